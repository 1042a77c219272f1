// Tells the terms of a sum apart by the cell that they read in one buffer. A link with variables shows how that buffer
// is laid out: from `w[72*f + 9*c + 3*r + s]`, the term that reads `w[72*f + 14]` is at `(1, 1, 2)`.

#include <algorithm>
#include <optional>
#include <string>

#include "algebra/reals/alignment.h"
#include "algebra/simplify.h"
#include "algebra/unrolled/advice.h"
#include "term/polynomial.h"
#include "term/traverse.h"

namespace trilift::algebra {

namespace {

struct Layout {
  std::string buffer;
  Term first;     ///< The lowest address.
  Terms strides;  ///< The longest first.
};

std::optional<Layout> layout_of(Term read, const Binder& link, const Facts& facts) {
  const Facts inside = facts.assume(link.guard);
  Layout layout{read.name(), read[0], {}};
  for (const Term variable : link.variables) {
    const std::optional<Term> slope = linear_coefficient(read[0], variable);
    if (!slope || slope->is_number(0) || slope->mentions_any(link.variables)) return std::nullopt;
    const bool falls = inside.evident(*slope < 0);
    const std::optional<Term> start = bound_term(falls ? inside.range(variable).upper : inside.range(variable).lower);
    if (!start) return std::nullopt;
    layout.first = substitute(layout.first, variable, *start);
    const Term stride = falls ? -*slope : *slope;
    const auto is_shorter = [&](Term other) { return inside.evident(other <= stride); };
    layout.strides.insert(std::ranges::find_if(layout.strides, is_shorter), stride);
  }
  return layout;
}

/// Of the reads that move with every variable, the one that depends on least else, as weights do.
std::optional<Layout> plainest_layout(const Binder& link, const Facts& facts) {
  Terms reads = closed_loads(link.body);
  std::ranges::stable_sort(reads, {}, [](Term read) { return read.variables().size(); });
  for (const Term read : reads) {
    if (auto layout = layout_of(read, link, facts)) return layout;
  }
  return std::nullopt;
}

}  // namespace

std::vector<Terms> likely_coordinates(const std::vector<Binder>& links, const Facts& facts) {
  std::optional<Layout> layout;
  for (const Binder& link : links) {
    if (link.variables.size() <= (layout ? layout->strides.size() : 0)) continue;
    if (auto finer = plainest_layout(link, facts)) layout = std::move(finer);
  }
  if (!layout) return {};
  std::vector<Terms> coordinates;
  for (const Binder& link : links) {
    const Terms reads = closed_loads(link.body);
    const auto read = std::ranges::find(reads, layout->buffer, &Term::name);
    if (read == reads.end()) return {};
    Term offset = (*read)[0] - layout->first;
    const Facts inside =
        offset.is_number() && facts.evident(layout->strides[0] >= 1) ? facts : facts.assume(link.guard);
    Terms& own = coordinates.emplace_back();
    for (const Term stride : layout->strides) {
      // A row may be shorter than a window, so `(2*W + 1) // W` is not 2. But 2 is the better coordinate.
      const Polynomial rows = polynomial_of(offset).divide(polynomial_of(stride)).first;
      const bool is_formal = !stride.is_number() && (!rows.is_zero() || link.variables.empty());
      own.push_back(is_formal ? rows.term() : simplify(floor_div(offset, stride), inside));
      offset = offset - own.back() * stride;
    }
  }
  return coordinates;
}

}  // namespace trilift::algebra
