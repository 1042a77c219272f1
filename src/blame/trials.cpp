#include "blame/trials.h"

#include <algorithm>
#include <cmath>

#include "blame/draft.h"
#include "refute/runs.h"
#include "refute/tolerance.h"

namespace trilift::blame {
namespace {

using execute::Style;
using program::Fault;

/// In the executor's steps: for all repairs of one finding, for one run, and for copying a kernel and starting it.
constexpr std::uint64_t kBudget = 200'000'000;
constexpr std::uint64_t kLargestRun = 20'000'000;
constexpr std::uint64_t kOverhead = 40'000;

bool is_number(const Number& number) {
  return reason_of(number.mark) < Reason::Unspecified || reason_of(number.mark) == Reason::Wrapped;
}

/// The finding's point with its sizes changed. Strides are left to the finder, since they depend on the sizes.
execute::Point resized(const program::Capture& capture, const execute::Point& point,
                       const std::function<Term(Term size, int position)>& change) {
  execute::Point wishes;
  int position = 0;
  for (const program::Symbol& symbol : capture.symbols) {
    const auto found = point.find(symbol.variable);
    if (found == point.end() || symbol.kind == program::Symbol::Kind::Stride) continue;
    const bool is_size = symbol.kind == program::Symbol::Kind::Size;
    wishes[symbol.variable] = is_size ? change(found->second, position++) : found->second;
  }
  return wishes;
}

void wish_for_no_gaps(const program::Capture& capture, execute::Point& wishes) {
  for (const program::Argument& argument : capture.arguments) {
    Term stride = 1;
    for (std::size_t axis = argument.strides.size(); argument.strided && axis-- > 0;) {
      if (argument.strides[axis].is(Op::Variable)) wishes[argument.strides[axis]] = stride;
      stride = stride * substitute(argument.shape[axis], wishes);
    }
  }
}

std::int64_t widest_tile(const program::Run& run) {
  std::int64_t widest = 1;
  for (const program::Step& step : run.steps) {
    if (const auto* launch = std::get_if<program::Launch>(&step))
      widest = std::max(widest, tile_extents(*launch->kernel).back());
  }
  return widest;
}

}  // namespace

Trials::Trials(const program::Capture& capture, const refute::Finding& finding, const program::Semantics& semantics)
    : capture_(&capture),
      finding_(&finding),
      regime_(&capture.regimes[finding.regime]),
      mode_{.masked_zero = semantics.masked_zero, .lane_races = finding.kind == Fault::Race, .budget = kLargestRun} {
  add(finding.point, finding.recipe);
  if (!show_the_fault()) return;
  add(finding.point, {.styles = {Style::Fine}, .seed = 1});
  add(finding.point, {.styles = {Style::Fraction}, .seed = 2});
  at_own_sizes_ = trials_.size();

  execute::Recipe alike = finding.recipe;
  alike.pinned.clear();
  const execute::PointFinder finder(capture, *regime_);
  const auto add_near = [&](const std::function<Term(Term, int)>& change, const execute::Recipe& recipe) {
    execute::Point wishes = resized(capture, finding.point, change);
    // A second fault that needs gaps must not fail every trial.
    if (trials_.size() % 2 == 1) wish_for_no_gaps(capture, wishes);
    if (const auto point = finder.near(wishes)) add(*point, recipe);
  };
  add_near([](Term size, int position) { return size + 1 + position % 3; }, {.styles = {Style::Fine}, .seed = 3});
  add_near([](Term size, int position) { return size + 3 - position % 3; }, alike);
  add_near([](Term, int) { return Term(3); }, {.styles = {Style::Fine}, .seed = 4});
  add_near([](Term size, int) { return 2 * size + 1; }, {.styles = {Style::Fine}, .seed = 5});
  // Within one tile, a loop's rescaling or its step could be dropped unnoticed.
  constexpr int kMostLongAxes = 4;
  constexpr std::int64_t kLongestTile = 4096;
  const std::int64_t tile = widest_tile(regime_->target);
  for (int axis = 0; tile <= kLongestTile && axis < std::min<int>(kMostLongAxes, std::ssize(finding.sizes)); ++axis) {
    add_near([&](Term size, int position) { return position == axis ? maximum(size, tile + 2) : size; },
             {.styles = {Style::Fine}, .seed = 6});
  }
}

void Trials::add(execute::Point point, execute::Recipe recipe) {
  try {
    Trial trial{{finding_->regime, std::move(point), std::move(recipe)}};
    trial.inputs = std::make_unique<execute::Inputs>(*capture_, trial.experiment.point, trial.experiment.recipe);
    refute::Runs runs(trial.experiment, *regime_, *trial.inputs, mode_, spent_);
    if (!runs.run_target() || !runs.run_reference() || !runs.in_domain() || runs.reference_raised()) return;
    if (const std::optional<program::Run>& reference = regime_->reference) {
      for (const program::Output& output : reference->outputs) {
        std::vector<std::optional<double>>& cells = trial.expected.emplace_back();
        if (!output.view) continue;
        const execute::Layout layout = runs.reference()->layout(*output.view);
        for (std::int64_t position = 0; position < layout.count(); ++position) {
          const Number cell = runs.reference()->read(output.view->buffer, layout.address(layout.cell(position))).number;
          cells.push_back(is_number(cell) && !is_excused(cell) ? std::optional(refute::value_of(cell)) : std::nullopt);
        }
      }
    }
    std::optional<refute::OutputCell> wrong;
    trial.was_right = is_right(*regime_, trial, wrong);
    trial.experiment.cell = wrong;
    trials_.push_back(std::move(trial));
  } catch (const Exhausted&) {
    return;  // The other trials must do.
  }
}

bool Trials::has_room() const { return spent_ < kBudget; }

bool Trials::is_right(const program::Regime& regime, const Trial& trial, std::optional<refute::OutputCell>& wrong) {
  spent_ += kOverhead;
  execute::Mode mode = mode_;
  mode.stops_at = Fault::OutOfBounds;
  refute::Runs runs(trial.experiment, regime, *trial.inputs, mode, spent_);
  if (!runs.run_target() || !runs.in_domain()) return false;
  for (std::size_t output = 0; output < regime.target.outputs.size(); ++output) {
    const std::optional<program::View>& view = regime.target.outputs[output].view;
    if (!view) continue;
    const execute::Layout layout = runs.target().layout(*view);
    const bool is_compared = has_reference();
    if (is_compared && (output >= trial.expected.size() || std::ssize(trial.expected[output]) != layout.count())) {
      return false;
    }
    // Both sides run in doubles, so a type of 16 bits needs no more room than one of 32.
    const DType dtype = is_float(regime.target.buffers[view->buffer].dtype) ? DType::F32 : DType::I64;
    for (std::int64_t position = 0; position < layout.count(); ++position) {
      const Number got = runs.got({view->buffer, layout.address(layout.cell(position))});
      const std::optional<double> expected = is_compared ? trial.expected[output][position] : std::nullopt;
      if (is_compared && !expected) continue;
      const bool differs = expected ? refute::margin_of(refute::value_of(got), *expected, dtype) >= 1
                                    : finding_->kind == Fault::NaN && std::isnan(got.real);
      if (is_number(got) && !differs) continue;
      wrong = {output, layout.cell(position)};
      return false;
    }
  }
  return std::ranges::none_of(std::array{Fault::Race, Fault::Uninitialised},
                              [&](Fault fault) { return runs.target().run_log().incident(fault) != nullptr; });
}

std::size_t Trials::passed_by(program::Run target) {
  const program::Regime repaired{.guard = regime_->guard, .target = std::move(target)};
  std::size_t passed = 0;
  for (std::size_t index = 0; index < trials_.size(); ++index) {
    std::optional<refute::OutputCell> wrong;
    if (is_right(repaired, trials_[index], wrong)) {
      ++passed;
    } else if (index < at_own_sizes_) {
      return 0;
    }
  }
  return passed;
}

refute::Experiment Trials::clearest_failure() const {
  for (std::size_t index = 1; index < at_own_sizes_; ++index) {
    const std::optional<refute::OutputCell>& cell = trials_[index].experiment.cell;
    const std::optional<refute::OutputCell>& own = trials_[0].experiment.cell;
    if (cell && own && cell->output == own->output && cell->indices == own->indices) return trials_[index].experiment;
  }
  return trials_[0].experiment;
}

}  // namespace trilift::blame
