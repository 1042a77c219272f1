#include "verify/rankings.h"

#include <algorithm>

#include "algebra/integers/laws.h"
#include "algebra/integers/lookups.h"
#include "algebra/orders/rewriting.h"
#include "algebra/orders/rows.h"
#include "algebra/prove.h"
#include "algebra/simplify.h"
#include "program/domain.h"

namespace trilift::verify {
namespace {

using algebra::Facts;
using program::Ranking;

/// The ranking's condition on finite parts, or null if it may be undefined.
Term mask_of(const Ranking& ranking, const Facts& facts) {
  const Facts inside = facts.assume(in_range(ranking.lane, ranking.extent));
  const algebra::Parts parts = algebra::split(algebra::simplify(ranking.key, inside), inside);
  return algebra::prove(!parts.undefined, inside) ? algebra::simplify(parts.value, inside) : Term();
}

/// Whether the mask holds at each lane before one where it holds. Neighbours are enough, by induction.
bool comes_first(Term mask, const Ranking& ranking, const Facts& facts) {
  const Term step = implies(substitute(mask, ranking.lane, ranking.lane + 1), mask);
  const Facts inside = facts.assume(in_range(ranking.lane, ranking.extent - 1));
  return algebra::prove(step, inside.assume(algebra::pairs_in_order(step, inside)));
}

Term sorted_lane(const Ranking& ranking, const Terms& axes, const Facts& facts) {
  // The two sides name their own sorts, so a sort of a sort stays an order, which can be matched.
  if (ranking.key.sort() == Sort::Int && algebra::orders_of(facts)->reads_in(ranking.key).empty()) {
    const Term key = algebra::simplify(ranking.key, facts.assume(in_range(ranking.lane, ranking.extent)));
    const Term rank = ranking.descending ? ranking.extent - 1 - ranking.rank : ranking.rank;
    const Term lane = algebra::lane_in_permutation(key, ranking.lane, ranking.extent, rank, facts);
    if (!lane.is_null()) return lane;
  }
  const auto row = algebra::row_of(ranking.lane, ranking.extent, ranking.key, ranking.descending, facts);
  if (!row) return {};
  Terms rows = axes;
  std::erase_if(rows, [&ranking](Term axis) { return ranking.rank.mentions(axis); });
  algebra::Orders& orders = *algebra::orders_of(facts);
  const auto order = ranking.promise == Ranking::Promise::Stable ? orders.stable(*row) : orders.open(*row, rows);
  return order ? order->lane_at(ranking.rank) : Term();
}

bool sorts(const program::Step& step) {
  const auto* assign = std::get_if<program::Assign>(&step);
  return assign != nullptr && assign->ranking && assign->ranking->question == Ranking::Question::SortedKey;
}

}  // namespace

Term answer(const Ranking& ranking, const Terms& axes, const Facts& facts, Ledger& ledger, const Location& where) {
  const Sort sort = ranking.question == Ranking::Question::SortedKey ? ranking.key.sort() : Sort::Int;
  const auto unknown = [&](const char* what) {
    Terms identity = axes;
    identity.push_back(fresh("call"));
    return ledger.unknown(sort, {std::nullopt, what, where}, identity);
  };
  if (ranking.promise == Ranking::Promise::Unsorted) return unknown("the order that topk(sorted=False) leaves open");
  if (ranking.key.sort() != Sort::Bool) {
    const Term sorted =
        ranking.question == Ranking::Question::SortedLane
            ? sorted_lane(ranking, axes, facts)
            : algebra::sorted_value(ranking.lane, ranking.extent, ranking.key, ranking.descending, ranking.rank, facts);
    return sorted.is_null() ? unknown("a sort of keys that may be NaN or undefined") : sorted;
  }
  const Term mask = mask_of(ranking, facts);
  if (ranking.question == Ranking::Question::Boundary) {
    if (mask.is_null() || !comes_first(mask, ranking, facts))
      return unknown("a search in a sequence that may not be sorted");
    return big(Op::Sum, ranking.lane, ranking.extent, ite(mask, 1, 0));
  }
  const auto order =
      mask.is_null() ? std::nullopt : algebra::orders_of(facts)->kept(ranking.lane, ranking.extent, mask);
  if (!order) return unknown("a mask that may be undefined");
  return ranking.question == Ranking::Question::KeptLane ? order->lane_at(ranking.rank) : order->count();
}

void prepare_orders(const program::Capture& capture, const program::Regime& regime, const algebra::Contents& contents) {
  Terms constants;
  for (const program::Symbol& symbol : capture.symbols) {
    if (symbol.kind != program::Symbol::Kind::Data) constants.push_back(symbol.variable);
  }
  const algebra::Orders::Sorters sorters{std::ranges::any_of(regime.target.steps, sorts),
                                         regime.reference && std::ranges::any_of(regime.reference->steps, sorts)};
  contents.laws->orders =
      std::make_shared<algebra::Orders>(*contents.laws, constants, all_of(program::symbol_ranges(capture)), sorters);
}

}  // namespace trilift::verify
