// Repairs of what the wrapper does: allocations, grids, arguments and the constants that a kernel is compiled with.

#include <algorithm>
#include <numbers>
#include <set>

#include "blame/draft.h"
#include "blame/repair.h"
#include "execute/point.h"
#include "program/domain.h"
#include "term/traverse.h"
#include "ttir/flow.h"
#include "ttir/typing.h"

namespace trilift::blame {
namespace {

using program::Launch;
using program::Run;
using Kind = program::Symbol::Kind;

Terms row_major(const Terms& shape) {
  Terms strides(shape.size(), 1);
  for (std::size_t axis = shape.size(); axis-- > 1;) strides[axis - 1] = strides[axis] * shape[axis];
  return strides;
}

Term count_of(const Terms& shape) { return shape.empty() ? Term(1) : row_major(shape)[0] * shape[0]; }

/// Before the step at this position, and inside the same blocks as that one.
void insert_step(Run& run, std::size_t position, const program::Assign& step) {
  const auto extend = [&](program::Block& block) { block.end += block.end > position ? 1 : 0; };
  for (program::Step& each : run.steps) {
    if (auto* loop = std::get_if<program::Repeat>(&each)) extend(loop->body);
    if (auto* branch = std::get_if<program::Branch>(&each)) {
      extend(branch->then);
      extend(branch->otherwise);
    }
  }
  run.steps.insert(run.steps.begin() + static_cast<std::ptrdiff_t>(position), step);
}

std::vector<ttir::Type> parameter_types(const ttir::Kernel& kernel) {
  std::vector<ttir::Type> types;
  for (const ttir::ValueId parameter : kernel.body.arguments) types.push_back(kernel.types[parameter]);
  return types;
}

/// The ranges that are compared with a size as they are, with no program's or iteration's offset: each is meant to
/// cover a whole axis.
std::vector<const ttir::Operation*> whole_axis_ranges(const ttir::Kernel& kernel) {
  const ttir::Flow flow(kernel);
  std::vector<const ttir::Operation*> ranges;
  for (const ttir::Operation* operation : flow.operations()) {
    if (operation->code != ttir::Code::CmpI) continue;
    std::vector<const ttir::Operation*> found;
    bool moves = false;
    flow.trace_back(operation->operands, [&](ttir::ValueId value) {
      const ttir::Operation* made = flow.definition(value);
      if (made != nullptr && made->code == ttir::Code::MakeRange) found.push_back(made);
      moves = moves || (made == nullptr ? std::ranges::count(kernel.body.arguments, value) == 0
                                        : made->code == ttir::Code::ProgramId);
      return true;
    });
    if (!moves && found.size() == 1 && std::ranges::count(ranges, found[0]) == 0) ranges.push_back(found[0]);
  }
  return ranges;
}

class WrapperRepairs {
 public:
  WrapperRepairs(const program::Capture& capture, const refute::Finding& finding)
      : capture_(capture), finding_(finding), run_(capture.regimes[finding.regime].target) {
    for (const program::Symbol& symbol : capture.symbols) {
      if (symbol.kind == Kind::Size) sizes_.push_back(symbol.variable);
    }
    plain_values_ = sizes_;
    const auto note = [&](const Terms& shape, Terms values) {
      values.push_back(count_of(shape));
      for (const Term value : values) {
        if (is_known(value) && std::ranges::count(plain_values_, value) == 0) plain_values_.push_back(value);
      }
    };
    for (const program::Argument& argument : capture.arguments) note(argument.shape, argument.strides);
    for (const program::Output& output : run_.outputs) {
      if (output.view) note(output.view->shape, output.view->strides);
    }
  }

  Repairs all() {
    std::vector<std::size_t> launches;
    std::vector<KernelRepairs> inside;
    for (std::size_t step = 0; step < run_.steps.size(); ++step) {
      if (!std::holds_alternative<Launch>(run_.steps[step])) continue;
      // A wrapper that launches in a loop would otherwise cost more to list than to try.
      constexpr std::size_t kMostLaunches = 12;
      if (launches.size() == kMostLaunches) break;
      launches.push_back(step);
      inside.push_back(kernel_repairs(run_, step, finding_.kind));
    }
    const auto append = [&](Repairs KernelRepairs::* group) {
      for (KernelRepairs& each : inside) std::ranges::move(each.*group, std::back_inserter(repairs_));
    };
    for (const std::size_t step : launches) change_grid(step);
    change_initial_values();
    change_output_layouts();
    append(&KernelRepairs::forgotten);
    for (const std::size_t step : launches) {
      change_arguments(step, false);
      swap_arguments(step);
      change_constants(step);
      widen_tiles(step);
      copy_densely(step);
    }
    append(&KernelRepairs::operations);
    for (const std::size_t step : launches) change_arguments(step, true);
    append(&KernelRepairs::operands);
    return std::move(repairs_);
  }

 private:
  [[nodiscard]] const Launch& launch(std::size_t step) const { return std::get<Launch>(run_.steps[step]); }
  [[nodiscard]] bool is_known(Term term) const { return substitute(term, finding_.point).variables().empty(); }
  [[nodiscard]] std::string parameter(std::size_t step, std::size_t position) const {
    const ttir::Kernel& kernel = *launch(step).kernel;
    const std::string& name = kernel.names[kernel.body.arguments[position]];
    return name.empty() ? "argument " + std::to_string(position + 1) : "`" + name + "`";
  }

  Repair& offer(const Location& where, std::string change, std::function<void(Run&)> edit) {
    return repairs_.emplace_back(where, std::move(change), [run = &run_, edit = std::move(edit)] {
      Run changed = *run;
      edit(changed);
      return std::optional(std::move(changed));
    });
  }

  Repair& offer_at(std::size_t step, std::string change, std::function<void(Launch&)> edit) {
    return offer(launch(step).where, std::move(change),
                 [step, edit = std::move(edit)](Run& run) { edit(std::get<Launch>(run.steps[step])); });
  }

  void change_grid(std::size_t step) {
    const Terms& grid = launch(step).grid;
    if (!std::ranges::all_of(grid, [&](Term extent) { return is_known(extent); })) return;
    const auto text = [&](Terms extents, const Terms& beside) {
      while (extents.size() > 1 && extents.back() == Term(1) && beside[extents.size() - 1] == Term(1))
        extents.pop_back();
      std::string joined;
      for (const std::int64_t extent : execute::values_at(extents, finding_.point)) {
        joined += (joined.empty() ? "(" : ", ") + std::to_string(extent);
      }
      return joined + (extents.size() == 1 ? ",)" : ")");
    };
    const auto offer_grid = [&](const Terms& other, bool is_sweeping) {
      if (execute::values_at(other, finding_.point) == execute::values_at(grid, finding_.point)) return;
      Repair& repair = offer_at(step, "with a grid of " + text(other, grid) + " in place of " + text(grid, other),
                                [other](Launch& changed) { changed.grid = other; });
      repair.is_sweeping = is_sweeping;
      repair.needs_reference = false;
    };
    for (std::size_t axis = 0; axis < grid.size(); ++axis) {
      const auto with = [&](Term extent) {
        Terms other = grid;
        other[axis] = extent;
        return other;
      };
      Terms swapped = grid;
      std::swap(swapped[axis], swapped[(axis + 1) % grid.size()]);
      // On a grid of one axis, it is the kernel that asks for the wrong one.
      offer_grid(swapped, grid[1] == Term(1) && grid[2] == Term(1));
      if (axis > 0 && grid[axis] == Term(1)) continue;
      offer_grid(with(grid[axis] + 1), false);
      for (const Term size : sizes_) {
        for (const Term other : grid[axis].variables()) offer_grid(with(substitute(grid[axis], other, size)), false);
      }
      for (const Term value : plain_values_) {
        for (const std::int64_t tile : tile_extents(*launch(step).kernel))
          offer_grid(with(ceil_div(value, tile)), true);
        offer_grid(with(value), true);
      }
    }
  }

  void change_initial_values() {
    for (std::size_t index = 0; index < run_.buffers.size(); ++index) {
      const program::Buffer& buffer = run_.buffers[index];
      if (finding_.kind != program::Fault::Uninitialised || buffer.is_argument || !is_known(buffer.size)) continue;
      const program::Assign fill{.target = {index, 0, {buffer.size}, {1}},
                                 .axes = {fresh("cell")},
                                 .value = is_float(buffer.dtype) ? real(0) : Term(0)};
      offer(buffer.where, "if this tensor starts as zeros", [fill](Run& run) { insert_step(run, 0, fill); });
    }
    for (std::size_t step = 0; step < run_.steps.size(); ++step) {
      const auto* fill = std::get_if<program::Assign>(&run_.steps[step]);
      if (fill == nullptr || fill->value.sort() != Sort::Real || !fill->value.args().empty()) continue;
      for (const auto& [value, text] :
           {std::pair(real(0), "0"), {real(1), "1"}, {negative_infinity(), "-inf"}, {infinity(), "inf"}}) {
        offer(fill->where, std::string("if this tensor starts as ") + text,
              [step, other = value](Run& run) { std::get<program::Assign>(run.steps[step]).value = other; });
      }
    }
  }

  void change_output_layouts() {
    for (std::size_t index = 0; index < run_.outputs.size(); ++index) {
      const program::Output& output = run_.outputs[index];
      if (!output.view || output.view->strides == row_major(output.view->shape)) continue;
      program::View dense = *output.view;
      dense.strides = row_major(dense.shape);
      offer(run_.buffers[dense.buffer].where, "if " + output.name + " is allocated row-major, as the kernel writes it",
            [index, dense](Run& run) { run.outputs[index].view = dense; });
    }
  }

  /// An argument that is plain already is suspected late: a huge `T` would also "repair" a needless `% T`.
  void change_arguments(std::size_t step, bool plain) {
    const std::vector<ttir::Type> types = parameter_types(*launch(step).kernel);
    for (std::size_t position = 0; position < types.size(); ++position) {
      const Term old = launch(step).arguments[position].value;
      if (types[position].pointer || !is_known(old)) continue;
      if (plain != (!old.is_number() && std::ranges::count(plain_values_, old) != 0)) continue;
      const auto pass = [&](Term value, const std::string& text) -> Repair& {
        return offer_at(step, "with " + text, [position, value](Launch& to) { to.arguments[position].value = value; });
      };
      const std::string name = parameter(step, position);
      if (!is_float(types[position].dtype)) {
        for (const Term value : plain_values_) {
          if (value == old || old.sort() != Sort::Int) continue;
          pass(value, program::python_text(value) + " for " + name + ", in place of " + program::python_text(old));
        }
        continue;
      }
      const Term scale = to_real(old);
      const Term log2e = real(Rational::exactly(std::numbers::log2e));
      for (const auto& [value, text] : {std::pair(real(1) / scale, "the reciprocal of "),
                                        {apply(Op::Sqrt, {scale}), "the square root of "},
                                        {scale * scale, "the square of "},
                                        {-scale, "the negative of "},
                                        {real(1) - scale, "1 minus "},
                                        {scale * log2e, "log2(e) times "}}) {
        pass(value, text + ("what is passed for " + name)).is_sweeping = true;
      }
    }
  }

  void swap_arguments(std::size_t step) {
    const std::vector<ttir::Type> types = parameter_types(*launch(step).kernel);
    // Arguments that are mixed up stand close together.
    constexpr std::size_t kFarthest = 3;
    for (std::size_t first = 0; first < types.size(); ++first) {
      for (std::size_t second = first + 1; second < types.size() && second <= first + kFarthest; ++second) {
        if (types[first] != types[second]) continue;
        offer_at(step, "with " + parameter(step, first) + " and " + parameter(step, second) + " swapped",
                 [first, second](Launch& to) { std::swap(to.arguments[first], to.arguments[second]); });
      }
    }
  }

  /// Another regime may compile the same launch with other flags. Other tiles would only move the fault.
  void change_constants(std::size_t step) {
    const Launch& own = launch(step);
    std::set<const ttir::Kernel*> seen{own.kernel.get()};
    for (const program::Regime& regime : capture_.regimes) {
      const auto* other = step < regime.target.steps.size() ? std::get_if<Launch>(&regime.target.steps[step]) : nullptr;
      if (other == nullptr || !seen.insert(other->kernel.get()).second || other->kernel->name != own.kernel->name ||
          parameter_types(*other->kernel) != parameter_types(*own.kernel) ||
          tile_extents(*other->kernel) != tile_extents(*own.kernel)) {
        continue;
      }
      std::string sizes;
      for (const Term size : sizes_) {
        const auto value = regime.sample.find(size.name());
        if (value != regime.sample.end())
          sizes += (sizes.empty() ? " at " : ", ") + size.name() + "=" + std::to_string(value->second);
      }
      Repair& repair = offer_at(step, "with the `constexpr` arguments that this launch has" + sizes,
                                [kernel = other->kernel](Launch& to) { to.kernel = kernel; });
      repair.is_sweeping = true;
      repair.needs_reference = false;
    }
  }

  void widen_tiles(std::size_t step) {
    const ttir::Kernel& kernel = *launch(step).kernel;
    for (const ttir::Operation* range : whole_axis_ranges(kernel)) {
      const std::int64_t lanes = ttir::lane_count(kernel.types[range->results[0]]);
      const auto widened = [run = &run_, step, lanes]() -> std::optional<Run> {
        Run changed = *run;
        std::shared_ptr<const ttir::Kernel>& place = std::get<Launch>(changed.steps[step]).kernel;
        const auto wide = std::make_shared<ttir::Kernel>(*place);
        // The trials' sizes are at most about twice the finding's, or just past the widest tile.
        const std::int64_t enough = std::max(4 * lanes, 2 * tile_extents(*wide).back());
        for (ttir::Type& type : wide->types) std::ranges::replace(type.shape, lanes, enough);
        const auto fits = [&](const ttir::Operation* operation) { return ttir::is_well_typed(*wide, *operation); };
        if (!std::ranges::all_of(ttir::Flow(*wide).operations(), fits)) return std::nullopt;
        place = wide;
        return changed;
      };
      if (lanes == 1) continue;
      repairs_.push_back({launch(step).where,
                          range->where.cite("with a tile wider than " + std::to_string(lanes) + " lanes"), widened,
                          true, false});
    }
  }

  void copy_densely(std::size_t step) {
    for (std::size_t index = 0; index < run_.buffers.size(); ++index) {
      const program::Buffer& buffer = run_.buffers[index];
      const auto argument = std::ranges::find(capture_.arguments, buffer.name, &program::Argument::name);
      if (!buffer.is_argument || argument == capture_.arguments.end() || !argument->strided) continue;
      if (std::ranges::count(launch(step).arguments, std::optional(index), &program::LaunchArgument::buffer) == 0)
        continue;
      program::Assign copy{.target = {run_.buffers.size(), 0, argument->shape, row_major(argument->shape)}};
      Substitution dense;
      for (std::size_t axis = 0; axis < argument->shape.size(); ++axis) {
        copy.axes.push_back(fresh("axis"));
        if (argument->strides[axis].is(Op::Variable)) dense[argument->strides[axis]] = copy.target.strides[axis];
      }
      copy.value =
          load(buffer.name, sort_of(buffer.dtype), program::View{index, 0, {}, argument->strides}.address(copy.axes));
      const program::Buffer twin{buffer.name + " (dense)", buffer.dtype, count_of(argument->shape)};
      const auto edit = [=](Run& run) {
        for (program::LaunchArgument& passed : std::get<Launch>(run.steps[step]).arguments) {
          if (passed.buffer == index) passed.buffer = copy.target.buffer;
          passed.value = substitute(passed.value, dense);
        }
        run.buffers.push_back(twin);
        insert_step(run, step, copy);
      };
      Repair& repair = offer(launch(step).where, "if " + buffer.name + " is made contiguous for this launch", edit);
      repair.is_sweeping = true;
      repair.needs_reference = false;
    }
  }

  const program::Capture& capture_;
  const refute::Finding& finding_;
  const Run& run_;
  Terms sizes_;
  Terms plain_values_;  ///< What wrappers usually pass: sizes, strides and counts of elements.
  Repairs repairs_;
};

}  // namespace

Repairs repairs_for(const program::Capture& capture, const refute::Finding& finding) {
  return WrapperRepairs(capture, finding).all();
}

}  // namespace trilift::blame
