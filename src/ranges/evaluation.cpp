#include "ranges/evaluation.h"

#include <algorithm>
#include <array>

namespace trilift::ranges {

using ttir::Comparison;

void Tally::step() {
  constexpr std::uint64_t kBudget = 6'000'000;
  if (++steps > kBudget) throw Exhausted("the kernel is too large for it");
}

Range Evaluation::of(const Node* node, Context& context) {
  node = context.settled(node);
  if (const auto known = context.ranges().find(node); known != context.ranges().end()) return known->second;
  tally_.step();
  Range range = context.limited(node, compute(node, context));
  if (!range.spoiled && !range.overflows() && range.lost == 0) {
    range.culprit = nullptr;
  } else if (range.culprit == nullptr) {
    range.culprit = node->where;
  }
  return context.ranges()[node] = range;
}

Range Evaluation::compute(const Node* node, Context& context) {
  switch (node->kind) {
    case Kind::Constant:
      return exactly(node->constant);
    case Kind::Undefined:
      return {.unclaimed = true};
    case Kind::Parameter:
      return parameters_[node->index];
    case Kind::Cell:
      return buffers_[node->index];
    case Kind::Fraction:
      return between(0, 1);
    case Kind::Integer: {
      tally_.converted.insert(node->terms[0].variables().begin(), node->terms[0].variables().end());
      algebra::Intervals integers = integers_;
      for (const Context::Lane& lane : context.lanes()) narrow(integers, in_range(lane.variable, lane.extent));
      const Ends ends = ends_of(integers, node->terms[0]);
      const double limit = std::ldexp(1, static_cast<int>(node->index));
      // Where a term may not fit its type, the value may have wrapped to anything.
      const bool fits = ends.low >= -limit / 2 && ends.high < limit / 2;
      return rounded(fits ? between(ends.low, ends.high) : between(-limit, limit), node->dtype);
    }
    case Kind::Arithmetic:
      return of_arithmetic(node, context);
    case Kind::Narrowed: {
      const Range wide = of(node->operands[0], context);
      if (node->index == 0) return rounded(wide, node->dtype);
      // A cut moves toward zero, or to the nearest on some hardware, which can overflow.
      return rounded(wide, node->dtype, std::ldexp(1, 1 - static_cast<int>(node->index)));
    }
    case Kind::Masked:
      return either(of(node->operands[0], context.where(node->terms[0])),
                    of(node->operands[1], context.where(!node->terms[0])));
    case Kind::Tested:
      return of_test(node, context);
    case Kind::Fold:
    case Kind::Prefix:
      return of_fold(node, context);
    default:
      return invariant(node);
  }
}

Range Evaluation::of_arithmetic(const Node* node, Context& context) {
  const Op op = node->op;
  const Node* first = context.settled(node->operands[0]);
  const Node* last = context.settled(node->operands.back());
  const Range a = of(first, context);
  const Range b = of(last, context);
  if (op == Op::Add && node->index > 1) {
    return accumulated(unrounded(Op::Add, multiples(a, 1), multiples(b, 1)), static_cast<double>(node->index),
                       node->dtype);
  }
  const bool needs_nonzero = (op == Op::Div || op == Op::Log || op == Op::Log2 || op == Op::Rsqrt) && b.low == 0;
  Range result = op == Op::Sub ? of_difference(first, last, context)
                 : op == Op::Mul && context.same(first, last)
                     ? squared(a)
                     : unrounded(op, a, b, needs_nonzero ? least_nonzero(last, context) : 0);
  // The library's fast division has no right result for a divisor near the end of the type.
  if (op == Op::Div && node->is_library_function && b.magnitude() > largest_of(node->dtype) / 4)
    result = spoiled(result);
  const auto limit = [&](std::optional<double> size) { result = size ? clamped(result, -*size, *size) : result; };
  if (op == Op::Div && !result.spoiled) {
    limit(normalised(first, last, true, context));
    limit(weighted_mean(first, last, context));
  }
  for (const auto& [x, y] : {std::pair(first, last), std::pair(last, first)}) {
    if (op != Op::Mul || result.spoiled) continue;
    limit(normalised(x, y, false, context));
    const bool inverts = y->is(Op::Div) && y->operands[0]->kind == Kind::Constant && y->operands[0]->constant == 1;
    if (inverts) limit(weighted_mean(x, y->operands[1], context));
  }
  if (is_extremum(op) || op == Op::Neg || op == Op::Abs) return result;
  result = rounded(result, node->dtype, error_of(op, node->dtype, node->is_library_function));
  // Trusted of the hardware: exp(0) is 1, and nothing below 0 gives more.
  return (op == Op::Exp || op == Op::Exp2) && a.high <= 0 ? clamped(result, 0, 1) : result;
}

/// Matches:  x - tl.max(x), where the maximum may be over lanes, iterations, or both.
/// Gives:    at most 0. If a side is a product, which may be fused and so not rounded, at most its rounding error.
Range Evaluation::of_difference(const Node* minuend, const Node* subtrahend, Context& context) {
  minuend = context.settled(minuend);
  const Range b = of(subtrahend, context);
  Range result = unrounded(Op::Sub, of(minuend, context), b);
  if (b.is_faithful() && dominates(subtrahend, minuend, context)) {
    result.plus_infinity = false;
    return clamped(result, -HUGE_VAL, fusion_slack(minuend, context) + fusion_slack(subtrahend, context));
  }
  if (minuend->kind != Kind::Masked) return result;
  tally_.step();
  return either(of_difference(minuend->operands[0], subtrahend, context.where(minuend->terms[0])),
                of_difference(minuend->operands[1], subtrahend, context.where(!minuend->terms[0])));
}

Range Evaluation::of_test(const Node* node, Context& context) {
  std::vector<Range> tested;
  for (std::size_t at = 2; at < node->operands.size(); ++at) tested.push_back(of(node->operands[at], context));
  if (const auto bad = std::ranges::find(tested, false, &Range::is_faithful); bad != tested.end()) return spoiled(*bad);
  std::array<Context*, 2> arms{&context, &context};
  const Comparison comparison = node->operation != nullptr ? node->operation->comparison : Comparison::Never;
  const bool is_less = comparison == Comparison::Less || comparison == Comparison::LessEqual;
  const bool is_order = is_less || comparison == Comparison::Greater || comparison == Comparison::GreaterEqual;
  // An arm that is not taken does no harm, as in `where(x > 20, x, log1p(exp(x)))`.
  if (is_order && !tested[1].has_infinity() && !tested[1].nan) {
    // The test sees a rounded product, and an arm may fuse it: `x*y <= 1` leaves `1 - x*y` a little below 0.
    const double slack = fusion_slack(node->operands[2], context);
    arms[is_less ? 0 : 1] = &context.where(node->operands[2], -HUGE_VAL, tested[1].high + slack);
    arms[is_less ? 1 : 0] = &context.where(node->operands[2], tested[1].low - slack, HUGE_VAL);
  }
  const Range result = either(of(node->operands[0], *arms[0]), of(node->operands[1], *arms[1]));
  // The two runs may choose differently, unless the test is against an infinity or for NaN. Then neither arm may be
  // special, or one run would be finite and the other not.
  const bool agrees =
      node->operation != nullptr && (comparison == Comparison::Never || comparison == Comparison::Always ||
                                     !tested[0].has_finite() || !tested[1].has_finite());
  return agrees || !(result.has_infinity() || result.nan || result.unclaimed) ? result : spoiled(result);
}

Range Evaluation::of_fold(const Node* node, Context& context) {
  Context& inner = context.with_lane(static_cast<std::int64_t>(node->index));
  const Range lane = of(graph_.body(node, inner.lanes().back().variable), inner);
  if (node->op != Op::Add) return lane.overflows() || lane.unclaimed ? spoiled(lane) : lane;
  const auto count = static_cast<double>(node->index);
  const Range total = accumulated(multiples(lane, count), count, node->dtype);
  // A dot's hardware may drop the low bits of any product.
  const bool is_monotone = node->operation->code != ttir::Code::Dot;
  return is_monotone && lane.low > 0 && lane.has_finite() ? clamped(total, lane.low / 2, HUGE_VAL) : total;
}

}  // namespace trilift::ranges
