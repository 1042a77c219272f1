// The changes of variables that are worth trying. Each states its inverse, and `reindex.cpp` decides whether it is
// one, so the conditions here only spare it hopeless offers.

#include <algorithm>
#include <tuple>

#include "algebra/advice.h"
#include "algebra/heuristics/lookups.h"
#include "algebra/prove.h"
#include "term/polynomial.h"

namespace trilift::algebra {

namespace {

class Mover {
 public:
  Mover(const Domain& domain, const Facts& facts, const Moves& offer)
      : domain_(domain), outer_(facts), inner_(facts.assume(domain.guard)), offer_(offer) {}

  /// Moves that remove a variable or a quotient go before those that add one.
  bool propose() {
    return eliminate() || rotate() || turn_round() || merge() || propose_source(domain_, outer_, offer_) ||
           propose_unjoin(domain_, outer_, offer_) || split() || shear() || propose_lookup(domain_, outer_, offer_) ||
           join() || reflect() || shift() || absorb_start();
  }

 private:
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

  /// Whether the subjects, rewritten in some way, depend on the variable.
  [[nodiscard]] bool subjects_mention(Term variable,
                                      const std::function<Term(Term)>& rewritten = std::identity()) const {
    return std::ranges::any_of(domain_.subjects, [&](Term subject) { return rewritten(subject).mentions(variable); });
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
      const auto factor = part.is(Op::NonNegative) && part[0].sort() == Sort::Int
                              ? linear_coefficient(part[0], variable)
                              : std::nullopt;
      if (!factor || !factor->is_number() || factor->value() >= Rational(-1) ||
          (domain_.variables.size() > 1 && subjects_mention(variable)))
        continue;
      if (inner_.evident(part[0] < -*factor)) return floor_div(part[0] - *factor * variable, -*factor);
    }
    for (const Term part : subjects_mention(variable) ? Terms() : conjuncts(domain_.guard)) {
      // `0 <= h*v + a < h`, as when `v` counts the turns of a rotation by `h`.
      const bool is_bound = part.is(Op::NonNegative) && part[0].sort() == Sort::Int;
      const auto period = is_bound ? linear_coefficient(part[0], variable) : std::nullopt;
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

  /// A variable that has one value is replaced by it:  tl.sum(tl.where(cols == label, x, 0.0))
  bool eliminate() {
    for (const Term variable : domain_.variables) {
      const Term value = fixed_value(variable);
      if (!value.is_null() && offer_.change({.name = "eliminate", .before = {variable}, .backward = {value}}))
        return true;
    }
    return false;
  }

  /// `r` in `[0, h)`, used only as `(r + c) % h`, takes each value in `[0, h)` once:
  ///   tile_m = first_m + pid % group_size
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
    // It is worth it only if the number of whole turns drops out of all that is not just the range of `r`.
    const Term offset = quotient[0] - variable;
    const Term turns = fresh("turns");
    const Term position = fresh(variable.name());
    const auto rotated = [&](Term term) {
      return substitute(replace(term, quotient, turns), variable, position - offset + period * turns);
    };
    const Facts in_period = outer_.assume(range && without(conjuncts(domain_.guard), variable));
    const auto keeps_turns = [&](Term part) {
      return rotated(part).mentions(turns) && !holds_quickly(part, in_period);
    };
    return !subjects_mention(turns, rotated) && std::ranges::none_of(conjuncts(domain_.guard), keeps_turns) &&
           offer_.change({.name = "permute",
                          .before = {variable},
                          .backward = {floor_mod(position - offset, period)},
                          .after = {position},
                          .forward = {quotient[0] - period * quotient},
                          .side = in_range(position, period)});
  }

  static Term without(Terms parts, Term variable) {
    std::erase_if(parts, [variable](Term part) { return part.mentions(variable); });
    return all_of(parts);
  }

  /// A walk back from the end of a tile that may be cut short becomes a walk from its start:
  ///   row = first + tl.minimum(BLOCK, N - first) - 1 - k
  bool turn_round() {
    for (const Term end : domain_.variables.size() < 2 ? Terms() : occurrences(Op::Min)) {
      for (const Term variable : domain_.variables) {
        const auto has_end = [end](Term term) { return replace(term, end, 0) != term; };
        if (!is_closed(end) || end.mentions(variable) || std::ranges::none_of(domain_.subjects, has_end)) continue;
        const Term forward = fresh(variable.name());
        const auto keeps_end = [&](Term subject) { return has_end(substitute(subject, variable, end - 1 - forward)); };
        if (std::ranges::none_of(domain_.subjects, keeps_end) &&
            offer_.change({"reflect", {variable}, {end - 1 - forward}, {forward}, {end - 1 - variable}}))
          return true;
      }
    }
    return false;
  }

  /// `high * radix + low`, with `low` spanning at most `radix` values, becomes one variable:
  ///   cols = k * BLOCK + tl.arange(0, BLOCK)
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

    // It is worth it only if the digits are then gone, from the subjects and from the guard.
    const Term whole = fresh(low.name());
    const Term digit = fresh("digit");
    const auto digits = [&](Term leading) { return Terms{leading * sign, whole + *start - radix * leading}; };
    if (subjects_mention(digit, [&](Term subject) { return substitute(subject, {high, low}, digits(digit)); }))
      return false;
    const Term quotient = floor_div(whole, radix);
    Terms variables = domain_.variables;
    variables.push_back(whole);
    const Term guard =
        tidied(substitute(domain_.guard, {high, low}, digits(quotient)) && radix >= 1, variables, outer_);
    bool leaves_quotient = false;
    visit(guard, [&](Term part) {
      leaves_quotient = leaves_quotient || (part.is(Op::FloorDiv) && part[1] == radix && part[0].mentions(whole));
      return part.mentions(whole);
    });
    if (leaves_quotient || (quotient.is(Op::FloorDiv) && replace(guard, quotient, digit).mentions(digit))) return false;
    return offer_.change({.name = "merge",
                          .before = {high, low},
                          .backward = digits(quotient),
                          .after = {whole},
                          .forward = {ratio * high + low - *start},
                          .side = radix >= 1});
  }

  /// `start(p) + k` becomes a variable in place of `k`, if the subjects then have no other use for `p`:
  ///   for i in range(pid * n // programs, (pid + 1) * n // programs)
  bool shear() {
    for (const Term sum : domain_.variables.size() < 2 ? Terms() : occurrences(Op::Polynomial)) {
      for (const Term owner : domain_.variables) {
        const auto is_curved = [owner](Term atom) { return atom != owner && atom.mentions(owner); };
        if (!is_closed(sum) || !subjects_mention(owner) || std::ranges::none_of(sum.args(), is_curved)) continue;
        for (const Term offset : domain_.variables) {
          const auto stride = offset == owner ? std::nullopt : linear_coefficient(sum, offset);
          if (!stride || stride->is_number(0)) continue;
          std::vector<Polynomial::Monomial> owned = polynomial_of(sum).monomials();
          std::erase_if(owned,
                        [owner](const auto& monomial) { return !Polynomial({monomial}).term().mentions(owner); });
          const auto [start, rest] = Polynomial(owned).divide(polynomial_of(*stride));
          if (!rest.is_zero() || start.term().mentions(offset)) continue;
          // Shares that start at a page or a slot never join, and their addresses are plainer as digits.
          if (domain_.subjects[0].sort() == Sort::Int && is_in_no_order(start.term(), outer_)) continue;
          const Term position = fresh(offset.name());
          const Term back = position - start.term();
          if (subjects_mention(owner, [&](Term subject) { return substitute(subject, offset, back); })) continue;
          if (offer_.change({"shear", {offset}, {back}, {position}, {offset + start.term()}})) return true;
        }
      }
    }
    return false;
  }

  /// Shares `start(p) <= i < start(p + 1)`, for consecutive `p`, make one range, in which `i` determines `p`.
  bool join() {
    for (const Term owner : domain_.variables) {
      if (subjects_mention(owner)) continue;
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
    // Equal shares of a sum are left over from digits that were decoded first, as the pieces of a split reduction are.
    const bool are_pieces = domain_.passengers.empty() && shared.size() == 2 &&
                            std::ranges::all_of(shared, [&](Term part) { return is_plain(part, {owner}); }) &&
                            (shared[0][0] + shared[1][0]).is_number();
    if (!are_pieces && std::ranges::all_of(shared, [&](Term part) { return is_plain(part, {owner}); })) return false;
    const Facts owned = outer_.assume(all_of(own) && without(others, position));
    // A share starts with the conditions that a later position also meets.
    Terms from;
    Terms until;
    for (const Term part : shared) {
      const Term higher = substitute(part, position, position + 1);
      (holds_quickly(higher, owned.assume(part)) ? from : until).push_back(part);
    }
    return !from.empty() && !until.empty() && offer_.join({owner, firsts[0], lasts[0], all_of(from)});
  }

  /// A variable that is used through `// d` becomes its quotient and its remainder:
  ///   row, col = pid // width, pid % width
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
        const Term high = fresh(variable.name());
        const Term low = fresh(variable.name());
        if (offer_.change({.name = "split",
                           .before = {variable},
                           .backward = {high * divisor + low - (quotient[0] - variable)},
                           .after = {high, low},
                           .forward = {quotient, quotient[0] - divisor * quotient},
                           .side = in_range(low, divisor),
                           .lemmas = {divisor >= 1},
                           .bounds = likely_bounds(high, unit_bounds(domain_.guard, variable, -1))}))
          return true;
      }
    }
    return false;
  }

  /// Plain bounds on a new quotient let the products that came from the old bounds be dropped.
  static Terms likely_bounds(Term variable, const Terms& ends) {
    Terms guesses{variable >= 0};
    for (const Term end : ends) {
      for (const auto& monomial : polynomial_of(end).monomials()) {
        for (const Term atom : monomial.atoms) guesses.push_back(variable < atom);
      }
    }
    return conjuncts(all_of(guesses));
  }

  /// A variable that only ever walks down addresses walks up instead:  for k in range(last, -1, -1)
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
      if (offer_.change({"reflect", {variable}, {-mirrored}, {mirrored}, {-variable}})) return true;
    }
    return false;
  }

  /// A variable with a fixed start begins at 0 instead.
  bool shift() {
    for (const Term variable : domain_.variables) {
      const Terms starts = unit_bounds(domain_.guard, variable, 1);
      if (starts.size() != 1 || starts[0].is_number(0) || starts[0].mentions_any(domain_.variables)) continue;
      const Term moved = fresh(variable.name());
      if (offer_.change({"shift", {variable}, {moved + starts[0]}, {moved}, {variable - starts[0]}})) return true;
    }
    return false;
  }

  /// A count of steps from a rounded start becomes the position itself, if that start is then gone from the
  /// guard and from the addresses:
  ///   for page in range(first // PAGE, tl.cdiv(length, PAGE))
  bool absorb_start() {
    const Terms reads = occurrences(Op::Load);
    for (const Term read : reads) {
      for (const Term start : polynomial_of(read[0]).atoms()) {
        if (!start.is(Op::FloorDiv) || !is_closed(start) || start.mentions_any(domain_.variables)) continue;
        for (const Term variable : domain_.variables) {
          const Term moved = fresh(variable.name());
          const auto keeps_start = [&](Term term) {
            const Term shifted = substitute(term, variable, moved - start);
            return replace(shifted, start, 0) != shifted;
          };
          if (!keeps_start(domain_.guard) && std::ranges::none_of(reads, keeps_start) &&
              offer_.change({"shift", {variable}, {moved - start}, {moved}, {variable + start}}))
            return true;
        }
      }
    }
    return false;
  }

  const Domain& domain_;
  Facts outer_;
  Facts inner_;
  const Moves& offer_;
};

}  // namespace

bool propose_move(const Domain& domain, const Facts& facts, const Moves& offer) {
  return Mover(domain, facts, offer).propose();
}

}  // namespace trilift::algebra
