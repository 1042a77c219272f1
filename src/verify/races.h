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
  std::vector<Access> barriers;  ///< Only their `regions` and `order` are set.
};

/// Shows that accesses to one cell, at least one of them a write, come from one lane of one program (or from lanes
/// with a barrier between them) and happen in the order of the text. Only then was it right to summarise the launch by
/// applying its writes in that order.
void check_races(const Trace& trace, const algebra::Facts& facts, Ledger& ledger, std::size_t step);

}  // namespace trilift::verify
