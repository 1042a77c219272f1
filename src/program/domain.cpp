#include "program/domain.h"

#include <algorithm>
#include <array>
#include <limits>
#include <unordered_map>

#include "program/blocks.h"
#include "program/family.h"
#include "program/relations.h"
#include "program/signature.h"
#include "term/traverse.h"

namespace trilift::program {
namespace {

constexpr std::array<std::int64_t, 3> kGridLimits = {std::numeric_limits<std::int32_t>::max(), 65535, 65535};

void append(Terms& conditions, const Terms& more) {
  for (const Term condition : more) {
    for (const Term conjunct : conjuncts(condition)) {
      if (std::ranges::find(conditions, conjunct) == conditions.end()) conditions.push_back(conjunct);
    }
  }
}

bool is_impossible(const Terms& conditions, smt::Budget budget = smt::kQuick) {
  return smt::check(conditions, budget).answer == smt::Answer::Unsatisfiable;
}

void limit_tensor(Terms& conditions, const Terms& shape, const Terms& strides, Term most) {
  append(conditions, {element_count(shape) <= most});
  for (const Term stride : strides) append(conditions, {stride <= most});
}

/// That the extent is not positive, or false where the symbols' ranges rule that out.
Term is_empty(const Capture& capture, Term extent) {
  static std::unordered_map<Term, bool> impossible;
  const Term empty = extent <= 0;
  if (empty.is_false()) return empty;
  const Term query = all_of(symbol_ranges(capture)) && empty;
  auto found = impossible.find(query);
  if (found == impossible.end()) found = impossible.emplace(query, is_impossible({query})).first;
  return found->second ? boolean(false) : empty;
}

// Triton skips an empty grid, however large its other extents are.
void limit_grid(Terms& conditions, const Capture& capture, const Terms& grid) {
  for (std::size_t axis = 0; axis < grid.size(); ++axis) {
    Term fits = grid[axis] <= kGridLimits.at(axis);
    for (std::size_t other = 0; other < grid.size() && !fits.is_true(); ++other) {
      if (other != axis) fits = fits || is_empty(capture, grid[other]);
    }
    append(conditions, {fits});
  }
}

/// That some value of the dtype satisfies the assumption.
Term has_element(const Capture& capture, const Assumption& assumption) {
  const DType dtype = std::ranges::find(capture.arguments, assumption.tensor, &Argument::name)->dtype;
  if (is_float(dtype)) return assumption.condition;
  return assumption.condition && fits(assumption.element, dtype);
}

std::string quoted(const std::vector<Assumption>& assumptions) {
  std::string text;
  for (const Assumption& assumption : assumptions) text += (text.empty() ? "'" : " and '") + assumption.text + "'";
  return text;
}

Terms with_assumptions(const Capture& capture, Terms conditions, const std::vector<Assumption>& assumptions) {
  for (const Assumption& assumption : assumptions) {
    conditions.push_back(assumption.tensor.empty() ? assumption.condition : has_element(capture, assumption));
  }
  return conditions;
}

/// Throws if the relations leave no sizes, whatever the limits, and names as few of them as do that.
void refuse_contradictory_relations(const Capture& capture) {
  const auto contradicts = [](const Capture& part) {
    Terms conditions = with_assumptions(part, symbol_ranges(part), part.assumptions);
    append(conditions, implied_sizes(part));
    return is_impossible(conditions, smt::kThorough);
  };
  Capture core{.symbols = capture.symbols,
               .arguments = capture.arguments,
               .assumptions = capture.assumptions,
               .relations = capture.relations};
  if (!contradicts(core)) return;
  std::vector<Assumption> named;
  for (const std::string& text : assumed_texts(capture)) {
    Capture fewer = core;
    std::erase_if(fewer.assumptions, [&](const Assumption& each) { return each.text == text; });
    std::erase_if(fewer.relations, [&](const Relation& each) { return each.text == text; });
    if (contradicts(fewer)) {
      core = std::move(fewer);
    } else {
      named.push_back({.text = text});
    }
  }
  throw InputError("the domain is empty: no tensors satisfy " + quoted(named));
}

/// Spares the solver a query for nearly every regime.
bool holds_at_sample(const Regime& regime, const Terms& conditions) {
  Substitution sample;
  for (const auto& [name, value] : regime.sample) sample[variable(name)] = value;
  return substitute(all_of(conditions), sample).is_true();
}

std::string point_text(const Capture& capture, const smt::Result& result) {
  std::string text;
  for (const Symbol& symbol : capture.symbols) {
    text +=
        (text.empty() ? " at " : ", ") + symbol.variable.name() + "=" + python_text(result.model.at(symbol.variable));
  }
  return text;
}

}  // namespace

Terms symbol_ranges(const Capture& capture) {
  Terms ranges;
  for (const Symbol& symbol : capture.symbols) {
    if (symbol.kind == Symbol::Kind::Size) ranges.push_back(symbol.variable >= symbol.least);
    if (symbol.kind == Symbol::Kind::Data && symbol.least == 0) ranges.push_back(symbol.variable >= 0);
    if (symbol.kind == Symbol::Kind::Stride) ranges.push_back(symbol.variable >= 0);
    if (symbol.kind == Symbol::Kind::Choice) append(ranges, {in_range(symbol.variable, symbol.count)});
  }
  return ranges;
}

Terms argument_limits(const Capture& capture) {
  const Term most = integer(capture.max_elements);
  Terms limits;
  for (const Argument& argument : capture.arguments) {
    if (argument.kind != Argument::Kind::Tensor) continue;
    // An incoming gradient has its output's shape, which may be empty.
    if (!argument.incoming_gradient) {
      for (const Term extent : argument.shape) {
        const Term may_be_empty = has_zero_size(capture, extent);
        append(limits, {may_be_empty.is_false() ? extent >= 1 : extent >= 0 && (extent >= 1 || may_be_empty)});
      }
    }
    limit_tensor(limits, argument.shape, argument.strides, most);
    append(limits, {storage_size(argument.shape, argument.strides) <= most});
  }
  return limits;
}

Terms common_conditions(const Capture& capture) {
  Terms conditions = symbol_ranges(capture);
  for (const Assumption& assumption : capture.assumptions) {
    for (const Term conjunct : conjuncts(assumption.condition)) {
      if (assumption.tensor.empty() || !conjunct.mentions(assumption.element)) append(conditions, {conjunct});
    }
  }
  append(conditions, capture.implied);
  append(conditions, argument_limits(capture));
  return conditions;
}

Term grid_limit(const Capture& capture, const Terms& grid) {
  Terms limits;
  limit_grid(limits, capture, grid);
  return all_of(limits);
}

Terms limits_of(const Capture& capture, const Regime& regime) {
  const Term most = integer(capture.max_elements);
  Terms limits;
  const Run& run = regime.target;
  const Conditional conditional = conditional_parts(run);
  for (std::size_t index = 0; index < run.buffers.size(); ++index) {
    if (!run.buffers[index].is_argument && !conditional.buffers.contains(index))
      append(limits, {run.buffers[index].size <= most});
  }
  for (const Output& output : regime.target.outputs) {
    if (output.view) limit_tensor(limits, output.view->shape, output.view->strides, most);
  }
  for (std::size_t step = 0; step < run.steps.size(); ++step) {
    const auto* launch = std::get_if<Launch>(&run.steps[step]);
    if (launch != nullptr && !conditional.steps.contains(step)) limit_grid(limits, capture, launch->grid);
  }
  std::erase_if(limits, [varying = loop_symbols(run)](Term limit) { return limit.mentions_any(varying); });
  return limits;
}

Terms conditions_of(const Capture& capture, const Regime& regime) {
  Terms conditions = common_conditions(capture);
  append(conditions, limits_of(capture, regime));
  append(conditions, regime.guard);
  return conditions;
}

void require_consistent(const Capture& capture) {
  const auto contradict = [&](const Terms& conditions, const std::vector<Assumption>& assumptions) {
    return is_impossible(with_assumptions(capture, conditions, assumptions), smt::kThorough);
  };
  if (!contradict(common_conditions(capture), capture.assumptions)) return;
  const Terms ranges = symbol_ranges(capture);
  if (!capture.relations.empty() && !contradict(ranges, capture.assumptions)) refuse_contradictory_relations(capture);
  if (!contradict(ranges, capture.assumptions)) {
    throw InputError(std::string("the domain is empty: no sizes ") +
                     (capture.assumptions.empty() ? "" : "that satisfy " + quoted(capture.assumptions) + " ") +
                     "give each tensor between 1 and " + capture.max_elements.text() + " elements (--max-elements)");
  }
  std::vector<Assumption> core = capture.assumptions;
  for (std::size_t index = core.size(); index-- > 0;) {
    std::vector<Assumption> fewer = core;
    fewer.erase(fewer.begin() + static_cast<std::ptrdiff_t>(index));
    if (contradict(ranges, fewer)) core = std::move(fewer);
  }
  if (core.empty()) throw InputError("the domain is empty: an autotuner has no configuration");
  throw InputError("the domain is empty: " +
                   (core.size() == 1 ? "the assumption " + quoted(core) + " never holds (sizes are 1 or more)"
                                     : "the assumptions " + quoted(core) + " contradict each other"));
}

Cover cover(const Capture& capture) {
  require_consistent(capture);
  Cover result;
  Terms guards;
  const Regime* raising = nullptr;
  for (std::size_t index = 0; index < capture.regimes.size(); ++index) {
    const Regime& regime = capture.regimes[index];
    // A member gets no proof of its own, so it covers nothing.
    if (!is_member(regime)) guards.push_back(region_of(regime));
    const Terms conditions = with_assumptions(capture, exact_conditions(capture, regime), capture.assumptions);
    if (!holds_at_sample(regime, conditions) && is_impossible(conditions)) continue;
    if (regime.status != Regime::Status::Raises) {
      result.live.push_back(index);
    } else if (raising == nullptr) {
      raising = &regime;
    }
  }
  const smt::Result hole = uncovered(capture, guards);
  if (hole.answer == smt::Answer::Satisfiable) {
    result.gap = "the capture has no run of the wrapper" + point_text(capture, hole);
  } else if (hole.answer == smt::Answer::Unknown) {
    result.gap = "the solver could not show that the wrapper's runs cover every size";
  } else if (result.live.empty()) {
    throw InputError(raising != nullptr ? "the domain is empty: the call raises at every size: " + raising->reason
                                        : "the domain is empty: at every size, a grid exceeds CUDA's limits or an "
                                          "allocation exceeds --max-elements");
  }
  return result;
}

}  // namespace trilift::program
