// Dots, reductions and scans within a tile.

#include <algorithm>

#include "algebra/orders/leaders.h"
#include "ttir/codes.h"
#include "verify/induction/solver.h"
#include "verify/kernel/summariser.h"

namespace trilift::verify {

namespace {

/// How a loop made the operands, if they are its results as they stand, and no other facts hold now than held of it.
std::optional<Origin> origin_in(const Loop& loop, const std::vector<Tile>& results, const std::vector<Tile>& operands,
                                const Shape& shape, const algebra::Facts& facts) {
  if (loop.outside.identity() != facts.identity()) return std::nullopt;
  Origin origin{.loop = loop};
  for (const Tile& operand : operands) {
    const auto result = std::ranges::find(results, operand.term, &Tile::term);
    if (result == results.end() || loop.carried[result - results.begin()].shape != shape) return std::nullopt;
    origin.placeholders.push_back(loop.carried[result - results.begin()].placeholder);
  }
  return origin;
}

/// An extremum over at least one lane, with what is the same in all lanes taken out, where a loop can carry it:
///   top = tl.max(tl.maximum(x, top))
Term with_steady_side_outside(Term value) {
  if (!is_big(value.op()) || value.is(Op::Sum) || value.is(Op::Product) || value.sort() != Sort::Real) return value;
  const Binder binder = open(value);
  for (std::size_t side = 0; side < 2 && binder.body.is(iterated(value.op())); ++side) {
    if (binder.body[side].mentions_any(binder.variables)) continue;
    const Term rest = big(value.op(), {binder.variables, binder.guard, binder.body[1 - side]});
    return apply(binder.body.op(), {rest, binder.body[side]});
  }
  return value;
}

}  // namespace

Term Summariser::dot(const ttir::Operation& operation, const Tiles& operands) {
  const Term inner = fresh("k");
  const auto factor = [&](std::size_t side, std::size_t axis_from_end) {
    const ttir::Type& matrix = type(operation.operands[side]);
    Term value = operands[side].term;
    if (!is_float(matrix.dtype)) value = integers(matrix.shape, operation).as_signed(value, matrix.dtype);
    return substitute(value, lane(matrix.shape.size() - axis_from_end), inner);
  };
  return operands[2].term + big(Op::Sum, inner, type(operation.operands[0]).shape.back(), factor(0, 1) * factor(1, 2));
}

Summariser::Tiles Summariser::reduce(const ttir::Operation& operation, const Tiles& operands) {
  const Shape& shape = type(operation.operands[0]).shape;
  const ttir::Region& region = operation.regions[0];
  const auto has_effects = [](const ttir::Operation& inner) {
    return !ttir::is_pure(inner.code) && inner.code != ttir::Code::If;
  };
  if (std::ranges::any_of(region.operations, has_effects))
    throw Unsupported("a combiner that does more than arithmetic", operation.where);

  // One result combines the operands along the axis: all of them in a reduction, and those up to its lane in a scan.
  const Shape& result_shape = type(operation.results[0]).shape;
  const auto axis = static_cast<std::size_t>(operation.axis);
  Reduction reduction{.position = fresh("k"),
                      .extent = shape[axis],
                      .counter = fresh("size"),
                      .facts = facts_in(result_shape),
                      .where = operation.where};
  reduction.domain = in_range(reduction.position, shape[axis]);
  Terms indices = lane_indices(result_shape);
  if (operation.code == ttir::Code::Scan) {
    reduction.order = operation.reverse ? Reduction::Order::Falling : Reduction::Order::Rising;
    const Term own = std::exchange(indices[axis], reduction.position);
    reduction.domain = reduction.domain && (operation.reverse ? reduction.position >= own : reduction.position <= own);
  } else {
    indices.insert(indices.begin() + operation.axis, reduction.position);
  }
  for (std::size_t i = 0; i < operands.size(); ++i) {
    if (!operands[i].buffer.is_null()) throw Unsupported("a reduction of pointers", operation.where);
    reduction.left.push_back(fresh("left", operands[i].term.sort()));
    reduction.right.push_back(fresh("right", operands[i].term.sort()));
    reduction.operands.push_back(at(operands[i].term, indices));
    reduction.dtypes.push_back(type(operation.operands[i]).dtype);
  }

  // The combiner is run on unknown tuples, to see which function it is.
  Tiles arguments;
  for (const Terms& side : {reduction.left, reduction.right}) {
    for (const Term value : side) arguments.push_back({value});
  }
  for (const Tile& result : execute_if(boolean(true), region, arguments)) reduction.results.push_back(result.term);
  // The lanes of a single value need no help to join.
  std::optional<Origin> origin;
  for (const auto& [loop, results] : finished_) {
    if (origin || operation.code != ttir::Code::Reduce || operands.size() == 1) break;
    origin = origin_in(loop, results, operands, shape, path_.facts);
  }
  if (origin) origin->lanes = indices;
  Tiles tiles;
  for (Term value : solve(reduction, ledger_, origin ? &*origin : nullptr)) {
    if (is_big(value.op()) && bound_count(value) == 1 && open(value, {reduction.position}).guard == reduction.domain)
      value = with_steady_side_outside(value);
    // A rehearsal's extrema go into a loop's closed form, where those of the tiles must join into one.
    const Term named = ledger_.rehearsing() ? value : algebra::with_leaders(value, reduction.facts);
    tiles.push_back({with_known_order(named, result_shape)});
  }
  return tiles;
}

}  // namespace trilift::verify
