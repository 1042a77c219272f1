// The range of a value that a loop carries, over all iterations and lanes.

#include <algorithm>

#include "ranges/evaluation.h"

namespace trilift::ranges {

Range Evaluation::invariant(const Node* value) {
  const ttir::Operation& loop = *value->operation;
  const auto key = std::pair(&loop, value->index);
  if (const auto known = invariants_.find(key); known != invariants_.end()) return known->second;

  // Each attempt assumes a range for the value, so nothing that it finds on the way may be kept.
  const auto assuming = [&](const Range& assumed, const auto& attempt) {
    const auto before = invariants_;
    invariants_[key] = assumed;
    Context root;
    Context* context = &root;
    Terms lanes;
    for (const std::int64_t extent : graph_.kernel().types[loop.results[value->index]].shape) {
      context = &context->with_lane(extent);
      lanes.push_back(context->lanes().back().variable);
    }
    const auto result = attempt(graph_.at(loop.regions[0].arguments[value->index + 1], lanes), *context);
    invariants_ = before;
    return result;
  };
  const Range anything{.spoiled = true, .culprit = &loop.where};
  const Range start =
      assuming(anything, [&](const Node* carried, Context& context) { return of(graph_.initial(carried), context); });

  Recurrence parts;
  const bool is_sum = assuming(anything, [&](const Node* carried, Context& context) {
    return take_apart(graph_.next(carried), carried, context, parts);
  });
  const double trips = graph_.indices().most_trips(loop, integers_);
  Range total = unrounded(Op::Add, multiples(start, 1), multiples(parts.terms, trips));
  // An infinity times a factor that may be 0 is one thing in one run, and another in the other.
  total.unclaimed = total.unclaimed || total.has_infinity();
  total = accumulated(total, parts.additions * trips, value->dtype);
  if (is_sum && !parts.terms.spoiled) return invariants_[key] = total;

  constexpr int kRounds = 4;
  Range range = start;
  for (int round = 0; round < kRounds; ++round) {
    const Range next =
        assuming(range, [&](const Node* carried, Context& context) { return of(graph_.next(carried), context); });
    if (range.covers(next)) return invariants_[key] = range;
    range = either(range, next);
  }
  return invariants_[key] = spoiled(range);
}

/// Matches:  total = total * factor + term, with any number of terms, and of factors between 0 and 1.
/// Gives:    no more in size than the plain sum of the terms' largest values, since a factor only moves it toward 0.
bool Evaluation::take_apart(const Node* next, const Node* carried, Context& context, Recurrence& parts) {
  next = context.settled(next);
  tally_.step();
  if (next == carried) return true;
  if (next->kind == Kind::Masked) {
    return take_apart(next->operands[0], carried, context.where(next->terms[0]), parts) &&
           take_apart(next->operands[1], carried, context.where(!next->terms[0]), parts);
  }
  if (next->dtype != carried->dtype || !(next->is(Op::Add) || next->is(Op::Sub) || next->is(Op::Mul))) return false;
  for (std::size_t side = 0; side < (next->is(Op::Sub) ? 1 : 2); ++side) {
    Recurrence tried = parts;
    if (!take_apart(next->operands[side], carried, context, tried)) continue;
    const Range other = of(next->operands[1 - side], context);
    if (next->is(Op::Mul)) {
      if (!other.is_faithful() || other.has_infinity() || other.low < 0 || other.high > 1) return false;
      tried.terms.nan = tried.terms.nan || other.nan;
    } else {
      tried.terms = unrounded(next->op, tried.terms, multiples(other, 1));
      tried.additions += static_cast<double>(next->index);
    }
    parts = tried;
    return true;
  }
  return false;
}

}  // namespace trilift::ranges
