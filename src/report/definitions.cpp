#include "report/definitions.h"

#include <algorithm>
#include <utility>

#include "report/notation.h"
#include "term/traverse.h"

namespace trilift::report {
namespace {

/// A subterm with this many operators and reads is worth a name when it repeats.
constexpr int kLarge = 6;

int weight(Term term) {
  if (is_big(term.op())) return kLarge;
  if (term.args().empty()) return 0;
  int total = term.is(Op::ToReal) ? 0 : 1;
  for (const Term arg : term.args()) {
    if (total >= kLarge) break;
    total += weight(arg);
  }
  return total;
}

bool is_large(Term term) { return weight(term) >= kLarge; }

bool is_scalar(Term term) { return !term.contains(Op::Element) && !term.contains(Op::Load); }

/// The summand of a sum that is divided by a count.
Term averaged(Term term) {
  if (!term.is(Op::Div) || !term[0].is(Op::Sum) || !is_scalar(term[1])) return {};
  const Binder binder = open(term[0]);
  if (binder.variables.size() > 1) return term[1].is(Op::ToReal) ? binder.body : Term();
  const Term count = term[1].is(Op::ToReal) ? term[1][0] : term[1];
  if (count.sort() == Sort::Real && !(count.is_number() && count.value().is_integer())) return {};
  const Term extent = count.is_number() ? integer(count.value()) : count;
  return binder.guard == in_range(binder.variables[0], extent) ? binder.body : Term();
}

bool is_mean(Term term) {
  const Term body = averaged(term);
  if (body.is_null()) return false;
  return body.is(Op::Element) || (body.is(Op::Add) && body[0].is(Op::Element) && body[1].is(Op::Element));
}

bool is_variance(Term term) {
  const Term body = averaged(term);
  if (body.is_null()) return false;
  const bool square = (body.is(Op::Pow) && body[1].is_number(2)) || (body.is(Op::Mul) && body[0] == body[1]);
  return square && body[0].is(Op::Sub) && is_mean(body[0][1]);
}

/// What deserves the name: `s` in `exp(s)` and `m` in `x - m`, but all of a scaled sum.
Term core_of(Term term) {
  if (!term.is(Op::Exp) && !term.is(Op::Exp2) && !term.is(Op::Sub) && !term.is(Op::Neg)) return term;
  Term inner;
  for (const Term arg : term.args()) {
    if (weight(arg) <= 1) continue;
    if (!inner.is_null() || !is_large(arg)) return term;
    inner = arg;
  }
  return inner.is_null() ? term : core_of(inner);
}

}  // namespace

Terms Abbreviator::indices_of(Term term) const {
  Terms indices;
  std::unordered_set<Term> visited;
  const auto walk = [&](const auto& self, Term part) -> void {
    if (part.variables().empty() || !visited.insert(part).second) return;
    if (part.is(Op::Variable) && part.sort() == Sort::Int && !vocabulary_.symbols.contains(part)) {
      indices.push_back(part);
    }
    // A big operator's body is its last argument, and shows the order of the axes better than its guard.
    if (is_big(part.op())) self(self, part.args().back());
    for (const Term arg : part.args()) self(self, arg);
  };
  walk(walk, term);
  return indices;
}

Term Abbreviator::key_of(Term term) const {
  const Terms indices = indices_of(term);
  static Terms stand_ins;
  while (stand_ins.size() < indices.size()) stand_ins.push_back(fresh("index"));
  return substitute(term, indices, stand_ins);
}

void Abbreviator::find_repeats(Term term) {
  if (!is_large(term)) return;
  if (!seen_.insert(key_of(term)).second) {
    if (term.sort() != Sort::Bool) repeated_.insert(key_of(core_of(term)));
  } else if (is_big(term.op())) {
    const Binder binder = open(term);
    find_repeats(binder.guard);
    find_repeats(binder.body);
  } else if (term.is(Op::Mul) && term[0] == term[1]) {
    find_repeats(term[0]);
  } else {
    for (const Term arg : term.args()) find_repeats(arg);
  }
}

std::string Abbreviator::new_name(Term term) {
  const auto claim = [&](const std::string& name) {
    const std::string plain = ascii_notation().name(name);
    if (vocabulary_.taken.contains(name) || vocabulary_.taken.contains(plain)) return false;
    vocabulary_.taken.insert({name, plain});
    return true;
  };
  if (is_mean(term) && claim(std::string(kMean))) return std::string(kMean);
  if (is_variance(term) && claim(std::string(kVariance))) return std::string(kVariance);
  if ((term.is(Op::BigMax) || term.is(Op::BigMaxNum)) && claim("m")) return "m";
  for (int round = 1;; ++round) {
    for (const char letter : std::string_view("acdfgwz")) {
      std::string name = letter + (round == 1 ? "" : std::to_string(round));
      if (claim(name)) return name;
    }
  }
}

Term Abbreviator::shorten_operands(Term term) {
  if (is_big(term.op())) {
    const Binder binder = open(term);
    const Term guard = shorten(binder.guard);
    return big(term.op(), {binder.variables, guard, shorten(binder.body)});
  }
  Terms args;
  for (const Term arg : term.args()) args.push_back(shorten(arg));
  return args.empty() ? term : rebuild(term, std::move(args));
}

Term Abbreviator::shorten(Term term) {
  if (!is_large(term)) return term;
  if (const auto known = shortened_.find(term); known != shortened_.end()) return known->second;
  const Term key = key_of(term);
  if (!repeated_.contains(key) && !names_.contains(key) && !is_mean(term) && !is_variance(term))
    return shortened_[term] = shorten_operands(term);
  const Term value = defined_.insert(key).second ? shorten_operands(term) : Term();
  if (!names_.contains(key)) names_[key] = new_name(term);
  const Term head = element(names_[key], term.sort(), indices_of(term));
  if (!value.is_null()) {
    definitions_.push_back({head, value});
    Terms shape;
    for (const Term index : head.args()) {
      const Terms extents = vocabulary_.extents_indexed(index, value);
      shape.push_back(extents.empty() ? Term() : extents[0]);
    }
    vocabulary_.shapes[head.name()] = shape;
  }
  return shortened_[term] = head;
}

Abbreviated Abbreviator::abbreviate(const Terms& values) {
  seen_.clear();
  repeated_.clear();
  defined_.clear();
  shortened_.clear();
  for (const Term value : values) find_repeats(value);
  Terms shorter;
  for (const Term value : values) shorter.push_back(values.size() == 1 ? shorten_operands(value) : shorten(value));
  return {shorter, std::exchange(definitions_, {})};
}

}  // namespace trilift::report
