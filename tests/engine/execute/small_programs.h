#pragma once

#include <algorithm>
#include <memory>
#include <string>

#include "program/program.h"
#include "term/parse.h"

namespace trilift::fixtures {

/// An operator from `x: f32[N]` to `y: f32[N]` that launches one kernel over `programs`, with tiles of four lanes.
///
/// `body` is Triton IR in which `F`, `I`, `B` and `P` stand for the types of tiles of floats, integers, booleans and
/// pointers. It can use `%at`, `%live`, `%xs`, `%ys`, `%zero` and `%v`, the tile of `x` padded with `other`.
/// `reference`, if not empty, is the reference's `y[i]`.
inline program::Capture small_program(std::string body, const std::string& reference = "",
                                      const std::string& other = "0.0", const std::string& programs = "cdiv(N, 4)") {
  std::string text = R"(tt.func public @k(%y: !tt.ptr<f32>, %x: !tt.ptr<f32>, %n: i32) {
    %four = arith.constant 4 : i32
    %zero = arith.constant dense<0.0> : F
    %other = arith.constant dense<)" +
                     other + R"(> : F
    %pid = tt.get_program_id x : i32
    %start = arith.muli %pid, %four : i32
    %lane = tt.make_range {end = 4 : i32, start = 0 : i32} : I
    %starts = tt.splat %start : i32 -> I
    %at = arith.addi %starts, %lane : I
    %ns = tt.splat %n : i32 -> I
    %live = arith.cmpi slt, %at, %ns : I
    %x0 = tt.splat %x : !tt.ptr<f32> -> P
    %xs = tt.addptr %x0, %at : P, I
    %y0 = tt.splat %y : !tt.ptr<f32> -> P
    %ys = tt.addptr %y0, %at : P, I
    %v = tt.load %xs, %live, %other : P
  )" + body + "\ntt.return\n}";
  for (const auto& [letter, element] : {std::pair('F', "f32"), {'I', "i32"}, {'B', "i1"}, {'P', "!tt.ptr<f32>"}}) {
    for (std::size_t at = text.find(letter); at != std::string::npos; at = text.find(letter, at + 1)) {
      if (text[at - 1] == ' ' || text[at - 1] == '(') text.replace(at, 1, std::string("tensor<4x") + element + ">");
    }
  }
  const Term n = variable("N");
  const program::View y{1, 0, {n}, {1}};
  program::Regime regime;
  regime.target = {{{"x", DType::F32, n, true}, {"y", DType::F32, n, false}}, {}, {{"y", y}}};
  if (!reference.empty()) {
    regime.reference = regime.target;
    regime.reference->steps = {program::Assign{y, {variable("i")}, parse_term(reference)}};
  }
  regime.target.steps = {program::Launch{std::make_shared<ttir::Kernel>(ttir::parse(text)),
                                         {parse_term(programs), 1, 1},
                                         {{1, 0}, {0, 0}, {std::nullopt, n}}}};
  return {.has_reference = !reference.empty(),
          .symbols = {{n}},
          .arguments = {{.name = "x", .shape = {n}, .strides = {1}}},
          .max_elements = 1 << 30,
          .regimes = {regime}};
}

/// Defines `%name`, the tile whose lanes all hold the reduction of `tile` by `operation`.
inline std::string reduced(const std::string& name, const std::string& operation, const std::string& tile) {
  return "%" + name + "0 = \"tt.reduce\"(" + tile +
         ") <{axis = 0 : i32}> ({\n^bb0(%a: f32, %b: f32):\n%c = " + operation +
         " %a, %b : f32\ntt.reduce.return %c : f32\n}) : (F) -> f32\n%" + name + " = tt.splat %" + name +
         "0 : f32 -> F\n";
}

inline const std::string kStore = "\ntt.store %ys, %r, %live : P";

}  // namespace trilift::fixtures
