#include "ttir/passes.h"

#include <algorithm>
#include <optional>

#include "ttir/typing.h"

namespace trilift::ttir {
namespace {

void remove_dead(Region& region, std::vector<bool>& used) {
  for (const ValueId value : region.yields) used[value] = true;
  std::vector<Operation> kept;
  for (auto operation = region.operations.rbegin(); operation != region.operations.rend(); ++operation) {
    if (is_pure(operation->code) &&
        std::ranges::none_of(operation->results, [&](ValueId value) { return used[value]; }))
      continue;
    for (const ValueId value : operation->operands) used[value] = true;
    for (Region& inner : operation->regions) remove_dead(inner, used);
    kept.push_back(std::move(*operation));
  }
  std::ranges::reverse(kept);
  region.operations = std::move(kept);
}

void separate_bit_casts(const Kernel& kernel, Region& region, bool retyped) {
  for (Operation& operation : region.operations) {
    const bool casts = operation.code == Code::Copy &&
                       !keeps_value(kernel.types[operation.operands[0]], kernel.types[operation.results[0]]);
    if (casts) operation.code = Code::BitCast;
    if ((casts || retyped) && !is_well_typed(kernel, operation)) {
      throw Unsupported(
          casts ? "a cast between pointers to types of different sizes" : "a bit cast beside a float atomic",
          operation.where);
    }
    for (Region& inner : operation.regions) separate_bit_casts(kernel, inner, retyped);
  }
}

bool has_atomic(const Region& region) {
  return std::ranges::any_of(region.operations, [](const Operation& operation) {
    return operation.code == Code::Atomic || std::ranges::any_of(operation.regions, has_atomic);
  });
}

class OrderChecker {
 public:
  OrderChecker(const Kernel& kernel, const std::vector<ValueId>& shuffled)
      : kernel_(kernel), shuffle_(kernel.types.size()), uniform_(kernel.types.size()) {
    for (const ValueId value : shuffled) shuffle_[value] = value;
  }

  void check(const Region& region, const Location& where) {
    for (const Operation& operation : region.operations) {
      if (operation.code == Code::Constant || operation.code == Code::Splat) uniform_[operation.results[0]] = true;
      for (const ValueId operand : operation.operands) {
        if (shuffle_[operand]) check_use(operation, *shuffle_[operand]);
      }
      for (const Region& inner : operation.regions) check(inner, operation.where);
    }
    if (std::ranges::any_of(region.yields, [&](ValueId value) { return shuffle_[value].has_value(); })) refuse(where);
  }

 private:
  [[noreturn]] static void refuse(const Location& where) {
    throw Unsupported("a use of the order of lanes after can_reorder=True, which leaves it open", where);
  }

  void check_use(const Operation& operation, ValueId shuffle) {
    for (const ValueId operand : operation.operands) {
      const bool aligned = shuffle_[operand] == shuffle || uniform_[operand] || kernel_.types[operand].shape.empty();
      if (!aligned) refuse(operation.where);
    }
    if (is_elementwise(operation.code) || operation.code == Code::Reshape) {
      shuffle_[operation.results[0]] = shuffle;
    } else if (operation.code != Code::Reduce || !kernel_.types[operation.results[0]].shape.empty()) {
      refuse(operation.where);
    }
  }

  const Kernel& kernel_;
  std::vector<std::optional<ValueId>> shuffle_;  ///< By value: the tile whose order it shares.
  std::vector<bool> uniform_;
};

}  // namespace

void remove_dead_values(Kernel& kernel) {
  std::vector<bool> used(kernel.types.size());
  remove_dead(kernel.body, used);
}

void separate_bit_casts(Kernel& kernel) {
  // Merging atomics turns integers back into floats, so any other use of those integers is now ill typed.
  separate_bit_casts(kernel, kernel.body, has_atomic(kernel.body));
}

void refuse_uses_of_order(const Kernel& kernel, const std::vector<ValueId>& shuffled) {
  if (!shuffled.empty()) OrderChecker(kernel, shuffled).check(kernel.body, {});
}

}  // namespace trilift::ttir
