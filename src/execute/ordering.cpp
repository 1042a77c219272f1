#include "execute/ordering.h"

#include <algorithm>

namespace trilift::execute {

void Ordering::enter(std::uint32_t program) {
  if (program == program_) return;
  program_ = program;
  releases_ = 0;
  awaited_.assign(program + 1, 0);
}

void Ordering::merge(const Clock& from, Clock& into) {
  // What grows is charged in full, so that the budget bounds memory too.
  const std::size_t size = std::max(from.size(), into.size());
  log_->charge(from.size() / 4 + 2 * (size - into.size()));
  into.resize(size);
  for (std::size_t program = 0; program < from.size(); ++program)
    into[program] = std::max(into[program], from[program]);
}

void Ordering::acquire(const Signal& cell) { merge(signals_[cell], awaited_); }

void Ordering::release(const Signal& cell) {
  awaited_[program_] = ++releases_;
  merge(awaited_, signals_[cell]);
}

}  // namespace trilift::execute
