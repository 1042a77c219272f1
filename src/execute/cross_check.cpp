#include "execute/cross_check.h"

#include <algorithm>
#include <cfenv>
#include <cmath>
#include <map>

#include "execute/inputs.h"
#include "execute/machine.h"
#include "execute/probing.h"
#include "execute/rounding.h"
#include "execute/survey.h"

namespace trilift::execute {
namespace {

using program::Fault;
using Formulas = std::vector<std::optional<program::Formula>>;

constexpr std::uint64_t kBudget = 3'000'000;
/// These two are for a regime in which every run is large.
constexpr std::uint64_t kLazyBudget = 30'000'000;
constexpr std::uint64_t kBudgetOnDemand = 200'000'000;
/// A run past a larger tile would not fit the budget.
constexpr std::int64_t kLongestStretch = 1 << 16;
/// Of each output: its ends and a spread between them.
constexpr std::int64_t kCells = 48;
constexpr std::size_t kFewestCells = 8;
/// Far above what doubles lose in a well-conditioned run, and far below what a wrong cell or term changes.
constexpr double kTolerance = 1e-6;
/// A point of a formula's big operator costs about this many operations on lanes.
constexpr std::uint64_t kCostOfAPoint = 20;

/// What a trial computes.
enum class Share : std::uint8_t { Whole, Corners, OnDemand };

/// A cell's value in the target, and what it should be.
struct Reading {
  double got = 0;
  double expected = 0;
};
/// By the cell's name.
using Readings = std::map<std::string, Reading>;

bool agrees(const Reading& reading) {
  const auto [got, expected] = reading;
  return got == expected || (std::isfinite(got) && std::isfinite(expected) &&
                             std::abs(got - expected) <= kTolerance * (1 + std::abs(expected)));
}

/// Small sizes that all differ, and then each size in turn a little past a tile.
std::vector<Point> awkward_points(const program::Capture& capture, const program::Regime& regime) {
  const Indices small{3, 5, 2, 7, 4, 6};
  const auto sizes = static_cast<std::size_t>(
      std::ranges::count(capture.symbols, program::Symbol::Kind::Size, &program::Symbol::kind));
  const Indices extents = tile_extents(regime.target);
  const PointFinder finder(capture, regime);
  std::vector<Point> points;
  for (std::size_t stretched = 0; stretched <= std::min<std::size_t>(sizes, 4); ++stretched) {
    Indices wishes = small;
    if (stretched > 0) {
      std::ranges::rotate(wishes, wishes.begin() + 2);
      wishes.resize(sizes, 2);
      wishes[sizes - stretched] = std::min(extents.empty() ? 8 : extents.back(), kLongestStretch) + 3;
    }
    const std::optional<Point> point = finder.near_sizes(wishes);
    if (point && std::ranges::find(points, *point) == points.end()) points.push_back(*point);
  }
  return points;
}

class Trial {
 public:
  Trial(const program::Capture& capture, const program::Regime& regime, const program::Semantics& semantics,
        const Point& point, const Recipe& recipe, Share share)
      : share_(share),
        regime_(regime),
        semantics_(semantics),
        inputs_(capture, point, recipe),
        target_(regime.target, point, setup()) {
    std::feclearexcept(FE_ALL_EXCEPT);
    target_.run();
  }

  [[nodiscard]] const Readings& readings() const { return readings_; }
  /// A fault that no rounding explains: an unsafe access, or another shape.
  [[nodiscard]] const std::optional<std::string>& mismatch() const { return mismatch_; }

  /// On demand, the cells that were compared before the budget ran out stand.
  template <typename Expected>
  void compare(const Expected& expected) {
    try {
      compare_with(expected);
    } catch (const Exhausted&) {
      if (share_ != Share::OnDemand || readings_.empty()) throw;
    }
  }

 private:
  void compare_with(const Formulas& formulas) {
    if (!in_regime(target_.point())) return;
    check_incidents();
    Evaluator evaluator(inputs_.reader(), target_.run_log().mode().budget / kCostOfAPoint);
    bind_point(evaluator, target_.point());
    for (std::size_t output = 0; output < std::min(formulas.size(), regime_.target.outputs.size()); ++output) {
      const std::optional<program::Formula>& formula = formulas[output];
      if (!formula) continue;
      compare_output(output, true, [&](const Indices& cell) {
        for (std::size_t axis = 0; axis < cell.size(); ++axis) evaluator.bind(formula->axes.at(axis), cell[axis]);
        return evaluator(formula->value);
      });
    }
  }

  void compare_with(const program::Run& run) {
    Machine reference(run, target_.point(), setup());
    reference.run();
    if (reference.raised() || !in_regime(reference.point())) return;
    check_incidents();
    for (std::size_t output = 0; output < std::min(run.outputs.size(), regime_.target.outputs.size()); ++output) {
      const std::optional<program::View>& view = run.outputs[output].view;
      const std::optional<program::View>& own = regime_.target.outputs[output].view;
      if (!view || !own) continue;
      const Layout layout = reference.layout(*view);
      if (layout.shape != target_.layout(*own).shape) {
        fail(Fault::WrongShape, run.outputs[output].name + " has another shape than in the reference");
        continue;
      }
      compare_output(output, false,
                     [&](const Indices& cell) { return reference.read(view->buffer, layout.address(cell)).number; });
    }
  }

  [[nodiscard]] Machine::Setup setup() const {
    const std::uint64_t budget = share_ == Share::Whole     ? kBudget
                                 : share_ == Share::Corners ? kLazyBudget
                                                            : kBudgetOnDemand;
    Machine::Setup result{{.masked_zero = semantics_.masked_zero, .lazy = share_ != Share::Whole, .budget = budget},
                          inputs_.contents()};
    result.on_demand = share_ == Share::OnDemand;
    if (share_ == Share::Corners)
      result.programs = [](std::size_t, const Triple& grid) { return corner_programs(grid); };
    return result;
  }

  [[nodiscard]] bool in_regime(const Point& with_data) const {
    return !target_.raised() && holds_at(regime_.guard, with_data);
  }

  void fail(Fault fault, const std::string& message) {
    if (!mismatch_ && std::ranges::count(semantics_.allowed, fault) == 0) mismatch_ = message;
  }

  void check_incidents() {
    for (const Fault fault : {Fault::OutOfBounds, Fault::Uninitialised, Fault::Race}) {
      if (const Incident* found = target_.run_log().incident(fault)) fail(fault, found->where.cite(found->message));
    }
  }

  [[nodiscard]] std::vector<Indices> cells_of(const Layout& layout) const {
    if (share_ == Share::OnDemand) return probed_cells(layout.shape);
    std::vector<Indices> cells;
    for (const std::int64_t position : layout.sample(kCells)) cells.push_back(layout.cell(position));
    return cells;
  }

  /// A formula holds only where the inputs are inside its functions' domains, so there the kernel may give NaN.
  void compare_output(std::size_t index, bool allows_nan, const std::function<Number(const Indices&)>& expected_at) {
    const program::Output& output = regime_.target.outputs[index];
    if (!output.view) return;
    const Layout layout = target_.layout(*output.view);
    const DType dtype = regime_.target.buffers[output.view->buffer].dtype;
    for (const Indices& cell : cells_of(layout)) {
      // Further cells are not worth the whole budget.
      if (share_ == Share::OnDemand && readings_.size() >= kFewestCells && target_.run_log().spent() > kLazyBudget)
        return;
      const Number got = target_.read(output.view->buffer, layout.address(cell)).number;
      if (share_ == Share::OnDemand) check_incidents();
      if (reason_of(got.mark) >= Reason::Wrapped || reason_of(got.mark) == Reason::Unspecified) continue;
      const Number expected = expected_at(cell);
      if (is_excused(expected) || reason_of(expected.mark) >= Reason::Undefined) continue;
      const std::string name = cell_name(output.name, cell);
      if (const std::optional<Fault> fault = fault_of(got.mark)) {
        fail(*fault, name + " depends on " + target_.run_log().origin(got.mark).what);
        continue;
      }
      if (allows_nan && (std::isnan(got.real) || reason_of(got.mark) == Reason::DividedByZero)) continue;
      readings_[name] = {is_float(dtype) ? got.real : static_cast<double>(got.integer),
                         expected.real + static_cast<double>(expected.integer)};
    }
  }

  Share share_;
  const program::Regime& regime_;
  const program::Semantics& semantics_;
  Inputs inputs_;
  Machine target_;
  Readings readings_;
  std::optional<std::string> mismatch_;
};

/// The first cell that differs, and still does when `run_again` rounds its doubles up and when it rounds them down.
std::optional<std::string> steady_difference(const Readings& readings, const std::function<Readings()>& run_again,
                                             const program::Semantics& semantics) {
  Readings differing = readings;
  const bool out_of_range = left_the_range_of_doubles();
  const bool underflowed = std::fetestexcept(FE_UNDERFLOW) != 0;
  std::erase_if(differing, [&](const auto& cell) {
    const auto [got, expected] = cell.second;
    const Fault fault = std::isnan(got) ? Fault::NaN : Fault::WrongValue;
    return agrees(cell.second) || out_of_range || (underflowed && !std::isfinite(got - expected)) ||
           std::ranges::count(semantics.allowed, fault) > 0;
  });
  const bool remains = !differing.empty() && holds_in_both_directions([&] {
    const Readings again = run_again();
    std::erase_if(differing, [&again](const auto& cell) {
      const auto [got, expected] = cell.second;
      const auto other = again.find(cell.first);
      return other == again.end() || !is_steady(got, other->second.got, got - expected) ||
             !is_steady(expected, other->second.expected, got - expected);
    });
    return !differing.empty();
  });
  if (!remains) return std::nullopt;
  const auto& [name, reading] = *differing.begin();
  return name + " is " + std::to_string(reading.got) + " in a concrete run, and should be " +
         std::to_string(reading.expected);
}

template <typename Expected>
CrossCheck check(const program::Capture& capture, const program::Regime& regime, const Expected& expected,
                 const program::Semantics& semantics) {
  CrossCheck result;
  const auto passes = [&](const Point& point, const Recipe& recipe, Share share) {
    Trial trial(capture, regime, semantics, point, recipe, share);
    trial.compare(expected);
    const auto run_again = [&] {
      Trial again(capture, regime, semantics, point, recipe, share);
      again.compare(expected);
      return again.readings();
    };
    const std::optional<std::string> mismatch =
        trial.mismatch() ? trial.mismatch() : steady_difference(trial.readings(), run_again, semantics);
    const std::string sizes = describe(capture, point);
    if (mismatch) result.mismatch = (sizes.empty() ? "" : "at " + sizes + ", ") + *mismatch;
    return !mismatch && std::ranges::any_of(trial.readings(), [](const auto& cell) { return agrees(cell.second); });
  };
  const std::vector<Point> points = awkward_points(capture, regime);
  // The later styles are for operators that are NaN, or in another regime, on values of both signs.
  std::vector<Recipe> plain;
  for (const Style style : {Style::Fine, Style::Fraction, Style::Ones, Style::Zeros})
    plain.push_back({.styles = {style}});
  const std::vector<Recipe> probing = probing_recipes();
  for (const Share share : {Share::Whole, Share::OnDemand, Share::Corners}) {
    for (const Point& point : points) {
      if (result.mismatch || (share != Share::Whole && !result.agreed.empty())) return result;
      if (share == Share::OnDemand && &point != &points.front()) break;
      try {
        for (const Recipe& recipe : share == Share::OnDemand ? probing : plain) {
          if (passes(point, recipe, share)) result.agreed.push_back(point);
          if (result.mismatch || (!result.agreed.empty() && result.agreed.back() == point)) break;
        }
      } catch (const Exhausted&) {
        continue;
      } catch (const Unsupported&) {
        continue;
      }
    }
  }
  return result;
}

}  // namespace

std::vector<std::size_t> representative_regimes(const program::Capture& capture) {
  constexpr std::int64_t kSeveralLanes = 8;
  const auto rank = [&](std::size_t index) {
    const std::int64_t lanes = largest_tile(capture.regimes[index].target);
    return lanes < kSeveralLanes ? std::pair(1, -lanes) : std::pair(0, lanes);
  };
  std::map<std::uint64_t, std::size_t> best;
  for (std::size_t index = 0; index < capture.regimes.size(); ++index) {
    if (capture.regimes[index].status != program::Regime::Status::Ok) continue;
    std::size_t& chosen = best.try_emplace(outline_of(capture.regimes[index].target), index).first->second;
    if (rank(index) < rank(chosen)) chosen = index;
  }
  std::vector<std::size_t> result;
  for (const auto& [outline, index] : best) result.push_back(index);
  std::ranges::sort(result);
  return result;
}

CrossCheck cross_check(const program::Capture& capture, const program::Regime& regime, const Formulas& formulas,
                       const program::Semantics& semantics) {
  return check(capture, regime, formulas, semantics);
}

CrossCheck cross_check_reference(const program::Capture& capture, const program::Regime& regime,
                                 const program::Semantics& semantics) {
  if (!regime.reference) throw InternalError("a regime has no reference");
  return check(capture, regime, *regime.reference, semantics);
}

}  // namespace trilift::execute
