#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "program/program.h"
#include "term/term.h"

namespace trilift::verify {

/// Which of the steps that reach a record counts: the first, the last, or that with the least or the greatest term.
enum class Ties : std::uint8_t { First, Last, Least, Greatest };

/// A big operator over the steps so far: the iterations of a loop, or the operands that a combiner has merged.
/// `tallies.h` says how one step changes it, and what it comes to.
struct Tally {
  Term name;  ///< The variable that stands for it in the rest of the invariant.
  Op op = Op::Sum;
  /// The function of the state that always equals the tally, such as `s * exp(m)` in online softmax. Without one, the
  /// tally starts at the operator's identity, and says nothing of the state.
  Term potential;
  /// What an iteration adds. It may use the counter and solved values. An operand of a reduction adds its potential.
  Term term;
  /// Whether `term` is a finite part (see `special_values.h`), in which a load is finite even if its cell is -inf.
  bool is_finite_part = false;
  /// An iteration in which this holds forgets all that came before it.
  Term restarts = boolean(false);
  /// Makes this a winner, in which `op` plays no part: the `term` of the step that set the record of an earlier tally,
  /// which is a `BigMax` or a `BigMin`.
  std::optional<std::size_t> record;
  Ties ties = Ties::First;
  /// Makes a sum of reals an affine recurrence: a step multiplies it by this, and then adds its term. In a loop it is
  /// like `term`. In a scan it is a function of the state, and merging two tuples must multiply their gates.
  Term gate;
};

/// What one value of the state is. Either term may be null, and the value is then unknown in that case.
struct Claim {
  Term subject;  ///< A loop's placeholder, or a combiner's left operand.
  Term when = boolean(false);
  /// Its value while `when` holds, which is proved by induction: `start + k*stride` for a pointer, at all times; or
  /// 0 for a running mean, while its count is 0.
  Term value;
  /// Its value at other times, which is proved from the tallies' equations alone: `sum / count` for that mean.
  Term solution;
};

/// Iterations at which `counter + phase` is a multiple of `length` differ from the others.
struct Period {
  Term length;
  Term phase;
};

/// A guess at what a loop or a combiner keeps true. It is only data, and nothing follows from it until `checker.h`
/// accepts it. It says: if `condition` held at the start and no iteration so far had the `anomaly`, then `condition`
/// still holds, each tally equals its potential, and each claim is true.
///
/// Its terms are over the state, the tallies' names, and the counter, which is the number of steps so far.
struct Invariant {
  std::string pattern;  ///< For `--explain`.
  std::vector<Tally> tallies;
  std::vector<Claim> claims;
  Term condition = boolean(true);
  /// The iterations that no tally counts, such as those in which a lane is masked off. It may use the counter and
  /// solved values.
  Term skips = boolean(false);
  Term anomaly = boolean(false);  ///< It may use names and solved values, but no subject.
  /// What to blame if something depends on a value of which the invariant says nothing.
  program::Fault fault = program::Fault::NaN;
  std::string caveat = "a NaN in a comparison";

  // The rest is advice on how to prove it. Bad advice can lose a proof, but cannot make one.

  /// Solved placeholders that the step takes to be any value, and not their closed forms.
  Terms state;
  /// Terms whose values do not matter to the entry and the step, such as the tile that a fold adds.
  Terms opaque;
  Terms opaque_at_exit;
  std::optional<Period> period;
  /// For later guesses: what the subject is multiplied by to make a sum.
  Term weight = real(1);
};

}  // namespace trilift::verify
