#include <bit>

#include "execute/elementwise.h"
#include "execute/float_rules.h"
#include "execute/interpreter.h"
#include "term/bits.h"
#include "ttir/typing.h"

namespace trilift::execute {
namespace {

using std::int64_t;
using ttir::Atomic;
using ttir::Code;

/// What a live lane's access costs.
constexpr std::uint64_t kAccess = 6;
const Mark kNotComputed = mark_of(Reason::NotComputed);

bool is_unusable(Mark mark) { return reason_of(mark) >= Reason::Undefined && reason_of(mark) != Reason::Wrapped; }

Op real_operator(Atomic kind) { return kind == Atomic::Add ? Op::Add : kind == Atomic::Max ? Op::Max : Op::Min; }

int64_t update_integer(Atomic kind, int64_t a, int64_t b) {
  const auto unsigned_a = static_cast<std::uint64_t>(a);
  const auto unsigned_b = static_cast<std::uint64_t>(b);
  switch (kind) {
    case Atomic::Add:
      return static_cast<int64_t>(unsigned_a + unsigned_b);
    case Atomic::Max:
      return std::max(a, b);
    case Atomic::Min:
      return std::min(a, b);
    case Atomic::MaxUnsigned:
      return unsigned_a > unsigned_b ? a : b;
    case Atomic::MinUnsigned:
      return unsigned_a > unsigned_b ? b : a;
    case Atomic::And:
      return a & b;
    case Atomic::Or:
      return a | b;
    default:
      return a ^ b;
  }
}

Term update_term(Atomic kind, Term a, Term b) {
  if (a.sort() == Sort::Real) return apply_finite(real_operator(kind), a, b);
  switch (kind) {
    case Atomic::Add:
      return a + b;
    case Atomic::Max:
    case Atomic::MaxUnsigned:
      return maximum(a, b);
    case Atomic::Min:
    case Atomic::MinUnsigned:
      return minimum(a, b);
    default:
      return apply(kind == Atomic::And ? Op::BitAnd : kind == Atomic::Or ? Op::BitOr : Op::BitXor, {a, b});
  }
}

bool is_plain_write(const ttir::Operation& operation) {
  return operation.code == Code::Store || operation.atomic == Atomic::Exchange;
}

}  // namespace

/// The lanes of one access. `reaches` fills in the second half for one lane after another.
struct Interpreter::Target {
  const Operation& operation;
  const Register& pointers;
  Register mask;
  DType dtype;
  std::size_t lanes;   ///< Any later ones are dead, and like the last of these.
  Plane<Term> values;  ///< What a store on terms writes.

  std::uint32_t buffer = 0;
  int64_t address = 0;
  Mark mark = 0;  ///< Of the mask, and of the address where it is live.
  bool live = false;
  Term condition;  ///< On terms: when the lane is live.
};

Interpreter::Target Interpreter::target_of(const Operation& operation, std::size_t mask_position) {
  if (combining_ > 0) throw Unsupported("an access to memory inside a reduction", operation.where);
  const ttir::Type& pointer = type(operation.operands[0]);
  access_.lanes = ttir::lane_count(pointer);
  access_.where = &operation.where;
  const bool masked = operation.operands.size() > mask_position;
  const Register mask = masked ? operand(operation, mask_position) : Register{.integers = Plane<int64_t>(1)};
  std::size_t lanes = access_.lanes;
  if (!mask.symbolic() && mask.integers[lanes - 1] == 0 && mask.marks[lanes - 1] == 0) {
    const bool has_other = operation.operands.size() > mask_position + 1;
    lanes = std::max(mask.size(), has_other ? operand(operation, mask_position + 1).size() : 1);
  }
  log_->charge(lanes);
  return {operation, operand(operation, 0), mask, pointer.dtype, lanes};
}

/// Whether the lane is live and has a cell. Reports what is wrong with it otherwise.
bool Interpreter::reaches(Target& target, std::size_t lane) {
  const Location& where = target.operation.where;
  const bool loads = target.operation.code == Code::Load;
  const bool on_terms = log_->mode().on_terms;
  const Mark of_mask = target.mark = target.mask.marks[lane];
  target.live = target.mask.integers[lane] != 0;
  if (on_terms) {
    target.condition = target.mask.symbolic() ? path_ && target.mask.terms[lane] : path_;
    if (target.mask.symbolic()) target.live = !target.condition.is_false();
  }
  // A load under a mask that may go either way only gives a marked value.
  if (of_mask != 0 && (!loads || !is_unusable(of_mask))) log_->report_use(of_mask, "a mask", where);
  target.buffer = target.pointers.buffers[lane];
  if (!target.live && !is_unusable(of_mask)) return false;

  const Mark of_address = target.pointers.marks[lane];
  target.mark = std::max(of_mask, of_address);
  if (of_address != 0 && !is_unusable(of_mask)) log_->report_use(of_address, "an address", where);
  if (is_unusable(target.mark)) {
    if (!loads && !on_terms) forget_writable();
    return false;
  }
  target.address = target.pointers.integers[lane];
  const Heap::Buffer& buffer = memory_->buffers[target.buffer];
  const DType stored = buffer.declared->dtype;
  const bool reinterprets = stored != target.dtype && (is_float(stored) || is_float(target.dtype));
  if (!same_size(stored, target.dtype) || (reinterprets && (on_terms || target.operation.code == Code::Atomic))) {
    throw Unsupported("an access to " + buffer.label + " as another type", where);
  }
  log_->charge(kAccess);
  log_->note_access(target.address + (lane << 40U));
  access_.lane = lane;
  if (setup_.observer) setup_.observer(program_, target.buffer, target.address, !loads);
  if (target.address >= 0 && target.address < buffer.size) return true;

  target.mark = kNotComputed;
  if (on_terms && !target.condition.is_true()) return false;
  if (log_->incident(program::Fault::OutOfBounds) == nullptr) {
    const std::string message = std::string(loads ? "a load reads" : "a store writes") + " element " +
                                std::to_string(target.address) + " of " + buffer.label + ", whose last is " +
                                std::to_string(buffer.size - 1);
    if (on_terms) throw Unsupported(message, where);
    log_->report({program::Fault::OutOfBounds, message, where});
  }
  return false;
}

Register Interpreter::load(const Operation& operation) {
  Target target = target_of(operation, 1);
  if (log_->mode().on_terms) return load_terms(operation, target);
  const bool has_other = operation.operands.size() == 3;
  Register other = has_other ? operand(operation, 2) : Register{};
  if (operation.operands.size() == 2 && !log_->mode().masked_zero) {
    other.marks = Plane<Mark>(log_->mark(Reason::Undefined, operation.where, "a masked load without `other`"));
  }
  const bool real = is_float(target.dtype);
  Register result{.integers = Plane<int64_t>::blank(real ? 1 : target.lanes),
                  .reals = Plane<double>::blank(real ? target.lanes : 1),
                  .marks = Plane<Mark>::blank(target.lanes)};
  Mark heaviest = 0;
  for (std::size_t lane = 0; lane < target.lanes; ++lane) {
    Number number{other.reals[lane], other.integers[lane], other.marks[lane]};
    if (reaches(target, lane)) {
      const Heap::Buffer& buffer = memory_->buffers[target.buffer];
      number = reinterpreted(buffer.storage->read(target.address).number, buffer.declared->dtype, target.dtype);
      if (buffer.declared->dtype == DType::U8) number.integer = wrap_to(DType::I8, number.integer);
      if (setup_.races != nullptr && setup_.writable[target.buffer]) {
        number.mark =
            std::max(number.mark, setup_.races->read(target.buffer, target.address, access_, operation.where));
      }
    }
    if (real) {
      result.reals.data()[lane] = number.real;
    } else {
      result.integers.data()[lane] = number.integer;
    }
    heaviest = std::max(heaviest, result.marks.data()[lane] = std::max(number.mark, target.mark));
  }
  if (heaviest == 0) result.marks = {};
  return result;
}

Register Interpreter::load_terms(const Operation& operation, Target& target) {
  const Sort sort = sort_of(target.dtype);
  const Term missing = undefined(sort);
  Plane<Term> other(log_->mode().masked_zero ? (sort == Sort::Real ? real(0) : Term(0)) : missing);
  if (operation.operands.size() == 3) other = terms_of(operand(operation, 2), target.dtype);
  bool known = sort == Sort::Int;
  const auto terms = Plane<Term>::generate(target.lanes, [&](std::size_t lane) {
    Term value = other[lane];
    if (reaches(target, lane)) {
      const Term found = memory_->buffers[target.buffer].storage->read(target.address).term;
      value = target.mask.symbolic() ? ite(target.mask.terms[lane], found, value) : found;
    } else if (is_unusable(target.mark)) {
      value = missing;
    }
    known = known && (value.is_number() || value.is(Op::Undefined));
    return value;
  });
  if (!known) return {.terms = terms};
  // Integers that do not depend on data may go on to be addresses.
  const auto number_of = [&](Term term) { return term.is_number() ? term.value().to_int().value_or(0) : 0; };
  return {.integers = map_lanes(number_of, terms),
          .marks = map_lanes([](Term term) { return term.is_number() ? 0 : mark_of(Reason::Undefined); }, terms)};
}

Cell Interpreter::stored_cell(const Operation& operation, const Target& target, std::size_t lane, const Cell& old) {
  const Register& tile = operand(operation, 1);
  const bool plain = is_plain_write(operation);
  const Mode& mode = log_->mode();
  const bool compares = operation.code == Code::Atomic && operation.atomic == Atomic::CompareExchange;
  if (mode.on_terms) {
    if (compares) throw Unsupported("atomic_cas", operation.where);
    const Term value = plain ? target.values[lane] : update_term(operation.atomic, old.term, target.values[lane]);
    return {{}, ite(target.condition, value, old.term), &operation.where};
  }
  Number number{tile.reals[lane], tile.integers[lane], std::max(tile.marks[lane], target.mark)};
  if (compares) {
    const Register& expected = operand(operation, 3);
    if (wrap_to(target.dtype, old.number.integer) != expected.integers[lane]) number = old.number;
    number.mark = std::max({number.mark, old.number.mark, expected.marks[lane], setup_.partial ? kNotComputed : 0});
  } else if (!plain) {
    number.mark = std::max({number.mark, old.number.mark, setup_.partial ? kNotComputed : 0});
    if (is_float(target.dtype)) {
      number.real = apply_real(real_operator(operation.atomic), old.number.real, number.real);
      if (mode.rounded) number.real = rounded_in(mode, operation.where, target.dtype, number.real);
    } else {
      const int64_t exact = update_integer(operation.atomic, old.number.integer, number.integer);
      number.integer = mode.wide_integers ? exact : wrap_to(target.dtype, exact);
      if (number.integer != exact) {
        number.mark = std::max(number.mark, log_->mark(Reason::Wrapped, operation.where, "an atomic sum that wraps"));
      }
    }
  }
  number = reinterpreted(number, target.dtype, memory_->buffers[target.buffer].declared->dtype);
  if (memory_->buffers[target.buffer].declared->dtype == DType::U8) {
    // Wrapping is tracked for signed integers, and says nothing about these.
    number.integer = wrap_to(DType::U8, number.integer);
    if (reason_of(number.mark) == Reason::Wrapped) number.mark = 0;
  }
  if (reason_of(number.mark) == Reason::Wrapped) log_->report_use(number.mark, "a stored value", operation.where);
  if (reason_of(number.mark) != Reason::NotComputed) {
    log_->note_value(std::bit_cast<std::uint64_t>(number.real) + number.integer);
  }
  return {number, {}, &operation.where};
}

/// A store or an atomic. Gives the old values for an atomic.
Register Interpreter::store(const Operation& operation) {
  Target target = target_of(operation, 2);
  const bool on_terms = log_->mode().on_terms;
  if (on_terms) target.values = terms_of(operand(operation, 1), target.dtype);
  const bool atomic = operation.code == Code::Atomic;
  std::vector<Cell> olds(atomic ? target.lanes : 0, Cell{{0, 0, mark_of(Reason::Undefined)},
                                                         on_terms ? undefined(sort_of(target.dtype)) : Term()});
  for (std::size_t lane = 0; lane < target.lanes; ++lane) {
    if (!reaches(target, lane)) continue;
    Storage& storage = *memory_->buffers[target.buffer].storage;
    const Cell old = storage.read(target.address);
    Cell cell = stored_cell(operation, target, lane, old);
    if (setup_.races != nullptr) {
      const Mark raced =
          is_plain_write(operation) && !(atomic && setup_.races->synchronises())
              ? setup_.races->write(target.buffer, target.address, access_, old.number, cell.number, operation.where)
              : setup_.races->update(target.buffer, target.address, access_, operation.atomic, operation.where);
      cell.number.mark = std::max(cell.number.mark, raced);
    }
    storage.write(target.address, cell);
    if (!atomic) continue;
    olds[lane] = old;
    if (setup_.partial) olds[lane].number.mark = kNotComputed;
  }
  if (!atomic) return {};
  // All lanes wait for the old value of a scalar, which one of them hands on.
  if (setup_.races != nullptr && setup_.races->synchronises()) {
    ++access_.barriers;
    ++access_.waits;
  }
  return {Plane<int64_t>::generate(olds.size(), [&](std::size_t lane) { return olds[lane].number.integer; }),
          Plane<double>::generate(olds.size(), [&](std::size_t lane) { return olds[lane].number.real; }),
          Plane<Term>::generate(olds.size(), [&](std::size_t lane) { return olds[lane].term; }),
          {},
          Plane<Mark>::generate(olds.size(), [&](std::size_t lane) { return olds[lane].number.mark; })};
}

/// After writes that were not run, nothing is known about the buffers that they may have reached.
void Interpreter::forget_writable() {
  for (std::size_t index = 0; index < setup_.writable.size(); ++index) {
    if (!setup_.writable[index]) continue;
    log_->charge(kAccess);
    memory_->buffers[index].storage = std::make_shared<Storage>(Storage::Contents(), *log_);
    memory_->buffers[index].storage->forget_unwritten();
  }
}

}  // namespace trilift::execute
