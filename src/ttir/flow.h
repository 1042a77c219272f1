#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <optional>
#include <vector>

#include "ttir/ir.h"

namespace trilift::ttir {

/// What a kernel may do to memory through a parameter.
struct ParameterUse {
  bool reads = false;
  bool writes = false;
};

/// Which values each value of a kernel is computed from, through branches, loops and combiners. The kernel must outlive
/// it, unchanged.
class Flow {
 public:
  explicit Flow(const Kernel& kernel);

  /// The operands of the value's operation. For a region's argument or result: each value that may be passed to it.
  [[nodiscard]] const std::vector<ValueId>& sources(ValueId value) const { return sources_[value]; }
  /// Null for a parameter or a region's argument.
  [[nodiscard]] const Operation* definition(ValueId value) const { return definitions_[value]; }
  /// The definition, if it has this code.
  [[nodiscard]] const Operation* made_by(ValueId value, Code code) const;
  /// The integer that is in all of the value's lanes, if it is a literal.
  [[nodiscard]] std::optional<std::int64_t> constant(ValueId value) const;
  /// Those in regions too, each before the ones that it holds.
  [[nodiscard]] const std::vector<const Operation*>& operations() const { return operations_; }

  /// Calls `enter` once on each root, and on each source of a value for which it returned true.
  void trace_back(std::vector<ValueId> roots, const std::function<bool(ValueId)>& enter) const;
  /// The positions of the parameters that a pointer may have come from.
  [[nodiscard]] std::vector<std::size_t> parameters_behind(ValueId pointer) const;
  /// By parameter.
  [[nodiscard]] std::vector<ParameterUse> parameter_uses() const;
  /// Whether the old value from an atomic is used, by which programs can agree on an order.
  [[nodiscard]] bool synchronises() const;

 private:
  void scan(const Region& region);
  void connect(const Operation& operation);

  const Kernel& kernel_;
  std::vector<std::vector<ValueId>> sources_;
  std::vector<const Operation*> definitions_;
  std::vector<const Operation*> operations_;
  std::vector<bool> used_;
};

/// Whether the region has a store or an atomic, at any depth.
bool has_write(const Region& region);

}  // namespace trilift::ttir
