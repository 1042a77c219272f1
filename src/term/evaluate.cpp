#include "term/evaluate.h"

#include <algorithm>
#include <cmath>
#include <deque>
#include <limits>
#include <map>
#include <numbers>
#include <unordered_map>

#include "term/errors.h"
#include "term/nest.h"
#include "term/polynomial.h"
#include "term/primitives.h"

namespace trilift {
namespace {

constexpr double kInfinity = std::numeric_limits<double>::infinity();
constexpr double kNaN = std::numeric_limits<double>::quiet_NaN();
constexpr std::size_t kMostRemembered = 1 << 18;

[[noreturn]] void too_wide() { throw Exhausted("an integer exceeds 64 bits"); }

std::int64_t narrow(const Rational& value) {
  const std::optional<std::int64_t> result = value.to_int();
  if (!result) too_wide();
  return *result;
}

Number truth(bool value, Mark mark) { return {0, value ? 1 : 0, mark}; }

struct Slot;
using Slots = std::vector<Slot*>;

struct Monomial {
  std::int64_t coefficient = 0;
  Slots atoms;
};

struct Loop {
  Slot* variable = nullptr;
  Slots lower;
  Slots upper;
};

/// A subterm, with its latest value.
struct Slot {
  Term term;
  Op op = Op::Number;
  bool is_real = false;
  /// Integer arithmetic whose steps may need more than 64 bits although its result does not, as in a hash.
  bool is_wide = false;
  bool valid = false;
  Number value;
  Slots operands;    ///< Of a big operator: its guard and its body.
  Slots dependents;  ///< Of a variable: the slots that mention it.
  std::vector<Monomial> monomials;
  std::vector<Loop> loops;
  Slots free;  ///< Of a big operator: its integer and boolean variables, which are the key to `remembered`.
  std::map<std::vector<std::int64_t>, Number> remembered;
};

bool is_wide(Term term) {
  constexpr std::int64_t kLargeFactor = 1 << 30;
  if (term.is(Op::FloorDiv)) return is_wide(term[0]) || (term[1].is_number() && !term[1].value().to_int());
  if (!term.is(Op::Polynomial)) return false;
  return std::ranges::any_of(polynomial_of(term).monomials(), [](const Polynomial::Monomial& monomial) {
    return !monomial.coefficient.to_int() || (!monomial.atoms.empty() && monomial.coefficient.abs() > kLargeFactor);
  });
}

std::int64_t apply_integer(Op op, std::int64_t a, std::int64_t b) {
  std::int64_t result = 0;
  switch (op) {
    case Op::Add:
      if (__builtin_add_overflow(a, b, &result)) too_wide();
      return result;
    case Op::Mul:
      if (__builtin_mul_overflow(a, b, &result)) too_wide();
      return result;
    case Op::FloorDiv:
      if (b == 0 || b == -1) return apply_integer(Op::Mul, a, b);
      return a / b - (a % b != 0 && (a < 0) != (b < 0) ? 1 : 0);
    case Op::BitAnd:
      return a & b;
    case Op::BitOr:
    case Op::Or:
      return a | b;
    case Op::BitXor:
      return a ^ b;
    case Op::Min:
    case Op::MinNum:
      return std::min(a, b);
    case Op::Max:
    case Op::MaxNum:
      return std::max(a, b);
    default:
      throw InternalError(std::string(info(op).name) + " is no operator on integers");
  }
}

}  // namespace

class Evaluator::State {
 public:
  State(Reader reader, std::uint64_t budget) : reader_(std::move(reader)), budget_(budget) {}

  Slot& slot_of(Term term, int depth = 0) {
    if (const auto found = index_.find(term); found != index_.end()) return *found->second;
    Slot& slot = slots_.emplace_back();
    slot.term = term;
    slot.op = term.op();
    slot.is_real = term.sort() == Sort::Real;
    if (is_big(slot.op)) {
      compile_big(slot, depth);
    } else if (slot.is_wide = is_wide(term); slot.is_wide) {
      slot.operands = slots_of(term.args(), depth);
    } else if (slot.op == Op::Polynomial) {
      for (const auto& [coefficient, atoms] : polynomial_of(term).monomials()) {
        slot.monomials.push_back({narrow(coefficient), slots_of(atoms, depth)});
      }
    } else {
      slot.operands = slots_of(term.args(), depth);
    }
    index_.emplace(term, &slot);
    if (slot.op == Op::Variable) return slot;
    for (const Term variable : term.variables()) slot_of(variable).dependents.push_back(&slot);
    return slot;
  }

  static void assign(Slot& variable, const Number& number) {
    variable.value = number;
    variable.valid = true;
    for (Slot* dependent : variable.dependents) {
      dependent->valid = false;
      if (variable.is_real) dependent->remembered.clear();
    }
  }

  const Number& value(Slot& slot) {
    if (!slot.valid) {
      slot.value = compute(slot);
      if (single_ && slot.is_real) slot.value.real = round_to(DType::F32, slot.value.real);
      slot.valid = true;
    }
    return slot.value;
  }

  void round_to_single() { single_ = true; }
  void keep_signs_of_zeros() { signed_zeros_ = true; }
  [[nodiscard]] std::uint64_t work() const { return work_; }

 private:
  Slots slots_of(const Terms& terms, int depth) {
    Slots result;
    for (const Term term : terms) result.push_back(&slot_of(term, depth));
    return result;
  }

  /// Bound variables are named by depth, so that opening the same term again makes no new terms.
  void compile_big(Slot& slot, int depth) {
    Terms variables;
    while (variables.size() < bound_count(slot.term)) variables.push_back(variable("@" + std::to_string(depth++)));
    const Binder binder = open(slot.term, variables);
    for (const NestLevel& level : nest_over(variables, binder.guard)) {
      slot.loops.push_back({&slot_of(level.variable), slots_of(level.lower, depth), slots_of(level.upper, depth)});
    }
    slot.operands = slots_of({binder.guard, binder.body}, depth);
    for (const Term variable : slot.term.variables()) {
      if (variable.sort() != Sort::Real) slot.free.push_back(&slot_of(variable));
    }
  }

  Rational exact(Slot& slot, Mark& mark) {
    if (slot.op == Op::Number) return slot.term.value();
    if (slot.op == Op::FloorDiv && slot.term[1].is_number() && !slot.term[1].is_number(0))
      return (exact(*slot.operands[0], mark) / slot.term[1].value()).floor();
    if (slot.op != Op::Polynomial) {
      const Number number = slot.op == Op::FloorDiv ? strict(slot) : value(slot);
      mark = std::max(mark, number.mark);
      return number.integer;
    }
    Rational total;
    for (const auto& [coefficient, atoms] : polynomial_of(slot.term).monomials()) {
      Rational product = coefficient;
      for (const Term atom : atoms) product = product * exact(*index_.at(atom), mark);
      total = total + product;
    }
    return total;
  }

  Number compute(Slot& slot) {
    if (slot.is_wide) {
      Mark mark = 0;
      const std::int64_t result = narrow(exact(slot, mark));
      return {0, result, mark};
    }
    switch (slot.op) {
      case Op::Number:
        return slot.is_real ? Number{slot.term.value().to_double()} : Number{0, narrow(slot.term.value())};
      case Op::True:
      case Op::False:
        return truth(slot.op == Op::True, 0);
      case Op::Pi:
        return {std::numbers::pi};
      case Op::Infinity:
        return {kInfinity};
      case Op::NegativeInfinity:
        return {-kInfinity};
      case Op::NaN:
        return {kNaN};
      case Op::Undefined:
        return {kNaN, 0, mark_of(Reason::Undefined)};
      case Op::Variable:
      case Op::Bound:
        throw InternalError(to_string(slot.term) + " has no value");
      case Op::Finite:
      case Op::Rounded:
        return value(*slot.operands[0]);
      case Op::Primitive:
        return primitive(slot);
      case Op::Polynomial:
        return polynomial(slot);
      case Op::And:
      case Op::Or:
        return connective(slot);
      case Op::Ite: {
        const Number condition = value(*slot.operands[0]);
        Number result = value(*slot.operands[condition.integer != 0 ? 1 : 2]);
        result.mark = std::max(result.mark, condition.mark);
        return result;
      }
      default:
        if (is_opaque(slot.op)) return read(slot);
        return is_big(slot.op) ? remembered(slot) : strict(slot);
    }
  }

  /// An operator that needs all of its operands.
  Number strict(Slot& slot) {
    Number a = value(*slot.operands[0]);
    const bool of_real = slot.operands[0]->is_real;
    switch (slot.op) {
      case Op::Not:
        return truth(a.integer == 0, a.mark);
      case Op::ToReal:
        return {static_cast<double>(a.integer), 0, a.mark};
      case Op::NonNegative:
        return truth(of_real ? a.real >= 0 : a.integer >= 0, unless_divided(a.mark));
      case Op::Zero:
        return truth(of_real ? a.real == 0 : a.integer == 0, unless_divided(a.mark));
      case Op::Floor:
        if (!(std::abs(a.real) < 0x1p63)) return {0, 0, std::max(a.mark, mark_of(Reason::Unspecified))};
        return {0, static_cast<std::int64_t>(floor_real(a.real)), a.mark};
      case Op::Less:
      case Op::LessEqual:
      case Op::Equal: {
        const Number b = value(*slot.operands[1]);
        return truth(compare_reals(slot.op, a.real, b.real), unless_divided(std::max(a.mark, b.mark)));
      }
      default:
        break;
    }
    if (slot.operands.size() == 1) return combine(slot.op, of_real, a, {});
    for (std::size_t index = 1; index < slot.operands.size(); ++index) {
      a = combine(slot.op, of_real, a, value(*slot.operands[index]));
    }
    return a;
  }

  [[nodiscard]] Number combine(Op op, bool is_real, const Number& a, const Number& b) const {
    if (!is_real) {
      const Mark own = op == Op::FloorDiv && b.integer == 0 ? mark_of(Reason::Unspecified) : 0;
      return {0, apply_integer(op, a.integer, b.integer), std::max({a.mark, b.mark, own})};
    }
    const double result = signed_zeros_ ? apply_signed(op, a.real, b.real) : apply_real(op, a.real, b.real);
    const bool divided = !std::isfinite(result) && divides_by_zero(op, a.real, b.real);
    return {result, 0, std::max(mark_after(op, result, a, b), divided ? mark_of(Reason::DividedByZero) : 0)};
  }

  Number read(Slot& slot) {
    if (!reader_) throw InternalError(to_string(slot.term) + " has no value");
    Mark mark = 0;
    for (Slot* operand : slot.operands) mark = std::max(mark, value(*operand).mark);
    arguments_.clear();
    for (const Slot* operand : slot.operands) arguments_.push_back(operand->value.integer);
    Number result = reader_(slot.term, arguments_);
    result.mark = std::max(result.mark, mark);
    return result;
  }

  Number primitive(Slot& slot) {
    std::vector<Number> args;
    for (Slot* operand : slot.operands) args.push_back(value(*operand));
    Number result = evaluate_primitive(slot.term, args);
    for (const Number& arg : args) result.mark = std::max(result.mark, unless_divided(arg.mark));
    return result;
  }

  Number polynomial(Slot& slot) {
    Number total;
    for (const Monomial& monomial : slot.monomials) {
      std::int64_t product = monomial.coefficient;
      for (Slot* atom : monomial.atoms) {
        const Number& factor = value(*atom);
        if (__builtin_mul_overflow(product, factor.integer, &product)) too_wide();
        total.mark = std::max(total.mark, factor.mark);
      }
      if (__builtin_add_overflow(total.integer, product, &total.integer)) too_wide();
    }
    return total;
  }

  /// One unmarked operand that decides the result hides the marks of the others.
  Number connective(Slot& slot) {
    const bool deciding = slot.op == Op::Or;
    Number result = truth(!deciding, 0);
    for (Slot* operand : slot.operands) {
      const Number& part = value(*operand);
      result.mark = std::max(result.mark, part.mark);
      if ((part.integer != 0) != deciding) continue;
      if (part.mark == 0) return truth(deciding, 0);
      result.integer = part.integer;
    }
    return result;
  }

  Number remembered(Slot& slot) {
    std::vector<std::int64_t> key;
    for (Slot* variable : slot.free) key.push_back(value(*variable).integer);
    if (const auto found = slot.remembered.find(key); found != slot.remembered.end()) return found->second;
    const auto [op, start] = iteration_of(slot.op);
    Number total{start, op == Op::Mul ? 1 : 0};
    if (op == Op::Max || op == Op::MaxNum) total.integer = std::numeric_limits<std::int64_t>::min();
    if (op == Op::Min || op == Op::MinNum) total.integer = std::numeric_limits<std::int64_t>::max();
    enumerate(slot, 0, op, total);
    if (slot.remembered.size() >= kMostRemembered) slot.remembered.clear();
    slot.remembered.emplace(std::move(key), total);
    return total;
  }

  void enumerate(Slot& slot, std::size_t level, Op op, Number& total) {
    if (level == slot.loops.size()) {
      const Number guard = value(*slot.operands[0]);
      total.mark = std::max(total.mark, guard.mark);
      if (guard.integer != 0) total = combine(op, slot.is_real, total, value(*slot.operands[1]));
      return;
    }
    const Loop& loop = slot.loops[level];
    const std::int64_t first = bound(loop.lower, Op::Max, total.mark);
    const std::int64_t last = bound(loop.upper, Op::Min, total.mark);
    if (last < first) return;
    const std::uint64_t span = static_cast<std::uint64_t>(last) - static_cast<std::uint64_t>(first);
    if (span >= budget_ - work_) throw Exhausted("a formula is too large to evaluate at these sizes");
    work_ += span + 1;
    // An enclosing operator may be using the same variable.
    const Number outer = loop.variable->value;
    for (std::uint64_t step = 0; step <= span && !(op == Op::Or && total.integer != 0); ++step) {
      assign(*loop.variable, {0, first + static_cast<std::int64_t>(step)});
      enumerate(slot, level + 1, op, total);
    }
    assign(*loop.variable, outer);
  }

  std::int64_t bound(const Slots& candidates, Op tightest, Mark& mark) {
    Number result = value(*candidates[0]);
    for (Slot* candidate : candidates) result = combine(tightest, false, result, value(*candidate));
    mark = std::max(mark, result.mark);
    return result.integer;
  }

  Reader reader_;
  std::uint64_t budget_;
  std::uint64_t work_ = 0;
  bool single_ = false;
  bool signed_zeros_ = false;
  std::deque<Slot> slots_;
  std::unordered_map<Term, Slot*> index_;
  std::vector<std::int64_t> arguments_;
};

Evaluator::Evaluator(Reader reader, std::uint64_t budget)
    : state_(std::make_unique<State>(std::move(reader), budget)) {}
Evaluator::~Evaluator() = default;

void Evaluator::bind(Term variable, Number value) { State::assign(state_->slot_of(variable), value); }
void Evaluator::round_to_single() { state_->round_to_single(); }
void Evaluator::keep_signs_of_zeros() { state_->keep_signs_of_zeros(); }
Number Evaluator::operator()(Term term) { return state_->value(state_->slot_of(term)); }
std::uint64_t Evaluator::work() const { return state_->work(); }

double approximate(Term closed) {
  if (closed.is_number()) return closed.value().to_double();
  const Number number = Evaluator()(closed);
  return closed.sort() == Sort::Real ? number.real : static_cast<double>(number.integer);
}

}  // namespace trilift
