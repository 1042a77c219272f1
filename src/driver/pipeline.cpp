#include "driver/pipeline.h"

#include <unistd.h>

#include <algorithm>
#include <exception>
#include <utility>

#include "algebra/constants.h"
#include "algebra/effort.h"
#include "blame/blame.h"
#include "driver/attempt.h"
#include "driver/display.h"
#include "driver/exclusions.h"
#include "driver/families.h"
#include "driver/outputs.h"
#include "driver/parallel_proof.h"
#include "driver/partial_proof.h"
#include "driver/wrap_note.h"
#include "execute/related.h"
#include "program/dependence.h"
#include "program/domain.h"
#include "ranges/prove.h"
#include "synth/synthesise.h"

namespace trilift::driver {
namespace {

using program::Fault;
using program::Regime;
using report::Verdict;

/// A fault that every regime has is refuted after this many have failed, without waiting for the others.
constexpr std::size_t kFirstSuspects = 3;

/// A regime's proof that takes more than this is likelier to be stuck on a fault than to be nearly done.
constexpr std::uint64_t kStepsBeforeASearch = 300'000;
/// A family's proof gets this many more for each variant.
constexpr std::uint64_t kStepsForAVariant = 10'000;

/// What a run that is stopped says of the part that it proved is out of date by at most this much work, or by a fifth.
constexpr std::uint64_t kStepsBetweenStocktakings = 50'000;

/// Why the verdict is not `Proved`, should no finding turn up.
struct Obstacle {
  Verdict verdict = Verdict::Unknown;
  std::string reason;
};

struct ProvedPart {
  std::string condition;
  std::vector<std::string> assumptions;
};

class Pipeline {
 public:
  Pipeline(const program::Capture& capture, const AnalysisOptions& options, const Announcer& progress)
      : capture_(capture), options_(options), progress_(progress) {}

  report::Report run() {
    survey_domain();
    const Regimes regimes(capture_, cover_.live, {});
    if (regimes.order().empty()) {
      settle(outside_limit_.value_or(Obstacle{Verdict::Unknown, "no run of the operator was recorded"}));
    } else {
      outputs_ = describe_outputs(regimes[principal_regime(regimes)]);
      if (options_.command == Command::Lift && !options_.expects_a_fault) synthesise();
      Attempt attempt(capture_, options_, cover_.live, outputs_);
      decide(attempt);
    }
    return with_constants(report_);
  }

 private:
  static report::Report with_constants(report::Report report) {
    for (const std::string& sentence : algebra::recovered_constants()) report.assumptions.push_back(sentence);
    return report;
  }

  /// Where part of the domain has no run, more time could bring a finding but no proof, so that part is the reason.
  void announce(const std::string& activity) {
    report::Report report = stopped_while(activity);
    if (outside_limit_)
      report = {.verdict = outside_limit_->verdict, .reason = outside_limit_->reason, .warnings = {report.reason}};
    if (proved_part_) {
      report.proved_if = {proved_part_->condition};
      report.assumptions = proved_part_->assumptions;
    }
    progress_(report);
  }

  /// Finds the part of the domain that is proved by now, for the case that the rest never is.
  void take_stock(const Attempt& attempt) {
    last_stocktaking_ = algebra::steps_spent();
    if (!options_.hints || !cover_.gap.empty() || (runs_ && runs_->mismatch)) return;
    const std::optional<std::string> condition = attempt.proved_part(cover_.live);
    if (!condition) return;
    report::Report report = with_constants(report_);
    attempt.explain(report);
    proved_part_ = {*condition, report.assumptions};
  }

  /// What follows only adds names, notes and hints, so running out of time must not cost the verdict.
  void announce_verdict() {
    report::Report report = with_constants(report_);
    report.remarks.clear();
    report.warnings.emplace_back("time ran out after the verdict, so the report may lack a formula, a note or a hint");
    progress_(report);
  }

  void survey_domain() {
    announce("checking that the regimes cover the domain");
    cover_ = program::cover(capture_);
    const program::Description domain = program::describe_domain(capture_, cover_);
    report_.domain = domain.conditions;
    report_.assumptions = domain.assumptions;
    report_.assumptions.insert(report_.assumptions.end(), capture_.notes.begin(), capture_.notes.end());
    const Exclusions left_out = exclusions_of(capture_, cover_.live, options_.semantics);
    report_.assumptions.insert(report_.assumptions.end(), left_out.bearing.begin(), left_out.bearing.end());
    report_.standing_assumptions = left_out.standing;
    report_.regimes = static_cast<std::size_t>(
        std::ranges::count_if(cover_.live, [&](auto each) { return !program::is_leader(capture_.regimes[each]); }));
    if (!cover_.gap.empty()) outside_limit_ = {Verdict::Unknown, cover_.gap};
    for (const Regime::Status status : {Regime::Status::Unknown, Regime::Status::Unsupported}) {
      const auto index =
          std::ranges::find(cover_.live, status, [&](auto each) { return capture_.regimes[each].status; });
      if (index == cover_.live.end()) continue;
      outside_limit_ = {status == Regime::Status::Unknown ? Verdict::Unknown : Verdict::Unsupported,
                        capture_.regimes[*index].reason};
    }
  }

  void synthesise() {
    announce("synthesising a formula");
    const algebra::Hourglass hourglass(options_.seconds_to_synthesise);
    const synth::Synthesis synthesis = synth::synthesise(capture_, options_.semantics, options_.techniques);
    if (synthesis.formulas.size() == outputs_.size()) {
      for (std::size_t index = 0; index < outputs_.size(); ++index) outputs_[index].formula = synthesis.formulas[index];
    }
    const synth::Effort& effort = synthesis.effort;
    report_.search = "the search solved " + std::to_string(effort.subproblems) + " subproblems, reused " +
                     std::to_string(effort.shared) + " and enumerated " + std::to_string(effort.enumerated) + " terms" +
                     (synthesis.failure.empty() ? "" : "; " + synthesis.failure);
  }

  void decide(Attempt& attempt) {
    if (!fails_on_numbers(attempt) && !lacks_a_kernel(attempt)) prove_or_refute(attempt);
    report_.outputs = attempt.outputs();
    attempt.explain(report_);
    if (!report_.findings.empty()) {
      conclude_refuted(attempt);
    } else if (outside_limit_) {
      settle(*outside_limit_);
    } else if (proof_limit_) {
      conclude_unproved(attempt, *proof_limit_);
      if (report_.verdict == Verdict::Bounded) offer_restriction();
    } else {
      conclude_proved(attempt);
    }
    const bool is_open = report_.verdict != Verdict::Proved && report_.verdict != Verdict::Refuted;
    if (is_open && proved_part_ && report_.proved_if.empty()) report_.proved_if = {proved_part_->condition};
  }

  /// Runs the operator once, and only when its formulas are final.
  const execute::CrossCheck& run_on_numbers(const Attempt& attempt) {
    announce("running the operator on numbers");
    if (!runs_) runs_ = attempt.cross_check();
    // The run that went wrong may lie in the part that was proved.
    if (runs_->mismatch) proved_part_.reset();
    return *runs_;
  }

  /// A reference is there from the start, and a wrong operator can keep the prover busy far longer than a run.
  bool fails_on_numbers(Attempt& attempt) {
    if (options_.expects_a_fault) return refutes_without_doubts(attempt);
    if (options_.command != Command::Check || !options_.cross_check || !run_on_numbers(attempt).mismatch) return false;
    return refutes_without_doubts(attempt);
  }

  /// Where the steps alone show it, this fault need not wait for a proof that the values are right.
  bool lacks_a_kernel(Attempt& attempt) {
    if (outside_limit_ || std::ranges::count(options_.semantics.allowed, Fault::NoKernel) > 0) return false;
    const auto may_use_one = [&](std::size_t index) {
      const Regime& regime = capture_.regimes[index];
      return regime.status == Regime::Status::Ok && program::may_depend_on_a_kernel(regime.target);
    };
    if (std::ranges::any_of(cover_.live, may_use_one)) return false;
    return refutes({{attempt.regimes().order()[0], {{.fault = Fault::NoKernel, .where = capture_.where}}}});
  }

  bool refutes_without_doubts(Attempt& attempt) {
    if (std::exchange(searched_without_doubts_, true)) return false;
    std::vector<refute::Suspect> suspects;
    for (const std::size_t regime : attempt.regimes().runnable()) suspects.push_back({regime, {}});
    return refutes(suspects);
  }

  /// None when a search in the middle of a long proof has found a fault.
  std::optional<Outcome> prove_unless_refuted(Attempt& attempt, ParallelProof& proof, std::size_t position) {
    struct Refuted : std::exception {};
    std::uint64_t steps = kStepsBeforeASearch;
    if (const Regime& regime = capture_.regimes[attempt.regimes().order()[position]]; program::is_leader(regime)) {
      for (const program::Slot& slot : regime.family->slots) steps += kStepsForAVariant * slot.variants.size();
    }
    const algebra::Interlude search(steps, [&, process = getpid()] {
      // The workers are copies of this process.
      if (getpid() != process || !options_.cross_check) return;
      take_stock(attempt);
      if (refutes_without_doubts(attempt)) throw Refuted();
      announce("proving the operator for all sizes");
    });
    try {
      return proof.prove(position);
    } catch (const Refuted&) {
      return std::nullopt;
    }
  }

  void prove_or_refute(Attempt& attempt) {
    std::vector<refute::Suspect> suspects;
    std::size_t failures = 0;
    ParallelProof proof(attempt);
    for (std::size_t position = 0; position < attempt.regimes().order().size(); ++position) {
      const std::size_t regime = attempt.regimes().order()[position];
      if (algebra::steps_spent() - last_stocktaking_ > std::max(kStepsBetweenStocktakings, last_stocktaking_ / 4))
        take_stock(attempt);
      announce("proving the operator for all sizes");
      std::optional<Outcome> result = prove_unless_refuted(attempt, proof, position);
      if (!result) return;
      Outcome& outcome = *result;
      if (outcome.doubts.empty() && outcome.waived.empty()) continue;
      if (!outcome.doubts.empty()) require_own_doubts(attempt.regimes(), regime, outcome);
      record(outcome);
      const bool failed = !outcome.doubts.empty();
      outcome.doubts.insert(outcome.doubts.end(), outcome.waived.begin(), outcome.waived.end());
      suspects.push_back({regime, outcome.doubts});
      if (failed && ++failures == kFirstSuspects && refutes(std::exchange(suspects, {}))) return;
    }
    if (proof_limit_ || outside_limit_) take_stock(attempt);
    if (!proof_limit_ && !outside_limit_ && !attempt.kernel_contributes()) {
      Outcome outcome;
      const verify::Doubt doubt{.fault = Fault::NoKernel,
                                .message = "no Triton kernel is shown to contribute to an output",
                                .where = capture_.where};
      (std::ranges::count(options_.semantics.allowed, Fault::NoKernel) > 0 ? outcome.waived : outcome.doubts) = {doubt};
      record(outcome);
      suspects.push_back({attempt.regimes().order()[0], {doubt}});
    }
    refutes(suspects);
  }

  void record(const Outcome& outcome) {
    for (const verify::Doubt& doubt : outcome.waived) {
      if (std::ranges::count(waived_, doubt.fault, &verify::Doubt::fault) == 0) waived_.push_back(doubt);
    }
    if (outcome.doubts.empty() || proof_limit_) return;
    const verify::Doubt& doubt = outcome.unsupported ? outcome.doubts.back() : outcome.doubts.front();
    proof_limit_ = {outcome.unsupported ? Verdict::Unsupported : Verdict::Unknown, doubt.where.cite(doubt.message)};
  }

  bool refutes(const std::vector<refute::Suspect>& suspects) {
    if (suspects.empty()) return false;
    announce("searching for a counterexample");
    const refute::Refutation refutation = refute::refute(capture_, suspects, options_.semantics);
    if (options_.on_findings) options_.on_findings(refutation.findings);
    report_.findings = refutation.findings;
    for (const refute::Finding& finding : refutation.allowed) {
      if (std::ranges::count(allowed_, finding.kind) > 0) continue;
      allowed_.push_back(finding.kind);
      report_.warnings.push_back("allowed: " + finding.where.cite(finding.message));
    }
    return !report_.findings.empty();
  }

  void conclude_refuted(Attempt& attempt) {
    report_.verdict = Verdict::Refuted;
    forget_formulas();
    announce_verdict();
    for (refute::Finding& finding : report_.findings) {
      if (options_.hints) finding.cause = blame::find_cause(capture_, finding, options_.semantics);
    }
    announce_verdict();
    const auto wrong = std::ranges::find(report_.findings, Fault::WrongValue, &refute::Finding::kind);
    if (options_.command == Command::Check && wrong != report_.findings.end()) {
      show_both(attempt.regimes(), *wrong, options_.simplify, report_.outputs);
    }
    offer_restriction();
  }

  void offer_restriction() {
    if (!cover_.gap.empty() || !options_.hints) return;
    if (const auto condition = proved_if(capture_, options_, cover_.live.at(0), report_.findings)) {
      report_.proved_if.push_back(*condition);
    }
  }

  void conclude_unproved(const Attempt& attempt, const Obstacle& obstacle) {
    const auto stated = [](const report::OutputFormula& output) { return output.is_none || output.formula; };
    if (options_.command == Command::Lift && !std::ranges::all_of(report_.outputs, stated)) return settle(obstacle);
    // Runs that may differ in any value vouch for nothing.
    if (std::ranges::count(options_.semantics.allowed, Fault::WrongValue) > 0) return settle(obstacle);
    const execute::CrossCheck& runs = run_on_numbers(attempt);
    if (runs.mismatch) {
      report_.notes.push_back("the search confirmed no fault, which a test's tolerance may explain, but " +
                              *runs.mismatch);
    }
    if (runs.mismatch || runs.agreed.empty()) return settle(obstacle);
    report_.verdict = Verdict::Bounded;
    report_.reason = obstacle.reason;
    for (const execute::Point& point : runs.agreed) {
      const std::string sizes = execute::describe(capture_, point);
      if (std::ranges::count(report_.checked_sizes, sizes) == 0) report_.checked_sizes.push_back(sizes);
    }
    announce_verdict();
  }

  void conclude_proved(Attempt& attempt) {
    // Relations that contradict each other would prove anything.
    if (!execute::has_inputs(capture_, cover_.live))
      return settle(
          {Verdict::Unknown, "no input was found that meets all the assumptions: they may contradict each other"});
    if (options_.cross_check) {
      const execute::CrossCheck& runs = run_on_numbers(attempt);
      // An allowed fault may well change the values.
      if (runs.mismatch && !waived_.empty()) return settle({Verdict::Unknown, *runs.mismatch});
      if (runs.mismatch) throw InternalError("a run on numbers contradicts the proof: " + *runs.mismatch);
      if (runs.agreed.empty()) report_.notes.emplace_back("no run on numbers could be compared with the proof");
    }
    report_.verdict = Verdict::Proved;
    for (const verify::Doubt& doubt : waived_) {
      if (std::ranges::count(allowed_, doubt.fault) > 0) continue;
      report_.warnings.push_back("allowed, and not ruled out: " + doubt.where.cite(doubt.message));
    }
    announce_verdict();
    if (options_.floats) prove_float_range(attempt);
    if (options_.command == Command::Check) show_reference(attempt.regimes(), options_.simplify, report_.outputs);
    if (!waived_.empty() || !options_.patterns || !options_.hints) return;
    if (const auto note = wrap_note(attempt.regimes())) report_.notes.push_back(*note);
  }

  void prove_float_range(Attempt& attempt) {
    if (!waived_.empty()) {
      report_.float_range = {.obstacle = "an allowed fault is not ruled out"};
      return;
    }
    const ranges::SafeRange range =
        ranges::prove_range(capture_, attempt.regimes().order(), options_.semantics.masked_zero);
    report_.float_range = {range.bounds, range.obstacle};
    report_.assumptions.insert(report_.assumptions.end(), range.assumptions.begin(), range.assumptions.end());
    announce_verdict();
  }

  /// A formula is shown only where something vouches for it.
  void settle(const Obstacle& obstacle) {
    report_.verdict = obstacle.verdict;
    report_.reason = obstacle.reason;
    forget_formulas();
  }

  void forget_formulas() {
    for (report::OutputFormula& output : report_.outputs) {
      output.formula.reset();
      output.known_as.reset();
      output.original.reset();
      output.rewrites.clear();
      output.value_conditions.clear();
    }
  }

  const program::Capture& capture_;
  const AnalysisOptions& options_;
  const Announcer& progress_;
  program::Cover cover_;
  std::vector<report::OutputFormula> outputs_;  ///< With the formulas as synthesised.
  std::optional<Obstacle> outside_limit_;       ///< A part of the domain has no run to prove.
  std::optional<Obstacle> proof_limit_;         ///< The first step of a proof that failed.
  std::vector<verify::Doubt> waived_;           ///< One of each kind.
  std::vector<Fault> allowed_;                  ///< The kinds of those that a run confirmed.
  std::optional<execute::CrossCheck> runs_;
  std::optional<ProvedPart> proved_part_;
  std::uint64_t last_stocktaking_ = 0;  ///< In steps spent.
  bool searched_without_doubts_ = false;
  report::Report report_;
};

}  // namespace

report::Report stopped_while(const std::string& activity) {
  return {.reason = "the time limit ran out while " + activity};
}

program::Capture without_reference(program::Capture capture) {
  capture.has_reference = false;
  for (Regime& regime : capture.regimes) regime.reference.reset();
  return capture;
}

report::Report analyse(const program::Capture& capture, const AnalysisOptions& options, const Announcer& progress) {
  program::Capture copy = capture;
  return analyse_in_place(copy, options, progress);
}

report::Report analyse_in_place(program::Capture& capture, const AnalysisOptions& options, const Announcer& progress) {
  if (options.command == Command::Check && !capture.has_reference) {
    throw InputError("this capture has no reference: capture it again with --against");
  }
  if (options.command == Command::Lift) capture = without_reference(std::move(capture));
  const verify::Processors processors(options.processors);
  Families families(capture, {options.semantics, options.patterns});
  for (;;) {
    try {
      return Pipeline(capture, options, progress).run();
    } catch (const FamilyInDoubt& failure) {
      progress(stopped_while("sorting the variants of launches by what they do"));
      families.split(failure);
    }
  }
}

}  // namespace trilift::driver
