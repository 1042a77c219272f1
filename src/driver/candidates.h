#pragma once

#include <cstddef>
#include <map>
#include <optional>
#include <vector>

#include "driver/regimes.h"
#include "report/report.h"

namespace trilift::driver {

/// The search for one formula of one output that is proved in every regime. It tries the synthesised formula, then the
/// verifier's summaries, and last a choice between two of them. Each is tried as the definition of the function that it
/// is known as, then simplified, then as it stands.
class Candidates {
 public:
  /// `output` describes the output numbered `index`; its formula, if any, is the synthesised one.
  Candidates(Regimes& regimes, std::size_t index, const report::OutputFormula& output, bool simplify);

  /// Extends the proof to one more regime, changing the formula if need be. Any doubts are about the
  /// preferred formula, which then stays.
  std::vector<verify::Doubt> extend(std::size_t regime);

  /// Extends the proof to a regime in which a copy of this object proved the present formula, and needed no more.
  void accept(std::size_t regime);

  /// The output with the formula that is proved in each regime to which the proof was extended.
  [[nodiscard]] report::OutputFormula output() const;
  /// The warnings and value conditions of that formula's proofs, and the remarks of one.
  [[nodiscard]] verify::Proof proof() const;
  /// Gives the output a formula to show when the regime is unsafe, and no proof is attempted.
  void propose(std::size_t regime);

 private:
  struct Candidate {
    program::Formula formula;
    report::Source source = report::Source::Synthesis;
    std::vector<present::Rewrite> rewrites;
    std::optional<program::Formula> original;
    std::optional<std::string> known_as;
    std::map<std::size_t, std::vector<verify::Doubt>> doubts;  ///< By regime, for those that were tried.
    verify::Proof gathered;                                    ///< From those in which it holds.
  };

  void add(const program::Formula& formula, report::Source source);
  void add_summary(std::size_t regime);
  void add_choice(std::size_t regime);
  bool holds(Candidate& candidate, std::size_t regime);
  /// Makes current the first candidate that holds in this regime and in all settled ones.
  bool choose(std::size_t regime);

  Regimes* regimes_;
  std::size_t index_;
  report::OutputFormula output_;
  bool simplify_;
  Terms axes_;
  Terms offered_;  ///< The formulas that gave the candidates, as they came.
  std::vector<Candidate> candidates_;
  std::size_t current_ = 0;
  std::vector<std::size_t> settled_;
};

}  // namespace trilift::driver
