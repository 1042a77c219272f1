#pragma once

#include <cstddef>
#include <optional>
#include <set>
#include <string>
#include <vector>

#include "driver/candidates.h"
#include "driver/pipeline.h"
#include "driver/regimes.h"
#include "execute/cross_check.h"
#include "refute/refute.h"

namespace trilift::driver {

/// What came of proving the claim in one regime.
struct Outcome {
  /// None when the claim is proved. A limit of the verifier's is a doubt without a fault.
  std::vector<verify::Doubt> doubts;
  std::vector<verify::Doubt> waived;  ///< Of the kinds that the user allows.
  bool unsupported = false;           ///< The last doubt names an operation that has no summary.
};

/// A proof of the whole claim, one regime at a time.
class Attempt {
 public:
  /// What the regimes so far have put into the report, other than remarks. The counts only grow.
  struct Footprint {
    Terms formulas;
    std::size_t value_conditions = 0;
    std::size_t warnings = 0;
    std::size_t constants = 0;
    bool excuses_cells = false;
    friend bool operator==(const Footprint&, const Footprint&) = default;
  };

  /// For `lift`, `outputs` holds the synthesised formulas.
  Attempt(const program::Capture& capture, const AnalysisOptions& options, const std::vector<std::size_t>& live,
          const std::vector<report::OutputFormula>& outputs);
  Attempt(const Attempt&) = delete;
  Attempt& operator=(const Attempt&) = delete;
  ~Attempt() = default;

  [[nodiscard]] Regimes& regimes() { return regimes_; }
  Outcome prove(std::size_t regime);
  /// Counts a regime as proved, because a copy of this attempt with the same footprint proved it and kept that.
  void accept(std::size_t regime);
  [[nodiscard]] Footprint footprint() const;
  /// Whether the regime's remarks are kept. The others would repeat them with other tile sizes.
  [[nodiscard]] bool is_explained(std::size_t regime) const;
  /// Whether a kernel contributes to an output in one of the regimes that were proved.
  [[nodiscard]] bool kernel_contributes() const { return contributing_.has_value(); }
  /// A condition under which the regimes that were proved so far make up the whole claim, if some are still open.
  [[nodiscard]] std::optional<std::string> proved_part(const std::vector<std::size_t>& live) const;

  /// For `lift`, with the formulas that were proved so far.
  [[nodiscard]] std::vector<report::OutputFormula> outputs() const;
  /// Runs each distinct kernel on numbers, against those formulas or the reference.
  [[nodiscard]] execute::CrossCheck cross_check() const;
  /// Adds the proofs' remarks and warnings, and that they passed over cells if they did.
  void explain(report::Report& report) const;

 private:
  void note(std::size_t regime, const verify::Proof& proof);
  void prove_safety(std::size_t regime, const verify::Proof& proof, Outcome& outcome);
  void prove_formulas(std::size_t regime, Outcome& outcome);

  const AnalysisOptions& options_;
  Regimes regimes_;
  std::vector<report::OutputFormula> outputs_;
  std::vector<std::optional<Candidates>> candidates_;
  std::vector<std::size_t> representatives_;
  std::vector<verify::Remark> remarks_;
  std::vector<std::string> warnings_;
  std::set<std::size_t> proved_;
  std::optional<std::size_t> contributing_;  ///< The first of them in which a kernel contributes to an output.
  bool excuses_cells_ = false;
};

}  // namespace trilift::driver
