#include "algebra/simplify.h"

#include <algorithm>

#include "algebra/big_operators.h"
#include "algebra/bit_rules.h"
#include "algebra/effort.h"
#include "algebra/extrema.h"
#include "algebra/integers/index_rules.h"
#include "algebra/integers/laws.h"
#include "algebra/integers/lookups.h"
#include "algebra/reals/signs.h"
#include "algebra/rules.h"
#include "term/errors.h"
#include "term/polynomial.h"

namespace trilift::algebra {

namespace {

Term decide(Term condition, const Facts& facts) {
  if (facts.evident(condition)) return by_rule(Rule::DecideByFacts, boolean(true));
  return facts.evident(!condition) ? by_rule(Rule::DecideByFacts, boolean(false)) : condition;
}

/// A real that is made of integers alone, such as a count that a kernel keeps in a float, as an integer. Else null.
Term as_integer(Term value) {
  if (value.is(Op::ToReal)) return value[0];
  if (value.is_number()) return value.value().is_integer() ? integer(value.value()) : Term();
  if (value.is(Op::Sum) && value[1].is_number(1) && !value.contains(Op::Load)) {
    const Binder domain = open(value);
    return big(Op::Sum, {domain.variables, domain.guard, 1});
  }
  const bool closed = value.is(Op::Add) || value.is(Op::Sub) || value.is(Op::Mul) || value.is(Op::Neg) ||
                      value.is(Op::Max) || value.is(Op::Min) || value.is(Op::Ite);
  if (!closed || value.contains(Op::Load)) return {};
  Terms args = value.args();
  for (Term& arg : args) {
    if (arg.sort() == Sort::Real) arg = as_integer(arg);
    if (arg.is_null()) return {};
  }
  return trilift::apply(value.op(), args);
}

/// Integers that are scaled by numbers and added up, as a polynomial with fractions for coefficients.
std::optional<Polynomial> as_scaled_integers(Term value) {
  if (value.is_number()) return Polynomial(value.value());
  if (value.is(Op::ToReal) && !value.contains(Op::Undefined) && !value[0].involves_reals())
    return polynomial_of(value[0]);
  if (!value.is(Op::Add) && !value.is(Op::Sub) && !value.is(Op::Mul) && !value.is(Op::Div)) return std::nullopt;
  const auto a = as_scaled_integers(value[0]);
  const auto b = a ? as_scaled_integers(value[1]) : std::nullopt;
  if (!a || !b) return std::nullopt;
  if (value.is(Op::Add) || value.is(Op::Sub)) return value.is(Op::Add) ? *a + *b : *a - *b;
  if (value.is(Op::Mul)) return a->is_constant() || b->is_constant() ? std::optional(*a * *b) : std::nullopt;
  return b->is_constant() && !b->is_zero() ? std::optional(*a * (Rational(1) / b->constant())) : std::nullopt;
}

/// An index that is scaled in floats, as in nearest upsampling, as a quotient of integers. Else null.
Term floor_as_quotient(Term value) {
  const auto scaled = as_scaled_integers(value);
  // Arithmetic on the inputs' floats must stay visible, to be shown harmless however it rounds.
  if (!scaled || std::ranges::any_of(scaled->monomials(), [](const auto& monomial) {
        return std::ranges::any_of(monomial.atoms, &Term::involves_reals);
      }))
    return {};
  Rational divisor = 1;
  for (const auto& monomial : scaled->monomials()) divisor = divisor * (monomial.coefficient * divisor).denominator();
  return floor_div((*scaled * divisor).term(), integer(divisor));
}

Term simplify_test(Term test, const Facts& facts) {
  const Term operand = simplify(test[0], facts, Reals::Finite);
  if (const Term whole = operand.sort() == Sort::Real ? as_integer(operand) : Term(); !whole.is_null())
    return simplify(by_rule(Rule::RealsAsIntegers, apply(test.op(), {whole})), facts);
  const Term rebuilt = rebuild(test, {operand});
  if (!rebuilt.is(test.op())) return simplify(rebuilt, facts);
  const Term decided = decide(rebuilt, facts);
  if (decided != rebuilt) return decided;
  // Whether a count under a mask is zero.
  if (const Term choice = rebuilt[0]; rebuilt.is(Op::Zero) && choice.is(Op::Ite) && choice[2].is_number(0) &&
                                      !choice.contains(Op::Load) && !choice.contains(Op::Undefined) &&
                                      !choice[0].involves_reals())
    return simplify(by_rule(Rule::ZeroOfChoice, !choice[0] || apply(Op::Zero, {choice[1]})), facts);
  if (rebuilt[0].sort() == Sort::Real) {
    const Term outcome = decide_by_signs(rebuilt, facts);
    return outcome == rebuilt ? rebuilt : by_rule(Rule::DecideBySigns, outcome);
  }
  if (const Term cases = by_cases_of_mask(rebuilt, facts); !cases.is_null()) return simplify(cases, facts);
  const Term reduced = reduce_comparison(rebuilt, facts);
  return reduced == rebuilt ? rebuilt : simplify(reduced, facts);
}

/// At the end of an integer's range, `!=` is a bound.
Term simplify_negation(Term denied, const Facts& facts) {
  if (denied.is(Op::Zero) && denied[0].sort() == Sort::Int && !denied.contains(Op::FloorDiv) &&
      !denied.contains(Op::Load)) {
    if (facts.evident(denied[0] >= 0)) return by_rule(Rule::EndOfRange, denied[0] > 0);
    if (facts.evident(denied[0] <= 0)) return by_rule(Rule::EndOfRange, denied[0] < 0);
  }
  return !denied;
}

/// Rough cost of keeping a conjunct. Costly ones are simplified under the cheap ones, and are the first to be dropped.
std::size_t weight(Term condition) {
  const bool plain = condition.is(Op::NonNegative) && !condition.involves_reals();
  // Above what any inequality in a kernel comes to, so that the other conditions come after them all.
  constexpr std::size_t kNotAnInequality = 1000;
  if (!plain) return kNotAnInequality + condition.variables().size();
  std::size_t total = 0;
  for (const auto& monomial : polynomial_of(condition[0]).monomials()) {
    total += monomial.atoms.size() * monomial.atoms.size();
    for (const Term atom : monomial.atoms) total += atom.is(Op::Variable) ? 0 : 2 * atom.variables().size();
  }
  return total;
}

Term simplify_conjunction(Terms parts, const Facts& facts) {
  for (Term& part : parts) part = simplify(part, facts);
  parts = conjuncts(all_of(parts));
  if (parts.size() <= 1) return all_of(parts);
  std::ranges::stable_sort(parts, {}, weight);
  // Each part is replaced under the current form of all the others, which keeps the conjunction equivalent.
  for (std::size_t i = parts.size(); i-- > 0;) {
    const Term part = parts[i];
    parts[i] = boolean(true);
    const Terms others = conjuncts(all_of(parts));
    const bool related = part.variables().empty() || all_of(others).mentions_any(part.variables());
    parts[i] = related ? simplify(part, facts.assume(all_of(others))) : part;
    if (parts[i].is_false()) return parts[i];
  }
  return all_of(parts);
}

/// Whether an index has a case for one value of a size, in which its general form gives the same:
///   row = tl.where(batch == 1, pid % T, pid)
bool is_needless_case(Term condition, Term special, Term general, const Facts& facts) {
  const auto is_index = [](Term part) {
    return !part.involves_reals() && !part.contains(Op::Load) && !part.contains(Op::Undefined);
  };
  if (!condition.is(Op::Zero) || condition.variables().size() != 1 || condition.variables()[0].is_fresh() ||
      special.sort() != Sort::Int || !is_index(condition) || !is_index(special) || !is_index(general))
    return false;
  const Facts in_case = facts.assume(condition);
  return in_case.evident(eq(simplify(general, in_case), special));
}

Term simplify_ite(Term term, const Facts& facts, Reals reals) {
  const Term condition = simplify(term[0], facts);
  if (condition.is_true() || condition.is_false()) return simplify(term[condition.is_true() ? 1 : 2], facts, reals);
  const Term then = simplify(term[1], facts.assume(condition), reals);
  const Term otherwise = simplify(term[2], facts.assume(!condition), reals);
  if (reals == Reals::Finite && then.sort() == Sort::Real && condition.is(Op::NonNegative)) {
    if (condition[0] == then - otherwise) return by_rule(Rule::ChoiceAsExtremum, maximum(then, otherwise));
    if (condition[0] == otherwise - then) return by_rule(Rule::ChoiceAsExtremum, minimum(then, otherwise));
  }
  if (is_needless_case(condition, then, otherwise, facts)) return by_rule(Rule::NeedlessCase, otherwise);
  // A count of offsets is a rank, also where it is 0.
  if (then.sort() == Sort::Int && otherwise.is_number() && !then.contains(Op::Undefined) &&
      !governed_loads(then, facts).empty() && facts.assume(!condition).evident(eq(then, otherwise)))
    return then;
  if (otherwise.is(Op::Ite) && otherwise[1] == then) {
    return by_rule(Rule::MergeChoices, ite(simplify(condition || otherwise[0], facts), then, otherwise[2]));
  }
  if (then.is(Op::Ite) && then[2] == otherwise)
    return by_rule(Rule::MergeChoices, ite(simplify(condition && then[0], facts), then[1], otherwise));
  return ite(condition, then, otherwise);
}

/// A difference of two sums, if a clamp at 0 never acts on it, as on the logarithm of a decay:
///   tl.exp(tl.minimum(total - tl.cumsum(log_gates), 0.0))
Term unclamped(Op op, const Terms& args, const Facts& facts) {
  if (op != Op::Min && op != Op::Max) return {};
  const Term difference = args[0].is_number(0) ? args[1] : args[1].is_number(0) ? args[0] : Term();
  if (difference.is_null() || !difference.is(Op::Sub) || !difference[0].is(Op::Sum) || !difference[1].is(Op::Sum))
    return {};
  const Sign sign = sign_of(difference, facts);
  return (op == Op::Min ? sign.never_positive : sign.never_negative) ? difference : Term();
}

Term simplify_operation(Term term, const Facts& facts, Reals reals) {
  Terms args;
  // The operands of these may be anything, whatever the mode of the result.
  const bool opaque = term.sort() == Sort::Bool;
  for (const Term arg : term.args()) args.push_back(simplify(arg, facts, opaque ? Reals::Extended : reals));
  if (const auto simpler = reduce_bits(term, args, facts)) return *simpler;
  if (term.sort() == Sort::Int) {
    if (term.is(Op::FloorDiv)) return reduce_quotient(args[0], args[1], facts);
    if (const Term quotient = term.is(Op::Floor) ? floor_as_quotient(args[0]) : Term(); !quotient.is_null())
      return simplify(by_rule(Rule::FloorOfRatio, quotient), facts);
    if (term.is(Op::Load)) return facts.resolve(reduce_lookup(rebuild(term, args), facts));
    if ((term.is(Op::BitOr) || term.is(Op::BitAnd)) && facts.evident(in_range(args[0], 2) && in_range(args[1], 2)))
      return by_rule(Rule::BitsAsExtremum, term.is(Op::BitOr) ? maximum(args[0], args[1]) : minimum(args[0], args[1]));
    if (term.is(Op::Min) || term.is(Op::Max)) {
      if (facts.evident(args[0] <= args[1])) return by_rule(Rule::OrderedExtremum, args[term.is(Op::Min) ? 0 : 1]);
      if (facts.evident(args[1] <= args[0])) return by_rule(Rule::OrderedExtremum, args[term.is(Op::Min) ? 1 : 0]);
    }
  } else if (reals == Reals::Finite && term.sort() == Sort::Real) {
    if ((term.is(Op::Mul) || term.is(Op::Div)) && args[0].is_number(0)) return by_rule(Rule::ZeroFactor, real(0));
    if (const Term side = unclamped(term.op(), args, facts); !side.is_null()) return by_rule(Rule::IdleClamp, side);
    if (term.is(Op::Mul) && args[1].is_number(0)) return by_rule(Rule::ZeroFactor, real(0));
  }
  const Term result = rebuild(term, std::move(args));
  if (result.sort() != Sort::Bool) return result;
  return result.is(term.op()) ? decide(result, facts) : simplify(result, facts);
}

/// A position (see `extrema.h`) that is made of other positions, or of a long key. A nest of one extremum, as over two
/// axes, is flattened first.
bool is_costly_position(Term term) {
  // The argmax of a masked tile has about 40 subterms, and is printed better for being simplified.
  constexpr std::size_t kLargestPlainPosition = 120;
  if ((!term.is(Op::BigMin) && !term.is(Op::BigMax)) || term.sort() != Sort::Int || !term.involves_reals() ||
      term[1].is(term.op()))
    return false;
  return has_position(term[0]) || has_position(term[1]) || size_of(term) > kLargestPlainPosition;
}

/// Simplifies only the integers and conditions in a big operator that use none of its variables. A costly position
/// would otherwise be simplified again under each condition around it, and `extrema.h` can do without.
Term simplify_parameters(Term term, const Facts& facts, Substitution& done) {
  if (const auto known = done.find(term); known != done.end()) return known->second;
  Terms args;
  for (const Term arg : term.args()) {
    const bool is_parameter = is_closed(arg) && (arg.sort() != Sort::Real || arg.is(Op::Variable));
    args.push_back(is_parameter ? simplify(arg, facts) : simplify_parameters(arg, facts, done));
  }
  return done[term] = rebuild(term, args);
}

Term simplify_once(Term term, const Facts& facts, Reals reals) {
  if (term.sort() == Sort::Bool && !term.is(Op::NonNegative) && !term.is(Op::And) && !term.is(Op::Or)) {
    if (const Term decided = decide(term, facts); decided != term) return decided;
  }
  if (is_costly_position(term)) {
    Substitution done;
    return simplify_parameters(term, facts, done);
  }
  switch (term.op()) {
    case Op::Variable:
      return facts.resolve(term);
    case Op::NonNegative:
    case Op::Zero:
      return simplify_test(term, facts);
    case Op::Not:
      return simplify_negation(simplify(term[0], facts), facts);
    case Op::And:
      return simplify_conjunction(term.args(), facts);
    case Op::Or:
      return !simplify_conjunction((!term).args(), facts);
    case Op::Ite:
      return simplify_ite(term, facts, reals);
    case Op::Exists:
      return simplify_exists(open(term), facts);
    default:
      return is_big(term.op()) ? simplify_big(term.op(), open(term), facts, reals)
                               : simplify_operation(term, facts, reals);
  }
}

}  // namespace

Term simplify(Term term, const Facts& facts, Reals reals) {
  if (term.args().empty() && !term.is(Op::Variable)) return term;
  if (term.sort() == Sort::Bool || !term.involves_reals()) reals = Reals::Extended;
  const Facts relevant = facts.relevant_to(term);
  Substitution& done =
      relevant.table(reals == Reals::Finite ? Facts::Table::SimplifiedFinite : Facts::Table::Simplified);
  spend();
  // The entry is made first, so a cycle of rules ends with the term unchanged.
  if (const auto [known, is_new] = done.emplace(term, term); !is_new) return known->second;
  try {
    const Term result = simplify_once(term, relevant, reals);
    return done[term] = result;
  } catch (const Exhausted&) {
    done.erase(term);
    throw;
  }
}

}  // namespace trilift::algebra
