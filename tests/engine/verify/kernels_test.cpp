// The whole verifier on small kernels in Triton IR. No run on numbers stands behind it, so a wrong kernel passes these
// tests only if the verifier itself doubts it.

#include <gtest/gtest.h>

#include <algorithm>

#include "algebra/integers/facts.h"
#include "execute/small_programs.h"
#include "verify/verify.h"

namespace trilift::verify {
namespace {

using fixtures::kStore;
using program::Fault;

/// The doubts about safety, and then those about equality.
std::vector<Doubt> doubts_about(const program::Capture& capture) {
  Verifier verifier(capture, capture.regimes[0], {});
  std::vector<Doubt> doubts = verifier.safety().doubts;
  return doubts.empty() ? verifier.equals_reference().doubts : doubts;
}

std::string first_doubt(const program::Capture& capture) {
  const std::vector<Doubt> doubts = doubts_about(capture);
  return doubts.empty() ? "" : doubts[0].message;
}

struct Value {
  std::string name;
  std::string type;
  std::string initial;
};

/// Each program loops over all of `x`, one element `%e` at index `%k` at a time, and stores `%out` in its tile of `y`.
/// For each value `%v` the body defines `%v1`, and after the loop they are `%end#0`, `%end#1`, and so on.
program::Capture looping(const std::vector<Value>& values, const std::string& body, const std::string& after,
                         const std::string& reference) {
  std::string text = "%c0 = arith.constant 0 : i32\n%c1 = arith.constant 1 : i32\n%one = arith.constant 1.0 : f32\n";
  std::string arguments;
  std::string types;
  std::string yields;
  for (const auto& [name, type, initial] : values) {
    const std::string comma = types.empty() ? "" : ", ";
    text += "%" + name + "0 = arith.constant " + initial + " : " + type + "\n";
    arguments += comma + "%" + name + " = %" + name + "0";
    types += comma + type;
    yields += comma + "%" + name + "1";
  }
  text += "%end:" + std::to_string(values.size()) + " = scf.for %k = %c0 to %n step %c1 iter_args(" + arguments +
          ") -> (" + types +
          ") : i32 {\n%cell = tt.addptr %x, %k : !tt.ptr<f32>, i32\n%e = tt.load %cell : !tt.ptr<f32>\n" + body +
          "\nscf.yield " + yields + " : " + types + "\n}\n" + after + "\n%r = tt.splat %out : f32 -> F" + kStore;
  return fixtures::small_program(text, reference);
}

const Value kPeak{"m", "f32", "0xFF800000"};

TEST(Kernels, ProvesAnElementwiseKernel) {
  EXPECT_EQ(first_doubt(fixtures::small_program("%r = arith.addf %v, %v : F" + kStore, "2.0 * x@(i)")), "");
  EXPECT_EQ(doubts_about(fixtures::small_program("%r = arith.mulf %v, %v : F" + kStore, "2.0 * x@(i)")).at(0).fault,
            Fault::WrongValue);
}

TEST(Kernels, DoubtsEachKindOfUnsafeAccess) {
  const auto fault = [](const std::string& body, const std::string& programs) {
    return doubts_about(fixtures::small_program(body, "x@(i)", "0.0", programs)).at(0).fault;
  };
  EXPECT_EQ(fault("tt.store %ys, %v : P", "cdiv(N, 4)"), Fault::OutOfBounds);
  EXPECT_EQ(fault("tt.store %ys, %v, %live : P", "N // 4"), Fault::Uninitialised);
  EXPECT_EQ(fault("tt.store %y0, %v, %live : P", "cdiv(N, 4)"), Fault::Race);
}

TEST(Kernels, AChoiceIsAClampOnlyIfItTakesItsOwnBound) {
  const auto doubt = [](const std::string& test, const std::string& bound, const std::string& reference) {
    return first_doubt(fixtures::small_program("%one = arith.constant dense<1.0> : F\n%c = arith.cmpf " + test +
                                                   " : F\n%r = arith.select %c, " + bound + ", %v : B, F" + kStore,
                                               reference));
  };
  EXPECT_EQ(doubt("olt, %v, %zero", "%zero", "max(x@(i), 0.0)"), "");
  EXPECT_EQ(doubt("ogt, %v, %one", "%one", "min(x@(i), 1.0)"), "");
  EXPECT_NE(doubt("olt, %v, %one", "%zero", "max(x@(i), 0.0)"), "");
  EXPECT_NE(doubt("olt, %v, %zero", "%one", "max(x@(i), 1.0)"), "");
  EXPECT_NE(doubt("ogt, %v, %zero", "%zero", "max(x@(i), 0.0)"), "");
  EXPECT_NE(doubt("olt, %v, %one", "%one", "min(x@(i), 1.0)"), "");
}

TEST(Kernels, AMaskSettlesTheSignOfAQuotientOnlyWhereItRequiresThatSign) {
  // The kernel's `(i - 3) / 2` truncates, so it is 0 at `i == 2`, where the floor is -1.
  const auto doubt = [](const std::string& least, const std::string& live) {
    return first_doubt(fixtures::small_program(
        "%three = arith.constant dense<3> : I\n%two = arith.constant dense<2> : I\n%none = arith.constant dense<0> : "
        "I\n"
        "%least = arith.constant dense<" +
            least +
            "> : I\n%t = arith.subi %at, %three : I\n"
            "%q = arith.divsi %t, %two : I\n%a = arith.cmpi sge, %t, %least : I\n%b = arith.cmpi eq, %q, %none : I\n"
            "%ab = arith.andi %a, %b : B\n%mask = arith.andi %ab, %live : B\n%r = tt.load %xs, %mask, %zero : P" +
            kStore,
        "ite(" + live + ", x@(i), 0.0)"));
  };
  EXPECT_EQ(doubt("0", "3 <= i <= 4"), "");
  EXPECT_NE(doubt("0", "2 <= i <= 4"), "");
  EXPECT_EQ(doubt("-1", "2 <= i <= 4"), "");
  EXPECT_NE(doubt("-1", "3 <= i <= 4"), "");
}

TEST(Kernels, ProvesAMaximumInAnySpelling) {
  const auto doubt = [](const std::string& body) {
    return first_doubt(looping({kPeak}, body, "%out = arith.mulf %end#0, %one : f32", "bigmax(k < N, x@(k))"));
  };
  const auto choice = [](const std::string& test, const std::string& arms) {
    return "%c = arith.cmpf " + test + " : f32\n%m1 = arith.select %c, " + arms + " : f32";
  };
  EXPECT_EQ(doubt("%m1 = arith.maxnumf %e, %m : f32"), "");
  EXPECT_EQ(doubt(choice("ogt, %e, %m", "%e, %m")), "");
  EXPECT_EQ(doubt(choice("oge, %m, %e", "%m, %e")), "");
  EXPECT_EQ(doubt(choice("ule, %e, %m", "%m, %e")), "");
  EXPECT_EQ(doubt("%a = arith.negf %m : f32\n%b = arith.negf %e : f32\n%c = arith.minimumf %a, %b : f32\n%m1 = "
                  "arith.negf %c : f32"),
            "");
  EXPECT_NE(doubt(choice("ogt, %e, %m", "%m, %e")), "");
  EXPECT_NE(doubt(choice("one, %e, %m", "%e, %m")), "");
}

TEST(Kernels, ProvesAnArgmaxInAnySpellingAndMindsTies) {
  const auto doubt = [](const std::string& test, const std::string& arms, const std::string& pick) {
    return first_doubt(looping({kPeak, {"p", "i32", "0"}},
                               "%m1 = arith.maximumf %m, %e : f32\n%c = arith.cmpf " + test +
                                   " : f32\n%p1 = arith.select %c, " + arms + " : i32",
                               "%out = arith.sitofp %end#1 : i32 to f32",
                               "real(" + pick + "(k < N | x@(k) == bigmax(j < N, x@(j)), k))"));
  };
  EXPECT_EQ(doubt("ogt, %e, %m", "%k, %p", "bigmin"), "");
  EXPECT_EQ(doubt("ole, %e, %m", "%p, %k", "bigmin"), "");
  EXPECT_EQ(doubt("oeq, %m1, %m", "%p, %k", "bigmin"), "");
  EXPECT_EQ(doubt("oeq, %m1, %e", "%k, %p", "bigmax"), "");
  EXPECT_NE(doubt("oeq, %m1, %e", "%k, %p", "bigmin"), "");
  EXPECT_NE(doubt("ogt, %e, %m", "%k, %p", "bigmax"), "");
}

/// `kept` is the peak that the loop carries on.
program::Capture online_log_sum_exp(const std::string& kept) {
  return looping({{"s", "f32", "0.0"}, kPeak},
                 "%top = arith.maxnumf %m, %e : f32\n%a = arith.subf %m, %top : f32\n%b = arith.subf %e, %top : f32\n"
                 "%ea = math.exp %a : f32\n%eb = math.exp %b : f32\n%old = arith.mulf %s, %ea : f32\n"
                 "%s1 = arith.addf %old, %eb : f32\n%m1 = arith.mulf " +
                     kept + ", %one : f32",
                 "%l = math.log %end#0 : f32\n%out = arith.addf %l, %end#1 : f32", "log(sum(k < N, exp(x@(k))))");
}

TEST(Kernels, ProvesAnOnlineLogSumExp) { EXPECT_EQ(first_doubt(online_log_sum_exp("%top")), ""); }

TEST(Kernels, AFailedStepAsksForThreeIterations) {
  const Doubt doubt = doubts_about(online_log_sum_exp("%e")).at(0);
  EXPECT_NE(doubt.message.find("no known invariant for s"), std::string::npos) << doubt.message;
  EXPECT_TRUE(algebra::Facts().assume(all_of(doubt.witness)).evident(variable("N") >= 3));
}

TEST(Kernels, AWhileLoopEndsAtTheFirstOfItsBounds) {
  const auto doubt = [](const std::string& connective, const std::string& reference) {
    return first_doubt(fixtures::small_program(
        "%c0 = arith.constant 0 : i32\n%c1 = arith.constant 1 : i32\n%c99 = arith.constant 99 : i32\n"
        "%end = scf.while (%k = %c0) : (i32) -> i32 {\n%a = arith.cmpi slt, %k, %n : i32\n"
        "%b = arith.cmpi slt, %k, %c99 : i32\n%go = " +
            connective +
            " %a, %b : i1\nscf.condition(%go) %k : i32\n} do {\n^bb0(%j: i32):\n%j1 = arith.addi %j, %c1 : i32\n"
            "scf.yield %j1 : i32\n}\n%out = arith.sitofp %end : i32 to f32\n%r = tt.splat %out : f32 -> F" +
            kStore,
        reference));
  };
  EXPECT_EQ(doubt("arith.andi", "real(min(N, 99))"), "");
  EXPECT_NE(doubt("arith.andi", "real(N)"), "");
  EXPECT_NE(doubt("arith.andi", "real(min(N, 100))"), "");
  EXPECT_THROW(doubt("arith.ori", "real(min(N, 99))"), Unsupported);
}

TEST(Kernels, AWhileLoopMayAccumulateInMemory) {
  const auto doubt = [](const std::string& first, const std::string& reference) {
    return first_doubt(fixtures::small_program(
        "tt.store %ys, %zero, %live : P\n%first = arith.constant " + first +
            " : i32\n%c1 = arith.constant 1 : i32\n"
            "%end = scf.while (%k = %first) : (i32) -> i32 {\n%go = arith.cmpi slt, %k, %n : i32\n"
            "scf.condition(%go) %k : i32\n} do {\n^bb0(%j: i32):\n%old = tt.load %ys, %live : P\n"
            "%r = arith.addf %old, %v : F" +
            kStore + "\n%j1 = arith.addi %j, %c1 : i32\nscf.yield %j1 : i32\n}",
        reference));
  };
  EXPECT_EQ(doubt("0", "real(N) * x@(i)"), "");
  EXPECT_NE(doubt("1", "real(N) * x@(i)"), "");
  EXPECT_EQ(doubt("3", "real(max(N - 3, 0)) * x@(i)"), "");
  EXPECT_NE(doubt("3", "real(N - 3) * x@(i)"), "");
}

TEST(Kernels, BlamesTheValueThatOthersWaitFor) {
  const std::string doubt = first_doubt(
      looping({{"total", "f32", "0.0"}, {"wild", "f32", "1.0"}},
              "%total1 = arith.addf %total, %wild : f32\n%w = math.sin %wild : f32\n%wild1 = arith.addf %w, %e : f32",
              "%out = arith.mulf %end#0, %one : f32", "x@(i)"));
  EXPECT_NE(doubt.find("no known invariant for wild"), std::string::npos) << doubt;
}

TEST(Kernels, ProvesARunningMeanUnderAnyClampThatNeverActs) {
  const auto doubt = [](const std::string& least) {
    return first_doubt(looping({{"a", "f32", "0.0"}, {"t", "f32", "0.0"}},
                               "%t1 = arith.addf %t, %one : f32\n%least = arith.constant " + least +
                                   " : f32\n%by = arith.maxnumf %least, %t1 : f32\n%d = arith.subf %e, %a : f32\n"
                                   "%q = arith.divf %d, %by : f32\n%a1 = arith.addf %a, %q : f32",
                               "%out = arith.mulf %end#0, %one : f32", "sum(k < N, x@(k)) / real(N)"));
  };
  EXPECT_EQ(doubt("0.25"), "");
  EXPECT_EQ(doubt("1.0"), "");
  EXPECT_NE(doubt("1.5"), "");
}

}  // namespace
}  // namespace trilift::verify
