#include "execute/survey.h"

#include <algorithm>
#include <set>

#include "execute/run_log.h"
#include "ttir/typing.h"

namespace trilift::execute {
namespace {

void walk(const ttir::Kernel& kernel, const ttir::Region& region,
          const std::function<void(const ttir::Kernel&, const ttir::Operation&)>& function) {
  for (const ttir::Operation& operation : region.operations) {
    function(kernel, operation);
    for (const ttir::Region& inner : operation.regions) walk(kernel, inner, function);
  }
}

}  // namespace

void for_each_operation(const program::Run& run,
                        const std::function<void(const ttir::Kernel&, const ttir::Operation&)>& function) {
  for (const program::Step& step : run.steps) {
    if (const auto* launch = std::get_if<program::Launch>(&step)) walk(*launch->kernel, launch->kernel->body, function);
  }
}

std::vector<std::int64_t> tile_extents(const program::Run& run) {
  std::set<std::int64_t> extents;
  for_each_operation(run, [&](const ttir::Kernel& kernel, const ttir::Operation& operation) {
    if (operation.code == ttir::Code::MakeRange) extents.insert(ttir::lane_count(kernel.types[operation.results[0]]));
  });
  extents.erase(1);
  return {extents.begin(), extents.end()};
}

std::int64_t largest_tile(const program::Run& run) {
  std::int64_t largest = 1;
  for_each_operation(run, [&](const ttir::Kernel& kernel, const ttir::Operation& operation) {
    for (const ttir::ValueId result : operation.results)
      largest = std::max(largest, ttir::lane_count(kernel.types[result]));
  });
  return largest;
}

std::uint64_t outline_of(const program::Run& run) {
  std::uint64_t digest = 0;
  const auto add = [&](auto item) { digest = extended(digest, static_cast<std::uint64_t>(item)); };
  for (const program::Step& step : run.steps) {
    add(step.index());
    std::visit([&](const auto& any) { add(any.where.line); }, step);
    const auto* launch = std::get_if<program::Launch>(&step);
    for (std::size_t index = 0; launch != nullptr && index < launch->arguments.size(); ++index) {
      const program::LaunchArgument& argument = launch->arguments[index];
      add(argument.buffer.value_or(run.buffers.size()));
      for (const Term variable : argument.value.variables()) add(variable.id());
    }
  }
  for_each_operation(run, [&](const ttir::Kernel& kernel, const ttir::Operation& operation) {
    // Which constants are shared depends on the sizes of the tiles.
    if (operation.code == ttir::Code::Constant) return;
    add(operation.code);
    add(operation.op);
    add(operation.comparison);
    add(operation.axis);
    add(operation.operands.size());
    for (const ttir::ValueId result : operation.results) add(kernel.types[result].dtype);
  });
  return digest;
}

}  // namespace trilift::execute
