#pragma once

#include <cstdint>
#include <optional>
#include <string_view>

namespace trilift {

/// Integers are unbounded. A `Real` is a real number, +inf, -inf or NaN, with IEEE 754's rules and one zero.
enum class Sort : std::uint8_t { Bool, Int, Real };

enum class Op : std::uint8_t {
  // Leaves.
  Number,
  True,
  False,
  Variable,
  Bound,  ///< A big operator's variable, by de Bruijn index. `open` replaces these with variables.
  Pi,
  Infinity,
  NegativeInfinity,
  NaN,
  Undefined,  ///< A value that nobody wrote. It spreads through everything but the untaken arm of an `Ite`.
  // Memory.
  Load,     ///< name(address): a cell of a flat buffer.
  Element,  ///< name[index...]: an element of a tensor.
  // Integers.
  Polynomial,  ///< The arguments are its atoms; see `polynomial_of`.
  FloorDiv,    ///< Rounds down. The remainder has no operator: it is `a - b * FloorDiv(a, b)`.
  BitAnd,
  BitOr,
  BitXor,
  Floor,  ///< Of a real.
  // Conditions.
  NonNegative,  ///< Every integer comparison is this or `Zero`. On a real, both take their argument to be finite.
  Zero,
  Less,  ///< Of reals, like the next two: false when either side is NaN.
  LessEqual,
  Equal,
  Not,  ///< Never of `Not`, `And`, `Or` or an integer `NonNegative`.
  And,
  Or,
  // Integers and reals.
  Ite,
  Min,  ///< NaN if either side is, like `Max`.
  Max,
  // Reals.
  MinNum,  ///< Ignores a NaN, like `MaxNum`.
  MaxNum,
  ToReal,
  Add,
  Sub,
  Mul,
  Div,
  Neg,
  Pow,
  Abs,
  Exp,
  Exp2,
  Log,
  Log2,
  Sqrt,
  Rsqrt,
  Sin,
  Cos,
  Tan,
  Asin,
  Acos,
  Atan,
  Sinh,
  Cosh,
  Tanh,
  Sigmoid,
  Erf,
  // Big operators. Over an empty domain: 0, 1, -inf, +inf, NaN, NaN and false.
  Sum,
  Product,
  BigMax,
  BigMin,
  BigMaxNum,
  BigMinNum,
  Exists,
};

struct OpInfo {
  std::string_view name;
  int arity;  ///< -1 for any number of arguments.
};

const OpInfo& info(Op op);
std::optional<Op> op_named(std::string_view name);
inline bool is_big(Op op) { return op >= Op::Sum; }
/// A named function of one real: `Abs` to `Erf`.
inline bool is_function(Op op) { return op >= Op::Abs && op <= Op::Erf; }

}  // namespace trilift
