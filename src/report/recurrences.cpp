#include "report/recurrences.h"

#include <algorithm>
#include <optional>

#include "algebra/integers/reindex.h"
#include "term/traverse.h"

namespace trilift::report {

namespace {

/// The sum of a product of factors. A divisor is a factor `1 / d`.
struct Monomial {
  Terms variables;
  Term guard = boolean(true);
  Terms factors;

  void multiply(Term factor) {
    if (factor.is(Op::Mul) || (factor.is(Op::Div) && !factor[0].is_number(1))) {
      multiply(factor[0]);
      multiply(factor.is(Op::Mul) ? factor[1] : real(1) / factor[1]);
    } else if (factor.is(Op::Sum) && factor.contains(Op::Product) && variables.empty()) {
      const Binder binder = open(factor);
      std::tie(variables, guard) = std::pair(binder.variables, binder.guard);
      multiply(binder.body);
    } else {
      factors.push_back(factor);
    }
  }
};

Term product_of(Terms factors) {
  const auto is_divisor = [](Term factor) { return factor.is(Op::Div) && factor[0].is_number(1); };
  std::ranges::stable_partition(factors, std::not_fn(is_divisor));
  Term product = real(1);
  for (const Term factor : factors) product = is_divisor(factor) ? product / factor[1] : product * factor;
  return product;
}

/// The first and the last value of the variable, if the guard says nothing else of it.
std::optional<std::pair<Term, Term>> range_of(Term variable, Term guard) {
  const Terms lower = algebra::unit_bounds(guard, variable, 1);
  const Terms upper = algebra::unit_bounds(guard, variable, -1);
  const auto bounds =
      std::ranges::count_if(conjuncts(guard), [variable](Term part) { return part.mentions(variable); });
  if (lower.size() != 1 || upper.size() != 1 || bounds != 2) return std::nullopt;
  return std::pair(lower[0], upper[0]);
}

/// Takes out of the factors each big product that has one factor for each step from `first` to `last`, and returns what
/// they multiply by at `step`.
Term take_gate(Terms& factors, Term first, Term last, Term step) {
  Terms gates;
  std::erase_if(factors, [&](Term factor) {
    if (!factor.is(Op::Product) || bound_count(factor) != 1) return false;
    const Binder binder = open(factor);
    const auto range = range_of(binder.variables[0], binder.guard);
    if (!range || conjuncts(binder.guard).size() != 2 || range->second - range->first != last - first) return false;
    gates.push_back(substitute(binder.body, binder.variables[0], step - first + range->first));
    return true;
  });
  return gates.empty() ? Term() : product_of(gates);
}

/// A monomial as `outside`, times a recurrence with no start at `position`.
struct Match {
  Recurrence recurrence;
  Term step;
  Term position;
  Monomial outside;

  /// The gates between the start and the position.
  [[nodiscard]] std::pair<Term, Term> all_steps() const {
    return recurrence.last.is_null() ? std::pair(Term(0), position) : std::pair(position, recurrence.last);
  }
};

std::optional<Match> match(const Monomial& sum, Term source, bool reversed, const Terms& symbols) {
  const auto range = range_of(source, sum.guard);
  if (!range) return std::nullopt;
  const auto [first, last] = *range;
  Match found{.step = fresh("t"), .position = reversed ? first : last, .outside = sum};
  Terms moving = found.position.variables();
  std::erase_if(moving, [&](Term variable) { return std::ranges::count(symbols, variable) > 0; });
  const auto is_symbol = [&](Term variable) { return std::ranges::count(symbols, variable) > 0; };
  if (moving.size() > 1 || !(reversed ? std::ranges::all_of(last.variables(), is_symbol) : first.is_number(0)))
    return std::nullopt;

  Terms& factors = found.outside.factors;
  const Term gate =
      reversed ? take_gate(factors, first, source - 1, found.step) : take_gate(factors, source + 1, last, found.step);
  Terms inside;
  std::erase_if(factors,
                [&](Term factor) { return factor.mentions(source) && !inside.emplace_back(factor).is_null(); });
  const Term term = substitute(product_of(inside), source, found.step);
  if (gate.is_null() || gate.mentions(source) || gate.mentions_any(moving) || term.mentions_any(moving) ||
      !(gate * term).mentions(found.step))
    return std::nullopt;
  found.recurrence = {.gate = gate, .term = term, .start = real(0), .last = reversed ? last : Term()};

  Terms others = conjuncts(sum.guard);
  std::erase_if(others, [source](Term part) { return part.mentions(source); });
  found.outside.guard = all_of(others);
  std::erase(found.outside.variables, source);
  return found;
}

std::optional<Match> match(const Monomial& sum, const Terms& symbols) {
  for (const Term source : sum.variables) {
    for (const bool reversed : {false, true}) {
      if (auto found = match(sum, source, reversed, symbols)) return found;
    }
  }
  return std::nullopt;
}

/// The start for which the monomial is what is left of it at the match's position. Else null.
Term start_in(Monomial other, const Match& found, const Terms& symbols) {
  const Terms& variables = found.outside.variables;
  if (other.variables.size() != variables.size() ||
      substitute(other.guard, other.variables, variables) != found.outside.guard)
    return {};
  for (Term& factor : other.factors) factor = substitute(factor, other.variables, variables);
  for (const Term shared : found.outside.factors) {
    const auto twin = std::ranges::find(other.factors, shared);
    if (twin == other.factors.end()) return {};
    other.factors.erase(twin);
  }
  const auto [first, last] = found.all_steps();
  if (take_gate(other.factors, first, last, found.step) != found.recurrence.gate) return {};
  const Term start = product_of(other.factors);
  const auto moves = [&](Term variable) {
    return std::ranges::count(symbols, variable) == 0 && start.mentions(variable);
  };
  return std::ranges::any_of(found.position.variables(), moves) ? Term() : start;
}

void collect_summands(Term term, bool is_negative, Terms& summands, std::vector<bool>& negative) {
  if ((term.is(Op::Add) || term.is(Op::Sub)) && term.contains(Op::Product)) {
    collect_summands(term[0], is_negative, summands, negative);
    collect_summands(term[1], is_negative != term.is(Op::Sub), summands, negative);
  } else {
    summands.push_back(term);
    negative.push_back(is_negative);
  }
}

}  // namespace

Term Recurrence::at(Term position) const {
  Terms all = indices;
  all[time] = position;
  return element(name, Sort::Real, all);
}

Recurrences::Recurrences(const program::Capture& capture, std::function<std::string()> new_name)
    : new_name_(std::move(new_name)) {
  for (const program::Symbol& symbol : capture.symbols) symbols_.push_back(symbol.variable);
}

Term Recurrences::named_in(Term value) {
  if (!value.contains(Op::Product) || value.sort() != Sort::Real) return value;
  Terms summands;
  std::vector<bool> negative;
  collect_summands(value, false, summands, negative);
  return in_sum(summands, negative);
}

Term Recurrences::in_sum(const Terms& summands, const std::vector<bool>& negative) {
  std::vector<Monomial> monomials(summands.size());
  for (std::size_t i = 0; i < summands.size(); ++i) monomials[i].multiply(summands[i]);
  Terms parts(summands.size());
  for (std::size_t i = 0; i < summands.size(); ++i) {
    std::optional<Match> found = parts[i].is_null() ? match(monomials[i], symbols_) : std::nullopt;
    if (!found) continue;
    for (std::size_t other = 0; other < summands.size(); ++other) {
      const Term start = parts[other].is_null() && negative[other] == negative[i] && other != i
                             ? start_in(monomials[other], *found, symbols_)
                             : Term();
      if (start.is_null()) continue;
      found->recurrence.start = found->recurrence.start + start;
      parts[other] = real(0);
    }
    const Monomial& rest = found->outside;
    Terms varying;
    Terms steady;
    for (const Term factor : rest.factors)
      (factor.mentions_any(rest.variables) ? varying : steady).push_back(named_in(factor));
    varying.push_back(element_of(found->recurrence, found->step, found->position));
    steady.push_back(big(Op::Sum, {rest.variables, rest.guard, product_of(varying)}));
    parts[i] = product_of(steady);
  }

  Term total = real(0);
  for (std::size_t i = 0; i < summands.size(); ++i) {
    const Term summand = summands[i];
    if (parts[i].is_null() && is_big(summand.op())) {
      const Binder binder = open(summand);
      parts[i] = big(summand.op(), {binder.variables, binder.guard, named_in(binder.body)});
    } else if (parts[i].is_null()) {
      Terms args = summand.args();
      for (Term& arg : args) arg = named_in(arg);
      parts[i] = rebuild(summand, args);
    }
    total = negative[i] ? total - parts[i] : total + parts[i];
  }
  return total;
}

Terms Recurrences::indices_in(const Terms& terms) const {
  Terms indices;
  const auto walk = [&](Term part, const auto& self) -> void {
    const auto is_new = [&](Term variable) {
      return variable.sort() == Sort::Int &&
             std::ranges::count(symbols_, variable) + std::ranges::count(indices, variable) == 0;
    };
    if (std::ranges::none_of(part.variables(), is_new)) return;
    if (part.is(Op::Variable)) indices.push_back(part);
    for (const Term arg : part.args()) self(arg, self);
  };
  for (const Term term : terms) walk(term, walk);
  return indices;
}

Term Recurrences::element_of(Recurrence recurrence, Term step, Term position) {
  for (Term* part : {&recurrence.gate, &recurrence.term, &recurrence.start}) *part = named_in(*part);
  recurrence.indices = indices_in({recurrence.term, recurrence.gate, recurrence.start});
  recurrence.time = static_cast<std::size_t>(std::ranges::find(recurrence.indices, step) - recurrence.indices.begin());
  const auto known = std::ranges::find_if(all_, [&](const Recurrence& other) {
    const auto same = [&](Term Recurrence::* part) {
      return substitute(other.*part, other.indices, recurrence.indices) == recurrence.*part;
    };
    return other.indices.size() == recurrence.indices.size() && other.time == recurrence.time &&
           other.last == recurrence.last && same(&Recurrence::gate) && same(&Recurrence::term) &&
           same(&Recurrence::start);
  });
  recurrence.name = known == all_.end() ? new_name_() : known->name;
  const Term result = recurrence.at(position);
  if (known != all_.end()) return result;
  // The definition is easier to follow with the letter that the formula has for time.
  if (const Terms own = indices_in({position}); !own.empty() && (position - own[0]).is_number()) {
    for (Term* part : {&recurrence.gate, &recurrence.term}) *part = substitute(*part, step, own[0]);
    recurrence.indices[recurrence.time] = own[0];
  }
  all_.push_back(std::move(recurrence));
  return result;
}

const Recurrence* Recurrences::find(Term element) const {
  const auto found = element.is(Op::Element) ? std::ranges::find(all_, element.name(), &Recurrence::name) : all_.end();
  return found == all_.end() ? nullptr : &*found;
}

std::vector<const Recurrence*> Recurrences::read_by(Term value) const {
  std::vector<const Recurrence*> found;
  const auto search = [&](Term term, const auto& self) -> void {
    visit(term, [&](Term part) {
      if (const Recurrence* one = find(part); one != nullptr && std::ranges::count(found, one) == 0) {
        self(one->gate + one->term + one->start, self);
        found.push_back(one);
      }
      return part.contains(Op::Element);
    });
  };
  search(value, search);
  return found;
}

}  // namespace trilift::report
