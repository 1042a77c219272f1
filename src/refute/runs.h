#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>

#include "refute/replay.h"

namespace trilift::refute {

/// A cell of an output, or of an argument after the call, with its address on each side.
struct CellPair {
  std::size_t buffer = 0;
  std::int64_t address = 0;
  std::optional<std::size_t> reference_buffer;
  std::int64_t reference_address = 0;
};

/// The value of a float or an integer.
inline double value_of(const Number& number) { return number.real + static_cast<double>(number.integer); }

/// The target and, if there is one, the reference, on the same inputs. Their costs are added to `cost`.
class Runs {
 public:
  Runs(const Experiment& experiment, const program::Regime& regime, const execute::Inputs& inputs, execute::Mode mode,
       std::uint64_t& cost);
  Runs(const Runs&) = delete;
  Runs& operator=(const Runs&) = delete;
  ~Runs();

  /// Runs it again if some reads turn out to race with later writes. Returns false if the budget ran out.
  bool run_target();
  bool run_reference();

  [[nodiscard]] execute::Machine& target() { return *target_; }
  /// Null until it has run to the end.
  [[nodiscard]] execute::Machine* reference() { return reference_finished_ ? reference_.get() : nullptr; }
  /// Whether the target did not raise, and the values that the wrappers read are those of the regime.
  [[nodiscard]] bool in_domain() const;
  /// There is then nothing to compare with, but the target must still be safe.
  [[nodiscard]] bool reference_raised() const { return reference_ && reference_->raised(); }

  /// The cell that a run which is not whole takes care to compute: the nearest to the experiment's, else the last.
  [[nodiscard]] std::optional<OutputCell> watched_cell() const;

  Number got(const CellPair& cells) { return target_->read(cells.buffer, cells.address).number; }
  std::optional<Number> expected(const CellPair& cells);
  /// The line that last wrote the cell, else the one that allocated it.
  Location place_of(const CellPair& cells);

 private:
  [[nodiscard]] execute::Machine::Setup setup(bool of_target) const;
  bool start(std::unique_ptr<execute::Machine>& machine, const program::Run& run, execute::Machine::Setup setup);

  const Experiment* experiment_;
  const program::Regime* regime_;
  const execute::Inputs* inputs_;
  execute::Mode mode_;
  std::uint64_t* cost_;
  std::unique_ptr<execute::Machine> target_;
  std::unique_ptr<execute::Machine> reference_;
  bool reference_finished_ = false;
};

}  // namespace trilift::refute
