#include <algorithm>

#include "report/equations.h"
#include "report/explanation.h"
#include "report/layout.h"
#include "report/prose.h"
#include "report/report.h"
#include "report/torch.h"

namespace trilift::report {
namespace {

constexpr std::size_t kColumns = 110;
/// A conditional that is wider than this gets a row for each case.
constexpr std::size_t kWidestConditional = 80;
constexpr std::string_view kBold = "1";
constexpr std::string_view kDim = "2";
constexpr std::string_view kRed = "1;31";
constexpr std::string_view kGreen = "1;32";
constexpr std::string_view kYellow = "1;33";
constexpr std::string_view kCyan = "36";

bool continues_character(char byte) { return (static_cast<unsigned char>(byte) & 0xC0U) == 0x80U; }

/// Joins neighbouring items while they fit on a line that has a label.
std::vector<std::string> packed(const std::vector<std::string>& items, const std::string& separator) {
  std::vector<std::string> rows;
  for (const std::string& item : items) {
    if (rows.empty() || width(rows.back() + separator + item) + 10 > kColumns) {
      rows.push_back(item);
    } else {
      rows.back() += separator + item;
    }
  }
  return rows;
}

class Terminal {
 public:
  Terminal(const program::Capture& capture, const Report& report, const Rendering& style)
      : capture_(capture),
        report_(report),
        style_(style),
        typesetter_(capture, report.outputs,
                    style.format == Format::Latex ? latex_notation()
                    : style.ascii                 ? ascii_notation()
                                                  : unicode_notation()) {}

  std::string render() {
    if (report_.verdict != Verdict::Refuted) formulas();
    if (!text_.empty()) line("");
    verdict();
    labelled("note", notes_of(report_, style_.ascii), kDim);
    labelled("warning", report_.warnings, kYellow);
    if (style_.explain) explanation();
    if (style_.ascii) {
      std::erase_if(text_, continues_character);
      std::ranges::replace_if(text_, [](char byte) { return static_cast<unsigned char>(byte) > 127; }, '?');
    }
    return text_;
  }

 private:
  /// With `--format torch`, everything but the code is a comment, so that the output runs as it stands.
  void line(const std::string& text) {
    const std::string prefix = commenting_ && !text.empty() ? "# " : "";
    text_ += prefix;
    for (const char c : text) text_ += c == '\n' || c == '\r' ? "\n" + prefix : std::string(1, c);
    text_ += "\n";
  }

  [[nodiscard]] std::string painted(const std::string& text, std::string_view colour) const {
    return style_.colour ? "\x1b[" + std::string(colour) + "m" + text + "\x1b[0m" : text;
  }

  void labelled(const std::string& label, const std::vector<std::string>& sentences, std::string_view colour) {
    for (const std::string& sentence : without_repeats(sentences))
      line(painted(label + ":", colour) + " " + (style_.ascii ? sentence : with_superscripts(sentence)));
  }

  void formulas() {
    if (style_.format == Format::Torch && has_formulas(report_.outputs)) {
      try {
        text_ = torch_module(capture_, report_.outputs);
        commenting_ = true;
        return;
      } catch (const Unsupported& error) {
        line(painted("warning:", kYellow) + " no PyTorch was exported: " + error.what());
      }
    }
    std::vector<std::string> definitions;
    for (const OutputFormula& output : report_.outputs) {
      if (output.is_none) line(typesetter_.name_of(output) + " = None");
      if (!output.formula) continue;
      const Equation equation = typesetter_.equation(output, *output.formula);
      if (style_.format == Format::Latex) {
        line(latex_text(equation));
        continue;
      }
      definitions.insert(definitions.end(), equation.definitions.begin(), equation.definitions.end());
      const std::string known = output.known_as.value_or("");
      const std::vector<std::string> rows = as_cases(equation.main, kWidestConditional);
      for (std::size_t row = 0; row + 1 < rows.size(); ++row) line(painted(rows[row], kBold));
      const bool fits = rows.size() == 1 && width(equation.main) + 6 + width(known) <= kColumns;
      line(painted(rows.back(), kBold) + (known.empty() ? "" : (fits ? "      " : "\n  = ") + painted(known, kCyan)));
    }
    where("  ", definitions);
  }

  void where(const std::string& indent, const std::vector<std::string>& definitions) {
    std::string label = "where ";
    for (const std::string& definition : first_definitions(definitions)) {
      for (const std::string& row : as_cases(definition, kWidestConditional)) {
        line(indent + label + row);
        label = "      ";
      }
    }
  }

  void verdict() {
    const std::string name(verdict_name(report_.verdict));
    if (report_.verdict == Verdict::Proved) {
      const std::string claim = std::ranges::count(report_.outputs, Source::Reference, &OutputFormula::source) != 0
                                    ? " equal to the reference "
                                    : " ";
      line(painted(name, kGreen) + claim + domain_text(capture_, report_, style_.ascii));
    } else if (report_.findings.empty()) {
      line(painted(name + ":", kYellow) + " " + report_.reason);
    }
    if (!report_.checked_sizes.empty()) {
      std::string points;
      for (const std::string& point : report_.checked_sizes) points += (points.empty() ? "" : "; ") + point;
      line(points.empty() ? "the formula holds in the cells that were run on numbers"
                          : "the formula holds at " + points);
    }
    for (const refute::Finding& each : report_.findings) finding(each);
    if (!report_.findings.empty() && !report_.proved_if.empty()) line("");
    for (const std::string& condition : report_.proved_if) line(painted("proved if", kGreen) + " " + condition);
    if (report_.verdict == Verdict::Proved || report_.verdict == Verdict::Bounded ||
        (report_.findings.empty() && !report_.proved_if.empty())) {
      labelled("assuming", packed(assumptions_of(capture_, report_, style_.ascii), "; "), kDim);
    }
  }

  void place(const Location& where) {
    const std::string source = source_text(report_, where);
    line("  " + painted(where.text(), kCyan) + (source.empty() ? "" : "   " + source));
  }

  void finding(const refute::Finding& finding) {
    if (&finding != report_.findings.data()) line("");
    line(painted("refuted:", kRed) + " " + painted(headline_of(finding), kBold));
    if (finding.where.line != 0) place(finding.where);
    if (!finding.message.empty()) line("  " + finding.message);
    for (const auto& [where, what] : other_lines_of(finding)) {
      if (where.text() != finding.where.text()) place(where);
      line("  " + what);
    }
    if (!finding.config.empty()) line("  configuration " + finding.config);
    for (const std::string& row : packed(inputs_of(finding), "   ")) line("  " + row);
    if (finding.kind == program::Fault::WrongValue && finding.difference &&
        finding.difference->output < report_.outputs.size()) {
      both_formulas(report_.outputs[finding.difference->output]);
    }
  }

  void both_formulas(const OutputFormula& output) {
    std::vector<std::string> definitions;
    const auto rows_of = [&](const std::optional<program::Formula>& formula) {
      if (!formula) return std::vector<std::string>();
      const Equation equation = typesetter_.equation(output, *formula);
      definitions.insert(definitions.end(), equation.definitions.begin(), equation.definitions.end());
      return as_cases(equation.main, kWidestConditional);
    };
    const std::array sides{rows_of(output.formula), rows_of(output.reference)};
    const std::array<std::string, 2> labels{"kernel      ", "reference   "};
    const std::string margin(labels[0].size(), ' ');
    for (std::size_t side = 0; side < sides.size(); ++side) {
      for (std::size_t row = 0; row < sides[side].size(); ++row) {
        line("  " + (row == 0 ? painted(labels[side], kDim) : margin) + sides[side][row]);
        if (width(sides[side][row]) + margin.size() > kColumns) continue;
        const std::string marks = marks_of_difference(sides[side][row], sides[1 - side]);
        if (!marks.empty()) line("  " + margin + painted(marks, kRed));
      }
    }
    where("        ", definitions);
    if (const std::string scope = scope_text(output, style_.ascii);
        !scope.empty() && !(sides[0].empty() && sides[1].empty())) {
      line("  " + painted("written for " + scope + ": at other sizes, a formula may differ", kDim));
    }
  }

  void explanation() {
    for (const Section& section : explanation_of(capture_, report_, style_.ascii)) {
      line("");
      line(painted(section.title, kBold));
      for (const ExplanationLine& step : section.steps) {
        std::string text = "  " + (step.where.line == 0 ? "" : painted(step.where.text(), kCyan) + "  ") + step.text;
        if (step.variants != 0)
          text += painted("  (and " + std::to_string(step.variants) + " with other numbers)", kDim);
        line(text);
      }
    }
    if (report_.remarks.empty()) return;
    line("");
    line(painted("pid is a program's id, lane a position in a tile, and step the number of a loop's iteration.", kDim));
  }

  const program::Capture& capture_;
  const Report& report_;
  const Rendering& style_;
  Typesetter typesetter_;
  std::string text_;
  bool commenting_ = false;
};

}  // namespace

std::string render_terminal(const program::Capture& capture, const Report& report, const Rendering& style) {
  return Terminal(capture, report, style).render();
}

}  // namespace trilift::report
