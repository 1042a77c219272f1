#pragma once

#include <array>
#include <cstdint>
#include <string>
#include <vector>

#include "present/egraph.h"
#include "present/rules.h"

namespace trilift::present {

/// Where a rule's left side was found.
struct Match {
  static constexpr std::size_t kMostParts = 16;
  static constexpr std::size_t kMostHoles = 4;
  /// The e-node for each part of the left side, the root first.
  std::array<Id, kMostParts> parts{};
  std::array<Id, kMostHoles> holes{};
  std::uint32_t domain = 0;
};

/// A rule, ready to be matched against an e-graph.
class Pattern {
 public:
  explicit Pattern(const Rule& rule);

  [[nodiscard]] const Rule& rule() const { return rule_; }
  [[nodiscard]] Op root() const { return left_[0].op; }
  /// Appends the matches whose root is this e-node.
  void search(const EGraph& graph, Id node, std::vector<Match>& matches) const;
  /// Adds the right side.
  Id instantiate(EGraph& graph, const Match& match) const;
  /// One side, with these terms in its holes.
  [[nodiscard]] Term spelled(const EGraph& graph, const Match& match, const Terms& holes, bool left) const;
  [[nodiscard]] std::size_t hole_count() const { return holes_.size(); }
  /// The pairs of e-nodes that had to be equal for the left side to match.
  [[nodiscard]] std::vector<std::pair<Id, Id>> premises(const EGraph& graph, const Match& match) const;

 private:
  /// A side is a list of these, each before its operands.
  struct Part {
    enum class Kind : std::uint8_t { Operator, Hole, RepeatedHole, Literal };
    Kind kind = Kind::Operator;
    Op op = Op::Number;
    std::size_t parent = 0;
    std::size_t position = 0;  ///< Among its parent's operands.
    std::vector<std::size_t> operands;
    std::size_t hole = 0;
    bool independent = false;  ///< A hole that must not depend on the domain's variables.
    Term literal;
  };
  struct Hole {
    std::string name;
    Traits traits = 0;
    Constancy form = Constancy::Any;
  };

  std::size_t compile(Term term, std::vector<Part>& side, bool under_big);
  void extend(const EGraph& graph, std::size_t index, Match& match, std::vector<Match>& matches) const;
  [[nodiscard]] bool accepts(const EGraph& graph, const Part& part, const Match& match, Id id) const;

  const Rule& rule_;
  std::vector<Part> left_;
  std::vector<Part> right_;
  std::vector<Hole> holes_;
  bool needs_point_ = false;
};

/// The names in a requirement.
std::vector<std::string> variables_of(const Requirement& requirement);

}  // namespace trilift::present
