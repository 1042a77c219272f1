#pragma once

// Regimes that differ only in some of their launches. Each of these has a few variants, such as one for each of a
// tuner's configurations or for each power of two, and a family stands for every combination of them.
//
// The capture's own regimes in a family are its *members*. They can be run, but get no proof and cover nothing.
// The driver adds one *leader*, whose proof is about the whole family.

#include <cstddef>
#include <cstdint>
#include <map>
#include <memory>
#include <string>
#include <vector>

#include "program/program.h"

namespace trilift::program {

/// JSON text, by the label of the tuner's call.
using Configs = std::map<std::string, std::string>;

/// What a launch comes to where `guard` holds: the kernel, and before it any hooks and trial runs.
struct Variant {
  Terms guard;
  std::map<std::string, std::int64_t> sample;  ///< For the guard's symbols.
  Configs configs;
  bool tuning = false;
  std::vector<Step> steps;
  Term limit = boolean(true);  ///< That CUDA launches its grids.
};

struct Slot {
  std::size_t position = 0;  ///< How many of the shared steps come before it.
  std::vector<std::shared_ptr<const Variant>> variants;
};

struct Family {
  /// What all have in common. Its target lacks the slots' steps.
  Regime shared;
  Configs configs;
  std::vector<Slot> slots;
};

inline bool is_leader(const Regime& regime) { return !regime.picks.empty(); }
inline bool is_member(const Regime& regime) { return regime.family && !is_leader(regime); }

/// The plain regime that has these variants, one for each slot. Its sample is only a guess.
Regime combination(const Family& family, const std::vector<std::size_t>& picks);

/// The conjuncts of a condition that are not about the tuners' choices alone.
Term without_choices(const Capture& capture, Term condition);

/// Where the shared guard holds, and that of some variant in each slot.
Term extent_of(const Family& family);
/// A regime's guard, or a leader's family's extent.
Term region_of(const Regime& regime);

/// Whether each combination that some call takes was recorded. The family is then only a short cut to their proofs.
bool is_recorded_whole(const Capture& capture, const Family& family);

/// What holds at exactly the points of the domain that the family stands for.
Terms exact_conditions(const Capture& capture, const Family& family);
/// `conditions_of`, or those for a leader.
Terms exact_conditions(const Capture& capture, const Regime& regime);
/// What the regime's proof may assume. For a leader, these follow from the exact conditions, and have no alternatives.
Terms claimed_conditions(const Capture& capture, const Regime& regime);

}  // namespace trilift::program
