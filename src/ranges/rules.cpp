// Order and proportion between two floats. All of it holds over the reals too.

#include <algorithm>
#include <array>

#include "ranges/evaluation.h"

namespace trilift::ranges {
namespace {

/// Covers a few roundings and approximate functions in 32 bits.
constexpr double kMargin = 1 + 0x1p-10;

bool is_wide(const Node* node) { return node->dtype == DType::F32 || node->dtype == DType::F64; }

std::array<std::pair<const Node*, const Node*>, 2> both_orders(const Node* node) {
  return {std::pair(node->operands[0], node->operands[1]), std::pair(node->operands[1], node->operands[0])};
}

}  // namespace

/// How far two uses of one expression can be apart, when a compiler fuses a product into one and not into the other.
double Evaluation::fusion_slack(const Node* node, Context& context) {
  node = context.settled(node);
  tally_.step();
  double slack = 0;
  const bool passes_on = node->kind == Kind::Masked || node->kind == Kind::Tested || node->is(Op::Neg) ||
                         node->is(Op::Add) || node->is(Op::Sub);
  for (std::size_t side = 0; passes_on && side < std::min<std::size_t>(node->operands.size(), 2); ++side) {
    slack += fusion_slack(node->operands[side], context);
  }
  const bool rounds = node->is(Op::Mul) || (slack > 0 && node->kind == Kind::Arithmetic);
  return slack +
         (rounds ? 2 * roundoff_of(node->dtype) * of(node, context).magnitude() + least_normal_of(node->dtype) : 0);
}

/// Whether `large` is at least `small`, wherever neither is NaN.
bool Evaluation::dominates(const Node* large, const Node* small, Context& context) {
  large = context.settled(large);
  small = context.settled(small);
  tally_.step();
  if (context.same(large, small)) return true;
  const auto is_above = [&](const Node* part) { return dominates(part, small, context); };
  if (large->kind == Kind::Masked) {
    return dominates(large->operands[0], small, context.where(large->terms[0])) &&
           dominates(large->operands[1], small, context.where(!large->terms[0]));
  }
  // `maxnum` drops an operand that is NaN, and with it whatever that operand was to be above.
  const auto is_kept = [&](const Node* part) {
    return is_above(part) &&
           (large->op == Op::Max || context.same(part, small) || part->op == Op::MaxNum || !of(part, context).nan);
  };
  if (large->is_maximum(Kind::Arithmetic)) return std::ranges::any_of(large->operands, is_kept);
  if (large->is_maximum(Kind::Fold)) {
    return std::ranges::any_of(context.lanes_within(large->index),
                               [&](Term lane) { return is_kept(graph_.body(large, lane)); });
  }
  if (large->is(Op::Mul) && small->is(Op::Mul) && large->dtype == small->dtype) {
    for (const auto& [x, scale] : both_orders(large)) {
      for (const auto& [y, other] : both_orders(small)) {
        if (context.same(scale, other) && is_never_negative(scale, context) && dominates(x, y, context)) return true;
      }
    }
  }
  if (large->kind != Kind::Result || of(large, context).nan || !never_falls(large, context)) return false;
  // `small` is computed in an iteration with this number, so the loop had one too.
  const bool was_reached = Graph::mentions(small, graph_.indices().iteration(*large->operation));
  return is_above(graph_.initial(large)) || (was_reached && is_above(graph_.next(large)));
}

/// Whether each iteration leaves the loop's value at least what it was.
bool Evaluation::never_falls(const Node* value, Context& context) {
  const Node* carried = graph_.carried(value);
  const auto keeps = [&](const auto& self, const Node* next, Context& here) -> bool {
    next = here.settled(next);
    tally_.step();
    if (next == carried) return true;
    if (next->kind == Kind::Masked) {
      return self(self, next->operands[0], here.where(next->terms[0])) &&
             self(self, next->operands[1], here.where(!next->terms[0]));
    }
    const bool adds = next->is(Op::Add) && next->index == 1;
    if (!adds && !next->is_maximum(Kind::Arithmetic)) return false;
    return std::ranges::any_of(both_orders(next), [&](const auto& pair) {
      return self(self, pair.first, here) && (!adds || is_never_negative(pair.second, here));
    });
  };
  return keeps(keeps, graph_.next(value), context.bare());
}

/// Matches:  a * rsqrt(sum(a * a) / N + eps), and the same with `1 / sqrt` or a division.
/// Gives:    at most about sqrt(N) in size, since the sum is no less than any of its terms.
std::optional<double> Evaluation::normalised(const Node* a, const Node* scale, bool divides, Context& context) {
  scale = context.settled(scale);
  if (!is_wide(scale)) return std::nullopt;
  if (!divides && scale->is(Op::Div) && scale->operands[0]->kind == Kind::Constant) {
    const std::optional<double> bound = normalised(a, scale->operands[1], true, context);
    return bound ? std::optional(*bound * std::abs(scale->operands[0]->constant) * kMargin + 1) : bound;
  }
  if (!scale->is(divides ? Op::Sqrt : Op::Rsqrt)) return std::nullopt;
  const Range v = of(scale->operands[0], context);
  if (!v.is_faithful() || !(v.low > 0)) return std::nullopt;
  a = context.settled(a);
  if (const std::optional<Share> found = share(a, scale->operands[0], context)) {
    // Where `a` is computed a second time, a product in it may be fused otherwise.
    const double slack = a->is(Op::Mul) ? 0 : fusion_slack(a, context);
    return (std::sqrt(found->factor + found->rest / v.low) + slack / std::sqrt(v.low)) * kMargin;
  }
  for (std::size_t side = 0; a->is(Op::Mul) && is_wide(a) && side < 2; ++side) {
    const std::optional<double> bound = normalised(a->operands[side], scale, divides, context);
    if (bound)
      return *bound * of(a->operands[1 - side], context).magnitude() * kMargin +
             least_normal_of(a->dtype) / std::sqrt(v.low);
  }
  return std::nullopt;
}

/// `v` is not negative.
std::optional<Evaluation::Share> Evaluation::share(const Node* a, const Node* v, Context& context) {
  v = context.settled(v);
  tally_.step();
  if (!is_wide(v)) return std::nullopt;
  const double least = least_normal_of(v->dtype);
  if (v->is(Op::Mul) && context.same(v->operands[0], a) && context.same(v->operands[1], a))
    return Share{kMargin, 2 * least};
  if (v->is(Op::Mul) || v->is(Op::Div) || (v->is(Op::Add) && v->index == 1)) {
    for (const auto& [part, other] : both_orders(v)) {
      const Range by = of(other, context);
      if (!by.is_never_negative() || !is_never_negative(part, context)) return std::nullopt;
      const bool scales = !v->is(Op::Add);
      if (scales && (by.low == 0 || by.has_infinity() || (v->is(Op::Div) && part != v->operands[0]))) continue;
      const std::optional<Share> found = share(a, part, context);
      if (!found) continue;
      const double factor = found->factor * kMargin * (!scales ? 1 : v->is(Op::Div) ? by.high : 1 / by.low);
      return Share{factor, found->rest + factor * least};
    }
  }
  if (v->kind == Kind::Fold && v->op == Op::Add && v->operation->code == ttir::Code::Reduce) {
    Context& inner = context.with_lane(static_cast<std::int64_t>(v->index));
    if (!is_never_negative(graph_.body(v, inner.lanes().back().variable), inner)) return std::nullopt;
    for (const Term lane : context.lanes_within(v->index)) {
      if (const std::optional<Share> found = share(a, graph_.body(v, lane), context)) return found;
    }
  }
  const bool was_reached = v->kind == Kind::Result && Graph::mentions(a, graph_.indices().iteration(*v->operation));
  return was_reached && never_falls(v, context) ? share(a, graph_.next(v), context) : std::nullopt;
}

/// Matches:  sum(p * v) / sum(p), where both sums may be rescaled by one factor from iteration to iteration.
/// Gives:    at most the largest |v|, times what the roundings of the two sums can add.
std::optional<double> Evaluation::weighted_mean(const Node* x, const Node* y, Context& context) {
  const Range below = of(y, context);
  if (!below.is_faithful() || !below.is_never_negative()) return std::nullopt;
  const std::optional<Ratio> found = ratio(x, y, context);
  if (!found || found->growth > 0) return std::nullopt;
  // All underflows together are then nothing beside the divisor.
  constexpr double kLeastDivisor = 0x1p-20;
  if (std::max(below.low, least_nonzero(y, context)) < kLeastDivisor) return std::nullopt;
  return found->bound * kMargin + kLeastDivisor;
}

std::optional<Evaluation::Ratio> Evaluation::ratio(const Node* x, const Node* y, Context& context) {
  x = context.settled(x);
  y = context.settled(y);
  tally_.step();
  const auto scaled = [](std::optional<Ratio> found, double by) {
    return found ? std::optional(Ratio{found->bound * by, found->growth * by}) : found;
  };
  if (!is_never_negative(y, context)) return std::nullopt;
  if (x->kind == Kind::Constant && x->constant == 0) return Ratio{};
  if (x == y) return Ratio{1, 0};
  // Rounding to the nearest at most doubles a value, however small, since 0 is a candidate.
  if (x->kind == Kind::Narrowed) return scaled(ratio(x->operands[0], y, context), 2);
  // A library's sum or product may round in another direction.
  const bool is_directed = x->is_library_function || (y->is_library_function && (y->is(Op::Add) || y->is(Op::Mul)));
  if (!is_wide(x) || is_directed) return std::nullopt;
  const double roundoff = roundoff_of(DType::F32);
  const double drift = std::exp(roundoff * static_cast<double>(x->index + 2 * y->index));
  if (x->is(Op::Mul)) {
    for (const auto& [part, factor] : both_orders(x)) {
      const Range by = of(factor, context);
      if (!by.is_faithful() || by.has_infinity()) continue;
      for (std::size_t side = 0; y->is(Op::Mul) && is_wide(y) && by.low >= 0 && by.high <= 1 && side < 2; ++side) {
        if (context.settled(y->operands[side]) != context.settled(factor)) continue;
        if (const auto found = ratio(part, y->operands[1 - side], context)) return scaled(found, drift);
      }
      if (const auto found = ratio(part, y, context)) return scaled(found, by.magnitude() * kMargin);
    }
  }
  if (x->kind != y->kind || x->op != y->op || !is_wide(y)) return std::nullopt;
  if (x->is(Op::Add)) {
    for (const auto& [first, second] : both_orders(y)) {
      const std::optional<Ratio> a = ratio(x->operands[0], first, context);
      const std::optional<Ratio> b = a ? ratio(x->operands[1], second, context) : a;
      if (a && b) return scaled(Ratio{std::max(a->bound, b->bound), std::max(a->growth, b->growth)}, drift);
    }
  }
  if (x->kind == Kind::Fold && x->op == Op::Add && x->index == y->index) {
    Context& inner = context.with_lane(static_cast<std::int64_t>(x->index));
    const Term lane = inner.lanes().back().variable;
    return scaled(ratio(graph_.body(x, lane), graph_.body(y, lane), inner), drift);
  }
  return x->is_of_loop() && x->operation == y->operation ? ratio_of_loop(x, y, context.bare()) : std::nullopt;
}

std::optional<Evaluation::Ratio> Evaluation::ratio_of_loop(const Node* x, const Node* y, Context& context) {
  if (!ratios_.empty() && ratios_.back().first == x && ratios_.back().second == y) return Ratio{0, 1};
  const auto is_open = [&](const Hypothesis& each) { return each.first->operation == x->operation; };
  if (std::ranges::any_of(ratios_, is_open)) return std::nullopt;
  const std::optional<Ratio> start = ratio(graph_.initial(x), graph_.initial(y), context);
  if (!start) return std::nullopt;
  ratios_.push_back({graph_.carried(x), graph_.carried(y)});
  const std::optional<Ratio> step = ratio(graph_.next(x), graph_.next(y), context);
  ratios_.pop_back();
  if (!step) return std::nullopt;
  const double growth = std::pow(std::max(step->growth, 1.0), graph_.indices().most_trips(*x->operation, integers_));
  // Beyond this, the errors of underflow could grow to matter.
  constexpr double kMostGrowth = 0x1p20;
  if (!(growth <= kMostGrowth)) return std::nullopt;
  return Ratio{std::max(start->bound, step->bound) * growth, start->growth * growth};
}

}  // namespace trilift::ranges
