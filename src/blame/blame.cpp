#include "blame/blame.h"

#include <algorithm>

#include "blame/provenance.h"
#include "blame/repair.h"
#include "blame/trials.h"

namespace trilift::blame {
namespace {

using program::Fault;
using refute::Blame;

/// The tuner's trial runs are launches that repeat.
std::optional<Blame> repeated_launch(const program::Run& run) {
  std::vector<std::string> seen;
  for (const program::Step& step : run.steps) {
    const auto* launch = std::get_if<program::Launch>(&step);
    if (launch == nullptr) continue;
    const std::string place = launch->where.cite(launch->kernel->name);
    if (std::ranges::count(seen, place) != 0) {
      return Blame{launch->where,
                   "the autotuner repeats this launch, and its `reset_to_zero` and `restore_value` do "
                   "not undo what " +
                       launch->kernel->name + " writes"};
    }
    seen.push_back(place);
  }
  return std::nullopt;
}

struct Outcome {
  std::optional<Blame> whole;    ///< A repair that makes every trial right.
  std::optional<Blame> partial;  ///< The best of those that make the finding's sizes right, and some others.
};

Outcome try_repairs(const Repairs& repairs, Trials& trials) {
  std::optional<Blame> sweeping;
  Outcome outcome;
  std::size_t best = trials.count_at_own_sizes();
  for (const Repair& repair : repairs) {
    if (!trials.has_room()) break;
    if (repair.where.line == 0 || (repair.needs_reference && !trials.has_reference())) continue;
    if (repair.is_sweeping && sweeping) continue;
    std::optional<program::Run> run = repair.apply();
    const std::size_t passed = run ? trials.passed_by(std::move(*run)) : 0;
    if (passed == trials.count()) {
      const Blame blame{repair.where, "the fault goes away " + repair.change};
      if (!repair.is_sweeping) return {blame};
      sweeping = blame;
    } else if (passed > best && !repair.is_sweeping) {
      best = passed;
      outcome.partial = {repair.where, "this call, though not every other, is right " + repair.change};
    }
  }
  outcome.whole = sweeping;
  return outcome;
}

}  // namespace

std::optional<Blame> find_cause(const program::Capture& capture, const refute::Finding& finding,
                                const program::Semantics& semantics) {
  if (finding.kind == Fault::AutotuneUnsafe) return repeated_launch(capture.regimes[finding.regime].target);
  // The other kinds show at the line that causes them.
  constexpr std::array kIndirect{Fault::WrongValue, Fault::NaN, Fault::OutOfBounds, Fault::Race, Fault::Uninitialised};
  if (!finding.listed || std::ranges::count(kIndirect, finding.kind) == 0) return std::nullopt;
  try {
    Trials trials(capture, finding, semantics);
    if (!trials.show_the_fault()) return std::nullopt;
    const Outcome outcome = try_repairs(repairs_for(capture, finding), trials);
    if (outcome.whole || (finding.kind != Fault::WrongValue && finding.kind != Fault::Uninitialised)) {
      return outcome.whole;
    }
    const std::optional<Lead> lead = follow_back(capture, trials.clearest_failure(), semantics);
    // A change of indices that mends one call says more than the place of a load, and less than a wrong formula.
    if (outcome.partial && finding.kind == Fault::WrongValue && (!lead || lead->is_about_indices)) {
      return outcome.partial;
    }
    return lead && lead->blame.where.line != 0 ? std::optional(lead->blame) : std::nullopt;
  } catch (const Exhausted&) {
    return std::nullopt;
  } catch (const Unsupported&) {
    return std::nullopt;
  }
}

}  // namespace trilift::blame
