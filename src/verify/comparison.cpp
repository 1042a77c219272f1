#include "verify/comparison.h"

#include "algebra/equality.h"
#include "algebra/prove.h"
#include "algebra/signs.h"
#include "algebra/simplify.h"
#include "algebra/special_values.h"
#include "term/traverse.h"

namespace trilift::verify {

namespace {

/// The signs that a value's structure gives its sums, radicands and divisors, in the comparer's normal form. They also
/// hold of the same quantities written in other ways, such as a variance computed from moments.
Term signs_within(Term value, algebra::Comparer& comparer, const algebra::Facts& facts) {
  Terms signs;
  visit(value, [&](Term part) {
    const bool is_root = part.is(Op::Sqrt) || part.is(Op::Rsqrt) || part.is(Op::Log);
    if (is_closed(part) && part.contains(Op::Sum) && (is_root || part.is(Op::Sum))) {
      const Term quantity = is_root ? part[0] : part;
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

}  // namespace

void require_equal(Term actual, Term expected, Term assumed, Excuse excuse, const algebra::Facts& facts, Ledger& ledger,
                   const Doubt& doubt) {
  using program::Fault;
  const auto saying = [&](std::optional<Fault> fault, const std::string& complaint) {
    Doubt result = doubt;
    result.fault = doubt.fault == Fault::InputModified ? doubt.fault : fault;
    result.message += complaint;
    result.sides = {actual, expected};
    return result;
  };
  algebra::Comparer comparer;
  const algebra::Facts valid =
      facts.assume(algebra::simplify(assumed, facts)).assume(comparer.canonical(assumed, facts));
  const algebra::Parts want = algebra::split(algebra::simplify(expected, facts), valid);
  if (!ledger.require(!want.undefined, valid,
                      saying(std::nullopt, " is compared with something that may be undefined")))
    return;
  const Term excused = excuse == Excuse::ExpectedNaN ? want.nan || want.pole : boolean(false);
  algebra::Facts known = valid.assume(algebra::simplify(!excused, valid)).assume(comparer.canonical(!excused, valid));
  const auto canonical = [&](Term condition) { return comparer.canonical(condition, known); };

  const algebra::Parts got = algebra::split(actual, known);
  if ((!got.nan.is_false() || got.value.contains(Op::Max)) && want.finite().is_true())
    known = known.assume(signs_within(want.value, comparer, known));
  if (!algebra::prove(canonical(!got.undefined), known)) {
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
  if (finite.is_false() || comparer.equal(got.value, want.value, known.assume(finite))) return;
  const Term differs = got.value.sort() == Sort::Int && want.value.sort() == Sort::Int
                           ? !eq(got.value, want.value)
                           : !apply(Op::Zero, {to_real(got.value) - want.value});
  // A witness helps the search for a counterexample only if the solver can evaluate it.
  const bool explicit_values =
      !differs.contains(Op::Sum) && !differs.contains(Op::BigMax) && !differs.contains(Op::BigMin);
  ledger.doubt(saying(Fault::WrongValue, " is not shown to have the expected value"), known,
               all_of(comparer.open_case()) && (explicit_values ? differs : boolean(true)));
}

}  // namespace trilift::verify
