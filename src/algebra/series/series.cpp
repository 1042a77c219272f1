#include "algebra/series/series.h"

#include <algorithm>
#include <map>

#include "algebra/effort.h"
#include "algebra/reals/alignment.h"
#include "algebra/reals/equality.h"
#include "algebra/reals/normal_form.h"
#include "algebra/series/advice.h"
#include "algebra/series/families.h"
#include "term/traverse.h"

namespace trilift::algebra {

namespace {

constexpr int kDeepest = 4;
constexpr std::uint64_t kStepsInASeries = 600'000;

/// A term in cases that exclude each other.
struct Case {
  Term condition;
  Term value;
};
using Cases = std::vector<Case>;

Cases combined(const Cases& left, const Cases& right, const std::function<Term(Term, Term)>& join) {
  Cases all;
  for (const Case& a : left) {
    for (const Case& b : right) {
      if (const Term both = a.condition && b.condition; !both.is_false()) all.push_back({both, join(a.value, b.value)});
    }
  }
  return all;
}

/// Variables that stand for terms, at one point of a family. Terms that are equal there get the same one.
class Names {
 public:
  using Equality = std::function<bool(Term, Term, const Facts&)>;
  explicit Names(Equality equality) : are_equal_(std::move(equality)) {}

  /// The term's name at each point of the guard, under which it is defined. It takes that of an earlier term only where
  /// that one's guard holds too. Elsewhere the earlier term may be `0/0`, and would be shown to equal anything.
  Cases of(Term term, Term guard, const Facts& facts) {
    const Facts inside = facts.assume(guard);
    Cases cases;
    Term rest = boolean(true);
    for (const Entry& earlier : entries_) {
      const Term here = rest && earlier.guard;
      if (earlier.term != term &&
          (follows_linearly(!here, inside) || !are_equal_(term, earlier.term, inside.assume(earlier.guard))))
        continue;
      cases.push_back({here, earlier.name});
      rest = rest && !earlier.guard;
      if (follows_linearly(!rest, inside)) return cases;
    }
    const auto same = std::ranges::find(entries_, term, &Entry::term);
    entries_.push_back({term, guard, same != entries_.end() ? same->name : fresh("named", Sort::Real)});
    cases.push_back({rest, entries_.back().name});
    return cases;
  }

 private:
  struct Entry {
    Term term;
    Term guard;
    Term name;
  };
  Equality are_equal_;
  std::vector<Entry> entries_;
};

/// The factor with a name for each series in it, such as the sum under a root.
Cases without_series(Term factor, Names& names, Term guard, const Facts& facts) {
  if (!has_big_operator(factor) || factor.sort() == Sort::Int || factor.is(Op::Exists))
    return {{boolean(true), factor}};
  const auto is_constant = [](Term arg) { return arg.is_number(); };
  const bool is_polynomial =
      factor.is(Op::Mul) || (factor.is(Op::Div) && !is_constant(factor[0])) ||
      ((factor.is(Op::Add) || factor.is(Op::Sub)) && std::ranges::none_of(factor.args(), is_constant));
  // An arm that is not taken need not be defined.
  const auto is_total = [&](Term arm) { return is_defined(arm, facts.assume(guard)); };
  const bool stays_whole =
      factor.is(Op::Ite) && !(factor[0].involves_reals() && is_total(factor[1]) && is_total(factor[2]));
  if (factor.sort() == Sort::Real && (is_polynomial || stays_whole || is_big(factor.op()) || is_opaque(factor.op())))
    return names.of(factor, guard, facts);
  Terms holes;
  for (const Term arg : factor.args()) holes.push_back(has_big_operator(arg) ? fresh("operand", arg.sort()) : arg);
  Cases cases{{boolean(true), rebuild(factor, holes)}};
  for (std::size_t i = 0; i < holes.size(); ++i) {
    if (holes[i] == factor[i]) continue;
    cases = combined(cases, without_series(factor[i], names, guard, facts),
                     [&](Term whole, Term operand) { return substitute(whole, holes[i], operand); });
  }
  return cases;
}

class Canceller {
 public:
  explicit Canceller(Term whole) : expander_(whole) {}

  bool is_zero(Term value, const Facts& facts, int depth) {
    return depth < kDeepest && cancel(expander_.of(value, facts), facts, depth);
  }

 private:
  /// Whether the pieces fall into families that each add up to zero.
  bool cancel(Pieces pieces, const Facts& facts, int depth) {
    for (const Reads mode : {Reads::All, Reads::Some}) {
      order_as_models(pieces, mode);
      std::vector<bool> gone(pieces.size());
      std::vector<bool> tried(pieces.size());
      for (std::size_t model = 0; model < pieces.size(); ++model) {
        if (gone[model] || tried[model]) continue;
        const auto [family, members] = family_of(model, pieces, gone, mode, facts);
        const bool cancels = cancels_at_each_point(family, facts, depth);
        for (const std::size_t member : members) (cancels ? gone : tried)[member] = true;
      }
      Pieces rest;
      for (std::size_t i = 0; i < pieces.size(); ++i) {
        if (!gone[i]) rest.push_back(pieces[i]);
      }
      pieces = std::move(rest);
    }
    return pieces.empty();
  }

  /// The pieces have the same variables. Each part of one is replaced only by what equals it where its guard holds.
  bool cancels_at_each_point(const Pieces& family, const Facts& facts, int depth) {
    Names decays([&](Term a, Term b, const Facts& both) {
      return depth + 1 < kDeepest && cancel(expander_.logarithm_of(a / b, both), both, depth + 1);
    });
    Names gates(
        [](Term a, Term b, const Facts& both) { return !has_big_operator(a - b) && Comparer().equal(a, b, both); });
    Names series(
        [&](Term a, Term b, const Facts& both) { return read_alike(a, b) && is_zero(a - b, both, depth + 1); });
    const bool has_decay = std::ranges::any_of(family, [](const Piece& piece) { return piece.decay != real(1); });
    NormalForm forms;
    std::map<Form::Product, Term> counts;
    Term total = real(0);
    for (const Piece& piece : family) {
      Cases cases{{piece.guard, real(1)}};
      const auto multiply = [&cases](const Cases& factor) { cases = combined(cases, factor, std::multiplies()); };
      multiply(has_decay ? decays.of(piece.decay, piece.guard, facts) : Cases{{boolean(true), real(1)}});
      if (!piece.gate.is_null()) multiply(gates.of(piece.gate, piece.guard, facts));
      for (const Term factor : piece.factors) multiply(without_series(factor, series, piece.guard, facts));
      for (const auto& [condition, summand] : cases) {
        if (has_big_operator(summand)) return false;
        total = total + ite(condition, piece.weight * summand, real(0));
        for (const Form form = forms.of(summand, facts); const auto& [product, coefficient] : form.monomials()) {
          Term& count = counts.try_emplace(product, real(0)).first->second;
          count = count + ite(condition, real(coefficient) * piece.weight, real(0));
        }
      }
    }
    const auto is_nothing = [&](const auto& count) { return follows_linearly(apply(Op::Zero, {count.second}), facts); };
    if (std::ranges::all_of(counts, is_nothing)) return true;
    // Summands may also be equal by cases, or after cross-multiplying.
    const bool may_hide_equals = std::ranges::any_of(family, [](const Piece& piece) {
      return std::ranges::any_of(piece.factors,
                                 [](Term factor) { return !factor.is(Op::Load) && !factor.variables().empty(); });
    });
    return may_hide_equals && counts.size() > 1 && !has_big_operator(total) && Comparer().equal(total, real(0), facts);
  }

  Expander expander_;
};

}  // namespace

bool has_series(Term value) {
  bool found = false;
  visit(value, [&found](Term part) {
    if (found || !has_big_operator(part)) return false;
    if (!is_big(part.op())) return true;
    if (part.sort() != Sort::Real) return false;
    // Sizes are not fresh, and the indices of an output's cell and of the sums around this one are.
    const auto is_index = [](Term variable) { return variable.is_fresh(); };
    found = part.is(Op::Product) || (part.is(Op::Sum) && std::ranges::any_of(part[0].variables(), is_index)) ||
            has_series(open(part).body);
    return false;
  });
  return found;
}

bool has_running_series(Term value) {
  bool found = false;
  visit(value, [&found](Term part) {
    const bool moves = part.is(Op::Sum) && std::ranges::any_of(part[0].variables(), &Term::is_fresh);
    found = found || (part.sort() == Sort::Real && (moves || part.is(Op::Product)));
    return !found && has_big_operator(part);
  });
  return found;
}

Term unchunked(Term value, const Facts& facts) {
  Term plain = value;
  const bool is_equal = within(kStepsInASeries, [&] {
    plain = likely_unchunked(value, facts);
    return cancels_as_series(value - plain, facts);
  });
  return is_equal ? plain : value;
}

bool cancels_as_series(Term difference, const Facts& facts) {
  return within(kStepsInASeries, [&] { return Canceller(difference).is_zero(difference, facts, 0); });
}

}  // namespace trilift::algebra
