// States the domain in few conditions. It must never claim a point that the regimes leave out, so a condition is
// dropped only when the solver shows that the others imply it.

#include <algorithm>
#include <unordered_map>
#include <unordered_set>

#include "algebra/integers/index_rules.h"
#include "algebra/simplify.h"
#include "program/domain.h"
#include "program/family.h"
#include "program/relations.h"
#include "term/polynomial.h"
#include "term/traverse.h"

namespace trilift::program {
namespace {

/// Each one may double the size of a condition.
constexpr int kMostEliminatedTests = 12;

bool follows(Terms premises, Term conclusion) {
  if (std::ranges::find(premises, conclusion) != premises.end()) return true;
  premises.push_back(!conclusion);
  return smt::check(premises, 2 * smt::kQuick).answer == smt::Answer::Unsatisfiable;
}

/// Turns `(N + 63) // 64 <= 10` into `N <= 640`.
Term without_quotient(Term condition) {
  if (!condition.is(Op::NonNegative) || condition[0].sort() != Sort::Int) return condition;
  const Terms atoms = polynomial_of(condition[0]).atoms();
  if (atoms.size() != 1 || !atoms[0].is(Op::FloorDiv) || !atoms[0][1].is_number()) return condition;
  return algebra::unwrap_quotient(condition[0], algebra::Facts()).value_or(condition);
}

class Describer {
 public:
  Describer(const Capture& capture, const Cover& cover) : capture_(capture), known_(symbol_ranges(capture)) {
    for (const std::size_t index : cover.live) {
      if (!is_member(capture.regimes[index])) live_.push_back(&capture.regimes[index]);
    }
    for (const Symbol& symbol : capture.symbols) kinds_.emplace(symbol.variable, symbol.kind);
  }

  Description run() {
    state_assumptions();
    const std::size_t given = known_.size();
    for (const Term condition : capture_.implied) add(condition);
    for (const Term limit : argument_limits(capture_)) add(limit);
    exclude_dead_regimes();
    state_limits();
    project_onto_sizes(given);
    drop_redundant(given);
    for (std::size_t index = given; index < known_.size(); ++index) write(known_[index]);
    return result_;
  }

 private:
  [[nodiscard]] bool mentions(Term term, Symbol::Kind kind) const {
    return std::ranges::any_of(term.variables(), [&](Term variable) { return is(variable, kind); });
  }

  [[nodiscard]] bool is(Term variable, Symbol::Kind kind) const {
    const auto found = kinds_.find(variable);
    return found != kinds_.end() && found->second == kind;
  }

  [[nodiscard]] bool is_on_sizes(Term term) const {
    return std::ranges::all_of(term.variables(), [&](Term variable) { return is(variable, Symbol::Kind::Size); });
  }

  /// A reader who evaluates the conditions on sizes has no strides or parameters, so those justify no omission.
  [[nodiscard]] Terms premises_for(Term condition, Terms premises) const {
    if (is_on_sizes(condition)) std::erase_if(premises, [&](Term premise) { return !is_on_sizes(premise); });
    return premises;
  }

  void add(Term condition) {
    for (const Term conjunct : conjuncts(transform(condition, without_quotient))) {
      if (std::ranges::find(known_, conjunct) == known_.end()) known_.push_back(conjunct);
    }
  }

  void state_assumptions() {
    // One text may have become several assumptions and relations.
    const auto is_about_sizes = [this](const std::string& text) {
      return std::ranges::count(capture_.relations, text, &Relation::text) == 0 &&
             std::ranges::all_of(capture_.assumptions, [&](const Assumption& each) {
               return each.text != text || (each.tensor.empty() && is_on_sizes(each.condition));
             });
    };
    for (const std::string& text : assumed_texts(capture_))
      (is_about_sizes(text) ? result_.conditions : result_.assumptions).push_back(text);
    for (const Assumption& assumption : capture_.assumptions) {
      const bool on_sizes = is_about_sizes(assumption.text);
      for (const Term conjunct : conjuncts(assumption.condition)) {
        if (!on_sizes && is_on_sizes(conjunct)) result_.conditions.push_back(python_text(conjunct));
        if (assumption.tensor.empty() || !conjunct.mentions(assumption.element)) known_.push_back(conjunct);
      }
    }
  }

  /// Drops conjuncts of `guard`, the largest first, while `holds` stays true of the rest.
  template <typename Holds>
  static Term weakened(const Terms& guard, const Holds& holds) {
    Terms kept = conjuncts(all_of(guard));
    std::ranges::stable_sort(kept, {}, size_of);
    for (std::size_t index = kept.size(); index-- > 0;) {
      Terms fewer = kept;
      fewer.erase(fewer.begin() + static_cast<std::ptrdiff_t>(index));
      if (holds(all_of(fewer))) kept = std::move(fewer);
    }
    return all_of(kept);
  }

  /// Those that raise, and those that are beyond the limits on their allocations or grids throughout.
  void exclude_dead_regimes() {
    Terms guards;
    for (const Regime* regime : live_) guards.push_back(region_of(*regime));
    Terms inside = known_;
    inside.push_back(any_of(guards));
    for (const Regime& regime : capture_.regimes) {
      if (is_member(regime) || std::ranges::count(live_, &regime) > 0 || follows(known_, !region_of(regime))) continue;
      const std::size_t before = known_.size();
      add(!weakened({region_of(regime)}, [&](Term guard) { return follows(inside, !guard); }));
      if (regime.status != Regime::Status::Raises) continue;
      for (std::size_t index = before; index < known_.size(); ++index) errors_.emplace(known_[index], regime.reason);
    }
  }

  /// Limits, and where they apply.
  struct Limited {
    Terms guard;
    Terms limits;
    bool is_whole = true;  ///< Whether that is throughout the regime, or its family.
  };

  [[nodiscard]] std::vector<Limited> limited_parts(const Regime& regime) const {
    if (!is_leader(regime)) return {{regime.guard, limits_of(capture_, regime)}};
    std::vector<Limited> parts{{{region_of(regime)}, limits_of(capture_, regime.family->shared)}};
    for (const Slot& slot : regime.family->slots) {
      for (const auto& variant : slot.variants)
        parts.push_back({{parts[0].guard[0], all_of(variant->guard)}, conjuncts(variant->limit), false});
    }
    return parts;
  }

  void state_limits() {
    Terms regimes;
    std::vector<Limited> parts;
    for (const Regime* regime : live_) {
      Term within = region_of(*regime);
      for (const Limited& part : limited_parts(*regime)) {
        within = within && (part.is_whole ? all_of(part.limits) : implies(all_of(part.guard), all_of(part.limits)));
        parts.push_back(part);
      }
      regimes.push_back(within);
    }
    Terms inside = known_;
    inside.push_back(any_of(regimes));
    std::unordered_set<Term> settled;
    std::unordered_set<Term> asked;
    for (const Limited& part : parts) {
      for (const Term limit : part.limits) {
        if (settled.contains(limit)) continue;
        const bool is_new = asked.insert(limit).second;
        if (is_new && follows(premises_for(limit, known_), limit)) {
          settled.insert(limit);
        } else if (is_new && follows(inside, limit)) {
          add(limit);
          settled.insert(limit);
        } else if (!follows(known_, implies(all_of(part.guard), limit))) {
          add(implies(weakened(part.guard, [&](Term guard) { return follows(inside, implies(guard, limit)); }), limit));
        }
      }
    }
  }

  /// Adds the sizes at which no choice of a tuner, no stride and no value is left. If one configuration fails beyond
  /// `N = 100` and the other beyond 200, each says so for itself, and together they leave `N <= 200`.
  void project_onto_sizes(std::size_t given) {
    Terms mixed(known_.begin() + static_cast<std::ptrdiff_t>(given), known_.end());
    const Terms limits = argument_limits(capture_);
    std::erase_if(mixed,
                  [&](Term condition) { return is_on_sizes(condition) || std::ranges::count(limits, condition) > 0; });
    Term possible = all_of(mixed);
    for (const Symbol& symbol : capture_.symbols) {
      if (symbol.kind != Symbol::Kind::Choice || !possible.mentions(symbol.variable)) continue;
      Terms cases;
      for (std::int64_t choice = 0; choice < symbol.count; ++choice)
        cases.push_back(substitute(possible, symbol.variable, choice));
      possible = any_of(cases);
    }
    // Any other test may come out either way, which can only leave more sizes possible than there are.
    for (int tests = 0; !is_on_sizes(possible); ++tests) {
      if (tests == kMostEliminatedTests) return;
      Term test;
      visit(possible, [&](Term part) {
        if (test.is_null() && is_comparison(part.op()) && !is_on_sizes(part)) test = part;
        return test.is_null();
      });
      const auto given_that = [&](bool holds) {
        return replace(replace(possible, !test, boolean(!holds)), test, boolean(holds));
      };
      possible = given_that(true) || given_that(false);
    }
    if (!possible.is_true()) add(algebra::simplify(possible, algebra::Facts().assume(all_of(symbol_ranges(capture_)))));
  }

  void drop_redundant(std::size_t given) {
    for (std::size_t index = known_.size(); index-- > given;) {
      Terms others = known_;
      others.erase(others.begin() + static_cast<std::ptrdiff_t>(index));
      if (follows(premises_for(known_[index], others), known_[index])) known_ = std::move(others);
    }
  }

  void write(Term condition) {
    if (is_on_sizes(condition)) {
      result_.conditions.push_back(python_text(condition));
      return;
    }
    const std::string sentence = sentence_for(condition);
    if (std::ranges::find(result_.assumptions, sentence) == result_.assumptions.end()) {
      result_.assumptions.push_back(sentence);
    }
  }

  [[nodiscard]] Term under_every_choice(Term condition) const {
    for (const Symbol& symbol : capture_.symbols) {
      if (symbol.kind != Symbol::Kind::Choice || !condition.mentions(symbol.variable)) continue;
      Terms cases;
      for (std::int64_t choice = 0; choice < symbol.count; ++choice) {
        cases.push_back(substitute(condition, symbol.variable, choice));
      }
      condition = all_of(cases);
    }
    return condition;
  }

  /// Words in place of the symbols that the user did not name.
  [[nodiscard]] std::string sentence_for(Term condition) const {
    const bool is_chosen = mentions(condition, Symbol::Kind::Choice);
    const bool is_read = mentions(condition, Symbol::Kind::Data);
    if (const auto error = errors_.find(condition); error != errors_.end() && (is_chosen || is_read)) {
      return (is_read ? "the inputs do not make the call raise "
                      : "the autotuner picks no configuration that raises ") +
             error->second;
    }
    if (mentions(condition, Symbol::Kind::Stride) && std::ranges::count(argument_limits(capture_), condition) > 0) {
      return "each stride and storage is at most " + capture_.max_elements.text() + " elements";
    }
    if (is_chosen) {
      // One sentence stands for the limits of all configurations.
      Terms limits = known_;
      std::erase_if(limits, [&](Term other) {
        return !mentions(other, Symbol::Kind::Choice) || mentions(other, Symbol::Kind::Data) || errors_.contains(other);
      });
      const Term safe = algebra::simplify(under_every_choice(all_of(limits)),
                                          algebra::Facts().assume(all_of(symbol_ranges(capture_))));
      const std::string sentence = "the autotuner picks no configuration whose grid or allocations are too large";
      return safe.is_false() || is_read ? sentence : sentence + " (there is none where " + python_text(safe) + ")";
    }
    std::string text = python_text(condition);
    for (const Term variable : condition.variables()) {
      if (is(variable, Symbol::Kind::Data)) text += ", where " + variable.name() + " is read from a tensor";
    }
    return text;
  }

  const Capture& capture_;
  std::vector<const Regime*> live_;
  std::unordered_map<Term, Symbol::Kind> kinds_;
  Terms known_;
  std::unordered_map<Term, std::string> errors_;  ///< What the call raises where a known condition fails.
  Description result_;
};

}  // namespace

Description describe_domain(const Capture& capture, const Cover& cover) { return Describer(capture, cover).run(); }

}  // namespace trilift::program
