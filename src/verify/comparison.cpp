#include "verify/comparison.h"

#include "algebra/equality.h"
#include "algebra/prove.h"
#include "algebra/simplify.h"
#include "algebra/special_values.h"

namespace trilift::verify {

void require_equal(Term actual, Term expected, Term assumed, Excuse excuse, const algebra::Facts& facts, Ledger& ledger,
                   const Doubt& doubt) {
  using program::Fault;
  const auto saying = [&doubt](std::optional<Fault> fault, const std::string& complaint) {
    Doubt result = doubt;
    result.fault = doubt.fault == Fault::InputModified ? doubt.fault : fault;
    result.message += complaint;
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
  const algebra::Facts known =
      valid.assume(algebra::simplify(!excused, valid)).assume(comparer.canonical(!excused, valid));
  const auto canonical = [&](Term condition) { return comparer.canonical(condition, known); };

  const algebra::Parts got = algebra::split(actual, known);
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
