#pragma once

#include <cstdint>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <variant>
#include <vector>

#include "term/dtype.h"
#include "term/errors.h"
#include "term/term.h"
#include "ttir/ir.h"

namespace trilift::program {

struct Symbol {
  enum class Kind : std::uint8_t { Size, Stride, Parameter, Choice, Data };
  Term variable;
  Kind kind = Kind::Size;
  std::int64_t count = 0;  ///< Of a choice.
  std::int64_t least = 1;  ///< Of a size: 0 if it may be empty. Of data: 0 for a count, and otherwise no bound.
};

struct Argument {
  enum class Kind : std::uint8_t { Tensor, Scalar, Literal };
  std::string name;
  Kind kind = Kind::Tensor;
  DType dtype = DType::F32;
  Terms shape;
  Terms strides;
  bool strided = false;
  bool grad = false;
  bool neginf = false;
  bool garbage = false;  ///< Any element may be NaN or infinite.
  bool out = false;      ///< The target may overwrite it, and has its new contents among the outputs.
  bool incoming_gradient = false;
  Term value;          ///< Of a scalar.
  std::string python;  ///< Of a literal.
  /// Of an item of a tuple or a list: the parameter that holds it, and its place there, as in "[1][0]".
  std::string parameter;
  std::string subscripts;
};

struct Assumption {
  std::string text;
  Term condition;
  /// When not empty, the condition holds with each element of this tensor in place of the variable `element`.
  std::string tensor;
  Term element;
};

/// An assumption that ties elements of tensor arguments to one another, or to their positions. Its terms read
/// `Op::Element`s, and it speaks of each value of `axes` within `shape` at which `kept` holds.
struct Relation {
  std::string text;
  Terms axes;
  Terms shape;
  Term kept = boolean(true);
  /// Holds at each of those points. It includes that the subscripts are in range.
  Term condition = boolean(true);
  /// When not null, no two of those points give it the same value.
  Term distinct;
};

struct Buffer {
  /// Unique in its run. An argument's buffer has the argument's name, in the target and in the reference alike.
  std::string name;
  DType dtype = DType::F32;
  Term size;
  bool is_argument = false;  ///< Any other buffer starts undefined.
  Location where;
};

struct View {
  std::size_t buffer = 0;
  Term offset;
  Terms shape;
  Terms strides;

  [[nodiscard]] Term address(const Terms& indices) const {
    Term result = offset;
    for (std::size_t axis = 0; axis < indices.size(); ++axis) result = result + indices[axis] * strides[axis];
    return result;
  }
};

struct Ranking;

/// A host operation: for all `axes` within the shape, `target[axes] := value`. Each `Op::Load` in `value` and
/// `required` reads the buffer of that name as it was before this step.
struct Assign {
  View target;
  Terms axes;
  Term value;
  /// Where this is false for some `axes`, PyTorch raises: an index, a divisor or a scalar is out of range.
  Term required = boolean(true);
  /// Python integers that `value` uses as elements beside integer tensors. PyTorch wraps those from 2^63 on.
  Terms scalars;
  Location where;
  /// Null, unless the operation reads the sign of a zero. Then, its value on a machine, which has two zeros.
  Term with_signed_zeros;
  /// As `ttir::Operation::steers`.
  bool steers = false;
  /// Null, unless the operation sorts or searches. Then, which question about an order `value` answers.
  std::shared_ptr<const Ranking> ranking;
};

/// A pointer into `buffer` at the offset `value`, or, without a buffer, the scalar `value`.
struct LaunchArgument {
  std::optional<std::size_t> buffer;
  Term value;
};

struct Launch {
  std::shared_ptr<const ttir::Kernel> kernel;
  Terms grid;  ///< Three extents.
  std::vector<LaunchArgument> arguments;
  Location where;
  /// The positions of the float arguments that steer, as `ttir::Operation::steers` says of results.
  std::vector<std::size_t> steering;
};

/// The data symbol takes the view's one element.
struct Item {
  Term symbol;
  View view;
  Location where;
};

/// The steps from the next one up to `end`, which is past the last of them. Blocks nest, and a run's steps stay one
/// list.
struct Block {
  std::size_t end = 0;
  /// The buffers that are allocated anew each time that the block runs. No step outside it uses them.
  std::vector<std::size_t> locals;
};

/// A loop of the wrapper: the body runs with the data symbol `counter` at 0, 1, ... below `count`. All that one
/// iteration hands to the next is in buffers. The counter and the body's `Item`s mean nothing outside the body.
struct Repeat {
  Term counter;
  Term count;
  Block body;
  Location where;
};

/// A branch within a loop. `otherwise` starts where `then` ends.
struct Branch {
  Term condition;
  Block then;
  Block otherwise;
  Location where;
};

/// Within a loop: the run goes on only where the condition holds.
struct Check {
  enum class Failure : std::uint8_t {
    Raises,       ///< The wrapper raises.
    Unsupported,  ///< The capture does not say what happens.
    OverLimit,    ///< An allocation or a grid is too large, so the call is outside the domain.
  };
  Term condition;
  Failure failure = Failure::Unsupported;
  std::string reason;
  Location where;
};

using Step = std::variant<Assign, Launch, Item, Repeat, Branch, Check>;

struct Output {
  std::string name;
  std::optional<View> view;  ///< None for Python's `None`.
  std::string gradient_of;
};

struct Run {
  std::vector<Buffer> buffers;
  std::vector<Step> steps;
  std::vector<Output> outputs;
  /// Whether arithmetic on the inputs' floats reaches an address, a mask or a loop's bound.
  bool steered_by_data = false;
};

struct Family;

struct Regime {
  enum class Status : std::uint8_t { Ok, Raises, Unsupported, Unknown };
  Terms guard;
  Status status = Status::Ok;
  std::string reason;
  std::map<std::string, std::int64_t> sample;
  std::string config;  ///< JSON text, or empty.
  bool tuning = false;
  Run target;
  std::optional<Run> reference;
  /// Null, unless the regime is one of many that differ only in the variants of their launches.
  std::shared_ptr<const Family> family;
  /// Empty, unless its proof is to be about the whole family. Then, which variant of each launch it has.
  std::vector<std::size_t> picks;
};

struct Capture {
  std::string name;
  Location where;
  bool has_reference = false;
  std::vector<Symbol> symbols;
  std::vector<Argument> arguments;
  std::vector<Assumption> assumptions;
  std::vector<Relation> relations;
  /// Conditions on the symbols without which no tensors satisfy the relations.
  Terms implied;
  Rational max_elements;
  std::vector<std::string> notes;
  std::vector<Regime> regimes;
};

/// What holds at each point of the domain that is in this regime: the symbols' ranges, the assumptions that name no
/// tensor, the limits on elements and grids, and the guard.
Terms conditions_of(const Capture& capture, const Regime& regime);

/// An output, as a term over its axes, the symbols and the `Op::Element`s of tensor arguments.
struct Formula {
  Terms axes;
  Term value;
};

/// The ways in which an operator can be wrong.
enum class Fault : std::uint8_t {
  WrongValue,
  WrongShape,
  OutOfBounds,
  Race,
  Uninitialised,
  Overflow,
  NaN,
  InputModified,
  AutotuneUnsafe,
  NoKernel,
  // Only a machine's floats have these two, so no proof over the reals speaks of them.
  FloatRange,
  FloatPrecision,
};

/// How the user wants kernels read.
struct Semantics {
  bool masked_zero = false;
  std::vector<Fault> allowed;
};

}  // namespace trilift::program
