#include "ranges/prove.h"

#include <algorithm>
#include <deque>
#include <utility>

#include "program/family.h"
#include "ranges/runs.h"
#include "term/evaluate.h"

namespace trilift::ranges {
namespace {

using Kind = program::Argument::Kind;
using Bounds = std::map<std::string, double>;

/// A bound below this would help nobody.
constexpr double kLeastBound = 1e-3;
/// A parameter that is only said to be positive may still round to 0. It is taken to be at least this, and that is
/// said.
constexpr double kLeastPositive = 1e-30;

/// A float argument, with the limits that the assumptions and its type put on it.
struct Input {
  const program::Argument* argument = nullptr;
  std::string name;  ///< Of its buffer or its symbol.
  DType dtype = DType::F32;
  double low = -HUGE_VAL;
  double high = HUGE_VAL;
  bool is_only_positive = false;
};

/// Reads `c <= v`, `c < v` and their mirrors. Leaving any other condition out is safe.
void limit_by(Input& input, Term condition, Term variable) {
  const bool is_strict = condition.is(Op::Not);
  const Term test = is_strict ? condition[0] : condition;
  if (!test.is(Op::NonNegative) || test[0].variables() != Terms{variable}) return;
  const Term left = test[0].is(Op::Sub) ? test[0][0] : test[0].is(Op::Neg) ? real(0) : test[0];
  const Term right = test[0].is(Op::Sub) ? test[0][1] : test[0].is(Op::Neg) ? test[0][0] : real(0);
  const Term other = left == variable ? right : left;
  if ((left != variable && right != variable) || !other.is_number()) return;
  const double edge = approximate(other);
  if ((left == variable) != is_strict) {
    input.low = std::max(input.low, edge);
    input.is_only_positive = input.is_only_positive || (is_strict && edge == 0);
  } else {
    input.high = std::min(input.high, edge);
  }
}

std::vector<Input> inputs_of(const program::Capture& capture) {
  std::vector<Input> inputs;
  for (const program::Argument& argument : capture.arguments) {
    const bool is_scalar =
        argument.kind == Kind::Scalar && argument.value.is(Op::Variable) && argument.value.sort() == Sort::Real;
    if (!is_scalar && (argument.kind != Kind::Tensor || !is_float(argument.dtype))) continue;
    if (argument.garbage) throw Unsupported(argument.name + " may hold any garbage");
    Input& input = inputs.emplace_back(&argument, is_scalar ? argument.value.name() : argument.name,
                                       is_scalar ? DType::F32 : argument.dtype);
    for (const program::Assumption& assumption : capture.assumptions) {
      if (assumption.tensor != (is_scalar ? "" : argument.name)) continue;
      for (const Term part : conjuncts(assumption.condition))
        limit_by(input, part, is_scalar ? argument.value : assumption.element);
    }
    input.is_only_positive = input.is_only_positive && is_scalar && input.low == 0;
  }
  return inputs;
}

/// With three significant digits, and no larger.
double rounded_down(double bound) {
  constexpr double kTen = 10;
  const int exponent = static_cast<int>(std::floor(std::log10(bound))) - 2;
  const auto digits = static_cast<int>(bound / std::pow(kTen, exponent));
  // Through text, so that the result prints with those digits alone.
  return std::stod(std::to_string(digits) + "e" + std::to_string(exponent));
}

class Prover {
 public:
  Prover(const program::Capture& capture, const std::vector<std::size_t>& regimes, bool masked_zero)
      : inputs_(inputs_of(capture)) {
    for (const std::size_t index : regimes) {
      algebra::Intervals sizes;
      narrow(sizes, all_of(program::claimed_conditions(capture, capture.regimes[index])));
      if (sizes.is_empty()) continue;
      RunRanges& run = runs_.emplace_back(capture.regimes[index], sizes, masked_zero);
      tally_.converted.clear();
      run.results(sizes, ranges_within(uniform(kLeastBound)), tally_);
      add_pieces(capture, run, sizes);
    }
    // The largest sizes are likeliest to fail.
    std::ranges::reverse(pieces_);
  }

  SafeRange prove() {
    SafeRange result;
    if (!holds(uniform(kLeastBound))) {
      if (!assumes_away_from_zero()) return failure();
      result.assumptions = assumed_;
    }
    Bounds bounds = raised(uniform(kLeastBound), nullptr);
    for (const Input& input : inputs_) bounds = inputs_.size() > 1 ? raised(bounds, &input) : bounds;
    if (!holds(bounds)) return failure();
    for (const Input& input : inputs_) {
      const double bound = bounds[input.name];
      result.bounds.emplace_back(input.argument->name, bound >= largest_of(input.dtype) ? HUGE_VAL : bound);
    }
    return result;
  }

 private:
  /// Sizes at which a run is studied at once.
  struct Piece {
    RunRanges* run = nullptr;
    algebra::Intervals sizes;
  };

  /// `sum / N` is at most the sum's bound over N's least value, so a size that becomes a float is cut into octaves.
  void add_pieces(const program::Capture& capture, RunRanges& run, const algebra::Intervals& sizes) {
    Terms cut;
    for (const program::Symbol& symbol : capture.symbols) {
      if (symbol.kind == program::Symbol::Kind::Size && tally_.converted.contains(symbol.variable))
        cut.push_back(symbol.variable);
    }
    constexpr std::size_t kMostCut = 2;
    constexpr std::int64_t kLongest = std::int64_t{1} << 50U;
    cut.resize(std::min(cut.size(), kMostCut));
    const std::int64_t step = cut.size() == 1 ? 2 : 32;
    std::vector<algebra::Intervals> parts{sizes};
    for (const Term size : cut) {
      for (const algebra::Intervals& whole : std::exchange(parts, {})) {
        for (std::int64_t after = -1, last = 1;; after = std::exchange(last, last * step)) {
          algebra::Intervals part = whole;
          narrow(part, size > after && (last > kLongest ? boolean(true) : size <= last));
          if (!part.is_empty()) parts.push_back(std::move(part));
          if (last > kLongest) break;
        }
      }
    }
    for (algebra::Intervals& part : parts) pieces_.push_back({&run, std::move(part)});
  }

  [[nodiscard]] Bounds uniform(double bound) const {
    Bounds bounds;
    for (const Input& input : inputs_) bounds[input.name] = bound;
    return bounds;
  }

  [[nodiscard]] std::map<std::string, Range> ranges_within(const Bounds& bounds) const {
    std::map<std::string, Range> ranges;
    for (const Input& input : inputs_) {
      const double bound = std::min(bounds.at(input.name), largest_of(input.dtype));
      // Where the assumptions keep a value away from 0, the bound is widened to leave it one.
      const double low = std::min(std::max(-bound, input.low), input.high);
      const double high = std::max(std::min(bound, input.high), input.low);
      Range& range = ranges[input.name] = rounded(between(low, high), input.dtype);
      range.minus_infinity = input.argument->neginf;
    }
    return ranges;
  }

  /// In the first `count` pieces. One that fails is moved to the front.
  bool holds(const Bounds& bounds, std::size_t count = SIZE_MAX) {
    const std::map<std::string, Range> ranges = ranges_within(bounds);
    for (auto piece = pieces_.begin(); piece != pieces_.end() && count-- > 0; ++piece) {
      const Range results = piece->run->results(piece->sizes, ranges, tally_);
      if (results.is_safe()) continue;
      culprit_ = results.culprit != nullptr ? *results.culprit : Location();
      std::rotate(pieces_.begin(), piece, piece + 1);
      return false;
    }
    return true;
  }

  bool assumes_away_from_zero() {
    for (Input& input : inputs_) {
      if (!input.is_only_positive) continue;
      input.low = kLeastPositive;
      assumed_.push_back("for the range of floats, " + input.argument->name + " >= 1e-30");
    }
    return !assumed_.empty() && holds(uniform(kLeastBound));
  }

  /// Bounds that hold, with that of one input, or those of all, as large as will hold too. The bound starts infinite,
  /// and is lowered by bisection of its exponent for each piece that fails.
  Bounds raised(const Bounds& known, const Input* only) {
    constexpr double kClose = 1.001;
    const auto with = [&](double bound) {
      Bounds bounds = only != nullptr ? known : uniform(bound);
      if (only != nullptr) bounds[only->name] = bound;
      return bounds;
    };
    const double least = only != nullptr ? known.at(only->name) : kLeastBound;
    // A small gain is not worth bounds that differ.
    if (only != nullptr && (std::isinf(least) || !holds(with(4 * least)))) return known;
    double bound = HUGE_VAL;
    while (bound > least && !holds(with(bound))) {
      double safe = least;
      for (double unsafe = std::min(bound, largest_of(DType::F64)); unsafe > safe * kClose;) {
        const double middle = std::sqrt(safe) * std::sqrt(unsafe);
        (holds(with(middle), 1) ? safe : unsafe) = middle;
      }
      bound = rounded_down(std::min(safe, bound / kClose));
    }
    return with(std::max(bound, least));
  }

  [[nodiscard]] SafeRange failure() const {
    return {.obstacle = culprit_.cite("even for small inputs, a value may overflow or leave a function's domain")};
  }

  std::vector<Input> inputs_;
  std::deque<RunRanges> runs_;
  std::vector<Piece> pieces_;
  Tally tally_;
  Location culprit_;
  std::vector<std::string> assumed_;
};

}  // namespace

SafeRange prove_range(const program::Capture& capture, const std::vector<std::size_t>& regimes, bool masked_zero) {
  try {
    return Prover(capture, regimes, masked_zero).prove();
  } catch (const Unsupported& limit) {
    return {.obstacle = limit.what()};
  } catch (const Exhausted& limit) {
    return {.obstacle = limit.what()};
  }
}

}  // namespace trilift::ranges
