#include "present/pattern.h"

#include <algorithm>

#include "present/constant.h"
#include "term/errors.h"
#include "term/parse.h"

namespace trilift::present {

std::vector<std::string> variables_of(const Requirement& requirement) {
  std::vector<std::string> names;
  for (std::string_view rest = requirement.variables; !rest.empty();) {
    const std::string_view name = rest.substr(0, rest.find(' '));
    names.emplace_back(name);
    rest.remove_prefix(std::min(name.size() + 1, rest.size()));
  }
  return names;
}

Pattern::Pattern(const Rule& rule) : rule_(rule) {
  const auto reject = [&](const std::string& why) {
    throw InternalError("rule " + std::string(rule.name) + " " + why);
  };
  compile(parse_term(rule.left), left_, false);
  const std::size_t matched = holes_.size();
  compile(parse_term(rule.right), right_, false);
  if (holes_.size() != matched) reject("has a variable on the right only");
  if (left_.size() > Match::kMostParts || holes_.size() > Match::kMostHoles) reject("is too large");
  if (left_[0].kind != Part::Kind::Operator) reject("matches anything");
  for (const Requirement& requirement : {rule.first, rule.second}) {
    for (const std::string& name : variables_of(requirement)) {
      const auto hole = std::ranges::find(holes_, name, &Hole::name);
      if (name == "n") {
        needs_point_ = true;
      } else if (hole == holes_.end()) {
        reject("has no variable " + name);
      } else {
        hole->traits |= requirement.traits;
        hole->form = std::max(hole->form, requirement.form);
      }
    }
  }
}

std::size_t Pattern::compile(Term term, std::vector<Part>& side, bool under_big) {
  if (term.is(Op::Neg) && is_transparent(term)) term = real(-1) * term[0];
  const std::size_t index = side.size();
  side.push_back({.op = term.op()});
  if (is_transparent(term)) {
    for (const Term arg : is_big(term.op()) ? Terms{open(term).body} : term.args()) {
      const std::size_t operand = compile(arg, side, under_big || is_big(term.op()));
      side[operand].parent = index;
      side[operand].position = side[index].operands.size();
      side[index].operands.push_back(operand);
    }
  } else if (term.variables().empty()) {
    const std::optional<Constant> constant = Constant::of(term);
    side[index].kind = Part::Kind::Literal;
    side[index].literal = constant ? constant->term() : term;
  } else {
    const std::string& name = term.is(Op::Element) ? term.name() : term.variables()[0].name();
    const std::size_t hole = std::ranges::find(holes_, name, &Hole::name) - holes_.begin();
    side[index].kind = hole == holes_.size() ? Part::Kind::Hole : Part::Kind::RepeatedHole;
    side[index].hole = hole;
    side[index].independent = under_big && !term.is(Op::Element);
    if (hole == holes_.size()) holes_.push_back({name});
  }
  return index;
}

bool Pattern::accepts(const EGraph& graph, const Part& part, const Match& match, Id id) const {
  const Properties& properties = graph.properties(id);
  if (part.kind == Part::Kind::Literal) {
    return std::ranges::any_of(graph.members(id), [&](Id member) { return graph.node(member).leaf == part.literal; });
  }
  if (part.independent && (properties.bound & graph.domain({.domain = match.domain}).binds) != 0) return false;
  if (part.kind == Part::Kind::RepeatedHole) return graph.find(match.holes[part.hole]) == graph.find(id);
  const Hole& hole = holes_[part.hole];
  if (!properties.has(hole.traits)) return false;
  if (hole.form == Constancy::Any) return true;
  if (properties.constant.is_null()) return hole.form == Constancy::Varying;
  return hole.form == Constancy::Constant || (hole.form == Constancy::Irrational && !properties.constant.is_number());
}

void Pattern::extend(const EGraph& graph, std::size_t index, Match& match, std::vector<Match>& matches) const {
  if (index == left_.size()) {
    if (!needs_point_ || graph.domain({.domain = match.domain}).inhabited) matches.push_back(match);
    return;
  }
  const Part& part = left_[index];
  const Id id = graph.node(match.parts[part.parent]).operands[part.position];
  if (part.kind != Part::Kind::Operator) {
    if (!accepts(graph, part, match, id)) return;
    if (part.kind == Part::Kind::Hole) match.holes[part.hole] = id;
    match.parts[index] = part.kind == Part::Kind::Literal ? graph.members(id)[0] : match.holes[part.hole];
    extend(graph, index + 1, match, matches);
    return;
  }
  const auto is_big_part = [](const Part& other) { return is_big(other.op); };
  const bool domain_is_set = is_big(part.op) && std::any_of(left_.data(), &part, is_big_part);
  for (const Id member : graph.members(id)) {
    const ENode& node = graph.node(member);
    if (node.op != part.op || (domain_is_set && node.domain != match.domain)) continue;
    if (is_big(part.op)) match.domain = node.domain;
    match.parts[index] = member;
    extend(graph, index + 1, match, matches);
  }
}

void Pattern::search(const EGraph& graph, Id node, std::vector<Match>& matches) const {
  Match match{.parts = {node}, .domain = graph.node(node).domain};
  extend(graph, 1, match, matches);
}

Id Pattern::instantiate(EGraph& graph, const Match& match) const {
  const auto add = [&](const auto& self, const Part& part) -> Id {
    if (part.kind == Part::Kind::Literal) return graph.add(part.literal);
    if (part.kind != Part::Kind::Operator) return match.holes[part.hole];
    ENode node{.op = part.op, .domain = is_big(part.op) ? match.domain : 0};
    for (const std::size_t operand : part.operands) node.operands[node.arity++] = self(self, right_[operand]);
    return graph.add(node);
  };
  return add(add, right_[0]);
}

Term Pattern::spelled(const EGraph& graph, const Match& match, const Terms& holes, bool left) const {
  const std::vector<Part>& side = left ? left_ : right_;
  const auto spell = [&](const auto& self, const Part& part) -> Term {
    if (part.kind == Part::Kind::Literal) return part.literal;
    if (part.kind != Part::Kind::Operator) return holes[part.hole];
    Terms operands;
    for (const std::size_t operand : part.operands) operands.push_back(self(self, side[operand]));
    return graph.term({.op = part.op, .arity = static_cast<std::uint8_t>(operands.size()), .domain = match.domain},
                      operands);
  };
  return spell(spell, side[0]);
}

std::vector<std::pair<Id, Id>> Pattern::premises(const EGraph& graph, const Match& match) const {
  std::vector<std::pair<Id, Id>> pairs;
  for (std::size_t index = 1; index < left_.size(); ++index) {
    const Part& part = left_[index];
    pairs.emplace_back(graph.node(match.parts[part.parent]).operands[part.position], match.parts[index]);
  }
  return pairs;
}

}  // namespace trilift::present
