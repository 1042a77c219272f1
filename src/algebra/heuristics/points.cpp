#include "algebra/advice.h"

#include <algorithm>
#include <array>
#include <cmath>

namespace trilift::algebra {

namespace {

constexpr int kMostMoves = 24;
constexpr int kMostChainedMoves = 96;

bool is_computed(Term term) {
  switch (term.op()) {
    case Op::Number:
    case Op::Polynomial:
    case Op::FloorDiv:
    case Op::Min:
    case Op::Max:
      return true;
    case Op::Ite:
      return !term.involves_reals() && !term[0].contains(Op::Exists) && !term[0].contains(Op::Load);
    default:
      return term.sort() == Sort::Bool;
  }
}

void collect_free_atoms(Term term, Terms& atoms) {
  if (is_computed(term)) {
    for (const Term arg : term.args()) collect_free_atoms(arg, atoms);
  } else if (std::ranges::find(atoms, term) == atoms.end()) {
    atoms.push_back(term);
  }
}

double clipped(double value, Interval bounds) {
  return std::max(static_cast<double>(bounds.lower), std::min(value, static_cast<double>(bounds.upper)));
}

}  // namespace

bool outranks(Term a, Term b) {
  const auto rank = [](Term atom) {
    return std::pair(atom.variables().empty() ? 0 : atom.variables().back().id(), atom.id());
  };
  return rank(a) > rank(b);
}

std::uint64_t Sample::random(std::uint64_t below) {
  state_ = (state_ * 6364136223846793005ULL) + 1442695040888963407ULL;
  return (state_ >> 33U) % below;
}

double& Sample::slot(Term atom, const Intervals& intervals) {
  for (auto& [known, value] : values_) {
    if (known == atom) return value;
  }
  constexpr std::array<std::uint64_t, 4> kSpreads{2, 6, 40, 1500};
  const Interval bounds = intervals.of(atom);
  const auto spread = static_cast<double>(random(std::min(spread_, kSpreads[random(kSpreads.size())])));
  return values_.emplace_back(atom, clipped(clipped(-2, bounds) + spread, bounds)).second;
}

bool Sample::holds(Term condition, const Intervals& intervals) {
  const auto each = [&](Term part) { return holds(part, intervals); };
  switch (condition.op()) {
    case Op::NonNegative:
      return value(condition[0], intervals) >= 0;
    case Op::Zero:
      return value(condition[0], intervals) == 0;
    case Op::Not:
      return !each(condition[0]);
    case Op::And:
      return std::ranges::all_of(condition.args(), each);
    case Op::Or:
      return std::ranges::any_of(condition.args(), each);
    default:
      return condition.is_true();
  }
}

double Sample::value(Term term, const Intervals& intervals) {
  if (!is_computed(term)) return slot(term, intervals);
  if (term.is_number()) return term.value().to_double();
  if (term.is(Op::Ite)) return value(term[holds(term[0], intervals) ? 1 : 2], intervals);
  if (term.is(Op::Polynomial)) {
    double sum = 0;
    for (const auto& monomial : polynomial_of(term).monomials()) {
      double product = monomial.coefficient.to_double();
      for (const Term atom : monomial.atoms) product *= value(atom, intervals);
      sum += product;
    }
    return sum;
  }
  const double a = value(term[0], intervals);
  const double b = value(term[1], intervals);
  if (term.is(Op::FloorDiv)) return b == 0 ? 0 : std::floor(a / b);
  return term.is(Op::Min) ? std::min(a, b) : std::max(a, b);
}

void Sample::move_towards(Term row, Term atom, const Intervals& intervals) {
  const Interval bounds = intervals.of(atom);
  const double start = slot(atom, intervals);
  const double before = value(row, intervals);
  const auto at = [&](double position) {
    slot(atom, intervals) = clipped(position, bounds);
    return value(row, intervals);
  };
  // Longer strides see past the flat steps of a quotient.
  for (const double stride : {1.0, -1.0, 64.0, -64.0, 4096.0, -4096.0}) {
    const double gain = at(start + stride) - before;
    if (gain <= 0) continue;
    at(start + (stride * std::ceil(-before / gain)));
    return;
  }
  at(start);
}

bool Sample::satisfy(const Terms& rows, const Intervals& intervals) {
  for (auto& [atom, value] : values_) value = clipped(value, intervals.of(atom));
  // Offsets chain the rows together, as in `lane < cu[b + 1] <= T <= B*L`, and each link takes some moves.
  const bool is_chained = std::ranges::any_of(
      rows, [](Term row) { return row.is(Op::Polynomial) && std::ranges::count(row.args(), Op::Load, &Term::op) > 1; });
  for (int move = 0; move < (is_chained ? kMostChainedMoves : kMostMoves); ++move) {
    const auto broken = std::find_if(rows.rbegin(), rows.rend(), [&](Term row) { return value(row, intervals) < 0; });
    if (broken == rows.rend()) return true;
    Terms atoms;
    collect_free_atoms(*broken, atoms);
    if (atoms.empty()) return false;
    move_towards(*broken, atoms[random(atoms.size())], intervals);
  }
  return false;
}

}  // namespace trilift::algebra
