#pragma once

#include <cfenv>
#include <cmath>
#include <cstdint>
#include <functional>
#include <memory>
#include <span>

#include "term/dtype.h"
#include "term/term.h"

namespace trilift {

/// Why a value cannot be taken as it stands; 0 when it can. A result carries the largest mark among the operands that
/// decide it. The top byte is the reason, and the rest is free for whoever made the mark.
using Mark = std::uint32_t;

/// In increasing order of weight.
enum class Reason : std::uint8_t { None, MadeNaN, DividedByZero, Undefined, Raced, Wrapped, NotComputed };

inline Mark mark_of(Reason reason, std::uint32_t origin = 0) { return static_cast<Mark>(reason) << 24U | origin; }
inline Reason reason_of(Mark mark) { return static_cast<Reason>(mark >> 24U); }

/// The value of a term: `real` for a real, else `integer`, with 0 and 1 for a condition.
struct Number {
  double real = 0;
  std::int64_t integer = 0;
  Mark mark = 0;
};

/// Doubles stand in for reals, so a sum that cancels to within some hundreds of roundings is exactly 0. Under directed
/// rounding it is left as it is, which shows whether a result rests on such a sum.
inline double add_reals(double a, double b) {
  const double sum = a + b;
  return std::abs(sum) < 1e-13 * std::abs(a) && std::fegetround() == FE_TONEAREST ? 0 : sum;
}
/// A real operator on doubles; one of a single operand ignores `b`.
double apply_real(Op op, double a, double b = 0);
/// `Less`, `LessEqual` or `Equal`. Operands within rounding of each other are equal.
bool compare_reals(Op op, double a, double b);
/// The floor of a number that is taken to be an integer when it is within rounding of one.
double floor_real(double a);

/// The nearest value of a float type; infinite beyond its range.
double round_to(DType dtype, double value);
/// The value of an integer type that has the same low bits.
inline std::int64_t wrap_to(DType dtype, std::int64_t value) {
  switch (dtype) {
    case DType::Bool:
      return value & 1;
    case DType::U8:
      return static_cast<std::uint8_t>(value);
    case DType::I8:
      return static_cast<std::int8_t>(value);
    case DType::I16:
      return static_cast<std::int16_t>(value);
    case DType::I32:
      return static_cast<std::int32_t>(value);
    default:
      return value;
  }
}

/// Evaluates terms on numbers. A subterm is computed again only when one of its variables changes, and a big operator
/// only once for each value of its free variables.
class Evaluator {
 public:
  /// The value of an `Op::Load` or `Op::Element`, given the values of its arguments. It must not change over time.
  using Reader = std::function<Number(Term read, std::span<const std::int64_t> arguments)>;

  /// `budget` limits the points that big operators enumerate, over the evaluator's life.
  explicit Evaluator(Reader reader = {}, std::uint64_t budget = 50'000'000);
  Evaluator(const Evaluator&) = delete;
  Evaluator& operator=(const Evaluator&) = delete;
  ~Evaluator();

  void bind(Term variable, Number value);
  void bind(Term variable, std::int64_t value) { bind(variable, Number{static_cast<double>(value), value}); }
  /// Rounds each real result to float32 from now on, which shows how sensitive a term is to rounding.
  void round_to_single();

  /// Throws `Exhausted` beyond the budget or 64 bits, or when a guard does not bound its variables, and
  /// `InternalError` on a variable that has no value.
  Number operator()(Term term);
  /// The points enumerated so far.
  [[nodiscard]] std::uint64_t work() const;

 private:
  class State;
  std::unique_ptr<State> state_;
};

/// The value of a term of any sort that has no variables and no reads.
double approximate(Term closed);

}  // namespace trilift
