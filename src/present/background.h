#pragma once

#include <unordered_map>

#include "present/properties.h"
#include "program/program.h"

namespace trilift::present {

/// What the capture proves about the parts of a formula that the e-graph does not look into.
class Background {
 public:
  Background(const program::Capture& capture, const Terms& axes, const Terms& shape);

  Traits traits_of(Term leaf);
  /// Whether the domain has a point, for every size and every cell.
  bool is_inhabited(const Binder& binder);
  bool proves(Term claim, Term hypothesis = boolean(true));
  /// What holds of the symbols and the axes.
  [[nodiscard]] const Terms& conditions() const { return conditions_; }

 private:
  Traits sign_of(Term value, Term hypothesis = boolean(true));

  const program::Capture& capture_;
  Terms conditions_;
  std::unordered_map<Term, bool> proved_;
};

}  // namespace trilift::present
