#include "driver/families.h"

#include <algorithm>
#include <cmath>
#include <map>
#include <set>

#include "program/domain.h"
#include "smt/solver.h"
#include "term/traverse.h"
#include "verify/variants.h"

namespace trilift::driver {
namespace {

using program::Family;
using program::Regime;
using program::Slot;
using verify::Picks;
using Positions = std::vector<std::size_t>;
using Sample = std::map<std::string, std::int64_t>;

/// As many as a capture may have regimes.
constexpr std::size_t kMostParts = 4096;
/// After this many variants of a launch that are like no other, the rest are taken to be so too.
constexpr int kMostLoners = 2;

bool holds_at(Term condition, const Sample& sample) {
  Substitution point;
  for (const auto& [name, value] : sample) point[variable(name)] = value;
  return substitute(condition, point).is_true();
}

bool may_hold(const Terms& conditions, const Sample& guess) {
  return holds_at(all_of(conditions), guess) ||
         smt::check(conditions, smt::kQuick).answer != smt::Answer::Unsatisfiable;
}

/// The guess if it will do.
std::optional<Sample> sample_where(const program::Capture& capture, const Terms& conditions, Sample guess) {
  if (holds_at(all_of(conditions), guess)) return guess;
  const smt::Result found = program::uncovered(capture, {}, conditions);
  if (found.answer != smt::Answer::Satisfiable) return std::nullopt;
  for (const program::Symbol& symbol : capture.symbols) {
    if (symbol.variable.sort() != Sort::Int || symbol.kind == program::Symbol::Kind::Data) continue;
    if (const auto value = found.model.at(symbol.variable).value().to_int()) guess[symbol.variable.name()] = *value;
  }
  return guess;
}

/// The combination that applies at a point.
std::optional<Regime> combination_at(const Family& family, const Sample& sample) {
  Positions picks;
  for (const Slot& slot : family.slots) {
    const auto found =
        std::ranges::find_if(slot.variants, [&](const auto& each) { return holds_at(all_of(each->guard), sample); });
    if (found == slot.variants.end()) return std::nullopt;
    picks.push_back(static_cast<std::size_t>(found - slot.variants.begin()));
  }
  Regime regime = program::combination(family, picks);
  regime.sample = sample;
  return regime;
}

Sample overlaid(Sample sample, const program::Variant& variant) {
  for (const auto& [name, value] : variant.sample) sample[name] = value;
  return sample;
}

/// The first variants that some call takes together.
Positions first_combination(const program::Capture& capture, const Family& family) {
  Terms conditions = program::exact_conditions(capture, family);
  Sample sample = family.shared.sample;
  Positions picks;
  for (const Slot& slot : family.slots) {
    const auto found = std::ranges::find_if(slot.variants, [&](const auto& variant) {
      return may_hold({all_of(conditions), all_of(variant->guard), variant->limit}, overlaid(sample, *variant));
    });
    picks.push_back(found == slot.variants.end() ? 0 : static_cast<std::size_t>(found - slot.variants.begin()));
    conditions.push_back(all_of(slot.variants[picks.back()]->guard) && slot.variants[picks.back()]->limit);
    sample = overlaid(sample, *slot.variants[picks.back()]);
  }
  return picks;
}

/// The variant whose summary is likeliest to hold of the others. A summary has its tile's extent in it, as in
/// `sum(k < 64, ite(k < N, x[k], 0))`, and so suits all smaller sizes and no larger one.
std::size_t widest(const program::Capture& capture, const Family& family, const Slot& slot, Positions among) {
  const algebra::Facts ranges = algebra::Facts().assume(all_of(program::symbol_ranges(capture)));
  Terms guards;
  for (const auto& variant : slot.variants) guards.push_back(program::without_choices(capture, all_of(variant->guard)));
  std::set<Term, TermOrder> sizes;
  for (const Term guard : guards) sizes.insert(guard.variables().begin(), guard.variables().end());
  std::map<std::size_t, std::tuple<bool, bool, double>> scores;
  for (const std::size_t index : among) {
    double room = 0;
    for (const Term size : sizes) {
      const algebra::Interval range = ranges.assume(guards[index]).range(size);
      room +=
          std::sqrt(std::log2(1 + std::max(static_cast<double>(range.upper) - static_cast<double>(range.lower), 0.0)));
    }
    const bool has_equation =
        std::ranges::any_of(conjuncts(guards[index]), [](Term part) { return part.is(Op::Zero); });
    scores[index] = {slot.variants[index]->tuning, has_equation, -room};
  }
  std::ranges::stable_sort(among, {}, [&](std::size_t index) { return scores.at(index); });
  const Term conditions = all_of(program::exact_conditions(capture, family));
  const auto found = std::ranges::find_if(among, [&](std::size_t index) {
    const program::Variant& variant = *slot.variants[index];
    return may_hold({conditions, all_of(variant.guard), variant.limit}, overlaid(family.shared.sample, variant));
  });
  return found == among.end() ? among[0] : *found;
}

/// Each slot's variants, in classes of those that have the same guard on sizes.
std::vector<Picks> by_sizes(const program::Capture& capture, const Family& family) {
  std::vector<Picks> classes;
  for (const Slot& slot : family.slots) {
    Terms guards;
    Picks& own = classes.emplace_back();
    for (std::size_t index = 0; index < slot.variants.size(); ++index) {
      const Term guard = program::without_choices(capture, all_of(slot.variants[index]->guard));
      const auto position = static_cast<std::size_t>(std::ranges::find(guards, guard) - guards.begin());
      if (position == guards.size()) {
        guards.push_back(guard);
        own.emplace_back();
      }
      own[position].push_back(index);
    }
  }
  return classes;
}

std::vector<Picks> one_by_one(const Family& family) {
  std::vector<Picks> classes;
  for (const Positions& all : verify::all_variants(family)) {
    Picks& own = classes.emplace_back();
    for (const std::size_t index : all) own.push_back({index});
  }
  return classes;
}

bool varies_with_sizes(const program::Capture& capture, const Family& family) {
  return std::ranges::any_of(by_sizes(capture, family), [](const Picks& classes) { return classes.size() > 1; });
}

bool has_any(const Picks& picks) {
  return std::ranges::any_of(picks, [](const Positions& own) { return !own.empty(); });
}

/// Adds to `parts` each way that some call may take to go on from `chosen` with one class of each further slot.
/// False if there are too many.
bool gather_parts(const Family& family, const std::vector<Picks>& classes, std::vector<Slot>& chosen,
                  const Terms& conditions, const Sample& sample, std::vector<std::vector<Slot>>& parts) {
  if (chosen.size() == classes.size()) {
    parts.push_back(chosen);
    return parts.size() <= kMostParts;
  }
  const Slot& whole = family.slots[chosen.size()];
  for (const Positions& positions : classes[chosen.size()]) {
    Slot slot{whole.position};
    Terms guards;
    for (const std::size_t position : positions) {
      guards.push_back(all_of(slot.variants.emplace_back(whole.variants[position])->guard));
    }
    Terms narrower = conditions;
    narrower.push_back(any_of(guards));
    const Sample guess = overlaid(sample, *slot.variants[0]);
    if (!may_hold(narrower, guess)) continue;
    chosen.push_back(std::move(slot));
    if (!gather_parts(family, classes, chosen, narrower, guess, parts)) return false;
    chosen.pop_back();
  }
  return true;
}

/// Where every combination was recorded, the members become plain regimes.
bool falls_back_on_members(program::Capture& capture, const std::shared_ptr<const Family>& family) {
  if (!program::is_recorded_whole(capture, *family)) return false;
  for (Regime& regime : capture.regimes) {
    if (regime.family == family) regime.family.reset();
  }
  return true;
}

}  // namespace

void require_own_doubts(Regimes& regimes, std::size_t regime, const Outcome& outcome) {
  if (!program::is_leader(regimes[regime])) return;
  const Picks unlike = outcome.unsupported ? Picks() : regimes.verifier(regime).unlike_variants();
  if (has_any(unlike) || varies_with_sizes(regimes.capture(), *regimes[regime].family))
    throw FamilyInDoubt(regime, unlike, outcome.doubts);
}

Families::Families(program::Capture& capture, verify::Options options)
    : capture_(capture), options_(std::move(options)) {
  // A capture that has leaders is being analysed again under other assumptions, which those may not meet.
  const std::vector<Regime> leaders = take_leaders();
  std::vector<Shared> families;
  for (const Regime& regime : leaders.empty() ? capture.regimes : leaders) {
    if (regime.family && std::ranges::count(families, regime.family) == 0) families.push_back(regime.family);
  }
  for (const Shared& family : families) {
    // Whether an address is safe despite rounding depends on how its floats were computed, and not on their values.
    if (family->shared.target.steered_by_data) {
      if (!falls_back_on_members(capture_, family)) add_parts(family, one_by_one(*family));
      continue;
    }
    add(family);
    if (leaders.empty()) add_least_members(family);
  }
}

std::vector<Regime> Families::take_leaders() {
  std::vector<Regime> leaders;
  std::ranges::copy_if(capture_.regimes, std::back_inserter(leaders), program::is_leader);
  std::erase_if(capture_.regimes, program::is_leader);
  return leaders;
}

void Families::add(const Shared& family) {
  const bool is_plain = std::ranges::all_of(family->slots, [](const Slot& slot) { return slot.variants.size() == 1; });
  Positions picks = is_plain ? Positions(family->slots.size()) : first_combination(capture_, *family);
  Regime regime = program::combination(*family, picks);
  // The doubts of such a proof are never searched for in the leader's own run, so the two need not agree.
  if (varies_with_sizes(capture_, *family)) {
    const Picks all = verify::all_variants(*family);
    for (std::size_t slot = 0; slot < all.size(); ++slot)
      picks[slot] = widest(capture_, *family, family->slots[slot], all[slot]);
  }
  regime.sample = sample_where(capture_, program::conditions_of(capture_, regime), regime.sample).value_or(Sample());
  if (!capture_.has_reference) regime.reference.reset();
  if (!is_plain) std::tie(regime.family, regime.picks) = std::pair(family, picks);
  capture_.regimes.push_back(std::move(regime));
}

// A counterexample shrinks only within the regimes that there are, so each variant gets one with all other sizes at 1.
void Families::add_least_members(const Shared& family) {
  if (!varies_with_sizes(capture_, *family)) return;
  Sample least = family->shared.sample;
  for (const program::Symbol& symbol : capture_.symbols) {
    if (symbol.kind != program::Symbol::Kind::Size) continue;
    Sample lower = least;
    lower[symbol.variable.name()] = 1;
    if (holds_at(all_of(program::exact_conditions(capture_, *family)), lower)) least = lower;
  }
  for (const Slot& slot : family->slots) {
    for (const auto& variant : slot.variants) {
      const Sample sample = overlaid(least, *variant);
      std::optional<Regime> member = combination_at(*family, sample);
      const auto has_it = [&](const Regime& other) {
        return is_member(other) && other.family == family && holds_at(all_of(other.guard), sample);
      };
      if (!member || std::ranges::any_of(capture_.regimes, has_it)) continue;
      if (!holds_at(all_of(program::conditions_of(capture_, *member)), sample)) continue;
      if (!capture_.has_reference) member->reference.reset();
      member->family = family;
      capture_.regimes.push_back(std::move(*member));
    }
  }
}

void Families::add_parts(const Shared& family, const Classes& classes) {
  Terms conditions = program::common_conditions(capture_);
  conditions.push_back(all_of(family->shared.guard));
  std::vector<Slot> chosen;
  std::vector<std::vector<Slot>> parts;
  if (!gather_parts(*family, classes, chosen, conditions, family->shared.sample, parts)) return give_up(family);
  for (std::vector<Slot>& slots : parts)
    add(std::make_shared<const Family>(Family{family->shared, family->configs, std::move(slots)}));
}

// There is no proof then, but the members and the places that the last doubts point to are still searched for faults.
void Families::give_up(const Shared& family) {
  const Term extent = program::extent_of(*family);
  for (Regime& regime : capture_.regimes) {
    if (program::is_member(regime) && holds_at(extent, regime.sample)) regime.family.reset();
  }
  for (const verify::Doubt& doubt : doubts_) {
    Terms conditions = program::exact_conditions(capture_, *family);
    conditions.insert(conditions.end(), doubt.witness.begin(), doubt.witness.end());
    const std::optional<Sample> sample = sample_where(capture_, conditions, {});
    if (std::optional<Regime> suspect = sample ? combination_at(*family, *sample) : std::nullopt) {
      if (!capture_.has_reference) suspect->reference.reset();
      capture_.regimes.push_back(std::move(*suspect));
    }
  }
  capture_.regimes.push_back({{extent},
                              Regime::Status::Unknown,
                              "the launches' variants are not proved together, and have more than " +
                                  std::to_string(kMostParts) + " combinations; narrow the sizes with --assume"});
}

/// `unlike` is what the leader's own proof has found, if it has been tried.
Families::Classes Families::by_effect(Regime leader, const Picks* unlike) const {
  const Family& family = *leader.family;
  Picks open = verify::all_variants(family);
  Classes classes(open.size());
  std::vector<int> loners(open.size());
  for (; has_any(open); unlike = nullptr) {
    const bool has_pairs = std::ranges::any_of(open, [](const Positions& own) { return own.size() > 1; });
    Picks rest = unlike != nullptr ? *unlike
                 : has_pairs       ? verify::unlike_variants(capture_, leader, open, options_)
                                   : Picks(open.size());
    for (std::size_t slot = 0; slot < open.size(); ++slot) {
      if (open[slot].empty()) continue;
      std::erase_if(open[slot], [&](std::size_t index) { return std::ranges::count(rest[slot], index) > 0; });
      classes[slot].push_back(open[slot]);
      if (open[slot].size() == 1 && ++loners[slot] == kMostLoners) {
        for (const std::size_t index : std::exchange(rest[slot], {})) classes[slot].push_back({index});
      }
      open[slot] = rest[slot];
      if (!open[slot].empty()) leader.picks[slot] = widest(capture_, family, family.slots[slot], open[slot]);
    }
  }
  return classes;
}

void Families::split(const FamilyInDoubt& failure) {
  const Shared failed = capture_.regimes[failure.leader].family;
  const bool by_effects = has_any(failure.unlike) && !std::exchange(is_sorted_by_effect_, true);
  const bool is_wide = varies_with_sizes(capture_, *failed);
  doubts_ = failure.doubts;
  // Each split starts the analysis again, so all families are split alike.
  for (const Regime& leader : take_leaders()) {
    const Family& family = *leader.family;
    if (falls_back_on_members(capture_, leader.family)) continue;
    if (by_effects) {
      add_parts(leader.family, by_effect(leader, leader.family == failed ? &failure.unlike : nullptr));
    } else {
      add_parts(leader.family, is_wide ? by_sizes(capture_, family) : one_by_one(family));
    }
  }
}

}  // namespace trilift::driver
