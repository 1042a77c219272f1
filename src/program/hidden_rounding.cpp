#include "program/hidden_rounding.h"

#include <algorithm>
#include <cmath>

#include "term/evaluate.h"
#include "term/traverse.h"
#include "ttir/codes.h"

namespace trilift::program {
namespace {

using ttir::Code;
using ttir::Operation;
using ttir::ValueId;

constexpr const char* kNarrowed = "an index from a float that is first cast to a narrower float";

constexpr const char* kNotHeld = "an index from a float that is bounded by a number which its type cannot hold";

/// Whether the type keeps the number between the same halves, since an index may be the nearest integer.
bool holds_as_bound(DType dtype, Term number) {
  const double exact = 2 * number.value().to_double();
  const double held = round_to(dtype, exact);
  return std::floor(held) == std::floor(exact) && std::ceil(held) == std::ceil(exact);
}

/// Unlike `floor(x)`, which is a float before and after.
bool is_cast_integer(Term term) {
  return term.is(Op::ToReal) && !(term.contains(Op::Load) && term[0].involves_reals());
}

}  // namespace

void HiddenRounding::follow(const FloatFlow& floats) {
  std::vector<bool> reached(floats.kernel().types.size());
  std::vector<ValueId> roots = floats.own_roots();
  const auto enter = [&](ValueId value) {
    const Operation* operation = floats.flow().definition(value);
    if (reached[value]) return false;
    reached[value] = true;
    has_data_indices_ = has_data_indices_ || floats.is_data(value);
    if (operation == nullptr) return true;
    numeric_.merge(floats.buffers_read(value));
    if (operation->code == Code::CmpF) return false;
    if (!floats.may_round(*operation, value)) return true;
    if (operation->code == Code::Copy && floats.is_data(value)) throw Unsupported(kNarrowed, operation->where);
    if (operation->code == Code::Dot && !floats.is_data(value) &&
        floats.kernel().types[operation->operands[0]].dtype == DType::F32)
      throw Unsupported("an index from a dot of f32 tiles, which may be computed in TF32", operation->where);
    return !floats.is_data(value);
  };
  do {
    floats.flow().trace_back(std::exchange(roots, {}), enter);
    for (const Operation* operation : floats.flow().operations()) {
      if (!ttir::writes_memory(operation->code) || !meets(floats.buffers_of(*operation), numeric_)) continue;
      const ValueId stored = operation->operands[1];
      if (operation->code == Code::Atomic && operation->atomic == ttir::Atomic::Add && floats.is_real(stored) &&
          !floats.is_data(stored))
        throw Unsupported("an index from an atomic sum of floats", operation->where);
      if (!reached[stored]) roots.push_back(stored);
    }
  } while (!roots.empty());
}

/// PyTorch also rounds a scalar to the tensor's type: in `f16`, `clamp(0, 4095)` can give 4096. The verifier must show
/// such a step's scalars exact.
void HiddenRounding::follow(Assign& assign, bool on_data) {
  numeric_.merge(buffers_read(run_, assign.required));
  if (!numeric_.contains(assign.target.buffer)) return;
  const DType dtype = run_.buffers[assign.target.buffer].dtype;
  has_data_indices_ = has_data_indices_ || (on_data && is_float(dtype));
  visit(assign.value, [&](Term part) {
    if (part.sort() == Sort::Bool || (on_data && part.sort() == Sort::Real && can_round(part.op()))) return false;
    const bool is_rounded = on_data && is_float(dtype) && part.sort() == Sort::Real;
    if (part.is(Op::Load)) {
      const auto source = std::ranges::find(run_.buffers, part.name(), &Buffer::name);
      numeric_.insert(static_cast<std::size_t>(source - run_.buffers.begin()));
      if (is_rounded && precision_of(dtype) < precision_of(source->dtype)) throw Unsupported(kNarrowed, assign.where);
    }
    if (is_rounded && is_cast_integer(part)) {
      if (part.contains(Op::Load)) throw Unsupported(kNotHeld, assign.where);
      assign.steers = true;
    }
    if (is_rounded && part.is_number() && !holds_as_bound(dtype, part)) throw Unsupported(kNotHeld, assign.where);
    return true;
  });
}

void HiddenRounding::refuse_rounded_check(const FloatFlow& floats, const Operation& operation, ValueId result) {
  if (!has_data_indices_) return;
  const DType dtype = floats.kernel().types[result].dtype;
  // A literal is read as its shortest decimal, which for the `f32` 123456792 is 123456790.
  if (operation.code == Code::Constant && floats.is_real(result) && std::isfinite(operation.real) &&
      std::abs(operation.real) > std::ldexp(1.0, precision_of(dtype)))
    throw Unsupported(kNotHeld, operation.where);
  if (floats.may_round(operation, result) && floats.is_data(result)) round_in(dtype, operation.where);
}

/// PyTorch rounds a comparison's threshold to the tensor's type.
void HiddenRounding::refuse_rounded_check(const Assign& assign) {
  const DType dtype = run_.buffers[assign.target.buffer].dtype;
  if (!has_data_indices_) return;
  const Buffers sources = buffers_read(run_, assign.value);
  visit(assign.value, [&](Term part) {
    if (part.sort() != Sort::Real) return true;
    if (is_float(dtype)) {
      if (can_round(part.op())) round_in(dtype, assign.where);
      return true;
    }
    const auto rounds = [&](std::size_t source) {
      return is_float(run_.buffers[source].dtype) && !holds_as_bound(run_.buffers[source].dtype, part);
    };
    if (is_cast_integer(part) || (part.is_number() && std::ranges::any_of(sources, rounds)))
      throw Unsupported(kNotHeld, assign.where);
    return true;
  });
}

/// A term does not say in which type it rounds, so a check of `x * 5` in `f32` would pass for one of it in `f16`.
void HiddenRounding::round_in(DType dtype, const Location& where) {
  rounded_in_.insert(dtype);
  if (rounded_in_.size() > 1)
    throw Unsupported("indices from floats that are computed and checked in different float types", where);
}

}  // namespace trilift::program
