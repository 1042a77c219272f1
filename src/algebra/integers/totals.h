#pragma once

#include <cstdint>
#include <map>
#include <string>

#include "algebra/integers/facts.h"
#include "term/term.h"

namespace trilift::algebra {

class Laws;

/// Offsets that a program computes: the running totals of lengths. `total(i)` is the sum of the first `i` lengths. As a
/// load under a name that no buffer has, it gets the laws of offsets that the caller passes.
class Totals {
 public:
  /// `constants` are the symbols that nothing binds or renames, and `known` holds of them throughout the proof.
  /// `sizes` has each argument's number of elements.
  Totals(Terms constants, Term known, std::map<std::string, Term> sizes)
      : constants_(std::move(constants)), known_(known), sizes_(std::move(sizes)) {}

  enum class Naming : std::uint8_t {
    Known,    ///< Only lengths that have totals already.
    Running,  ///< Also those of a sum whose end varies.
    All,
  };

  /// An equal term, with a total for each sum from 0 of integers that are never negative. Its loads must be of the
  /// arguments as they were at the call.
  Term named(Term term, Naming naming, const Facts& facts);
  [[nodiscard]] bool is_empty() const { return totals_.empty(); }
  [[nodiscard]] static bool is_total(Term load);
  [[nodiscard]] Term spelled_out(Term total) const;
  /// An equal term, in which a total less its last length is the total before.
  [[nodiscard]] Term with_starts(Term term, const Facts& facts) const;

 private:
  /// The total of these lengths at `index_`, or null if they are not shown to be lengths.
  Term introduce(Term length, const Facts& facts);

  Terms constants_;
  Term known_;
  std::map<std::string, Term> sizes_;
  Term index_ = fresh("k");
  /// By the length at `index_`.
  Substitution totals_;
};

/// `Totals::named`, simplified, and then `Totals::with_starts`, if the facts are a proof's. Otherwise the term.
Term with_totals(Term term, Totals::Naming naming, const Facts& facts);

}  // namespace trilift::algebra
