// The attributes that `tl.multiple_of`, `tl.max_contiguous` and `tl.max_constancy` leave on an operation.

#include <charconv>

#include "ttir/builder.h"

namespace trilift::ttir {
namespace {

/// The numbers in `dense<16>` or `dense<[1, 16]>`, one for each axis.
std::vector<std::int64_t> amounts_in(std::string_view text, std::size_t axes) {
  std::vector<std::int64_t> amounts;
  for (std::size_t at = 0; (at = text.find_first_of("0123456789", at)) != std::string_view::npos;)
    at = std::from_chars(text.begin() + at, text.end(), amounts.emplace_back()).ptr - text.begin();
  if (amounts.size() == 1) amounts.assign(axes, std::int64_t{amounts[0]});
  return amounts;
}

}  // namespace

void lower_hints(Builder& builder, ValueId value) {
  const Type type = builder.type_of(value);
  if (is_float(type.dtype) && !type.pointer) return;
  for (const auto& [key, text] : builder.statement().attributes) {
    if (key != "tt.divisibility" && key != "tt.contiguity" && key != "tt.constancy") continue;
    const Hint hint = key == "tt.divisibility" ? Hint::Multiple
                      : key == "tt.contiguity" ? Hint::Contiguous
                                               : Hint::Constant;
    const std::size_t axes = std::max<std::size_t>(type.shape.size(), 1);
    const std::vector<std::int64_t> amounts = amounts_in(text, axes);
    if (amounts.size() != axes) builder.malformed("has a hint with the wrong number of axes");
    for (std::size_t axis = 0; axis < axes; ++axis) {
      if (amounts[axis] <= 1) continue;
      const int along = type.shape.empty() ? -1 : static_cast<int>(axis);
      builder.emit({.code = Code::Hint, .operands = {value}, .integer = amounts[axis], .axis = along, .hint = hint},
                   {});
    }
  }
}

}  // namespace trilift::ttir
