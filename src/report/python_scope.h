#pragma once

#include <map>
#include <set>
#include <string>
#include <unordered_map>
#include <vector>

#include "program/program.h"

namespace trilift::report {

/// The names and the statements of one exported function. Whatever an expression needs is defined on first use, and
/// no name that is introduced can hide a parameter or be hidden by one.
class PythonScope {
 public:
  /// `wide` computes in float64.
  PythonScope(const program::Capture& capture, bool with_incoming_gradients, bool wide);

  /// A valid identifier that is not in use.
  std::string fresh_name(const std::string& hint);
  /// A name for the expression's value. Equal expressions share it.
  std::string define(const std::string& hint, const std::string& expression);

  /// The name of a function that is defined on first use. Its source starts with its parameters, and uses no global.
  std::string local_function(const std::string& hint, const std::string& source);

  /// "torch" or "math", under the name that it is imported as.
  std::string module(const std::string& name);
  std::string builtin(const std::string& name);
  std::string real_dtype();
  /// The keyword argument that puts a new tensor beside the inputs, with a leading comma.
  std::string on_device();

  [[nodiscard]] const program::Argument& argument(const std::string& name) const;
  /// The tensor, as the real dtype or as int64.
  std::string tensor(const std::string& name);
  /// The tensor's storage, as a vector.
  std::string storage(const std::string& name);
  /// Recovers a symbol from the arguments. Throws `Unsupported` when they do not determine it.
  std::string symbol(Term variable);
  [[nodiscard]] bool is_positive_size(Term variable) const;

  [[nodiscard]] const std::set<std::string>& imports() const { return imports_; }
  [[nodiscard]] std::string function(const std::string& name, const std::string& result) const;

 private:
  /// The Python expression `source` has the value `term`.
  struct Measurement {
    Term term;
    std::string source;
  };
  /// A symbol is `(source - rest) // coefficient`.
  struct Solution {
    std::string source;
    Term rest;
    Term coefficient;
  };

  void solve_symbols(const std::vector<Measurement>& measurements);
  bool solve_one(const std::vector<Measurement>& measurements);
  std::string converted(const std::string& name, const std::string& expression);
  std::string bracketed(Term polynomial);

  const program::Capture& capture_;
  bool wide_;
  std::vector<const program::Argument*> parameters_;
  std::map<std::string, std::string> holders_;          ///< The name in Python of each of the target's parameters.
  std::map<std::string, std::string> parameter_names_;  ///< For each argument: its holder, with any subscripts.
  std::map<std::string, std::string> modules_;
  std::unordered_map<Term, Solution> solutions_;
  std::unordered_map<Term, std::string> symbols_;
  std::map<std::string, std::string> defined_;
  std::set<std::string> used_;
  std::set<std::string> imports_;
  std::string sizes_;  ///< The statements that recover symbols.
  std::vector<std::string> lines_;
};

}  // namespace trilift::report
