// Dots, reductions and scans within a tile.

#include <algorithm>

#include "algebra/reals/special_values.h"
#include "ttir/codes.h"
#include "verify/combiners.h"
#include "verify/kernel/summariser.h"

namespace trilift::verify {

namespace {

/// Whether the combiner of (value, index) pairs keeps the pair with the better value, and of equal ones the earlier.
bool picks_first_best(const Terms& results, const Terms& left, const Terms& right, std::size_t key, Op extremum) {
  const std::size_t index = 1 - key;
  if (left[key].sort() != Sort::Real || left[index].sort() != Sort::Int) return false;
  const Term better = extremum == Op::BigMax ? left[key] > right[key] : left[key] < right[key];
  const Term keeps_left = better || (eq(left[key], right[key]) && left[index] < right[index]);
  return std::ranges::all_of(std::vector{key, index}, [&](std::size_t i) {
    return agree(results[i], ite(keeps_left, left[i], right[i]), {left[key], right[key]});
  });
}

}  // namespace

Term Summariser::dot(const ttir::Operation& operation, const Tiles& operands) {
  const Term inner = fresh("k");
  const auto factor = [&](std::size_t side, std::size_t axis_from_end) {
    const ttir::Type& matrix = type(operation.operands[side]);
    Term value = operands[side].term;
    if (!is_float(matrix.dtype)) value = integers(matrix.shape, operation.where).as_signed(value, matrix.dtype);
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

  // The combiner is run on unknown operands, to see which function it is.
  Terms left;
  Terms right;
  for (const Tile& operand : operands) {
    if (!operand.buffer.is_null()) throw Unsupported("a reduction of pointers", operation.where);
    left.push_back(fresh("left", operand.term.sort()));
    right.push_back(fresh("right", operand.term.sort()));
  }
  Tiles arguments;
  Terms in_type;
  for (const Terms* side : {&left, &right}) {
    for (std::size_t i = 0; i < operands.size(); ++i) {
      arguments.push_back({(*side)[i]});
      if ((*side)[i].sort() == Sort::Int) in_type.push_back(fits((*side)[i], type(operation.operands[i]).dtype));
    }
  }
  Terms results;
  for (const Tile& result : execute_if(all_of(in_type), region, arguments)) results.push_back(result.term);

  const Term position = fresh("k");
  const auto axis = static_cast<std::size_t>(operation.axis);
  Terms indices = lane_indices(type(operation.results[0]).shape);
  Term domain = in_range(position, shape[axis]);
  if (operation.code == ttir::Code::Scan) {
    domain = domain && (operation.reverse ? position >= indices[axis] : position <= indices[axis]);
    indices[axis] = position;
  } else {
    indices.insert(indices.begin() + operation.axis, position);
  }
  const auto over = [&](std::size_t i, bool compared) {
    Term value = operands[i].term;
    if (compared && value.sort() == Sort::Int)
      value = integers(shape, operation.where).as_signed(value, type(operation.operands[i]).dtype);
    return Binder{{position}, domain, at(value, indices)};
  };
  const Term unknown =
      ledger_.unknown(Sort::Real, doubt(program::Fault::NaN, "a NaN in a comparison", operation.where));

  Tiles tiles(operands.size());
  for (std::size_t key = 0; operands.size() == 2 && key < 2; ++key) {
    for (const Op extremum : {Op::BigMax, Op::BigMin}) {
      if (!results[1 - key].mentions(left[key]) || !picks_first_best(results, left, right, key, extremum)) continue;
      tiles[key].term = Combiner{.big = extremum, .shuns_nan = true}.over(over(key, true), unknown);
      Binder best = over(1 - key, true);
      best.guard = best.guard && eq(over(key, true).body, tiles[key].term);
      tiles[1 - key].term = big(Op::BigMin, best);
      return tiles;
    }
  }
  for (std::size_t i = 0; i < operands.size(); ++i) {
    const auto combiner = identify(results[i], left[i], right[i]);
    if (!combiner) {
      std::vector<Binder> all;
      for (std::size_t each = 0; each < operands.size(); ++each) all.push_back(over(each, true));
      const auto totals = TupleCombiner{left, right, results}.over(all, unknown);
      if (!totals) throw Unsupported("a reduction whose combiner has no known closed form", operation.where);
      // The combiner was read with operands that fit their types, so every partial sum of a count has to.
      Terms may_wrap;
      for (std::size_t each = 0; each < operands.size(); ++each) {
        if (left[each].sort() != Sort::Int) continue;
        const Term most = all[each].body * shape[axis];
        may_wrap.push_back(exists({position}, domain && !fits(most, type(operation.operands[each]).dtype)));
      }
      const Term wrapped = arbitrary(Sort::Real, type(operation.results[0]).shape,
                                     doubt(program::Fault::Overflow, "a count that wraps", operation.where));
      for (std::size_t each = 0; each < operands.size(); ++each) {
        const Term total = (*totals)[each];
        tiles[each].term = total.sort() == Sort::Real ? ite(any_of(may_wrap), wrapped, total) : total;
      }
      break;
    }
    // Only a plain sum or product is right modulo the integer's width.
    const bool modular =
        left[i].sort() == Sort::Int && (results[i] == left[i] + right[i] || results[i] == left[i] * right[i]);
    tiles[i].term = combiner->over(over(i, !modular), unknown);
  }
  return tiles;
}

}  // namespace trilift::verify
