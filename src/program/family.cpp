#include "program/family.h"

#include <algorithm>
#include <nlohmann/json.hpp>

#include "algebra/simplify.h"
#include "program/domain.h"
#include "term/traverse.h"

namespace trilift::program {
namespace {

/// As the capture shows them: one tuner's configuration has no label.
std::string config_text(const Configs& configs) {
  if (configs.size() <= 1) return configs.empty() ? "" : configs.begin()->second;
  nlohmann::json labelled;
  for (const auto& [label, config] : configs) labelled[label] = nlohmann::json::parse(config);
  return labelled.dump();
}

/// Those conditions of any one variant that follow from each variant's. With `N <= 64` and `65 <= N <= 128`, that is
/// `N <= 128`.
Terms common_to(const Capture& capture, const Slot& slot) {
  const algebra::Facts ranges = algebra::Facts().assume(all_of(symbol_ranges(capture)));
  Terms candidates;
  std::vector<algebra::Facts> variants;
  for (const auto& variant : slot.variants) {
    const Term own = without_choices(capture, all_of(variant->guard)) && algebra::simplify(variant->limit, ranges);
    variants.push_back(ranges.assume(own));
    for (const Term condition : conjuncts(own)) {
      if (std::ranges::count(candidates, condition) == 0) candidates.push_back(condition);
    }
  }
  std::erase_if(candidates, [&](Term condition) {
    return !std::ranges::all_of(variants, [condition](const algebra::Facts& own) { return own.evident(condition); });
  });
  return candidates;
}

Term any_variant(const Slot& slot, bool within_limits) {
  Terms each;
  for (const auto& variant : slot.variants)
    each.push_back(all_of(variant->guard) && (within_limits ? variant->limit : boolean(true)));
  return any_of(each);
}

}  // namespace

Regime combination(const Family& family, const std::vector<std::size_t>& picks) {
  Regime regime = family.shared;
  Configs configs = family.configs;
  std::size_t added = 0;
  for (std::size_t index = 0; index < picks.size(); ++index) {
    const Slot& slot = family.slots.at(index);
    const Variant& variant = *slot.variants.at(picks[index]);
    std::vector<Step>& steps = regime.target.steps;
    steps.insert(steps.begin() + static_cast<std::ptrdiff_t>(slot.position + added), variant.steps.begin(),
                 variant.steps.end());
    added += variant.steps.size();
    regime.guard.insert(regime.guard.end(), variant.guard.begin(), variant.guard.end());
    regime.tuning = regime.tuning || variant.tuning;
    for (const auto& [name, value] : variant.sample) regime.sample[name] = value;
    for (const auto& [label, config] : variant.configs) configs[label] = config;
  }
  regime.config = config_text(configs);
  return regime;
}

Term without_choices(const Capture& capture, Term condition) {
  const auto is_choice = [&capture](Term variable) {
    const auto symbol = std::ranges::find(capture.symbols, variable, &Symbol::variable);
    return symbol != capture.symbols.end() && symbol->kind == Symbol::Kind::Choice;
  };
  Terms kept = conjuncts(condition);
  std::erase_if(kept, [&](Term part) { return std::ranges::all_of(part.variables(), is_choice); });
  return all_of(kept);
}

Term extent_of(const Family& family) {
  Terms conditions = family.shared.guard;
  for (const Slot& slot : family.slots) conditions.push_back(any_variant(slot, false));
  return all_of(conditions);
}

Term region_of(const Regime& regime) { return is_leader(regime) ? extent_of(*regime.family) : all_of(regime.guard); }

bool is_recorded_whole(const Capture& capture, const Family& family) {
  Terms guards;
  for (const Regime& regime : capture.regimes) {
    if (is_member(regime) && regime.family.get() == &family) guards.push_back(all_of(regime.guard));
  }
  return !guards.empty() && uncovered(capture, guards, {extent_of(family)}, true).answer == smt::Answer::Unsatisfiable;
}

Terms exact_conditions(const Capture& capture, const Family& family) {
  Terms conditions = conditions_of(capture, family.shared);
  for (const Slot& slot : family.slots) conditions.push_back(any_variant(slot, true));
  return conditions;
}

Terms exact_conditions(const Capture& capture, const Regime& regime) {
  return is_leader(regime) ? exact_conditions(capture, *regime.family) : conditions_of(capture, regime);
}

Terms claimed_conditions(const Capture& capture, const Regime& regime) {
  if (!is_leader(regime)) return conditions_of(capture, regime);
  Terms conditions = conditions_of(capture, regime.family->shared);
  for (const Slot& slot : regime.family->slots)
    std::ranges::copy(common_to(capture, slot), std::back_inserter(conditions));
  return conditions;
}

}  // namespace trilift::program
