#pragma once

#include <array>
#include <initializer_list>
#include <string>
#include <string_view>

#include "term/rational.h"

namespace trilift::report {

/// How one output language spells mathematics. In a template, "@1", "@2" and "@3" stand for the operands. An empty
/// template means that the language has no special form, and a plainer one is used.
struct Notation {
  /// Quotients, powers and roots are laid out in two dimensions, so their operands need no brackets.
  bool stacked = false;
  /// These three escape their text.
  std::string (*name)(std::string_view text) = nullptr;
  std::string (*function)(std::string_view text) = nullptr;
  std::string (*number)(std::string_view digits) = nullptr;
  /// Text as one raised or lowered run of characters, or nothing if there is none for it.
  std::string (*superscript)(std::string_view text) = nullptr;
  std::string (*subscript)(std::string_view text) = nullptr;

  std::string_view group, comma, tight_comma, such_that, ellipsis;
  std::string_view plus, minus, times, negation, quotient, tight_quotient, power, root, absolute, floor;
  std::string_view floor_quotient, ceiling_quotient, remainder;
  std::array<std::string_view, 6> relations;  ///< By `Relation`.
  std::string_view conjunction, disjunction, complement, cases, definition;
  std::string_view call, element, load, indicator;
  std::string_view pi, infinity;
  std::string_view sum, product, maximum, minimum, exists;
  std::string_view big;  ///< The operator and its domain.
  std::string_view big_body;
};

const Notation& unicode_notation();
const Notation& ascii_notation();
const Notation& python_notation();
const Notation& latex_notation();
const Notation& mathml_notation();

std::string fill(std::string_view pattern, std::initializer_list<std::string_view> operands);

/// The shortest digits that read back as this double: "0.044715", "1e-5".
std::string shortest_digits(double value);
std::string escape_html(std::string_view text);

/// The names of a mean and of a variance. Each notation has its own spelling of them.
inline constexpr std::string_view kMean = "μ";
inline constexpr std::string_view kVariance = "σ²";

}  // namespace trilift::report
