#include "algebra/affine.h"

namespace trilift::algebra {

namespace {

Term scaled(Term part, Op op, Term factor) { return part.is_number(0) ? part : apply(op, {part, factor}); }

}  // namespace

std::optional<Affine> as_affine(Term update, Term subject, const std::function<bool(Term)>& varies) {
  if (update == subject) return Affine{real(1), real(0)};
  if (!varies(update)) return Affine{real(0), update};
  if (update.is(Op::Sum)) {
    const Binder binder = open(update);
    const auto each = varies(binder.guard) ? std::nullopt : as_affine(binder.body, subject, varies);
    if (!each) return std::nullopt;
    const auto total = [&](Term part) { return big(Op::Sum, {binder.variables, binder.guard, part}); };
    return Affine{total(each->gate), total(each->term)};
  }
  if (update.is(Op::Mul) || update.is(Op::Div)) {
    const std::size_t side = varies(update[0]) ? 0 : 1;
    const Term factor = update[1 - side];
    const auto inner =
        varies(factor) || (update.is(Op::Div) && side == 1) ? std::nullopt : as_affine(update[side], subject, varies);
    if (!inner) return std::nullopt;
    return Affine{scaled(inner->gate, update.op(), factor), scaled(inner->term, update.op(), factor)};
  }
  const bool chooses = update.is(Op::Ite) && !varies(update[0]);
  if (!chooses && !update.is(Op::Add) && !update.is(Op::Sub) && !update.is(Op::Neg)) return std::nullopt;
  Terms gates = update.args();
  Terms terms = update.args();
  for (std::size_t i = chooses ? 1 : 0; i < gates.size(); ++i) {
    const auto part = as_affine(update[i], subject, varies);
    if (!part) return std::nullopt;
    std::tie(gates[i], terms[i]) = std::pair(part->gate, part->term);
  }
  return Affine{rebuild(update, gates), rebuild(update, terms)};
}

}  // namespace trilift::algebra
