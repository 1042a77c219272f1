#include "algebra/orders/rows.h"

#include "algebra/integers/reindex.h"
#include "algebra/prove.h"
#include "algebra/reals/equality.h"
#include "algebra/simplify.h"
#include "term/functions.h"

namespace trilift::algebra {
namespace {

bool is_positive(Term value, const Facts& facts) {
  return holds_quickly(simplify(!apply(Op::NonNegative, {-value}), facts), facts);
}

/// A finite part without the steps around it that keep its order, or that reverse it and are made up for by a sign.
/// `softmax(x)` and `1 / (1 + exp(-x))` both come to `x`.
Term bare(Term value, Term lane, const Facts& facts) {
  for (bool is_reversed = false;;) {
    const auto is_fixed = [&](std::size_t side) { return !value[side].mentions(lane); };
    const auto is_factor = [&](std::size_t side) { return is_fixed(side) && is_positive(value[side], facts); };
    const bool is_sum = value.is(Op::Add) || value.is(Op::Sub);
    if (is_function(value.op()) && function_of(value.op()).slope != Slope::Unknown) {
      is_reversed = is_reversed != (function_of(value.op()).slope == Slope::Falling);
      value = value[0];
    } else if (value.is(Op::Neg)) {
      is_reversed = !is_reversed;
      value = value[0];
    } else if ((is_sum && is_fixed(1)) || ((value.is(Op::Mul) || value.is(Op::Div)) && is_factor(1))) {
      value = value[0];
    } else if ((value.is(Op::Add) && is_fixed(0)) || (value.is(Op::Mul) && is_factor(0))) {
      value = value[1];
    } else if ((value.is(Op::Sub) && is_fixed(0)) ||
               (value.is(Op::Div) && is_factor(0) && is_positive(value[1], facts))) {
      is_reversed = !is_reversed;
      value = value[1];
    } else {
      return is_reversed ? -value : value;
    }
  }
}

}  // namespace

std::optional<Row> row_of(Term lane, Term extent, Term values, bool descending, const Facts& facts) {
  const Facts inside = facts.assume(in_range(lane, extent));
  const Parts parts = split(simplify(values, inside), inside);
  if (!prove(!parts.undefined && !parts.nan, inside)) return std::nullopt;
  const auto decided = [&](Term flag) { return holds_quickly(!flag, inside) ? boolean(false) : flag; };
  Key key{decided(parts.above), decided(!parts.above && parts.below), parts.value};
  key.value = simplify(key.value, inside.assume(key.is_finite()), Reals::Finite);
  return Row{lane, extent, descending ? key : key.reversed()};
}

Term likely_extent(Term lane, Term extent, Term values, const Facts& facts) {
  Term end = extent;
  visit(values, [&](Term part) {
    if (part.is(Op::Ite) && is_closed(part[0]) && !part[0].involves_reals()) {
      for (const Term last : unit_bounds(part[0], lane, -1)) end = minimum(end, last + 1);
    }
    return part.mentions(lane) && !is_big(part.op());
  });
  end = simplify(end, facts);
  return facts.evident(end >= 0) ? end : simplify(maximum(end, 0), facts);
}

// The lanes from `end` on hold one value, which beats no other. So the sorted row is the others, and then these.
Term sorted_value(Term lane, Term extent, Term values, bool descending, Term rank, const Facts& facts) {
  Orders* orders = orders_of(facts);
  values = simplify(values, facts.assume(in_range(lane, extent)));
  for (const Term end : {likely_extent(lane, extent, values, facts), extent}) {
    const Facts inside = facts.assume(in_range(lane, end));
    const Term padding = simplify(values, facts.assume(lane >= end && lane < extent));
    if (end != extent) {
      const Parts is_last = split(descending ? padding <= values : padding >= values, inside);
      const Parts alone = split(padding, facts);
      if (padding.mentions(lane) || !prove(end >= 0 && end <= extent && !alone.undefined && !alone.nan, facts) ||
          !prove(!is_last.undefined && is_last.value, inside))
        continue;
    }
    const std::optional<Row> row = row_of(lane, end, values, descending, facts);
    const std::optional<Order> order = row && orders != nullptr ? orders->stable(*row) : std::nullopt;
    if (!order) return {};
    const Term sorted = substitute(simplify(values, inside), lane, order->lane_at(rank));
    return end == extent ? sorted : ite(rank < end, sorted, padding);
  }
  return {};
}

bool sort_alike(const Row& a, const Row& b, const Facts& facts) {
  if (a.key.value.sort() != b.key.value.sort() || !holds_quickly(simplify(eq(a.extent, b.extent), facts), facts))
    return false;
  const Facts inside = facts.assume(in_range(a.lane, a.extent));
  const Key other = b.at(a.lane);
  if (!prove(eq(a.key.above, other.above) && eq(a.key.is_finite(), other.is_finite()), inside)) return false;
  const Facts finite = inside.assume(simplify(a.key.is_finite(), inside));
  const Term mine = simplify(a.key.value, finite, Reals::Finite);
  const Term theirs = simplify(other.value, finite, Reals::Finite);
  return Comparer().equal(bare(mine, a.lane, finite), bare(theirs, a.lane, finite), finite) ||
         Comparer().equal(mine, theirs, finite);
}

}  // namespace trilift::algebra
