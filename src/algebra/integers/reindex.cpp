#include "algebra/integers/reindex.h"

#include <algorithm>
#include <tuple>

#include "algebra/prove.h"
#include "algebra/simplify.h"
#include "term/polynomial.h"

namespace trilift::algebra {

namespace {

constexpr int kMostSteps = 32;

bool is_inequality(Term condition) { return condition.is(Op::NonNegative) && condition[0].sort() == Sort::Int; }

class Reindexer {
 public:
  Reindexer(Domain domain, const Facts& facts) : domain_(std::move(domain)), outer_(facts), inner_(facts) {}

  Domain run() {
    tidy();
    for (int step = 0; step < kMostSteps && !domain_.guard.is_false(); ++step) {
      if (!(eliminate() || rotate() || merge() || split() || shear() || join() || reflect() || shift())) break;
      tidy();
    }
    return std::move(domain_);
  }

 private:
  /// Simplifies the guard, then drops the conjuncts with quotients or products that only the solver sees to be implied.
  [[nodiscard]] Term tidied(Term guard, const Terms& variables) const {
    guard = simplify(guard, outer_);
    if (const Term again = simplify(guard, outer_); again != guard) guard = simplify(again, outer_);
    Terms parts = conjuncts(guard);
    for (Term& part : parts) {
      const Term candidate = part;
      if (!is_inequality(candidate) || !candidate.mentions_any(variables) || is_plain(candidate[0], variables))
        continue;
      part = boolean(true);
      if (!holds_quickly(candidate, outer_.assume(all_of(parts)))) part = candidate;
    }
    return all_of(parts);
  }

  static bool is_plain(Term operand, const Terms& variables) {
    return std::ranges::all_of(polynomial_of(operand).monomials(), [&](const Polynomial::Monomial& monomial) {
      const auto bound = [&](Term atom) { return atom.mentions_any(variables); };
      return std::ranges::none_of(monomial.atoms, bound) ||
             (monomial.atoms.size() == 1 && monomial.atoms[0].is(Op::Variable));
    });
  }

  void tidy() {
    domain_.guard = tidied(domain_.guard, domain_.variables);
    inner_ = outer_.assume(domain_.guard);
    for (Term& subject : domain_.subjects) subject = simplify(subject, inner_);
  }

  template <typename Change>
  static void change_all(Domain& domain, const Change& change) {
    domain.guard = change(domain.guard);
    for (Term& term : domain.subjects) term = change(term);
    for (Term& term : domain.passengers) term = change(term);
  }

  /// The new variables take the place of the first old one.
  static void rename(Domain& domain, const char* step, const Terms& before, const Terms& values, const Terms& after) {
    change_all(domain, [&](Term term) { return substitute(term, before, values); });
    domain.variables.insert(std::ranges::find(domain.variables, before[0]), after.begin(), after.end());
    for (const Term variable : before) std::erase(domain.variables, variable);
    domain.steps.emplace_back(step);
  }

  /// The integer subterms of the subjects, then of the guard, that have this operator and depend on the domain.
  [[nodiscard]] Terms occurrences(Op op) const {
    Terms found;
    const auto collect = [&](Term part) {
      if (!part.mentions_any(domain_.variables)) return false;
      if (part.is(op) && std::ranges::find(found, part) == found.end()) found.push_back(part);
      return true;
    };
    for (const Term subject : domain_.subjects) visit(subject, collect);
    visit(domain_.guard, collect);
    return found;
  }

  [[nodiscard]] bool subjects_mention(Term variable, const Domain& domain) const {
    return std::ranges::any_of(domain.subjects, [variable](Term subject) { return subject.mentions(variable); });
  }

  [[nodiscard]] Term fixed_value(Term variable) const {
    for (const Term part : conjuncts(domain_.guard)) {
      if (!part.is(Op::Zero) || part[0].sort() != Sort::Int) continue;
      const auto factor = linear_coefficient(part[0], variable);
      if (!factor || factor->is_number(0) || !inner_.evident(!eq(*factor, 0))) continue;
      // The equation stays in the guard, where it says that the division is exact.
      const Term rest = part[0] - *factor * variable;
      return inner_.evident(*factor < 0) ? floor_div(rest, -*factor) : floor_div(-rest, *factor);
    }
    for (const Term part : conjuncts(domain_.guard)) {
      // `c*v <= a < c*v + c`
      const auto factor = is_inequality(part) ? linear_coefficient(part[0], variable) : std::nullopt;
      if (!factor || !factor->is_number() || factor->value() >= Rational(-1) || domain_.variables.size() > 1) continue;
      if (inner_.evident(part[0] < -*factor)) return floor_div(part[0] - *factor * variable, -*factor);
    }
    for (const Term part : subjects_mention(variable, domain_) ? Terms() : conjuncts(domain_.guard)) {
      // `0 <= h*v + a < h`, as when `v` counts the turns of a rotation by `h`.
      const auto period = is_inequality(part) ? linear_coefficient(part[0], variable) : std::nullopt;
      if (!period || period->is_number() || period->mentions_any(domain_.variables)) continue;
      if (inner_.evident(part[0] < *period)) return -floor_div(part[0] - *period * variable, *period);
    }
    for (const Term lower : unit_bounds(domain_.guard, variable, 1)) {
      if (inner_.evident(variable <= lower)) return lower;
    }
    for (const Term upper : unit_bounds(domain_.guard, variable, -1)) {
      if (inner_.evident(variable >= upper)) return upper;
    }
    return {};
  }

  bool eliminate() {
    for (const Term variable : domain_.variables) {
      if (const Term value = fixed_value(variable); !value.is_null()) {
        rename(domain_, "eliminate", {variable}, {value}, {});
        return true;
      }
    }
    return false;
  }

  /// `r` in `[0, h)`, used only as `(r + c) % h`, takes each value in `[0, h)` once.
  bool rotate() {
    for (const Term quotient : occurrences(Op::FloorDiv)) {
      for (const Term variable : domain_.variables) {
        if (is_closed(quotient) && try_rotation(quotient, variable)) return true;
      }
    }
    return false;
  }

  bool try_rotation(Term quotient, Term variable) {
    const Term period = quotient[1];
    if (linear_coefficient(quotient[0], variable) != Term(1) || period.mentions(variable)) return false;
    const Term range = in_range(variable, period);
    if (!inner_.evident(range)) return false;
    Domain rotated = domain_;
    Terms kept = conjuncts(domain_.guard);
    const Facts in_period = outer_.assume(range && without(kept, variable));
    std::erase_if(kept, [&](Term part) { return part.mentions(variable) && holds_quickly(part, in_period); });
    rotated.guard = all_of(kept);
    const Term turns = fresh("turns");
    const Term position = fresh(variable.name());
    change_all(rotated, [&](Term term) { return replace(term, quotient, turns); });
    rename(rotated, "permute", {variable}, {position - (quotient[0] - variable) + period * turns}, {position});
    if (rotated.guard.mentions(turns) || subjects_mention(turns, rotated)) return false;
    const Term back = -floor_div(position - (quotient[0] - variable), period);
    change_all(rotated, [&](Term term) { return substitute(term, turns, back); });
    rotated.guard = rotated.guard && in_range(position, period);
    domain_ = std::move(rotated);
    return true;
  }

  static Term without(Terms parts, Term variable) {
    std::erase_if(parts, [variable](Term part) { return part.mentions(variable); });
    return all_of(parts);
  }

  /// `high * radix + low`, with `low` spanning at most `radix` values, becomes one variable.
  bool merge() {
    if (domain_.variables.size() < 2) return false;
    std::vector<std::tuple<Term, Term, Term>> candidates;
    for (const Term sum : occurrences(Op::Polynomial)) {
      for (const Term high : domain_.variables) {
        const Polynomial large = polynomial_of(sum).separate(high).first;
        for (const Term low : domain_.variables) {
          const Polynomial small = polynomial_of(sum).separate(low).first;
          if (high == low || large.is_zero() || small.is_zero()) continue;
          const auto [ratio, rest] = large.divide(small);
          const std::tuple candidate(high, low, ratio.term());
          if (rest.is_zero() && std::ranges::find(candidates, candidate) == candidates.end())
            candidates.push_back(candidate);
        }
      }
    }
    std::ranges::stable_sort(candidates, {}, [](const auto& candidate) {
      const Term radix = std::get<2>(candidate);
      return std::pair(radix.variables().size(), radix.is_number() ? radix.value().abs() : Rational());
    });
    return std::ranges::any_of(candidates, [this](const auto& candidate) {
      return try_merge(std::get<0>(candidate), std::get<1>(candidate), std::get<2>(candidate));
    });
  }

  bool try_merge(Term high, Term low, Term ratio) {
    if (!is_closed(ratio) || ratio.mentions(high) || ratio.mentions(low)) return false;
    const int sign = inner_.evident(ratio < 0) ? -1 : 1;
    const Term radix = ratio * sign;
    Terms starts = unit_bounds(domain_.guard, low, 1);
    starts.insert(starts.begin(), 0);
    const auto start = std::ranges::find_if(
        starts, [&](Term from) { return !from.mentions(high) && inner_.evident(in_range(low - from, radix)); });
    if (start == starts.end()) return false;

    Domain merged = domain_;
    const Term whole = fresh(low.name());
    const Term digit = fresh("digit");
    rename(merged, "merge", {high, low}, {digit * sign, whole + *start - radix * digit}, {whole});
    if (subjects_mention(digit, merged)) return false;
    const Term quotient = floor_div(whole, radix);
    change_all(merged, [&](Term term) { return substitute(term, digit, quotient); });
    merged.guard = tidied(merged.guard && radix >= 1, merged.variables);
    bool leaves_quotient = false;
    visit(merged.guard, [&](Term part) {
      leaves_quotient = leaves_quotient || (part.is(Op::FloorDiv) && part[1] == radix && part[0].mentions(whole));
      return part.mentions(whole);
    });
    if (leaves_quotient || (quotient.is(Op::FloorDiv) && replace(merged.guard, quotient, digit).mentions(digit)))
      return false;
    domain_ = std::move(merged);
    return true;
  }

  /// `start(p) + k` becomes a variable in place of `k`, if the subjects then have no other use for `p`.
  bool shear() {
    for (const Term sum : domain_.variables.size() < 2 ? Terms() : occurrences(Op::Polynomial)) {
      for (const Term owner : domain_.variables) {
        const auto is_curved = [owner](Term atom) { return atom != owner && atom.mentions(owner); };
        if (!is_closed(sum) || !subjects_mention(owner, domain_) || std::ranges::none_of(sum.args(), is_curved))
          continue;
        for (const Term offset : domain_.variables) {
          const auto stride = offset == owner ? std::nullopt : linear_coefficient(sum, offset);
          if (!stride || stride->is_number(0)) continue;
          std::vector<Polynomial::Monomial> owned = polynomial_of(sum).monomials();
          std::erase_if(owned,
                        [owner](const auto& monomial) { return !Polynomial({monomial}).term().mentions(owner); });
          const auto [start, rest] = Polynomial(owned).divide(polynomial_of(*stride));
          if (!rest.is_zero() || start.term().mentions(offset)) continue;
          Domain sheared = domain_;
          const Term position = fresh(offset.name());
          rename(sheared, "shear", {offset}, {position - start.term()}, {position});
          if (subjects_mention(owner, sheared)) continue;
          domain_ = std::move(sheared);
          return true;
        }
      }
    }
    return false;
  }

  /// Shares `start(p) <= i < start(p + 1)`, for consecutive `p`, make one range, in which `i` determines `p`.
  bool join() {
    for (const Term owner : domain_.variables) {
      if (subjects_mention(owner, domain_)) continue;
      for (const Term position : domain_.variables) {
        if (position != owner && try_join(owner, position)) return true;
      }
    }
    return false;
  }

  bool try_join(Term owner, Term position) {
    Terms own;
    Terms shared;
    Terms others;
    for (const Term part : conjuncts(domain_.guard))
      (!part.mentions(owner) ? others : part.mentions(position) ? shared : own).push_back(part);
    const Terms firsts = unit_bounds(all_of(own), owner, 1);
    const Terms lasts = unit_bounds(all_of(own), owner, -1);
    if (own.size() != 2 || firsts.size() != 1 || lasts.size() != 1 || shared.size() < 2) return false;
    if (std::ranges::all_of(shared, [&](Term part) { return is_inequality(part) && is_plain(part[0], {owner}); }))
      return false;
    const Facts owned = outer_.assume(all_of(own) && without(others, position));
    // The share is where `started(p)` holds and `started(p + 1)` does not, and `started` never turns true as p grows.
    Terms from;
    Terms until;
    for (const Term part : shared) {
      const Term higher = substitute(part, position, position + 1);
      (holds_quickly(higher, owned.assume(part)) ? from : until).push_back(part);
    }
    if (from.empty() || until.empty()) return false;
    const auto started = [&](Term share) { return substitute(all_of(from), owner, share); };
    const Facts inside = owned.assume(all_of(others));
    if (!holds_quickly(started(owner) && all_of(until), inside.assume(started(owner) && !started(owner + 1))) ||
        !holds_quickly(!started(owner + 1), inside.assume(all_of(shared))) ||
        !holds_quickly(started(owner), inside.assume(started(owner + 1)))) {
      return false;
    }
    const Term holder = big(Op::BigMin, {{owner}, all_of(own) && all_of(shared), owner});
    domain_.guard = all_of(others) && firsts[0] <= lasts[0] && started(firsts[0]) && !started(lasts[0] + 1);
    rename(domain_, "join", {owner}, {holder}, {});
    return true;
  }

  /// A variable that is used through `// d` becomes its quotient and its remainder.
  bool split() {
    Terms quotients = occurrences(Op::FloorDiv);
    // A divisor that depends on the domain comes after the splits that it depends on.
    std::ranges::stable_sort(quotients, {}, [this](Term quotient) {
      const auto used =
          std::ranges::count_if(domain_.variables, [&](Term variable) { return quotient[0].mentions(variable); });
      return std::pair(used, quotient[1].mentions_any(domain_.variables));
    });
    for (const Term quotient : quotients) {
      const Term divisor = quotient[1];
      for (const Term variable : domain_.variables) {
        if (!is_closed(quotient) || linear_coefficient(quotient[0], variable) != Term(1)) continue;
        if (divisor.mentions(variable) || (quotient[0] - variable).mentions_any(domain_.variables)) continue;
        if (!holds_quickly(divisor >= 1, inner_)) continue;
        const Terms ends = unit_bounds(domain_.guard, variable, -1);
        const Term high = fresh(variable.name());
        const Term low = fresh(variable.name());
        change_all(domain_, [&](Term term) { return replace(term, quotient, high); });
        rename(domain_, "split", {variable}, {high * divisor + low - (quotient[0] - variable)}, {high, low});
        domain_.guard = domain_.guard && in_range(low, divisor);
        add_implied_bounds(high, ends);
        return true;
      }
    }
    return false;
  }

  /// Plain bounds on a new quotient let the products that came from the old bounds be dropped.
  void add_implied_bounds(Term variable, const Terms& ends) {
    Terms guesses{variable >= 0};
    for (const Term end : ends) {
      for (const auto& monomial : polynomial_of(end).monomials()) {
        for (const Term atom : monomial.atoms) guesses.push_back(variable < atom);
      }
    }
    for (const Term guess : conjuncts(all_of(guesses))) {
      if (holds_quickly(guess, outer_.assume(domain_.guard))) domain_.guard = domain_.guard && guess;
    }
  }

  /// A variable that only ever walks down addresses walks up instead.
  bool reflect() {
    for (const Term variable : domain_.variables) {
      bool down = false;
      bool up = false;
      for (const Term read : occurrences(Op::Load)) {
        const Polynomial factor = polynomial_of(read[0]).separate(variable).first;
        if (!factor.is_zero()) (factor.monomials()[0].coefficient.sign() < 0 ? down : up) = true;
      }
      if (!down || up) continue;
      const Term mirrored = fresh(variable.name());
      rename(domain_, "reflect", {variable}, {-mirrored}, {mirrored});
      return true;
    }
    return false;
  }

  bool shift() {
    for (const Term variable : domain_.variables) {
      const Terms starts = unit_bounds(domain_.guard, variable, 1);
      if (starts.size() != 1 || starts[0].is_number(0) || starts[0].mentions_any(domain_.variables)) continue;
      const Term moved = fresh(variable.name());
      rename(domain_, "shift", {variable}, {moved + starts[0]}, {moved});
      return true;
    }
    return false;
  }

  Domain domain_;
  Facts outer_;
  Facts inner_;
};

}  // namespace

Terms unit_bounds(Term guard, Term variable, int sign) {
  Terms bounds;
  for (const Term part : conjuncts(guard)) {
    if (is_inequality(part) && part.mentions(variable) && linear_coefficient(part[0], variable) == Term(sign)) {
      bounds.push_back(variable - part[0] * sign);
    }
  }
  return bounds;
}

Domain reindex(Domain domain, const Facts& facts) { return Reindexer(std::move(domain), facts).run(); }

}  // namespace trilift::algebra
