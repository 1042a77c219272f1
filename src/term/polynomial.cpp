#include "term/polynomial.h"

#include <algorithm>
#include <iterator>

#include "term/errors.h"
#include "term/node.h"

namespace trilift {

namespace {

constexpr std::size_t kMostMonomials = 20'000;
constexpr std::size_t kHighestDegree = 256;

bool later(Term a, Term b) { return a.id() > b.id(); }

bool leads(const Terms& a, const Terms& b) {
  return std::lexicographical_compare(b.begin(), b.end(), a.begin(), a.end(), TermOrder());
}

}  // namespace

Polynomial::Polynomial(const Rational& constant) {
  if (!constant.is_zero()) monomials_.push_back({constant, {}});
}

Polynomial::Polynomial(std::vector<Monomial> monomials) {
  for (Monomial& monomial : monomials) std::sort(monomial.atoms.begin(), monomial.atoms.end(), later);
  std::sort(monomials.begin(), monomials.end(),
            [](const Monomial& a, const Monomial& b) { return leads(a.atoms, b.atoms); });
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
  Terms all;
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
  Polynomial quotient;
  Polynomial rest = *this;
  if (divisor.is_zero()) return {quotient, rest};
  const Monomial& lead = divisor.monomials_[0];
  const auto divisible = [&lead](const Monomial& monomial) {
    return std::includes(monomial.atoms.begin(), monomial.atoms.end(), lead.atoms.begin(), lead.atoms.end(), later) &&
           (monomial.coefficient / lead.coefficient).is_integer();
  };
  for (auto next = std::ranges::find_if(rest.monomials_, divisible); next != rest.monomials_.end();
       next = std::ranges::find_if(rest.monomials_, divisible)) {
    Polynomial part;
    Monomial& factor = part.monomials_.emplace_back(Monomial{next->coefficient / lead.coefficient, {}});
    std::set_difference(next->atoms.begin(), next->atoms.end(), lead.atoms.begin(), lead.atoms.end(),
                        std::back_inserter(factor.atoms), later);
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
  for (const Monomial& monomial : monomials_) {
    if (!monomial.coefficient.is_integer()) throw InternalError("an integer polynomial has a fractional coefficient");
  }
  return intern({.op = Op::Polynomial, .sort = Sort::Int, .args = atoms(), .polynomial = *this});
}

Polynomial operator+(const Polynomial& a, const Polynomial& b) {
  Polynomial sum;
  sum.monomials_.reserve(a.monomials_.size() + b.monomials_.size());
  auto left = a.monomials_.begin();
  auto right = b.monomials_.begin();
  while (left != a.monomials_.end() && right != b.monomials_.end()) {
    if (left->atoms == right->atoms) {
      const Rational total = left->coefficient + right->coefficient;
      if (!total.is_zero()) sum.monomials_.push_back({total, left->atoms});
      ++left;
      ++right;
    } else {
      sum.monomials_.push_back(leads(left->atoms, right->atoms) ? *left++ : *right++);
    }
  }
  sum.monomials_.insert(sum.monomials_.end(), left, a.monomials_.end());
  sum.monomials_.insert(sum.monomials_.end(), right, b.monomials_.end());
  return sum;
}

Polynomial operator-(const Polynomial& a, const Polynomial& b) { return a + b * Rational(-1); }

Polynomial operator*(const Polynomial& a, const Polynomial& b) {
  if (b.is_constant()) return a * b.constant();
  if (a.is_constant()) return b * a.constant();
  if (a.monomials_.size() * b.monomials_.size() > kMostMonomials) throw Exhausted("an index expression is too large");
  std::vector<Polynomial::Monomial> products;
  products.reserve(a.monomials_.size() * b.monomials_.size());
  for (const auto& left : a.monomials_) {
    for (const auto& right : b.monomials_) {
      if (left.atoms.size() + right.atoms.size() > kHighestDegree) throw Exhausted("an index expression is too large");
      Terms atoms = left.atoms;
      atoms.insert(atoms.end(), right.atoms.begin(), right.atoms.end());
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
