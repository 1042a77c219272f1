#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "ttir/ir.h"
#include "ttir/syntax.h"

namespace trilift::ttir {

using Values = std::vector<ValueId>;

/// Appends operations to a region of a kernel, on behalf of one statement, and checks each one's types.
class Builder {
 public:
  Builder(Kernel& kernel, Region& region, const syntax::Statement& statement, Location where)
      : kernel_(&kernel), region_(&region), statement_(&statement), where_(std::move(where)) {}

  [[nodiscard]] const syntax::Statement& statement() const { return *statement_; }
  [[nodiscard]] Type type_of(ValueId value) const { return kernel_->types[value]; }
  [[nodiscard]] Type parse_type(std::string_view text) const;
  [[nodiscard]] std::vector<Type> parse_types(const syntax::Texts& texts) const;

  /// These name the statement and its place.
  [[noreturn]] void malformed(const std::string& what) const;
  [[noreturn]] void unsupported(const std::string& what) const;

  ValueId new_value(const Type& type);
  Values emit(Operation operation, const std::vector<Type>& results);
  ValueId emit(Code code, Values operands, const Type& result);
  /// With the type and shape of `like`, a float or an integer.
  ValueId constant(double value, ValueId like);
  ValueId real(Op op, const Values& operands);
  ValueId compare(Comparison comparison, ValueId a, ValueId b, bool unordered = false);
  ValueId select(ValueId condition, ValueId then, ValueId otherwise);
  /// The upper half of the unsigned product of two `i32`s.
  ValueId high_product(ValueId a, ValueId b);

  /// How many operations the region has so far.
  [[nodiscard]] std::size_t position() const { return region_->operations.size(); }
  /// Marks the operations from `start` on as one library function, whose result is the last one's.
  void mark_function(std::size_t start, std::string_view name, const Values& arguments);

 private:
  Kernel* kernel_;
  Region* region_;
  const syntax::Statement* statement_;
  Location where_;
};

/// Lowers a statement that has no region and does not transfer control.
Values lower_operation(Builder& builder, const Values& operands);

/// Lowers a function of C's mathematical library, named as for doubles, such as "log1p".
ValueId lower_function(Builder& builder, std::string_view name, const Values& operands, const Type& result);
/// The name for `lower_function` of a libdevice symbol, such as "__nv_log1pf"; empty if there is none.
std::string_view libdevice_function(std::string_view symbol);

/// Emits what the statement's attributes promise about its result.
void lower_hints(Builder& builder, ValueId value);

/// Refuses any attribute or keyword that is neither in `understood`, a list with spaces between, nor a tuning hint.
void refuse_other_attributes(const Builder& builder, std::string_view understood);

}  // namespace trilift::ttir
