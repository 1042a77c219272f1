#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "execute/inputs.h"
#include "execute/launch_part.h"
#include "program/program.h"
#include "term/evaluate.h"

namespace trilift::refute {

/// The value of a tensor, `real` or `int` argument, or of an incoming gradient.
struct Input {
  std::string name;
  DType dtype = DType::F32;  ///< `F64` or `I64` for a scalar.
  bool is_tensor = true;
  bool incoming_gradient = false;
  std::vector<std::int64_t> shape;
  std::vector<std::int64_t> strides;  ///< Empty unless the argument is `strided`.
  /// Row-major; one for a scalar. When the finding is not `listed`, a large tensor has only its first few and its last.
  std::vector<Number> values;
  std::vector<Number> storage;  ///< Every element of a small storage, if the strides leave gaps in it.
};

/// An output cell, and what each side gave.
struct Difference {
  std::size_t output = 0;
  std::string name;
  std::vector<std::int64_t> cell;
  std::optional<double> kernel;     ///< None when it is undefined.
  std::optional<double> reference;  ///< None without a reference.
  std::optional<double> exact;      ///< For a fault of floats: the reference's value in doubles.
};

/// A line of the user's source, and its part in a fault.
struct Blame {
  Location where;
  std::string what;  ///< One sentence, without the place.
};

/// A fault that a concrete run reproduced.
struct Finding {
  program::Fault kind = program::Fault::WrongValue;
  std::string message;  ///< One sentence, without the place or the sizes.
  Location where;
  std::size_t regime = 0;                                   ///< An index into `Capture::regimes`.
  std::vector<std::pair<std::string, std::int64_t>> sizes;  ///< The size symbols, in order.
  std::vector<Input> inputs;                                ///< In the order of the arguments, without literals.
  bool listed = true;  ///< False above 65,536 elements: the report's `inputs` is then null.
  std::string config;  ///< JSON text, or empty.
  std::optional<Difference> difference;
  /// What it takes to run it again.
  execute::Point point;
  execute::Recipe recipe;
  std::optional<Blame> cause;  ///< Where things first go wrong, which may be the line at which they show.
  Location rival;              ///< Of a race: the other access.
  /// If only the programs that a cell needs were run: those, for each launch.
  std::vector<execute::LaunchPart> parts;
};

}  // namespace trilift::refute
