// The checker, with no heuristic in front of it. Each kind of invariant is accepted when it is right, and rejected at
// the right stage when one part of it is wrong.

#include "verify/induction/checker.h"

#include <gtest/gtest.h>

#include "algebra/reals/equality.h"
#include "algebra/reals/special_values.h"
#include "algebra/simplify.h"
#include "term/parse.h"
#include "term/traverse.h"
#include "verify/kernel/tile.h"

namespace trilift::verify {
namespace {

struct Update {
  const char* name;
  const char* initial;
  const char* next;
};

/// A loop of `N` iterations over scalars, numbered by `k`. Texts name its values as variables.
class SmallLoop {
 public:
  SmallLoop(std::initializer_list<Update> updates) {
    for (const Update& update : updates) {
      loop_.carried.push_back(carry(update.name, {}, DType::I32, parse_term(update.initial), loop_.counter, {}));
      placeholders_[parse_term(update.name)] = loop_.carried.back().placeholder;
    }
    for (std::size_t i = 0; i < updates.size(); ++i) loop_.carried[i].next = (*this)(updates.begin()[i].next);
  }

  Term operator()(const std::string& text) const { return substitute(parse_term(text), placeholders_); }

  /// On a copy, so that one loop can be offered many invariants.
  [[nodiscard]] Outcome outcome(const Invariant& invariant) const { return SmallLoop(*this).solve(invariant); }
  Outcome solve(const Invariant& invariant) {
    Ledger ledger;
    return check(invariant, loop_, ledger);
  }

  [[nodiscard]] Invariant always(const char* name, const char* value) const {
    return {.claims = {{(*this)(name), boolean(true), (*this)(value)}}};
  }
  [[nodiscard]] Invariant fold(const char* name, Op op, const char* term) const {
    const Term total = fresh("total", (*this)(name).sort());
    return {.tallies = {{.name = total, .op = op, .potential = (*this)(name), .term = (*this)(term)}},
            .claims = {{.subject = (*this)(name), .solution = total}}};
  }

  [[nodiscard]] bool ends_as(std::size_t index, const char* text) const {
    const algebra::Parts parts = algebra::split(loop_.carried[index].form.value().after(), loop_.outside);
    return parts.finite().is_true() && algebra::Comparer().equal(parts.value, parse_term(text), loop_.outside);
  }
  [[nodiscard]] const Loop& loop() const { return loop_; }

 private:
  Loop loop_{variable("k"), parse_term("0 <= k < N"), variable("N"),
             algebra::Facts().assume(parse_term("N >= 1 && S >= 1"))};
  Substitution placeholders_;
};

Invariant with(Invariant invariant, const std::function<void(Invariant&)>& change) {
  change(invariant);
  return invariant;
}

TEST(Checker, ChecksAnExplicitValue) {
  SmallLoop loop{{"p", "7", "p + S"}};
  EXPECT_EQ(loop.outcome(loop.always("p", "8 + k*S")), Outcome::EntryFails);
  EXPECT_EQ(loop.outcome(loop.always("p", "7 + k")), Outcome::StepFails);
  EXPECT_EQ(loop.outcome(loop.always("p", "ite(k < 1000, 7 + k*S, 0)")), Outcome::StepFails);
  EXPECT_EQ(loop.outcome(loop.always("p", "p")), Outcome::Malformed);
  EXPECT_EQ(loop.solve(loop.always("p", "7 + k*S")), Outcome::Accepted);
  EXPECT_TRUE(loop.ends_as(0, "7 + N*S"));
}

TEST(Checker, LeavesTheLoopUnsolvedAfterARejection) {
  SmallLoop loop{{"p", "0", "p + 2"}};
  EXPECT_EQ(loop.solve(loop.always("p", "k")), Outcome::StepFails);
  EXPECT_FALSE(loop.loop().carried[0].form.has_value());
}

TEST(Checker, ChecksTheLatestValue) {
  const SmallLoop loop{{"$a", "x@(0)", "x@(k + 1)"}};
  EXPECT_EQ(loop.outcome(loop.always("$a", "x@(k)")), Outcome::Accepted);
  EXPECT_EQ(loop.outcome(loop.always("$a", "ite(k >= 1, x@(k - 1), x@(0))")), Outcome::StepFails);
}

TEST(Checker, ChecksACycleWhateverPeriodItIsTold) {
  const SmallLoop loop{{"c", "0", "ite(c + 1 == S, 0, c + 1)"}};
  const auto told = [&](const char* value, const char* length) {
    return loop.outcome(with(loop.always("c", value), [&](Invariant& i) { i.period = Period{loop(length), 1}; }));
  };
  EXPECT_EQ(told("k % S", "S"), Outcome::Accepted);
  EXPECT_EQ(told("k % (S + 1)", "S + 1"), Outcome::StepFails);
  // No counter has digits in a radix of 0, so that advice must not leave the step without cases.
  EXPECT_EQ(told("k", "0"), Outcome::StepFails);
}

TEST(Checker, ChecksAFold) {
  SmallLoop loop{{"$s", "1.0", "ite(k % 2 == 0, $s - x@(k), $s)"}};
  const Invariant right = loop.fold("$s", Op::Sum, "ite(k % 2 == 0, -x@(k), 0.0)");
  EXPECT_EQ(loop.outcome(loop.fold("$s", Op::Sum, "-x@(k)")), Outcome::StepFails);
  EXPECT_EQ(loop.outcome(with(right, [](Invariant& i) { i.tallies[0].op = Op::BigMax; })), Outcome::StepFails);
  EXPECT_EQ(loop.outcome(with(right, [](Invariant& i) { i.claims[0].solution = i.tallies[0].name + 1; })),
            Outcome::ExitFails);
  EXPECT_EQ(loop.outcome(loop.fold("$s", Op::Sum, "ite(k % 2 == 0, $s - x@(k), $s) - $s")), Outcome::Malformed);
  EXPECT_EQ(loop.solve(right), Outcome::Accepted);
  EXPECT_TRUE(loop.ends_as(0, "1.0 - sum(j < N | j % 2 == 0, x@(j))"));
}

TEST(Checker, RejectsANameThatTheLoopUses) {
  const SmallLoop loop{{"n", "0", "n + S"}};
  const Term name = variable("S");
  EXPECT_EQ(loop.outcome({.tallies = {{.name = name, .potential = loop("n"), .term = 1}},
                          .claims = {{.subject = loop("n"), .solution = name}}}),
            Outcome::Malformed);
}

TEST(Checker, TellsAChoiceFromAMaximumOnNaN) {
  const SmallLoop loop{{"$m", "-inf", "ite(log(x@(k)) > $m, log(x@(k)), $m)"}};
  Invariant invariant = loop.fold("$m", Op::BigMax, "log(x@(k))");
  invariant.opaque = {loop("log(x@(k))")};
  EXPECT_EQ(loop.outcome(invariant), Outcome::StepFails);
  invariant.anomaly = loop("!(log(x@(k)) == log(x@(k)))");
  EXPECT_EQ(loop.outcome(invariant), Outcome::Accepted);
}

TEST(Checker, DoesNotTakeTheStateToBeFinite) {
  const SmallLoop loop{{"$s", "x@(0)", "($s + $s) - $s + x@(k)"}};
  Invariant invariant = loop.fold("$s", Op::Sum, "x@(k)");
  EXPECT_EQ(loop.outcome(invariant), Outcome::StepFails);
  invariant.condition = loop("abs($s) < inf");
  EXPECT_EQ(loop.outcome(invariant), Outcome::Accepted);
}

TEST(Checker, ChecksTheCondition) {
  const SmallLoop loop{{"$s", "1.0", "abs($s) + x@(k)"}};
  const auto under = [&](const char* condition) {
    return loop.outcome(with(loop.fold("$s", Op::Sum, "x@(k)"), [&](Invariant& i) { i.condition = loop(condition); }));
  };
  EXPECT_EQ(under("$s >= 0.0"), Outcome::StepFails);
  EXPECT_EQ(under("$s > inf"), Outcome::EntryFails);
}

TEST(Checker, KnowsNothingOfAValueAfterAnAnomaly) {
  SmallLoop loop{{"$s", "0.0", "ite(k == 5, 0.0, $s + x@(k))"}};
  ASSERT_EQ(loop.solve(with(loop.fold("$s", Op::Sum, "x@(k)"), [&](Invariant& i) { i.anomaly = loop("k == 5"); })),
            Outcome::Accepted);
  const Term undefined = algebra::split(loop.loop().carried[0].form->after(), loop.loop().outside).undefined;
  EXPECT_EQ(undefined, parse_term("N >= 6"));
}

TEST(Checker, ChecksRestarts) {
  const SmallLoop loop{{"$s", "0.0", "ite(k % S == 0, 0.0, $s) + x@(k)"}};
  const auto restarting = [&](const char* when) {
    return loop.outcome(
        with(loop.fold("$s", Op::Sum, "x@(k)"), [&](Invariant& i) { i.tallies[0].restarts = loop(when); }));
  };
  EXPECT_EQ(restarting("k % S == 0"), Outcome::Accepted);
  EXPECT_EQ(restarting("k % S == 1"), Outcome::StepFails);
  EXPECT_EQ(restarting("false"), Outcome::StepFails);
}

TEST(Checker, ChecksAFlag) {
  const SmallLoop loop{{"f", "0", "ite(#x@(k) > 0, 1, f)"}};
  const auto raised_by = [&](const char* condition) {
    const Term flag = fresh("flag", Sort::Bool);
    return loop.outcome({.tallies = {{.name = flag, .op = Op::Exists, .term = loop(condition)}},
                         .claims = {{loop("f"), boolean(true), ite(flag, 1, 0)}}});
  };
  EXPECT_EQ(raised_by("#x@(k) > 0"), Outcome::Accepted);
  EXPECT_EQ(raised_by("#x@(k) >= 0"), Outcome::StepFails);
}

TEST(Checker, ChecksAWinner) {
  SmallLoop loop{{"$m", "-inf", "max($m, x@(k))"}, {"p", "0", "ite(x@(k) <= $m, p, k)"}};
  const Invariant right{
      .tallies = {{.name = loop("$R"), .op = Op::BigMax, .potential = loop("$m"), .term = loop("x@(k)")},
                  {.name = loop("W"), .potential = loop("p"), .term = loop("k"), .record = 0}},
      .claims = {{.subject = loop("p"), .solution = loop("W")}}};
  for (const Ties ties : {Ties::Last, Ties::Least, Ties::Greatest})
    EXPECT_EQ(loop.outcome(with(right, [&](Invariant& i) { i.tallies[1].ties = ties; })), Outcome::StepFails);
  EXPECT_EQ(loop.outcome(with(right, [](Invariant& i) { i.tallies[0].op = Op::BigMin; })), Outcome::StepFails);
  EXPECT_EQ(loop.outcome(with(right, [&](Invariant& i) { i.tallies[1].term = loop("k + 1"); })), Outcome::StepFails);
  EXPECT_EQ(loop.outcome(with(right, [](Invariant& i) { i.tallies[1].record = 1; })), Outcome::Malformed);
  EXPECT_EQ(loop.solve(right), Outcome::Accepted);
  EXPECT_TRUE(loop.ends_as(1, "bigmin(j < N | zero(x@(j) - bigmax(i < N, x@(i))), j)"));
}

TEST(Checker, ChecksARescaledFold) {
  SmallLoop loop{{"$m", "-inf", "max($m, x@(k))"},
                 {"$s", "0.0", "$s * exp($m - max($m, x@(k))) + exp(x@(k) - max($m, x@(k)))"}};
  const Invariant right{.tallies = {{.name = loop("$T"),
                                     .potential = loop("ite($m == -inf, 0.0, $s * exp($m))"),
                                     .term = loop("exp(x@(k))")}},
                        .claims = {{loop("$s"), loop("$m == -inf"), real(0), loop("$T * exp(-$m)")}},
                        .condition = loop("abs($s) < inf && $m < inf"),
                        .state = {loop("$m")}};
  EXPECT_EQ(loop.outcome(right), Outcome::Malformed) << "the peak is not solved yet";
  ASSERT_EQ(loop.solve(loop.fold("$m", Op::BigMax, "x@(k)")), Outcome::Accepted);
  EXPECT_EQ(loop.outcome(with(right, [&](Invariant& i) { i.tallies[0].term = loop("exp2(x@(k))"); })),
            Outcome::StepFails);
  EXPECT_EQ(loop.outcome(with(right, [&](Invariant& i) { i.claims[0].value = real(1); })), Outcome::EntryFails);
  EXPECT_EQ(loop.outcome(with(right, [&](Invariant& i) { i.claims[0].solution = loop("$T * exp($m)"); })),
            Outcome::ExitFails);
  EXPECT_EQ(loop.solve(right), Outcome::Accepted);
  EXPECT_TRUE(loop.ends_as(1, "sum(j < N, exp(x@(j) - bigmax(i < N, x@(i))))"));
}

TEST(Checker, ChecksAWeightedSum) {
  const SmallLoop loop{{"$a", "0.0", "$a + (x@(k) - $a) / real(k + 1)"}};
  const Invariant right{.tallies = {{.name = loop("$T"), .potential = loop("$a * real(k)"), .term = loop("x@(k)")}},
                        .claims = {{loop("$a"), loop("k == 0"), real(0), loop("$T / real(k)")}},
                        .condition = loop("abs($a) < inf")};
  EXPECT_EQ(loop.outcome(right), Outcome::Accepted);
  EXPECT_EQ(loop.outcome(with(right, [&](Invariant& i) { i.tallies[0].potential = loop("$a * real(k + 1)"); })),
            Outcome::StepFails);
  EXPECT_EQ(loop.outcome(with(right, [&](Invariant& i) { i.claims[0].when = boolean(false); })), Outcome::ExitFails);
  EXPECT_EQ(loop.outcome(with(right, [&](Invariant& i) { i.claims[0].when = loop("k == 0 || k == 9"); })),
            Outcome::StepFails);
  // The normal form would cancel this quotient, which is NaN where the load is 0.
  EXPECT_EQ(loop.outcome(with(right,
                              [&](Invariant& i) {
                                i.tallies[0].term = loop("x@(k) * x@(k) / x@(k)");
                                i.tallies[0].is_finite_part = true;
                              })),
            Outcome::StepFails);
}

TEST(Checker, ProvesTheExitWhereNoIterationFollows) {
  const SmallLoop loop{{"$s", "0.0", "$s + x@(k)"}};
  const auto wrong_at_the_end = [&](Invariant& i) {
    i.claims[0].solution = ite(loop("k < N"), i.tallies[0].name, real(0));
  };
  EXPECT_EQ(loop.outcome(with(loop.fold("$s", Op::Sum, "x@(k)"), wrong_at_the_end)), Outcome::ExitFails);
}

TEST(Checker, ChecksTwoValuesAtOnce) {
  const auto outcome = [](const char* lost) {
    const SmallLoop loop{{"$s", "0.0", "$s + (x@(k) - $e)"}, {"$e", "0.0", lost}};
    Invariant invariant = loop.fold("$s", Op::Sum, "x@(k)");
    invariant.claims.push_back({loop("$e"), boolean(true), real(0)});
    invariant.condition = loop("abs($s) < inf");
    return loop.outcome(invariant);
  };
  EXPECT_EQ(outcome("(($s + (x@(k) - $e)) - $s) - (x@(k) - $e)"), Outcome::Accepted);
  EXPECT_EQ(outcome("($s + (x@(k) - $e)) - (x@(k) - $e)"), Outcome::StepFails);
}

/// Merges `($a, i)` with `($b, j)`, over the operands `(x[k], k)`.
Outcome outcome_for(const char* value, const char* index, const Invariant& invariant) {
  const Reduction reduction{.left = {parse_term("$a"), variable("i")},
                            .right = {parse_term("$b"), variable("j")},
                            .results = {parse_term(value), parse_term(index)},
                            .position = variable("k"),
                            .domain = parse_term("0 <= k < 8"),
                            .operands = {parse_term("x@(k)"), variable("k")},
                            .extent = 8,
                            .counter = variable("size"),
                            .facts = algebra::Facts()};
  Reduced reduced(2);
  Ledger ledger;
  const Outcome outcome = check(invariant, reduction, reduced, ledger);
  EXPECT_EQ(outcome == Outcome::Accepted, !reduced.values()[0].is_null() || !reduced.values()[1].is_null());
  return outcome;
}

TEST(Checker, SkipsOnlyIterationsThatChangeNothing) {
  SmallLoop loop{{"$s", "0.0", "ite(k < S, $s + x@(k), $s)"}};
  const auto skipping = [&](const char* skips) {
    return with(loop.fold("$s", Op::Sum, "x@(k)"), [&](Invariant& i) { i.skips = loop(skips); });
  };
  EXPECT_EQ(loop.outcome(skipping("k > S")), Outcome::StepFails);
  EXPECT_EQ(loop.outcome(skipping("k >= S - 1")), Outcome::StepFails);
  EXPECT_EQ(loop.outcome(skipping("$s > 0.0")), Outcome::Malformed);
  ASSERT_EQ(loop.solve(skipping("k >= S")), Outcome::Accepted);
  EXPECT_TRUE(loop.ends_as(0, "sum(l < N | l < S, x@(l))"));
}

TEST(Checker, KnowsTheInitialValuesInTheFirstIterationAlone) {
  const auto outcome = [](const char* initial, const char* next) {
    const SmallLoop loop{{"$s", initial, next}};
    return loop.outcome(loop.fold("$s", Op::Sum, "x@(k)"));
  };
  EXPECT_EQ(outcome("0.0", "ite(k == 0, x@(k), $s + x@(k))"), Outcome::Accepted);
  EXPECT_EQ(outcome("1.0", "ite(k == 0, x@(k), $s + x@(k))"), Outcome::StepFails);
  EXPECT_EQ(outcome("0.0", "ite(k <= 1, x@(k), $s + x@(k))"), Outcome::StepFails);
  EXPECT_EQ(outcome("0.0", "ite(k == 0, $s + x@(k), x@(k))"), Outcome::StepFails);
}

/// Whether the sum over 4 lanes, of what a loop folded in each of them, is shown to be `expected`.
bool lanes_add_up_to(const char* initial, Op op, const char* expected) {
  const Term counter = variable("k");
  const Term term = load("x", Sort::Real, 4 * counter + lane(0));
  Loop loop{counter, parse_term("0 <= k < N"), variable("N"), algebra::Facts().assume(parse_term("N >= 1"))};
  Carried& value = loop.carried.emplace_back(carry("s", {4}, DType::F32, parse_term(initial), counter, {}));
  value.next = apply(iterated(op), {value.placeholder, term});
  const auto fold = [total = parse_term("$T")](Term subject, Op joins, Term added) {
    return Invariant{.tallies = {{.name = total, .op = joins, .potential = subject, .term = added}},
                     .claims = {{.subject = subject, .solution = total}}};
  };
  Ledger ledger;
  EXPECT_EQ(check(fold(value.placeholder, op, term), loop, ledger), Outcome::Accepted);

  const Origin origin{loop, {value.placeholder}, {variable("l")}};
  const Reduction reduction{.left = {parse_term("$a")},
                            .right = {parse_term("$b")},
                            .results = {parse_term("$a + $b")},
                            .position = variable("l"),
                            .domain = parse_term("0 <= l < 4"),
                            .operands = {at(value.form.value().after(), origin.lanes)},
                            .extent = 4,
                            .counter = variable("size"),
                            .facts = loop.outside};
  Reduced reduced(1, &origin);
  EXPECT_EQ(check(fold(parse_term("$a"), Op::Sum, {}), reduction, reduced, ledger), Outcome::Accepted);
  const Term total = algebra::split(reduced.values()[0], loop.outside).value;
  return algebra::Comparer().equal(total, parse_term(expected), loop.outside);
}

TEST(Checker, JoinsTheLanesOfALoopOnlyIfTheirTallyAndStartAllowIt) {
  EXPECT_TRUE(lanes_add_up_to("0.0", Op::Sum, "sum(n < 4*N, x@(n))"));
  EXPECT_TRUE(lanes_add_up_to("1.0", Op::Sum, "4.0 + sum(n < 4*N, x@(n))"));
  EXPECT_TRUE(lanes_add_up_to("-inf", Op::BigMax, "sum(l < 4, bigmax(n < N, x@(4*n + l)))"));
}

TEST(Checker, ChecksAReductionsPotential) {
  const Invariant sum{.tallies = {{.name = parse_term("$T"), .potential = parse_term("$a")}},
                      .claims = {{.subject = parse_term("$a"), .solution = parse_term("$T")}}};
  EXPECT_EQ(outcome_for("$b + $a", "i", sum), Outcome::Accepted);
  EXPECT_EQ(outcome_for("$a - $b", "i", sum), Outcome::StepFails);
  EXPECT_EQ(outcome_for("($a + $b) / 2.0", "i", sum), Outcome::StepFails);
  EXPECT_EQ(outcome_for("$a + $b", "i", with(sum, [](Invariant& i) { i.claims[0].solution = parse_term("-$T"); })),
            Outcome::ExitFails);
  EXPECT_EQ(outcome_for("$a + $b", "i", with(sum, [](Invariant& i) { i.condition = parse_term("$a < 1.0"); })),
            Outcome::StepFails);
  EXPECT_EQ(outcome_for("$a + $b", "i", with(sum, [](Invariant& i) { i.condition = parse_term("i < 0"); })),
            Outcome::EntryFails);
  EXPECT_EQ(outcome_for("$a + $b", "i", with(sum, [](Invariant& i) { i.anomaly = parse_term("i < 0"); })),
            Outcome::Malformed);
}

/// Merges `($a, $b)` with `($c, $d)`, and claims that the second of each is a sum that the first gates.
Outcome gated_outcome(const char* gate, const char* sum, Reduction::Order order) {
  const Reduction reduction{.left = {parse_term("$a"), parse_term("$b")},
                            .right = {parse_term("$c"), parse_term("$d")},
                            .results = {parse_term(gate), parse_term(sum)},
                            .position = variable("k"),
                            .domain = parse_term("0 <= k < 8"),
                            .operands = {parse_term("x@(k)"), parse_term("y@(k)")},
                            .extent = 8,
                            .counter = variable("size"),
                            .facts = algebra::Facts(),
                            .order = order};
  const Invariant invariant{
      .tallies = {{.name = parse_term("$T"), .potential = parse_term("$b"), .gate = parse_term("$a")}},
      .claims = {{.subject = parse_term("$b"), .solution = parse_term("$T")}},
      .condition = parse_term("abs($a) < inf")};
  Reduced reduced(2);
  Ledger ledger;
  return check(invariant, reduction, reduced, ledger);
}

TEST(Checker, AcceptsAGateOnlyInAScanThatMultipliesGates) {
  using enum Reduction::Order;
  EXPECT_EQ(gated_outcome("$a * $c", "$b * $c + $d", Rising), Outcome::Accepted);
  EXPECT_EQ(gated_outcome("$a * $c", "$b * $c + $d", Unknown), Outcome::Malformed);
  EXPECT_EQ(gated_outcome("$a * $c", "$d * $a + $b", Rising), Outcome::StepFails);
  // Right from left to right, but not in another grouping.
  EXPECT_EQ(gated_outcome("$c", "$b * $c + $d", Rising), Outcome::StepFails);
}

TEST(Checker, RejectsAWinnerThatDependsOnTheOrderOfMerging) {
  Invariant winner{.tallies = {{.name = parse_term("$R"), .op = Op::BigMax, .potential = parse_term("$a")},
                               {.name = variable("W"), .potential = variable("i"), .record = 0, .ties = Ties::Least}},
                   .claims = {{.subject = variable("i"), .solution = variable("W")}}};
  EXPECT_EQ(outcome_for("max($a, $b)", "ite($a > $b || ($a == $b && i < j), i, j)", winner), Outcome::Accepted);
  EXPECT_EQ(outcome_for("max($a, $b)", "ite($a >= $b, i, j)", winner), Outcome::StepFails);
  winner.tallies[1].ties = Ties::First;
  EXPECT_EQ(outcome_for("max($a, $b)", "ite($a >= $b, i, j)", winner), Outcome::Malformed);
}

}  // namespace
}  // namespace trilift::verify
