#include "driver/candidates.h"

#include <algorithm>

#include "driver/outputs.h"
#include "simplify/simplify.h"
#include "term/traverse.h"

namespace trilift::driver {
namespace {

/// Each regime can offer a summary of its own, and each is tried in all regimes.
constexpr std::size_t kMostCandidates = 12;

/// Whether a formula may depend on it: strides, the tuner's choices and values read from tensors are no arguments.
bool is_visible(const program::Capture& capture, Term term) {
  using Kind = program::Symbol::Kind;
  return std::ranges::none_of(capture.symbols, [&](const program::Symbol& symbol) {
    return symbol.kind != Kind::Size && symbol.kind != Kind::Parameter && term.mentions(symbol.variable);
  });
}

}  // namespace

Candidates::Candidates(Regimes& regimes, std::size_t index, const report::Output& output, bool simplify)
    : regimes_(&regimes), index_(index), output_(output), simplify_(simplify), axes_(output.shape.size()) {
  for (Term& axis : axes_) axis = fresh("i");
  if (output.formula) add(*output.formula, report::Source::Synthesis);
}

void Candidates::add(const program::Formula& formula, report::Source source) {
  if (formula.axes.size() != axes_.size() || candidates_.size() >= kMostCandidates) return;
  const auto is_new = [&](Term value) {
    return std::ranges::none_of(candidates_, [&](const Candidate& known) { return known.formula.value == value; });
  };
  const program::Formula plain{axes_, over_axes(formula, axes_)};
  if (!is_new(plain.value)) return;
  if (simplify_) {
    const simplify::Simplified simpler = simplify::simplify(regimes_->capture(), plain, output_.shape);
    const Term value = over_axes(simpler.formula, axes_);
    if (is_new(value)) candidates_.push_back({{axes_, value}, source, simpler.rewrites});
  }
  if (is_new(plain.value)) candidates_.push_back({plain, source});
}

void Candidates::add_summary(std::size_t regime) {
  if (candidates_.size() >= kMostCandidates) return;
  if (const auto summary = regimes_->verifier(regime).summary(index_)) add(*summary, report::Source::Summary);
}

void Candidates::add_choice(std::size_t regime) {
  const auto here = std::ranges::find_if(candidates_, [&](Candidate& candidate) { return holds(candidate, regime); });
  if (settled_.empty() || here == candidates_.end()) return;
  for (const Term condition : (*regimes_)[regime].guard) {
    const auto excludes = [&](std::size_t other) {
      return std::ranges::count((*regimes_)[other].guard, !condition) > 0;
    };
    if (!is_visible(regimes_->capture(), condition) || !std::ranges::all_of(settled_, excludes)) continue;
    add({axes_, ite(condition, here->formula.value, candidates_[current_].formula.value)}, report::Source::Summary);
    return;
  }
}

bool Candidates::holds(Candidate& candidate, std::size_t regime) {
  if (!candidate.proofs.contains(regime)) {
    candidate.proofs.emplace(regime, regimes_->verifier(regime).equals(index_, candidate.formula));
  }
  return candidate.proofs.at(regime).holds();
}

bool Candidates::choose(std::size_t regime) {
  for (std::size_t next = current_; next < candidates_.size(); ++next) {
    const auto holds_in = [&](std::size_t each) { return holds(candidates_[next], each); };
    if (!holds_in(regime) || !std::ranges::all_of(settled_, holds_in)) continue;
    current_ = next;
    settled_.push_back(regime);
    return true;
  }
  return false;
}

verify::Proof Candidates::extend(std::size_t regime) {
  if (choose(regime)) return {};
  add_summary(regime);
  if (choose(regime)) return {};
  add_choice(regime);
  if (choose(regime)) return {};
  if (!candidates_.empty()) return candidates_[current_].proofs.at(regime);
  verify::Proof stuck;
  stuck.doubts.push_back({.message = "no formula was found for " + output_.name, .where = regimes_->capture().where});
  return stuck;
}

void Candidates::propose(std::size_t regime) {
  if (candidates_.empty()) add_summary(regime);
}

report::Output Candidates::output() const {
  report::Output output = output_;
  output.formula.reset();
  if (candidates_.empty()) return output;
  const Candidate& chosen = candidates_[current_];
  output.formula = chosen.formula;
  output.source = chosen.source;
  output.rewrites = chosen.rewrites;
  for (const verify::Proof& proof : proofs()) {
    for (const Term condition : proof.value_conditions) {
      if (std::ranges::count(output.value_conditions, condition) == 0) output.value_conditions.push_back(condition);
    }
  }
  return output;
}

std::vector<verify::Proof> Candidates::proofs() const {
  std::vector<verify::Proof> proofs;
  proofs.reserve(settled_.size());
  for (const std::size_t regime : settled_) proofs.push_back(candidates_[current_].proofs.at(regime));
  return proofs;
}

}  // namespace trilift::driver
