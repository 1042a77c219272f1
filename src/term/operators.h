#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <string_view>

namespace trilift {

/// Integers are unbounded. A `Real` is a real number, +inf, -inf or NaN, with IEEE 754's rules and one zero.
enum class Sort : std::uint8_t { Bool, Int, Real };

/// Their order means nothing: ask `info` and the predicates below.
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
  // Values of which only this is known: equal arguments give equal values.
  Load,       ///< name(address): a cell of a flat buffer. Of sort `Bool`, whether that cell is -inf.
  Element,    ///< name[index...]: an element of a tensor.
  Carried,    ///< A loop-carried value whose closed form is not known yet.
  Tuple,      ///< Several integers as one argument.
  Finite,     ///< Its argument, which is known to be finite: see `algebra::known_finite`.
  Rounded,    ///< Its argument as a machine computes it, with an error that is not known.
  Primitive,  ///< name(arguments): a function on a machine's bits, such as a random number. See `primitives.h`.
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
  // Functions of one real: see `functions.h`.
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
  F8E4M3,  ///< The nearest finite value of that type, like the next.
  F8E5M2,
  // Big operators. Over an empty domain: 0, 1, -inf, +inf, NaN, NaN and false.
  Sum,
  Product,
  BigMax,
  BigMin,
  BigMaxNum,
  BigMinNum,
  Exists,
  Count,  ///< No operator: how many there are.
};

inline constexpr std::size_t kOpCount = static_cast<std::size_t>(Op::Count);

enum class OpKind : std::uint8_t {
  Leaf,
  Undefined,
  Opaque,
  Polynomial,
  OnIntegers,
  Conversion,
  SignTest,
  RealComparison,
  Connective,
  Choice,
  Extremum,
  Arithmetic,
  Function,
  Big,
};

/// A big operator is `binary`, folded from `identity`. For a condition, 0 is false.
struct Iteration {
  Op binary;
  double identity;
};

struct RealFunction;

/// One row for each operator.
struct OpInfo {
  Op op;
  std::string_view name;
  int arity;  ///< -1 for any number of arguments.
  OpKind kind;
  std::optional<Iteration> iteration;  ///< Of a big operator.
  const RealFunction* function;        ///< Of a function.
};

extern const std::array<OpInfo, kOpCount> kOperators;

inline const OpInfo& info(Op op) { return kOperators[static_cast<std::size_t>(op)]; }
std::optional<Op> op_named(std::string_view name);

inline bool is_big(Op op) { return info(op).kind == OpKind::Big; }
/// A named function of one real.
inline bool is_function(Op op) { return info(op).kind == OpKind::Function; }
/// A read of memory, or another value that is known only by its arguments.
inline bool is_opaque(Op op) { return info(op).kind == OpKind::Opaque; }
inline bool is_extremum(Op op) { return info(op).kind == OpKind::Extremum; }
/// One that is false when a side is NaN.
inline bool is_real_comparison(Op op) { return info(op).kind == OpKind::RealComparison; }
inline bool is_comparison(Op op) { return is_real_comparison(op) || info(op).kind == OpKind::SignTest; }
/// One that makes a real from one or two reals, which `apply_real` can evaluate.
inline bool is_real_operator(Op op) {
  return is_extremum(op) || is_function(op) || info(op).kind == OpKind::Arithmetic;
}
/// Whether its result on floats may be no float.
inline bool can_round(Op op) {
  const bool computes = info(op).kind == OpKind::Arithmetic || is_function(op) || op == Op::Sum || op == Op::Product;
  return computes && op != Op::Neg && op != Op::Abs;
}
/// Whether `apply` builds it from its arguments alone. The others have constructors of their own.
inline bool is_applicable(Op op) {
  const OpKind kind = info(op).kind;
  return is_real_operator(op) || is_comparison(op) || kind == OpKind::OnIntegers || kind == OpKind::Conversion ||
         kind == OpKind::Connective || kind == OpKind::Choice;
}

const Iteration& iteration_of(Op big_operator);
/// The binary operator that a big one iterates, and the reverse.
inline Op iterated(Op big_operator) { return iteration_of(big_operator).binary; }
std::optional<Op> big_operator_of(Op binary);

}  // namespace trilift
