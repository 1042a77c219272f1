// Values that are a big operator over the iterations. If `v' = v ⊕ t`, then `t` is what the update makes of the
// identity of `⊕`, however the update is written. So each guess runs the update from an identity.

#include <algorithm>

#include "term/traverse.h"
#include "verify/heuristics/patterns.h"
#include "verify/heuristics/updates.h"

namespace trilift::verify {
namespace {

Term update_of(const Loop& loop, Term placeholder, const Terms& keep = {}) {
  return loop.with_closed_forms(loop.next_of(placeholder), keep);
}

Term identity(Op op, Term like) { return big(op, {{}, boolean(false), like}); }

/// The condition under which an update does not use the old value at all.
Term forgets(Term update, Term subject) {
  if (update == subject || !update.mentions(tag_of(subject))) return boolean(update != subject);
  if (update.is(Op::Ite) && !update[0].mentions(tag_of(subject)))
    return ite(update[0], forgets(update[1], subject), forgets(update[2], subject));
  Terms all;
  for (const Term arg : is_big(update.op()) ? Terms{subject} : update.args()) all.push_back(forgets(arg, subject));
  return all_of(all);
}

/// The condition under which a choice among numbers is not `number`. Null for any other term.
Term differs_from(Term choice, Term number, int depth = 0) {
  constexpr int kMostConditions = 4;
  if (choice.is_number()) return boolean(choice != number);
  Term condition;
  visit(choice, [&condition](Term part) {
    if (condition.is_null() && part.is(Op::Ite) && is_closed(part[0])) condition = part[0];
    return condition.is_null() && !is_big(part.op());
  });
  if (condition.is_null() || depth == kMostConditions) return {};
  const Term then = differs_from(replace(choice, condition, boolean(true)), number, depth + 1);
  const Term otherwise = differs_from(replace(choice, condition, boolean(false)), number, depth + 1);
  return then.is_null() || otherwise.is_null() ? Term() : ite(condition, then, otherwise);
}

class Folds {
 public:
  Folds(const Loop& loop, const Carried& value, const Offer& offer)
      : loop_(loop),
        value_(value),
        offer_(offer),
        self_(value.placeholder),
        update_(update_of(loop, self_)),
        operators_(operators_above(update_, self_)) {}

  bool propose() {
    if (self_.sort() == Sort::Bool) return of_conditions();
    return self_.sort() == Sort::Int ? of_integers() : of_reals();
  }

 private:
  [[nodiscard]] bool uses(std::initializer_list<Op> some) const {
    return std::ranges::any_of(some, [this](Op op) { return std::ranges::count(operators_, op) > 0; });
  }
  [[nodiscard]] bool uses_only(std::initializer_list<Op> all) const {
    return std::ranges::all_of(operators_, [&](Op op) { return op == Op::Ite || std::ranges::count(all, op) > 0; });
  }

  /// `base` has what else the invariant needs. A condition that is folded by "and" is tallied as its negation.
  bool offer(Op op, Term term, Invariant base = {}, bool negated = false) {
    if (term.is_null() || loop_.depends_on_carried(term)) return false;
    // One loop over all steps of all tiles:  if step == last: store(acc); acc = tl.zeros(...)
    const Term restarts = forgets(update_, self_);
    if (loop_.depends_on_carried(restarts)) return false;
    const Term name = fresh("fold", self_.sort());
    const auto signed_as = [negated](Term condition) { return negated ? !condition : condition; };
    base.pattern = restarts.is_false() ? "fold" : "restarted fold";
    base.tallies = {
        {.name = name, .op = op, .potential = signed_as(self_), .term = signed_as(term), .restarts = restarts}};
    base.claims = {{.subject = self_, .solution = signed_as(name)}};
    base.opaque = operands_of({update_}, {self_});
    return offer_(base);
  }

  bool offer_exact(Op op) { return offer(op, run_from(update_, self_, identity(op, self_))); }

  // Matches:  found = found | (x > 0),  or  ok = tl.where(x < 0, False, ok)
  bool of_conditions() {
    const Term from_true = run_from(update_, self_, boolean(true));
    return (from_true != boolean(true) && offer(Op::Exists, from_true, {}, true)) || offer_exact(Op::Exists);
  }

  bool of_integers() {
    const Term from_zero = run_from(update_, self_, 0);
    if (uses({Op::Polynomial}) && uses_only({Op::Polynomial})) return offer_exact(Op::Sum) || offer_exact(Op::Product);
    if (from_zero.is_null() || !uses({Op::Min, Op::Max, Op::NonNegative})) return false;
    // Matches:  first = tl.minimum(first, t),  or  first = tl.where(t < first, t, first)
    // Integers have no infinity to start from, so each operand is tried. A comparison needs them to be in range.
    Terms candidates;
    visit(update_, [&](Term part) {
      if (!part.mentions(value_.tag()) || part.is(Op::Undefined) || part == self_) return false;
      for (const Term arg : part.is(Op::Min) || part.is(Op::Max) || part.is(Op::Ite) ? part.args() : Terms()) {
        if (arg.sort() == Sort::Int && !arg.mentions(value_.tag())) add_once(candidates, arg);
      }
      return true;
    });
    for (const Term term : candidates) {
      for (const Op op : uses({Op::Min}) ? std::vector{Op::BigMin} : std::vector{Op::BigMax, Op::BigMin}) {
        if (offer_integer_extremum(op, term)) return true;
      }
    }
    return false;
  }

  bool offer_integer_extremum(Op op, Term term) {
    const Term name = fresh("fold");
    // A term that has been checked already is undefined where it is out of range, and so then is the anomaly.
    const Term held = term.is(Op::Ite) && term[2].is(Op::Undefined) ? term[1] : term;
    const Terms own = ranges_of(self_, value_.dtype);
    const Terms others = ranges_of(held, value_.dtype);
    Terms opaque = operands_of({update_}, {self_}, true);
    for (std::size_t reading = 0; reading < own.size() && !loop_.depends_on_carried(term); ++reading) {
      if (offer_({.pattern = "fold",
                  .tallies = {{.name = name, .op = op, .potential = self_, .term = held}},
                  .claims = {{.subject = self_, .solution = name}},
                  .condition = own[reading],
                  .anomaly = !(held == term ? others[reading] : others[reading] && term[0]),
                  .fault = program::Fault::Overflow,
                  .caveat = "a running extremum of integers that wrap",
                  .opaque = opaque}))
        return true;
    }
    return false;
  }

  bool of_reals() {
    if (uses({Op::Add, Op::Sub}) && uses_only({Op::Add, Op::Sub, Op::Neg})) return offer_exact(Op::Sum);
    if (uses({Op::Mul, Op::Div}) && uses_only({Op::Mul, Op::Div, Op::Neg})) return offer_exact(Op::Product);
    for (const Op op : {Op::BigMax, Op::BigMin, Op::BigMaxNum, Op::BigMinNum}) {
      if (uses({iterated(op)}) && uses_only({iterated(op)}) && offer_exact(op)) return true;
    }
    // Matches:  best = tl.where(x > best, x, best),  or  if not x <= best: best = x
    // Such spellings differ from the maximum, and from each other, only on NaN, which the invariant leaves out.
    if (!uses({Op::Less, Op::LessEqual, Op::Max, Op::Min, Op::MaxNum, Op::MinNum}) ||
        uses({Op::Add, Op::Sub, Op::Mul, Op::Div}))
      return false;
    return std::ranges::any_of(std::vector{Op::BigMax, Op::BigMin}, [this](Op op) {
      const Term term = run_from(update_, self_, identity(op, self_));
      return !term.is_null() && term != identity(op, self_) &&
             offer(op, term, {.condition = !is_nan(self_), .anomaly = is_nan(term)});
    });
  }

  const Loop& loop_;
  const Carried& value_;
  const Offer& offer_;
  Term self_;
  Term update_;
  std::vector<Op> operators_;
};

/// The guesses for a value that `best`, another value's placeholder, may keep the record for.
bool propose_winner_under(Term best, const Loop& loop, const Carried& value, const Offer& offer) {
  const Invariant& known = loop.owner_of(best).form->invariant();
  const Op folded = known.tallies.size() == 1 ? known.tallies[0].op : Op::Sum;
  const Op op = folded == Op::BigMax || folded == Op::BigMaxNum ? Op::BigMax : Op::BigMin;
  if (op == Op::BigMin && folded != Op::BigMin && folded != Op::BigMinNum) return false;
  const Term self = value.placeholder;
  // A lane that is masked off must not tie with a record that is still -inf.
  const Term skips =
      skips_of(loop, value) == skips_of(loop, loop.owner_of(best)) ? skips_of(loop, value) : boolean(false);
  const Terms updates{assuming(update_of(loop, self, {best}), skips, false),
                      assuming(update_of(loop, best, {best}), skips, false)};
  // Against a record of -inf every iteration wins, and shows both its key and what it would leave.
  const Term key = run_from(updates[1], best, identity(op, best));
  const Term won = run_from(updates[0], best, identity(op, best));
  if (key.is_null() || won.is_null() || loop.depends_on_carried(key)) return false;

  const Tally record{.name = fresh("record", Sort::Real), .op = op, .potential = best, .term = key};
  // Matches:  wins = (x > best) | ((x == best) & (index < place))
  const bool compares_places = std::ranges::count(operators_above(updates[0], self), Op::NonNegative) > 0;
  for (const Term term : arms_of(won, self)) {
    if (loop.depends_on_carried(term)) continue;
    for (const Ties ties :
         compares_places ? std::vector{Ties::Least, Ties::Greatest} : std::vector{Ties::First, Ties::Last}) {
      const Term name = fresh("winner", self.sort());
      Invariant invariant{
          .pattern = "winner",
          .tallies = {record, {.name = name, .potential = self, .term = term, .record = 0, .ties = ties}},
          .claims = {{.subject = self, .solution = name}},
          .skips = skips,
          .anomaly = is_nan(key),
          .opaque = operands_of(updates, {self, best}, compares_places)};
      invariant.state = {best};
      if (compares_places) {
        invariant.condition = fits(self, value.dtype);
        invariant.anomaly = invariant.anomaly || !fits(term, value.dtype);
        invariant.caveat += ", or a position that wraps";
      }
      if (offer(invariant)) return true;
    }
  }
  return false;
}

}  // namespace

// Matches:  found |= (x > 0).to(tl.int32),  or  ok = tl.where(x < 0, 0.0, ok)
// Proposes: a number that is either 0 or 1, and leaves its first value for good in the first iteration that moves it.
bool propose_flag(const Loop& loop, const Carried& value, const Offer& offer) {
  if (!value.initial.is_number(0) && !value.initial.is_number(1)) return false;
  if (!value.next.mentions(value.tag()) || !value.next.contains(Op::Ite)) return false;
  const std::vector<Op> operators = operators_above(value.next, value.placeholder);
  if (std::ranges::count(operators, Op::Add) > 0 || std::ranges::count(operators, Op::Div) > 0) return false;
  const Term update = update_of(loop, value.placeholder);
  const Term raised = 1 - value.initial;
  const auto leaves = [&](Term start) {
    const Term next = run_from(update, value.placeholder, start);
    return next.is_null() ? next : differs_from(next, start);
  };
  const Term raises = leaves(raised) == boolean(false) ? leaves(value.initial) : Term();
  if (raises.is_null() || loop.depends_on_carried(raises)) return false;
  const Term name = fresh("flag", Sort::Bool);
  Invariant invariant{.pattern = "flag",
                      .tallies = {{.name = name, .op = Op::Exists, .term = raises}},
                      .claims = {{value.placeholder, boolean(true), ite(name, raised, value.initial)}}};
  visit(raises, [&invariant](Term part) {
    const bool connects = part.is(Op::And) || part.is(Op::Or) || part.is(Op::Not);
    if (!connects && !part.args().empty()) invariant.opaque.push_back(part);
    return connects;
  });
  return offer(invariant);
}

// Matches:  acc += tl.dot(a, b),  or  if k >= first: top = tl.maximum(top, x)
// Proposes: the sum, product, extremum, "any" or "all" of a term over the iterations so far.
bool propose_fold(const Loop& loop, const Carried& value, const Offer& offer) {
  return value.next.mentions(value.tag()) && Folds(loop, value, offer).propose();
}

// Matches:  place = tl.where(x < least, k, place);  least = tl.minimum(least, x)
// Proposes: what the iteration that set the record left. Which of equal records counts is found by trying each rule.
bool propose_winner(const Loop& loop, const Carried& value, const Offer& offer) {
  if (!value.next.is(Op::Ite) || std::ranges::count(arms_of(value.next, value.placeholder), value.placeholder) == 0)
    return false;
  return std::ranges::any_of(loop.placeholders_in(value.next), [&](Term best) {
    return best.sort() == Sort::Real && loop.owner_of(best).form && propose_winner_under(best, loop, value, offer);
  });
}

}  // namespace trilift::verify
