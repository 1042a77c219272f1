#include "report/python_scope.h"

#include <algorithm>
#include <cctype>

#include "report/report.h"
#include "term/polynomial.h"
#include "term/traverse.h"

namespace trilift::report {
namespace {

using program::Argument;

constexpr std::string_view kKeywords =
    " False None True and as assert async await break class continue def del elif else except finally for from global"
    " if import in is lambda nonlocal not or pass raise return try while with yield ";

bool is_word_character(char c) { return std::isalnum(static_cast<unsigned char>(c)) != 0 || c == '_'; }

/// Bytes beyond ASCII are kept: Python's identifiers may have them, and they cannot start any syntax.
std::string identifier(std::string text) {
  std::ranges::replace_if(
      text, [](char c) { return !is_word_character(c) && static_cast<unsigned char>(c) < 128; }, '_');
  if (text.empty() || std::isdigit(static_cast<unsigned char>(text[0])) != 0) text.insert(0, "_");
  return kKeywords.find(" " + text + " ") == std::string_view::npos ? text : text + "_";
}

/// The literal's text if it is plainly a constant. The formula does not depend on it.
std::string default_value(const std::string& python) {
  if (python == "True" || python == "False") return python;
  if (Rational::parse(python) && python.find('/') == std::string::npos) return python;
  const bool quoted = python.size() >= 2 && python.front() == '\'' && python.back() == '\'';
  return quoted && std::all_of(python.begin() + 1, python.end() - 1, is_word_character) ? python : "None";
}

}  // namespace

PythonScope::PythonScope(const program::Capture& capture, bool with_incoming_gradients, bool wide)
    : capture_(capture), wide_(wide) {
  std::vector<Measurement> measurements;
  for (const Argument& argument : capture.arguments) {
    if (argument.incoming_gradient && !with_incoming_gradients) continue;
    parameters_.push_back(&argument);
    std::string& holder = holders_[argument.parameter.empty() ? argument.name : argument.parameter];
    if (holder.empty()) holder = fresh_name(argument.parameter.empty() ? argument.name : argument.parameter);
    const std::string name = parameter_names_[argument.name] = holder + argument.subscripts;
    if (argument.kind == Argument::Kind::Scalar) {
      if (argument.value.is(Op::Variable)) symbols_.emplace(argument.value, name);
      if (argument.value.sort() == Sort::Int) measurements.push_back({argument.value, name});
    }
    for (std::size_t axis = 0; axis < argument.shape.size(); ++axis) {
      measurements.push_back({argument.shape[axis], name + ".shape[" + std::to_string(axis) + "]"});
      if (argument.strided) {
        measurements.push_back({argument.strides[axis], name + ".stride(" + std::to_string(axis) + ")"});
      }
    }
  }
  for (const std::string name : {"torch", "math", "builtins"}) modules_[name] = fresh_name(name);
  used_.insert({"int", "min", "max"});
  solve_symbols(measurements);
}

bool PythonScope::solve_one(const std::vector<Measurement>& measurements) {
  const auto unknown = [&](Term variable) { return !symbols_.contains(variable) && !solutions_.contains(variable); };
  for (const bool direct : {true, false}) {
    for (const auto& [term, source] : measurements) {
      if (direct != term.is(Op::Variable) || std::ranges::count_if(term.variables(), unknown) != 1) continue;
      const Term variable = *std::ranges::find_if(term.variables(), unknown);
      if (const std::optional<Term> coefficient = linear_coefficient(term, variable)) {
        solutions_[variable] = {source, term - *coefficient * variable, *coefficient};
        return true;
      }
    }
  }
  // Sizes that occur only together, as in `H*G`, may be split in any way: the formula holds for each.
  for (const Measurement& measurement : measurements) {
    const Terms& variables = measurement.term.variables();
    if (std::ranges::count_if(variables, unknown) < 2) continue;
    solutions_[*std::ranges::find_if(variables, unknown)] = {"1", 0, 1};
    return true;
  }
  return false;
}

void PythonScope::solve_symbols(const std::vector<Measurement>& measurements) {
  for (bool progress = true; progress;) progress = solve_one(measurements);
}

std::string PythonScope::fresh_name(const std::string& hint) {
  const std::string stem = identifier(hint);
  std::string name = stem;
  for (int suffix = 2; !used_.insert(name).second; ++suffix) name = stem + std::to_string(suffix);
  return name;
}

std::string PythonScope::define(const std::string& hint, const std::string& expression) {
  std::string& name = defined_[expression];
  if (name.empty()) {
    name = fresh_name(hint);
    lines_.push_back(name + " = " + expression);
  }
  return name;
}

std::string PythonScope::local_function(const std::string& hint, const std::string& source) {
  std::string& name = defined_[source];
  if (name.empty()) {
    name = fresh_name(hint);
    lines_.push_back("def " + name + source);
  }
  return name;
}

std::string PythonScope::module(const std::string& name) {
  const std::string& alias = modules_.at(name);
  imports_.insert("import " + name + (alias == name ? "" : " as " + alias));
  return alias;
}

std::string PythonScope::builtin(const std::string& name) {
  const bool hidden = std::ranges::any_of(parameter_names_, [&](const auto& entry) { return entry.second == name; });
  return hidden ? module("builtins") + "." + name : name;
}

std::string PythonScope::real_dtype() { return module("torch") + (wide_ ? ".float64" : ".float32"); }

std::string PythonScope::on_device() {
  const auto tensor = std::ranges::find(parameters_, Argument::Kind::Tensor, &Argument::kind);
  return tensor == parameters_.end() ? "" : ", device=" + parameter_names_.at((*tensor)->name) + ".device";
}

const Argument& PythonScope::argument(const std::string& name) const {
  const auto found = std::ranges::find(parameters_, name, &Argument::name);
  if (found == parameters_.end() || (*found)->kind != Argument::Kind::Tensor) {
    throw Unsupported("the formula reads " + name + ", which is not an argument");
  }
  return **found;
}

std::string PythonScope::converted(const std::string& name, const std::string& expression) {
  const DType dtype = argument(name).dtype;
  if (dtype == DType::I64 || dtype == (wide_ ? DType::F64 : DType::F32)) return expression;
  if (!is_float(dtype)) return define(name + "_i64", expression + ".long()");
  return wide_ ? define(name + "_f64", expression + ".double()") : define(name + "_f32", expression + ".float()");
}

std::string PythonScope::tensor(const std::string& name) {
  return converted(name, parameter_names_.at(argument(name).name));
}

std::string PythonScope::storage(const std::string& name) {
  const Argument& tensor = argument(name);
  Term size = 1;
  for (std::size_t axis = 0; axis < tensor.shape.size(); ++axis) {
    size = size + (tensor.shape[axis] - 1) * tensor.strides[axis];
  }
  const std::string view = parameter_names_.at(name) + ".as_strided((" + bracketed(size) + ",), (1,))";
  return converted(name, define(name + "_flat", view));
}

std::string PythonScope::bracketed(Term polynomial) {
  Substitution renamed;
  for (const Term each : polynomial.variables()) renamed[each] = variable(symbol(each));
  const std::string text = python_condition(substitute(polynomial, renamed));
  return polynomial.args().empty() ? text : "(" + text + ")";
}

std::string PythonScope::symbol(Term variable) {
  if (const auto known = symbols_.find(variable); known != symbols_.end()) return known->second;
  const auto solved = solutions_.find(variable);
  if (solved == solutions_.end()) throw Unsupported("the arguments do not determine " + term_text(variable));
  auto [expression, rest, coefficient] = solved->second;
  if (!rest.is_number(0)) expression += " - " + bracketed(rest);
  if (!coefficient.is_number(1)) {
    expression = (rest.is_number(0) ? expression : "(" + expression + ")") + " // " + bracketed(coefficient);
  }
  const std::string name = fresh_name(variable.name());
  sizes_ += "    " + name + " = " + expression + "\n";
  return symbols_[variable] = name;
}

bool PythonScope::is_positive_size(Term variable) const {
  const auto found = std::ranges::find(capture_.symbols, variable, &program::Symbol::variable);
  return found != capture_.symbols.end() && found->kind == program::Symbol::Kind::Size && found->least > 0;
}

std::string PythonScope::function(const std::string& name, const std::string& result) const {
  std::string text = "def " + name + "(";
  bool defaults = false;
  std::set<std::string> declared;
  for (const Argument* parameter : parameters_) {
    const std::string& holder = holders_.at(parameter->parameter.empty() ? parameter->name : parameter->parameter);
    if (!declared.insert(holder).second) continue;
    // A constant may have been a default of the target's, which callers then leave out.
    const bool number = parameter->kind == Argument::Kind::Scalar && parameter->value.is_number();
    defaults = defaults || number || parameter->kind == Argument::Kind::Literal;
    text += (parameter == parameters_.front() ? "" : ", ") + holder;
    if (defaults && !parameter->parameter.empty())
      text += "=None";
    else if (defaults)
      text += "=" + default_value(number ? python_condition(parameter->value) : parameter->python);
  }
  text += "):\n" + sizes_;
  for (const std::string& line : lines_) {
    const bool is_result = &line == &lines_.back() && line.starts_with(result + " = ");
    if (is_result) return text + "    return " + line.substr(result.size() + 3) + "\n";
    text += "    " + line + "\n";
  }
  return text + "    return " + result + "\n";
}

}  // namespace trilift::report
