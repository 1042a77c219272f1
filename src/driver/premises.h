#pragma once

#include <cstddef>
#include <memory>
#include <nlohmann/json_fwd.hpp>
#include <optional>
#include <set>
#include <string>
#include <vector>

#include "program/program.h"
#include "refute/finding.h"

namespace trilift::driver {

/// Conditions that a caller may be keeping, such as `ids < M`, and the search for the few that an operator needs.
///
/// Each failing call that is seen rules out every choice of conditions that it meets. So a condition that is chosen is
/// needed: some failing call meets all the others. The choice only narrows the domain, which the report then states.
class Premises {
 public:
  /// Positions among the conditions, the weakest first.
  using Choice = std::vector<std::size_t>;

  Premises() = default;
  /// `request` has the keys `capture` and `premises`. A condition on a tensor whose values reach no address, mask or
  /// bound is left out: such a tensor holds data, and its values are not the caller's to keep.
  Premises(const nlohmann::json& request, const program::Capture& capture);

  /// Those that the example tensors keep.
  [[nodiscard]] const Choice& kept() const { return kept_; }
  /// Sets that a caller may well keep, the likeliest first.
  [[nodiscard]] const std::vector<Choice>& guesses() const { return guesses_; }

  /// Makes these conditions on symbols available too.
  Choice add(const std::vector<program::Assumption>& conditions);

  /// Adds these to the capture's assumptions.
  void impose(const Choice& choice, program::Capture& capture) const;
  /// As one `--assume`.
  [[nodiscard]] std::string text(const Choice& choice) const;

  /// Notes a failing call that was found under `choice`. Returns whether it may break a condition of `among`.
  bool learn(const refute::Finding& finding, const Choice& choice, const Choice& among);
  /// Whether a failing call is known that meets all of these.
  [[nodiscard]] bool fails_despite(const Choice& choice) const;
  /// The strongest of `among`, as many as it takes to exclude each failing call that can be excluded.
  [[nodiscard]] Choice strongest_of(const Choice& among) const;
  /// A few of `among` under which a glance finds no fault; or none, if it finds one under all of them.
  std::optional<Choice> needed(const Choice& among, const program::Capture& capture,
                               const program::Semantics& semantics);

 private:
  struct Condition {
    std::string text;
    program::Capture alone;  ///< Holds nothing but this condition.
    /// Whether it puts indices within a number that is a kernel's tile. It may then keep them inside a tensor, but
    /// any other fault beyond one tile is the operator's.
    bool fits_a_tile = false;
    /// Its assumptions as the request gave them. Null for one that the engine proposed.
    std::shared_ptr<const nlohmann::json> requested;
  };

  [[nodiscard]] Choice fewest_of(const Choice& among) const;

  std::shared_ptr<const nlohmann::json> signature_;  ///< The capture's, as the request gave it.
  std::vector<Condition> conditions_;
  Choice kept_;
  std::vector<Choice> guesses_;
  std::vector<std::set<std::size_t>> broken_;  ///< For each failing call, the conditions that it may break.
};

}  // namespace trilift::driver
