// A hint is never taken as a fact. A false one can make Triton miscompile a kernel that is proved, so it is a warning.

#include "algebra/prove.h"
#include "algebra/reals/special_values.h"
#include "algebra/simplify.h"
#include "verify/kernel/summariser.h"

namespace trilift::verify {
namespace {

/// What the hint says about a value of this type. Storage is taken to start at an aligned address.
Term claim_of(const ttir::Operation& hint, Term value, const ttir::Type& type) {
  if (value.sort() == Sort::Bool) value = ite(value, 1, 0);
  const Term bytes = type.pointer ? (bit_width(type.dtype) + 7) / 8 : 1;
  const Term is_multiple = eq(floor_mod(value * bytes, hint.integer), 0);
  if (hint.axis < 0) return hint.hint == ttir::Hint::Multiple ? is_multiple : boolean(true);
  // Only lanes that run as programs of their own have lost their shape, and with it their neighbours.
  if (type.shape.empty()) return boolean(false);
  const Term position = lane_indices(type.shape)[hint.axis];
  const Term step = value - substitute(value, lane(hint.axis), position - 1);
  if (hint.hint == ttir::Hint::Multiple) return is_multiple || (position >= 1 && eq(step, 1));
  return eq(floor_mod(position, hint.integer), 0) || eq(step, hint.hint == ttir::Hint::Contiguous ? 1 : 0);
}

}  // namespace

void Summariser::check_hint(const ttir::Operation& operation, Term operand) {
  if (ledger_.rehearsing()) return;
  const ttir::Type& source = type(operation.operands[0]);
  const algebra::Facts facts = facts_in(source.shape);
  const Term value = algebra::split(operand, facts).value;
  const Term claim = operation.code == ttir::Code::Assume ? value : claim_of(operation, value, source);
  if (!algebra::holds_quickly(algebra::simplify(claim, facts), facts))
    ledger_.warn(operation.where.cite("a hint to the compiler may be false"));
}

}  // namespace trilift::verify
