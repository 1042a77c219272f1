#pragma once

#include <memory>
#include <vector>

#include "algebra/integers/facts.h"
#include "verify/access.h"
#include "verify/ledger.h"
#include "verify/memory.h"

namespace trilift::verify {

/// Everything that one launch does to memory.
struct Trace {
  std::vector<std::shared_ptr<Memory::Write>> writes;
  std::vector<Access> loads;
  /// Loads that are known to read what their loop's one store to the buffer left in the iteration before.
  std::vector<Access> forwarded;
  std::vector<Access> barriers;  ///< Only their `regions` and `order` are set.
  /// Writes that a lock makes safe among the programs that make them, and the cells of those locks.
  std::vector<std::shared_ptr<Memory::Write>> guarded;
  std::vector<std::shared_ptr<Memory::Write>> locks;
  /// The one of `writes` that counts arrivals, for the accesses that have a `group`.
  std::shared_ptr<Memory::Write> arrival;
};

/// Whether all lanes have made the access by the time that one of them makes the later atomic.
bool is_complete_before(const Trace& trace, const Access& access, const Access& atomic);

/// Shows that accesses to one cell, at least one of them a write, come from one lane of one program (or from lanes
/// with a barrier between them) and happen in the order of the text. Only then was it right to summarise the launch by
/// applying its writes in that order.
void check_races(const Trace& trace, const algebra::Facts& facts, Ledger& ledger, std::size_t step);

}  // namespace trilift::verify
