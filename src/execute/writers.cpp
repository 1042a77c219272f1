#include "execute/writers.h"

#include <algorithm>

#include "algebra/integers/intervals.h"
#include "ttir/typing.h"

namespace trilift::execute {
namespace {

using algebra::Interval;
using algebra::Wide;
using ttir::Code;
using ttir::Comparison;

constexpr std::size_t kMostWriters = 8;
constexpr int kMostBoxes = 2000;
constexpr std::uint64_t kOperationCost = 8;

/// Holds for every lane of an integer or a pointer. A float's means nothing.
struct Bounds : Interval {
  Bounds(Wide low = 0, Wide high = 0) : Interval{low, high} {}
  Bounds(Interval range, std::optional<std::size_t> into = {}) : Interval(range), buffer(into) {}

  std::optional<std::size_t> buffer;  ///< Of a pointer, if it is known.
};

Bounds anything(const ttir::Type& type) {
  if (!type.pointer && type.dtype == DType::Bool) return {0, 1};
  const Wide half = Wide{1} << static_cast<unsigned>((type.pointer ? 64 : bit_width(type.dtype)) - 1);
  return {-half, half - 1};
}

Bounds either(const Bounds& a, const Bounds& b) { return {hull(a, b), a.buffer == b.buffer ? a.buffer : std::nullopt}; }

Bounds compared(Comparison comparison, const Bounds& a, const Bounds& b) {
  const auto truth = [](bool surely, bool possibly) { return Bounds{surely ? 1 : 0, possibly ? 1 : 0}; };
  const bool same = a.lower == b.upper && a.upper == b.lower;
  const bool meet = a.lower <= b.upper && b.lower <= a.upper;
  switch (comparison) {
    case Comparison::Less:
      return truth(a.upper < b.lower, a.lower < b.upper);
    case Comparison::LessEqual:
      return truth(a.upper <= b.lower, a.lower <= b.upper);
    case Comparison::Greater:
      return compared(Comparison::Less, b, a);
    case Comparison::GreaterEqual:
      return compared(Comparison::LessEqual, b, a);
    default:
      return comparison == Comparison::Equal ? truth(same, meet) : truth(!meet, !same);
  }
}

std::optional<Bounds> remainder(const Bounds& a, const Bounds& b) {
  if (a.lower < 0 || b.lower < 1) return std::nullopt;
  if (b.lower == b.upper && a.lower / b.lower == a.upper / b.lower) return Bounds{a.lower % b.lower, a.upper % b.lower};
  return Bounds{0, b.upper - 1};
}

std::optional<Bounds> on_integers(const ttir::Operation& operation, const Bounds& a, const Bounds& b) {
  switch (operation.code) {
    case Code::AddI:
    case Code::AddPtr:
      return Bounds(a + b, a.buffer);
    case Code::SubI:
      return a - b;
    case Code::MulI:
      return a * b;
    case Code::DivSI:
      // Towards zero is down only for a dividend that is not negative.
      return a.lower >= 0 ? quotient(a, b) : quotient(a, b) + Interval{0, 1};
    case Code::RemSI:
      return remainder(a, b);
    case Code::MinSI:
      return lesser(a, b);
    case Code::MaxSI:
      return greater(a, b);
    case Code::CmpI:
      return operation.is_unsigned ? std::nullopt : std::optional(compared(operation.comparison, a, b));
    case Code::ExtSI:
    case Code::TruncI:
      return a;
    default:
      return std::nullopt;
  }
}

/// The programs from `first` to `last` on each axis.
struct Box {
  Triple first;
  Triple last;
};

class Estimator {
 public:
  Estimator(const ttir::Kernel& kernel, const Registers& arguments, const Triple& grid, const Place& place,
            RunLog& run_log)
      : kernel_(kernel), grid_(grid), place_(place), log_(run_log), values_(kernel.types.size()) {
    for (std::size_t index = 0; index < arguments.size(); ++index) {
      const ttir::ValueId parameter = kernel.body.arguments[index];
      values_[parameter] = {arguments[index].integers[0], arguments[index].integers[0]};
      if (kernel.types[parameter].pointer) values_[parameter].buffer = arguments[index].buffers[0];
    }
  }

  bool may_write(const Box& box) {
    box_ = box;
    return may_write(kernel_.body);
  }

 private:
  void forget(const std::vector<ttir::ValueId>& values) {
    for (const ttir::ValueId value : values) values_[value] = anything(kernel_.types[value]);
  }

  bool may_write(const ttir::Region& region) {
    log_.charge(kOperationCost * region.operations.size());
    return std::ranges::any_of(region.operations, [&](const ttir::Operation& operation) { return step(operation); });
  }

  bool step(const ttir::Operation& operation) {
    const auto operand = [&](std::size_t index) { return values_[operation.operands[index]]; };
    forget(operation.results);
    for (const ttir::Region& region : operation.regions) forget(region.arguments);
    switch (operation.code) {
      case Code::Store:
      case Code::Atomic:
        return (operation.operands.size() < 3 || operand(2).upper != 0) &&
               operand(0).buffer.value_or(place_.buffer) == place_.buffer && operand(0).lower <= place_.address &&
               place_.address <= operand(0).upper;
      case Code::If:
        return (operand(0).upper != 0 && may_write(operation.regions[0])) ||
               (operand(0).lower == 0 && may_write(operation.regions[1]));
      case Code::For:
        values_[operation.regions[0].arguments[0]] = {operand(0).lower, operand(1).upper - 1};
        return operand(0).lower < operand(1).upper && may_write(operation.regions[0]);
      default:
        break;
    }
    if (const std::optional<Bounds> bounds = ttir::is_pure(operation.code) ? result(operation) : std::nullopt) {
      // A result that may wrap stays unknown.
      Bounds& known = values_[operation.results[0]];
      if (known.lower <= bounds->lower && bounds->upper <= known.upper) known = *bounds;
    }
    return std::ranges::any_of(operation.regions, [&](const ttir::Region& region) { return may_write(region); });
  }

  [[nodiscard]] std::optional<Bounds> result(const ttir::Operation& operation) const {
    const auto operand = [&](std::size_t index) { return values_[operation.operands[index]]; };
    switch (operation.code) {
      case Code::Constant:
        return Bounds{operation.integer, operation.integer};
      case Code::ProgramId:
        return Bounds{box_.first[operation.axis], box_.last[operation.axis]};
      case Code::NumPrograms:
        return Bounds{grid_[operation.axis], grid_[operation.axis]};
      case Code::MakeRange:
        return Bounds{operation.integer, operation.integer + ttir::lane_count(kernel_.types[operation.results[0]]) - 1};
      case Code::Select:
        return operand(0).lower == operand(0).upper ? operand(operand(0).lower != 0 ? 1 : 2)
                                                    : either(operand(1), operand(2));
      default:
        break;
    }
    if (ttir::info(operation.code).family == ttir::Family::Layout || operation.code == Code::Copy) return operand(0);
    if (!ttir::is_elementwise(operation.code)) return std::nullopt;
    const Bounds last = values_[operation.operands.back()];
    if (kernel_.types[operation.operands.back()].dtype != DType::Bool) return on_integers(operation, operand(0), last);
    if (operation.code == Code::AndI) return lesser(operand(0), last);
    return operation.code == Code::OrI ? std::optional<Bounds>(greater(operand(0), last)) : std::nullopt;
  }

  const ttir::Kernel& kernel_;
  const Triple& grid_;
  const Place& place_;
  RunLog& log_;
  std::vector<Bounds> values_;
  Box box_{};
};

}  // namespace

std::optional<std::vector<Triple>> possible_writers(const ttir::Kernel& kernel, const Registers& arguments,
                                                    const Triple& grid, const Place& place, RunLog& run_log) {
  Estimator estimator(kernel, arguments, grid, place, run_log);
  std::vector<Triple> writers;
  std::vector<Box> pending{{{0, 0, 0}, {grid[0] - 1, grid[1] - 1, grid[2] - 1}}};
  for (int boxes = 0; !pending.empty(); ++boxes) {
    if (boxes == kMostBoxes || writers.size() > kMostWriters) return std::nullopt;
    Box box = pending.back();
    pending.pop_back();
    if (!estimator.may_write(box)) continue;
    if (box.first == box.last) {
      writers.push_back(box.first);
      continue;
    }
    const auto width = [&](int axis) { return box.last[axis] - box.first[axis]; };
    const int axis = std::ranges::max({0, 1, 2}, {}, width);
    const std::int64_t middle = box.first[axis] + width(axis) / 2;
    pending.emplace_back(box).last[axis] = middle;
    pending.emplace_back(box).first[axis] = middle + 1;
  }
  return writers;
}

}  // namespace trilift::execute
