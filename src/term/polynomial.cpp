#include "term/polynomial.h"

#include <algorithm>
#include <iterator>

#include "term/errors.h"
#include "term/node.h"

namespace trilift {

namespace {

constexpr std::size_t kMostMonomials = 20'000;
constexpr std::size_t kHighestDegree = 256;

constexpr auto later = [](Term a, Term b) { return a.node()->id > b.node()->id; };

bool leads(const Terms& a, const Terms& b) {
  const auto [own, other] = std::ranges::mismatch(a, b);
  return own != a.end() && (other == b.end() || later(*own, *other));
}

using Monomials = std::vector<Polynomial::Monomial>;

/// Those of `a + b * factor`.
Monomials merged(const Monomials& a, const Monomials& b, const Rational& factor) {
  Monomials sum;
  sum.reserve(a.size() + b.size());
  auto left = a.begin();
  for (const auto& [coefficient, atoms] : b) {
    while (left != a.end() && left->atoms != atoms && leads(left->atoms, atoms)) sum.push_back(*left++);
    Rational total = coefficient * factor;
    if (left != a.end() && left->atoms == atoms) total = total + (left++)->coefficient;
    if (!total.is_zero()) sum.push_back({total, atoms});
  }
  sum.insert(sum.end(), left, a.end());
  return sum;
}

}  // namespace

Polynomial::Polynomial(const Rational& constant) {
  if (!constant.is_zero()) monomials_.push_back({constant, {}});
}

Polynomial::Polynomial(std::vector<Monomial> monomials) {
  for (Monomial& monomial : monomials) std::sort(monomial.atoms.begin(), monomial.atoms.end(), later);
  std::sort(monomials.begin(), monomials.end(),
            [](const Monomial& a, const Monomial& b) { return leads(a.atoms, b.atoms); });
  monomials_.reserve(monomials.size());
  for (Monomial& monomial : monomials) {
    if (!monomials_.empty() && monomials_.back().atoms == monomial.atoms) {
      monomials_.back().coefficient = monomials_.back().coefficient + monomial.coefficient;
    } else {
      monomials_.push_back(std::move(monomial));
    }
  }
  std::erase_if(monomials_, [](const Monomial& monomial) { return monomial.coefficient.is_zero(); });
}

Rational Polynomial::constant() const {
  return !is_zero() && monomials_.back().atoms.empty() ? monomials_.back().coefficient : Rational();
}

Terms Polynomial::atoms() const {
  std::size_t count = 0;
  for (const Monomial& monomial : monomials_) count += monomial.atoms.size();
  Terms all;
  all.reserve(count);
  for (const Monomial& monomial : monomials_) all.insert(all.end(), monomial.atoms.begin(), monomial.atoms.end());
  std::sort(all.begin(), all.end(), later);
  all.erase(std::unique(all.begin(), all.end()), all.end());
  return all;
}

int Polynomial::degree_in(Term atom) const {
  std::ptrdiff_t degree = 0;
  for (const Monomial& monomial : monomials_) degree = std::max(degree, std::ranges::count(monomial.atoms, atom));
  return static_cast<int>(degree);
}

Rational Polynomial::content() const {
  Rational common;
  for (const Monomial& monomial : monomials_) {
    if (!monomial.atoms.empty()) common = Rational::gcd(common, monomial.coefficient);
  }
  return common;
}

std::pair<Polynomial, Polynomial> Polynomial::separate(Term atom) const {
  // Dividing monomials by a common atom keeps their order.
  Polynomial with;
  Polynomial without;
  without.monomials_.reserve(monomials_.size());
  for (const Monomial& monomial : monomials_) {
    const auto place = std::ranges::find(monomial.atoms, atom);
    if (place == monomial.atoms.end()) {
      without.monomials_.push_back(monomial);
    } else {
      Terms& atoms = with.monomials_.emplace_back(monomial).atoms;
      atoms.erase(atoms.begin() + (place - monomial.atoms.begin()));
    }
  }
  return {std::move(with), std::move(without)};
}

std::pair<Polynomial, Polynomial> Polynomial::divide(const Polynomial& divisor) const {
  if (divisor.is_zero()) return {{}, *this};
  Polynomial quotient;
  Polynomial rest;
  const Monomial& lead = divisor.monomials_[0];
  const auto divisible = [&lead](const Monomial& monomial) {
    return std::includes(monomial.atoms.begin(), monomial.atoms.end(), lead.atoms.begin(), lead.atoms.end(), later) &&
           (monomial.coefficient / lead.coefficient).is_integer();
  };
  const auto divided = [&lead](const Monomial& monomial) {
    Monomial factor{monomial.coefficient / lead.coefficient, {}};
    std::ranges::set_difference(monomial.atoms, lead.atoms, std::back_inserter(factor.atoms), later);
    return factor;
  };
  if (divisor.monomials_.size() == 1) {
    // Dividing monomials by a common one keeps their order.
    for (const Monomial& monomial : monomials_) {
      const bool divides = divisible(monomial);
      (divides ? quotient : rest).monomials_.push_back(divides ? divided(monomial) : monomial);
    }
    return {std::move(quotient), std::move(rest)};
  }
  rest = *this;
  for (auto next = std::ranges::find_if(rest.monomials_, divisible); next != rest.monomials_.end();
       next = std::ranges::find_if(rest.monomials_, divisible)) {
    Polynomial part;
    part.monomials_.push_back(divided(*next));
    quotient = quotient + part;
    rest = rest - part * divisor;
  }
  return {std::move(quotient), std::move(rest)};
}

Term Polynomial::term() const {
  if (is_constant()) return integer(constant());
  if (monomials_.size() == 1 && monomials_[0].atoms.size() == 1 && monomials_[0].coefficient == 1) {
    return monomials_[0].atoms[0];
  }
  if (const Term known = find_polynomial(*this); !known.is_null()) return known;
  for (const Monomial& monomial : monomials_) {
    if (!monomial.coefficient.is_integer()) throw InternalError("an integer polynomial has a fractional coefficient");
  }
  return intern({.op = Op::Polynomial, .sort = Sort::Int, .args = atoms(), .polynomial = *this});
}

Polynomial operator+(const Polynomial& a, const Polynomial& b) {
  Polynomial sum;
  sum.monomials_ = merged(a.monomials_, b.monomials_, 1);
  return sum;
}

Polynomial operator-(const Polynomial& a, const Polynomial& b) {
  Polynomial difference;
  difference.monomials_ = merged(a.monomials_, b.monomials_, -1);
  return difference;
}

Polynomial operator*(const Polynomial& a, const Polynomial& b) {
  if (b.is_constant()) return a * b.constant();
  if (a.is_constant()) return b * a.constant();
  if (a.monomials_.size() * b.monomials_.size() > kMostMonomials) throw Exhausted("an index expression is too large");
  std::vector<Polynomial::Monomial> products;
  products.reserve(a.monomials_.size() * b.monomials_.size());
  for (const auto& left : a.monomials_) {
    for (const auto& right : b.monomials_) {
      if (left.atoms.size() + right.atoms.size() > kHighestDegree) throw Exhausted("an index expression is too large");
      Terms atoms(left.atoms.size() + right.atoms.size());
      std::ranges::merge(left.atoms, right.atoms, atoms.begin(), later);
      products.push_back({left.coefficient * right.coefficient, std::move(atoms)});
    }
  }
  return Polynomial(std::move(products));
}

Polynomial operator*(const Polynomial& a, const Rational& factor) {
  if (factor.is_zero()) return {};
  Polynomial product = a;
  for (auto& monomial : product.monomials_) monomial.coefficient = monomial.coefficient * factor;
  return product;
}

const Polynomial& polynomial_of(Term term) {
  if (term.sort() != Sort::Int) throw InternalError("not an integer: " + to_string(term));
  auto& cached = term.node()->polynomial;
  if (cached) return *cached;
  return cached.emplace(term.is_number() ? Polynomial(term.value())
                                         : Polynomial(std::vector<Polynomial::Monomial>{{1, {term}}}));
}

std::optional<Term> linear_coefficient(Term term, Term variable) {
  const auto [coefficient, rest] = polynomial_of(term).separate(variable);
  const Term result = coefficient.term();
  if (result.mentions(variable) || rest.term().mentions(variable)) return std::nullopt;
  return result;
}

}  // namespace trilift
