#pragma once

#include <cstddef>
#include <map>
#include <optional>
#include <vector>

#include "driver/regimes.h"
#include "report/report.h"

namespace trilift::driver {

/// The search for one formula of one output that is proved in every regime. It tries the synthesised formula, then the
/// verifier's summaries, each simplified before it is tried as it stands, and last a choice between two of them.
class Candidates {
 public:
  /// `output` describes the output numbered `index`; its formula, if any, is the synthesised one.
  Candidates(Regimes& regimes, std::size_t index, const report::Output& output, bool simplify);

  /// Extends the proof to one more regime, changing the formula if need be. A proof that does not hold is that of the
  /// preferred formula, which then stays.
  verify::Proof extend(std::size_t regime);

  /// The output with the formula that is proved in each regime to which the proof was extended.
  [[nodiscard]] report::Output output() const;
  /// That formula's proofs.
  [[nodiscard]] std::vector<verify::Proof> proofs() const;
  /// Gives the output a formula to show when the regime is unsafe, and no proof is attempted.
  void propose(std::size_t regime);

 private:
  struct Candidate {
    program::Formula formula;
    report::Source source = report::Source::Synthesis;
    std::vector<simplify::Rewrite> rewrites;
    std::map<std::size_t, verify::Proof> proofs;
  };

  void add(const program::Formula& formula, report::Source source);
  void add_summary(std::size_t regime);
  void add_choice(std::size_t regime);
  bool holds(Candidate& candidate, std::size_t regime);
  /// Makes current the first candidate that holds in this regime and in all settled ones.
  bool choose(std::size_t regime);

  Regimes* regimes_;
  std::size_t index_;
  report::Output output_;
  bool simplify_;
  Terms axes_;
  std::vector<Candidate> candidates_;
  std::size_t current_ = 0;
  std::vector<std::size_t> settled_;
};

}  // namespace trilift::driver
