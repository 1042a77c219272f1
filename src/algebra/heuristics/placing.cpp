// Guesses at how the points of one sum correspond to those of another. They go by the addresses that are read.

#include <algorithm>

#include "algebra/series/advice.h"
#include "algebra/simplify.h"
#include "term/polynomial.h"
#include "term/traverse.h"

namespace trilift::algebra {

namespace {

constexpr std::size_t kMostPairings = 24;

/// The number by which `high` moves each address further than `low` does, or null.
Term ratio_of_strides(Term high, Term low, const Terms& addresses) {
  Term ratio;
  for (const Term address : addresses) {
    const auto large = linear_coefficient(address, high);
    const auto small = linear_coefficient(address, low);
    if (!large || !small || large->is_number(0) != small->is_number(0)) return {};
    if (small->is_number(0)) continue;
    const auto [quotient, rest] = polynomial_of(*large).divide(polynomial_of(*small));
    if (!rest.is_zero() || !quotient.is_constant() || (!ratio.is_null() && ratio != quotient.term())) return {};
    ratio = quotient.term();
  }
  return ratio;
}

void pair_up(const Terms& model, const Terms& reads, Twins& so_far, std::vector<Twins>& found) {
  if (so_far.size() == reads.size()) return found.push_back(so_far);
  const Term read = reads[so_far.size()];
  for (const Term twin : model) {
    if (twin.name() != read.name() || twin.sort() != read.sort() || found.size() >= kMostPairings ||
        std::ranges::count(so_far, twin, &Twins::value_type::first) > 0)
      continue;
    so_far.emplace_back(twin, read);
    pair_up(model, reads, so_far, found);
    so_far.pop_back();
  }
}

/// Orders strides as a contiguous tensor's are ordered.
std::pair<std::size_t, Rational> size_of_stride(Term stride) {
  const Polynomial::Monomial& leading = polynomial_of(stride).monomials().at(0);
  return {leading.atoms.size(), leading.coefficient.abs()};
}

}  // namespace

std::optional<Shear> likely_shear(const Terms& variables, const Terms& addresses) {
  for (const Term high : variables) {
    for (const Term low : variables) {
      const Term ratio = high == low ? Term() : ratio_of_strides(high, low, addresses);
      if (!ratio.is_null()) return Shear{low, ratio * high};
    }
  }
  // A lane of the chunk that holds some outer index:  64*(t // 64) + lane
  const auto quotients_left = [&](Term variable, Term offset) {
    std::size_t quotients = 0;
    for (const Term address : addresses)
      quotients += substitute(address, variable, variable - offset).contains(Op::FloorDiv) ? 1 : 0;
    return quotients;
  };
  for (const Term variable : variables) {
    for (const Term address : addresses) {
      for (const Term atom : polynomial_of(address).atoms()) {
        const auto stride = linear_coefficient(address, variable);
        if (!atom.is(Op::FloorDiv) || atom.mentions(variable) || !stride || stride->is_number(0)) continue;
        const auto [ratio, rest] = polynomial_of(address).separate(atom).first.divide(polynomial_of(*stride));
        const Term offset = ratio.term() * atom;
        if (rest.is_zero() && ratio.is_constant() && quotients_left(variable, offset) < quotients_left(variable, 0))
          return Shear{variable, offset};
      }
    }
  }
  return std::nullopt;
}

Terms likely_values(Term variable, Term guard) {
  Terms values;
  Term least;
  for (const Term part : conjuncts(guard)) {
    if ((!part.is(Op::Zero) && !part.is(Op::NonNegative)) || part[0].sort() != Sort::Int) continue;
    const auto factor = linear_coefficient(part[0], variable);
    if (!factor || !factor->is_number() || factor->is_number(0)) continue;
    const Term value = floor_div(part[0] - *factor * variable, -*factor);
    if (part.is(Op::Zero)) return {value};
    if (factor->value().sign() > 0) continue;
    // The chunk that holds a position is the likeliest, and the end of a range the least likely.
    values.insert(factor->is_number(-1) ? values.end() : values.begin(), value);
    least = least.is_null() ? value : minimum(least, value);
  }
  if (values.size() > 1) values.push_back(least);
  return values;
}

std::vector<Twins> likely_twins(const Terms& model, const Terms& reads) {
  std::vector<Twins> found;
  Twins so_far;
  pair_up(model, reads, so_far, found);
  return found;
}

Terms likely_solution(const Terms& variables, const Twins& twins, const Facts& facts) {
  Terms values(variables.size());
  Terms gaps;
  for (const auto& [model, read] : twins) gaps.push_back(read[0] - model[0]);
  const auto unknowns_in = [&](Term gap) {
    return std::ranges::count_if(variables, [gap](Term variable) { return gap.mentions(variable); });
  };
  for (;;) {
    std::erase_if(gaps, [&](Term gap) { return unknowns_in(gap) == 0; });
    if (gaps.empty()) return values;
    // The address with the fewest unknowns goes first, and gives up its leading digit.
    const auto gap = std::ranges::min_element(gaps, {}, unknowns_in);
    Term rest = *gap;
    std::optional<std::pair<std::size_t, Term>> leading;
    for (std::size_t i = 0; i < variables.size(); ++i) {
      const auto factor = gap->mentions(variables[i]) ? linear_coefficient(*gap, variables[i]) : std::nullopt;
      if (!factor || factor->is_number(0)) continue;
      rest = rest - *factor * variables[i];
      if (!leading || size_of_stride(*factor) > size_of_stride(leading->second)) leading = {i, -*factor};
    }
    if (!leading || rest.mentions_any(variables)) {
      gaps.erase(gap);
      continue;
    }
    const auto [index, stride] = *leading;
    const auto [quotient, remainder] = polynomial_of(rest).divide(polynomial_of(stride));
    const int sign = polynomial_of(stride).monomials()[0].coefficient.sign();
    const Term carry = unknowns_in(*gap) == 1 ? 0 : simplify(floor_div(remainder.term(), stride * sign), facts) * sign;
    values[index] = quotient.term() + carry;
    for (Term& other : gaps) other = substitute(other, variables[index], values[index]);
  }
}

}  // namespace trilift::algebra
