#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "program/program.h"

namespace trilift::verify {

/// A step of the proof that did not go through. It is no finding until a concrete run confirms it.
struct Doubt {
  /// What the operator would be guilty of; none when the prover just lacks a method.
  std::optional<program::Fault> fault;
  std::string message;
  Location where;
  /// A model of these is a likely counterexample. They mention the capture's symbols, `programs`, `cell`, other
  /// integer variables, and `Op::Load`s of the arguments' buffers.
  Terms witness;
  std::optional<std::size_t> step;    ///< The target's step in which it arises.
  std::vector<Terms> programs;        ///< The three ids of each program involved.
  std::optional<std::size_t> output;  ///< The output in doubt, and the indices of its cell.
  Terms cell;
  Terms sides;  ///< For a value: the two terms that were to be equal.
};

/// One line of `--explain`. Each "{}" in `text` stands for the next of `terms`.
struct Remark {
  enum class Kind : std::uint8_t { Invariant, Reindexing, Obligation, Equality };
  Kind kind = Kind::Obligation;
  std::string text;
  Terms terms;
  Location where;
};

struct Proof {
  std::vector<Doubt> doubts;  ///< The claim is proved exactly when there is none.
  std::vector<Remark> remarks;
  std::vector<std::string> warnings;
  /// For a formula: the conditions on input values, over its axes, that keep each function inside its domain.
  Terms value_conditions;
  /// Whether the reference may be NaN, or infinite by a division by zero, in cells that were therefore not compared.
  bool excuses_cells = false;

  [[nodiscard]] bool holds() const { return doubts.empty(); }
};

struct Options {
  program::Semantics semantics;
  /// Off leaves only the paper's quantified template invariant for the grid.
  bool patterns = true;
};

/// For each launch of a family, the positions of some of its variants.
using Picks = std::vector<std::vector<std::size_t>>;

/// The target of one `Ok` regime, summarised for all of its sizes. What is shown of a leader holds of its family, if
/// `safety` holds. The capture and the regime must outlive it.
/// Methods throw `Unsupported` for an operation that has no summary.
class Verifier {
 public:
  Verifier(const program::Capture& capture, const program::Regime& regime, const Options& options);
  Verifier(const Verifier&) = delete;
  Verifier& operator=(const Verifier&) = delete;
  ~Verifier();

  /// Bounds, races, wrapped integers, loop invariants, and that each output cell is defined.
  [[nodiscard]] const Proof& safety();
  /// Of a leader: the variants that `safety` did not show to be safe, and to leave in memory what the leader's do.
  [[nodiscard]] const Picks& unlike_variants();
  /// That no argument changes, unless the regime's reference changes it in the same way.
  [[nodiscard]] Proof inputs_unchanged();
  /// That the output equals the formula, and is not NaN, wherever the value conditions hold, and that some
  /// input meets those in every cell.
  [[nodiscard]] Proof equals(std::size_t output, const program::Formula& formula);
  /// That all outputs equal the reference's in count, shape, dtype and value, and that the reference is itself safe.
  [[nodiscard]] Proof equals_reference();

  /// The verifier's own formula for an output of the target or of the reference, if it has one.
  [[nodiscard]] std::optional<program::Formula> summary(std::size_t output);
  [[nodiscard]] std::optional<program::Formula> reference_summary(std::size_t output);
  /// Whether a value that a Triton kernel stored reaches an output.
  [[nodiscard]] bool kernel_contributes();

 private:
  class State;
  std::unique_ptr<State> state_;
};

}  // namespace trilift::verify
