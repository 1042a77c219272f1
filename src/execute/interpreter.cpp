#include "execute/interpreter.h"
#include "term/census.h"

#include <bit>
#include <cmath>
#include <map>

#include "algebra/constants.h"
#include "execute/elementwise.h"
#include "execute/instrument.h"
#include "ttir/typing.h"

namespace trilift::execute {
namespace {

using ttir::Code;

/// What an operation costs before its first lane.
constexpr std::uint64_t kOverhead = 24;
/// The cost of making a term, in the same steps.
constexpr std::uint64_t kNewTerm = 100;

struct Literal {
  Term term;
  double value = 0;
};

/// Both kinds of run read a literal as the number that it stands for.
const Literal& literal_of(double value, DType dtype) {
  static std::map<std::pair<std::uint64_t, DType>, Literal> literals;
  Literal& literal = literals[{std::bit_cast<std::uint64_t>(value), dtype}];
  if (literal.term.is_null()) {
    literal.term = algebra::recover_constant(value, dtype);
    literal.value = approximate(literal.term);
  }
  return literal;
}

}  // namespace

Interpreter::Interpreter(Setup setup, Heap& memory, RunLog& run_log)
    : setup_(std::move(setup)),
      memory_(&memory),
      log_(&run_log),
      values_(setup_.kernel->types.size()),
      path_(boolean(true)) {}

void Interpreter::run(const Triple& program) {
  program_ = program;
  access_ = {.program = access_.program + 1};
  log_->charge(kOverhead);
  enter(setup_.kernel->body, setup_.arguments);
}

Registers Interpreter::values(const std::vector<ttir::ValueId>& ids, std::size_t from) const {
  Registers result;
  for (; from < ids.size(); ++from) result.push_back(values_[ids[from]]);
  return result;
}

Registers Interpreter::enter(const ttir::Region& region, Registers arguments) {
  log_->charge(kOverhead);
  for (std::size_t index = 0; index < arguments.size(); ++index) {
    values_[region.arguments[index]] = std::move(arguments[index]);
  }
  for (const Operation& operation : region.operations) {
    const std::size_t terms = log_->mode().on_terms ? terms_made() : 0;
    step(operation);
    if (log_->mode().on_terms && operation.regions.empty()) log_->charge(kNewTerm * (terms_made() - terms));
    if (Instrument* instrument = log_->mode().instrument)
      instrument->after_operation(*setup_.kernel, operation, values_);
  }
  return values(region.yields);
}

void Interpreter::step(const Operation& operation) {
  Registers results;
  switch (operation.code) {
    case Code::Assume:
    case Code::Hint:
    case Code::Assert:
      return;
    case Code::Barrier:
      ++access_.barriers;
      ++access_.waits;
      return;
    case Code::Store:
      store(operation);
      return;
    case Code::Split:
      results = split(operation);
      break;
    case Code::Reduce:
      results = reduce(operation);
      break;
    case Code::Scan:
      results = scan(operation);
      break;
    case Code::For:
      results = counted_loop(operation);
      break;
    case Code::While:
      results = while_loop(operation);
      break;
    case Code::If:
      results = branch(operation);
      break;
    default: {
      Register& result = values_[operation.results[0]] = single_result(operation);
      log_->charge(kOverhead + (result.is_ramp() ? 1 : result.size()));
      return;
    }
  }
  for (std::size_t index = 0; index < results.size(); ++index) {
    values_[operation.results[index]] = std::move(results[index]);
  }
}

Register Interpreter::single_result(const Operation& operation) {
  if (operation.operands.empty()) return source(operation);
  if (const FloatRules* rules = log_->mode().float_rules) {
    if (std::optional<Register> result = in_machine_floats(operation, *rules)) return *result;
  }
  if (ttir::is_elementwise(operation.code)) {
    std::array<const Register*, 3> operands{};
    for (std::size_t index = 0; index < operation.operands.size(); ++index)
      operands[index] = &operand(operation, index);
    return elementwise(operation, operands, type(operation.operands.back()), type(operation.results[0]));
  }
  switch (operation.code) {
    case Code::Load:
      return load(operation);
    case Code::Atomic:
      return store(operation);
    case Code::Dot:
      return dot(operation);
    case Code::Sort:
      return sort(operation);
    case Code::Histogram:
      return histogram(operation);
    case Code::Gather:
      return gather(operation);
    default:
      return rearrange(operation);
  }
}

Register Interpreter::source(const Operation& operation) {
  const ttir::Type& result = type(operation.results[0]);
  using Integers = Plane<std::int64_t>;
  switch (operation.code) {
    case Code::ProgramId:
      return {.integers = Integers(program_[operation.axis])};
    case Code::NumPrograms:
      return {.integers = Integers(setup_.grid[operation.axis])};
    case Code::MakeRange:
      return {.integers = Integers::ramp(ttir::lane_count(result), operation.integer, 1)};
    case Code::Poison:
      return unknown(log_->mark(Reason::Undefined, operation.where, "a variable that was never set"), result);
    default:
      break;
  }
  if (!is_float(result.dtype)) return {.integers = Integers(operation.integer)};
  const Literal& literal = literal_of(operation.real, result.dtype);
  if (log_->mode().on_terms) return {.terms = Plane<Term>(literal.term)};
  Register tile{.reals = Plane<double>(log_->mode().rounded ? operation.real : literal.value)};
  mark_new_nans(tile, operation.where, *log_);
  return tile;
}

Register Interpreter::elementwise(const Operation& operation, std::array<const Register*, 3> operands,
                                  const ttir::Type& from, const ttir::Type& to) {
  const Application application{operation, operands, from.dtype, to.dtype};
  if (!log_->mode().on_terms) return apply_on_numbers(application, *log_);
  if (operation.wraps) throw Unsupported("arithmetic on bits", operation.where);
  const bool symbolic =
      std::ranges::any_of(operands, [](const Register* tile) { return tile != nullptr && tile->symbolic(); });
  if (symbolic && to.pointer) throw Unsupported("an address that depends on data", operation.where);
  return symbolic || (is_float(to.dtype) && !to.pointer) ? apply_on_terms(application)
                                                         : apply_on_numbers(application, *log_);
}

Register Interpreter::unknown(Mark mark, const ttir::Type& like) const {
  if (log_->mode().on_terms && is_float(like.dtype) && !like.pointer) {
    return {.terms = Plane<Term>(undefined(Sort::Real))};
  }
  return {.marks = Plane<Mark>(mark)};
}

}  // namespace trilift::execute
