#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "program/program.h"
#include "term/evaluate.h"

namespace trilift::execute {

struct FloatRules;
class Instrument;

/// How a run computes.
struct Mode {
  bool on_terms = false;
  bool masked_zero = false;
  /// Rounds each float to its type, and tells 0 from -0. Otherwise doubles stand in for the reals.
  bool rounded = false;
  /// Gives every integer 64 bits: what the author had in mind.
  bool wide_integers = false;
  /// Runs each grid from its last program to its first.
  bool reversed = false;
  /// Takes the lanes of one program to be unordered between barriers, as programs always are.
  bool lane_races = false;
  /// Computes large host operations only where they are read.
  bool lazy = false;
  /// Passes over the middle of long loops. What they would compute is marked `NotComputed`.
  bool skips_loops = false;
  /// The first incident of this kind ends the run, with `Exhausted`.
  std::optional<program::Fault> stops_at;
  /// In operations on lanes, which take some nanoseconds each.
  std::uint64_t budget = 100'000'000;
  /// With `rounded`: what a compiler and a GPU do beyond rounding each result. Null for none of that.
  const FloatRules* float_rules = nullptr;
  /// Sees each value that a kernel computes, and may change it.
  Instrument* instrument = nullptr;
};

/// Where a mark was made. `what` is a noun phrase, such as "a masked load without `other`".
struct Cause {
  Location where;
  std::string what;
  Location rival;  ///< Of a race: the other access.
};

/// Something that is wrong whatever the outputs are.
struct Incident {
  program::Fault fault = program::Fault::OutOfBounds;
  std::string message;
  Location where;
  Location rival;  ///< Of a race: the other access.
};

/// A digest of a sequence, after one more item.
inline std::uint64_t extended(std::uint64_t digest, std::uint64_t item) {
  return (digest ^ item ^ digest >> 29U) * 0x9E3779B97F4A7C15U + 1;
}

/// What a run has cost, and what it has met.
class RunLog {
 public:
  explicit RunLog(const Mode& mode) : mode_(mode) {}

  [[nodiscard]] const Mode& mode() const { return mode_; }

  /// Throws `Exhausted` beyond the budget.
  void charge(std::uint64_t cost) {
    spent_ += cost;
    if (spent_ > mode_.budget) throw Exhausted("a concrete run takes too many steps");
  }
  [[nodiscard]] std::uint64_t spent() const { return spent_; }

  /// One place, by its address, has one origin for each reason. It must outlive the run_log.
  Mark mark(Reason reason, const Location& where, std::string_view what, const Location* rival = nullptr);
  [[nodiscard]] const Cause& origin(Mark mark) const { return origins_[mark - mark_of(reason_of(mark))]; }

  [[nodiscard]] const Incident* incident(program::Fault fault) const;
  /// Only the first of each kind is kept.
  void report(const Incident& incident);
  /// Reports the fault, if any, for which the mark stands. `use` is what the value became: "an address".
  void report_use(Mark mark, std::string_view use, const Location& where);

  /// Digests of the live accesses, and of the stored values.
  [[nodiscard]] std::uint64_t accesses() const { return accesses_; }
  [[nodiscard]] std::uint64_t values() const { return values_; }
  void note_access(std::uint64_t item) { accesses_ = extended(accesses_, item); }
  void note_value(std::uint64_t item) { values_ = extended(values_, item); }

 private:
  Mode mode_;
  std::uint64_t spent_ = 0;
  std::uint64_t accesses_ = 0;
  std::uint64_t values_ = 0;
  std::vector<Cause> origins_{{{}, "a value that nobody wrote"}};
  std::map<std::pair<const Location*, Reason>, Mark> marks_;
  std::vector<Incident> incidents_;
};

/// The fault of a run in which a value with this mark matters.
std::optional<program::Fault> fault_of(Mark mark);

}  // namespace trilift::execute
