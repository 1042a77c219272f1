#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <set>
#include <string>

#include "algebra/integers/intervals.h"
#include "term/term.h"
#include "term/traverse.h"

namespace trilift::algebra {

class Laws;

/// What is known about the cells of buffers.
struct Contents {
  /// Buffers whose cells may be -inf.
  std::set<std::string> may_be_negative_infinity;
  /// Buffers whose cells may be NaN or infinite. The cells of any buffer in neither set are finite.
  std::set<std::string> may_be_garbage;
  /// A condition that the given `Op::Load` satisfies.
  std::function<Term(Term)> lemma;
  /// What ties cells to one another, or null: see `laws.h`.
  std::shared_ptr<Laws> laws;
};

/// A set of conditions that hold. Immutable and cheap to copy; answers are cached.
///
/// Comparisons that may involve NaN (`Less`, `LessEqual`, `Equal`) are opaque here: `special_values.h` turns them into
/// conditions that can be reasoned with.
class Facts {
 public:
  explicit Facts(Contents contents = {});

  [[nodiscard]] Facts assume(Term condition) const;
  /// Assumes an equation, and makes `resolve` replace the variable even by a newer term.
  [[nodiscard]] Facts define(Term variable, Term value) const;

  /// Whether the condition follows, by quick reasoning without the solver.
  [[nodiscard]] bool evident(Term condition) const;
  /// Whether the condition is seen to be false somewhere, so that asking the solver would be a waste.
  [[nodiscard]] bool doubtful(Term condition) const;

  [[nodiscard]] Interval range(Term integer) const;
  /// Small values for the integer variables that satisfy the inequalities among the facts, if a search finds some.
  [[nodiscard]] std::optional<std::vector<std::int64_t>> sample(const Terms& variables, std::uint64_t seed) const;
  /// The term with each variable that an equation fixes replaced.
  [[nodiscard]] Term resolve(Term term) const;
  /// These facts, and what `Contents` says about the loads in the term.
  [[nodiscard]] Facts about(Term term) const;
  [[nodiscard]] Terms conditions() const;
  [[nodiscard]] const Contents& contents() const;

  /// The oldest of these facts' ancestors that knows as much about the term's variables.
  [[nodiscard]] Facts relevant_to(Term term) const;
  enum class Table : std::uint8_t { Simplified, SimplifiedFinite, Proved };
  /// Results that depend only on a term and on these facts.
  [[nodiscard]] Substitution& table(Table which) const;
  /// Equal for facts that were built from the same root by the same steps.
  [[nodiscard]] const void* identity() const { return scope_; }

 private:
  struct Root;
  struct Scope;
  Facts(std::shared_ptr<Root> root, Scope* scope) : root_(std::move(root)), scope_(scope) {}
  /// With `solves`, an equation in the condition makes `resolve` replace its newest variable.
  [[nodiscard]] Facts extended(Term condition, bool solves = true) const;
  /// These facts, and the conclusion of each instance of a law at the load whose premise is evident.
  [[nodiscard]] Facts applying_laws(Term load) const;
  /// These facts, and that an extremum of integers is one of its candidates, if it is seen to have any.
  [[nodiscard]] Facts attaining(Term extremum) const;
  [[nodiscard]] bool evident_inequality(Term operand, int splits) const;
  [[nodiscard]] bool evident_disjunction(Term condition) const;
  [[nodiscard]] bool has_witness(Term condition) const;

  std::shared_ptr<Root> root_;
  Scope* scope_;
};

}  // namespace trilift::algebra
