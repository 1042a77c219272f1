// Big operators. Their variables are de Bruijn indices, so substitution never captures and renaming is never needed.

#include <cmath>
#include <map>

#include "term/errors.h"
#include "term/node.h"
#include "term/term.h"

namespace trilift {

namespace {

/// Rewrites the leaves of a term, knowing how many variables are bound above each.
template <typename Skip, typename Leaf>
class Scoped {
 public:
  Scoped(Skip skip, Leaf leaf) : skip_(skip), leaf_(leaf) {}

  Term operator()(Term term, std::uint32_t depth) {
    if (skip_(term, depth)) return term;
    if (term.args().empty()) return leaf_(term, depth);
    const auto key = std::pair(term.id(), depth);
    if (const auto found = done_.find(key); found != done_.end()) return found->second;
    const auto inner = depth + static_cast<std::uint32_t>(is_big(term.op()) ? bound_count(term) : 0);
    Terms args;
    for (const Term arg : term.args()) args.push_back((*this)(arg, inner));
    return done_[key] = rebuild(term, std::move(args));
  }

 private:
  Skip skip_;
  Leaf leaf_;
  std::map<std::pair<std::uint32_t, std::uint32_t>, Term> done_;
};

Term over_nothing(Op op, Sort sort) {
  const double identity = iteration_of(op).identity;
  if (op == Op::Exists) return boolean(false);
  if (std::isfinite(identity)) {
    const Rational whole = static_cast<std::int64_t>(identity);
    return sort == Sort::Int ? integer(whole) : real(whole);
  }
  if (sort == Sort::Int) return undefined(sort, "an extremum of no integers", {static_cast<int>(op)});
  if (std::isnan(identity)) return not_a_number();
  return identity > 0 ? infinity() : negative_infinity();
}

}  // namespace

Term closed_big(Op op, std::size_t count, Term guard, Term body) {
  if (guard.is_false() || body == over_nothing(op, body.sort())) return over_nothing(op, body.sort());
  if (count == 0) return ite(guard, body, over_nothing(op, body.sort()));
  if (op == Op::Exists && guard.node()->loose == 0) return guard;
  return intern({.op = op, .sort = body.sort(), .args = {guard, body}, .value = static_cast<std::int64_t>(count)});
}

Term big(Op op, const Binder& binder) {
  if (!is_big(op)) throw InternalError(std::string(info(op).name) + " is not a big operator");
  Term guard = binder.guard;
  Term body = binder.body;
  Terms variables = binder.variables;
  if (op == Op::Exists) {
    guard = guard && body;
    body = boolean(true);
    std::erase_if(variables, [guard](Term variable) { return !guard.mentions(variable); });
  }
  Scoped close([&variables](Term term, std::uint32_t) { return !term.mentions_any(variables); },
               [&variables](Term variable, std::uint32_t depth) {
                 std::int64_t index = depth;
                 for (auto other = variables.begin(); *other != variable; ++other) ++index;
                 return intern({.op = Op::Bound, .sort = Sort::Int, .value = index});
               });
  return closed_big(op, variables.size(), close(guard, 0), close(body, 0));
}

Term big(Op op, Term index, Term extent, Term body) { return big(op, {{index}, in_range(index, extent), body}); }

Term exists(const Terms& variables, Term condition) { return big(Op::Exists, {variables, condition, boolean(true)}); }

std::size_t bound_count(Term big_operator) {
  return static_cast<std::size_t>(big_operator.value().to_int().value_or(0));
}

Binder open(Term big_operator) {
  Terms variables(bound_count(big_operator));
  for (Term& variable : variables) variable = fresh("k");
  return open(big_operator, variables);
}

Binder open(Term big_operator, const Terms& variables) {
  if (!is_big(big_operator.op()) || big_operator.node()->loose != 0 || variables.size() != bound_count(big_operator)) {
    throw InternalError("only a closed big operator can be opened");
  }
  Scoped fill([](Term term, std::uint32_t depth) { return term.node()->loose <= depth; },
              [&variables](Term bound, std::uint32_t depth) { return variables[bound.node()->loose - 1 - depth]; });
  return {variables, fill(big_operator[0], 0), fill(big_operator[1], 0)};
}

}  // namespace trilift
