#pragma once

#include <cstddef>
#include <optional>
#include <set>
#include <vector>

#include "verify/access.h"

namespace trilift::verify {

/// One execution of the operations between a lock and its release. Their accesses to the buffers that they write are
/// kept here, and do not reach memory.
///
/// What those buffers hold depends on the programs that came before. They may have one integer, the *flag*, which tells
/// the first program from the later ones, and any number of floats.
struct Turn {
  std::set<std::size_t> shared;  ///< The buffers.
  /// For a later program: the flag's value, if there is a flag, and the tag of the floats that it finds.
  Term flag;
  Term tag;
  std::vector<Access> loads;
  std::vector<Access> stores;

  /// What a load gives, if that is not what memory held before any program took the lock.
  [[nodiscard]] std::optional<Term> found_at(const Access& access, Sort sort) const;
};

}  // namespace trilift::verify
