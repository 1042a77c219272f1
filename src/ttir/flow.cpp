#include "ttir/flow.h"

#include <algorithm>

#include "term/assertion.h"
#include "ttir/codes.h"

namespace trilift::ttir {

Flow::Flow(const Kernel& kernel)
    : kernel_(kernel), sources_(kernel.types.size()), definitions_(kernel.types.size()), used_(kernel.types.size()) {
  scan(kernel.body);
}

void Flow::scan(const Region& region) {
  for (const ValueId value : region.yields) used_[value] = true;
  for (const Operation& operation : region.operations) {
    operations_.push_back(&operation);
    for (const ValueId value : operation.operands) used_[value] = true;
    for (const ValueId value : operation.results) definitions_[value] = &operation;
    connect(operation);
    for (const Region& inner : operation.regions) scan(inner);
  }
}

void Flow::connect(const Operation& operation) {
  // Lists are paired from their ends: what comes before is counters, bounds and conditions.
  const auto pass = [this](const std::vector<ValueId>& from, const std::vector<ValueId>& to) {
    for (std::size_t back = 1; back <= std::min(from.size(), to.size()); ++back)
      sources_[to[to.size() - back]].push_back(from[from.size() - back]);
  };
  const std::vector<Region>& regions = operation.regions;
  switch (operation.code) {
    case Code::For: {
      const std::vector<ValueId> carried(regions[0].arguments.begin() + 1, regions[0].arguments.end());
      sources_[regions[0].arguments[0]] = {operation.operands[0], operation.operands[2]};
      pass(operation.operands, carried);
      pass(regions[0].yields, carried);
      pass(carried, operation.results);
      return;
    }
    case Code::While:
      pass(operation.operands, regions[0].arguments);
      pass(regions[1].yields, regions[0].arguments);
      pass(regions[0].yields, regions[1].arguments);
      pass(regions[0].yields, operation.results);
      return;
    case Code::If:
      for (const Region& region : regions) pass(region.yields, operation.results);
      return;
    case Code::Reduce:
    case Code::Scan: {
      // Either side of a combiner may be a lane or an earlier result, and a lone lane is the result as it is.
      const std::vector<ValueId>& right = regions[0].arguments;
      const std::vector<ValueId> left(right.begin(), right.begin() + std::ssize(operation.operands));
      for (const std::vector<ValueId>* to : {&left, &right, &operation.results}) {
        pass(operation.operands, *to);
        pass(regions[0].yields, *to);
      }
      return;
    }
    default:
      TRILIFT_ASSERT(regions.empty());
      for (const ValueId result : operation.results) sources_[result] = operation.operands;
  }
}

const Operation* Flow::made_by(ValueId value, Code code) const {
  const Operation* operation = definitions_[value];
  return operation != nullptr && operation->code == code ? operation : nullptr;
}

std::optional<std::int64_t> Flow::constant(ValueId value) const {
  const Operation* operation = definitions_[value];
  if (operation == nullptr || is_float(kernel_.types[value].dtype)) return std::nullopt;
  if (info(operation->code).family == Family::Layout) return constant(operation->operands[0]);
  return operation->code == Code::Constant ? std::optional(operation->integer) : std::nullopt;
}

void Flow::trace_back(std::vector<ValueId> roots, const std::function<bool(ValueId)>& enter) const {
  std::vector<bool> seen(sources_.size());
  while (!roots.empty()) {
    const ValueId value = roots.back();
    roots.pop_back();
    if (seen[value]) continue;
    seen[value] = true;
    if (enter(value)) roots.insert(roots.end(), sources_[value].begin(), sources_[value].end());
  }
}

std::vector<std::size_t> Flow::parameters_behind(ValueId pointer) const {
  const std::vector<ValueId>& parameters = kernel_.body.arguments;
  std::vector<std::size_t> positions;
  trace_back({pointer}, [&](ValueId value) {
    if (!kernel_.types[value].pointer) return false;
    if (const auto found = std::ranges::find(parameters, value); found != parameters.end())
      positions.push_back(static_cast<std::size_t>(found - parameters.begin()));
    return true;
  });
  return positions;
}

std::vector<ParameterUse> Flow::parameter_uses() const {
  std::vector<ParameterUse> uses(kernel_.body.arguments.size());
  for (const Operation* operation : operations_) {
    if (!is_access(operation->code)) continue;
    for (const std::size_t position : parameters_behind(operation->operands[0])) {
      uses[position].reads = uses[position].reads || reads_memory(operation->code);
      uses[position].writes = uses[position].writes || writes_memory(operation->code);
    }
  }
  return uses;
}

bool Flow::synchronises() const {
  return std::ranges::any_of(operations_, [this](const Operation* operation) {
    return operation->code == Code::Atomic && used_[operation->results[0]];
  });
}

bool has_write(const Region& region) {
  return std::ranges::any_of(region.operations, [](const Operation& operation) {
    return writes_memory(operation.code) || std::ranges::any_of(operation.regions, has_write);
  });
}

}  // namespace trilift::ttir
