#include "algebra/reals/alignment.h"

#include <algorithm>
#include <set>

#include "term/polynomial.h"
#include "term/traverse.h"

namespace trilift::algebra {

namespace {

std::set<std::string> buffers_read(Term term) {
  std::set<std::string> names;
  visit(term, [&names](Term part) {
    if (is_opaque(part.op()) && part.sort() != Sort::Bool) names.insert(part.name());
    return true;
  });
  return names;
}

Terms varying_reads(const Binder& binder) {
  Terms reads;
  visit(binder.body, [&](Term part) {
    if (is_opaque(part.op()) && part.mentions_any(binder.variables)) reads.push_back(part);
    return true;
  });
  return reads;
}

/// The shifts of one variable that make an index of `from` equal that of `to`.
void add_shifts(Term from, Term to, const Binder& binder, std::vector<Binder>& found) {
  for (std::size_t axis = 0; axis < from.args().size() && from.name() == to.name(); ++axis) {
    const Term gap = to[axis] - from[axis];
    if (gap.is_number(0) || gap.mentions_any(binder.variables) || !is_closed(gap)) continue;
    for (const Term variable : binder.variables) {
      const Polynomial factor = polynomial_of(from[axis]).separate(variable).first;
      const auto [steps, rest] = polynomial_of(gap).divide(factor);
      if (!rest.is_zero()) continue;
      const Term moved = variable + steps.term();
      found.push_back(
          {binder.variables, substitute(binder.guard, variable, moved), substitute(binder.body, variable, moved)});
    }
  }
}

/// Whether each read could be one of the other's, up to a shift.
bool walk_alike(const Terms& reads, const Terms& others, const Terms& variables) {
  return std::ranges::all_of(reads, [&](Term read) {
    return std::ranges::any_of(others, [&](Term other) {
      const auto uses_alike = [&](Term variable) { return read.mentions(variable) == other.mentions(variable); };
      return read.name() == other.name() && std::ranges::all_of(variables, uses_alike);
    });
  });
}

}  // namespace

bool read_alike(Term a, Term b) { return buffers_read(a) == buffers_read(b); }

Terms closed_loads(Term term) {
  Terms loads;
  visit(term, [&loads](Term part) {
    if (part.is(Op::Load) && is_closed(part)) loads.push_back(part);
    return part.contains(Op::Load);
  });
  return loads;
}

Terms meeting_points(Term variable, Term term, const Terms& loads) {
  Terms values;
  for (const Term read : closed_loads(term)) {
    const auto factor = read.mentions(variable) ? linear_coefficient(read[0], variable) : std::nullopt;
    for (const Term other : factor ? loads : Terms()) {
      if (other.name() != read.name()) continue;
      const auto [steps, rest] = polynomial_of(other[0] - read[0] + *factor * variable).divide(polynomial_of(*factor));
      if (rest.is_zero() && std::ranges::count(values, steps.term()) == 0) values.push_back(steps.term());
    }
  }
  return values;
}

std::vector<Binder> alignments(Term big_operator, const Binder& other) {
  std::vector<Binder> found;
  if (bound_count(big_operator) != other.variables.size()) return found;
  const Terms targets = varying_reads(other);
  Terms order = other.variables;
  std::sort(order.begin(), order.end(), TermOrder());
  do {
    const Binder binder = open(big_operator, order);
    const Terms reads = varying_reads(binder);
    if (order.size() > 1 && !walk_alike(reads, targets, order)) continue;
    found.push_back(binder);
    for (const Term read : reads) {
      if (!targets.empty() && read.args().size() == targets[0].args().size())
        add_shifts(read, targets[0], binder, found);
    }
  } while (std::next_permutation(order.begin(), order.end(), TermOrder()));
  return found;
}

}  // namespace trilift::algebra
