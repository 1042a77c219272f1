#pragma once

#include <cstdint>

#include "term/term.h"

namespace trilift::program {

/// A question about the order of one row: the values of `key` for `0 <= lane < extent`. Its terms may use the axes of
/// the assignment that asks it, and read buffers as that does.
struct Ranking {
  enum class Question : std::uint8_t {
    /// The key that a sort puts at `rank`. A NaN counts as larger than any number.
    SortedKey,
    /// The lane that it came from.
    SortedLane,
    // For the rest, the key is a condition.
    /// The lane at `rank`, once those where the key holds are moved to the front, and the order is otherwise kept.
    KeptLane,
    /// At how many lanes the key holds.
    KeptCount,
    /// The same, as bisection finds it. That is unspecified unless those lanes come first.
    Boundary,
  };
  /// What PyTorch promises of a sort.
  enum class Promise : std::uint8_t {
    Stable,    ///< Equal keys stay in the order of their lanes.
    Sorted,    ///< Equal keys come in any order.
    Unsorted,  ///< The results come in any order, as from `topk(sorted=False)`.
  };

  Question question = Question::SortedKey;
  Term lane;
  Term extent;
  Term key;
  Term rank = 0;
  bool descending = false;
  Promise promise = Promise::Stable;
  bool may_be_rounded = false;  ///< The keys are floats that some step has computed.
};

/// The answer as a term, for a stable sort. It shows what the answer depends on, but costs the square of the extent
/// and hides what is unspecified, so runs on numbers and proofs go by the question itself.
Term closed_form(const Ranking& ranking);

}  // namespace trilift::program
