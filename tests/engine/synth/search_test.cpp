#include "synth/search.h"

#include <gtest/gtest.h>

#include <functional>
#include <utility>

#include "synth/candidate.h"
#include "synth/cell_folding.h"
#include "term/parse.h"

namespace trilift::synth {
namespace {

const Term kM = variable("M");
const Term kN = variable("N");
const Term kK = variable("K");
const Term kI = variable("i");
const Term kJ = variable("j");

Grammar grammar() {
  const Sort real = Sort::Real;
  return {.tensors = {{"x", real, {kM, kN}},
                      {"t", real, {kN, kM}},
                      {"w", real, {kN}},
                      {"a", real, {kM, kK}},
                      {"b", real, {kK, kN}},
                      {"q", real, {kM, 16}},
                      {"wide", real, {kM, 2 * kN}}},
          .parameters = {variable("eps", real)},
          .sizes = {kM, kN, kK},
          .extents = {kM, kN, kK, 2 * kN, 16},
          .instances = {{{kM, 3}, {kN, 5}, {kK, 2}}, {{kM, 2}, {kN, 7}, {kK, 3}}}};
}

using Cell = std::function<Term(const Substitution&)>;

/// The cells of an M by N output.
Problem problem_of(const Cell& cell) {
  const Grammar sizes = grammar();
  Problem problem{{{kI, kM}, {kJ, kN}}, {}};
  for (std::size_t instance = 0; instance < sizes.instances.size(); ++instance) {
    for (std::int64_t place = 0; place < sizes.at(kM * kN, instance); place += 2) {
      Example example{instance, {place / sizes.at(kN, instance), place % sizes.at(kN, instance)}, {}};
      example.value = fold_cell(cell(sizes.bindings(problem, example)));
      problem.examples.push_back(example);
    }
  }
  return problem;
}

Cell cells_of(const char* formula) {
  return [term = parse_term(formula)](const Substitution& at) { return written_out(term, at); };
}

std::string found(const Cell& cell, const Techniques& techniques = {}, Effort* effort = nullptr) {
  Effort unused;
  const auto term = search(grammar(), problem_of(cell), techniques, effort != nullptr ? *effort : unused);
  return term ? to_string(*term) : "nothing";
}

std::string text(const char* formula) { return to_string(parse_term(formula)); }

Terms row(const Substitution& at) {
  Terms elements;
  for (int k = 0; !at.at(kN).is_number(k); ++k) elements.push_back(element("x", Sort::Real, {at.at(kI), k}));
  return elements;
}

TEST(TopDown, RecoversFormulasFromTheirCells) {
  for (const char* formula : {
           "x[i,j] * w[j] + t[j,i]",
           "ite(x[i,j] >= 0.0, x[i,j], 0.01 * x[i,j])",
           "x[i,j] * x[i,j] * x[i,j]",
           "sum(k < K, a[i,k] * b[k,j])",
           "sum(k < M, x[k,j]) + w[j]",
           "sum(k < M, sum(l < N, x[k,l]))",
           "sum(k < M, sum(l < N, x[k,l] * t[l,k]))",
           "product(k < N, x[i,k])",
           "bigmin(k < N, abs(x[i,k]))",
           "exp(x[i,j] - bigmax(k < N, x[i,k])) / sum(l < N, exp(x[i,l] - bigmax(k < N, x[i,k])))",
           "sum(k < M, exp(sum(d < 16, q[i,d] * q[k,d])) * x[k,j])",
           "wide[i,j] * wide[i,j + N]",
           "wide[i,2 * j + 1] - x[i,N - 1 - j]",
           "sum(k < j + 1, x[i,k])",
       }) {
    EXPECT_EQ(found(cells_of(formula)), text(formula));
  }
}

TEST(TopDown, GeneralisesConstantsThatAreSizes) {
  for (const char* formula : {"x[i,j] * (1.0 / N)", "x[i,j] / sqrt(N)", "x[i,j] / (N - 1)", "x[i,j] * (2.0 / (M * N))",
                              "x[i,j] * (real(N) / (N - 1))", "x[i,j] / 5.0", "x[i,j] + real(j)"}) {
    EXPECT_EQ(found(cells_of(formula)), text(formula));
  }
}

TEST(TopDown, SolvesTheMeanOfLayerNormOnce) {
  const char* formula =
      "(x[i,j] - sum(k < N, x[i,k]) / N) / sqrt("
      "sum(l < N, (x[i,l] - sum(k < N, x[i,k]) / N) * (x[i,l] - sum(k < N, x[i,k]) / N)) / N + $eps)";
  Effort effort;
  EXPECT_EQ(found(cells_of(formula), {}, &effort), text(formula));
  EXPECT_GE(effort.shared, 2);
  EXPECT_EQ(effort.enumerated, 0);
}

TEST(TopDown, SeesThroughARunningMaximum) {
  const auto online = [](const Substitution& at) {
    Term peak = row(at)[0];
    Term total = real(0);
    for (const Term next : row(at)) {
      const Term higher = maximum(peak, next);
      total = total * apply(Op::Exp, {peak - higher}) + apply(Op::Exp, {next - higher});
      peak = higher;
    }
    return apply(Op::Exp, {element("x", Sort::Real, {at.at(kI), at.at(kJ)}) - peak}) / total;
  };
  EXPECT_EQ(found(online), text("exp(x[i,j]) / sum(k < N, exp(x[i,k]))"));
}

TEST(TopDown, ReadsAChoiceOfTheLargerAsAMaximum) {
  const auto chosen = [](const Substitution& at) {
    Term best = row(at)[0];
    for (const Term next : row(at)) best = ite(next > best || (eq(next, best) && next > real(0)), next, best);
    return best;
  };
  EXPECT_EQ(found(chosen), text("bigmax(k < N, x[i,k])"));
}

TEST(TopDown, PassesOverCellsWhoseSumsHaveOneTerm) {
  const char* formula = "sum(k < j + 1, exp(x[i,k]) * w[k]) / sum(k < j + 1, exp(x[i,k]))";
  EXPECT_EQ(found(cells_of(formula)), text(formula));
}

TEST(TopDown, JoinsScaledPartialSums) {
  const auto split = [](const Substitution& at) {
    const Terms x = row(at);
    Term total = real(0);
    Term part = real(0);
    for (std::size_t k = 0; k < x.size(); ++k) {
      part = part + x[k];
      if (k % 3 == 2 || k + 1 == x.size()) total = total + std::exchange(part, real(0)) / at.at(kN);
    }
    return total;
  };
  EXPECT_EQ(found(split), text("sum(k < N, x[i,k] / N)"));
}

TEST(BottomUp, TakesOverWhereNothingSplits) {
  const auto running_mean = [](const Substitution& at) {
    Term mean = real(0);
    int count = 0;
    for (const Term next : row(at)) mean = mean + (next - mean) / real(++count);
    return apply(Op::Tanh, {mean});
  };
  Effort effort;
  EXPECT_EQ(found(running_mean, {}, &effort), text("tanh(sum(k < N, x[i,k] / N))"));
  EXPECT_GT(effort.enumerated, 0);
}

TEST(BottomUp, WorksAloneAndPruningSavesWork) {
  for (const char* formula : {"x[i,j] - t[j,i]", "sum(k < K, a[i,k] * b[k,j])"}) {
    Effort pruned;
    Effort unpruned;
    EXPECT_EQ(found(cells_of(formula), {.top_down = false}, &pruned), text(formula));
    EXPECT_EQ(found(cells_of(formula), {.top_down = false, .pruning = false}, &unpruned), text(formula));
    EXPECT_EQ(pruned.subproblems, 0);
    EXPECT_GT(unpruned.enumerated, 10 * pruned.enumerated);
  }
}

TEST(Search, GivesUpAtOnceOutsideTheGrammar) {
  Effort effort;
  EXPECT_EQ(found(cells_of("ite(j < 2, x[i,j], w[j])"), {}, &effort), "nothing");
  EXPECT_EQ(effort.enumerated, 0);
}

TEST(Candidate, AFingerprintIsNoProof) {
  const Problem problem = problem_of(cells_of("min(x[i,j], 100.0)"));
  EXPECT_TRUE(fingerprint_matches(grammar(), problem, parse_term("x[i,j]")));
  EXPECT_FALSE(provably_matches(grammar(), problem, parse_term("x[i,j]")));
  EXPECT_FALSE(fingerprint_matches(grammar(), problem, parse_term("abs(x[i,j])")));
}

}  // namespace
}  // namespace trilift::synth
