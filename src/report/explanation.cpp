#include "report/explanation.h"

#include <algorithm>
#include <cctype>
#include <map>
#include <set>

#include "algebra/reals/special_values.h"
#include "algebra/simplify.h"
#include "present/factor_order.h"
#include "present/instances.h"
#include "report/equations.h"
#include "term/traverse.h"

namespace trilift::report {
namespace {

/// Terms from the verifier can be far too large to read.
constexpr int kOperatorsShown = 120;

/// A closed form has cases for padding, infinities and wrapped integers, which the proof needs and a reader does not.
Term ordinary_value(Term term, const program::Capture& capture) {
  algebra::Facts facts;
  for (const Term variable : term.variables()) {
    const auto symbol = std::ranges::find(capture.symbols, variable, &program::Symbol::variable);
    if (variable.sort() != Sort::Int) continue;
    if (symbol == capture.symbols.end())
      facts = facts.assume(variable >= 0);
    else if (symbol->kind == program::Symbol::Kind::Size)
      facts = facts.assume(variable >= symbol->least);
  }
  try {
    const Term value = algebra::split(algebra::simplify(term, facts), facts).value;
    return present::order_factors(algebra::simplify(value, facts, algebra::Reals::Finite), capture);
  } catch (const Exhausted&) {
    return term;
  }
}

/// The term with `name` for each subterm that is `value`, in whatever lanes.
Term with_name(Term term, Term name, Term value) {
  Terms found;
  visit(term, [&](Term part) {
    if (part.op() != value.op() || !is_closed(part)) return true;
    Terms own;
    Terms other;
    std::ranges::set_difference(value.variables(), part.variables(), std::back_inserter(own), TermOrder());
    std::ranges::set_difference(part.variables(), value.variables(), std::back_inserter(other), TermOrder());
    const bool renames = own.size() == other.size() && std::ranges::none_of(other, &Term::involves_reals) &&
                         std::ranges::none_of(own, &Term::involves_reals);
    if (renames && substitute(value, own, other) == part) found.push_back(part);
    return true;
  });
  for (const Term part : found) term = replace(term, part, name);
  return term;
}

/// An invariant's terms end with the carried value's name and its closed form. That form is stated in terms of the
/// other values that its loop carries, as `exp(-peak)`.
std::vector<verify::Remark> readable(const std::vector<verify::Remark>& remarks, const program::Capture& capture) {
  const auto is_invariant = [](const verify::Remark& remark) {
    return remark.kind == verify::Remark::Kind::Invariant && remark.terms.size() == 3;
  };
  std::vector<verify::Remark> result = remarks;
  for (verify::Remark& remark : result) {
    if (!is_invariant(remark)) continue;
    Term value = remark.terms[2];
    for (const verify::Remark& other : remarks) {
      if (!is_invariant(other) || other.where.line != remark.where.line || other.terms[2] == remark.terms[2]) continue;
      if (other.terms[1].sort() == Sort::Real && other.terms[2].contains(Op::Load))
        value = with_name(value, other.terms[1], other.terms[2]);
    }
    while (value.is(Op::Ite) && value[2].is(Op::Undefined)) value = value[1];
    remark.terms[2] = ordinary_value(value, capture);
  }
  return result;
}

std::string sentence_of(verify::Remark remark, Printer printer, bool ascii) {
  if (!ascii) remark.text = present::replaced(remark.text, " <= ", " ≤ ");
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

std::vector<ExplanationLine> rewrites_of(const program::Capture& capture, const std::vector<OutputFormula>& outputs,
                                         const Notation& notation, std::string_view arrow) {
  Typesetter typesetter(capture, outputs, notation);
  // The formulas take their names first, so that these mean the same here as above.
  for (const OutputFormula& output : outputs) {
    if (output.formula) typesetter.equation(output, *output.formula);
  }
  std::vector<ExplanationLine> steps;
  std::vector<std::string> definitions;
  const auto add = [&](const std::string& label, const Equation& equation) {
    steps.push_back({label + equation.main, {}});
    std::ranges::copy(equation.definitions, std::back_inserter(definitions));
  };
  for (const OutputFormula& output : outputs) {
    if (output.original && !output.rewrites.empty()) add("from ", typesetter.equation(output, *output.original));
    for (const auto& [rule, before, after] : output.rewrites)
      add(rule + ": ", typesetter.rewrite(output, before, arrow, after));
  }
  for (const std::string& definition : first_definitions(definitions)) steps.push_back({"where " + definition, {}});
  return steps;
}

/// Unrolled loops and a tuner's configurations repeat a step, at most with other numbers.
std::vector<ExplanationLine> merged(const std::vector<ExplanationLine>& steps) {
  std::vector<ExplanationLine> result;
  std::set<std::string> seen;
  std::map<std::string, std::size_t> by_outline;
  for (const ExplanationLine& step : steps) {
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
  // After the first, in the order of `Remark::Kind`.
  std::vector<Section> sections{{"synthesis", "Synthesis"},         {"invariant", "Loop invariants"},
                                {"reindexing", "Changes of index"}, {"obligation", "Obligations"},
                                {"equality", "Equalities"},         {"rewrite", "Rewrites"}};
  const Vocabulary vocabulary(capture);
  for (const verify::Remark& remark : readable(report.remarks, capture)) {
    const std::string text = sentence_of(remark, Printer(notation, vocabulary), ascii);
    sections.at(1 + static_cast<std::size_t>(remark.kind)).steps.push_back({text, remark.where});
  }
  if (!report.search.empty()) sections.front().steps.push_back({report.search, {}});
  sections.back().steps = rewrites_of(capture, report.outputs, notation, ascii ? "  ->  " : "  →  ");
  for (Section& section : sections) section.steps = merged(section.steps);
  std::erase_if(sections, [](const Section& section) { return section.steps.empty(); });
  return sections;
}

}  // namespace trilift::report
