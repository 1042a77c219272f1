// A proved range against the executor in the machine's floats, and each rule beside a near miss.

#include <gtest/gtest.h>

#include <cmath>
#include <random>

#include "execute/small_programs.h"
#include "floats/loss.h"
#include "ranges/prove.h"

namespace trilift::ranges {
namespace {

using fixtures::kStore;
using fixtures::reduced;
using fixtures::small_program;

constexpr const char* kMinusInfinity = "0xff800000";

std::string line(const std::string& name, const std::string& operation, const std::string& operands) {
  return "%" + name + " = " + operation + " " + operands + " : F\n";
}
std::string number(const std::string& name, const std::string& value) {
  return line(name, "arith.constant", "dense<" + value + ">");
}

/// 0 if none is proved.
double bound_of(const program::Capture& capture) {
  const SafeRange range = prove_range(capture, {0}, false);
  return range.bounds.empty() ? 0 : range.bounds[0].second;
}
double bound_of(const std::string& body, const std::string& other = kMinusInfinity) {
  return bound_of(small_program(body + kStore, "", other));
}

/// `%e` is exp(v - shift), for a shift that is this reduction of `of`.
std::string shifted(const std::string& operation = "arith.maxnumf", const std::string& of = "%v") {
  return reduced("m", operation, of) + line("d", "arith.subf", "%v, %m") + line("e", "math.exp", "%d");
}
std::string over_sum(const std::string& numerator, const std::string& terms) {
  return reduced("s", "arith.addf", terms) + line("r", "arith.divf", numerator + ", %s");
}

TEST(Ranges, ASoftmaxNeedsItsOwnMaximum) {
  EXPECT_EQ(bound_of(shifted() + over_sum("%e", "%e")), HUGE_VAL);
  EXPECT_LT(bound_of(shifted("arith.minnumf") + over_sum("%e", "%e")), 89);
  EXPECT_LT(bound_of(line("w", "math.absf", "%v") + shifted("arith.maxnumf", "%w") + over_sum("%e", "%e")), 89);
  const double bare = bound_of(line("e", "math.exp", "%v") + over_sum("%e", "%e"));
  EXPECT_GT(bare, 40);
  EXPECT_LT(bare, 89);
}

TEST(Ranges, ASumThatMayLackTheWinnerMayVanish) {
  const std::string rest = "%first = arith.cmpi eq, %at, %starts : I\n%t = arith.select %first, %zero, %e : B, F\n";
  EXPECT_LT(bound_of(shifted() + rest + over_sum("%e", "%t")), 89);
}

TEST(Ranges, AProductMayBeFusedIntoTheDifference) {
  const std::string body = number("k", "1.3") + line("w", "arith.mulf", "%v, %k") +
                           reduced("m", "arith.maxnumf", "%w") + line("d", "arith.subf", "%w, %m") +
                           line("e", "math.exp", "%d") + over_sum("%e", "%e");
  EXPECT_GT(bound_of(body), 1e7);
  EXPECT_LT(bound_of(body), 2e9);
}

/// A running maximum from `start` and a rescaled sum, over the cells of `x`. `used` defines `%top2`, which the sum
/// divides.
std::string online(const std::string& start, const std::string& rescaled, const std::string& used) {
  return number("low", start) + "%c0 = arith.constant 0 : i32\n%c1 = arith.constant 1 : i32\n" +
         "%o:2 = scf.for %i = %c0 to %n step %c1 iter_args(%top = %low, %total = %zero) -> (F, F) : i32 {\n" +
         "%p = tt.addptr %x, %i : !tt.ptr<f32>, i32\n%one = tt.load %p : !tt.ptr<f32>\n%u = tt.splat %one : f32 -> "
         "F\n" +
         line("new", "arith.maxnumf", "%top, %u") + line("d1", "arith.subf", rescaled) + line("f", "math.exp", "%d1") +
         line("d2", "arith.subf", "%u, %new") + line("e", "math.exp", "%d2") +
         line("kept", "arith.mulf", "%total, %f") + line("sum", "arith.addf", "%kept, %e") +
         "scf.yield %new, %sum : F, F\n}\n" + used + line("r", "arith.divf", "%top2, %o#1");
}

TEST(Ranges, AnOnlineSumKeepsItsWinner) {
  const std::string one = number("top2", "1.0");
  EXPECT_EQ(bound_of(online(kMinusInfinity, "%top, %new", one)), HUGE_VAL);
  // From 0, the maximum of very negative values is none of them.
  EXPECT_LT(bound_of(online("0.0", "%top, %new", one)), 200);
  EXPECT_LT(bound_of(online(kMinusInfinity, "%u, %top", one)), 200);
  // The loop's maximum is not seen to be over the cells of `%v`.
  const std::string later = line("gap", "arith.subf", "%v, %o#0") + line("top2", "math.exp", "%gap");
  EXPECT_LT(bound_of(online(kMinusInfinity, "%top, %new", later)), 89);
}

TEST(Ranges, ANormBoundsOnlyWhatItSums) {
  const auto scaled = [](const std::string& value) {
    return line("w", "math.sin", "%v") + line("q", "arith.mulf", value + ", " + value) +
           reduced("s", "arith.addf", "%q") + number("eps", "1.0e-20") + line("t", "arith.addf", "%s, %eps") +
           line("i", "math.rsqrt", "%t") + line("u", "arith.mulf", "%v, %i") + number("k", "1.0e30") +
           line("r", "arith.mulf", "%u, %k");
  };
  EXPECT_GT(bound_of(scaled("%v"), "0.0"), 1e18);
  EXPECT_LT(bound_of(scaled("%w"), "0.0"), 1);
}

TEST(Ranges, AWeightedMeanNeedsTheSameWeights) {
  const auto mean = [](const std::string& weights) {
    return shifted() + line("w", "math.cos", "%d") + line("h", "math.absf", "%w") +
           line("t", "arith.mulf", weights + ", %v") + reduced("a", "arith.addf", "%t") +
           reduced("s", "arith.addf", "%e") + line("q", "arith.divf", "%a, %s") + number("k", "1.0e30") +
           line("r", "arith.mulf", "%q, %k");
  };
  EXPECT_GT(bound_of(mean("%e"), "0.0"), 3e8);
  EXPECT_LT(bound_of(mean("%h"), "0.0"), 1e8);
}

TEST(Ranges, AnOverflowIsHarmlessOnlyWhileItsErrorIs) {
  const std::string inverse =
      number("one", "1.0") + line("q", "arith.mulf", "%v, %v") + line("t", "arith.addf", "%q, %one");
  EXPECT_EQ(bound_of(inverse + line("r", "arith.divf", "%one, %t"), "0.0"), HUGE_VAL);
  const std::string share = line("u", "arith.divf", "%v, %t") + line("r", "arith.mulf", "%u, %v");
  EXPECT_LT(bound_of(inverse + share, "0.0"), 2e19);
  EXPECT_LT(bound_of(inverse + line("r", "math.rsqrt", "%t"), "0.0"), 2e19);
}

class RandomKernel {
 public:
  explicit RandomKernel(unsigned seed) : random_(seed) {
    for (int steps = 2 + static_cast<int>(random_() % 6); steps > 0; --steps) step();
    text_ += line("r", "arith.addf", values_.back() + ", %zero") + kStore;
  }

  [[nodiscard]] const std::string& text() const { return text_; }

 private:
  std::string any(const std::vector<std::string>& choices) { return choices[random_() % choices.size()]; }

  void step() {
    const std::string name = "t" + std::to_string(values_.size()) + "_";
    const std::string a = values_.back();
    const std::string b = any(values_);
    const std::string fold = any({"arith.maxnumf", "arith.maxnumf", "arith.addf", "arith.minnumf"});
    const std::string constant = number(name + "k", any({"1.0", "0.3", "-7.0", "1.0e-6", "1.0e10"}));
    const std::string binary = any({"arith.addf", "arith.subf", "arith.mulf", "arith.divf", "arith.maximumf"});
    const std::string own = "%" + name;
    text_ += any({
        line(name, binary, a + ", " + b),
        constant + line(name, binary, any({a + ", " + own + "k", own + "k, " + a})),
        line(name, any({"math.exp", "math.exp2", "math.absf", "math.tanh", "math.sqrt", "math.log", "math.rsqrt"}), a),
        reduced(name, fold, a),
        own + "h = arith.truncf " + a + " : F to tensor<4xf16>\n" + own + " = arith.extf " + own +
            "h : tensor<4xf16> to F\n",
        constant + own + "c = arith.cmpf " + any({"olt", "ogt"}) + ", " + b + ", " + own + "k : F\n" + own +
            " = arith.select " + own + "c, " + a + ", " + any(values_) + " : B, F\n",
        reduced(name + "m", fold, any({a, a, b})) + line(name + "d", "arith.subf", a + ", " + own + "m") +
            line(name + "e", "math.exp", own + "d") + reduced(name + "s", "arith.addf", own + "e") +
            line(name, "arith.divf", any({own + "e", b}) + ", " + own + "s"),
        constant + line(name + "q", "arith.mulf", a + ", " + any({a, a, b})) +
            reduced(name + "s", "arith.addf", own + "q") + line(name + "p", "arith.addf", own + "s, " + own + "k") +
            line(name + "i", "math.rsqrt", own + "p") + line(name, "arith.mulf", any({a, b}) + ", " + own + "i"),
    });
    values_.push_back(own);
  }

  std::mt19937 random_;
  std::vector<std::string> values_{"%v"};
  std::string text_;
};

/// Null rules give the run in doubles.
std::vector<Number> outputs_of(const program::Capture& capture, const std::vector<double>& x,
                               const execute::FloatRules* rules) {
  const auto contents = [&](const std::string&) { return [&](std::int64_t at) { return execute::Cell{{x[at]}}; }; };
  execute::Machine machine(capture.regimes[0].target, {{variable("N"), Term(std::ssize(x))}},
                           {{.rounded = rules != nullptr, .float_rules = rules}, contents});
  machine.run();
  std::vector<Number> y;
  for (std::int64_t at = 0; at < std::ssize(x); ++at) y.push_back(machine.read(1, at).number);
  return y;
}

void expect_no_harm(const program::Capture& capture, const std::vector<double>& x, bool fuses) {
  execute::FloatRules rules = floats::rules_of({.fuses = fuses});
  execute::FloatRules wide = rules;
  wide.wide_exponents = true;
  bool underflows = false;
  rules.on_rounding = [&](const Location&, DType dtype, double exact, double) {
    underflows |= std::ilogb(exact) < least_exponent_of(dtype);
  };
  const std::vector<Number> real = outputs_of(capture, x, nullptr);
  const std::vector<Number> got = outputs_of(capture, x, &rules);
  const std::vector<Number> unbounded = outputs_of(capture, x, &wide);
  for (std::size_t at = 0; at < x.size(); ++at) {
    if (real[at].mark != 0 || !std::isfinite(real[at].real)) continue;
    ASSERT_TRUE(std::isfinite(got[at].real)) << testing::PrintToString(x);
    if (underflows || !std::isfinite(unbounded[at].real)) continue;
    ASSERT_NEAR(got[at].real, unbounded[at].real, 1e-5 * (1 + std::abs(got[at].real))) << testing::PrintToString(x);
  }
}

TEST(Ranges, RandomKernelsComeToNoHarmWithinTheirBounds) {
  const char* rounds = std::getenv("TRILIFT_ROUNDS");
  const unsigned count = 200 * (rounds == nullptr ? 1 : std::stoul(rounds));
  unsigned bounded = 0;
  for (unsigned seed = 0; seed < count && !HasFailure(); ++seed) {
    const RandomKernel kernel(seed);
    const program::Capture capture = small_program(kernel.text(), "", seed % 3 == 0 ? kMinusInfinity : "0.0");
    const double bound = std::min(bound_of(capture), largest_of(DType::F32));
    if (bound == 0) continue;
    ++bounded;
    SCOPED_TRACE("seed " + std::to_string(seed) + ", bound " + std::to_string(bound) + ":\n" + kernel.text());
    std::mt19937 random(seed);
    for (int trial = 0; trial < 24; ++trial) {
      std::vector<double> x(1 + random() % 4);
      for (double& value : x) {
        const std::array sizes{bound, bound, bound * 0.77, std::sqrt(bound), std::min(bound, 1.0), 1e-25, 0.0};
        const double size = std::min(bound, sizes.at(random() % sizes.size())) * (1 - 0x1p-23);
        value = round_to(DType::F32, random() % 2 == 0 ? size : -size);
      }
      expect_no_harm(capture, x, trial % 2 == 0);
    }
  }
  EXPECT_GT(bounded, count / 4);
}

}  // namespace
}  // namespace trilift::ranges
