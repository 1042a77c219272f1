#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "present/simplify.h"
#include "program/program.h"
#include "refute/finding.h"
#include "verify/verify.h"

namespace trilift::report {

enum class Verdict : std::uint8_t { Proved, Refuted, Bounded, Unknown, Unsupported };
enum class Source : std::uint8_t { Synthesis, Summary, Reference };

struct OutputFormula {
  std::string name;
  bool is_none = false;  ///< Python's `None`.
  std::string gradient_of;
  Terms shape;
  DType dtype = DType::F32;
  std::optional<program::Formula> formula;
  /// The reference's formula, shown beside the kernel's when a value is wrong.
  std::optional<program::Formula> reference;
  std::optional<std::string> known_as;
  Source source = Source::Synthesis;
  /// Conditions on input values, over the formula's axes. They are listed among the assumptions.
  Terms value_conditions;
  std::vector<present::Rewrite> rewrites;
  std::optional<program::Formula> original;  ///< The formula before it was simplified, if that changed it.
  /// Beside a wrong value: the conditions on sizes under which the two formulas were derived, less the domain's own.
  Terms derived_if;
};

/// What a pass over the machine's floats has proved.
struct FloatRange {
  /// By float argument: a magnitude within which no overflow or NaN does harm. Infinite for any finite value.
  std::vector<std::pair<std::string, double>> bounds;
  std::string obstacle;  ///< Why there are no bounds; empty if there are.
};

/// Everything that a run found out. The renderers take the arguments and the symbols from the capture.
struct Report {
  Verdict verdict = Verdict::Unknown;
  std::string reason;
  std::vector<OutputFormula> outputs;
  std::vector<std::string> domain;  ///< Python expressions over the size symbols: see `program::describe_domain`.
  std::size_t regimes = 0;
  /// Sentences. The renderers add none from the capture: pass its notes and its assumptions on values here.
  std::vector<std::string> assumptions;
  /// What every such claim leaves out, where the operator is not seen to depend on it. A terminal omits these.
  std::vector<std::string> standing_assumptions;
  std::vector<std::string> notes;  ///< Such as "32-bit offsets wrap beyond 2^31 elements (softmax.py:16)".
  std::vector<std::string> warnings;
  std::vector<refute::Finding> findings;
  std::vector<refute::Finding> float_warnings;  ///< Faults of floats that leave the verdict as it is.
  std::optional<FloatRange> float_range;        ///< None unless it was asked for.
  /// Alternatives, each a ready `--assume` (see `python_condition`) or words such as "x is contiguous".
  std::vector<std::string> proved_if;
  std::vector<std::string> checked_sizes;  ///< For `Bounded`: points such as "M=3, N=5".
  std::string search;                      ///< What synthesis did, in a sentence.
  std::vector<verify::Remark> remarks;     ///< Of one regime for each distinct kernel; the renderers drop repeats.
  double engine_seconds = 0;
  /// The text of source files that are not on disk, such as a notebook's cells.
  std::map<std::string, std::string> sources;
  std::uint64_t solver_queries = 0;  ///< Not counting those of workers.
};

enum class Format : std::uint8_t { Text, Latex, Torch };

struct Rendering {
  Format format = Format::Text;
  bool ascii = false;
  bool colour = false;
  bool explain = false;
};

/// The report as one line of JSON. With `style.explain` it has the key "explanation".
std::string render_json(const program::Capture& capture, const Report& report, const Rendering& style);
/// What a terminal shows, ending in a newline.
std::string render_terminal(const program::Capture& capture, const Report& report, const Rendering& style);
/// One self-contained page. Findings are run again, with these semantics, to draw their cells.
std::string render_html(const program::Capture& capture, const Report& report, const program::Semantics& semantics);

/// A condition on symbols as a Python expression: "K % 32 == 0".
std::string python_condition(Term condition);
/// Any term in the formulas' notation, for messages.
std::string term_text(Term term, bool ascii = false);

}  // namespace trilift::report
