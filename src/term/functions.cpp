#include "term/functions.h"

#include <unordered_map>

#include "term/errors.h"
#include "term/parse.h"
#include "term/traverse.h"

namespace trilift {

const RealFunction& function_of(Op op) {
  if (!is_function(op)) throw InternalError(std::string(info(op).name) + " is no function of a real");
  return *info(op).function;
}

Term entry_term(std::string_view entry, Term x, Term y) {
  // The keys are views of the rows' literals, which live as long as the process.
  static std::unordered_map<std::string_view, Term> parsed;
  auto found = parsed.find(entry);
  if (found == parsed.end()) found = parsed.emplace(entry, to_real(parse_term(entry))).first;
  Substitution values;
  if (!x.is_null()) values[parse_term("$x")] = x;
  if (!y.is_null()) values[parse_term("$y")] = y;
  return substitute(found->second, values);
}

Term lies_in(const RealInterval& interval, Term finite) {
  const auto in_order = [](Term low, Term high, bool may_be_equal) {
    if (low.is(Op::NegativeInfinity) || high.is(Op::Infinity)) return boolean(true);
    return may_be_equal ? apply(Op::NonNegative, {high - low}) : !apply(Op::NonNegative, {low - high});
  };
  return in_order(entry_term(interval.lower.value), finite, interval.lower.included) &&
         in_order(finite, entry_term(interval.upper.value), interval.upper.included);
}

}  // namespace trilift
