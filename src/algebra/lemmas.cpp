#include "algebra/lemmas.h"

#include <algorithm>
#include <set>
#include <unordered_set>

#include "algebra/integers/laws.h"
#include "algebra/reals/alignment.h"
#include "algebra/reals/signs.h"
#include "algebra/simplify.h"
#include "term/functions.h"
#include "term/polynomial.h"

namespace trilift::algebra {

namespace {

constexpr int kRounds = 3;
constexpr std::size_t kMostInstances = 12;

Term at_least(Term a, Term b) { return apply(Op::NonNegative, {to_real(a) - b}); }
Term same(Term a, Term b) { return apply(Op::Zero, {to_real(a) - b}); }

/// What the function's row says of one of its values. Outside the domain a finite part is never used, so the range may
/// be claimed everywhere.
Term function_lemma(Term value) {
  // The solver has its own, exact meaning for the absolute value.
  if (!is_function(value.op()) || value.is(Op::Abs)) return boolean(true);
  const RealFunction& row = function_of(value.op());
  const Term argument = value[0];
  Term on_domain = boolean(true);
  if (!row.vanishing.empty()) on_domain = same(entry_term(row.vanishing, argument, value), 0);
  if (row.slope != Slope::Unknown && !row.anchor.x.empty()) {
    const Term x = entry_term(row.anchor.x);
    const Term y = entry_term(row.anchor.y);
    const Term past = row.slope == Slope::Rising ? at_least(value, y) : at_least(y, value);
    on_domain = on_domain && eq(at_least(argument, x), past) && eq(same(argument, x), same(value, y));
  }
  return lies_in(row.range, value) && implies(lies_in(row.domain, argument), on_domain);
}

class Lemmas {
 public:
  Lemmas(Terms query, const Facts& facts) : query_(std::move(query)), facts_(facts) {}

  Terms run() {
    // The claim comes last, and its loads matter most.
    if (!query_.empty()) governed_ = governed_loads(query_.back(), facts_);
    for (int round = 0; round < kRounds; ++round) {
      const std::size_t before = query_.size();
      Terms fresh_terms;
      visit(all_of(query_), [&](Term part) {
        if (!is_closed(part)) return true;
        if (seen_.insert(part).second) fresh_terms.push_back(part);
        return true;
      });
      for (const Term term : fresh_terms) describe(term);
      for (const Term binder : binders_) instantiate(binder);
      if (query_.size() == before) break;
    }
    governed_.insert(governed_.end(), brought_.begin(), brought_.end());
    for (const Term pair : governed_.empty() ? Terms() : facts_.contents().laws->between(governed_, facts_)) add(pair);
    // The instances stand in for the quantifiers, on which the solver would spend its whole budget.
    Terms result;
    for (Term condition : query_) {
      for (const auto& [quantified, flag] : flags_) condition = replace(condition, quantified, flag);
      result.push_back(condition);
    }
    return result;
  }

 private:
  void add(Term lemma) {
    if (!lemma.is_true() && std::ranges::find(query_, lemma) == query_.end()) query_.push_back(lemma);
  }

  /// A law about neighbours would bring new loads for ever. So only those of a rank or a source get laws of their own.
  void apply_laws(Term read) {
    const Laws* laws = facts_.contents().laws.get();
    if (laws == nullptr || read.sort() == Sort::Bool || !laws->govern(read) || brought_.contains(read)) return;
    governed_.push_back(read);
    for (const auto& [premise, conclusion] : laws->instances_at(read, facts_)) {
      add(implies(premise, conclusion));
      for (const Term other : closed_loads(premise && conclusion)) {
        const bool is_own = Laws::is_derived(read) && std::ranges::count(closed_loads(other), read) > 0;
        if (!is_own && !seen_.contains(other)) brought_.insert(other);
      }
    }
  }

  void describe(Term term) {
    if (term.is(Op::Load)) {
      loads_.push_back(term);
      if (facts_.contents().lemma) add(facts_.contents().lemma(term));
      apply_laws(term);
    }
    add(function_lemma(term));
    if (term.sort() == Sort::Real && (is_big(term.op()) || term.is(Op::ToReal) || term.is(Op::Pow))) {
      const Sign sign = sign_of(term, facts_);
      if (sign.never_negative) add(at_least(term, 0));
      if (sign.never_positive) add(at_least(0, term));
      add(implies(sign.nonzero_if, !same(term, 0)));
    }
    if (term.is(Op::Sum) && term[0].contains(Op::Load)) {
      const Binder domain = open(term);
      add(exists(domain.variables, domain.guard) || same(term, 0));
    }
    if (term.is(Op::Sum) && term[1].is(Op::Exp) && term[1].contains(Op::Load)) binders_.push_back(term);
    if (!term.is(Op::Exists) && !term.is(Op::BigMax) && !term.is(Op::BigMin)) return;
    const Binder witness = open(term);
    binders_.push_back(term);
    witnesses_.insert(witnesses_.end(), witness.variables.begin(), witness.variables.end());
    if (term.is(Op::Exists)) {
      // Enclosing quantifiers have larger ids, and are replaced first.
      flags_.emplace_back(term, fresh("exists", Sort::Bool));
      std::ranges::sort(flags_, [](const auto& a, const auto& b) { return a.first.id() > b.first.id(); });
      add(implies(term, witness.guard));
    } else if (simplify(exists(witness.variables, witness.guard), facts_).is_true()) {
      add(witness.guard && (term.sort() == Sort::Int ? eq(term, witness.body) : same(term, witness.body)));
    }
  }

  /// Values for a binder's only variable at which its loads meet those of the query.
  [[nodiscard]] Terms likely_values(const Binder& binder) const {
    Terms values{0};
    const auto offer = [&values](Term value) {
      if (values.size() < kMostInstances && std::ranges::find(values, value) == values.end()) values.push_back(value);
    };
    for (const Term part : {binder.guard, binder.body}) {
      for (const Term value : meeting_points(binder.variables[0], part, loads_)) offer(value);
    }
    for (const Term witness : witnesses_) offer(witness);
    return values;
  }

  void instantiate(Term term) {
    std::vector<Terms> choices{Terms(bound_count(term), 0)};
    if (bound_count(term) == 1) {
      for (const Term value : likely_values(open(term))) choices.push_back({value});
    }
    for (std::size_t i = 0; bound_count(term) > 1 && i + bound_count(term) <= witnesses_.size(); ++i) {
      const auto first = witnesses_.begin() + static_cast<std::ptrdiff_t>(i);
      if (i < kMostInstances) choices.emplace_back(first, first + static_cast<std::ptrdiff_t>(bound_count(term)));
    }
    for (const Terms& values : choices) {
      const Binder at = open(term, values);
      if (term.is(Op::Exists)) {
        add(implies(at.guard, term));
      } else {
        const Term excess = term.is(Op::BigMin) ? at.body - term : term - at.body;
        add(implies(at.guard, apply(Op::NonNegative, {excess})));
      }
    }
  }

  Terms query_;
  Facts facts_;
  std::unordered_set<Term> seen_;
  Terms loads_;
  Terms governed_;
  std::set<Term, TermOrder> brought_;
  Terms binders_;  ///< Those that bound each of their instances, as a sum of exponentials does.
  Terms witnesses_;
  std::vector<std::pair<Term, Term>> flags_;
};

}  // namespace

Terms with_lemmas(Terms query, const Facts& facts) {
  const Term all = all_of(query);
  if (!all.involves_reals() && !all.contains(Op::Load) && !all.contains(Op::Exists)) return query;
  return Lemmas(std::move(query), facts).run();
}

}  // namespace trilift::algebra
