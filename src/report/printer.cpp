#include "report/printer.h"

#include <algorithm>
#include <cctype>
#include <tuple>
#include <utility>

#include "term/polynomial.h"
#include "term/primitives.h"
#include "term/traverse.h"

namespace trilift::report {
namespace {

constexpr std::string_view kIndexLetters = "ijklmnprstuv";

std::string joined(const std::vector<std::string>& items, std::string_view separator) {
  std::string result;
  for (const std::string& item : items) result += (result.empty() ? "" : std::string(separator)) + item;
  return result;
}

bool is_lower_bound(Term condition, Term variable) {
  if (!condition.is(Op::NonNegative) || condition[0].sort() != Sort::Int) return false;
  const std::optional<Term> coefficient = linear_coefficient(condition[0], variable);
  return coefficient && coefficient->is_number(1);
}

}  // namespace

bool Printer::is_free(const std::string& name) const {
  return !vocabulary_.taken.contains(name) && !used_.contains(name);
}

std::string Printer::name_index(Term variable, const std::string& preferred) {
  std::string name = preferred;
  for (std::size_t attempt = 0; name.empty() || !is_free(name); ++attempt) {
    name = attempt < kIndexLetters.size() ? std::string(1, kIndexLetters[attempt])
                                          : "i" + std::to_string(attempt - kIndexLetters.size() + 1);
  }
  used_.insert(name);
  return names_[variable] = name;
}

const std::string& Printer::name_of(Term variable) {
  if (const auto known = names_.find(variable); known != names_.end()) return known->second;
  std::string name = variable.name();
  if (variable.is_fresh()) {
    const std::string hint = variable.hint().empty() ? "i" : variable.hint();
    name = hint;
    for (int suffix = 2; !is_free(name); ++suffix) {
      name = hint + (std::isdigit(static_cast<unsigned char>(hint.back())) != 0 ? "_" : "") + std::to_string(suffix);
    }
  }
  used_.insert(name);
  return names_[variable] = name;
}

std::string Printer::print(Term term, int budget) {
  budget_ = budget;
  // Names that are already spelled out come first, so that no introduced name can take one of them.
  visit(term, [&](Term part) {
    if (part.is(Op::Element) || part.is(Op::Load)) used_.insert(part.name());
    if (part.is(Op::Variable) && !part.is_fresh()) name_of(part);
    return true;
  });
  for (const Term variable : term.variables()) name_of(variable);
  return piece(term).text;
}

Printer::Piece Printer::piece(Term term) {
  if (term.args().empty() && !term.is(Op::Element)) return leaf(term);
  if (--budget_ < 0 && !notation_.ellipsis.empty()) return {std::string(notation_.ellipsis)};
  if (is_big(term.op())) return big_operator(term);
  if (term.is(Op::Ite)) {
    const Piece test = operand(piece(term[0]), Level::Or);
    const Piece then = operand(piece(term[1]), Level::Or);
    return {fill(notation_.cases, {test.text, then.text, piece(term[2]).text}), Level::Cases};
  }
  if (term.sort() == Sort::Bool) return condition(term);
  if (term.is(Op::Element) && term.args().empty()) return {notation_.name(term.name())};
  if (term.is(Op::Element)) return {fill(notation_.element, {notation_.name(term.name()), indices(term.args())})};
  if (term.is(Op::Load)) return {fill(notation_.load, {notation_.name(term.name()), indices(term.args())})};
  return arithmetic(term);
}

Printer::Piece Printer::leaf(Term term) {
  switch (term.op()) {
    case Op::Number:
      return number(term.value());
    case Op::Variable:
      return {notation_.name(name_of(term))};
    case Op::Pi:
      return {std::string(notation_.pi)};
    case Op::Infinity:
      return {std::string(notation_.infinity)};
    case Op::NegativeInfinity:
      return negated({std::string(notation_.infinity)});
    case Op::True:
      return {notation_.function("True")};
    case Op::False:
      return {notation_.function("False")};
    case Op::NaN:
      return {notation_.function("NaN")};
    default:
      return {notation_.function(info(term.op()).name)};
  }
}

Printer::Piece Printer::arithmetic(Term term) {
  switch (term.op()) {
    case Op::Polynomial:
    case Op::FloorDiv:
      return polynomial(term);
    case Op::ToReal:
      return term[0].sort() == Sort::Bool ? Piece{fill(notation_.indicator, {piece(term[0]).text})} : piece(term[0]);
    case Op::Add:
    case Op::Sub: {
      const Piece left = piece(term[0]);
      return added(left, piece(term[1]), term.is(Op::Sub));
    }
    case Op::Mul:
      return product(term);
    case Op::Div: {
      const Piece left = piece(term[0]);
      return divided(left, piece(term[1]), term.variables().empty() && !term.contains(Op::Element));
    }
    case Op::Neg:
      return negated(piece(term[0]));
    case Op::Pow: {
      const Piece base = piece(term[0]);
      return raised(base, piece(term[1]));
    }
    default:
      return function(term);
  }
}

Printer::Piece Printer::function(Term term) {
  if (term.is(Op::Sqrt) && !notation_.root.empty()) {
    const Piece inner = piece(term[0]);
    const bool bare = notation_.stacked || (term[0].is(Op::ToReal) ? term[0][0] : term[0]).args().empty();
    return {fill(notation_.root, {bare ? inner.text : grouped(inner).text}), Level::Power};
  }
  if (term.is(Op::Abs) && !notation_.absolute.empty()) return {fill(notation_.absolute, {piece(term[0]).text})};
  if (term.is(Op::Floor) && !notation_.floor.empty()) return {fill(notation_.floor, {piece(term[0]).text})};
  if (is_primitive(term, Primitive::PowerOfTwo)) return raised(number(2), piece(term[0]));
  if (term.is(Op::Primitive)) return call(term.name(), written_arguments(term));
  if (term.is(Op::MaxNum)) return call("fmax", term.args());
  if (term.is(Op::MinNum)) return call("fmin", term.args());
  if ((term.is(Op::Max) || term.is(Op::Min)) && term.args().size() == 2 && term[0].is_number()) {
    return call(info(term.op()).name, {term[1], term[0]});
  }
  return call(info(term.op()).name, term.args());
}

Printer::Piece Printer::call(std::string_view name, const Terms& arguments) {
  std::vector<std::string> texts;
  for (const Term argument : arguments) texts.push_back(piece(argument).text);
  return {fill(notation_.call, {notation_.function(name), joined(texts, notation_.comma)})};
}

std::string Printer::indices(const Terms& terms) {
  std::vector<std::string> texts;
  bool simple = true;
  for (const Term index : terms) {
    texts.push_back(piece(index).text);
    simple = simple && index.args().empty();
  }
  return joined(texts, simple ? notation_.tight_comma : notation_.comma);
}

Printer::Piece Printer::product(Term term) {
  const Piece left = piece(term[0]);
  return term[0] == term[1] ? raised(left, number(2)) : multiplied(left, piece(term[1]));
}

Printer::Piece Printer::polynomial(Term term) {
  std::vector<std::pair<Summand, Piece>> parts;
  for (const Summand& summand : summands_of(term)) parts.emplace_back(summand, monomial(summand));
  // The order of atoms depends on when they were built, and what is printed must not.
  const auto rank = [](const std::pair<Summand, Piece>& part) {
    const Summand& summand = part.first;
    return std::tuple(-summand.coefficient.sign(), -std::ssize(summand.factors), -summand.coefficient.abs(),
                      part.second.text);
  };
  std::ranges::stable_sort(parts, {}, rank);
  Piece result =
      parts[0].first.coefficient.sign() < 0 ? negated(operand(parts[0].second, Level::Product)) : parts[0].second;
  for (std::size_t index = 1; index < parts.size(); ++index) {
    result = added(result, parts[index].second, parts[index].first.coefficient.sign() < 0);
  }
  return result;
}

Printer::Piece Printer::monomial(const Summand& summand) {
  std::vector<Piece> pieces;
  for (const PrintedFactor& each : summand.factors) pieces.push_back(factor(each));
  std::ranges::sort(pieces, {}, &Piece::text);
  const Rational magnitude = summand.coefficient.abs();
  if (magnitude != Rational(1) || pieces.empty()) pieces.insert(pieces.begin(), number(magnitude));
  Piece result = pieces[0];
  for (std::size_t index = 1; index < pieces.size(); ++index) result = multiplied(result, pieces[index]);
  return result;
}

Printer::Piece Printer::factor(const PrintedFactor& factor) {
  if (factor.kind == PrintedFactor::Kind::Atom) {
    if (!factor.operand.is(Op::FloorDiv)) return piece(factor.operand);
    const Piece dividend = piece(factor.operand[0]);
    return floor_divided(dividend, piece(factor.operand[1]));
  }
  const Piece dividend = piece(factor.operand);
  const Piece divisor = piece(factor.divisor);
  if (factor.kind == PrintedFactor::Kind::Remainder) {
    return {fill(notation_.remainder, {operand(dividend, Level::Atom).text, operand(divisor, Level::Atom).text}),
            Level::Quotient};
  }
  if (notation_.ceiling_quotient.empty()) return floor_divided(piece(factor.operand + factor.divisor - 1), divisor);
  const Level level = notation_.stacked ? Level::Cases : Level::Atom;
  return {fill(notation_.ceiling_quotient, {operand(dividend, level).text, operand(divisor, level).text})};
}

Printer::Piece Printer::condition(Term term, Term subject) {
  if (is_comparison(term)) {
    Terms indices = term.variables();
    std::erase_if(indices, [&](Term variable) { return vocabulary_.symbols.contains(variable); });
    if (subject.is_null() && indices.size() == 1 && !vocabulary_.symbols.empty() && !term.involves_reals())
      subject = indices[0];
    const auto [left, relation, right] = comparison_of(term, subject);
    std::string text = operand(piece(left), Level::Sum).text;
    text += notation_.relations.at(static_cast<std::size_t>(relation));
    return {text + operand(piece(right), Level::Sum).text, Level::Relation};
  }
  if (term.is(Op::Not))
    return {std::string(notation_.complement) + operand(piece(term[0]), Level::Power).text, Level::Not};
  if (!term.is(Op::And) && !term.is(Op::Or)) return piece(term);
  std::vector<std::string> texts;
  for (const Term part : term.args()) {
    const Piece text = piece(part);
    texts.push_back(text.tail == Tail::Closed ? operand(text, Level::Not).text : grouped(text).text);
  }
  std::ranges::sort(texts);
  if (term.is(Op::And)) return {joined(texts, notation_.conjunction), Level::And};
  return {joined(texts, notation_.disjunction), Level::Or};
}

/// Bounds that a reader assumes are left out: an index starts at 0 and stays inside the axes that it indexes.
std::string Printer::domain(std::string_view symbol, const Binder& binder, Term scope) {
  Terms shown = conjuncts(binder.guard);
  std::vector<std::string> names;
  for (const Term variable : binder.variables) {
    names.push_back(notation_.name(name_of(variable)));
    const Terms extents = vocabulary_.extents_indexed(variable, scope);
    const auto lower_bounds = std::ranges::count_if(shown, [&](Term c) { return is_lower_bound(c, variable); });
    if (!extents.empty() || lower_bounds == 1) std::erase(shown, variable >= 0);
    for (const Term extent : extents) std::erase(shown, variable < extent);
  }
  const std::string variables = joined(names, notation_.tight_comma);
  if (shown.empty()) {
    const std::string lowered = notation_.subscript(variables);
    return lowered.empty() ? fill(notation_.big, {symbol, variables}) : std::string(symbol) + lowered;
  }
  std::set<std::tuple<bool, std::size_t, std::ptrdiff_t, bool, std::string>> ordered;
  Terms unnamed = binder.variables;
  for (const Term part : shown) {
    const auto mentioned = std::ranges::find_if(binder.variables, [&](Term v) { return part.mentions(v); });
    const Term subject = mentioned == binder.variables.end() ? Term() : *mentioned;
    if (is_comparison(part)) std::erase(unnamed, comparison_of(part, subject).left);
    const std::size_t bound = std::ranges::count_if(binder.variables, [&](Term v) { return part.mentions(v); });
    ordered.emplace(part.involves_reals(), bound, mentioned - binder.variables.begin(),
                    subject.is_null() || !is_lower_bound(part, subject),
                    operand(condition(part, subject), Level::Not).text);
  }
  std::vector<std::string> conditions;
  for (const auto& entry : ordered) conditions.push_back(std::get<std::string>(entry));
  const std::string prefix = unnamed.empty() ? "" : variables + std::string(notation_.such_that);
  return fill(notation_.big, {symbol, prefix + joined(conditions, notation_.comma)});
}

Printer::Piece Printer::big_operator(Term term) {
  Binder binder = open(term);
  const Term scope = term.is(Op::Exists) ? binder.guard : binder.body;
  std::vector<std::string> letters;
  for (const Term variable : binder.variables) letters.push_back(name_index(variable));
  if (term.is(Op::Exists)) {
    Terms bounds;
    Terms claims;
    for (const Term part : conjuncts(binder.guard)) (part.involves_reals() ? claims : bounds).push_back(part);
    binder.guard = all_of(bounds);
    binder.body = all_of(claims);
  }
  std::string_view symbol = notation_.minimum;
  if (term.is(Op::Sum)) symbol = notation_.sum;
  if (term.is(Op::Product)) symbol = notation_.product;
  if (term.is(Op::Exists)) symbol = notation_.exists;
  if (term.is(Op::BigMax) || term.is(Op::BigMaxNum)) symbol = notation_.maximum;
  std::string text = domain(symbol, binder, scope);
  if (!binder.body.is_true()) {
    const Piece body = piece(binder.body);
    text = fill(notation_.big_body, {text, (body.negative ? grouped(body) : operand(body, Level::Product)).text});
  }
  for (const std::string& letter : letters) used_.erase(letter);
  return {text, Level::Power, term.is(Op::Sum) ? Tail::Sum : Tail::Other};
}

}  // namespace trilift::report
