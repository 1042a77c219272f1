#include "algebra/reals/equality.h"

#include <algorithm>

#include "algebra/advice.h"
#include "algebra/big_operators.h"
#include "algebra/effort.h"
#include "algebra/extrema.h"
#include "algebra/integers/reindex.h"
#include "algebra/positions.h"
#include "algebra/prove.h"
#include "algebra/reals/alignment.h"
#include "algebra/reals/special_values.h"
#include "algebra/series/series.h"
#include "algebra/simplify.h"
#include "term/errors.h"

namespace trilift::algebra {

namespace {

constexpr int kMostCases = 3000;
constexpr int kDeepestCase = 24;
constexpr int kDeepestMatch = 5;
constexpr std::uint64_t kStepsForAFormula = 100'000;
/// No other method follows if two positions are not shown equal by their extrema, so that query gets more than most.
constexpr smt::Budget kBudgetForPositions = 4 * smt::kThorough;
constexpr int kMostWrittenOut = 9;
/// Cutting sums can go round in circles, so each cut counts as several cases of depth.
constexpr int kDepthOfCut = 2;

Terms closed_subterms(Term term, const std::function<bool(Term)>& wanted) {
  Terms found;
  visit(term, [&](Term part) {
    if (is_closed(part) && wanted(part)) found.push_back(part);
    return true;
  });
  // Inner terms have smaller ids, and come first.
  std::ranges::sort(found, TermOrder());
  return found;
}

bool is_choice(Term term) {
  return term.is(Op::Ite) || term.is(Op::Max) || term.is(Op::Min) || (term.is(Op::Abs) && term.sort() == Sort::Real);
}

Term condition_of(Term choice) {
  if (choice.is(Op::Ite)) return choice[0];
  if (choice.is(Op::Abs)) return apply(Op::NonNegative, {choice[0]});
  return apply(Op::NonNegative, {choice.is(Op::Max) ? choice[0] - choice[1] : choice[1] - choice[0]});
}

Term outcome_of(Term choice, bool holds) {
  if (choice.is(Op::Abs)) return holds ? choice[0] : -choice[0];
  return choice[(choice.is(Op::Ite) ? 1 : 0) + (holds ? 0 : 1)];
}

/// Consecutive values among which are all that the guard leaves the variable. None unless a few will do.
Terms few_values_of(Term variable, Term guard, const Facts& facts) {
  const Facts inside = facts.assume(guard);
  const Interval range = inside.range(variable);
  const auto first = bound_term(range.lower);
  if (!first || range.upper < range.lower) return {};
  // Intervals miss a range that a difference of offsets bounds, as at the start of a packed sequence.
  const bool is_short = range.upper - range.lower < kMostWrittenOut;
  if (!is_short && !(guard.contains(Op::Load) && inside.evident(variable < *first + kMostWrittenOut))) return {};
  Terms values{*first};
  while (is_short ? std::ssize(values) <= range.upper - range.lower
                  : std::ssize(values) < kMostWrittenOut && !inside.evident(variable <= values.back()))
    values.push_back(values.back() + 1);
  return values;
}

/// The term with one variable of one of its big operators written out, if that has only a few values.
std::optional<Term> written_out(Term term, const Facts& facts) {
  const auto is_candidate = [](Term part) { return is_big(part.op()) && part.sort() == Sort::Real; };
  for (const Term whole : closed_subterms(term, is_candidate)) {
    const Binder binder = open(whole);
    for (const Term variable : binder.variables) {
      const Terms values = few_values_of(variable, binder.guard, facts);
      if (values.empty()) continue;
      Terms others = binder.variables;
      std::erase(others, variable);
      Term total;
      for (const Term value : values) {
        const auto here = [&](Term part) { return substitute(part, variable, value); };
        const Term piece = big(whole.op(), {others, here(binder.guard), here(binder.body)});
        total = total.is_null() ? piece : apply(iterated(whole.op()), {total, piece});
      }
      return replace(term, whole, total);
    }
  }
  return std::nullopt;
}

/// Where the facts fix `a % c`, multiples of `c * (a // c)` are written with `a` itself, as in one of a few unrolled
/// rows.
Term without_known_remainders(Term term, const Facts& facts) {
  const auto is_short = [](Term part) {
    return part.is(Op::FloorDiv) && part[1].is_number() && part[1].value() > Rational(1) &&
           part[1].value() <= Rational(kMostWrittenOut);
  };
  for (const Term quotient : term.contains(Op::FloorDiv) ? closed_subterms(term, is_short) : Terms()) {
    for (int rest = 0; Rational(rest) < quotient[1].value(); ++rest) {
      if (!holds_quickly(eq(floor_mod(quotient[0], quotient[1]), rest), facts)) continue;
      term = transform(term, [&](Term part) {
        if (!part.is(Op::Polynomial)) return part;
        const auto [factor, others] = polynomial_of(part).separate(quotient);
        const auto [times, left] = factor.divide(polynomial_of(quotient[1]));
        return left.is_zero() ? times.term() * (quotient[0] - rest) + others.term() : part;
      });
      break;
    }
  }
  return term;
}

/// The term without the integer variables that have just one value, such as an index below a size that a case made 1.
Term pinned(Term term, const Facts& facts) {
  Substitution values;
  for (const Term variable : term.variables()) {
    if (variable.sort() != Sort::Int) continue;
    const Interval range = facts.range(variable);
    if (const auto value = bound_term(range.lower); value && range.lower == range.upper) values[variable] = *value;
  }
  return without_known_remainders(substitute(term, values), facts);
}

/// The sets of values that a maximum chooses from.
void collect_candidates(Term maximum, std::vector<Binder>& found) {
  if (maximum.is(Op::Max)) {
    for (const Term side : maximum.args()) collect_candidates(side, found);
  } else {
    found.push_back(maximum.is(Op::BigMax) ? open(maximum) : Binder{{}, boolean(true), maximum});
  }
}

/// Whether each candidate of one maximum is one of the other's: the same function of the same cell.
bool is_among(Term part, Term whole, const Facts& facts) {
  std::vector<Binder> mine;
  std::vector<Binder> theirs;
  collect_candidates(part, mine);
  collect_candidates(whole, theirs);
  return std::ranges::all_of(mine, [&](const Binder& own) {
    Terms places;
    for (const Binder& other : theirs) {
      for (const Term read : closed_loads(own.body)) {
        for (const Term twin : closed_loads(other.body)) {
          if (read.name() != twin.name() || replace(other.body, twin, read) != own.body) continue;
          const Term meets = other.guard && eq(read[0], twin[0]);
          places.push_back(exists(other.variables, meets));
          // A stride that may be zero cannot be divided out of the equation, but it still suggests a witness.
          for (const Term value :
               other.variables.size() == 1 ? meeting_points(other.variables[0], twin, {read}) : Terms())
            places.push_back(substitute(meets, other.variables[0], value));
        }
      }
    }
    const Facts inside = facts.assume(own.guard);
    return !places.empty() && holds_quickly(simplify(any_of(places), inside), inside);
  });
}

/// Whether the form is the difference of two maxima over the same values, however those are grouped or repeated.
bool same_candidates(const Form& difference, const Facts& facts) {
  if (difference.monomials().size() != 2) return false;
  const auto& [a, x] = *difference.monomials().begin();
  const auto& [b, y] = *difference.monomials().rbegin();
  if (x != -y || a.size() != 1 || b.size() != 1 || a[0].power != 1 || b[0].power != 1) return false;
  if (!a[0].atom.contains(Op::BigMax) && !b[0].atom.contains(Op::BigMax)) return false;
  return is_among(a[0].atom, b[0].atom, facts) && is_among(b[0].atom, a[0].atom, facts);
}

/// How far a big operator's first load moves with one of its variables.
Term stride_of(const Binder& binder, Term variable) {
  for (const Term read : closed_loads(binder.body)) {
    if (read.mentions(variable)) return linear_coefficient(read[0], variable).value_or(0);
  }
  return 0;
}

/// The term with a big operator cut into the residues of its variable, if another takes only every few of its reads.
std::optional<Term> dealt_out(Term term) {
  const Terms operators =
      closed_subterms(term, [](Term part) { return is_big(part.op()) && part.sort() == Sort::Real; });
  for (const Term whole : operators) {
    for (const Term part : operators) {
      if (whole.op() != part.op() || bound_count(whole) != 1 || !read_alike(whole, part)) continue;
      const Binder all = open(whole);
      const Binder some = open(part);
      const Term step = stride_of(all, all.variables[0]);
      // The part takes runs of `width` consecutive reads, one in every `period`.
      const auto ratio = [&](Term variable) {
        const auto [quotient, rest] = polynomial_of(stride_of(some, variable)).divide(polynomial_of(step));
        return rest.is_zero() && quotient.is_constant() ? quotient.constant().to_int().value_or(0) : 0;
      };
      if (step.is_number(0) || some.variables.size() > 2) continue;
      std::int64_t period = 0;
      std::int64_t width = 1;
      for (const Term variable : some.variables) {
        period = std::max(period, ratio(variable));
        if (some.variables.size() == 1 || ratio(variable) != 1) continue;
        for (const Term end : unit_bounds(some.guard, variable, -1)) {
          if (end.is_number()) width = end.value().to_int().value_or(0) + 1;
        }
      }
      if (width < 1 || period <= width || period % width != 0 || period / width > kMostWrittenOut) continue;
      Term total;
      for (std::int64_t first = 0; first < period; first += width) {
        const Terms digits{fresh("k"), fresh("k")};
        const auto here = [&](Term piece) {
          return substitute(piece, all.variables[0], digits[0] * period + first + digits[1]);
        };
        const Term piece = big(whole.op(), {digits, here(all.guard) && in_range(digits[1], width), here(all.body)});
        total = total.is_null() ? piece : apply(iterated(whole.op()), {total, piece});
      }
      return replace(term, whole, total);
    }
  }
  return std::nullopt;
}

/// A conjunction that holds on exactly the union of two, if there is one among their own conjuncts.
std::optional<Term> convex_union(Term a, Term b, const Facts& facts) {
  Terms shared;
  for (const auto& [own, other] : {std::pair(a, b), std::pair(b, a)}) {
    for (const Term part : conjuncts(own)) {
      if (holds_quickly(part, facts.assume(other))) shared.push_back(part);
    }
  }
  if (!holds_quickly(a || b, facts.assume(all_of(shared)))) return std::nullopt;
  return all_of(shared);
}

/// The term with one load in place of another that is shown to read the same cell. The facts never solve an equation
/// for an index that was read, such as `target[b] == cell // D`, so its two sides can both be in addresses.
std::optional<Term> with_one_of_two_loads(Term term, const Facts& facts) {
  const Terms loads = closed_subterms(term, [](Term part) { return part.is(Op::Load) && part.sort() == Sort::Real; });
  for (auto first = loads.begin(); first != loads.end(); ++first) {
    for (auto second = first + 1; second != loads.end(); ++second) {
      const Term gap = (*first)[0] - (*second)[0];
      if (first->name() == second->name() && gap.contains(Op::Load) &&
          holds_quickly(simplify(eq(gap, 0), facts), facts))
        return replace(term, *second, *first);
    }
  }
  return std::nullopt;
}

/// Where the condition says that an index which was read is a variable, as in `target[k] == j`, the term without that
/// load. The facts solve no such equation, and the two may be in addresses within sums, where nothing else finds them.
Term without_equated_loads(Term term, Term condition) {
  for (const Term part : conjuncts(condition)) {
    if (!part.is(Op::Zero) || !part[0].is(Op::Polynomial) || part[0].args().size() != 2) continue;
    for (const std::size_t side : {0, 1}) {
      const Term read = part[0][side];
      const Term other = part[0][1 - side];
      if (read.is(Op::Load) && other.is(Op::Variable) && !read.mentions(other) && part == eq(read, other))
        term = replace(term, read, other);
    }
  }
  return term;
}

/// A test of one input that all candidates of a position turn on, such as a row's temperature being 0. Else null.
Term flag_within(Term position) {
  Term found;
  visit(position, [&found](Term part) {
    const Term test = part.is(Op::Ite) && !is_closed(part) && is_closed(part[0]) ? part[0] : Term();
    if (found.is_null() && !test.is_null() && test.is(Op::Zero) && test[0].is(Op::Load)) found = test;
    return found.is_null() && part.contains(Op::Ite);
  });
  return found;
}

bool tests_a_sum_for_zero(Term choice) {
  return choice.is(Op::Ite) && choice[0].is(Op::Zero) && choice[0].contains(Op::Sum);
}

/// A multiple of a sum over one variable, as a sum over `index`.
std::optional<Binder> as_one_sum(Term term, Term index) {
  if (term.is(Op::Sum)) return bound_count(term) == 1 ? std::optional(open(term, {index})) : std::nullopt;
  if (!term.is(Op::Neg) && !term.is(Op::Mul) && !term.is(Op::Div)) return std::nullopt;
  Terms operands = term.args();
  Term& summed = operands[term.is(Op::Mul) && !operands[0].contains(Op::Sum) ? 1 : 0];
  std::optional<Binder> sum = as_one_sum(summed, index);
  if (!sum) return std::nullopt;
  summed = sum->body;
  sum->body = apply(term.op(), operands);
  return sum;
}

/// Whether two sums over one range have equal summands. The normal form shares a sum out over the parts of its summand,
/// and so loses the cases by which they cancel, as in the mean of `max(r, 0) + log(1 + exp(-abs(r)))` over rows.
bool have_equal_summands(Term a, Term b, const Facts& facts) {
  constexpr std::uint64_t kMostSteps = 300'000;
  if (a.sort() != b.sort()) return false;
  const auto has_cases = [](Term term) {
    return term.contains(Op::Max) || term.contains(Op::Abs) || term.contains(Op::Exists);
  };
  const Term index = fresh("k");
  const std::optional<Binder> left = has_cases(a) || has_cases(b) ? as_one_sum(a, index) : std::nullopt;
  const std::optional<Binder> right = left ? as_one_sum(b, index) : std::nullopt;
  return left && right && within(kMostSteps, [&] {
           return holds_quickly(eq(left->guard, right->guard), facts) &&
                  Comparer().equal(left->body, right->body, facts.assume(left->guard));
         });
}

}  // namespace

Comparer::Comparer() : forms_([this](Term a, Term b, const Facts& facts) { return same_atom(a, b, facts); }) {}

bool Comparer::same_big_operator(Term a, Term b, const Facts& facts) {
  const Binder left = open(a);
  return std::ranges::any_of(alignments(b, left), [&](const Binder& right) {
    const Facts inside = facts.assume(left.guard);
    if (!holds_quickly(right.guard, inside) || !holds_quickly(left.guard, facts.assume(right.guard))) return false;
    return is_zero(to_real(left.body) - right.body, inside, kDeepestCase / 2);
  });
}

bool Comparer::same_atom(Term a, Term b, const Facts& facts) {
  if (a.is(Op::ToReal)) return a[0].op() == b[0].op() && same_atom(a[0], b[0], facts);
  // Variables of some other scope cannot be told equal to anything here.
  const auto within = [](Term inner, Term outer) {
    return std::ranges::includes(outer.variables(), inner.variables(), TermOrder());
  };
  if (matching_ >= kDeepestMatch || !(within(a, b) || within(b, a)) || !read_alike(a, b)) return false;
  const auto [place, is_new] = matches_.try_emplace({a.id(), b.id(), facts.identity()}, false);
  if (!is_new || seen_nonzero(to_real(a) - b, facts)) return place->second;
  ++matching_;
  if (is_big(a.op())) {
    place->second = same_big_operator(a, b, facts);
  } else {
    place->second = forms_.numerator(forms_.of(a[0] - b[0], facts)).is_zero();
  }
  --matching_;
  return place->second;
}

bool Comparer::same_summand(const Binder& a, const Binder& b, const Facts& facts) {
  return a.body == b.body || forms_.numerator(forms_.of(a.body - b.body, facts)).is_zero();
}

/// One sum as another plus or minus a third, when their summands agree and their domains nest or adjoin.
std::optional<Term> Comparer::in_terms_of(Term whole, Term part, const Facts& facts) {
  const Binder outer = open(whole);
  for (const Binder& inner : alignments(part, outer)) {
    if (!same_summand(outer, inner, facts)) continue;
    if (holds_quickly(!inner.guard, facts.assume(outer.guard))) {
      if (const auto both = convex_union(outer.guard, inner.guard, facts)) {
        return big(Op::Sum, {outer.variables, *both, outer.body}) - part;
      }
    }
  }
  return std::nullopt;
}

std::optional<Term> Comparer::recut(Term difference, const Facts& facts) {
  const Terms sums =
      closed_subterms(difference, [](Term part) { return part.is(Op::Sum) && part.sort() == Sort::Real; });
  for (const Term a : sums) {
    for (const Term b : sums) {
      if (a.id() >= b.id() || !read_alike(a, b)) continue;
      if (const auto joined = in_terms_of(a, b, facts)) return replace(difference, a, *joined);
    }
  }
  for (const Term whole : sums) {
    const Binder outer = open(whole);
    for (const Term part : sums) {
      if (whole == part || !read_alike(whole, part)) continue;
      for (const Binder& inner : alignments(part, outer)) {
        if (!same_summand(outer, inner, facts) || !holds_quickly(outer.guard, facts.assume(inner.guard))) continue;
        return replace(difference, whole,
                       part + big(Op::Sum, {outer.variables, outer.guard && !inner.guard, outer.body}));
      }
    }
  }
  return std::nullopt;
}

/// Puts all sums under one sign, for summands that agree only after cross-multiplying or by cases.
bool Comparer::cancels_inside_sums(const Form& difference, const Facts& facts, int depth) {
  const Term index = fresh("k");
  Term summand = real(0);
  Terms guards;
  for (const auto& [product, coefficient] : difference.monomials()) {
    const auto sum = std::ranges::find_if(product.rbegin(), product.rend(), [](const Form::Factor& factor) {
      return factor.atom.is(Op::Sum) && factor.power == 1 && bound_count(factor.atom) == 1;
    });
    if (sum == product.rend()) return false;
    const Binder binder = open(sum->atom, {index});
    guards.push_back(binder.guard);
    summand = summand + (Form(coefficient, product) * Form::of_atom(sum->atom, -1)).term() *
                            ite(binder.guard, without_equated_loads(binder.body, binder.guard), real(0));
  }
  return is_zero(summand, facts.assume(any_of(guards)), depth + kDepthOfCut);
}

/// Where the condition is an equation that gives one atom in terms of others, the difference without that atom.
Term Comparer::with_equation(Term difference, Term condition, const Facts& facts) {
  if (!condition.is(Op::Zero) || condition[0].sort() != Sort::Real) return without_equated_loads(difference, condition);
  const Form equation = forms_.of(condition[0], facts);
  Term unknown;
  Term value;
  for (const auto& [product, coefficient] : equation.monomials()) {
    if (product.size() != 1 || product[0].power != 1 || product[0].atom.is(Op::Exp)) continue;
    const Term atom = product[0].atom;
    const Term rest = ((Form(coefficient, product) - equation) * Form(Rational(1) / coefficient)).term();
    if (replace(rest, atom, real(0)) == rest && (unknown.is_null() || atom.id() > unknown.id()))
      std::tie(unknown, value) = std::pair(atom, rest);
  }
  return unknown.is_null() ? difference : replace(difference, unknown, value);
}

bool Comparer::in_both_cases(Term difference, Term choice, const Facts& facts, int depth) {
  // A tie would otherwise be a case of its own, in which the first side wins.
  if ((choice.is(Op::Max) || choice.is(Op::Min)) && choice.sort() == Sort::Real) {
    const Term lead = choice.is(Op::Max) ? choice[1] - choice[0] : choice[0] - choice[1];
    if (facts.evident(canonical(apply(Op::NonNegative, {lead}), facts)))
      return is_zero(replace(difference, choice, choice[1]), facts, depth + 1);
  }
  const Term condition = choice.sort() == Sort::Bool ? choice : canonical(condition_of(choice), facts);
  return std::ranges::all_of(std::initializer_list<bool>{true, false}, [&](bool holds) {
    const Term assumed = holds ? condition : !condition;
    if (assumed.is_false() || holds_quickly(!assumed, facts)) return true;
    const Term outcome = choice.sort() == Sort::Bool ? boolean(holds) : outcome_of(choice, holds);
    return is_zero(with_equation(replace(difference, choice, outcome), assumed, facts), facts.assume(assumed),
                   depth + 1);
  });
}

bool Comparer::is_zero(Term difference, const Facts& facts, int depth) {
  if (++cases_ > kMostCases) throw Exhausted("the comparison has too many cases");
  difference = simplify(pinned(difference, facts), facts, Reals::Finite);
  if (difference.is(Op::Sub) && difference[0] == difference[1]) return true;
  const bool may_go_on = depth < kDeepestCase;
  // Conditions on integers decide how indices simplify, so they are settled before anything is multiplied out.
  if (const Term choice = integer_choice(difference); !choice.is_null() && may_go_on) {
    return in_both_cases(difference, choice, facts, depth);
  }
  const Form form = forms_.of(difference, facts);
  const Form numerator = forms_.numerator(form);
  if (numerator.is_zero()) return true;

  const Term rest = form.term();
  if (seen_nonzero(difference, facts)) {
    if (matching_ == 0) open_case_ = facts.conditions();
    return false;
  }
  if (may_go_on) {
    const Terms choices = closed_subterms(rest, is_choice);
    const auto on_integers =
        std::ranges::find_if(choices, [](Term choice) { return !condition_of(choice).involves_reals(); });
    if (on_integers != choices.end() && on_integers->is(Op::Ite))
      return in_both_cases(rest, *on_integers, facts, depth);
    if (const auto fewer = with_one_of_two_loads(rest, facts)) return is_zero(*fewer, facts, depth + 1);
    if (const auto cut = recut(rest, facts)) return is_zero(*cut, facts, depth + kDepthOfCut);
    if (same_candidates(form, facts)) return true;
    if (const auto dealt = dealt_out(rest)) return is_zero(*dealt, facts, depth + kDepthOfCut);
    // Whether a sum with a gap is 0 follows from its sign, which is lost once it is written out as a difference.
    if (const auto on_zero = std::ranges::find_if(choices, tests_a_sum_for_zero); on_zero != choices.end())
      return in_both_cases(rest, *on_zero, facts, depth);
    if (const auto longer = written_out(rest, facts)) return is_zero(*longer, facts, depth + 1);
    if (!choices.empty()) return in_both_cases(rest, choices[0], facts, depth);
  }
  const Term claim = apply(Op::Zero, {numerator.term()});
  // While a choice is left, a denominator may be zero.
  if (may_go_on && (holds_quickly(claim, facts) || cancels_inside_sums(form, facts, depth))) return true;
  if (matching_ == 0) open_case_ = facts.conditions();
  return false;
}

bool Comparer::equal(Term a, Term b, const Facts& facts) {
  cases_ = 0;
  matching_ = 0;
  if (a.sort() == Sort::Int && b.sort() == Sort::Int && !a.involves_reals() && holds_quickly(eq(a, b), facts))
    return true;
  if (a != b && a.sort() == Sort::Int && b.sort() == Sort::Int && has_position(a - b) &&
      follows_from_extrema(simplify(eq(a, b), facts), facts, kBudgetForPositions))
    return true;
  if (const Term flag = a != b && a.sort() == Sort::Int && has_position(a - b) ? flag_within(a) : Term();
      !flag.is_null()) {
    const auto agree_where = [&](bool holds) {
      const Facts there = facts.assume(holds ? flag : !flag);
      const auto arm = [&](Term side) { return simplify(replace(side, flag, boolean(holds)), there); };
      return equal(arm(a), arm(b), there);
    };
    if (agree_where(true) && agree_where(false)) return true;
  }
  if (a != b && a.sort() == Sort::Real && has_position(a - b)) {
    const Named named = with_positions_named(simplify(a - b, facts, Reals::Finite), facts);
    if (is_zero(named.term, named.facts, 0)) return true;
  }
  if (a == b) return true;
  // Counting knows nothing of maxima, and is slow on mere tiles, so with those it is the last resort.
  Term difference = to_real(a) - to_real(b);
  // A clamp that never acts would hide a decay.
  if (difference.contains(Op::Product) && (difference.contains(Op::Min) || difference.contains(Op::Max)))
    difference = simplify(difference, facts, Reals::Finite);
  const auto by_counting = [&] { return has_series(difference) && cancels_as_series(difference, facts); };
  if (difference.contains(Op::BigMax) || !has_running_series(difference))
    return is_zero(difference, facts, 0) || by_counting() || have_equal_summands(a, b, facts);
  return by_counting() || is_zero(difference, facts, 0);
}

Term Comparer::canonical(Term condition, const Facts& facts) {
  return forms_.condition(simplify(condition, facts), facts);
}

Term Comparer::expanded(Term value, const Facts& facts) {
  return forms_.cancelled(forms_.of(simplify(value, facts, Reals::Finite), facts)).term();
}

Term Comparer::expanded_by_cases(Term value, const Facts& facts) {
  value = simplify(value, facts, Reals::Finite);
  const Term choice = integer_choice(value);
  if (choice.is_null()) return expanded(value, facts);
  // A choice within a maximum often cancels with it, and cases would cut the sums for nothing.
  if (const Term whole = value.contains(Op::BigMax) ? expanded(value, facts) : value; !whole.contains(Op::Ite))
    return whole;
  const auto where = [&](bool holds) {
    return expanded_by_cases(replace(value, choice, boolean(holds)), facts.assume(holds ? choice : !choice));
  };
  return ite(choice, where(true), where(false));
}

bool equal_where_defined(Term a, Term b, const Terms& assumed) {
  try {
    const Allowance allowance(kStepsForAFormula);
    const Facts none;
    const Facts facts = none.assume(split(all_of(assumed), none).value);
    const Parts left = split(simplify(a, facts), facts, Steps::Regular);
    const Parts right = split(simplify(b, facts), facts, Steps::Regular);
    if (left.finite().is_false() || right.finite().is_false()) return a == b;
    Comparer comparer;
    const Term finite = comparer.canonical(left.finite() && right.finite(), facts);
    return comparer.equal(left.value, right.value, facts.assume(finite));
  } catch (const Exhausted&) {
    return false;
  }
}

}  // namespace trilift::algebra
