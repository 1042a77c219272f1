#pragma once

#include <string>
#include <vector>

#include "report/report.h"

namespace trilift::report {

struct ExplanationLine {
  std::string text;
  Location where;
  std::size_t variants = 0;  ///< How many further steps differ from this one only in their numbers.
};

struct Section {
  std::string kind;  ///< "invariant", "reindexing", "obligation", "equality" or "rewrite".
  std::string title;
  std::vector<ExplanationLine> steps;
};

/// What `--explain` shows. No section is empty.
std::vector<Section> explanation_of(const program::Capture& capture, const Report& report, bool ascii);

}  // namespace trilift::report
