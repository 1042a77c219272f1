#pragma once

// Ways to ask what an update means. They run it from chosen states and do not match its text, so that
// `where(x < m, m, x)`, `if x >= m: m = x` and `maximum(x, m)` all give the same answers.

#include "algebra/affine.h"
#include "verify/induction/loop.h"

namespace trilift::verify {

void add_once(Terms& terms, Term term);
Term is_finite(Term real);
Term is_nan(Term real);

/// The variable that a term mentions exactly when it depends on this placeholder, or operand of a combiner.
Term tag_of(Term subject);

/// The update when the subject starts at `start`. An infinity beats or loses to whatever it is compared with, so
/// `where(x > m, x, m)` from -inf is `x`. Null if the subject is inside a big operator.
Term run_from(Term update, Term subject, Term start);

/// The update as `gate * subject + term`. Null if it is no such thing, or uses the subject in other lanes.
std::optional<algebra::Affine> as_affine(Term update, Term subject);

/// The largest parts of the updates that depend on none of the subjects: the tiles and masks that they are made with.
/// With `split_integers`, integer arithmetic is taken apart too, since it has several forms.
Terms operands_of(const Terms& updates, const Terms& subjects, bool split_integers = false);
/// The undefined values in the terms, such as those of sums that wrap.
Terms undefined_in(const Terms& terms);
/// The operators through which the subject reaches the result.
std::vector<Op> operators_above(Term update, Term subject);
/// The arms at the ends of a tree of choices that depend on the subject, or hold it.
Terms arms_of(Term update, Term subject);

/// When an iteration leaves the value alone, whatever the state:  best = tl.where(live, better, best)
Term skips_of(const Loop& loop, const Carried& value);

/// The integer as it is where nothing wraps.
Term unchecked(Term integer, const algebra::Facts& facts);
/// The ranges in which an integer of this type may be read: as a signed number, and as an unsigned one.
Terms ranges_of(Term integer, DType dtype);

}  // namespace trilift::verify
