// The vectoriser's big operators: their ranges, masks and contractions.

#include <algorithm>
#include <optional>

#include "report/python_library.h"
#include "report/vectoriser.h"
#include "term/polynomial.h"
#include "term/traverse.h"

namespace trilift::report {
namespace {

bool has(const Terms& terms, Term term) { return std::ranges::find(terms, term) != terms.end(); }

bool includes(const Terms& whole, const Terms& part) {
  return std::ranges::all_of(part, [&](Term term) { return has(whole, term); });
}

/// Splits a product. A divisor becomes a reciprocal.
void collect_factors(Term term, Terms& factors) {
  if (term.is(Op::Mul) && term[0] != term[1]) {
    collect_factors(term[0], factors);
    collect_factors(term[1], factors);
  } else if (term.is(Op::Div) && !term[0].is_number(1)) {
    collect_factors(term[0], factors);
    factors.push_back(real(1) / term[1]);
  } else if (term.is(Op::Neg)) {
    factors.push_back(real(-1));
    collect_factors(term[0], factors);
  } else {
    factors.push_back(term);
  }
}

Term times(Term a, Term b) { return b.is(Op::Div) && b[0].is_number(1) ? a / b[1] : a * b; }

/// Whether the term is, or adds, a product whose factors have different indices.
bool has_outer_product(Term term, const std::function<Terms(Term)>& dimensions_of) {
  if (term.is(Op::Add) || term.is(Op::Sub)) {
    return has_outer_product(term[0], dimensions_of) || has_outer_product(term[1], dimensions_of);
  }
  Terms factors;
  collect_factors(term, factors);
  const std::size_t rank = dimensions_of(term).size();
  return std::ranges::none_of(factors, [&](Term factor) { return dimensions_of(factor).size() == rank; });
}

}  // namespace

/// Equal ranges share variables where they can, so that a subterm under two big operators is computed once.
Term Vectoriser::range_variable(const Range& range, const Terms& avoided) {
  for (const auto& [variable, known] : ranges_) {
    if (known == range && !has(avoided, variable)) return variable;
  }
  return ranges_.emplace(fresh("i"), range).first->first;
}

bool Vectoriser::is_fixed(Term bound) const {
  return !bound.contains(Op::Element) &&
         std::ranges::none_of(bound.variables(), [&](Term variable) { return ranges_.contains(variable); });
}

/// The largest or the smallest value that the bound takes, as a Python integer.
Term Vectoriser::extreme(Term bound, bool largest) {
  for (const Term variable : Terms(bound.variables())) {
    const auto range = ranges_.find(variable);
    const auto slope = range == ranges_.end() ? std::nullopt : linear_coefficient(bound, variable);
    if (!slope || (!is_positive(*slope) && !is_positive(-*slope))) continue;
    bound = substitute(bound, variable, is_positive(*slope) == largest ? range->second.upper - 1 : range->second.lower);
  }
  if (is_fixed(bound)) return bound;
  const Value all = value(bound);
  if (!all.is_tensor) return bound;
  const Term measured = fresh("n");
  const std::string code =
      scope_.builtin("int") + "(" + bracketed(all, Level::Atom) + (largest ? ".max())" : ".min())");
  values_[measured] = {scope_.define(largest ? "stop" : "start", code)};
  return measured;
}

/// The guard of the result is what the ranges do not already say.
Binder Vectoriser::open_over_ranges(Term term) {
  Binder binder = open(term);
  Terms pending = binder.variables;
  Terms avoided = term.variables();
  const auto find_bound = [&](Term variable, bool upper) {
    Term best;
    for (const Term part : conjuncts(binder.guard)) {
      if ((!part.is(Op::NonNegative) && !part.is(Op::Zero)) || part[0].sort() != Sort::Int) continue;
      const std::optional<Term> slope = linear_coefficient(part[0], variable);
      if (!slope || slope->is_number(0)) continue;
      const Term rest = part[0] - *slope * variable;
      if (rest.mentions_any(pending) || slope->mentions_any(pending)) continue;
      Term bound;
      if (is_positive(*slope) && (!upper || part.is(Op::Zero))) bound = -floor_div(rest, *slope);
      if (is_positive(-*slope) && (upper || part.is(Op::Zero))) bound = floor_div(rest, -*slope);
      if (!bound.is_null() && (best.is_null() || (is_fixed(bound) && !is_fixed(best)))) best = bound;
    }
    return best;
  };
  while (!pending.empty()) {
    const auto next = std::ranges::find_if(pending, [&](Term variable) {
      return !find_bound(variable, false).is_null() && !find_bound(variable, true).is_null();
    });
    if (next == pending.end()) throw Unsupported("the formula has a sum whose range is not explicit");
    const Term variable = *next;
    const Term lower = extreme(find_bound(variable, false), false);
    const Term upper = extreme(find_bound(variable, true), true) + 1;
    // PyTorch's maxima raise on no elements, so a range always has one. The guard then masks it.
    const Range range{lower, is_positive(upper - lower) ? upper : maximum(upper, lower + 1)};
    const Term index = range_variable(range, avoided);
    avoided.push_back(index);
    pending.erase(next);
    std::ranges::replace(binder.variables, variable, index);
    binder.body = substitute(binder.body, variable, index);
    Terms rest = conjuncts(substitute(binder.guard, variable, index));
    std::erase_if(rest, [&](Term part) { return part == (index >= range.lower) || part == (index < range.upper); });
    binder.guard = all_of(rest);
  }
  return binder;
}

Vectoriser::Value Vectoriser::big_operator(Term term) {
  const Binder binder = open_over_ranges(term);
  return term.is(Op::Sum) ? sum(binder) : reduction(term.op(), binder);
}

Vectoriser::Value Vectoriser::sum(const Binder& binder) {
  const Term body = binder.body;
  if (body.is(Op::Ite) && (body[1].is_number(0) || body[2].is_number(0))) {
    const bool first = body[2].is_number(0);
    return sum({binder.variables, binder.guard && (first ? body[0] : !body[0]), body[first ? 1 : 2]});
  }
  if (const std::optional<Value> running = running_sum(binder)) return *running;
  const auto dimensions_of = [&](Term part) {
    Terms dimensions = part.variables();
    std::erase_if(dimensions, [&](Term variable) { return !ranges_.contains(variable); });
    return dimensions;
  };
  if (body.sort() != Sort::Real || !includes(body.variables(), binder.variables) ||
      !has_outer_product(body, dimensions_of)) {
    return reduction(Op::Sum, binder);
  }
  if (body.is(Op::Add) || body.is(Op::Sub)) {
    const Value left = sum({binder.variables, binder.guard, body[0]});
    return binary(left, body.is(Op::Add) ? "+" : "-", sum({binder.variables, binder.guard, body[1]}), Level::Sum);
  }
  // A factor joins the first one that has all of its indices, which costs no extra memory.
  Terms factors;
  collect_factors(body, factors);
  std::ranges::stable_sort(factors, std::greater(), [&](Term factor) { return dimensions_of(factor).size(); });
  Terms groups;
  for (const Term factor : factors) {
    const auto host =
        std::ranges::find_if(groups, [&](Term group) { return includes(group.variables(), dimensions_of(factor)); });
    if (host == groups.end()) {
      groups.push_back(factor);
    } else {
      *host = times(*host, factor);
    }
  }
  for (const Term part : conjuncts(binder.guard)) {
    bool placed = false;
    for (Term& group : groups) {
      if (!includes(group.variables(), dimensions_of(part))) continue;
      group = ite(part, group, real(0));
      placed = true;
    }
    if (!placed) groups.push_back(to_real(part));
  }
  return contraction(binder, groups);
}

/// A sum up to another index of the same range, which a mask would make quadratic.
std::optional<Vectoriser::Value> Vectoriser::running_sum(const Binder& binder) {
  const Term index = binder.variables[0];
  if (binder.variables.size() != 1 || !binder.body.mentions(index)) return std::nullopt;
  for (const Term end : binder.guard.variables()) {
    const auto range = ranges_.find(end);
    if (range == ranges_.end() || range->second != ranges_.at(index) || binder.body.mentions(end)) continue;
    if (binder.guard != (index <= end)) continue;
    const Value terms = value(substitute(binder.body, index, end));
    const auto dimension = std::ranges::find(terms.dimensions, end) - terms.dimensions.begin();
    return Value{bracketed(terms, Level::Atom) + ".cumsum(" + std::to_string(dimension) + ")", Level::Atom,
                 terms.dimensions, true};
  }
  return std::nullopt;
}

Vectoriser::Value Vectoriser::state(const Recurrence& recurrence, const Terms& indices) {
  const bool reversed = !recurrence.last.is_null();
  const Term position = indices[recurrence.time];
  const Term taken = reversed ? recurrence.last - position + 1 : position + 1;
  const Term most = extreme(taken, true);
  Terms others = indices;
  others.erase(others.begin() + static_cast<std::ptrdiff_t>(recurrence.time));
  const Term length = is_positive(most) ? most : maximum(most, 1);
  const Term step = range_variable({0, length}, element("", Sort::Real, others).variables());
  Terms at = indices;
  at[recurrence.time] = reversed ? recurrence.last - step : step;

  std::vector<Value> operands;
  for (const Term part : {recurrence.gate, recurrence.term, recurrence.start})
    operands.push_back(as_tensor(value(substitute(part, recurrence.indices, at)), Sort::Real));
  Terms dimensions = in_order(operands);
  std::erase(dimensions, step);
  dimensions.push_back(step);
  std::string arguments;
  for (const Value& operand : operands)
    arguments += (arguments.empty() ? "" : ", ") + aligned(operand, dimensions).code;
  const std::string scan = scope_.local_function("recurrence", recurrence_source(scope_.module("torch")));
  const std::string states = scope_.define("states", scan + "(" + arguments + ")");

  const Value index = clamped(taken, length + 1);
  dimensions.pop_back();
  dimensions.insert(dimensions.end(), index.dimensions.begin(), index.dimensions.end());
  return {states + "[..., " + index.code + "]", Level::Atom, dimensions, true};
}

Vectoriser::Value Vectoriser::contraction(const Binder& binder, const Terms& factors) {
  std::vector<Value> operands;
  for (const Term factor : factors) operands.push_back(value(factor));
  const Terms& summed = binder.variables;
  if (operands.size() == 2 && summed.size() == 1 && operands[0].dimensions.size() == 2 &&
      operands[1].dimensions.size() == 2 && has(operands[0].dimensions, summed[0]) &&
      has(operands[1].dimensions, summed[0])) {
    const auto other = [&](const Value& matrix) {
      return matrix.dimensions[matrix.dimensions[0] == summed[0] ? 1 : 0];
    };
    if (other(operands[0]).id() > other(operands[1]).id()) std::swap(operands[0], operands[1]);
    const Term row = other(operands[0]);
    const Term column = other(operands[1]);
    const std::string code = bracketed(aligned(operands[0], {row, summed[0]}), Level::Atom) + " @ " +
                             bracketed(aligned(operands[1], {summed[0], column}), Level::Atom);
    if (row != column) return named("product", {code, Level::Product, {row, column}, true});
  }
  return named("product", einsum(operands, summed));
}

Vectoriser::Value Vectoriser::einsum(const std::vector<Value>& operands, const Terms& summed) {
  static constexpr std::string_view kLetters = "ijklmnpqrstuvwxyzabcdefghABCDEFGHIJKLMNOPQRSTUVWXYZ";
  Terms dimensions = in_order(operands);
  if (dimensions.size() > kLetters.size()) throw Unsupported("the formula has too many indices for einsum");
  const Terms all = dimensions;
  const auto letters = [&](const Terms& some) {
    std::string text;
    for (const Term dimension : some) text += kLetters[std::ranges::find(all, dimension) - all.begin()];
    return text;
  };
  std::erase_if(dimensions, [&](Term dimension) { return has(summed, dimension); });
  std::string equation;
  std::string arguments;
  for (const Value& operand : operands) {
    equation += (arguments.empty() ? "" : ",") + letters(operand.dimensions);
    arguments += ", " + operand.code;
  }
  return {scope_.module("torch") + ".einsum(\"" + equation + "->" + letters(dimensions) + "\"" + arguments + ")",
          Level::Atom, dimensions, true};
}

Vectoriser::Value Vectoriser::reduction(Op op, const Binder& binder) {
  const bool is_real = binder.body.sort() == Sort::Real;
  const Term huge = is_real ? infinity() : integer(Rational(INT64_MAX));
  const bool largest = op == Op::BigMax || op == Op::BigMaxNum;
  Term neutral = largest ? -huge : huge;
  std::string method = largest ? "amax" : "amin";
  Term guard = binder.guard;
  if (op == Op::Sum || op == Op::Product) {
    neutral = op == Op::Sum ? 0 : 1;
    method = op == Op::Sum ? "sum" : "prod";
  }
  if (op == Op::BigMaxNum || op == Op::BigMinNum) guard = guard && eq(binder.body, binder.body);
  // A variable that nothing mentions still needs its dimension.
  for (const Term variable : binder.variables) {
    if (!guard.mentions(variable) && !binder.body.mentions(variable))
      guard = guard && variable < ranges_.at(variable).upper;
  }
  if (op == Op::Exists) method = "any";
  Value result = value(op == Op::Exists ? guard : ite(guard, binder.body, neutral));
  for (const Term variable : binder.variables) {
    const auto place = std::ranges::find(result.dimensions, variable);
    if (place == result.dimensions.end()) continue;
    result.code =
        bracketed(result, Level::Atom) + "." + method + "(" + std::to_string(place - result.dimensions.begin()) + ")";
    result.level = Level::Atom;
    result.dimensions.erase(place);
  }
  return named(op == Op::Sum ? "total" : largest ? "peak" : "reduced", result);
}

}  // namespace trilift::report
