#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "term/dtype.h"
#include "term/errors.h"

namespace trilift::ttir {

/// A scalar (empty shape) or a tile. Integers are signless, so `U8` does not occur; `Bool` is `i1`.
struct Type {
  DType dtype = DType::I32;  ///< Of the pointee, for a pointer.
  bool pointer = false;
  std::vector<std::int64_t> shape;
  friend bool operator==(const Type&, const Type&) = default;
};

/// An index into `Kernel::types`.
using ValueId = std::uint32_t;

/// What an operation does. Its operands are as in Triton IR unless stated here. Whatever else Triton IR can say is
/// expressed with these by the parser (`fma`, `clampf`, `log1p`, calls, branches) or is `Unsupported`. Their order
/// means nothing: each has a row of traits in `codes.cpp`.
enum class Code : std::uint8_t {
  Constant,     ///< `integer` (sign-extended; 0 or 1 for `i1`) or `real`, in every lane.
  Poison,       ///< An undefined value.
  ProgramId,    ///< `axis`.
  NumPrograms,  ///< `axis`.
  MakeRange,    ///< From `integer`.
  Splat,
  Broadcast,
  ExpandDims,  ///< `axis`.
  Reshape,     ///< Row-major. Also a one-element tile to a scalar.
  Transpose,   ///< Axis `i` of the result is axis `order[i]` of the operand.
  Join,
  Split,
  Gather,  ///< source, indices; `axis`.
  AddI,
  SubI,
  MulI,
  DivSI,
  DivUI,
  RemSI,
  RemUI,
  AndI,
  OrI,
  XorI,
  ShlI,
  ShrSI,
  ShrUI,
  MinSI,
  MaxSI,
  MinUI,
  MaxUI,
  AbsI,
  CmpI,  ///< `comparison`, `is_unsigned`.
  CmpF,  ///< `comparison`, `unordered`.
  Select,
  Real,  ///< The term operator `op`, applied to float operands.
  FloorF,
  CeilF,
  RoundF,  ///< To the nearest whole number, and of two the even one.
  ExtSI,
  ExtUI,
  TruncI,
  SIToFP,
  UIToFP,
  FPToSI,
  FPToUI,
  Copy,     ///< The same value: a change of float width, or a cast between pointers to types of one size.
  BitCast,  ///< The same bits as another type of that width.
  /// key, the counter's low half, its high half, all `i64`: word `axis` of Philox-4x32 after `integer` rounds. As a
  /// float, the number from 0 up to 1 that `tl.rand` makes of that word.
  Random,
  AddPtr,
  Load,    ///< pointer[, mask[, other]].
  Store,   ///< pointer, value[, mask].
  Atomic,  ///< pointer, value[, mask]; `atomic`. To compare and exchange: pointer, value, mask, expected.
  Dot,     ///< a, b, accumulator; of rank 2 or 3.
  Reduce,  ///< `axis`; one region, which takes all left values and then all right ones.
  Scan,    ///< As `Reduce`, with `reverse`.
  /// Along the last axis; descending with `reverse`. Integers are signed.
  Sort,
  /// values[, mask]; of rank 1. A value that names no bin is not counted.
  Histogram,
  For,    ///< lower, upper, step, initial values; one region, which takes the counter and the carried values.
  While,  ///< Initial values; the first region yields the condition and then the arguments of the second.
  If,     ///< condition; always two regions.
  Barrier,
  Assume,  ///< condition: a hint to the compiler.
  Hint,    ///< value; `hint`, with the amount `integer`, along `axis`, which is -1 for a scalar.
  Assert,  ///< condition: checked only in Triton's debug mode.
  Count,   ///< No operation: how many there are.
};

/// `Never` is true only when it is `unordered` and a side is NaN; `Always` is false only when it is not and a side is.
enum class Comparison : std::uint8_t { Equal, NotEqual, Less, LessEqual, Greater, GreaterEqual, Never, Always };
enum class Atomic : std::uint8_t { Add, Max, Min, MaxUnsigned, MinUnsigned, And, Or, Xor, Exchange, CompareExchange };
/// Each run of consecutive values starts at a multiple; each aligned group of lanes is consecutive; or it is constant.
enum class Hint : std::uint8_t { Multiple, Contiguous, Constant };

struct Operation;

struct Region {
  std::vector<ValueId> arguments;
  std::vector<Operation> operations;
  std::vector<ValueId> yields;
};

struct Operation {
  Code code = Code::Constant;
  std::vector<ValueId> operands;
  std::vector<ValueId> results;
  std::vector<Region> regions;
  Location where;  ///< The innermost place in the user's source, outside Triton's own library.

  std::int64_t integer = 0;
  double real = 0;  ///< Exactly the value that the literal has in its own type.
  int axis = 0;
  std::vector<int> order;
  Op op = Op::Add;
  Comparison comparison = Comparison::Equal;
  Atomic atomic = Atomic::Add;
  Hint hint = Hint::Multiple;
  bool is_unsigned = false;
  bool unordered = false;
  bool reverse = false;
  /// Part of a hash: it reads its integers as the bits that they have, so wrapping is no fault. Its terms are unsigned
  /// if `is_unsigned`, which only a comparison's result depends on.
  bool wraps = false;
  /// Of an atomic: whether later accesses stay after it, and whether earlier ones stay before it.
  bool acquires = false;
  bool releases = false;
  /// For the comparison `x < 0` that stands for a sign bit: on a machine, it is true of -0 too.
  bool reads_sign = false;
  /// Its results are floats that do not depend on the inputs' floats, and that reach an address, a mask or a loop's
  /// bound. They count as reals only where they are shown not to round. Set by `program::mark_steering`.
  bool steers = false;
  /// As `steers`, but its results may depend on the inputs' floats. At some launches they turn out not to.
  bool may_steer = false;

  // What only a run in the machine's own floats reads. Over the reals, none of it changes a value.
  /// Of a `Dot`: the significant bits that it keeps of each operand, such as 11 for TF32; 0 for all of them.
  int operand_bits = 0;
  bool rounds_toward_zero = false;  ///< Of a `Copy` to a narrower float.
  /// The parser writes a library function such as `log1p` as several operations, but a machine rounds it once. The
  /// last of them has the function's name and arguments, and the others are its inner steps.
  std::string_view function;
  std::vector<ValueId> function_arguments;
  bool is_inner_step = false;
};

/// One entry function, well typed, with calls inlined and early returns turned into `If`.
struct Kernel {
  std::string name;
  Region body;                     ///< Its arguments are the parameters.
  std::vector<Type> types;         ///< By value.
  std::vector<std::string> names;  ///< By value: the name in the user's source where known, else empty.
};

/// Throws `InputError` on malformed text and `Unsupported` on an operation, type or attribute with no meaning here.
Kernel parse(std::string_view text);

}  // namespace trilift::ttir
