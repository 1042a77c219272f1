#include "ttir/words.h"

#include <algorithm>
#include <iterator>

#include "term/evaluate.h"

namespace trilift::ttir {

Words::Words(const Kernel& kernel, const Flow& flow) : kernel_(kernel), flow_(flow) {
  for (const Operation* operation : flow.operations()) {
    if (operation->results.size() != 1) continue;
    const Type& type = kernel.types[operation->results[0]];
    if (type.pointer || type.dtype != DType::I32) continue;
    if (const std::optional<Id> id = of_operation(*operation)) computed_[operation->results[0]] = *id;
  }
}

Words::Id Words::intern(const Expression& expression) {
  const auto [entry, is_new] = ids_.emplace(expression, expressions_.size());
  if (is_new) expressions_.push_back(expression);
  return entry->second;
}

Words::Id Words::of(ValueId value) {
  const auto found = computed_.find(value);
  return found != computed_.end() ? found->second : intern({Kind::Value, value, {}});
}

std::optional<Words::Id> Words::of_operation(const Operation& operation) {
  const Code code = operation.code;
  if (code == Code::Constant) return constant(static_cast<std::uint32_t>(operation.integer));
  if (code == Code::Splat || code == Code::Broadcast) return of(operation.operands[0]);
  if (code == Code::TruncI) return of_upper_half(operation.operands[0]);
  if (code != Code::XorI && code != Code::AddI && code != Code::SubI && code != Code::MulI) return std::nullopt;
  Id a = of(operation.operands[0]);
  Id b = of(operation.operands[1]);
  if (code == Code::XorI) return exclusive_or(a, b);
  if (code == Code::SubI) b = product(b, ~0U);
  if (expressions_[a].kind == Kind::Constant) std::swap(a, b);
  if (expressions_[b].kind != Kind::Constant) return std::nullopt;
  return code == Code::MulI ? product(a, expressions_[b].constant) : sum(a, expressions_[b].constant);
}

/// Matches `(zero_extended(a) * zero_extended(constant)) >> 32`, which is how `tl.umulhi` is lowered.
std::optional<Words::Id> Words::of_upper_half(ValueId shifted) {
  const Operation* shift = flow_.made_by(shifted, Code::ShrUI);
  if (shift == nullptr || flow_.constant(shift->operands[1]) != 32) return std::nullopt;
  const Operation* wide = flow_.made_by(shift->operands[0], Code::MulI);
  if (wide == nullptr) return std::nullopt;
  std::vector<Id> factors;
  for (const ValueId operand : wide->operands) {
    const Operation* extension = flow_.made_by(operand, Code::ExtUI);
    if (extension == nullptr || kernel_.types[extension->operands[0]].dtype != DType::I32) return std::nullopt;
    factors.push_back(of(extension->operands[0]));
  }
  if (expressions_[factors[0]].kind == Kind::Constant) std::swap(factors[0], factors[1]);
  if (expressions_[factors[1]].kind != Kind::Constant) return std::nullopt;
  return high_product(factors[0], expressions_[factors[1]].constant);
}

Words::Id Words::exclusive_or(Id a, Id b) {
  const auto as_xor = [this](Id id) {
    const Expression& own = expressions_[id];
    return own.kind == Kind::Xor || own.kind == Kind::Constant ? own : Expression{Kind::Xor, 0, {id}};
  };
  const Expression left = as_xor(a);
  const Expression right = as_xor(b);
  Expression both{Kind::Xor, left.constant ^ right.constant, {}};
  std::ranges::set_symmetric_difference(left.parts, right.parts, std::back_inserter(both.parts));
  if (both.parts.empty()) return constant(both.constant);
  return both.parts.size() == 1 && both.constant == 0 ? both.parts[0] : intern(both);
}

Words::Id Words::sum(Id a, std::uint32_t number) {
  const Expression own = expressions_[a];
  if (own.kind == Kind::Constant) return constant(own.constant + number);
  if (own.kind == Kind::Sum) return sum(own.parts[0], own.constant + number);
  return number == 0 ? a : intern({Kind::Sum, number, {a}});
}

Words::Id Words::product(Id a, std::uint32_t number) {
  const Expression own = expressions_[a];
  if (own.kind == Kind::Constant || number == 0) return constant(own.constant * number);
  if (own.kind == Kind::Product) return product(own.parts[0], own.constant * number);
  return number == 1 ? a : intern({Kind::Product, number, {a}});
}

Words::Id Words::high_product(Id a, std::uint32_t number) {
  if (expressions_[a].kind != Kind::Constant) return intern({Kind::HighProduct, number, {a}});
  return constant(static_cast<std::uint32_t>(std::uint64_t{expressions_[a].constant} * number >> 32U));
}

ValueId Words::emit(Id id, Builder& builder, const Type& type) const {
  const Expression& own = expressions_[id];
  if (own.kind == Kind::Value) {
    const Type from = builder.type_of(own.constant);
    if (from == type) return own.constant;
    return builder.emit(from.shape.empty() ? Code::Splat : Code::Broadcast, {own.constant}, type);
  }
  ValueId value = builder.emit({.code = Code::Constant, .integer = wrap_to(DType::I32, own.constant)}, {type})[0];
  for (const Id part : own.parts) {
    const ValueId operand = emit(part, builder, type);
    if (own.kind == Kind::HighProduct) return builder.high_product(operand, value);
    const Code code = own.kind == Kind::Xor ? Code::XorI : own.kind == Kind::Sum ? Code::AddI : Code::MulI;
    value = builder.emit(code, {operand, value}, type);
  }
  return value;
}

}  // namespace trilift::ttir
