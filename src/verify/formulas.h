#pragma once

#include <optional>

#include "algebra/integers/facts.h"
#include "program/program.h"

namespace trilift::verify {

/// A guess at the indices of the element at an address.
struct Position {
  Terms indices;
  Term exact;  ///< The indices are in range, and do give the address.
};

Position locate(const program::Argument& tensor, Term address, const algebra::Facts& facts);

/// A formula's term over flat memory. An element outside its tensor is undefined.
Term over_memory(Term formula, const program::Capture& capture);

/// A term over flat memory as a formula over elements, if every address can be split into indices. It is only a
/// proposal, and need not agree with the term where an input is -inf.
std::optional<Term> as_formula(Term term, const program::Capture& capture, const algebra::Facts& facts);

/// The conditions on inputs under which each function and quotient in the formula is inside its domain.
Terms value_conditions(Term formula, const program::Capture& capture);

}  // namespace trilift::verify
