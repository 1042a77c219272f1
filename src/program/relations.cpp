#include "program/relations.h"

#include <algorithm>

#include "algebra/simplify.h"
#include "program/domain.h"
#include "program/signature.h"
#include "term/polynomial.h"
#include "term/traverse.h"

namespace trilift::program {
namespace {

/// Each elimination may square their number.
constexpr std::size_t kMostRows = 200;

Term within_shape(const Relation& relation) {
  Terms ranges;
  for (std::size_t axis = 0; axis < relation.axes.size(); ++axis)
    ranges.push_back(in_range(relation.axes[axis], relation.shape[axis]));
  return all_of(ranges);
}

Term has_points(const Relation& relation) {
  return substitute(within_shape(relation), relation.axes, Terms(relation.axes.size(), 0));
}

/// Integer terms that the condition makes non-negative.
Terms rows_of(Term condition) {
  Terms rows;
  for (const Term part : conjuncts(condition)) {
    if (part.is_false()) rows.emplace_back(-1);
    if (part.involves_reals()) continue;
    if (part.is(Op::NonNegative) || part.is(Op::Zero)) rows.push_back(part[0]);
    if (part.is(Op::Zero)) rows.push_back(-part[0]);
  }
  return rows;
}

/// The sum of a row over `0 <= axis < count`, if it is `f(axis + 1) - f(axis) + c`: that is `f(count) - f(0) +
/// count*c`.
Term telescoped(Term row, Term axis, Term count) {
  for (const Term atom : polynomial_of(row).atoms()) {
    const Polynomial factor = polynomial_of(row).separate(atom).first;
    if (!atom.mentions(axis) || !factor.is_constant()) continue;
    const auto f = [&](Term at) { return -factor.term() * substitute(atom, axis, at); };
    const Term step = row - (f(axis + 1) - f(axis));
    if (!step.mentions(axis)) return f(count) - f(0) + count * step;
  }
  return {};
}

/// Fourier-Motzkin elimination of the atoms that read tensors. A row in which one has no constant factor is dropped.
Terms without_elements(Terms rows) {
  for (;;) {
    const auto open = std::ranges::find_if(rows, [](Term row) { return row.contains(Op::Element); });
    if (open == rows.end()) return rows;
    const Terms atoms = polynomial_of(*open).atoms();
    const Term unknown = *std::ranges::find_if(atoms, [](Term atom) { return atom.contains(Op::Element); });
    Terms rest;
    std::vector<std::pair<Term, Term>> lower;
    std::vector<std::pair<Term, Term>> upper;
    for (const Term row : rows) {
      const auto [factor, others] = polynomial_of(row).separate(unknown);
      if (!factor.is_constant()) continue;
      if (factor.is_zero()) {
        rest.push_back(row);
      } else {
        (factor.constant().sign() > 0 ? lower : upper).emplace_back(integer(factor.constant().abs()), others.term());
      }
    }
    for (const auto& [a, below] : lower) {
      for (const auto& [b, above] : upper) {
        const Term row = b * below + a * above;
        if (rest.size() < kMostRows && !(row >= 0).is_true() && std::ranges::count(rest, row) == 0) rest.push_back(row);
      }
    }
    rows = std::move(rest);
  }
}

/// The rows that the assumptions on each element give for the atoms of a term that are elements, or sums of them.
Terms ranges_in(Term term, const Capture& capture) {
  Terms rows;
  for (const Term atom : polynomial_of(term).atoms()) {
    const Binder sum = atom.is(Op::Sum) ? open(atom) : Binder{{}, boolean(true), atom};
    if (!sum.body.is(Op::Element) || sum.guard.contains(Op::Element)) continue;
    const Term count = atom.is(Op::Sum) ? big(Op::Sum, {sum.variables, sum.guard, 1}) : Term(1);
    for (const Assumption& assumption : capture.assumptions) {
      for (const Term row : assumption.tensor == sum.body.name() ? rows_of(assumption.condition) : Terms()) {
        const std::optional<Term> factor = linear_coefficient(row, assumption.element);
        if (factor) rows.push_back(*factor * atom + count * substitute(row, assumption.element, 0));
      }
    }
  }
  return rows;
}

/// Distinct integers between two bounds are no more than the values there.
Term pigeonhole(const Relation& relation, const Capture& capture) {
  const Term value = relation.distinct;
  Terms least;
  Terms most;
  for (const Term row : value.is(Op::Element) ? ranges_in(value, capture) : Terms()) {
    if (!(row - value).contains(Op::Element)) least.push_back(value - row);
    if (!(row + value).contains(Op::Element)) most.push_back(value + row);
  }
  Terms enough;
  for (const Term low : least) {
    for (const Term high : most) enough.push_back(element_count(relation.shape) <= high - low + 1);
  }
  return implies(has_points(relation), all_of(enough));
}

}  // namespace

Term scope_of(const Relation& relation) { return within_shape(relation) && relation.kept; }

Relation simplified(Relation relation, const Capture& capture) {
  const algebra::Facts sizes = algebra::Facts().assume(all_of(symbol_ranges(capture)));
  for (Term& extent : relation.shape) extent = algebra::simplify(extent, sizes);
  const algebra::Facts inside = sizes.assume(within_shape(relation));
  for (Term* term : {&relation.kept, &relation.condition, &relation.distinct}) {
    if (!term->is_null()) *term = algebra::simplify(*term, inside);
  }
  return relation;
}

Relation as_relation(const Assumption& assumption, const Capture& capture) {
  const Argument& tensor = *std::ranges::find(capture.arguments, assumption.tensor, &Argument::name);
  Relation relation{.text = assumption.text, .shape = tensor.shape};
  while (relation.axes.size() < relation.shape.size())
    relation.axes.push_back(variable("#axis" + std::to_string(relation.axes.size())));
  relation.condition =
      substitute(assumption.condition, assumption.element, element(tensor.name, sort_of(tensor.dtype), relation.axes));
  return relation;
}

Terms elements_in(Term term) {
  Terms found;
  visit(term, [&found](Term part) {
    if (part.is(Op::Element)) found.push_back(part);
    return part.contains(Op::Element);
  });
  return found;
}

Terms elements_in(const Relation& relation) {
  Terms found;
  for (const Term term : {relation.kept, relation.condition, relation.distinct}) {
    for (const Term read : term.is_null() ? Terms() : elements_in(term)) found.push_back(read);
  }
  return found;
}

bool is_related(const Capture& capture, const std::string& tensor) {
  return std::ranges::any_of(capture.relations, [&](const Relation& relation) {
    return std::ranges::count(elements_in(relation), tensor, &Term::name) > 0;
  });
}

std::vector<std::string> assumed_texts(const Capture& capture) {
  std::vector<std::string> texts;
  const auto add = [&texts](const std::string& text) {
    if (std::ranges::count(texts, text) == 0) texts.push_back(text);
  };
  for (const Assumption& assumption : capture.assumptions) add(assumption.text);
  for (const Relation& relation : capture.relations) add(relation.text);
  return texts;
}

// Each relation is stated at its first and last point, and summed along its axis. What those rows say without their
// elements is a condition on the sizes.
Terms implied_sizes(const Capture& capture) {
  if (capture.relations.empty()) return {};
  const algebra::Facts sizes = algebra::Facts().assume(all_of(symbol_ranges(capture)));
  Terms implied;
  Terms rows;
  for (const Relation& relation : capture.relations) {
    if (!relation.kept.is_true()) continue;
    if (!relation.distinct.is_null()) implied.push_back(pigeonhole(relation, capture));
    Terms last;
    for (const Term extent : relation.shape) last.push_back(extent - 1);
    for (const Terms& point : {Terms(last.size(), 0), last}) {
      for (const Term part : conjuncts(substitute(relation.condition, relation.axes, point))) {
        if (!part.contains(Op::Element)) implied.push_back(implies(has_points(relation), part));
        for (const Term row : sizes.evident(has_points(relation)) ? rows_of(part) : Terms()) rows.push_back(row);
      }
    }
    if (relation.axes.size() != 1 || !sizes.evident(relation.shape[0] >= 0)) continue;
    for (const Term row : rows_of(relation.condition)) {
      if (const Term sum = telescoped(row, relation.axes[0], relation.shape[0]); !sum.is_null()) rows.push_back(sum);
    }
  }
  for (const Term row : Terms(rows)) {
    for (const Term range : ranges_in(row, capture)) {
      if (std::ranges::count(rows, range) == 0) rows.push_back(range);
    }
  }
  for (const Term row : without_elements(rows)) implied.push_back(row >= 0);
  implied = conjuncts(algebra::simplify(all_of(implied), sizes));
  std::erase_if(implied, [](Term condition) { return condition.contains(Op::Sum); });
  return implied;
}

}  // namespace trilift::program
