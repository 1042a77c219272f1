#include <algorithm>
#include <cfenv>
#include <cmath>
#include <limits>
#include <ranges>

#include "execute/elementwise.h"
#include "term/bits.h"
#include "term/functions.h"
#include "term/primitives.h"

namespace trilift::execute {
namespace {

using std::int64_t;
using std::uint64_t;
using ttir::Code;
using ttir::Comparison;

/// An integer before it is cut to its width.
struct Exact {
  int64_t value = 0;
  bool overflows = false;  ///< Beyond 64 bits.
  bool defined = true;
};

int64_t as_signed(int64_t value, int width) { return width == 1 ? -value : value; }
uint64_t as_unsigned(int64_t value, int width) {
  return static_cast<uint64_t>(value) + (value < 0 && width < 64 ? uint64_t{1} << static_cast<unsigned>(width) : 0);
}

Exact add(int64_t a, int64_t b) {
  Exact sum;
  sum.overflows = __builtin_add_overflow(a, b, &sum.value);
  return sum;
}

Exact subtract(int64_t a, int64_t b) {
  Exact difference;
  difference.overflows = __builtin_sub_overflow(a, b, &difference.value);
  return difference;
}

Exact multiply(int64_t a, int64_t b) {
  Exact product;
  product.overflows = __builtin_mul_overflow(a, b, &product.value);
  return product;
}

constexpr Exact kUndefined{0, false, false};

Exact signed_operation(Code code, int64_t a, int64_t b, int width) {
  switch (code) {
    case Code::DivSI:
      return b == 0 ? kUndefined : b == -1 ? subtract(0, a) : Exact{a / b};
    case Code::RemSI:
      return b == 0 ? kUndefined : Exact{b == -1 ? 0 : a % b};
    case Code::ShrSI:
      return b < 0 || b >= width ? kUndefined : Exact{a >> b};
    case Code::ShlI: {
      if (b < 0 || b >= width) return kUndefined;
      const auto shifted = static_cast<int64_t>(static_cast<uint64_t>(a) << b);
      return {shifted, shifted >> b != a};
    }
    case Code::MinSI:
      return {as_signed(a, width) < as_signed(b, width) ? a : b};
    case Code::MaxSI:
      return {as_signed(a, width) < as_signed(b, width) ? b : a};
    case Code::AbsI:
      return a < 0 ? subtract(0, a) : Exact{a};
    default:
      throw InternalError("an operation is no signed arithmetic");
  }
}

Exact unsigned_operation(Code code, uint64_t a, uint64_t b, DType dtype) {
  const auto bits = [&](uint64_t value) { return Exact{wrap_to(dtype, static_cast<int64_t>(value))}; };
  switch (code) {
    case Code::DivUI:
      return b == 0 ? kUndefined : bits(a / b);
    case Code::RemUI:
      return b == 0 ? kUndefined : bits(a % b);
    case Code::ShrUI:
      return b >= static_cast<uint64_t>(bit_width(dtype)) ? kUndefined : bits(a >> b);
    case Code::MinUI:
      return bits(std::min(a, b));
    default:
      return bits(std::max(a, b));
  }
}

bool holds(Comparison comparison, bool less, bool equal) {
  switch (comparison) {
    case Comparison::Equal:
      return equal;
    case Comparison::NotEqual:
      return !equal;
    case Comparison::Less:
      return less;
    case Comparison::LessEqual:
      return less || equal;
    case Comparison::Greater:
      return !less && !equal;
    case Comparison::GreaterEqual:
      return !less;
    default:
      return comparison == Comparison::Always;
  }
}

class Numbers {
 public:
  Numbers(const Application& application, RunLog& run_log)
      : operation_(application.operation),
        a_(*application.operands[0]),
        b_(application.operands[1] != nullptr ? *application.operands[1] : a_),
        from_(application.from),
        to_(application.to),
        width_(bit_width(from_)),
        log_(run_log) {
    result_.marks = &a_ == &b_ ? a_.marks : either_mark(a_.marks, b_.marks);
  }

  Register apply() {
    const Code code = operation_.code;
    if (gives_ramp()) return result_;
    switch (code) {
      case Code::AddI:
        return arithmetic([](int64_t a, int64_t b) { return add(a, b); });
      case Code::SubI:
        return arithmetic([](int64_t a, int64_t b) { return subtract(a, b); });
      case Code::MulI:
        absorb(0);
        return arithmetic([](int64_t a, int64_t b) { return multiply(a, b); });
      case Code::AndI:
        absorb(0);
        return integers([](int64_t a, int64_t b) { return a & b; });
      case Code::OrI:
        absorb(wrap_to(to_, -1));
        return integers([](int64_t a, int64_t b) { return a | b; });
      case Code::XorI:
        return integers([](int64_t a, int64_t b) { return a ^ b; });
      case Code::DivUI:
      case Code::RemUI:
      case Code::ShrUI:
      case Code::MinUI:
      case Code::MaxUI:
        return arithmetic([&](int64_t a, int64_t b) {
          return unsigned_operation(code, as_unsigned(a, width_), as_unsigned(b, width_), to_);
        });
      case Code::CmpI:
        return compare_integers();
      case Code::CmpF:
        return compare_floats();
      case Code::Real:
        return real_operator();
      case Code::FloorF:
        return reals([](double a, double) { return floor_real(a); });
      case Code::CeilF:
        return reals([](double a, double) { return -floor_real(-a); });
      case Code::RoundF:
        return reals([](double a, double) { return nearest_integer(a); });
      case Code::BitCast:
        return bit_cast();
      case Code::ExtSI:
        return integers([&](int64_t a, int64_t) { return as_signed(a, width_); });
      case Code::ExtUI:
        return integers([&](int64_t a, int64_t) { return static_cast<int64_t>(as_unsigned(a, width_)); });
      case Code::TruncI:
        return arithmetic([](int64_t a, int64_t) { return Exact{a}; });
      case Code::SIToFP:
      case Code::UIToFP:
        return to_float();
      case Code::FPToSI:
      case Code::FPToUI:
        return to_integer();
      case Code::Copy:
        result_ = a_;
        return rounded();
      case Code::AddPtr:
        result_.buffers = a_.buffers;
        return integers([&](int64_t a, int64_t b) { return add(a, as_signed(b, width_)).value; });
      default:
        return arithmetic([&](int64_t a, int64_t b) { return signed_operation(code, a, b, width_); });
    }
  }

 private:
  /// The lanes that the integer operands span, if each is uniform or a ramp over all of them. Otherwise 0.
  [[nodiscard]] std::size_t linear_lanes() const {
    const Plane<int64_t>& a = a_.integers;
    const Plane<int64_t>& b = b_.integers;
    const bool aligned = a.uniform() || b.uniform() || a.size() == b.size();
    return a.linear() && b.linear() && aligned && width_ > 1 ? std::max(a.size(), b.size()) : 0;
  }

  /// A linear function of ramps is decided by its ends: if neither wraps, no lane between them does.
  bool gives_ramp() {
    const Code code = operation_.code;
    const bool scales = code == Code::MulI && (a_.integers.uniform() || b_.integers.uniform());
    const bool adds = code == Code::AddI || code == Code::AddPtr;
    const std::size_t lanes = linear_lanes();
    if (lanes < 2 || !(scales || adds || code == Code::SubI || code == Code::ExtSI)) return false;
    if (scales && !(result_.marks.uniform() && result_.marks[0] == 0)) return false;
    const auto at = [&](std::size_t lane) {
      const int64_t a = a_.integers[lane];
      const int64_t b = b_.integers[lane];
      return code == Code::ExtSI ? Exact{a} : scales ? multiply(a, b) : adds ? add(a, b) : subtract(a, b);
    };
    const auto fits = [&](const Exact& end) {
      return !end.overflows && (code == Code::AddPtr || wrap_to(to_, end.value) == end.value);
    };
    const Exact first = at(0);
    const Exact last = at(lanes - 1);
    if (!fits(first) || !fits(last) || subtract(last.value, first.value).overflows) return false;
    if (code == Code::AddPtr) result_.buffers = a_.buffers;
    result_.integers = Plane<int64_t>::ramp(lanes, first.value, at(1).value - first.value);
    return true;
  }

  template <typename Function>
  Register integers(const Function& function) {
    result_.integers = map_lanes(function, a_.integers, b_.integers);
    return result_;
  }

  template <typename Function>
  Register arithmetic(const Function& function) {
    return cut(std::max(a_.integers.size(), b_.integers.size()),
               [&](std::size_t lane) { return function(a_.integers[lane], b_.integers[lane]); });
  }

  /// Cuts each lane to the result's width, and marks those that lose bits or have no value.
  template <typename Function>
  Register cut(std::size_t size, const Function& exact_of) {
    const bool may_wrap = operation_.wraps && !is_float(from_);
    const DType dtype = log_.mode().wide_integers && to_ != DType::Bool && !may_wrap ? DType::I64 : to_;
    bool troubled = false;
    result_.integers = Plane<int64_t>::generate(size, [&](std::size_t lane) {
      const Exact exact = exact_of(lane);
      const int64_t value = wrap_to(dtype, exact.value);
      troubled = troubled || !exact.defined || (!may_wrap && (exact.overflows || value != exact.value));
      return value;
    });
    if (!troubled) return result_;
    const Mark wrapped = log_.mark(Reason::Wrapped, operation_.where,
                                   std::to_string(bit_width(to_)) + "-bit integer arithmetic that wraps");
    const Mark undefined = log_.mark(
        Reason::Undefined, operation_.where,
        is_float(from_) ? kIntegerOfNoNumber
                        : "an integer with no defined value (a division by zero, or a shift by the whole width)");
    result_.marks = Plane<Mark>::generate(std::max(size, result_.marks.size()), [&](std::size_t lane) {
      const Exact exact = exact_of(lane);
      const Mark inherited = result_.marks[lane];
      if (reason_of(inherited) >= Reason::Undefined) return inherited;
      if (!exact.defined) return undefined;
      return !may_wrap && (exact.overflows || exact.value != result_.integers[lane]) ? wrapped : inherited;
    });
    return result_;
  }

  /// An unmarked operand that decides the result alone hides the other's mark.
  void absorb(int64_t deciding) {
    if (result_.marks.uniform() && result_.marks[0] == 0) return;
    result_.marks = map_lanes(
        [&](int64_t a, Mark of_a, int64_t b, Mark of_b) {
          return (a == deciding && of_a == 0) || (b == deciding && of_b == 0) ? 0 : std::max(of_a, of_b);
        },
        a_.integers, a_.marks, b_.integers, b_.marks);
  }

  Register compare_integers() {
    const Comparison comparison = operation_.comparison;
    const auto at = [&](std::size_t lane) -> int64_t {
      const int64_t a = a_.integers[lane];
      const int64_t b = b_.integers[lane];
      const bool less = operation_.is_unsigned ? as_unsigned(a, width_) < as_unsigned(b, width_)
                                               : as_signed(a, width_) < as_signed(b, width_);
      return holds(comparison, less, a == b) ? 1 : 0;
    };
    std::size_t lanes = std::max(a_.integers.size(), b_.integers.size());
    const bool is_order =
        !operation_.is_unsigned && comparison != Comparison::Equal && comparison != Comparison::NotEqual;
    if (is_order && linear_lanes() > 0) {
      // Two ramps change order at most once.
      const auto before_change = [&, last = at(lanes - 1)](std::size_t lane) { return at(lane) != last; };
      lanes = *std::ranges::partition_point(std::views::iota(std::size_t{0}, lanes), before_change) + 1;
    }
    result_.integers = Plane<int64_t>::generate(lanes, at).trimmed();
    return result_;
  }

  Register compare_floats() {
    result_.integers = map_lanes(
        [&](double a, double b) -> int64_t {
          if (std::isnan(a) || std::isnan(b)) return operation_.unordered ? 1 : 0;
          if (operation_.reads_sign && log_.mode().rounded) return std::signbit(a) ? 1 : 0;
          return holds(operation_.comparison, compare_reals(Op::Less, a, b), compare_reals(Op::Equal, a, b)) ? 1 : 0;
        },
        a_.reals, b_.reals);
    result_.marks = map_lanes(unless_divided, result_.marks);
    return result_;
  }

  template <typename Function>
  Register reals(const Function& function) {
    result_.reals = map_lanes(function, a_.reals, b_.reals);
    return rounded();
  }

  Register real_operator() {
    const Op op = operation_.op;
    const bool overflowed = std::fetestexcept(FE_OVERFLOW) != 0;
    reals(
        [op, apply = log_.mode().rounded ? apply_signed : apply_real](double a, double b) { return apply(op, a, b); });
    inherit_marks(op);
    if (!overflowed && std::fetestexcept(FE_OVERFLOW) != 0) mark_overflows();
    if (op == Op::Div || op == Op::Pow || (is_function(op) && function_of(op).divides)) mark_divisions_by_zero(op);
    mark_new_nans(result_, operation_.where, log_);
    return result_;
  }

  /// A real beyond the range of doubles spoils its own lane, which is often a dead one, and not the whole run.
  void mark_overflows() {
    std::feclearexcept(FE_OVERFLOW);
    result_.marks = map_lanes(
        [](Mark mark, double a, double b, double result) {
          return std::isinf(result) && std::isfinite(a) && std::isfinite(b) ? mark_of(Reason::NotComputed) : mark;
        },
        result_.marks, a_.reals, b_.reals, result_.reals);
  }

  void inherit_marks(Op op) {
    if (result_.marks.uniform() && result_.marks[0] == 0) return;
    result_.marks = map_lanes([op](double result, double a, Mark of_a, double b,
                                   Mark of_b) { return mark_after(op, result, {a, 0, of_a}, {b, 0, of_b}); },
                              result_.reals, a_.reals, a_.marks, b_.reals, b_.marks);
  }

  /// This matters when the reference is a kernel too.
  void mark_divisions_by_zero(Op op) {
    const auto divided = [op](double result, double a, double b) {
      return !std::isfinite(result) && divides_by_zero(op, a, b);
    };
    std::size_t lane = 0;
    while (lane < result_.reals.size() && !divided(result_.reals[lane], a_.reals[lane], b_.reals[lane])) ++lane;
    if (lane == result_.reals.size()) return;
    const Mark made = log_.mark(Reason::DividedByZero, operation_.where, "a division by zero");
    result_.marks = map_lanes(
        [&](Mark mark, double result, double a, double b) {
          // A NaN keeps the place at which it was first made.
          const bool is_first = mark == 0 || (reason_of(mark) == Reason::MadeNaN && !std::isnan(a) && !std::isnan(b));
          return is_first && divided(result, a, b) ? made : mark;
        },
        result_.marks, result_.reals, a_.reals, b_.reals);
  }

  Register rounded() {
    if ((log_.mode().rounded || operation_.steers) && is_float(to_)) {
      result_.reals = map_lanes([&](double value) { return round_to(to_, value); }, result_.reals);
    }
    return result_;
  }

  Register bit_cast() {
    const auto numbers = map_lanes(
        [&](double real, int64_t integer, Mark mark) { return reinterpreted(Number{real, integer, mark}, from_, to_); },
        a_.reals, a_.integers, a_.marks);
    result_.reals = map_lanes([](const Number& number) { return number.real; }, numbers);
    result_.integers = map_lanes([](const Number& number) { return number.integer; }, numbers);
    result_.marks = map_lanes([](const Number& number) { return number.mark; }, numbers);
    return result_;
  }

  Register to_float() {
    const bool is_signed = operation_.code == Code::SIToFP;
    result_.reals = map_lanes(
        [&](int64_t a) {
          return is_signed ? static_cast<double>(as_signed(a, width_)) : static_cast<double>(as_unsigned(a, width_));
        },
        a_.integers);
    return rounded();
  }

  Register to_integer() {
    return cut(a_.reals.size(), [&](std::size_t lane) {
      const double value = std::copysign(floor_real(std::abs(a_.reals[lane])), a_.reals[lane]);
      if (!std::isfinite(value)) return kUndefined;
      if (std::abs(value) >= 0x1p63) return Exact{0, true};
      const auto whole = static_cast<int64_t>(value);
      const bool fits_unsigned = whole >= 0 && as_unsigned(wrap_to(to_, whole), bit_width(to_)) == uint64_t(whole);
      return Exact{operation_.code == Code::FPToUI && fits_unsigned ? wrap_to(to_, whole) : whole};
    });
  }

  const ttir::Operation& operation_;
  const Register& a_;
  const Register& b_;
  DType from_;
  DType to_;
  int width_;
  RunLog& log_;
  Register result_;
};

template <typename T>
Plane<T> choose(const Plane<int64_t>& condition, const Plane<T>& then, const Plane<T>& otherwise) {
  if (condition.uniform()) return condition[0] != 0 ? then : otherwise;
  if (then.uniform() && otherwise.uniform() && then[0] == otherwise[0]) return then;
  return map_lanes([](int64_t holds, T a, T b) { return holds != 0 ? a : b; }, condition, then, otherwise);
}

Register select(const Register& condition, const Register& then, const Register& otherwise) {
  const Plane<int64_t>& holds = condition.integers;
  return {choose(holds, then.integers, otherwise.integers),
          choose(holds, then.reals, otherwise.reals),
          {},
          choose(holds, then.buffers, otherwise.buffers),
          either_mark(condition.marks, choose(holds, then.marks, otherwise.marks))};
}

Register draw(const Application& application, const Register& key, const Register& low, const Register& high) {
  const ttir::Operation& operation = application.operation;
  const auto numbers = map_lanes(
      [&](int64_t seed, int64_t counter, int64_t high_counter) {
        return random_number(sort_of(application.to),
                             Draw<int64_t>{seed, counter, operation.axis, operation.integer, high_counter});
      },
      key.integers, low.integers, high.integers);
  Register result{.marks = either_mark(key.marks, either_mark(low.marks, high.marks))};
  if (is_float(application.to)) {
    result.reals = map_lanes([](const Number& number) { return number.real; }, numbers);
  } else {
    result.integers = map_lanes([](const Number& number) { return number.integer; }, numbers);
  }
  return result;
}

/// The integers as the bits that they have, whether or not they have wrapped.
Register as_bits(Register tile, DType dtype, const Mode& mode) {
  if (mode.wide_integers) tile.integers = map_lanes([dtype](int64_t a) { return wrap_to(dtype, a); }, tile.integers);
  tile.marks = map_lanes([](Mark mark) { return reason_of(mark) == Reason::Wrapped ? 0 : mark; }, tile.marks);
  return tile;
}

Register on_bits(Application application, RunLog& run_log) {
  std::array<Register, 3> bits;
  const std::size_t first = application.operation.code == Code::AddPtr ? 1 : 0;
  for (std::size_t index = first; index < bits.size() && application.operands.at(index) != nullptr; ++index) {
    bits.at(index) = as_bits(*application.operands.at(index), application.from, run_log.mode());
    application.operands.at(index) = &bits.at(index);
  }
  if (application.operation.code == Code::Random) return draw(application, bits[0], bits[1], bits[2]);
  return Numbers(application, run_log).apply();
}

}  // namespace

void mark_new_nans(Register& result, const Location& where, RunLog& run_log) {
  const auto is_new = [](double value, Mark mark) { return mark == 0 && std::isnan(value); };
  std::size_t lane = 0;
  const std::size_t lanes = std::max(result.reals.size(), result.marks.size());
  while (lane < lanes && !is_new(result.reals[lane], result.marks[lane])) ++lane;
  if (lane == lanes) return;
  const Mark made = run_log.mark(Reason::MadeNaN, where, "an operation that makes a NaN");
  result.marks =
      map_lanes([&](double value, Mark mark) { return is_new(value, mark) ? made : mark; }, result.reals, result.marks);
}

Register apply_on_numbers(const Application& application, RunLog& run_log) {
  const auto& [first, second, third] = application.operands;
  if (application.operation.code == Code::Select) return select(*first, *second, *third);
  if (application.operation.wraps && !is_float(application.from)) return on_bits(application, run_log);
  return Numbers(application, run_log).apply();
}

}  // namespace trilift::execute
