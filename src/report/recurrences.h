#pragma once

#include <deque>
#include <functional>
#include <string>

#include "program/program.h"

namespace trilift::report {

/// `name[..., t, ...] = gate * name[..., t - 1, ...] + term` for `t >= 0`, from `start` at -1. If it has a `last`, it
/// runs the other way: from `start` at `last + 1`.
struct Recurrence {
  std::string name;
  Terms indices;  ///< The variables of its terms, in the order in which the tensors that it reads have them.
  std::size_t time = 0;
  Term gate;
  Term term;
  Term start;
  Term last;

  [[nodiscard]] Term step() const { return indices[time]; }
  [[nodiscard]] Term before(Term position) const { return last.is_null() ? position - 1 : position + 1; }
  /// The position of `start`.
  [[nodiscard]] Term origin() const { return before(last.is_null() ? Term(0) : last); }
  /// Its element at a position, with its own variables for the other indices.
  [[nodiscard]] Term at(Term position) const;
};

/// Finds the sums in a formula that are a recurrence written out: `Σ_{s ≤ t} b[s]·Π_{s < r ≤ t} a[r]`. A reader is
/// better served by the recurrence, and so is PyTorch, which would need a cube of memory for the sum.
class Recurrences {
 public:
  Recurrences(const program::Capture& capture, std::function<std::string()> new_name);

  /// The value with an element of a recurrence in place of each such sum.
  Term named_in(Term value);
  /// The one of which the term is an element, or null.
  [[nodiscard]] const Recurrence* find(Term element) const;
  /// Those that the term reads, each after those that it reads itself.
  [[nodiscard]] std::vector<const Recurrence*> read_by(Term value) const;

 private:
  Term in_sum(const Terms& summands, const std::vector<bool>& negative);
  Term element_of(Recurrence recurrence, Term step, Term position);
  [[nodiscard]] Terms indices_in(const Terms& terms) const;

  Terms symbols_;
  std::function<std::string()> new_name_;
  std::deque<Recurrence> all_;
};

}  // namespace trilift::report
