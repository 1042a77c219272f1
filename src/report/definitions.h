#pragma once

#include <string>
#include <unordered_map>
#include <unordered_set>
#include <vector>

#include "report/vocabulary.h"

namespace trilift::report {

/// `head`, an element whose indices are variables, stands for `value`.
struct Definition {
  Term head;
  Term value;
};

struct Abbreviated {
  Terms values;
  std::vector<Definition> definitions;  ///< Each uses only those before it.
};

/// Names means, variances and large repeated subterms. Two subterms that differ only in their index variables share a
/// name, in all the formulas that pass through one object.
class Abbreviator {
 public:
  /// New names are added to the vocabulary.
  explicit Abbreviator(Vocabulary& vocabulary) : vocabulary_(vocabulary) {}

  /// What occurs in several of the values counts as repeated.
  Abbreviated abbreviate(const Terms& values);

 private:
  [[nodiscard]] Terms indices_of(Term term) const;
  /// The term with placeholders for its indices.
  [[nodiscard]] Term key_of(Term term) const;
  void find_repeats(Term term);
  Term shorten(Term term);
  Term shorten_operands(Term term);
  std::string new_name(Term term);

  Vocabulary& vocabulary_;
  std::unordered_map<Term, std::string> names_;  ///< By key.

  // Of the current formula.
  std::unordered_set<Term> seen_;
  std::unordered_set<Term> repeated_;
  std::unordered_set<Term> defined_;
  std::unordered_map<Term, Term> shortened_;
  std::vector<Definition> definitions_;
};

}  // namespace trilift::report
