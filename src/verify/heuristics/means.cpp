// Running means and moments, whatever they are of. The tiles that an iteration takes in are variables here, and opaque
// to the checker, so the cost of the induction does not depend on how they were computed.

#include <algorithm>

#include "algebra/effort.h"
#include "algebra/reals/equality.h"
#include "algebra/reals/special_values.h"
#include "term/traverse.h"
#include "verify/heuristics/patterns.h"
#include "verify/heuristics/potentials.h"
#include "verify/heuristics/updates.h"

namespace trilift::verify {
namespace {

/// A wrong guess must leave enough for those of `sums.cpp`.
constexpr std::uint64_t kMostSteps = 250'000;

/// Each choice made as it is for large values that all differ. The others only keep a divisor from being zero, or an
/// infinity from being taken from itself:  tl.where(total == 0, 0.0, weight / total)
Term in_general(Term update, const Terms& variables) {
  constexpr int kLarge = 1024;
  Substitution point;
  for (std::size_t i = 0; i < variables.size(); ++i) point[variables[i]] = real(kLarge + static_cast<int>(i));
  return transform(update, [&](Term part) {
    if (!is_real_comparison(part.op()) && !is_extremum(part.op())) return part;
    const Term value = substitute(part, point);
    if (value.is_true() || value.is_false()) return value;
    return value.is_number() ? part[value == substitute(part[0], point) ? 0 : 1] : part;
  });
}

class Means {
 public:
  Means(const Loop& loop, const Carried& value)
      : loop_(loop), value_(value), state_(loop.placeholders_in(value.next)), skips_(skips_of(loop, value)) {
    for (const Term own : state_) updates_.push_back(assuming(loop.next_of(own), skips_, false));
    opaque_ = operands_of(updates_, state_);
    std::ranges::copy_if(opaque_, std::back_inserter(named_), [](Term part) { return part.sort() == Sort::Real; });
    std::ranges::sort(named_, std::greater(), &Term::id);
    operands_ = named_;
    named_.insert(named_.end(), state_.begin(), state_.end());
    for (std::size_t i = 0; i < named_.size(); ++i) names_.push_back(fresh("value", Sort::Real));
  }

  bool propose(const Offer& offer) {
    Terms condition;
    Terms anomaly;
    std::vector<Weighted> others;
    for (const Term operand : operands_) anomaly.push_back(!is_finite(operand));
    for (const Term own : state_) {
      condition.push_back(is_finite(own));
      if (own == value_.placeholder) continue;
      const Invariant& known = loop_.owner_of(own).form->invariant();
      others.push_back({own, at(known.weight, lanes_of(own))});
      if (!known.weight.is_number()) continue;
      // What the others are weighted by has to be a sum of terms that are not negative.
      const Term added = increase_of(own);
      if (added.is_null() || !(added.is_number() || tests_for_zero(own))) return false;
      condition.push_back(own >= real(0));
      anomaly.push_back(added < real(0));
    }
    for (Invariant& invariant : likely_sums(value_.placeholder, value_.next, others, {})) {
      invariant.tallies[0].term = increase_of(invariant.tallies[0].potential);
      if (invariant.tallies[0].term.is_null()) continue;
      invariant.condition = all_of(condition);
      invariant.skips = skips_;
      invariant.anomaly = any_of(anomaly);
      invariant.state = state_;
      invariant.opaque = opaque_;
      invariant.opaque_at_exit.clear();
      if (!invariant.claims[0].when.is_false()) invariant.claims[0].value = value_.initial;
      if (offer(invariant)) return true;
    }
    return false;
  }

 private:
  /// Without such a test, a division is safe only because of what the weights are, which is hidden here.
  [[nodiscard]] bool tests_for_zero(Term weight) const {
    return std::ranges::any_of(operators_above(value_.next, weight), is_real_comparison);
  }

  [[nodiscard]] Term with_names(Term term) const {
    for (std::size_t i = 0; i < named_.size(); ++i) term = replace(term, named_[i], names_[i]);
    return term;
  }

  /// What an iteration adds to a function of the state. Null if that depends on the state.
  Term increase_of(Term potential) {
    const Terms state(names_.end() - std::ssize(state_), names_.end());
    Terms next;
    for (const Term update : updates_) next.push_back(in_general(with_names(update), names_));
    const Term change = substitute(with_names(potential), state, next) - with_names(potential);
    if (change.contains(Op::Carried)) return {};
    const algebra::Facts facts = loop_.inside(value_);
    const Term added = comparer_.expanded(algebra::split(change, facts, algebra::Steps::Regular).value, facts);
    return added.mentions_any(state) ? Term() : substitute(added, names_, named_);
  }

  const Loop& loop_;
  const Carried& value_;
  Terms state_;
  Term skips_;
  Terms updates_;   ///< Of the state, in an iteration that is not skipped.
  Terms opaque_;    ///< All that the updates are made with,
  Terms operands_;  ///< and the reals among that.
  Terms named_;     ///< The operands and then the state,
  Terms names_;     ///< and a variable for each.
  algebra::Comparer comparer_;
};

}  // namespace

// Matches:  total = weight + w;  mean += (x - mean) * tl.where(total == 0, 0.0, w / total);  weight = total
// Proposes: `mean * weight` is the sum of `x * w`, as long as each `x` is finite and no `w` is negative.
bool propose_mean(const Loop& loop, const Carried& value, const Offer& offer) {
  const Terms state = loop.placeholders_in(value.next);
  const auto is_ready = [&](Term own) {
    const auto is_rational = [](Op op) { return !is_big(op) && !is_function(op); };
    return own.sort() == Sort::Real && (own == value.placeholder || loop.owner_of(own).form) &&
           std::ranges::all_of(operators_above(value.next, own), is_rational);
  };
  return state.size() > 1 && std::ranges::count(state, value.placeholder) > 0 && value.next.contains(Op::Div) &&
         std::ranges::all_of(state, is_ready) &&
         algebra::within(kMostSteps, [&] { return Means(loop, value).propose(offer); });
}

}  // namespace trilift::verify
