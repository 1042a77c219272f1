#include "report/explanation.h"

#include <algorithm>
#include <cctype>
#include <map>
#include <set>

#include "report/equations.h"

namespace trilift::report {
namespace {

/// Terms from the verifier can be far too large to read.
constexpr int kOperatorsShown = 120;

std::string sentence_of(const verify::Remark& remark, Printer printer) {
  std::string text;
  std::size_t start = 0;
  for (const Term term : remark.terms) {
    const std::size_t hole = remark.text.find("{}", start);
    if (hole == std::string::npos) break;
    text += remark.text.substr(start, hole - start);
    text += printer.print(term, kOperatorsShown);
    start = hole + 2;
  }
  return text + remark.text.substr(start);
}

/// Regimes repeat each step, at most with another block size.
std::vector<Step> merged(const std::vector<Step>& steps) {
  std::vector<Step> result;
  std::set<std::string> seen;
  std::map<std::string, std::size_t> by_outline;
  for (const Step& step : steps) {
    if (!seen.insert(step.where.cite(step.text)).second) continue;
    std::string outline = step.text;
    std::erase_if(outline, [](char c) { return std::isdigit(static_cast<unsigned char>(c)) != 0; });
    const auto [place, is_new] = by_outline.emplace(step.where.cite(outline), result.size());
    if (is_new) {
      result.push_back(step);
    } else {
      ++result[place->second].variants;
    }
  }
  return result;
}

}  // namespace

std::vector<Section> explanation_of(const program::Capture& capture, const Report& report, bool ascii) {
  const Notation& notation = ascii ? ascii_notation() : unicode_notation();
  // In the order of `Remark::Kind`.
  std::vector<Section> sections{{"invariant", "Loop invariants"},
                                {"reindexing", "Changes of index"},
                                {"obligation", "Obligations"},
                                {"equality", "Equalities"},
                                {"rewrite", "Rewrites"}};
  const Vocabulary vocabulary(capture);
  for (const verify::Remark& remark : report.remarks) {
    const std::string text = sentence_of(remark, Printer(notation, vocabulary));
    sections.at(static_cast<std::size_t>(remark.kind)).steps.push_back({text, remark.where});
  }
  Typesetter typesetter(capture, report.outputs, notation);
  std::vector<std::string> definitions;
  for (const Output& output : report.outputs) {
    if (!output.formula) continue;
    // The formula takes its names first, so that they mean the same here as above.
    typesetter.equation(output, *output.formula);
  }
  for (const Output& output : report.outputs) {
    for (const auto& [rule, before, after] : output.rewrites) {
      const Equation equation = typesetter.rewrite(output, before, ascii ? "  ->  " : "  →  ", after);
      sections.back().steps.push_back({rule + ": " + equation.main, {}});
      std::ranges::copy(equation.definitions, std::back_inserter(definitions));
    }
  }
  for (const std::string& definition : first_definitions(definitions))
    sections.back().steps.push_back({"where " + definition, {}});
  for (Section& section : sections) section.steps = merged(section.steps);
  std::erase_if(sections, [](const Section& section) { return section.steps.empty(); });
  return sections;
}

}  // namespace trilift::report
