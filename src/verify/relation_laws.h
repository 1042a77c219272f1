#pragma once

#include <memory>

#include "algebra/integers/facts.h"
#include "program/program.h"

namespace trilift::verify {

/// The capture's relations as laws about the arguments' cells, with the order and the permutations that they are shown
/// to imply. `cells` says what is known of each cell alone.
std::shared_ptr<algebra::Laws> laws_of(const program::Capture& capture, const algebra::Contents& cells);

/// The term with a load in place of each element of a tensor that a relation names.
Term with_related_loads(Term term, const program::Capture& capture);

}  // namespace trilift::verify
