#pragma once

#include <array>
#include <cstdint>
#include <unordered_map>
#include <vector>

#include "present/background.h"
#include "present/properties.h"

namespace trilift::present {

/// An e-node. It also stands for the e-class that it is in.
using Id = std::uint32_t;

/// A real operator or a comparison of reals, over e-classes. Any other term is a leaf. A big operator is kept open:
/// its one operand is its body, which mentions the variables of its domain.
struct ENode {
  Op op = Op::Number;
  std::uint8_t arity = 0;
  std::uint32_t domain = 0;
  std::array<Id, 3> operands{};
  Term leaf;
  friend bool operator==(const ENode&, const ENode&) = default;
};

struct IndexSet {
  Terms variables;
  Term guard;
  std::uint64_t binds = 0;  ///< Its variables, as in `Properties::bound`.
  std::uint64_t needs = 0;  ///< Those of enclosing operators that its guard mentions.
  bool inhabited = false;
};

/// Why two e-nodes were merged.
struct Link {
  static constexpr std::int32_t kCongruence = -1;
  static constexpr std::int32_t kArithmetic = -2;
  Id a = 0;
  Id b = 0;
  std::int32_t cause = kArithmetic;  ///< Otherwise a number that the caller of `merge` chose.
};

/// Equivalence classes of terms, closed under congruence after each `rebuild`. The members of a class are equal for
/// all values of their variables, the bound ones included.
class EGraph {
 public:
  explicit EGraph(Background& background) : background_(background) {}

  Id add(Term term);
  /// Folds constants, and drops a factor 1 or a summand 0.
  Id add(ENode node);
  /// False if the two were already equal.
  bool merge(Id a, Id b, std::int32_t cause);
  /// Restores congruence and the analysis. Merges are cheap because this is deferred.
  void rebuild();

  [[nodiscard]] Id find(Id id) const;
  /// As it was added: its operands may since have been merged into other classes.
  [[nodiscard]] const ENode& node(Id id) const { return nodes_[id]; }
  /// The distinct nodes of a class, oldest first, as of the last `rebuild`. A constant's class has only the constant.
  [[nodiscard]] const std::vector<Id>& members(Id id) const { return members_[find(id)]; }
  /// The members of all classes.
  [[nodiscard]] const std::vector<Id>& live() const { return live_; }
  [[nodiscard]] const Properties& properties(Id id) const { return properties_[find(id)]; }
  [[nodiscard]] const IndexSet& domain(const ENode& node) const { return domains_[node.domain]; }
  /// They form a forest, so one path joins any two equal nodes.
  [[nodiscard]] const std::vector<Link>& links() const { return links_; }
  [[nodiscard]] std::size_t size() const { return nodes_.size(); }
  /// The node as a term, given terms for its operands.
  [[nodiscard]] Term term(const ENode& node, const Terms& operands) const;

 private:
  struct Hash {
    std::size_t operator()(const ENode& node) const;
  };

  Id add_leaf(Term term);
  Id add_big(Term term);
  Id insert(const ENode& node, const Properties& properties);
  [[nodiscard]] ENode canonical(ENode node) const;
  [[nodiscard]] Properties analyse(const ENode& node) const;
  [[nodiscard]] std::uint64_t bound_in(Term term) const;
  bool repair();

  Background& background_;
  std::vector<ENode> nodes_;
  mutable std::vector<Id> parents_;
  std::vector<Properties> properties_;
  std::vector<std::vector<Id>> members_;
  std::vector<Id> live_;
  std::vector<Link> links_;
  std::unordered_map<ENode, Id, Hash> index_;
  std::unordered_map<Term, Id> added_;
  std::vector<IndexSet> domains_;
  Terms bound_variables_;
};

/// Whether the e-graph holds the term's operands as classes of their own.
bool is_transparent(Term term);

}  // namespace trilift::present
