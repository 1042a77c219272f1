#include "refute/runs.h"

#include <algorithm>

namespace trilift::refute {

using execute::Machine;

Runs::Runs(const Experiment& experiment, const program::Regime& regime, const execute::Inputs& inputs,
           execute::Mode mode, std::uint64_t& cost)
    : experiment_(&experiment), regime_(&regime), inputs_(&inputs), mode_(mode), cost_(&cost) {
  mode_.lazy = experiment.extent != Extent::Whole;
  mode_.skips_loops = experiment.extent == Extent::Outline;
}

Runs::~Runs() {
  if (target_) *cost_ += target_->run_log().spent();
  if (reference_) *cost_ += reference_->run_log().spent();
}

std::optional<OutputCell> Runs::watched_cell() const {
  OutputCell cell = experiment_->cell.value_or(OutputCell());
  const std::vector<program::Output>& outputs = regime_->target.outputs;
  const std::optional<program::View> view = cell.output < outputs.size() ? outputs[cell.output].view : std::nullopt;
  if (!view) return std::nullopt;
  cell.indices.resize(view->shape.size(), INT64_MAX);
  for (std::size_t axis = 0; axis < cell.indices.size(); ++axis) {
    const Term extent = substitute(view->shape[axis], experiment_->point);
    if (!(extent >= 1).is_true()) return std::nullopt;
    cell.indices[axis] = std::clamp<std::int64_t>(cell.indices[axis], 0, execute::value_at(extent, {}) - 1);
  }
  return cell;
}

Machine::Setup Runs::setup(bool of_target) const {
  Machine::Setup result{mode_, inputs_->contents()};
  const Experiment& experiment = *experiment_;
  result.on_demand = experiment.extent == Extent::Cells;
  if (experiment.extent != Extent::Whole && !result.on_demand) {
    if (const std::optional<OutputCell> cell = of_target ? watched_cell() : std::nullopt) {
      const program::View view = regime_->target.outputs[cell->output].view.value_or(program::View());
      const Term address = view.address({cell->indices.begin(), cell->indices.end()});
      result.watched = {view.buffer, execute::value_at(address, experiment.point)};
    }
    result.programs = [&experiment](std::size_t step, const execute::Triple& grid) {
      const auto found = experiment.programs.find(step);
      return found == experiment.programs.end() ? execute::corner_programs(grid)
                                                : execute::corner_programs(grid, found->second);
    };
  }
  return result;
}

bool Runs::start(std::unique_ptr<Machine>& machine, const program::Run& run, Machine::Setup setup) {
  if (machine) *cost_ += machine->run_log().spent();
  machine.reset();
  machine = std::make_unique<Machine>(run, experiment_->point, std::move(setup));
  try {
    machine->run();
  } catch (const Exhausted&) {
    return false;
  } catch (const Unsupported&) {
    return false;
  }
  return true;
}

bool Runs::run_target() {
  if (!start(target_, regime_->target, setup(true))) return false;
  if (target_->hazards().empty()) return true;
  Machine::Setup again = setup(true);
  again.hazards = target_->hazards();
  return start(target_, regime_->target, std::move(again));
}

bool Runs::run_reference() {
  if (!regime_->reference) return true;
  Machine::Setup whole = setup(false);
  Machine::Setup lazy = whole;
  lazy.mode.lazy = true;
  reference_finished_ = start(reference_, *regime_->reference, std::move(whole)) ||
                        (!mode_.lazy && start(reference_, *regime_->reference, std::move(lazy)));
  return reference_finished_;
}

bool Runs::in_domain() const {
  execute::Point point = target_->point();
  if (reference_) point.insert(reference_->point().begin(), reference_->point().end());
  if (target_->raised()) return false;
  return point.size() == experiment_->point.size() || execute::holds_at(regime_->guard, point);
}

Location Runs::place_of(const CellPair& cells) {
  const Location* site = target_->read(cells.buffer, cells.address).site;
  return site != nullptr && site->line != 0 ? *site : regime_->target.buffers[cells.buffer].where;
}

std::optional<Number> Runs::expected(const CellPair& cells) {
  if (!cells.reference_buffer || reference() == nullptr) return std::nullopt;
  return reference_->read(*cells.reference_buffer, cells.reference_address).number;
}

}  // namespace trilift::refute
