#include <gtest/gtest.h>

#include "captures.h"
#include "report/equations.h"
#include "report/torch.h"

namespace trilift::report {
namespace {

program::Capture capture() { return testing::capture_of({"x[M,N]", "w[N]", "a_b[N,N]", "#t[M]", "$eps"}); }

OutputFormula output_of(const std::string& text, const std::string& result = "y[M,N]") {
  const Term head = parse_term(result);
  return {.name = head.name(), .shape = head.args(), .formula = testing::formula_of(text, head.args().size())};
}

std::string written(const std::string& text, const Notation& notation = unicode_notation()) {
  const program::Capture arguments = capture();
  const OutputFormula output = output_of(text);
  const Equation equation = Typesetter(arguments, {output}, notation).equation(output, *output.formula);
  return &notation == &latex_notation() ? latex_text(equation) : plain_text(equation);
}

const std::string layer_norm =
    "(x[i,j] - sum(k < N, x[i,k]) / N) / sqrt(sum(l < N, (x[i,l] - sum(k < N, x[i,k]) / N)**2) / N + $eps)";

TEST(Text, LeavesOutObviousRanges) {
  EXPECT_EQ(written("exp(x[i,j]) / sum(k < N, exp(x[i,k]))"), "y[i,j] = exp(x[i,j]) / Σₖ exp(x[i,k])");
  EXPECT_EQ(written("sum(k < N | k <= j, x[i,k])"), "y[i,j] = Σ_{k ≤ j} x[i,k]");
  EXPECT_EQ(written("sum(k < 64, x[i,k])"), "y[i,j] = Σ_{k < 64} x[i,k]");
  EXPECT_EQ(written("bigmax(1 <= k < N | x[i,k] > 0, w[k])"), "y[i,j] = max_{k ≥ 1, x[i,k] > 0} w[k]");
  EXPECT_EQ(written("sum(k < N, l < N, a_b[k,l])"), "y[i,j] = Σₖₗ a_b[k,l]");
}

TEST(Text, BracketsWhatWouldBeMisread) {
  EXPECT_EQ(written("sum(k < N, x[i,k]) * w[j]"), "y[i,j] = (Σₖ x[i,k])·w[j]");
  EXPECT_EQ(written("bigmax(k < N, x[i,k]) - w[j]"), "y[i,j] = (maxₖ x[i,k]) − w[j]");
  EXPECT_EQ(written("w[j] - (x[i,j] - 1) / (w[j] * -2)"), "y[i,j] = w[j] − (x[i,j] − 1) / (w[j]·(−2))");
  EXPECT_EQ(written("(-w[j])**2 * ite(j == #t[i], 1e-5, 1/3)"), "y[i,j] = (−w[j])²·(1e-5 if j = t[i] else 1/3)");
}

TEST(Text, RecoversRemaindersAndCeilings) {
  EXPECT_EQ(term_text(parse_term("x[i // N, (i + j) % N]")), "x[i // N, (i + j) % N]");
  EXPECT_EQ(term_text(parse_term("64 * (p % 8) + cdiv(N, 64)")), "64·(p % 8) + ⌈N/64⌉");
  EXPECT_EQ(python_condition(parse_term("K % 32 == 0 && M * N <= 1024")), "K % 32 == 0 and M*N <= 1024");
  EXPECT_EQ(python_condition(parse_term("cdiv(N, 64) <= M || N > 32")), "(N + 63) // 64 <= M or N > 32");
}

TEST(Text, NamesRepeatedSubterms) {
  EXPECT_EQ(written(layer_norm),
            "y[i,j] = (x[i,j] − μ[i]) / √(σ²[i] + eps) where μ[i] = Σⱼ x[i,j] / N; σ²[i] = Σⱼ (x[i,j] − μ[i])² / N");
  EXPECT_EQ(written(layer_norm, ascii_notation()),
            "y[i,j] = (x[i,j] - mu[i]) / sqrt(var[i] + eps) where mu[i] = sum_j x[i,j] / N; "
            "var[i] = sum_j (x[i,j] - mu[i])^2 / N");
  EXPECT_EQ(written("exp(sum(l < N, x[i,l] * a_b[l,j])) / sum(k < N, exp(sum(l < N, x[i,l] * a_b[l,k])))"),
            "y[i,j] = exp(a[i,j]) / Σₖ exp(a[i,k]) where a[i,j] = Σₖ x[i,k]·a_b[k,j]");
}

TEST(Text, GivesFreshVariablesDistinctNames) {
  const Term first = fresh("lane");
  const Term second = fresh("lane");
  EXPECT_EQ(term_text(element("x", Sort::Real, {first, second, variable("lane2")})), "x[lane,lane3,lane2]");
}

TEST(Latex, EscapesNames) {
  EXPECT_EQ(written("sum(k < N, a_b[k,j]**2) / sqrt($eps)", latex_notation()),
            R"(y_{i,j} = \frac{\sum_{k} {\mathit{a\_b}_{k,j}}^{2}}{\sqrt{\mathit{eps}}})");
  EXPECT_EQ(latex_notation().name("\\input{%}"), R"(\mathit{\backslash{}input\{\%\}})");
  EXPECT_EQ(mathml_notation().name("</script>"), "<mi>&lt;/script&gt;</mi>");
}

TEST(Torch, ContractsWithoutBroadcasting) {
  EXPECT_EQ(torch_module(capture(), {output_of("sum(k < N, x[i,k] * a_b[k,j])")}),
            "import torch\n\n\ndef formula(x, w, a_b, t, eps):\n    return x @ a_b\n");
}

TEST(Torch, KeepsClearOfTheUsersNames) {
  const program::Capture arguments = testing::capture_of({"torch[2*N]", "total[N]", "$lambda"});
  const std::string code =
      torch_module(arguments, {output_of("exp(torch[i]) * sum(k < N, total[k]) * $lambda", "y[N]")});
  EXPECT_EQ(code,
            "import torch as torch2\n\n\ndef formula(torch, total, lambda_):\n"
            "    N = total.shape[0]\n    total2 = total.sum(0)\n    return torch2.exp(torch[:N]) * total2 * lambda_\n");
}

}  // namespace
}  // namespace trilift::report
