// Guesses for the combiners of `tl.reduce` and of scans. A combiner is a small function, so it is run on numbers to see
// which one it is.

#include <algorithm>
#include <array>

#include "algebra/advice.h"
#include "algebra/reals/special_values.h"
#include "term/traverse.h"
#include "verify/heuristics/potentials.h"
#include "verify/heuristics/updates.h"
#include "verify/induction/lemma.h"
#include "verify/proposals.h"

namespace trilift::verify {
namespace {

/// The tuples on which a combiner is claimed to work, from the most to the fewest. Merging two must give another.
enum class Tuples : std::uint8_t {
  WithEmpty,  ///< Counts may be zero, and peaks -inf, as in padded lanes.
  Counted,  ///< Likewise, but a count that is not zero is at least 1, so that `tl.maximum(count, 1)` changes no other.
  Full,
};

class Combiners {
 public:
  Combiners(const Reduction& reduction, const Offer& offer)
      : reduction_(reduction), left_(reduction.left), offer_(offer), ops_(left_.size()), weights_(left_.size()) {}

  void propose() {
    for (std::size_t i = 0; i < left_.size(); ++i) {
      for (std::size_t key = 0; key < left_.size() && !is_solved(i); ++key) {
        if (key != i && reduction_.results[i].mentions(left_[key])) propose_winner(i, key);
      }
    }
    for (std::size_t i = 0; i < left_.size(); ++i) {
      if (!is_solved(i)) propose_fold(i);
    }
    for (bool progress = true; progress;) {
      progress = false;
      for (std::size_t i = 0; i < left_.size(); ++i)
        progress = (!is_solved(i) && (propose_gated(i) || propose_sum(i))) || progress;
    }
  }

 private:
  [[nodiscard]] bool is_solved(std::size_t index) const { return !weights_[index].is_null(); }

  /// One result, where the given values of the two tuples are as given, and all others are 1.
  [[nodiscard]] Term run(std::size_t index, std::initializer_list<std::array<int, 3>> values) const {
    Substitution point;
    const auto set = [&](Term variable, int value) {
      point[variable] = variable.sort() == Sort::Bool ? boolean(value != 0) : Term(value);
    };
    for (const Terms& side : {left_, reduction_.right}) {
      for (const Term variable : side) set(variable, 1);
    }
    for (const auto& [place, left, right] : values) {
      set(left_[place], left);
      set(reduction_.right[place], right);
    }
    return substitute(reduction_.results[index], point);
  }

  // Matches:  a + b,  tl.maximum(a, b),  tl.where(a > b, a, b),  a or b
  void propose_fold(std::size_t index) {
    const Term subject = left_[index];
    const Term name = fresh("fold", subject.sort());
    const auto offer = [&](Op op, Term condition, bool negated = false) {
      Invariant invariant{.pattern = "fold",
                          .tallies = {{.name = name, .op = op, .potential = negated ? !subject : subject}},
                          .claims = {{.subject = subject, .solution = negated ? !name : name}},
                          .condition = condition};
      if (subject.sort() == Sort::Int) blame_wrapping(invariant, "an integer that wraps before it is compared");
      if (!offer_(invariant)) return false;
      ops_[index] = op;
      weights_[index] = real(1);
      return true;
    };
    const int place = static_cast<int>(index);
    if (subject.sort() == Sort::Bool) {
      offer(Op::Exists, boolean(true), run(index, {{place, 0, 1}}).is_false());
      return;
    }
    const Term result = reduction_.results[index];
    for (const Op op : {Op::BigMaxNum, Op::BigMinNum}) {
      if (result.is(iterated(op)) && offer(op, boolean(true))) return;
    }
    for (const auto& [op, expected] : {std::pair(Op::Sum, 5), {Op::Product, 6}, {Op::BigMax, 3}, {Op::BigMin, 2}}) {
      if (!run(index, {{place, 2, 3}}).is_number(expected)) continue;
      // A choice by a comparison is an extremum only of numbers that are not NaN, and of integers that are in range.
      Terms conditions =
          subject.sort() == Sort::Int ? ranges_of(subject, reduction_.dtypes[index]) : Terms{!is_nan(subject)};
      if (!result.contains(Op::Ite)) conditions.insert(conditions.begin(), boolean(true));
      if (std::ranges::any_of(conditions, [&, op = op](Term condition) { return offer(op, condition); })) return;
    }
    // Matches:  a | b  on integers that are 0 or 1.
    const Term one_of = run(index, {{place, 0, 1}});
    if (subject.sort() == Sort::Int && one_of.is_number() && run(index, {{place, 1, 1}}).is_number(1))
      offer(one_of.is_number(1) ? Op::BigMax : Op::BigMin, in_range(subject, 2));
  }

  // Matches:  first = (a > b) | ((a == b) & (i < j));  return tl.where(first, a, b), tl.where(first, i, j)
  void propose_winner(std::size_t index, std::size_t key) {
    if (left_[index].sort() != Sort::Int || left_[key].sort() == Sort::Bool) return;
    const std::array places{static_cast<int>(index), 4, 5};
    const Term from_larger = run(index, {places, {static_cast<int>(key), 3, 2}});
    const Term from_smaller = run(index, {places, {static_cast<int>(key), 2, 3}});
    if (!from_larger.is_number() || from_larger + from_smaller != Term(9)) return;
    const Tally record{.name = fresh("record", left_[key].sort()),
                       .op = from_larger.is_number(4) ? Op::BigMax : Op::BigMin,
                       .potential = left_[key]};
    const Tally winner{.name = fresh("winner"),
                       .potential = left_[index],
                       .record = 0,
                       .ties = run(index, {places}).is_number(4) ? Ties::Least : Ties::Greatest};
    Invariant invariant{.pattern = "winner",
                        .tallies = {record, winner},
                        .claims = {{.subject = left_[key], .solution = record.name},
                                   {.subject = left_[index], .solution = winner.name}},
                        .condition = fits(left_[index], reduction_.dtypes[index])};
    if (left_[key].sort() == Sort::Int) {
      invariant.condition = invariant.condition && fits(left_[key], reduction_.dtypes[key]);
      blame_wrapping(invariant, "an integer that wraps before it is compared");
    }
    if (!offer_(invariant)) return;
    ops_[key] = record.op;
    weights_[key] = weights_[index] = real(1);
  }

  // Matches:  return a1 * a2, b1 * a2 + b2,  or  return g1 + g2, b1 * tl.exp(g2) + b2
  bool propose_gated(std::size_t index) {
    const Term subject = left_[index];
    const Term result = reduction_.results[index];
    const auto step = subject.sort() == Sort::Real ? as_affine(result, subject) : std::nullopt;
    if (!step || step->gate.mentions_any(left_) || reduction_.order == Reduction::Order::Unknown) return false;
    const Term name = fresh("state", Sort::Real);
    const Term gate = substitute(step->gate, reduction_.right, left_);
    Invariant invariant{.pattern = "gated sum",
                        .tallies = {{.name = name, .potential = subject, .gate = gate}},
                        .claims = {{.subject = subject, .solution = name}},
                        .caveat = "a gate or a term that is not finite"};
    for (std::size_t other = 0; other < left_.size(); ++other) {
      if (!gate.mentions(left_[other])) continue;
      if (left_[other].sort() == Sort::Real) invariant.condition = invariant.condition && is_finite(left_[other]);
      if (left_[other].sort() == Sort::Int) invariant.condition = invariant.condition && in_range(left_[other], 2);
    }
    if (!offer_(invariant)) return false;
    weights_[index] = real(1);
    return true;
  }

  // Matches:  n = n1 + n2;  mean = mean1 + (mean2 - mean1) * n2 / n,  and likewise the other potentials.
  bool propose_sum(std::size_t index) {
    const Term subject = left_[index];
    const Term result = reduction_.results[index];
    if (subject.sort() != Sort::Real) return false;
    std::vector<Invariant> candidates;
    std::vector<Weighted> others;
    for (std::size_t other = 0; other < left_.size(); ++other) {
      if (!is_solved(other) || left_[other].sort() == Sort::Bool || !result.mentions(left_[other])) continue;
      others.push_back({to_real(left_[other]), weights_[other]});
      for (const Term rate : is_peak(other) ? Terms{real(1), apply(Op::Log, {real(2)})} : Terms())
        candidates.push_back(rescaled_fold(subject, left_[other], rate));
    }
    for (const Invariant& invariant : likely_sums(subject, result, others, {})) candidates.push_back(invariant);
    for (const Invariant& candidate : candidates) {
      if (is_seen_not_to_add(candidate.tallies[0].potential)) continue;
      for (const Tuples tuples : {Tuples::WithEmpty, Tuples::Counted, Tuples::Full}) {
        const Invariant invariant = restricted(candidate, index, tuples);
        if (!(tuples == Tuples::WithEmpty && offer_zero_when_empty(invariant)) && !offer_(invariant)) continue;
        weights_[index] = candidate.weight;
        return true;
      }
    }
    return false;
  }

  /// A mean of nothing is unknown, which does no harm unless it is stored for a later launch to merge. If it is 0 in
  /// every empty operand, merging may keep it so.
  bool offer_zero_when_empty(Invariant invariant) {
    Claim& claim = invariant.claims[0];
    if (!invariant.weight.is(Op::Variable) && !invariant.weight.is(Op::ToReal)) return false;
    const Term is_tidy = !claim.when || eq(claim.subject, real(0));
    // What the operands' sums are of does not matter, and would be slow to simplify.
    const auto unknown = [](Term part) {
      return part.is(Op::Sum) ? element("sum", part.sort(), {static_cast<std::int64_t>(part.id())}) : part;
    };
    const Term of_operand = transform(substitute(is_tidy, left_, reduction_.operands), unknown);
    const algebra::Facts facts = reduction_.facts.assume(reduction_.domain);
    if (has_real_placeholder(of_operand) || !plainly_holds(of_operand, facts)) return false;
    invariant.condition = invariant.condition && is_tidy;
    claim = {.subject = claim.subject, .solution = ite(claim.when, real(0), claim.solution)};
    return offer_(invariant);
  }

  [[nodiscard]] bool is_peak(std::size_t index) const {
    return left_[index].sort() == Sort::Real && (ops_[index] == Op::BigMax || ops_[index] == Op::BigMaxNum);
  }

  [[nodiscard]] bool is_seen_not_to_add(Term potential) const {
    algebra::Facts facts = reduction_.facts;
    Term excess =
        substitute(potential, left_, reduction_.results) - potential - substitute(potential, left_, reduction_.right);
    for (const Terms& side : {left_, reduction_.right}) {
      for (std::size_t i = 0; i < side.size(); ++i) {
        if (side[i].sort() == Sort::Int) facts = facts.assume(in_range(side[i] - 1, 9));
        // A sampled real may be a fraction, which no count is, and on which `tl.maximum(count, 1)` would act.
        if (side[i].sort() == Sort::Real && ops_[i] == Op::Sum) excess = substitute(excess, side[i], side[i] + real(1));
      }
    }
    return algebra::seen_nonzero(algebra::split(excess, facts, algebra::Steps::Regular).value, facts);
  }

  static void blame_wrapping(Invariant& invariant, std::string caveat) {
    invariant.fault = program::Fault::Overflow;
    invariant.caveat = std::move(caveat);
  }

  /// The invariant with conditions on the other values that the subject's result is made of.
  [[nodiscard]] Invariant restricted(Invariant invariant, std::size_t index, Tuples tuples) const {
    const Term result = reduction_.results[index];
    Terms conditions{invariant.condition};
    for (std::size_t other = 0; other < left_.size(); ++other) {
      const Term value = left_[other];
      if (!result.mentions(value) || value.sort() == Sort::Bool) continue;
      const bool may_be_unset = tuples != Tuples::Full && (is_peak(other) || other == index);
      if (value.sort() == Sort::Real) conditions.push_back(may_be_unset ? value < infinity() : is_finite(value));
      // Only what a divisor may be made of has to be a count.
      if (ops_[other] != Op::Sum || !result.contains(Op::Div)) continue;
      conditions.push_back(tuples == Tuples::Full ? value > 0 : value >= 0);
      if (tuples == Tuples::Counted) conditions.push_back(value <= 0 || value >= 1);
      if (value.sort() != Sort::Int) continue;
      // Every partial sum has to fit, so each operand gets an equal share of the type.
      const Term share = floor_div(-least_of(reduction_.dtypes[other]) - 1, reduction_.extent);
      conditions.push_back(value <= share * reduction_.counter);
      blame_wrapping(invariant, "a count that wraps, or a value that is not finite");
    }
    invariant.condition = all_of(conditions);
    return invariant;
  }

  const Reduction& reduction_;
  const Terms& left_;
  const Offer& offer_;
  std::vector<std::optional<Op>> ops_;  ///< Of the values that are plain folds.
  Terms weights_;                       ///< Null until a value is solved.
};

}  // namespace

void propose_for_reduction(const Reduction& reduction, const Offer& offer) { Combiners(reduction, offer).propose(); }

}  // namespace trilift::verify
