#pragma once

#include <cstdint>
#include <string_view>

#include "term/operators.h"
#include "term/term.h"

namespace trilift {

/// An interval of reals. Its ends are in the notation of `parse_term`: "0", "pi/2", "-inf".
struct RealInterval {
  struct End {
    std::string_view value;
    bool included;
  };
  constexpr RealInterval(End low, End high) : lower(low), upper(high) {}

  End lower;
  End upper;
};

/// What a function gives at the ends that its domain leaves out, the infinities among them: a number, "inf", "-inf" or
/// "nan". Empty at an end that the domain includes.
struct Limits {
  constexpr Limits(std::string_view low, std::string_view high) : lower(low), upper(high) {}

  std::string_view lower;
  std::string_view upper;
};

/// What a function gives beyond the ends of its domain.
enum class Beyond : std::uint8_t {
  NotModelled,  ///< No proof may depend on such a value.
  NaN,
};

enum class Parity : std::uint8_t { Unknown, Even, Odd };

/// Strictly, over the whole domain.
enum class Slope : std::uint8_t { Unknown, Rising, Falling };

/// All that the engine knows of a function of one real. The rows are in `function_rows.h`, and each column of each row
/// is tested against `evaluate`. A column that is left out claims nothing.
struct RealFunction {
  Op op;
  /// Also its name in PyTorch, and in C's and Triton's libraries if they have it.
  std::string_view name;
  double (*evaluate)(double);
  /// Where its value is finite.
  RealInterval domain;
  Limits limits;
  Beyond beyond = Beyond::NotModelled;
  /// Holds every value that it takes on its domain.
  RealInterval range{{"-inf", false}, {"inf", false}};
  Parity parity = Parity::Unknown;
  Slope slope = Slope::Unknown;
  /// A point of its graph.
  struct {
    std::string_view x;
    std::string_view y;
  } anchor;
  /// Whether its infinite limit at a finite end is that of a division by zero, which excuses a reference's cell.
  bool divides = false;
  /// An equal term over `$x` in simpler functions, on the domain. The normal form uses it in the function's place.
  std::string_view definition;
  /// A term over the argument `$x` and the value `$y` that is zero on the domain. The solver is told so.
  std::string_view vanishing;
};

/// The row of an operator for which `is_function` holds.
const RealFunction& function_of(Op op);

/// An entry of a row as a real term, with these terms for `$x` and `$y`.
Term entry_term(std::string_view entry, Term x = {}, Term y = {});

/// That a finite real lies in the interval, in tests of signs.
Term lies_in(const RealInterval& interval, Term finite);

}  // namespace trilift
