#include "driver/partial_proof.h"

#include <sys/time.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <functional>
#include <utility>

#include "driver/premises.h"
#include "driver/restrictions.h"
#include "verify/workers.h"

namespace trilift::driver {
namespace {

using Choice = Premises::Choice;
using program::Fault;

/// Processor time, so that load does not matter. It limits only this hint, never a verdict.
constexpr itimerval kTimeForAHint{.it_interval = {}, .it_value = {.tv_sec = 2, .tv_usec = 0}};

bool can_depend_on_the_call(const refute::Finding& finding) {
  return finding.kind != Fault::NoKernel && finding.kind != Fault::InputModified &&
         finding.kind != Fault::AutotuneUnsafe;
}

Choice joined(Choice first, const Choice& second) {
  first.insert(first.end(), second.begin(), second.end());
  return first;
}

class Hints {
 public:
  /// `offer` is told of each condition that gives a proof, and each is better than the one before.
  Hints(const program::Capture& capture, AnalysisOptions options, std::function<void(const std::string&)> offer)
      : capture_(capture), premises_(options.premises), options_(std::move(options)), offer_(std::move(offer)) {
    options_.premises = {};
    options_.on_findings = {};
    options_.expects_a_fault = false;
    options_.hints = false;
    options_.simplify = false;
    options_.processors = 1;
  }

  void cure(const std::vector<refute::Finding>& findings) {
    const Choice layouts = premises_.add(propose_layouts(capture_));
    const Choice multiples = premises_.add(propose_multiples(capture_, findings[0]));
    // Those that leave the most calls come first.
    std::vector<Choice> sets{layouts};
    const std::vector<Choice>& guesses = premises_.guesses();
    sets.insert(sets.end(), guesses.begin(), guesses.end());
    sets.push_back(multiples);
    for (const Restrictions& limits : propose_limits(capture_, findings[0])) sets.push_back(premises_.add(limits));
    sets.push_back(joined(joined(layouts, guesses.empty() ? Choice() : guesses[0]), multiples));
    for (const refute::Finding& finding : findings) premises_.learn(finding, {}, {});
    for (const Choice& set : sets) {
      if (cures(set)) return;
    }
  }

  void bound(std::size_t regime) {
    for (const Restrictions& bounds : propose_bounds(capture_, regime)) {
      const Choice choices = premises_.add(bounds);
      const auto is_proved = [&](std::size_t position) {
        return attempt({position}).verdict == report::Verdict::Proved;
      };
      if (std::ranges::find_if_not(choices, is_proved) != choices.begin()) return;
    }
  }

 private:
  bool cures(const Choice& set) {
    // A whole analysis looks harder than a glance, and what it finds sharpens the choice.
    while (const std::optional<Choice> choice = premises_.needed(set, capture_, options_.semantics)) {
      const report::Report report = attempt(*choice);
      if (report.findings.empty()) return report.verdict == report::Verdict::Proved;
      for (const refute::Finding& finding : report.findings) premises_.learn(finding, *choice, set);
    }
    return false;
  }

  report::Report attempt(const Choice& choice) {
    program::Capture narrowed = capture_;
    premises_.impose(choice, narrowed);
    try {
      const report::Report report = analyse(narrowed, options_, [](const report::Report&) {});
      if (report.verdict == report::Verdict::Proved) offer_(premises_.text(choice));
      return report;
    } catch (const InputError&) {
      return {};  // No call is left.
    }
  }

  const program::Capture& capture_;
  Premises premises_;
  AnalysisOptions options_;
  std::function<void(const std::string&)> offer_;
};

}  // namespace

std::optional<std::string> proved_if(const program::Capture& capture, const AnalysisOptions& options,
                                     std::size_t regime, const std::vector<refute::Finding>& findings) {
  std::array<int, 2> ends{};
  if (!std::ranges::all_of(findings, can_depend_on_the_call) || pipe(ends.data()) != 0) return std::nullopt;
  // A process of its own can be stopped in the middle of a proof.
  const verify::Worker worker([&] {
    setitimer(ITIMER_PROF, &kTimeForAHint, nullptr);
    Hints hints(capture, options, [&](const std::string& text) {
      const std::string line = text + "\n";
      if (write(ends[1], line.data(), line.size()) < 0) _exit(0);
    });
    findings.empty() ? hints.bound(regime) : hints.cure(findings);
  });
  close(ends[1]);
  std::optional<std::string> best;
  std::string line;
  for (char byte = 0; read(ends[0], &byte, 1) == 1;) {
    if (byte == '\n') {
      best = std::exchange(line, "");
    } else {
      line += byte;
    }
  }
  close(ends[0]);
  return best;
}

}  // namespace trilift::driver
