#include "driver/regimes.h"

#include <algorithm>
#include <cmath>

#include "execute/cross_check.h"
#include "program/family.h"
#include "term/traverse.h"

namespace trilift::driver {
namespace {

double magnitude(const program::Regime& regime) {
  double total = 0;
  for (const auto& [name, value] : regime.sample) total += std::log1p(std::abs(static_cast<double>(value)));
  return total;
}

/// How many sizes cannot move a step from the sample without leaving the regime. Second, how many of those are 1,
/// since a summary then lacks the index along that axis too.
std::pair<int, int> pins_in(const program::Capture& capture, const program::Regime& regime) {
  Substitution sample;
  for (const auto& [name, value] : regime.sample) sample[variable(name)] = value;
  const Term guard = all_of(regime.guard);
  std::pair<int, int> pins;
  for (const program::Symbol& symbol : capture.symbols) {
    const Term size = symbol.variable;
    if (symbol.kind != program::Symbol::Kind::Size) continue;
    const Term below = size > 1 && substitute(guard, size, size - 1);
    if (!substitute(below || substitute(guard, size, size + 1), sample).is_false()) continue;
    ++pins.first;
    if (substitute(size, sample).is_number(1)) ++pins.second;
  }
  return pins;
}

}  // namespace

bool is_visible(const program::Capture& capture, Term term) {
  using Kind = program::Symbol::Kind;
  return std::ranges::none_of(capture.symbols, [&](const program::Symbol& symbol) {
    return symbol.kind != Kind::Size && symbol.kind != Kind::Parameter && term.mentions(symbol.variable);
  });
}

Regimes::Regimes(const program::Capture& capture, const std::vector<std::size_t>& live, verify::Options options)
    : capture_(capture), options_(std::move(options)) {
  for (const std::size_t index : live) {
    if (capture.regimes[index].status == program::Regime::Status::Ok) runnable_.push_back(index);
  }
  std::ranges::stable_sort(runnable_, {}, [&](std::size_t index) { return magnitude(capture.regimes[index]); });
  std::ranges::remove_copy_if(runnable_, std::back_inserter(order_),
                              [&](std::size_t index) { return program::is_member(capture.regimes[index]); });
}

std::vector<std::size_t> Regimes::representatives() const {
  std::vector<std::size_t> chosen = execute::representative_regimes(capture_);
  const auto dropped =
      std::erase_if(chosen, [&](std::size_t index) { return std::ranges::count(runnable_, index) == 0; });
  // An assumption may exclude a representative, and then the smallest regime that is left stands in.
  if (dropped > 0 && !order_.empty() && std::ranges::count(chosen, order_[0]) == 0) chosen.push_back(order_[0]);
  return chosen;
}

std::optional<std::size_t> Regimes::wider_than(std::size_t index) const {
  const auto pins = [&](std::size_t other) { return pins_in(capture_, capture_.regimes[other]); };
  const std::size_t best = *std::ranges::min_element(order_, {}, pins);
  return pins(best) < pins(index) ? std::optional(best) : std::nullopt;
}

Terms Regimes::conditions(std::size_t index) const {
  return program::claimed_conditions(capture_, capture_.regimes[index]);
}

verify::Verifier& Regimes::verifier(std::size_t index) {
  auto& verifier = verifiers_[index];
  if (!verifier) verifier = std::make_unique<verify::Verifier>(capture_, capture_.regimes[index], options_);
  return *verifier;
}

}  // namespace trilift::driver
