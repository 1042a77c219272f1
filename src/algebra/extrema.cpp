#include "algebra/extrema.h"

#include <algorithm>
#include <array>
#include <set>

#include "algebra/advice.h"
#include "algebra/effort.h"
#include "algebra/integers/reindex.h"
#include "algebra/reals/signs.h"
#include "term/polynomial.h"
#include "term/traverse.h"

namespace trilift::algebra {

namespace {

/// An argmax over tiles and a remainder, in two stages, needs about a hundred.
constexpr std::size_t kMostInstances = 800;
constexpr int kLastGeneration = 1;
constexpr std::uint64_t kStepsInAnInstance = 20;
constexpr smt::Budget kUnitsInAStep = 50;

bool is_big_extremum(Term term) { return term.is(Op::BigMax) || term.is(Op::BigMin); }
Term at_least(Term a, Term b) { return apply(Op::NonNegative, {a - b}); }
Term same(Term a, Term b) { return apply(Op::Zero, {a - b}); }
Term positive(Term a) { return !at_least(real(0), a); }
Term negative(Term a) { return !at_least(a, real(0)); }

/// A query without big operators, whose models include those of the query that it was made from.
///
/// Terms have *generations*, to keep it finite: those of the query and of their witnesses are of generation 0, and an
/// instance of a bound is one later than what it was made from. Only early generations have witnesses and lend reads.
class Grounding {
 public:
  Grounding(const Facts& facts, int last_generation, bool drops_carries)
      : facts_(facts), last_generation_(last_generation), drops_carries_(drops_carries) {}

  void add(Term condition, int generation = 0) {
    const Term plain = ground(condition, generation);
    if (!plain.is_true()) query_.push_back(plain);
  }

  Terms close() {
    for (bool grew = true; grew && instances_.size() < kMostInstances;) {
      const std::size_t before = instances_.size();
      // Both lists grow meanwhile.
      for (std::size_t i = 0; i < operators_.size() && instances_.size() < kMostInstances; ++i) instantiate(i);
      grew = instances_.size() > before;
    }
    return query_;
  }

 private:
  struct Operator {
    Term term;
    Binder binder;
    int generation;
    Term filled;  ///< That its domain has a point.
    std::size_t reads_seen = 0;
  };

  void instantiate(std::size_t index) {
    while (operators_[index].reads_seen < reads_.size()) {
      const auto [read, generation] = reads_[operators_[index].reads_seen++];
      const Operator whole = operators_[index];
      for (const Terms& values : likely_instances(whole.binder, read))
        state_bound(whole, without_carries(values), std::max(generation, whole.generation) + 1);
    }
  }

  /// `(64*tile + lane) // 64` is `tile` if the witness `lane` is below 64. Any values would do for an instance, and
  /// these give terms that the query has already.
  [[nodiscard]] Terms without_carries(Terms values) const {
    for (Term& value : values) {
      for (const Term atom : polynomial_of(value).atoms()) {
        const auto last = atom.is(Op::FloorDiv) ? lasts_.find(atom[0]) : lasts_.end();
        if (last != lasts_.end() && (last->second < atom[1]).is_true()) value = replace(value, atom, 0);
      }
    }
    return values;
  }

  /// True of any integers, so it does not matter where the values came from.
  void state_bound(const Operator& whole, const Terms& values, int generation) {
    const Binder at = open(whole.term, values);
    if (at.guard.is_false() || !instances_.emplace(whole.term.id(), at.guard.id(), at.body.id()).second) return;
    spend(kStepsInAnInstance);
    Term bound = whole.filled;
    if (is_big_extremum(whole.term))
      bound = bound && (whole.term.is(Op::BigMax) ? at_least(whole.term, at.body) : at_least(at.body, whole.term));
    add(implies(at.guard, bound), generation);
  }

  Term ground_operator(Term term, int generation) {
    const Term name = done_[term] = fresh("extremum", term.sort());
    const Operator whole{term, open(term), generation, term.is(Op::Exists) ? name : fresh("filled", Sort::Bool)};
    operators_.push_back(whole);
    if (generation > last_generation_) return name;
    // A position is its own witness, and so a read at the position is the witness's read.
    const Binder witness = whole.binder.variables == Terms{whole.binder.body} ? open(term, {term}) : whole.binder;
    for (std::size_t i = 0; i < witness.variables.size(); ++i) {
      for (const Term last : unit_bounds(whole.binder.guard, whole.binder.variables[i], -1)) {
        if (drops_carries_ && last.is_number()) lasts_[witness.variables[i]] = last;
      }
    }
    add(implies(whole.filled, witness.guard && (term.is(Op::Exists) ? boolean(true) : same(term, witness.body))),
        generation);
    if (term.sort() == Sort::Real)
      add(whole.filled || same(term, term.is(Op::BigMax) ? negative_infinity() : infinity()), generation);
    // The first point shows that the domain has one.
    state_bound(whole, Terms(bound_count(term), 0), last_generation_ + 1);
    return name;
  }

  /// A finite part has an infinity only where it stands for "no candidate", so a number beyond all others will do.
  Term finite(Term value) {
    query_.push_back(!at_least(lowest_, value) && !at_least(value, highest_));
    return value;
  }

  /// Keeps the rule of signs, and that the order of factors does not matter.
  Term ground_product(Op op, Term a, Term b) {
    const Term value = element(info(op).name, Sort::Real, {a, b});
    const Term alike = (positive(a) && positive(b)) || (negative(a) && negative(b));
    const Term unlike = (positive(a) && negative(b)) || (negative(a) && positive(b));
    const Term defined = op == Op::Div ? !same(b, real(0)) : boolean(true);
    query_.push_back(implies(defined, eq(positive(value), alike) && eq(negative(value), unlike)));
    if (op == Op::Mul) query_.push_back(same(value, element(info(op).name, Sort::Real, {b, a})));
    return value;
  }

  Term ground_real(Term term, const Terms& args) {
    const bool scales =
        (term.is(Op::Mul) && args[0].is_number()) || ((term.is(Op::Mul) || term.is(Op::Div)) && args[1].is_number());
    if (scales || term.is(Op::Add) || term.is(Op::Sub) || term.is(Op::Neg) || term.is(Op::Abs) || term.is(Op::ToReal) ||
        term.is(Op::Load))
      return rebuild(term, args);
    if (term.is(Op::Mul) || term.is(Op::Div)) return ground_product(term.op(), args[0], args[1]);
    const Term value = is_big(term.op()) ? fresh("value", Sort::Real) : rebuild(term, args);
    // Underflow is not modelled, so rounding keeps a sign.
    if (term.is(Op::Rounded))
      query_.push_back(eq(positive(value), positive(args[0])) && eq(negative(value), negative(args[0])));
    const auto exact = [](Term part) { return part.is(Op::Rounded) ? part[0] : part; };
    const Sign sign = sign_of(term.contains(Op::Rounded) ? transform(term, exact) : term, facts_);
    if (sign.never_negative && !term.contains(Op::Div))
      query_.push_back(sign.nonzero_if.is_true() ? positive(value) : !negative(value));
    return value;
  }

  static Term ground_polynomial(Term term, const Terms& args) {
    Term total = 0;
    for (const auto& [coefficient, atoms] : polynomial_of(term).monomials()) {
      Terms factors;
      for (const Term atom : atoms) factors.push_back(args[std::ranges::find(term.args(), atom) - term.args().begin()]);
      const Term product =
          factors.size() > 1 ? element("product", Sort::Int, factors) : (factors.empty() ? 1 : factors[0]);
      total = total + integer(coefficient) * product;
    }
    return total;
  }

  Term compute(Term term, int generation) {
    if (term.is(Op::Infinity) || term.is(Op::NegativeInfinity)) return term.is(Op::Infinity) ? highest_ : lowest_;
    if (is_big_extremum(term) || term.is(Op::Exists)) return ground_operator(term, generation);
    // Comparisons that may involve NaN are not about finite parts.
    const bool is_opaque = term.is(Op::Less) || term.is(Op::LessEqual) || term.is(Op::Equal) ||
                           term.is(Op::Undefined) || term.is(Op::NaN) || term.is(Op::MaxNum) || term.is(Op::MinNum) ||
                           (is_big(term.op()) && (term.sort() == Sort::Int || !term.is(Op::Sum)));
    if (is_opaque) return fresh("opaque", term.sort());
    Terms args;
    for (const Term arg : is_big(term.op()) ? Terms() : term.args()) args.push_back(ground(arg, generation));
    if (term.is(Op::Polynomial)) return ground_polynomial(term, args);
    if (term.sort() != Sort::Real || term.is(Op::Ite) || term.is(Op::Max) || term.is(Op::Min))
      return rebuild(term, args);
    const Term value = term.args().empty() ? term : ground_real(term, args);
    const auto may_be_infinite = [&](Op op) { return term.contains(op); };
    const bool is_finite =
        term.is(Op::Load) ||
        std::ranges::none_of(std::array{Op::BigMax, Op::BigMin, Op::Infinity, Op::NegativeInfinity}, may_be_infinite);
    return is_finite ? finite(value) : value;
  }

  Term ground(Term term, int generation) {
    if (term.is(Op::Load) && generation <= last_generation_ && lent_.insert(term).second)
      reads_.emplace_back(term, generation);
    if (const auto known = done_.find(term); known != done_.end()) return known->second;
    const Term result = done_[term] = compute(term, generation);
    if (term.is(Op::Load) && facts_.contents().lemma) add(facts_.contents().lemma(term), generation);
    // Bounds on sizes mostly follow from bounds on their products, which the query does not understand.
    if (term.is(Op::Variable) && term.sort() == Sort::Int) {
      const Interval range = facts_.range(term);
      if (const auto lower = bound_term(range.lower)) query_.push_back(term >= *lower);
      if (const auto upper = bound_term(range.upper)) query_.push_back(term <= *upper);
    }
    return result;
  }

  const Facts& facts_;
  int last_generation_;
  bool drops_carries_;
  Term lowest_ = fresh("lowest", Sort::Real);
  Term highest_ = fresh("highest", Sort::Real);
  Terms query_{negative(lowest_), positive(highest_)};
  Substitution done_;
  Substitution lasts_;  ///< The greatest value of each witness that is a lane.
  std::vector<Operator> operators_;
  std::vector<std::pair<Term, int>> reads_;
  std::set<Term, TermOrder> lent_;
  std::set<std::tuple<std::uint32_t, std::uint32_t, std::uint32_t>> instances_;
};

}  // namespace

bool has_position(Term term) {
  bool found = false;
  visit(term, [&found](Term part) {
    found = found || (is_big_extremum(part) && part.sort() == Sort::Int && part.involves_reals());
    return !found && part.involves_reals() && (part.contains(Op::BigMin) || part.contains(Op::BigMax));
  });
  return found;
}

bool follows_from_extrema(Term condition, const Facts& facts, smt::Budget budget) {
  // The solver's effort on these queries varies widely with their form, so a generous budget buys a second form.
  const std::vector<bool> forms = budget > smt::kThorough ? std::vector{true, false} : std::vector{true};
  for (int generations = 0; generations <= kLastGeneration; ++generations) {
    for (const bool drops_carries : forms) {
      Grounding grounding(facts, generations, drops_carries);
      grounding.add(!condition);
      for (const Term fact : facts.conditions()) grounding.add(fact);
      const smt::Answer answer = smt::check(grounding.close(), budget).answer;
      if (answer == smt::Answer::Unsatisfiable) return true;
      if (answer == smt::Answer::Unknown) spend(budget / kUnitsInAStep);
    }
  }
  return false;
}

}  // namespace trilift::algebra
