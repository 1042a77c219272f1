#include "verify/vacuity.h"

#include <algorithm>
#include <cmath>
#include <random>

#include "algebra/prove.h"
#include "algebra/reals/equality.h"
#include "algebra/reals/special_values.h"
#include "algebra/simplify.h"
#include "term/evaluate.h"
#include "term/polynomial.h"
#include "verify/relation_laws.h"

namespace trilift::verify {
namespace {

using algebra::Facts;
using program::Argument;
using program::Symbol;

/// A guess costs a run on a few numbers, and a proof may cost the solver's whole budget.
constexpr std::size_t kMostGuesses = 200;
constexpr int kMostProofs = 4;
constexpr std::uint64_t kSamples = 3;
constexpr std::uint64_t kWorkInASample = 4096;
constexpr std::size_t kMostLandmarks = 4;
/// A constant that doubles put this far from 0 is not 0.
constexpr double kClearOfZero = 1e-6;

/// A tensor or a parameter, with the values to try for it.
struct Input {
  const Argument* tensor = nullptr;
  Term parameter;
  Terms indices;  ///< Of an element of the tensor. A value may depend on them.
  Terms values;
};

/// Decides the signs of constants such as `sin(1)`, of which the solver knows too little.
Term with_constants_decided(Term condition) {
  return transform(condition, [](Term part) {
    if (info(part.op()).kind != OpKind::SignTest || !part.variables().empty() || part.contains(Op::Load)) return part;
    const double value = approximate(part[0]);
    return std::abs(value) > kClearOfZero ? boolean(part.is(Op::NonNegative) && value > 0) : part;
  });
}

class InputSearch {
 public:
  InputSearch(const Terms& conditions, const program::Capture& capture, const Facts& facts)
      : goal_(with_related_loads(all_of(conditions), capture)) {
    // No simple guess satisfies a relation, so the conditions must hold whatever the related tensors are.
    const bool reads_related = goal_.contains(Op::Load);
    const bool on_parameters = std::ranges::any_of(capture.symbols, [this](const Symbol& symbol) {
      return symbol.kind == Symbol::Kind::Parameter && goal_.mentions(symbol.variable);
    });
    Terms known = facts.conditions();
    std::erase_if(known, [](Term fact) { return fact.contains(Op::Load); });
    for (const Argument& argument : capture.arguments) {
      if (argument.kind == Argument::Kind::Tensor && reads(argument)) known.push_back(add_tensor(argument, capture));
    }
    for (const program::Assumption& assumption : capture.assumptions) {
      if (assumption.tensor.empty() && on_parameters) goal_ = goal_ && assumption.condition;
    }
    // The regime's guard on a parameter goes too: that `p != 0` rules out the regime `p == 0` is plain to the reader.
    for (const Symbol& symbol : capture.symbols) {
      if (symbol.kind != Symbol::Kind::Parameter || !on_parameters || !goal_.mentions(symbol.variable)) continue;
      inputs_.push_back({.parameter = symbol.variable});
      std::erase_if(known, [&](Term fact) { return fact.mentions(symbol.variable); });
    }
    facts_ = Facts(reads_related ? facts.contents() : algebra::Contents()).assume(all_of(known));
    for (Input& input : inputs_) offer_values(input, capture);
  }

  Term run() {
    std::size_t widest = 1;
    for (const Input& input : inputs_) widest = std::max(widest, input.values.size());
    std::minstd_rand random;
    Terms tried;
    int proofs = 0;
    for (std::size_t guess = 0; guess < kMostGuesses && proofs < kMostProofs; ++guess) {
      // All inputs alike come first, and then mixtures, which `1 / (a - b)` needs.
      Terms values;
      for (const Input& input : inputs_)
        values.push_back(input.values[(guess < widest ? guess : random()) % input.values.size()]);
      const Term met = goal_at(values);
      if (std::ranges::count(tried, met) > 0) continue;
      tried.push_back(met);
      if (!passes_samples(met)) continue;
      const Term claim = with_constants_decided(algebra::simplify(algebra::split(met, facts_).value, facts_));
      if (!passes_samples(claim)) continue;
      if (algebra::prove(with_constants_decided(algebra::Comparer().canonical(claim, facts_)), facts_))
        return boolean(false);
      ++proofs;
    }
    const Term first = algebra::simplify(algebra::split(tried.front(), facts_).value, facts_);
    return first.is_true() ? first : !first;
  }

 private:
  [[nodiscard]] bool reads(const Argument& tensor) const {
    bool found = false;
    visit(goal_, [&](Term part) {
      found = found || (part.is(Op::Element) && part.name() == tensor.name);
      return part.contains(Op::Element);
    });
    return found;
  }

  /// The goal gains what is assumed of any one element. Returns that the element's indices are in range.
  Term add_tensor(const Argument& tensor, const program::Capture& capture) {
    Input& input = inputs_.emplace_back(Input{.tensor = &tensor});
    Term inside = boolean(true);
    for (const Term extent : tensor.shape) inside = inside && in_range(input.indices.emplace_back(fresh("at")), extent);
    const Term any = element(tensor.name, sort_of(tensor.dtype), input.indices);
    if (!is_float(tensor.dtype)) goal_ = goal_ && fits(any, tensor.dtype);
    for (const program::Assumption& assumption : capture.assumptions) {
      if (assumption.tensor == tensor.name) goal_ = goal_ && substitute(assumption.condition, assumption.element, any);
    }
    return inside;
  }

  void offer_values(Input& input, const program::Capture& capture) const {
    const bool is_real = input.tensor != nullptr ? is_float(input.tensor->dtype) : input.parameter.sort() == Sort::Real;
    std::vector<Rational> numbers{1, 2, 0, -1, Rational(1, 2)};
    const std::vector<Rational> marks = landmarks();
    for (std::size_t index = 0; index < marks.size(); ++index) {
      const Rational next = marks[(index + 1) % marks.size()];
      numbers.insert(numbers.end(), {marks[index] + 1, -marks[index] - 1, marks[index] / 2, (marks[index] + next) / 2});
    }
    const auto offer = [&input](Term value) {
      if (std::ranges::count(input.values, value) == 0) input.values.push_back(value);
    };
    for (const Rational& number : numbers) offer(is_real ? real(number) : integer(number.floor()));
    // A variance, or a difference of neighbours, needs elements that differ.
    for (const Term index : input.indices) {
      offer(is_real ? ite(eq(index, 0), real(Rational(1, 2)), real(Rational(1, 4))) : ite(eq(index, 0), 1, 0));
      if (is_real) offer(to_real(index + 1));
    }
    for (const Symbol& symbol : capture.symbols) {
      if (!is_real && symbol.kind == Symbol::Kind::Size) offer(symbol.variable);
    }
  }

  /// The sizes of the numbers in the goal, other than those that are tried anyway.
  [[nodiscard]] std::vector<Rational> landmarks() const {
    std::vector<Rational> found;
    visit(goal_, [&found](Term part) {
      Rational size;
      if (part.is_number()) size = part.value().abs();
      if (part.is(Op::Polynomial)) size = polynomial_of(part).constant().abs();
      if (size != 0 && size != 1 && found.size() < kMostLandmarks && std::ranges::count(found, size) == 0)
        found.push_back(size);
      return true;
    });
    return found;
  }

  [[nodiscard]] Term goal_at(const Terms& values) const {
    return transform(goal_, [&](Term part) {
      for (std::size_t index = 0; index < inputs_.size(); ++index) {
        const Input& input = inputs_[index];
        if (part == input.parameter) return values[index];
        if (input.tensor == nullptr || !part.is(Op::Element) || part.name() != input.tensor->name) continue;
        const Term value = substitute(values[index], input.indices, part.args());
        return part.sort() == Sort::Real ? to_real(value) : value;
      }
      return part;
    });
  }

  /// False if the condition fails at some small sizes. That only saves proofs.
  [[nodiscard]] bool passes_samples(Term condition) const {
    if (condition.contains(Op::Load)) return true;
    const Terms& variables = condition.variables();
    if (std::ranges::count(variables, Sort::Int, &Term::sort) != std::ssize(variables)) return true;
    for (std::uint64_t seed = 0; seed < kSamples; ++seed) {
      const auto sample = facts_.sample(variables, seed);
      if (!sample) continue;
      Evaluator evaluate({}, kWorkInASample);
      for (std::size_t index = 0; index < variables.size(); ++index) evaluate.bind(variables[index], (*sample)[index]);
      try {
        if (evaluate(condition).integer == 0) return false;
      } catch (const Exhausted&) {
        break;
      }
    }
    return true;
  }

  Term goal_;
  Facts facts_;
  std::vector<Input> inputs_;
};

}  // namespace

Term where_unmet(const Terms& conditions, const program::Capture& capture, const Facts& facts) {
  return conditions.empty() ? boolean(false) : InputSearch(conditions, capture, facts).run();
}

}  // namespace trilift::verify
