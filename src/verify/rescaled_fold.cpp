#include <algorithm>

#include "algebra/big_operators.h"
#include "algebra/reals/equality.h"
#include "algebra/reals/signs.h"
#include "algebra/reals/special_values.h"
#include "algebra/simplify.h"
#include "verify/invariants.h"

namespace trilift::verify {

namespace {

using algebra::Facts;
using algebra::Parts;

Term exp(Term argument) { return apply(Op::Exp, {argument}); }

/// The invariant for a sum `s` and a peak `m`: unless some iteration so far was anomalous,
///   m is finite and s * exp(rate * m) is the sum of `summand` so far, or
///   m is -inf, that sum is 0, and s is idle: still what it was, or 0 if iterations reset it.
class RescaledFold {
 public:
  RescaledFold(const Loop& loop, const Carried& sum, const Carried& peak, Term peak_here)
      : loop_(loop), sum_(sum), peak_(peak), here_(peak_here), facts_(loop.facts.assume(lanes_in_range(sum.shape))) {
    const Terms lanes = lanes_of(here_);
    update_ = loop.with_invariants(sum.next, here_);
    next_peak_ = loop.with_invariants(at(peak.next, lanes), here_);
    peak_at_ = [form = peak.invariant.value().at, lanes](const Progress& now) { return at(form(now), lanes); };
  }

  std::optional<Invariant> find(Ledger& ledger) {
    const Term bare = replace(replace(update_ + next_peak_, here_, real(0)), sum_.placeholder, real(0));
    if (loop_.depends_on_carried(bare) || has_real_placeholder(bare) || next_peak_.mentions(sum_.tag()))
      return std::nullopt;
    for (const Term rate : rates()) {
      rate_ = rate;
      if (prove_step())
        return closed_form(
            ledger.unknown(Sort::Real, {program::Fault::NaN, "a rescaled sum that is not finite", loop_.where}));
    }
    return std::nullopt;
  }

 private:
  /// How fast the exponentials in the update grow with the old peak.
  Terms rates() {
    Terms found;
    visit(update_, [&](Term part) {
      if ((part.is(Op::Exp) || part.is(Op::Exp2)) && is_closed(part)) {
        const Term exponent =
            replace(part[0], next_peak_, real(0)) * (part.is(Op::Exp) ? real(1) : apply(Op::Log, {real(2)}));
        const Term slope = replace(exponent, here_, real(1)) - replace(exponent, here_, real(0));
        const Term rate =
            exponent.mentions(peak_.tag()) ? comparer_.expanded(algebra::split(slope, facts_).value, facts_) : real(0);
        const bool usable = !rate.is_number(0) && !rate.mentions(loop_.counter) && !loop_.depends_on_carried(rate);
        if (usable && std::ranges::find(found, rate) == found.end()) found.push_back(rate);
        const Term opposite = usable && update_.contains(Op::Div) ? comparer_.expanded(-rate, facts_) : Term();
        if (!opposite.is_null() && std::ranges::find(found, opposite) == found.end()) found.push_back(opposite);
      }
      return part.mentions(peak_.tag());
    });
    return found;
  }

  /// The sum and the peak after an iteration that starts from the given ones.
  std::pair<Parts, Parts> after(Term sum, Term peak) {
    const auto parts = [&](Term term) {
      return algebra::split(algebra::simplify(replace(replace(term, sum_.placeholder, sum), here_, peak), facts_),
                            facts_);
    };
    return {parts(update_), parts(next_peak_)};
  }

  bool equal_if(Term condition, Term a, Term b) {
    condition = comparer_.canonical(condition, facts_);
    return condition.is_false() || comparer_.equal(a, b, facts_.assume(condition));
  }

  bool prove_step() {
    const Term total = fresh("total", Sort::Real);
    const Term peak = fresh("peak", Sort::Real);
    const Term idle = fresh("idle", Sort::Real);
    const auto [live_sum, live_peak] = after(total * exp(algebra::known_finite(-rate_ * peak)), peak);
    const auto [first_sum, first_peak] = after(idle, negative_infinity());
    anomaly_ = algebra::simplify(!live_sum.finite() || !live_peak.finite(), facts_);
    first_anomaly_ =
        algebra::simplify(!first_sum.finite() || first_peak.undefined || first_peak.nan || first_peak.above, facts_);
    if (anomaly_.mentions_any({total, peak}) || first_anomaly_.mentions(idle) || anomaly_.is_true()) {
      return false;
    }
    const Term first_total = first_sum.value * exp(rate_ * first_peak.value);
    const Term live_total = live_sum.value * exp(rate_ * live_peak.value);
    const Term begins = !first_anomaly_ && !first_peak.below;
    const Term waits = !first_anomaly_ && first_peak.below;
    resets_ = !equal_if(waits, first_sum.value, idle);
    if (resets_ && !equal_if(waits, first_sum.value, real(0))) return false;

    const Facts begun = facts_.assume(!first_peak.below);
    const Term guess = comparer_.expanded_by_cases(substitute(first_total, idle, real(0)), begun);
    Terms guesses{guess, ite(first_peak.below, real(0), guess)};
    if (!algebra::sign_of(guess, begun).never_negative) {
      // Multiplying out turns a sum with a gap into a difference, whose sign is lost. The update as written keeps it.
      const Term written = replace(substitute(first_sum.value, idle, real(0)), first_peak.value, real(0));
      if (algebra::sign_of(written, begun).never_negative) guesses.insert(guesses.begin(), written);
    }
    return std::ranges::any_of(guesses, [&](Term summand) {
      summand_ = summand;
      return equal_if(waits, summand, real(0)) && equal_if(begins, first_total, summand) &&
             equal_if(!anomaly_, live_total, total + summand);
    });
  }

  [[nodiscard]] Invariant closed_form(Term unknown) const {
    return {"rescaled fold",
            [unknown, peak_at = peak_at_, initial = sum_.initial, counter = loop_.counter,
             rate = algebra::known_finite(rate_), summand = algebra::known_finite(summand_), anomaly = anomaly_,
             first_anomaly = first_anomaly_, resets = resets_](const Progress& now) {
              const Term earlier = fresh("k");
              const auto then = [&](Term term) { return substitute(term, counter, earlier); };
              const auto unset = [](Term peak) { return eq(peak, negative_infinity()); };
              const Term first_peak = peak_at(Progress::start());
              const Term sound =
                  apply(Op::Abs, {initial}) < infinity() && first_peak < infinity() &&
                  !exists({earlier},
                          now.ran(earlier) &&
                              (then(anomaly) || (then(first_anomaly) && unset(peak_at(Progress::before(earlier))))));
              const Term start = ite(unset(first_peak), real(0), initial * exp(rate * first_peak));
              const Term total = start + big(Op::Sum, {{earlier}, now.ran(earlier), then(summand)});
              const Term idle = resets ? ite(now.count >= 1, real(0), initial) : initial;
              return ite(sound, ite(unset(peak_at(now)), idle, total * exp(-(rate * peak_at(now)))), unknown);
            },
            ite(eq(here_, negative_infinity()), real(0), exp(algebra::known_finite(rate_) * here_))};
  }

  const Loop& loop_;
  const Carried& sum_;
  const Carried& peak_;
  Term here_;  ///< The peak's placeholder, in the lanes in which the sum's update uses it.
  Facts facts_;
  algebra::Comparer comparer_;
  Term update_;
  Term next_peak_;
  std::function<Term(const Progress&)> peak_at_;

  Term rate_;
  Term summand_;
  Term anomaly_;
  Term first_anomaly_;  ///< Counts only while the peak is -inf.
  bool resets_ = false;
};

}  // namespace

std::optional<Invariant> find_rescaled_fold(const Loop& loop, const Carried& value, Ledger& ledger) {
  if (value.initial.sort() != Sort::Real) return std::nullopt;
  for (const Term other : loop.placeholders_in(value.next)) {
    const Carried& peak = loop.owner_of(other);
    if (other.sort() != Sort::Real || !peak.invariant || !peak.invariant->weight.is_number()) continue;
    // The peak must be the same lane's in every iteration.
    if (std::ranges::any_of(lanes_of(other), [&](Term index) { return index.mentions(loop.counter); })) continue;
    if (auto invariant = RescaledFold(loop, value, peak, other).find(ledger)) return invariant;
  }
  return std::nullopt;
}

}  // namespace trilift::verify
