// The constructors of conditions.

#include <algorithm>

#include "term/errors.h"
#include "term/node.h"
#include "term/polynomial.h"
#include "term/term.h"

namespace trilift {

namespace {

void expect_condition(Term term) {
  if (term.sort() != Sort::Bool) throw InternalError("not a condition: " + to_string(term));
}

Term integer_sign_test(Op op, Term operand) {
  const Polynomial& polynomial = polynomial_of(operand);
  // A condition that was stored as 0 or 1 becomes a condition again.
  if (const Terms atoms = polynomial.atoms(); atoms.size() == 1 && atoms[0].is(Op::Ite)) {
    const Term choice = atoms[0];
    if (choice[1].is_number() && choice[2].is_number()) {
      const auto at = [&](Term value) { return sign_test(op, operand == choice ? value : rebuild(operand, {value})); };
      return ite(choice[0], at(choice[1]), at(choice[2]));
    }
  }
  Rational scale = polynomial.content();
  if (op == Op::Zero && polynomial.monomials()[0].coefficient.sign() < 0) scale = -scale;
  if (scale == 1) return intern(op, Sort::Bool, {operand});
  const Rational constant = polynomial.constant() / scale;
  if (op == Op::Zero && !constant.is_integer()) return boolean(false);
  const Polynomial scaled = polynomial * (Rational(1) / scale) + Polynomial(constant.floor() - constant);
  return intern(op, Sort::Bool, {scaled.term()});
}

Term compare_reals(Op op, Term a, Term b) {
  a = to_real(a);
  b = to_real(b);
  const auto as_integer = [](Term side) {
    if (side.is(Op::ToReal)) return side[0];
    return side.is_number() && side.value().is_integer() ? integer(side.value()) : Term();
  };
  if (!as_integer(a).is_null() && !as_integer(b).is_null()) return trilift::apply(op, {as_integer(a), as_integer(b)});
  if (!a.is_number() || !b.is_number()) return intern(op, Sort::Bool, {a, b});
  if (op == Op::Equal) return boolean(a == b);
  return boolean(op == Op::Less ? a.value() < b.value() : a.value() <= b.value());
}

Term connect(Op op, Terms conditions) {
  const Term absorbing = boolean(op == Op::Or);
  const Term neutral = boolean(op == Op::And);
  Terms parts;
  for (const Term condition : conditions) {
    expect_condition(condition);
    if (condition == absorbing) return absorbing;
    if (condition.is(op)) {
      parts.insert(parts.end(), condition.args().begin(), condition.args().end());
    } else if (condition != neutral) {
      parts.push_back(condition);
    }
  }
  std::sort(parts.begin(), parts.end(), TermOrder());
  parts.erase(std::unique(parts.begin(), parts.end()), parts.end());
  if (parts.size() <= 1) return parts.empty() ? neutral : parts[0];
  const auto present = [&parts](Term part) {
    return std::binary_search(parts.begin(), parts.end(), part, TermOrder());
  };
  const Op dual = op == Op::And ? Op::Or : Op::And;
  conditions.clear();
  for (const Term part : parts) {
    if (part.is(Op::Not) && present(part[0])) return absorbing;
    if (!part.is(dual) || !std::ranges::any_of(part.args(), present)) conditions.push_back(part);
  }
  return conditions.size() == 1 ? conditions[0] : intern(op, Sort::Bool, std::move(conditions));
}

bool both_integers(Term a, Term b) { return a.sort() == Sort::Int && b.sort() == Sort::Int; }

}  // namespace

Term sign_test(Op op, Term operand) {
  if (operand.is_number()) return boolean(op == Op::Zero ? operand.value().is_zero() : operand.value().sign() >= 0);
  if (operand.is(Op::ToReal)) return sign_test(op, operand[0]);
  return operand.sort() == Sort::Int ? integer_sign_test(op, operand) : intern(op, Sort::Bool, {operand});
}

Term operator<(Term a, Term b) {
  return both_integers(a, b) ? sign_test(Op::NonNegative, b - a - 1) : compare_reals(Op::Less, a, b);
}

Term operator<=(Term a, Term b) {
  return both_integers(a, b) ? sign_test(Op::NonNegative, b - a) : compare_reals(Op::LessEqual, a, b);
}

Term operator>(Term a, Term b) { return b < a; }
Term operator>=(Term a, Term b) { return b <= a; }

Term eq(Term a, Term b) {
  if (a.sort() == Sort::Bool) return ite(a, b, !b);
  return both_integers(a, b) ? sign_test(Op::Zero, a - b) : compare_reals(Op::Equal, a, b);
}

Term operator!(Term a) {
  expect_condition(a);
  if (a.is_true() || a.is_false()) return boolean(a.is_false());
  if (a.is(Op::Not)) return a[0];
  const Node& node = *a.node();
  if (node.negation != nullptr) return Term(node.negation);
  Term result;
  if (a.is(Op::NonNegative) && a[0].sort() == Sort::Int) {
    result = a[0] < 0;
  } else if (a.is(Op::And) || a.is(Op::Or)) {
    Terms parts;
    for (const Term part : a.args()) parts.push_back(!part);
    result = connect(a.is(Op::And) ? Op::Or : Op::And, std::move(parts));
  } else {
    result = intern(Op::Not, Sort::Bool, {a});
  }
  node.negation = result.node();
  return result;
}

Term operator&&(Term a, Term b) { return connect(Op::And, {a, b}); }
Term operator||(Term a, Term b) { return connect(Op::Or, {a, b}); }
Term all_of(Terms conditions) { return connect(Op::And, std::move(conditions)); }
Term any_of(Terms conditions) { return connect(Op::Or, std::move(conditions)); }
Term implies(Term a, Term b) { return !a || b; }
Term in_range(Term index, Term extent) { return index >= 0 && index < extent; }

Term ite(Term condition, Term then, Term otherwise) {
  expect_condition(condition);
  if (then.sort() != otherwise.sort()) {
    then = to_real(then);
    otherwise = to_real(otherwise);
  }
  if (condition.is_true() || then == otherwise) return then;
  if (condition.is_false()) return otherwise;
  if (then.sort() == Sort::Bool) {
    if (then.is_true()) return condition || otherwise;
    if (otherwise.is_true()) return !condition || then;
    return (condition && then) || (!condition && otherwise);
  }
  if (condition.is(Op::Not)) return ite(condition[0], otherwise, then);
  if (then.is(Op::Ite) && then[0] == condition) return ite(condition, then[1], otherwise);
  if (otherwise.is(Op::Ite) && otherwise[0] == condition) return ite(condition, then, otherwise[2]);
  return intern(Op::Ite, then.sort(), {condition, then, otherwise});
}

Terms conjuncts(Term condition) {
  if (condition.is(Op::And)) return condition.args();
  return condition.is_true() ? Terms() : Terms{condition};
}

}  // namespace trilift
