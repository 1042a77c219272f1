#include "term/traverse.h"

#include <algorithm>
#include <unordered_set>

#include "term/node.h"

namespace trilift {

namespace {

/// `done` starts with the replacements; `skip` says that a subterm holds none of them.
template <typename Skip>
Term rewrite(Term term, Substitution& done, const Skip& skip) {
  if (skip(term)) return term;
  if (const auto found = done.find(term); found != done.end()) return found->second;
  Terms args;
  args.reserve(term.args().size());
  for (const Term arg : term.args()) args.push_back(rewrite(arg, done, skip));
  return done[term] = rebuild(term, std::move(args));
}

Term transform(Term term, const std::function<Term(Term)>& rule, Substitution& done) {
  if (const auto found = done.find(term); found != done.end()) return found->second;
  Term rebuilt;
  if (is_big(term.op())) {
    const Binder binder = open(term);
    rebuilt =
        big(term.op(), {binder.variables, transform(binder.guard, rule, done), transform(binder.body, rule, done)});
  } else {
    Terms args;
    for (const Term arg : term.args()) args.push_back(transform(arg, rule, done));
    rebuilt = rebuild(term, std::move(args));
  }
  return done[term] = rule(rebuilt);
}

}  // namespace

Term substitute(Term term, const Substitution& variables) {
  Substitution done;
  for (const Term variable : term.variables()) {
    if (const auto found = variables.find(variable); found != variables.end()) {
      done[variable] = variable.sort() == Sort::Real ? to_real(found->second) : found->second;
    }
  }
  if (done.empty()) return term;
  return rewrite(term, done, [&variables](Term part) {
    return std::ranges::none_of(part.variables(), [&variables](Term variable) { return variables.contains(variable); });
  });
}

Term substitute(Term term, Term variable, Term value) {
  if (!term.mentions(variable)) return term;
  Substitution done{{variable, variable.sort() == Sort::Real ? to_real(value) : value}};
  return rewrite(term, done, [variable](Term part) { return !part.mentions(variable); });
}

Term substitute(Term term, const Terms& variables, const Terms& values) {
  Substitution pairs;
  for (std::size_t i = 0; i < variables.size(); ++i) pairs[variables[i]] = values.at(i);
  return substitute(term, pairs);
}

Term replace(Term term, Term from, Term to) {
  Substitution done{{from, to}};
  return rewrite(term, done, [from](Term part) { return part.id() < from.id() || !part.contains(from.op()); });
}

Term transform(Term term, const std::function<Term(Term)>& rule) {
  Substitution done;
  return transform(term, rule, done);
}

void visit(Term term, const std::function<bool(Term)>& enter) {
  std::unordered_set<Term> seen;
  Terms pending{term};
  while (!pending.empty()) {
    const Term next = pending.back();
    pending.pop_back();
    if (seen.insert(next).second && enter(next))
      pending.insert(pending.end(), next.args().rbegin(), next.args().rend());
  }
}

bool is_closed(Term term) { return term.node()->loose == 0; }

std::size_t size_of(Term term) {
  std::size_t count = 0;
  visit(term, [&count](Term) { return ++count > 0; });
  return count;
}

}  // namespace trilift
