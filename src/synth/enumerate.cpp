#include "synth/enumerate.h"

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <unordered_set>

#include "algebra/effort.h"
#include "synth/candidate.h"
#include "synth/structure.h"
#include "synth/terminals.h"

namespace trilift::synth {
namespace {

constexpr std::size_t kFingerprintExamples = 8;
constexpr std::size_t kLargestTerm = 16;
constexpr std::size_t kTermsInAStep = 16;
/// Beyond this many stored numbers, terms are still tested but no longer built upon.
constexpr std::size_t kMostStoredValues = 12'000'000;
constexpr std::size_t kMostChecks = 8;

/// A term that is not built until its fingerprint matches. Operands are indices of earlier entries.
struct Entry {
  Op op = Op::Variable;  ///< `Variable` for the terminal numbered by the first operand.
  std::array<std::uint32_t, 3> operands{};
  /// 0 when no reduced variable is free in it; else one more than that variable's index.
  std::uint32_t scope = 0;
  std::uint32_t start = 0;  ///< Of its fingerprint among the stored values.
};

class Enumerator {
 public:
  Enumerator(const Grammar& grammar, const Problem& problem, const Terminals& terminals, std::size_t budget)
      : grammar_(grammar), problem_(problem), terminals_(terminals), budget_(budget), levels_(kLargestTerm + 1) {
    const std::size_t count = std::min(kFingerprintExamples, problem.examples.size());
    for (std::size_t index = 0; index < count; ++index) {
      sampled_.push_back(&problem.examples[index * problem.examples.size() / count]);
    }
    owners_.resize(terminals.reduced.size() + 1);
    for (std::size_t scope = 0; scope < owners_.size(); ++scope) {
      for (std::size_t index = 0; index < count; ++index) {
        owners_[scope].insert(owners_[scope].end(), points(scope, *sampled_[index]), index);
      }
    }
  }

  Enumerated run() {
    if (!add_terminals(World::Signs::Mixed) && !add_terminals(World::Signs::Positive)) return result_;
    for (size_ = 2; size_ <= kLargestTerm && !finished(); ++size_) grow();
    return result_;
  }

 private:
  [[nodiscard]] bool finished() const { return result_.term || result_.built >= budget_ || checks_ >= kMostChecks; }

  [[nodiscard]] std::size_t points(std::size_t scope, const Example& example) const {
    return scope == 0 ? 1 : grammar_.at(terminals_.reduced[scope - 1].extent, example.instance);
  }

  /// False when the examples are undefined on such inputs.
  bool add_terminals(World::Signs signs) {
    World world(grammar_, signs);
    wanted_.clear();
    for (const Example* example : sampled_) wanted_.push_back(world(example->value));
    if (!std::ranges::all_of(wanted_, [](double value) { return std::isfinite(value); })) return false;
    for (std::uint32_t index = 0; index < terminals_.terms.size() && !finished(); ++index) {
      const Term terminal = terminals_.terms[index];
      Entry entry{Op::Variable, {index}};
      for (std::uint32_t axis = 0; axis < terminals_.reduced.size(); ++axis) {
        if (terminal.mentions(terminals_.reduced[axis].variable)) entry.scope = axis + 1;
      }
      next_.clear();
      for (const Example* example : sampled_) {
        world.enter(problem_, *example);
        for (std::size_t point = 0; point < points(entry.scope, *example); ++point) {
          if (entry.scope != 0) world.bind(terminals_.reduced[entry.scope - 1].variable, static_cast<int>(point));
          next_.push_back(world(terminal));
        }
      }
      consider(entry);
    }
    return true;
  }

  void grow() {
    for (const std::uint32_t operand : levels_[size_ - 1]) {
      if (finished()) return;
      add_reductions(operand);
      for (const Op function : terminals_.functions) add_pointwise(function, {operand, operand, operand});
      add_pointwise(Op::Neg, {operand, operand, operand});
      add_pointwise(Op::Mul, {operand, operand, operand});
    }
    for (std::size_t left = 1; left + 1 < size_; ++left) {
      for (const std::uint32_t a : levels_[left]) {
        for (const std::uint32_t b : levels_[size_ - 1 - left]) {
          if (finished()) return;
          add_binary(a, b);
        }
      }
    }
    if (terminals_.conditionals) add_conditionals();
  }

  void add_binary(std::uint32_t a, std::uint32_t b) {
    add_pointwise(Op::Sub, {a, b, b});
    add_pointwise(Op::Div, {a, b, b});
    if (a > b) return;
    add_pointwise(Op::Add, {a, b, b});
    add_pointwise(Op::Mul, {a, b, b});
    if (!terminals_.extrema) return;
    add_pointwise(Op::Max, {a, b, b});
    add_pointwise(Op::Min, {a, b, b});
  }

  /// `if a > 0 then b else c`, for a terminal `a`.
  void add_conditionals() {
    for (std::size_t then = 1; then + 2 < size_; ++then) {
      for (const std::uint32_t a : levels_[1]) {
        for (const std::uint32_t b : levels_[then]) {
          for (const std::uint32_t c : levels_[size_ - 2 - then]) {
            if (finished()) return;
            add_pointwise(Op::Ite, {a, b, c});
          }
        }
      }
    }
  }

  void add_pointwise(Op op, const std::array<std::uint32_t, 3>& operands) {
    Entry entry{op, operands};
    for (const std::uint32_t operand : operands) {
      const std::uint32_t scope = entries_[operand].scope;
      if (scope != 0 && entry.scope != 0 && scope != entry.scope) {
        ++result_.built;
        return;
      }
      entry.scope = std::max(entry.scope, scope);
    }
    const std::vector<std::size_t>& owners = owners_[entry.scope];
    next_.resize(owners.size());
    for (std::size_t point = 0; point < owners.size(); ++point) {
      const auto value = [&](std::size_t position) {
        const Entry& operand = entries_[operands[position]];
        return values_[operand.start + (operand.scope == 0 ? owners[point] : point)];
      };
      next_[point] = op == Op::Ite ? value(value(0) > 0 ? 1 : 2) : apply_real(op, value(0), value(1));
    }
    consider(entry);
  }

  void add_reductions(std::uint32_t operand) {
    const Entry body = entries_[operand];
    if (body.scope == 0) return;
    const std::vector<std::size_t>& owners = owners_[body.scope];
    for (const Op op : {Op::Add, Op::Max, Op::Min}) {
      if (op != Op::Add && !terminals_.extrema) continue;
      next_.assign(sampled_.size(), 0);
      for (std::size_t point = 0; point < owners.size(); ++point) {
        const double value = values_[body.start + point];
        const bool first = point == 0 || owners[point] != owners[point - 1];
        next_[owners[point]] = first ? value : apply_real(op, next_[owners[point]], value);
      }
      consider({reduction_of(op).value(), {operand}});
    }
  }

  /// Tests and stores the entry whose fingerprint is `next_`.
  void consider(Entry entry) {
    if (++result_.built % kTermsInAStep == 0) algebra::spend();
    if (result_.term) return;
    if (entry.scope == 0 && std::ranges::equal(wanted_, next_, close)) {
      const Term candidate = term_of(entry);
      if (fingerprint_matches(grammar_, problem_, candidate) && provably_matches(grammar_, problem_, candidate)) {
        result_.term = candidate;
      }
      ++checks_;
      return;
    }
    if (values_.size() > kMostStoredValues) return;
    std::uint64_t hash = entry.scope;
    for (const double value : next_) {
      if (!std::isfinite(value)) return;
      hash = mix(hash, std::bit_cast<std::uint32_t>(static_cast<float>(value) + 0.0F));
    }
    if (!fingerprints_.insert(hash).second) return;
    entry.start = static_cast<std::uint32_t>(values_.size());
    values_.insert(values_.end(), next_.begin(), next_.end());
    levels_[size_].push_back(static_cast<std::uint32_t>(entries_.size()));
    entries_.push_back(entry);
  }

  [[nodiscard]] Term term_of(const Entry& entry) const {
    if (entry.op == Op::Variable) return terminals_.terms[entry.operands[0]];
    const auto operand = [&](std::size_t position) { return term_of(entries_[entry.operands[position]]); };
    if (is_big(entry.op)) {
      const Axis& axis = terminals_.reduced[entries_[entry.operands[0]].scope - 1];
      return big(entry.op, axis.variable, axis.extent, operand(0));
    }
    if (entry.op == Op::Ite) return ite(operand(0) > real(0), operand(1), operand(2));
    return info(entry.op).arity == 1 ? apply(entry.op, {operand(0)}) : apply(entry.op, {operand(0), operand(1)});
  }

  const Grammar& grammar_;
  const Problem& problem_;
  const Terminals& terminals_;
  std::size_t budget_;
  std::vector<const Example*> sampled_;
  /// For each scope, the example to which each number of a fingerprint belongs.
  std::vector<std::vector<std::size_t>> owners_;
  std::vector<double> wanted_;
  std::vector<double> next_;
  std::vector<double> values_;
  std::vector<Entry> entries_;
  std::vector<std::vector<std::uint32_t>> levels_;  ///< The entries of each size.
  std::unordered_set<std::uint64_t> fingerprints_;
  std::size_t size_ = 1;
  std::size_t checks_ = 0;
  Enumerated result_;
};

}  // namespace

Enumerated enumerate(const Grammar& grammar, const Problem& problem, const Terms& solved, bool pruning,
                     std::size_t budget) {
  const auto terminals = terminals_for(grammar, problem, solved, pruning);
  return terminals ? Enumerator(grammar, problem, *terminals, budget).run() : Enumerated();
}

}  // namespace trilift::synth
