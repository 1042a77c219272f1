#include "report/torch.h"

#include <algorithm>
#include <set>

#include "report/vectoriser.h"
#include "term/stabilise.h"

namespace trilift::report {
namespace {

std::string torch_function(const program::Capture& capture, const std::vector<OutputFormula>& outputs, bool gradients,
                           std::set<std::string>& imports) {
  const bool wide = std::ranges::count(outputs, DType::F64, &OutputFormula::dtype) != 0 ||
                    std::ranges::any_of(capture.arguments, [](const program::Argument& argument) {
                      return argument.kind == program::Argument::Kind::Tensor && argument.dtype == DType::F64;
                    });
  const bool infinite_inputs = std::ranges::any_of(capture.arguments, &program::Argument::neginf);
  PythonScope scope(capture, gradients, wide);
  Recurrences recurrences(capture, [] { return fresh("state ").name(); });
  Vectoriser vectoriser(scope, recurrences);
  std::string results;
  for (const OutputFormula& output : outputs) {
    if (output.gradient_of.empty() == gradients) continue;
    if (!results.empty()) results += ", ";
    if (output.is_none) {
      results += "None";
    } else if (output.formula) {
      const Term value = stabilise(recurrences.named_in(output.formula->value), infinite_inputs);
      results += vectoriser.output({output.formula->axes, value}, output.shape, output.dtype);
    }
  }
  imports.insert(scope.imports().begin(), scope.imports().end());
  return scope.function(gradients ? "gradients" : "formula", results.empty() ? "None" : results);
}

}  // namespace

bool has_formulas(const std::vector<OutputFormula>& outputs) {
  return !outputs.empty() &&
         std::ranges::all_of(outputs, [](const OutputFormula& output) { return output.is_none || output.formula; });
}

std::string torch_module(const program::Capture& capture, const std::vector<OutputFormula>& outputs) {
  std::set<std::string> imports;
  std::string functions = "\n\n" + torch_function(capture, outputs, false, imports);
  if (std::ranges::any_of(outputs, [](const OutputFormula& output) { return !output.gradient_of.empty(); })) {
    functions += "\n\n" + torch_function(capture, outputs, true, imports);
  }
  std::string text;
  for (const std::string& line : imports) text += line + "\n";
  return text + functions;
}

}  // namespace trilift::report
