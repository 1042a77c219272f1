// Each code's row of traits, against what the executor does with a kernel that uses it.

#include "ttir/codes.h"

#include <gtest/gtest.h>

#include <array>
#include <map>

#include "execute/machine.h"
#include "execute/small_programs.h"
#include "term/primitives.h"
#include "ttir/flow.h"

namespace trilift::execute {
namespace {

using ttir::Code;
using Outputs = std::vector<double>;

/// Besides what `small_program` gives: `%i` and `%j`, tiles of integers from `x`, and `%b`, one of booleans.
constexpr const char* kOperands = R"(%i = arith.fptosi %v : F to I
    %one = arith.constant dense<1> : I
    %j = arith.addi %i, %one : I
    %b = arith.cmpi sgt, %i, %one : I
    %m = tt.reshape %v : F -> tensor<2x2xf32>
)";

std::string on_integers(const std::string& text) { return "%k = " + text + "\n%r = arith.sitofp %k : I to F"; }
std::string on_squares(const std::string& text) { return text + "\n%r = tt.reshape %t : tensor<2x2xf32> -> F"; }

/// Appends five rounds of Philox, and returns the name of the first word.
std::string philox_rounds(std::string& text, const std::string& counter) {
  int count = 0;
  const auto define = [&](const std::string& statement) {
    const std::string name = "%w" + std::to_string(++count);
    text += name + " = " + statement + " : I\n";
    return name;
  };
  const auto constant = [&](std::uint32_t value) {
    return define("arith.constant dense<" + std::to_string(value) + ">");
  };
  std::array<std::string, 4> words{counter, "%j", "%j", "%j"};
  for (std::uint32_t round = 1; round <= 5; ++round) {
    std::array<std::string, 4> next;
    for (const std::size_t side : {0, 1}) {
      const std::string factors = words.at(2 - 2 * side) + ", " + constant(kPhiloxMultipliers[1 - side]);
      const std::string mixed = define("arith.xori " + define("tt.mulhiui " + factors) + ", " + words.at(2 * side + 1));
      next.at(2 * side) = define("arith.xori " + mixed + ", " + constant(round * kPhiloxKeySteps[side]));
      next.at(2 * side + 1) = define("arith.muli " + factors);
    }
    words = next;
  }
  return words[0];
}

std::string random_word() {
  std::string text;
  const std::string word = philox_rounds(text, "%i");
  return text + "%r = arith.sitofp " + word + " : I to F";
}

/// For each code, IR that has it and defines `%r`. Where its row denies a trait, so do those of the others in its IR.
std::map<Code, std::string> samples() {
  const std::string same = "\n%r = arith.addf %v, %zero : F";
  const std::string halves = "%lo, %hi = tt.split %m : tensor<2x2xf32> -> tensor<2xf32>\n";
  const std::string swapped = on_squares(halves + "%t = tt.join %hi, %lo : tensor<2xf32> -> tensor<2x2xf32>");
  const std::string spread =
      on_squares(halves +
                 "%row = tt.expand_dims %lo {axis = 0 : i32} : tensor<2xf32> -> tensor<1x2xf32>\n"
                 "%t = tt.broadcast %row : tensor<1x2xf32> -> tensor<2x2xf32>");
  const std::string transposed =
      on_squares("%t = tt.trans %m {order = array<i32: 1, 0>} : tensor<2x2xf32> -> tensor<2x2xf32>");
  const std::string narrow = "%s = arith.trunci %i : I to tensor<4xi16>\n";
  std::map<Code, std::string> all{
      {Code::Poison, "%u = ub.poison : F\n%r = arith.select %live, %v, %u : B, F"},
      {Code::NumPrograms, "%g = tt.get_num_programs x : i32\n" + on_integers("tt.splat %g : i32 -> I")},
      {Code::Broadcast, spread},
      {Code::ExpandDims, spread},
      {Code::Reshape, transposed},
      {Code::Transpose, transposed},
      {Code::Join, swapped},
      {Code::Split, swapped},
      {Code::Gather, "%to = arith.xori %lane, %one : I\n%r = tt.gather %v[%to] {axis = 0 : i32} : (F, I) -> F"},
      {Code::AbsI, on_integers("math.absi %i : I")},
      {Code::CmpF, "%c = arith.cmpf ogt, %v, %zero : F\n%r = arith.select %c, %v, %zero : B, F"},
      {Code::Select, "%r = arith.select %b, %v, %zero : B, F"},
      {Code::FloorF, "%r = math.floor %v : F"},
      {Code::CeilF, "%r = math.ceil %v : F"},
      {Code::Sort, R"(%r = tt.extern_elementwise %v {symbol = "trilift.sort.ascending"} : (F) -> F)"},
      {Code::Histogram, on_integers("tt.histogram %i : I -> I")},
      {Code::RoundF, "%r = math.roundeven %v : F"},
      {Code::BitCast, on_integers("tt.bitcast %v : F -> I")},
      {Code::Random, random_word()},
      {Code::ExtSI, narrow + on_integers("arith.extsi %s : tensor<4xi16> to I")},
      {Code::ExtUI, narrow + on_integers("arith.extui %s : tensor<4xi16> to I")},
      {Code::TruncI, narrow + "%r = arith.sitofp %s : tensor<4xi16> to F"},
      {Code::SIToFP, "%r = arith.sitofp %i : I to F"},
      {Code::UIToFP, "%r = arith.uitofp %i : I to F"},
      {Code::FPToSI, "%r = arith.sitofp %i : I to F"},
      {Code::FPToUI, on_integers("arith.fptoui %v : F to I")},
      {Code::Copy, "%w = arith.extf %v : F to tensor<4xf64>\n%r = arith.truncf %w : tensor<4xf64> to F"},
      {Code::Store, "tt.store %xs, %zero : P" + same},
      {Code::Atomic, "%r = tt.atomic_rmw fadd, relaxed, gpu, %xs, %v, %live : (P, F, B) -> F"},
      {Code::Dot, on_squares("%t = tt.dot %m, %m, %m : tensor<2x2xf32> * tensor<2x2xf32> -> tensor<2x2xf32>")},
      {Code::Reduce, fixtures::reduced("r", "arith.addf", "%v")},
      {Code::Scan,
       "%r = \"tt.scan\"(%v) <{axis = 0 : i32, reverse = false}> ({\n^bb0(%p: f32, %q: f32):\n"
       "%c = arith.addf %p, %q : f32\ntt.scan.return %c : f32\n}) : (F) -> F"},
      {Code::For,
       "%r = scf.for %step = %pid to %four step %four iter_args(%sum = %v) -> (F) : i32 {\n"
       "%next = arith.addf %sum, %v : F\nscf.yield %next : F\n}"},
      {Code::While,
       "%no = arith.cmpi sgt, %pid, %four : i32\n%r = scf.while (%held = %v) : (F) -> F {\n"
       "scf.condition(%no) %held : F\n} do {\n^bb0(%again: F):\nscf.yield %again : F\n}"},
      {Code::If,
       "%yes = arith.cmpi slt, %pid, %four : i32\n%r = scf.if %yes -> (F) {\nscf.yield %v : F\n} else {\n"
       "scf.yield %zero : F\n}"},
      {Code::Barrier, "gpu.barrier" + same},
      {Code::Assume, "%yes = arith.cmpi slt, %pid, %four : i32\nllvm.intr.assume %yes : i1" + same},
      {Code::Hint, on_integers("arith.muli %i, %j {tt.divisibility = dense<2> : tensor<1xi32>} : I")},
      {Code::Assert, "tt.assert %live, \"dead\" : B" + same},
  };
  for (const Code code : {Code::Constant, Code::ProgramId, Code::MakeRange, Code::Splat, Code::CmpI, Code::Real,
                          Code::AddPtr, Code::Load})
    all[code] = same;
  for (std::size_t index = 0; index < ttir::kCodeCount; ++index) {
    const auto code = static_cast<Code>(index);
    if (ttir::is_integer_arithmetic(code))
      all.emplace(code, on_integers("arith." + std::string(info(code).name) + " %j, %i : I"));
  }
  return all;
}

struct Outcome {
  Outputs y;
  bool wrote_x = false;
};

Outcome run(const program::Capture& capture, const Outputs& x) {
  const auto contents = [&x](const std::string&) -> Storage::Contents {
    return [&x](std::int64_t at) { return Cell{{x.at(at)}}; };
  };
  Machine machine(capture.regimes[0].target, {{variable("N"), Term(4)}}, {.arguments = contents});
  machine.run();
  Outcome outcome;
  for (std::int64_t at = 0; at < std::ssize(x); ++at) {
    outcome.y.push_back(machine.read(1, at).number.real);
    outcome.wrote_x = outcome.wrote_x || machine.read(0, at).number.real != x[at];
  }
  return outcome;
}

TEST(Codes, EachRowSaysWhetherLanesMeetAndMemoryChanges) {
  const std::map<Code, std::string> all = samples();
  ASSERT_EQ(all.size(), ttir::kCodeCount);
  const Outputs x{1, 2, 3, 5};
  for (const auto& [code, text] : all) {
    SCOPED_TRACE(std::string(info(code).name));
    const program::Capture capture = fixtures::small_program(kOperands + text + fixtures::kStore);
    const ttir::Flow flow(*std::get<program::Launch>(capture.regimes[0].target.steps[0]).kernel);
    const auto found = std::ranges::find(flow.operations(), code, &ttir::Operation::code);
    ASSERT_NE(found, flow.operations().end());

    const Outcome plain = run(capture, x);
    bool lanes_meet = false;
    for (std::size_t lane = 0; lane < x.size(); ++lane) {
      Outputs changed = x;
      changed[lane] += 4;
      Outputs y = run(capture, changed).y;
      y[lane] = plain.y[lane];
      lanes_meet = lanes_meet || y != plain.y;
    }
    // A barrier moves no value, but no lane passes it alone.
    EXPECT_EQ(lanes_meet || code == Code::Barrier, ttir::crosses_lanes(code));
    EXPECT_EQ(plain.wrote_x, ttir::writes_memory(code));
    EXPECT_EQ(flow.parameter_uses().at(1).writes, plain.wrote_x);
    EXPECT_EQ(!(*found)->regions.empty(), info(code).effect == ttir::Effect::OfRegions);
    EXPECT_TRUE(!ttir::is_pure(code) || !(*found)->results.empty());
    EXPECT_EQ(ttir::reads_memory(code), ttir::is_access(code) && !(*found)->results.empty());
    EXPECT_EQ((*found)->operands.empty() && !(*found)->results.empty(), info(code).family == ttir::Family::Source);
  }
}

}  // namespace
}  // namespace trilift::execute
