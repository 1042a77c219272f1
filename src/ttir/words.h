#pragma once

#include <compare>
#include <cstddef>
#include <cstdint>
#include <map>
#include <optional>
#include <vector>

#include "ttir/builder.h"
#include "ttir/flow.h"

namespace trilift::ttir {

/// A kernel's 32-bit values as expressions in a canonical form, with constants folded and `^` sorted. Two values with
/// one expression are equal in each lane, once they are broadcast to one shape.
class Words {
 public:
  using Id = std::size_t;
  enum class Kind : std::uint8_t { Constant, Value, Xor, Sum, Product, HighProduct };
  /// The last four kinds apply their operator to the parts and the constant. Only a `Xor` has several parts.
  struct Expression {
    Kind kind = Kind::Constant;
    std::uint32_t constant = 0;  ///< Of a `Value`: which one it is.
    std::vector<Id> parts;
    friend auto operator<=>(const Expression&, const Expression&) = default;
  };

  Words(const Kernel& kernel, const Flow& flow);

  /// The reference lasts until the next expression is made.
  const Expression& operator[](Id id) const { return expressions_[id]; }
  /// Of an `i32` value.
  Id of(ValueId value);
  Id constant(std::uint32_t number) { return intern({Kind::Constant, number, {}}); }
  Id exclusive_or(Id a, Id b);
  Id sum(Id a, std::uint32_t number);
  Id product(Id a, std::uint32_t number);
  /// The upper half of the unsigned product.
  Id high_product(Id a, std::uint32_t number);

  /// Operations that compute the expression, in a type to whose shape each of its values can be broadcast.
  ValueId emit(Id id, Builder& builder, const Type& type) const;

 private:
  Id intern(const Expression& expression);
  std::optional<Id> of_operation(const Operation& operation);
  std::optional<Id> of_upper_half(ValueId shifted);

  const Kernel& kernel_;
  const Flow& flow_;
  std::vector<Expression> expressions_;
  std::map<Expression, Id> ids_;
  std::map<ValueId, Id> computed_;
};

}  // namespace trilift::ttir
