#include "driver/like_example.h"

#include <exception>

namespace trilift::driver {
namespace {

/// Each takes a whole analysis. After so many, the strongest conditions are assumed, and no longer the weakest.
constexpr int kMostRestarts = 10;

struct UnfairCall : std::exception {};

}  // namespace

report::Report analyse_like_example(program::Capture& capture, AnalysisOptions options, const Announcer& progress) {
  Premises premises = options.premises;
  const Premises::Choice kept = premises.kept();
  if (kept.empty()) return analyse_in_place(capture, options, progress);
  const program::Capture whole = options.command == Command::Lift ? without_reference(capture) : capture;
  Premises::Choice choice;
  options.on_findings = [&](const std::vector<refute::Finding>& findings) {
    bool is_unfair = false;
    for (const refute::Finding& finding : findings) is_unfair = premises.learn(finding, choice, kept) || is_unfair;
    if (is_unfair) throw UnfairCall();
  };
  for (int restarts = 0;; ++restarts) {
    progress(stopped_while("looking for what the example's call keeps"));
    const bool is_patient = restarts < kMostRestarts;
    const auto needed = is_patient ? premises.needed(kept, whole, options.semantics) : std::nullopt;
    choice = needed.value_or(premises.strongest_of(kept));
    options.expects_a_fault = premises.fails_despite(kept);
    capture = whole;
    premises.impose(choice, capture);
    const auto noted = [&](report::Report report) {
      if (report.verdict == report::Verdict::Refuted && !choice.empty()) {
        report.notes.emplace_back(
            "the failing call keeps the ranges, orders and relations of sizes that the example has");
      } else if (!choice.empty() &&
                 (report.verdict == report::Verdict::Proved || report.verdict == report::Verdict::Bounded)) {
        report.notes.push_back("assumed, as it holds in the example: " + premises.text(choice));
      }
      return report;
    };
    try {
      return noted(analyse_in_place(capture, options, [&](const report::Report& report) { progress(noted(report)); }));
    } catch (const UnfairCall&) {
      continue;
    }
  }
}

}  // namespace trilift::driver
