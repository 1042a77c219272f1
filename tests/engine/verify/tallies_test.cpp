// A tally's big operator is what its recurrence comes to. The checker rests on that, so it is tested on every short
// sequence of a few values, which covers each order of records, ties and restarts.

#include "verify/induction/tallies.h"

#include <gtest/gtest.h>

#include <array>
#include <cmath>

#include "term/evaluate.h"
#include "term/parse.h"
#include "term/traverse.h"

namespace trilift::verify {
namespace {

constexpr int kLongest = 4;
constexpr std::array kValues{-INFINITY, -1.0F, 2.0F};

/// `x[k]` takes all of `kValues`, and `#n[k]` a number that depends on both `k` and `x[k]`.
void expect_agreement(const std::vector<Tally>& tallies, const Terms& starts) {
  ASSERT_TRUE(are_well_formed(tallies));
  const Term step = variable("k");
  Terms running = starts;
  for (int length = 0, sequences = 1; length <= kLongest; ++length, sequences *= kValues.size()) {
    const Terms totals = after_steps(tallies, {step, in_range(step, length)}, starts);
    for (int sequence = 0; sequence < sequences && !running.empty(); ++sequence) {
      Evaluator evaluate([sequence](Term read, std::span<const std::int64_t> index) {
        const auto digit = static_cast<std::int64_t>(sequence / std::pow(kValues.size(), index[0])) % 3;
        const std::int64_t number = (5 * index[0] + 3 * digit) % 7;
        return read.sort() == Sort::Real ? Number{kValues.at(digit), 0} : Number{static_cast<double>(number), number};
      });
      const Number expected = evaluate(to_real(running.back()));
      const Number got = evaluate(to_real(totals.back()));
      ASSERT_TRUE(got.mark == 0 && (got.real == expected.real || std::abs(got.real - expected.real) < 1e-9 ||
                                    (std::isnan(got.real) && std::isnan(expected.real))))
          << to_string(totals.back()) << " on sequence " << sequence;
    }
    std::vector<Tally> now = tallies;
    Terms terms;
    for (Tally& tally : now) {
      tally.restarts = substitute(tally.restarts, step, length);
      if (!tally.gate.is_null()) tally.gate = substitute(tally.gate, step, length);
      terms.push_back(substitute(tally.term, step, length));
    }
    running = running.empty() ? terms : after_step(now, running, terms);
  }
}

Tally tally_of(Op op, const char* text, const char* restarts = "false") {
  const Term term = parse_term(text);
  return {.name = fresh("tally", term.sort()),
          .op = op,
          .potential = fresh("state", term.sort()),
          .term = term,
          .restarts = parse_term(restarts)};
}

TEST(Tallies, FoldsAgreeWithTheirRecurrences) {
  for (const char* restarts : {"false", "#n[k] % 2 == 0"}) {
    for (const Op op : {Op::Sum, Op::Product, Op::BigMax, Op::BigMin, Op::BigMaxNum, Op::BigMinNum}) {
      expect_agreement({tally_of(op, "x[k]", restarts)}, {real(1)});
      expect_agreement({tally_of(op, "log(x[k])", restarts)}, {real(1)});
    }
    expect_agreement({tally_of(Op::Sum, "ite(#n[k] % 2 == 0, 0, #n[k])", restarts)}, {3});
    expect_agreement({tally_of(Op::Exists, "x[k] > 0.0", restarts)}, {boolean(false)});
    expect_agreement({tally_of(Op::Exists, "x[k] > 0.0", restarts)}, {boolean(true)});
  }
  for (const Op op : {Op::BigMax, Op::BigMin}) expect_agreement({tally_of(op, "#n[k]")}, {3});
}

TEST(Tallies, WinnersAgreeWithTheirRecurrences) {
  for (const Op op : {Op::BigMax, Op::BigMin}) {
    for (const Ties ties : {Ties::First, Ties::Last, Ties::Least, Ties::Greatest}) {
      Tally winner = tally_of(Op::Sum, "#n[k]");
      winner.record = 0;
      winner.ties = ties;
      for (const Term record : {negative_infinity(), real(-1), real(2), infinity()})
        expect_agreement({tally_of(op, "x[k]"), winner}, {record, 3});
      expect_agreement({tally_of(op, "x[k]"), winner}, {});
    }
  }
}

TEST(Tallies, GatedSumsAgreeWithTheirRecurrences) {
  Tally tally = tally_of(Op::Sum, "max(x[k], -3.0)");
  // Negative, zero and positive gates.
  tally.gate = parse_term("real(#n[k] % 4 - 1)");
  for (const Terms& starts : {Terms{real(0)}, Terms{real(5)}, Terms()}) expect_agreement({tally}, starts);
  tally.restarts = parse_term("k == 2");
  EXPECT_FALSE(are_well_formed({tally}));
}

TEST(Tallies, AnExtremumOfIntegersCannotRestart) {
  EXPECT_FALSE(are_well_formed({tally_of(Op::BigMax, "#n[k]", "k == 2")}));
}

}  // namespace
}  // namespace trilift::verify
