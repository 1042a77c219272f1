#pragma once

#include "algebra/integers/facts.h"
#include "term/term.h"

namespace trilift::algebra {

/// An equisatisfiable query that the solver can decide more often: with what is known of the functions, big operators
/// and loads in it, and with its quantifiers replaced by witnesses and instances.
Terms with_lemmas(Terms query, const Facts& facts);

}  // namespace trilift::algebra
