#include "driver/partial_proof.h"

#include <algorithm>
#include <ctime>

#include "driver/attempt.h"
#include "driver/restrictions.h"
#include "smt/solver.h"

namespace trilift::driver {
namespace {

/// Processor time, so that load does not matter. It limits only this hint, never a verdict.
constexpr double kSecondsToStartAttempts = 0.5;
constexpr double kSecondsToFinishOne = 1.0;

double seconds_since(std::clock_t start) { return static_cast<double>(std::clock() - start) / CLOCKS_PER_SEC; }

/// None when the restriction is not known to leave any point, since a proof would then be vacuous.
std::vector<std::size_t> regimes_left(const program::Capture& capture, const std::vector<std::size_t>& live,
                                      const Terms& restrictions) {
  std::vector<std::size_t> left;
  bool inhabited = false;
  for (const std::size_t index : live) {
    Terms conditions = program::conditions_of(capture, capture.regimes[index]);
    conditions.insert(conditions.end(), restrictions.begin(), restrictions.end());
    const smt::Answer answer = smt::check(conditions, smt::kQuick).answer;
    if (answer == smt::Answer::Unsatisfiable) continue;
    if (capture.regimes[index].status != program::Regime::Status::Ok) return {};
    inhabited = inhabited || answer == smt::Answer::Satisfiable;
    left.push_back(index);
  }
  return inhabited ? left : std::vector<std::size_t>();
}

bool can_depend_on_sizes(const refute::Finding& finding) {
  using program::Fault;
  return finding.kind != Fault::NoKernel && finding.kind != Fault::InputModified &&
         finding.kind != Fault::AutotuneUnsafe;
}

/// A run on numbers goes first, because it rejects most restrictions far sooner than a proof fails.
bool proves(Attempt& attempt, Command command, std::clock_t start) {
  if (command == Command::Check && attempt.cross_check().mismatch) return false;
  for (const std::size_t regime : attempt.regimes().order()) {
    if (seconds_since(start) > kSecondsToFinishOne || !attempt.prove(regime).doubts.empty()) return false;
  }
  return attempt.kernel_contributes() && (command == Command::Check || !attempt.cross_check().mismatch);
}

}  // namespace

std::optional<std::string> proved_if(const program::Capture& capture, const Options& options,
                                     const std::vector<std::size_t>& live, const std::vector<report::Output>& outputs,
                                     const std::vector<refute::Finding>& findings) {
  if (!std::ranges::all_of(findings, can_depend_on_sizes)) return std::nullopt;
  const std::clock_t start = std::clock();
  for (const Restriction& restriction : propose_restrictions(capture, findings)) {
    if (seconds_since(start) > kSecondsToStartAttempts) break;
    const std::vector<std::size_t> left = regimes_left(capture, live, restriction.conditions);
    if (left.empty()) continue;
    Attempt attempt(capture, options, left, outputs, restriction.conditions);
    if (proves(attempt, options.command, start)) return restriction.text;
  }
  return std::nullopt;
}

}  // namespace trilift::driver
