#include "execute/point.h"

#include <algorithm>

#include "smt/solver.h"
#include "term/evaluate.h"

namespace trilift::execute {
namespace {

using Kind = program::Symbol::Kind;

constexpr smt::Budget kBudget = 10 * smt::kQuick;

bool is_true(Term condition) {
  if (condition.is_true() || condition.is_false()) return condition.is_true();
  // What is left depends on data, or has functions in it that do not fold.
  return !condition.variables().empty() || approximate(condition) != 0;
}

}  // namespace

std::int64_t value_at(Term term, const Point& point) {
  const Term value = term.is_number() ? term : substitute(term, point);
  if (!value.variables().empty() || value.contains(Op::Element)) throw Unsupported("a size that depends on data");
  if (!value.is_number()) return Evaluator()(value).integer;
  const std::optional<std::int64_t> result = value.value().to_int();
  if (!result) throw Exhausted("an integer exceeds 64 bits");
  return *result;
}

std::vector<std::int64_t> values_at(const Terms& terms, const Point& point) {
  std::vector<std::int64_t> values;
  for (const Term term : terms) values.push_back(value_at(term, point));
  return values;
}

bool holds_at(const Terms& conditions, const Point& point) {
  // A regime's guard comes last, and is the likeliest to fail.
  return std::all_of(conditions.rbegin(), conditions.rend(),
                     [&](Term condition) { return is_true(substitute(condition, point)); });
}

std::string describe(const program::Capture& capture, const Point& point) {
  std::string text;
  for (const program::Symbol& symbol : capture.symbols) {
    const auto found = point.find(symbol.variable);
    if (found == point.end() || symbol.kind == Kind::Choice || symbol.kind == Kind::Data) continue;
    text += (text.empty() ? "" : ", ") + symbol.variable.name() + "=" + found->second.value().text();
  }
  return text;
}

PointFinder::PointFinder(const program::Capture& capture, const program::Regime& regime, const Terms& restrictions)
    : capture_(&capture), regime_(&regime), conditions_(program::conditions_of(capture, regime)) {
  conditions_.insert(conditions_.end(), restrictions.begin(), restrictions.end());
  for (const Kind kind : {Kind::Size, Kind::Stride, Kind::Parameter, Kind::Choice}) {
    for (const program::Symbol& symbol : capture.symbols) {
      if (symbol.kind == kind) symbols_.push_back(symbol.variable);
    }
  }
}

bool PointFinder::admits(const Point& point) const { return holds_at(conditions_, point); }

Point PointFinder::completed(Point wishes) const {
  for (const program::Symbol& symbol : capture_->symbols) {
    const Term variable = symbol.variable;
    if (symbol.kind == Kind::Size) wishes.try_emplace(variable, 1);
    if (symbol.kind == Kind::Parameter) wishes.try_emplace(variable, variable.sort() == Sort::Real ? real({1, 2}) : 1);
    if (symbol.kind == Kind::Choice) {
      const auto sampled = regime_->sample.find(variable.name());
      wishes.try_emplace(variable, sampled == regime_->sample.end() ? 0 : sampled->second);
    }
  }
  for (const program::Argument& argument : capture_->arguments) {
    Term reach = 1;
    for (std::size_t axis = argument.strides.size(); argument.strided && axis-- > 0;) {
      if (argument.strides[axis].is(Op::Variable)) wishes.try_emplace(argument.strides[axis], reach + 1);
      const Term next = substitute(argument.strides[axis] * argument.shape[axis], wishes);
      if (next.is_number()) reach = maximum(reach, next);
    }
  }
  for (const Term symbol : symbols_) wishes.try_emplace(symbol, 1);
  return wishes;
}

std::optional<Point> PointFinder::near(const Point& wishes) const {
  if (Point point = completed(wishes); admits(point)) return point;
  // One symbol after another gets its wish, else the least value above it, else the least value.
  Point point;
  Terms conditions = conditions_;
  for (const Term symbol : symbols_) {
    Point rest = point;
    rest.insert(wishes.begin(), wishes.end());
    rest = completed(rest);
    if (admits(rest)) return rest;
    const Term wish = rest.at(symbol);
    const auto at_least = [](Term a, Term b) { return apply(Op::NonNegative, {a - b}); };
    Term value;
    for (const Term preference :
         {apply(Op::Zero, {symbol - wish}), at_least(symbol, wish), at_least(symbol, 0), boolean(true)}) {
      conditions.push_back(preference);
      const bool ordered = symbol.sort() == Sort::Int && !preference.is(Op::Zero);
      const Terms objectives{preference.is_true() ? -symbol : symbol};
      const smt::Result result = ordered ? smt::smallest(conditions, objectives, kBudget, {symbol})
                                         : smt::check(conditions, kBudget, {symbol});
      conditions.pop_back();
      if (result.answer != smt::Answer::Satisfiable) continue;
      value = result.model.at(symbol);
      break;
    }
    if (value.is_null()) return std::nullopt;
    point[symbol] = value;
    for (Term& condition : conditions) condition = substitute(condition, symbol, value);
  }
  return admits(point) ? std::optional(point) : std::nullopt;
}

std::optional<Point> PointFinder::near_sizes(const std::vector<std::int64_t>& sizes) const {
  Point wishes;
  for (const program::Symbol& symbol : capture_->symbols) {
    if (symbol.kind == Kind::Size) wishes.emplace(symbol.variable, Term(sizes[wishes.size() % sizes.size()]));
  }
  return near(wishes);
}

}  // namespace trilift::execute
