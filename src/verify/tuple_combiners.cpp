// A combiner of tuples is understood when some function of each tuple, its potential, is simply added up. Any order of
// combination then gives the same totals, so no further law is needed.

#include <algorithm>

#include "algebra/prove.h"
#include "algebra/reals/equality.h"
#include "algebra/reals/special_values.h"
#include "term/traverse.h"
#include "verify/combiners.h"

namespace trilift::verify {
namespace {

using algebra::Facts;

/// The operands on which a combiner is claimed to work. Combining two of them must give another.
enum class Operands : std::uint8_t {
  WithEmpty,  ///< Weights may be zero, and peaks -inf.
  Counted,    ///< Likewise, but a weight that is not zero is at least 1.
  Full,
};

class TupleSolver {
 public:
  TupleSolver(const TupleCombiner& combiner, const std::vector<Binder>& operands, Term unknown, Operands allowed)
      : combiner_(combiner), operands_(operands), unknown_(unknown), allowed_(allowed) {
    totals_.resize(operands.size());
    weights_.assign(operands.size(), real(1));
  }

  std::optional<Terms> solve() {
    for (std::size_t i = 0; i < totals_.size(); ++i) {
      const Term value = combiner_.left[i];
      const auto simple = identify(combiner_.results[i], value, combiner_.right[i]);
      if (!simple) {
        if (value.sort() != Sort::Real) return std::nullopt;
        continue;
      }
      if (value.sort() != Sort::Real && combiner_.results[i] != value + combiner_.right[i]) return std::nullopt;
      totals_[i] = simple->over(operands_[i], unknown_);
      if (simple->big == Op::Sum) counts_.push_back(value);
      if (simple->big == Op::BigMax || simple->big == Op::BigMaxNum) peaks_.push_back(value);
    }
    // Only what a quotient's divisor is made of has to be a count.
    std::erase_if(counts_, [this](Term count) {
      return std::ranges::none_of(combiner_.results,
                                  [count](Term result) { return result.mentions(count) && result.contains(Op::Div); });
    });
    for (bool progress = true; progress;) {
      progress = false;
      for (std::size_t i = 0; i < totals_.size(); ++i) progress = (totals_[i].is_null() && solve_one(i)) || progress;
    }
    if (std::ranges::any_of(totals_, &Term::is_null)) return std::nullopt;
    const Term unfit = exists(operands_[0].variables, operands_[0].guard && !of_operands(admissible()));
    for (Term& total : totals_) {
      if (total.sort() == Sort::Real) total = ite(unfit, unknown_, total);
    }
    return totals_;
  }

 private:
  /// Over the left variables. Sums keep counts in their range, and maxima peaks.
  [[nodiscard]] Term admissible() const {
    Terms conditions;
    for (const Term value : combiner_.left) {
      if (value.sort() != Sort::Real) continue;
      const bool may_be_empty = allowed_ != Operands::Full && std::ranges::count(peaks_, value) > 0;
      conditions.push_back((may_be_empty ? value : apply(Op::Abs, {value})) < infinity());
    }
    for (const Term count : counts_) {
      conditions.push_back(allowed_ == Operands::Full ? count > 0 : count >= 0);
      if (allowed_ == Operands::Counted) conditions.push_back(count <= 0 || count >= 1);
    }
    return all_of(conditions);
  }

  [[nodiscard]] Term of_operands(Term term) const {
    Terms bodies;
    for (const Binder& operand : operands_) bodies.push_back(operand.body);
    return substitute(term, combiner_.left, bodies);
  }

  /// Whether the new value is finite and the potential adds, whichever of `peaks` are -inf.
  bool adds(Term value, Term sum, Term claimed, const Terms& peaks) const {
    if (!peaks.empty()) {
      const auto empty = [&](Term term) { return substitute(term, peaks.back(), negative_infinity()); };
      const Terms rest(peaks.begin(), peaks.end() - 1);
      return adds(value, sum, claimed, rest) && adds(empty(value), empty(sum), empty(claimed), rest);
    }
    const Term operands = admissible() && substitute(admissible(), combiner_.left, combiner_.right);
    const Facts facts = Facts().assume(algebra::split(operands, Facts()).value);
    const algebra::Parts got = algebra::split(claimed, facts);
    const Term finite = algebra::split(value, facts).finite() && got.finite();
    return algebra::prove(finite, facts) &&
           algebra::Comparer().equal(got.value, algebra::split(sum, facts).value, facts);
  }

  [[nodiscard]] bool adds(std::size_t index, Term potential) const {
    Terms peaks;
    for (const Term peak : allowed_ != Operands::Full ? peaks_ : Terms())
      peaks.insert(peaks.end(), {peak, substitute(peak, combiner_.left, combiner_.right)});
    return adds(combiner_.results[index], potential + substitute(potential, combiner_.left, combiner_.right),
                substitute(potential, combiner_.left, combiner_.results), peaks);
  }

  bool solve_one(std::size_t index) {
    Terms weights{real(1)};
    Terms offsets{real(0)};
    for (const Term count : counts_) weights.push_back(to_real(count));
    for (const Term peak : peaks_) weights.insert(weights.end(), {apply(Op::Exp, {peak}), apply(Op::Exp2, {peak})});
    for (std::size_t other = 0; other < totals_.size(); ++other) {
      if (weights_[other].is_number()) continue;
      weights.push_back(weights_[other] * combiner_.left[other]);
      offsets.push_back(weights_[other] * combiner_.left[other] * combiner_.left[other]);
    }
    for (const Term weight : weights) {
      for (const Term offset : offsets) {
        const Term potential = combiner_.left[index] * weight + offset;
        if (!adds(index, potential)) continue;
        Substitution known;
        for (std::size_t i = 0; i < totals_.size(); ++i) {
          if (!totals_[i].is_null()) known[combiner_.left[i]] = totals_[i];
        }
        const Term sum = big(Op::Sum, {operands_[index].variables, operands_[index].guard, of_operands(potential)});
        const Term divisor = substitute(weight, known);
        totals_[index] = ite(eq(divisor, real(0)), unknown_, (sum - substitute(offset, known)) / divisor);
        weights_[index] = weight;
        return true;
      }
    }
    return false;
  }

  const TupleCombiner& combiner_;
  const std::vector<Binder>& operands_;
  Term unknown_;
  Operands allowed_;
  Terms totals_;   ///< Null until solved.
  Terms weights_;  ///< Over the left variables, like the next two.
  Terms counts_;
  Terms peaks_;
};

}  // namespace

std::optional<Terms> TupleCombiner::over(const std::vector<Binder>& operands, Term unknown) const {
  for (const Operands allowed : {Operands::WithEmpty, Operands::Counted, Operands::Full}) {
    if (auto totals = TupleSolver(*this, operands, unknown, allowed).solve()) return totals;
  }
  return std::nullopt;
}

}  // namespace trilift::verify
