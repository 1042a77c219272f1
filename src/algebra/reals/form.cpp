#include "algebra/reals/form.h"

#include <algorithm>
#include <unordered_map>

#include "term/errors.h"

namespace trilift::algebra {

namespace {

constexpr std::size_t kMostProducts = 200'000;
constexpr std::int64_t kLongestProduct = 8;

std::uint64_t rank_of(Term term) {
  static std::unordered_map<Term, std::uint64_t> ranks;
  if (const auto known = ranks.find(term); known != ranks.end()) return known->second;
  const auto mixed = [](std::uint64_t value) { return (value ^ (value >> 31U)) * 0x9E3779B97F4A7C15ULL; };
  const bool unordered = term.is(Op::Polynomial) || term.sort() != Sort::Real;
  std::uint64_t rank = mixed(static_cast<std::uint64_t>(term.op()) + 1);
  if (!term.is_fresh()) rank += std::hash<std::string>()(term.name());
  if (term.is_number()) rank += std::hash<std::string>()(term.value().text());
  for (const Term arg : term.args()) rank = (unordered ? rank : mixed(rank)) + mixed(rank_of(arg));
  return ranks[term] = rank;
}

bool atom_before(const Form::Factor& a, const Form::Factor& b) {
  return std::pair(a.rank, a.atom.id()) < std::pair(b.rank, b.atom.id());
}

Form::Product times(const Form::Product& a, const Form::Product& b) {
  Form::Product merged;
  merged.reserve(a.size() + b.size());
  std::ranges::merge(a, b, std::back_inserter(merged), atom_before);
  Form::Product result;
  for (const Form::Factor& factor : merged) {
    if (result.empty() || result.back().atom != factor.atom) {
      result.push_back(factor);
    } else if (!is_indicator(factor.atom) || factor.power != 1 || result.back().power != 1) {
      result.back().power = result.back().power + factor.power;
    }
  }
  std::erase_if(result, [](const Form::Factor& factor) { return factor.power.is_zero(); });
  return result;
}

Form::Product inverse(Form::Product product) {
  for (Form::Factor& factor : product) factor.power = -factor.power;
  return product;
}

/// The largest monomial in an order that multiplication preserves.
auto leading(const Form& form) {
  return std::ranges::max_element(form.monomials(), [](const auto& a, const auto& b) {
    const Form::Product ratio = times(a.first, inverse(b.first));
    return !ratio.empty() && ratio[0].power.sign() < 0;
  });
}

Term raised(Term atom, const Rational& power) {
  if (power == Rational(1, 2)) return apply(Op::Sqrt, {atom});
  if (!power.is_integer() || power > kLongestProduct) return apply(Op::Pow, {atom, real(power)});
  return power == 1 ? atom : raised(atom, power - 1) * atom;
}

}  // namespace

Term indicator(Term condition) { return ite(condition, real(1), real(0)); }
bool is_indicator(Term atom) { return atom.is(Op::Ite) && atom[1].is_number(1) && atom[2].is_number(0); }

Form::Factor::Factor(Term base, const Rational& exponent) : atom(base), power(exponent), rank(rank_of(base)) {}

bool operator<(const Form::Factor& a, const Form::Factor& b) {
  return a.atom == b.atom ? a.power < b.power : atom_before(a, b);
}

void Form::add(const Rational& coefficient, const Product& product) {
  if (coefficient.is_zero()) return;
  const auto [place, is_new] = monomials_.emplace(product, coefficient);
  if (is_new) return;
  place->second = place->second + coefficient;
  if (place->second.is_zero()) monomials_.erase(place);
}

Rational Form::constant() const {
  return !is_zero() && monomials_.begin()->first.empty() ? monomials_.begin()->second : Rational();
}

Rational Form::content() const {
  Rational common;
  for (const auto& [product, coefficient] : monomials_) common = Rational::gcd(common, coefficient);
  return common;
}

Form::Product Form::lowest_powers() const {
  std::map<Term, std::pair<Rational, std::size_t>, TermOrder> lowest;
  for (const auto& [product, coefficient] : monomials_) {
    for (const Factor& factor : product) {
      auto& [power, count] = lowest.try_emplace(factor.atom, factor.power, 0).first->second;
      power = std::min(power, factor.power);
      ++count;
    }
  }
  Product result;
  for (const auto& [atom, seen] : lowest) {
    if (seen.first.sign() < 0 || seen.second == monomials_.size()) result.emplace_back(atom, seen.first);
  }
  std::sort(result.begin(), result.end());
  return result;
}

std::optional<Form> Form::exact_quotient(const Form& divisor) const {
  const auto has_indicator = [](const auto& monomial) {
    return std::ranges::any_of(monomial.first, is_indicator, &Factor::atom);
  };
  if (divisor.is_zero() || std::ranges::any_of(divisor.monomials_, has_indicator)) return std::nullopt;
  const auto& [top, scale] = *leading(divisor);
  Form quotient;
  Form rest = *this;
  // Negative powers let the division go on for ever, and an exact quotient is seldom longer than its dividend.
  for (std::size_t step = 0; step < monomials_.size() && !rest.is_zero(); ++step) {
    const auto& [product, coefficient] = *leading(rest);
    const Form part(coefficient / scale, times(product, inverse(top)));
    rest = rest - part * divisor;
    quotient = quotient + part;
  }
  return rest.is_zero() ? std::optional(quotient) : std::nullopt;
}

Term Form::term() const {
  Term sum = real(0);
  for (const auto& [product, coefficient] : monomials_) {
    Term above = real(coefficient);
    Term below = real(1);
    for (const Factor& factor : product) {
      if (factor.atom.is(Op::Exp)) {
        above = above * apply(Op::Exp, {real(factor.power) * factor.atom[0]});
      } else {
        Term& side = factor.power.sign() > 0 ? above : below;
        side = side * raised(factor.atom, factor.power.abs());
      }
    }
    sum = sum + above / below;
  }
  return sum;
}

Form operator+(Form a, const Form& b) {
  for (const auto& [product, coefficient] : b.monomials_) a.add(coefficient, product);
  return a;
}

Form operator*(const Form& a, const Form& b) {
  if (a.monomials_.size() * b.monomials_.size() > kMostProducts) throw Exhausted("a formula is too large to expand");
  Form result;
  for (const auto& [left, x] : a.monomials_) {
    for (const auto& [right, y] : b.monomials_) result.add(x * y, times(left, right));
  }
  return result;
}

}  // namespace trilift::algebra
