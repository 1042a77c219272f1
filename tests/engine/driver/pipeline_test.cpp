#include "driver/pipeline.h"

#include <gtest/gtest.h>

#include "execute/small_programs.h"
#include "term/errors.h"

namespace trilift::driver {
namespace {

using fixtures::kStore;
using fixtures::small_program;
using program::Capture;
using program::Fault;
using program::Regime;
using report::Report;
using report::Verdict;

const std::string kDouble = "%r = arith.addf %v, %v : F" + kStore;
const std::string kSquare = "%r = arith.mulf %v, %v : F" + kStore;
const std::string kUnmaskedLoad = "%u = tt.load %xs : P\n%r = arith.addf %u, %u : F" + kStore;
/// `%r` is `sin(... sin(sin(v) + v) ... + v)`, N deep, which has no closed form.
const std::string kRecurrence = R"(%first = arith.constant 0 : i32
    %one = arith.constant 1 : i32
    %r = scf.for %k = %first to %n step %one iter_args(%a = %zero) -> (F) : i32 {
      %b = arith.addf %a, %v : F
      %c = math.sin %b : F
      scf.yield %c : F
    })";
/// Stores `%r` in a way that runs on numbers, but has no summary.
const std::string kExchange = "\n%old = tt.atomic_rmw exch, acq_rel, gpu, %ys, %r, %live : (P, F, B) -> F";
const std::string kTwice = "2.0 * x@(i)";

Report analysed(const Capture& capture, const AnalysisOptions& options) {
  return analyse(capture, options, [](const Report&) {});
}

Report checked(const Capture& capture, const std::vector<Fault>& allowed = {}) {
  return analysed(capture, {.command = Command::Check, .semantics = {.allowed = allowed}, .hints = false});
}

Report lifted(const Capture& capture) { return analysed(capture, {.hints = false}); }

/// The program's regime, where `guard` holds. `size` is a point of it.
Regime where(const std::string& guard, std::int64_t size, const Capture& program) {
  Regime regime = program.regimes[0];
  regime.guard = {parse_term(guard)};
  regime.sample = {{"N", size}};
  return regime;
}

/// `body` up to N = 8, and beyond that a regime with no run.
Capture stopped_beyond_eight(const std::string& body, Regime::Status status) {
  Capture capture = small_program(body, kTwice);
  capture.regimes = {where("N <= 8", 2, capture),
                     {.guard = {parse_term("N > 8")}, .status = status, .reason = "the wrapper's own reason"}};
  return capture;
}

bool mentions(const std::string& text, const std::string& words) { return text.find(words) != std::string::npos; }

void expect_refuted(const Report& report, Fault kind, std::int64_t size) {
  ASSERT_EQ(report.verdict, Verdict::Refuted) << report.reason;
  EXPECT_EQ(report.findings.at(0).kind, kind) << report.findings[0].message;
  EXPECT_EQ(report.findings[0].sizes.at(0).second, size);
}

TEST(Verdicts, ARightOperatorIsProved) {
  const Report check = checked(small_program(kDouble, kTwice));
  EXPECT_EQ(check.verdict, Verdict::Proved) << check.reason;
  EXPECT_EQ(check.outputs.at(0).source, report::Source::Reference);
  EXPECT_TRUE(check.warnings.empty());

  const Report lift = lifted(small_program(kDouble));
  EXPECT_EQ(lift.verdict, Verdict::Proved) << lift.reason;
  EXPECT_TRUE(lift.outputs.at(0).formula);
}

TEST(Verdicts, ADoubtThatARunReproducesIsRefuted) {
  for (const bool cross_check : {true, false}) {
    const AnalysisOptions options{.command = Command::Check, .cross_check = cross_check, .hints = false};
    expect_refuted(analysed(small_program(kSquare, kTwice), options), Fault::WrongValue, 1);
  }
  const Report lift = lifted(small_program(kUnmaskedLoad));
  expect_refuted(lift, Fault::OutOfBounds, 1);
  EXPECT_FALSE(lift.outputs.at(0).formula);
}

TEST(Verdicts, LiftIgnoresTheReferenceAndCheckNeedsIt) {
  EXPECT_EQ(lifted(small_program(kSquare, kTwice)).verdict, Verdict::Proved);
  EXPECT_THROW(checked(small_program(kDouble)), InputError);
}

TEST(Verdicts, AFailedStepIsBoundedWhereRunsAgree) {
  const Capture capture = small_program("%r = arith.addf %v, %v : F" + kExchange, kTwice);
  for (const Report& report : {checked(capture), lifted(capture)}) {
    EXPECT_EQ(report.verdict, Verdict::Bounded);
    EXPECT_TRUE(mentions(report.reason, "an atomic")) << report.reason;
    EXPECT_FALSE(report.checked_sizes.empty());
  }
}

TEST(Verdicts, AFailedStepWithoutAFormulaIsUnknown) {
  const Report report = lifted(small_program(kRecurrence + kStore));
  EXPECT_EQ(report.verdict, Verdict::Unknown);
  EXPECT_TRUE(mentions(report.reason, "a loop with no known invariant")) << report.reason;
  EXPECT_FALSE(report.outputs.at(0).formula);
}

TEST(Verdicts, AnOperationWithoutASummaryOrAFormulaIsUnsupported) {
  const Report report = lifted(small_program(kRecurrence + kExchange));
  EXPECT_EQ(report.verdict, Verdict::Unsupported);
  EXPECT_TRUE(mentions(report.reason, "an atomic")) << report.reason;
}

// No false proof is known, so the capture changes after the runs: they see a wrong kernel, and the rest a right one.
TEST(Verdicts, RunsThatContradictAProofAreAnInternalError) {
  Capture capture = small_program(kSquare, kTwice);
  const Capture right = small_program(kDouble, kTwice);
  const Announcer mend = [&](const Report& if_stopped) {
    if (mentions(if_stopped.reason, "counterexample")) capture.regimes[0].target.steps = right.regimes[0].target.steps;
  };
  try {
    analyse_in_place(capture, {.command = Command::Check, .hints = false}, mend);
    ADD_FAILURE() << "the analysis gave a verdict";
  } catch (const InternalError& error) {
    EXPECT_TRUE(mentions(error.what(), "contradicts the proof")) << error.what();
  }
}

TEST(Verdicts, AnOutputThatNoKernelTouchesIsRefuted) {
  Capture capture = small_program(kDouble, kTwice);
  capture.regimes[0].target = capture.regimes[0].reference.value();
  expect_refuted(checked(capture), Fault::NoKernel, 1);
  EXPECT_EQ(checked(capture, {Fault::NoKernel}).verdict, Verdict::Proved);
}

TEST(Regimes, OneThatWasNotCapturedLowersTheVerdict) {
  for (const auto& [status, verdict] : {std::pair(Regime::Status::Unknown, Verdict::Unknown),
                                        std::pair(Regime::Status::Unsupported, Verdict::Unsupported)}) {
    const Report report = checked(stopped_beyond_eight(kDouble, status));
    EXPECT_EQ(report.verdict, verdict);
    EXPECT_EQ(report.reason, "the wrapper's own reason");
    EXPECT_FALSE(report.outputs.at(0).formula);
  }
}

TEST(Regimes, OneThatWasNotCapturedHidesNoFinding) {
  expect_refuted(checked(stopped_beyond_eight(kSquare, Regime::Status::Unsupported)), Fault::WrongValue, 1);
}

TEST(Regimes, OneThatRaisesLeavesTheDomain) {
  const Report report = checked(stopped_beyond_eight(kDouble, Regime::Status::Raises));
  EXPECT_EQ(report.verdict, Verdict::Proved);
  EXPECT_EQ(std::ranges::count(report.domain, "N <= 8"), 1) << testing::PrintToString(report.domain);
}

TEST(Regimes, AGapBetweenThemIsUnknown) {
  Capture capture = small_program(kDouble, kTwice);
  capture.regimes = {where("N < 77", 2, capture), where("N > 77", 78, capture)};
  const Report report = checked(capture);
  EXPECT_EQ(report.verdict, Verdict::Unknown);
  EXPECT_TRUE(mentions(report.reason, "N=77")) << report.reason;
}

TEST(Regimes, AnEmptyDomainIsAnError) {
  Capture capture = small_program(kDouble, kTwice);
  capture.assumptions = {{"N < 1", parse_term("N < 1")}};
  EXPECT_THROW(checked(capture), InputError);
}

TEST(TimeLimit, NoStageAnnouncesAVerdictThatIsNotYetEarned) {
  std::vector<Report> announced;
  const Announcer keep = [&](const Report& if_stopped) { announced.push_back(if_stopped); };
  ASSERT_EQ(analyse(small_program(kDouble), {.hints = false}, keep).verdict, Verdict::Proved);
  ASSERT_GT(announced.size(), 3);
  EXPECT_EQ(announced.back().verdict, Verdict::Proved);
  EXPECT_TRUE(mentions(announced.back().warnings.at(0), "time ran out after the verdict"));
  announced.pop_back();
  for (const Report& report : announced) {
    EXPECT_EQ(report.verdict, Verdict::Unknown);
    EXPECT_TRUE(mentions(report.reason, "the time limit ran out while")) << report.reason;
  }
}

TEST(TimeLimit, APartThatWasNotCapturedIsTheReason) {
  Report last;
  const Announcer keep = [&](const Report& if_stopped) { last = if_stopped; };
  analyse(stopped_beyond_eight(kDouble, Regime::Status::Unsupported), {.command = Command::Check}, keep);
  EXPECT_EQ(last.verdict, Verdict::Unsupported);
  EXPECT_EQ(last.reason, "the wrapper's own reason");
}

TEST(TimeLimit, ASynthesisThatRunsOutLeavesTheVerifiersFormula) {
  EXPECT_EQ(lifted(small_program(kDouble)).outputs.at(0).source, report::Source::Synthesis);
  const Report report = analysed(small_program(kDouble), {.seconds_to_synthesise = 0, .hints = false});
  EXPECT_EQ(report.verdict, Verdict::Proved) << report.reason;
  EXPECT_EQ(report.outputs.at(0).source, report::Source::Summary);
  EXPECT_TRUE(mentions(report.search, "share of the time limit")) << report.search;
}

/// What is said to be proved, in the last report for the case that time runs out and in the final one.
std::vector<std::string> proved_part_of(const Capture& capture) {
  Report stopped;
  const Announcer keep = [&](const Report& if_stopped) {
    if (if_stopped.verdict != Verdict::Bounded) stopped = if_stopped;
  };
  const Report report = analyse(capture, {.command = Command::Check}, keep);
  EXPECT_NE(report.verdict, Verdict::Proved);
  if (report.verdict == Verdict::Bounded) {
    EXPECT_EQ(stopped.proved_if, report.proved_if);
  }
  return report.proved_if;
}

TEST(ProvedPart, IsTheWidestThatTheBranchesCanState) {
  using Conditions = std::vector<std::string>;
  const Capture right = small_program(kDouble, kTwice);
  const Capture hard = small_program("%r = arith.addf %v, %v : F" + kExchange, kTwice);
  Capture capture = right;
  capture.regimes = {where("N <= 4", 2, right), where("N > 4 && N <= 8", 5, right), where("N > 8", 9, hard)};
  EXPECT_EQ(proved_part_of(capture), Conditions{"N <= 8"});
  // A proved regime beyond one that is not does not count.
  capture.regimes = {where("N <= 4", 2, right), where("N > 4 && N <= 8", 5, hard), where("N > 8", 9, right)};
  EXPECT_EQ(proved_part_of(capture), Conditions{"N <= 4"});
  EXPECT_EQ(proved_part_of(stopped_beyond_eight(kDouble, Regime::Status::Unknown)), Conditions{"N <= 8"});
}

TEST(ProvedPart, IsNothingWhereADoubtConcernsEverySize) {
  Capture capture = stopped_beyond_eight(kDouble, Regime::Status::Unknown);
  capture.regimes[1].guard.clear();
  EXPECT_TRUE(proved_part_of(capture).empty());
}

TEST(Allow, TurnsThatKindIntoAWarning) {
  const Report report = checked(small_program(kUnmaskedLoad, kTwice), {Fault::OutOfBounds});
  EXPECT_EQ(report.verdict, Verdict::Proved) << report.reason;
  EXPECT_TRUE(report.findings.empty());
  ASSERT_EQ(report.warnings.size(), 1);
  EXPECT_TRUE(report.warnings[0].starts_with("allowed: ")) << report.warnings[0];
}

TEST(Allow, LeavesTheOtherKinds) {
  expect_refuted(checked(small_program(kUnmaskedLoad, kTwice), {Fault::Race}), Fault::OutOfBounds, 1);
  expect_refuted(checked(small_program(kUnmaskedLoad, "x@(i)"), {Fault::OutOfBounds}), Fault::WrongValue, 1);
}

TEST(Allow, AWrongValueIsNeitherProvedNorBounded) {
  const Report report = checked(small_program(kSquare, kTwice), {Fault::WrongValue});
  EXPECT_EQ(report.verdict, Verdict::Unknown);
  EXPECT_TRUE(report.findings.empty());
  EXPECT_TRUE(report.warnings.at(0).starts_with("allowed: ")) << report.warnings[0];
}

std::vector<std::string> hints_for(const Capture& capture) {
  const Report report = analysed(capture, {.command = Command::Check});
  EXPECT_EQ(report.verdict, Verdict::Refuted);
  return report.proved_if;
}

TEST(ProvedIf, NamesAConditionThatGivesAProof) {
  using Hints = std::vector<std::string>;
  EXPECT_EQ(hints_for(small_program(kUnmaskedLoad, kTwice)), Hints{"N % 4 == 0"});
  EXPECT_EQ(hints_for(small_program(kDouble, kTwice, "0.0", "3")), Hints{"N <= 12"});
  EXPECT_TRUE(checked(small_program(kUnmaskedLoad, kTwice)).proved_if.empty());
}

TEST(ProvedIf, IsSilentWhereTheConditionLeavesAnotherFault) {
  EXPECT_TRUE(hints_for(small_program(kUnmaskedLoad, "x@(i)")).empty());
}

TEST(ProvedIf, IsNeitherVacuousNorAboutARegimeWithoutARun) {
  Capture odd = small_program(kUnmaskedLoad, kTwice);
  odd.assumptions = {{"N % 2 == 1", parse_term("N % 2 == 1")}};
  EXPECT_TRUE(hints_for(odd).empty());
  EXPECT_TRUE(hints_for(stopped_beyond_eight(kUnmaskedLoad, Regime::Status::Unknown)).empty());
}

/// Twelve regimes of ten sizes each, the last without an end. The one at `position` has another kernel.
Capture twelve_regimes(std::int64_t position, const std::string& body) {
  constexpr std::int64_t kCount = 12;
  Capture capture = small_program(kDouble, kTwice);
  capture.regimes.clear();
  for (std::int64_t index = 0; index < kCount; ++index) {
    const std::string end = index + 1 < kCount ? " && N <= " + std::to_string(10 * (index + 1)) : "";
    capture.regimes.push_back(where("N > " + std::to_string(10 * index) + end, (10 * index) + 1,
                                    small_program(index == position ? body : kDouble, kTwice)));
  }
  return capture;
}

/// With no runs on numbers first, so that only the proof of a regime can show its fault.
Report same_on_one_and_two_processors(const Capture& capture, Command command = Command::Check) {
  AnalysisOptions options{.command = command, .cross_check = false, .processors = 1, .hints = false};
  const Report alone = analysed(capture, options);
  options.processors = 2;
  Report shared = analysed(capture, options);
  EXPECT_EQ(report::render_json(capture, shared, {}), report::render_json(capture, alone, {}));
  return shared;
}

TEST(Processors, GiveTheSameProof) {
  for (const Command command : {Command::Check, Command::Lift}) {
    const Report report = same_on_one_and_two_processors(twelve_regimes(0, kDouble), command);
    EXPECT_EQ(report.verdict, Verdict::Proved);
    EXPECT_EQ(report.regimes, 12);
  }
}

// A worker starts at the last regime.
TEST(Processors, GiveTheSameFindingInAnyRegime) {
  for (const std::int64_t position : {2, 10, 11}) {
    expect_refuted(same_on_one_and_two_processors(twelve_regimes(position, kSquare)), Fault::WrongValue,
                   (10 * position) + 1);
  }
}

TEST(Processors, GiveTheSameFailedStep) {
  const Capture capture = twelve_regimes(11, "%r = arith.addf %v, %v : F" + kExchange);
  EXPECT_EQ(same_on_one_and_two_processors(capture).verdict, Verdict::Bounded);
}

}  // namespace
}  // namespace trilift::driver
