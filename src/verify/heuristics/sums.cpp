// The loops of `potentials.h`. What is left to guess is the term that an iteration adds, which has to be free of the
// state, and the anomaly: the inputs on which an iteration leaves the finite numbers.

#include <algorithm>

#include "algebra/prove.h"
#include "algebra/reals/equality.h"
#include "algebra/reals/signs.h"
#include "algebra/reals/special_values.h"
#include "algebra/simplify.h"
#include "term/traverse.h"
#include "verify/heuristics/patterns.h"
#include "verify/heuristics/potentials.h"
#include "verify/heuristics/updates.h"

namespace trilift::verify {
namespace {

using algebra::Facts;
using algebra::Parts;

bool has_steady_lanes(Term placeholder, const Loop& loop) {
  return std::ranges::none_of(lanes_of(placeholder), [&loop](Term index) { return index.mentions(loop.counter); });
}

Invariant adding(Invariant invariant, Term term, Term anomaly) {
  invariant.tallies[0].term = term;
  invariant.tallies[0].is_finite_part = true;
  invariant.anomaly = anomaly;
  return invariant;
}

/// Runs the first iteration on terms: from a peak of -inf and a sum of 0, the potential is what the iteration adds.
class RescaledFolds {
 public:
  RescaledFolds(const Loop& loop, const Carried& sum, Term peak)
      : loop_(loop),
        sum_(sum),
        peak_(peak),
        facts_(loop.inside(sum)),
        update_(loop.with_closed_forms(sum.next, {peak})),
        next_peak_(loop.with_closed_forms(loop.next_of(peak), {peak})) {}

  bool propose(const Offer& offer) {
    const Term bare = replace(replace(update_ + next_peak_, peak_, real(0)), sum_.placeholder, real(0));
    if (loop_.depends_on_carried(bare) || has_real_placeholder(bare) || next_peak_.mentions(sum_.tag())) return false;
    return std::ranges::any_of(rates(), [&](Term rate) { return propose_at(rate, offer); });
  }

 private:
  /// How fast the exponentials in the update grow with the old peak: `scale * ln 2` for `exp2((m - m_new) * scale)`.
  Terms rates() {
    // Under an `if`, the exponentials use the peak of the arm that moves it.
    Term moved = next_peak_;
    while (moved.is(Op::Ite) && !moved[0].involves_reals() && (moved[1] == peak_ || moved[2] == peak_))
      moved = moved[moved[1] == peak_ ? 2 : 1];
    Terms found;
    visit(update_, [&](Term part) {
      if ((part.is(Op::Exp) || part.is(Op::Exp2)) && is_closed(part) && part.mentions(tag_of(peak_))) {
        const Term base = part.is(Op::Exp) ? real(1) : apply(Op::Log, {real(2)});
        const Term exponent = replace(part[0], moved, real(0)) * base;
        const Term slope = replace(exponent, peak_, real(1)) - replace(exponent, peak_, real(0));
        const Term rate = comparer_.expanded(algebra::split(slope, facts_).value, facts_);
        if (!rate.is_number(0) && !rate.mentions(loop_.counter) && !loop_.depends_on_carried(rate)) {
          add_once(found, rate);
          if (update_.contains(Op::Div)) add_once(found, comparer_.expanded(-rate, facts_));
        }
      }
      return part.mentions(tag_of(peak_));
    });
    return found;
  }

  /// The sum and the peak after an iteration that starts from the given ones.
  std::pair<Parts, Parts> after(Term sum, Term peak) {
    const auto parts = [&](Term term) {
      return algebra::split(algebra::simplify(replace(replace(term, sum_.placeholder, sum), peak_, peak), facts_),
                            facts_);
    };
    return {parts(update_), parts(next_peak_)};
  }

  bool propose_at(Term rate, const Offer& offer) {
    const Terms state{fresh("sum", Sort::Real), fresh("peak", Sort::Real)};
    const auto [live_sum, live_peak] = after(state[0], state[1]);
    const auto [first_sum, first_peak] = after(state[0], negative_infinity());
    const Term when_live = algebra::simplify(!live_sum.finite() || !live_peak.finite(), facts_);
    Term when_first =
        algebra::simplify(!first_sum.finite() || first_peak.undefined || first_peak.nan || first_peak.above, facts_);
    // The sum's sign may only decide which kind of anomaly it is.
    const auto with_sum = [&](int sum) {
      return algebra::simplify(substitute(when_first, state[0], real(sum)), facts_);
    };
    if (when_first.mentions(state[0]) && with_sum(1) == with_sum(-1)) when_first = with_sum(1);
    if (when_live.mentions_any(state) || when_first.mentions_any(state) || when_live.is_true()) return false;

    Invariant invariant = rescaled_fold(sum_.placeholder, peak_, rate);
    // While a lane has seen nothing but padding, its sum either stays as it was or is set to 0.
    const Term waits = comparer_.canonical(!when_first && first_peak.below, facts_);
    const bool stays = waits.is_false() || comparer_.equal(first_sum.value, state[0], facts_.assume(waits));
    invariant.claims[0].value = stays ? sum_.initial : ite(loop_.counter >= 1, real(0), sum_.initial);
    if (!sum_.initial.args().empty()) invariant.opaque = {sum_.initial};

    const Facts begun = facts_.assume(!first_peak.below);
    const Term from_zero = substitute(first_sum.value, state[0], real(0));
    const Term guess = comparer_.expanded_by_cases(from_zero * apply(Op::Exp, {rate * first_peak.value}), begun);
    Terms guesses{guess};
    add_once(guesses, ite(first_peak.below, real(0), guess));
    if (!algebra::sign_of(guess, begun).never_negative) {
      // Multiplying out turns a sum with a gap into a difference, whose sign is lost. The update as written keeps it:
      //   total += tl.sum(tl.where(cols == label, 0.0, tl.exp(x - m_new)))
      const Term written = replace(from_zero, first_peak.value, real(0));
      if (algebra::sign_of(written, begun).never_negative) guesses.insert(guesses.begin(), written);
    }
    const Term anomaly = when_live || (when_first && invariant.claims[0].when);
    return std::ranges::any_of(guesses, [&](Term term) {
      const bool adds_while_waiting = !waits.is_false() && !comparer_.equal(term, real(0), facts_.assume(waits));
      return !adds_while_waiting && offer(adding(invariant, term, anomaly));
    });
  }

  const Loop& loop_;
  const Carried& sum_;
  Term peak_;  ///< The peak's placeholder, in the lanes in which the sum's update uses it.
  Facts facts_;
  Term update_;
  Term next_peak_;
  algebra::Comparer comparer_;
};

/// Subtracts the potential before an iteration from that after it. If the state cancels, the rest is what it adds.
class WeightedSums {
 public:
  WeightedSums(const Loop& loop, const Carried& value) : loop_(loop), value_(value), facts_(loop.inside(value)) {}

  bool propose(const Offer& offer) {
    std::vector<Weighted> others;
    for (const Term other : loop_.placeholders_in(value_.next)) {
      if (const auto& form = loop_.owner_of(other).form; form && other.sort() != Sort::Bool)
        others.push_back({to_real(other), at(form->invariant().weight, lanes_of(other))});
    }
    return std::ranges::any_of(likely_sums(value_.placeholder, value_.next, others, counts()),
                               [&](const Invariant& invariant) { return complete(invariant, offer); });
  }

  /// Offers the invariant with a term and an anomaly, if they can be found.
  bool complete(Invariant invariant, const Offer& offer) {
    const Term potential = invariant.tallies[0].potential;
    const Term next = loop_.advanced(potential);
    if (next.is_null()) return false;
    const Term term = comparer_.expanded_by_cases(finite_part(next) - finite_part(potential), facts_);
    if (loop_.depends_on_carried(term) || has_real_placeholder(term)) return false;
    Term anomaly = anomaly_from(fresh("value", Sort::Real), invariant.condition);
    if (anomaly.is_null()) return false;
    if (potential.is(Op::Exp)) {
      // A logarithm starts at -inf, which is where its sum is 0.
      const Term at_first = anomaly_from(negative_infinity(), invariant.condition);
      if (at_first.is_null()) return false;
      anomaly = anomaly || (at_first && eq(invariant.tallies[0].name, real(0)));
    }
    invariant = adding(invariant, term, anomaly);
    if (invariant.claims[0].when.is_false()) return offer(invariant);
    // A mean of nothing is mostly left as it was, and then multiplied by its count of 0.
    Invariant idling = invariant;
    idling.claims[0].value = value_.initial;
    return offer(idling) || offer(invariant);
  }

 private:
  /// What may count the iterations that have contributed: a carried count, those that pass a test, or a divisor
  /// such as `k + 1`.
  [[nodiscard]] Terms counts() const {
    Terms found;
    for (const Carried& other : loop_.carried) {
      const bool same_lanes = other.shape.size() <= value_.shape.size() &&
                              std::equal(other.shape.begin(), other.shape.end(), value_.shape.begin());
      if (other.form && other.initial == Term(0) && same_lanes) add_once(found, to_real(other.placeholder));
    }
    if (const Term update = value_.next; update.is(Op::Ite) && !update[0].involves_reals()) {
      const Term earlier = fresh("k");
      const Term taken = substitute(update[2] == value_.placeholder ? update[0] : !update[0], loop_.counter, earlier);
      add_once(found, to_real(big(Op::Sum, earlier, loop_.counter, ite(taken, 1, 0))));
    }
    visit(value_.next, [&](Term part) {
      if (part.is(Op::Div) && is_closed(part[1]) && part[1].mentions(loop_.counter) && !part[1].contains(Op::Load) &&
          !loop_.depends_on_carried(part[1]))
        add_once(found, substitute(part[1], loop_.counter, loop_.counter - 1));
      return part.contains(Op::Div);
    });
    return found;
  }

  /// The term with each choice that turns on counts alone made as it is once they are large. Such a choice keeps a
  /// divisor from being zero: `tl.maximum(count, 1e-6)`, or `tl.where(count == 0, 1.0, count)`.
  [[nodiscard]] Term unclamped(Term term) const {
    constexpr int kLarge = 1024;
    return transform(term, [&](Term part) {
      const bool largest = part.is(Op::Max) || part.is(Op::MaxNum);
      if (!largest && !part.is(Op::Min) && !part.is(Op::MinNum) && !part.is(Op::Ite)) return part;
      Term first = part.is(Op::Ite) ? part[0] : (largest ? part[0] >= part[1] : part[0] <= part[1]);
      if (!loop_.depends_on_carried(first) || first.contains(Op::Load) || first.mentions(value_.tag())) return part;
      for (const Term count : loop_.placeholders_in(first))
        first = replace(first, count, count.sort() == Sort::Real ? real(kLarge) : Term(kLarge));
      first = algebra::split(first, facts_).value;
      const std::size_t arms = part.is(Op::Ite) ? 1 : 0;
      if (algebra::holds_quickly(first, facts_)) return part[arms];
      return algebra::holds_quickly(!first, facts_) ? part[arms + 1] : part;
    });
  }

  /// With every carried real taken to be finite and unknown.
  [[nodiscard]] Term finite_part(Term term) const {
    term = unclamped(term);
    for (const Term placeholder : loop_.placeholders_in(term)) {
      if (placeholder.sort() == Sort::Int) term = replace(term, placeholder, loop_.with_closed_forms(placeholder));
    }
    return algebra::split(algebra::simplify(term, facts_), facts_, algebra::Steps::Regular).value;
  }

  /// When an iteration that starts with the given value breaks the condition. Null if that depends on the value.
  Term anomaly_from(Term start, Term condition) {
    const Term next = replace(loop_.with_closed_forms(loop_.advanced(condition)), value_.placeholder, start);
    if (has_real_placeholder(next) || loop_.depends_on_carried(next)) return {};
    const Parts kept = algebra::split(algebra::simplify(next, facts_), facts_);
    const Term anomaly = algebra::simplify(kept.undefined || !kept.value, facts_);
    if (algebra::holds_quickly(!comparer_.canonical(anomaly, facts_), facts_)) return boolean(false);
    return anomaly.is_true() || anomaly.mentions_any(start.variables()) ? Term() : anomaly;
  }

  const Loop& loop_;
  const Carried& value_;
  Facts facts_;
  algebra::Comparer comparer_;
};

}  // namespace

// Matches:  m_new = tl.maximum(m, tl.max(x));  s = s * tl.exp(m - m_new) + tl.sum(tl.exp(x - m_new))
// Proposes: `s * exp(m)` is a sum, in whatever base the exponentials are.
bool propose_rescaled_fold(const Loop& loop, const Carried& value, const Offer& offer) {
  if (value.initial.sort() != Sort::Real || !value.next.mentions(value.tag())) return false;
  return std::ranges::any_of(loop.placeholders_in(value.next), [&](Term peak) {
    const auto& form = loop.owner_of(peak).form;
    return peak.sort() == Sort::Real && form && form->invariant().weight.is_number() && has_steady_lanes(peak, loop) &&
           RescaledFolds(loop, value, peak).propose(offer);
  });
}

// Matches:  count += 1;  mean += (x - mean) / count
// Proposes: `mean * count` is a sum; and the other potentials of `likely_sums`.
bool propose_weighted_sum(const Loop& loop, const Carried& value, const Offer& offer) {
  if (propose_mean(loop, value, offer)) return true;
  const auto is_ready = [&](Term other) {
    return other == value.placeholder || (loop.owner_of(other).form && has_steady_lanes(other, loop));
  };
  return value.initial.sort() == Sort::Real && value.next.mentions(value.tag()) &&
         std::ranges::all_of(loop.placeholders_in(value.next), is_ready) && WeightedSums(loop, value).propose(offer);
}

// Matches:  term = x - lost;  updated = total + term;  lost = (updated - total) - term;  total = updated
// Proposes: `lost` stays 0, as it does over the reals, and so `total` is the sum of `x`.
bool propose_compensated_sum(const Loop& loop, const Carried& value, const Carried& error, const Offer& offer) {
  if (value.initial.sort() != Sort::Real || error.initial.sort() != Sort::Real || !error.initial.is_number())
    return false;
  const Facts facts = loop.inside(error);
  if (!algebra::Comparer().equal(algebra::split(error.next, facts, algebra::Steps::Regular).value, error.initial,
                                 facts))
    return false;
  Loop supposed = loop;
  for (Carried& other : supposed.carried) other.next = replace(other.next, error.placeholder, error.initial);
  return WeightedSums(supposed, supposed.owner_of(value.placeholder))
      .complete(weighted_sum(value.placeholder, real(1), real(0)), [&](Invariant invariant) {
        invariant.pattern = "compensated sum";
        invariant.claims.insert(invariant.claims.begin(), {error.placeholder, boolean(true), error.initial});
        return offer(invariant);
      });
}

}  // namespace trilift::verify
