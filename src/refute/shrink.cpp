#include "refute/shrink.h"

#include <algorithm>
#include <utility>

#include "execute/survey.h"
#include "refute/tolerance.h"

namespace trilift::refute {
namespace {

using execute::Recipe;
using execute::Style;
using Kind = program::Symbol::Kind;

constexpr std::uint64_t kLocatingCost = 10'000;
/// Below this many elements, other values are cheap to try at each step.
constexpr double kFewElements = 2000;
constexpr double kSomeElements = 30'000;
/// With a handful of elements, whether one has a rare value is a matter of luck.
constexpr double kHandful = 16;
constexpr std::uint64_t kReseedings = 12;

class Shrinker {
 public:
  Shrinker(Experiments& experiments, Evidence evidence)
      : experiments_(experiments),
        space_(experiments.space()),
        capture_(*experiments.inquiry().capture),
        best_(std::move(evidence)) {}

  Evidence shrink() {
    // Each size that falls here makes all later runs cheaper.
    for (const Term size : space_.symbols(Kind::Size)) lower_quickly(size);
    for (bool lowered = true; lowered && experiments_.has_room();) {
      lowered = false;
      move_cell_to_front();
      for (const Kind kind : {Kind::Size, Kind::Stride, Kind::Parameter}) {
        for (const Term symbol : space_.symbols(kind)) {
          if (symbol.sort() == Sort::Int) lowered = lower(symbol, kind == Kind::Size ? 1 : 0) || lowered;
        }
      }
      lowered = lowered || lower_together();
    }
    widen_margin();
    simplify_values();
    return best_;
  }

 private:
  /// Takes the experiment as the best if it shows the fault, with at least this margin.
  bool adopt(const Experiment& experiment, double margin) {
    if (!experiments_.has_room()) return false;
    for (Evidence& evidence : experiments_.run(experiment)) {
      if (evidence.symptom.kind != best_.symptom.kind || evidence.symptom.margin < margin) continue;
      best_ = std::move(evidence);
      return true;
    }
    return false;
  }

  [[nodiscard]] double current_margin() const { return std::min(best_.symptom.margin, kAmpleMargin); }

  /// Other values, for a point at which the best ones show nothing.
  [[nodiscard]] std::vector<Recipe> alternatives(double elements) const {
    if (elements > kSomeElements) return {{.styles = {Style::Spike}}, {.styles = {Style::Ones}}};
    std::vector<Recipe> recipes{{.styles = {Style::Ones}}, {.styles = {Style::Rising}}, {.styles = {Style::Spike}}};
    if (elements <= kFewElements) recipes.insert(recipes.end(), recipes_.begin(), recipes_.end());
    for (std::uint64_t seed = 1; elements <= kHandful && seed <= kReseedings; ++seed) {
      recipes.emplace_back(best_.experiment.recipe).seed += seed;
    }
    return recipes;
  }

  bool move_to(const execute::Point& point, bool insists) {
    if (!experiments_.has_room()) return false;
    experiments_.charge(kLocatingCost);
    for (const Site& site : space_.locate(point)) {
      const program::Regime& from = capture_.regimes[best_.experiment.regime];
      if (capture_.regimes[site.regime].tuning != from.tuning) continue;
      Experiment next = best_.experiment;
      next.regime = site.regime;
      next.point = site.point;
      const double elements = space_.elements(site);
      if (elements <= kFewElements) next.extent = Extent::Whole;
      if (adopt(next, current_margin())) return true;
      for (const Recipe& recipe : insists ? alternatives(elements) : std::vector<Recipe>()) {
        next.recipe = recipe;
        if (adopt(next, current_margin())) return true;
      }
    }
    return false;
  }

  bool move_to(Term symbol, std::int64_t value, bool insists) {
    execute::Point point = best_.experiment.point;
    point[symbol] = Term(value);
    return move_to(point, insists);
  }

  void lower_quickly(Term size) {
    const std::int64_t start = execute::value_at(size, best_.experiment.point);
    if (start <= 1 || move_to(size, 1, false)) return;
    for (const std::int64_t extent : execute::tile_extents(capture_.regimes[best_.experiment.regime].target)) {
      if (extent + 1 < start && move_to(size, extent + 1, false)) return;
    }
  }

  /// Brings the symbol nearer to `least`. Faults often start just past a boundary, and are monotone beyond it.
  bool lower(Term symbol, std::int64_t least) {
    const std::optional<std::int64_t> start = best_.experiment.point.at(symbol).value().to_int();
    if (!start || *start == least || *start == 0 || *start == INT64_MIN) return false;
    const std::int64_t sign = *start < 0 ? -1 : 1;
    std::int64_t high = std::abs(*start);
    std::int64_t low = least - 1;
    execute::Indices guesses{0, 1, 2, 3, 4, 5};
    for (const std::int64_t boundary : space_.boundaries()) guesses.insert(guesses.end(), {boundary, boundary + 1});
    for (const std::int64_t guess : guesses) {
      if (guess <= low || guess >= high) continue;
      (move_to(symbol, sign * guess, true) ? high : low) = guess;
    }
    while (high - low > 1 && experiments_.has_room()) {
      const std::int64_t middle = low + (high - low) / 2;
      (move_to(symbol, sign * middle, false) ? high : low) = middle;
    }
    return high != std::abs(*start);
  }

  /// A fault that needs rare values shows in a late cell. With those values at the front, the rest can be cut off.
  void move_cell_to_front() {
    const std::optional<Difference> difference = best_.symptom.difference;
    if (!difference || !difference->kernel || difference->cell.empty() || best_.experiment.extent != Extent::Whole)
      return;
    const std::optional<program::View>& view =
        capture_.regimes[best_.experiment.regime].target.outputs[difference->output].view;
    if (!view || std::ranges::any_of(
                     view->shape, [&](Term extent) { return !substitute(extent, best_.experiment.point).is_number(); }))
      return;
    const execute::Indices shape = execute::values_at(view->shape, best_.experiment.point);
    const std::int64_t position =
        execute::Layout{0, shape, execute::row_major_strides(shape)}.address(difference->cell);
    for (const std::int64_t shift : {position, position - difference->cell.back()}) {
      Experiment next = best_.experiment;
      next.recipe.shift += shift;
      if (shift == 0 || adopt(next, current_margin())) return;
    }
  }

  /// For faults and assumptions that tie sizes to each other.
  bool lower_together() {
    for (const bool halve : {true, false}) {
      execute::Point point = best_.experiment.point;
      for (const Term size : space_.symbols(Kind::Size))
        point[size] = maximum(minimum(1, point[size]), halve ? ceil_div(point[size], 2) : point[size] - 1);
      if (point != best_.experiment.point && move_to(point, true)) return true;
    }
    return false;
  }

  void widen_margin() {
    constexpr std::uint64_t kTries = 64;
    for (std::uint64_t number = 0; number < kTries && best_.symptom.margin < kAmpleMargin; ++number) {
      Experiment next = best_.experiment;
      next.recipe = varied_recipe(capture_, space_, number);
      adopt(next, 1.5 * best_.symptom.margin);
    }
  }

  void simplify_values() {
    if (space_.elements({best_.experiment.regime, best_.experiment.point}) > kFewElements) return;
    Experiment next = best_.experiment;
    for (const Recipe& recipe : recipes_) {
      next.recipe = recipe;
      if (adopt(next, current_margin())) return;
    }
    next = best_.experiment;
    const std::vector<Style> styles = next.recipe.styles;
    while (next.recipe.styles.size() < capture_.arguments.size()) {
      next.recipe.styles.push_back(styles[next.recipe.styles.size() % styles.size()]);
    }
    for (Style& style : next.recipe.styles) {
      const Style old = std::exchange(style, Style::Ones);
      if (old == Style::Ones || !adopt(next, current_margin())) style = old;
    }
  }

  Experiments& experiments_;
  const Space& space_;
  const program::Capture& capture_;
  Evidence best_;
  std::vector<Recipe> recipes_ = plain_recipes(capture_);
};

}  // namespace

Evidence shrink(Experiments& experiments, Evidence evidence) {
  return Shrinker(experiments, std::move(evidence)).shrink();
}

}  // namespace trilift::refute
