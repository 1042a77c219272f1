#include "algebra/reals/special_values.h"

#include <algorithm>
#include <map>

#include "algebra/reals/garbage.h"
#include "algebra/reals/special_arithmetic.h"
#include "algebra/simplify.h"

namespace trilift::algebra {

namespace {

class Splitter {
 public:
  explicit Splitter(Steps steps, bool in_test = false) : steps_(steps), in_test_(in_test) {}

  Parts of(Term term, const Facts& given) {
    if (!term.involves_reals() && !term.contains(Op::Undefined)) return {.value = term};
    const Facts facts = given.relevant_to(term);
    const auto key = std::pair(term.id(), facts.identity());
    if (const auto known = done_.find(key); known != done_.end()) return known->second;
    Parts parts = compute(term, facts);
    for (Term* flag : {&parts.undefined, &parts.nan, &parts.above, &parts.below, &parts.pole})
      *flag = simplify(*flag, facts);
    return done_[key] = parts;
  }

 private:
  Parts of_choice(Term term, const Facts& facts) {
    const Parts test = of(term[0], facts);
    const Term condition = simplify(test.value, facts);
    const auto arm = [&](std::size_t index, Term taken) {
      return taken.is_false() ? Parts{.value = term[index]} : of(term[index], facts.assume(taken));
    };
    Parts result = choose(condition, arm(1, condition), arm(2, !condition));
    result.undefined = result.undefined || test.undefined;
    return result;
  }

  /// A false conjunct hides an undefined one, and a true alternative likewise.
  Parts of_connective(Term term, const Facts& facts) {
    Terms values;
    Parts result;
    Term settled = boolean(false);
    for (const Term arg : term.args()) {
      const Parts part = of(arg, facts);
      values.push_back(part.value);
      result.undefined = result.undefined || part.undefined;
      settled = settled || (!part.undefined && (term.is(Op::And) ? !part.value : part.value));
    }
    result.undefined = result.undefined && !settled;
    result.value = rebuild(term, values);
    return result;
  }

  Parts of_big(Term term, const Facts& facts) {
    const Binder binder = open(term);
    const Parts guard = of(binder.guard, facts);
    const Parts body = of(binder.body, facts.assume(guard.value));
    const auto somewhere = [&](Term condition) { return exists(binder.variables, guard.value && condition); };
    const auto over = [&](Op op, Term where) { return big(op, {binder.variables, guard.value && where, body.value}); };
    Parts result{.undefined = exists(binder.variables, guard.undefined) || somewhere(body.undefined)};
    const Op op = term.op();
    if (op == Op::Sum) {
      result.above = somewhere(body.above);
      result.below = somewhere(body.below);
      result.nan = somewhere(body.nan) || (result.above && result.below);
      result.pole = somewhere(body.pole);
    } else if (op == Op::Product) {
      result.undefined = result.undefined || somewhere(!body.finite());
    } else if (term.sort() == Sort::Real) {
      const bool largest = op == Op::BigMax || op == Op::BigMaxNum;
      const Term counted = op == Op::BigMax || op == Op::BigMin ? boolean(true) : !body.nan;
      const Term candidate = counted && !(largest ? body.below : body.above);
      result.nan = op == Op::BigMax || op == Op::BigMin ? somewhere(body.nan) : !somewhere(counted);
      (largest ? result.above : result.below) = somewhere(counted && (largest ? body.above : body.below));
      (largest ? result.below : result.above) = !somewhere(candidate);
      const Term winning = largest ? body.above : body.below;
      result.pole = somewhere(counted && body.pole && (body.nan || winning)) ||
                    (somewhere(counted && body.pole) && !somewhere(candidate));
      result.value = over(largest ? Op::BigMax : Op::BigMin, candidate);
      return result;
    }
    result.value = over(op, boolean(true));
    return result;
  }

  Parts compute(Term term, const Facts& facts) {
    const Term yes = boolean(true);
    switch (term.op()) {
      case Op::Infinity:
        return {.above = yes, .value = real(0)};
      case Op::NegativeInfinity:
        return {.below = yes, .value = real(0)};
      case Op::NaN:
        return {.nan = yes, .value = real(0)};
      case Op::Undefined:
        if (term.sort() == Sort::Bool) return {.undefined = yes, .value = yes};
        return {.undefined = yes, .value = term.sort() == Sort::Int ? integer(0) : real(0)};
      case Op::Ite:
        return of_choice(term, facts);
      case Op::And:
      case Op::Or:
        return of_connective(term, facts);
      case Op::NonNegative:
      case Op::Zero:
        if (term[0].sort() == Sort::Real) return {.value = term};
        break;
      default:
        break;
    }
    if (term.is(Op::Finite)) return {.value = term[0]};
    if (is_big(term.op())) return of_big(term, facts);
    if (is_real_comparison(term.op()) && !in_test_ && !facts.contents().may_be_garbage.empty() && sees_garbage(term))
      return Splitter(steps_, true).of(term, facts);
    std::vector<Parts> args;
    for (const Term arg : term.args()) args.push_back(of(arg, facts));
    Parts result = operate(term, args);
    const auto is_finite = [](const Parts& arg) { return arg.finite().is_true(); };
    if (steps_ == Steps::Regular && std::ranges::all_of(args, is_finite)) result = {.value = result.value};
    if (term.is(Op::Load) && term.sort() == Sort::Real &&
        facts.contents().may_be_negative_infinity.contains(term.name())) {
      result.below = load(term.name(), Sort::Bool, args[0].value);
    }
    if (term.is(Op::Load) && term.sort() == Sort::Real && facts.contents().may_be_garbage.contains(term.name())) {
      const auto is = [&](const char* what) { return load(term.name() + what, Sort::Bool, args[0].value); };
      const Term garbage = is(" is garbage");
      if (in_test_) {
        result.nan = garbage && is(" is NaN");
        result.above = garbage && !is(" is NaN") && is(" is positive");
        result.below = garbage && !is(" is NaN") && !is(" is positive");
      } else {
        result.undefined = result.undefined || garbage;
      }
    }
    return result;
  }

  Steps steps_;
  bool in_test_;
  std::map<std::pair<std::uint32_t, const void*>, Parts> done_;
};

}  // namespace

Parts split(Term term, const Facts& facts, Steps steps) { return Splitter(steps).of(term, facts); }

Term known_finite(Term value) { return value.args().empty() ? value : opaque(Op::Finite, Sort::Real, {value}); }

}  // namespace trilift::algebra
