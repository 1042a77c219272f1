#include "term/stabilise.h"

#include <unordered_map>

#include "term/traverse.h"

namespace trilift {
namespace {

/// The value `mantissa * exp(exponent)`.
struct Scaled {
  Term mantissa;
  Term exponent = real(0);

  [[nodiscard]] bool is_plain() const { return exponent.is_number(0); }
};

Term exponential(Term exponent) { return exponent.is_number(0) ? real(1) : apply(Op::Exp, {exponent}); }

Term difference(Term a, Term b) {
  if (a == b) return real(0);
  if (a.is(Op::Add) && (a[0] == b || a[1] == b)) return a[0] == b ? a[1] : a[0];
  return a - b;
}

class Stabiliser {
 public:
  explicit Stabiliser(bool infinities) : infinities_(infinities) {}

  Term stable(Term term) {
    if (!term.contains(Op::Exp) && !term.contains(Op::Exp2)) return term;
    if (const auto known = stable_.find(term); known != stable_.end()) return known->second;
    const Term result = compute_stable(term);
    return stable_[term] = result;
  }

 private:
  Term compute_stable(Term term) {
    if (term.is(Op::Sub) && term[1].is(Op::Log)) {
      // Subtracting the exponent first keeps the small digits of a log-softmax.
      const Scaled inner = scaled(term[1][0]);
      if (!inner.is_plain()) return (stable(term[0]) - inner.exponent) - apply(Op::Log, {inner.mantissa});
    }
    if (term.is(Op::Log)) {
      const Scaled inner = scaled(term[0]);
      if (!inner.is_plain()) return apply(Op::Log, {inner.mantissa}) + inner.exponent;
    }
    if (term.is(Op::Mul) || term.is(Op::Div)) {
      const auto [above, below] = fraction(term);
      if (!above.is_plain() && !below.is_plain()) {
        return above.mantissa * exponential(difference(above.exponent, below.exponent)) / below.mantissa;
      }
    }
    if (is_big(term.op())) {
      const Binder binder = open(term);
      return big(term.op(), {binder.variables, stable(binder.guard), stable(binder.body)});
    }
    Terms args;
    for (const Term arg : term.args()) args.push_back(stable(arg));
    return rebuild(term, args);
  }

  static Scaled times(const Scaled& a, const Scaled& b) { return {a.mantissa * b.mantissa, a.exponent + b.exponent}; }

  std::pair<Scaled, Scaled> fraction(Term term) {
    if ((!term.is(Op::Mul) && !term.is(Op::Div)) || (!term.contains(Op::Exp) && !term.contains(Op::Exp2))) {
      return {scaled(term), {real(1)}};
    }
    const auto [a, b] = fraction(term[0]);
    if (term.is(Op::Div)) return {a, times(b, scaled(term[1]))};
    const auto [c, d] = fraction(term[1]);
    return {times(a, c), times(b, d)};
  }

  Scaled scaled(Term term) {
    if (!term.contains(Op::Exp) && !term.contains(Op::Exp2)) return {term};
    if (const auto known = scaled_.find(term); known != scaled_.end()) return known->second;
    const Scaled result = compute_scaled(term);
    return scaled_[term] = result.is_plain() ? Scaled{stable(term)} : result;
  }

  /// Only the exponent of a plain result is meaningful.
  Scaled compute_scaled(Term term) {
    switch (term.op()) {
      case Op::Exp:
      case Op::Exp2:
        if (term[0].is(Op::Sub) && (term[0][1].is(Op::BigMax) || term[0][1].is(Op::BigMaxNum))) return {term};
        if (term.variables().empty() && !term.contains(Op::Element)) return {term};
        return {real(1), stable(term[0]) * (term.is(Op::Exp) ? real(1) : apply(Op::Log, {real(2)}))};
      case Op::Neg: {
        const Scaled inner = scaled(term[0]);
        return {-inner.mantissa, inner.exponent};
      }
      case Op::Mul:
      case Op::Div: {
        const auto [above, below] = fraction(term);
        return below.is_plain() ? Scaled{above.mantissa / below.mantissa, above.exponent} : Scaled{term};
      }
      case Op::Add:
      case Op::Sub:
        return scaled_pair(term);
      case Op::Ite:
        return scaled_choice(term);
      case Op::Sum:
        return scaled_sum(term);
      default:
        return {term};
    }
  }

  /// Subtracting an infinity from itself would turn a sum of zeros, or an infinite one, into NaN.
  [[nodiscard]] Term finite(Term peak) const {
    return infinities_ ? ite(eq(apply(Op::Abs, {peak}), infinity()), real(0), peak) : peak;
  }

  static Term relative_to(Term peak, const Scaled& value) {
    return value.mantissa * exponential(difference(value.exponent, peak));
  }

  Scaled scaled_pair(Term term) {
    const Scaled a = scaled(term[0]);
    const Scaled b = scaled(term[1]);
    if (a.is_plain() && b.is_plain()) return {term};
    const Term peak = finite(maximum(a.exponent, b.exponent));
    return {apply(term.op(), {relative_to(peak, a), relative_to(peak, b)}), peak};
  }

  Scaled scaled_choice(Term term) {
    const Scaled a = scaled(term[1]);
    const Scaled b = scaled(term[2]);
    if (a.is_plain() && b.is_plain()) return {term};
    const auto exponent = [](const Scaled& arm) {
      return arm.mantissa.is_number(0) ? negative_infinity() : arm.exponent;
    };
    infinities_ = infinities_ || a.mantissa.is_number(0) || b.mantissa.is_number(0);
    const Term condition = stable(term[0]);
    return {ite(condition, a.mantissa, b.mantissa), ite(condition, exponent(a), exponent(b))};
  }

  Scaled scaled_sum(Term term) {
    const Binder binder = open(term);
    const Scaled body = scaled(binder.body);
    if (body.is_plain()) return {term};
    const Term guard = stable(binder.guard);
    const Term peak = body.exponent.mentions_any(binder.variables)
                          ? finite(big(Op::BigMax, {binder.variables, guard, body.exponent}))
                          : body.exponent;
    return {big(Op::Sum, {binder.variables, guard, relative_to(peak, body)}), peak};
  }

  bool infinities_;
  std::unordered_map<Term, Term> stable_;
  std::unordered_map<Term, Scaled> scaled_;
};

}  // namespace

Term stabilise(Term term, bool infinite_inputs) {
  return Stabiliser(infinite_inputs || term.contains(Op::NegativeInfinity)).stable(term);
}

}  // namespace trilift
