#include "algebra/integers/facts.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <deque>
#include <optional>

#include "algebra/integers/inequalities.h"
#include "algebra/integers/laws.h"
#include "algebra/prove.h"
#include "algebra/reals/alignment.h"
#include "term/errors.h"
#include "term/polynomial.h"

namespace trilift::algebra {

namespace {

constexpr std::size_t kMostScopes = 60'000;
constexpr int kMostSplits = 2;
/// Each asks the solver, and nested extrema would ask again under every binder.
constexpr int kMostExtremaAsked = 60;

bool is_integer_test(Term condition, Op op) { return condition.is(op) && condition[0].sort() == Sort::Int; }

/// The condition on which the newest choice among the term's atoms turns, if it has one.
Term deciding_condition(Term term) {
  Term condition;
  visit(term, [&condition](Term part) {
    if (!condition.is_null() || part.sort() != Sort::Int || is_big(part.op())) return false;
    if (part.is(Op::Ite)) condition = part[0];
    if (part.is(Op::Min) || part.is(Op::Max)) condition = part[0] <= part[1];
    return true;
  });
  return condition;
}

bool compares_reals(Term term) {
  if (!term.involves_reals() || term.sort() == Sort::Bool) return term.involves_reals();
  static std::unordered_map<Term, bool> answers;
  if (const auto known = answers.find(term); known != answers.end()) return known->second;
  const bool answer = std::ranges::any_of(term.args(), compares_reals);
  return answers[term] = answer;
}

/// Such a condition says nothing about an index, or about the sign of an input.
bool only_on_reductions(Term condition) {
  if (condition.is(Op::And)) return std::ranges::all_of(condition.args(), only_on_reductions);
  return condition.involves_reals() && (condition.contains(Op::Sum) || condition.contains(Op::BigMax)) &&
         !condition.contains(Op::BigMin);
}

Term decided(Term term, Term condition, bool outcome) {
  return transform(term, [&](Term part) {
    if (part.sort() != Sort::Int) return part;
    if (part.is(Op::Ite) && part[0] == condition) return part[outcome ? 1 : 2];
    const bool chooses = (part.is(Op::Min) || part.is(Op::Max)) && (part[0] <= part[1]) == condition;
    return chooses ? part[outcome == part.is(Op::Min) ? 0 : 1] : part;
  });
}

}  // namespace

struct Facts::Scope {
  Scope* parent = nullptr;
  Term condition = boolean(true);
  Substitution solved;
  std::unordered_map<Term, Scope*> children;
  std::array<Substitution, 3> tables;
  std::unordered_map<Term, bool> evident;
  std::unordered_map<Term, Scope*> with_laws;  ///< By load.
  /// Built on first use; `owner` is the nearest scope that adds a row.
  std::optional<Inequalities> own;
  Scope* owner = nullptr;

  [[nodiscard]] bool states(Term literal) const {
    for (const Scope* scope = this; scope != nullptr; scope = scope->parent) {
      const Term stated = scope->condition;
      if (stated == literal) return true;
      if (stated.is(Op::And) && std::ranges::binary_search(stated.args(), literal, TermOrder())) return true;
    }
    return false;
  }

  /// Solves `difference == 0` for its newest variable, if that has a unit coefficient.
  void solve(Term difference) {
    difference = substitute(difference, solved);
    if (difference.variables().empty()) return;
    const Term unknown = difference.variables().back();
    const auto coefficient = unknown.sort() == Sort::Int ? linear_coefficient(difference, unknown) : std::nullopt;
    if (!coefficient || !(coefficient->is_number(1) || coefficient->is_number(-1))) return;
    fix(unknown, unknown - difference * *coefficient);
  }

  void fix(Term unknown, Term value) {
    for (auto& [variable, known] : solved) known = substitute(known, unknown, value);
    solved[unknown] = value;
  }

  /// Whether the condition follows from the rows as they are. Unlike `evident`, this looks up nothing about its loads.
  bool has(Term claim) {
    const auto follows = [this](Term part) { return has(part); };
    if (claim.is_true() || states(claim)) return true;
    if (claim.is(Op::And)) return std::ranges::all_of(claim.args(), follows);
    if (claim.is(Op::Or)) return std::ranges::any_of(claim.args(), follows);
    if (is_integer_test(claim, Op::Zero)) return has(claim[0] >= 0) && has(claim[0] <= 0);
    if (claim.is(Op::Not) && is_integer_test(claim[0], Op::Zero)) return has(claim[0][0] > 0) || has(claim[0][0] < 0);
    return is_integer_test(claim, Op::NonNegative) && inequalities().imply(substitute(claim[0], solved));
  }

  Inequalities& inequalities() {
    if (owner != nullptr) return owner->own.value();
    if (parent == nullptr) {
      owner = this;
      return own.emplace();
    }
    Inequalities& before = parent->inequalities();
    Terms rows;
    for (const Term part : conjuncts(condition)) {
      if (part.is_false()) rows.emplace_back(-1);
      if (is_integer_test(part, Op::NonNegative)) rows.push_back(part[0]);
      if (is_integer_test(part, Op::Zero)) rows.insert(rows.end(), {part[0], -part[0]});
      if (part.is(Op::Not) && is_integer_test(part[0], Op::Zero)) {
        const Term difference = substitute(part[0][0], parent->solved);
        if (before.imply(difference)) rows.push_back(difference - 1);
        if (before.imply(-difference)) rows.push_back(-difference - 1);
      }
    }
    if (rows.empty()) {
      owner = parent->owner;
      return before;
    }
    const bool restart = solved.size() != parent->solved.size();
    if (restart) rows.insert(rows.begin(), before.rows().begin(), before.rows().end());
    for (Term& row : rows) row = substitute(row, solved);
    own = restart ? Inequalities().with(rows) : before.with(rows);
    owner = this;
    return *own;
  }
};

struct Facts::Root {
  Contents contents;
  std::deque<Scope> scopes;
  Substitution lemmas;
  int extrema_asked = 0;
  /// While laws are applied, the loads in their instances get only their own lemmas. Each would bring further loads.
  bool applies_laws = false;
};

Facts::Facts(Contents contents) : root_(std::make_shared<Root>()), scope_(&root_->scopes.emplace_back()) {
  root_->contents = std::move(contents);
}

Facts Facts::assume(Term condition) const {
  // What is known of its loads goes first, so that `x != 0` sharpens `x >= 0`.
  if (!condition.involves_reals()) {
    const Facts known = about(condition).extended(condition);
    // A law's premise may be one conjunct, and its load in another.
    return condition.is(Op::And) && !governed_loads(condition, *this).empty() ? known.about(condition) : known;
  }
  // Conditions on data get a scope of their own, which terms that compare no reals can skip.
  Terms on_indices;
  Terms on_data;
  for (const Term part : conjuncts(condition)) (part.involves_reals() ? on_data : on_indices).push_back(part);
  return assume(all_of(on_indices)).extended(all_of(on_data));
}

Facts Facts::extended(Term condition, bool solves) const {
  if (condition.is_true() || scope_->states(condition)) return *this;
  if (const auto known = scope_->children.find(condition); known != scope_->children.end())
    return {root_, known->second};
  if (root_->scopes.size() >= kMostScopes) throw Exhausted("the proof has too many cases");
  Scope& child = root_->scopes.emplace_back();
  child.parent = scope_;
  child.condition = condition;
  child.solved = scope_->solved;
  for (const Term part : conjuncts(condition)) {
    const bool pinned = is_integer_test(part, Op::NonNegative) && child.states(part[0] <= 0);
    if (solves && (pinned || is_integer_test(part, Op::Zero))) child.solve(part[0]);
  }
  scope_->children[condition] = &child;
  return {root_, &child};
}

Facts Facts::define(Term variable, Term value) const {
  Scope& child = root_->scopes.emplace_back();
  child.parent = scope_;
  child.condition = eq(variable, value);
  child.solved = scope_->solved;
  child.fix(variable, resolve(value));
  return {root_, &child};
}

Facts Facts::about(Term term) const {
  if (!root_->contents.lemma || !term.contains(Op::Load)) return *this;
  Terms lemmas;
  Terms extrema;
  visit(term, [&](Term part) {
    if (part.is(Op::Load) && is_closed(part)) {
      if (!root_->lemmas.contains(part)) root_->lemmas[part] = root_->contents.lemma(part);
      for (const Term lemma : conjuncts(root_->lemmas[part])) {
        if (!scope_->states(lemma)) lemmas.push_back(lemma);
      }
    }
    if ((part.is(Op::BigMin) || part.is(Op::BigMax)) && part.sort() == Sort::Int && is_closed(part))
      extrema.push_back(part);
    return part.contains(Op::Load);
  });
  Facts known = extended(all_of(lemmas));
  for (const Term read : root_->applies_laws ? Terms() : governed_loads(term, *this)) known = known.applying_laws(read);
  std::ranges::sort(extrema, TermOrder());
  for (const Term extremum : extrema) known = known.attaining(extremum);
  return known;
}

Facts Facts::applying_laws(Term load) const {
  if (const auto done = scope_->with_laws.find(load); done != scope_->with_laws.end()) return {root_, done->second};
  root_->applies_laws = true;
  const std::unique_ptr<bool, void (*)(bool*)> ends(&root_->applies_laws, [](bool* flag) { *flag = false; });
  const Laws& laws = *root_->contents.laws;
  Facts known = *this;
  Terms pending{load};
  for (std::size_t next = 0; next < pending.size(); ++next) {
    const Term read = pending[next];
    const Term sought = laws.sought_by(read);
    const bool is_found = !sought.is_null() && known.scope_->has(eq(read, sought));
    for (const auto& [premise, stated] : laws.instances_at(read, known)) {
      // The simplifier writes `order[source(x)]` as `x`.
      const Term conclusion = is_found ? replace(stated, read, sought) : stated;
      Terms news = conjuncts(conclusion);
      std::erase_if(news, [&known](Term part) { return known.scope_->states(part); });
      if (news.empty() || !known.about(premise).scope_->has(premise)) continue;
      // An equation such as `cu[B] == T` must not make every `T` a load.
      known = known.about(conclusion).extended(all_of(news), false);
      if (next > 0 || !Laws::is_derived(load)) continue;
      for (const Term further : governed_loads(conclusion, known)) {
        if (further.id() > load.id() && std::ranges::count(pending, further) == 0) pending.push_back(further);
      }
    }
  }
  scope_->with_laws[load] = known.scope_;
  return known;
}

Facts Facts::attaining(Term extremum) const {
  if (!root_->lemmas.contains(extremum)) {
    // The witness is a new variable, so any facts may be told that it is one.
    const Binder witness = open(extremum);
    root_->lemmas[extremum] = witness.guard && eq(extremum, witness.body);
  }
  const Term attained = root_->lemmas.at(extremum);
  const auto is_stated = [this](Term part) { return scope_->states(part); };
  if (std::ranges::all_of(conjuncts(attained), is_stated)) return *this;
  // Facts about the extremum itself would lead back here, and would make each scope ask anew.
  Terms others = conditions();
  std::erase_if(others, [extremum](Term fact) {
    if (replace(fact, extremum, 0) != fact) return true;
    const auto is_foreign = [extremum](Term variable) { return variable.is_fresh() && !extremum.mentions(variable); };
    return fact.involves_reals() ||
           (!fact.mentions_any(extremum.variables()) && std::ranges::any_of(fact.variables(), is_foreign));
  });
  const Binder domain = open(extremum);
  const Facts bare = Facts(root_, &root_->scopes.front()).extended(all_of(others));
  const Term filled = exists(domain.variables, domain.guard);
  if (!bare.table(Table::Proved).contains(filled) && ++root_->extrema_asked > kMostExtremaAsked) return *this;
  return holds_quickly(filled, bare) ? extended(attained) : *this;
}

bool Facts::evident_inequality(Term operand, int splits) const {
  const Term goal = resolve(operand);
  Inequalities& known = about(goal).scope_->inequalities();
  if (known.imply(goal)) return true;
  if (splits == 0 || !(goal.contains(Op::Ite) || goal.contains(Op::Min) || goal.contains(Op::Max))) return false;
  const Term condition = deciding_condition(goal);
  if (condition.is_null() || (!goal.contains(Op::Ite) && known.refute(goal))) return false;
  const auto in_case = [&](bool outcome) {
    const Term assumed = outcome ? condition : !condition;
    return scope_->states(!assumed) ||
           assume(assumed).evident_inequality(decided(goal, condition, outcome), splits - 1);
  };
  return in_case(true) && in_case(false);
}

bool Facts::evident_disjunction(Term condition) const {
  const Terms& parts = condition.args();
  if (std::ranges::any_of(parts, [this](Term part) { return evident(part); })) return true;
  // The alternatives that are single inequalities can be denied while another is proved.
  Terms denied;
  Terms others;
  for (const Term part : parts) ((!part).is(Op::Or) ? others : denied).push_back(part);
  if (denied.empty()) return false;
  if (others.empty()) {
    others.push_back(denied.back());
    denied.pop_back();
  }
  const Facts rest = assume(!any_of(denied));
  return std::ranges::any_of(others, [&rest](Term part) { return rest.evident(part); });
}

/// Looks for a witness at which a load in the `Exists` is one that the facts speak of.
bool Facts::has_witness(Term condition) const {
  if (bound_count(condition) != 1 || !condition.contains(Op::Load) || !is_closed(condition)) return false;
  const Binder binder = open(condition);
  Terms stated = conditions();
  std::erase_if(stated, [](Term fact) { return !fact.contains(Op::Load) || fact.contains(Op::Exists); });
  return std::ranges::any_of(meeting_points(binder.variables[0], binder.guard, closed_loads(all_of(stated))),
                             [&](Term value) { return evident(substitute(binder.guard, binder.variables[0], value)); });
}

bool Facts::evident(Term condition) const {
  if (condition.is(Op::Undefined)) return false;
  if (condition.is_true() || scope_->states(condition)) return true;
  if (const auto known = scope_->evident.find(condition); known != scope_->evident.end()) return known->second;
  bool follows = false;
  if (condition.is(Op::And)) {
    follows = std::ranges::all_of(condition.args(), [this](Term part) { return evident(part); });
  } else if (condition.is(Op::Or)) {
    follows = evident_disjunction(condition);
  } else if (is_integer_test(condition, Op::NonNegative)) {
    follows = evident_inequality(condition[0], kMostSplits);
  } else if (is_integer_test(condition, Op::Zero)) {
    follows = evident(condition[0] >= 0) && evident(condition[0] <= 0);
  } else if (condition.is(Op::Not) && is_integer_test(condition[0], Op::Zero)) {
    follows = evident(condition[0][0] > 0) || evident(condition[0][0] < 0);
  } else {
    follows = scope_->inequalities().intervals().is_empty() || about(condition).scope_->states(condition) ||
              (condition.is(Op::Exists) && has_witness(condition));
  }
  return scope_->evident[condition] = follows;
}

bool Facts::doubtful(Term condition) const {
  if (condition.is(Op::And)) return std::ranges::any_of(condition.args(), [this](Term part) { return doubtful(part); });
  if (is_integer_test(condition, Op::Zero)) return doubtful(condition[0] >= 0 && condition[0] <= 0);
  if (condition.is(Op::Not) && is_integer_test(condition[0], Op::Zero) && !condition.contains(Op::Load))
    return about(condition).assume(condition[0]).scope_->inequalities().refute(-1);
  if (!is_integer_test(condition, Op::NonNegative)) return false;
  // A sample knows nothing of the order between two cells, or of what a rank counts.
  if (const Terms reads = governed_loads(condition, *this); reads.size() > 1) return false;
  const Term goal = resolve(condition[0]);
  return about(goal).scope_->inequalities().refute(goal);
}

Interval Facts::range(Term integer) const { return scope_->inequalities().intervals().of(resolve(integer)); }

std::optional<std::vector<std::int64_t>> Facts::sample(const Terms& variables, std::uint64_t seed) const {
  constexpr double kLargest = 0x1p40;
  const Inequalities& known = scope_->inequalities();
  Sample point(seed, Sample::kSmall);
  if (known.intervals().is_empty() || !point.satisfy(known.rows(), known.intervals())) return std::nullopt;
  std::vector<std::int64_t> values;
  for (const Term variable : variables) {
    const double value = variable.sort() == Sort::Int ? point.value(resolve(variable), known.intervals()) : 0;
    if (std::abs(value) > kLargest) return std::nullopt;
    values.push_back(static_cast<std::int64_t>(value));
  }
  return values;
}

Term Facts::resolve(Term term) const { return scope_->solved.empty() ? term : substitute(term, scope_->solved); }

Terms Facts::conditions() const {
  Terms all;
  for (const Scope* scope = scope_; scope != nullptr; scope = scope->parent) {
    const Terms parts = conjuncts(scope->condition);
    all.insert(all.begin(), parts.begin(), parts.end());
  }
  return all;
}

const Contents& Facts::contents() const { return root_->contents; }

Facts Facts::relevant_to(Term term) const {
  // What is assumed of a cell such as `lens[0]` speaks of sizes that the term does not name.
  if (term.variables().empty() && term.contains(Op::Load) && !term.involves_reals()) return *this;
  Scope* scope = scope_;
  const bool has_conditions = term.sort() == Sort::Bool || term.contains(Op::Ite) || term.contains(Op::NonNegative);
  for (; scope->parent != nullptr; scope = scope->parent) {
    const Term condition = scope->condition;
    if (only_on_reductions(condition) && !compares_reals(term)) continue;
    const bool on_data = condition.involves_reals() && !condition.is(Op::And);
    // The sign of a real variable says whether a quotient can be infinite.
    if (on_data && term.contains(Op::Div) && !condition.contains(Op::Load) && term.mentions_any(condition.variables()))
      break;
    if (on_data ? has_conditions : condition.variables().empty() || term.mentions_any(condition.variables())) break;
  }
  return {root_, scope};
}

Substitution& Facts::table(Table which) const { return scope_->tables.at(static_cast<std::size_t>(which)); }

}  // namespace trilift::algebra
