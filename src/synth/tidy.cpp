#include "synth/tidy.h"

#include <algorithm>
#include <unordered_map>
#include <unordered_set>

#include "term/traverse.h"

namespace trilift::synth {
namespace {

/// 1 for +inf, -1 for -inf, else 0.
int infinite_sign(Term term) { return term.is(Op::Infinity) ? 1 : term.is(Op::NegativeInfinity) ? -1 : 0; }

Term signed_infinity(int sign) {
  if (sign == 0) return not_a_number();
  return sign > 0 ? infinity() : negative_infinity();
}

/// A symbolic factor of an infinity is a scale, so it counts as positive.
int likely_sign(Term term) {
  if (term.is_number()) return term.value().sign();
  if (term.is(Op::Neg)) return -likely_sign(term[0]);
  return infinite_sign(term) < 0 ? -1 : 1;
}

Term fold_sum(Term term) {
  const int left = infinite_sign(term[0]);
  const int right = term.is(Op::Add) ? infinite_sign(term[1]) : -infinite_sign(term[1]);
  if (left != 0 || right != 0) return signed_infinity(left + right);
  if (term.is(Op::Sub) && term[0] == term[1]) return real(0);
  if (term.is(Op::Sub) && term[0].is_number(0)) return -term[1];
  return term;
}

Term fold_product(Term term) {
  if (infinite_sign(term[0]) != 0 || infinite_sign(term[1]) != 0) {
    return signed_infinity(likely_sign(term[0]) * likely_sign(term[1]));
  }
  return term[0].is_number(0) || term[1].is_number(0) ? real(0) : term;
}

Term fold_quotient(Term term) {
  if (infinite_sign(term[1]) != 0) return infinite_sign(term[0]) != 0 ? not_a_number() : real(0);
  if (infinite_sign(term[0]) != 0) return signed_infinity(likely_sign(term[0]) * likely_sign(term[1]));
  if (term[0].is_number(0)) return term[1].is_number(0) ? not_a_number() : real(0);
  return term;
}

/// `direction` is 1 for a maximum and -1 for a minimum.
Term fold_extremum(Term term, int direction) {
  for (std::size_t side = 0; side < 2; ++side) {
    if (infinite_sign(term[side]) == direction) return term[side];
    if (infinite_sign(term[side]) == -direction) return term[1 - side];
  }
  if (term[0] == term[1]) return term[0];
  // On numbers the two flavours agree, and one spelling lets chains of both be flattened.
  return apply(direction > 0 ? Op::Max : Op::Min, term.args());
}

Term fold_comparison(Term term, bool inputs_may_be_infinite) {
  if (term[0] == term[1]) return boolean(!term.is(Op::Less));
  const int left = infinite_sign(term[0]);
  const int right = infinite_sign(term[1]);
  if (left == right || (inputs_may_be_infinite && term.contains(Op::Element))) return term;
  return boolean(!term.is(Op::Equal) && left < right);
}

Term fold_function(Term term) {
  const Term argument = term[0];
  switch (term.op()) {
    case Op::Exp:
    case Op::Exp2:
      if (argument.is(Op::NegativeInfinity)) return real(0);
      return argument.is_number(0) ? real(1) : term;
    case Op::Log:
    case Op::Log2:
      if (argument.is_number(0)) return negative_infinity();
      return argument.is_number(1) ? real(0) : term;
    case Op::Abs:
      if (infinite_sign(argument) != 0) return infinity();
      return argument.is_number() ? real(argument.value().abs()) : term;
    case Op::Sigmoid:
      return argument.is(Op::NegativeInfinity) ? real(0) : term;
    case Op::Sqrt:
    case Op::Sin:
    case Op::Tanh:
    case Op::Erf:
      return argument.is_number(0) ? argument : term;
    default:
      return term;
  }
}

Term fold_not_a_number(Term term) {
  if (term.is(Op::MaxNum) || term.is(Op::MinNum)) return term[0].is(Op::NaN) ? term[1] : term[0];
  if (term.sort() == Sort::Bool) return boolean(false);
  return term.sort() == Sort::Real ? not_a_number() : term;
}

Term fold(Term term, bool inputs_may_be_infinite) {
  if (term.is(Op::Ite)) return term;
  if (std::ranges::any_of(term.args(), [](Term operand) { return operand.is(Op::NaN); })) {
    return fold_not_a_number(term);
  }
  switch (term.op()) {
    case Op::Add:
    case Op::Sub:
      return fold_sum(term);
    case Op::Mul:
      return fold_product(term);
    case Op::Div:
      return fold_quotient(term);
    case Op::Neg:
      return infinite_sign(term[0]) != 0 ? signed_infinity(-infinite_sign(term[0])) : term;
    case Op::Max:
    case Op::MaxNum:
      return fold_extremum(term, 1);
    case Op::Min:
    case Op::MinNum:
      return fold_extremum(term, -1);
    case Op::Less:
    case Op::LessEqual:
    case Op::Equal:
      return fold_comparison(term, inputs_may_be_infinite);
    default:
      return is_function(term.op()) ? fold_function(term) : term;
  }
}

/// Sets maxima to 0, from the root down. A running maximum starts as a single element, which is no `Max`: that one is
/// recognised where it is rescaled, in `exp(first - max(first, second))`, and there it must stay.
class StabiliserRemoval {
 public:
  explicit StabiliserRemoval(Term cell) {
    visit(cell, [&](Term term) {
      if (term.is(Op::Exp) || term.is(Op::Exp2)) collect(term[0]);
      return true;
    });
  }

  Term operator()(Term term) {
    if (stabilisers_.contains(term)) return real(0);
    if (!term.contains(Op::Max)) return term;
    if (const auto known = done_.find(term); known != done_.end()) return known->second;
    Terms operands;
    for (const Term operand : term.args()) operands.push_back((*this)(operand));
    return done_[term] = rebuild(term, operands);
  }

 private:
  void collect(Term exponent) {
    visit(exponent, [&](Term term) {
      if (term.is(Op::Sub) && term[1].is(Op::Max)) stabilisers_.insert(term[1]);
      return term.is(Op::Sub) || term.is(Op::Mul) || term.is(Op::Div) || term.is(Op::Add);
    });
  }

  std::unordered_set<Term> stabilisers_;
  std::unordered_map<Term, Term> done_;
};

}  // namespace

Term tidy(Term cell, bool inputs_may_be_infinite) {
  return transform(cell, [&](Term term) { return fold(term, inputs_may_be_infinite); });
}

Term without_stabilisers(Term cell) { return tidy(StabiliserRemoval(cell)(cell), true); }

}  // namespace trilift::synth
