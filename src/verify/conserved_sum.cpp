// Values that become plain sums through a change of variable: running means, Welford's squared deviations, attention
// that is normalised at each step, and a running log-sum-exp.

#include <algorithm>

#include "algebra/prove.h"
#include "algebra/reals/equality.h"
#include "algebra/reals/special_values.h"
#include "algebra/simplify.h"
#include "term/traverse.h"
#include "verify/invariants.h"

namespace trilift::verify {
namespace {

using algebra::Facts;
using algebra::Parts;

/// `v * weight + offset`, or `exp(rate * v)`. The terms are over the counter and the placeholders of solved values.
struct Potential {
  Term weight = real(1);
  Term offset = real(0);
  Term rate;

  [[nodiscard]] Term of(Term value) const {
    return rate.is_null() ? value * weight + offset : apply(Op::Exp, {rate * value});
  }
};

void offer(Terms& terms, Term term) {
  if (std::ranges::find(terms, term) == terms.end()) terms.push_back(term);
}

/// The invariant: unless some iteration so far was anomalous, the potential is finite, and is what it was at the start
/// plus the sum of `summand_` so far.
class ConservedSum {
 public:
  ConservedSum(const Loop& loop, const Carried& value)
      : loop_(loop), value_(value), facts_(loop.facts.assume(lanes_in_range(value.shape))) {}

  std::optional<Invariant> find(Ledger& ledger) {
    for (const Potential& potential : potentials()) {
      potential_ = potential;
      if (guess_summand() && prove_step()) {
        return closed_form(
            ledger.unknown(Sort::Real, {program::Fault::NaN, "a running value that is NaN", loop_.where}));
      }
    }
    return std::nullopt;
  }

 private:
  /// What may count the iterations that have contributed.
  [[nodiscard]] Terms counts() const {
    Terms found;
    for (const Carried& other : loop_.carried) {
      const bool same_lanes = other.shape.size() <= value_.shape.size() &&
                              std::equal(other.shape.begin(), other.shape.end(), value_.shape.begin());
      if (other.invariant && other.initial == Term(0) && same_lanes) offer(found, to_real(other.placeholder));
    }
    if (const Term update = value_.next; update.is(Op::Ite) && !update[0].involves_reals()) {
      const Term earlier = fresh("k");
      const Term taken = update[2] == value_.placeholder ? update[0] : !update[0];
      offer(found, to_real(big(Op::Sum, earlier, loop_.counter, ite(substitute(taken, loop_.counter, earlier), 1, 0))));
    }
    visit(value_.next, [&](Term part) {
      if (part.is(Op::Div) && part[1].is(Op::ToReal) && is_closed(part[1]) && part[1].mentions(loop_.counter) &&
          !loop_.depends_on_carried(part[1])) {
        offer(found, substitute(part[1], loop_.counter, loop_.counter - 1));
      }
      return part.contains(Op::Div);
    });
    return found;
  }

  [[nodiscard]] std::vector<Potential> potentials() const {
    std::vector<Potential> found;
    if (value_.next.contains(Op::Log)) found.push_back({.rate = real(1)});
    if (value_.next.contains(Op::Log2)) found.push_back({.rate = apply(Op::Log, {real(2)})});
    if (!value_.next.contains(Op::Div)) return found;

    Terms weights{real(1)};
    std::vector<std::pair<Term, Term>> means;
    for (const Term other : loop_.placeholders_in(value_.next)) {
      const Carried& carried = loop_.owner_of(other);
      if (!carried.invariant) continue;
      const Term weight = at(carried.invariant->weight, lanes_of(other));
      offer(weights, other * weight);
      offer(weights, weight);
      if (!weight.is_number()) means.emplace_back(other, weight);
    }
    for (const Term count : counts()) offer(weights, count);
    Terms offsets{real(0)};
    for (auto first = means.begin(); first != means.end(); ++first) {
      for (auto second = first; second != means.end(); ++second)
        offer(offsets, first->second * first->first * second->first);
    }
    for (const Term weight : weights) {
      for (const Term offset : offsets) found.push_back({weight, offset});
    }
    return found;
  }

  /// The term at the end of the iteration, over the placeholders at its start.
  [[nodiscard]] Term advanced(Term term) const {
    const Terms placeholders = loop_.placeholders_in(term);
    Substitution later{{loop_.counter, loop_.counter + 1}};
    for (const Term placeholder : placeholders) {
      const Term hole = fresh("next", placeholder.sort());
      term = replace(term, placeholder, hole);
      later[hole] = at(loop_.owner_of(placeholder).next, lanes_of(placeholder));
    }
    return substitute(term, later);
  }

  /// With every carried real taken to be finite and unknown, the potential must grow by something free of them.
  bool guess_summand() {
    const auto finite_part = [this](Term term) {
      for (const Term placeholder : loop_.placeholders_in(term)) {
        if (placeholder.sort() == Sort::Int) term = replace(term, placeholder, loop_.with_invariants(placeholder));
      }
      // A count is clamped only to keep a divisor from being zero.
      const auto unclamped = [](Term part) {
        const bool clamps =
            (part.is(Op::Max) || part.is(Op::MaxNum)) && !part.contains(Op::Load) && part[1].is_number(1);
        return clamps ? part[0] : part;
      };
      return algebra::split(algebra::simplify(transform(term, unclamped), facts_), facts_, algebra::Steps::Regular)
          .value;
    };
    const Term now = potential_.of(value_.placeholder);
    summand_ = comparer_.expanded_by_cases(finite_part(advanced(now)) - finite_part(now), facts_);
    return !loop_.depends_on_carried(summand_) && !has_real_placeholder(summand_);
  }

  /// The parts of a term over placeholders, when the iteration starts with the given value.
  Parts starting_from(Term start, Term term) {
    const Term closed = replace(loop_.with_invariants(term), value_.placeholder, start);
    if (has_real_placeholder(closed) || loop_.depends_on_carried(closed))
      return {.undefined = boolean(true), .value = real(0)};
    return algebra::split(algebra::simplify(closed, facts_), facts_);
  }

  /// The condition as false or true where that can be shown, so that it does not burden later terms.
  Term settled(Term condition) {
    const Term canonical = comparer_.canonical(condition, facts_);
    return algebra::holds_quickly(!canonical, facts_) ? boolean(false) : algebra::simplify(condition, facts_);
  }

  /// When an iteration from `start` is anomalous, if otherwise it adds the summand. Null if it does not.
  Term step_from(Term start) {
    const Term now = potential_.of(value_.placeholder);
    const Parts before = starting_from(start, now);
    const Parts after = starting_from(start, advanced(now));
    const Term anomaly = settled(!before.finite() || !after.finite());
    if (anomaly.is_true() || anomaly.mentions_any(start.variables())) return {};
    const Facts normal = facts_.assume(comparer_.canonical(!anomaly, facts_));
    return comparer_.equal(after.value, before.value + summand_, normal) ? anomaly : Term();
  }

  /// Whether a weight of zero means that the value is still what it was at the start.
  bool idles_without_weight() {
    const Parts before = starting_from(value_.initial, potential_.weight);
    const Parts after = starting_from(value_.initial, advanced(potential_.weight));
    const Term weightless = settled(!anomaly_ && apply(Op::Zero, {after.value}));
    if (weightless.is_false()) return true;
    const Facts idle = facts_.assume(weightless).assume(comparer_.canonical(weightless, facts_));
    const Term kept = starting_from(value_.initial, value_.next).value;
    return comparer_.equal(before.value, real(0), idle) &&
           comparer_.equal(kept, algebra::split(value_.initial, facts_).value, idle);
  }

  bool prove_step() {
    anomaly_ = step_from(fresh("value", Sort::Real));
    if (anomaly_.is_null()) return false;
    if (potential_.rate.is_null()) {
      first_anomaly_ = boolean(false);
      idles_ = idles_without_weight();
    } else {
      first_anomaly_ = step_from(negative_infinity());
    }
    return !first_anomaly_.is_null();
  }

  [[nodiscard]] Invariant closed_form(Term unknown) const {
    const auto form = [unknown, loop = loop_, potential = potential_, initial = value_.initial,
                       summand = algebra::known_finite(summand_), anomaly = anomaly_, first_anomaly = first_anomaly_,
                       idles = idles_](const Progress& now) {
      const Term first = loop.at(Progress::start(), potential.of(variable("#initial", Sort::Real)));
      const Term start = substitute(first, variable("#initial", Sort::Real), initial);
      const auto total = [&](const Progress& until) {
        const Term earlier = fresh("k");
        return start + big(Op::Sum, {{earlier}, until.ran(earlier), substitute(summand, loop.counter, earlier)});
      };
      const Term earlier = fresh("k");
      const auto then = [&](Term term) { return substitute(term, loop.counter, earlier); };
      const Term anomalous = then(anomaly) || (then(first_anomaly) && eq(total(Progress::before(earlier)), real(0)));
      const Term sound = apply(Op::Abs, {start}) < infinity() && !exists({earlier}, now.ran(earlier) && anomalous);
      if (!potential.rate.is_null()) return ite(sound, apply(Op::Log, {total(now)}) / potential.rate, unknown);
      const Term weight = loop.at(now, potential.weight);
      const Term quotient = (total(now) - loop.at(now, potential.offset)) / weight;
      return ite(sound, ite(eq(weight, real(0)), idles ? initial : unknown, quotient), unknown);
    };
    return {potential_.rate.is_null() ? "weighted sum" : "logarithm of a sum", form, potential_.weight};
  }

  const Loop& loop_;
  const Carried& value_;
  Facts facts_;
  algebra::Comparer comparer_;
  Potential potential_;
  Term summand_;
  Term anomaly_;
  Term first_anomaly_;  ///< Counts only while the value is -inf.
  bool idles_ = false;
};

}  // namespace

std::optional<Invariant> find_conserved_sum(const Loop& loop, const Carried& value, Ledger& ledger) {
  if (value.initial.sort() != Sort::Real || !value.next.mentions(value.tag())) return std::nullopt;
  // Each other value must be solved, and read in the same lanes in every iteration.
  for (const Term other : loop.placeholders_in(value.next)) {
    const auto moves = [&loop](Term index) { return index.mentions(loop.counter); };
    if (other != value.placeholder && (!loop.owner_of(other).invariant || std::ranges::any_of(lanes_of(other), moves)))
      return std::nullopt;
  }
  return ConservedSum(loop, value).find(ledger);
}

}  // namespace trilift::verify
