#include "report/notation.h"

#include <cctype>
#include <charconv>
#include <cmath>
#include <utility>

namespace trilift::report {
namespace {

using Spellings = std::initializer_list<std::pair<std::string_view, std::string_view>>;

std::string respelled(std::string_view text, Spellings spellings) {
  std::string result;
  while (!text.empty()) {
    std::pair<std::string_view, std::string_view> found{text.substr(0, 1), text.substr(0, 1)};
    for (const auto& spelling : spellings) {
      if (text.starts_with(spelling.first)) found = spelling;
    }
    result += found.second;
    text.remove_prefix(found.first.size());
  }
  return result;
}

std::string verbatim(std::string_view text) { return std::string(text); }
std::string nothing(std::string_view /*text*/) { return {}; }

std::string unicode_superscript(std::string_view text) {
  if (text.find_first_not_of("0123456789") != std::string_view::npos) return {};
  static constexpr std::array<std::string_view, 10> kDigits{"⁰", "¹", "²", "³", "⁴", "⁵", "⁶", "⁷", "⁸", "⁹"};
  std::string result;
  for (const char digit : text) result += kDigits.at(digit - '0');
  return result;
}

std::string unicode_subscript(std::string_view text) {
  static constexpr std::string_view kPlain = "hijklmnprstuv";
  static constexpr std::array<std::string_view, 13> kLowered{"ₕ", "ᵢ", "ⱼ", "ₖ", "ₗ", "ₘ", "ₙ",
                                                             "ₚ", "ᵣ", "ₛ", "ₜ", "ᵤ", "ᵥ"};
  std::string result;
  for (const char letter : text) {
    if (letter == ',') continue;
    const std::size_t position = kPlain.find(letter);
    if (position == std::string_view::npos) return {};
    result += kLowered.at(position);
  }
  return result;
}

std::string ascii_name(std::string_view text) { return respelled(text, {{kMean, "mu"}, {kVariance, "var"}}); }
std::string ascii_subscript(std::string_view text) { return text.size() == 1 ? "_" + std::string(text) : ""; }

std::string escape_latex(std::string_view text) {
  return respelled(text, {{"\\", "\\backslash{}"},
                          {"_", "\\_"},
                          {"{", "\\{"},
                          {"}", "\\}"},
                          {"$", "\\$"},
                          {"%", "\\%"},
                          {"&", "\\&"},
                          {"#", "\\#"},
                          {"^", "\\wedge{}"},
                          {"~", "\\sim{}"},
                          {" ", "\\ "},
                          {"\n", "\\ "}});
}

std::string latex_name(std::string_view text) {
  if (text == kMean) return "\\mu";
  if (text == kVariance) return "\\sigma^2";
  if (text.size() == 1 && std::isalpha(static_cast<unsigned char>(text[0])) != 0) return std::string(text);
  return "\\mathit{" + escape_latex(ascii_name(text)) + "}";
}

std::string latex_function(std::string_view text) {
  for (const std::string_view known : {"exp", "log", "sin", "cos", "tan", "sinh", "cosh", "tanh", "min", "max"}) {
    if (text == known) return "\\" + std::string(text);
  }
  return "\\operatorname{" + escape_latex(text) + "}";
}

std::string latex_number(std::string_view digits) {
  const std::size_t exponent = digits.find('e');
  if (exponent == std::string_view::npos) return std::string(digits);
  const std::string power = fill("10^{@1}", {digits.substr(exponent + 1)});
  return digits.starts_with("1e") ? "{" + power + "}" : fill("(@1 \\cdot @2)", {digits.substr(0, exponent), power});
}

std::string mathml_name(std::string_view text) {
  return text == kVariance ? "<msup><mi>σ</mi><mn>2</mn></msup>" : "<mi>" + escape_html(text) + "</mi>";
}
std::string mathml_number(std::string_view digits) { return "<mn>" + std::string(digits) + "</mn>"; }

}  // namespace

const Notation& unicode_notation() {
  static const Notation notation{
      .name = verbatim,
      .function = verbatim,
      .number = verbatim,
      .superscript = unicode_superscript,
      .subscript = unicode_subscript,
      .group = "(@1)",
      .comma = ", ",
      .tight_comma = ",",
      .such_that = " : ",
      .ellipsis = "…",
      .plus = " + ",
      .minus = " − ",
      .times = "·",
      .negation = "−",
      .quotient = "@1 / @2",
      .tight_quotient = "@1/@2",
      .power = "@1^@2",
      .root = "√@1",
      .absolute = "|@1|",
      .floor = "⌊@1⌋",
      .floor_quotient = "@1 // @2",
      .ceiling_quotient = "⌈@1/@2⌉",
      .remainder = "@1 % @2",
      .relations = {" < ", " ≤ ", " = ", " ≠ ", " ≥ ", " > "},
      .conjunction = " and ",
      .disjunction = " or ",
      .complement = "not ",
      .cases = "@2 if @1 else @3",
      .definition = " = ",
      .call = "@1(@2)",
      .element = "@1[@2]",
      .load = "@1[@2]",
      .indicator = "[@1]",
      .pi = "π",
      .infinity = "∞",
      .sum = "Σ",
      .product = "Π",
      .maximum = "max",
      .minimum = "min",
      .exists = "∃",
      .big = "@1_{@2}",
      .big_body = "@1 @2",
  };
  return notation;
}

const Notation& ascii_notation() {
  static const Notation notation = [] {
    Notation plain = unicode_notation();
    plain.name = ascii_name;
    plain.superscript = nothing;
    plain.subscript = ascii_subscript;
    plain.ellipsis = "...";
    plain.minus = " - ";
    plain.times = "*";
    plain.negation = "-";
    plain.root = plain.floor = plain.ceiling_quotient = "";
    plain.relations = {" < ", " <= ", " == ", " != ", " >= ", " > "};
    plain.pi = "pi";
    plain.infinity = "inf";
    plain.sum = "sum";
    plain.product = "prod";
    plain.exists = "exists";
    return plain;
  }();
  return notation;
}

const Notation& python_notation() {
  static const Notation notation = [] {
    Notation python = ascii_notation();
    python.power = "@1**@2";
    python.absolute = "";
    python.indicator = "(@1)";
    python.ellipsis = "";
    return python;
  }();
  return notation;
}

const Notation& latex_notation() {
  static const Notation notation{
      .stacked = true,
      .name = latex_name,
      .function = latex_function,
      .number = latex_number,
      .superscript = nothing,
      .subscript = nothing,
      .group = R"(\left(@1\right))",
      .comma = ",\\ ",
      .tight_comma = ",",
      .such_that = " : ",
      .ellipsis = "\\ldots",
      .plus = " + ",
      .minus = " - ",
      .times = " \\cdot ",
      .negation = "-",
      .quotient = "\\frac{@1}{@2}",
      .tight_quotient = "\\frac{@1}{@2}",
      .power = "{@1}^{@2}",
      .root = "\\sqrt{@1}",
      .absolute = R"(\left|@1\right|)",
      .floor = R"(\left\lfloor @1 \right\rfloor)",
      .floor_quotient = R"(\left\lfloor \frac{@1}{@2} \right\rfloor)",
      .ceiling_quotient = R"(\left\lceil \frac{@1}{@2} \right\rceil)",
      .remainder = "@1 \\bmod @2",
      .relations = {" < ", " \\le ", " = ", " \\ne ", " \\ge ", " > "},
      .conjunction = " \\land ",
      .disjunction = " \\lor ",
      .complement = "\\lnot ",
      .cases = R"(\begin{cases} @2 & \text{if } @1 \\ @3 & \text{otherwise} \end{cases})",
      .definition = " = ",
      .call = R"(@1\left(@2\right))",
      .element = "@1_{@2}",
      .load = R"(@1\left[@2\right])",
      .indicator = R"(\left[@1\right])",
      .pi = "\\pi",
      .infinity = "\\infty",
      .sum = "\\sum",
      .product = "\\prod",
      .maximum = "\\max",
      .minimum = "\\min",
      .exists = "\\exists",
      .big = "@1_{@2}",
      .big_body = "@1 @2",
  };
  return notation;
}

const Notation& mathml_notation() {
  static const Notation notation{
      .stacked = true,
      .name = mathml_name,
      .function = mathml_name,
      .number = mathml_number,
      .superscript = nothing,
      .subscript = nothing,
      .group = "<mrow><mo>(</mo>@1<mo>)</mo></mrow>",
      .comma = "<mo>,</mo>",
      .tight_comma = "<mo>,</mo>",
      .such_that = "<mo>:</mo>",
      .ellipsis = "<mo>…</mo>",
      .plus = "<mo>+</mo>",
      .minus = "<mo>−</mo>",
      .times = "<mo>·</mo>",
      .negation = R"(<mo form="prefix">−</mo>)",
      .quotient = "<mfrac><mrow>@1</mrow><mrow>@2</mrow></mfrac>",
      .tight_quotient = "<mfrac><mrow>@1</mrow><mrow>@2</mrow></mfrac>",
      .power = "<msup><mrow>@1</mrow><mrow>@2</mrow></msup>",
      .root = "<msqrt>@1</msqrt>",
      .absolute = "<mrow><mo>|</mo>@1<mo>|</mo></mrow>",
      .floor = "<mrow><mo>⌊</mo>@1<mo>⌋</mo></mrow>",
      .floor_quotient = "<mrow><mo>⌊</mo><mfrac><mrow>@1</mrow><mrow>@2</mrow></mfrac><mo>⌋</mo></mrow>",
      .ceiling_quotient = "<mrow><mo>⌈</mo><mfrac><mrow>@1</mrow><mrow>@2</mrow></mfrac><mo>⌉</mo></mrow>",
      .remainder = "@1<mo>mod</mo>@2",
      .relations = {"<mo>&lt;</mo>", "<mo>≤</mo>", "<mo>=</mo>", "<mo>≠</mo>", "<mo>≥</mo>", "<mo>&gt;</mo>"},
      .conjunction = "<mo>∧</mo>",
      .disjunction = "<mo>∨</mo>",
      .complement = "<mo>¬</mo>",
      .cases =
          "<mrow><mo>{</mo><mtable><mtr><mtd>@2</mtd><mtd><mtext>if&#160;</mtext>@1</mtd></mtr>"
          "<mtr><mtd>@3</mtd><mtd><mtext>otherwise</mtext></mtd></mtr></mtable></mrow>",
      .definition = "<mo>=</mo>",
      .call = "@1<mrow><mo>(</mo>@2<mo>)</mo></mrow>",
      .element = "<msub>@1<mrow>@2</mrow></msub>",
      .load = "@1<mrow><mo>[</mo>@2<mo>]</mo></mrow>",
      .indicator = "<mrow><mo>[</mo>@1<mo>]</mo></mrow>",
      .pi = "<mi>π</mi>",
      .infinity = "<mi>∞</mi>",
      .sum = "<mo>∑</mo>",
      .product = "<mo>∏</mo>",
      .maximum = "<mo>max</mo>",
      .minimum = "<mo>min</mo>",
      .exists = "<mo>∃</mo>",
      .big = "<munder>@1<mrow>@2</mrow></munder>",
      .big_body = "<mrow>@1@2</mrow>",
  };
  return notation;
}

std::string fill(std::string_view pattern, std::initializer_list<std::string_view> operands) {
  std::string result;
  for (std::size_t position = 0; position < pattern.size(); ++position) {
    if (pattern[position] == '@') {
      result += std::data(operands)[pattern[++position] - '1'];
    } else {
      result += pattern[position];
    }
  }
  return result;
}

std::string shortest_digits(double value) {
  std::array<char, 64> buffer{};
  const bool plain = value == 0 || (std::abs(value) >= 1e-4 && std::abs(value) < 1e16);
  const auto format = plain ? std::chars_format::fixed : std::chars_format::scientific;
  char* const end = std::to_chars(buffer.data(), buffer.data() + buffer.size(), value, format).ptr;
  return respelled({buffer.data(), end}, {{"e-", "e-"}, {"e-0", "e-"}, {"e+", "e"}});
}

std::string escape_html(std::string_view text) {
  return respelled(text, {{"&", "&amp;"}, {"<", "&lt;"}, {">", "&gt;"}, {"\"", "&quot;"}, {"'", "&#39;"}});
}

}  // namespace trilift::report
