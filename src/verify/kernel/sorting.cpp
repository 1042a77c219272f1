// Sorting and counting the lanes of a tile.

#include "algebra/orders/rows.h"
#include "verify/kernel/summariser.h"

namespace trilift::verify {

Term Summariser::sort(const ttir::Operation& operation, const Tile& operand) {
  const ttir::Type& tile = type(operation.results[0]);
  const Term values =
      is_float(tile.dtype) ? operand.term : integers(tile.shape, operation).as_signed(operand.term, tile.dtype);
  Terms indices = lane_indices(tile.shape);
  const Term position = fresh("k");
  const Term rank = std::exchange(indices.back(), position);
  const Term sorted = algebra::sorted_value(position, tile.shape.back(), at(values, indices), operation.reverse, rank,
                                            facts_in(tile.shape));
  if (!sorted.is_null()) return sorted;
  return arbitrary(values.sort(), tile.shape,
                   doubt(std::nullopt, "a sort of keys that may be NaN or undefined", operation.where));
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
