#include "driver/partial_proof.h"

#include <sys/time.h>
#include <unistd.h>

#include <algorithm>
#include <array>

#include "driver/attempt.h"
#include "driver/restrictions.h"
#include "driver/worker.h"
#include "smt/solver.h"

namespace trilift::driver {
namespace {

/// Processor time, so that load does not matter. It limits only this hint, never a verdict.
constexpr itimerval kOneSecond{.it_interval = {}, .it_value = {.tv_sec = 1, .tv_usec = 0}};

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
bool proves(Attempt& attempt, Command command) {
  if (command == Command::Check && attempt.cross_check().mismatch) return false;
  for (const std::size_t regime : attempt.regimes().order()) {
    if (!attempt.prove(regime).doubts.empty()) return false;
  }
  return attempt.kernel_contributes() && (command == Command::Check || !attempt.cross_check().mismatch);
}

}  // namespace

std::optional<std::string> proved_if(const program::Capture& capture, const AnalysisOptions& options,
                                     const std::vector<std::size_t>& live,
                                     const std::vector<report::OutputFormula>& outputs,
                                     const std::vector<refute::Finding>& findings) {
  if (!std::ranges::all_of(findings, can_depend_on_sizes)) return std::nullopt;
  const std::vector<Restriction> restrictions = propose_restrictions(capture, findings);
  std::array<int, 2> ends{};
  if (restrictions.empty() || pipe(ends.data()) != 0) return std::nullopt;
  // A process of its own can be stopped in the middle of a proof.
  const Worker worker([&] {
    setitimer(ITIMER_PROF, &kOneSecond, nullptr);
    for (std::size_t index = 0; index < restrictions.size(); ++index) {
      const std::vector<std::size_t> left = regimes_left(capture, live, restrictions[index].conditions);
      if (left.empty()) continue;
      Attempt attempt(capture, options, left, outputs, restrictions[index].conditions);
      if (proves(attempt, options.command) && write(ends[1], &index, sizeof index) > 0) return;
    }
  });
  close(ends[1]);
  std::size_t proved = 0;
  const bool answered = read(ends[0], &proved, sizeof proved) == sizeof proved;
  close(ends[0]);
  return answered ? std::optional(restrictions.at(proved).text) : std::nullopt;
}

}  // namespace trilift::driver
