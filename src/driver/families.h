#pragma once

#include <cstddef>
#include <exception>
#include <functional>
#include <memory>
#include <vector>

#include "driver/attempt.h"
#include "program/family.h"
#include "verify/verify.h"

namespace trilift::driver {

/// A leader's proof has failed, and smaller families may fare better, or show where the fault is.
struct FamilyInDoubt : std::exception {
  FamilyInDoubt(std::size_t leader, verify::Picks unlike, std::vector<verify::Doubt> doubts)
      : leader(leader), unlike(std::move(unlike)), doubts(std::move(doubts)) {}

  std::size_t leader;
  verify::Picks unlike;
  std::vector<verify::Doubt> doubts;
};

/// Throws `FamilyInDoubt` unless a failed proof's doubts are about the regime itself, so that it can be searched.
void require_own_doubts(Regimes& regimes, std::size_t regime, const Outcome& outcome);

/// Gives each family of a capture a leader, and splits them as their proofs fail. Only the cost of a proof depends on
/// how: each part is proved anew, and `program::cover` checks that the parts leave no gap.
class Families {
 public:
  Families(program::Capture& capture, verify::Options options);

  /// First into classes of variants that do the same, then by their sizes, and last into plain regimes.
  void split(const FamilyInDoubt& failure);

 private:
  using Shared = std::shared_ptr<const program::Family>;
  /// For each slot, its variants in classes.
  using Classes = std::vector<verify::Picks>;

  std::vector<program::Regime> take_leaders();
  void add(const Shared& family);
  void add_least_members(const Shared& family);
  void add_parts(const Shared& family, const Classes& classes);
  void give_up(const Shared& family);
  [[nodiscard]] Classes by_effect(program::Regime leader, const verify::Picks* unlike) const;

  program::Capture& capture_;
  verify::Options options_;
  bool is_sorted_by_effect_ = false;
  std::vector<verify::Doubt> doubts_;  ///< Of the last failure.
};

}  // namespace trilift::driver
