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

Term scaled(Term part, Op op, Term factor) { return part.is_number(0) ? part : apply(op, {part, factor}); }

bool propose(const Loop& loop, const Carried& value, const Offer& offer, bool by_data) {
  const Term self = value.placeholder;
  if (self.sort() != Sort::Real || !value.next.mentions(value.tag())) return false;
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
  if (step->gate.contains(Op::BigMax) || step->gate.contains(Op::BigMaxNum)) return false;
  if (!step->gate.mentions(loop.counter) && loop.outside.range(loop.trips).upper <= kShortLoop) return false;

  const Term name = fresh("state", Sort::Real);
  Invariant invariant{.pattern = "gated sum",
                      .tallies = {{.name = name, .potential = self, .term = step->term, .gate = step->gate}},
                      .claims = {{.subject = self, .solution = name}},
                      .caveat = "a gate or a term that is not finite",
                      .opaque = operands_of({update}, {self})};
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

std::optional<Affine> as_affine(Term update, Term subject) {
  if (update == subject) return Affine{real(1), real(0)};
  const auto varies = [tag = tag_of(subject)](Term term) { return term.mentions(tag); };
  if (!varies(update)) return Affine{real(0), update};
  if (update.is(Op::Sum)) {
    const Binder binder = open(update);
    const auto each = varies(binder.guard) ? std::nullopt : as_affine(binder.body, subject);
    if (!each) return std::nullopt;
    const auto total = [&](Term part) { return big(Op::Sum, {binder.variables, binder.guard, part}); };
    return Affine{total(each->gate), total(each->term)};
  }
  if (update.is(Op::Mul) || update.is(Op::Div)) {
    const std::size_t side = varies(update[0]) ? 0 : 1;
    const Term factor = update[1 - side];
    const auto inner =
        varies(factor) || (update.is(Op::Div) && side == 1) ? std::nullopt : as_affine(update[side], subject);
    if (!inner) return std::nullopt;
    return Affine{scaled(inner->gate, update.op(), factor), scaled(inner->term, update.op(), factor)};
  }
  const bool chooses = update.is(Op::Ite) && !varies(update[0]);
  if (!chooses && !update.is(Op::Add) && !update.is(Op::Sub) && !update.is(Op::Neg)) return std::nullopt;
  Terms gates = update.args();
  Terms terms = update.args();
  for (std::size_t i = chooses ? 1 : 0; i < gates.size(); ++i) {
    const auto part = as_affine(update[i], subject);
    if (!part) return std::nullopt;
    std::tie(gates[i], terms[i]) = std::pair(part->gate, part->term);
  }
  return Affine{rebuild(update, gates), rebuild(update, terms)};
}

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
