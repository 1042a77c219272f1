#include <cmath>

#include "execute/elementwise.h"
#include "execute/float_rules.h"
#include "execute/interpreter.h"
#include "ttir/typing.h"

namespace trilift::execute {
namespace {

using std::int64_t;
using ttir::Code;
using Extents = std::vector<int64_t>;

/// A tile as outer x extent x inner, around one axis.
struct Around {
  int64_t outer = 1;
  int64_t extent = 1;
  int64_t inner = 1;

  Around(const Extents& shape, int axis) : extent(shape[axis]) {
    for (int other = 0; other < axis; ++other) outer *= shape[other];
    for (std::size_t other = axis + 1; other < shape.size(); ++other) inner *= shape[other];
  }

  /// The lanes at `count` positions on the axis, `step` apart from `first`.
  [[nodiscard]] Lanes lanes(int64_t first, int64_t count = 1, int64_t step = 1) const {
    return strided_lanes(std::array{outer, count, inner}, std::array{extent * inner, step * inner, int64_t{1}},
                         first * inner);
  }
};

Registers pick_all(const Registers& tiles, const Lanes& lanes) {
  Registers result;
  for (const Register& tile : tiles) result.push_back(pick(tile, lanes));
  return result;
}

/// The operator of a region that does nothing but apply it to its two floats.
std::optional<Op> plain_operator(const ttir::Region& region) {
  if (region.operations.size() != 1 || region.arguments.size() != 2) return std::nullopt;
  const ttir::Operation& only = region.operations[0];
  const bool plain = only.code == Code::Real && only.operands == region.arguments && only.results == region.yields;
  return plain ? std::optional(only.op) : std::nullopt;
}

Register chain(Op op, const Plane<Term>& terms, const Around& around) {
  const Lanes starts = around.lanes(0);
  return {.terms = Plane<Term>::generate(starts.size(), [&](std::size_t lane) {
            Term total = terms[starts[lane]];
            for (int64_t at = 1; at < around.extent; ++at) {
              total = apply_finite(op, total, terms[starts[lane] + at * around.inner]);
            }
            return total;
          })};
}

/// The extents of a product of matrices, in batches.
struct MatrixProduct {
  std::size_t batches = 1;
  std::size_t rows = 1;
  std::size_t depth = 1;
  std::size_t columns = 1;

  /// Starts from `c`, and calls `step(total, a, b)` for each product, in index order. `is_idle(a, k)` may skip a whole
  /// row `k` of `b`.
  template <typename T, typename Step, typename Idle>
  Plane<T> fold(const Plane<T>& a, const Plane<T>& b, const Plane<T>& c, const Step& step, const Idle& is_idle) const {
    Plane<T> result = Plane<T>::generate(batches * rows * columns, [&](std::size_t lane) { return c[lane]; });
    for (std::size_t row = 0; row < batches * rows; ++row) {
      T* totals = result.data() + row * columns;
      for (std::size_t at = 0; at < depth; ++at) {
        const T factor = a[row * depth + at];
        const std::size_t other_row = row / rows * depth + at;
        if (is_idle(factor, other_row)) continue;
        for (std::size_t column = 0; column < columns; ++column) {
          totals[column] = step(totals[column], factor, b[other_row * columns + column]);
        }
      }
    }
    return result;
  }
};

Plane<double> dot_reals(const MatrixProduct& product, const Plane<double>& a, const Plane<double>& b,
                        const Plane<double>& c) {
  std::vector<bool> finite(product.batches * product.depth, true);
  for (std::size_t lane = 0; lane < finite.size() * product.columns; ++lane) {
    if (!std::isfinite(b[lane])) finite[lane / product.columns] = false;
  }
  return product.fold(
      a, b, c, [](double total, double x, double y) { return add_reals(total, x * y); },
      [&](double x, std::size_t row) { return x == 0 && finite[row]; });
}

Plane<Term> dot_terms(const MatrixProduct& product, const Plane<Term>& a, const Plane<Term>& b, const Plane<Term>& c,
                      RunLog& log) {
  constexpr std::uint64_t kProductOfTerms = 50;
  const Term zero = c[0].sort() == Sort::Real ? real(0) : Term(0);
  return product.fold(
      a, b, c,
      [&](Term total, Term x, Term y) {
        if (y == zero) return total;
        // A sum of integers is one polynomial, which each product makes anew.
        log.charge(kProductOfTerms * (total.is(Op::Polynomial) ? total.args().size() : 1));
        return zero.sort() == Sort::Real ? apply_finite(Op::Add, total, apply_finite(Op::Mul, x, y)) : total + x * y;
      },
      [&](Term x, std::size_t) { return x == zero; });
}

}  // namespace

Register Interpreter::rearrange(const Operation& operation) {
  const ttir::Type& from = type(operation.operands[0]);
  const Extents& shape = type(operation.results[0]).shape;
  const Register& source = operand(operation, 0);
  if (operation.code == Code::Join) {
    const int64_t count = ttir::lane_count(from);
    const Register both = stack(values(operation.operands), count, from.dtype);
    return pick(both, strided_lanes(std::array{count, int64_t{2}}, std::array{int64_t{1}, count}));
  }
  if (source.size() == 1 || (operation.code != Code::Broadcast && operation.code != Code::Transpose)) return source;
  const Extents dense = row_major_strides(from.shape);
  Extents strides;
  for (std::size_t axis = 0; axis < shape.size(); ++axis) {
    const std::size_t old_axis = operation.code == Code::Transpose ? operation.order[axis] : axis;
    strides.push_back(from.shape[old_axis] == 1 ? 0 : dense[old_axis]);
  }
  return pick(source, strided_lanes(shape, strides));
}

Register Interpreter::stack(Registers parts, std::size_t size, DType dtype) {
  if (log_->mode().on_terms && std::ranges::any_of(parts, &Register::symbolic)) {
    for (Register& part : parts) part = {.terms = terms_of(part, dtype)};
  }
  return concatenate(parts, size);
}

Registers Interpreter::split(const Operation& operation) {
  const Extents& shape = type(operation.operands[0]).shape;
  const Around around(shape, static_cast<int>(shape.size()) - 1);
  log_->charge(2 * around.outer);
  return {pick(operand(operation, 0), around.lanes(0)), pick(operand(operation, 0), around.lanes(1))};
}

Register Interpreter::gather(const Operation& operation) {
  const Register& indices = operand(operation, 1);
  if (indices.symbolic()) throw Unsupported("a gather that depends on data", operation.where);
  const Around from(type(operation.operands[0]).shape, operation.axis);
  const Around to(type(operation.results[0]).shape, operation.axis);
  Lanes lanes(to.outer * to.extent * to.inner);
  const Mark stray = log_->mark(Reason::Undefined, operation.where, "a gather from outside its tile");
  const auto marks = Plane<Mark>::generate(lanes.size(), [&](std::size_t lane) {
    const int64_t index = indices.integers[lane];
    const bool inside = index >= 0 && index < from.extent;
    lanes[lane] = (lane / (to.extent * to.inner) * from.extent + (inside ? index : 0)) * from.inner + lane % to.inner;
    return std::max(indices.marks[lane], inside ? 0 : stray);
  });
  Register result = pick(operand(operation, 0), lanes);
  result.marks = either_mark(result.marks, marks);
  return result;
}

Registers Interpreter::combine(const Operation& operation, Registers left, const Registers& right) {
  left.insert(left.end(), right.begin(), right.end());
  ++combining_;
  Registers result = enter(operation.regions[0], std::move(left));
  --combining_;
  return result;
}

Registers Interpreter::reduce(const Operation& operation) {
  ++access_.waits;
  Around around(type(operation.operands[0]).shape, operation.axis);
  log_->charge(2 * around.outer * around.extent * around.inner);
  Registers tiles = values(operation.operands);
  const std::optional<Op> op = plain_operator(operation.regions[0]);
  if (op && tiles[0].symbolic()) return {chain(*op, tiles[0].terms, around)};
  // Neighbours are combined, all pairs at once.
  for (; around.extent % 2 == 0; around.extent /= 2) {
    tiles = combine(operation, pick_all(tiles, around.lanes(0, around.extent / 2, 2)),
                    pick_all(tiles, around.lanes(1, around.extent / 2, 2)));
  }
  Registers total = pick_all(tiles, around.lanes(0));
  for (int64_t at = 1; at < around.extent; ++at) total = combine(operation, total, pick_all(tiles, around.lanes(at)));
  return total;
}

Registers Interpreter::scan(const Operation& operation) {
  ++access_.waits;
  const Around around(type(operation.operands[0]).shape, operation.axis);
  const int64_t slice = around.outer * around.inner;
  // Each step copies its lanes in and out, and starts the combiner once.
  constexpr std::uint64_t kCopies = 3;
  constexpr std::uint64_t kCostOfAStart = 100;
  log_->charge((kCopies * slice + kCostOfAStart) * around.extent);
  const Registers tiles = values(operation.operands);
  std::vector<Registers> prefixes(tiles.size(), Registers(around.extent));
  Registers total;
  for (int64_t done = 0; done < around.extent; ++done) {
    const int64_t at = operation.reverse ? around.extent - 1 - done : done;
    Registers next = pick_all(tiles, around.lanes(at));
    total = done == 0 ? std::move(next) : combine(operation, std::move(total), next);
    for (std::size_t index = 0; index < tiles.size(); ++index) prefixes[index][at] = total[index];
  }
  const Lanes lanes =
      strided_lanes(std::array{around.outer, around.extent, around.inner}, std::array{around.inner, slice, int64_t{1}});
  Registers results;
  for (std::size_t index = 0; index < tiles.size(); ++index) {
    results.push_back(pick(stack(std::move(prefixes[index]), slice, type(operation.results[index]).dtype), lanes));
  }
  return results;
}

Register Interpreter::dot(const Operation& operation) {
  ++access_.waits;
  const ttir::Type& result_type = type(operation.results[0]);
  const Extents& shape = result_type.shape;
  const MatrixProduct product{
      static_cast<std::size_t>(shape.size() == 3 ? shape[0] : 1), static_cast<std::size_t>(shape[shape.size() - 2]),
      static_cast<std::size_t>(type(operation.operands[0]).shape.back()), static_cast<std::size_t>(shape.back())};
  log_->charge(ttir::lane_count(result_type) * product.depth / 4);
  const Register& a = operand(operation, 0);
  const Register& b = operand(operation, 1);
  const Register& c = operand(operation, 2);
  const DType dtype = result_type.dtype;
  if (a.symbolic() || b.symbolic() || c.symbolic()) {
    return {.terms = dot_terms(product, terms_of(a, dtype), terms_of(b, dtype), terms_of(c, dtype), *log_)};
  }
  const auto never = [](auto, std::size_t) { return false; };
  const auto is_clean = [](const Register& tile) { return tile.marks.uniform() && tile.marks[0] == 0; };
  const auto heaviest = [](Mark total, Mark x, Mark y) { return std::max(total, std::max(x, y)); };
  Register result{.marks =
                      is_clean(a) && is_clean(b) ? c.marks : product.fold(a.marks, b.marks, c.marks, heaviest, never)};
  if (is_float(dtype)) {
    const Mode& mode = log_->mode();
    const bool cuts = mode.float_rules != nullptr && mode.float_rules->cuts_operands && operation.operand_bits != 0;
    const auto kept = [&](const Plane<double>& tile) {
      return cuts ? map_lanes([&](double x) { return cut_to_bits(x, operation.operand_bits); }, tile) : tile;
    };
    result.reals = dot_reals(product, kept(a.reals), kept(b.reals), c.reals);
    if (mode.rounded)
      result.reals = map_lanes([&](double x) { return rounded_in(mode, operation.where, dtype, x); }, result.reals);
    mark_new_nans(result, operation.where, *log_);
    return result;
  }
  const auto accumulate = [](int64_t total, int64_t x, int64_t y) {
    return static_cast<int64_t>(static_cast<std::uint64_t>(x) * y + total);
  };
  result.integers = product.fold(a.integers, b.integers, c.integers, accumulate, never);
  static const Operation narrow{.code = Code::TruncI};
  return elementwise(narrow, {&result}, {DType::I64, false, {}}, result_type);
}

}  // namespace trilift::execute
