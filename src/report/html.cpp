#include <algorithm>
#include <array>
#include <map>
#include <set>

#include "report/equations.h"
#include "report/explanation.h"
#include "report/picture.h"
#include "report/prose.h"
#include "report/report.h"

namespace trilift::report {
namespace {

constexpr std::string_view kHead = R"(<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<style>
:root { color-scheme: light dark; }
body { font: 16px/1.5 system-ui, sans-serif; max-width: 60rem; margin: 2rem auto; padding: 0 1rem; }
h1 { font-size: 1.5rem; } h2 { font-size: 1.15rem; margin-top: 2rem; } h3 { font-size: 1rem; margin-bottom: 0; }
.verdict { color: white; background: #946200; border-radius: .3em; padding: .1em .5em; }
.proved { background: #19733a; } .refuted { background: #b3261e; }
.formula { overflow: auto hidden; padding: .3em 0; }
math { font: 1.2rem "Latin Modern Math", "STIX Two Math", "Cambria Math", math; width: fit-content; margin-left: 1rem; }
pre { background: #8881; padding: .7em 0; font-size: .85rem; white-space: pre-wrap; overflow-wrap: anywhere; }
pre span { display: block; padding: 0 .7em 0 4.7em; text-indent: -4em; } pre .marked { background: #f443; }
pre i { display: inline-block; width: 4em; text-indent: 0; font-style: normal; opacity: .5; user-select: none; }
table { border-spacing: 3px; font: .75rem/1.3 monospace; }
td { min-width: 2.7rem; padding: .15em; text-align: center; border: 3px solid transparent; border-radius: 4px; }
td small { display: block; opacity: .75; white-space: nowrap; } td.fault { border-color: #d93025; font-weight: bold; }
td.nobody { background: repeating-linear-gradient(45deg, #8883 0 4px, transparent 4px 8px); }
.aside { opacity: .65; } h1, p, li { overflow-wrap: anywhere; }
summary { font-size: 1.15rem; font-weight: bold; margin-top: 1rem; cursor: pointer; }
</style>
)";

constexpr std::string_view kLegend =
    "<p class=\"aside\">Under each value are the programs that stored it, p0 being program 0; none stored to a "
    "hatched cell. A red frame marks a fault.</p>\n";

constexpr int kContextLines = 60;

std::string tagged(const std::string& tag, std::string_view text) {
  return "<" + tag + ">" + escape_html(text) + "</" + tag + ">\n";
}

std::string list_html(const std::string& title, const std::vector<std::string>& items) {
  if (items.empty()) return {};
  std::string html = tagged("h2", title) + "<ul>\n";
  for (const std::string& item : without_repeats(items)) html += tagged("li", with_superscripts(item));
  return html + "</ul>\n";
}

std::string equation_html(const Equation& equation) {
  const auto display = [](const std::string& math) {
    return R"(<div class="formula"><math display="block">)" + math + "</math></div>\n";
  };
  std::string html = display(equation.main);
  if (!equation.definitions.empty()) html += "<div class=\"aside\">where</div>\n";
  for (const std::string& definition : equation.definitions) html += display(definition);
  return html;
}

std::string formulas_html(const program::Capture& capture, const Report& report) {
  Typesetter typesetter(capture, report.outputs, mathml_notation());
  std::string html;
  for (const OutputFormula& output : report.outputs) {
    if (output.formula && output.reference) html += tagged("h3", "Kernel");
    if (output.formula) html += equation_html(typesetter.equation(output, *output.formula));
    if (output.known_as) html += "<p>This is " + tagged("code", *output.known_as) + "</p>\n";
    if (output.reference)
      html += tagged("h3", "Reference") + equation_html(typesetter.equation(output, *output.reference));
  }
  return html.empty() ? html : tagged("h2", "Formula") + html;
}

std::string line_html(const std::string& margin, const std::string& text, bool marked) {
  return (marked ? "<span class=\"marked\"><i>" : "<span><i>") + margin + "</i>" + escape_html(text) + "</span>";
}

std::string finding_html(const Report& report, const refute::Finding& finding) {
  std::string html = tagged("h2", headline_of(finding)) + tagged("p", finding.where.cite(finding.message)) + "<pre>";
  const std::string source = source_text(report, finding.where);
  if (!source.empty()) html += line_html(std::to_string(finding.where.line), source, true);
  for (const std::string& input : inputs_of(finding)) html += line_html("with", input, false);
  if (!finding.config.empty()) html += line_html("with", "configuration " + finding.config, false);
  html += "</pre>\n";
  for (const auto& [where, what] : other_lines_of(finding)) {
    html += tagged("p", where.cite(what));
    const std::string other = where.text() == finding.where.text() ? "" : source_text(report, where);
    if (!other.empty()) html += "<pre>" + line_html(std::to_string(where.line), other, true) + "</pre>\n";
  }
  return html;
}

std::string cell_html(const Picture& picture, const Picture::Cell& cell) {
  if (cell.is_range) return "<td>" + escape_html(cell.value) + "<small>inside</small></td>";
  static constexpr std::array<std::string_view, 7> kStates{"",      "wrong",    "unwritten",    "undefined",
                                                           "raced", "modified", "out of bounds"};
  const std::string state(kStates.at(static_cast<std::size_t>(cell.state)));
  const std::string tip = cell.name + (state.empty() ? "" : ": " + state);
  std::string html = "<td title=\"" + escape_html(tip) + "\" class=\"" + (state.empty() ? "" : "fault ");
  std::string writers;
  for (std::size_t index = 0; index < cell.programs.size(); ++index) {
    if (index < 3) writers += (index == 0 ? "p" : " p") + picture.programs[cell.programs[index]];
    if (index == 3) writers += " …";
  }
  if (cell.programs.empty()) {
    html += "nobody\">";
  } else {
    // Steps of the golden angle keep neighbouring programs' hues apart.
    html +=
        "\" style=\"background: hsl(" + std::to_string((200 + cell.programs.back() * 137) % 360) + " 70% 55% / .3)\">";
  }
  html += escape_html(cell.value.empty() ? state : cell.value);
  if (!cell.detail.empty()) html += tagged("small", cell.detail);
  return html + "<small>" + (writers.empty() ? "–" : writers) + "</small></td>";
}

std::string picture_html(const Picture& picture) {
  std::string html = tagged("h3", picture.title) + "<div class=\"formula\"><table>\n";
  for (const std::vector<Picture::Cell>& row : picture.rows) {
    html += "<tr>";
    for (const Picture::Cell& cell : row) html += cell_html(picture, cell);
    html += "</tr>\n";
  }
  return html + "</table></div>\n";
}

/// Findings at one input have the same pictures, which are drawn once.
std::string findings_html(const program::Capture& capture, const Report& report, const program::Semantics& semantics) {
  std::string html;
  std::set<std::string> drawn;
  for (const refute::Finding& finding : report.findings) {
    html += finding_html(report, finding);
    // A picture is of a run over the reals, in which these do not show.
    if (finding.kind == program::Fault::FloatRange || finding.kind == program::Fault::FloatPrecision) continue;
    const bool has_legend = !drawn.empty();
    for (const Picture& picture : pictures_of(capture, finding, semantics)) {
      const auto [drawing, is_new] = drawn.insert(picture_html(picture));
      if (is_new) html += *drawing;
    }
    if (!has_legend && !drawn.empty()) html += kLegend;
  }
  return html;
}

/// The numbers of the lines of the top-level definition that holds a line, or of those near it in a long one.
std::pair<int, int> definition_around(const std::vector<std::string>& lines, int number) {
  const auto starts_definition = [&](int at) {
    return at == 1 || (lines[at - 2].empty() && lines[at - 1].find_first_not_of(" \t") == 0);
  };
  int first = number;
  int last = number;
  while (first > number - kContextLines && !starts_definition(first)) --first;
  while (last < std::min<int>(number + kContextLines, static_cast<int>(lines.size())) && !starts_definition(last + 1)) {
    ++last;
  }
  return {first, last};
}

/// The definitions that hold the lines that the report cites.
std::string source_html(const program::Capture& capture, const Report& report) {
  std::map<std::string, std::set<int>> cited;
  const auto cite = [&](const Location& where) {
    if (where.line != 0) cited[where.file].insert(where.line);
  };
  cite(capture.where);
  for (const refute::Finding& finding : report.findings) cite(finding.where);
  for (const verify::Remark& remark : report.remarks) cite(remark.where);
  std::string html;
  for (const auto& [file, numbers] : cited) {
    const std::vector<std::string> lines = source_lines(report, file);
    std::set<int> shown;
    for (const int number : numbers) {
      if (number < 1 || number > std::ssize(lines)) continue;
      const auto [first, last] = definition_around(lines, number);
      for (int each = first; each <= last; ++each) shown.insert(each);
    }
    if (shown.empty()) continue;
    while (shown.size() > 1 && lines[*shown.rbegin() - 1].empty()) shown.erase(*shown.rbegin());
    html += tagged("h2", file.substr(file.find_last_of('/') + 1)) + "<pre>";
    for (const int number : shown) {
      if (number != *shown.begin() && !shown.contains(number - 1)) html += line_html("…", "", false);
      const bool marked = std::ranges::any_of(report.findings, [&, &name = file](const refute::Finding& finding) {
        return finding.where.file == name && finding.where.line == number;
      });
      html += line_html(std::to_string(number), lines[number - 1], marked);
    }
    html += "</pre>\n";
  }
  return html;
}

/// Only the invariants start unfolded.
std::string section_html(const Section& section) {
  std::string html = section.kind == "invariant" ? "<details open>" : "<details>";
  html += tagged("summary", section.title) + "<ul>\n";
  for (const ExplanationLine& step : section.steps) html += tagged("li", step.where.cite(step.text));
  return html + "</ul></details>\n";
}

}  // namespace

std::string render_html(const program::Capture& capture, const Report& report, const program::Semantics& semantics) {
  const std::string verdict(verdict_name(report.verdict));
  std::string html = std::string(kHead) + tagged("title", capture.name + ": " + verdict) + "</head><body>\n";
  html += "<h1>" + escape_html(capture.name) + " <span class=\"verdict " + verdict + "\">" + verdict + "</span></h1>\n";
  if (report.verdict == Verdict::Proved) {
    const std::string claim = capture.has_reference ? "Proved equal to the reference " : "Proved ";
    html += tagged("p", claim + domain_text(capture, report, false) + ".");
  }
  if (!report.reason.empty()) html += tagged("p", report.reason);
  html += findings_html(capture, report, semantics);
  html += list_html("Proved if", report.proved_if) + formulas_html(capture, report);
  html += list_html("Holds at", report.checked_sizes) +
          list_html("Assumptions", all_assumptions_of(capture, report, false));
  html += list_html("Notes", notes_of(report, false)) + list_html("Warnings", report.warnings) +
          source_html(capture, report);
  for (const Section& section : explanation_of(capture, report, false)) html += section_html(section);
  return html + "</body></html>\n";
}

}  // namespace trilift::report
