#include "verify/formulas.h"

#include <algorithm>
#include <map>

#include "algebra/integers/laws.h"
#include "algebra/integers/lookups.h"
#include "algebra/integers/totals.h"
#include "algebra/prove.h"
#include "algebra/reals/special_values.h"
#include "algebra/series/series.h"
#include "algebra/simplify.h"
#include "term/functions.h"
#include "term/polynomial.h"
#include "term/primitives.h"

namespace trilift::verify {

namespace {

using algebra::Facts;
using program::Argument;

const Argument* tensor_named(const std::string& name, const program::Capture& capture) {
  const auto found = std::ranges::find(capture.arguments, name, &Argument::name);
  return found == capture.arguments.end() || found->kind != Argument::Kind::Tensor ? nullptr : &*found;
}

Term address_of(const Argument& tensor, const Terms& indices) {
  return program::View{0, 0, tensor.shape, tensor.strides}.address(indices);
}

Term inside(const Argument& tensor, const Terms& indices) {
  Terms conditions;
  for (std::size_t axis = 0; axis < indices.size(); ++axis)
    conditions.push_back(in_range(indices[axis], tensor.shape[axis]));
  return all_of(conditions);
}

/// `a - b >= 0` on finite parts, as a comparison that a person would write.
Term as_comparison(Term test) {
  Term left = test[0];
  Term right = real(0);
  if (left.is(Op::Sub)) std::tie(left, right) = std::pair(left[0], left[1]);
  if (left.is(Op::Neg) && right.is_number(0)) std::tie(left, right) = std::pair(right, left[0]);
  return test.is(Op::Zero) ? eq(left, right) : right <= left;
}

class Raiser {
 public:
  explicit Raiser(const program::Capture& capture) : capture_(capture) {}

  Term raise(Term term, const Facts& given) {
    if (!term.contains(Op::Load) && !term.involves_reals()) return term;
    const Facts facts = given.relevant_to(term);
    const auto key = std::pair(term.id(), facts.identity());
    if (const auto known = done_.find(key); known != done_.end()) return known->second;
    return done_[key] = compute(term, facts);
  }

  [[nodiscard]] bool failed() const { return failed_; }

 private:
  Term compute(Term term, const Facts& facts) {
    if (is_big(term.op())) {
      const Binder binder = open(term);
      const Facts within = facts.assume(binder.guard);
      return big(term.op(), {binder.variables, raise(binder.guard, within), raise(binder.body, within)});
    }
    if (term.is(Op::Ite)) {
      return ite(raise(term[0], facts), raise(term[1], facts.assume(term[0])), raise(term[2], facts.assume(!term[0])));
    }
    if (term.is(Op::Load)) {
      if (term.sort() == Sort::Bool) return boolean(false);
      if (algebra::Laws::is_derived(term)) return raise(algebra::spelled_out(term, facts), facts);
      if (algebra::Totals::is_total(term)) return raise(facts.contents().laws->totals->spelled_out(term), facts);
      const Argument* tensor = tensor_named(term.name(), capture_);
      failed_ = failed_ || tensor == nullptr;
      if (failed_) return term;
      Terms indices = locate(*tensor, term[0], facts).indices;
      for (Term& index : indices) index = raise(index, facts);
      return element(term.name(), term.sort(), indices);
    }
    if (term.is(Op::Not) && term[0].is(Op::NonNegative)) {
      const Term at_most = raise(term[0], facts);
      return at_most.is(Op::LessEqual) ? at_most[1] < at_most[0] : !at_most;
    }
    Terms args;
    for (const Term arg : term.args()) args.push_back(raise(arg, facts));
    const Term result = rebuild(term, args);
    return (result.is(Op::NonNegative) || result.is(Op::Zero)) && result[0].sort() == Sort::Real ? as_comparison(result)
                                                                                                 : result;
  }

  const program::Capture& capture_;
  std::map<std::pair<std::uint32_t, const void*>, Term> done_;
  bool failed_ = false;
};

/// That the value lies in the interval, as a person would write it. An infinite end excludes nothing.
Term within(const RealInterval& interval, Term value) {
  const Term low = entry_term(interval.lower.value);
  const Term high = entry_term(interval.upper.value);
  const auto in_order = [](Term a, Term b, bool may_be_equal) {
    if (a.is(Op::NegativeInfinity) || b.is(Op::Infinity)) return boolean(true);
    return may_be_equal ? a <= b : a < b;
  };
  if (low == -high && interval.lower.included == interval.upper.included)
    return in_order(apply(Op::Abs, {value}), high, interval.upper.included);
  return in_order(low, value, interval.lower.included) && in_order(value, high, interval.upper.included);
}

/// What the operator asks of its arguments: the argument in question, and the condition.
std::optional<std::pair<Term, Term>> demand(Term term) {
  switch (term.op()) {
    case Op::Div:
      return std::pair(term[1], !eq(term[1], 0));
    case Op::Pow:
      if (!term[1].is_number()) return std::pair(term[0], term[0] > 0);
      if (term[1].value().is_integer())
        return std::pair(term[0], term[1].value().sign() < 0 ? !eq(term[0], 0) : boolean(true));
      return std::pair(term[0], term[1].value().sign() < 0 ? term[0] > 0 : term[0] >= 0);
    default:
      if (is_primitive(term, Primitive::FromBits)) return std::pair(term[0], apply(Op::Abs, {term}) < infinity());
      if (!is_function(term.op())) return std::nullopt;
      return std::pair(term[0], within(function_of(term.op()).domain, term[0]));
  }
}

class Demands {
 public:
  explicit Demands(const program::Capture& capture) {
    for (const program::Symbol& symbol : capture.symbols) {
      if (symbol.kind == program::Symbol::Kind::Parameter) parameters_.push_back(symbol.variable);
    }
  }

  const Terms& of(Term term) {
    if (const auto known = done_.find(term); known != done_.end()) return known->second;
    Terms found;
    const auto gather = [&](Term part, const std::function<Term(Term)>& scoped) {
      for (const Term inner : of(part)) {
        if (const Term condition = scoped(inner); std::ranges::find(found, condition) == found.end())
          found.push_back(condition);
      }
    };
    if (is_big(term.op())) {
      const Binder binder = open(term);
      gather(binder.body, [&](Term inner) {
        return inner.mentions_any(binder.variables) ? !exists(binder.variables, binder.guard && !inner) : inner;
      });
    } else {
      for (std::size_t i = 0; i < term.args().size(); ++i) {
        const Term taken = term.is(Op::Ite) && i > 0 ? (i == 1 ? term[0] : !term[0]) : boolean(true);
        gather(term[i], [taken](Term inner) { return implies(taken, inner); });
      }
    }
    // A demand on sizes or constants alone is not the caller's to meet.
    const auto own = demand(term);
    if (own && !own->second.is_true() && (own->first.contains(Op::Element) || own->first.mentions_any(parameters_)))
      found.push_back(own->second);
    return done_[term] = std::move(found);
  }

 private:
  Terms parameters_;
  std::unordered_map<Term, Terms> done_;
};

}  // namespace

Position locate(const Argument& tensor, Term address, const Facts& facts) {
  Terms indices(tensor.shape.size(), 0);
  Terms strides;
  for (const Term stride : tensor.strides) strides.push_back(algebra::simplify(stride, facts));
  Term rest = address;
  std::vector<std::size_t> others;
  for (std::size_t axis = 0; axis < indices.size(); ++axis) {
    if (tensor.strided && strides[axis] == tensor.strides[axis] && strides[axis].is(Op::Variable)) {
      indices[axis] = polynomial_of(rest).separate(strides[axis]).first.term();
      rest = rest - indices[axis] * strides[axis];
    } else if (!tensor.strided || !facts.evident(tensor.shape[axis] <= 1)) {
      others.push_back(axis);
    }
  }
  const auto degree = [&](std::size_t axis) { return strides[axis].variables().size(); };
  if (tensor.strided) std::ranges::stable_sort(others, std::greater(), degree);
  for (const std::size_t axis : others) {
    indices[axis] = algebra::simplify(floor_div(rest, strides[axis]), facts);
    rest = rest - indices[axis] * strides[axis];
  }
  return {indices, inside(tensor, indices) && eq(address_of(tensor, indices), address)};
}

Term over_memory(Term formula, const program::Capture& capture) {
  return transform(formula, [&capture](Term part) {
    if (!part.is(Op::Element)) return part;
    const Argument* tensor = tensor_named(part.name(), capture);
    if (tensor == nullptr || tensor->shape.size() != part.args().size()) return undefined(part.sort());
    const Term value = load(part.name(), sort_of(tensor->dtype), address_of(*tensor, part.args()));
    const Term checked = ite(inside(*tensor, part.args()), value, undefined(value.sort()));
    return part.sort() == Sort::Real ? to_real(checked) : checked;
  });
}

std::optional<Term> as_formula(Term term, const program::Capture& capture, const Facts& facts) {
  // A loop that is only named has no formula.
  if (term.contains(Op::Element)) return std::nullopt;
  // A softmax is NaN along a line whose maximum is not finite, where its formula has no meaning anyway.
  if (term.contains(Op::NaN)) {
    term = transform(term, [](Term part) {
      return part.is(Op::Ite) && part[2].is(Op::NaN) && part[0].is(Op::Less) && part[0][1].is(Op::Infinity) ? part[1]
                                                                                                            : part;
    });
  }
  term = algebra::simplify(term, facts);
  // Padding and the prover's own marks have no place in a formula: they go when the finite part is taken.
  bool masked = false;
  visit(term, [&masked](Term part) {
    masked = masked || (is_big(part.op()) && part[1].contains(Op::Ite));
    return true;
  });
  if (masked || term.contains(Op::Undefined) || term.contains(Op::Finite) || term.contains(Op::BigMaxNum) ||
      term.contains(Op::BigMinNum)) {
    const algebra::Parts parts = algebra::split(term, facts);
    if (parts.undefined.is_true() || parts.nan.is_true()) return std::nullopt;
    const Term finite = algebra::simplify(parts.value, facts, algebra::Reals::Finite);
    // An infinity that comes from an input's value is left to the formula's value conditions.
    const auto on_indices = [](Term flag) { return flag.involves_reals() ? boolean(false) : flag; };
    term = finite.sort() == Sort::Real
               ? ite(on_indices(parts.below), negative_infinity(), ite(on_indices(parts.above), infinity(), finite))
               : finite;
  }
  if (term.sort() == Sort::Real && !term.contains(Op::BigMax) && algebra::has_series(term)) {
    const algebra::Parts parts = algebra::split(term, facts, algebra::Steps::Regular);
    const Term plain = parts.finite().is_true() ? algebra::unchunked(parts.value, facts) : term;
    if (plain != parts.value && (size_of(plain) < size_of(term) || plain.contains(Op::Product))) term = plain;
  }
  // Only the solver sees that a float, such as a clamped one, stays within the integer type that it is cast to.
  if (term.contains(Op::Floor)) {
    term = transform(term, [&facts](Term part) {
      if (!part.is(Op::Ite) || !part[0].contains(Op::Floor)) return part;
      const algebra::Parts test = algebra::split(part[0], facts);
      return algebra::prove(!test.undefined && test.value, facts) ? part[1] : part;
    });
  }
  Raiser raiser(capture);
  const Term raised = algebra::simplify(raiser.raise(term, facts), facts);
  if (raiser.failed() || raised.contains(Op::Undefined)) return std::nullopt;
  return raised;
}

Terms value_conditions(Term formula, const program::Capture& capture) { return Demands(capture).of(formula); }

}  // namespace trilift::verify
