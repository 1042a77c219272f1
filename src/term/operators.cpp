#include "term/operators.h"

#include <array>

namespace trilift {

namespace {

// In the order of `Op`.
constexpr auto kOperators = std::to_array<OpInfo>({
    {"number", 0},      {"true", 0},      {"false", 0},  {"variable", 0},  {"bound", 0},  {"pi", 0},
    {"inf", 0},         {"-inf", 0},      {"nan", 0},    {"undefined", 0}, {"load", 1},   {"element", -1},
    {"polynomial", -1}, {"floordiv", 2},  {"bitand", 2}, {"bitor", 2},     {"bitxor", 2}, {"floor", 1},
    {"nonnegative", 1}, {"zero", 1},      {"less", 2},   {"lessequal", 2}, {"equal", 2},  {"not", 1},
    {"and", -1},        {"or", -1},       {"ite", 3},    {"min", 2},       {"max", 2},    {"minnum", 2},
    {"maxnum", 2},      {"real", 1},      {"add", 2},    {"sub", 2},       {"mul", 2},    {"div", 2},
    {"neg", 1},         {"pow", 2},       {"abs", 1},    {"exp", 1},       {"exp2", 1},   {"log", 1},
    {"log2", 1},        {"sqrt", 1},      {"rsqrt", 1},  {"sin", 1},       {"cos", 1},    {"tan", 1},
    {"asin", 1},        {"acos", 1},      {"atan", 1},   {"sinh", 1},      {"cosh", 1},   {"tanh", 1},
    {"sigmoid", 1},     {"erf", 1},       {"sum", 2},    {"product", 2},   {"bigmax", 2}, {"bigmin", 2},
    {"bigmaxnum", 2},   {"bigminnum", 2}, {"exists", 2},
});
static_assert(kOperators.size() == static_cast<std::size_t>(Op::Exists) + 1);

}  // namespace

const OpInfo& info(Op op) { return kOperators[static_cast<std::size_t>(op)]; }

std::optional<Op> op_named(std::string_view name) {
  for (std::size_t i = 0; i < kOperators.size(); ++i) {
    if (kOperators[i].name == name) return static_cast<Op>(i);
  }
  return std::nullopt;
}

}  // namespace trilift
