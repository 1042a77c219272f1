#include "present/simplify.h"

#include <gtest/gtest.h>

#include "captures.h"
#include "present/runner.h"

namespace trilift::present {
namespace {

program::Capture capture() {
  return testing::capture_of({"x[M,N]", "y[M,N]", "w[N]", "b[N]", "q[M,64]", "key[T,64]", "v[T,N]", "$eps"});
}

Simplified run(const std::string& text, const program::Capture& arguments = capture()) {
  return simplify(arguments, testing::formula_of(text, 2), parse_term("r[M,N]").args());
}

std::string simplified(const std::string& text) { return to_string(run(text).formula.value); }
std::string form(const std::string& text) { return to_string(parse_term(text)); }

std::string name_of(const std::string& text, const std::string& result = "r[M,N]") {
  const Terms shape = parse_term(result).args();
  const program::Formula formula = simplify(capture(), testing::formula_of(text, shape.size()), shape).formula;
  return known_as(capture(), formula, shape).value_or(Known()).call;
}

const std::string peak = "bigmax(l < N, x[i,l])";
const std::string softmax = "exp(x[i,j]) / sum(k < N, exp(x[i,k]))";
const std::string gelu = "0.5 * x[i,j] * (1 + tanh(sqrt(2/pi) * (x[i,j] + 0.044715 * x[i,j]**3)))";

std::string flash_attention(const std::string& domain) {
  const auto score = [](const std::string& row) { return "sum(d < 64, q[i,d] * key[" + row + ",d]) * (0.125/log(2))"; };
  const std::string weight = "exp2(" + score("k") + " - bigmaxnum(" + domain + ", " + score("k") + "))";
  return "sum(" + domain + ", " + weight + " * v[k,j]) / sum(" + domain + ", " + weight + ")";
}

TEST(Simplify, RemovesTheShiftByAMaximum) {
  EXPECT_EQ(simplified("exp(x[i,j] - " + peak + ") / sum(k < N, exp(x[i,k] - " + peak + "))"), form(softmax));
  EXPECT_EQ(simplified("exp2((x[i,j] - " + peak + ") * (1/log(2))) * (1 / sum(k < N, exp2((x[i,k] - " + peak +
                       ") / log(2))))"),
            form(softmax));
  const std::string total = "log(sum(k < N, exp(x[i,k] - " + peak + ")))";
  EXPECT_EQ(simplified("x[i,j] - " + peak + " - " + total), form("x[i,j] - log(sum(k < N, exp(x[i,k])))"));
  EXPECT_EQ(simplified("x[i,j] - (" + total + " + " + peak + ")"), form("x[i,j] - log(sum(k < N, exp(x[i,k])))"));
  for (const std::string domain : {"k < T", "k < T | k <= i"}) {
    const std::string weight = "exp(sum(d < 64, q[i,d] * key[k,d]) / 8)";
    EXPECT_EQ(simplified(flash_attention(domain)),
              form("sum(" + domain + ", " + weight + " * v[k,j]) / sum(" + domain + ", " + weight + ")"));
  }
}

TEST(Simplify, RecoversFunctionsAndConstants) {
  EXPECT_EQ(simplified("1 / (1 + exp2(-x[i,j] * (1/log(2))))"), form("1 / (1 + exp(-x[i,j]))"));
  EXPECT_EQ(simplified("x[i,j] * (1 / (1 + exp(0 - x[i,j]))) * y[i,j]"), form("x[i,j] * sigmoid(x[i,j]) * y[i,j]"));
  const std::string inner = "(sqrt(2/pi) * (x[i,j] + 0.044715 * x[i,j] * x[i,j] * x[i,j]))";
  const std::string factored = "(sqrt(2/pi) * x[i,j] * (1 + 0.044715 * x[i,j] * x[i,j]))";
  EXPECT_EQ(simplified("0.5 * x[i,j] * (1 + (2 * (1 / (1 + exp(-(2 * " + inner + ")))) - 1))"), form(gelu));
  EXPECT_EQ(simplified("0.5 * x[i,j] * (1 + (1 - 2 / (exp(2 * " + factored + ") + 1)))"), form(gelu));
  EXPECT_EQ(simplified("x[i,j] * sigmoid(2 * " + inner + ")"), form(gelu));
  EXPECT_EQ(simplified("ite(x[i,j] > 0, x[i,j] * x[i,j], 0)"), form("max(x[i,j], 0) ** 2"));
  EXPECT_EQ(simplified("x[i,j] * rsqrt(sum(k < N, x[i,k] * x[i,k]) / N + $eps) * w[j]"),
            form("x[i,j] * w[j] / sqrt(sum(k < N, x[i,k] ** 2) / N + $eps)"));
}

TEST(Simplify, GathersSignsAndReciprocals) {
  EXPECT_EQ(simplified("y[i,j] + x[i,j] * (1 / w[j]) ** 3 / real(-N)"), form("y[i,j] - x[i,j] / (N * w[j] ** 3)"));
}

TEST(Simplify, NeedsEvidence) {
  for (const char* text : {"x[i,j] / x[i,j]", "$eps / $eps", "exp(log(x[i,j]))", "sum(k < N, x[i,k] * w[k])",
                           "sum(k < j, exp(x[i,k])) / sum(k < j, exp(x[i,k]))", "log(x[i,j]) - log(x[i,j])"}) {
    EXPECT_EQ(simplified(text), form(text));
  }
  EXPECT_EQ(simplified("sum(k <= j, exp(x[i,k])) / sum(k <= j, exp(x[i,k]))"), form("1.0"));
  program::Capture assumed = capture();
  assumed.assumptions.push_back({"eps > 0", !apply(Op::NonNegative, {parse_term("-$eps")})});
  EXPECT_EQ(run("$eps / $eps", assumed).formula.value, real(1));
  assumed.arguments[0].neginf = true;
  EXPECT_EQ(run("x[i,j] - x[i,j]", assumed).formula.value, parse_term("x[i,j] - x[i,j]"));
}

TEST(Simplify, MovesOnlyIndependentFactors) {
  EXPECT_EQ(simplified("sum(k < N, w[j] * x[i,k] * sum(l < N, y[i,l] * w[k]))"),
            form("w[j] * sum(k < N, x[i,k] * w[k]) * sum(l < N, y[i,l])"));
  EXPECT_EQ(simplified("sum(k < N, exp(ite(k <= j, x[i,k], -inf)) * w[k])"),
            form("sum(k < N | k <= j, exp(x[i,k]) * w[k])"));
}

TEST(Simplify, MakesIndicesPlain) {
  EXPECT_EQ(simplified("sum(k < N | j + k < N, x[i,j+k])"), form("sum(k | j <= k < N && k < N + j, x[i,k])"));
  EXPECT_EQ(simplified("x[i, j % 8 - 8 * ((7 - j) // 8)]"), form("x[i,j]"));
  EXPECT_EQ(simplified("ite(j % 2 <= 0, x[i, 2*(j//2) + 1], y[i, 2*(j//2)])"),
            form("ite(j % 2 == 0, x[i,j+1], y[i,j-1])"));
  EXPECT_EQ(simplified("sum(k < M | #t[k] <= i && #t[k] >= i, x[i + k - #t[k], j])"),
            form("sum(k < M | #t[k] == i, x[k,j])"));
  EXPECT_EQ(simplified("sum(k | 8*(j//8) <= k < N && k >= j, x[i,k])"), form("sum(k < N | k >= j, x[i,k])"));
  EXPECT_EQ(simplified("ite(j < M, x[i,j], 0) + ite(j >= M, y[i,j], 0)"), form("ite(j < M, x[i,j], y[i,j])"));
  EXPECT_EQ(simplified("ite(N % 8 != 0, real(8*cdiv(N,8) - N) * w[j], 0)"), form("real(8*cdiv(N,8) - N) * w[j]"));
  for (const char* text : {"ite(N % 4 != 0, real(8*cdiv(N,8) - N) * w[j], 0)", "sum(k < 8, x[i, 8*(j//8) + k])",
                           "sum(k < N | 8*(j//8) <= k, x[i,k])", "sum(k < 3, x[i,j+k] * w[k])",
                           "ite(j % 3 == 0, w[j], y[i, 3*(j//3)])", "ite(j < M, x[i,j], 0) + ite(j > M, y[i,j], 0)"}) {
    EXPECT_EQ(simplified(text), form(text));
  }
}

TEST(Simplify, ExplainsWithTheRulesThatMattered) {
  std::string names;
  for (const Rewrite& rewrite : run("exp(x[i,j] - " + peak + ") / sum(k < N, exp(x[i,k] - " + peak + "))").rewrites) {
    names += rewrite.rule + " ";
  }
  EXPECT_EQ(names, "exp-of-difference exp-of-difference divisor-out-of-sum cancel-factor ");
  EXPECT_TRUE(run(softmax).rewrites.empty());
}

TEST(Simplify, SaysWhyItStopped) {
  const program::Capture arguments = capture();
  const std::vector<Pattern> patterns(rules().begin(), rules().end());
  const auto stop = [&](const Limits& limits) {
    Background background(arguments, {}, {});
    EGraph graph(background);
    graph.add(parse_term("w[0] + w[1] + w[2] + w[3] + w[4]"));
    return saturate(graph, patterns, limits).stop;
  };
  EXPECT_EQ(stop({}), Stop::Saturated);
  EXPECT_EQ(stop({.iterations = 1}), Stop::IterationLimit);
  EXPECT_EQ(stop({.new_nodes = 20}), Stop::NodeLimit);
}

TEST(KnownAs, NamesTheCall) {
  EXPECT_EQ(name_of(softmax), "torch.softmax(x, dim=1)");
  EXPECT_EQ(name_of("exp(y[i,j]) / sum(k < M, exp(y[k,j]))"), "torch.softmax(y, dim=0)");
  EXPECT_EQ(name_of("w[j] - x[i,j]"), "torch.sub(w, x)");
  EXPECT_EQ(name_of("ite(x[i,j] >= 0, x[i,j], 0.01 * x[i,j])"), "torch.nn.functional.leaky_relu(x, 0.01)");
  EXPECT_EQ(name_of("sum(k < N, x[i,k])", "r[M,1]"), "torch.sum(x, dim=1, keepdim=True)");
  EXPECT_EQ(name_of("sum(k < M, l < N, x[k,l]) / (M*N)", "r[]"), "torch.mean(x)");
  EXPECT_EQ(name_of("sum(k < 64, q[i,k] * key[j,k])", "r[M,T]"), "torch.matmul(q, key.mT)");
  EXPECT_EQ(name_of("ite(i < M, x[i,j], v[i-M,j])", "r[M+T,N]"), "torch.cat([x, v], dim=0)");
  EXPECT_EQ(name_of(flash_attention("k < T")), "torch.nn.functional.scaled_dot_product_attention(q, key, v)");
}

TEST(KnownAs, RejectsNearMisses) {
  EXPECT_EQ(name_of("exp(x[i,j]) / (sum(k < N, exp(x[i,k])) + 1e-12)"), "");
  EXPECT_EQ(name_of("sum(k < N | k < 1000, x[i,k])", "r[M]"), "");
  EXPECT_EQ(name_of("ite(x[i,j] > 1000, 0, max(x[i,j], 0))"), "");
  EXPECT_EQ(name_of("exp(w[j])"), "");
}

}  // namespace
}  // namespace trilift::present
