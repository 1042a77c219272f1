// Chooses the next point at which to run the wrapper.

#include <nlohmann/json.hpp>

#include "program/domain.h"
#include "program/expression.h"
#include "program/reader.h"
#include "program/signature.h"

namespace trilift::program {
namespace {

/// What makes a point typical, most important first. A run at such a point takes no branch by coincidence.
Terms preferences(const Capture& capture) {
  Terms wishes;
  Terms distinct;
  Terms extents;
  for (const Symbol& symbol : capture.symbols) {
    const Term value = symbol.variable;
    if (value.sort() == Sort::Real) {
      wishes.push_back(trilift::apply(Op::Zero, {value - real(Rational(1, 2))}));
    } else if (symbol.kind != Symbol::Kind::Choice && symbol.kind != Symbol::Kind::Data) {
      wishes.push_back(value >= 2);
      for (const Term other : extents) distinct.push_back(!eq(value, other));
      extents.push_back(value);
    }
  }
  wishes.insert(wishes.end(), distinct.begin(), distinct.end());
  return wishes;
}

/// Adds as many of the wishes as the conditions allow, halving a group that does not fit.
void grant(Terms& conditions, const Terms& wishes) {
  if (wishes.empty()) return;
  conditions.push_back(all_of(wishes));
  if (smt::check(conditions, 2 * smt::kQuick).answer == smt::Answer::Satisfiable) return;
  conditions.pop_back();
  if (wishes.size() == 1) return;
  const auto middle = wishes.begin() + static_cast<std::ptrdiff_t>(wishes.size() / 2);
  grant(conditions, {wishes.begin(), middle});
  grant(conditions, {middle, wishes.end()});
}

nlohmann::json json_of(Term number) {
  if (number.sort() == Sort::Real) return number.value().to_double();
  // As a number, an integer beyond 64 bits would be rounded.
  const auto small = number.value().to_int();
  return small ? nlohmann::json(*small) : nlohmann::json(number.value().text());
}

}  // namespace

smt::Result uncovered(const Capture& capture, const Terms& guards, const Terms& required, bool any_point) {
  Terms conditions = common_conditions(capture);
  conditions.insert(conditions.end(), required.begin(), required.end());
  for (const Term guard : guards) conditions.push_back(!guard);
  Terms symbols;
  Terms objectives;
  for (const Symbol& symbol : capture.symbols) {
    const Term value = symbol.variable;
    symbols.push_back(value);
    const bool is_signed = symbol.kind == Symbol::Kind::Parameter || symbol.kind == Symbol::Kind::Data;
    if (value.sort() == Sort::Int) objectives.push_back(is_signed ? maximum(value, -value) : value);
  }
  smt::Result any = smt::check(conditions, 4 * smt::kThorough, symbols);
  if (any.answer == smt::Answer::Unsatisfiable || any_point) return any;
  grant(conditions, preferences(capture));
  smt::Result small = smt::smallest(conditions, objectives, smt::kThorough, symbols);
  return small.answer == smt::Answer::Satisfiable ? small : any;
}

nlohmann::json answer_uncovered(const nlohmann::json& request) {
  const Field field(request, "request");
  const Capture capture = read_signature(field);
  const ExpressionReader expressions(capture);
  Terms guards;
  for (const Field& guard : field["guards"].items()) guards.push_back(all_of(expressions.conditions(guard)));
  if (guards.empty()) require_consistent(capture);
  const auto required = field.find("require");
  const smt::Result result =
      uncovered(capture, guards, required ? expressions.conditions(*required) : Terms(), field.flag("any"));
  if (result.answer == smt::Answer::Unsatisfiable) return {{"status", "covered"}};
  if (result.answer == smt::Answer::Unknown) return {{"status", "unknown"}};
  nlohmann::json point = nlohmann::json::object();
  for (const Symbol& symbol : capture.symbols)
    point[symbol.variable.name()] = json_of(result.model.at(symbol.variable));
  return {{"status", "point"}, {"point", point}};
}

}  // namespace trilift::program
