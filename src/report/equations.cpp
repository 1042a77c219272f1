#include "report/equations.h"

#include <algorithm>
#include <cctype>
#include <set>

#include "term/traverse.h"

namespace trilift::report {
namespace {

/// With three axes or more, `y[b,t,d]` for the shape `[B,T,D]` is easier to follow than `y[i,j,k]`.
std::string letter_for(const Terms& shape, std::size_t axis) {
  if (shape.size() < 3 || axis >= shape.size()) return {};
  const Term extent = shape[axis];
  if (!extent.is(Op::Variable) || extent.name().size() != 1) return {};
  const char letter = static_cast<char>(std::tolower(static_cast<unsigned char>(extent.name()[0])));
  return letter == 'e' || letter == 'o' ? std::string() : std::string(1, letter);
}

std::vector<std::string> name_axes(Printer& printer, const OutputFormula& output, const Terms& axes) {
  std::vector<std::string> letters;
  for (std::size_t axis = 0; axis < axes.size(); ++axis) {
    letters.push_back(printer.name_index(axes[axis], letter_for(output.shape, axis)));
  }
  return letters;
}

std::string related(Printer& printer, Term left, std::string_view sign, Term right) {
  const std::string first = printer.print(left);
  return first + std::string(sign) + printer.print(right);
}

}  // namespace

Typesetter::Typesetter(const program::Capture& capture, const std::vector<OutputFormula>& outputs,
                       const Notation& notation)
    : capture_(capture),
      notation_(notation),
      vocabulary_(capture),
      abbreviator_(vocabulary_),
      recurrences_(capture, [this] { return name_for_a_state(); }) {
  for (const OutputFormula& output : outputs) {
    if (!output.formula) continue;
    visit(output.formula->value, [&](Term part) {
      if (part.is(Op::Element) || part.is(Op::Load)) read_.insert(part.name());
      return true;
    });
  }
  for (const OutputFormula& output : outputs) vocabulary_.taken.insert(name_of(output));
}

std::string Typesetter::name_for_a_state() {
  // `h` is the better letter for the heads, where there are any.
  const bool has_heads = vocabulary_.symbols.contains(variable("H"));
  for (int round = 1;; ++round) {
    for (const std::string letter : {"h", "S"}) {
      const std::string name = letter + (round == 1 ? "" : std::to_string(round));
      if (!(has_heads && name == "h") && vocabulary_.taken.insert(name).second) return name;
    }
  }
}

std::string Typesetter::name_of(const OutputFormula& output) const {
  std::string name = output.name;
  const auto argument = std::ranges::find(capture_.arguments, name, &program::Argument::name);
  if (argument != capture_.arguments.end() && argument->out && output.formula && !read_.contains(name)) return name;
  while (std::ranges::count(capture_.arguments, name, &program::Argument::name) != 0) name += "_out";
  return name;
}

Printer Typesetter::printer_for(const OutputFormula& output, const program::Formula& formula) const {
  Printer printer(notation_, vocabulary_);
  name_axes(printer, output, formula.axes);
  return printer;
}

std::vector<std::string> Typesetter::lines_of(const std::vector<Definition>& definitions, const OutputFormula& output,
                                              const Terms& axes) {
  Printer whole(notation_, vocabulary_);
  const std::vector<std::string> letters = name_axes(whole, output, axes);
  std::vector<std::string> lines;
  for (const Definition& definition : definitions) {
    Printer printer(notation_, vocabulary_);
    Terms others = definition.head.args();
    for (std::size_t axis = 0; axis < axes.size(); ++axis) {
      if (std::erase(others, axes[axis]) != 0) printer.name_index(axes[axis], letters[axis]);
    }
    for (const Term index : others) printer.name_index(index);
    lines.push_back(related(printer, definition.head, notation_.definition, definition.value));
    if (const Recurrence* recurrence = recurrences_.find(definition.head)) {
      lines.back() +=
          ", " + related(printer, recurrence->at(recurrence->origin()), notation_.definition, recurrence->start);
    }
  }
  return lines;
}

Equation Typesetter::equation(const OutputFormula& output, const program::Formula& formula) {
  const Term value = recurrences_.named_in(formula.value);
  auto [values, definitions] = abbreviator_.abbreviate({value});
  for (auto place = definitions.begin(); const Recurrence* recurrence : recurrences_.read_by(value)) {
    const Term step = recurrence->step();
    const Term before = recurrence->at(recurrence->before(step));
    place = definitions.insert(place, {recurrence->at(step), recurrence->gate * before + recurrence->term}) + 1;
  }
  Printer printer = printer_for(output, formula);
  const Term head = element(name_of(output), Sort::Real, formula.axes);
  if (const Recurrence* own = recurrences_.find(value);
      own != nullptr && definitions.size() == 1 && std::ranges::is_permutation(value.args(), formula.axes)) {
    // The output is the state itself, which then needs no name of its own.
    const auto here = [&](Term term) { return substitute(term, own->indices, value.args()); };
    const Term step = here(own->step());
    const auto at = [&](Term position) { return substitute(head, step, position); };
    const Term next = here(own->gate) * at(own->before(step)) + here(own->term);
    const std::string main = related(printer, head, notation_.definition, next);
    return {main, {related(printer, at(own->origin()), notation_.definition, here(own->start))}};
  }
  return {related(printer, head, notation_.definition, values[0]), lines_of(definitions, output, formula.axes)};
}

Equation Typesetter::rewrite(const OutputFormula& output, Term before, std::string_view arrow, Term after) {
  const program::Formula formula = output.formula.value_or(program::Formula());
  const auto [values, definitions] = abbreviator_.abbreviate({before, after});
  Printer printer = printer_for(output, formula);
  return {related(printer, values[0], arrow, values[1]), lines_of(definitions, output, formula.axes)};
}

std::vector<std::string> first_definitions(const std::vector<std::string>& definitions) {
  std::set<std::string> names;
  std::vector<std::string> firsts;
  for (const std::string& definition : definitions) {
    if (names.insert(definition.substr(0, definition.find_first_of("[ "))).second) firsts.push_back(definition);
  }
  return firsts;
}

std::string plain_text(const Equation& equation) {
  std::string text = equation.main;
  for (const std::string& definition : equation.definitions) {
    text += (&definition == equation.definitions.data() ? " where " : "; ") + definition;
  }
  return text;
}

std::string latex_text(const Equation& equation) {
  std::string text = equation.main;
  for (const std::string& definition : equation.definitions) {
    text += (&definition == equation.definitions.data() ? R"( \quad\text{where}\quad )" : ",\\quad ") + definition;
  }
  return text;
}

std::string python_condition(Term condition) {
  const Vocabulary vocabulary;
  return Printer(python_notation(), vocabulary).print(condition);
}

std::string term_text(Term term, bool ascii) {
  const Vocabulary vocabulary;
  return Printer(ascii ? ascii_notation() : unicode_notation(), vocabulary).print(term, 200);
}

}  // namespace trilift::report
