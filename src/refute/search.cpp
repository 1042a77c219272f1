#include "refute/search.h"

#include <algorithm>
#include <array>
#include <numeric>
#include <random>
#include <ranges>
#include <set>

#include "execute/probing.h"
#include "execute/survey.h"
#include "refute/branch_conditions.h"
#include "refute/witness.h"
#include "smt/solver.h"

namespace trilift::refute {
namespace {

using execute::Indices;
using execute::Point;
using execute::Recipe;
using program::Fault;
using Kind = program::Symbol::Kind;
using Recipes = std::vector<Recipe>;

// Budgets and costs are in operations on lanes, which take some nanoseconds each.
constexpr std::uint64_t kMillion = 1'000'000;
constexpr std::uint64_t kFirstStage = 12 * kMillion;
/// Of finding a point's regime, and of one query to the solver.
constexpr std::uint64_t kLocatingCost = 10'000;
constexpr std::uint64_t kQueryCost = 600'000;
/// Up to this size, a boundary is cheap enough to try from every side.
constexpr std::int64_t kLargestNearEdge = 8192;
/// The elements that one run may have if it is to be one among many, or to be repeated with many recipes.
constexpr double kMostElementsAtAnEdge = 3e5;
constexpr double kMostElementsToVary = 1e4;
/// Just past the usual largest tile, so that an axis has a second one.
constexpr std::int64_t kPastATile = 1025;
/// Beyond any `--max-elements`.
constexpr std::int64_t kBeyondAnySize = std::int64_t{1} << 41;
/// Of the autotuner's configurations at one point; the next point gets the next ones.
constexpr std::size_t kSitesAtOnce = 8;

class Search {
 public:
  Search(Experiments& experiments, const std::vector<Suspect>& suspects, Depth depth)
      : experiments_(experiments),
        space_(experiments.space()),
        capture_(*experiments.inquiry().capture),
        suspects_(suspects),
        depth_(depth) {}

  std::map<Fault, Evidence> run() {
    struct Stage {
      void (Search::*explore)();
      std::uint64_t budget;
    };
    // The stages that give the most readable findings come first, and the search ends with the first that finds one.
    // A budget is larger where single runs are: at a witness or a far edge, one may have millions of elements.
    // clang-format off
    constexpr std::array kStages{
        Stage{&Search::small_sizes,    kFirstStage},     // masks, signs and most other slips
        Stage{&Search::single_cells,   800 * kMillion},  // the same, where even the least call is too large to run
        Stage{&Search::unusual_values, 12 * kMillion},   // ties, zeros, thresholds and -inf
        Stage{&Search::second_tiles,   30 * kMillion},   // what a loop carries, and what programs share
        Stage{&Search::tile_edges,     25 * kMillion},   // off by one at a tile or at a guard
        Stage{&Search::witnesses,      80 * kMillion},   // where the solver says that an obligation fails
        Stage{&Search::doubted_cells,  800 * kMillion},  // the same in such a call, and more values
        Stage{&Search::leads,          60 * kMillion},   // each branch of the two sides that were not shown equal
        Stage{&Search::extremes,       40 * kMillion},   // integers that wrap, and floats that round
        Stage{&Search::far_edges,      120 * kMillion},  // guards at large sizes
        Stage{&Search::pairs_of_edges, 40 * kMillion},   // orders of tiles
        Stage{&Search::each_regime,    30 * kMillion},   // branches that no size so far has taken
        Stage{&Search::random_calls,   40 * kMillion},   // whatever the others did not think of
        Stage{&Search::long_axes,      60 * kMillion},   // loops that stop early
    };
    // clang-format on
    for (const auto& [explore, budget] : kStages) {
      if (depth_ == Depth::Glance && explore != &Search::small_sizes && explore != &Search::unusual_values &&
          explore != &Search::second_tiles)
        break;
      experiments_.allow(depth_ == Depth::Glance ? budget / 3 : budget);
      try {
        (this->*explore)();
      } catch (const Exhausted&) {
        // A stage that meets sizes beyond 64 bits, or sizes that depend on data, leaves the rest to the next.
        continue;
      } catch (const Unsupported&) {
        continue;
      }
      if (is_refuted()) break;
    }
    return found_;
  }

 private:
  [[nodiscard]] bool is_refuted() const {
    return std::ranges::any_of(found_, [&](const auto& entry) {
      return std::ranges::count(experiments_.inquiry().semantics.allowed, entry.first) == 0;
    });
  }

  [[nodiscard]] bool has_room() const { return depth_ == Depth::Glance ? keeps_going() : experiments_.has_room(); }

  /// Costly stages stop at their first finding. Cheap ones go on, for other kinds.
  [[nodiscard]] bool keeps_going() const { return experiments_.has_room() && !is_refuted(); }

  void attempt(Experiment experiment, const Recipes& recipes) {
    const auto pinned = experiment.recipe.pinned;
    for (const Recipe& recipe : recipes) {
      if (!has_room()) return;
      experiment.recipe = recipe;
      experiment.recipe.pinned = pinned;
      const std::vector<Evidence> results = experiments_.run(experiment);
      for (const Evidence& evidence : results) found_.try_emplace(evidence.symptom.kind, evidence);
      if (!results.empty() && is_refuted()) return;
    }
  }

  template <typename Function>
  auto with_solver(const Function& function) {
    const std::uint64_t before = smt::query_count();
    auto result = function();
    experiments_.charge((smt::query_count() - before) * kQueryCost);
    return result;
  }

  /// The wishes, moved into a searched regime if they are in none.
  std::optional<Point> searched(const Point& wishes) {
    const auto is_searched = [&](const Point& point) {
      experiments_.charge(kLocatingCost);
      return !space_.locate(point).empty();
    };
    const Point point = space_.completed(wishes);
    if (is_searched(point)) return point;
    if (!least_) least_ = with_solver([&] { return space_.finder(space_.regimes()[0]).near({}); }).value_or(point);
    // Guards are mostly bounds and multiples, which the least point shows without asking the solver again.
    Point repaired = *least_;
    for (const Kind kind : {Kind::Size, Kind::Parameter, Kind::Stride}) {
      for (const Term symbol : space_.symbols(kind)) {
        const Term old = repaired.at(symbol);
        const Term wish = point.at(symbol);
        for (const Term value : {wish, kind == Kind::Size ? ceil_div(wish, old) * old : old, old}) {
          repaired[symbol] = value;
          if (value == old || is_searched(repaired)) break;
        }
      }
    }
    // A relation ties sizes together, as `T <= B*L` does, so one can grow only with another.
    const auto largest = std::ranges::max_element(sizes_, {}, [&](Term size) { return point.at(size).value(); });
    if (!capture_.implied.empty() && largest != sizes_.end() && repaired.at(*largest) != point.at(*largest)) {
      for (const Term other : sizes_ | std::views::reverse) {
        Point grown = point;
        grown[other] = point.at(*largest);
        if (is_searched(grown)) return grown;
      }
    }
    return repaired;
  }

  void attempt(const Point& wishes, const Recipes& recipes, bool repeats = false) {
    const std::optional<Point> point = has_room() ? searched(wishes) : std::nullopt;
    if (!point || (!repeats && !visited_.insert(execute::describe(capture_, *point)).second)) return;
    const std::vector<Site> sites = space_.locate(*point);
    for (std::size_t count = 0; count < std::min(sites.size(), kSitesAtOnce); ++count) {
      const Site& site = sites[sites.size() <= kSitesAtOnce ? count : next_site_++ % sites.size()];
      attempt(Experiment{site.regime, site.point}, recipes);
    }
  }

  [[nodiscard]] Point with_sizes(std::int64_t all, Term symbol = {}, std::int64_t value = 0) const {
    Point point;
    for (const Term size : sizes_) point[size] = Term(size == symbol ? value : all);
    return point;
  }

  /// Strides and parameters, at random.
  Point varied(Point point) {
    for (const program::Argument& argument : capture_.arguments) {
      std::vector<std::size_t> axes(argument.strided ? argument.shape.size() : 0);
      std::iota(axes.begin(), axes.end(), 0);
      for (std::size_t axis = 1; axis < axes.size(); ++axis) std::swap(axes[axis], axes[random_() % (axis + 1)]);
      Term reach = 1;
      for (const std::size_t axis : axes) {
        const std::uint64_t way = random_() % 8;
        const Term stride = way == 0 ? Term(0) : way == 1 ? reach + 1 : way == 2 ? 2 * reach : reach;
        if (argument.strides[axis].is(Op::Variable)) point[argument.strides[axis]] = stride;
        const Term next = substitute(stride * argument.shape[axis], point);
        if (next.is_number()) reach = maximum(reach, next);
      }
    }
    for (const Term parameter : space_.symbols(Kind::Parameter)) {
      const std::vector<double>& landmarks = space_.landmarks();
      const double landmark = landmarks.empty() ? 3 : round_to(DType::F32, landmarks[random_() % landmarks.size()]);
      if (parameter.sort() == Sort::Real) {
        const std::array values{0.5, 2.0, 0x1p-10, -1.5, 0.0, 1.0, 0.25, 24.0, landmark, 2 * landmark};
        point[parameter] = real(Rational::exactly(values[random_() % values.size()]));
      } else {
        const Term size = sizes_.empty() ? Term(2) : point.at(sizes_[random_() % sizes_.size()]);
        const Term near = integer(Rational::exactly(std::clamp(landmark, -1e9, 1e9)).floor());
        const std::array values{Term(0), Term(-1), Term(1), Term(2), Term(-2), size, -size, size - 1, near, near + 1};
        point[parameter] = values[random_() % values.size()];
      }
    }
    return point;
  }

  [[nodiscard]] bool has_more_than_sizes() const {
    return !space_.symbols(Kind::Stride).empty() || !space_.symbols(Kind::Parameter).empty();
  }

  /// Every mix of the sizes 1 to 3 as far as there is room, by increasing product.
  void small_sizes() {
    constexpr std::size_t kMostMixes = 729;
    std::vector<Indices> mixes{{}};
    for (std::size_t count = 0; count < sizes_.size(); ++count) {
      std::vector<Indices> longer;
      for (const std::int64_t size : {1, 2, 3}) {
        for (const Indices& mix : mixes) longer.emplace_back(mix).push_back(size);
      }
      std::ranges::stable_sort(longer, {}, [](const Indices& mix) { return execute::Layout{0, mix, {}}.count(); });
      longer.resize(std::min(longer.size(), kMostMixes));
      mixes = std::move(longer);
    }
    // The first point is worth all the plain recipes, however large the searched regimes make it.
    for (const Recipe& recipe : plain_) {
      experiments_.allow(kFirstStage);
      if (!is_refuted()) attempt(with_sizes(1), {recipe}, true);
    }
    for (const program::Symbol& symbol : capture_.symbols) {
      for (const std::int64_t others : {1, 2}) {
        if (symbol.least == 0) attempt(with_sizes(others, symbol.variable, 0), plain_);
      }
    }
    for (const Indices& mix : mixes) {
      Point point;
      for (std::size_t index = 0; index < mix.size(); ++index) point[sizes_[index]] = Term(mix[index]);
      attempt(point, plain_);
      for (int count = 0; count < 6 && has_more_than_sizes(); ++count) attempt(varied(point), {plain_.front()});
    }
  }

  void attempt_on_demand(Experiment experiment, const Recipe& recipe) {
    experiment.extent = Extent::Cells;
    if (keeps_going() && experiments_.needs_single_cells()) attempt(std::move(experiment), {recipe});
  }

  /// The least call, in each configuration of the autotuner. Each recipe is tried in another one.
  void single_cells() {
    const std::optional<Point> point = experiments_.needs_single_cells() ? searched(with_sizes(1)) : std::nullopt;
    const std::vector<Site> sites = point ? space_.locate(*point) : std::vector<Site>();
    for (std::size_t turn = 0; !sites.empty() && turn < std::max(sites.size(), probing_.size()); ++turn) {
      const Site& site = sites[turn % sites.size()];
      attempt_on_demand({site.regime, site.point}, probing_[turn < probing_.size() ? turn : 0]);
    }
  }

  void doubted_cells() {
    const auto doubts = ordered_doubts();
    for (const auto& [regime, doubt] : doubts) {
      if (!keeps_going() || !experiments_.needs_single_cells()) return;
      const auto experiment =
          with_solver([&] { return experiment_for(capture_, space_, regime, *doubt, boolean(true)); });
      if (experiment) attempt_on_demand({regime, experiment->point, {}, {}, {}, experiment->cell}, probing_[0]);
    }
    const std::optional<Point> point = doubts.empty() ? std::nullopt : space_.finder(doubts[0].first).near({});
    for (std::uint64_t number = 0; point && number < execute::kStyles; ++number) {
      // From the last style, since the first ones are like those that have been tried.
      Recipe recipe = varied_recipe(capture_, space_, execute::kStyles - 1 - number);
      recipe.scales_weights = true;
      attempt_on_demand({doubts[0].first, *point}, recipe);
    }
  }

  void unusual_values() {
    constexpr std::uint64_t kRecipes = 160;
    constexpr std::uint64_t kLevels = 12;
    for (std::uint64_t number = 0; number < kRecipes && keeps_going(); ++number) {
      Point point = with_sizes(3);
      if (!sizes_.empty()) point[sizes_.back()] = Term(number / execute::kStyles % 3 == 1 ? 2 : 7);
      attempt(number < execute::kStyles ? point : varied(point), {varied_recipe(capture_, space_, number)}, true);
    }
    experiments_.allow(kFirstStage / 2);
    for (std::uint64_t seed = 0; seed < kLevels && keeps_going(); ++seed) {
      attempt(with_sizes(3), {{.styles = {execute::Style::Level}, .seed = seed, .landmarks = space_.landmarks()}},
              true);
    }
  }

  /// The cheapest calls with a second iteration or a second program.
  void second_tiles() {
    for (const std::int64_t extent : extents_ | std::views::reverse) {
      for (const Term symbol : sizes_ | std::views::reverse) {
        if (keeps_going()) attempt(with_sizes(1, symbol, extent + 1), {random_values_, plain_.back()});
      }
    }
  }

  void tile_edges() {
    for (const std::int64_t boundary : space_.boundaries()) {
      for (const std::int64_t size : {boundary + 1, boundary, boundary - 1, 2 * boundary + 1}) {
        if (boundary > kLargestNearEdge || !keeps_going()) return;
        for (const Term symbol : sizes_) attempt(with_sizes(2, symbol, size), {random_values_, plain_.back()});
        if (size == boundary + 1 && std::pow(size, sizes_.size()) < kMostElementsAtAnEdge)
          attempt(with_sizes(size), {random_values_});
      }
    }
  }

  /// A tile past each larger boundary, along one axis at a time. The last axis is the likeliest to be looped over.
  void far_edges() {
    for (const Term symbol : sizes_ | std::views::reverse) {
      for (const std::int64_t boundary : space_.boundaries()) {
        if (boundary <= kLargestNearEdge) continue;
        if (keeps_going()) attempt(with_sizes(1, symbol, boundary + widest_ + 1), {spike_, rising_});
      }
    }
  }

  /// Many tiles along one axis and two along another, where an order of tiles can go wrong.
  void pairs_of_edges() {
    constexpr std::int64_t kLargestProduct = 100'000;
    const std::int64_t across = widest_ + 1;
    for (const std::int64_t boundary : space_.boundaries()) {
      if (boundary < across || boundary * across > kLargestProduct) continue;
      for (const Term first : sizes_) {
        for (const Term second : sizes_) {
          Point point = with_sizes(1, first, boundary + 1);
          point[second] = Term(across);
          if (first != second && keeps_going()) attempt(point, {random_values_});
        }
      }
    }
  }

  /// Each distinct doubt once in its first and last regime, and then in the others.
  [[nodiscard]] std::vector<std::pair<std::size_t, const verify::Doubt*>> ordered_doubts() const {
    std::map<std::size_t, const Suspect*> by_regime;
    for (const Suspect& suspect : suspects_) by_regime[suspect.regime] = &suspect;
    std::map<std::tuple<bool, std::optional<Fault>, int, std::uint64_t>,
             std::vector<std::pair<std::size_t, const verify::Doubt*>>>
        groups;
    for (const std::size_t regime : space_.regimes()) {
      const std::uint64_t outline = execute::outline_of(capture_.regimes[regime].target);
      for (const verify::Doubt& doubt : by_regime.at(regime)->doubts) {
        if (!doubt.witness.empty())
          groups[{!doubt.fault, doubt.fault, doubt.where.line, outline}].emplace_back(regime, &doubt);
      }
    }
    std::vector<std::pair<std::size_t, const verify::Doubt*>> result;
    for (std::size_t round = 0, before = 1; result.size() != before; ++round) {
      before = result.size();
      for (const auto& [key, group] : groups) {
        if (round < group.size()) result.push_back(group[round % 2 == 0 ? round / 2 : group.size() - 1 - round / 2]);
      }
    }
    return result;
  }

  /// `variety` is the number of further recipes that a small experiment gets.
  void follow(std::size_t regime, const verify::Doubt& doubt, Term lead, std::uint64_t variety) {
    const auto experiment = with_solver([&] { return experiment_for(capture_, space_, regime, doubt, lead); });
    if (!experiment) return;
    const bool large = space_.elements({regime, experiment->point}) > kMostElementsToVary;
    // Rising values move a running maximum in every iteration, and falling ones in none after the first.
    const Recipe falling{.styles = {execute::Style::Falling}};
    attempt(*experiment, large ? Recipes{spike_, rising_, falling, plain_.back()} : plain_);
    for (std::uint64_t number = 0; !large && number < variety && keeps_going(); ++number) {
      attempt(*experiment, {varied_recipe(capture_, space_, number)});
    }
  }

  void witnesses() {
    for (const auto& [regime, doubt] : ordered_doubts()) {
      if (keeps_going()) follow(regime, *doubt, boolean(true), execute::kStyles);
    }
  }

  void leads() {
    for (const auto& [regime, doubt] : ordered_doubts()) {
      for (const Term lead : keeps_going() ? leads_in(doubt->sides) : Terms()) {
        if (keeps_going()) follow(regime, *doubt, lead, 0);
      }
    }
  }

  /// The point with the symbol as large as the searched regimes allow, if they allow it to grow without a gap.
  Point stretched(Point point, Term symbol) {
    const auto fits = [&](std::int64_t value) {
      experiments_.charge(kLocatingCost);
      point[symbol] = Term(value);
      return !space_.locate(point).empty();
    };
    const std::int64_t start = execute::value_at(symbol, point);
    // Steps of the starting value keep a size the multiple that it has to be.
    const std::int64_t unit = start > 3 ? start : 1;
    std::int64_t best = start / unit;
    for (std::int64_t factor = 2; factor * unit < kBeyondAnySize; factor *= 2) {
      if (factor > best && fits(factor * unit)) best = factor;
    }
    for (std::int64_t step = best / 2; step > 0; step /= 2) {
      if (fits((best + step) * unit)) best += step;
    }
    point[symbol] = Term(best * unit);
    return point;
  }

  /// The far ends of the domain, where 32 bits run out and capped grids fall short.
  void extremes() {
    Terms symbols = sizes_;
    for (const Kind kind : {Kind::Stride, Kind::Parameter}) {
      std::ranges::copy_if(space_.symbols(kind), std::back_inserter(symbols),
                           [](Term term) { return term.sort() == Sort::Int; });
    }
    for (const std::int64_t others : {std::int64_t{3}, kPastATile}) {
      const std::optional<Point> start = searched(with_sizes(others));
      for (std::size_t index = 0; start && index < symbols.size() && keeps_going(); ++index) {
        for (const Site& site : space_.locate(stretched(*start, symbols[index]))) {
          if (keeps_going()) attempt({site.regime, site.point, {}, Extent::Outline}, {random_values_});
        }
      }
    }
  }

  void each_regime() {
    // Every size may get this value, so a run past a wider tile would not fit the budget.
    constexpr std::int64_t kWidestToPass = 128;
    for (const std::size_t regime : space_.regimes()) {
      if (!keeps_going()) return;
      const Indices extents = execute::tile_extents(capture_.regimes[regime].target);
      const std::int64_t past = extents.empty() || extents.back() > kWidestToPass ? 3 : extents.back() + 1;
      for (const Indices& wishes : {Indices{2, 3}, Indices{past, 3}}) {
        const auto point = with_solver([&] { return space_.finder(regime).near_sizes(wishes); });
        if (point && visited_.insert(std::to_string(regime) + execute::describe(capture_, *point)).second) {
          attempt({regime, *point}, {random_values_});
        }
      }
    }
  }

  std::int64_t random_size() {
    const Indices& boundaries = space_.boundaries();
    const std::uint64_t way = random_() % 8;
    if (way < 3 || boundaries.empty()) return static_cast<std::int64_t>(1 + random_() % (way == 0 ? 40 : 5));
    const std::int64_t boundary = boundaries[std::min(random_() % boundaries.size(), random_() % boundaries.size())];
    if (way < 6) return static_cast<std::int64_t>(1 + random_() % (4 * boundary));
    return static_cast<std::int64_t>(1 + random_() % 9) * boundary + static_cast<std::int64_t>(random_() % 3) - 1;
  }

  void random_calls() {
    constexpr double kLargestProduct = 60'000;
    constexpr std::uint64_t kCalls = 1500;
    for (std::uint64_t number = 0; number < kCalls && keeps_going(); ++number) {
      Point point;
      double product = 1;
      for (const Term size : sizes_) {
        const std::int64_t value = random_size();
        point[size] = Term(value);
        product *= static_cast<double>(value);
      }
      if (product > kLargestProduct) continue;
      attempt(varied(point), {number % 2 == 0 ? random_values_ : varied_recipe(capture_, space_, number / 2)}, true);
    }
  }

  void long_axes() {
    // Two of the largest tiles that Triton allows.
    constexpr std::int64_t kLongest = 1 << 21;
    for (const Term symbol : sizes_ | std::views::reverse) {
      for (std::int64_t size = kPastATile; size < kLongest && keeps_going(); size = 4 * size - 3) {
        attempt(with_sizes(1, symbol, size), {rising_});
      }
    }
  }

  Experiments& experiments_;
  const Space& space_;
  const program::Capture& capture_;
  const std::vector<Suspect>& suspects_;
  Depth depth_;
  const Terms& sizes_ = space_.symbols(Kind::Size);
  Indices extents_ = execute::tile_extents(capture_.regimes[space_.regimes()[0]].target);
  std::int64_t widest_ = extents_.empty() ? 2 : extents_.back();
  /// From the easiest to read to the one that is likeliest to show a fault in padding.
  Recipes plain_ = plain_recipes(capture_);
  /// For a single run at some sizes: no two cells are alike by design.
  Recipe random_values_{.styles = {execute::Style::Random}};
  /// Both make the last element count, however many come before it.
  Recipe spike_{.styles = {execute::Style::Spike}};
  Recipe rising_{.styles = {execute::Style::Rising}};
  Recipes probing_ = execute::probing_recipes();
  std::map<Fault, Evidence> found_;
  std::set<std::string> visited_;
  std::optional<Point> least_;
  std::size_t next_site_ = 0;
  std::mt19937_64 random_{1};
};

}  // namespace

std::map<Fault, Evidence> search(Experiments& experiments, const std::vector<Suspect>& suspects, Depth depth) {
  return Search(experiments, suspects, depth).run();
}

}  // namespace trilift::refute
