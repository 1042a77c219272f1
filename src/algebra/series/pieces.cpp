#include "algebra/series/pieces.h"

#include <algorithm>

#include "algebra/affine.h"
#include "algebra/big_operators.h"
#include "algebra/effort.h"
#include "algebra/prove.h"
#include "algebra/reals/alignment.h"
#include "algebra/reals/equality.h"
#include "algebra/reals/signs.h"
#include "algebra/reals/special_values.h"
#include "algebra/series/advice.h"
#include "algebra/simplify.h"
#include "smt/solver.h"
#include "term/errors.h"
#include "term/polynomial.h"
#include "term/traverse.h"

namespace trilift::algebra {

namespace {

constexpr std::size_t kMostPieces = 600;
constexpr std::int64_t kLargestExpandedPower = 3;
constexpr std::uint64_t kStepsInAQuery = 100;

Pieces joined(Pieces some, const Pieces& more) {
  some.insert(some.end(), more.begin(), more.end());
  if (some.size() > kMostPieces) throw Exhausted("a sum has too many pieces");
  return some;
}

/// Each call of `open` makes new variables, so two pieces never share one.
Pieces times(const Pieces& left, const Pieces& right) {
  if (left.size() * right.size() > kMostPieces) throw Exhausted("a sum has too many pieces");
  Pieces all;
  for (const Piece& a : left) {
    for (const Piece& b : right) {
      Piece both{a.variables, a.guard && b.guard, a.weight * b.weight, a.factors, a.decay * b.decay, a.gate};
      both.variables.insert(both.variables.end(), b.variables.begin(), b.variables.end());
      both.factors.insert(both.factors.end(), b.factors.begin(), b.factors.end());
      if (!both.guard.is_false()) all.push_back(std::move(both));
    }
  }
  return all;
}

Pieces negated(const Pieces& pieces) { return times(pieces, {{.weight = real(-1)}}); }
Pieces where(Term condition, const Pieces& pieces) { return times(pieces, {{.guard = condition}}); }
Pieces over(const Binder& binder, const Pieces& pieces) { return times(pieces, {{binder.variables, binder.guard}}); }

bool is_on_indices(Term term) { return !term.involves_reals() && !term.contains(Op::Load); }

bool is_above_zero(Term gate, const Facts& facts) {
  return is_positive(gate, facts) ||
         (!has_big_operator(gate) && !gate.is(Op::Load) &&
          holds_quickly(Comparer().canonical(!apply(Op::NonNegative, {-gate}), facts), facts));
}

/// A real that is a polynomial in indices, as an integer. Else null.
Term as_count(Term value) {
  if (value.is(Op::ToReal)) return is_on_indices(value[0]) ? value[0] : Term();
  if (value.is_number()) return value.value().is_integer() ? integer(value.value()) : Term();
  if (!value.is(Op::Add) && !value.is(Op::Sub) && !value.is(Op::Mul) && !value.is(Op::Neg)) return {};
  Terms args;
  for (const Term arg : value.args()) {
    if (args.emplace_back(as_count(arg)).is_null()) return {};
  }
  return trilift::apply(value.op(), args);
}

/// The conjuncts on indices, and those on data.
std::pair<Term, Term> by_kind(Term guard) {
  std::pair both(boolean(true), boolean(true));
  for (const Term part : conjuncts(guard)) {
    Term& kind = is_on_indices(part) ? both.first : both.second;
    kind = kind && part;
  }
  return both;
}

/// What is left of a term without its addresses and masks.
Term shape_of(Term term) {
  return transform(term, [](Term part) {
    if (part.is(Op::Ite) && is_on_indices(part[0])) return part[part[1].is_number() ? 2 : 1];
    return part.is(Op::Load) ? rebuild(part, {0}) : part;
  });
}

bool is_ring_operation(Term term) {
  return term.is(Op::Add) || term.is(Op::Sub) || term.is(Op::Mul) || term.is(Op::Neg);
}

bool is_made_of(Term whole, Term part) {
  return whole == part || (whole.id() > part.id() && is_ring_operation(whole) &&
                           std::ranges::any_of(whole.args(), [part](Term arg) { return is_made_of(arg, part); }));
}

/// The largest term with a big operator of which both sides of a sum are made. Else null.
Term shared_series(Term sum) {
  Term found;
  if (!sum.is(Op::Add) && !sum.is(Op::Sub)) return found;
  visit(sum[0], [&](Term part) {
    if (!found.is_null() || !has_big_operator(part)) return false;
    if (is_made_of(sum[1], part)) found = part;
    return is_ring_operation(part);
  });
  return found;
}

Term product_of(const Terms& factors) {
  Term product = real(1);
  for (const Term factor : factors) product = product * factor;
  return product;
}

Terms addresses_of(const Piece& piece) {
  Terms addresses;
  for (const Term read : reads_of(piece)) addresses.push_back(read[0]);
  return addresses;
}

void change(Piece& piece, const std::function<Term(Term)>& function) {
  piece.weight = function(piece.weight);
  piece.decay = function(piece.decay);
  for (Term& factor : piece.factors) factor = function(factor);
  if (!piece.gate.is_null()) piece.gate = function(piece.gate);
}

/// Sums the weight over the variables that nothing else uses, if that has a closed form.
void count_unused(Piece& piece, const Facts& facts) {
  const Term body = product_of(piece.factors) * piece.decay * (piece.gate.is_null() ? real(1) : piece.gate);
  Terms used;
  Terms unused;
  for (const Term variable : piece.variables) (body.mentions(variable) ? used : unused).push_back(variable);
  if (unused.empty()) return;
  Terms inside;
  Terms outside;
  for (const Term part : conjuncts(piece.guard)) (part.mentions_any(unused) ? inside : outside).push_back(part);
  const Term total =
      Comparer().expanded(big(Op::Sum, {unused, all_of(inside), piece.weight}), facts.assume(all_of(outside)));
  if (has_big_operator(total)) return;
  piece.variables = used;
  piece.guard = all_of(outside);
  piece.weight = total;
}

bool is_linear(Term condition) {
  bool linear = true;
  visit(condition, [&linear](Term part) {
    const auto is_product = [](const Polynomial::Monomial& monomial) { return monomial.atoms.size() > 1; };
    if (is_opaque(part.op()) || is_big(part.op()) || is_function(part.op()) || is_real_comparison(part.op()) ||
        (part.is(Op::FloorDiv) && !part[1].is_number()) ||
        (part.is(Op::Polynomial) && std::ranges::any_of(polynomial_of(part).monomials(), is_product)))
      linear = false;
    return linear;
  });
  return linear;
}

}  // namespace

bool is_defined(Term value, const Facts& facts) {
  const Term finite = split(value, facts).finite();
  return finite.is_true() || holds_quickly(Comparer().canonical(finite, facts), facts);
}

bool has_big_operator(Term term) {
  return std::ranges::any_of(std::initializer_list<Op>{Op::Sum, Op::Product, Op::BigMax, Op::BigMin},
                             [term](Op op) { return term.contains(op); });
}

bool follows_linearly(Term claim, const Facts& facts) {
  if (facts.evident(claim)) return true;
  if (!is_linear(claim)) return holds_quickly(claim, facts);
  Terms query;
  bool lost_something = false;
  for (const Term fact : facts.conditions()) {
    if (is_linear(fact)) {
      query.push_back(fact);
    } else if (!fact.involves_reals() && fact.mentions_any(claim.variables())) {
      lost_something = lost_something || std::ranges::any_of(fact.variables(), &Term::is_fresh);
    }
  }
  query.push_back(!claim);
  spend(kStepsInAQuery);
  return smt::check(query, smt::kThorough).answer == smt::Answer::Unsatisfiable ||
         (lost_something && holds_quickly(claim, facts));
}

Terms reads_of(const Piece& piece) {
  Terms reads;
  for (const Term factor : piece.gate.is_null() ? piece.factors : Terms{piece.gate}) {
    for (const Term read : has_big_operator(factor) ? Terms() : closed_loads(factor)) {
      if (std::ranges::count(reads, read) == 0) reads.push_back(read);
    }
  }
  return reads;
}

void substitute_in(Piece& piece, Term variable, Term value) {
  piece.guard = substitute(piece.guard, variable, value);
  change(piece, [&](Term term) { return substitute(term, variable, value); });
}

bool eliminate(Piece& piece, Term variable, const Facts& facts) {
  const Facts inside = facts.assume(piece.guard);
  const Terms values = likely_values(variable, piece.guard);
  auto value = std::ranges::find_if(values, [&](Term guess) { return inside.evident(eq(variable, guess)); });
  if (value == values.end())
    value = std::ranges::find_if(values, [&](Term guess) { return follows_linearly(eq(variable, guess), inside); });
  if (value == values.end() || value->mentions(variable)) return false;
  substitute_in(piece, variable, *value);
  std::erase(piece.variables, variable);
  return true;
}

Expander::Expander(Term whole) {
  transform(whole, [this](Term part) {
    if (part.is(Op::Product) && part.sort() == Sort::Real) {
      const Binder binder = open(part);
      note_gates(ite(by_kind(binder.guard).second, binder.body, real(1)));
    }
    if (part.is(Op::Pow) && !part[1].is_number() && !as_count(part[1]).is_null()) note_gates(part[0]);
    if (part.is(Op::Sum)) {
      if (const Term summand = shape_of(open(part).body); summand.is(Op::Log)) note_gates(summand[0]);
    }
    return part;
  });
}

void Expander::note_gates(Term product) {
  if (product.is(Op::Mul) || product.is(Op::Div)) {
    for (const Term factor : product.args()) note_gates(factor);
  } else if (product.is(Op::Ite) && is_on_indices(product[0])) {
    for (const Term arm : {product[1], product[2]}) note_gates(arm);
  } else if (product.is(Op::Ite) && (product[1].is_number(0) || product[2].is_number(0))) {
    going_on_.insert(shape_of(product[2].is_number(0) ? product[0] : !product[0]));
    for (const Term arm : {product[1], product[2]}) note_gates(arm);
  } else if (const Term choice = product.is(Op::Ite) ? Term() : integer_choice(product);
             !choice.is_null() && !is_on_indices(choice)) {
    note_gates(ite(choice, replace(product, choice, boolean(true)), replace(product, choice, boolean(false))));
  } else if (!has_big_operator(product) && !product.variables().empty()) {
    gates_.insert(shape_of(product));
  }
}

Term Expander::as_restart(Term condition) const {
  if (going_on_.empty() || is_on_indices(condition)) return {};
  if (going_on_.contains(shape_of(condition))) return indicator(condition);
  if (going_on_.contains(shape_of(!condition))) return real(1) - indicator(!condition);
  const Term somewhere = condition.is(Op::Not) ? condition[0] : condition;
  if (!somewhere.is(Op::Exists)) return {};
  const Binder binder = open(somewhere);
  const auto [range, restarts] = by_kind(binder.guard);
  if (!going_on_.contains(shape_of(!restarts))) return {};
  const Term nowhere = big(Op::Product, {binder.variables, range, indicator(!restarts)});
  return condition.is(Op::Not) ? nowhere : real(1) - nowhere;
}

bool Expander::is_decay(Term term) const {
  if (is_indicator(term) && !is_on_indices(term[0]) && going_on_.contains(shape_of(term[0]))) return true;
  if (term.is(Op::Exp) || term.is(Op::Exp2) || term.is(Op::Product)) return true;
  if (term.is(Op::Pow) && !term[1].is_number() && !as_count(term[1]).is_null()) return true;
  if (gates_.empty() || has_big_operator(term) || (term.is(Op::Ite) && is_on_indices(term[0]))) return false;
  const Term shape = shape_of(term);
  const auto [known, is_new] = looks_like_a_gate_.emplace(shape, gates_.contains(shape));
  if (is_new && !known->second && !shape.args().empty()) {
    known->second = std::ranges::any_of(
        gates_, [shape](Term gate) { return read_alike(gate, shape) && Comparer().equal(gate, shape, Facts()); });
  }
  return known->second;
}

Piece Expander::reciprocal(Term term) const {
  if (term.is(Op::Mul)) return times({reciprocal(term[0])}, {reciprocal(term[1])}).at(0);
  if (term.is_number() && !term.is_number(0)) return {.weight = real(1) / term};
  return is_decay(term) ? Piece{.decay = real(1) / term} : Piece{.factors = {real(1) / term}};
}

Pieces Expander::expand(Term term) const {
  spend();
  if (term.is_number(0)) return {};
  if (term.is_number() || (term.is(Op::ToReal) && is_on_indices(term[0]))) return {{.weight = term}};
  if (is_decay(term)) return {{.decay = term}};
  // In `h + z * (x - h)`, the gate `1 - z` shows only once the two uses of `h` are brought together.
  if (const Term state = gates_.empty() ? Term() : shared_series(term); !state.is_null()) {
    const auto step = as_affine(term, state, [state](Term part) { return is_made_of(part, state); });
    if (step && is_decay(step->gate)) return joined(times(expand(state), {{.decay = step->gate}}), expand(step->term));
  }
  switch (term.op()) {
    case Op::Add:
      return joined(expand(term[0]), expand(term[1]));
    case Op::Sub:
      return joined(expand(term[0]), negated(expand(term[1])));
    case Op::Neg:
      return negated(expand(term[0]));
    case Op::Mul:
      return times(expand(term[0]), expand(term[1]));
    case Op::Div:
      return times(expand(term[0]), {reciprocal(term[1])});
    case Op::Pow:
      for (std::int64_t power = 2; power <= kLargestExpandedPower; ++power) {
        if (term[1].is_number(power))
          return expand(term[0] * (power == 2 ? term[0] : apply(Op::Pow, {term[0], real(power - 1)})));
      }
      break;
    case Op::Ite:
      if (term[0].involves_reals() && as_restart(term[0]).is_null() &&
          (!has_big_operator(term) || has_big_operator(term[0])))
        break;
      return joined(where(term[0], expand(term[1])), where(!term[0], expand(term[2])));
    case Op::Sum: {
      const Binder binder = open(term);
      return over(binder, expand(binder.body));
    }
    default:
      break;
  }
  return {{.factors = {term}}};
}

// Each case is a law of products, which holds for factors of any sign: the result says how often each gate is
// multiplied, and what is added in the exponent.
Pieces Expander::logarithm(Term term, const Facts& facts) const {
  spend();
  if (term.is_number(1)) return {};
  switch (term.op()) {
    case Op::Mul:
      return joined(logarithm(term[0], facts), logarithm(term[1], facts));
    case Op::Div:
      return joined(logarithm(term[0], facts), negated(logarithm(term[1], facts)));
    case Op::Exp:
      return expand(term[0]);
    case Op::Exp2:
      return expand(term[0] * apply(Op::Log, {real(2)}));
    case Op::Pow:
      if (const Term count = as_count(term[1]); !count.is_null())
        return times(logarithm(term[0], facts), {{.weight = to_real(count)}});
      break;
    case Op::Ite:
      for (const auto& [goes_on, gate, otherwise] :
           {std::tuple(term[0], term[1], term[2]), {!term[0], term[2], term[1]}}) {
        if (otherwise.is_number(0) && !is_on_indices(goes_on) && is_defined(gate, facts))
          return joined(logarithm(gate, facts), {{.gate = indicator(goes_on)}});
      }
      if (term[0].involves_reals()) break;
      return joined(where(term[0], logarithm(term[1], facts.assume(term[0]))),
                    where(!term[0], logarithm(term[2], facts.assume(!term[0]))));
    case Op::Product: {
      const Binder binder = open(term);
      const auto [range, on_data] = by_kind(binder.guard);
      return over({binder.variables, range}, logarithm(ite(on_data, binder.body, real(1)), facts.assume(range)));
    }
    case Op::Sum:
      // A chunk's gate is often one lane of a scan, picked by a sum.
      if (const Term picked = simplify(term, facts, Reals::Finite); picked != term && !picked.is(Op::Sum))
        return logarithm(picked, facts);
      break;
    default:
      break;
  }
  if (const Term choice = has_big_operator(term) || is_indicator(term) ? Term() : integer_choice(term);
      !choice.is_null()) {
    const auto arm = [&](bool holds) {
      return simplify(replace(replace(term, choice, boolean(holds)), !choice, boolean(!holds)), facts, Reals::Finite);
    };
    if (const Term by_cases = ite(choice, arm(true), arm(false)); by_cases != term) return logarithm(by_cases, facts);
  }
  if (is_above_zero(term, facts)) return {{.factors = {apply(Op::Log, {term})}}};
  return {{.gate = term}};
}

void Expander::settle(Piece piece, const Facts& facts, Pieces& done) const {
  spend();
  piece.guard = simplify(piece.guard, facts);
  if (piece.guard.is_false()) return;
  // That a step does not restart is a gate too, which is 1 or 0.
  for (const Term condition : piece.gate.is_null() ? conjuncts(piece.guard) : Terms()) {
    const Term gate = as_restart(condition);
    if (gate.is_null()) continue;
    Terms others = conjuncts(piece.guard);
    std::erase(others, condition);
    if (!is_defined(piece.weight * product_of(piece.factors) * piece.decay, facts.assume(all_of(others)))) continue;
    piece.guard = all_of(others);
    for (const Piece& part : times({piece}, expand(gate))) settle(part, facts, done);
    return;
  }
  const Facts inside = facts.assume(piece.guard);
  const auto tidy = [&](Term& term) { term = has_big_operator(term) ? term : simplify(term, inside, Reals::Finite); };
  std::ranges::for_each(piece.factors, tidy);
  if (!piece.gate.is_null() && !is_indicator(piece.gate)) tidy(piece.gate);
  if (piece.gate == real(1) || std::ranges::count(piece.factors, real(0)) > 0) return;

  // Without its masks and guards, a factor may come apart further.
  for (auto factor = piece.factors.begin(); factor != piece.factors.end(); ++factor) {
    const Pieces parts = expand(*factor);
    if (parts.size() == 1 && parts[0].factors == Terms{*factor}) continue;
    piece.factors.erase(factor);
    for (const Piece& part : times({piece}, parts)) settle(part, facts, done);
    return;
  }
  for (const Term factor : piece.gate.is_null() ? piece.factors : Terms{piece.gate}) {
    const Term mask = has_big_operator(factor) ? Term() : integer_choice(factor);
    if (mask.is_null() || (is_indicator(factor) && !is_on_indices(mask))) continue;
    for (const bool holds : {true, false}) {
      Piece part = piece;
      part.guard = piece.guard && (holds ? mask : !mask);
      change(part, [&](Term term) { return replace(term, mask, boolean(holds)); });
      settle(part, facts, done);
    }
    return;
  }

  // `lane` becomes `lane + 64*chunk`. That is one to one, since the offset does not depend on the lane.
  for (std::size_t round = 0; round < 2 * piece.variables.size(); ++round) {
    const auto shear = likely_shear(piece.variables, addresses_of(piece));
    if (!shear || shear->offset.mentions(shear->variable)) break;
    substitute_in(piece, shear->variable, shear->variable - shear->offset);
  }
  const Terms addresses = addresses_of(piece);
  for (const Term variable : Terms(piece.variables)) {
    if (std::ranges::none_of(addresses, [variable](Term address) { return address.mentions(variable); }))
      eliminate(piece, variable, facts);
  }
  count_unused(piece, facts);
  done = joined(std::move(done), {piece});
}

Pieces Expander::settled(const Pieces& pieces, const Facts& facts) const {
  Pieces done;
  for (const Piece& piece : pieces) settle(piece, facts, done);
  return done;
}

Pieces Expander::of(Term term, const Facts& facts) const { return settled(expand(term), facts); }

Pieces Expander::logarithm_of(Term decay, const Facts& facts) const { return settled(logarithm(decay, facts), facts); }

}  // namespace trilift::algebra
