#pragma once

#include <cstddef>
#include <functional>
#include <vector>

#include "verify/run_summary.h"

namespace trilift::verify {

/// Runs a summary's steps in their order. A block is run apart, on a copy of memory, and then its writes are applied.
class Summary::Control {
 public:
  Control(Summary& summary, const program::Run& run) : summary_(summary), run_(run) {}

  void run_steps(std::size_t begin, std::size_t end);

 private:
  // loops.cpp
  class Iterations;

  /// A write that a block makes to a buffer which outlives it.
  struct Effect {
    Access access;
    bool patterns = true;
    bool is_derived = false;  ///< Whether its values come from kernels.
  };
  using Effects = std::vector<Effect>;

  /// What a block does where the condition holds. The summary is left as it was. `before` and `after` see it as the
  /// block does, and what they write is no effect.
  Effects run_apart(Term condition, std::size_t begin, const program::Block& block,
                    const std::function<void()>& before = {}, const std::function<void()>& after = {});
  void apply(const Effect& effect);
  /// Runs the block, and applies its writes, where the condition holds.
  void run_if(Term condition, std::size_t begin, const program::Block& block, const std::function<void()>& before = {});
  void branch(const program::Branch& branch, std::size_t step);
  void check(const program::Check& check, std::size_t step);
  void repeat(const program::Repeat& loop, std::size_t step);
  /// A condition of the host's, in the terms in which facts are stated.
  [[nodiscard]] Term condition_of(Term condition) const;

  Summary& summary_;
  const program::Run& run_;
};

}  // namespace trilift::verify
