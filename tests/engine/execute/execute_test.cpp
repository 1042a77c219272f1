#include <gtest/gtest.h>

#include <cmath>
#include <random>
#include <set>

#include "execute/cross_check.h"
#include "execute/inputs.h"
#include "execute/machine.h"
#include "execute/on_terms.h"
#include "execute/small_programs.h"
#include "execute/spread.h"

namespace trilift::execute {
namespace {

using fixtures::kStore;
using fixtures::reduced;
using fixtures::small_program;
using program::Fault;
using Values = std::vector<double>;

Point sized(std::int64_t n) { return {{variable("N"), Term(n)}}; }

/// A run with x = 1, 2, 3, ...
struct Counted {
  Counted(const std::string& body, std::int64_t n, Mode mode = {})
      : capture(small_program(body)),
        inputs(capture, sized(n), {.styles = {Style::Counting}}),
        machine(capture.regimes[0].target, sized(n), {mode, inputs.contents()}) {
    machine.run();
    for (std::int64_t at = 0; at < n; ++at) {
      values.push_back(machine.read(1, at).number.real);
      heaviest = std::max(heaviest, reason_of(machine.read(1, at).number.mark));
    }
  }

  program::Capture capture;
  Inputs inputs;
  Machine machine;
  Values values;
  Reason heaviest = Reason::None;
};

TEST(OnNumbers, MovesLanesAsTritonDoes) {
  const std::string square = "%m = tt.reshape %v : F -> tensor<2x2xf32>\n";
  const std::string back = "\n%r = tt.reshape %t : tensor<2x2xf32> -> F" + kStore;
  const std::string combiner =
      " ({\n^bb0(%a: f32, %b: f32):\n%c = arith.addf %a, %b : f32\ntt.scan.return %c : f32\n})";
  const std::pair<std::string, Values> cases[] = {
      {"%t = tt.trans %m {order = array<i32: 1, 0>} : tensor<2x2xf32> -> tensor<2x2xf32>", {1, 3, 2, 4}},
      {"%t = tt.dot %m, %m, %m : tensor<2x2xf32> * tensor<2x2xf32> -> tensor<2x2xf32>", {8, 12, 18, 26}},
      {"%a, %b = tt.split %m : tensor<2x2xf32> -> tensor<2xf32>\n%t = tt.join %b, %a : tensor<2xf32> -> "
       "tensor<2x2xf32>",
       {2, 1, 4, 3}},
      {"%t = \"tt.scan\"(%m) <{axis = 0 : i32, reverse = true}>" + combiner + " : (tensor<2x2xf32>) -> tensor<2x2xf32>",
       {4, 6, 3, 4}},
      {"%i = arith.constant dense<1> : tensor<2x2xi32>\n"
       "%t = tt.gather %m[%i] {axis = 1 : i32} : (tensor<2x2xf32>, tensor<2x2xi32>) -> tensor<2x2xf32>",
       {2, 2, 4, 4}},
  };
  for (const auto& [body, expected] : cases) EXPECT_EQ(Counted(square + body + back, 4).values, expected) << body;
}

TEST(OnNumbers, LibraryFunctionsAgreeWithC) {
  const std::pair<std::string, double (*)(double)> functions[] = {
      {"log1pf", std::log1p}, {"expm1f", std::expm1}, {"erfcf", std::erfc},   {"asinhf", std::asinh},
      {"rintf", std::rint},   {"roundf", std::round}, {"truncf", std::trunc}, {"fast_log10f", std::log10}};
  for (const auto& [name, function] : functions) {
    const Counted run(
        "%h = arith.constant dense<0.5> : F\n%w = arith.mulf %v, %h : F\n"
        "%r = tt.extern_elementwise %w {symbol = \"__nv_" +
            name + "\"} : (F) -> F" + kStore,
        7);
    for (int at = 0; at < 7; ++at) EXPECT_NEAR(run.values[at], function(0.5 * (at + 1)), 1e-12) << name;
  }
}

TEST(OnNumbers, IntegersTruncateAndWrap) {
  const std::string stored = "\n%r = arith.sitofp %k : I to F" + kStore;
  const std::string negative = "%d = arith.subi %at, %ns : I\n%three = arith.constant dense<3> : I\n";
  EXPECT_EQ(Counted(negative + "%k = arith.divsi %d, %three : I" + stored, 4).values, (Values{-1, -1, 0, 0}));
  EXPECT_EQ(Counted(negative + "%k = arith.remsi %d, %three : I" + stored, 4).values, (Values{-1, 0, -2, -1}));
  const std::string scaled = "%big = arith.constant dense<1073741824> : I\n%k = arith.muli %at, %big : I" + stored;
  EXPECT_EQ(Counted(scaled, 2).heaviest, Reason::None);
  EXPECT_EQ(Counted(scaled, 3).heaviest, Reason::Wrapped);
  EXPECT_EQ(Counted(scaled, 3).values[2], -0x1p31);
  EXPECT_EQ(Counted(scaled, 3, {.wide_integers = true}).values[2], 0x1p31);
}

TEST(OnNumbers, EvenlySpacedIntegersActLikeStoredOnes) {
  // An or with 0 changes no value, and stores each lane.
  const auto run = [](const std::string& copy, const std::string& constant, const std::string& steps) {
    const Counted counted("%none = arith.constant dense<0> : I\n%c = arith.constant dense<" + constant +
                              "> : I\n%i = arith." + copy + " %at, %none : I\n" + steps + kStore,
                          7);
    return std::pair(counted.values, counted.heaviest);
  };
  for (const std::string constant : {"-2147483646", "-3", "0", "1", "2", "5", "500000000", "2147483645"}) {
    for (const std::string operation : {"addi %i, %c", "subi %c, %i", "muli %c, %i", "muli %i, %i", "subi %i, %i"}) {
      const std::string computed = "%k = arith." + operation + " : I\n";
      std::vector<std::string> endings{"%r = arith.sitofp %k : I to F"};
      for (const std::string test : {"slt", "sge", "sgt", "ult", "eq", "ne"})
        endings.push_back("%b = arith.cmpi " + test + ", %k, %lane : I\n%r = tt.load %xs, %b, %zero : P");
      for (const std::string& ending : endings)
        EXPECT_EQ(run("addi", constant, computed + ending), run("ori", constant, computed + ending)) << ending;
    }
  }
}

TEST(OnNumbers, DeadLanesKeepTheirOwnPadding) {
  const std::string padded = "%o = arith.sitofp %lane : I to F\n%u = tt.load %xs, %live, %o : P\n";
  EXPECT_EQ(Counted(padded + reduced("r", "arith.addf", "%u") + kStore, 1).values[0], 1 + 1 + 2 + 3);
}

TEST(OnNumbers, UndefinedLanesMatterOnlyWhenTheyAreUsed) {
  const std::string loaded = "%u = tt.load %xs, %live : P\n";
  const std::string summed = loaded + reduced("r", "arith.addf", "%u") + kStore;
  EXPECT_EQ(Counted(summed, 3).heaviest, Reason::Undefined);
  EXPECT_EQ(Counted(summed, 4).heaviest, Reason::None);
  EXPECT_EQ(Counted(summed, 3, {.masked_zero = true}).values[0], 6);
  const std::string selected = loaded + "%s = arith.select %live, %u, %zero : B, F\n";
  EXPECT_EQ(Counted(selected + reduced("r", "arith.addf", "%s") + kStore, 3).heaviest, Reason::None);
}

TEST(OnNumbers, FindsStrayAccessesAndRaces) {
  EXPECT_NE(Counted("tt.store %ys, %v : P", 3).machine.run_log().incident(Fault::OutOfBounds), nullptr);
  EXPECT_EQ(Counted("tt.store %ys, %v : P", 4).machine.run_log().incident(Fault::OutOfBounds), nullptr);
  const std::string first = "%first = tt.addptr %y0, %lane : P, I\n";
  EXPECT_EQ(reason_of(Counted(first + "tt.store %first, %v : P", 8).machine.read(1, 0).number.mark), Reason::Raced);
  EXPECT_EQ(Counted(first + "tt.store %first, %zero : P", 8).machine.read(1, 0).number.mark, 0);
  const std::string stored = "tt.store %ys, %v : P\n";
  const std::string reread = "%r = tt.load %y0 : P\ngpu.barrier" + kStore;
  EXPECT_EQ(Counted(stored + reread, 4, {.lane_races = true}).heaviest, Reason::Raced);
  EXPECT_EQ(Counted(stored + "gpu.barrier\n" + reread, 4, {.lane_races = true}).heaviest, Reason::None);
}

TEST(OnNumbers, RunsChosenProgramsOfAHugeGrid) {
  const program::Capture capture = small_program("%r = arith.negf %v : F" + kStore);
  const Point point = sized(1 << 30);
  const Inputs inputs(capture, point, {.styles = {Style::Ones}});
  EXPECT_THROW(Machine(capture.regimes[0].target, point, {{}, inputs.contents()}).run(), Exhausted);
  Machine machine(capture.regimes[0].target, point,
                  {{}, inputs.contents(), [](std::size_t, const Triple& grid) { return corner_programs(grid); }});
  machine.run();
  EXPECT_EQ(machine.read(1, (1 << 30) - 1).number.real, -1);
  EXPECT_EQ(reason_of(machine.read(1, 1000).number.mark), Reason::NotComputed);
}

TEST(OnNumbers, FindsTheWritersOfACellInAHugeGrid) {
  const program::Capture capture = small_program("tt.store %ys, %v, %live : P", "", "0.0", "min(cdiv(N, 4), 50000000)");
  const Point point = sized(1 << 30);
  const Inputs inputs(capture, point, {.styles = {Style::Ones}});
  const auto watching = [&](std::int64_t address) {
    Machine machine(capture.regimes[0].target, point,
                    {.arguments = inputs.contents(),
                     .programs = [](std::size_t, const Triple& grid) { return corner_programs(grid); },
                     .watched = Place{1, address}});
    machine.run();
    return reason_of(machine.read(1, address).number.mark);
  };
  for (const int written : {0, 123'456'787, 199'999'999}) EXPECT_EQ(watching(written), Reason::None) << written;
  EXPECT_EQ(watching(200'000'000), Reason::Undefined);
}

TEST(OnTerms, PaddingFoldsAway) {
  const program::Capture softmax =
      small_program(reduced("m", "arith.maxnumf", "%v") + "%d = arith.subf %v, %m : F\n%e = math.exp %d : F\n" +
                        reduced("s", "arith.addf", "%e") + "%r = arith.divf %e, %s : F" + kStore,
                    "sum(k < i + 1, x@(k))", "0xFF800000");
  EXPECT_EQ(run_on_terms(softmax, softmax.regimes[0].target, sized(2), {}).at(0).value().cells[1],
            parse_term("exp(x[1] - max(x[0], x[1])) / (exp(x[0] - max(x[0], x[1])) + exp(x[1] - max(x[0], x[1])))"));
  EXPECT_EQ(run_on_terms(softmax, softmax.regimes[0].reference.value(), sized(3), {}).at(0).value().cells[2],
            parse_term("x[0] + x[1] + x[2]"));
}

TEST(Inputs, SatisfyTheAssumptions) {
  program::Capture capture = small_program("");
  capture.assumptions = {{"", parse_term("100.0 < $e && $e < 100.5"), "x", parse_term("$e")}};
  const Inputs inputs(capture, sized(50), {.styles = {Style::Random}});
  for (int at = 0; at < 50; ++at) EXPECT_NEAR(inputs.at("x", at).real, 100.25, 0.24);
}

TEST(CrossCheck, NoticesAFormulaThatHoldsOnlyWithinOneTile) {
  const program::Capture capture = small_program(reduced("r", "arith.addf", "%v") + kStore);
  const auto checked = [&](const char* formula) {
    return cross_check(capture, capture.regimes[0], {program::Formula{{variable("i")}, parse_term(formula)}}, {});
  };
  EXPECT_TRUE(checked("sum(k < N, x[k])").mismatch);
  const CrossCheck right = checked("sum(k < N | k // 4 == i // 4, x[k])");
  EXPECT_FALSE(right.mismatch);
  EXPECT_EQ(right.agreed.size(), 2);
}

TEST(OnDemand, ASpreadHoldsEachSumOfItsStrides) {
  std::mt19937 random(1);
  int excluded = 0;
  for (int trial = 0; trial < 300; ++trial) {
    Spread spread;
    std::set<int> members{0};
    for (int axis = 0; axis < 3; ++axis) {
      const int stride = static_cast<int>(random() % 41) - 20;
      const int first = static_cast<int>(random() % 5) - 2;
      const int last = first + static_cast<int>(random() % 4);
      spread = spread + (Spread({first, last}) * Spread({stride, stride}));
      for (const int member : std::exchange(members, {})) {
        for (int step = first; step <= last; ++step) members.insert(member + (step * stride));
      }
    }
    for (int value = *members.begin(); value <= *members.rbegin(); ++value) {
      EXPECT_EQ(spread.may_hold(value), members.contains(value));
      excluded += members.contains(value) ? 0 : 1;
    }
  }
  EXPECT_GT(excluded, 0);
}

TEST(OnDemand, GivesEachCellAsAWholeRunDoes) {
  const std::string folded =
      "%c = arith.constant dense<9> : I\n%to = arith.remsi %at, %c : I\n%ps = tt.addptr %y0, %to : P, I\n";
  const std::string advancing =
      "%c0 = arith.constant 0 : i32\n%c1 = arith.constant 1 : i32\n%c3 = arith.constant 3 : i32\n"
      "%far = arith.constant dense<12> : I\n%few = arith.cmpi slt, %at, %far : I\n"
      "%end = scf.for %k = %c0 to %c3 step %c1 iter_args(%ps = %ys) -> (P) : i32 {\n"
      "tt.store %ps, %v, %few : P\n%next = tt.addptr %ps, %far : P, I\nscf.yield %next : P\n}";
  const std::int64_t n = 50;
  // The last has a race: a cell is stored by several programs.
  for (const std::string& body :
       {"%r = arith.addf %v, %v : F" + kStore, advancing, folded + "tt.store %ps, %v, %live : P"}) {
    Counted whole(body, n);
    for (std::int64_t at = 0; at < n; ++at) {
      Machine lazy(whole.capture.regimes[0].target, sized(n),
                   {.mode = {.lazy = true}, .arguments = whole.inputs.contents(), .on_demand = true});
      lazy.run();
      const Number got = lazy.read(1, at).number;
      EXPECT_EQ(reason_of(got.mark), reason_of(whole.machine.read(1, at).number.mark)) << body << at;
      EXPECT_EQ(got.real, whole.values[at]) << body << at;
      EXPECT_LT(lazy.parts_run()[0].programs.size(), n / 4) << body << at;
    }
  }
}

}  // namespace
}  // namespace trilift::execute
