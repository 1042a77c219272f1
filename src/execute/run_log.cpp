#include "execute/run_log.h"

#include <algorithm>

namespace trilift::execute {

using program::Fault;

Mark RunLog::mark(Reason reason, const Location& where, std::string_view what, const Location* rival) {
  const auto [entry, added] = marks_.try_emplace({&where, reason}, mark_of(reason, origins_.size()));
  if (added) origins_.push_back({where, std::string(what), rival != nullptr ? *rival : Location()});
  return entry->second;
}

const Incident* RunLog::incident(Fault fault) const {
  const auto found = std::ranges::find(incidents_, fault, &Incident::fault);
  return found == incidents_.end() ? nullptr : &*found;
}

void RunLog::report(const Incident& incident) {
  if (this->incident(incident.fault) == nullptr) incidents_.push_back(incident);
  if (incident.fault == mode().stops_at) throw Exhausted(incident.message);
}

void RunLog::report_use(Mark mark, std::string_view use, const Location& where) {
  const std::optional<Fault> fault = fault_of(mark);
  if (!fault || incident(*fault) != nullptr) return;
  const Cause& cause = origin(mark);
  const bool elsewhere = cause.where.line != 0 && cause.where.text() != where.text();
  const std::string subject = elsewhere ? where.cite(std::string(use)) : std::string(use);
  report({*fault, subject + " depends on " + cause.what, elsewhere ? cause.where : where, cause.rival});
}

std::optional<Fault> fault_of(Mark mark) {
  switch (reason_of(mark)) {
    case Reason::Undefined:
      return Fault::Uninitialised;
    case Reason::Raced:
      return Fault::Race;
    case Reason::Wrapped:
      return Fault::Overflow;
    default:
      return std::nullopt;
  }
}

}  // namespace trilift::execute
