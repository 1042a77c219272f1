#include "term/dtype.h"

#include <array>

namespace trilift {

namespace {

struct Row {
  std::string_view name;
  int bits;
};

constexpr std::array<Row, 10> kTypes{{{"bool", 1},
                                      {"u8", 8},
                                      {"i8", 8},
                                      {"i16", 16},
                                      {"i32", 32},
                                      {"i64", 64},
                                      {"f16", 16},
                                      {"bf16", 16},
                                      {"f32", 32},
                                      {"f64", 64}}};

}  // namespace

std::string_view dtype_name(DType dtype) { return kTypes.at(static_cast<std::size_t>(dtype)).name; }

int bit_width(DType dtype) { return kTypes.at(static_cast<std::size_t>(dtype)).bits; }

std::optional<DType> parse_dtype(std::string_view name) {
  for (std::size_t i = 0; i < kTypes.size(); ++i) {
    if (kTypes[i].name == name) return static_cast<DType>(i);
  }
  return std::nullopt;
}

Term values_in(DType dtype) { return integer(Rational(2).pow(bit_width(dtype))); }
Term least_of(DType dtype) { return dtype <= DType::U8 ? Term(0) : integer(-Rational(2).pow(bit_width(dtype) - 1)); }
Term fits(Term value, DType dtype) { return in_range(value - least_of(dtype), values_in(dtype)); }

}  // namespace trilift
