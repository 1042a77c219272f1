#include "algebra/reals/cancellation.h"

#include <algorithm>

#include "algebra/effort.h"
#include "algebra/prove.h"
#include "algebra/reals/equality.h"
#include "algebra/reals/special_values.h"
#include "algebra/simplify.h"
#include "term/traverse.h"

namespace trilift::algebra {
namespace {

constexpr std::uint64_t kMostSteps = 150'000;

/// The outermost sums of data, the newest first, so that replacing one leaves the later ones as they are.
Terms sums_of_data(Term value) {
  Terms found;
  visit(value, [&found](Term part) {
    const bool is_wanted = part.is(Op::Sum) && part.sort() == Sort::Real && is_closed(part) && part.contains(Op::Load);
    if (is_wanted) found.push_back(part);
    return !is_wanted && part.contains(Op::Sum);
  });
  std::ranges::sort(found, std::greater(), &Term::id);
  return found;
}

}  // namespace

Term with_quotients_cancelled(Term value, const Facts& facts) {
  // `split` would take a loop's placeholder to be finite.
  if (value.sort() != Sort::Real || value.contains(Op::Carried)) return value;
  Term plain;
  const bool is_found = within(kMostSteps, [&] {
    Comparer comparer;
    const Parts parts = split(value, facts);
    if (!holds_quickly(comparer.canonical(parts.finite(), facts), facts)) return false;
    const Terms sums = sums_of_data(parts.value);
    Terms names;
    plain = parts.value;
    for (const Term sum : sums) plain = replace(plain, sum, names.emplace_back(fresh("sum", Sort::Real)));
    plain = simplify(substitute(comparer.expanded_by_cases(plain, facts), names, sums), facts, Reals::Finite);
    if (!split(plain, facts).finite().is_true()) plain = known_finite(plain);
    return true;
  });
  return is_found ? plain : value;
}

}  // namespace trilift::algebra
