#pragma once

#include <cstddef>
#include <map>
#include <memory>
#include <optional>
#include <vector>

#include "program/program.h"
#include "verify/verify.h"

namespace trilift::driver {

/// Whether a user can state it: strides, the tuner's choices and values read from tensors are no arguments.
bool is_visible(const program::Capture& capture, Term term);

/// The regimes that a proof has to cover, each with its verifier, which is made when it is first needed.
class Regimes {
 public:
  /// Keeps those of `live` whose status is `Ok`.
  Regimes(const program::Capture& capture, const std::vector<std::size_t>& live, verify::Options options);

  [[nodiscard]] const program::Capture& capture() const { return capture_; }
  [[nodiscard]] const program::Regime& operator[](std::size_t index) const { return capture_.regimes[index]; }
  [[nodiscard]] const verify::Options& options() const { return options_; }
  /// Indices into the capture's regimes, those of the smallest sizes first.
  [[nodiscard]] const std::vector<std::size_t>& order() const { return order_; }
  /// With the members of families, which need no proof but can be run.
  [[nodiscard]] const std::vector<std::size_t>& runnable() const { return runnable_; }
  /// Those that between them run each distinct kernel and branch.
  [[nodiscard]] std::vector<std::size_t> representatives() const;
  /// The smallest of the regimes that pin the fewest sizes to one value, if that is fewer than this one does.
  [[nodiscard]] std::optional<std::size_t> wider_than(std::size_t index) const;
  /// All that holds at each point of the regime that the proof is about.
  [[nodiscard]] Terms conditions(std::size_t index) const;

  verify::Verifier& verifier(std::size_t index);

 private:
  const program::Capture& capture_;
  verify::Options options_;
  std::vector<std::size_t> order_;
  std::vector<std::size_t> runnable_;
  std::map<std::size_t, std::unique_ptr<verify::Verifier>> verifiers_;
};

}  // namespace trilift::driver
