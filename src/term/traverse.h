#pragma once

#include <functional>
#include <unordered_map>

#include "term/term.h"

namespace trilift {

using Substitution = std::unordered_map<Term, Term>;

/// Replaces variables, all at once.
Term substitute(Term term, const Substitution& variables);
Term substitute(Term term, Term variable, Term value);
Term substitute(Term term, const Terms& variables, const Terms& values);
/// Replaces every occurrence of any subterm that has no bound variable of an enclosing operator.
Term replace(Term term, Term from, Term to);

/// Rebuilds the term from the leaves up, passing each rebuilt subterm through `rule`. Big operators are opened on the
/// way down, so `rule` never meets `Op::Bound`.
Term transform(Term term, const std::function<Term(Term)>& rule);

/// Calls `enter` once on each distinct subterm, parents first, and descends when it returns true. Big operators are
/// not opened: see `is_closed`.
void visit(Term term, const std::function<bool(Term)>& enter);
/// False for a subterm that uses a variable of an enclosing big operator.
bool is_closed(Term term);
/// The number of distinct subterms.
std::size_t size_of(Term term);

}  // namespace trilift
