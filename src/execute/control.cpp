#include <algorithm>
#include <utility>

#include "execute/interpreter.h"
#include "ttir/codes.h"
#include "ttir/flow.h"

namespace trilift::execute {
namespace {

using ttir::Code;
using ttir::ValueId;

/// A run that skips loops keeps this many iterations at each end of a loop that has more than `kLongLoop`.
constexpr std::int64_t kKeptIterations = 2;
constexpr std::int64_t kLongLoop = 64;

/// Whether the value is the same in every iteration.
bool is_invariant(const ttir::Region& body, ValueId value) {
  std::vector<ValueId> varying = body.arguments;
  for (const ttir::Operation& operation : body.operations) {
    const auto varies = [&](ValueId operand) { return std::ranges::find(varying, operand) != varying.end(); };
    if (!ttir::is_pure(operation.code) || std::ranges::any_of(operation.operands, varies)) {
      varying.insert(varying.end(), operation.results.begin(), operation.results.end());
    }
  }
  return std::ranges::find(varying, value) == varying.end();
}

/// The operation `carried + step` that gives the carried value's next one, if there is one with an invariant step.
const ttir::Operation* advance_of(const ttir::Region& body, std::size_t carried) {
  for (const ttir::Operation& operation : body.operations) {
    if ((operation.code == Code::AddI || operation.code == Code::AddPtr) &&
        operation.results[0] == body.yields[carried] && operation.operands[0] == body.arguments[carried + 1] &&
        is_invariant(body, operation.operands[1])) {
      return &operation;
    }
  }
  return nullptr;
}

}  // namespace

std::optional<std::int64_t> Interpreter::steering(const Register& value, std::string_view use, const Location& where) {
  if (value.symbolic() || value.size() > 1) throw Unsupported(std::string(use) + " that depends on data", where);
  const Reason reason = reason_of(value.marks[0]);
  log_->report_use(value.marks[0], use, where);
  if (reason < Reason::Undefined || reason == Reason::Wrapped) return value.integers[0];
  if (log_->mode().on_terms) throw Unsupported(std::string(use) + " that is undefined", where);
  return std::nullopt;
}

Registers Interpreter::abandon(const Operation& operation) {
  if (std::ranges::any_of(operation.regions, ttir::has_write)) forget_writable();
  return Registers(operation.results.size(), Register{.marks = Plane<Mark>(mark_of(Reason::NotComputed))});
}

Registers Interpreter::branch(const Operation& operation) {
  const Register& condition = operand(operation, 0);
  if (condition.symbolic() || combining_ > 0) return both_arms(operation);
  const std::optional<std::int64_t> taken = steering(condition, "a branch", operation.where);
  return taken ? enter(operation.regions[*taken != 0 ? 0 : 1], {}) : abandon(operation);
}

Registers Interpreter::both_arms(const Operation& operation) {
  const Register condition = operand(operation, 0);
  const Term outer = path_;
  std::array<Registers, 2> arms;
  for (std::size_t arm = 0; arm < 2; ++arm) {
    if (combining_ == 0) path_ = outer && (arm == 0 ? condition.terms[0] : !condition.terms[0]);
    arms[arm] = enter(operation.regions[arm], {});
  }
  path_ = outer;
  const Operation select{.code = Code::Select, .where = operation.where};
  Registers results;
  for (std::size_t index = 0; index < operation.results.size(); ++index) {
    const ttir::Type& result = type(operation.results[index]);
    results.push_back(elementwise(select, {&condition, &arms[0][index], &arms[1][index]}, result, result));
  }
  return results;
}

Registers Interpreter::counted_loop(const Operation& operation) {
  const auto lower = steering(operand(operation, 0), "a loop's bound", operation.where);
  const auto upper = steering(operand(operation, 1), "a loop's bound", operation.where);
  const auto stride = steering(operand(operation, 2), "a loop's step", operation.where);
  if (!lower || !upper || !stride) return abandon(operation);
  Registers carried = values(operation.operands, 3);
  if (*lower >= *upper) return carried;
  if (*stride <= 0) throw Unsupported("a loop whose step is not positive", operation.where);
  std::int64_t span = 0;
  if (__builtin_sub_overflow(*upper, *lower, &span)) throw Exhausted("a loop is too long to run");
  const std::int64_t count = (span - 1) / *stride + 1;
  std::int64_t after_last = 0;
  const bool wraps =
      __builtin_add_overflow(*lower + (count - 1) * *stride, *stride, &after_last) ||
      (!log_->mode().wide_integers && wrap_to(type(operation.operands[0]).dtype, after_last) != after_last);
  if (wraps)
    log_->report({program::Fault::Overflow, "a loop's counter wraps instead of reaching its end", operation.where});
  log_->note_access(wraps ? -count : count);
  for (std::int64_t iteration = 0; iteration < count; ++iteration) {
    if (log_->mode().skips_loops && count > kLongLoop && iteration == kKeptIterations) {
      pass_over(operation, count - 2 * kKeptIterations, carried);
      iteration = count - kKeptIterations;
    }
    carried.insert(carried.begin(), Register{.integers = Plane<std::int64_t>(*lower + iteration * *stride)});
    carried = enter(operation.regions[0], std::move(carried));
  }
  return carried;
}

void Interpreter::pass_over(const Operation& loop, std::int64_t iterations, Registers& carried) {
  const Registers unknown = abandon(loop);
  for (std::size_t index = 0; index < carried.size(); ++index) {
    const Operation* advance = advance_of(loop.regions[0], index);
    if (advance == nullptr) {
      carried[index] = unknown[index];
      continue;
    }
    // All the steps at once, in 64 bits, wrap to the same value as they do one by one.
    const ttir::Type wide{DType::I64, false, {}};
    const Register count{.integers = Plane<std::int64_t>(iterations)};
    static const Operation multiply{.code = Code::MulI};
    const Register distance = elementwise(multiply, {&operand(*advance, 1), &count}, wide, wide);
    carried[index] = elementwise(*advance, {&carried[index], &distance}, wide, type(loop.results[index]));
  }
}

Registers Interpreter::while_loop(const Operation& operation) {
  const bool outside = std::exchange(access_.may_spin, true);
  Registers results = repeat(operation);
  access_.may_spin = outside;
  return results;
}

Registers Interpreter::repeat(const Operation& operation) {
  for (Registers carried = values(operation.operands);;) {
    Registers passed = enter(operation.regions[0], std::move(carried));
    const std::optional<std::int64_t> again = steering(passed[0], "a loop's condition", operation.where);
    if (!again) return abandon(operation);
    passed.erase(passed.begin());
    if (*again == 0) return passed;
    carried = enter(operation.regions[1], std::move(passed));
  }
}

}  // namespace trilift::execute
