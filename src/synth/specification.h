#pragma once

#include <cstddef>
#include <optional>
#include <vector>

#include "execute/on_terms.h"
#include "program/program.h"
#include "synth/problem.h"

namespace trilift::synth {

/// The target's output cells, as terms, at up to three sets of small sizes.
class Specification {
 public:
  /// Runs two sets. Throws `Unsupported` or `Exhausted` when the target cannot be run on terms.
  Specification(const program::Capture& capture, const program::Semantics& semantics);

  /// Runs one more set. False when there is none left.
  bool add_instance();

  [[nodiscard]] const Grammar& grammar() const { return grammar_; }
  [[nodiscard]] const std::vector<program::Output>& outputs() const { return runs_[0]->outputs; }
  /// About `limit` cells of the output from each set of sizes, its first and last among them. None when the output is
  /// `None`, or differs in rank or type from one set to another.
  [[nodiscard]] std::optional<Problem> cells(std::size_t output, const std::vector<Axis>& axes,
                                             std::size_t limit) const;

 private:
  const program::Capture& capture_;
  const program::Semantics& semantics_;
  Grammar grammar_;
  std::size_t wishes_tried_ = 0;
  std::vector<const program::Run*> runs_;
  std::vector<std::vector<std::optional<execute::TermTensor>>> results_;
};

}  // namespace trilift::synth
