#include "program/launch.h"

namespace trilift::program {
namespace {

using ttir::Code;
using ttir::ValueId;

/// Follows each access's pointer back to the parameters that it may come from.
class Provenance {
 public:
  explicit Provenance(const ttir::Kernel& kernel)
      : kernel_(kernel), sources_(kernel.types.size()), uses_(kernel.types.size()) {
    scan(kernel.body);
    for (const ValueId pointer : read_) mark(pointer, &Use::reads);
    for (const ValueId pointer : written_) mark(pointer, &Use::writes);
  }

  [[nodiscard]] Use use_of(ValueId value) const { return uses_[value]; }

 private:
  void flow(const std::vector<ValueId>& from, std::size_t skipped, const std::vector<ValueId>& to,
            std::size_t first = 0) {
    for (std::size_t index = skipped; index < from.size(); ++index) {
      sources_[to.at(first + index - skipped)].push_back(from[index]);
    }
  }

  void connect(const ttir::Operation& operation) {
    const auto& regions = operation.regions;
    if (operation.code == Code::For) {
      flow(operation.operands, 3, regions[0].arguments, 1);
      flow(regions[0].yields, 0, regions[0].arguments, 1);
      flow(regions[0].arguments, 1, operation.results);
    } else if (operation.code == Code::While) {
      flow(operation.operands, 0, regions[0].arguments);
      flow(regions[1].yields, 0, regions[0].arguments);
      flow(regions[0].yields, 1, regions[1].arguments);
      flow(regions[0].yields, 1, operation.results);
    } else if (operation.code == Code::If) {
      for (const ttir::Region& region : regions) flow(region.yields, 0, operation.results);
    } else {
      for (const ValueId result : operation.results) sources_[result] = operation.operands;
    }
  }

  void scan(const ttir::Region& region) {
    for (const ttir::Operation& operation : region.operations) {
      if (operation.code == Code::Load || operation.code == Code::Atomic) read_.push_back(operation.operands[0]);
      if (operation.code == Code::Store || operation.code == Code::Atomic) written_.push_back(operation.operands[0]);
      connect(operation);
      for (const ttir::Region& inner : operation.regions) scan(inner);
    }
  }

  void mark(ValueId value, bool Use::* kind) {
    if (!kernel_.types[value].pointer || uses_[value].*kind) return;
    uses_[value].*kind = true;
    for (const ValueId source : sources_[value]) mark(source, kind);
  }

  const ttir::Kernel& kernel_;
  std::vector<std::vector<ValueId>> sources_;
  std::vector<Use> uses_;
  std::vector<ValueId> read_;
  std::vector<ValueId> written_;
};

}  // namespace

Terms read_grid(const Field& field, const ExpressionReader& expressions) {
  Terms grid = expressions.integers(field);
  if (grid.size() != 3) field.reject("must have three extents");
  return grid;
}

std::optional<Term> read_scalar(const Field& field, DType parameter, const ExpressionReader& expressions) {
  if (is_float(parameter)) return to_real(expressions.value(field, parameter));
  const Term value = as_number(expressions.value(field));
  if (value.sort() != Sort::Int) return std::nullopt;
  return parameter == DType::Bool ? as_number(as_condition(value)) : value;
}

bool points_to(DType pointee, DType stored) {
  return pointee == stored || (pointee == DType::I8 && (stored == DType::U8 || stored == DType::Bool));
}

std::string describe_parameter(const ttir::Kernel& kernel, std::size_t index) {
  const std::string& name = kernel.names.at(kernel.body.arguments.at(index));
  return "the parameter " + (name.empty() ? "number " + std::to_string(index + 1) : name) + " of " + kernel.name;
}

std::vector<Use> uses_of_parameters(const ttir::Kernel& kernel) {
  const Provenance provenance(kernel);
  std::vector<Use> uses;
  for (const ValueId parameter : kernel.body.arguments) uses.push_back(provenance.use_of(parameter));
  return uses;
}

}  // namespace trilift::program
