#include <algorithm>
#include <string>

#include "term/polynomial.h"
#include "term/term.h"
#include "term/traverse.h"

namespace trilift {

namespace {

constexpr std::size_t kLongest = 20'000;

std::string joined(const std::vector<std::string>& parts, const std::string& separator) {
  std::string text;
  for (const std::string& part : parts) text += (text.empty() ? "" : separator) + part;
  return text;
}

/// Unordered operands are sorted as text, so that the result does not depend on the order in which terms were made.
class Writer {
 public:
  std::string write(Term term) {
    if (++written_ > kLongest) return "...";
    switch (term.op()) {
      case Op::Number:
        return term.value().text();
      case Op::Variable:
        return term.name();
      case Op::Bound:
        return "^" + term.value().text();
      case Op::Load:
        return term.name() + "@(" + write(term[0]) + ")";
      case Op::Element:
      case Op::Carried:
        return term.name() + "[" + joined(each(term.args()), ",") + "]";
      case Op::Polynomial:
        return polynomial(polynomial_of(term));
      case Op::NonNegative:
        return comparison(term[0], " <= ");
      case Op::Zero:
        return comparison(term[0], " == ");
      case Op::Not:
        return "!(" + write(term[0]) + ")";
      case Op::And:
        return sorted(each(term.args()), " && ");
      case Op::Or:
        return "(" + sorted(each(term.args()), " || ") + ")";
      case Op::FloorDiv:
        return infix(term, " // ");
      case Op::Less:
        return infix(term, " < ");
      case Op::LessEqual:
        return infix(term, " <= ");
      case Op::Equal:
        return infix(term, " == ");
      case Op::Add:
        return infix(term, " + ");
      case Op::Sub:
        return infix(term, " - ");
      case Op::Mul:
        return infix(term, " * ");
      case Op::Div:
        return infix(term, " / ");
      default:
        break;
    }
    const std::string name = term.is(Op::Primitive) ? term.name() : std::string(info(term.op()).name);
    if (is_big(term.op()) && is_closed(term)) return name + "(" + binder(term) + ")";
    return term.args().empty() || term.is(Op::Undefined) ? name : name + "(" + joined(each(term.args()), ", ") + ")";
  }

 private:
  std::vector<std::string> each(const Terms& terms) {
    std::vector<std::string> parts;
    for (const Term term : terms) parts.push_back(write(term));
    return parts;
  }

  static std::string sorted(std::vector<std::string> parts, const std::string& separator) {
    std::ranges::sort(parts);
    return joined(parts, separator);
  }

  std::string infix(Term term, const std::string& symbol) {
    const auto side = [this](Term part) { return part.is(Op::Polynomial) ? "(" + write(part) + ")" : write(part); };
    return "(" + side(term[0]) + symbol + side(term[1]) + ")";
  }

  /// The monomials of one sign, without it.
  std::vector<std::string> monomials(const Polynomial& polynomial, int sign) {
    std::vector<std::string> parts;
    for (const auto& [coefficient, atoms] : polynomial.monomials()) {
      if (coefficient.sign() != sign || atoms.empty()) continue;
      parts.push_back((coefficient.abs() == 1 ? "" : coefficient.abs().text() + "*") + sorted(each(atoms), "*"));
    }
    std::ranges::sort(parts);
    if (polynomial.constant().sign() == sign) parts.push_back(polynomial.constant().abs().text());
    return parts;
  }

  std::string polynomial(const Polynomial& polynomial) {
    std::string text = joined(monomials(polynomial, 1), " + ");
    for (const std::string& part : monomials(polynomial, -1)) text += (text.empty() ? "-" : " - ") + part;
    return text;
  }

  std::string comparison(Term operand, const std::string& symbol) {
    if (operand.sort() == Sort::Real) return "0" + symbol + write(operand);
    const bool strict = symbol == " <= " && polynomial_of(operand).constant() == -1;
    const Polynomial& difference = polynomial_of(strict ? operand + 1 : operand);
    const auto side = [&](int sign) {
      const std::string text = joined(monomials(difference, sign), " + ");
      return text.empty() ? "0" : text;
    };
    return side(-1) + (strict ? " < " : symbol) + side(1);
  }

  std::string binder(Term term) {
    Terms variables(bound_count(term));
    for (Term& index : variables) index = variable("k" + std::to_string(depth_++));
    const Binder parts = open(term, variables);
    std::string text = joined(each(variables), ", ") + " | " + write(parts.guard);
    if (!term.is(Op::Exists)) text += ", " + write(parts.body);
    depth_ -= variables.size();
    return text;
  }

  std::size_t depth_ = 0;
  std::size_t written_ = 0;
};

}  // namespace

std::string to_string(Term term) { return term.is_null() ? "null" : Writer().write(term); }

}  // namespace trilift
