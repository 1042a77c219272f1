#include "ranges/host.h"

#include <algorithm>

#include "term/evaluate.h"
#include "term/traverse.h"

namespace trilift::ranges {
namespace {

void refuse_reals(Term integer) {
  if (integer.involves_reals()) throw Unsupported("in the wrapper, a float decides an integer or a choice");
}

DType narrower(DType a, DType b) { return largest_of(b) < largest_of(a) ? b : a; }

bool tests_an_index(Term term) {
  bool found = false;
  visit(term, [&](Term part) {
    found = found || (part.is(Op::Zero) && part.contains(Op::Load));
    return !found;
  });
  return found;
}

Range of_big_operator(const Host& host, Term term) {
  const Binder binder = open(term);
  refuse_reals(binder.guard);
  algebra::Intervals inside = host.integers;
  narrow(inside, binder.guard);
  const Op op = iterated(term.op());
  if (inside.is_empty()) return exactly(iteration_of(term.op()).identity);
  const Range part = Host{inside, host.reals, host.dtype, host.tally, host.tensors}.of(binder.body);
  if (is_extremum(op)) {
    const Range result = either(part, exactly(iteration_of(term.op()).identity));
    return part.overflows() || part.unclaimed ? spoiled(result) : result;
  }
  if (op != Op::Add) throw Unsupported("there is no rule for a product in the wrapper");
  // It adds into the result itself, one term at a time and in that type.
  if (tests_an_index(term)) throw Unsupported("there is no rule for a scatter that adds in the wrapper");
  double count = 1;
  for (const Term variable : binder.variables)
    count *= ends_of(inside, variable).high - ends_of(inside, variable).low + 1;
  return accumulated(multiples(part, count), count, host.dtype);
}

}  // namespace

Range Host::of(Term term) const {
  tally.step();
  if (term.sort() != Sort::Real) term = to_real(term);
  if (term.is(Op::ToReal)) {
    refuse_reals(term[0]);
    if (term[0].sort() == Sort::Bool) return between(0, 1);
    tally.converted.insert(term.variables().begin(), term.variables().end());
    const Ends ends = ends_of(integers, term[0]);
    // What has no bound of its own comes from a tensor, of 64 bits at most.
    constexpr double kLargestInteger = 0x1p64;
    const bool fits = ends.low >= -kLargestInteger && ends.high <= kLargestInteger;
    const bool is_element = term[0].is(Op::Load);
    return rounded(fits || !is_element ? between(ends.low, ends.high) : between(-kLargestInteger, kLargestInteger),
                   term.contains(Op::Load) ? narrower(dtype, tensors) : dtype);
  }
  if (term.is(Op::Load) || term.is(Op::Variable)) {
    for (const Term address : term.args()) refuse_reals(address);
    const auto found = reals.find(term.name());
    if (found == reals.end()) throw Unsupported("the wrapper reads a float out of a tensor");
    return rounded(found->second, term.is(Op::Load) ? narrower(dtype, tensors) : dtype);
  }
  if (term.args().empty() && !term.is(Op::Undefined) && !term.is(Op::Element))
    return rounded(exactly(approximate(term)), dtype);
  if (term.is(Op::Ite)) {
    refuse_reals(term[0]);
    return either(of(term[1]), of(term[2]));
  }
  if (is_big(term.op())) return of_big_operator(*this, term);
  if (!is_real_operator(term.op()))
    throw Unsupported("there is no rule for " + std::string(info(term.op()).name) + " in the wrapper");
  Range result = of(term[0]);
  if (term.is(Op::Mul) && term[0] == term[1]) return rounded(squared(result), dtype);
  if (term.args().size() == 1) result = unrounded(term.op(), result, result);
  for (std::size_t at = 1; at < term.args().size(); ++at) result = unrounded(term.op(), result, of(term[at]));
  return rounded(result, dtype, error_of(term.op(), dtype, false));
}

}  // namespace trilift::ranges
