#include "algebra/unrolled/chains.h"

#include <algorithm>
#include <optional>

#include "algebra/effort.h"
#include "algebra/reals/alignment.h"
#include "term/traverse.h"

namespace trilift::algebra {

namespace {

/// The big operator that this one is, or iterates to, where there is no NaN.
std::optional<Op> gathering(Op op) {
  if (op == Op::Add || op == Op::Sum) return Op::Sum;
  if (op == Op::Max || op == Op::MaxNum || op == Op::BigMax) return Op::BigMax;
  if (op == Op::Min || op == Op::MinNum || op == Op::BigMin) return Op::BigMin;
  return std::nullopt;
}

Term identity_of(Op op) { return big(op, {{}, boolean(false), real(0)}); }

bool is_mask(Term term) { return term.is(Op::Ite) && !term[0].involves_reals() && !term[0].contains(Op::Undefined); }

/// `ite(c, a + t, a)`, which an `if` in an unrolled loop leaves, as `a + ite(c, t, 0)`. Any other term as it is.
Term with_branch_inside(Term term) {
  if (!is_mask(term)) return term;
  for (const std::size_t arm : {1, 2}) {
    const Term before = term[3 - arm];
    Term added = real(0);
    Term rest = term[arm];
    for (; rest.is(Op::Add) && rest.id() > before.id(); rest = rest[0]) added = rest[1] + added;
    if (rest == before) return before + ite(arm == 1 ? term[0] : !term[0], added, real(0));
  }
  return term;
}

void collect_operands(Op op, Term term, Terms& operands) {
  spend();
  const Term plain = with_branch_inside(term);
  if (!plain.is(op)) return operands.push_back(term);
  for (const Term side : plain.args()) collect_operands(op, side, operands);
}

Term joined(Op op, const Terms& operands) {
  Term total = operands.at(0);
  for (std::size_t i = 1; i < operands.size(); ++i) total = apply(op, {total, operands[i]});
  return total;
}

class Rewriter {
 public:
  explicit Rewriter(const std::function<Term(const Chain&)>& rule) : rule_(rule) {}

  Term operator()(Term term) {
    if (term.sort() == Sort::Int || !term.involves_reals() || term.args().empty()) return term;
    if (const auto known = done_.find(term); known != done_.end()) return known->second;
    return done_[term] = rewritten(term);
  }

 private:
  Term rewritten(Term term) {
    const Op op = with_branch_inside(term).op();
    const std::optional<Op> gathers = gathering(op);
    if (is_big(op)) {
      const Term result = gathers ? rule_({*gathers, term}) : Term();
      return result.is_null() ? term : result;
    }
    if (gathers) return regrouped(term, op, *gathers);
    Terms args = term.args();
    for (Term& arg : args) arg = (*this)(arg);
    return rebuild(term, args);
  }

  /// Each of the operators is associative and commutative, also with infinities and NaN.
  Term regrouped(Term term, Op op, Op gathers) {
    Terms operands;
    collect_operands(op, term, operands);
    std::vector<Terms> groups;
    for (const Term operand : operands) {
      const auto group = std::ranges::find_if(groups, [&](const Terms& each) { return read_alike(each[0], operand); });
      (group == groups.end() ? groups.emplace_back() : *group).push_back(operand);
    }
    Terms results;
    bool changed = false;
    for (const Terms& group : groups) {
      const Term whole = group.size() > 1 ? rule_({gathers, joined(op, group)}) : Term();
      Terms own = whole.is_null() ? group : Terms{whole};
      for (Term& operand : own) operand = whole.is_null() ? (*this)(operand) : operand;
      changed = changed || own != group;
      results.insert(results.end(), own.begin(), own.end());
    }
    return changed ? joined(op, results) : term;
  }

  const std::function<Term(const Chain&)>& rule_;
  Substitution done_;
};

/// A factor of a finite product, with its masks moved to the guard: `ite(m, x, 0) * w` is 0 where `m` is false.
Term unmasked(Term factor, Term& guard) {
  if (factor.is(Op::Mul)) return unmasked(factor[0], guard) * unmasked(factor[1], guard);
  if (!is_mask(factor) || (!factor[1].is_number(0) && !factor[2].is_number(0))) return factor;
  const bool holds = factor[2].is_number(0);
  guard = guard && (holds ? factor[0] : !factor[0]);
  return unmasked(factor[holds ? 1 : 2], guard);
}

void collect_links(Op op, Binder link, std::vector<Binder>& links) {
  spend();
  const Term body = op == Op::Sum ? with_branch_inside(link.body) : link.body;
  if (body == identity_of(op) || link.guard.is_false()) return;
  if (body.is(op)) {
    const Binder inner = open(body);
    link.variables.insert(link.variables.end(), inner.variables.begin(), inner.variables.end());
    collect_links(op, {link.variables, link.guard && inner.guard, inner.body}, links);
  } else if (gathering(body.op()) == op) {
    for (const Term side : body.args()) collect_links(op, {link.variables, link.guard, side}, links);
  } else if (is_mask(body)) {
    collect_links(op, {link.variables, link.guard && body[0], body[1]}, links);
    collect_links(op, {link.variables, link.guard && !body[0], body[2]}, links);
  } else {
    if (op == Op::Sum) link.body = unmasked(body, link.guard);
    links.push_back(std::move(link));
  }
}

}  // namespace

Term with_chains(Term term, const std::function<Term(const Chain&)>& rule) { return Rewriter(rule)(term); }

std::vector<Chain> chains_in(Term term) {
  std::vector<Chain> found;
  with_chains(term, [&found](const Chain& chain) {
    found.push_back(chain);
    return Term();
  });
  return found;
}

std::vector<Binder> links_of(const Chain& chain) {
  std::vector<Binder> links;
  collect_links(chain.op, {{}, boolean(true), chain.whole}, links);
  return links;
}

}  // namespace trilift::algebra
