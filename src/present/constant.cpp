#include "present/constant.h"

#include <cmath>
#include <unordered_map>

namespace trilift::present {
namespace {

constexpr int kLargestExponent = 8;

std::optional<Rational> exact_root(const Rational& value) {
  const auto root_of = [](const Rational& whole) {
    return Rational::exactly(std::round(std::sqrt(whole.to_double())));
  };
  if (!value.numerator().to_int() || !value.denominator().to_int()) return std::nullopt;
  const Rational root = root_of(value.numerator()) / root_of(value.denominator());
  return root * root == value ? std::optional(root) : std::nullopt;
}

}  // namespace

std::optional<Constant> Constant::of(Term term) {
  if (term.sort() != Sort::Real || !term.variables().empty() || term.contains(Op::Element)) return std::nullopt;
  static std::unordered_map<Term, std::optional<Constant>> known;
  if (const auto found = known.find(term); found != known.end()) return found->second;
  const std::optional<Constant> result = compute(term);
  return known[term] = result;
}

std::optional<Constant> Constant::compute(Term term) {
  if (term.is_number()) return Constant(term.value());
  if (term.is(Op::Pi)) {
    Constant result;
    result.powers_[term] = 1;
    return result;
  }
  const std::optional<Constant> a = term.args().empty() ? std::nullopt : of(term[0]);
  if (!a) return std::nullopt;
  if (term.args().size() == 1) return function_of(term.op(), *a);
  const std::optional<Constant> b = of(term[1]);
  if (!b) return std::nullopt;
  if (term.is(Op::Mul)) return a->times(*b);
  if (term.is(Op::Div) && !b->coefficient_.is_zero()) return a->times(b->reciprocal());
  if ((term.is(Op::Add) || term.is(Op::Sub)) && a->powers_ == b->powers_) {
    Constant result = *a;
    result.coefficient_ = a->coefficient_ + (term.is(Op::Add) ? b->coefficient_ : -b->coefficient_);
    result.reduce();
    return result;
  }
  const std::int64_t exponent = b->is_rational() ? b->coefficient_.to_int().value_or(0) : 0;
  if (!term.is(Op::Pow) || exponent < 1 || exponent > kLargestExponent) return std::nullopt;
  Constant result;
  for (std::int64_t step = 0; step < exponent; ++step) result = result.times(*a);
  return result;
}

std::optional<Constant> Constant::function_of(Op op, const Constant& argument) {
  const Rational& value = argument.coefficient_;
  if (op == Op::Neg) return argument.times(Constant(-1));
  if (op == Op::Rsqrt && value.sign() > 0) return function_of(Op::Sqrt, argument).value_or(Constant()).reciprocal();
  if (argument.is_rational()) {
    if ((op == Op::Exp || op == Op::Exp2) && value.is_zero()) return Constant(1);
    if (op == Op::Log && value == Rational(1)) return Constant(0);
    if (op == Op::Sqrt && value.sign() >= 0 && exact_root(value)) return Constant(exact_root(value).value_or(0));
  }
  const bool positive = op == Op::Exp || (op == Op::Sqrt && value.sign() > 0) ||
                        (op == Op::Log && argument.is_rational() && value > Rational(1));
  if (!positive) return std::nullopt;
  Constant result;
  result.powers_[apply(op, {argument.term()})] = 1;
  return result;
}

/// Leaves the root of a rational with the power 1 or -1, whichever gives the plainer coefficient.
void Constant::reduce() {
  if (coefficient_.is_zero()) powers_.clear();
  for (auto& [atom, power] : powers_) {
    if (!atom.is(Op::Sqrt) || !atom[0].is_number()) continue;
    const Rational& radicand = atom[0].value();
    const int odd = power & 1;
    coefficient_ = coefficient_ * radicand.pow((power - odd) / 2);
    power = odd;
    if (odd == 1 && radicand.is_integer() && (coefficient_ * radicand).numerator() == coefficient_.numerator()) {
      coefficient_ = coefficient_ * radicand;
      power = -1;
    }
  }
  std::erase_if(powers_, [](const auto& entry) { return entry.second == 0; });
}

Constant Constant::times(const Constant& other) const {
  Constant result = *this;
  result.coefficient_ = coefficient_ * other.coefficient_;
  for (const auto& [atom, power] : other.powers_) result.powers_[atom] += power;
  result.reduce();
  return result;
}

Constant Constant::reciprocal() const {
  Constant result(Rational(1) / coefficient_);
  for (const auto& [atom, power] : powers_) result.powers_[atom] = -power;
  result.reduce();
  return result;
}

Terms Constant::factors(bool above) const {
  Terms result;
  for (const auto& [atom, power] : powers_) {
    if ((power > 0) == above)
      result.push_back(std::abs(power) == 1 ? atom : apply(Op::Pow, {atom, real(std::abs(power))}));
  }
  return result;
}

Term Constant::term() const {
  Term result = real(coefficient_);
  for (const Term factor : factors(true)) result = result * factor;
  for (const Term factor : factors(false)) result = result / factor;
  return result;
}

}  // namespace trilift::present
