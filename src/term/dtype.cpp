#include "term/dtype.h"

#include <array>

namespace trilift {

namespace {

struct TypeRow {
  std::string_view name;
  int bits;
  bool is_unsigned;
  int precision;  ///< The bits of a float's significand; 0 for an integer.
  int least_exponent = 0;
  double largest = 0;
};

constexpr auto kTypes = std::to_array<TypeRow>({{"bool", 1, true, 0},
                                                {"u8", 8, true, 0},
                                                {"i8", 8, false, 0},
                                                {"i16", 16, false, 0},
                                                {"i32", 32, false, 0},
                                                {"i64", 64, false, 0},
                                                {"f16", 16, false, 11, -14, 65504},
                                                {"bf16", 16, false, 8, -126, 0x1.FEp127},
                                                {"f32", 32, false, 24, -126, 0x1.FFFFFEp127},
                                                {"f64", 64, false, 53, -1022, 0x1.FFFFFFFFFFFFFp1023},
                                                {"f8e4m3", 8, false, 4, -6, 448},
                                                {"f8e5m2", 8, false, 3, -14, 57344}});

const TypeRow& row_of(DType dtype) { return kTypes.at(static_cast<std::size_t>(dtype)); }

}  // namespace

std::string_view dtype_name(DType dtype) { return row_of(dtype).name; }
int bit_width(DType dtype) { return row_of(dtype).bits; }
bool is_float(DType dtype) { return row_of(dtype).precision > 0; }
bool is_unsigned(DType dtype) { return row_of(dtype).is_unsigned; }
int precision_of(DType dtype) { return row_of(dtype).precision; }
double largest_of(DType dtype) { return row_of(dtype).largest; }
int least_exponent_of(DType dtype) { return row_of(dtype).least_exponent; }

std::optional<Op> rounding_to(DType dtype) {
  if (dtype == DType::F8E4M3) return Op::F8E4M3;
  return dtype == DType::F8E5M2 ? std::optional(Op::F8E5M2) : std::nullopt;
}

std::optional<DType> parse_dtype(std::string_view name) {
  for (std::size_t i = 0; i < kTypes.size(); ++i) {
    if (kTypes[i].name == name) return static_cast<DType>(i);
  }
  return std::nullopt;
}

Term values_in(DType dtype) { return integer(Rational(2).pow(bit_width(dtype))); }
Term least_of(DType dtype) { return is_unsigned(dtype) ? Term(0) : integer(-Rational(2).pow(bit_width(dtype) - 1)); }
Term fits(Term value, DType dtype) { return in_range(value - least_of(dtype), values_in(dtype)); }

}  // namespace trilift
