#pragma once

#include <gtest/gtest.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdlib>
#include <functional>
#include <random>
#include <string>

#include "term/errors.h"
#include "term/evaluate.h"
#include "term/parse.h"

namespace trilift::testing {

/// Seeded terms over the sizes M and N, the indices i < M and j < N, an integer c, and the buffers x, y and #t.
class RandomTerms {
 public:
  enum class Reads : std::uint8_t { Loads, Elements };
  enum class Values : std::uint8_t { Finite, Special };

  RandomTerms(unsigned seed, Values values, Reads reads = Reads::Loads)
      : engine_(seed), values_(values), reads_(reads) {}

  /// What holds of the free variables.
  static Term premise() { return parse_term("0 <= i < M && 0 <= j < N"); }

  /// The standard distributions differ between libraries, and a seed must mean the same term everywhere.
  int below(int count) { return static_cast<int>(engine_() % static_cast<unsigned>(count)); }

  Term index(int depth) {
    if (depth <= 0) return below(4) == 0 ? Term(below(7) - 2) : scope_[below(static_cast<int>(scope_.size()))];
    const Term a = index(depth - 1);
    switch (below(11)) {
      case 0:
        return floor_div(a, radix());
      case 1:
        return floor_mod(a, radix());
      case 2:
        return apply(below(2) == 0 ? Op::Min : Op::Max, {a, index(0)});
      case 3:
        return a - index(depth - 1);
      case 4:
        return apply(Op::Ite, {comparison(depth - 1), a, index(0)});
      case 5:
        return a;
      case 6:
        return apply(std::array{Op::BitAnd, Op::BitOr, Op::BitXor}[below(3)], {a, index(0)});
      default: {
        const Term scaled = a * radix();
        return scaled + index(0);
      }
    }
  }

  Term comparison(int depth) {
    const Term a = index(depth);
    const Term b = index(below(depth + 1));
    if (below(5) == 0) return below(2) == 0 ? eq(a, b) : !eq(a, b);
    return a < b;
  }

  Term condition(int depth) {
    const int kind = below(depth > 0 ? 8 : 5);
    if (kind < 3) return comparison(1);
    if (kind < 5) {
      const Term a = value(depth);
      const Term b = below(2) == 0 ? real(0) : value(0);
      return apply(std::array{Op::Less, Op::LessEqual, Op::Equal}[below(3)], {a, b});
    }
    const Term a = condition(depth - 1);
    return kind == 5 ? !a : apply(kind == 6 ? Op::And : Op::Or, {a, condition(depth - 1)});
  }

  /// A finite domain of `count` variables, which stay in scope while `body` makes the body.
  Binder binder(int count, const std::function<Term()>& body) {
    Binder result{{}, boolean(true), {}};
    for (int made = 0; made < count; ++made) {
      const Term start = below(4) == 0 ? index(0) : Term(0);
      const Term extent = below(3) == 0 ? index(1) : radix();
      scope_.insert(scope_.end(), 2, result.variables.emplace_back(fresh("k")));
      result.guard = result.guard && in_range(scope_.back() - start, extent);
    }
    if (below(2) == 0) result.guard = result.guard && comparison(1 + below(2));
    result.body = body();
    scope_.resize(scope_.size() - 2 * result.variables.size());
    return result;
  }

  Term value(int depth) {
    if (depth <= 0) return leaf();
    const int kind = below(14);
    if (kind < 3) {
      const Op op = below(2) == 0 ? Op::Sum : any_operator([](Op each) { return is_big(each) && each != Op::Exists; });
      return big(op, binder(1 + below(4) / 3, [&] { return value(depth - 1); }));
    }
    const Term a = value(depth - 1);
    if (kind < 6) {
      // Most rules are about these few.
      constexpr std::array kCommon{Op::Exp, Op::Log, Op::Sqrt, Op::Abs, Op::Neg};
      if (below(6) == 0) return apply(Op::Pow, {a, real(Rational(below(9) - 3, 2))});
      return apply(below(2) == 0 ? kCommon[below(kCommon.size())] : any_operator(is_function), {a});
    }
    // An operand that occurs twice is what makes terms cancel.
    const Term b = below(3) == 0 && !made_.is_null() && in_scope(made_) ? made_ : value(below(depth));
    made_ = below(2) == 0 ? a : b;
    if (kind == 6) return ite(condition(depth - 1), a, b);
    if (kind == 7) return ite(eq(b, 0), leaf(), a / b);
    constexpr std::array kBinary{Op::Add, Op::Sub, Op::Mul, Op::Mul, Op::Div, Op::Max, Op::Min, Op::MaxNum, Op::MinNum};
    return apply(kBinary[below(kBinary.size())], {a, b});
  }

 private:
  /// From the table, so that a new operator is tested without a change here.
  Op any_operator(bool (*is_wanted)(Op)) {
    for (;;) {
      if (const Op op = kOperators.at(below(kOpCount)).op; is_wanted(op)) return op;
    }
  }

  Term radix() { return below(2) == 0 ? Term(2 + below(3)) : variable(below(2) == 0 ? "M" : "N"); }

  [[nodiscard]] bool in_scope(Term term) const {
    return std::ranges::all_of(term.variables(), [this](Term free) { return std::ranges::count(scope_, free) > 0; });
  }

  Term leaf() {
    const int kind = below(12);
    if (kind < 2) return real(Rational(below(7) - 2, 2));
    if (kind == 2) return to_real(index(1));
    if (kind == 3 && values_ == Values::Special)
      return std::array{negative_infinity(), negative_infinity(), infinity(), not_a_number()}[below(4)];
    const char* name = below(2) == 0 ? "x" : "y";
    const Term at = below(10) == 0 ? read("t", Sort::Int, index(0)) : index(below(3));
    return read(name, Sort::Real, at);
  }

  [[nodiscard]] Term read(const char* name, Sort sort, Term at) const {
    return reads_ == Reads::Loads ? load(name, sort, at) : element(name, sort, {at});
  }

  std::mt19937 engine_;
  Values values_;
  Reads reads_;
  Terms scope_{variable("M"), variable("N"), variable("c"), variable("i"), variable("j")};
  Term made_;
};

/// Values for the variables and buffers of `RandomTerms`. Cells are often zero, negative or tied.
class RandomPoint {
 public:
  explicit RandomPoint(unsigned seed)
      : evaluate_([seed](Term read, std::span<const std::int64_t> at) { return cell(seed, read, at[0]); }, 200'000) {
    std::minstd_rand engine(seed * 7919 + 1);
    engine.discard(3);
    const auto bind = [&](const char* name, std::int64_t lowest, std::int64_t count) {
      const std::int64_t value = lowest + static_cast<std::int64_t>(engine() / 16) % count;
      evaluate_.bind(variable(name), value);
      text_ += std::string(" ") + name + "=" + std::to_string(value);
      return value;
    };
    bind("i", 0, bind("M", 1, 5));
    bind("j", 0, bind("N", 1, 7));
    bind("c", -4, 9);
  }

  /// Conditions count as 0 and 1.
  double operator()(Term term) {
    const Number number = evaluate_(term);
    return term.sort() == Sort::Real ? number.real : static_cast<double>(number.integer);
  }
  bool excuses(Term term) { return is_excused(evaluate_(term)); }
  [[nodiscard]] const std::string& text() const { return text_; }

 private:
  static Number cell(unsigned seed, Term read, std::int64_t address) {
    constexpr std::array kValues{0.0, 0.0, 1.0, -1.0, 0.5, 2.0, -0.75, 1.25};
    std::uint64_t hash = static_cast<std::uint64_t>(address) * 1021 + seed * 131 + read.name()[0];
    for (int round = 0; round < 2; ++round) hash = (hash ^ (hash >> 29U)) * 0x9E3779B97F4A7C15ULL;
    return {kValues[hash >> 61U], static_cast<std::int64_t>(hash >> 62U) - 1};
  }

  Evaluator evaluate_;
  std::string text_;
};

/// The same special value, or the same number to within rounding.
inline bool agree(double a, double b) {
  if (!std::isfinite(a) || !std::isfinite(b)) return a == b || (std::isnan(a) && std::isnan(b));
  return std::abs(a - b) <= 1e-6 * (1 + std::abs(a) + std::abs(b));
}

/// Runs a property on seeds from 0. `TRILIFT_ROUNDS=n` multiplies their number. The property says whether its case put
/// anything to the test, and at least the given share must, so that it cannot pass by giving up.
inline void for_seeds(unsigned count, double least_share, const std::function<bool(unsigned)>& property) {
  if (const char* rounds = std::getenv("TRILIFT_ROUNDS")) count *= std::strtoul(rounds, nullptr, 10);
  unsigned telling = 0;
  for (unsigned seed = 0; seed < count; ++seed) {
    SCOPED_TRACE("seed " + std::to_string(seed));
    try {
      telling += property(seed) ? 1 : 0;
    } catch (const Exhausted&) {
      continue;  // A budget that runs out is no wrong answer.
    }
  }
  EXPECT_GE(telling, least_share * count);
}

/// Expects `holds` at several points. A failure shows `subject` and the first point at which it does not.
inline void expect_everywhere(const std::string& subject, const std::function<bool(RandomPoint&)>& holds) {
  for (unsigned seed = 0; seed < 12; ++seed) {
    RandomPoint point(seed);
    if (holds(point)) continue;
    ADD_FAILURE() << subject << "\nat point " << seed << ":" << point.text();
    return;
  }
}

inline std::string change(Term before, Term after) { return to_string(before) + "\nbecame\n" + to_string(after); }

}  // namespace trilift::testing
