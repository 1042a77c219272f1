#include "verify/induction/tallies.h"

#include <algorithm>

#include "term/traverse.h"

namespace trilift::verify {
namespace {

bool is_big_extremum(Op op) { return op == Op::BigMax || op == Op::BigMin; }
bool compares_terms(Ties ties) { return ties == Ties::Least || ties == Ties::Greatest; }
/// The extremum that settles ties, of the steps' numbers or of their terms.
Op tie_breaker(Ties ties) { return ties == Ties::First || ties == Ties::Least ? Op::BigMin : Op::BigMax; }
Term joined(Op op, Term a, Term b) { return apply(iterated(op), {a, b}); }

Term fold_of(const Tally& tally, const Steps& steps, Term start) {
  const auto restarts_if = [&](const std::function<Term(Term)>& counts) {
    const Term step = fresh("k");
    return exists({step}, substitute(steps.taken && tally.restarts, steps.variable, step) && counts(step));
  };
  const auto term_if = [&](bool restarts) {
    return replace(replace(tally.term, tally.restarts, boolean(restarts)), !tally.restarts, boolean(!restarts));
  };
  // A step that restarts and adds nothing may as well be forgotten itself, which leaves a plainer domain.
  const bool ends = !tally.restarts.is_false() && term_if(true) == identity_of(tally);
  const Term forgotten = restarts_if([&](Term step) { return step + (ends ? 1 : 0) > steps.variable; });
  const Term total = big(tally.op, {{steps.variable}, steps.taken && !forgotten, ends ? term_if(false) : tally.term});
  if (start.is_null()) return total;
  // There is no extremum of no integers.
  if (is_big_extremum(tally.op) && start.sort() == Sort::Int)
    return ite(exists({steps.variable}, steps.taken), joined(tally.op, start, total), start);
  return joined(tally.op, ite(restarts_if([](Term) { return boolean(true); }), identity_of(tally), start), total);
}

/// What is left of the start and of each step's term, once every later step has multiplied it by its gate.
Term gated_sum_of(const Tally& tally, const Steps& steps, Term start) {
  const Term later = fresh("k");
  const auto gates = [&](Term counts) {
    const auto then = [&](Term term) { return substitute(term, steps.variable, later); };
    return big(Op::Product, {{later}, then(steps.taken) && counts, then(tally.gate)});
  };
  const Term since = gates(steps.falling ? later < steps.variable : later > steps.variable);
  const Term total = big(Op::Sum, {{steps.variable}, steps.taken, tally.term * since});
  return start.is_null() || start.is_number(0) ? total : start * gates(boolean(true)) + total;
}

/// `key` is what each step puts up against the record. `first` and `last` are the record before and after all steps.
Term winner_of(const Tally& tally, const Steps& steps, Term start, Term key, Term first, Term last) {
  const Term reaches = steps.taken && eq(key, last);
  const Op op = tie_breaker(tally.ties);
  const Term best = compares_terms(tally.ties)
                        ? big(op, {{steps.variable}, reaches, tally.term})
                        : substitute(tally.term, steps.variable, big(op, {{steps.variable}, reaches, steps.variable}));
  if (start.is_null()) return best;
  // The start is a step before all others.
  const Term unbeaten = eq(first, last);
  if (tally.ties == Ties::First) return ite(unbeaten, start, best);
  const Term among_equals = tally.ties == Ties::Last ? best : ite(unbeaten, joined(op, start, best), best);
  return ite(exists({steps.variable}, reaches), among_equals, start);
}

}  // namespace

bool are_well_formed(const std::vector<Tally>& tallies) {
  return std::ranges::all_of(tallies, [&](const Tally& tally) {
    const Sort sort = tally.name.sort();
    const auto fits = [sort](Term term) { return term.is_null() || term.sort() == sort; };
    if (!tally.name.is(Op::Variable) || std::ranges::count(tallies, tally.name, &Tally::name) != 1) return false;
    if (!fits(tally.potential) || !fits(tally.term)) return false;
    if (!tally.gate.is_null()) {
      return sort == Sort::Real && fits(tally.gate) && tally.op == Op::Sum && !tally.record &&
             !tally.potential.is_null() && tally.restarts.is_false();
    }
    const bool needs_identity = tally.potential.is_null() || !tally.restarts.is_false();
    if (tally.record) {
      if (needs_identity || *tally.record >= static_cast<std::size_t>(&tally - tallies.data())) return false;
      const Tally& record = tallies[*tally.record];
      return is_big_extremum(record.op) && !record.record && !record.potential.is_null() &&
             record.restarts.is_false() && (sort == Sort::Int || !compares_terms(tally.ties));
    }
    if (!is_big(tally.op) || (tally.op == Op::Exists) != (sort == Sort::Bool)) return false;
    return sort != Sort::Int || tally.op == Op::Sum || tally.op == Op::Product ||
           (is_big_extremum(tally.op) && !needs_identity);
  });
}

Term identity_of(const Tally& tally) { return big(tally.op, {{}, boolean(false), tally.name}); }

Terms after_step(const std::vector<Tally>& tallies, const Terms& before, const Terms& terms) {
  Terms after;
  for (std::size_t i = 0; i < tallies.size(); ++i) {
    const Tally& tally = tallies[i];
    if (!tally.record) {
      const Term kept = tally.gate.is_null() ? before[i] : tally.gate * before[i];
      after.push_back(joined(tally.op, ite(tally.restarts, identity_of(tally), kept), terms[i]));
      continue;
    }
    const Term key = terms[*tally.record];
    const Term record = before[*tally.record];
    Term on_tie = tally.ties == Ties::First ? before[i] : terms[i];
    if (compares_terms(tally.ties)) on_tie = joined(tie_breaker(tally.ties), before[i], terms[i]);
    const Term beats = tallies[*tally.record].op == Op::BigMax ? key > record : key < record;
    after.push_back(ite(beats, terms[i], ite(eq(key, record), on_tie, before[i])));
  }
  return after;
}

Terms after_steps(const std::vector<Tally>& tallies, const Steps& steps, const Terms& starts) {
  const auto start = [&](std::size_t i) { return starts.empty() ? Term() : starts[i]; };
  Terms totals;
  for (std::size_t i = 0; i < tallies.size(); ++i) {
    if (!tallies[i].gate.is_null()) {
      totals.push_back(gated_sum_of(tallies[i], steps, start(i)));
      continue;
    }
    const auto record = tallies[i].record;
    totals.push_back(
        record ? winner_of(tallies[i], steps, start(i), tallies[*record].term, start(*record), totals[*record])
               : fold_of(tallies[i], steps, start(i)));
  }
  return totals;
}

}  // namespace trilift::verify
