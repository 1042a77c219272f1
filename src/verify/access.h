#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "algebra/integers/facts.h"
#include "term/errors.h"
#include "term/term.h"

namespace trilift::verify {

/// For all `variables` at which `guard` holds, the cell `address` is read, or receives `value`.
struct Access {
  std::size_t buffer = 0;
  Terms variables;
  Term guard;
  Term address;
  Term value;  ///< Null for a load.
  /// For an atomic, the big operator that gathers the contributions to a cell.
  std::optional<Op> gather;
  Location where;

  // Who makes the access, and when. A host operation leaves these empty.
  Terms program;
  /// The regions around it, outermost first, each with its loop's counter or a null term.
  std::vector<std::pair<int, Term>> regions;
  Term lane;  ///< The position in the tile, row-major.
  std::int64_t lanes = 1;
  int order = 0;                   ///< The position in the kernel's text.
  std::vector<std::string> steps;  ///< The re-indexing that gave its variables.
  /// Null, unless it is made by the last program to arrive at a counter. Then, the address of that counter.
  Term group;
};

/// An access seen from a cell: which of its points touch `cell()`.
struct Inverse {
  /// The variables that the address leaves open. Without any, no two points touch the same cell.
  Terms open;
  Term hit;        ///< Over `cell()` and `open`.
  Terms solution;  ///< For each of the access's variables, over the same.
  /// False when the address could not be solved, so that `open` holds variables that it may well determine.
  bool solved = true;
  std::vector<std::string> steps;
  /// Null, or the value that the access stores, simplified, over `cell()` and `open`.
  Term value;
};

/// The variable for an address in a buffer.
Term cell();

/// Re-indexes the access's domain, and reads its variables off the address as the digits of a mixed-radix number.
Inverse invert(const Access& access, const algebra::Facts& facts);

/// The paper's fallback for the grid. The invariant is: after the programs below `p`, the store has been made at cells
/// below `a*p + b` alone. Its step is that program `p` writes only within `[a*p + b, a*(p + 1) + b)`, and no cell
/// twice. It needs no re-indexing, but only covers a one-dimensional grid outside loops.
std::optional<Inverse> invert_by_template(const Access& access, const algebra::Facts& facts);

/// The inverse that solves for nothing.
Inverse unsolved(const Access& access);

}  // namespace trilift::verify
