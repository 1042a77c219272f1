#include "execute/effects.h"

#include <algorithm>

namespace trilift::execute {
namespace {

using ttir::Code;
using ttir::ValueId;

bool is_write(const ttir::Operation& operation) {
  return operation.code == Code::Store || operation.code == Code::Atomic;
}

/// Follows pointers backwards, from each write to the parameters that it may come from.
class Provenance {
 public:
  explicit Provenance(const ttir::Kernel& kernel)
      : kernel_(kernel), sources_(kernel.types.size()), used_(kernel.types.size()) {
    scan(kernel.body);
  }

  Effects effects() {
    std::vector<bool> reached(sources_.size());
    while (!written_.empty()) {
      const ValueId value = written_.back();
      written_.pop_back();
      if (reached[value] || !kernel_.types[value].pointer) continue;
      reached[value] = true;
      written_.insert(written_.end(), sources_[value].begin(), sources_[value].end());
    }
    Effects result;
    for (const ValueId parameter : kernel_.body.arguments) result.writes.push_back(reached[parameter]);
    result.synchronises = std::ranges::any_of(old_values_, [&](ValueId value) { return used_[value]; });
    return result;
  }

 private:
  /// Pairs the two lists from their ends: what comes before is counters, bounds and conditions.
  void flow(const std::vector<ValueId>& from, const std::vector<ValueId>& to) {
    for (std::size_t back = 1; back <= std::min(from.size(), to.size()); ++back) {
      sources_[to[to.size() - back]].push_back(from[from.size() - back]);
    }
  }

  void scan(const ttir::Region& region) {
    for (const ValueId value : region.yields) used_[value] = true;
    for (const ttir::Operation& operation : region.operations) {
      for (const ValueId value : operation.operands) used_[value] = true;
      if (is_write(operation)) written_.push_back(operation.operands[0]);
      if (operation.code == Code::Atomic) old_values_.push_back(operation.results[0]);
      const std::vector<ttir::Region>& inner = operation.regions;
      if (inner.empty()) {
        for (const ValueId result : operation.results) sources_[result] = operation.operands;
        continue;
      }
      flow(operation.operands, inner[0].arguments);
      if (operation.code == Code::For) flow(operation.operands, operation.results);
      for (std::size_t index = 0; index < inner.size(); ++index) {
        scan(inner[index]);
        flow(inner[index].yields, inner[(index + 1) % inner.size()].arguments);
        if (operation.code != Code::While || index == 0) flow(inner[index].yields, operation.results);
      }
    }
  }

  const ttir::Kernel& kernel_;
  std::vector<std::vector<ValueId>> sources_;
  std::vector<bool> used_;
  std::vector<ValueId> written_;
  std::vector<ValueId> old_values_;
};

}  // namespace

Effects effects_of(const ttir::Kernel& kernel) { return Provenance(kernel).effects(); }

bool has_write(const ttir::Region& region) {
  return std::ranges::any_of(region.operations, [](const ttir::Operation& operation) {
    return is_write(operation) || std::ranges::any_of(operation.regions, has_write);
  });
}

}  // namespace trilift::execute
