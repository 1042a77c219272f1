#pragma once

#include <cstdint>
#include <vector>

#include "term/term.h"
#include "ttir/ir.h"

namespace trilift::verify {

using Shape = std::vector<std::int64_t>;

/// A value of a kernel, in all lanes at once: one term over `lane(0)`, `lane(1)`, ... An axis of extent 1 has no
/// variable, so broadcasting changes nothing.
///
/// An integer is congruent to its term modulo 2^width; it is checked against its range only where that matters.
/// An `i1` is a condition.
struct Tile {
  Term term;
  Term buffer;  ///< For a pointer, whose term is the offset: the buffer's index, or a choice between indices.
};

Tile choose(Term condition, const Tile& then, const Tile& otherwise);

/// The variables of a kernel's summary. Program ids are the oldest and lanes the newest, which is the order in which
/// the prover eliminates best.
Term program_id(std::size_t axis);  ///< The fourth is for lanes that run as programs of their own.
Term loop_counter(std::size_t depth);
/// One of the variables that replace the ids and the counters of this many loops, once they are decoded.
Term grid_digit(std::size_t loops, std::size_t index);
inline constexpr std::size_t kMostDigits = 10;
Term lane(std::size_t axis);

/// The index along each axis: its variable, or 0.
Terms lane_indices(const Shape& shape);
Terms lane_variables(const Shape& shape);
Term lanes_in_range(const Shape& shape);
/// The row-major position.
Term lane_position(const Shape& shape);
std::int64_t lane_count(const Shape& shape);
/// The tile's value at the given indices.
Term at(Term tile, const Terms& indices);

/// The results of an operation that only moves values between lanes. Empty for any other operation.
std::vector<Tile> rearrange(const ttir::Operation& operation, const std::vector<Tile>& operands, const Shape& from,
                            const Shape& to);

}  // namespace trilift::verify
