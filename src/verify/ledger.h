#pragma once

#include <functional>
#include <map>
#include <optional>
#include <string>
#include <utility>

#include "algebra/integers/facts.h"
#include "verify/verify.h"

namespace trilift::verify {

/// Discharges obligations, and keeps what a proof has to say: its doubts, remarks and warnings.
class Ledger {
 public:
  /// Doubts about the allowed faults do not end the proof.
  explicit Ledger(std::vector<program::Fault> allowed = {}) : allowed_(std::move(allowed)) {}

  /// A value of which nothing is known, for the reason given. It becomes a doubt only if something depends on it.
  /// Equal terms cancel, so `identity` must determine the value. Without one, each call gives another value.
  /// A reason has a `witness` only if it is a loop with no invariant: each term is then a place to look for a fault.
  Term unknown(Sort sort, const Doubt& reason, Terms identity = {});
  /// From now on, each unknown value may also differ with these counters of the wrapper's loops. Returns the old ones.
  Terms within(Terms counters) { return std::exchange(counters_, std::move(counters)); }
  /// Whether the origin of an `Op::Undefined` is memory that nobody wrote or an integer that wrapped, rather than a gap
  /// in the prover's knowledge.
  [[nodiscard]] bool is_fault(const std::string& origin) const;

  /// The reason for an undefined value in the term that is that of a loop with no invariant, if there is one.
  [[nodiscard]] std::optional<Doubt> stuck_loop_in(Term term) const;

  /// Records `doubt`, with a witness, unless the claim follows from the facts.
  bool require(Term claim, const algebra::Facts& facts, Doubt doubt);
  /// Whether a rehearsal must keep the term as it is, and not take it to be defined. A fault in it comes up again in
  /// the run that counts. A gap in the prover's knowledge need not, as with what is stored under a lock, and then
  /// nothing would tell that the closed forms rest on a made-up value.
  [[nodiscard]] bool must_stay_open(Term term, const algebra::Facts& facts) const;
  /// The term's value, having required that it is defined, unless it must stay open. `doubt` says where it is used.
  Term require_defined(Term term, const algebra::Facts& facts, const Doubt& doubt);
  /// Records why the term can be undefined, given that it could not be shown to be defined.
  void blame(Term term, const algebra::Facts& facts, const Doubt& doubt);

  void doubt(Doubt doubt, const algebra::Facts& facts, Term when = boolean(true));
  void remark(Remark::Kind kind, std::string text, Terms terms, const Location& where);
  void warn(const std::string& message);
  void note_excused_cells() { proof_.excuses_cells = true; }

  [[nodiscard]] const Proof& proof() const { return proof_; }
  /// Returns what has been recorded, and starts again.
  Proof take();
  void restore(Proof proof) { proof_ = std::move(proof); }

  /// While one lives, nothing is recorded and no obligation is tried: for runs whose only purpose is to make a guess.
  class Rehearsal {
   public:
    explicit Rehearsal(Ledger& ledger) : ledger_(ledger) { ++ledger_.rehearsals_; }
    Rehearsal(const Rehearsal&) = delete;
    Rehearsal& operator=(const Rehearsal&) = delete;
    ~Rehearsal() { --ledger_.rehearsals_; }

   private:
    Ledger& ledger_;
  };
  [[nodiscard]] bool rehearsing() const { return rehearsals_ > 0; }

 private:
  std::vector<program::Fault> allowed_;
  Proof proof_;
  std::map<std::string, Doubt> reasons_;
  Terms counters_;
  int rehearsals_ = 0;
  std::int64_t anonymous_ = 0;
};

/// Where the undefined values in a term come from, outermost first. One may have been computed from others.
std::vector<std::string> origins_in(Term term);
/// The term with a new variable in place of each undefined value that has none of the origins to keep.
Term keeping_undefined(Term term, const std::function<bool(const std::string&)>& is_kept);

}  // namespace trilift::verify
