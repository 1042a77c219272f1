#include "verify/run_summary.h"

#include <algorithm>

#include "algebra/extrema.h"
#include "algebra/integers/totals.h"
#include "algebra/orders/rewriting.h"
#include "algebra/prove.h"
#include "algebra/reals/special_values.h"
#include "algebra/simplify.h"
#include "verify/exactness.h"
#include "verify/kernel/integers.h"
#include "verify/kernel/summariser.h"
#include "verify/rankings.h"
#include "verify/wrapper/control.h"

namespace trilift::verify {

namespace {

/// Whether the integer can leave a type that holds each of its operands.
bool can_grow(Term value) {
  switch (value.op()) {
    case Op::Load:
    case Op::Variable:
    case Op::Bound:
      return false;
    case Op::Number:
      return !value.value().to_int();
    case Op::Ite:
      return can_grow(value[1]) || can_grow(value[2]);
    case Op::BigMin:
    case Op::BigMax:
      return can_grow(value[1]);
    case Op::Min:
    case Op::Max:
    case Op::BitAnd:
    case Op::BitOr:
    case Op::BitXor:
      return std::ranges::any_of(value.args(), can_grow);
    default:
      return true;
  }
}

}  // namespace

Terms axes_of(const program::View& view) {
  Terms axes(view.shape.size());
  for (Term& axis : axes) axis = fresh("i");
  return axes;
}

Summary::Summary(const program::Run& run, Role role, Setting setting, const Options& options, Ledger& ledger,
                 Memory::Naming naming)
    : role_(role),
      setting_(std::move(setting)),
      options_(options),
      ledger_(ledger),
      memory_(run.buffers, ledger, std::move(naming)) {
  Control(*this, run).run_steps(0, run.steps.size());
}

void Summary::run_on(std::span<const program::Step> steps, std::size_t position) {
  for (const program::Step& step : steps) {
    if (const auto* assign = std::get_if<program::Assign>(&step)) {
      run_step(*assign, position++);
    } else if (const auto* launch = std::get_if<program::Launch>(&step)) {
      run_step(*launch, position++);
    } else {
      run_step(std::get<program::Item>(step), position++);
    }
  }
}

Term Summary::host(Term term) const {
  const Term known = algebra::simplify(substitute(term, data_), setting_.facts);
  return algebra::with_totals(known, algebra::Totals::Naming::Running, setting_.facts);
}

algebra::Facts Summary::facts_at(const program::View& view, const Terms& indices) const {
  Terms conditions;
  for (std::size_t axis = 0; axis < indices.size(); ++axis)
    conditions.push_back(in_range(indices[axis], host(view.shape[axis])));
  return setting_.facts.assume(all_of(conditions));
}

Term Summary::value_at(const program::View& view, const Terms& indices) {
  return algebra::simplify(memory_.read(view.buffer, host(view.address(indices))), facts_at(view, indices));
}

Term Summary::resolved(Term term) {
  // In this order: what the wrapper has read is already over the arguments as they were.
  return substitute(memory_.resolve(term), data_);
}

// Matches:  places.gather(1, maxima.argmax(1, keepdim=True))
// The places have been split from their special values already, so a position that went into them would never be.
Term Summary::resolved_within(Term term, const algebra::Facts& facts) {
  const auto with_known_order = [&](Term address) {
    if (ledger_.rehearsing() || !is_closed(address) || !algebra::has_position(address)) return address;
    const algebra::Parts parts = algebra::split(address, facts);
    return algebra::holds_quickly(!parts.undefined, facts) ? parts.value : address;
  };
  return substitute(memory_.resolve(term, with_known_order), data_);
}

void Summary::require_exact_steps(const program::Assign& assign, const algebra::Facts& facts, std::size_t step) {
  // PyTorch computes in the type of a float result, else in that of a float operand, and else in f32.
  std::optional<DType> dtype;
  if (const DType result = memory_.buffer(assign.target.buffer).dtype; is_float(result)) dtype = result;
  // A step that only selects among elements, as a clamp does, rounds nothing but its scalars, unless it narrows them.
  const auto narrows = [&](Term part) {
    return part.is(Op::Load) &&
           precision_of(memory_.buffer(memory_.index_of(part.name())).dtype) > precision_of(*dtype);
  };
  bool only_selects = dtype.has_value();
  Terms steps;
  visit(assign.value, [&](Term part) {
    if (part.sort() != Sort::Real) return part.involves_reals();
    if (part.is(Op::Load) && !dtype) dtype = memory_.buffer(memory_.index_of(part.name())).dtype;
    if (is_closed(part) && (part.is(Op::ToReal) || can_round(part.op()))) steps.push_back(part);
    only_selects = only_selects && !can_round(part.op()) && !is_big(part.op()) && !narrows(part);
    return true;
  });
  if (!only_selects && assign.value.sort() == Sort::Real && !assign.value.args().empty()) steps.push_back(assign.value);
  for (const Term part : steps)
    require_exact(resolved(part), dtype.value_or(DType::F32), facts, ledger_, {.where = assign.where, .step = step});
}

Term Summary::ranked(const program::Assign& assign, const algebra::Facts& facts) {
  program::Ranking ranking = *assign.ranking;
  ranking.extent = host(ranking.extent);
  ranking.key = resolved(ranking.key);
  if (ranking.question == program::Ranking::Question::Boundary) {
    const algebra::Facts in_row = facts.assume(in_range(ranking.lane, ranking.extent));
    ranking.key = algebra::with_totals(ranking.key, algebra::Totals::Naming::Running, in_row);
  }
  return answer(ranking, assign.axes, facts, ledger_, assign.where);
}

void Summary::run_step(const program::Assign& assign, std::size_t step) {
  const algebra::Facts facts = facts_at(assign.target, assign.axes);
  const Doubt raises{std::nullopt, "an index, a divisor or a scalar may be out of range", assign.where, {}, step};
  if (!assign.required.is_true()) {
    const Term required = algebra::over_lanes(resolved(assign.required), facts);
    const Term allowed =
        ledger_.require_defined(algebra::with_totals(required, algebra::Totals::Naming::Known, facts), facts,
                                {std::nullopt, "an index, a divisor or a scalar", assign.where, {}, step});
    if (ledger_.require(allowed, facts, raises) && role_ == Role::Target)
      require_despite_rounding(allowed, boolean(true), facts, ledger_, raises);
  }
  if (assign.steers) require_exact_steps(assign, facts, step);
  if (role_ == Role::Target) {
    for (const Term scalar : assign.scalars) {
      ledger_.require(
          host(scalar) < -least_of(DType::I64), facts,
          {program::Fault::Overflow, "a scalar may be too large for a 64-bit integer", assign.where, {}, step});
    }
  }
  Terms ranges;
  for (std::size_t axis = 0; axis < assign.axes.size(); ++axis)
    ranges.push_back(in_range(assign.axes[axis], host(assign.target.shape[axis])));
  // Simplifying first lets the cells that addresses name be found cheaply. But a load in the step is of a buffer as it
  // is now, and a load in the facts is of an argument as it was at the call, so the two must not meet once they differ.
  Term value = assign.ranking
                   ? ranked(assign, facts)
                   : resolved_within(
                         memory_.has_written_argument() ? assign.value : algebra::simplify(assign.value, facts), facts);
  // A reference's totals get names only where the target's have them, as it may add them up in another way.
  const auto naming = role_ == Role::Target ? algebra::Totals::Naming::Running : algebra::Totals::Naming::Known;
  value = algebra::over_lanes(value, facts);
  if (assign.axes.size() == 1) value = algebra::with_group_starts(value, host(assign.target.shape[0]), facts);
  value = algebra::with_totals(value, naming, facts);
  // Narrower integers are wrapped by the operation's own term.
  if (role_ == Role::Target && memory_.buffer(assign.target.buffer).dtype == DType::I64 && can_grow(assign.value))
    value = Integers(facts, ledger_, assign.where).checked(algebra::simplify(value, facts), DType::I64);
  const auto write = std::make_shared<Memory::Write>(Access{.buffer = assign.target.buffer,
                                                            .variables = assign.axes,
                                                            .guard = all_of(ranges),
                                                            .address = host(assign.target.address(assign.axes)),
                                                            .value = value,
                                                            .where = assign.where},
                                                     setting_.facts, true);
  if (reads_from_kernel(assign.value)) derived_.push_back(write.get());
  memory_.write(write);
}

void Summary::run_step(const program::Launch& launch, std::size_t step) {
  program::Launch known = launch;
  for (Term& extent : known.grid) extent = host(extent);
  for (program::LaunchArgument& argument : known.arguments) argument.value = host(argument.value);
  for (const std::size_t position : launch.steering) {
    const DType dtype = launch.kernel->types[launch.kernel->body.arguments[position]].dtype;
    require_exact(known.arguments[position].value, dtype, setting_.facts, ledger_,
                  {.where = launch.where, .step = step});
  }
  Summariser(known, step, options_, setting_.facts, memory_, ledger_).run();
}

void Summary::run_step(const program::Item& item, std::size_t step) {
  const auto naming = role_ == Role::Target ? algebra::Totals::Naming::All : algebra::Totals::Naming::Known;
  const Term value =
      algebra::with_totals(value_at(item.view, Terms(item.view.shape.size(), 0)), naming, setting_.facts);
  if (has_real_placeholder(value) || ledger_.must_stay_open(value, setting_.facts)) {
    data_[item.symbol] = value;
    return;
  }
  const Doubt unusable{std::nullopt, "a value that the wrapper reads", item.where, {}, step};
  ledger_.require_defined(value, setting_.facts, unusable);
  const algebra::Parts parts = algebra::split(value, setting_.facts);
  ledger_.require(parts.undefined || parts.finite(), setting_.facts,
                  {std::nullopt, unusable.message + " may not be finite", item.where, {}, step});
  const Term known = algebra::simplify(parts.value, setting_.facts, algebra::Reals::Finite);
  data_[item.symbol] = known.sort() == Sort::Real ? algebra::known_finite(known) : known;
  if (from_kernel(item.view)) data_from_kernels_.push_back(item.symbol);
  // The symbol stays in conditions that also wait for another, and there the equation gives its value.
  // In a loop it must not be solved for anything else, as the symbol means nothing outside its iteration.
  setting_.facts = is_in_block_ && known.sort() == Sort::Int
                       ? setting_.facts.define(item.symbol, known)
                       : setting_.facts.assume(apply(Op::Zero, {item.symbol - known}));
  for (Term& condition : setting_.on_data) {
    if (!condition.mentions(item.symbol)) continue;
    condition = substitute(condition, item.symbol, known);
    setting_.facts = setting_.facts.assume(algebra::simplify(condition, setting_.facts));
  }
}

bool Summary::holds_kernel_data(std::size_t buffer, Term address, const algebra::Facts& facts) {
  algebra::Facts unwritten = facts;
  const auto& writes = memory_.writes(buffer);
  for (auto write = writes.rbegin(); write != writes.rend(); ++write) {
    const Inverse& inverse = (*write)->inverse();
    const Term hit = algebra::simplify(exists(inverse.open, substitute(inverse.hit, cell(), address)), unwritten);
    const bool by_kernel = !(*write)->access().program.empty() || std::ranges::count(derived_, write->get()) > 0;
    if (by_kernel && !algebra::holds_quickly(!hit, unwritten)) return true;
    if (hit.is_true()) break;
    unwritten = unwritten.assume(!hit);
  }
  return false;
}

bool Summary::reads_from_kernel(Term term) {
  bool found = term.mentions_any(data_from_kernels_);
  visit(term, [&](Term part) {
    if (part.is(Op::Load) && !found) {
      const std::size_t buffer = memory_.index_of(part.name());
      const Term address = fresh("address");
      found = memory_.is_written(buffer) &&
              holds_kernel_data(buffer, address,
                                setting_.facts.assume(in_range(address, host(memory_.buffer(buffer).size))));
    }
    return !found;
  });
  return found;
}

bool Summary::from_kernel(const program::View& view) {
  const Terms axes = axes_of(view);
  return holds_kernel_data(view.buffer, host(view.address(axes)), facts_at(view, axes));
}

}  // namespace trilift::verify
