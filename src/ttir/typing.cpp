#include "ttir/typing.h"

#include <algorithm>
#include <numeric>

#include "term/bits.h"

namespace trilift::ttir {
namespace {

using Types = std::vector<Type>;
using Shape = std::vector<std::int64_t>;

bool is_integer(const Type& type) { return !type.pointer && !is_float(type.dtype); }
bool is_real(const Type& type) { return !type.pointer && is_float(type.dtype); }
Type holding(DType dtype, const Type& like) { return {dtype, false, like.shape}; }
Type shaped(const Type& like, Shape shape) { return {like.dtype, like.pointer, std::move(shape)}; }
Type condition() { return {DType::Bool, false, {}}; }

class Checker {
 public:
  Checker(const Kernel& kernel, const Operation& operation)
      : kernel_(kernel), operation_(operation), in_(types(operation.operands)), out_(types(operation.results)) {}

  [[nodiscard]] bool holds() const {
    switch (operation_.code) {
      case Code::Reduce:
      case Code::Scan:
        return fold();
      case Code::For:
        return counted_loop();
      case Code::While:
        return operation_.regions.size() == 2 && region(0, in_, preceded(condition(), out_)) && region(1, out_, in_);
      case Code::If:
        return in_ == Types{condition()} && operation_.regions.size() == 2 && region(0, {}, out_) &&
               region(1, {}, out_);
      case Code::Barrier:
        return in_.empty() && out_.empty();
      case Code::Hint:
        return in_.size() == 1 && out_.empty();
      case Code::Assume:
      case Code::Assert:
        return in_.size() == 1 && out_.empty() && in_[0] == holding(DType::Bool, in_[0]);
      case Code::Load:
      case Code::Store:
      case Code::Atomic:
        return !in_.empty() && in_[0].pointer && access();
      case Code::Split:
        return in_.size() == 1 && out_.size() == 2 && out_[0] == out_[1] && in_[0] == paired(out_[0]);
      default:
        if (out_.size() != 1) return false;
        if (in_.empty()) return source(out_[0]);
        return is_elementwise(operation_.code) ? elementwise(in_[0], out_[0]) : rearrangement(in_[0], out_[0]);
    }
  }

 private:
  [[nodiscard]] Types types(const std::vector<ValueId>& values) const {
    Types result;
    result.reserve(values.size());
    for (const ValueId value : values) result.push_back(kernel_.types[value]);
    return result;
  }

  static Types preceded(const Type& first, Types rest) {
    rest.insert(rest.begin(), first);
    return rest;
  }

  static Type paired(Type type) {
    type.shape.push_back(2);
    return type;
  }

  [[nodiscard]] bool region(std::size_t index, const Types& arguments, const Types& yields) const {
    return types(operation_.regions[index].arguments) == arguments && types(operation_.regions[index].yields) == yields;
  }

  [[nodiscard]] bool has_axis(const Type& type) const {
    return operation_.axis >= 0 && static_cast<std::size_t>(operation_.axis) < type.shape.size();
  }

  [[nodiscard]] Type without_axis(Type type) const {
    type.shape.erase(type.shape.begin() + operation_.axis);
    return type;
  }

  [[nodiscard]] bool source(const Type& result) const {
    switch (operation_.code) {
      case Code::Constant:
        return !result.pointer;
      case Code::Poison:
        return true;
      case Code::ProgramId:
      case Code::NumPrograms:
        return result == Type{DType::I32, false, {}};
      case Code::MakeRange:
        return result == holding(DType::I32, result) && result.shape.size() == 1;
      default:
        return false;
    }
  }

  [[nodiscard]] bool elementwise(const Type& first, const Type& result) const {
    const bool unary = in_.size() == 1 && first.shape == result.shape;
    const bool comparison = in_ == Types{first, first} && result == holding(DType::Bool, first);
    const bool resizes = unary && is_integer(first) && is_integer(result);
    switch (operation_.code) {
      case Code::AbsI:
        return resizes && first == result;
      case Code::CmpI:
        return comparison && is_integer(first);
      case Code::CmpF:
        return comparison && is_real(first);
      case Code::Select:
        return in_ == Types{first, result, result} && (first == condition() || first == holding(DType::Bool, result));
      case Code::Real:
        return is_real(result) && in_ == Types(info(operation_.op).arity, result);
      case Code::FloorF:
      case Code::CeilF:
      case Code::RoundF:
        return unary && is_real(result) && first == result;
      case Code::ExtSI:
      case Code::ExtUI:
        return resizes && bit_width(first.dtype) < bit_width(result.dtype);
      case Code::TruncI:
        return resizes && bit_width(first.dtype) > bit_width(result.dtype);
      case Code::SIToFP:
      case Code::UIToFP:
        return unary && is_integer(first) && is_real(result);
      case Code::FPToSI:
      case Code::FPToUI:
        return unary && is_real(first) && is_integer(result);
      case Code::Copy:
        return unary && first.pointer == result.pointer;
      case Code::BitCast:
        return unary && !first.pointer && !result.pointer && bit_width(first.dtype) == bit_width(result.dtype);
      case Code::Random:
        return in_ == Types(3, holding(DType::I64, result)) && !result.pointer &&
               (result.dtype == DType::I32 || result.dtype == DType::F32);
      case Code::AddPtr:
        return in_.size() == 2 && first.pointer && first == result && is_integer(in_[1]) && in_[1].shape == first.shape;
      default:
        return is_integer_arithmetic(operation_.code) && is_integer(result) && in_ == Types{result, result};
    }
  }

  [[nodiscard]] bool rearrangement(const Type& first, const Type& result) const {
    const bool same_elements = shaped(first, {}) == shaped(result, {});
    const bool unary = in_.size() == 1 && same_elements;
    switch (operation_.code) {
      case Code::Splat:
        return unary && first.shape.empty();
      case Code::Broadcast:
        return unary && std::equal(first.shape.begin(), first.shape.end(), result.shape.begin(), result.shape.end(),
                                   [](std::int64_t from, std::int64_t to) { return from == to || from == 1; });
      case Code::ExpandDims:
        return unary && has_axis(result) && result.shape[operation_.axis] == 1 && without_axis(result) == first;
      case Code::Reshape:
        return unary && lane_count(first) == lane_count(result);
      case Code::Transpose:
        return unary && transposes(first.shape, result.shape);
      case Code::Join:
        return in_ == Types{first, first} && result == paired(first);
      case Code::Gather:
        return in_.size() == 2 && same_elements && is_integer(in_[1]) && in_[1].shape == result.shape &&
               has_axis(first) && has_axis(result) && without_axis(first) == without_axis(result);
      case Code::Sort:
        return unary && first == result && !first.pointer && !first.shape.empty();
      case Code::Histogram:
        return is_integer(first) && first.shape.size() == 1 && result == holding(DType::I32, result) &&
               result.shape.size() == 1 && (in_.size() == 1 || in_ == Types{first, holding(DType::Bool, first)});
      case Code::Dot:
        return in_.size() == 3 && in_[2] == result && multiplies(first, in_[1], result);
      default:
        return false;
    }
  }

  [[nodiscard]] bool transposes(const Shape& from, const Shape& to) const {
    const std::vector<int>& order = operation_.order;
    std::vector<int> axes(from.size());
    std::iota(axes.begin(), axes.end(), 0);
    return std::is_permutation(order.begin(), order.end(), axes.begin(), axes.end()) &&
           std::equal(order.begin(), order.end(), to.begin(), to.end(),
                      [&](int axis, std::int64_t extent) { return from[axis] == extent; });
  }

  static bool multiplies(const Type& a, const Type& b, const Type& c) {
    const std::size_t rank = c.shape.size();
    if ((rank != 2 && rank != 3) || a.shape.size() != rank || b.shape.size() != rank) return false;
    if (a.pointer || b.pointer || c.pointer || is_real(a) != is_real(c) || is_real(b) != is_real(c)) return false;
    if (rank == 3 && (a.shape[0] != c.shape[0] || b.shape[0] != c.shape[0])) return false;
    return a.shape[rank - 2] == c.shape[rank - 2] && a.shape[rank - 1] == b.shape[rank - 2] &&
           b.shape[rank - 1] == c.shape[rank - 1];
  }

  [[nodiscard]] bool access() const {
    const Type value = holding(in_[0].dtype, in_[0]);
    const Type mask = holding(DType::Bool, in_[0]);
    const bool loads = operation_.code == Code::Load;
    Types expected = loads ? Types{in_[0], mask, value} : Types{in_[0], value, mask};
    expected.resize(std::clamp<std::size_t>(in_.size(), loads ? 1 : 2, 3));
    if (operation_.code == Code::Atomic && operation_.atomic == Atomic::CompareExchange)
      expected = {in_[0], value, mask, value};
    if (operation_.code == Code::Atomic && is_real(value) && operation_.atomic > Atomic::Min &&
        operation_.atomic != Atomic::Exchange) {
      return false;
    }
    return in_ == expected && out_ == (operation_.code == Code::Store ? Types{} : Types{value});
  }

  [[nodiscard]] bool fold() const {
    if (in_.empty() || operation_.regions.size() != 1 || !has_axis(in_[0])) return false;
    Types scalars;
    Types results;
    for (const Type& type : in_) {
      if (type.shape != in_[0].shape || type.pointer) return false;
      scalars.push_back(shaped(type, {}));
      results.push_back(operation_.code == Code::Reduce ? without_axis(type) : type);
    }
    Types both = scalars;
    both.insert(both.end(), scalars.begin(), scalars.end());
    return out_ == results && region(0, both, scalars);
  }

  [[nodiscard]] bool counted_loop() const {
    if (in_.size() < 3 || operation_.regions.size() != 1) return false;
    const Type& counter = in_[0];
    return is_integer(counter) && counter.shape.empty() && in_[1] == counter && in_[2] == counter &&
           Types(in_.begin() + 3, in_.end()) == out_ && region(0, preceded(counter, out_), out_);
  }

  const Kernel& kernel_;
  const Operation& operation_;
  Types in_;
  Types out_;
};

}  // namespace

std::int64_t lane_count(const Type& type) {
  std::int64_t count = 1;
  for (const std::int64_t extent : type.shape) count *= extent;
  return count;
}

bool is_well_typed(const Kernel& kernel, const Operation& operation) { return Checker(kernel, operation).holds(); }

bool keeps_value(const Type& from, const Type& to) {
  if (from == to || (is_real(from) && is_real(to))) return true;
  return from.pointer && same_size(from.dtype, to.dtype);
}

}  // namespace trilift::ttir
