#include "refute/replay.h"

#include <algorithm>
#include <cfenv>
#include <cmath>

#include "execute/rounding.h"
#include "program/dependence.h"
#include "refute/inspection.h"
#include "refute/runs.h"
#include "refute/tolerance.h"

namespace trilift::refute {
namespace {

using execute::Layout;
using program::Fault;

/// What a replay costs before its first step.
constexpr std::uint64_t kOverhead = 15'000;
constexpr std::int64_t kScannedCells = 1 << 16;

/// Causes come before their effects.
constexpr std::array kGravestFirst{Fault::Overflow,      Fault::OutOfBounds, Fault::Race, Fault::Uninitialised,
                                   Fault::InputModified, Fault::WrongShape,  Fault::NaN,  Fault::WrongValue};

class Judge {
 public:
  Judge(const Inquiry& inquiry, const Experiment& experiment, std::uint64_t budget, std::uint64_t& cost)
      : inquiry_(inquiry),
        experiment_(experiment),
        regime_(inquiry.capture->regimes[experiment.regime]),
        inputs_(*inquiry.capture, experiment.point, experiment.recipe),
        mode_{.masked_zero = inquiry.semantics.masked_zero, .lane_races = inquiry.lane_races, .budget = budget},
        cost_(cost),
        runs_(experiment, regime_, inputs_, mode_, cost) {}

  /// Returns whether both runs finished.
  bool examine() {
    std::feclearexcept(FE_ALL_EXCEPT);
    const bool target_finished = runs_.run_target();
    const bool has_incident = std::ranges::any_of(
        kGravestFirst, [&](Fault fault) { return runs_.target().run_log().incident(fault) != nullptr; });
    if (!target_finished && !has_incident) return false;
    bool finished = runs_.run_reference() && target_finished;
    if (!runs_.in_domain()) return finished;
    Inspection inspection = target_finished ? inspect(inquiry_, experiment_, inputs_, runs_, cost_) : Inspection();
    // A lazy run raises only once a cell is looked at.
    if (!runs_.in_domain()) return finished;
    finished = finished && (experiment_.extent != Extent::Cells || inspection.cells > 0);
    if (runs_.reference_raised()) inspection = {};
    for (const Fault fault : {Fault::OutOfBounds, Fault::Race, Fault::Uninitialised}) {
      if (const auto* found = runs_.target().run_log().incident(fault)) {
        note({.kind = fault, .message = found->message, .where = found->where, .rival = found->rival});
      }
    }
    for (const auto& [kind, symptom] : inspection.symptoms) note(symptom);
    if (!execute::left_the_range_of_doubles()) {
      for (const auto& [kind, discrepancy] : inspection.discrepancies) {
        if (is_confirmed(discrepancy)) note(discrepancy.symptom);
      }
      if (target_finished && runs_.target().synchronises()) compare_orders();
    }
    if (const auto* wrap = runs_.target().run_log().incident(Fault::Overflow); wrap != nullptr && wrap_matters()) {
      symptoms_ = {{Fault::Overflow, {Fault::Overflow, wrap->message, wrap->where}}};
    }
    return finished;
  }

  /// A wrong value is the root cause only when nothing unsafe, and not allowed, explains it.
  Symptoms root_causes() {
    Symptoms result;
    bool explained = false;
    for (const Fault kind : kGravestFirst) {
      const auto found = symptoms_.find(kind);
      if (found == symptoms_.end() || (explained && (kind == Fault::WrongValue || kind == Fault::NaN))) continue;
      result.push_back(found->second);
      result.back().parts = runs_.target().parts_run();
      explained =
          explained || (kind != Fault::InputModified && std::ranges::count(inquiry_.semantics.allowed, kind) == 0);
    }
    return result;
  }

 private:
  void note(const Symptom& symptom) { symptoms_.try_emplace(symptom.kind, symptom); }

  /// Both values must stay put in the types' own precision and with their two zeros, as a test will run them, and in
  /// doubles that round up or down.
  bool is_confirmed(const Discrepancy& found) {
    const double difference = found.got - found.expected;
    const auto holds = [&](bool rounded) {
      execute::Mode mode = mode_;
      mode.rounded = rounded;
      Runs again(experiment_, regime_, inputs_, mode, cost_);
      if (!again.run_target() || (found.against_reference && !again.run_reference())) return false;
      const double got = value_of(again.got(found.cells));
      const std::optional<Number> other = again.expected(found.cells);
      const double expected = other ? value_of(*other) : found.expected;
      return execute::is_steady(found.got, got, difference) &&
             execute::is_steady(found.expected, expected, difference) &&
             margin_of(got, expected, found.dtype) >= kLeastMargin;
    };
    return holds(true) && execute::holds_in_both_directions([&] { return holds(false); });
  }

  /// Where programs synchronise, a race shows only as a result that changes with their order.
  void compare_orders() {
    execute::Mode mode = mode_;
    mode.reversed = true;
    Runs reversed(experiment_, regime_, inputs_, mode, cost_);
    if (experiment_.extent != Extent::Whole || !reversed.run_target()) return;
    for (const program::Output& output : regime_.target.outputs) {
      if (!output.view) continue;
      const Layout layout = runs_.target().layout(*output.view);
      for (std::int64_t position = 0; position < layout.count(); ++position) {
        const CellPair cells{output.view->buffer, layout.address(layout.cell(position))};
        const Number first = runs_.got(cells);
        const Number second = reversed.got(cells);
        const DType dtype = regime_.target.buffers[cells.buffer].dtype;
        if (first.mark != 0 || second.mark != 0 || margin_of(value_of(first), value_of(second), dtype) < kAmpleMargin)
          continue;
        note({Fault::Race,
              execute::cell_name(output.name, layout.cell(position)) + " is " + number_text(value_of(first)) + " or " +
                  number_text(value_of(second)) + ", depending on the order of the programs",
              runs_.place_of(cells)});
        return;
      }
    }
  }

  /// A wrap matters if the run differs from one in which integers are wide enough. PyTorch wraps too, so a run that
  /// is otherwise right and equal to the reference's has no such fault.
  bool wrap_matters() {
    // On demand, a wide run would run other programs for the same cells, so the wrap is only blamed for other symptoms.
    if (experiment_.extent == Extent::Cells) return !symptoms_.empty() && !is_wrong_without_wraps();
    execute::Mode mode = mode_;
    mode.wide_integers = true;
    Runs wide(experiment_, regime_, inputs_, mode, cost_);
    const bool finished = wide.run_target();
    // Where both runs are cut short, the wide one has come at least as far as the other's stray access.
    if (symptoms_.contains(Fault::OutOfBounds) && wide.target().run_log().incident(Fault::OutOfBounds) == nullptr) {
      return true;
    }
    if (!finished) return false;
    const execute::RunLog& narrow = runs_.target().run_log();
    const bool strays = wide.target().run_log().accesses() != narrow.accesses();
    if (!strays && wide.target().run_log().values() == narrow.values()) return false;
    return !regime_.reference || !symptoms_.empty() || (strays && experiment_.extent != Extent::Whole);
  }

  bool is_wrong_without_wraps() {
    execute::Mode mode = mode_;
    mode.wide_integers = true;
    Runs wide(experiment_, regime_, inputs_, mode, cost_);
    if (!wide.run_target() || !wide.run_reference()) return true;
    const Inspection inspection = inspect(inquiry_, experiment_, inputs_, wide, cost_);
    return inspection.cells == 0 || !inspection.symptoms.empty() || !inspection.discrepancies.empty() ||
           wide.target().run_log().incident(Fault::OutOfBounds) != nullptr;
  }

  const Inquiry& inquiry_;
  const Experiment& experiment_;
  const program::Regime& regime_;
  execute::Inputs inputs_;
  execute::Mode mode_;
  std::uint64_t& cost_;
  Runs runs_;
  std::map<Fault, Symptom> symptoms_;
};

}  // namespace

Replay replay(const Inquiry& inquiry, const Experiment& experiment, std::uint64_t budget) {
  Replay result{.cost = kOverhead};
  try {
    Judge judge(inquiry, experiment, budget, result.cost);
    result.finished = judge.examine();
    result.symptoms = judge.root_causes();
  } catch (const Exhausted&) {
    result.finished = false;
  } catch (const Unsupported&) {
    result.finished = false;
  }
  return result;
}

bool needs_no_kernel(const Inquiry& inquiry, const Experiment& experiment) {
  const program::Run& run = inquiry.capture->regimes[experiment.regime].target;
  if (!program::may_depend_on_a_kernel(run)) return true;
  try {
    const execute::Inputs inputs(*inquiry.capture, experiment.point, experiment.recipe);
    const auto none = [](std::size_t, const execute::Triple&) { return std::vector<execute::Triple>(); };
    execute::Machine machine(run, experiment.point, {{.lazy = true}, inputs.contents(), none});
    machine.run();
    return std::ranges::all_of(run.outputs, [&](const program::Output& output) {
      if (!output.view) return true;
      const Layout layout = machine.layout(*output.view);
      return std::ranges::all_of(layout.sample(kScannedCells), [&](std::int64_t position) {
        const Mark mark = machine.read(output.view->buffer, layout.address(layout.cell(position))).number.mark;
        return reason_of(mark) != Reason::NotComputed;
      });
    });
  } catch (const Exhausted&) {
    return false;
  } catch (const Unsupported&) {
    return false;
  }
}

}  // namespace trilift::refute
