#pragma once

#include <cstdint>
#include <optional>

#include "term/dtype.h"
#include "term/evaluate.h"
#include "term/polynomial.h"
#include "term/term.h"

// Fixed-width integers in terms of the unbounded ones. Only the width of a `DType` matters here.

namespace trilift {

/// Whether their elements take the same number of bytes.
inline bool same_size(DType a, DType b) { return (bit_width(a) + 7) / 8 == (bit_width(b) + 7) / 8; }

enum class Reading : std::uint8_t { Signed, Unsigned };

/// The number with the same low bits, in the range of that reading.
Term wrapped(Term value, DType dtype, Reading reading);
/// A term with the same low bits, and with the coefficients that all such terms share.
Term congruent(Term value, DType dtype);
/// The same for any modulus. Coefficients go from 0 up to it, except where a negative one is small or alone fits 64
/// bits.
Polynomial congruent(const Polynomial& value, const Rational& modulus);

/// The same bits as another type of that size, where integers are known only modulo their width.
Term reinterpreted(Term value, DType from, DType to);
Number reinterpreted(const Number& value, DType from, DType to);

/// `value & mask` without that operator, if the mask's set bits are adjacent: `x & 0xF0` is `x % 256 - x % 16`.
std::optional<Term> field_of(Term value, std::int64_t mask);

/// For an amount from 0 up to the width. The right shift rounds down, and the left one does not wrap.
Term shifted_right(Term value, Term amount, DType dtype);
Term shifted_left(Term value, Term amount, DType dtype);

}  // namespace trilift
