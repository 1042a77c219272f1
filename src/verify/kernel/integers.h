#pragma once

#include "algebra/integers/facts.h"
#include "term/bits.h"
#include "ttir/ir.h"
#include "verify/ledger.h"

namespace trilift::verify {

/// Fixed-width integer operations at one place in a kernel, over unbounded terms.
///
/// Sums and products are right modulo 2^width whatever their size. Any other use needs the term to be in range, and is
/// undefined where it is not, unless the operation `wraps`: that reads the term's low bits.
class Integers {
 public:
  Integers(algebra::Facts facts, Ledger& ledger, Location where)
      : facts_(std::move(facts)), ledger_(ledger), where_(std::move(where)) {}
  Integers(algebra::Facts facts, Ledger& ledger, const ttir::Operation& operation)
      : facts_(std::move(facts)), ledger_(ledger), where_(operation.where), wraps_(operation.wraps) {}

  /// The integer as a signed number. An `i1` gives 0 or -1.
  Term as_signed(Term value, DType dtype);
  Term as_unsigned(Term value, DType dtype);
  /// The value if a tensor of that type can hold it.
  Term checked(Term value, DType dtype);
  /// The result of an elementwise operation with an integer operand or result. Null for any other operation.
  Term operate(const ttir::Operation& operation, const Terms& operands, DType from, DType to);

 private:
  /// What is made of an operand. Different uses of one undefined value give different values.
  /// The numbers are negative, so that no identity that ends in one is also that of an `Op`.
  enum class Use : std::int8_t { Signed = -1, Unsigned = -2, Quotient = -3, Remainder = -4 };

  /// `result` was worked out as if the operands were defined. Where one is not, the result is a value of its own.
  /// With the checks outside, they do not hide the result from re-indexing.
  Term with_checks_of(const Terms& operands, Term result, Use use, DType dtype);
  Term checked(Term operand, DType dtype, Use use);
  Term low_bits(Term operand, DType dtype, Reading reading);
  Term on_bits(const ttir::Operation& operation, const Terms& operands);
  Term divide(Term a, Term b, bool remainder, DType dtype);
  Term shift(ttir::Code code, Term value, Term amount, DType dtype);
  Term bitwise(const ttir::Operation& operation, Term a, Term b, DType dtype);
  Term compare(const ttir::Operation& operation, Term a, Term b, DType dtype);

  algebra::Facts facts_;
  Ledger& ledger_;
  Location where_;
  bool wraps_ = false;
};

/// `a` compared with `b`; for reals, false when either is NaN.
Term compare_ordered(ttir::Comparison comparison, Term a, Term b);

}  // namespace trilift::verify
