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
enum class Reason : std::uint8_t {
  None,
  MadeNaN,
  /// NaN or an infinity that a division by zero made. The mark goes where a later step replaces that value.
  DividedByZero,
  /// An integer that PyTorch leaves to the device, such as that of an infinity. It is no fault, and no evidence.
  Unspecified,
  Undefined,
  Raced,
  Wrapped,
  NotComputed,
};

inline Mark mark_of(Reason reason, std::uint32_t origin = 0) { return static_cast<Mark>(reason) << 24U | origin; }
inline Reason reason_of(Mark mark) { return static_cast<Reason>(mark >> 24U); }
/// The mark of a result that keeps nothing of its operand's infinity, as a comparison's does.
inline Mark unless_divided(Mark mark) { return reason_of(mark) == Reason::DividedByZero ? 0 : mark; }

/// The value of a term: `real` for a real, else `integer`, with 0 and 1 for a condition.
struct Number {
  double real = 0;
  std::int64_t integer = 0;
  Mark mark = 0;
};

/// Whether a reference's cell is outside the claim: NaN, the infinity of a division by zero, or no particular integer.
inline bool is_excused(const Number& expected) {
  const Reason reason = reason_of(expected.mark);
  return std::isnan(expected.real) || reason == Reason::Unspecified ||
         (reason == Reason::DividedByZero && std::isinf(expected.real));
}

/// Some hundreds of roundings of a double, relative to its size.
inline constexpr double kRoundingNoise = 1e-13;

/// Doubles stand in for reals, so a sum that cancels to within the noise is exactly 0. Under directed
/// rounding it is left as it is, which shows whether a result rests on such a sum.
inline double add_reals(double a, double b) {
  const double sum = a + b;
  return std::abs(sum) < kRoundingNoise * std::abs(a) && std::fegetround() == FE_TONEAREST ? 0 : sum;
}
/// A real operator on doubles; one of a single operand ignores `b`. As in terms, there is one zero: `1 / -0` is +inf.
double apply_real(Op op, double a, double b = 0);
/// The same with the two zeros of IEEE 754, as a machine has them.
double apply_signed(Op op, double a, double b = 0);
bool divides_by_zero(Op op, double a, double b = 0);
/// The mark that a real operator's result takes over from its operands.
Mark mark_after(Op op, double result, const Number& a, const Number& b);
/// `Less`, `LessEqual` or `Equal`. Operands within rounding of each other are equal.
bool compare_reals(Op op, double a, double b);
/// The floor of a number that is taken to be an integer when it is within rounding of one.
double floor_real(double a);

/// The nearest value of a float type; infinite beyond its range.
double round_to(DType dtype, double value);
/// The nearest finite value of a float type, to a number that is taken to be halfway when it is within rounding of
/// that.
double saturate_to(DType dtype, double value);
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
  /// The value of a read or another opaque operator, given the values of its arguments. It must not change over time.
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
  /// Tells 0 from -0 from now on, which shows whether a value rests on the sign of a zero.
  void keep_signs_of_zeros();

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
