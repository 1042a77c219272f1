#include "algebra/orders/rewriting.h"

#include <algorithm>

#include "algebra/integers/reindex.h"
#include "algebra/orders/leaders.h"
#include "algebra/orders/rows.h"
#include "algebra/prove.h"
#include "algebra/reals/alignment.h"
#include "algebra/simplify.h"

namespace trilift::algebra {
namespace {

std::vector<OrderRead> reads_in(Term term, const Facts& facts) {
  const Orders* orders = orders_of(facts);
  return orders == nullptr ? std::vector<OrderRead>() : orders->reads_in(term);
}

/// How many of the lanes below `end` the mask keeps.
Term kept_below(const Order& order, Term end) { return big(Op::Sum, order.row.lane, end, order.row.key.value); }

/// Changes the variable `rank` of the binder for `lane_at(rank)`. The ranks below the count are one to one with the
/// lanes that are kept, and a kept lane's rank is the number of those before it. A whole order is one to one with all
/// lanes, but there a lane's rank has no plain form, so the binder must not need it.
Term by_lane(Op op, Binder binder, const OrderRead& read, const Facts& facts) {
  const Order& order = read.order;
  const Term rank = read.rank;
  const auto uses_variables = [&](Term argument) { return argument.mentions_any(binder.variables); };
  if (rank.is_null() || std::ranges::count(binder.variables, rank) == 0 ||
      std::ranges::any_of(order.arguments, uses_variables))
    return {};
  const bool is_masked = order.kind == Order::Kind::Kept;
  // A few ranks are written out instead, as a kernel that finds them one by one has them.
  if (!is_masked && order.row.extent.is_number() && (order.row.extent <= kMostLeaders).is_true()) return {};
  const Term ranks = in_range(rank, is_masked ? order.count() : order.row.extent);
  if (!facts.evident(order.row.extent >= 0) || !facts.assume(binder.guard).evident(ranks)) return {};
  const Term lane = fresh("k");
  const Term place = is_masked ? kept_below(order, lane) : rank;
  const auto changed = [&](Term term) { return substitute(replace(term, read.load, lane), rank, place); };
  Terms guard{in_range(lane, order.row.extent)};
  for (const Term part : conjuncts(binder.guard)) {
    const bool is_a_bound = replace(part, read.load, lane) == part && part.mentions(rank);
    if (!is_a_bound || !facts.assume(ranks).evident(part)) guard.push_back(changed(part));
  }
  std::ranges::replace(binder.variables, rank, lane);
  binder = {binder.variables, all_of(guard), changed(binder.body)};
  if (binder.guard.mentions(rank) || binder.body.mentions(rank)) return {};
  // Elsewhere too, a mask that compares reals is a choice in the body, and any other is part of the domain.
  const Term keeps = substitute(order.keeps, order.row.lane, lane);
  if (op == Op::Sum && keeps.involves_reals()) {
    binder.body = ite(keeps, binder.body, big(op, {{}, boolean(false), binder.body}));
  } else {
    binder.guard = binder.guard && keeps;
  }
  return big(op, binder);
}

/// Where one order is the reverse of the other, its key at a rank is the other's at that rank from the end. Its lane is
/// not, as both keep equal keys in the order of their lanes.
Term with_keys_from_the_end(Term term, const Order& own, const Order& other, const Facts& facts) {
  const Row reversed{own.row.lane, own.row.extent, own.row.key.reversed()};
  const bool are_sorts = own.kind == Order::Kind::Stable && other.kind == Order::Kind::Stable;
  if (!are_sorts || !own.row.key.is_finite().is_true() || !sort_alike(reversed, other.row, facts)) return term;
  for (const OrderRead& read : reads_in(term, facts)) {
    if (!read.order.is_same(own) || !is_closed(read.load)) continue;
    const Term mirrored =
        ite(in_range(read.rank, own.row.extent), other.lane_at(own.row.extent - 1 - read.rank), read.load);
    for (const Row& row : {own.row, reversed}) term = replace(term, row.at(read.load).value, row.at(mirrored).value);
  }
  return term;
}

}  // namespace

Term over_lanes(Term term, const Facts& facts) {
  if (orders_of(facts) == nullptr || orders_of(facts)->is_empty() || reads_in(term, facts).empty()) return term;
  const Term plain = simplify(term, facts);
  const Term result = transform(plain, [&facts](Term part) {
    if (!is_big(part.op())) return part;
    const Binder binder = open(part);
    for (const Term piece : {binder.guard, binder.body}) {
      for (const OrderRead& read : reads_in(piece, facts)) {
        if (const Term changed = by_lane(part.op(), binder, read, facts); !changed.is_null()) return changed;
      }
    }
    return part;
  });
  return result == plain ? plain : over_lanes(result, facts);
}

Term with_group_starts(Term value, Term length, const Facts& facts) {
  Orders* orders = orders_of(facts);
  if (orders == nullptr || !orders->sorters().target || value.sort() != Sort::Int || !value.contains(Op::Sum))
    return value;
  return transform(simplify(value, facts), [&](Term part) {
    if (!part.is(Op::Sum) || bound_count(part) != 1 || !part[1].is_number(1) || part.involves_reals()) return part;
    const Binder binder = open(part);
    const Term lane = binder.variables[0];
    for (const Term last : unit_bounds(binder.guard, lane, -1)) {
      for (const Term test : conjuncts(binder.guard)) {
        for (const Term key : test.is(Op::NonNegative) ? closed_loads(test) : Terms()) {
          const Term bound = test[0] + key + 1;
          if (bound.mentions(lane) || binder.guard != (in_range(lane, last + 1) && key < bound)) continue;
          // A running total has no entry for the 0 before it.
          for (const Term offsets : {length, length + 1}) {
            const Term start = orders->start_of(bound, {lane, last + 1, {.value = -key}}, offsets, facts);
            if (!start.is_null()) return start;
          }
        }
      }
    }
    return part;
  });
}

Term with_counts_spelled(Term term, const Facts& facts) {
  const Orders* orders = orders_of(facts);
  if (orders == nullptr || orders->is_empty()) return term;
  return transform(term, [&](Term part) {
    const std::optional<OrderRead> read = orders->read(part);
    if (!read || !read->rank.is_null() || !facts.evident(read->order.row.extent >= 0))
      return orders->start_spelled_out(part);
    return with_counts_spelled(kept_below(read->order, read->order.row.extent), facts);
  });
}

Term with_orders_of(Term model, Term term, const Facts& facts) {
  const auto known_orders = [&facts](Term whole) {
    std::vector<Order> orders;
    for (const OrderRead& read : reads_in(whole, facts)) {
      const auto is_same = [&read](const Order& other) { return other.is_same(read.order); };
      if (read.order.kind != Order::Kind::Open && std::ranges::none_of(orders, is_same)) orders.push_back(read.order);
    }
    return orders;
  };
  const std::vector<Order> theirs = known_orders(model);
  for (const Order& own : theirs.empty() ? theirs : known_orders(term)) {
    if (std::ranges::any_of(theirs, [&own](const Order& other) { return other.is_same(own); })) continue;
    const auto twin = std::ranges::find_if(theirs, [&](const Order& other) {
      // A key may itself come from an earlier sort.
      Row row = own.row;
      row.key.value = with_orders_of(other.row.key.value, row.key.value, facts);
      return other.kind == own.kind && sort_alike(row, other.row, facts);
    });
    for (const Order& other : twin == theirs.end() ? theirs : std::vector<Order>())
      term = with_keys_from_the_end(term, own, other, facts);
    if (twin == theirs.end()) continue;
    term = transform(term, [&](Term part) {
      const std::optional<OrderRead> read = orders_of(facts)->read(part);
      if (!read || !read->order.is_same(own)) return part;
      return read->rank.is_null() ? twin->count() : twin->lane_at(read->rank);
    });
  }
  return term;
}

bool rests_on_ties(Term term, const Facts& facts) {
  return std::ranges::any_of(reads_in(term, facts),
                             [](const OrderRead& read) { return read.order.kind == Order::Kind::Open; });
}

Term pairs_in_order(Term term, const Facts& facts) {
  std::vector<OrderRead> reads = reads_in(term, facts);
  std::erase_if(reads, [](const OrderRead& read) {
    return read.rank.is_null() || !is_closed(read.rank) || read.order.kind == Order::Kind::Open;
  });
  Terms pairs;
  for (const OrderRead& a : reads) {
    for (const OrderRead& b : reads) {
      if (!a.order.is_same(b.order)) continue;
      const Term are_ranked = a.rank >= 0 && a.rank < b.rank && b.rank < a.order.row.extent;
      pairs.push_back(implies(are_ranked, a.order.precedes(a.load, b.load)));
    }
  }
  return all_of(pairs);
}

}  // namespace trilift::algebra
