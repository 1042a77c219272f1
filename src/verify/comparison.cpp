#include "verify/comparison.h"

#include <algorithm>
#include <functional>

#include "algebra/big_operators.h"
#include "algebra/integers/totals.h"
#include "algebra/orders/rewriting.h"
#include "algebra/prove.h"
#include "algebra/reals/equality.h"
#include "algebra/reals/signs.h"
#include "algebra/reals/special_values.h"
#include "algebra/simplify.h"
#include "algebra/unrolled/stages.h"
#include "term/traverse.h"
#include "verify/cuts.h"
#include "verify/garbage.h"
#include "verify/induction/lockstep.h"
#include "verify/quotients.h"

namespace trilift::verify {

namespace {

constexpr int kDeepestCase = 3;

bool is_root(Term term) { return term.is(Op::Sqrt) || term.is(Op::Rsqrt) || term.is(Op::Log); }

/// The signs that a value's structure gives its sums, radicands and divisors, in the comparer's normal form. They also
/// hold of the same quantities written in other ways, such as a variance computed from moments.
Term signs_within(Term value, algebra::Comparer& comparer, const algebra::Facts& facts) {
  Terms signs;
  visit(value, [&](Term part) {
    if (is_closed(part) && part.contains(Op::Sum) && (is_root(part) || part.is(Op::Sum))) {
      const Term quantity = is_root(part) ? part[0] : part;
      const algebra::Sign sign = algebra::sign_of(quantity, facts);
      const auto test = [&](Op op) {
        return comparer.canonical(apply(op, {comparer.expanded(quantity, facts)}), facts);
      };
      if (sign.never_negative) signs.push_back(test(Op::NonNegative));
      if (sign.nonzero_if.is_true()) signs.push_back(!test(Op::Zero));
    }
    // An arm that is not taken need not be defined.
    return part.contains(Op::Sum) && !part.is(Op::Ite);
  });
  return all_of(signs);
}

/// Whether the value has a maximum, or another choice that turns on a sum. A sum's sign may make it needless.
bool clamps_a_sum(Term value) {
  bool found = value.contains(Op::Max);
  visit(value, [&found](Term part) {
    const bool is_choice = part.is(Op::Ite) && part[0].is(Op::NonNegative) && part[0].contains(Op::Sum);
    found = found || is_choice || (part.is(Op::Min) && part.contains(Op::Sum));
    return !found && part.contains(Op::Sum);
  });
  return found;
}

/// The operands of roots and logarithms that are made of sums.
Terms radicands_of(Term value) {
  Terms found;
  visit(value, [&found](Term part) {
    if (is_root(part) && is_closed(part) && part.contains(Op::Sum)) found.push_back(part[0]);
    return part.contains(Op::Sum);
  });
  return found;
}

/// The value with each radicand of unknown sign replaced by one of the model's that equals it and has a known sign.
/// The solver cannot do this, because the two may cut their sums differently.
Term with_radicands_of(Term model, Term value, algebra::Comparer& comparer, const algebra::Facts& facts,
                       int depth = 0) {
  const auto has_sign = [&facts](Term radicand) { return algebra::sign_of(radicand, facts).never_negative; };
  Terms unknown = radicands_of(value);
  std::erase_if(unknown, has_sign);
  if (unknown.empty()) return value;
  Terms known = radicands_of(model);
  std::erase_if(known, std::not_fn(has_sign));
  if (known.empty()) return value;

  if (const Term choice = algebra::integer_choice(value); !choice.is_null() && depth < kDeepestCase) {
    const auto where = [&](bool holds) {
      const algebra::Facts inside = facts.assume(holds ? choice : !choice);
      const Term arm = algebra::simplify(replace(value, choice, boolean(holds)), inside);
      return with_radicands_of(model, arm, comparer, inside, depth + 1);
    };
    return ite(choice, where(true), where(false));
  }
  // The comparer takes both sides to be defined, so that has to be shown first.
  const auto finite_part = [&](Term term) {
    const algebra::Parts parts = algebra::split(term, facts);
    return algebra::prove(comparer.canonical(parts.finite() && !parts.pole, facts), facts) ? parts.value : Term();
  };
  for (const Term own : unknown) {
    const Term mine = finite_part(own);
    if (mine.is_null()) continue;
    const auto twin = std::ranges::find_if(known, [&](Term other) {
      const Term theirs = finite_part(other);
      return !theirs.is_null() && comparer.equal(mine, theirs, facts);
    });
    if (twin != known.end()) value = replace(value, own, *twin);
  }
  return value;
}

/// The divisors that all terms of a reduction share, such as the temperature in `softmax(x / t)`.
Terms shared_divisors(Term value) {
  Terms found;
  visit(value, [&found](Term part) {
    if (part.is(Op::Div) && !is_closed(part) && is_closed(part[1]) && std::ranges::count(found, part[1]) == 0)
      found.push_back(part[1]);
    return part.contains(Op::Div);
  });
  return found;
}

/// That none of those divisors is zero, for each whose zero is shown to excuse the cell. A cell that is not excused
/// implies this anyway, but as a case analysis over every term, which is far harder to use.
Term without_excusing_zeros(Term expected, algebra::Comparer& comparer, const algebra::Facts& facts) {
  Terms nonzero;
  for (const Term divisor : shared_divisors(expected)) {
    const algebra::Parts parts = algebra::split(divisor, facts);
    const Term zero = algebra::simplify(parts.finite() && apply(Op::Zero, {parts.value}), facts);
    if (zero.is_false()) continue;
    const algebra::Facts there = facts.assume(zero);
    const algebra::Parts value = algebra::split(expected, there);
    if (algebra::holds_quickly(comparer.canonical(!value.undefined && (value.nan || value.pole), there), there))
      nonzero.push_back(!zero);
  }
  return all_of(nonzero);
}

/// `ite(x < 0, 0, x)` is `max(x, 0)`, also where `x` is NaN, and has far fewer cases where `x` may be infinite.
Term with_clamps_as_extrema(Term value) {
  if (!value.contains(Op::Less)) return value;
  return transform(value, [](Term part) {
    if (!part.is(Op::Ite) || !part[0].is(Op::Less) || !part[1].is_number()) return part;
    if (part[0] == (part[2] < part[1])) return maximum(part[2], part[1]);
    return part[0] == (part[1] < part[2]) ? minimum(part[2], part[1]) : part;
  });
}

bool equal_values(Term got, Term want, algebra::Comparer& comparer, const algebra::Facts& facts) {
  const bool is_layered =
      want.sort() == Sort::Real && got.sort() == Sort::Real && (Cuts::occur_in(want) || algebra::has_stages(want));
  return (is_layered && algebra::equal_in_stages(got, want, facts)) || comparer.equal(got, want, facts);
}

}  // namespace

void require_equal(Term actual, Term expected, Term assumed, Excuse excuse, const algebra::Facts& facts, Ledger& ledger,
                   const Doubt& doubt) {
  using program::Fault;
  std::tie(actual, expected) = in_lockstep(actual, expected, facts, ledger);
  const auto saying = [&](std::optional<Fault> fault, const std::string& complaint) {
    Doubt result = doubt;
    result.fault = doubt.fault == Fault::InputModified ? doubt.fault : fault;
    result.message += complaint;
    result.sides = {actual, expected};
    return result;
  };
  // Each side has named its own sorts and masks.
  actual =
      algebra::with_counts_spelled(algebra::with_orders_of(algebra::simplify(expected, facts), actual, facts), facts);
  expected = algebra::with_counts_spelled(expected, facts);
  for (Term* side : {&actual, &expected}) *side = algebra::with_totals(*side, algebra::Totals::Naming::Known, facts);
  algebra::Comparer comparer;
  Term plain = algebra::simplify(expected, facts);
  actual = with_clamps_as_extrema(algebra::with_chains_of(plain, actual, facts));
  plain = with_clamps_as_extrema(plain);
  if (excuse == Excuse::ExpectedNaN) {
    const Term nonzero = without_excusing_zeros(plain, comparer, facts) && is_specified(plain, comparer, facts);
    if (!algebra::holds_quickly(nonzero, facts)) ledger.note_excused_cells();
    assumed = assumed && nonzero;
  }
  algebra::Facts valid = facts.assume(algebra::simplify(assumed, facts)).assume(comparer.canonical(assumed, facts));
  valid = valid.assume(uses_no_garbage(plain, valid));
  const Abstracted abstracted = without_rounded_quotients(actual, plain, comparer, valid);
  plain = abstracted.expected;
  valid = valid.assume(abstracted.known);
  const algebra::Parts want = algebra::split(plain, valid);
  const std::vector<std::string> origins = origins_in(plain);
  const std::string cause = origins.size() == 1 && !origins[0].empty() ? ": " + origins[0] : "";
  if (!ledger.require(!want.undefined, valid,
                      saying(std::nullopt, " is compared with something that may be undefined" + cause)))
    return;
  const Term excused = excuse == Excuse::ExpectedNaN ? want.nan || want.pole : boolean(false);
  algebra::Facts known = valid.assume(algebra::simplify(!excused, valid)).assume(comparer.canonical(!excused, valid));
  const auto canonical = [&](Term condition) { return comparer.canonical(condition, known); };
  if (!excused.is_false() && !ledger.proof().excuses_cells &&
      !algebra::holds_quickly(comparer.canonical(!excused, valid), valid))
    ledger.note_excused_cells();

  if (excuse == Excuse::ExpectedNaN && abstracted.actual == plain) return;
  algebra::Parts got = algebra::split(abstracted.actual, known);
  const Term undefined = got.undefined;
  if (!got.nan.is_false())
    got = algebra::split(with_radicands_of(want.value, abstracted.actual, comparer, known), known);
  if ((!got.nan.is_false() || clamps_a_sum(got.value)) && want.finite().is_true())
    known = known.assume(signs_within(want.value, comparer, known));
  if (!algebra::prove(canonical(!undefined), known)) {
    ledger.blame(actual, known, doubt);
    return;
  }
  if (!ledger.require(canonical(!got.nan && !want.nan), known, saying(Fault::NaN, " may be NaN"))) return;
  const Term same_infinities =
      eq(canonical(got.above), canonical(want.above)) && eq(canonical(got.below), canonical(want.below));
  if (!ledger.require(same_infinities, known,
                      saying(Fault::WrongValue, " may be infinite where it should not be, or the reverse")))
    return;

  const Term finite = canonical(!want.infinite());
  const bool is_linear = !abstracted.known.is_true() && got.value.sort() == Sort::Int && want.value.sort() == Sort::Int;
  if (is_linear && algebra::prove(eq(got.value, want.value), known)) return;
  if (finite.is_false() || equal_values(got.value, want.value, comparer, known.assume(finite))) return;
  // Integers that are chosen by cases, as a remainder of either sign is, suit the solver better than the comparer.
  const bool are_integers = got.value.sort() == Sort::Int && want.value.sort() == Sort::Int;
  if (are_integers && !(got.value - want.value).involves_reals() && algebra::prove(eq(got.value, want.value), known))
    return;
  const Term differs = got.value.sort() == Sort::Int && want.value.sort() == Sort::Int
                           ? !eq(got.value, want.value)
                           : !apply(Op::Zero, {to_real(got.value) - want.value});
  // A witness helps the search for a counterexample only if the solver can evaluate it.
  const bool explicit_values =
      !differs.contains(Op::Sum) && !differs.contains(Op::BigMax) && !differs.contains(Op::BigMin);
  const std::string hint =
      algebra::rests_on_ties(differs, known)
          ? ", which may depend on the order in which a sort or topk leaves equal keys: sort with stable=True"
          : "";
  ledger.doubt(saying(Fault::WrongValue, " is not shown to have the expected value" + hint), known,
               all_of(comparer.open_case()) && (explicit_values ? differs : boolean(true)));
}

}  // namespace trilift::verify
