#include "program/aten/call.h"

#include <algorithm>
#include <array>
#include <string_view>

#include "program/expression.h"
#include "program/ranking.h"
#include "smt/solver.h"
#include "term/bits.h"
#include "term/primitives.h"
#include "term/traverse.h"

namespace trilift::program::aten {
namespace {

/// These decide only where and how a result is stored, which its view already says.
constexpr std::array<std::string_view, 7> kPlacement = {"dtype",         "layout",       "device", "pin_memory",
                                                        "memory_format", "non_blocking", "size"};

bool usually_wraps(Term value, DType dtype) {
  const Rational large = Rational(2).pow(bit_width(dtype) / 2);
  return value.contains(Op::Primitive) ||
         std::ranges::any_of(polynomial_of(value).monomials(), [&](const auto& monomial) {
           return !monomial.atoms.empty() && monomial.coefficient.abs() >= large;
         });
}

}  // namespace

bool Call::has(const char* name) const {
  const auto found = invocation_.operands.find(name);
  return found != invocation_.operands.end() && !std::holds_alternative<std::monostate>(found->second.value);
}

void Call::ignore(std::initializer_list<const char*> names) { seen_.insert(names.begin(), names.end()); }

const Operand& Call::operand(const char* name) {
  if (!has(name)) refuse("without the operand " + std::string(name));
  seen_.insert(name);
  return invocation_.operands.at(name);
}

Tensor Call::tensor_of(const Operand& operand) const {
  if (const auto* scalar = std::get_if<Term>(&operand.value)) {
    const Term number = as_number(*scalar);
    return {{}, number.sort() == Sort::Real ? DType::F32 : DType::I64, [number](const Terms&) { return number; }};
  }
  const auto* view = std::get_if<View>(&operand.value);
  if (view == nullptr) refuse("with an operand that is neither a tensor nor a number");
  const Buffer& buffer = run_.buffers[view->buffer];
  const auto at = [this, view, &buffer](const Terms& indices) {
    if (indices.size() != view->shape.size()) refuse("on a tensor of rank " + std::to_string(view->shape.size()));
    return load(buffer.name, sort_of(buffer.dtype), view->address(indices));
  };
  return {view->shape, buffer.dtype, at, is_float(buffer.dtype) && !is_untouched_argument(view->buffer)};
}

bool Call::is_untouched_argument(std::size_t buffer) const {
  if (invocation_.garbage.contains(run_.buffers[buffer].name)) return false;
  return run_.buffers[buffer].is_argument && std::ranges::none_of(run_.steps, [&](const Step& step) {
           const auto* assign = std::get_if<Assign>(&step);
           // In a loop, a later step may have run before this one.
           return assign != nullptr ? assign->target.buffer == buffer
                                    : std::holds_alternative<Launch>(step) || std::holds_alternative<Repeat>(step);
         });
}

void Call::note_element(const Operand& operand) {
  const auto* number = std::get_if<Term>(&operand.value);
  if (number == nullptr || number->sort() != Sort::Int || std::ranges::count(elements_, *number) > 0) return;
  const bool meets_integers = std::ranges::any_of(invocation_.operands, [&](const auto& named) {
    const auto* view = std::get_if<View>(&named.second.value);
    return view != nullptr && !is_float(run_.buffers[view->buffer].dtype);
  });
  if (meets_integers || !is_float(dtype())) elements_.push_back(*number);
}

Tensor Call::tensor(const char* name) {
  note_element(operand(name));
  return tensor_of(operand(name));
}

std::vector<std::optional<Tensor>> Call::tensors(const char* name) {
  const auto* items = std::get_if<std::vector<Operand>>(&operand(name).value);
  if (items == nullptr) refuse("where " + std::string(name) + " is no list");
  std::vector<std::optional<Tensor>> result;
  for (const Operand& item : *items) {
    result.push_back(std::holds_alternative<std::monostate>(item.value) ? std::nullopt
                                                                        : std::optional(tensor_of(item)));
  }
  return result;
}

Term Call::scalar(const char* name) { return tensor_of(operand(name)).at({}); }

Term Call::element(const char* name) {
  require_convertible(name);
  return converted(scalar(name), dtype());
}

void Call::require_convertible(const char* name) {
  note_element(operand(name));
  const auto* number = std::get_if<Term>(&operand(name).value);
  if (number == nullptr || number->sort() != Sort::Int || dtype() == DType::Bool || dtype() == DType::I64 ||
      is_float(dtype()))
    return;
  // A small negative number is allowed to wrap into an unsigned type.
  const Term allowed = fits(*number, dtype()) || (dtype() == DType::U8 ? fits(-*number, dtype()) : boolean(false));
  if (!holds(allowed)) require(allowed);
}

Terms Call::scalars(const char* name) {
  if (!has(name)) return {};
  const auto* items = std::get_if<std::vector<Operand>>(&operand(name).value);
  if (items == nullptr) return {scalar(name)};
  Terms result;
  for (const Operand& item : *items) result.push_back(tensor_of(item).at({}));
  return result;
}

std::int64_t Call::constant_of(Term value, const char* name) const {
  if (!value.is_number() || !value.value().to_int()) refuse("where " + std::string(name) + " is no constant integer");
  return value.value().to_int().value_or(0);
}

std::int64_t Call::constant(const char* name) { return constant_of(scalar(name), name); }

std::string Call::text(const char* name) {
  const auto* text = std::get_if<std::string>(&operand(name).value);
  if (text == nullptr) refuse("where " + std::string(name) + " is no text");
  return *text;
}

std::size_t Call::axis_of(Term value, const char* name, std::size_t rank) const {
  const auto count = static_cast<std::int64_t>(std::max<std::size_t>(rank, 1));
  const std::int64_t axis = constant_of(value, name);
  if (axis < -count || axis >= count) refuse("where " + std::string(name) + " is out of range");
  return static_cast<std::size_t>(axis < 0 ? axis + count : axis);
}

std::size_t Call::axis(const char* name, std::size_t rank) { return axis_of(scalar(name), name, rank); }

Axes Call::axes(const char* name, std::size_t rank) {
  Axes result;
  for (const Term value : scalars(name)) result.push_back(axis_of(value, name, rank));
  std::ranges::sort(result);
  return result.empty() || rank == 0 ? axes_between(0, rank) : result;
}

const View& Call::view(std::size_t result) const {
  if (result >= invocation_.results.size()) refuse("without a result");
  return invocation_.results[result];
}

const Terms& Call::shape(std::size_t result) const { return view(result).shape; }
DType Call::dtype(std::size_t result) const { return run_.buffers[view(result).buffer].dtype; }

void Call::define(std::size_t result, const Cells& cells) {
  if (result >= invocation_.results.size()) return;
  Assign assign{.target = view(result), .where = invocation_.where};
  Terms indices;
  for (const Term extent : assign.target.shape) {
    assign.axes.push_back(fresh("i"));
    indices.push_back(extent.is_number(1) ? Term(0) : assign.axes.back());
    cell_bounds_.push_back(in_range(assign.axes.back(), extent));
  }
  assign.value = converted(cells(indices), dtype(result));
  assign.required = all_of(required_);
  assign.scalars = elements_;
  cell_bounds_.clear();
  required_.clear();
  // Results are assigned one after another, so none may overwrite what a later one reads.
  for (const Assign& earlier : assigns_) {
    visit(assign.value, [&](Term term) {
      if (term.is(Op::Load) && term.name() == run_.buffers[earlier.target.buffer].name)
        refuse("writing over its input");
      return true;
    });
  }
  assigns_.push_back(std::move(assign));
}

void Call::define_ranked(std::size_t result, const std::function<Ranking(const Terms&)>& question) {
  if (result >= invocation_.results.size()) refuse("with this number of results");
  std::shared_ptr<const Ranking> ranking;
  define(result, [&](const Terms& indices) {
    ranking = std::make_shared<const Ranking>(question(indices));
    return closed_form(*ranking);
  });
  assigns_.back().ranking = ranking;
}

void Call::define_with_signed_zeros(const Cells& cells) {
  Assign& assign = assigns_.back();
  assign.with_signed_zeros = converted(cells(assign.axes), run_.buffers[assign.target.buffer].dtype);
}

void Call::define_wanted(const std::vector<Cells>& gradients) {
  const Terms wanted = scalars("output_mask");
  // Some shape functions return a tensor for a gradient that nobody asked for.
  const bool has_all = invocation_.results.size() == gradients.size();
  std::size_t result = 0;
  for (std::size_t next = 0; next < gradients.size(); ++next) {
    if (has_all || !wanted.at(next).is_number(0)) define(result++, gradients[next]);
  }
}

void Call::map(const std::vector<const char*>& names, const std::function<Term(const Terms&)>& rule) {
  define([&](const Terms& indices) {
    Terms values;
    for (const char* name : names) values.push_back(broadcast(tensor(name), shape(), indices));
    return rule(values);
  });
}

std::optional<DType> Call::integer_type(const std::vector<const char*>& names) {
  // Tensors with axes decide the type, then tensors of rank 0, and then numbers.
  std::array<DType, 3> widest{DType::Bool, DType::Bool, DType::Bool};
  for (const char* name : names) {
    const Tensor given = tensor(name);
    if (is_float(given.dtype)) return std::nullopt;
    DType& type = widest.at(std::holds_alternative<Term>(operand(name).value) ? 2 : given.rank() == 0 ? 1 : 0);
    const auto [low, high] = std::minmax(type, given.dtype);
    type = low == DType::U8 && high == DType::I8 ? DType::I16 : high;
  }
  const auto* const found = std::ranges::find_if(widest, [](DType type) { return type != DType::Bool; });
  return found == widest.end() ? std::nullopt : std::optional(*found);
}

void Call::map_promoted(const std::vector<const char*>& names, const std::function<Term(const Terms&)>& rule) {
  const std::optional<DType> common = integer_type(names);
  map(names, [&](Terms values) {
    for (std::size_t i = 0; i < values.size(); ++i) {
      if (common && tensor(names[i]).rank() == 0) values[i] = converted(values[i], *common);
    }
    return rule(values);
  });
}

Term Call::broadcast(const Tensor& tensor, const Terms& shape, const Terms& indices) const {
  if (tensor.rank() > shape.size()) refuse("with an operand of higher rank than its result");
  Terms own = slice(indices, shape.size() - tensor.rank(), shape.size());
  for (std::size_t axis = 0; axis < own.size(); ++axis) {
    const Term extent = tensor.shape[axis];
    if (extent.is_number(1)) {
      own[axis] = 0;
    } else if (!holds(eq(extent, shape[shape.size() - own.size() + axis]))) {
      own[axis] = ite(unless_known(eq(extent, 1)), 0, own[axis]);
    }
  }
  return tensor.at(own);
}

Terms Call::ranges_of_loads(Term value) const {
  Terms ranges;
  visit(value, [&](Term term) {
    if (term.is(Op::Load) && term.sort() == Sort::Int) {
      ranges.push_back(fits(term, std::ranges::find(run_.buffers, term.name(), &Buffer::name)->dtype));
    }
    return !is_big(term.op());
  });
  return ranges;
}

Term Call::rounded_to_byte(Term value, DType dtype) const {
  if (value.is(Op::Ite)) return ite(value[0], rounded_to_byte(value[1], dtype), rounded_to_byte(value[2], dtype));
  const bool is_stored =
      value.is(Op::Load) && std::ranges::find(run_.buffers, value.name(), &Buffer::name)->dtype == dtype;
  if (is_stored || value.is(Op::NaN) || (is_primitive(value, Primitive::FromBits) && float_type_of(value) == dtype))
    return value;
  const Term nearest = apply(rounding_to(dtype).value(), {value});
  if (dtype == DType::F8E4M3 || value.is(Op::F8E5M2)) return nearest;
  // Halfway from the largest `f8e5m2` to the next power of two, PyTorch overflows.
  const Term limit = real(61440);
  return ite(value >= limit, infinity(), ite(value <= -limit, negative_infinity(), nearest));
}

Term Call::converted(Term value, DType dtype) const {
  if (rounding_to(dtype)) return rounded_to_byte(to_real(value), dtype);
  if (is_float(dtype)) return to_real(value);
  if (value.sort() == Sort::Bool) return as_number(value);
  if (value.is(Op::Load) && value.sort() == Sort::Int) {
    const DType stored = std::ranges::find(run_.buffers, value.name(), &Buffer::name)->dtype;
    if (stored == dtype || stored == DType::Bool) return value;
  }
  if (dtype == DType::Bool) return as_number(as_condition(value));
  if (value.sort() == Sort::Real) value = truncated(value);
  // Integers of 64 bits are read as unbounded, and the report says so.
  if (dtype == DType::I64 || holds(implies(all_of(ranges_of_loads(value)), fits(value, dtype)))) return value;
  const Term low_bits = wrapped(value, dtype, is_unsigned(dtype) ? Reading::Unsigned : Reading::Signed);
  // The case in which it fits is often the only one. In a hash it is a distraction.
  return usually_wraps(value, dtype) ? low_bits : ite(fits(value, dtype), value, low_bits);
}

bool Call::holds(Term condition) const {
  if (condition.is_true() || condition.is_false()) return condition.is_true();
  Terms query = inserted(conditions_, 0, cell_bounds_);
  query.push_back(!condition);
  return smt::check(query, smt::kQuick).answer == smt::Answer::Unsatisfiable;
}

void Call::refuse(const std::string& detail) const {
  throw Unsupported("the operator " + invocation_.op + " " + detail, invocation_.where);
}

bool Call::is_result(const Operand& operand) const {
  const auto* view = std::get_if<View>(&operand.value);
  return view != nullptr &&
         std::ranges::any_of(assigns_, [&](const Assign& assign) { return assign.target.buffer == view->buffer; });
}

std::vector<Assign> Call::finish() {
  for (const auto& [name, operand] : invocation_.operands) {
    if (has(name.c_str()) && !seen_.contains(name) && std::ranges::count(kPlacement, name) == 0 &&
        !is_result(operand)) {
      refuse("with the operand " + name);
    }
  }
  if (assigns_.size() != invocation_.results.size()) refuse("with this number of results");
  return std::move(assigns_);
}

}  // namespace trilift::program::aten
