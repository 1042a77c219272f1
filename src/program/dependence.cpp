#include "program/dependence.h"

#include <algorithm>
#include <set>
#include <string>

#include "program/ranking.h"
#include "term/traverse.h"
#include "ttir/flow.h"

namespace trilift::program {
namespace {

using Names = std::set<std::string>;

bool reads_any(Term term, const Names& buffers) {
  bool found = false;
  visit(term, [&](Term part) {
    found = found || (part.is(Op::Load) && buffers.contains(part.name()));
    return !found;
  });
  return found;
}

/// Whether the view is all of its buffer, in row-major order.
bool is_whole(const View& view, const Buffer& buffer) {
  Term count = 1;
  for (std::size_t axis = view.shape.size(); axis-- > 0;) {
    if (view.strides[axis] != count && !view.shape[axis].is_number(1)) return false;
    count = count * view.shape[axis];
  }
  return view.offset.is_number(0) && count == buffer.size;
}

}  // namespace

bool may_depend_on_a_kernel(const Run& run) {
  const bool launches =
      std::ranges::any_of(run.steps, [](const Step& step) { return std::holds_alternative<Launch>(step); });
  Names tainted;
  for (const Step& step : run.steps) {
    if (const auto* launch = std::get_if<Launch>(&step)) {
      const std::vector<ttir::ParameterUse> uses = ttir::Flow(*launch->kernel).parameter_uses();
      for (std::size_t index = 0; index < uses.size(); ++index) {
        const std::optional<std::size_t> buffer = launch->arguments[index].buffer;
        if (buffer && uses[index].writes) tainted.insert(run.buffers[*buffer].name);
      }
    } else if (const auto* assign = std::get_if<Assign>(&step)) {
      const Buffer& buffer = run.buffers[assign->target.buffer];
      if (reads_any(assign->value, tainted) || (assign->ranking && reads_any(assign->ranking->key, tainted))) {
        tainted.insert(buffer.name);
      } else if (is_whole(assign->target, buffer)) {
        tainted.erase(buffer.name);
      }
    } else if (const auto* item = std::get_if<Item>(&step)) {
      if (tainted.contains(run.buffers[item->view.buffer].name)) return true;
    } else {
      return launches;  // The steps of a loop do not run once each, in order.
    }
  }
  const auto is_tainted = [&](const Buffer& buffer) { return tainted.contains(buffer.name); };
  return std::ranges::any_of(run.buffers, [&](const Buffer& each) { return each.is_argument && is_tainted(each); }) ||
         std::ranges::any_of(
             run.outputs, [&](const Output& each) { return each.view && is_tainted(run.buffers[each.view->buffer]); });
}

}  // namespace trilift::program
