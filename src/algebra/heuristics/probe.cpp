#include "algebra/advice.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <map>

#include "algebra/integers/laws.h"
#include "term/errors.h"
#include "term/evaluate.h"
#include "term/traverse.h"

namespace trilift::algebra {
namespace {

constexpr std::uint64_t kSamples = 3;
constexpr std::uint64_t kMostWork = 20'000;
constexpr double kTolerance = 1e-6;

/// In [0, 1).
double noise(std::uint64_t key) {
  key = (key ^ (key >> 30U)) * 0xBF58476D1CE4E5B9ULL;
  key = (key ^ (key >> 27U)) * 0x94D049BB133111EBULL;
  return static_cast<double>((key ^ (key >> 31U)) >> 11U) * 0x1p-53;
}

class Probe {
 public:
  Probe(const Facts& facts, std::uint64_t seed)
      : facts_(facts),
        seed_(seed),
        evaluate_([this](Term read, std::span<const std::int64_t> indices) { return cell(read, indices); }, kMostWork) {
  }

  /// Throws `Exhausted` where the sample is too costly, or no input meets the assumptions.
  bool sees_nonzero(Term value) {
    const Term known = all_of(facts_.conditions());
    Terms variables = known.variables();
    variables.insert(variables.end(), value.variables().begin(), value.variables().end());
    const auto sample = facts_.sample(variables, seed_);
    if (!sample) return false;
    for (std::size_t i = 0; i < variables.size(); ++i) {
      const Number number{variables[i].sort() == Sort::Real ? 0.25 + noise(seed_ + variables[i].id())
                                                            : static_cast<double>((*sample)[i]),
                          variables[i].sort() == Sort::Int ? (*sample)[i] : 0};
      evaluate_.bind(variables[i], number);
      check_.bind(variables[i], number);
    }
    if (const Number holds = evaluate_(known); holds.integer == 0 || holds.mark != 0) return false;
    const Number result = evaluate_(to_real(value));
    return result.mark == 0 && std::isfinite(result.real) && std::abs(result.real) > kTolerance * scale(to_real(value));
  }

 private:
  /// The size of what is being cancelled.
  double scale(Term value) {
    if (value.is(Op::Add) || value.is(Op::Sub)) return std::max(scale(value[0]), scale(value[1]));
    return std::max(1.0, std::abs(evaluate_(value).real));
  }

  Number cell(Term read, std::span<const std::int64_t> indices) {
    if (const auto& laws = facts_.contents().laws; laws && laws->govern(read)) throw Exhausted("noise obeys no law");
    std::uint64_t key = std::hash<std::string>()(read.name()) + seed_;
    for (const std::int64_t index : indices) key = (key * 0x9E3779B97F4A7C15ULL) + static_cast<std::uint64_t>(index);
    const double unit = noise(key);
    if (read.sort() == Sort::Bool) return {0, seed_ > 0 && unit < 0.25 ? 1 : 0};
    const auto& [element, assumed] = assumption_on(read);
    // The first sample has both signs, and the others stay inside the domains of roots and logarithms.
    const double first = read.sort() == Sort::Int ? std::floor(3 * unit) : (seed_ == 0 ? (2 * unit) - 1 : unit);
    for (const double candidate :
         read.sort() == Sort::Int ? std::array{first, 0.0, 1.0} : std::array{first, unit, 1 + unit}) {
      const Number number{candidate, static_cast<std::int64_t>(candidate)};
      if (assumed.is_true()) return number;
      check_.bind(element, number);
      if (check_(assumed).integer != 0) return number;
    }
    throw Exhausted("no sample meets the assumptions");
  }

  /// A variable for a cell of the buffer, and what is assumed of it.
  const std::pair<Term, Term>& assumption_on(Term read) {
    if (const auto known = assumptions_.find(read.name()); known != assumptions_.end()) return known->second;
    const Term element = fresh("element", read.sort());
    Term assumed = boolean(true);
    if (read.is(Op::Load) && facts_.contents().lemma) {
      const Term first = load(read.name(), read.sort(), 0);
      assumed = replace(facts_.contents().lemma(first), first, element);
    }
    const auto is_bound = [&](Term variable) {
      return variable == element || all_of(facts_.conditions()).mentions(variable);
    };
    if (assumed.contains(Op::Load) || !std::ranges::all_of(assumed.variables(), is_bound)) assumed = boolean(false);
    return assumptions_[read.name()] = {element, assumed};
  }

  const Facts& facts_;
  std::uint64_t seed_;
  Evaluator evaluate_;
  Evaluator check_;
  std::map<std::string, std::pair<Term, Term>> assumptions_;
};

}  // namespace

bool seen_nonzero(Term value, const Facts& facts) {
  if (value.contains(Op::Undefined)) return false;
  for (std::uint64_t seed = 0; seed < kSamples; ++seed) {
    try {
      if (Probe(facts, seed).sees_nonzero(value)) return true;
    } catch (const Exhausted&) {
      return false;
    }
  }
  return false;
}

}  // namespace trilift::algebra
