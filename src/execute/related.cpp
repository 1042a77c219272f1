// Gives the cells of related tensors their values one at a time. Linear comparisons keep a range for each cell, so that
// a choice leaves room for the rest. They only guide: a value stands when each instance of a relation that it completes
// has been evaluated and holds.

#include "execute/related.h"

#include <algorithm>
#include <cmath>
#include <optional>
#include <random>
#include <set>

#include "execute/bounds.h"
#include "execute/inputs.h"
#include "execute/machine.h"
#include "program/relations.h"

namespace trilift::execute {
namespace {

using program::Relation;
using std::int64_t;
using std::size_t;

/// Of all related tensors together, and of the positions of one relation.
constexpr int64_t kMostCells = 1 << 17;
constexpr int kAttempts = 6;
/// In evaluations and narrowings, for all attempts together.
constexpr int64_t kLeastBudget = 100'000;
constexpr int64_t kBudgetForACell = 150;
constexpr std::uint64_t kMostSummands = 2'000'000;
/// A range this wide has no real bound, so values stay near the wished one.
constexpr double kUnbounded = 0x1p30;
/// Doubles hold sums of such values exactly.
constexpr double kLargestValue = 0x1p44;
constexpr double kUnitOfFloats = 0.125;
constexpr double kNearby = 8;
constexpr int kRandomTries = 4;
constexpr double kLongestScan = 1 << 14;

/// A relation at one of its positions.
struct Instance {
  size_t relation = 0;
  int64_t position = 0;
};

struct Tensor {
  const Wishes* wishes = nullptr;
  DType dtype = DType::I64;
  std::unordered_map<int64_t, size_t> cells;  ///< By address.
  std::vector<size_t> order;
  double latest = 0;
};

struct Unknown {
  Tensor* tensor = nullptr;
  int64_t address = 0;
  std::optional<double> value;
  std::vector<Instance> waiting;  ///< Those that cannot be decided without it.
};

Bounds::Range range_of(DType dtype) {
  if (is_float(dtype)) return {-kLargestValue, kLargestValue, kUnitOfFloats};
  const double least = least_of(dtype).value().to_double();
  return {std::max(least, -kLargestValue), std::min(least + values_in(dtype).value().to_double() - 1, kLargestValue)};
}

class Draw {
 public:
  Draw(std::vector<Relation> relations, const program::Capture& capture, const Point& point,
       const std::map<std::string, Wishes>& wishes, std::uint64_t seed, int attempt, int64_t& budget)
      : relations_(std::move(relations)),
        attempt_(attempt),
        budget_(budget),
        random_(seed * kAttempts + attempt),
        evaluator_([this](Term read, std::span<const int64_t> indices) { return value_of(read, indices); },
                   kMostSummands) {
    bind_point(evaluator_, point);
    for (const auto& [name, wished] : wishes)
      add_tensor(*std::ranges::find(capture.arguments, name, &program::Argument::name), wished);
    for (Relation& relation : relations_) {
      Indices shape = values_at(relation.shape, point);
      for (int64_t& extent : shape) extent = std::max<int64_t>(extent, 0);
      boxes_.push_back({0, shape, {}});
      for (Term* term : {&relation.kept, &relation.condition, &relation.distinct}) {
        if (!term->is_null()) *term = stamped(*term);
      }
    }
    taken_.resize(relations_.size());
  }

  std::optional<std::map<std::string, RelatedCells>> run() {
    std::vector<Instance> instances;
    for (size_t relation = 0; relation < relations_.size(); ++relation) {
      add_rows(relation);
      for (int64_t position = 0; position < boxes_[relation].count(); ++position)
        instances.push_back({relation, position});
    }
    if (!bounds_.settle(budget_) || !advance(instances)) return std::nullopt;
    for (const size_t cell : cells_in_order()) {
      if (!unknowns_[cell].value && !choose(cell)) return std::nullopt;
    }
    std::map<std::string, RelatedCells> result;
    for (const auto& [name, tensor] : tensors_) {
      for (const auto& [address, cell] : tensor.cells) result[name][address] = unknowns_[cell].value.value_or(0);
    }
    return result;
  }

 private:
  /// The evaluator remembers a read until one of its variables changes, so each gets one that always does.
  static Term stamp() { return variable("#stamp"); }
  static Term stamped(Term term) {
    return transform(term, [](Term part) {
      if (!part.is(Op::Element)) return part;
      Terms indices = part.args();
      indices.push_back(stamp());
      return element(part.name(), part.sort(), indices);
    });
  }

  void add_tensor(const program::Argument& argument, const Wishes& wishes) {
    Tensor& tensor = tensors_[argument.name] = {&wishes, argument.dtype};
    for (int64_t position = 0; position < wishes.layout.count(); ++position) {
      const int64_t address = wishes.layout.address(wishes.layout.cell(position));
      if (!tensor.cells.try_emplace(address, unknowns_.size()).second) continue;
      tensor.order.push_back(bounds_.add_unknown(range_of(argument.dtype)));
      unknowns_.push_back({&tensor, address});
    }
  }

  Number value_of(Term read, std::span<const int64_t> stamped_indices) {
    const Tensor& tensor = tensors_.at(read.name());
    const std::span<const int64_t> indices = stamped_indices.first(stamped_indices.size() - 1);
    const Number missing{0, 0, mark_of(Reason::Undefined)};
    const auto is_inside = [](int64_t at, int64_t size) { return at >= 0 && at < size; };
    if (!std::ranges::equal(indices, tensor.wishes->layout.shape, is_inside)) return missing;
    const size_t cell = tensor.cells.at(tensor.wishes->layout.address(indices));
    const std::optional<double> value = unknowns_[cell].value;
    if (!value) {
      needed_.push_back(cell);
      return missing;
    }
    return is_float(tensor.dtype) ? Number{*value} : Number{0, static_cast<int64_t>(*value)};
  }

  void enter(const Instance& instance) {
    const Indices at = boxes_[instance.relation].cell(instance.position);
    for (size_t axis = 0; axis < at.size(); ++axis) evaluator_.bind(relations_[instance.relation].axes[axis], at[axis]);
  }

  /// None if it is undefined, or needs cells that have no value yet. `needed_` then lists those.
  std::optional<double> evaluate(Term term) {
    needed_.clear();
    evaluator_.bind(stamp(), ++evaluations_);
    const Number result = evaluator_(term);
    if (result.mark != 0) return std::nullopt;
    return term.sort() == Sort::Real ? result.real : static_cast<double>(result.integer);
  }

  /// The term as a row over the cells that it reads, if it seems to be linear in them.
  std::optional<Bounds::Row> linearised(Term term) {
    const std::optional<double> alone = evaluate(term);
    if (alone) return Bounds::Row{*alone};
    const std::set<size_t> cells(needed_.begin(), needed_.end());
    const auto at = [&](const auto& values) {
      for (const size_t cell : cells) unknowns_[cell].value = values(cell);
      const double result = evaluate(term).value_or(std::nan(""));
      for (const size_t cell : cells) unknowns_[cell].value.reset();
      return result;
    };
    Bounds::Row row{at([](size_t) { return 0.0; })};
    for (const size_t cell : cells) {
      const double factor = at([cell](size_t other) { return other == cell ? 1.0 : 0.0; }) - row.constant;
      if (factor != 0) row.factors.emplace_back(cell, factor);
    }
    for (const double scale : {-37.0, 101.0}) {
      const auto probe = [scale](size_t cell) { return scale * static_cast<double>(cell % 3 + 2); };
      double expected = row.constant;
      for (const auto& [cell, factor] : row.factors) expected += factor * probe(cell);
      if (at(probe) != expected) return std::nullopt;
    }
    return row;
  }

  void add_rows(size_t index) {
    const Relation& relation = relations_[index];
    Terms rows;
    for (const Term part : conjuncts(relation.condition)) {
      const Terms reads = program::elements_in(part);
      const auto looks_up = [](Term read) { return program::elements_in(read).size() > 1; };
      if (std::ranges::any_of(reads, looks_up)) continue;
      if (part.is(Op::NonNegative) || part.is(Op::Zero)) rows.push_back(part[0]);
      if (part.is(Op::Zero)) rows.push_back(-part[0]);
      // Only a strict comparison of floats has this form.
      if (part.is(Op::Not) && part[0].is(Op::NonNegative) && reads.size() > 1)
        rows.push_back(-part[0][0] - real(Rational::exactly(kUnitOfFloats)));
      if (part.is(Op::Not) && part[0].is(Op::NonNegative) && reads.size() == 1) rows.push_back(-part[0][0]);
    }
    for (int64_t position = 0; !rows.empty() && position < boxes_[index].count(); ++position) {
      enter({index, position});
      if (evaluate(relation.kept).value_or(0) == 0) continue;
      for (const Term term : rows) {
        if (auto row = linearised(term)) bounds_.add_row(std::move(*row));
      }
    }
  }

  /// Decides the instances, or has each wait for a cell that it needs. If one is false, nothing changes.
  bool advance(const std::vector<Instance>& instances) {
    std::vector<std::pair<size_t, Instance>> waits;
    std::vector<std::pair<size_t, double>> claimed;
    const auto passes = [&](const Instance& instance) {
      const Relation& relation = relations_[instance.relation];
      enter(instance);
      const std::optional<double> kept = evaluate(relation.kept);
      if (kept == 0) return true;
      const bool is_distinct = !relation.distinct.is_null();
      const std::optional<double> value = kept ? evaluate(is_distinct ? relation.distinct : relation.condition) : kept;
      if (!value) {
        if (!needed_.empty()) waits.emplace_back(needed_.front(), instance);
        return !needed_.empty();
      }
      if (!is_distinct) return *value != 0;
      if (!taken_[instance.relation].insert(*value).second) return false;
      claimed.emplace_back(instance.relation, *value);
      return true;
    };
    budget_ -= std::ssize(instances);
    if (!std::ranges::all_of(instances, passes)) {
      for (const auto& [relation, value] : claimed) taken_[relation].erase(value);
      return false;
    }
    for (const auto& [cell, instance] : waits) unknowns_[cell].waiting.push_back(instance);
    return true;
  }

  /// Offsets and filters go first, then what must be distinct, and last what the others may determine. With
  /// `offsets[ids[order]] <= arange(M)`, only that order never meets a dead end.
  std::vector<size_t> cells_in_order() {
    std::map<std::string, int> ranks;
    for (const Relation& relation : relations_) {
      for (const Term read : program::elements_in(relation.kept)) ranks[read.name()] = -2;
      for (const Term read : relation.distinct.is_null() ? Terms() : program::elements_in(relation.distinct))
        ranks[read.name()] = -1;
    }
    std::vector<std::pair<int, Tensor*>> ranked;
    std::vector<size_t> cells;
    for (auto& [name, tensor] : tensors_) {
      const bool is_tied = std::ranges::any_of(tensor.order, [this](size_t cell) { return bounds_.is_tied(cell); });
      // From left to right, sorted values would crowd at the far end.
      if (is_tied) std::shuffle(tensor.order.begin(), tensor.order.end(), random_);
      ranked.emplace_back(attempt_ >= kAttempts / 2 ? static_cast<int>(random_() % 8)
                          : is_tied                 ? -3
                                                    : ranks[name],
                          &tensor);
      for (const int64_t address : attempt_ == 0 ? tensor.wishes->pinned : Indices()) {
        if (const auto cell = tensor.cells.find(address); cell != tensor.cells.end()) cells.push_back(cell->second);
      }
    }
    pinned_.insert(cells.begin(), cells.end());
    std::ranges::stable_sort(ranked, {}, [](const auto& entry) { return entry.first; });
    for (const auto& [rank, tensor] : ranked) cells.insert(cells.end(), tensor->order.begin(), tensor->order.end());
    return cells;
  }

  bool assign(size_t cell, double value) {
    Unknown& unknown = unknowns_[cell];
    if (is_float(unknown.tensor->dtype)) value = round_to(unknown.tensor->dtype, value);
    unknown.value = value;
    --budget_;
    if (budget_ > 0 && bounds_.fix(cell, value, budget_) && advance(unknown.waiting)) {
      unknown.tensor->latest = value;
      return true;
    }
    bounds_.undo();
    unknown.value.reset();
    return false;
  }

  bool choose(size_t cell) {
    const Tensor& tensor = *unknowns_[cell].tensor;
    const Bounds::Range range = bounds_.range(cell);
    const double wish = std::clamp(tensor.wishes->value(unknowns_[cell].address), range.low, range.high);
    const bool is_bounded = range.high - range.low < kUnbounded;
    const double low = is_bounded ? range.low : std::max(range.low, wish - kNearby);
    const double high = is_bounded ? range.high : std::min(range.high, wish + kNearby);
    const auto count = static_cast<std::uint64_t>((high - low) / range.unit) + 1;
    const auto nth = [&](std::uint64_t number) { return low + static_cast<double>(number % count) * range.unit; };
    const auto takes = [&](double value) { return assign(cell, value); };

    const bool scatters = (tensor.wishes->scattered || attempt_ > 0) && !pinned_.contains(cell);
    // The ends matter most: an empty sequence, the last page, the mark of a skipped slot.
    const std::uint64_t way = random_() % 8;
    if (scatters && takes(way == 0 ? low : way == 1 ? high : nth(random_()))) return true;
    if (takes(wish) || takes(tensor.latest + range.unit)) return true;
    for (int tries = 0; tries < kRandomTries; ++tries) {
      if (takes(nth(random_()))) return true;
    }
    if (takes(low) || takes(high) || takes(tensor.latest)) return true;
    const std::uint64_t start = random_() % count;
    for (std::uint64_t step = 0; step < count && static_cast<double>(step) < kLongestScan && budget_ > 0; ++step) {
      if (takes(nth(start + step))) return true;
    }
    for (int step = 0; !is_bounded && step < kLongestScan && budget_ > 0; ++step) {
      if (takes(tensor.latest + step * range.unit) || takes(tensor.latest - step * range.unit)) return true;
    }
    return false;
  }

  std::vector<Relation> relations_;
  int attempt_;
  int64_t& budget_;
  std::mt19937_64 random_;
  Evaluator evaluator_;
  std::vector<Layout> boxes_;            ///< By relation: its positions.
  std::vector<std::set<double>> taken_;  ///< By relation: the values that must not come again.
  std::map<std::string, Tensor> tensors_;
  std::vector<Unknown> unknowns_;
  std::set<size_t> pinned_;
  Bounds bounds_;
  std::vector<size_t> needed_;
  int64_t evaluations_ = 0;
};

}  // namespace

std::map<std::string, RelatedCells> draw_related(const program::Capture& capture, const Point& point,
                                                 const std::map<std::string, Wishes>& wishes, std::uint64_t seed) {
  std::vector<Relation> relations = capture.relations;
  for (const program::Assumption& assumption : capture.assumptions) {
    if (wishes.contains(assumption.tensor)) relations.push_back(program::as_relation(assumption, capture));
  }
  double cells = 0;
  double widest = 0;
  for (const auto& [name, wished] : wishes) cells += static_cast<double>(wished.layout.count());
  for (const Relation& relation : relations) {
    double positions = 1;
    for (const int64_t extent : values_at(relation.shape, point)) positions *= static_cast<double>(extent);
    widest = std::max(widest, positions);
  }
  if (std::max(cells, widest) > kMostCells)
    throw Exhausted("the tensors that the assumptions relate are too large to draw");
  int64_t budget = kLeastBudget + kBudgetForACell * static_cast<int64_t>(cells + widest);
  for (int attempt = 0; attempt < kAttempts && budget > 0 && holds_at(capture.implied, point); ++attempt) {
    if (auto drawn = Draw(relations, capture, point, wishes, seed, attempt, budget).run()) return std::move(*drawn);
  }
  throw Exhausted("found no tensors that satisfy the assumptions");
}

bool has_inputs(const program::Capture& capture, const std::vector<std::size_t>& regimes) {
  constexpr std::size_t kMostRegimes = 8;
  if (capture.relations.empty()) return true;
  const auto count = std::ranges::count(capture.symbols, program::Symbol::Kind::Size, &program::Symbol::kind);
  std::vector<Indices> sizes{{2}, {1}};
  // One size far above the others, or far below them.
  for (const auto& [own, others] : {std::pair(8, 1), {8, 2}, {1, 8}, {2, 8}, {3, 3}, {128, 4}, {4, 32}}) {
    for (int64_t chosen = 0; chosen < count; ++chosen) sizes.emplace_back(count, others)[chosen] = own;
  }
  for (const Indices& wishes : sizes) {
    for (std::size_t index = 0; index < std::min(regimes.size(), kMostRegimes); ++index) {
      const std::optional<Point> point = PointFinder(capture, capture.regimes[regimes[index]]).near_sizes(wishes);
      if (!point) continue;
      try {
        const Inputs inputs(capture, *point, {.styles = {Style::Random}});
        return true;
      } catch (const Exhausted&) {
        continue;
      }
    }
  }
  return false;
}

}  // namespace trilift::execute
