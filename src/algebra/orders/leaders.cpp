#include "algebra/orders/leaders.h"

#include <algorithm>

#include "algebra/big_operators.h"
#include "algebra/integers/reindex.h"
#include "algebra/orders/rows.h"
#include "algebra/prove.h"
#include "algebra/simplify.h"

namespace trilift::algebra {
namespace {

bool is_largest(Op op) { return op == Op::BigMax || op == Op::BigMaxNum; }

/// What a stable order says of its first `rank + 1` lanes and of one more: they are distinct and in order, and any
/// other lane comes after them.
Term leading(const Order& order, std::int64_t rank, Term other) {
  Terms claims;
  Term is_rest = in_range(other, order.row.extent);
  for (std::int64_t place = 0; place <= rank; ++place) {
    const Term lane = order.lane_at(place);
    claims.push_back(in_range(lane, order.row.extent));
    for (std::int64_t earlier = 0; earlier < place; ++earlier) claims.push_back(!eq(lane, order.lane_at(earlier)));
    if (place > 0) claims.push_back(order.precedes(order.lane_at(place - 1), lane));
    // The solver sees a sum as a function of its parameters, but not always as the same one in two places.
    const Key key = order.row.at(lane);
    claims.push_back(implies(eq(other, lane), !key.beats(order.row.at(other)) && !order.row.at(other).beats(key)));
    is_rest = is_rest && !eq(other, lane);
  }
  return implies(Term(rank) < order.row.extent,
                 all_of(claims) && implies(is_rest, order.precedes(order.lane_at(rank), other)));
}

/// The extremum's candidate at the lane of this rank, if that is one, and no other is beyond it or NaN. Else null.
Term reached_at(Term extremum, const Order& order, std::int64_t rank, const Facts& facts) {
  if (order.kind != Order::Kind::Stable || !facts.evident(Term(rank) < order.row.extent)) return {};
  const Binder any = open(extremum);
  const Binder best = open(extremum, {order.lane_at(rank)});
  const Term bounds = is_largest(extremum.op()) ? any.body <= best.body : any.body >= best.body;
  const Facts known = facts.assume(leading(order, rank, any.variables[0]));
  const auto is_shown = [&known](Term claim) {
    const Parts parts = split(claim, known);
    return prove(!parts.undefined && parts.value, known);
  };
  if (!is_shown(best.guard) || !is_shown(implies(any.guard, bounds))) return {};
  // The candidate still has the masks of the earlier rounds. It is mostly the lane itself, or its key.
  const Key key = order.row.at(order.lane_at(rank));
  for (const Term plain : {order.lane_at(rank), key.whole(), key.reversed().whole()}) {
    if (plain.sort() == best.body.sort() && is_shown(eq(best.body, plain))) return plain;
  }
  return simplify(best.body, facts);
}

/// The order of an extremum's own candidates, if they come from memory.
std::optional<Order> likely_order(Term extremum, Orders& orders, const Facts& facts) {
  const Binder binder = open(extremum);
  const Term lane = binder.variables[0];
  const Terms lasts = unit_bounds(binder.guard, lane, -1);
  bool reads_lane = false;
  visit(binder.body, [&](Term part) {
    reads_lane = reads_lane || (part.is(Op::Load) && part.mentions(lane));
    return !reads_lane && part.mentions(lane);
  });
  if (lasts.empty() || !reads_lane) return std::nullopt;
  // A position is no key: it only says where another extremum is.
  if (extremum.sort() == Sort::Int && binder.body.is(Op::Ite) && binder.body[0].contains(Op::Load)) return std::nullopt;
  const Term values = simplify(binder.body, facts.assume(binder.guard));
  const auto row =
      row_of(lane, likely_extent(lane, lasts[0] + 1, values, facts), values, is_largest(extremum.op()), facts);
  return row ? orders.stable(*row) : std::nullopt;
}

Term at_a_leader(Term extremum, Orders& orders, const Facts& facts) {
  // The newest order is the likeliest, and there the rank after the last that is used, or for a position that one.
  std::vector<OrderRead> reads = orders.reads_in(extremum);
  std::erase_if(reads, [](const OrderRead& read) { return read.rank.is_null() || !read.rank.is_number(); });
  std::ranges::sort(reads, std::greater(), [](const OrderRead& read) { return read.load.id(); });
  for (auto read = reads.begin(); read != reads.end(); ++read) {
    const auto is_same = [&](const OrderRead& other) { return other.order.is_same(read->order); };
    if (std::any_of(reads.begin(), read, is_same)) continue;
    std::int64_t last = 0;
    for (const OrderRead& other : reads)
      last = std::max(last, is_same(other) ? other.rank.value().to_int().value_or(0) : 0);
    const bool is_position = extremum.sort() == Sort::Int;
    for (const std::int64_t rank : {last + (is_position ? 0 : 1), last + (is_position ? 1 : 0)}) {
      const Term value = rank < kMostLeaders ? reached_at(extremum, read->order, rank, facts) : Term();
      if (!value.is_null()) return value;
    }
  }
  // One candidate, as in `tl.max(tl.where(lanes == k, x, -inf))`, needs no order.
  const Term plain = simplify(split(extremum, facts).value, facts, Reals::Finite);
  if (!plain.contains(Op::BigMax) && !plain.contains(Op::BigMin)) return extremum;
  const std::optional<Order> own = likely_order(extremum, orders, facts);
  const Term value = own ? reached_at(extremum, *own, 0, facts) : Term();
  return value.is_null() ? extremum : value;
}

/// Inner operators come first, so each is small by the time that it is looked at.
Term rewritten(Term term, Orders& orders, const Facts& facts, Substitution& done) {
  if (!term.contains(Op::Load)) return term;
  if (const auto known = done.find(term); known != done.end()) return known->second;
  Terms args;
  for (const Term arg : term.args()) args.push_back(rewritten(arg, orders, facts, done));
  Term result = rebuild(term, args);
  if (is_big(result.op()) && is_extremum(iterated(result.op())) && is_closed(result) && bound_count(result) == 1) {
    result = at_a_leader(result, orders, facts);
  } else if (result.is(Op::Exists) && is_closed(result)) {
    // Such as whether a candidate is NaN, which later rounds would otherwise carry along.
    const Parts parts = split(result, facts);
    if (parts.undefined.is_false() && holds_quickly(simplify(!parts.value, facts), facts)) result = boolean(false);
  }
  return done[term] = result;
}

}  // namespace

Term leaders_in(Term term, const Facts& facts) {
  const std::vector<OrderRead> reads =
      orders_of(facts) == nullptr ? std::vector<OrderRead>() : orders_of(facts)->reads_in(term);
  Terms claims;
  for (const OrderRead& first : reads) {
    if (first.order.kind != Order::Kind::Stable || !first.rank.is_number(0)) continue;
    for (const OrderRead& other : reads)
      claims.push_back(is_closed(other.load) ? leading(first.order, 0, other.load) : boolean(true));
  }
  return all_of(claims);
}

Term with_leaders(Term term, const Facts& facts) {
  Orders* orders = orders_of(facts);
  if (orders == nullptr || !orders->sorters().reference || term.contains(Op::Carried)) return term;
  // A row of padding has no order to speak of.
  if (const Term choice = integer_choice(term); !choice.is_null() && !choice.contains(Op::Load)) {
    const auto where = [&](bool holds) {
      const Term assumed = holds ? choice : !choice;
      if (facts.evident(!assumed)) return Term();
      const Facts inside = facts.assume(assumed);
      return simplify(with_leaders(replace(term, choice, boolean(holds)), inside), inside);
    };
    const Term then = where(true);
    const Term otherwise = where(false);
    if (!then.is_null() && !otherwise.is_null()) return ite(choice, then, otherwise);
    if (!then.is_null() || !otherwise.is_null()) return then.is_null() ? otherwise : then;
  }
  Substitution done;
  return rewritten(term, *orders, facts, done);
}

}  // namespace trilift::algebra
