#pragma once

#include <map>
#include <set>
#include <string>

#include "program/program.h"

namespace trilift::report {

/// What the user's names mean. Names that we introduce avoid them.
struct Vocabulary {
  Vocabulary() = default;
  explicit Vocabulary(const program::Capture& capture);

  /// The extents of the tensor axes that the variable indexes directly in the term.
  [[nodiscard]] Terms extents_indexed(Term variable, Term term) const;

  std::set<std::string> taken;
  std::set<Term, TermOrder> symbols;
  std::map<std::string, Terms> shapes;
};

}  // namespace trilift::report
