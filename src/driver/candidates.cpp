#include "driver/candidates.h"

#include <algorithm>

#include "driver/outputs.h"
#include "present/simplify.h"
#include "smt/solver.h"
#include "term/traverse.h"

namespace trilift::driver {
namespace {

/// Each regime can offer a summary of its own, and each is tried in all regimes.
constexpr std::size_t kMostCandidates = 12;

template <typename T>
void add_new(std::vector<T>& known, const std::vector<T>& more) {
  for (const T& item : more) {
    if (std::ranges::find(known, item) == known.end()) known.push_back(item);
  }
}

/// Says `a > 0` for `a >= 0` and `sqrt(a) != 0`.
Terms merged(Terms conditions) {
  for (const Term condition : Terms(conditions)) {
    if (!condition.is(Op::LessEqual) || !condition[0].is_number(0)) continue;
    if (std::erase(conditions, !eq(apply(Op::Sqrt, {condition[1]}), 0)) != 0)
      std::ranges::replace(conditions, condition, condition[1] > 0);
  }
  return conditions;
}

}  // namespace

Candidates::Candidates(Regimes& regimes, std::size_t index, const report::OutputFormula& output, bool simplify)
    : regimes_(&regimes), index_(index), output_(output), simplify_(simplify), axes_(output.shape.size()) {
  for (Term& axis : axes_) axis = fresh("i");
  if (output.formula) add(*output.formula, report::Source::Synthesis);
}

void Candidates::add(const program::Formula& formula, report::Source source) {
  if (formula.axes.size() != axes_.size() || candidates_.size() >= kMostCandidates) return;
  const program::Formula plain{axes_, over_axes(formula, axes_)};
  if (std::ranges::count(offered_, plain.value) != 0) return;
  offered_.push_back(plain.value);
  const auto offer = [&](const Candidate& candidate) {
    const auto same = [&](const Candidate& known) { return known.formula.value == candidate.formula.value; };
    if (std::ranges::none_of(candidates_, same)) candidates_.push_back(candidate);
  };
  const program::Capture& capture = regimes_->capture();
  Candidate best{plain, source};
  if (simplify_) {
    present::Simplified simpler = present::simplify(capture, plain, output_.shape);
    best = {simpler.formula, source, std::move(simpler.rewrites), plain};
  }
  const std::optional<present::Known> known = present::known_as(capture, best.formula, output_.shape);
  if (known) best.known_as = known->call;
  if (known && simplify_ && known->definition != best.formula.value && plain.value.sort() == Sort::Real) {
    Candidate textbook = best;
    textbook.formula = present::simplify(capture, {axes_, known->definition}, output_.shape).formula;
    if (textbook.formula.value != best.formula.value) {
      textbook.rewrites.push_back({"known-function", best.formula.value, textbook.formula.value});
      offer(textbook);
    }
  }
  offer(best);
  offer({.formula = plain, .source = source, .known_as = best.known_as});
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
      Terms both = regimes_->conditions(other);
      both.push_back(condition);
      return smt::check(both, smt::kQuick).answer == smt::Answer::Unsatisfiable;
    };
    if (!is_visible(regimes_->capture(), condition) || !std::ranges::all_of(settled_, excludes)) continue;
    add({axes_, ite(condition, here->formula.value, candidates_[current_].formula.value)}, report::Source::Summary);
    return;
  }
}

bool Candidates::holds(Candidate& candidate, std::size_t regime) {
  if (const auto known = candidate.doubts.find(regime); known != candidate.doubts.end()) return known->second.empty();
  const verify::Proof proof = regimes_->verifier(regime).equals(index_, candidate.formula);
  candidate.doubts.emplace(regime, proof.doubts);
  if (!proof.holds()) return false;
  if (candidate.gathered.remarks.empty()) candidate.gathered.remarks = proof.remarks;
  add_new(candidate.gathered.warnings, proof.warnings);
  add_new(candidate.gathered.value_conditions, proof.value_conditions);
  return true;
}

bool Candidates::choose(std::size_t regime) {
  for (std::size_t next = current_; next < candidates_.size(); ++next) {
    const auto holds_in = [&](std::size_t each) { return holds(candidates_[next], each); };
    if (!holds_in(regime) || (next != current_ && !std::ranges::all_of(settled_, holds_in))) continue;
    current_ = next;
    settled_.push_back(regime);
    return true;
  }
  return false;
}

std::vector<verify::Doubt> Candidates::extend(std::size_t regime) {
  if (choose(regime)) return {};
  // A summary at `N == 2` has 2 for N, and so holds nowhere else.
  if (const auto wider = settled_.empty() ? regimes_->wider_than(regime) : std::nullopt) add_summary(*wider);
  if (choose(regime)) return {};
  add_summary(regime);
  if (choose(regime)) return {};
  add_choice(regime);
  if (choose(regime)) return {};
  if (!candidates_.empty()) return candidates_[current_].doubts.at(regime);
  // What kept the verifier from a summary, such as a loop with no invariant, stops a comparison with any formula.
  // Doubts that have sides are about that formula instead.
  const program::Formula zero{axes_, is_float(output_.dtype) ? real(0) : integer(0)};
  std::vector<verify::Doubt> obstacles = regimes_->verifier(regime).equals(index_, zero).doubts;
  std::erase_if(obstacles, [](const verify::Doubt& doubt) { return !doubt.sides.empty(); });
  if (!obstacles.empty()) return obstacles;
  return {{.message = "no formula was found for " + output_.name, .where = regimes_->capture().where}};
}

void Candidates::accept(std::size_t regime) {
  candidates_.at(current_).doubts.try_emplace(regime);
  settled_.push_back(regime);
}

void Candidates::propose(std::size_t regime) {
  if (candidates_.empty()) add_summary(regime);
}

report::OutputFormula Candidates::output() const {
  report::OutputFormula output = output_;
  output.formula.reset();
  if (candidates_.empty()) return output;
  const Candidate& chosen = candidates_[current_];
  output.formula = chosen.formula;
  output.source = chosen.source;
  output.rewrites = chosen.rewrites;
  output.original = chosen.original;
  output.known_as = chosen.known_as;
  output.value_conditions = merged(chosen.gathered.value_conditions);
  return output;
}

verify::Proof Candidates::proof() const {
  return candidates_.empty() ? verify::Proof() : candidates_[current_].gathered;
}

}  // namespace trilift::driver
