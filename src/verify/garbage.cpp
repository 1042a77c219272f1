#include "verify/garbage.h"

#include "algebra/reals/garbage.h"
#include "algebra/reals/special_values.h"
#include "algebra/simplify.h"
#include "term/traverse.h"

namespace trilift::verify {
namespace {

using algebra::Facts;

bool may_be_garbage(Term term, const Facts& facts) {
  return term.is(Op::Load) && term.sort() == Sort::Real && facts.contents().may_be_garbage.contains(term.name());
}

bool reads_garbage(Term term, const Facts& facts) {
  bool found = false;
  visit(term, [&](Term part) {
    found = found || may_be_garbage(part, facts);
    return !found && part.contains(Op::Load);
  });
  return found;
}

/// Whether `split` loses track of something that can make a number of garbage.
bool may_replace_garbage(Term value, const Facts& facts) {
  bool found = false;
  visit(value, [&](Term part) {
    if (part.is(Op::Ite) && (part[1].is(Op::NaN) || part[2].is(Op::NaN))) {
      found = found || may_replace_garbage(part[1], facts) || may_replace_garbage(part[2], facts);
      return false;
    }
    const bool ignores_nan =
        part.is(Op::MaxNum) || part.is(Op::MinNum) || part.is(Op::BigMaxNum) || part.is(Op::BigMinNum);
    const bool is_opaque_test = is_real_comparison(part.op()) && !algebra::sees_garbage(part);
    found = found || ((ignores_nan || is_opaque_test) && reads_garbage(part, facts));
    return !found && part.contains(Op::Load);
  });
  return found;
}

}  // namespace

Term without_garbage(Term value, const Facts& facts) {
  if (facts.contents().may_be_garbage.empty()) return value;
  return transform(value,
                   [&facts](Term part) { return may_be_garbage(part, facts) ? algebra::known_finite(part) : part; });
}

Term uses_no_garbage(Term expected, const Facts& facts) {
  if (!reads_garbage(expected, facts) || may_replace_garbage(expected, facts)) return boolean(true);
  // A value that is undefined for another reason is not excused.
  const Term otherwise = algebra::split(without_garbage(expected, facts), facts).undefined;
  return algebra::simplify(!algebra::split(expected, facts).undefined || otherwise, facts);
}

}  // namespace trilift::verify
