#pragma once

#include <string>
#include <vector>

#include "program/program.h"

namespace trilift::program {

/// That the relation speaks of its axes' values: they are within its shape, and kept.
Term scope_of(const Relation& relation);

/// The relation without the cases of slices and negative subscripts that the symbols' ranges decide.
Relation simplified(Relation relation, const Capture& capture);

/// An assumption on each element of a tensor, as a relation.
Relation as_relation(const Assumption& assumption, const Capture& capture);

/// The `Op::Element`s in a term, or in all terms of a relation.
Terms elements_in(Term term);
Terms elements_in(const Relation& relation);
/// Whether a relation reads the tensor.
bool is_related(const Capture& capture, const std::string& tensor);

/// The texts of the assumptions and the relations, each once.
std::vector<std::string> assumed_texts(const Capture& capture);

/// Conditions on the symbols that follow from the relations, such as `T <= B*L` for `B` sequences of at most `L`
/// tokens. They need not be all that follows.
Terms implied_sizes(const Capture& capture);

}  // namespace trilift::program
