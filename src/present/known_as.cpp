#include <algorithm>
#include <array>
#include <cmath>
#include <cstdio>
#include <deque>

#include "algebra/reals/equality.h"
#include "present/background.h"
#include "present/factor_order.h"
#include "present/instances.h"
#include "present/simplify.h"
#include "term/evaluate.h"
#include "term/traverse.h"

namespace trilift::present {
namespace {

constexpr std::size_t kMostOperands = 3;
constexpr std::size_t kMostScalars = 8;

/// Tells most unequal terms apart on a few numbers, so that the prover sees only likely candidates.
class Fingerprint {
 public:
  Fingerprint(const program::Capture& capture, const program::Formula& formula, const Terms& shape) {
    // Positive data suits logarithms and roots; large data reaches past clamps and thresholds.
    static constexpr std::array<std::pair<double, double>, 6> kRanges{
        {{0.2, 0.9}, {-0.9, -0.2}, {-2, 2}, {-2, 2}, {7, 30}, {-30, -7}}};
    for (std::size_t trial = 0; trial < kRanges.size(); ++trial) {
      const auto [low, high] = kRanges.at(trial);
      Evaluator& evaluator = evaluators_.emplace_back(
          [trial, low = low, high = high](Term read, std::span<const std::int64_t> indices) {
            std::uint64_t hash = std::hash<std::string>()(read.name()) + trial;
            for (const std::int64_t index : indices) hash = (hash ^ (hash >> 29U)) * 0x9E3779B97F4A7C15U + index;
            hash = (hash ^ (hash >> 29U)) * 0x9E3779B97F4A7C15U;
            const double unit = std::ldexp(static_cast<double>(hash >> 40U), -24);
            return Number{low + (high - low) * unit, static_cast<std::int64_t>(unit * 3)};
          },
          kBudget);
      std::int64_t size = 3;
      for (const program::Symbol& symbol : capture.symbols) {
        evaluator.bind(symbol.variable, Number{1.0 / static_cast<double>(size), size});
        ++size;
      }
      for (std::size_t axis = 0; axis < shape.size(); ++axis) {
        const std::int64_t extent = std::max<std::int64_t>(evaluator(shape[axis]).integer, 1);
        evaluator.bind(formula.axes[axis], static_cast<std::int64_t>((trial + 1) * (axis + 2)) % extent);
      }
      expected_.push_back(evaluator(formula.value).real);
    }
  }

  bool matches(Term candidate) {
    bool compared = false;
    for (std::size_t trial = 0; trial < expected_.size(); ++trial) {
      const double expected = expected_[trial];
      if (!std::isfinite(expected)) continue;
      const double value = evaluators_[trial](candidate).real;
      if (std::isfinite(value) ? std::abs(value - expected) > 1e-7 * (1 + std::abs(expected)) : trial < 4) return false;
      compared = true;
    }
    return compared;
  }

 private:
  static constexpr std::uint64_t kBudget = 500'000;
  std::deque<Evaluator> evaluators_;
  std::vector<double> expected_;
};

struct Scalar {
  std::string text;
  Term value;
};

std::vector<Scalar> scalars_of(const program::Capture& capture, Term formula) {
  std::vector<Scalar> scalars;
  for (const program::Argument& argument : capture.arguments) {
    if (argument.kind == program::Argument::Kind::Scalar && argument.value.is(Op::Variable) &&
        formula.mentions(argument.value)) {
      scalars.push_back({argument.name, to_real(argument.value)});
    }
  }
  const auto offer = [&](const Rational& number) {
    std::array<char, 32> digits{};
    std::snprintf(digits.data(), digits.size(), "%.15g", number.to_double());
    const bool is_new = std::ranges::count(scalars, real(number), &Scalar::value) == 0;
    if (is_new && scalars.size() < kMostScalars && Rational::parse(digits.data()) == number) {
      scalars.push_back({digits.data(), real(number)});
    }
  };
  visit(formula, [&](Term part) {
    if (part.is_number() && part.sort() == Sort::Real) offer(part.value());
    if (part.is(Op::Div) && part[1].is_number() && !part[1].is_number(0)) offer(Rational(1) / part[1].value());
    return true;
  });
  offer(1);
  return scalars;
}

std::vector<Instance> with_scalars(const Instance& instance, const std::vector<Scalar>& scalars) {
  for (const std::string name : {"c", "d"}) {
    const Term hole = variable("?" + name, Sort::Real);
    if (!instance.value.mentions(hole)) continue;
    std::vector<Instance> all;
    for (const auto& [text, value] : scalars) {
      const Instance filled{replaced(instance.call, "{" + name + "}", text), substitute(instance.value, hole, value)};
      std::ranges::copy(with_scalars(filled, scalars), std::back_inserter(all));
    }
    return all;
  }
  return {instance};
}

/// The tensors that the formula reads. One that reads none may still take its shape from an argument.
std::vector<const program::Argument*> operands_of(const program::Capture& capture, Term formula, const Terms& shape) {
  std::vector<const program::Argument*> tensors;
  for (const program::Argument& argument : capture.arguments) {
    if (argument.kind != program::Argument::Kind::Tensor) continue;
    bool used = !formula.contains(Op::Element) && tensors.empty() && argument.shape == shape;
    visit(formula, [&](Term part) {
      used = used || (part.is(Op::Element) && part.name() == argument.name);
      return !used;
    });
    if (used) tensors.push_back(&argument);
  }
  return tensors;
}

}  // namespace

std::optional<Known> known_as(const program::Capture& capture, const program::Formula& formula, const Terms& shape) {
  Term value = to_real(formula.value);
  for (std::size_t axis = 0; axis < shape.size(); ++axis) {
    if (shape[axis].is_number(1)) value = substitute(value, formula.axes[axis], 0);
  }
  const std::vector<const program::Argument*> tensors = operands_of(capture, value, shape);
  if (tensors.empty() || tensors.size() > kMostOperands || value.contains(Op::Load)) return std::nullopt;
  const std::vector<Scalar> scalars = scalars_of(capture, value);
  const Background background(capture, formula.axes, shape);
  try {
    Fingerprint fingerprint(capture, {formula.axes, value}, shape);
    for (const Function& function : functions()) {
      for (const Instance& open : instances_of(function, tensors, formula.axes, shape)) {
        for (const Instance& instance : with_scalars(open, scalars)) {
          if (!fingerprint.matches(instance.value)) continue;
          const Term candidate = order_factors(instance.value, capture);
          if (candidate != value && !algebra::equal_where_defined(value, candidate, background.conditions())) continue;
          const bool functional = function.call.starts_with("F.");
          return Known{functional ? "torch.nn.functional" + instance.call.substr(1) : instance.call, candidate};
        }
      }
    }
  } catch (const Exhausted&) {
    return std::nullopt;  // A name is a courtesy: a formula that is too costly to compare has none.
  }
  return std::nullopt;
}

}  // namespace trilift::present
