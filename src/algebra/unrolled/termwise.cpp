// For any function `p` of a sum's variables, `Σ_k f(k)` is `Σ_u Σ_{k | p(k) == u} f(k)`, and likewise for an extremum.
// So two chains are equal if their inner sums are equal at each point `u`. A guess gives each link its `p`, and a
// wrong guess only makes those sums differ.

#include "algebra/unrolled/termwise.h"

#include <algorithm>
#include <array>
#include <set>

#include "algebra/effort.h"
#include "algebra/prove.h"
#include "algebra/reals/alignment.h"
#include "algebra/reals/special_values.h"
#include "algebra/simplify.h"
#include "algebra/unrolled/advice.h"
#include "term/polynomial.h"
#include "term/traverse.h"

namespace trilift::algebra {

namespace {

constexpr std::uint64_t kStepsForAChain = 150'000;
constexpr std::uint64_t kStepsForALink = 2'000;

constexpr std::int64_t kMostPhases = 16;

using Box = std::vector<Interval>;

/// What a link adds at the point, which is nothing outside the box.
struct Share {
  std::size_t side;
  Term value;
  Box box;
};

/// A variable that is divided by a number no larger than `most`, in a product of unknowns, and that number.
std::pair<Term, std::int64_t> periodic_index(Term term, std::int64_t most) {
  std::pair<Term, std::int64_t> found{};
  visit(term, [&](Term part) {
    if (!part.is(Op::Polynomial)) return part.contains(Op::FloorDiv);
    for (const auto& [coefficient, atoms] : polynomial_of(part).monomials()) {
      for (const Term atom : atoms.size() > 1 ? atoms : Terms()) {
        if (!atom.is(Op::FloorDiv) || !atom[1].is_number() || atom[1].value() > Rational(most)) continue;
        const std::int64_t period = atom[1].value().to_int().value_or(0);
        if (period > 1 && atom.variables().size() == 1 && !atom.involves_reals() && is_closed(atom))
          found = {atom.variables()[0], period};
      }
    }
    return found.first.is_null();
  });
  return found;
}

class Pointwise {
 public:
  Pointwise(Op op, std::size_t rank, Facts facts, const Comparison& equal)
      : op_(op), point_(rank), facts_(std::move(facts)), equal_(equal) {
    for (Term& coordinate : point_) coordinate = fresh("k");
  }

  [[nodiscard]] Share share_of(std::size_t side, Binder link, const Terms& coordinates) const {
    Share share{side, {}, {}};
    const Facts inside = std::ranges::all_of(coordinates, [](Term each) { return each.is_number(); })
                             ? facts_
                             : facts_.assume(link.guard);
    for (std::size_t axis = 0; axis < point_.size(); ++axis) {
      share.box.push_back(inside.range(coordinates.at(axis)));
      link.guard = link.guard && eq(point_[axis], coordinates[axis]);
    }
    share.value = link.variables.empty() ? big(op_, link) : simplify(big(op_, link), facts_);
    return share;
  }

  /// Halves the box until no share starts or ends within it.
  bool agree(std::vector<Share> shares, const Box& box) {
    spend();
    std::erase_if(shares, [&box](const Share& share) { return !meet(share.box, box); });
    if (shares.empty()) return true;
    for (std::size_t axis = 0; axis < box.size(); ++axis) {
      std::set<Wide> edges;
      for (const Share& share : shares) {
        if (share.box[axis].lower > box[axis].lower) edges.insert(share.box[axis].lower);
        if (share.box[axis].upper < box[axis].upper) edges.insert(share.box[axis].upper + 1);
      }
      if (edges.empty()) continue;
      Box below = box;
      Box above = box;
      above[axis].lower = *std::next(edges.begin(), std::ssize(edges) / 2);
      below[axis].upper = above[axis].lower - 1;
      return agree(shares, below) && agree(shares, above);
    }
    return agree_throughout(shares, box);
  }

 private:
  static bool meet(const Box& a, const Box& b) {
    return std::ranges::equal(
        a, b, [](Interval x, Interval y) { return std::max(x.lower, y.lower) <= std::min(x.upper, y.upper); });
  }

  /// The shares that were left out add nothing only within the box, but a claim about more points is no weaker.
  bool agree_throughout(const std::vector<Share>& shares, const Box& box) {
    Substitution fixed;
    Terms bounds;
    for (std::size_t axis = 0; axis < box.size(); ++axis) {
      const std::optional<Term> first = bound_term(box[axis].lower);
      const std::optional<Term> last = bound_term(box[axis].upper);
      if (first && first == last) {
        fixed[point_[axis]] = *first;
        continue;
      }
      if (first) bounds.push_back(point_[axis] >= *first);
      if (last) bounds.push_back(point_[axis] <= *last);
    }
    const Facts inside = facts_.assume(all_of(bounds));
    const Term nothing = big(op_, {{}, boolean(false), real(0)});
    std::array sides{nothing, nothing};
    for (const Share& share : shares) {
      Term& total = sides.at(share.side);
      total = apply(iterated(op_), {total, simplify(substitute(share.value, fixed), inside)});
    }
    return in_each_phase(sides[0], sides[1], inside, kMostPhases);
  }

  /// A transposed convolution is another function in each class of `row % stride`, and a linear one within it.
  bool in_each_phase(Term a, Term b, const Facts& facts, std::int64_t most) {
    const auto [index, period] = periodic_index(a - b, most);
    if (index.is_null()) return are_equal(split(a, facts), split(b, facts), facts);
    const Term turn = fresh("turn");
    for (std::int64_t phase = 0; phase < period; ++phase) {
      const Facts inside = facts.define(index, turn * period + phase);
      if (!in_each_phase(simplify(inside.resolve(a), inside), simplify(inside.resolve(b), inside), inside,
                         most / period))
        return false;
    }
    return true;
  }

  /// An unrolled extremum may ignore NaN where the other does not, so there must be none.
  bool are_equal(const Parts& a, const Parts& b, const Facts& facts) {
    const Term alike = !a.undefined && !b.undefined && !a.nan && !b.nan && !a.pole && !b.pole && eq(a.above, b.above) &&
                       eq(a.below, b.below);
    if (!prove(alike, facts)) return false;
    const Term finite = simplify(!a.infinite(), facts);
    return finite.is_false() || equal_(a.value, b.value, facts.assume(finite));
  }

  Op op_;
  Terms point_;
  Facts facts_;
  const Comparison& equal_;
};

}  // namespace

bool equal_termwise(const Chain& a, const Chain& b, Reals reals, const Facts& facts, const Comparison& equal) {
  if (a.whole == b.whole) return true;
  if (a.op != b.op || !read_alike(a.whole, b.whole)) return false;
  if (a.whole.contains(Op::Undefined) || b.whole.contains(Op::Undefined)) return false;
  const auto is_finite = [&facts](Term sum) {
    const Parts parts = split(sum, facts);
    return holds_quickly(parts.finite() && !parts.pole, facts);
  };
  if (a.op == Op::Sum && reals == Reals::Extended && !(is_finite(a.whole) && is_finite(b.whole))) return false;
  std::vector<Binder> links = links_of(a);
  const std::size_t first_of_b = links.size();
  for (const Binder& link : links_of(b)) links.push_back(link);
  return within(kStepsForAChain + (kStepsForALink * links.size()), [&] {
    const std::vector<Terms> coordinates = likely_coordinates(links, facts);
    if (coordinates.empty()) return false;
    Pointwise points(a.op, coordinates[0].size(), facts, equal);
    std::vector<Share> shares;
    for (std::size_t i = 0; i < links.size(); ++i) {
      if (reals == Reals::Finite) links[i].body = known_finite(links[i].body);
      shares.push_back(points.share_of(i < first_of_b ? 0 : 1, links[i], coordinates.at(i)));
    }
    return points.agree(std::move(shares), Box(coordinates[0].size()));
  });
}

}  // namespace trilift::algebra
