#pragma once

#include <array>
#include <cmath>

#include "term/evaluate.h"
#include "term/functions.h"

namespace trilift {

namespace function_rows {

constexpr RealInterval between(std::string_view low, std::string_view high) { return {{low, false}, {high, false}}; }
constexpr RealInterval from_to(std::string_view low, std::string_view high) { return {{low, true}, {high, true}}; }
constexpr RealInterval from(std::string_view low) { return {{low, true}, {"inf", false}}; }
inline constexpr RealInterval kAll = between("-inf", "inf");
inline constexpr RealInterval kPositive = between("0", "inf");

// clang-format off
inline constexpr auto kRows = std::to_array<RealFunction>({
    {.op = Op::Abs, .name = "abs", .evaluate = [](double x) { return std::abs(x); },
     .domain = kAll, .limits = {"inf", "inf"}, .range = from("0"), .parity = Parity::Even, .anchor = {"0", "0"}},
    {.op = Op::Exp, .name = "exp", .evaluate = [](double x) { return std::exp(x); },
     .domain = kAll, .limits = {"0", "inf"}, .range = kPositive, .slope = Slope::Rising, .anchor = {"0", "1"}},
    {.op = Op::Exp2, .name = "exp2", .evaluate = [](double x) { return std::exp2(x); },
     .domain = kAll, .limits = {"0", "inf"}, .range = kPositive, .slope = Slope::Rising, .anchor = {"0", "1"},
     .definition = "exp($x * log(2))"},
    {.op = Op::Log, .name = "log", .evaluate = [](double x) { return std::log(x); },
     .domain = kPositive, .limits = {"-inf", "inf"}, .beyond = Beyond::NaN, .slope = Slope::Rising,
     .anchor = {"1", "0"}},
    {.op = Op::Log2, .name = "log2", .evaluate = [](double x) { return std::log2(x); },
     .domain = kPositive, .limits = {"-inf", "inf"}, .beyond = Beyond::NaN, .slope = Slope::Rising,
     .anchor = {"1", "0"}, .definition = "log($x) / log(2)"},
    {.op = Op::Sqrt, .name = "sqrt", .evaluate = [](double x) { return std::sqrt(x); },
     .domain = from("0"), .limits = {"", "inf"}, .beyond = Beyond::NaN, .range = from("0"), .slope = Slope::Rising,
     .anchor = {"0", "0"}, .definition = "$x ** 0.5", .vanishing = "$y * $y - $x"},
    {.op = Op::Rsqrt, .name = "rsqrt", .evaluate = [](double x) { return 1 / std::sqrt(x); },
     .domain = kPositive, .limits = {"inf", "0"}, .beyond = Beyond::NaN, .range = kPositive, .slope = Slope::Falling,
     .divides = true, .definition = "$x ** (-0.5)", .vanishing = "$y * $y * $x - 1"},
    {.op = Op::Sin, .name = "sin", .evaluate = [](double x) { return std::sin(x); },
     .domain = kAll, .limits = {"nan", "nan"}, .range = from_to("-1", "1"), .parity = Parity::Odd,
     .anchor = {"0", "0"}},
    {.op = Op::Cos, .name = "cos", .evaluate = [](double x) { return std::cos(x); },
     .domain = kAll, .limits = {"nan", "nan"}, .range = from_to("-1", "1"), .parity = Parity::Even,
     .anchor = {"0", "1"}},
    // Its poles are irrational, so no float is one.
    {.op = Op::Tan, .name = "tan", .evaluate = [](double x) { return std::tan(x); },
     .domain = kAll, .limits = {"nan", "nan"}, .parity = Parity::Odd, .anchor = {"0", "0"},
     .definition = "sin($x) / cos($x)"},
    {.op = Op::Asin, .name = "asin", .evaluate = [](double x) { return std::asin(x); },
     .domain = from_to("-1", "1"), .limits = {"", ""}, .beyond = Beyond::NaN, .range = from_to("-pi/2", "pi/2"),
     .parity = Parity::Odd, .slope = Slope::Rising, .anchor = {"0", "0"}},
    {.op = Op::Acos, .name = "acos", .evaluate = [](double x) { return std::acos(x); },
     .domain = from_to("-1", "1"), .limits = {"", ""}, .beyond = Beyond::NaN, .range = from_to("0", "pi"),
     .slope = Slope::Falling, .anchor = {"1", "0"}, .definition = "pi/2 - asin($x)"},
    {.op = Op::Atan, .name = "atan", .evaluate = [](double x) { return std::atan(x); },
     .domain = kAll, .limits = {"-pi/2", "pi/2"}, .range = between("-pi/2", "pi/2"), .parity = Parity::Odd,
     .slope = Slope::Rising, .anchor = {"0", "0"}},
    {.op = Op::Sinh, .name = "sinh", .evaluate = [](double x) { return std::sinh(x); },
     .domain = kAll, .limits = {"-inf", "inf"}, .parity = Parity::Odd, .slope = Slope::Rising, .anchor = {"0", "0"},
     .definition = "(exp($x) - exp(-$x)) / 2"},
    {.op = Op::Cosh, .name = "cosh", .evaluate = [](double x) { return std::cosh(x); },
     .domain = kAll, .limits = {"inf", "inf"}, .range = from("1"), .parity = Parity::Even, .anchor = {"0", "1"},
     .definition = "(exp($x) + exp(-$x)) / 2"},
    {.op = Op::Tanh, .name = "tanh", .evaluate = [](double x) { return std::tanh(x); },
     .domain = kAll, .limits = {"-1", "1"}, .range = between("-1", "1"), .parity = Parity::Odd, .slope = Slope::Rising,
     .anchor = {"0", "0"}, .definition = "1 - 2 / (exp(2 * $x) + 1)"},
    {.op = Op::Sigmoid, .name = "sigmoid", .evaluate = [](double x) { return 1 / (1 + std::exp(-x)); },
     .domain = kAll, .limits = {"0", "1"}, .range = between("0", "1"), .slope = Slope::Rising, .anchor = {"0", "0.5"},
     .definition = "1 / (1 + exp(-$x))"},
    {.op = Op::Erf, .name = "erf", .evaluate = [](double x) { return std::erf(x); },
     .domain = kAll, .limits = {"-1", "1"}, .range = between("-1", "1"), .parity = Parity::Odd, .slope = Slope::Rising,
     .anchor = {"0", "0"}},
    {.op = Op::F8E4M3, .name = "f8e4m3", .evaluate = [](double x) { return saturate_to(DType::F8E4M3, x); },
     .domain = kAll, .limits = {"-448", "448"}, .range = from_to("-448", "448"), .parity = Parity::Odd,
     .anchor = {"0", "0"}},
    {.op = Op::F8E5M2, .name = "f8e5m2", .evaluate = [](double x) { return saturate_to(DType::F8E5M2, x); },
     .domain = kAll, .limits = {"-57344", "57344"}, .range = from_to("-57344", "57344"), .parity = Parity::Odd,
     .anchor = {"0", "0"}},
});
// clang-format on

}  // namespace function_rows

/// Every real function. `docs/extending.md` says how to add one.
inline constexpr const auto& kFunctions = function_rows::kRows;

}  // namespace trilift
