#include "ranges/context.h"

#include <algorithm>

namespace trilift::ranges {

bool Context::child(const Step& step, Context*& found) {
  std::unique_ptr<Context>& place = children_[step];
  const bool is_new = place == nullptr;
  if (is_new) {
    place = std::make_unique<Context>();
    place->truths_ = truths_;
    place->limits_ = limits_;
    place->lanes_ = lanes_;
  }
  found = place.get();
  return is_new;
}

Context& Context::where(Term condition) {
  if (knows(condition)) return *this;
  Context* found = nullptr;
  if (child({condition.id() + 1, {}, 0}, found))
    std::ranges::copy(conjuncts(condition), std::back_inserter(found->truths_));
  return *found;
}

Context& Context::where(const Node* node, double low, double high) {
  Context* found = nullptr;
  if (child({0, {node, low, high}, 0}, found)) found->limits_.emplace_back(node, low, high);
  return *found;
}

Context& Context::with_lane(std::int64_t extent) {
  Context* found = nullptr;
  if (child({0, {}, extent}, found)) found->lanes_.push_back({lane_variable(lanes_.size(), extent), extent});
  return *found;
}

Context& Context::bare() {
  if (truths_.empty() && limits_.empty()) return *this;
  Context* found = nullptr;
  child({}, found);
  found->truths_.clear();
  found->limits_.clear();
  return *found;
}

Terms Context::lanes_within(std::size_t extent) const {
  Terms found;
  for (const Lane& lane : lanes_) {
    if (static_cast<std::size_t>(lane.extent) == extent) found.push_back(lane.variable);
  }
  return extent == 1 ? Terms{0} : found;
}

bool Context::knows(Term condition) const {
  return std::ranges::all_of(conjuncts(condition), [&](Term part) { return std::ranges::count(truths_, part) != 0; });
}

const Node* Context::settled(const Node* node) const {
  if (node->kind != Node::Kind::Masked) return node;
  const Term condition = node->terms[0];
  if (knows(condition)) return settled(node->operands[0]);
  const bool fails =
      knows(!condition) || std::ranges::any_of(conjuncts(condition), [&](Term part) { return knows(!part); });
  return fails ? settled(node->operands[1]) : node;
}

bool Context::same(const Node* a, const Node* b) const {
  a = settled(a);
  b = settled(b);
  if (a == b) return true;
  const auto form = [](const Node* node) {
    return std::tuple(node->kind, node->dtype, node->op, node->index, node->operation, node->is_library_function,
                      node->operands.size());
  };
  if (form(a) != form(b) || a->operands.empty() || a->terms != b->terms) return false;
  if (const auto known = sameness_.find({a, b}); known != sameness_.end()) return known->second;
  const auto alike = [this](const Node* x, const Node* y) { return same(x, y); };
  const bool commuted = a->is(Op::Mul) && same(a->operands[0], b->operands[1]) && same(a->operands[1], b->operands[0]);
  return sameness_[{a, b}] = commuted || std::ranges::equal(a->operands, b->operands, alike);
}

Range Context::limited(const Node* node, Range range) const {
  for (const auto& [subject, low, high] : limits_) {
    if (settled(subject) == node) range = clamped(range, low, high);
  }
  return range;
}

}  // namespace trilift::ranges
