#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <utility>
#include <vector>

#include "execute/ordering.h"
#include "execute/storage.h"

namespace trilift::execute {

/// One lane's access to memory.
struct Touch {
  std::uint32_t program = 0;  ///< From 1, in the order of running; 0 for no access.
  std::uint32_t lane = 0;
  std::uint32_t lanes = 0;     ///< Of its tile. Lanes of tiles of different sizes are different lanes.
  std::uint32_t barriers = 0;  ///< So far in the program.
  /// With the reductions, scans and dots, which cannot finish before the loads that precede them.
  std::uint32_t waits = 0;
  const Location* where = nullptr;
  std::uint32_t releases = 0;  ///< So far in the program: see `Ordering`.
  bool may_spin = false;       ///< It is in a `while` loop, and so may be waiting for another program.
};

/// The writes of one launch that changed a cell after an unordered read of it, by buffer and address.
using Hazards = std::map<std::pair<std::uint32_t, std::int64_t>, Touch>;

/// Marks the values of one launch that would differ in another order of its programs or lanes.
///
/// A read that comes before the write it races with can only be marked in a second run, given the first one's hazards.
class RaceDetector {
 public:
  /// If the kernel `synchronises`, each atomic orders the programs that make it, whatever its `sem`, and accesses to
  /// the cells of atomics are no races. That errs towards finding nothing.
  RaceDetector(RunLog& run_log, std::size_t buffers, const Hazards* known, bool synchronises);
  [[nodiscard]] bool synchronises() const { return ordering_.has_value(); }

  /// Each gives the mark, if any, for the value that is read or left in the cell.
  Mark read(std::uint32_t buffer, std::int64_t address, Touch access, const Location& where);
  Mark write(std::uint32_t buffer, std::int64_t address, Touch access, const Number& old, const Number& value,
             const Location& where);
  Mark update(std::uint32_t buffer, std::int64_t address, const Touch& access, ttir::Atomic kind,
              const Location& where);

  [[nodiscard]] const Hazards& hazards() const { return hazards_; }

 private:
  struct History {
    Touch writer;
    Touch reader;                      ///< The first program to read; `lanes` is 0 if several of its lanes did.
    std::uint32_t updater = 0;         ///< The first program to use an atomic.
    std::optional<ttir::Atomic> kind;  ///< Of that atomic.
    const Location* updated_at = nullptr;
    bool changed = false;
    std::optional<double> rival;  ///< What the programs before the writer left; NaN if they disagree.
    const Location* rival_at = nullptr;
  };

  /// Stamps the access. Returns whether the cell is a signal, which the access then acquires or releases.
  bool signals(const Ordering::Signal& cell, Touch& access, bool writes);
  [[nodiscard]] bool is_awaited(const Touch& earlier, const Touch& access) const;
  [[nodiscard]] bool other_lane(const Touch& a, const Touch& b) const;
  [[nodiscard]] bool races_with_write(const Touch& writer, const Touch& access) const;
  [[nodiscard]] bool races_with_read(const Touch& reader, const Touch& writer) const;
  void note_hazard(std::uint32_t buffer, std::int64_t address, const History& history, const Touch& writer);
  Mark mark(const Location& where, std::string_view what, bool between_programs, const Location* rival);

  RunLog* log_;
  const Hazards* known_;
  std::vector<Paged<History>> histories_;
  Hazards hazards_;
  std::optional<Ordering> ordering_;
};

}  // namespace trilift::execute
