#include <gtest/gtest.h>

#include "algebra/reals/special_values.h"
#include "captures.h"
#include "present/simplify.h"
#include "random_terms.h"

namespace trilift::present {
namespace {

using testing::RandomPoint;
using testing::RandomTerms;

TEST(Properties, SaturationKeepsValuesWhereTheyAreDefined) {
  const program::Capture capture = testing::capture_of({"x[M]", "y[N]", "#t[M]"});
  testing::for_seeds(150, 0.15, [&](unsigned seed) {
    const Term before = RandomTerms(seed, RandomTerms::Values::Finite, RandomTerms::Reads::Elements).value(3);
    const Term after =
        simplify(capture, {{variable("i"), variable("j")}, before}, parse_term("r[M,N]").args()).formula.value;
    const algebra::Parts parts = algebra::split(before, algebra::Facts().assume(RandomTerms::premise()));
    testing::expect_everywhere(testing::change(before, after), [&](RandomPoint& at) {
      return at(parts.finite() && !parts.pole) == 0 || testing::agree(at(before), at(after));
    });
    return before != after;
  });
}

}  // namespace
}  // namespace trilift::present
