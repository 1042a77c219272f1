// Tells arithmetic on bits, which wraps on purpose, from arithmetic on numbers, where wrapping is a fault.
//
// This is a guess at what the author meant, and no proof rests on it: what it marks is computed exactly, and what it
// leaves is an `overflow` where it wraps.

#include <algorithm>

#include "ttir/codes.h"
#include "ttir/flow.h"
#include "ttir/passes.h"

namespace trilift::ttir {
namespace {

/// An odd factor from this size on is taken for a hash's. In an address it could be a stride, so it must be larger.
constexpr std::int64_t kMixingFactor = 1 << 16;
constexpr std::int64_t kMixingFactorInAddress = 1 << 24;

class Marker {
 public:
  explicit Marker(Kernel& kernel)
      : kernel_(kernel),
        flow_(kernel),
        steers_(kernel.types.size()),
        is_bits_(kernel.types.size()),
        is_number_(kernel.types.size()) {}

  void run() {
    flow_.trace_back(roots(false), [this](ValueId value) { return steers_[value] = true; });
    for (const Operation* operation : flow_.operations()) {
      if (mixes(*operation)) is_bits_[operation->results[0]] = true;
    }
    if (std::ranges::count(is_bits_, true) == 0) return;
    spread();
    // What reaches memory only by way of bits, such as a seed plus a row, is no number either.
    flow_.trace_back(roots(true), [this](ValueId value) { return is_number_[value] = !is_bits_[value]; });
    is_unsigned_ = std::ranges::any_of(flow_.operations(), [this](const Operation* operation) {
      const Code code = operation->code;
      return (code == Code::ShrUI || code == Code::RemUI || code == Code::UIToFP || code == Code::ExtUI) &&
             is_bits_[operation->operands[0]];
    });
    mark(kernel_.body);
  }

 private:
  [[nodiscard]] bool is_integer(ValueId value) const {
    const Type& type = kernel_.types[value];
    return !type.pointer && !is_float(type.dtype) && type.dtype != DType::Bool;
  }

  /// Addresses, masks, bounds and conditions, and also the stored values if those are asked for.
  [[nodiscard]] std::vector<ValueId> roots(bool with_values) const {
    std::vector<ValueId> found;
    for (const Operation* operation : flow_.operations()) {
      const Code code = operation->code;
      std::vector<ValueId> in = operation->operands;
      if (code == Code::For) in.resize(3);
      if (code == Code::While) in = {operation->regions[0].yields[0]};
      if (!is_access(code) && info(code).family != Family::Control) continue;
      if (writes_memory(code) && !with_values) in.erase(in.begin() + 1);
      found.insert(found.end(), in.begin(), in.end());
    }
    return found;
  }

  [[nodiscard]] bool is_loaded(ValueId value) const {
    bool found = false;
    flow_.trace_back({value}, [&](ValueId source) {
      found = found || flow_.made_by(source, Code::Load) != nullptr;
      return !found;
    });
    return found;
  }

  [[nodiscard]] bool mixes(const Operation& operation) const {
    if (operation.code == Code::Random || operation.code == Code::BitCast) return true;
    if (operation.results.size() != 1 || !is_integer(operation.results[0])) return false;
    const bool steers = steers_[operation.results[0]];
    const auto is_mixing_factor = [&](ValueId operand) {
      const std::int64_t factor = flow_.constant(operand).value_or(0);
      const std::int64_t least = steers ? kMixingFactorInAddress : kMixingFactor;
      return factor % 2 != 0 && (factor >= least || factor <= -least);
    };
    switch (operation.code) {
      case Code::MulI:
        return std::ranges::any_of(operation.operands, is_mixing_factor);
      case Code::XorI:
        return !steers && std::ranges::none_of(operation.operands, [&](ValueId v) { return flow_.constant(v) == -1; });
      case Code::ShlI:
        return !steers && std::ranges::any_of(operation.operands, [this](ValueId v) { return is_loaded(v); });
      default:
        return false;
    }
  }

  /// A remainder or a masked field is a number again, such as the bucket that a hash selects.
  [[nodiscard]] bool reduces(ValueId value) const {
    const Operation* masked = flow_.made_by(value, Code::AndI);
    const auto is_mask = [this](ValueId operand) { return flow_.constant(operand) >= 0; };
    return flow_.made_by(value, Code::RemUI) != nullptr || flow_.made_by(value, Code::RemSI) != nullptr ||
           (masked != nullptr && std::ranges::any_of(masked->operands, is_mask));
  }

  void spread() {
    const auto passes_on = [this](ValueId source) {
      return is_bits_[source] && is_integer(source) && !(steers_[source] && reduces(source));
    };
    for (bool changed = true; changed;) {
      changed = false;
      for (ValueId value = 0; value < is_bits_.size(); ++value) {
        if (is_bits_[value] || !is_integer(value) || std::ranges::none_of(flow_.sources(value), passes_on)) continue;
        is_bits_[value] = changed = true;
      }
    }
  }

  void mark(Region& region) {
    for (Operation& operation : region.operations) {
      const auto is_bits = [this](ValueId value) { return is_bits_[value] && is_integer(value); };
      const bool computes = is_elementwise(operation.code);
      const bool makes_bits = computes && !is_number_[operation.results[0]];
      // An offset that is bits says nothing of the pointer that it is added to.
      const bool reads_bits = writes_memory(operation.code)
                                  ? is_bits(operation.operands[1])
                                  : computes && std::ranges::any_of(operation.operands, is_bits);
      operation.wraps = reads_bits || makes_bits;
      if (operation.wraps && operation.code != Code::CmpI) operation.is_unsigned = is_unsigned_;
      for (Region& inner : operation.regions) mark(inner);
    }
  }

  Kernel& kernel_;
  Flow flow_;
  std::vector<bool> steers_;  ///< By value, like the next two.
  std::vector<bool> is_bits_;
  std::vector<bool> is_number_;
  bool is_unsigned_ = false;
};

}  // namespace

void mark_hashes(Kernel& kernel) { Marker(kernel).run(); }

}  // namespace trilift::ttir
