#include "driver/premises.h"

#include <algorithm>
#include <nlohmann/json.hpp>
#include <ranges>

#include "execute/cross_check.h"
#include "execute/survey.h"
#include "program/field.h"
#include "program/relations.h"
#include "program/signature.h"
#include "program/steering.h"
#include "refute/meets.h"
#include "refute/refute.h"

namespace trilift::driver {
namespace {

using nlohmann::json;

/// Each round rules out at least one choice, and a dozen is usual.
constexpr int kMostRounds = 200;

program::Capture signature_with(const json& signature, json assumptions) {
  const json narrowed{{"symbols", signature.at("symbols")},
                      {"arguments", signature.at("arguments")},
                      {"max_elements", signature.at("max_elements")},
                      {"assume", std::move(assumptions)}};
  return program::read_signature(program::Field(narrowed, "request.premises"));
}

std::set<std::string> index_tensors(const program::Capture& capture) {
  std::set<std::string> names;
  for (const std::size_t index : execute::representative_regimes(capture)) {
    const program::Regime& regime = capture.regimes[index];
    names.merge(program::steering_arguments(regime.target));
    if (regime.reference) names.merge(program::steering_arguments(*regime.reference));
  }
  return names;
}

std::set<std::string> tensors_in(const program::Capture& signature) {
  std::set<std::string> names;
  for (const program::Argument& argument : signature.arguments) {
    if (program::is_related(signature, argument.name) ||
        std::ranges::count(signature.assumptions, argument.name, &program::Assumption::tensor) > 0)
      names.insert(argument.name);
  }
  return names;
}

bool has_tile(const program::Capture& capture, std::int64_t extent) {
  return std::ranges::any_of(capture.regimes, [&](const program::Regime& regime) {
    return std::ranges::count(execute::tile_extents(regime.target), extent) > 0;
  });
}

bool has(const Premises::Choice& choice, std::size_t position) { return std::ranges::count(choice, position) > 0; }

bool meet(const Premises::Choice& choice, const std::set<std::size_t>& others) {
  return std::ranges::any_of(choice, [&](std::size_t position) { return others.contains(position); });
}

Premises::Choice in_order(const Premises::Choice& chosen, Premises::Choice among) {
  std::erase_if(among, [&](std::size_t position) { return !has(chosen, position); });
  return among;
}

}  // namespace

Premises::Premises(const json& request, const program::Capture& capture) {
  const json& given = request.at("premises");
  json signature;
  for (const char* key : {"symbols", "arguments", "max_elements", "assume"})
    signature[key] = request.at("capture").at(key);
  std::optional<std::set<std::string>> indices;
  std::vector<bool> is_usable;
  for (const json& condition : given.at("conditions")) {
    conditions_.push_back({condition.at("text"), signature_with(signature, condition.at("assume")),
                           condition.contains("bound") && has_tile(capture, condition.at("bound")),
                           std::make_shared<const json>(condition.at("assume"))});
    const std::set<std::string> named = tensors_in(conditions_.back().alone);
    if (!named.empty() && !indices) indices = index_tensors(capture);
    is_usable.push_back(named.empty() || std::ranges::includes(*indices, named));
  }
  const auto usable = [&](Choice choice) {
    std::erase_if(choice, [&](std::size_t position) { return !is_usable.at(position); });
    return choice;
  };
  kept_ = usable(given.at("kept"));
  for (const json& guess : given.at("guesses")) {
    const Choice choice = usable(guess);
    if (!choice.empty() && std::ranges::count(guesses_, choice) == 0) guesses_.push_back(choice);
  }
  signature_ = std::make_shared<const json>(std::move(signature));
}

Premises::Choice Premises::add(const std::vector<program::Assumption>& conditions) {
  Choice added;
  for (const program::Assumption& condition : conditions) {
    added.push_back(conditions_.size());
    conditions_.push_back({condition.text, {.assumptions = {condition}}});
  }
  return added;
}

void Premises::impose(const Choice& choice, program::Capture& capture) const {
  const auto is_requested = [&](std::size_t position) { return conditions_[position].requested != nullptr; };
  if (std::ranges::any_of(choice, is_requested)) {
    // They are read together, because what they imply about the sizes may take several.
    json assumptions = signature_->at("assume");
    for (const std::size_t position : choice | std::views::filter(is_requested)) {
      for (const json& each : *conditions_[position].requested) assumptions.push_back(each);
    }
    program::Capture narrowed = signature_with(*signature_, std::move(assumptions));
    capture.assumptions = std::move(narrowed.assumptions);
    capture.relations = std::move(narrowed.relations);
    capture.implied = std::move(narrowed.implied);
  }
  for (const std::size_t position : choice) {
    if (!is_requested(position)) capture.assumptions.push_back(conditions_[position].alone.assumptions.at(0));
  }
}

std::string Premises::text(const Choice& choice) const {
  std::vector<std::string> parts;
  for (const std::size_t position : choice) {
    const std::string& text = conditions_[position].text;
    // `0 <= ids` and `ids < M` make `0 <= ids < M`.
    const std::string name = text.substr(0, text.find(" <"));
    const auto lower = std::ranges::find_if(parts, [&](const std::string& part) {
      return part.ends_with(" <= " + name) && std::ranges::count(part, ' ') == 2;
    });
    if (lower != parts.end()) {
      *lower += text.substr(name.size());
    } else {
      parts.push_back(text.find(" or ") == std::string::npos ? text : "(" + text + ")");
    }
  }
  std::string result;
  for (const std::string& part : parts) result += (result.empty() ? "" : " and ") + part;
  return result;
}

bool Premises::learn(const refute::Finding& finding, const Choice& choice, const Choice& among) {
  std::set<std::size_t>& broken = broken_.emplace_back();
  const bool is_stray = finding.kind == program::Fault::OutOfBounds || finding.kind == program::Fault::Overflow;
  for (std::size_t position = 0; position < conditions_.size(); ++position) {
    if (conditions_[position].fits_a_tile && !is_stray) continue;
    if (!has(choice, position) && !refute::meets(finding, conditions_[position].alone)) broken.insert(position);
  }
  return meet(among, broken);
}

bool Premises::fails_despite(const Choice& choice) const {
  return std::ranges::any_of(broken_, [&](const std::set<std::size_t>& broken) { return !meet(choice, broken); });
}

Premises::Choice Premises::strongest_of(const Choice& among) const {
  Choice chosen;
  for (const std::set<std::size_t>& broken : broken_) {
    const auto strongest =
        std::find_if(among.rbegin(), among.rend(), [&](std::size_t position) { return broken.contains(position); });
    if (strongest != among.rend() && !meet(chosen, broken)) chosen.push_back(*strongest);
  }
  // One that came early may have nothing left to exclude.
  const auto excluded = [&](const Choice& choice) {
    return std::ranges::count_if(broken_, [&](const std::set<std::size_t>& broken) { return meet(choice, broken); });
  };
  for (const std::size_t position : in_order(chosen, among)) {
    Choice fewer = chosen;
    std::erase(fewer, position);
    if (excluded(fewer) == excluded(chosen)) chosen = std::move(fewer);
  }
  return in_order(chosen, among);
}

Premises::Choice Premises::fewest_of(const Choice& among) const {
  Choice chosen;
  std::vector<std::set<std::size_t>> open = broken_;
  while (!open.empty()) {
    const std::size_t best = *std::ranges::max_element(among, {}, [&](std::size_t position) {
      return std::ranges::count_if(open, [&](const auto& broken) { return broken.contains(position); });
    });
    chosen.push_back(best);
    std::erase_if(open, [&](const auto& broken) { return broken.contains(best); });
  }
  // Then each is dropped, or gives way to the weakest that does as well.
  for (std::size_t index = chosen.size(); index-- > 0;) {
    const auto place = chosen.begin() + static_cast<std::ptrdiff_t>(index);
    chosen.erase(place);
    if (!fails_despite(chosen)) continue;
    for (const std::size_t position : among) {
      chosen.push_back(position);
      if (!fails_despite(chosen)) break;
      chosen.pop_back();
    }
  }
  return in_order(chosen, among);
}

std::optional<Premises::Choice> Premises::needed(const Choice& among, const program::Capture& capture,
                                                 const program::Semantics& semantics) {
  const auto fails_under = [&](const Choice& choice) {
    program::Capture narrowed = capture;
    impose(choice, narrowed);
    const std::optional<refute::Finding> finding = refute::glance(narrowed, semantics);
    if (finding) learn(*finding, choice, among);
    return finding.has_value();
  };
  // The strongest conditions settle soonest whether any will do. All of them at once would be slow to draw inputs for.
  std::optional<Choice> enough;
  for (int round = 0; round < kMostRounds && !fails_despite(among); ++round) {
    const Choice choice = enough ? fewest_of(among) : strongest_of(among);
    if (choice == enough) return enough;
    if (fails_under(choice)) continue;
    if (enough) return choice;
    enough = choice;
  }
  return fails_despite(among) ? std::nullopt : std::optional(strongest_of(among));
}

}  // namespace trilift::driver
