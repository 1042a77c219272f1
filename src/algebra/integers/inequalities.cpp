#include "algebra/integers/inequalities.h"

#include <algorithm>
#include <unordered_set>

#include "algebra/effort.h"
#include "smt/solver.h"
#include "term/polynomial.h"
#include "term/traverse.h"

namespace trilift::algebra {

namespace {

constexpr std::size_t kFirstPoints = 3;
constexpr std::size_t kMostPoints = 8;
constexpr std::size_t kLongestProof = 12;
constexpr int kShortSearch = 24;
constexpr int kLongSearch = 400;
constexpr std::size_t kMonomialsInAStep = 16;
constexpr std::uint64_t kStepsInALinearQuery = 200;

Terms ranked_atoms(Term term) {
  Terms atoms = term.is(Op::Polynomial) ? term.args() : polynomial_of(term).atoms();
  std::sort(atoms.begin(), atoms.end(), outranks);
  return atoms;
}

/// `p` with coprime coefficients such that `p >= 0` says `polynomial > -1`, for rational coefficients.
Term above_minus_one(const Polynomial& polynomial) {
  const Rational constant = polynomial.constant();
  if (polynomial.is_constant()) return integer(constant.ceil());
  const Rational scale = Rational(1) / polynomial.content();
  if (scale == 1 && constant.is_integer()) return polynomial.term();
  return ((polynomial - Polynomial(constant)) * scale + Polynomial(((constant + 1) * scale).ceil() - 1)).term();
}

/// Whether no two unknowns are multiplied or divided in the term.
bool is_linear(Term term) {
  if (term.is(Op::FloorDiv)) return term[1].is_number() && is_linear(term[0]);
  if (term.involves_reals()) return false;
  if (term.sort() == Sort::Bool ? info(term.op()).kind == OpKind::Connective || is_comparison(term.op())
                                : term.is(Op::Ite) || is_extremum(term.op()))
    return std::ranges::all_of(term.args(), is_linear);
  if (!term.is(Op::Polynomial)) return term.is_number() || term.is(Op::Variable);
  return std::ranges::all_of(polynomial_of(term).monomials(), [](const Polynomial::Monomial& monomial) {
    return monomial.atoms.empty() || (monomial.atoms.size() == 1 && is_linear(monomial.atoms[0]));
  });
}

/// At fixed sizes an address is linear, but has a quotient for each digit. A search that fails among those takes a
/// hundred times as long as the solver, which decides such questions.
bool by_solver(const Terms& rows, Term goal) {
  Terms query{goal < 0};
  for (const Term row : rows) query.push_back(row >= 0);
  spend(kStepsInALinearQuery);
  return smt::check(query, smt::kQuick).answer == smt::Answer::Unsatisfiable;
}

}  // namespace

class Inequalities::Search {
 public:
  /// It expands at most `budget` goals, and none after it has spent `steps`.
  Search(Inequalities& known, int budget, std::optional<std::uint64_t> steps = {})
      : known_(known), budget_(budget), last_step_(steps ? steps_spent() + *steps : UINT64_MAX) {}

  bool prove(Term goal) {
    const std::size_t length = polynomial_of(goal).monomials().size();
    spend(1 + (length * length / kMonomialsInAStep));
    if (known_.intervals_.of(goal).lower >= 0) return true;
    if (goal.is_number()) return false;
    if (const auto answer = known_.answers_.find(goal); answer != known_.answers_.end()) return answer->second;
    if (used_.size() >= kLongestProof || !tried_.insert(goal).second || known_.fails_at_a_point(goal)) return false;
    if (steps_spent() > last_step_) budget_ = 0;
    if (--budget_ < 0) return false;
    const Terms atoms = ranked_atoms(goal);
    if (!std::ranges::any_of(atoms, [&](Term atom) { return eliminate(goal, atom); })) return false;
    known_.answers_[goal] = true;
    return true;
  }

  [[nodiscard]] bool ran_out() const { return budget_ < 0; }

 private:
  bool holds(const Polynomial& polynomial) {
    if (polynomial.is_constant()) return polynomial.constant().sign() >= 0;
    const Rational common = Rational::gcd(polynomial.content(), polynomial.constant());
    return prove(common == 1 ? polynomial.term() : (polynomial * (Rational(1) / common)).term());
  }

  /// The rows that bound the atom, those in which it is the newest first.
  Terms rows_about(Term atom) {
    Terms rows;
    if (atom.is(Op::FloorDiv) && prove(atom[1] - 1)) {
      rows = {atom[0] - atom[1] * atom, atom[1] * atom + atom[1] - 1 - atom[0]};
    } else if (atom.is(Op::Min)) {
      rows = {atom[0] - atom, atom[1] - atom};
    } else if (atom.is(Op::Max)) {
      rows = {atom - atom[0], atom - atom[1]};
    }
    Terms indirect;
    for (auto row = known_.rows_.rbegin(); row != known_.rows_.rend(); ++row) {
      const Terms& atoms = row->args();
      if (!row->is(Op::Polynomial) || std::ranges::find(atoms, atom) == atoms.end()) continue;
      const bool newest = std::ranges::none_of(atoms, [atom](Term other) { return outranks(other, atom); });
      (newest ? rows : indirect).push_back(*row);
    }
    const Interval bounds = known_.intervals_.of(atom);
    if (const auto lower = bound_term(bounds.lower)) rows.push_back(atom - *lower);
    if (const auto upper = bound_term(bounds.upper)) rows.push_back(*upper - atom);
    rows.insert(rows.end(), indirect.begin(), indirect.end());
    return rows;
  }

  bool prove_after(Term row, const Polynomial& remainder) {
    used_.push_back(row);
    const bool proved = prove(above_minus_one(remainder));
    used_.pop_back();
    return proved;
  }

  /// With `goal = c*atom + ...` and `row = a*atom + ...`.
  bool subtract(const Polynomial& goal, const Polynomial& c, Term row, const Polynomial& a) {
    const Rational scale = a.monomials()[0].coefficient.abs();
    const Polynomial multiple = scale == 1 ? c.divide(a).first : (c * scale).divide(a).first * (Rational(1) / scale);
    if (!multiple.is_zero()) return holds(multiple) && prove_after(row, goal - multiple * polynomial_of(row));
    // An integer is non-negative when its multiple by a positive factor is above minus that factor.
    const Polynomial one(1);
    for (const int sign : {1, -1}) {
      if (holds(a * sign - one) && holds(c * sign)) {
        return prove_after(row, a * sign * (goal + one) - one - c * sign * polynomial_of(row));
      }
    }
    return false;
  }

  /// A function that is linear in the atom is smallest at one of the atom's ends.
  bool at_both_ends(const Polynomial& goal, const Polynomial& c, Term atom, const Terms& rows) {
    const auto at_end = [&](int sign) {
      return std::ranges::any_of(rows, [&](Term row) {
        return polynomial_of(row).separate(atom).first == Polynomial(sign) &&
               prove_after(row, goal - c * sign * polynomial_of(row));
      });
    };
    return goal.degree_in(atom) == 1 && !holds(c) && !holds(c * -1) && at_end(1) && at_end(-1);
  }

  bool eliminate(Term goal, Term atom) {
    const Polynomial& polynomial = polynomial_of(goal);
    const Polynomial coefficient = polynomial.separate(atom).first;
    Terms rows = rows_about(atom);
    std::erase_if(rows, [this](Term row) { return std::ranges::find(used_, row) != used_.end(); });
    for (const Term row : rows) {
      const Polynomial factor = polynomial_of(row).separate(atom).first;
      if (!factor.is_zero() && subtract(polynomial, coefficient, row, factor)) return true;
      if (ran_out()) return false;
    }
    if (atom.is(Op::Min) || atom.is(Op::Max) || atom.is(Op::Ite)) {
      const std::size_t first = atom.is(Op::Ite) ? 1 : 0;
      if (prove(replace(goal, atom, atom[first])) && prove(replace(goal, atom, atom[first + 1]))) return true;
    }
    return at_both_ends(polynomial, coefficient, atom, rows);
  }

  Inequalities& known_;
  int budget_;
  std::uint64_t last_step_;
  Terms used_;
  std::unordered_set<Term> tried_;
};

void Inequalities::add(Term row) {
  if (std::ranges::find(rows_, row) != rows_.end()) return;
  rows_.push_back(row);
  if (!row.is(Op::Polynomial)) return;
  const Terms atoms = ranked_atoms(row);
  for (const Term atom : atoms) {
    // min(a, b) >= t gives both a >= t and b >= t.
    if (!atom.is(Op::Min) && !atom.is(Op::Max)) continue;
    const auto [factor, rest] = polynomial_of(row).separate(atom);
    if (factor.degree_in(atom) == 0 && intervals_.of(atom.is(Op::Min) ? factor : factor * -1).lower >= 0) {
      for (const Term side : atom.args()) add((factor * polynomial_of(side) + rest).term());
    }
  }
  // Rounding is lost when rows are combined, so 64*k < N is also kept as k <= (N - 1) // 64.
  const auto [factor, rest] = polynomial_of(row).separate(atoms[0]);
  if (factor.is_constant() && factor.constant().abs() > 1 && atoms[0].is(Op::Variable)) {
    const Term cut = atoms[0] * factor.constant().sign() + floor_div(rest.term(), integer(factor.constant().abs()));
    if (std::ranges::find(rows_, cut) == rows_.end()) rows_.push_back(cut);
  }
}

Inequalities Inequalities::with(const Terms& rows) const {
  spend(rows_.size() / 2);
  Inequalities result;
  result.rows_ = rows_;
  result.intervals_ = intervals_;
  result.points_.assign(points_.begin(), points_.begin() + std::min(std::ssize(points_), std::ptrdiff_t{4}));
  for (const Term row : rows) result.add(row);
  bool changed = false;
  for (std::size_t i = rows_.size(); i < result.rows_.size(); ++i) changed |= result.intervals_.narrow(result.rows_[i]);
  for (int round = 0; round < 2 && changed; ++round) {
    changed = false;
    for (const Term row : result.rows_) {
      if (row.is(Op::Polynomial) && (row.args().size() > 1 || !row[0].is(Op::Variable))) {
        changed |= result.intervals_.narrow(row);
      }
    }
  }
  return result;
}

bool Inequalities::fails_at_a_point(Term goal) {
  if (!points_checked_) {
    points_checked_ = true;
    while (points_.size() < kFirstPoints) points_.emplace_back((rows_.size() * kMostPoints) + points_.size());
    std::vector<Sample> kept;
    for (Sample& point : points_) {
      if (point.satisfy(rows_, intervals_)) kept.push_back(std::move(point));
    }
    points_ = std::move(kept);
  }
  return std::ranges::any_of(points_, [&](Sample& point) { return point.value(goal, intervals_) < 0; });
}

bool Inequalities::refute(Term goal) {
  if (intervals_.is_empty()) return false;
  if (fails_at_a_point(goal)) return true;
  Terms rows = rows_;
  rows.push_back(-goal - 1);
  for (std::size_t attempt = 0; attempt < 2; ++attempt) {
    Sample point = attempt == 0 && !points_.empty() ? points_.back() : Sample(rows_.size() + attempt);
    if (!point.satisfy(rows, intervals_)) continue;
    if (points_.size() >= kMostPoints) points_.erase(points_.begin() + kFirstPoints);
    points_.push_back(std::move(point));
    return true;
  }
  return false;
}

bool Inequalities::imply(Term goal) {
  if (intervals_.is_empty()) return true;
  const Interval bounds = intervals_.of(goal);
  if (bounds.lower >= 0 || bounds.upper < 0) return bounds.lower >= 0;
  if (const auto answer = answers_.find(goal); answer != answers_.end()) return answer->second;
  if (std::ranges::find(rows_, goal) != rows_.end()) return true;
  if (is_linear(goal) && std::ranges::all_of(rows_, is_linear)) {
    Search first(*this, kShortSearch, kStepsInALinearQuery);
    const bool proved = first.prove(goal);
    return answers_[goal] = proved || (first.ran_out() && by_solver(rows_, goal));
  }
  Search brief(*this, kShortSearch);
  bool proved = brief.prove(goal);
  if (!proved && brief.ran_out() && !refute(goal)) proved = Search(*this, kLongSearch).prove(goal);
  return answers_[goal] = proved;
}

}  // namespace trilift::algebra
