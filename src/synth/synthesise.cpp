#include "synth/synthesise.h"

#include "algebra/effort.h"
#include "synth/candidate.h"
#include "synth/cell_folding.h"
#include "synth/specification.h"

namespace trilift::synth {
namespace {

/// Cells from each set of sizes: those that guide the search, and those that then test its result on numbers.
constexpr std::size_t kSearchedCells = 10;
constexpr std::size_t kConfirmedCells = 64;
/// Cells with more subterms than this, such as attention's, are each evidence enough for several.
constexpr std::size_t kLargeCell = 500;
constexpr std::size_t kShareOfLargeCells = 3;

/// Whether a size is used other than as the extent of a reduction. Two sets of sizes are weak evidence for that.
bool computes_with_sizes(Term formula, const Terms& sizes) {
  if (!formula.mentions_any(sizes)) return false;
  bool found = false;
  visit(formula, [&](Term term) {
    const bool integer_operand = term.is(Op::ToReal) || term.is(Op::Element);
    found = found || (integer_operand && term.mentions_any(sizes));
    return !found;
  });
  return found;
}

class OutputSearch {
 public:
  OutputSearch(Specification& specification, std::size_t output) : specification_(specification), output_(output) {
    if (const auto& view = specification.outputs()[output].view) {
      for (const Term extent : view->shape) axes_.push_back({fresh("i"), extent});
    }
  }

  /// A formula that fails on further cells or sizes is searched for once more, with those among the examples.
  std::optional<program::Formula> run(const Techniques& techniques, Effort& effort) {
    const Grammar& grammar = specification_.grammar();
    const auto sample = specification_.cells(output_, axes_, 1);
    const std::size_t share = sample && size_of(sample->examples.back().value) > kLargeCell ? kShareOfLargeCells : 1;
    for (const std::size_t cells : {kSearchedCells / share, kConfirmedCells / share}) {
      const auto problem = folded_cells(cells);
      const auto value = problem ? search(grammar, *problem, techniques, effort) : std::nullopt;
      if (!value) break;
      if (computes_with_sizes(*value, grammar.sizes)) specification_.add_instance();
      const auto further = specification_.cells(output_, axes_, kConfirmedCells / share);
      if (!further || !fingerprint_matches(grammar, *further, *value)) continue;
      program::Formula formula{{}, *value};
      for (const Axis& axis : axes_) formula.axes.push_back(axis.variable);
      return formula;
    }
    return std::nullopt;
  }

 private:
  [[nodiscard]] std::optional<Problem> folded_cells(std::size_t limit) const {
    auto problem = specification_.cells(output_, axes_, limit);
    if (!problem) return std::nullopt;
    for (Example& example : problem->examples) {
      example.value = fold_cell(example.value);
      if (example.value.contains(Op::Undefined) || example.value.is(Op::NaN)) return std::nullopt;
    }
    return problem;
  }

  Specification& specification_;
  std::size_t output_;
  std::vector<Axis> axes_;
};

void search_outputs(const program::Capture& capture, const program::Semantics& semantics, const Techniques& techniques,
                    Synthesis& result) {
  Specification specification(capture, semantics);
  result.formulas.resize(specification.outputs().size());
  for (std::size_t output = 0; output < result.formulas.size(); ++output) {
    if (!specification.outputs()[output].view) continue;
    result.formulas[output] = OutputSearch(specification, output).run(techniques, result.effort);
    // A search that ran out of time has only given up. This says why, and spares the other outputs.
    algebra::spend();
    if (!result.formulas[output])
      result.failure = "the search found no formula for " + specification.outputs()[output].name;
  }
}

}  // namespace

Synthesis synthesise(const program::Capture& capture, const program::Semantics& semantics,
                     const Techniques& techniques) {
  Synthesis result;
  try {
    search_outputs(capture, semantics, techniques, result);
  } catch (const Unsupported& limit) {
    result.failure = limit.what();
  } catch (const Exhausted& limit) {
    result.failure = limit.what();
  }
  return result;
}

}  // namespace trilift::synth
