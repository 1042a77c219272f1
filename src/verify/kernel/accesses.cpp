// Loads, stores and atomics.

#include <algorithm>

#include "algebra/effort.h"
#include "algebra/prove.h"
#include "algebra/reals/equality.h"
#include "algebra/reals/special_values.h"
#include "algebra/simplify.h"
#include "verify/exactness.h"
#include "verify/kernel/summariser.h"

namespace trilift::verify {

namespace {

using program::Fault;

/// The leaves of a choice between buffers.
void collect_buffers(Term choice, Terms& found) {
  if (choice.is(Op::Ite)) {
    collect_buffers(choice[1], found);
    collect_buffers(choice[2], found);
  } else if (std::ranges::find(found, choice) == found.end()) {
    found.push_back(choice);
  }
}

Op gathering(const ttir::Operation& operation, Sort sort) {
  if (operation.atomic == ttir::Atomic::Add) return Op::Sum;
  if (sort == Sort::Real && operation.atomic == ttir::Atomic::Max) return Op::BigMax;
  if (sort == Sort::Real && operation.atomic == ttir::Atomic::Min) return Op::BigMin;
  throw Unsupported("an atomic other than a sum, or the maximum or minimum of floats", operation.where);
}

/// Whether the kernel can merge softmaxes. Any other needs their results as they are, which show their signs.
bool exponentiates(const ttir::Flow& flow) {
  return std::ranges::any_of(flow.operations(), [](const ttir::Operation* operation) {
    return operation->code == ttir::Code::Real && (operation->op == Op::Exp || operation->op == Op::Exp2);
  });
}

/// A result of an earlier softmax without its running maximum, if it is finite and the maximum cancels:
/// `m + log(Σ exp(x - m))` is `log(Σ exp(x))`. The induction of a loop that merges such results is then far shorter.
Term without_its_maximum(Term read, const algebra::Facts& facts) {
  constexpr std::uint64_t kMostSteps = 150'000;
  const auto has_maximum = [](Term term) { return term.contains(Op::BigMax) || term.contains(Op::BigMaxNum); };
  if (read.sort() != Sort::Real || !has_maximum(read) || !read.contains(Op::Sum) || read.contains(Op::Carried) ||
      !(read.contains(Op::Exp) || read.contains(Op::Exp2)))
    return read;
  Term plain;
  const bool is_found = algebra::within(kMostSteps, [&] {
    algebra::Comparer comparer;
    const algebra::Parts parts = algebra::split(read, facts);
    if (!algebra::holds_quickly(comparer.canonical(parts.finite(), facts), facts)) return false;
    plain = comparer.expanded(parts.value, facts);
    return !has_maximum(plain);
  });
  return is_found ? algebra::known_finite(plain) : read;
}

/// A kernel's quotient is a choice on the sign of its dividend, which a mask often settles, as in
/// `(t >= 0) & (t // 2 < N)`. Each conjunct is true within the others, so the mask stays the same.
Term without_settled_signs(Term mask) {
  if (!mask.contains(Op::Ite) || !mask.contains(Op::FloorDiv) || mask.involves_reals()) return mask;
  Terms parts = conjuncts(mask);
  for (const Term& known : parts) {
    for (Term& other : parts) {
      if (&other != &known && known.is(Op::NonNegative)) other = replace(other, known, boolean(true));
    }
  }
  return all_of(parts);
}

}  // namespace

std::vector<std::pair<Access, Term>> Summariser::accesses(const ttir::Operation& operation, const Tile& pointer,
                                                          Term mask) {
  const ttir::Type& pointers = type(operation.operands[0]);
  const Shape& shape = pointers.shape;
  const bool is_load = operation.code == ttir::Code::Load;
  // A wrapped integer can bring a dead lane to life, so the mask has to be defined in every lane.
  mask = without_settled_signs(settled(mask, facts_in(shape), "a mask", operation.where));
  const Term chosen = settled(pointer.buffer, facts_in(shape).assume(mask), "an address", operation.where);
  Terms buffers;
  collect_buffers(chosen, buffers);

  std::vector<std::pair<Access, Term>> result;
  for (const Term index : buffers) {
    const Term live = mask && eq(chosen, index);
    const algebra::Facts facts = facts_in(shape).assume(live);
    Access access{.buffer = static_cast<std::size_t>(index.value().to_int().value_or(0)),
                  .variables = path_.variables,
                  .guard = path_.guard && lanes_in_range(shape) && live,
                  .address = algebra::simplify(settled(pointer.term, facts, "an address", operation.where), facts),
                  .where = operation.where,
                  .program = path_.program,
                  .regions = path_.regions,
                  .lane = path_.lane.is_null() ? lane_position(shape) : path_.lane,
                  .lanes = lane_count(shape),
                  .order = position_,
                  .steps = path_.steps,
                  .group = path_.group};
    for (const Term variable : lane_variables(shape)) access.variables.push_back(variable);
    const program::Buffer& buffer = memory_.buffer(access.buffer);
    const bool reinterprets = pointers.dtype != buffer.dtype && (is_float(pointers.dtype) || is_float(buffer.dtype));
    if (!same_size(pointers.dtype, buffer.dtype) || (reinterprets && operation.code == ttir::Code::Atomic))
      throw Unsupported("an access to a tensor as another type", operation.where);
    const std::string what = is_load ? "the load" : "the store";
    if (ledger_.require(in_range(access.address, buffer.size), facts,
                        doubt(Fault::OutOfBounds, what + " may be out of bounds", operation.where))) {
      ledger_.remark(Remark::Kind::Obligation, what + " is in bounds, and no integer in it wraps: 0 <= {} < {}",
                     {access.address, buffer.size}, operation.where);
      require_despite_rounding(in_range(access.address, buffer.size), access.guard, host_facts_, ledger_,
                               doubt({}, what + " may be out of bounds", operation.where));
    }
    result.emplace_back(std::move(access), live);
  }
  return result;
}

Term Summariser::load(const ttir::Operation& operation, const Tiles& operands) {
  const ttir::Type& loaded = type(operation.results[0]);
  if (loaded.pointer) throw Unsupported("a load of pointers", operation.where);
  const auto as_loaded = [&](Term value) { return loaded.dtype == DType::Bool ? !eq(value, 0) : value; };
  const Sort sort = sort_of(loaded.dtype);
  const Doubt unset = doubt(Fault::Uninitialised, "a masked load without `other`", operation.where);
  const Term zero = sort == Sort::Real ? real(0) : Term(0);
  Term value;
  if (operands.size() > 2) {
    value = operands[2].term;
  } else {
    value = as_loaded(options_.semantics.masked_zero ? zero : arbitrary(sort, loaded.shape, unset));
  }
  for (auto& [access, live] :
       accesses(operation, operands[0], operands.size() > 1 ? operands[1].term : boolean(true))) {
    Term read = memory_.read(access.buffer, access.address);
    // A loop whose counters are still placeholders is rehearsed again once they are solved.
    const bool is_provisional = ledger_.rehearsing() && sort == Sort::Real && access.address.contains(Op::Carried);
    if (memory_.is_written(access.buffer) && !is_provisional) {
      const algebra::Facts there = facts_in(loaded.shape).assume(live);
      read = algebra::simplify(read, there);
      if (path_.loops > 0 && exponentiates(flow_)) read = without_its_maximum(read, there);
    }
    const bool is_shared = turn_ && turn_->shared.contains(access.buffer);
    if (is_shared) read = turn_->found_at(access, read.sort()).value_or(read);
    value = ite(live, as_loaded(reinterpreted(read, memory_.buffer(access.buffer).dtype, loaded.dtype)), value);
    if (foreseen_.contains(operation.results[0])) {
      // In the first iteration, a forwarded load is like any other.
      const auto loop = std::ranges::find_if_not(path_.regions, &Term::is_null, &std::pair<int, Term>::second);
      Access& later = trace_.forwarded.emplace_back(access);
      later.guard = later.guard && loop->second >= 1;
      access.guard = access.guard && eq(loop->second, 0);
    }
    (is_shared ? turn_->loads : trace_.loads).push_back(std::move(access));
  }
  return value;
}

void Summariser::store(const ttir::Operation& operation, const Tiles& operands) {
  const ttir::Type& stored = type(operation.operands[1]);
  if (stored.pointer) throw Unsupported("a store of pointers", operation.where);
  for (auto& [access, live] :
       accesses(operation, operands[0], operands.size() > 2 ? operands[2].term : boolean(true))) {
    const DType dtype = memory_.buffer(access.buffer).dtype;
    Integers numbers = integers(stored.shape, operation);
    access.value = operands[1].term;
    if (stored.dtype == DType::Bool) access.value = numbers.as_unsigned(access.value, stored.dtype);
    access.value = reinterpreted(access.value, stored.dtype, dtype);
    if (stored.dtype != DType::Bool && dtype == DType::U8) access.value = numbers.as_unsigned(access.value, DType::I8);
    if (!is_float(dtype)) access.value = numbers.checked(access.value, dtype);
    if (turn_) {
      turn_->stores.push_back(std::move(access));
      continue;
    }
    if (operation.code == ttir::Code::Atomic) access.gather = gathering(operation, access.value.sort());
    memory_.write(
        trace_.writes.emplace_back(std::make_shared<Memory::Write>(std::move(access), host_facts_, options_.patterns)));
  }
}

}  // namespace trilift::verify
