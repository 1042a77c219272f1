#pragma once

#include "algebra/integers/facts.h"
#include "term/term.h"

namespace trilift::algebra {

/// Whether the condition follows from the facts, with all the effort that an obligation deserves.
bool prove(Term condition, const Facts& facts);

/// Whether it follows, giving up early. For guesses whose failure costs little.
bool holds_quickly(Term condition, const Facts& facts);

}  // namespace trilift::algebra
