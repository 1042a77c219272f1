#include "verify/induction/lemma.h"

#include <algorithm>
#include <map>

#include "algebra/effort.h"
#include "algebra/prove.h"
#include "algebra/reals/equality.h"
#include "algebra/reals/special_values.h"
#include "algebra/simplify.h"
#include "term/traverse.h"
#include "verify/induction/loop.h"

namespace trilift::verify {
namespace {

using algebra::Facts;
using algebra::Parts;

/// The operands of a nest of one commutative and associative operator, in a fixed order.
Terms flattened(Term term, Op op) {
  if (!term.is(op) || !big_operator_of(op)) return {term};
  Terms all;
  for (const Term arg : term.args()) std::ranges::copy(flattened(arg, op), std::back_inserter(all));
  std::ranges::sort(all, TermOrder());
  return all;
}

/// Settles nearly every pointer and plain fold, at no cost.
bool plainly_same(Term a, Term b, const Facts& facts) {
  while (b.is(Op::Ite) && a != b && !b[0].involves_reals() && facts.evident(b[0])) b = b[1];
  return a == b || (a.op() == b.op() && flattened(a, a.op()) == flattened(b, b.op()));
}

Terms terms_of(const Lemma& lemma) {
  Terms all{lemma.given, lemma.goal};
  for (const auto& [a, b] : lemma.same) all.insert(all.end(), {a, b});
  return all;
}

/// Puts new variables in place of the arbitrary terms, which only makes the lemma stronger. Returns them.
Terms generalise(Lemma& lemma) {
  Terms replaced = lemma.arbitrary;
  for (const Term term : terms_of(lemma)) {
    visit(term, [&](Term part) {
      if (is_placeholder(part) && is_closed(part)) replaced.push_back(part);
      return part.contains(Op::Carried);
    });
  }
  // A term goes before its own subterms, which have smaller ids.
  std::ranges::sort(replaced, std::greater(), &Term::id);
  replaced.erase(std::ranges::unique(replaced).begin(), replaced.end());
  Terms variables;
  for (const Term old : replaced) {
    if (!is_closed(old)) continue;
    const Term value = variables.emplace_back(fresh("any", old.sort()));
    lemma.change([&](Term term) {
      term = replace(term, old, value);
      return old.sort() == Sort::Bool ? replace(term, !old, !value) : term;
    });
  }
  return variables;
}

Term is_true(const Parts& condition) { return !condition.undefined && condition.value; }

/// Every variable is finite by now.
bool holds_as_it_stands(const Lemma& lemma, const Facts& facts) {
  algebra::Comparer comparer;
  const Term given = algebra::simplify(is_true(algebra::split(algebra::simplify(lemma.given, facts), facts)), facts);
  if (given.is_false()) return true;
  const Facts known = facts.assume(given).assume(comparer.canonical(given, facts));
  const auto parts = [&](Term term) { return algebra::split(algebra::simplify(term, facts), known); };
  const auto follows = [&](Term claim) {
    claim = algebra::simplify(claim, known);
    return known.evident(claim) || algebra::prove(comparer.canonical(claim, known), known);
  };
  const auto same = [&](const std::pair<Term, Term>& sides) {
    const Parts a = parts(sides.first);
    const Parts b = parts(sides.second);
    const Term same_infinity = eq(a.above, b.above) && (a.above || eq(a.below, b.below));
    if (!follows(!a.undefined && !b.undefined && eq(a.nan, b.nan) && (a.nan || same_infinity))) return false;
    if (a.value.sort() == Sort::Bool) return follows(eq(a.value, b.value));
    const Term finite = comparer.canonical(a.finite(), known);
    if (finite.is_false() || a.value == b.value) return true;
    // Choices among a few variables suit the solver, and the comparer would go through them one by one.
    const Term equal = apply(Op::Zero, {a.value - b.value});
    const bool only_chooses = !equal.contains(Op::Load) && !equal.contains(Op::Mul) && !equal.contains(Op::Div);
    if ((only_chooses && algebra::holds_quickly(equal, known.assume(finite))) ||
        comparer.equal(a.value, b.value, known.assume(finite)))
      return true;
    // The comparer cannot use a hypothesis with "or" in it, such as that a lane is past the last row or column.
    return !only_chooses && b.value.is_number() && algebra::holds_quickly(equal, known.assume(finite));
  };
  return std::ranges::all_of(lemma.same, same) && follows(is_true(parts(lemma.goal)));
}

bool holds_for_each_kind(const Lemma& lemma, Terms reals, const Facts& facts) {
  algebra::spend();
  if (reals.empty()) return holds_as_it_stands(lemma, facts);
  const Term real = reals.back();
  reals.pop_back();
  if (std::ranges::none_of(terms_of(lemma), [real](Term term) { return term.mentions(real); }))
    return holds_for_each_kind(lemma, reals, facts);
  // A hypothesis such as `|s| < inf` rules out most kinds at a glance.
  Terms alone = conjuncts(lemma.given);
  std::erase_if(alone, [real](Term part) { return part.variables() != Terms{real}; });
  return std::ranges::all_of(Terms{real, negative_infinity(), infinity(), not_a_number()}, [&](Term kind) {
    if (is_true(algebra::split(substitute(all_of(alone), real, kind), facts)).is_false()) return true;
    Lemma instance = lemma;
    instance.change([&](Term term) { return substitute(term, real, kind); });
    return holds_for_each_kind(instance, reals, facts);
  });
}

Terms reals_among(Terms variables) {
  std::erase_if(variables, [](Term variable) { return variable.sort() != Sort::Real; });
  return variables;
}

/// For a lemma that is about its arbitrary values alone, such as the step of a combiner. No fact bears on it, and each
/// configuration of each kernel asks for it again.
bool holds_everywhere(Lemma lemma, const Terms& variables) {
  static std::map<std::pair<Sort, std::size_t>, Term> names;
  static std::map<std::vector<std::uint32_t>, bool> answers;
  Terms renamed;
  for (const Term variable : variables) {
    Term& name = names[{variable.sort(), renamed.size()}];
    if (name.is_null()) name = fresh("any", variable.sort());
    renamed.push_back(name);
  }
  lemma.change([&](Term term) { return substitute(term, variables, renamed); });
  std::vector<std::uint32_t> key;
  for (const Term term : terms_of(lemma)) key.push_back(term.id());
  if (!answers.contains(key)) {
    const bool is_shown = holds_for_each_kind(lemma, reals_among(renamed), Facts());
    answers[key] = is_shown;
  }
  return answers[key];
}

}  // namespace

void Lemma::change(const std::function<Term(Term)>& function) {
  given = function(given);
  goal = function(goal);
  for (auto& [a, b] : same) std::tie(a, b) = std::pair(function(a), function(b));
}

bool plainly_holds(Term condition, const Facts& facts) {
  // One alternative may decide a choice in another, which is seen best while their comparisons are whole.
  if (condition.is(Op::Or) && !condition.contains(Op::Undefined)) condition = algebra::simplify(condition, facts);
  return algebra::simplify(is_true(algebra::split(condition, facts)), facts).is_true();
}

bool holds(Lemma lemma, const Facts& facts) {
  std::erase_if(lemma.same, [&](const auto& sides) { return plainly_same(sides.first, sides.second, facts); });
  if (lemma.given.is_false() || (lemma.same.empty() && lemma.goal.is_true())) return true;
  const Terms variables = generalise(lemma);
  const auto is_self_contained = [&variables](Term term) {
    const auto is_arbitrary = [&variables](Term variable) { return std::ranges::count(variables, variable) > 0; };
    return !term.contains(Op::Load) && !term.contains(Op::Element) &&
           std::ranges::all_of(term.variables(), is_arbitrary);
  };
  // `split` would take a placeholder in bound lanes to be finite.
  if (std::ranges::any_of(terms_of(lemma), has_real_placeholder)) return false;
  if (std::ranges::all_of(terms_of(lemma), is_self_contained)) return holds_everywhere(lemma, variables);
  return holds_for_each_kind(lemma, reals_among(variables), facts);
}

}  // namespace trilift::verify
