#pragma once

#include <cstddef>
#include <map>
#include <optional>
#include <vector>

#include "program/family.h"
#include "verify/cuts.h"
#include "verify/run_summary.h"

namespace trilift::verify {

/// Proves a family in one setting, with a summary for each variant and not for each combination.
///
/// The leader's variant of a launch is run under its own guard. What it leaves in memory is then a guess at what all
/// leave. Each other variant is run from the same memory under its own guard, must be safe, and must leave the same.
/// By induction over the launches, every combination then has the leader's memory at each step.
class VariantProof {
 public:
  VariantProof(const program::Capture& capture, const program::Family& family, std::vector<std::size_t> picks,
               const Options& options, Ledger& ledger)
      : capture_(capture), family_(family), picks_(std::move(picks)), options_(options), ledger_(ledger) {}

  /// The leader's run. It holds of the family only once `compare` has found no variant unlike the leader's.
  Summary summarise(const Setting& setting, Cuts* cuts = nullptr);
  /// Moves to `unlike` those `candidates` that are not shown to be alike, in the slots that `summarise` has reached.
  /// `proof` gets the others' warnings, and their doubts about allowed faults. Each variant has its own allowance.
  void compare(Picks& candidates, Picks& unlike, Proof& proof);

 private:
  /// A slot, as the leader passed it.
  struct Passage {
    Summary before;
    Terms after;  ///< The contents of each buffer.
    std::size_t step = 0;
    bool is_safe = false;
  };

  /// What the variant may assume beside the setting. Its steps never name a choice.
  [[nodiscard]] Term condition_of(const program::Variant& variant, const Summary& summary) const;
  [[nodiscard]] bool only_repeats(const program::Variant& variant, const std::vector<const program::Variant*>& alike,
                                  const Passage& passage) const;
  bool is_alike(const Passage& passage, const program::Variant& variant, const Setting& setting, Proof& proof);
  [[nodiscard]] bool is_never_taken(const Passage& passage, const program::Variant& variant) const;

  const program::Capture& capture_;
  const program::Family& family_;
  std::vector<std::size_t> picks_;
  const Options& options_;
  Ledger& ledger_;
  std::vector<Passage> passages_;
};

Picks all_variants(const program::Family& family);

/// Whether each doubt is about a fault that the user allows.
bool is_waived(const Proof& proof, const Options& options);

/// Those of the `candidates` that are not shown to do as the leader's variants do. This only guides the splitting of a
/// family, so it passes over what it cannot reach.
Picks unlike_variants(const program::Capture& capture, const program::Regime& leader, Picks candidates,
                      const Options& options);

}  // namespace trilift::verify
