#include "driver/proved_part.h"

#include <algorithm>

#include "driver/regimes.h"
#include "execute/related.h"
#include "program/domain.h"
#include "program/family.h"
#include "smt/solver.h"
#include "term/traverse.h"

namespace trilift::driver {
namespace {

/// More would not be read.
constexpr std::size_t kMostConditions = 6;

Substitution sample_of(const program::Regime& regime) {
  Substitution sample;
  for (const auto& [name, value] : regime.sample) sample[variable(name)] = value;
  return sample;
}

bool holds_at(Term condition, const Substitution& point) { return substitute(condition, point).is_true(); }

/// The branches of the wrapper that a user can state, each taken as the anchor takes it.
Terms branches_at(const program::Capture& capture, const std::set<std::size_t>& proved, const Substitution& anchor) {
  Terms branches;
  for (const std::size_t index : proved) {
    for (const Term condition : conjuncts(all_of(capture.regimes[index].guard))) {
      if (!is_visible(capture, condition)) continue;
      for (const Term branch : {condition, !condition}) {
        if (holds_at(branch, anchor) && std::ranges::count(branches, branch) == 0) branches.push_back(branch);
      }
    }
  }
  return branches;
}

std::string text_of(const Terms& conditions) {
  std::string text;
  for (const Term condition : conditions) {
    const std::string part = program::python_text(condition);
    text += (text.empty() ? "" : " and ") + (condition.is(Op::Or) ? "(" + part + ")" : part);
  }
  return text;
}

}  // namespace

std::optional<std::string> proved_part(const program::Capture& capture, const std::vector<std::size_t>& live,
                                       const std::set<std::size_t>& proved, std::size_t anchor) {
  const Substitution anchor_sample = sample_of(capture.regimes[anchor]);
  if (!holds_at(all_of(program::conditions_of(capture, capture.regimes[anchor])), anchor_sample)) return std::nullopt;
  Terms open;
  for (const std::size_t index : live) {
    const program::Regime& regime = capture.regimes[index];
    if (!proved.contains(index) && !program::is_member(regime)) open.push_back(program::region_of(regime));
  }
  if (open.empty()) return std::nullopt;
  const Term in_open_regime = all_of(program::common_conditions(capture)) && any_of(open);
  const Terms branches = branches_at(capture, proved, anchor_sample);
  Terms symbols;
  for (const program::Symbol& symbol : capture.symbols) symbols.push_back(symbol.variable);
  std::vector<Substitution> kept;
  for (const std::size_t index : proved) kept.push_back(sample_of(capture.regimes[index]));

  // Each round cuts off one call that is not proved, with the branch that loses the fewest proved regimes.
  Terms chosen;
  for (;;) {
    const smt::Result left = smt::check({in_open_regime, all_of(chosen)}, smt::kQuick, symbols);
    if (left.answer == smt::Answer::Unsatisfiable) break;
    if (left.answer == smt::Answer::Unknown || chosen.size() == 3 * kMostConditions) return std::nullopt;
    const Substitution call(left.model.begin(), left.model.end());
    Terms cuts = branches;
    std::erase_if(cuts, [&](Term branch) { return holds_at(branch, call); });
    if (cuts.empty()) return std::nullopt;
    const Term cut = *std::ranges::max_element(cuts, {}, [&](Term branch) {
      return std::ranges::count_if(kept, [&](const Substitution& sample) { return holds_at(branch, sample); });
    });
    std::erase_if(kept, [&](const Substitution& sample) { return !holds_at(cut, sample); });
    chosen.push_back(cut);
  }
  // `N <= 64` leaves nothing for an earlier `N <= 512` to do.
  for (const Term condition : Terms(chosen)) {
    Terms others = chosen;
    std::erase(others, condition);
    if (smt::check({in_open_regime, all_of(others)}, smt::kQuick).answer == smt::Answer::Unsatisfiable) chosen = others;
  }
  if (chosen.empty() || chosen.size() > kMostConditions || !execute::has_inputs(capture, {anchor})) return std::nullopt;
  return text_of(chosen);
}

}  // namespace trilift::driver
