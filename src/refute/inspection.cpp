#include "refute/inspection.h"

#include <algorithm>
#include <cmath>

#include "execute/elementwise.h"
#include "execute/on_terms.h"
#include "execute/probing.h"
#include "refute/tolerance.h"

namespace trilift::refute {
namespace {

using execute::Indices;
using execute::Layout;
using program::Fault;

/// The cells that are compared in a run that is not whole.
constexpr std::int64_t kSampledCells = 64;
/// On demand: the cells of an output that are tried in any case, and the part of the budget after which no more are.
constexpr std::size_t kFewestCells = 4;
constexpr std::uint64_t kShareForMoreCells = 8;
/// Of reading both sides and comparing them, in operations on lanes.
constexpr std::uint64_t kCostOfACell = 20;
/// An argument up to this size is compared in every cell.
constexpr std::int64_t kScannedArgument = 1 << 16;

std::string shape_text(const Indices& shape, DType dtype) {
  return std::string(dtype_name(dtype)) + (shape.empty() ? "[]" : execute::cell_name("", shape));
}

bool says_nothing(const Number& got) {
  return reason_of(got.mark) == Reason::NotComputed || reason_of(got.mark) == Reason::Unspecified;
}

class Inspector {
 public:
  Inspector(const Inquiry& inquiry, const Experiment& experiment, const execute::Inputs& inputs, Runs& runs,
            std::uint64_t& cost)
      : inquiry_(inquiry),
        experiment_(experiment),
        regime_(inquiry.capture->regimes[experiment.regime]),
        inputs_(inputs),
        runs_(runs),
        cost_(cost) {}

  [[nodiscard]] Inspection result() const { return {symptoms_, discrepancies_, cells_}; }

  void inspect_results() {
    try {
      const std::size_t count = regime_.target.outputs.size();
      if (regime_.reference && regime_.reference->outputs.size() != count) {
        note({Fault::WrongShape,
              "the operator gives " + std::to_string(count) + " results, and the reference " +
                  std::to_string(regime_.reference->outputs.size()),
              inquiry_.capture->where});
        return;
      }
      // Shapes cost nothing, so they come before anything that may use up the budget.
      std::vector<std::size_t> comparable;
      for (std::size_t output = 0; output < count; ++output) {
        if (has_right_shape(output)) comparable.push_back(output);
      }
      if (!is_on_demand()) inspect_arguments();
      for (const std::size_t output : comparable) inspect_output(output);
      if (is_on_demand()) inspect_arguments();
    } catch (const Exhausted&) {
      return;  // What was seen until here stands.
    }
  }

 private:
  void note(const Symptom& symptom) { symptoms_.try_emplace(symptom.kind, symptom); }

  [[nodiscard]] bool improves(Fault kind, double margin) const {
    const auto found = discrepancies_.find(kind);
    return margin >= kLeastMargin &&
           (found == discrepancies_.end() || found->second.symptom.margin < std::min(margin, kAmpleMargin));
  }

  [[nodiscard]] bool is_on_demand() const { return experiment_.extent == Extent::Cells; }

  /// On demand, each further cell is costly. So one plain fault is enough, and the outputs leave some of the budget.
  bool has_seen_enough(std::size_t cells_before) {
    const auto is_ample = [](const auto& entry) { return entry.second.symptom.margin >= kAmpleMargin; };
    const execute::RunLog& log = runs_.target().run_log();
    const std::uint64_t spent = log.spent() + (runs_.reference() != nullptr ? runs_.reference()->run_log().spent() : 0);
    return is_on_demand() &&
           (!symptoms_.empty() || std::ranges::any_of(discrepancies_, is_ample) ||
            (cells_ >= cells_before + kFewestCells && spent > log.mode().budget / kShareForMoreCells));
  }

  [[nodiscard]] std::optional<program::View> counterpart_of(std::size_t output) {
    return regime_.reference && runs_.reference() != nullptr ? regime_.reference->outputs[output].view : std::nullopt;
  }

  bool has_right_shape(std::size_t index) {
    if (!regime_.reference || runs_.reference() == nullptr) return true;
    const program::Output& output = regime_.target.outputs[index];
    const auto describe = [](execute::Machine& machine, const program::Run& run,
                             const std::optional<program::View>& view) {
      return view ? shape_text(machine.layout(*view).shape, run.buffers[view->buffer].dtype) : "None";
    };
    const std::string got = describe(runs_.target(), regime_.target, output.view);
    const std::string expected = describe(*runs_.reference(), *regime_.reference, counterpart_of(index));
    if (got == expected) return true;
    note({Fault::WrongShape, output.name + " is " + got + ", and the reference gives " + expected,
          output.view ? runs_.place_of({output.view->buffer, -1}) : inquiry_.capture->where});
    return false;
  }

  void inspect_output(std::size_t index) {
    const program::Output& output = regime_.target.outputs[index];
    const std::optional<program::View> counterpart = counterpart_of(index);
    if (!output.view) return;
    const Layout layout = runs_.target().layout(*output.view);
    const Layout other = counterpart ? runs_.reference()->layout(*counterpart) : layout;
    const auto inspect = [&](const Indices& cell) {
      inspect_cell(index, cell,
                   {output.view->buffer, layout.address(cell),
                    counterpart ? std::optional(counterpart->buffer) : std::nullopt, other.address(cell)});
    };
    if (is_on_demand()) {
      const std::optional<OutputCell> watched = runs_.watched_cell();
      const bool is_watched = watched && watched->output == index;
      const std::size_t before = cells_;
      for (const Indices& cell :
           execute::probed_cells(layout.shape, is_watched ? std::optional(watched->indices) : std::nullopt)) {
        if (!has_seen_enough(before)) inspect(cell);
      }
      return;
    }
    if (experiment_.extent != Extent::Whole) {
      for (const Indices& cell : likely_cells(index, layout, output.view->buffer)) inspect(cell);
      return;
    }
    for (std::int64_t position = 0, count = layout.count(); position < count; ++position)
      inspect(layout.cell(position));
  }

  /// The watched cell, a sample of all, and a sample of those that were written.
  std::vector<Indices> likely_cells(std::size_t output, const Layout& layout, std::size_t buffer) {
    std::vector<Indices> cells;
    if (const auto watched = runs_.watched_cell(); watched && watched->output == output) {
      cells.push_back(watched->indices);
    }
    for (const std::int64_t position : layout.sample(kSampledCells / 4)) cells.push_back(layout.cell(position));
    Indices written;
    runs_.target().memory().buffers[buffer].storage->written().for_each(
        [&](std::int64_t address, const execute::Cell&) { written.push_back(address); });
    std::ranges::sort(written);
    for (const std::int64_t position : Layout{0, {std::ssize(written)}, {1}}.sample(kSampledCells)) {
      if (const auto cell = layout.is_nested() ? layout.cell_at(written[position]) : std::nullopt)
        cells.push_back(*cell);
    }
    return cells;
  }

  /// Notes the fault that the mark stands for, if any. Returns whether the value means nothing.
  bool inspect_mark(Mark mark, const CellPair& cells, const std::function<Difference()>& describe) {
    if (reason_of(mark) < Reason::Undefined || reason_of(mark) == Reason::Wrapped) return false;
    const std::optional<Fault> fault = execute::fault_of(mark);
    if (!fault || symptoms_.contains(*fault)) return true;
    const execute::Cause& origin = runs_.target().run_log().origin(mark);
    // Like a NaN, it may just mean that the inputs are outside a function's domain.
    if (!regime_.reference && origin.what == execute::kIntegerOfNoNumber) return true;
    const Difference difference = describe();
    const std::string name = execute::cell_name(difference.name, difference.cell);
    const bool untouched = runs_.target().read(cells.buffer, cells.address).site == nullptr;
    note({*fault, untouched ? name + " is never written" : name + " depends on " + origin.what,
          origin.where.line != 0 ? origin.where : runs_.place_of(cells), difference, HUGE_VAL, origin.rival});
    return true;
  }

  /// Where the target's cell is undefined or raced, the reference's may stay `NotComputed`: that fault needs no value.
  std::optional<Number> expected_beside(const Number& got, const CellPair& cells) {
    if (is_known(got) || !is_on_demand() || runs_.reference() == nullptr) return runs_.expected(cells);
    constexpr std::uint64_t kBudget = 30'000'000;
    Runs brief(experiment_, regime_, inputs_, {.masked_zero = inquiry_.semantics.masked_zero, .budget = kBudget},
               cost_);
    const Number unknown{0, 0, mark_of(Reason::NotComputed)};
    try {
      return brief.run_reference() ? brief.expected(cells) : unknown;
    } catch (const Exhausted&) {
      return unknown;
    }
  }

  void inspect_cell(std::size_t output, const Indices& cell, const CellPair& cells) {
    cost_ += kCostOfACell;
    const Number got = runs_.got(cells);
    if (says_nothing(got)) return;
    const std::optional<Number> expected = expected_beside(got, cells);
    ++cells_;
    if (expected && is_outside_domain(*expected)) return;
    const auto describe = [&] {
      return Difference{output, regime_.target.outputs[output].name, cell, std::nullopt,
                        expected && is_known(*expected) ? std::optional(value_of(*expected)) : std::nullopt};
    };
    if (inspect_mark(got.mark, cells, describe)) return;
    const DType dtype = regime_.target.buffers[cells.buffer].dtype;
    const Fault kind = std::isnan(got.real) ? Fault::NaN : Fault::WrongValue;
    if (expected ? !is_known(*expected) : regime_.reference || kind != Fault::NaN) return;
    const double margin = expected ? margin_of(value_of(got), value_of(*expected), dtype) : HUGE_VAL;
    if (!improves(kind, margin) || (!expected && !is_nan_whatever_the_inputs(output, cell))) return;

    Symptom symptom{kind, "", runs_.place_of(cells), describe(), margin};
    symptom.difference->kernel = value_of(got);
    symptom.message =
        execute::cell_name(symptom.difference->name, cell) + " is " + number_text(value_of(got)) +
        (expected ? ", and the reference gives " + number_text(value_of(*expected)) : ", whatever the inputs are");
    const Location& made = runs_.target().run_log().origin(got.mark).where;
    if (kind == Fault::NaN && made.line != 0) symptom.where = made;
    discrepancies_[kind] = {
        symptom, cells, dtype, value_of(got), expected ? value_of(*expected) : 0, expected.has_value()};
  }

  static bool is_known(const Number& number) {
    return reason_of(number.mark) < Reason::Undefined || reason_of(number.mark) == Reason::Wrapped;
  }
  static bool is_outside_domain(const Number& expected) { return is_known(expected) && is_excused(expected); }

  /// Without a reference, a NaN may just mean that the inputs are outside a function's domain. One that comes from
  /// padding or from the sizes is there even on terms.
  bool is_nan_whatever_the_inputs(std::size_t output, const Indices& cell) {
    if (experiment_.extent != Extent::Whole || experiment_.recipe.infinities > 0) return false;
    if (!on_terms_) {
      constexpr std::uint64_t kBudget = 1'000'000;
      on_terms_.emplace();
      cost_ += kBudget;
      try {
        on_terms_ =
            execute::run_on_terms(*inquiry_.capture, regime_.target, experiment_.point, inquiry_.semantics, kBudget);
      } catch (const Unsupported&) {
        return false;
      }
    }
    if (output >= on_terms_->size()) return false;
    const std::optional<execute::TermTensor>& tensor = (*on_terms_)[output];
    return tensor &&
           tensor->cells[Layout{0, tensor->shape, execute::row_major_strides(tensor->shape)}.address(cell)].is(Op::NaN);
  }

  void inspect_arguments() {
    for (std::size_t buffer = 0; buffer < regime_.target.buffers.size(); ++buffer) inspect_argument(buffer);
  }

  void inspect_argument(std::size_t index) {
    const program::Buffer& buffer = regime_.target.buffers[index];
    if (!buffer.is_argument || (regime_.reference && runs_.reference() == nullptr)) return;
    const auto argument = std::ranges::find(inquiry_.capture->arguments, buffer.name, &program::Argument::name);
    if (argument->out || (argument->incoming_gradient && !inquiry_.modified_gradients)) return;
    CellPair cells{index};
    for (std::size_t other = 0; regime_.reference && other < regime_.reference->buffers.size(); ++other) {
      const execute::Heap::Buffer& counterpart = runs_.reference()->memory().buffers[other];
      if (counterpart.declared->name == buffer.name && counterpart.written) cells.reference_buffer = other;
    }
    const execute::Heap::Buffer& memory = runs_.target().memory().buffers[index];
    if (!memory.written && !cells.reference_buffer) return;
    const std::int64_t most = experiment_.extent == Extent::Whole ? kScannedArgument : kSampledCells;
    Indices addresses = is_on_demand() ? Indices{memory.size - 1, 0} : Layout{0, {memory.size}, {1}}.sample(most);
    if (std::ssize(addresses) < memory.size) {
      memory.storage->written().for_each(
          [&](std::int64_t address, const execute::Cell&) { addresses.push_back(address); });
    }
    for (const std::int64_t address : addresses) {
      cells.address = cells.reference_address = address;
      if (address >= 0 && address < memory.size && !has_seen_enough(cells_)) inspect_argument_cell(buffer, cells);
    }
  }

  void inspect_argument_cell(const program::Buffer& buffer, const CellPair& cells) {
    const Number got = runs_.got(cells);
    if (says_nothing(got)) return;
    const Number expected = runs_.expected(cells).value_or(inputs_.at(buffer.name, cells.address));
    if (!is_known(expected) || is_outside_domain(expected)) return;
    const auto describe = [&] {
      const Layout& layout = inputs_.layout(buffer.name);
      const std::optional<Indices> cell = layout.is_nested() ? layout.cell_at(cells.address) : std::nullopt;
      return Difference{0, cell ? buffer.name : "the storage of " + buffer.name, cell.value_or(Indices{cells.address})};
    };
    if (inspect_mark(got.mark, cells, describe)) return;
    const bool in_place = cells.reference_buffer.has_value();
    const Fault kind = !in_place ? Fault::InputModified : std::isnan(got.real) ? Fault::NaN : Fault::WrongValue;
    const double margin = margin_of(value_of(got), value_of(expected), buffer.dtype);
    if (!improves(kind, margin)) return;
    const Difference place = describe();
    const std::string name = execute::cell_name(place.name, place.cell);
    const std::string now = number_text(value_of(got));
    const std::string wanted = number_text(value_of(expected));
    const bool has_spec =
        !std::ranges::find(inquiry_.capture->arguments, buffer.name, &program::Argument::name)->incoming_gradient;
    const std::string remedy = has_spec ? "add :out to the spec of " + buffer.name : "use --allow input-modified";
    const std::string advice = regime_.reference ? "" : "; if that is meant, " + remedy;
    const std::string message = in_place ? name + " is " + now + " after the call, and the reference leaves " + wanted
                                         : name + " is overwritten: it was " + wanted + " and is now " + now + advice;
    discrepancies_[kind] = {{kind, message, runs_.place_of(cells), std::nullopt, margin},
                            cells,
                            buffer.dtype,
                            value_of(got),
                            value_of(expected),
                            in_place};
  }

  const Inquiry& inquiry_;
  const Experiment& experiment_;
  const program::Regime& regime_;
  const execute::Inputs& inputs_;
  Runs& runs_;
  std::uint64_t& cost_;
  std::size_t cells_ = 0;
  std::map<Fault, Symptom> symptoms_;
  std::map<Fault, Discrepancy> discrepancies_;
  std::optional<std::vector<std::optional<execute::TermTensor>>> on_terms_;
};

}  // namespace

Inspection inspect(const Inquiry& inquiry, const Experiment& experiment, const execute::Inputs& inputs, Runs& runs,
                   std::uint64_t& cost) {
  Inspector inspector(inquiry, experiment, inputs, runs, cost);
  inspector.inspect_results();
  return inspector.result();
}

}  // namespace trilift::refute
