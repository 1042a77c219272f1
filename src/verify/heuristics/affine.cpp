// Values that each iteration multiplies by a gate and then adds to, cell by cell: the state of linear attention and of
// state-space models.

#include <algorithm>

#include "term/traverse.h"
#include "verify/heuristics/patterns.h"
#include "verify/heuristics/updates.h"

namespace trilift::verify {
namespace {

/// A loop this short is unrolled if it has no invariant, and a polynomial by Horner's rule is better off that way.
constexpr int kShortLoop = 16;

/// Whether the gate has `old - max(old, ...)` in it.
bool rescales_to_a_peak(Term gate) {
  bool found = gate.contains(Op::BigMax) || gate.contains(Op::BigMaxNum);
  visit(gate, [&found](Term part) {
    found = found || (part.is(Op::Sub) && is_extremum(part[1].op()) && std::ranges::count(part[1].args(), part[0]) > 0);
    return !found;
  });
  return found;
}

/// The value's placeholder, or the one lane that its update uses, if that is then spread over all lanes:
///   h = tl.gather(scanned + gates * h, last_lane, 0)
Term state_of(const Loop& loop, const Carried& value) {
  Terms own = loop.placeholders_in(value.next);
  std::erase_if(own, [&value](Term placeholder) { return placeholder[0] != value.tag(); });
  return own.size() == 1 ? own[0] : value.placeholder;
}

bool propose(const Loop& loop, const Carried& value, const Offer& offer, bool by_data) {
  if (value.placeholder.sort() != Sort::Real || !value.next.mentions(value.tag())) return false;
  const Term self = state_of(loop, value);
  const Term written = loop.next_of(self);
  const auto as_written = as_affine(written, self);
  if (!as_written) return false;
  // A gate that is made of other carried values may be a rescaling, which has plainer invariants.
  const Term gate = as_written->gate;
  if (by_data != (gate.contains(Op::Load) && !loop.depends_on_carried(gate) && !gate.contains(Op::Div))) return false;
  const Term update = loop.with_closed_forms(written);
  const auto step = as_affine(update, self);
  if (!step || loop.depends_on_carried(step->gate) || loop.depends_on_carried(step->term)) return false;
  // An online softmax that gets here is wrong, and is best reported as a loop with no invariant.
  if (rescales_to_a_peak(step->gate)) return false;
  if (!step->gate.mentions(loop.counter) && loop.outside.range(loop.trips).upper <= kShortLoop) return false;

  const Term name = fresh("state", Sort::Real);
  Invariant invariant{.pattern = "gated sum",
                      .tallies = {{.name = name, .potential = self, .term = step->term, .gate = step->gate}},
                      .claims = {{.subject = self, .solution = name}},
                      .caveat = "a gate or a term that is not finite",
                      .opaque = operands_of({update}, {self})};
  // What only says whether an inner scan is known has to stay as it is.
  const Term kept = step->gate + step->term;
  std::erase_if(invariant.opaque, [kept](Term operand) {
    return operand.sort() == Sort::Bool && replace(kept, operand, boolean(true)) == kept;
  });
  if (self != value.placeholder)
    invariant.claims = {{.subject = value.placeholder, .when = boolean(true), .value = name}};
  for (const Term operand : invariant.opaque) {
    if (operand.sort() == Sort::Real) invariant.anomaly = invariant.anomaly || !is_finite(operand);
  }
  visit(update, [&](Term part) {
    if (part.is(Op::Div) && part.mentions(value.tag()) && is_closed(part[1]))
      invariant.anomaly = invariant.anomaly || eq(part[1], real(0));
    return part.mentions(value.tag());
  });
  return offer(invariant);
}

}  // namespace

// Matches:  h = h * tl.exp(g) + k[:, None] * v[None, :],  or  h = tl.where(starts, x, h + z * (x - h))
// Proposes: the sum of each iteration's term, times the gates of all later ones.
bool propose_gated_by_data(const Loop& loop, const Carried& value, const Offer& offer) {
  return propose(loop, value, offer, true);
}

// Likewise for the other gates, such as a constant or a ratio of counts.
bool propose_gated(const Loop& loop, const Carried& value, const Offer& offer) {
  return propose(loop, value, offer, false);
}

}  // namespace trilift::verify
