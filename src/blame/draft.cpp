#include "blame/draft.h"

#include <algorithm>
#include <set>

namespace trilift::blame {
namespace {

using ttir::Code;
using ttir::ValueId;

void collect(const ttir::Region& region, Site here, std::vector<Site>& sites) {
  here.scope.insert(here.scope.end(), region.arguments.begin(), region.arguments.end());
  here.path.push_back(0);
  for (const ttir::Operation& operation : region.operations) {
    here.operation = &operation;
    sites.push_back(here);
    for (std::size_t index = 0; index < operation.regions.size(); ++index) {
      Site inner = here;
      inner.path.push_back(index);
      // A combiner runs on whole tiles at once, so a scalar from outside has no place in it.
      if (operation.code == Code::Reduce || operation.code == Code::Scan) inner.scope.clear();
      collect(operation.regions[index], std::move(inner), sites);
    }
    here.scope.insert(here.scope.end(), operation.results.begin(), operation.results.end());
    ++here.path.back();
  }
}

}  // namespace

std::vector<Site> sites_of(const ttir::Kernel& kernel) {
  std::vector<Site> sites;
  collect(kernel.body, {}, sites);
  return sites;
}

Shape tile_extents(const ttir::Kernel& kernel) {
  std::set<std::int64_t> extents{1};
  for (const ttir::Type& type : kernel.types) extents.insert(type.shape.begin(), type.shape.end());
  return {extents.begin(), extents.end()};
}

ValueId unstretched(const ttir::Flow& flow, ValueId value) {
  const ttir::Operation* made = flow.definition(value);
  const bool stretches =
      made != nullptr && (made->code == Code::Splat || made->code == Code::Broadcast || made->code == Code::ExpandDims);
  return stretches ? unstretched(flow, made->operands[0]) : value;
}

std::vector<Shape> alignments(const Shape& from, const Shape& to) {
  if (from.empty()) return {Shape(to.size(), 1)};
  if (std::ranges::equal(from, to, [](std::int64_t a, std::int64_t b) { return a == b || a == 1; })) return {from};
  std::vector<Shape> found;
  const auto extent = std::ranges::max(from);
  if (std::ranges::count(from, 1) + 1 != std::ssize(from)) return found;
  for (std::size_t axis = 0; axis < to.size(); ++axis) {
    if (to[axis] == extent) found.emplace_back(to.size(), 1)[axis] = extent;
  }
  return found;
}

ValueId Draft::new_value(const ttir::Type& type) {
  kernel_.types.push_back(type);
  kernel_.names.emplace_back();
  return static_cast<ValueId>(kernel_.types.size() - 1);
}

ValueId Draft::emit(ttir::Operation operation, const ttir::Type& result) {
  operation.results = {new_value(result)};
  operation.where = edited_.where;
  return (diverted_.empty() ? before_ : after_).emplace_back(std::move(operation)).results[0];
}

ValueId Draft::emit(Code code, ValueId a, ValueId b) { return emit({.code = code, .operands = {a, b}}, type_of(a)); }

ValueId Draft::constant(double value, ValueId like) {
  const ttir::Type type = type_of(like);
  return emit(is_float(type.dtype) ? ttir::Operation{.real = value}
                                   : ttir::Operation{.integer = static_cast<std::int64_t>(value)},
              type);
}

ValueId Draft::stretched(ValueId value, const Shape& alignment, const Shape& shape) {
  ttir::Type type = type_of(value);
  if (type.shape == shape) return value;
  type.shape = alignment;
  const ValueId aligned = emit({.code = Code::Reshape, .operands = {value}}, type);
  type.shape = shape;
  return emit({.code = Code::Broadcast, .operands = {aligned}}, type);
}

ValueId Draft::divert() {
  diverted_ = edited_.results;
  return edited_.results[0] = new_value(type_of(edited_.results[0]));
}

void Draft::deliver(ValueId value) {
  after_.push_back({.code = Code::Reshape, .operands = {value}, .results = diverted_, .where = edited_.where});
}

ttir::Kernel Draft::finish() && {
  ttir::Region* region = &kernel_.body;
  for (std::size_t at = 0; at + 1 < path_.size(); at += 2)
    region = &region->operations[path_[at]].regions[path_[at + 1]];
  before_.push_back(std::move(edited_));
  before_.insert(before_.end(), after_.begin(), after_.end());
  std::vector<ttir::Operation>& operations = region->operations;
  const auto place = operations.erase(operations.begin() + static_cast<std::ptrdiff_t>(path_.back()));
  operations.insert(place, before_.begin(), before_.end());
  return std::move(kernel_);
}

}  // namespace trilift::blame
