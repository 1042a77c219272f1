#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <utility>

#include "term/dtype.h"
#include "term/evaluate.h"
#include "term/term.h"

namespace trilift {

/// The functions that an `Op::Primitive` can be. Each has an exact value on numbers. A proof knows their ranges, and
/// that equal arguments give equal values.
enum class Primitive : std::uint8_t { Rand, RandInt, PowerOfTwo, Round, BitsOf, FromBits };

Primitive primitive_of(Term call);
inline bool is_primitive(Term term, Primitive kind) { return term.is(Op::Primitive) && primitive_of(term) == kind; }
/// Of `BitsOf` and `FromBits`.
DType float_type_of(Term call);

inline constexpr int kPhiloxRounds = 10;

/// One word of Philox-4x32, the generator behind `tl.rand`. The key and the counter's halves count modulo 2^64.
template <typename Integer>
struct Draw {
  Integer key;
  Integer counter;
  Integer word;
  Integer rounds;
  Integer high_counter;
};

/// The constants of Salmon, Moraes, Dror and Shaw, "Parallel random numbers: as easy as 1, 2, 3". The first of each
/// pair multiplies word 0 of the counter, or is added to word 0 of the key.
inline constexpr std::uint32_t kPhiloxMultipliers[] = {0xD2511F53, 0xCD9E8D57};
inline constexpr std::uint32_t kPhiloxKeySteps[] = {0x9E3779B9, 0xBB67AE85};
/// `tl.rand` is this times the word, or times its complement if that is negative.
inline constexpr float kUniformScale = 0x1.FFFFFEp-32F;

/// As an integer, the signed word. As a real, `tl.rand`'s float.
Term random_number(Sort sort, const Draw<Term>& draw);
Number random_number(Sort sort, const Draw<std::int64_t>& draw);

inline constexpr int kLargestExponent = 62;
/// The exponent is clamped, from 0 to `kLargestExponent`.
Term power_of_two(Term exponent);

/// The integer nearest to a finite real, and of two the even one. A double within rounding of a half counts as that.
Term nearest_integer(Term value);
double nearest_integer(double value);
/// The integer term for a real that is made of integers alone, or else null.
Term whole_number(Term value);

/// The signed integer with the bits of the nearest float of the type, and the float with an integer's low bits.
Term bits_of(DType dtype, Term value);
Term from_bits(DType dtype, Term bits);
std::int64_t bits_of(DType dtype, double value);
double from_bits(DType dtype, std::int64_t bits);

/// The arguments without those at the end that have their usual values, as in `rand(seed, i)`.
Terms written_arguments(Term call);
/// `call` with other arguments.
Term rebuild_primitive(Term call, const Terms& args);
Number evaluate_primitive(Term call, std::span<const Number> args);
/// The least value, and one that all values are below. None if there are no such bounds.
std::optional<std::pair<Rational, Rational>> range_of_primitive(Term call);

}  // namespace trilift
