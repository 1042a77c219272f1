#include <algorithm>
#include <optional>

#include "ttir/codes.h"
#include "ttir/passes.h"
#include "ttir/typing.h"

namespace trilift::ttir {
namespace {

/// Longer chains than Triton's expansion has are not followed.
constexpr int kDeepestTest = 8;

/// A mask that is `rest` (all lanes, without one) and a test of a float's sign.
struct SignedMask {
  std::optional<ValueId> rest;
  bool negative = false;
};

class Merger {
 public:
  explicit Merger(Kernel& kernel) : kernel_(kernel), definitions_(kernel.types.size()) {}

  void merge(Region& region) {
    Operation* previous = nullptr;
    for (Operation& operation : region.operations) {
      for (const ValueId result : operation.results) definitions_[result] = &operation;
      for (Region& inner : operation.regions) merge(inner);
      if (operation.code == Code::Atomic && previous != nullptr && merge_pair(*previous, operation)) {
        previous = nullptr;
      } else if (operation.code == Code::Select) {
        collapse(operation);
      } else if (!is_pure(operation.code)) {
        previous = operation.code == Code::Atomic ? &operation : nullptr;
      }
    }
    // Types change last, because pairs that share a cast recognise it by them.
    if (&region == &kernel_.body) {
      for (const auto& [value, dtype] : retyped_) kernel_.types[value].dtype = dtype;
    }
  }

 private:
  [[nodiscard]] const Operation* made_by(ValueId value, Code code) const {
    const Operation* definition = definitions_[value];
    return definition != nullptr && definition->code == code ? definition : nullptr;
  }

  [[nodiscard]] ValueId unsplatted(ValueId value) const {
    const Operation* splat = made_by(value, Code::Splat);
    return splat != nullptr ? splat->operands[0] : value;
  }

  [[nodiscard]] bool is_constant(ValueId value, std::int64_t number) const {
    const Operation* constant = made_by(value, Code::Constant);
    return constant != nullptr && constant->integer == number;
  }

  /// The float type that `value`, an integer or a pointer to one, was cast from.
  [[nodiscard]] std::optional<DType> cast_from(ValueId value) const {
    const Operation* cast = made_by(unsplatted(value), Code::Copy);
    if (cast == nullptr) return std::nullopt;
    const DType from = kernel_.types[cast->operands[0]].dtype;
    const DType to = kernel_.types[value].dtype;
    return is_float(from) && !is_float(to) && bit_width(from) == bit_width(to) ? std::optional(from) : std::nullopt;
  }

  /// Whether `test` says that the top bit of `bits` is set, or that it is clear; none if it is something else.
  [[nodiscard]] std::optional<bool> tests_sign(ValueId test, ValueId bits, int depth = 0) const {
    test = unsplatted(test);
    const Operation* negation = made_by(test, Code::XorI);
    if (negation != nullptr && is_constant(negation->operands[1], 1) && depth < kDeepestTest) {
      const std::optional<bool> inner = tests_sign(negation->operands[0], bits, depth + 1);
      return inner ? std::optional(!*inner) : std::nullopt;
    }
    const Operation* comparison = made_by(test, Code::CmpI);
    if (comparison == nullptr || comparison->comparison > Comparison::NotEqual) return std::nullopt;
    const Operation* shift = made_by(comparison->operands[0], Code::ShrUI);
    if (shift == nullptr || !is_constant(comparison->operands[1], 0) ||
        unsplatted(shift->operands[0]) != unsplatted(bits) ||
        !is_constant(shift->operands[1], bit_width(kernel_.types[bits].dtype) - 1)) {
      return std::nullopt;
    }
    return comparison->comparison == Comparison::NotEqual;
  }

  [[nodiscard]] std::optional<SignedMask> signed_mask(const Operation& atomic) const {
    if (atomic.operands.size() != 3) return std::nullopt;
    const ValueId bits = atomic.operands[1];
    if (const auto negative = tests_sign(atomic.operands[2], bits)) return SignedMask{std::nullopt, *negative};
    const Operation* both = made_by(atomic.operands[2], Code::AndI);
    for (std::size_t side = 0; both != nullptr && side < 2; ++side) {
      if (const auto negative = tests_sign(both->operands[side], bits)) {
        return SignedMask{both->operands[1 - side], *negative};
      }
    }
    return std::nullopt;
  }

  /// Non-negative floats are ordered as signed integers are, and negative ones as unsigned integers in reverse.
  bool merge_pair(Operation& first, Operation& second) {
    const bool mirrored = (first.atomic == Atomic::Max && second.atomic == Atomic::MinUnsigned) ||
                          (first.atomic == Atomic::Min && second.atomic == Atomic::MaxUnsigned);
    if (!mirrored || first.operands[0] != second.operands[0] || first.operands[1] != second.operands[1]) return false;
    const std::optional<DType> dtype = cast_from(first.operands[0]);
    const std::optional<SignedMask> upper = signed_mask(first);
    const std::optional<SignedMask> lower = signed_mask(second);
    if (!dtype || dtype != cast_from(first.operands[1]) || !upper || !lower) return false;
    if (upper->negative || !lower->negative || upper->rest != lower->rest) return false;

    first.operands.pop_back();
    if (upper->rest) first.operands.push_back(*upper->rest);
    for (const ValueId value : {first.operands[0], first.operands[1], first.results[0], second.results[0]}) {
      retyped_.emplace_back(value, *dtype);
      retyped_.emplace_back(unsplatted(value), *dtype);
    }
    second = {.code = Code::Copy, .operands = first.results, .results = second.results, .where = second.where};
    return true;
  }

  /// The choice between the two old values of a merged pair.
  void collapse(Operation& select) {
    for (const std::size_t side : {1, 2}) {
      const ValueId merged = select.operands[3 - side];
      const Operation* copy = made_by(select.operands[side], Code::Copy);
      const auto entry = std::ranges::find(retyped_, merged, &std::pair<ValueId, DType>::first);
      if (copy == nullptr || copy->operands[0] != merged || entry == retyped_.end()) continue;
      const DType dtype = entry->second;
      retyped_.emplace_back(select.results[0], dtype);
      select.code = Code::Copy;
      select.operands = {merged};
      return;
    }
  }

  Kernel& kernel_;
  std::vector<const Operation*> definitions_;
  std::vector<std::pair<ValueId, DType>> retyped_;
};

}  // namespace

void merge_float_atomics(Kernel& kernel) { Merger(kernel).merge(kernel.body); }

}  // namespace trilift::ttir
