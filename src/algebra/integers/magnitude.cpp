#include "algebra/integers/magnitude.h"

#include <algorithm>
#include <unordered_map>

#include "algebra/integers/intervals.h"
#include "algebra/simplify.h"
#include "term/errors.h"
#include "term/nest.h"
#include "term/polynomial.h"

namespace trilift::algebra {
namespace {

class Magnitudes {
 public:
  explicit Magnitudes(const Facts& facts) : facts_(facts) {}

  std::optional<Term> of(Term term) {
    if (const auto found = known_.find(term); found != known_.end()) return found->second;
    const std::optional<Term> bound = term.contains(Op::Sum) ? by_operator(term) : by_interval(term);
    known_.emplace(term, bound);
    return bound;
  }

 private:
  [[nodiscard]] std::optional<Term> by_interval(Term term) const {
    const Interval range = facts_.about(term).range(term);
    return bound_term(std::max({range.upper, -range.lower, Wide{0}}));
  }

  std::optional<Term> by_operator(Term term) {
    if (term.is(Op::Sum)) return of_sum(open(term));
    if (term.is(Op::Polynomial)) return of_polynomial(polynomial_of(term));
    if (!term.is(Op::Ite) && !term.is(Op::Min) && !term.is(Op::Max)) return by_interval(term);
    Term largest = 0;
    for (std::size_t choice = term.is(Op::Ite) ? 1 : 0; choice < term.args().size(); ++choice) {
      const std::optional<Term> bound = of(term[choice]);
      if (!bound) return std::nullopt;
      largest = maximum(largest, *bound);
    }
    return largest;
  }

  std::optional<Term> of_polynomial(const Polynomial& polynomial) {
    Term total = 0;
    for (const auto& monomial : polynomial.monomials()) {
      Term product = integer(monomial.coefficient.abs());
      for (const Term atom : monomial.atoms) {
        const std::optional<Term> bound = of(atom);
        if (!bound) return std::nullopt;
        product = product * *bound;
      }
      total = total + product;
    }
    return total;
  }

  [[nodiscard]] std::optional<Term> of_sum(const Binder& sum) const {
    const Facts inside = facts_.assume(sum.guard);
    Magnitudes within(inside);
    // A bound must hold for the whole sum, so one that varies with its variables gives way to a constant.
    const auto uniform = [&](Term bound) {
      return bound.mentions_any(sum.variables) ? within.by_interval(bound) : std::optional(bound);
    };
    const std::optional<Term> each = within.of(sum.body);
    const std::optional<Term> largest = each ? uniform(*each) : std::nullopt;
    if (!largest) return std::nullopt;
    // What was found under the guard may be negative where the sum is empty.
    const auto at_least_zero = [&](Term bound) { return simplify(maximum(bound, 0), facts_); };
    Term total = at_least_zero(*largest);
    for (const NestLevel& level : nest_over(sum.variables, sum.guard)) {
      std::optional<Term> fewest;
      for (const Term lower : level.lower) {
        for (const Term upper : level.upper) {
          if (const auto count = uniform(upper - lower + 1)) fewest = fewest ? minimum(*fewest, *count) : *count;
        }
      }
      if (!fewest) return std::nullopt;
      total = total * at_least_zero(*fewest);
    }
    return total;
  }

  Facts facts_;
  std::unordered_map<Term, std::optional<Term>> known_;
};

}  // namespace

std::optional<Term> magnitude_bound(Term integer, const Facts& facts) {
  try {
    return Magnitudes(facts).of(integer);
  } catch (const Exhausted&) {
    return std::nullopt;
  }
}

}  // namespace trilift::algebra
