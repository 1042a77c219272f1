#include "refute/space.h"

#include <algorithm>
#include <cmath>
#include <set>
#include <unordered_map>

#include "algebra/constants.h"
#include "execute/survey.h"
#include "term/evaluate.h"
#include "term/polynomial.h"

namespace trilift::refute {
namespace {

using Kind = program::Symbol::Kind;

constexpr std::int64_t kLargestBoundary = std::int64_t{1} << 40;
/// Enough to meet each distinct kernel, and a few sizes of its tiles.
constexpr std::size_t kSurveyedRegimes = 64;

class Constants {
 public:
  void add(double value) {
    if (std::isfinite(value) && std::abs(value) < 1e39 && value != 0) values_.insert(value);
  }

  void add(Term term) {
    visit(term, [&](Term part) {
      if (part.is_number()) add(part.value().to_double());
      if (!part.is(Op::Polynomial)) return true;
      for (const auto& monomial : polynomial_of(part).monomials()) add(monomial.coefficient.to_double());
      return true;
    });
  }

  void add(const program::Run& run) {
    execute::for_each_operation(run, [&](const ttir::Kernel& kernel, const ttir::Operation& operation) {
      if (operation.code != ttir::Code::Constant) return;
      const DType dtype = kernel.types[operation.results[0]].dtype;
      add(is_float(dtype) ? approximate(algebra::recover_constant(operation.real, dtype))
                          : static_cast<double>(operation.integer));
    });
    for (const program::Step& step : run.steps) {
      if (const auto* assign = std::get_if<program::Assign>(&step)) add(assign->value);
      if (const auto* launch = std::get_if<program::Launch>(&step)) {
        for (const Term extent : launch->grid) add(extent);
        for (const program::LaunchArgument& argument : launch->arguments) add(argument.value);
      }
    }
  }

  [[nodiscard]] const std::set<double>& values() const { return values_; }

 private:
  std::set<double> values_;
};

}  // namespace

Space::Space(const program::Capture& capture, const std::vector<std::size_t>& regimes)
    : capture_(&capture), common_(capture, everywhere_) {
  std::vector<std::tuple<std::int64_t, bool, std::size_t>> ranked;
  for (const std::size_t index : regimes) {
    ranked.emplace_back(execute::largest_tile(capture.regimes[index].target), capture.regimes[index].tuning, index);
  }
  std::ranges::sort(ranked, {}, [](const auto& entry) {
    return std::tuple(std::get<1>(entry), std::get<0>(entry), std::get<2>(entry));
  });
  for (const auto& entry : ranked) regimes_.push_back(std::get<2>(entry));
  for (const Kind kind : {Kind::Size, Kind::Stride, Kind::Parameter, Kind::Choice}) symbols_[kind];
  for (const program::Symbol& symbol : capture.symbols) symbols_[symbol.kind].push_back(symbol.variable);
  survey();
}

void Space::survey() {
  Constants constants;
  Constants limits;
  std::set<std::int64_t> boundaries;
  std::set<std::uint64_t> outlines;
  for (const std::size_t index : regimes_) {
    const program::Regime& regime = capture_->regimes[index];
    const execute::Indices extents = execute::tile_extents(regime.target);
    boundaries.insert(extents.begin(), extents.end());
    for (const Term condition : regime.guard) limits.add(condition);
    if (outlines.size() >= kSurveyedRegimes || !outlines.insert(execute::outline_of(regime.target)).second) continue;
    Constants own;
    own.add(regime.target);
    if (regime.reference) own.add(*regime.reference);
    for (const double value : own.values()) constants.add(value);
    for (const double value : own.values()) {
      if (value != std::round(value) || std::abs(value) > kLargestBoundary) continue;
      const auto whole = static_cast<std::int64_t>(std::abs(value));
      boundaries.insert(whole);
      for (const std::int64_t extent : extents) boundaries.insert(whole * extent);
    }
  }
  for (const double limit : limits.values()) {
    // A guard holds `N > 64` as `N - 65 >= 0`.
    if (std::abs(limit) <= kLargestBoundary) boundaries.insert(std::llround(std::abs(limit)) / 2 * 2);
  }
  std::ranges::copy_if(boundaries, std::back_inserter(boundaries_),
                       [](std::int64_t value) { return value > 1 && value <= kLargestBoundary; });
  landmarks_.assign(constants.values().begin(), constants.values().end());
}

const execute::PointFinder& Space::finder(std::size_t regime) const {
  return finders_.try_emplace(regime, *capture_, capture_->regimes[regime]).first->second;
}

std::vector<Site> Space::locate(const execute::Point& point, const std::vector<std::size_t>& among) const {
  execute::Point open = point;
  for (const Term choice : symbols(Kind::Choice)) open.erase(choice);
  // Regimes share most of their guards.
  std::unordered_map<Term, bool> known;
  const auto may_hold = [&](Term condition) {
    const auto [entry, added] = known.try_emplace(condition);
    if (added) entry->second = execute::holds_at({condition}, open);
    return entry->second;
  };
  std::vector<Site> sites;
  for (const std::size_t index : among) {
    if (!std::ranges::all_of(capture_->regimes[index].guard, may_hold)) continue;
    execute::Point whole = finder(index).completed(open);
    if (finder(index).admits(whole)) sites.push_back({index, std::move(whole)});
  }
  return sites;
}

std::vector<Site> Space::locate(const execute::Point& point) const { return locate(point, regimes_); }

std::vector<Site> Space::locate_untuned(const execute::Point& point) const {
  std::vector<std::size_t> untuned;
  for (std::size_t index = 0; index < capture_->regimes.size(); ++index) {
    const program::Regime& regime = capture_->regimes[index];
    if (regime.status == program::Regime::Status::Ok && !regime.tuning) untuned.push_back(index);
  }
  return locate(point, untuned);
}

double Space::elements(const Site& site) const {
  double total = 0;
  const auto add = [&](Term count) {
    const Term value = substitute(count, site.point);
    if (value.is_number()) total += value.value().to_double();
  };
  for (const program::Buffer& buffer : capture_->regimes[site.regime].target.buffers) {
    if (!buffer.is_argument) add(buffer.size);
  }
  for (const program::Argument& argument : capture_->arguments) {
    Term count = argument.kind == program::Argument::Kind::Tensor ? 1 : 0;
    for (const Term extent : argument.shape) count = count * extent;
    add(count);
  }
  return total;
}

}  // namespace trilift::refute
