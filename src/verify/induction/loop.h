#pragma once

#include <cstdint>
#include <functional>
#include <limits>
#include <optional>
#include <string>
#include <vector>

#include "algebra/integers/facts.h"
#include "term/dtype.h"
#include "term/errors.h"
#include "verify/induction/invariant.h"
#include "verify/kernel/tile.h"

namespace trilift::verify {

/// A carried value without its recurrence. Only the checker can make one.
class ClosedForm {
 public:
  /// At the start of the iteration that the loop's counter numbers, from 0.
  [[nodiscard]] Term during() const { return during_; }
  [[nodiscard]] Term after() const { return after_; }
  /// What it was proved from.
  [[nodiscard]] const Invariant& invariant() const { return invariant_; }

 private:
  friend class LoopChecker;
  friend class RecursionChecker;
  ClosedForm(Term during, Term after, Invariant invariant)
      : during_(during), after_(after), invariant_(std::move(invariant)) {}

  Term during_;
  Term after_;
  Invariant invariant_;
};

inline constexpr std::int64_t kAnyExtent = std::numeric_limits<std::int64_t>::max();

/// A value that one iteration hands to the next. It is *solved* once it has a closed form.
struct Carried {
  std::string name;
  Shape shape;
  DType dtype = DType::F32;
  Term initial;
  /// The value at the start of an iteration, as an unknown function of the counter and the lanes.
  Term placeholder;
  /// The value at the end of that iteration.
  Term next;
  std::optional<ClosedForm> form;
  /// Of a tensor that a Python loop carries. An axis whose extent is no number has `kAnyExtent` in `shape`.
  Terms extents;

  /// That the lanes are those of a cell of this value.
  [[nodiscard]] Term in_bounds() const;
  /// A variable that occurs in a term exactly when the placeholder does, in whatever lanes.
  [[nodiscard]] Term tag() const { return placeholder[0]; }
};

/// `outer` are the variables that tell the runs of this loop apart, within one program.
Carried carry(std::string name, Shape shape, DType dtype, Term initial, Term counter, const Terms& outer);
bool is_placeholder(Term term);
Terms lanes_of(Term placeholder);
/// Whether the term depends on a real that some loop carries. It may then be anything, and cannot be split yet.
bool has_real_placeholder(Term term);

/// A loop as a recurrence on terms.
struct Loop {
  Term counter;
  Term runs;   ///< Whether the iteration that the counter numbers takes place: it does if `0 <= counter < trips`.
  Term trips;  ///< The number of iterations.
  algebra::Facts outside;
  std::vector<Carried> carried;
  Location where;

  /// What holds in an iteration, in the lanes of one of the values.
  [[nodiscard]] algebra::Facts inside(const Carried& value) const;
  [[nodiscard]] bool depends_on_carried(Term term) const;
  /// Those of this loop's values, at the current iteration, in lanes that no big operator binds.
  [[nodiscard]] Terms placeholders_in(Term term) const;
  [[nodiscard]] const Carried& owner_of(Term placeholder) const;

  /// The term with the placeholders of solved values, other than those to `keep`, replaced by their closed forms.
  [[nodiscard]] Term with_closed_forms(Term term, const Terms& keep = {}) const;
  /// The placeholder's value at the end of the iteration, in the placeholder's own lanes.
  [[nodiscard]] Term next_of(Term placeholder) const;
  /// A term over the state, at another moment: when `count` iterations have run, and `state` gives the values.
  /// Null if `state` gives null, or if the term uses a value in lanes that are bound or that the state chooses.
  [[nodiscard]] Term restated(Term term, Term count, const std::function<Term(const Carried&)>& state) const;
  /// Likewise at the end of the iteration, over the placeholders at its start.
  [[nodiscard]] Term advanced(Term term) const;
  /// The conditions in the updates that hold in the first iteration and in no other, such as `start == 0`.
  [[nodiscard]] Terms first_tests() const;
};

/// The term with the condition, and its negation, replaced as if it had that outcome.
Term assuming(Term term, Term condition, bool outcome);

}  // namespace trilift::verify
