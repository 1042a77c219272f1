#include "program/ranking.h"

#include "program/expression.h"
#include "term/traverse.h"

namespace trilift::program {
namespace {

Term is_larger(Term a, Term b) { return a.sort() == Sort::Real ? a > b || (!eq(a, a) && eq(b, b)) : a > b; }

Term lane_at_rank(const Ranking& ranking, Term key, bool descending) {
  const Term other = fresh("k");
  const Term rival = substitute(key, ranking.lane, other);
  const Term wins = descending ? is_larger(rival, key) : is_larger(key, rival);
  const Term loses = descending ? is_larger(key, rival) : is_larger(rival, key);
  const Term rank = big(Op::Sum, other, ranking.extent, as_number(wins || (!loses && other < ranking.lane)));
  return big(Op::Sum, ranking.lane, ranking.extent, ite(eq(rank, ranking.rank), ranking.lane, 0));
}

}  // namespace

Term closed_form(const Ranking& ranking) {
  switch (ranking.question) {
    case Ranking::Question::SortedKey:
      return substitute(ranking.key, ranking.lane, lane_at_rank(ranking, ranking.key, ranking.descending));
    case Ranking::Question::SortedLane:
      return lane_at_rank(ranking, ranking.key, ranking.descending);
    case Ranking::Question::KeptLane:
      return lane_at_rank(ranking, as_number(ranking.key), true);
    default:
      return big(Op::Sum, ranking.lane, ranking.extent, as_number(ranking.key));
  }
}

}  // namespace trilift::program
