#include "execute/writers.h"

#include <algorithm>
#include <deque>
#include <optional>
#include <utility>

#include "execute/spread.h"
#include "ttir/typing.h"

namespace trilift::execute {
namespace {

using algebra::Interval;
using algebra::Wide;
using ttir::Code;
using ttir::Comparison;

/// A search may open this many boxes, and some more for each program that it may give.
constexpr std::size_t kMostBoxes = 2000;
constexpr std::uint64_t kOperationCost = 16;
constexpr std::uint64_t kLookingCost = 8;

/// Holds for every lane of an integer or a pointer. A float's means nothing.
struct Bounds : Interval {
  Bounds(Wide low = 0, Wide high = 0) : Bounds(Interval{low, high}) {}
  Bounds(Interval range, std::optional<std::size_t> into = {}) : Bounds(Spread(range), into) {}
  Bounds(Spread among, std::optional<std::size_t> into = {})
      : Interval(among.range()), members(std::move(among)), buffer(into) {}

  Spread members;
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
      return Bounds(a.members + b.members, a.buffer);
    case Code::SubI:
      return Bounds(a.members + (b.members * Interval{-1, -1}), a.buffer);
    case Code::MulI:
      return a.members * b.members;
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

/// The pointers of the stores and atomics that may be live.
using Footprint = std::vector<Bounds>;

class Estimator {
 public:
  Estimator(const ttir::Kernel& kernel, const Registers& arguments, const Triple& grid, RunLog& run_log)
      : kernel_(kernel), grid_(grid), log_(run_log), values_(kernel.types.size()) {
    for (std::size_t index = 0; index < arguments.size(); ++index) {
      const ttir::ValueId parameter = kernel.body.arguments[index];
      values_[parameter] = {arguments[index].integers[0], arguments[index].integers[0]};
      if (kernel.types[parameter].pointer) values_[parameter].buffer = arguments[index].buffers[0];
    }
  }

  Footprint footprint(const Box& box) {
    box_ = box;
    enter(kernel_.body);
    return std::exchange(footprint_, {});
  }

 private:
  void forget(const std::vector<ttir::ValueId>& values) {
    for (const ttir::ValueId value : values) values_[value] = anything(kernel_.types[value]);
  }

  /// Of a value that is unknown so far. One that may wrap stays so.
  void learn(ttir::ValueId value, const Bounds& bounds) {
    Bounds& known = values_[value];
    if (known.lower <= bounds.lower && bounds.upper <= known.upper) known = bounds;
  }

  void enter(const ttir::Region& region) {
    log_.charge(kOperationCost * region.operations.size());
    for (const ttir::Operation& operation : region.operations) step(operation);
  }

  void step(const ttir::Operation& operation) {
    const auto operand = [&](std::size_t index) -> const Bounds& { return values_[operation.operands[index]]; };
    forget(operation.results);
    for (const ttir::Region& region : operation.regions) forget(region.arguments);
    switch (operation.code) {
      case Code::Store:
      case Code::Atomic:
        if (operation.operands.size() < 3 || operand(2).upper != 0) footprint_.push_back(operand(0));
        return;
      case Code::If:
        if (operand(0).upper != 0) enter(operation.regions[0]);
        if (operand(0).lower == 0) enter(operation.regions[1]);
        return;
      case Code::For:
        if (operand(0).lower < operand(1).upper) loop(operation);
        return;
      default:
        break;
    }
    if (const std::optional<Bounds> bounds = ttir::is_pure(operation.code) ? result(operation) : std::nullopt)
      learn(operation.results[0], *bounds);
    for (const ttir::Region& region : operation.regions) enter(region);
  }

  void loop(const ttir::Operation& operation) {
    const ttir::Region& body = operation.regions[0];
    const Bounds& lower = values_[operation.operands[0]];
    const Wide last = values_[operation.operands[1]].upper - 1;
    const Bounds& stride = values_[operation.operands[2]];
    if (stride.lower < 1) return enter(body);
    const Interval earlier_iterations{0, (last - lower.lower) / stride.lower};
    const Spread counter = lower.members + (stride.members * earlier_iterations);
    values_[body.arguments[0]] = counter.range().upper <= last ? Bounds(counter) : Bounds(lower.lower, last);
    const std::size_t before = footprint_.size();
    enter(body);
    if (footprint_.size() == before) return;
    // That pass knew nothing of the carried values, so its bounds on a step hold in each iteration. A value that only
    // advances, as in `pointers += BLOCK`, has had one such step for each earlier iteration.
    bool has_learnt = false;
    for (const ttir::Operation& advance : body.operations) {
      if (advance.code != Code::AddI && advance.code != Code::AddPtr) continue;
      for (std::size_t carried = 0; carried < body.yields.size(); ++carried) {
        if (advance.results[0] != body.yields[carried] || advance.operands[0] != body.arguments[carried + 1]) continue;
        const Bounds& start = values_[operation.operands[3 + carried]];
        const Spread distance = Spread(values_[advance.operands[1]].members.range()) * earlier_iterations;
        learn(advance.operands[0], {start.members + distance, start.buffer});
        has_learnt = true;
      }
    }
    if (!has_learnt) return;
    footprint_.resize(before);
    enter(body);
  }

  [[nodiscard]] std::optional<Bounds> result(const ttir::Operation& operation) const {
    const auto operand = [&](std::size_t index) -> const Bounds& { return values_[operation.operands[index]]; };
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
    const Bounds& last = values_[operation.operands.back()];
    if (kernel_.types[operation.operands.back()].dtype != DType::Bool) return on_integers(operation, operand(0), last);
    if (operation.code == Code::AndI) return lesser(operand(0), last);
    return operation.code == Code::OrI ? std::optional<Bounds>(greater(operand(0), last)) : std::nullopt;
  }

  const ttir::Kernel& kernel_;
  Triple grid_;
  RunLog& log_;
  std::vector<Bounds> values_;
  Box box_{};
  Footprint footprint_;
};

}  // namespace

/// The boxes that have been opened so far. Their footprints do not depend on the place, so later searches reuse them.
class Writers::Tree {
 public:
  Tree(const ttir::Kernel& kernel, const Registers& arguments, const Triple& grid, RunLog& run_log)
      : estimator_(kernel, arguments, grid, run_log), grid_(grid), log_(run_log) {}

  std::vector<Triple> take(const Place& place, std::size_t most) {
    if (nodes_.empty()) add({{0, 0, 0}, {grid_[0] - 1, grid_[1] - 1, grid_[2] - 1}});
    Search search{place, most, nodes_.size() + kMostBoxes + (4 * most)};
    visit(nodes_.front(), search);
    return std::move(search.found);
  }

 private:
  struct Node {
    Box box;
    Footprint footprint;  ///< Emptied once all of its programs have been given.
    std::array<Node*, 2> halves{};
  };
  struct Search {
    Place place;
    std::size_t most_programs = 0;
    std::size_t most_nodes = 0;
    std::vector<Triple> found;
  };

  Node* add(const Box& box) { return &nodes_.emplace_back(Node{box, estimator_.footprint(box)}); }

  void visit(Node& node, Search& search) {
    log_.charge(kLookingCost * node.footprint.size());
    const auto may_write = [&place = search.place](const Bounds& pointer) {
      return pointer.buffer.value_or(place.buffer) == place.buffer && pointer.members.may_hold(place.address);
    };
    if (std::ranges::none_of(node.footprint, may_write)) return;
    if (search.found.size() == search.most_programs || nodes_.size() > search.most_nodes)
      throw Exhausted("too many programs may write a cell");
    if (node.box.first == node.box.last) {
      search.found.push_back(node.box.first);
      node.footprint.clear();
      return;
    }
    if (node.halves[0] == nullptr) halve(node);
    for (Node* half : node.halves) visit(*half, search);
    if (node.halves[0]->footprint.empty() && node.halves[1]->footprint.empty()) node.footprint.clear();
  }

  void halve(Node& node) {
    const auto width = [&](int axis) { return node.box.last[axis] - node.box.first[axis]; };
    const int axis = std::ranges::max({0, 1, 2}, {}, width);
    Box low = node.box;
    Box high = node.box;
    low.last[axis] = low.first[axis] + (width(axis) / 2);
    high.first[axis] = low.last[axis] + 1;
    node.halves = {add(low), add(high)};
  }

  Estimator estimator_;
  Triple grid_;
  RunLog& log_;
  std::deque<Node> nodes_;
};

Writers::Writers(const ttir::Kernel& kernel, const Registers& arguments, const Triple& grid, RunLog& run_log)
    : tree_(std::make_unique<Tree>(kernel, arguments, grid, run_log)) {}

Writers::~Writers() = default;

std::vector<Triple> Writers::take(const Place& place, std::size_t most) { return tree_->take(place, most); }

}  // namespace trilift::execute
