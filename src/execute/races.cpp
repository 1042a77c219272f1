#include "execute/races.h"

#include <cmath>

namespace trilift::execute {
namespace {

/// One example is enough, and any of these will do.
constexpr std::size_t kMostHazards = 1 << 16;

double value_of(const Number& number) { return number.real + static_cast<double>(number.integer); }

bool same(const Number& a, const Number& b) {
  if (fault_of(a.mark) != fault_of(b.mark)) return false;
  return a.integer == b.integer &&
         (compare_reals(Op::Equal, a.real, b.real) || (std::isnan(a.real) && std::isnan(b.real)));
}

}  // namespace

RaceDetector::RaceDetector(RunLog& run_log, std::size_t buffers, const Hazards* known, bool synchronises)
    : log_(&run_log), known_(known), histories_(buffers, Paged<History>(run_log)) {
  if (synchronises) ordering_.emplace(run_log);
}

bool RaceDetector::signals(const Ordering::Signal& cell, Touch& access, bool writes) {
  if (!ordering_) return false;
  ordering_->enter(access.program);
  access.releases = ordering_->releases();
  if (!ordering_->is_signal(cell)) return false;
  if (writes) ordering_->release(cell);
  if (!writes && access.may_spin) ordering_->acquire(cell);
  return true;
}

bool RaceDetector::is_awaited(const Touch& earlier, const Touch& access) const {
  return ordering_ && earlier.program != access.program && ordering_->follows(earlier.program, earlier.releases);
}

bool RaceDetector::other_lane(const Touch& a, const Touch& b) const {
  return log_->mode().lane_races && (a.lane != b.lane || a.lanes != b.lanes);
}

bool RaceDetector::races_with_write(const Touch& writer, const Touch& access) const {
  if (writer.program != access.program) return writer.program != 0 && !is_awaited(writer, access);
  return writer.barriers == access.barriers && other_lane(writer, access);
}

bool RaceDetector::races_with_read(const Touch& reader, const Touch& writer) const {
  if (reader.program != writer.program) return reader.program != 0;
  return reader.waits == writer.waits && other_lane(reader, writer);
}

void RaceDetector::note_hazard(std::uint32_t buffer, std::int64_t address, const History& history,
                               const Touch& writer) {
  if (hazards_.size() < kMostHazards && races_with_read(history.reader, writer) &&
      !is_awaited(history.reader, writer)) {
    hazards_.try_emplace({buffer, address}, writer);
  }
}

Mark RaceDetector::mark(const Location& where, std::string_view what, bool between_programs, const Location* rival) {
  const char* who = between_programs ? "another program" : "another lane, with no barrier between them";
  return log_->mark(Reason::Raced, where, std::string(what) + who, rival);
}

Mark RaceDetector::read(std::uint32_t buffer, std::int64_t address, Touch access, const Location& where) {
  constexpr std::string_view kWhat = "a load from a cell that is written by ";
  if (signals({buffer, address}, access, false)) return 0;
  History& history = histories_[buffer][address];
  Touch& reader = history.reader;
  if (reader.program == 0 || is_awaited(reader, access) ||
      (reader.program == access.program && reader.waits != access.waits)) {
    reader = access;
  } else if (other_lane(reader, access)) {
    reader.lanes = 0;
  }
  if (history.updater != 0 && history.updater != access.program) {
    return mark(where, kWhat, true, history.updated_at);
  }
  if (history.changed && races_with_write(history.writer, access)) {
    return mark(where, kWhat, history.writer.program != access.program, history.writer.where);
  }
  if (known_ == nullptr) return 0;
  const auto later = known_->find({buffer, address});
  if (later == known_->end() || later->second.program < access.program) return 0;
  const Touch& writer = later->second;
  return races_with_read(access, writer) ? mark(where, kWhat, writer.program != access.program, writer.where) : 0;
}

Mark RaceDetector::write(std::uint32_t buffer, std::int64_t address, Touch access, const Number& old,
                         const Number& value, const Location& where) {
  constexpr std::string_view kWhat = "a store to a cell that gets a different value from ";
  if (signals({buffer, address}, access, true)) return 0;
  History& history = histories_[buffer][address];
  const Touch previous = std::exchange(history.writer, access);
  const bool changes = !same(old, value);
  history.changed = history.changed || changes;
  if (changes) note_hazard(buffer, address, history, access);
  if (is_awaited(previous, access)) {
    history.rival.reset();
  } else if (previous.program != 0 && previous.program != access.program) {
    history.rival = reason_of(old.mark) == Reason::Raced ? std::nan("") : value_of(old);
    history.rival_at = previous.where;
  }
  if (history.updater != 0 && history.updater != access.program) {
    return mark(where, kWhat, true, history.updated_at);
  }
  const bool both_nan = std::isnan(old.real) && !changes;
  if (history.rival && !both_nan && !compare_reals(Op::Equal, *history.rival, value_of(value))) {
    return mark(where, kWhat, true, history.rival_at);
  }
  const bool same_phase = previous.program == access.program && previous.barriers == access.barriers;
  return changes && same_phase && other_lane(previous, access) ? mark(where, kWhat, false, previous.where) : 0;
}

Mark RaceDetector::update(std::uint32_t buffer, std::int64_t address, const Touch& access, ttir::Atomic kind,
                          const Location& where) {
  if (ordering_) {
    ordering_->enter(access.program);
    ordering_->acquire({buffer, address});
    ordering_->release({buffer, address});
    return 0;
  }
  History& history = histories_[buffer][address];
  note_hazard(buffer, address, history, access);
  if (history.updater == 0) {
    history.updater = access.program;
    history.kind = kind;
    history.updated_at = &where;
  }
  if (history.updater != access.program && history.kind != kind) {
    return mark(where, "an atomic on a cell that gets a different kind of atomic from ", true, history.updated_at);
  }
  if (!races_with_write(history.writer, access)) return 0;
  return mark(where, "an atomic on a cell that gets a plain store from ", history.writer.program != access.program,
              history.writer.where);
}

}  // namespace trilift::execute
