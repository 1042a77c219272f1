#pragma once

#include <algorithm>
#include <string>
#include <vector>

#include "program/program.h"
#include "term/parse.h"

namespace trilift::testing {

/// A capture without regimes. Each of `arguments` is a tensor with its shape, "x[M,N]" or "#index[M]", or "$eps".
inline program::Capture capture_of(const std::vector<std::string>& arguments) {
  program::Capture capture;
  capture.name = "op";
  capture.max_elements = 1 << 30;
  for (const std::string& text : arguments) {
    const Term term = parse_term(text);
    program::Argument argument{.name = term.name(), .dtype = term.sort() == Sort::Real ? DType::F32 : DType::I64};
    if (term.is(Op::Element)) {
      argument.shape = term.args();
    } else {
      argument.kind = program::Argument::Kind::Scalar;
      argument.value = term;
      capture.symbols.push_back({term, program::Symbol::Kind::Parameter});
    }
    for (const Term extent : argument.shape) {
      for (const Term size : extent.variables()) {
        if (std::ranges::count(capture.symbols, size, &program::Symbol::variable) == 0)
          capture.symbols.push_back({size});
      }
    }
    capture.arguments.push_back(argument);
  }
  return capture;
}

/// The formula over the first `rank` of the axes i, j, u and w.
inline program::Formula formula_of(const std::string& text, std::size_t rank) {
  Terms axes{variable("i"), variable("j"), variable("u"), variable("w")};
  axes.resize(rank);
  return {axes, parse_term(text)};
}

}  // namespace trilift::testing
