#pragma once

#include <set>
#include <string>
#include <vector>

#include "report/definitions.h"
#include "report/notation.h"
#include "report/printer.h"
#include "report/recurrences.h"
#include "report/report.h"

namespace trilift::report {

/// A formula as the reader sees it.
struct Equation {
  std::string main;                      ///< "y[i,j] = x[i,j] − μ[i]".
  std::vector<std::string> definitions;  ///< "μ[i] = Σⱼ x[i,j] / N".
};

/// Writes the formulas of one report, with the same names for the same things throughout.
class Typesetter {
 public:
  Typesetter(const program::Capture& capture, const std::vector<OutputFormula>& outputs, const Notation& notation);
  Typesetter(const Typesetter&) = delete;
  Typesetter& operator=(const Typesetter&) = delete;
  ~Typesetter() = default;

  Equation equation(const OutputFormula& output, const program::Formula& formula);
  /// "before → after", with names for the large parts that the two share.
  Equation rewrite(const OutputFormula& output, Term before, std::string_view arrow, Term after);
  /// A printer that knows the letters of the formula's axes.
  [[nodiscard]] Printer printer_for(const OutputFormula& output, const program::Formula& formula) const;
  /// The output's name, changed if an argument has it too, unless that is written and no formula reads it.
  [[nodiscard]] std::string name_of(const OutputFormula& output) const;

 private:
  std::set<std::string> read_;  ///< The arguments that some formula reads.
  std::vector<std::string> lines_of(const std::vector<Definition>& definitions, const OutputFormula& output,
                                    const Terms& axes);

  std::string name_for_a_state();

  const program::Capture& capture_;
  const Notation& notation_;
  Vocabulary vocabulary_;
  Abbreviator abbreviator_;
  Recurrences recurrences_;
};

/// The first definition of each name, from lines of plain text.
std::vector<std::string> first_definitions(const std::vector<std::string>& definitions);

/// On one line, with "where" before the definitions.
std::string plain_text(const Equation& equation);
std::string latex_text(const Equation& equation);

}  // namespace trilift::report
