#include "synth/cell_folding.h"

#include <unordered_map>
#include <unordered_set>

#include "execute/elementwise.h"
#include "term/traverse.h"

namespace trilift::synth {
namespace {

/// The condition where `high` exceeds `low`.
Term given_order(Term condition, Term high, Term low) {
  if (condition.is(Op::And) || condition.is(Op::Or) || condition.is(Op::Not)) {
    Terms parts;
    for (const Term part : condition.args()) parts.push_back(given_order(part, high, low));
    return rebuild(condition, parts);
  }
  if (condition == (low < high) || condition == (low <= high)) return boolean(true);
  const bool fails = condition == (high < low) || condition == (high <= low) || condition == eq(low, high);
  return fails ? boolean(false) : condition;
}

/// A choice of the larger or the smaller value, however it breaks ties, is a maximum or a minimum.
Term fold_choice(Term choice) {
  const Term above = given_order(choice[0], choice[1], choice[2]);
  const Term below = given_order(choice[0], choice[2], choice[1]);
  if (above.is_true() && below.is_false()) return execute::apply_finite(Op::Max, choice[1], choice[2]);
  return above.is_false() && below.is_true() ? execute::apply_finite(Op::Min, choice[1], choice[2]) : choice;
}

Term fold(Term term) {
  if (term.is(Op::Ite) && term.sort() == Sort::Real) return fold_choice(term);
  if (term.is(Op::Sub) && term[0] == term[1]) return real(0);
  if (term.is(Op::Mul) || term.is(Op::Div)) return execute::apply_finite(term.op(), term[0], term[1]);
  return is_function(term.op()) ? execute::apply_finite(term.op(), term[0]) : term;
}

/// Sets maxima to 0, from the root down. A running maximum starts as a single element, which is no `Max`: that one is
/// recognised where it is rescaled, in `exp(first - max(first, second))`, and there it must stay.
class StabiliserRemoval {
 public:
  explicit StabiliserRemoval(Term cell) {
    visit(cell, [&](Term term) {
      if (term.is(Op::Exp) || term.is(Op::Exp2)) collect(term[0]);
      return true;
    });
  }

  Term operator()(Term term) {
    if (stabilisers_.contains(term)) return real(0);
    if (!term.contains(Op::Max)) return term;
    if (const auto known = done_.find(term); known != done_.end()) return known->second;
    Terms operands;
    for (const Term operand : term.args()) operands.push_back((*this)(operand));
    return done_[term] = rebuild(term, operands);
  }

 private:
  void collect(Term exponent) {
    visit(exponent, [&](Term term) {
      if (term.is(Op::Sub) && term[1].is(Op::Max)) stabilisers_.insert(term[1]);
      return term.is(Op::Sub) || term.is(Op::Mul) || term.is(Op::Div) || term.is(Op::Add);
    });
  }

  std::unordered_set<Term> stabilisers_;
  std::unordered_map<Term, Term> done_;
};

}  // namespace

Term fold_cell(Term cell) { return transform(cell, fold); }

Term without_stabilisers(Term cell) { return fold_cell(StabiliserRemoval(cell)(cell)); }

}  // namespace trilift::synth
