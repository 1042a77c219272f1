#include "report/vocabulary.h"

#include "term/traverse.h"

namespace trilift::report {

Vocabulary::Vocabulary(const program::Capture& capture) {
  for (const program::Symbol& symbol : capture.symbols) {
    taken.insert(symbol.variable.name());
    symbols.insert(symbol.variable);
  }
  for (const program::Argument& argument : capture.arguments) {
    taken.insert(argument.name);
    if (argument.kind == program::Argument::Kind::Tensor) shapes[argument.name] = argument.shape;
  }
}

Terms Vocabulary::extents_indexed(Term variable, Term term) const {
  Terms extents;
  visit(term, [&](Term part) {
    const auto shape = part.is(Op::Element) ? shapes.find(part.name()) : shapes.end();
    if (shape != shapes.end() && shape->second.size() == part.args().size()) {
      for (std::size_t axis = 0; axis < part.args().size(); ++axis) {
        if (part[axis] == variable && !shape->second[axis].is_null()) extents.push_back(shape->second[axis]);
      }
    }
    return part.mentions(variable);
  });
  return extents;
}

}  // namespace trilift::report
