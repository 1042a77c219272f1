#include "report/equations.h"

#include <algorithm>
#include <cctype>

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

std::vector<std::string> name_axes(Printer& printer, const Output& output, const Terms& axes) {
  std::vector<std::string> letters;
  for (std::size_t axis = 0; axis < axes.size(); ++axis) {
    letters.push_back(printer.name_index(axes[axis], letter_for(output.shape, axis)));
  }
  return letters;
}

}  // namespace

Typesetter::Typesetter(const program::Capture& capture, const std::vector<Output>& outputs, const Notation& notation)
    : capture_(capture), notation_(notation), vocabulary_(capture), abbreviator_(vocabulary_) {
  for (const Output& output : outputs) vocabulary_.taken.insert(name_of(output));
}

std::string Typesetter::name_of(const Output& output) const {
  std::string name = output.name;
  while (std::ranges::count(capture_.arguments, name, &program::Argument::name) != 0) name += "_out";
  return name;
}

Printer Typesetter::printer_for(const Output& output, const program::Formula& formula) const {
  Printer printer(notation_, vocabulary_);
  name_axes(printer, output, formula.axes);
  return printer;
}

Equation Typesetter::equation(const Output& output, const program::Formula& formula) {
  const auto line = [&](Printer& printer, Term head, Term value) {
    const std::string left = printer.print(head);
    return left + std::string(notation_.definition) + printer.print(value);
  };
  const Abbreviated abbreviated = abbreviator_.abbreviate(formula.value);
  Printer printer(notation_, vocabulary_);
  const std::vector<std::string> letters = name_axes(printer, output, formula.axes);
  Equation result{line(printer, element(name_of(output), Sort::Real, formula.axes), abbreviated.value), {}};
  for (const Definition& definition : abbreviated.definitions) {
    Printer local(notation_, vocabulary_);
    Terms others = definition.head.args();
    for (std::size_t axis = 0; axis < formula.axes.size(); ++axis) {
      if (std::erase(others, formula.axes[axis]) != 0) local.name_index(formula.axes[axis], letters[axis]);
    }
    for (const Term index : others) local.name_index(index);
    result.definitions.push_back(line(local, definition.head, definition.value));
  }
  return result;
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
