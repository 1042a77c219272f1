// Sorting and counting the lanes of a tile.

#include "verify/kernel/summariser.h"

namespace trilift::verify {

Term Summariser::sort(const ttir::Operation& operation, const Tile& operand) {
  return arbitrary(operand.term.sort(), type(operation.results[0]).shape,
                   doubt(std::nullopt, "the order of a sort", operation.where));
}

Term Summariser::histogram(const ttir::Operation& operation, const Tiles& operands) {
  const ttir::Type& source = type(operation.operands[0]);
  const Term position = fresh("k");
  const Term value = at(integers(source.shape, operation).as_signed(operands[0].term, source.dtype), {position});
  const Term counted = operands.size() > 1 ? at(operands[1].term, {position}) : boolean(true);
  const Term bin = lane_indices(type(operation.results[0]).shape)[0];
  return big(Op::Sum, position, source.shape[0], ite(counted && eq(value, bin), 1, 0));
}

}  // namespace trilift::verify
