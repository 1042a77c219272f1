#pragma once

#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "algebra/integers/facts.h"
#include "verify/kernel/tile.h"
#include "verify/ledger.h"

namespace trilift::verify {

/// A moment between iterations, which are numbered from 0.
struct Progress {
  Term count;                     ///< How many have run.
  std::function<Term(Term)> ran;  ///< Whether the iteration with this number has.

  static Progress start() {
    return {0, [](Term) { return boolean(false); }};
  }
  /// Just before the given iteration.
  static Progress before(Term iteration) {
    return {iteration, [iteration](Term earlier) { return in_range(earlier, iteration); }};
  }
};

/// The closed form of a loop-carried value, which holds by induction.
struct Invariant {
  std::string pattern;
  std::function<Term(const Progress&)> at;
  /// Over placeholders: what the value is multiplied by to make a sum. Only a hint for the values that depend on it.
  Term weight = real(1);
};

struct Carried {
  std::string name;
  Shape shape;
  Term initial;
  /// The value at the start of an iteration, as an unknown function of the counter and the lanes.
  Term placeholder;
  /// The value at the end of that iteration.
  Term next;
  std::optional<Invariant> invariant;

  /// A variable that occurs in a term exactly when the placeholder does, in whatever lanes.
  [[nodiscard]] Term tag() const { return placeholder[0]; }
};

/// `outer` are the variables that tell the runs of this loop apart, within one program.
Carried carry(std::string name, Shape shape, Term initial, Term counter, const Terms& outer);
bool is_placeholder(Term term);
Terms lanes_of(Term placeholder);
/// Whether the term depends on a real that some loop carries. It may then be anything, and cannot be split yet.
bool has_real_placeholder(Term term);

struct Loop {
  Term counter;
  algebra::Facts facts;  ///< Those inside an iteration.
  std::vector<Carried> carried;
  Location where;

  /// The term with the placeholders of solved values, other than `except`, replaced by their closed forms.
  [[nodiscard]] Term with_invariants(Term term, Term except = {}) const;
  /// A term over the counter and the placeholders of solved values, at some moment.
  [[nodiscard]] Term at(const Progress& moment, Term term) const;
  [[nodiscard]] bool depends_on_carried(Term term) const;
  /// Those of this loop's values, at the current iteration, in lanes that no big operator binds.
  [[nodiscard]] Terms placeholders_in(Term term) const;
  [[nodiscard]] const Carried& owner_of(Term placeholder) const;
};

/// The linear template `v0 + k*d`, a fold, or a value that each iteration sets afresh. These hold by the meaning of
/// the closed form: the step is the loop's own update, taken apart.
std::optional<Invariant> find_fold(const Loop& loop, const Carried& value, Ledger& ledger);

/// A value that is replaced whenever a running maximum or minimum is beaten, such as the index in an argmax. It comes
/// from the first iteration that reached the record, or from the last if a tie replaces it too.
std::optional<Invariant> find_winner(const Loop& loop, const Carried& value, Ledger& ledger);

/// A value that is a sum once it is multiplied by `exp(c*m)`, for another carried value `m`: online softmax.
/// The summand is guessed, and then entry and step are proved, with `m` finite and with `m` at -inf.
std::optional<Invariant> find_rescaled_fold(const Loop& loop, const Carried& value, Ledger& ledger);

/// A value `v` for which `v*g + h` or `exp(v)` is a sum, where `g` and `h` are made of other carried values.
/// These are guessed, and then the step is proved.
std::optional<Invariant> find_conserved_sum(const Loop& loop, const Carried& value, Ledger& ledger);

}  // namespace trilift::verify
