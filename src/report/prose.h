#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "report/report.h"

namespace trilift::report {

// The parts of a report that are put into words in the same way for JSON, the terminal and HTML.

std::string_view verdict_name(Verdict verdict);
/// As in the JSON report: "wrong-value".
std::string_view fault_name(program::Fault fault);
/// "wrong value at M=1, N=3".
std::string headline_of(const refute::Finding& finding);
/// A line for each argument, such as "x = [[1, 2, 3]]", with long lists shortened.
std::vector<std::string> inputs_of(const refute::Finding& finding);

/// The report's notes, after one on the range of floats if that was asked for.
std::vector<std::string> notes_of(const Report& report, bool ascii);
/// A fault of floats in one line, which starts with its kind.
std::string float_warning(const refute::Finding& finding);

/// The other lines that bear on the finding, each with its part in it: the rival of a race, and the cause.
std::vector<refute::Blame> other_lines_of(const refute::Finding& finding);

/// "for all M ≥ 1 and 1 ≤ N ≤ 1048576, over the reals, up to 2³⁰ elements".
std::string domain_text(const program::Capture& capture, const Report& report, bool ascii);
/// "N = 1 and M ≤ 64": where the output's two formulas are known to hold. Empty if that is everywhere.
std::string scope_text(const OutputFormula& output, bool ascii);
/// The report's sentences, then its outputs' conditions on values.
std::vector<std::string> assumptions_of(const program::Capture& capture, const Report& report, bool ascii);
/// Those, and then the standing ones.
std::vector<std::string> all_assumptions_of(const program::Capture& capture, const Report& report, bool ascii);

/// The lines of a source file; none if it cannot be read.
std::vector<std::string> source_lines(const Report& report, const std::string& file);
/// The line without its indentation, or nothing.
std::string source_text(const Report& report, const Location& where);

/// Turns " 2^31" into " 2³¹".
std::string with_superscripts(std::string sentence);

/// "a", "a and b", "a, b and c".
std::string listed(const std::vector<std::string>& items);
std::vector<std::string> without_repeats(const std::vector<std::string>& items);

}  // namespace trilift::report
