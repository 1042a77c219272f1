#include "term/operators.h"

#include <algorithm>
#include <limits>

#include "term/errors.h"
#include "term/function_rows.h"

namespace trilift {

namespace {

constexpr double kInfinity = std::numeric_limits<double>::infinity();
constexpr double kNaN = std::numeric_limits<double>::quiet_NaN();
constexpr int kAny = -1;

// The functions of one real have their rows in `function_rows.h`.
// clang-format off
constexpr auto kRows = std::to_array<OpInfo>({
    {Op::Number,           "number",      0,    OpKind::Leaf},
    {Op::True,             "true",        0,    OpKind::Leaf},
    {Op::False,            "false",       0,    OpKind::Leaf},
    {Op::Variable,         "variable",    0,    OpKind::Leaf},
    {Op::Bound,            "bound",       0,    OpKind::Leaf},
    {Op::Pi,               "pi",          0,    OpKind::Leaf},
    {Op::Infinity,         "inf",         0,    OpKind::Leaf},
    {Op::NegativeInfinity, "-inf",        0,    OpKind::Leaf},
    {Op::NaN,              "nan",         0,    OpKind::Leaf},
    {Op::Undefined,        "undefined",   kAny, OpKind::Undefined},
    {Op::Load,             "load",        1,    OpKind::Opaque},
    {Op::Element,          "element",     kAny, OpKind::Opaque},
    {Op::Carried,          "carried",     kAny, OpKind::Opaque},
    {Op::Tuple,            "tuple",       kAny, OpKind::Opaque},
    {Op::Finite,           "finite",      1,    OpKind::Opaque},
    {Op::Rounded,          "rounded",     1,    OpKind::Opaque},
    {Op::Primitive,        "primitive",   kAny, OpKind::Opaque},
    {Op::Polynomial,       "polynomial",  kAny, OpKind::Polynomial},
    {Op::FloorDiv,         "floordiv",    2,    OpKind::OnIntegers},
    {Op::BitAnd,           "bitand",      2,    OpKind::OnIntegers},
    {Op::BitOr,            "bitor",       2,    OpKind::OnIntegers},
    {Op::BitXor,           "bitxor",      2,    OpKind::OnIntegers},
    {Op::Floor,            "floor",       1,    OpKind::Conversion},
    {Op::ToReal,           "real",        1,    OpKind::Conversion},
    {Op::NonNegative,      "nonnegative", 1,    OpKind::SignTest},
    {Op::Zero,             "zero",        1,    OpKind::SignTest},
    {Op::Less,             "less",        2,    OpKind::RealComparison},
    {Op::LessEqual,        "lessequal",   2,    OpKind::RealComparison},
    {Op::Equal,            "equal",       2,    OpKind::RealComparison},
    {Op::Not,              "not",         1,    OpKind::Connective},
    {Op::And,              "and",         kAny, OpKind::Connective},
    {Op::Or,               "or",          kAny, OpKind::Connective},
    {Op::Ite,              "ite",         3,    OpKind::Choice},
    {Op::Min,              "min",         2,    OpKind::Extremum},
    {Op::Max,              "max",         2,    OpKind::Extremum},
    {Op::MinNum,           "minnum",      2,    OpKind::Extremum},
    {Op::MaxNum,           "maxnum",      2,    OpKind::Extremum},
    {Op::Add,              "add",         2,    OpKind::Arithmetic},
    {Op::Sub,              "sub",         2,    OpKind::Arithmetic},
    {Op::Mul,              "mul",         2,    OpKind::Arithmetic},
    {Op::Div,              "div",         2,    OpKind::Arithmetic},
    {Op::Neg,              "neg",         1,    OpKind::Arithmetic},
    {Op::Pow,              "pow",         2,    OpKind::Arithmetic},
    {Op::Sum,              "sum",         2,    OpKind::Big, Iteration{Op::Add, 0}},
    {Op::Product,          "product",     2,    OpKind::Big, Iteration{Op::Mul, 1}},
    {Op::BigMax,           "bigmax",      2,    OpKind::Big, Iteration{Op::Max, -kInfinity}},
    {Op::BigMin,           "bigmin",      2,    OpKind::Big, Iteration{Op::Min, kInfinity}},
    {Op::BigMaxNum,        "bigmaxnum",   2,    OpKind::Big, Iteration{Op::MaxNum, kNaN}},
    {Op::BigMinNum,        "bigminnum",   2,    OpKind::Big, Iteration{Op::MinNum, kNaN}},
    {Op::Exists,           "exists",      2,    OpKind::Big, Iteration{Op::Or, 0}},
});
// clang-format on

constexpr std::array<OpInfo, kOpCount> by_operator() {
  std::array<OpInfo, kOpCount> table{};
  for (const OpInfo& row : kRows) table.at(static_cast<std::size_t>(row.op)) = row;
  for (const RealFunction& row : kFunctions)
    table.at(static_cast<std::size_t>(row.op)) = {row.op, row.name, 1, OpKind::Function, std::nullopt, &row};
  return table;
}

constexpr bool is_complete(const OpInfo& row) {
  return !row.name.empty() && (row.kind == OpKind::Big) == row.iteration.has_value();
}

static_assert(kRows.size() + kFunctions.size() == kOpCount && std::ranges::all_of(by_operator(), is_complete),
              "each operator needs exactly one row");

}  // namespace

constinit const std::array<OpInfo, kOpCount> kOperators = by_operator();

std::optional<Op> op_named(std::string_view name) {
  const auto* const found = std::ranges::find(kOperators, name, &OpInfo::name);
  return found == kOperators.end() ? std::nullopt : std::optional(found->op);
}

const Iteration& iteration_of(Op big_operator) {
  const std::optional<Iteration>& iteration = info(big_operator).iteration;
  if (!iteration) throw InternalError(std::string(info(big_operator).name) + " is not a big operator");
  return *iteration;
}

std::optional<Op> big_operator_of(Op binary) {
  for (const OpInfo& row : kOperators) {
    if (row.iteration && row.iteration->binary == binary) return row.op;
  }
  return std::nullopt;
}

}  // namespace trilift
