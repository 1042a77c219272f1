#include "verify/induction/checker.h"

#include <algorithm>
#include <set>

#include "algebra/prove.h"
#include "algebra/reals/cancellation.h"
#include "algebra/reals/special_values.h"
#include "algebra/simplify.h"
#include "term/traverse.h"
#include "verify/induction/lemma.h"
#include "verify/induction/tallies.h"

namespace trilift::verify {
namespace {

using algebra::Facts;

template <typename Item, typename Function>
Terms each(const std::vector<Item>& items, const Function& function) {
  Terms terms;
  for (const Item& item : items) terms.push_back(std::invoke(function, item));
  return terms;
}

Terms both(Terms some, const Terms& more) {
  some.insert(some.end(), more.begin(), more.end());
  return some;
}

Terms names_of(const Invariant& invariant) { return each(invariant.tallies, &Tally::name); }

/// Each tally as a function of the state, or as its own name if it is none.
Terms potentials_of(const Invariant& invariant) {
  return each(invariant.tallies,
              [](const Tally& tally) { return tally.potential.is_null() ? tally.name : tally.potential; });
}

/// The invariant's condition, and what the closed forms need: that no record is NaN, and that a tally with a gate is
/// finite. If `gate * before + term` is finite, then so are all three, and products distribute over sums.
Term condition_of(const Invariant& invariant) {
  Term condition = invariant.condition;
  for (const Tally& tally : invariant.tallies) {
    const Term record = tally.record ? invariant.tallies[*tally.record].potential : Term(0);
    condition = condition && eq(record, record);
    if (!tally.gate.is_null()) condition = condition && apply(Op::Abs, {tally.potential}) < infinity();
  }
  return condition;
}

/// `program` are the terms of the loop or the reduction, with which the tallies' names must not clash.
bool is_well_formed(const Invariant& invariant, const Terms& program, const Facts& facts) {
  const Terms names = names_of(invariant);
  const auto is_free = [&](Term term) { return term.is_null() || !term.mentions_any(names); };
  const auto is_typed = [](const Claim& claim) {
    return std::ranges::all_of(Terms{claim.value, claim.solution},
                               [&](Term term) { return term.is_null() || term.sort() == claim.subject.sort(); });
  };
  return !invariant.claims.empty() && std::ranges::all_of(invariant.claims, is_typed) &&
         are_well_formed(invariant.tallies) && std::ranges::all_of(program, is_free) &&
         std::ranges::all_of(facts.conditions(), is_free) && is_free(invariant.condition) && is_free(invariant.skips) &&
         std::ranges::all_of(invariant.tallies, [&](const Tally& tally) {
           return is_free(tally.potential) && is_free(tally.term) && is_free(tally.restarts) && is_free(tally.gate);
         });
}

/// The exit, which is the same for loops and reductions: the tallies' equations can be solved for each subject.
bool exit_holds(const Invariant& invariant, const Terms& state, const Facts& facts) {
  return std::ranges::all_of(invariant.claims, [&](const Claim& claim) {
    if (claim.solution.is_null()) return true;
    Lemma exit{.arbitrary = both(state, invariant.opaque_at_exit),
               .given = condition_of(invariant) && !claim.when,
               .same = {{claim.subject, claim.solution}}};
    exit.change([&](Term term) { return substitute(term, names_of(invariant), potentials_of(invariant)); });
    return holds(exit, facts);
  });
}

/// True in place of a condition that plainly holds, so that it does not burden later terms.
Term unless_evident(Term condition, const Facts& facts) {
  if (condition.is_true() || has_real_placeholder(condition)) return condition;
  Terms open = conjuncts(condition);
  std::erase_if(open, [&facts](Term part) { return plainly_holds(part, facts); });
  return all_of(open);
}

/// What a claim's subject is where the invariant is silent. Equal terms cancel, so `identity` has to determine it.
Term unknown_for(const Claim& claim, const Invariant& invariant, Terms identity, const Location& where,
                 Ledger& ledger) {
  const Term unknown = ledger.unknown(claim.subject.sort(), {invariant.fault, invariant.caveat, where});
  identity.push_back(unknown[0]);
  return rebuild(unknown, identity);
}

/// The lemma for the case in which the condition has that outcome.
Lemma narrowed(Lemma lemma, Term condition, bool outcome) {
  const auto decided = [&](Term term) { return assuming(term, condition, outcome); };
  lemma.change(decided);
  for (Term& term : lemma.arbitrary) term = decided(term);
  std::erase_if(lemma.arbitrary, [](Term term) { return term.args().empty() && !term.is(Op::Variable); });
  return lemma;
}

/// What an invariant says of the state in terms of the state alone: its condition, and that a mean of nothing is 0.
Term promise_of(const Invariant& invariant) {
  Terms parts = conjuncts(condition_of(invariant));
  for (const Claim& claim : invariant.claims) {
    if (!claim.value.is_null() && claim.value.is_number())
      parts.push_back(implies(claim.when, eq(claim.subject, claim.value)));
  }
  std::erase_if(parts, [&](Term part) { return part.mentions_any(names_of(invariant)); });
  return all_of(parts);
}

/// Whether a tally sums a function of several values, such as a mean times its count.
bool weighs(const Tally& tally) {
  return tally.op == Op::Sum && !tally.record && tally.gate.is_null() && !tally.potential.is_null() &&
         (tally.potential.is(Op::Mul) || tally.potential.is(Op::Add));
}

/// Whether the term is made of sums and their quotients, and has no other data in it.
bool has_mean(Term term) {
  bool only_sums = term.contains(Op::Sum) && term.contains(Op::Div);
  visit(term, [&only_sums](Term part) {
    only_sums = only_sums && !part.is(Op::Load) && !is_function(part.op());
    return only_sums && part.sort() == Sort::Real && !part.is(Op::Sum) && !part.is(Op::Undefined);
  });
  return only_sums;
}

/// The facts, and those conjuncts of the condition that are about integers and always defined.
Facts assume_plain(const Facts& facts, Term condition) {
  Terms parts = conjuncts(condition);
  std::erase_if(parts, [](Term part) { return part.involves_reals() || part.contains(Op::Undefined); });
  return facts.assume(all_of(parts));
}

Term value_of(const Claim& claim, Term unknown) {
  const auto or_unknown = [unknown](Term term) { return term.is_null() ? unknown : term; };
  return ite(claim.when, or_unknown(claim.value), or_unknown(claim.solution));
}

}  // namespace

class LoopChecker {
 public:
  LoopChecker(const Invariant& invariant, const Loop& loop)
      : invariant_(invariant), loop_(loop), names_(names_of(invariant)), state_(both(invariant.state, names_)) {
    for (const Claim& claim : invariant.claims) state_.push_back(claim.subject);
  }

  Outcome check() {
    Terms program{loop_.runs, loop_.trips};
    for (const Carried& value : loop_.carried)
      program.insert(program.end(), {value.initial, value.placeholder, value.next});
    if (!is_well_formed(invariant_, program, loop_.outside) || !speaks_of_the_loop()) return Outcome::Malformed;
    const Carried& first = loop_.owner_of(invariant_.claims[0].subject);
    // The entry and the exit also speak of moments at which no iteration follows.
    const Facts outside = loop_.outside.assume(first.in_bounds());
    if (!entry_holds(outside)) return Outcome::EntryFails;
    if (!step_holds(loop_.inside(first), false)) return Outcome::StepFails;
    if (!invariant_.skips.is_false() && !step_holds(loop_.inside(first), true)) return Outcome::StepFails;
    if (!exit_holds(invariant_, state_, outside.assume(loop_.counter >= 0))) return Outcome::ExitFails;
    conclude();
    return Outcome::Accepted;
  }

  /// Works out what closed forms are made of, for an invariant that has been accepted.
  void conclude() {
    const Carried& first = loop_.owner_of(invariant_.claims[0].subject);
    const Facts outside = loop_.outside.assume(first.in_bounds());
    begins_well_ = unless_evident(at_start(condition_of(invariant_)), outside);
    anomaly_ = !unless_evident(loop_.with_closed_forms(invariant_.skips || !invariant_.anomaly), loop_.inside(first));
    for (const Tally& tally : invariant_.tallies) {
      const Term term = loop_.with_closed_forms(term_of(tally));
      const bool merges_means = weighs(tally) && !tally.is_finite_part && has_mean(term);
      const Term skips = loop_.with_closed_forms(invariant_.skips);
      terms_.push_back(merges_means ? algebra::with_quotients_cancelled(term, assume_plain(loop_.inside(first), !skips))
                                    : term);
    }
  }

  /// When the invariant holds after the last iteration. Null if that turns on its own tallies.
  [[nodiscard]] Term ends_well() const {
    return anomaly_.mentions_any(names_) ? Term() : begins_well_ && !exists({loop_.counter}, loop_.runs && anomaly_);
  }

  /// Each tally joined over the lanes at all positions below `extent`. Step `n` is iteration `n // extent` of position
  /// `n % extent`. The order of steps must not matter, and neither must how often the start is taken in. Else empty.
  [[nodiscard]] Terms totals_over(const Terms& lanes, Term position, std::int64_t extent) const {
    const Term step = fresh("k");
    const auto then = [&](Term term) {
      return substitute(at(loop_.with_closed_forms(term), lanes), {position, loop_.counter},
                        {floor_mod(step, extent), floor_div(step, extent)});
    };
    std::vector<Tally> tallies = invariant_.tallies;
    const Terms first = starts();
    for (std::size_t i = 0; i < tallies.size(); ++i) {
      Tally& tally = tallies[i];
      const bool is_idempotent = tally.record ? tally.ties == Ties::Least || tally.ties == Ties::Greatest
                                              : tally.op == Op::BigMax || tally.op == Op::BigMin;
      const bool starts_plainly =
          is_idempotent ? first[i].variables().empty() : !tally.record && first[i] == identity_of(tally);
      if (!starts_plainly || !tally.gate.is_null() || !tally.restarts.is_false()) return {};
      tally.term = then(terms_[i]);
    }
    return after_steps(tallies, {step, step >= 0 && then(loop_.runs && !invariant_.skips)}, first);
  }

  [[nodiscard]] ClosedForm closed_form(const Claim& claim, Ledger& ledger) const {
    const Term unknown = unknown_for(claim, invariant_, inputs_of(claim.subject), loop_.where, ledger);
    const Term step = fresh("k");
    const auto at = [&](Term count, Term taken, Term (ClosedForm::*moment)() const) {
      const Term value = loop_.restated(value_of(claim, unknown), count,
                                        [&](const Carried& other) { return (other.form.value().*moment)(); });
      Term anomaly = substitute(anomaly_, loop_.counter, step);
      if (const Term earlier = fresh("k"); anomaly.mentions_any(names_))
        anomaly = substitute(anomaly, names_, totals({earlier, in_range(earlier, step)}));
      return ite(begins_well_ && !exists({step}, taken && anomaly), substitute(value, names_, totals({step, taken})),
                 substitute(unknown, loop_.counter, count));
    };
    return {at(loop_.counter, in_range(step, loop_.counter), &ClosedForm::during),
            at(loop_.trips, substitute(loop_.runs, loop_.counter, step), &ClosedForm::after), invariant_};
  }

 private:
  /// Whether the subjects are unsolved values of one shape, and every closed form would be free of placeholders.
  [[nodiscard]] bool speaks_of_the_loop() const {
    const auto is_solved = [this](Term term) {
      const auto form = [](const Carried& value) { return value.form ? value.form->during() : Term(); };
      return term.is_null() || !loop_.restated(term, loop_.counter, form).is_null();
    };
    const auto is_history = [this](Term term) {
      return !term.is_null() && !loop_.depends_on_carried(loop_.with_closed_forms(term));
    };
    const auto is_state = [this](Term term) { return term.is_null() || !loop_.advanced(term).is_null(); };
    const auto claim_fits = [&](const Claim& claim) {
      const auto value = std::ranges::find(loop_.carried, claim.subject, &Carried::placeholder);
      if (value == loop_.carried.end()) return false;
      const Carried& first = loop_.owner_of(invariant_.claims[0].subject);
      return !value->form && value->shape == first.shape && value->extents == first.extents && is_solved(claim.when) &&
             is_solved(claim.value) && is_solved(claim.solution);
    };
    const auto tally_fits = [&](const Tally& tally) {
      return is_state(tally.potential) && is_history(tally.term) && is_history(tally.restarts) &&
             (tally.gate.is_null() || is_history(tally.gate));
    };
    return std::ranges::all_of(invariant_.claims, claim_fits) && std::ranges::all_of(invariant_.tallies, tally_fits) &&
           is_state(invariant_.condition) && is_history(invariant_.anomaly) && is_history(invariant_.skips);
  }

  [[nodiscard]] Term at_start(Term term) const { return loop_.restated(term, 0, &Carried::initial); }

  [[nodiscard]] Terms starts() const {
    return each(invariant_.tallies, [this](const Tally& tally) {
      return tally.potential.is_null() ? identity_of(tally) : at_start(tally.potential);
    });
  }

  static Term term_of(const Tally& tally) {
    return tally.is_finite_part ? algebra::known_finite(tally.term) : tally.term;
  }

  [[nodiscard]] Terms totals(const Steps& steps) const {
    const auto then = [&](Term term) {
      return substitute(loop_.with_closed_forms(term), loop_.counter, steps.variable);
    };
    std::vector<Tally> tallies = invariant_.tallies;
    for (std::size_t i = 0; i < tallies.size(); ++i) {
      Tally& tally = tallies[i];
      std::tie(tally.term, tally.restarts) = std::pair(then(terms_[i]), then(tally.restarts));
      if (!tally.gate.is_null()) tally.gate = then(tally.gate);
    }
    return after_steps(tallies, {steps.variable, steps.taken && !then(invariant_.skips)}, starts());
  }

  /// Tallies start at their potentials, and the closed form is guarded by the condition, so only explicit values are
  /// left to prove. An invariant whose condition never holds at the start is of no use.
  [[nodiscard]] bool entry_holds(const Facts& facts) const {
    const Term condition = at_start(condition_of(invariant_));
    if (unless_evident(!condition, facts).is_true()) return false;
    return std::ranges::all_of(invariant_.claims, [&](const Claim& claim) {
      if (claim.value.is_null()) return true;
      const auto first = [&](Term term) { return substitute(at_start(term), names_, starts()); };
      return holds({.arbitrary = invariant_.opaque,
                    .given = condition && first(claim.when),
                    .same = {{at_start(claim.subject), first(claim.value)}}},
                   facts);
    });
  }

  /// For the iterations that are skipped, or for the others.
  [[nodiscard]] bool step_holds(const Facts& facts, bool skipped) const {
    const Terms before = potentials_of(invariant_);
    const Terms after = skipped ? before : after_step(invariant_.tallies, before, each(invariant_.tallies, term_of));
    const auto now = [&](Term term) { return substitute(term, names_, before); };
    const auto next = [&](Term term) { return substitute(loop_.advanced(term), names_, after); };
    const Term given = condition_of(invariant_) && (boolean(skipped) || !now(invariant_.anomaly));
    const auto shows = [&](const Lemma& lemma, const Claim* explicit_claim) {
      return step_shows(narrowed(with_hypothesis(lemma, explicit_claim), invariant_.skips, skipped), facts);
    };

    for (const Claim& claim : invariant_.claims) {
      if (claim.value.is_null()) continue;
      // `when` cannot become true. So if it holds after the iteration, the subject had its explicit value before.
      const Term stays = given && next(claim.when);
      if (!shows({.given = stays, .goal = now(claim.when)}, nullptr) ||
          !shows({.given = stays && now(claim.when), .same = {{next(claim.subject), next(claim.value)}}}, &claim))
        return false;
    }
    Lemma step{.given = given, .goal = next(condition_of(invariant_))};
    for (std::size_t i = 0; i < after.size(); ++i) {
      const Tally& tally = invariant_.tallies[i];
      if (!tally.potential.is_null()) step.same.emplace_back(next(tally.potential), after[i]);
      if (tally.is_finite_part && !skipped) step.goal = step.goal && is_regular(tally.term, facts);
    }
    return shows(step, nullptr);
  }

  /// That a finite part neither divides by zero nor leaves a function's domain.
  static Term is_regular(Term value, const Facts& facts) {
    const Term finite = algebra::split(value, facts).finite();
    const Term if_regular = algebra::split(value, facts, algebra::Steps::Regular).finite();
    return finite == if_regular ? boolean(true) : implies(if_regular, finite);
  }

  /// The induction's hypothesis gives the subjects that always have an explicit value, and that of `explicit_claim`.
  [[nodiscard]] Lemma with_hypothesis(Lemma lemma, const Claim* explicit_claim) const {
    for (const Claim& known : invariant_.claims) {
      if (known.value.is_null() || !(known.when.is_true() || &known == explicit_claim)) continue;
      const Term value = substitute(known.value, names_, potentials_of(invariant_));
      lemma.change([&](Term term) { return replace(term, known.subject, value); });
    }
    lemma.arbitrary = both(state_, invariant_.opaque);
    return lemma;
  }

  /// Proves a lemma about one iteration. If an update tests for the first, that is a case of its own, in which each
  /// value is known to be the initial one.
  [[nodiscard]] bool step_shows(const Lemma& lemma, const Facts& facts) const {
    if (first_tests_.empty()) return holds_in_each_phase(lemma, facts);
    Lemma first = lemma;
    Lemma later = lemma;
    for (const Term test : first_tests_) {
      first = narrowed(first, test, true);
      later = narrowed(later, test, false);
    }
    first.change([this](Term term) {
      const Term initial = loop_.restated(term, loop_.counter, &Carried::initial);
      return initial.is_null() ? term : initial;
    });
    return holds_in_each_phase(later, facts.assume(loop_.counter >= 1)) &&
           holds_in_each_phase(first, facts.assume(loop_.counter <= 0));
  }

  /// Earlier inductions give the solved values.
  [[nodiscard]] bool holds_in_each_phase(Lemma lemma, const Facts& facts) const {
    lemma.change([this](Term term) { return loop_.with_closed_forms(term, state_); });
    const std::vector<Facts> cases =
        invariant_.period ? cases_of(*invariant_.period, loop_.counter, facts) : std::vector{facts};
    return std::ranges::all_of(cases, [&](const Facts& known) { return holds(lemma, known); });
  }

  /// The variables on which a value depends, through any chain of updates.
  [[nodiscard]] Terms inputs_of(Term placeholder) const {
    std::set<Term, TermOrder> found{placeholder[0], loop_.counter};
    for (std::size_t round = 0; round < loop_.carried.size(); ++round) {
      for (const Carried& value : loop_.carried) {
        if (!found.contains(value.tag())) continue;
        for (const Term term : {value.initial, value.next})
          found.insert(term.variables().begin(), term.variables().end());
      }
    }
    for (const Carried& value : loop_.carried) {
      found.erase(value.tag());
      for (const Term variable : lane_variables(value.shape)) found.erase(variable);
    }
    Terms inputs = lane_variables(loop_.owner_of(placeholder).shape);
    inputs.insert(inputs.end(), found.begin(), found.end());
    return inputs;
  }

  const Invariant& invariant_;
  const Loop& loop_;
  Terms names_;
  Terms state_;
  Terms first_tests_ = loop_.first_tests();
  Terms terms_;  ///< What an iteration adds to each tally, with no placeholder of this loop.
  Term begins_well_;
  Term anomaly_;  ///< Over the counter and the names.
};

std::vector<Facts> cases_of(const Period& period, Term counter, const Facts& facts) {
  if (period.phase.mentions(counter) || period.length.mentions(counter) ||
      !algebra::holds_quickly(period.length >= 1, facts))
    return {facts};
  const Term start = period.length * fresh("period") - period.phase;
  const Term offset = fresh("offset");
  const Facts known = facts.assume(period.length >= 1);
  return {known.define(counter, start),
          known.define(counter, start + offset).assume(offset >= 1 && offset < period.length)};
}

Outcome check(const Invariant& invariant, Loop& loop, Ledger& ledger) {
  LoopChecker checker(invariant, loop);
  if (const Outcome outcome = checker.check(); outcome != Outcome::Accepted) return outcome;
  // Making a closed form can run out of effort, and the subjects are solved together or not at all.
  std::vector<Carried> solved = loop.carried;
  for (const Claim& claim : invariant.claims)
    std::ranges::find(solved, claim.subject, &Carried::placeholder)->form = checker.closed_form(claim, ledger);
  std::ranges::move(solved, loop.carried.begin());
  return Outcome::Accepted;
}

// The induction is over the tree of merges. Each tally's operator is commutative and associative, so if merging two
// tuples joins their potentials, every tree gives the same tallies, and the combiner needs no law of its own. A sum
// with a gate is only associative, so it is for scans alone, which merge neighbours in order.
class ReductionChecker {
 public:
  ReductionChecker(const Invariant& invariant, const Reduction& reduction, Reduced& reduced)
      : invariant_(invariant),
        reduction_(reduction),
        values_(reduced.values_),
        origin_(reduced.origin_),
        state_(both(reduction.left, reduction.right)),
        program_(both(both(reduction.operands, reduction.results), {reduction.domain})) {}

  Outcome check() {
    const Terms taken = both(both(program_, state_), {reduction_.counter});
    if (!is_well_formed(invariant_, taken, reduction_.facts) || !speaks_of_one_tuple()) return Outcome::Malformed;
    const Facts sized = reduction_.facts.assume(reduction_.counter >= 1);
    if (!step_holds(sized)) return Outcome::StepFails;
    if (!exit_holds(invariant_, state_, sized)) return Outcome::ExitFails;
    if (origin_ != nullptr && continues_the_loop()) return Outcome::Accepted;
    // The closed form is guarded by the condition on the operands, which is of no use if it never holds.
    const Facts among_operands = reduction_.facts.assume(reduction_.domain);
    const Term entry = unless_evident(of(reduction_.operands, 1, condition_of(invariant_)), among_operands);
    if (unless_evident(!entry, among_operands).is_true()) return Outcome::EntryFails;
    unfit_ = exists({reduction_.position}, reduction_.domain && !entry);
    totals_ = totals_of_operands();
    return Outcome::Accepted;
  }

  void add_closed_forms(Ledger& ledger) {
    Substitution known{{reduction_.counter, big(Op::Sum, {{reduction_.position}, reduction_.domain, 1})}};
    for (std::size_t i = 0; i < totals_.size(); ++i) {
      // What a later merge divides by, and multiplies by again, is best in its plainest form.
      const bool is_count = values_.size() > 1 && totals_[i].is(Op::Sum) && !totals_[i].contains(Op::Load);
      known[invariant_.tallies[i].name] =
          is_count ? algebra::with_quotients_cancelled(totals_[i], reduction_.facts) : totals_[i];
    }
    for (std::size_t i = 0; i < values_.size(); ++i) {
      if (!values_[i].is_null()) known[reduction_.left[i]] = values_[i];
    }
    std::set<Term, TermOrder> inputs;
    for (const Term term : program_) inputs.insert(term.variables().begin(), term.variables().end());
    for (const Term variable : state_) inputs.erase(variable);
    inputs.erase(reduction_.position);
    for (const Claim& claim : invariant_.claims) {
      const Term unknown = unknown_for(claim, invariant_, {inputs.begin(), inputs.end()}, reduction_.where, ledger);
      values_[std::ranges::find(state_, claim.subject) - state_.begin()] =
          ite(unfit_, unknown, substitute(value_of(claim, unknown), known));
    }
  }

 private:
  [[nodiscard]] Terms totals_of_operands() const {
    std::vector<Tally> tallies = invariant_.tallies;
    bool is_cancelled = false;
    for (Tally& tally : tallies) {
      const Term term = tally.term = of(reduction_.operands, 1, tally.potential);
      if (weighs(tally) && has_mean(term))
        tally.term = algebra::with_quotients_cancelled(term, reduction_.facts.assume(reduction_.domain));
      is_cancelled = is_cancelled || tally.term != term;
      if (!tally.gate.is_null()) tally.gate = of(reduction_.operands, 1, tally.gate);
    }
    const bool falling = reduction_.order == Reduction::Order::Falling;
    Terms totals = after_steps(tallies, {reduction_.position, reduction_.domain, falling}, {});
    for (Term& total : totals)
      total = is_cancelled ? algebra::with_quotients_cancelled(total, reduction_.facts) : total;
    return totals;
  }

  /// The entry by the invariants of the loop that made the operands, without a look at their closed forms: those
  /// invariants imply this one's condition, and one of them has the same tallies.
  bool continues_the_loop() {
    const Loop& loop = origin_->loop;
    const auto invariant_of = [&](Term value) -> const Invariant& {
      return loop.owner_of(value).form.value().invariant();
    };
    const auto of_lane = [this](Term term) { return of(origin_->placeholders, 1, term); };
    Lemma entry{.goal = of_lane(condition_of(invariant_))};
    for (const Term value : origin_->placeholders) entry.given = entry.given && promise_of(invariant_of(value));

    const auto has_the_same_tallies = [&](Term value) {
      Lemma lemma = entry;
      const auto is_like = [&](const Tally& own, const Tally& other) {
        if (other.potential.is_null() || own.name.sort() != other.name.sort() || !own.gate.is_null()) return false;
        lemma.same.emplace_back(of_lane(own.potential), other.potential);
        const auto uses = [&](Term operand) {
          return lemma.same.back().first.mentions(operand[0]) == other.potential.mentions(operand[0]);
        };
        return own.op == other.op && own.record == other.record && own.ties == other.ties &&
               std::ranges::all_of(origin_->placeholders, uses);
      };
      return std::ranges::equal(invariant_.tallies, invariant_of(value).tallies, is_like) && holds(lemma, loop.outside);
    };
    const auto source = std::ranges::find_if(origin_->placeholders, has_the_same_tallies);
    if (source == origin_->placeholders.end()) return false;

    Term fit = boolean(true);
    for (const Term value : origin_->placeholders) {
      LoopChecker accepted(invariant_of(value), loop);
      accepted.conclude();
      const Term ends_well = accepted.ends_well();
      if (ends_well.is_null()) return false;
      fit = fit && at(ends_well, origin_->lanes);
      if (value == *source) totals_ = accepted.totals_over(origin_->lanes, reduction_.position, reduction_.extent);
    }
    unfit_ = exists({reduction_.position}, reduction_.domain && !fit);
    return !totals_.empty();
  }

  [[nodiscard]] bool speaks_of_one_tuple() const {
    Terms foreign = reduction_.right;
    foreign.push_back(reduction_.position);
    Terms unsolved = foreign;
    for (std::size_t i = 0; i < values_.size(); ++i) {
      if (values_[i].is_null()) unsolved.push_back(reduction_.left[i]);
    }
    const auto suits_the_order = [&](const Tally& tally) {
      if (!tally.gate.is_null() && (reduction_.order == Reduction::Order::Unknown || tally.gate.mentions_any(foreign)))
        return false;
      return !tally.potential.is_null() && !tally.potential.mentions_any(foreign) && tally.restarts.is_false() &&
             (!tally.record || tally.ties == Ties::Least || tally.ties == Ties::Greatest);
    };
    const auto claim_fits = [&](const Claim& claim) {
      return std::ranges::count(reduction_.left, claim.subject) == 1 && claim.value.is_null() &&
             !claim.solution.is_null() && !claim.when.mentions_any(unsolved) && !claim.solution.mentions_any(unsolved);
    };
    return invariant_.anomaly.is_false() && !invariant_.condition.mentions_any(foreign) &&
           std::ranges::all_of(invariant_.tallies, suits_the_order) &&
           std::ranges::all_of(invariant_.claims, claim_fits);
  }

  /// A term of the invariant, for a tuple into which `size` operands are merged.
  [[nodiscard]] Term of(const Terms& tuple, Term size, Term term) const {
    Substitution values{{reduction_.counter, size}};
    for (std::size_t i = 0; i < tuple.size(); ++i) values[reduction_.left[i]] = tuple[i];
    return substitute(term, values);
  }

  [[nodiscard]] bool step_holds(const Facts& facts) const {
    const Term size = fresh("size");
    const auto of_right = [&](Term term) { return of(reduction_.right, size, term); };
    const auto of_both = [&](Term term) { return of(reduction_.results, reduction_.counter + size, term); };
    const Term condition = condition_of(invariant_);
    const Terms potentials = potentials_of(invariant_);
    std::vector<Tally> tallies = invariant_.tallies;
    for (Tally& tally : tallies) tally.gate = tally.gate.is_null() ? tally.gate : of_right(tally.gate);
    const Terms joined = after_step(tallies, potentials, each(potentials, of_right));
    Lemma step{both(state_, invariant_.opaque), condition && of_right(condition), of_both(condition)};
    for (std::size_t i = 0; i < joined.size(); ++i) step.same.emplace_back(of_both(potentials[i]), joined[i]);
    for (const Tally& tally : invariant_.tallies) {
      if (tally.gate.is_null()) continue;
      step.same.emplace_back(of_both(tally.gate), tally.gate * of_right(tally.gate));
      step.goal = step.goal && apply(Op::Abs, {tally.gate}) < infinity();
    }
    return holds(step, facts.assume(size >= 1 && reduction_.counter + size <= reduction_.extent));
  }

  const Invariant& invariant_;
  const Reduction& reduction_;
  Terms& values_;
  const Origin* origin_;
  Terms state_;  ///< The left variables, and then the right ones.
  Terms program_;
  Term unfit_;
  Terms totals_;
};

Outcome check(const Invariant& invariant, const Reduction& reduction, Reduced& reduced, Ledger& ledger) {
  ReductionChecker checker(invariant, reduction, reduced);
  const Outcome outcome = checker.check();
  if (outcome == Outcome::Accepted) checker.add_closed_forms(ledger);
  return outcome;
}

}  // namespace trilift::verify
