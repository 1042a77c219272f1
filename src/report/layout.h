#pragma once

#include <cstddef>
#include <string>
#include <vector>

namespace trilift::report {

// How printed formulas are arranged in a terminal's rows and columns.

/// In characters, not bytes.
std::size_t width(const std::string& text);

/// "y = a if p else b if q else c" with a row for each case, if it is wider than `columns`; otherwise as it is.
std::vector<std::string> as_cases(const std::string& equation, std::size_t columns);

/// A row with `^` under the names and signs of the text that the nearest of the others lacks. It is empty if it would
/// mark nothing, or so much that marks do not help.
std::string marks_of_difference(const std::string& text, const std::vector<std::string>& others);

}  // namespace trilift::report
