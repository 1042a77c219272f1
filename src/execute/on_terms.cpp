#include "execute/on_terms.h"

#include <algorithm>
#include <map>

#include "execute/machine.h"

namespace trilift::execute {
namespace {

/// Where cells share an address, the first stands for all. A gap between cells is undefined.
Storage::Contents elements_of(const program::Argument& argument, const Point& point) {
  const Layout layout{0, values_at(argument.shape, point), values_at(argument.strides, point)};
  const bool nested = layout.is_nested();
  constexpr std::int64_t kMostOverlapping = 1 << 20;
  if (!nested && layout.count() > kMostOverlapping) throw Exhausted("a tensor is too large to run on terms");
  std::map<std::int64_t, Indices> overlapping;
  for (std::int64_t position = 0; !nested && position < layout.count(); ++position) {
    overlapping.try_emplace(layout.address(layout.cell(position)), layout.cell(position));
  }
  return [&argument, layout, nested, overlapping,
          known = std::unordered_map<std::int64_t, Term>()](std::int64_t address) mutable {
    Term& term = known[address];
    if (!term.is_null()) return Cell{{}, term};
    std::optional<Indices> cell = nested ? layout.cell_at(address) : std::nullopt;
    if (overlapping.contains(address)) cell = overlapping.at(address);
    const Sort sort = sort_of(argument.dtype);
    term = cell ? element(argument.name, sort, Terms(cell->begin(), cell->end())) : undefined(sort);
    return Cell{{}, term};
  };
}

}  // namespace

std::vector<std::optional<TermTensor>> run_on_terms(const program::Capture& capture, const program::Run& run,
                                                    const Point& point, const program::Semantics& semantics,
                                                    std::uint64_t budget) {
  Point integers = point;
  std::erase_if(integers, [](const auto& entry) { return entry.first.sort() == Sort::Real; });
  const auto arguments = [&](const std::string& name) {
    const auto found = std::ranges::find(capture.arguments, name, &program::Argument::name);
    if (found == capture.arguments.end()) throw InternalError("there is no argument " + name);
    return elements_of(*found, integers);
  };
  Machine machine(run, integers,
                  {{.on_terms = true, .masked_zero = semantics.masked_zero, .budget = budget}, arguments});
  machine.run();

  std::vector<std::optional<TermTensor>> outputs;
  for (const program::Output& output : run.outputs) {
    outputs.emplace_back();
    if (!output.view) continue;
    const Layout layout = machine.layout(*output.view);
    machine.run_log().charge(layout.count());
    TermTensor tensor{layout.shape, run.buffers[output.view->buffer].dtype, {}};
    for (std::int64_t position = 0; position < layout.count(); ++position) {
      tensor.cells.push_back(machine.read(output.view->buffer, layout.address(layout.cell(position))).term);
    }
    outputs.back() = std::move(tensor);
  }
  return outputs;
}

}  // namespace trilift::execute
