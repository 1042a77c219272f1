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
  // The first list with a restriction that is proved gives the answer, which is the last that is proved in it.
  std::vector<std::vector<Restriction>> lists;
  if (findings.empty() && !live.empty()) lists = propose_bounds(capture, live[0]);
  for (const Restriction& restriction : propose_restrictions(capture, findings)) lists.push_back({restriction});
  std::array<int, 2> ends{};
  if (lists.empty() || pipe(ends.data()) != 0) return std::nullopt;
  using Place = std::array<std::size_t, 2>;
  // A process of its own can be stopped in the middle of a proof.
  const Worker worker([&] {
    setitimer(ITIMER_PROF, &kOneSecond, nullptr);
    bool found = false;
    for (Place place{}; place[0] < lists.size() && !found; place = {place[0] + 1, 0}) {
      for (; place[1] < lists[place[0]].size(); ++place[1]) {
        const Terms& conditions = lists[place[0]][place[1]].conditions;
        const std::vector<std::size_t> left = regimes_left(capture, live, conditions);
        if (left.empty()) continue;
        Attempt attempt(capture, options, left, outputs, conditions);
        if (!proves(attempt, options.command) || write(ends[1], &place, sizeof place) < 0) break;
        found = true;
      }
    }
  });
  close(ends[1]);
  std::optional<std::string> weakest;
  for (Place place{}; read(ends[0], &place, sizeof place) == sizeof place;)
    weakest = lists.at(place[0]).at(place[1]).text;
  close(ends[0]);
  return weakest;
}

}  // namespace trilift::driver
