#include "term/primitives.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <string>

#include "term/bits.h"
#include "term/errors.h"
#include "term/node.h"

namespace trilift {
namespace {

/// By `Primitive`. The last two are followed by the name of a float type.
constexpr std::array<std::string_view, 6> kNames{"rand", "randint", "pow2", "round", "bits_", "as_"};

Term call_of(Primitive kind, Sort sort, Terms args, std::string_view suffix = "") {
  const std::string name = std::string(kNames.at(static_cast<std::size_t>(kind))) + std::string(suffix);
  return intern({.op = Op::Primitive, .sort = sort, .args = std::move(args), .name = intern_name(name)});
}

std::uint32_t low_word(std::uint64_t pair) { return static_cast<std::uint32_t>(pair); }
std::uint32_t high_word(std::uint64_t pair) { return static_cast<std::uint32_t>(pair >> 32U); }

/// The bits of a float's magnitude count its values upwards from 0, with `fraction` bits for each power of two.
struct Encoding {
  explicit Encoding(DType dtype)
      : fraction(precision_of(dtype) - 1),
        least_place(least_exponent_of(dtype) - fraction),
        sign(std::uint64_t{1} << static_cast<unsigned>(bit_width(dtype) - 1)) {}

  [[nodiscard]] std::uint64_t of(double magnitude) const {
    if (magnitude == 0) return 0;
    const int place = std::max(std::ilogb(magnitude) - fraction, least_place);
    return (static_cast<std::uint64_t>(place - least_place) << static_cast<unsigned>(fraction)) +
           static_cast<std::uint64_t>(std::ldexp(magnitude, -place));
  }

  [[nodiscard]] double magnitude(std::uint64_t code) const {
    const std::uint64_t doublings = std::max<std::uint64_t>(code >> static_cast<unsigned>(fraction), 1) - 1;
    return std::ldexp(static_cast<double>(code - (doublings << static_cast<unsigned>(fraction))),
                      least_place + static_cast<int>(doublings));
  }

  int fraction;
  int least_place;
  std::uint64_t sign;
};

}  // namespace

Primitive primitive_of(Term call) {
  // From the end, since "randint" starts with "rand".
  for (std::size_t index = kNames.size(); index-- > 0;) {
    if (call.is(Op::Primitive) && call.name().starts_with(kNames.at(index))) return static_cast<Primitive>(index);
  }
  throw InternalError(to_string(call) + " is no primitive");
}

DType float_type_of(Term call) { return parse_dtype(call.name().substr(call.name().find('_') + 1)).value(); }

Term random_number(Sort sort, const Draw<Term>& draw) {
  const auto reduced = [](Term value) { return congruent(value, DType::I64); };
  return call_of(sort == Sort::Real ? Primitive::Rand : Primitive::RandInt, sort,
                 {reduced(draw.key), reduced(draw.counter), draw.word, draw.rounds, reduced(draw.high_counter)});
}

Number random_number(Sort sort, const Draw<std::int64_t>& draw) {
  std::array words{low_word(draw.counter), high_word(draw.counter), low_word(draw.high_counter),
                   high_word(draw.high_counter)};
  std::array key{low_word(draw.key), high_word(draw.key)};
  for (std::int64_t round = 0; round < draw.rounds; ++round) {
    const std::uint64_t first = std::uint64_t{kPhiloxMultipliers[0]} * words[0];
    const std::uint64_t second = std::uint64_t{kPhiloxMultipliers[1]} * words[2];
    words = {high_word(second) ^ words[1] ^ key[0], low_word(second), high_word(first) ^ words[3] ^ key[1],
             low_word(first)};
    key = {key[0] + kPhiloxKeySteps[0], key[1] + kPhiloxKeySteps[1]};
  }
  const std::int64_t word = wrap_to(DType::I32, words.at(draw.word));
  if (sort == Sort::Int) return {0, word};
  const double magnitude = round_to(DType::F32, static_cast<double>(word < 0 ? -word - 1 : word));
  return {round_to(DType::F32, magnitude * kUniformScale)};
}

Term power_of_two(Term exponent) {
  if (!exponent.is_number()) return call_of(Primitive::PowerOfTwo, Sort::Int, {exponent});
  const Rational clamped = std::clamp<Rational>(exponent.value(), 0, kLargestExponent);
  return integer(Rational(2).pow(clamped.to_int().value_or(0)));
}

Term whole_number(Term value) {
  if (value.sort() != Sort::Real) return value;
  if (value.is(Op::ToReal)) return value[0];
  if (value.is_number()) return value.value().is_integer() ? integer(value.value()) : Term();
  const bool keeps_whole = value.is(Op::Add) || value.is(Op::Sub) || value.is(Op::Mul) || value.is(Op::Neg) ||
                           value.is(Op::Abs) || value.is(Op::Ite) || is_extremum(value.op());
  if (!keeps_whole || !value.contains(Op::ToReal)) return {};
  Terms args = value.args();
  for (Term& arg : args) {
    arg = whole_number(arg);
    if (arg.is_null()) return {};
  }
  return apply(value.op(), args);
}

Term nearest_integer(Term value) {
  if (const Term whole = whole_number(value); !whole.is_null()) return whole;
  if (!value.is_number()) return call_of(Primitive::Round, Sort::Int, {value});
  const Rational raised = value.value() + Rational(1, 2);
  return integer(raised.is_integer() ? (raised / 2).floor() * 2 : raised.floor());
}

double nearest_integer(double value) {
  if (!std::isfinite(value) || value == std::floor(value)) return value;
  const double up = floor_real(value + 0.5);
  return compare_reals(Op::Equal, up, value + 0.5) ? 2 * std::floor(up / 2) : up;
}

Term bits_of(DType dtype, Term value) {
  if (is_primitive(value, Primitive::FromBits) && float_type_of(value) == dtype)
    return wrapped(value[0], dtype, Reading::Signed);
  if (value.is_number() || value.is(Op::Infinity) || value.is(Op::NegativeInfinity))
    return bits_of(dtype, approximate(value));
  return call_of(Primitive::BitsOf, Sort::Int, {value}, dtype_name(dtype));
}

Term from_bits(DType dtype, Term bits) {
  bits = congruent(bits, dtype);
  if (is_primitive(bits, Primitive::BitsOf) && float_type_of(bits) == dtype) return bits[0];
  if (bits.is_number()) {
    const double value = from_bits(dtype, wrapped(bits, dtype, Reading::Signed).value().to_int().value_or(0));
    // Terms have one zero, so -0 keeps its bits.
    if (std::isfinite(value) && (value != 0 || !std::signbit(value))) return real(Rational::exactly(value));
  }
  return call_of(Primitive::FromBits, Sort::Real, {bits}, dtype_name(dtype));
}

std::int64_t bits_of(DType dtype, double value) {
  const Encoding encoding(dtype);
  const double magnitude = std::abs(round_to(dtype, value));
  std::uint64_t code = encoding.sign - 1;
  if (std::isinf(magnitude)) code = encoding.of(largest_of(dtype)) + 1;
  if (std::isfinite(magnitude)) code = encoding.of(magnitude);
  return static_cast<std::int64_t>(std::signbit(value) ? code - encoding.sign : code);
}

double from_bits(DType dtype, std::int64_t bits) {
  const Encoding encoding(dtype);
  const std::uint64_t code = static_cast<std::uint64_t>(bits) & (encoding.sign - 1);
  const std::uint64_t largest = encoding.of(largest_of(dtype));
  // The last code is always NaN, which leaves `f8e4m3` none for an infinity.
  if (code > largest + 1 || code == encoding.sign - 1) return std::nan("");
  const double magnitude = code > largest ? HUGE_VAL : encoding.magnitude(code);
  return (static_cast<std::uint64_t>(bits) & encoding.sign) != 0 ? -magnitude : magnitude;
}

Terms written_arguments(Term call) {
  const Terms usual{{}, {}, 0, kPhiloxRounds, 0};
  Terms args = call.args();
  while (args.back() == usual.at(args.size() - 1)) args.pop_back();
  return args;
}

Term rebuild_primitive(Term call, const Terms& args) {
  switch (primitive_of(call)) {
    case Primitive::PowerOfTwo:
      return power_of_two(args[0]);
    case Primitive::Round:
      return nearest_integer(args[0]);
    case Primitive::BitsOf:
      return bits_of(float_type_of(call), args[0]);
    case Primitive::FromBits:
      return from_bits(float_type_of(call), args[0]);
    default:
      return random_number(call.sort(), Draw<Term>{args[0], args[1], args[2], args[3], args[4]});
  }
}

Number evaluate_primitive(Term call, std::span<const Number> args) {
  switch (primitive_of(call)) {
    case Primitive::PowerOfTwo:
      return {0, std::int64_t{1} << std::clamp<std::int64_t>(args[0].integer, 0, kLargestExponent)};
    case Primitive::Round:
      if (!(std::abs(args[0].real) < 0x1p63)) return {0, 0, mark_of(Reason::Unspecified)};
      return {0, static_cast<std::int64_t>(nearest_integer(args[0].real))};
    case Primitive::BitsOf:
      return reinterpreted(args[0], float_type_of(call), DType::I64);
    case Primitive::FromBits:
      return {from_bits(float_type_of(call), args[0].integer)};
    default:
      return random_number(call.sort(), Draw<std::int64_t>{args[0].integer, args[1].integer, args[2].integer,
                                                           args[3].integer, args[4].integer});
  }
}

std::optional<std::pair<Rational, Rational>> range_of_primitive(Term call) {
  const auto of_width = [](DType dtype) {
    const Rational half = Rational(2).pow(bit_width(dtype) - 1);
    return std::pair(-half, half);
  };
  switch (primitive_of(call)) {
    case Primitive::Rand:
      return std::pair<Rational, Rational>(0, 1);
    case Primitive::RandInt:
      return of_width(DType::I32);
    case Primitive::PowerOfTwo:
      return std::pair<Rational, Rational>(1, Rational(2).pow(kLargestExponent) + 1);
    case Primitive::BitsOf:
      return of_width(float_type_of(call));
    default:
      return std::nullopt;
  }
}

}  // namespace trilift
