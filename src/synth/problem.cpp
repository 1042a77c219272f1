#include "synth/problem.h"

#include "term/errors.h"

namespace trilift::synth {

std::int64_t Grammar::at(Term term, std::size_t instance) const {
  const Term value = substitute(term, instances[instance]);
  const auto number = value.is_number() ? value.value().to_int() : std::nullopt;
  if (!number) throw Unsupported("the extent " + to_string(term) + " does not follow from the sizes");
  return *number;
}

Substitution Grammar::bindings(const Problem& problem, const Example& example) const {
  Substitution result = instances[example.instance];
  for (std::size_t axis = 0; axis < problem.axes.size(); ++axis) {
    result[problem.axes[axis].variable] = example.indices[axis];
  }
  return result;
}

}  // namespace trilift::synth
