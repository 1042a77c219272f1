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

/// An injection's value somewhere, and its indices there.
struct Lookup {
  const Injection* injection = nullptr;
  Terms at;
  Term value;
};

class Lookups {
 public:
  Lookups(const Domain& domain, const Facts& facts, const Moves& offer)
      : domain_(domain), inner_(facts.assume(domain.guard)), laws_(*facts.contents().laws), offer_(offer) {}

  bool propose() { return rank() || owner() || only_owner() || value(); }

  /// Of distinct slots, one at most is a given one:  cache[pages, offsets] = key
  bool source() {
    Terms loads;
    Terms values;
    Terms equations;
    for (const Term part : conjuncts(domain_.guard)) {
      for (const Term read : part.is(Op::Zero) && part[0].sort() == Sort::Int ? outer_loads(part[0]) : Terms()) {
        const auto [factor, others] = polynomial_of(part[0]).separate(read);
        if ((factor != Polynomial(1) && factor != Polynomial(-1)) || others.term().mentions_any(variables_in(read)))
          continue;
        loads.push_back(read);
        values.push_back(-factor.term() * others.term());
        equations.push_back(part);
      }
    }
    for (const Lookup& lookup : lookups_among(loads)) {
      Term wanted = lookup.value;
      for (std::size_t i = 0; i < loads.size(); ++i) wanted = replace(wanted, loads[i], values[i]);
      const Change change = solved_for(lookup, wanted);
      if (!change.before.empty() && offer_.change(change)) return true;
      // The indices may be no plain variables, and are then left to other steps as equations.
      const auto own = std::ranges::find(loads, lookup.value);
      if (own != loads.end() && offer_.restate(equations[own - loads.begin()], *own)) return true;
    }
    return false;
  }

  /// A token that finds its sequence by a search becomes that sequence and its place there:
  ///   tl.store(Out + seq * L + token - tl.load(Cu + seq), x)
  bool unjoin() {
    for (const Term subject : domain_.subjects) {
      for (const Term rank : subject.sort() == Sort::Int ? closed_loads(subject) : Terms()) {
        const Sequence* offsets = Laws::is_derived(rank) ? laws_.sequence_of(rank) : nullptr;
        if (offsets == nullptr || std::ranges::count(domain_.variables, rank[0]) == 0) continue;
        const Term seq = fresh("seq");
        const Term place = fresh("place");
        const Term length = offsets->at(seq + 1) - offsets->at(seq);
        if (offer_.change({.name = "unjoin",
                           .before = {rank[0]},
                           .backward = {offsets->at(seq) + place},
                           .after = {seq, place},
                           .forward = {rank - 1, rank[0] - offsets->at(rank - 1)},
                           .side = in_range(seq, offsets->length - 1) && in_range(place, length)}))
          return true;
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
        if (offer_.restate(part, read)) return true;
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

  /// With one token in all, the offsets are gone from an address, and `cu[b] < cu[b + 1]` is all that tells its owner.
  bool only_owner() {
    for (const Term read : closed_loads(domain_.guard)) {
      const Sequence* offsets = Laws::is_derived(read) ? nullptr : laws_.sequence_of(read);
      if (offsets == nullptr || std::ranges::count(domain_.variables, read[0]) == 0 || read != offsets->at(read[0]))
        continue;
      if (inner_.evident(eq(read, 0)) &&
          offer_.change({.name = "eliminate", .before = {read[0]}, .backward = {offsets->rank(0) - 1}}))
        return true;
    }
    return false;
  }

  /// Those whose loads are all among these, and that vary.
  [[nodiscard]] std::vector<Lookup> lookups_among(const Terms& loads) const {
    if (loads.empty() || laws_.injections().empty()) return {};
    std::vector<Lookup> found;
    const Terms nested = closed_loads(opaque(Op::Tuple, Sort::Int, loads));
    const auto is_there = [&](Term read) { return std::ranges::count(loads, inner_.resolve(read)) > 0; };
    for (const Injection& injection : laws_.injections()) {
      for (const Term pattern : closed_loads(injection.value)) {
        for (const Term read : nested) {
          auto at = matching(pattern, injection.variables, read, inner_);
          if (at && !holds_quickly(substitute(injection.guard, injection.variables, *at), inner_))
            at = matching(pattern, injection.variables, read, inner_, true);
          const Term value = at ? inner_.resolve(substitute(injection.value, injection.variables, *at)) : Term();
          if (at && !variables_in(value).empty() && std::ranges::all_of(outer_loads(value), is_there) &&
              laws_.sought_by(value).is_null() && std::ranges::count(found, value, &Lookup::value) == 0)
            found.push_back({&injection, *at, value});
        }
      }
    }
    return found;
  }

  /// A change that gives the variables in the lookup's indices the values at which it is `wanted`.
  [[nodiscard]] Change solved_for(const Lookup& lookup, Term wanted) const {
    const Injection& injection = *lookup.injection;
    const Terms source = injection.source(wanted);
    Change change{.name = "source"};
    // The variables are the index's digits, as in `b*W + page`.
    const auto solve = [&](Term index, Term value) {
      std::vector<std::pair<Term, Term>> digits;
      for (const Term variable : variables_in(index)) {
        const Term stride = polynomial_of(index).separate(variable).first.term();
        if (!stride.is_number(0) && variables_in(stride).empty() && std::ranges::count(change.before, variable) == 0)
          digits.emplace_back(variable, stride);
      }
      std::ranges::stable_sort(digits, std::greater(), [](const auto& digit) {
        const Polynomial::Monomial& leading = polynomial_of(digit.second).monomials()[0];
        return std::pair(leading.atoms.size(), leading.coefficient.abs());
      });
      Term higher = 0;
      for (const auto& [variable, stride] : digits) {
        const bool is_last = stride.is_number(1) || stride.is_number(-1);
        const Term rest = substitute(index - variable * stride, change.before, change.backward);
        if (is_last && rest.mentions(variable)) return;
        change.before.push_back(variable);
        change.backward.push_back(is_last ? (value - rest) * stride : floor_div(value - higher, stride));
        higher = higher + change.backward.back() * stride;
        if (is_last) return;
      }
    };
    for (std::size_t axis = 0; axis < source.size(); ++axis) solve(lookup.at[axis], source[axis]);
    if (change.before.empty() && lookup.value.is(Op::Load))
      solve(lookup.value[0], substitute(injection.value[0], injection.variables, source));
    return change;
  }

  /// A slot in an address becomes a variable, in place of its index:  tl.store(Cache + tl.load(Slots + t) * D + d, key)
  /// So does an index in a sum over a permutation, and one that an equation takes apart:
  ///   cache[slots // 16, :, slots % 16] = key
  bool value() {
    Terms places = domain_.subjects;
    for (const Term part : conjuncts(domain_.guard)) {
      if (part.is(Op::Zero) && part[0].sort() == Sort::Int) places.push_back(part[0]);
    }
    for (const Term place : places) {
      for (const Lookup& lookup : lookups_among(place.sort() == Sort::Int ? outer_loads(place) : closed_loads(place))) {
        if ((place.sort() == Sort::Int && split_page(lookup)) || try_value(lookup, place)) return true;
      }
    }
    return false;
  }

  /// A position that starts where a tensor says becomes a page and a place in it:  Table + b*W + (past + r) // 16
  bool split_page(const Lookup& lookup) {
    Terms indices;
    for (const Term at : lookup.at) std::ranges::copy(polynomial_of(at).atoms(), std::back_inserter(indices));
    for (const Term index : indices) {
      for (const Term variable : index.is(Op::FloorDiv) && index[1].is_number() ? variables_in(index) : Terms()) {
        if (linear_coefficient(index[0], variable) != Term(1) || !index[0].contains(Op::Load)) continue;
        const Term page = fresh("page");
        const Term place = fresh("place");
        if (offer_.change({.name = "split",
                           .before = {variable},
                           .backward = {page * index[1] + place - (index[0] - variable)},
                           .after = {page, place},
                           .forward = {index, index[0] - index[1] * index},
                           .side = in_range(place, index[1])}))
          return true;
      }
    }
    return false;
  }

  bool try_value(const Lookup& lookup, Term place) {
    const Term slot = fresh("slot");
    const Term onto = lookup.injection->onto;
    Change change = solved_for(lookup, slot);
    if (change.before.empty()) return false;
    // In a sum it is worth it only if the index is then gone.
    if (place.sort() != Sort::Int && (replace(place, lookup.value, slot).mentions_any(change.before) || onto.is_null()))
      return false;
    change.after = {slot};
    change.forward = {lookup.value};
    change.side = eq(substitute(lookup.value, change.before, change.backward), slot);
    const auto& lemma = inner_.contents().lemma;
    for (const Term bound : lemma&& lookup.value.is(Op::Load) ? conjuncts(lemma(lookup.value)) : Terms()) {
      if (bound.is(Op::NonNegative)) change.bounds.push_back(replace(bound, lookup.value, slot));
    }
    for (const Term bound : onto.is_null() ? Terms() : conjuncts(in_range(slot, onto))) change.bounds.push_back(bound);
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

bool propose_unjoin(const Domain& domain, const Facts& facts, const Moves& offer) {
  return facts.contents().laws && !facts.contents().laws->is_empty() && Lookups(domain, facts, offer).unjoin();
}

bool propose_lookup(const Domain& domain, const Facts& facts, const Moves& offer) {
  return facts.contents().laws && !facts.contents().laws->is_empty() && Lookups(domain, facts, offer).propose();
}

}  // namespace trilift::algebra
