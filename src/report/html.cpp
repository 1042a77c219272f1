#include <algorithm>
#include <map>
#include <set>

#include "report/equations.h"
#include "report/explanation.h"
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
.formula { overflow-x: auto; padding: .3em 0; } math { font-size: 1.2rem; width: fit-content; margin-left: 1rem; }
pre { background: #8881; padding: .7em 0; overflow-x: auto; font-size: .85rem; }
pre span { display: block; padding: 0 .7em; } pre .marked { background: #f443; }
pre i { display: inline-block; width: 3em; font-style: normal; opacity: .5; user-select: none; }
.aside { opacity: .65; } li { overflow-wrap: anywhere; }
</style>
)";

constexpr int kContextLines = 12;

std::string tagged(const std::string& tag, std::string_view text) {
  return "<" + tag + ">" + escape_html(text) + "</" + tag + ">\n";
}

std::string list_html(const std::string& title, const std::vector<std::string>& items) {
  if (items.empty()) return {};
  std::string html = tagged("h2", title) + "<ul>\n";
  for (const std::string& item : without_repeats(items)) html += tagged("li", item);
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
  for (const Output& output : report.outputs) {
    if (output.formula && output.reference) html += tagged("h3", "Kernel");
    if (output.formula) html += equation_html(typesetter.equation(output, *output.formula));
    if (output.known_as) html += "<p>This is " + tagged("code", *output.known_as) + "</p>\n";
    if (output.reference)
      html += tagged("h3", "Reference") + equation_html(typesetter.equation(output, *output.reference));
  }
  return html.empty() ? html : tagged("h2", "Formula") + html;
}

std::string finding_html(const refute::Finding& finding) {
  std::string html = tagged("h2", headline_of(finding)) + tagged("p", finding.where.cite(finding.message));
  std::vector<std::string> lines = inputs_of(finding);
  if (!finding.config.empty()) lines.push_back("configuration " + finding.config);
  if (finding.difference) lines.push_back(difference_text(*finding.difference));
  html += "<pre>";
  for (const std::string& line : lines) html += "<span>" + escape_html(line) + "</span>";
  return html + "</pre>\n";
}

/// The source around each line that the report cites.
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
    const std::vector<std::string> lines = source_lines(file);
    if (lines.empty()) continue;
    html += tagged("h2", file.substr(file.find_last_of('/') + 1)) + "<pre>";
    int previous = 0;
    for (int number = 1; number <= std::ssize(lines); ++number) {
      const auto near = numbers.lower_bound(number - kContextLines);
      if (near == numbers.end() || *near > number + kContextLines) continue;
      if (previous != 0 && previous + 1 != number) html += "<span><i>…</i></span>";
      previous = number;
      const bool marked = std::ranges::any_of(report.findings, [&, &name = file](const refute::Finding& finding) {
        return finding.where.file == name && finding.where.line == number;
      });
      html += marked ? "<span class=\"marked\"><i>" : "<span><i>";
      html += std::to_string(number) + "</i>" + escape_html(lines[number - 1]) + "</span>";
    }
    html += "</pre>\n";
  }
  return html;
}

}  // namespace

std::string render_html(const program::Capture& capture, const Report& report) {
  const std::string verdict(verdict_name(report.verdict));
  std::string html = std::string(kHead) + tagged("title", capture.name + ": " + verdict) + "</head><body>\n";
  html += "<h1>" + escape_html(capture.name) + " <span class=\"verdict " + verdict + "\">" + verdict + "</span></h1>\n";
  if (report.verdict == Verdict::Proved) html += tagged("p", "Proved " + domain_text(capture, report, false) + ".");
  if (!report.reason.empty()) html += tagged("p", report.reason);
  for (const refute::Finding& finding : report.findings) html += finding_html(finding);
  html += list_html("Proved if", report.proved_if) + formulas_html(capture, report);
  html +=
      list_html("Holds at", report.checked_sizes) + list_html("Assumptions", assumptions_of(capture, report, false));
  html += list_html("Notes", report.notes) + list_html("Warnings", report.warnings) + source_html(capture, report);
  for (const Section& section : explanation_of(capture, report, false)) {
    std::vector<std::string> steps;
    for (const Step& step : section.steps) steps.push_back(step.where.cite(step.text));
    html += list_html(section.title, steps);
  }
  return html + "</body></html>\n";
}

}  // namespace trilift::report
