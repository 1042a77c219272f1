#include "verify/setting.h"

#include <algorithm>

#include "algebra/prove.h"
#include "algebra/reals/special_values.h"
#include "algebra/simplify.h"
#include "program/family.h"
#include "term/polynomial.h"
#include "verify/formulas.h"
#include "verify/rankings.h"
#include "verify/relation_laws.h"

namespace trilift::verify {

namespace {

using algebra::Facts;
using program::Argument;

constexpr int kMostSplits = 6;

/// What the dtype and the assumptions say about a cell of an argument.
Term cell_lemma(const program::Capture& capture, const algebra::Contents& contents, Term read) {
  const auto argument = std::ranges::find(capture.arguments, read.name(), &Argument::name);
  // A load that is a condition asks whether the cell is -inf, and the lemma of the cell itself speaks of that.
  if (argument == capture.arguments.end() || read.sort() == Sort::Bool) return boolean(true);
  Term typed = is_float(argument->dtype) ? boolean(true) : fits(read, argument->dtype);
  if (const auto rounding = rounding_to(argument->dtype)) typed = apply(Op::Zero, {apply(*rounding, {read}) - read});
  Terms assumed;
  for (const program::Assumption& assumption : capture.assumptions) {
    if (assumption.tensor == argument->name)
      assumed.push_back(substitute(assumption.condition, assumption.element, read));
  }
  if (assumed.empty()) return typed;
  // The gaps in a strided tensor's storage hold anything.
  const Term is_element = argument->strided ? locate(*argument, read[0], Facts()).exact : boolean(true);
  return typed && implies(is_element, algebra::split(all_of(assumed), Facts(contents)).value);
}

algebra::Contents contents_of(const program::Capture& capture) {
  algebra::Contents contents;
  for (const Argument& argument : capture.arguments) {
    if (argument.neginf) contents.may_be_negative_infinity.insert(argument.name);
    if (argument.garbage) contents.may_be_garbage.insert(argument.name);
  }
  contents.lemma = [&capture, plain = contents](Term read) { return cell_lemma(capture, plain, read); };
  contents.laws = laws_of(capture, contents);
  return contents;
}

/// From `n % d == 0`, defines `n` as `d * q`, so that its quotients reduce.
bool name_quotient(Term condition, Setting& setting) {
  if (!condition.is(Op::Zero) || condition[0].sort() != Sort::Int) return false;
  for (const Term atom : polynomial_of(condition[0]).atoms()) {
    if (!atom.is(Op::FloorDiv) || !atom[0].is(Op::Variable) || atom[1].mentions(atom[0])) continue;
    if (condition != eq(floor_mod(atom[0], atom[1]), 0) || !setting.facts.evident(atom[1] >= 1)) continue;
    const Term quotient = fresh("q");
    setting.quotients[quotient] = substitute(atom, setting.quotients);
    setting.facts = setting.facts.define(atom[0], atom[1] * quotient);
    return true;
  }
  return false;
}

/// An equation between sizes that the condition turns on.
Term equation_in(Term condition) {
  Term found;
  visit(condition, [&found](Term part) {
    if (found.is_null() && part.is(Op::Zero) && !part.involves_reals()) found = part;
    return part.sort() == Sort::Bool;
  });
  return found;
}

void refine(Setting setting, Terms pending, int splits, std::vector<Setting>& settings) {
  Terms alternatives;
  while (!pending.empty()) {
    const Term condition = algebra::simplify(pending.back(), setting.facts);
    pending.pop_back();
    if (condition.is_false()) return;
    if (condition.is(Op::And)) {
      pending.insert(pending.end(), condition.args().begin(), condition.args().end());
    } else if (condition.is(Op::Or)) {
      alternatives.push_back(condition);
    } else if (!name_quotient(condition, setting)) {
      setting.facts = setting.facts.assume(condition);
    }
  }
  const Term rest = algebra::simplify(all_of(alternatives), setting.facts);
  const Term equation = equation_in(rest);
  if (!equation.is_null() && splits < kMostSplits) {
    for (const Term outcome : {!equation, equation}) refine(setting, {rest, outcome}, splits + 1, settings);
    return;
  }
  setting.facts = setting.facts.assume(rest);
  settings.push_back(std::move(setting));
}

}  // namespace

std::vector<Setting> settings_within(const Setting& setting, Term condition) {
  std::vector<Setting> settings;
  Terms pending = conjuncts(condition);
  std::ranges::stable_partition(pending, [](Term part) { return !part.is(Op::Zero); });
  refine(setting, pending, 0, settings);
  return settings;
}

std::vector<Setting> settings_of(const program::Capture& capture, const program::Regime& regime) {
  Terms data;
  for (const program::Symbol& symbol : capture.symbols) {
    if (symbol.kind == program::Symbol::Kind::Data) data.push_back(symbol.variable);
  }
  Setting setting{Facts(contents_of(capture))};
  prepare_orders(capture, regime, setting.facts.contents());
  Terms plain;
  Terms others;
  const Term all = all_of(program::claimed_conditions(capture, regime));
  for (const Term condition : conjuncts(algebra::split(all, setting.facts).value)) {
    if (condition.mentions_any(data)) {
      setting.on_data.push_back(condition);
    } else {
      const bool has_choice = condition.contains(Op::Max) || condition.contains(Op::Min) || condition.contains(Op::Ite);
      (condition.is(Op::NonNegative) && !has_choice ? plain : others).push_back(condition);
    }
  }
  setting.facts = setting.facts.assume(all_of(plain));
  // Equations go first, from the back, so that the rest is simplified under them.
  std::ranges::stable_partition(others, [](Term condition) { return !condition.is(Op::Zero); });
  std::vector<Setting> settings;
  refine(setting, others, 0, settings);
  return settings;
}

}  // namespace trilift::verify
