#include "verify/relation_laws.h"

#include <algorithm>

#include "algebra/integers/laws.h"
#include "algebra/integers/reindex.h"
#include "algebra/integers/totals.h"
#include "algebra/prove.h"
#include "algebra/reals/special_values.h"
#include "algebra/simplify.h"
#include "program/domain.h"
#include "program/relations.h"
#include "program/signature.h"

namespace trilift::verify {

namespace {

using algebra::Facts;
using program::Argument;
using program::Relation;

Term cell_of(const Argument& tensor, const Terms& indices) {
  return load(tensor.name, sort_of(tensor.dtype), program::View{0, 0, tensor.shape, tensor.strides}.address(indices));
}

Term with_loads(Term term, const program::Capture& capture, bool only_related) {
  return transform(term, [&](Term part) {
    if (!part.is(Op::Element) || (only_related && !program::is_related(capture, part.name()))) return part;
    const Term value = cell_of(*std::ranges::find(capture.arguments, part.name(), &Argument::name), part.args());
    return part.sort() == Sort::Real ? to_real(value) : value;
  });
}

/// Only a relation that reads two cells of a tensor can put it in order.
bool may_be_sorted(const Argument& tensor, const program::Capture& capture) {
  return tensor.shape.size() == 1 && !is_float(tensor.dtype) &&
         std::ranges::any_of(capture.relations, [&](const Relation& relation) {
           return std::ranges::count(program::elements_in(relation.condition), tensor.name, &Term::name) > 1;
         });
}

/// `inverse[order] == arange(N)` makes `order` distinct.
bool may_be_distinct(const Argument& tensor, const program::Capture& capture) {
  const auto equates_it = [&](const Relation& relation) {
    return std::ranges::any_of(conjuncts(relation.condition), [&](Term part) {
      return part.is(Op::Zero) && part.mentions_any(relation.axes) &&
             std::ranges::count(program::elements_in(part), tensor.name, &Term::name) > 0;
    });
  };
  return tensor.shape.size() == 1 && !is_float(tensor.dtype) && std::ranges::any_of(capture.relations, equates_it);
}

std::shared_ptr<algebra::Totals> totals_for(const program::Capture& capture) {
  Terms constants;
  for (const program::Symbol& symbol : capture.symbols) {
    if (symbol.kind != program::Symbol::Kind::Data) constants.push_back(symbol.variable);
  }
  std::map<std::string, Term> sizes;
  for (const Argument& argument : capture.arguments) sizes[argument.name] = program::element_count(argument.shape);
  return std::make_shared<algebra::Totals>(
      constants, all_of(program::symbol_ranges(capture)) && all_of(program::argument_limits(capture)), sizes);
}

/// The same values over as few variables as will do. A dense tensor then has one source, its address, where a source
/// for each axis would not be determined by that address.
algebra::Injection flattened(const algebra::Injection& injection, const Facts& facts) {
  if (injection.variables.size() < 2) return injection;
  const algebra::Domain domain = algebra::reindex({injection.variables, injection.guard, {injection.value}}, facts);
  if (domain.variables.size() != 1) return injection;
  return {domain.variables, domain.guard, domain.subjects[0], injection.onto};
}

}  // namespace

Term with_related_loads(Term term, const program::Capture& capture) { return with_loads(term, capture, true); }

std::shared_ptr<algebra::Laws> laws_of(const program::Capture& capture, const algebra::Contents& cells) {
  auto laws = std::make_shared<algebra::Laws>();
  laws->totals = totals_for(capture);
  std::vector<Relation> relations = capture.relations;
  // The gaps of a strided tensor hold anything, so what is assumed of its elements needs their indices.
  for (const program::Assumption& assumption : capture.assumptions) {
    const auto tensor = std::ranges::find(capture.arguments, assumption.tensor, &Argument::name);
    if (tensor != capture.arguments.end() && tensor->strided && !is_float(tensor->dtype))
      relations.insert(relations.begin(), program::as_relation(assumption, capture));
  }
  if (relations.empty()) return laws;

  // Facts remember what they could not show, so each question that new laws may settle gets new ones.
  const auto known = [&] {
    algebra::Contents contents = cells;
    contents.laws = laws;
    Facts facts(contents);
    for (const Term range : program::symbol_ranges(capture)) facts = facts.assume(range);
    return facts;
  };
  const Facts alone = Facts(cells).assume(all_of(program::symbol_ranges(capture)));
  const auto lowered = [&](Term term, Term where) {
    const Facts there = alone.assume(where);
    return algebra::simplify(algebra::split(with_loads(term, capture, false), there).value, there);
  };
  for (const Relation& relation : relations) {
    const Term guard = lowered(program::scope_of(relation), boolean(true));
    const Term claim = lowered(relation.condition, guard);
    laws->state({relation.axes, guard,
                 claim.contains(Op::Sum)
                     ? algebra::simplify(laws->totals->named(claim, algebra::Totals::Naming::All, known()), alone)
                     : claim});
  }
  for (const Argument& tensor : capture.arguments) {
    if (!may_be_distinct(tensor, capture)) continue;
    const Term i = fresh("i");
    const Term j = fresh("j");
    const Term inside = in_range(i, tensor.shape[0]) && in_range(j, tensor.shape[0]);
    if (algebra::prove(eq(i, j), known().assume(inside && eq(cell_of(tensor, {i}), cell_of(tensor, {j})))))
      relations.push_back({.axes = {i}, .shape = tensor.shape, .distinct = element(tensor.name, Sort::Int, {i})});
  }
  for (const Relation& relation : relations) {
    if (relation.distinct.is_null() || relation.distinct.sort() != Sort::Int) continue;
    const Term guard = lowered(program::scope_of(relation), boolean(true));
    const Term value = lowered(relation.distinct, guard);
    // As many distinct values as a range has are all of it. Two negative extents would make a positive count.
    const Term count = program::element_count(relation.shape);
    const bool is_onto = relation.kept.is_true() &&
                         std::ranges::all_of(relation.shape, [&](Term extent) { return alone.evident(extent >= 0); }) &&
                         algebra::holds_quickly(in_range(value, count), known().assume(guard));
    laws->state_distinct(flattened({relation.axes, guard, value, is_onto ? count : Term()}, alone));
  }
  for (const Argument& tensor : capture.arguments) {
    if (!may_be_sorted(tensor, capture)) continue;
    const Term i = fresh("i");
    const algebra::Sequence sequence{i, tensor.shape[0], cell_of(tensor, {i})};
    if (algebra::prove(sequence.cell <= sequence.at(i + 1), known().assume(in_range(i, sequence.length - 1))))
      laws->state_sorted(sequence);
  }
  return laws;
}

}  // namespace trilift::verify
