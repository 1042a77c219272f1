#include "algebra/orders/orders.h"

#include <algorithm>

#include "algebra/integers/laws.h"
#include "algebra/prove.h"
#include "algebra/reals/alignment.h"
#include "term/traverse.h"

namespace trilift::algebra {
namespace {

constexpr std::string_view kPrefix = "order#";
constexpr std::string_view kCount = ".count";

Term address_of(Terms arguments, Term rank) {
  if (arguments.empty()) return rank;
  arguments.push_back(rank);
  return opaque(Op::Tuple, Sort::Int, arguments);
}

Order substituted(Order order, const Terms& variables, const Terms& values) {
  for (Term* part : {&order.row.lane, &order.row.extent, &order.keeps}) *part = substitute(*part, variables, values);
  for (Term& argument : order.arguments) argument = substitute(argument, variables, values);
  order.row.key = order.row.key.with(variables, values);
  return order;
}

/// All that defines the order, apart from its kind.
Terms parts_of(const Order& order) {
  return {order.row.extent, order.row.key.above, order.row.key.below, order.row.key.value, order.keeps};
}

}  // namespace

Key Key::reversed() const { return {!above && below, above, value.is(Op::Neg) ? value[0] : -value}; }

Term Key::whole() const {
  return value.sort() == Sort::Int ? value : ite(above, infinity(), ite(below, negative_infinity(), value));
}

Key Key::with(const Terms& variables, const Terms& values) const {
  return {substitute(above, variables, values), substitute(below, variables, values),
          substitute(value, variables, values)};
}

// `below` means something only where `above` is false.
Term Key::beats(const Key& other) const {
  const Term is_larger = !apply(Op::NonNegative, {other.value - value});
  return !other.above && (above || (!below && (other.below || is_larger)));
}

Term Order::lane_at(Term rank) const { return load(name, Sort::Int, address_of(arguments, rank)); }

Term Order::count() const { return load(name + std::string(kCount), Sort::Int, address_of(arguments, 0)); }

Term Order::precedes(Term lane, Term other) const {
  return row.at(lane).beats(row.at(other)) || (!row.at(other).beats(row.at(lane)) && lane < other);
}

std::optional<Order> Orders::stable(const Row& row) { return named({.row = row, .keeps = boolean(true)}, {}); }

std::optional<Order> Orders::open(const Row& row, const Terms& apart) {
  return named({.kind = Order::Kind::Open, .row = row, .keeps = boolean(true)}, apart);
}

std::optional<Order> Orders::kept(Term lane, Term extent, Term mask) {
  return named({.kind = Order::Kind::Kept, .row = {lane, extent, {.value = ite(mask, 1, 0)}}, .keeps = mask}, {});
}

std::optional<Order> Orders::named(Order order, const Terms& apart) {
  order.arguments = apart;
  for (const Term part : parts_of(order)) {
    // A name would hide these from the checks that look for them.
    if (part.contains(Op::Carried) || part.contains(Op::Undefined)) return std::nullopt;
    for (const Term variable : part.variables()) {
      const auto is_in = [variable](const Terms& list) { return std::ranges::count(list, variable) > 0; };
      if (variable == order.row.lane || is_in(constants_) || is_in(order.arguments)) continue;
      if (variable.sort() != Sort::Int) return std::nullopt;
      order.arguments.push_back(variable);
    }
  }
  while (parameters_.size() < order.arguments.size()) parameters_.push_back(fresh("row"));
  Terms own = order.arguments;
  Terms general(parameters_.begin(), parameters_.begin() + std::ssize(own));
  own.push_back(order.row.lane);
  general.push_back(lane_);
  Order definition = substituted(order, own, general);
  const auto twin = std::ranges::find_if(definitions_, [&](const auto& entry) {
    return order.kind != Order::Kind::Open && entry.second.kind == order.kind &&
           parts_of(entry.second) == parts_of(definition);
  });
  order.name = definition.name =
      twin != definitions_.end() ? twin->first : std::string(kPrefix) + std::to_string(definitions_.size());
  if (definitions_.emplace(order.name, definition).second) state_laws(definition);
  return order;
}

void Orders::state_laws(const Order& order) {
  const Term rank = fresh("rank");
  const Term lane = order.lane_at(rank);
  const Term extent = order.row.extent;
  Terms variables = order.arguments;
  variables.push_back(rank);
  const auto at_lane = [&](Term guard, Term claim) { laws_->state_at(lane, {variables, guard, claim}); };
  at_lane(in_range(rank, extent), in_range(lane, extent));
  if (order.kind == Order::Kind::Kept) {
    const Term count = order.count();
    const Term is_counted = extent >= 0 && in_range(rank, count);
    at_lane(is_counted, in_range(lane, extent) && substitute(order.keeps, order.row.lane, lane));
    const auto at_count = [&](Term guard, Term claim) { laws_->state_at(count, {order.arguments, guard, claim}); };
    at_count(extent >= 0, count >= 0 && count <= extent);
    const Term keeps_any = exists({order.row.lane}, in_range(order.row.lane, extent) && order.keeps);
    at_count(extent >= 0 && count <= 0, !keeps_any);
    // PyTorch branches on a size of 1. The steps after that read the first kept lane, and no longer any in general.
    const Term is_alone = in_range(order.row.lane, extent) && order.keeps && count <= 1;
    for (const Term read : order.arguments.empty() ? closed_loads(order.keeps) : Terms()) {
      if (read.sort() == Sort::Int)
        laws_->state_at(read, {{order.row.lane}, is_alone, eq(order.row.lane, order.lane_at(0))});
    }
    return;
  }
  if (order.arguments.empty()) laws_->state_distinct({{rank}, in_range(rank, extent), lane, extent});
  for (const Groups& groups : groups_) state_brackets(order, groups);
  // However ties are broken, each rank gets the same key.
  if (const auto twin = order.kind == Order::Kind::Open ? stable(order.row) : std::nullopt) {
    const Key own = order.row.at(lane);
    const Key other = order.row.at(twin->lane_at(rank));
    at_lane(in_range(rank, extent), !own.beats(other) && !other.beats(own));
  }
}

// The keys below a value are the first ones of an ascending order. So the rank of a lane is at least the number of keys
// below its own, and less than the number below the next integer.
void Orders::state_brackets(const Order& order, const Groups& groups) {
  if (order.kind == Order::Kind::Kept || parts_of(order) != parts_of(definitions_.at(groups.order))) return;
  const Term rank = fresh("rank");
  const Term key = -order.row.at(order.lane_at(rank)).value;
  laws_->state_at(
      order.lane_at(rank),
      {{rank}, in_range(rank, order.row.extent), groups.start_of(key) <= rank && rank < groups.start_of(key + 1)});
}

Term Orders::Groups::start_of(Term key) const {
  return load(std::string(kPrefix) + "start." + order + "." + std::to_string(length.id()), Sort::Int, key);
}

Term Orders::start_of(Term key, const Row& row, Term length, const Facts& facts) {
  const std::optional<Order> order = stable(row);
  const auto is_constant = [this](Term variable) { return std::ranges::count(constants_, variable) > 0; };
  if (!order || !order->arguments.empty() || !std::ranges::all_of(length.variables(), is_constant)) return {};
  const Groups groups{order->name, length};
  const auto is_known = [&](const Groups& other) { return other.start_of(0) == groups.start_of(0); };
  if (std::ranges::any_of(groups_, is_known)) return groups.start_of(key);
  // Laws are shared by all cases of a proof, so they may rest on no fact of this one.
  const Facts any_lane = Facts(facts.contents()).assume(known_ && in_range(row.lane, row.extent));
  if (!holds_quickly(in_range(-row.key.value, length - 1), any_lane) ||
      !Facts().assume(known_).evident(row.extent >= 0))
    return {};
  groups_.push_back(groups);
  const Term value = fresh("key");
  laws_->state_sorted({value, length, groups.start_of(value)});
  laws_->state({.claim = eq(groups.start_of(0), 0) && eq(groups.start_of(length - 1), row.extent)});
  for (const auto& [name, definition] : definitions_) state_brackets(definition, groups);
  return groups.start_of(key);
}

Term Orders::start_spelled_out(Term load) const {
  for (const Groups& groups : load.is(Op::Load) ? groups_ : std::vector<Groups>()) {
    if (groups.start_of(load[0]) != load) continue;
    const Row& row = definitions_.at(groups.order).row;
    const Term lane = fresh("k");
    return big(Op::Sum, {{lane}, in_range(lane, row.extent) && -row.at(lane).value < load[0], 1});
  }
  return load;
}

bool Orders::is_read(Term load) { return load.name().starts_with(kPrefix); }

std::optional<OrderRead> Orders::read(Term term) const {
  if (!term.is(Op::Load)) return std::nullopt;
  const bool counts = term.name().ends_with(kCount);
  const auto found = definitions_.find(term.name().substr(0, term.name().size() - (counts ? kCount.size() : 0)));
  if (found == definitions_.end()) return std::nullopt;
  Terms general = found->second.arguments;
  Terms own = general.empty() ? Terms{term[0]} : term[0].args();
  const Term rank = std::exchange(own.back(), fresh("k"));
  if (!std::ranges::all_of(own, is_closed)) return std::nullopt;
  general.push_back(lane_);
  return OrderRead{term, substituted(found->second, general, own), counts ? Term() : rank};
}

std::vector<OrderRead> Orders::reads_in(Term term) const {
  std::vector<OrderRead> reads;
  visit(term, [&](Term part) {
    if (auto found = read(part)) reads.push_back(std::move(*found));
    return !is_empty() && part.contains(Op::Load);
  });
  return reads;
}

Orders* orders_of(const Facts& facts) {
  return facts.contents().laws == nullptr ? nullptr : facts.contents().laws->orders.get();
}

}  // namespace trilift::algebra
