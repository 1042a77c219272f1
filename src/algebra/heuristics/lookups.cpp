#include "algebra/heuristics/lookups.h"

#include <algorithm>

#include "algebra/integers/laws.h"
#include "algebra/prove.h"
#include "algebra/reals/alignment.h"
#include "term/polynomial.h"

namespace trilift::algebra {

namespace {

/// The loads in an integer that are in no other load's address.
Terms outer_loads(Term term) {
  Terms loads;
  visit(term, [&loads](Term part) {
    if (part.is(Op::Load)) loads.push_back(part);
    return !part.is(Op::Load) && !is_big(part.op()) && part.contains(Op::Load);
  });
  return loads;
}

class Lookups {
 public:
  Lookups(const Domain& domain, const Facts& facts, const Moves& offer)
      : domain_(domain), inner_(facts.assume(domain.guard)), laws_(*facts.contents().laws), offer_(offer) {}

  bool propose() { return rank() || owner() || value(); }

  /// Of distinct slots, one at most is a given one:  cache[slots] = key
  bool source() {
    for (const Term part : conjuncts(domain_.guard)) {
      if (!part.is(Op::Zero) || part[0].sort() != Sort::Int) continue;
      for (const Injection& injection : laws_.injections()) {
        for (const Term read : polynomial_of(part[0]).atoms()) {
          if (!read.is(Op::Load) || variables_in(read).empty()) continue;
          const auto [factor, others] = polynomial_of(part[0]).separate(read);
          if ((factor != Polynomial(1) && factor != Polynomial(-1)) || others.term().mentions_any(variables_in(read)))
            continue;
          Change change = solved_for(injection, read, -factor.term() * others.term());
          change.name = "source";
          if (!change.before.empty() && offer_.change(change)) return true;
        }
      }
    }
    return false;
  }

 private:
  [[nodiscard]] Terms variables_in(Term term) const {
    Terms found = domain_.variables;
    std::erase_if(found, [term](Term variable) { return !term.mentions(variable); });
    return found;
  }

  /// `cu[b] <= t` bounds `b` by a rank. And `rank(t) <= b` bounds `t`, if only `t` varies.
  bool rank() {
    for (const Term part : conjuncts(domain_.guard)) {
      if ((!part.is(Op::NonNegative) && !part.is(Op::Zero)) || part[0].sort() != Sort::Int) continue;
      for (const Term read : polynomial_of(part[0]).atoms()) {
        if (!read.is(Op::Load) || laws_.sequence_of(read) == nullptr) continue;
        const Terms own = variables_in(read);
        const auto [factor, others] = polynomial_of(part[0]).separate(read);
        const bool is_rank = Laws::is_derived(read);
        if (own.empty() || factor.term().mentions_any(own) ||
            others.term().mentions_any(is_rank ? domain_.variables : own))
          continue;
        if (!is_rank && (own.size() > 1 || !linear_coefficient(read[0], own[0]))) continue;
        // Until a shear has made `cu[b] + row` one variable, a rank of the row would only be in its way.
        if (!is_rank && is_added_to(read, variables_in(others.term()))) continue;
        if (offer_.rank(part, read)) return true;
      }
    }
    return false;
  }

  /// Whether a subject has an integer in which both the load and one of the variables are terms.
  [[nodiscard]] bool is_added_to(Term read, const Terms& variables) const {
    bool found = false;
    for (const Term subject : variables.empty() ? Terms() : domain_.subjects) {
      visit(subject, [&](Term part) {
        found = found || (part.is(Op::Polynomial) && std::ranges::count(part.args(), read) > 0 &&
                          std::ranges::find_first_of(part.args(), variables) != part.args().end());
        return !found && part.contains(Op::Load);
      });
    }
    return found;
  }

  /// With `start[b] <= t < start[b] + length[b]`, and ranges that do not overlap, `b` is the last one to have started.
  /// Likewise for a sequence's last tile, of which only the end is an offset.
  bool owner() {
    for (const Term variable : domain_.variables) {
      for (const int sign : {-1, 1}) {
        for (const Term end : unit_bounds(domain_.guard, variable, sign)) {
          if (std::ranges::any_of(outer_loads(end), Laws::is_derived) && prove((end - variable) * sign >= 0, inner_) &&
              offer_.change({.name = "eliminate", .before = {variable}, .backward = {end}}))
            return true;
        }
      }
    }
    return false;
  }

  /// A change that gives the variables in the load's indices the values at which the injection is `wanted`.
  [[nodiscard]] Change solved_for(const Injection& injection, Term read, Term wanted) const {
    const Terms source = injection.source(wanted);
    Change change;
    const auto solve = [&](Term index, Term value) {
      const Terms own = variables_in(index);
      if (own.size() != 1 || std::ranges::count(change.before, own[0]) > 0) return;
      const std::optional<Term> factor = linear_coefficient(index, own[0]);
      if (!factor || !(factor->is_number(1) || factor->is_number(-1))) return;
      change.before.push_back(own[0]);
      change.backward.push_back(own[0] + (value - index) * *factor);
    };
    if (!injection.value.is(Op::Load) || injection.value.name() != read.name()) return change;
    const auto at = injection.place_of(read, inner_);
    if (at && holds_quickly(substitute(injection.guard, injection.variables, *at), inner_)) {
      for (std::size_t axis = 0; axis < source.size(); ++axis) solve((*at)[axis], source[axis]);
    } else {
      solve(read[0], substitute(injection.value[0], injection.variables, source));
    }
    return change;
  }

  /// A slot in an address becomes a variable, in place of its index:  tl.store(Cache + tl.load(Slots + t) * D + d, key)
  /// So does an index in a sum over a permutation.
  /// And so does one that an equation takes apart:  cache[slots // 16, :, slots % 16] = key
  bool value() {
    Terms places = domain_.subjects;
    for (const Term part : conjuncts(domain_.guard)) {
      if (part.is(Op::Zero) && part[0].sort() == Sort::Int) places.push_back(part[0]);
    }
    for (const Term place : places) {
      for (const Term read : place.sort() == Sort::Int ? outer_loads(place) : closed_loads(place)) {
        for (const Injection& injection : laws_.injections()) {
          if (try_value(injection, read, place)) return true;
        }
      }
    }
    return false;
  }

  bool try_value(const Injection& injection, Term read, Term place) {
    if (!injection.value.is(Op::Load) || injection.value.name() != read.name()) return false;
    const Term slot = fresh("slot");
    Change change = solved_for(injection, read, slot);
    if (change.before.empty()) return false;
    // In a sum it is worth it only if the index is then gone.
    const Term rest = replace(place, read, slot);
    if (place.sort() != Sort::Int && (rest.mentions_any(change.before) || injection.onto.is_null())) return false;
    change.name = "source";
    change.after = {slot};
    change.forward = {read};
    change.side = eq(substitute(read, change.before, change.backward), slot);
    for (const Term bound : conjuncts(inner_.contents().lemma ? inner_.contents().lemma(read) : boolean(true))) {
      if (bound.is(Op::NonNegative)) change.bounds.push_back(replace(bound, read, slot));
    }
    if (!injection.onto.is_null()) {
      for (const Term bound : conjuncts(in_range(slot, injection.onto))) change.bounds.push_back(bound);
    }
    std::erase_if(change.bounds, [&](Term bound) { return bound.mentions_any(change.before); });
    return offer_.change(change);
  }

  const Domain& domain_;
  Facts inner_;
  const Laws& laws_;
  const Moves& offer_;
};

}  // namespace

bool is_in_no_order(Term term, const Facts& facts) {
  const Laws* laws = facts.contents().laws.get();
  return std::ranges::any_of(outer_loads(term),
                             [laws](Term read) { return laws == nullptr || laws->sequence_of(read) == nullptr; });
}

bool propose_source(const Domain& domain, const Facts& facts, const Moves& offer) {
  return facts.contents().laws && !facts.contents().laws->injections().empty() &&
         Lookups(domain, facts, offer).source();
}

bool propose_lookup(const Domain& domain, const Facts& facts, const Moves& offer) {
  return facts.contents().laws && !facts.contents().laws->is_empty() && Lookups(domain, facts, offer).propose();
}

}  // namespace trilift::algebra
