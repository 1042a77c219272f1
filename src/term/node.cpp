#include "term/node.h"

#include <algorithm>
#include <deque>
#include <iterator>
#include <unordered_set>

#include "term/assertion.h"
#include "term/census.h"
#include "term/errors.h"

namespace trilift {

namespace {

/// A node takes about 250 bytes, so this keeps the table within 2 GB.
constexpr std::size_t kMostTerms = 8'000'000;

struct ByContent {
  std::size_t operator()(const Node* node) const { return node->hash; }
  bool operator()(const Node* a, const Node* b) const {
    return a->op == b->op && a->sort == b->sort && a->name == b->name && a->value == b->value && a->args == b->args &&
           (a->op != Op::Polynomial || a->polynomial == b->polynomial);
  }
};

std::size_t content_hash(const Node& node) {
  std::size_t hash = (static_cast<std::size_t>(node.op) * 4) + static_cast<std::size_t>(node.sort);
  const auto mix = [&hash](std::size_t part) { hash = ((hash ^ (hash >> 29U)) * 0x9E3779B97F4A7C15ULL) + part; };
  mix(node.value.hash());
  mix(std::hash<const void*>()(node.name));
  for (const Term arg : node.args) mix(arg.id());
  if (node.op == Op::Polynomial && node.polynomial) {
    for (const auto& monomial : node.polynomial->monomials()) {
      mix(monomial.coefficient.hash());
      for (const Term atom : monomial.atoms) mix(atom.id());
    }
  }
  return hash;
}

void derive(Node& node) {
  node.operators.set(static_cast<std::size_t>(node.op));
  node.involves_reals = node.sort == Sort::Real;
  for (const Term arg : node.args) {
    const Node& child = *arg.node();
    node.operators |= child.operators;
    node.involves_reals = node.involves_reals || child.involves_reals;
    node.loose = std::max(node.loose, child.loose);
    if (node.variables.empty()) {
      node.variables = child.variables;
    } else if (!child.variables.empty() && child.variables != node.variables) {
      Terms both;
      std::set_union(node.variables.begin(), node.variables.end(), child.variables.begin(), child.variables.end(),
                     std::back_inserter(both), TermOrder());
      node.variables = std::move(both);
    }
  }
  if (node.op == Op::Variable) node.variables = {Term(&node)};
  if (node.op == Op::Bound || is_big(node.op)) {
    const auto number = static_cast<std::uint32_t>(node.value.to_int().value_or(0));
    node.loose = node.op == Op::Bound ? number + 1 : node.loose - std::min(node.loose, number);
  }
}

/// The undefined operand that leaves the node without a value, if it has one.
Term undefined_operand(const Node& node) {
  if (node.op == Op::And || node.op == Op::Or || node.op == Op::Undefined || is_big(node.op)) return {};
  const auto needed = node.op == Op::Ite ? node.args.begin() + 1 : node.args.end();
  const auto found = std::ranges::find(node.args.begin(), needed, Op::Undefined, &Term::op);
  return found == needed ? Term() : *found;
}

/// Never destroyed: terms in other statics may outlive these, and freeing millions of nodes at exit is slow.
std::deque<Node>& all_nodes() {
  static auto& nodes = *new std::deque<Node>();
  return nodes;
}

}  // namespace

std::size_t terms_made() { return all_nodes().size(); }

Term intern(Node node) {
  TRILIFT_ASSERT(std::ranges::none_of(node.args, &Term::is_null));
  TRILIFT_ASSERT(info(node.op).arity < 0 || info(node.op).arity == std::ssize(node.args));
  if (const Term cause = undefined_operand(node); !cause.is_null()) {
    if (node.name != nullptr)
      node.args.emplace_back(static_cast<std::int64_t>(std::hash<std::string>()(*node.name) / 2));
    return spoiled(node.op, node.sort, node.args, cause);
  }
  std::deque<Node>& nodes = all_nodes();
  static auto& table = *new std::unordered_set<const Node*, ByContent, ByContent>();
  node.hash = content_hash(node);
  if (const auto found = table.find(&node); found != table.end()) return Term(*found);
  if (nodes.size() >= kMostTerms) throw Exhausted("more than " + std::to_string(kMostTerms) + " terms");
  node.id = static_cast<std::uint32_t>(nodes.size());
  Node& stored = nodes.emplace_back(std::move(node));
  derive(stored);
  table.insert(&stored);
  return Term(&stored);
}

Term intern(Op op, Sort sort, Terms args) { return intern({.op = op, .sort = sort, .args = std::move(args)}); }

Term spoiled(Op op, Sort sort, Terms operands, Term cause) {
  // Values with no origin come from runs at concrete sizes, where no proof rests on them and dead lanes must fold.
  if (cause.name().empty()) return undefined(sort);
  operands.emplace_back(static_cast<int>(op));
  return undefined(sort, cause.name(), std::move(operands));
}

const std::string* intern_name(std::string_view name) {
  static auto& names = *new std::unordered_set<std::string>();
  return &*names.emplace(name).first;
}

Term::Term(int value) : Term(integer(value)) {}
Term::Term(std::int64_t value) : Term(integer(value)) {}

Op Term::op() const { return node_->op; }
Sort Term::sort() const { return node_->sort; }
const Terms& Term::args() const { return node_->args; }
const Rational& Term::value() const { return node_->value; }
std::uint32_t Term::id() const { return node_->id; }
const Terms& Term::variables() const { return node_->variables; }
bool Term::contains(Op op) const { return node_->operators[static_cast<std::size_t>(op)]; }
bool Term::involves_reals() const { return node_->involves_reals; }

const std::string& Term::name() const {
  static const std::string none;
  return node_->name != nullptr ? *node_->name : none;
}

bool Term::mentions(Term variable) const { return std::ranges::find(variables(), variable) != variables().end(); }

bool Term::mentions_any(const Terms& variables) const {
  return std::ranges::any_of(variables, [this](Term variable) { return mentions(variable); });
}

Term integer(const Rational& value) {
  if (!value.is_integer()) throw InternalError("the integer " + value.text() + " is a fraction");
  return intern({.op = Op::Number, .sort = Sort::Int, .value = value});
}

Term real(const Rational& value) { return intern({.op = Op::Number, .sort = Sort::Real, .value = value}); }

Term boolean(bool value) {
  static const Term yes = intern(Op::True, Sort::Bool, {});
  static const Term no = intern(Op::False, Sort::Bool, {});
  return value ? yes : no;
}

Term variable(std::string_view name, Sort sort) {
  return intern({.op = Op::Variable, .sort = sort, .name = intern_name(name)});
}

Term fresh(std::string_view hint, Sort sort) {
  static std::int64_t count = 0;
  ++count;
  const std::string name = std::string(hint.substr(0, hint.find('#'))) + "#" + std::to_string(count);
  return intern({.op = Op::Variable, .sort = sort, .value = count, .name = intern_name(name)});
}

bool Term::is_fresh() const { return is(Op::Variable) && !value().is_zero(); }

std::string Term::hint() const { return is_fresh() ? name().substr(0, name().rfind('#')) : name(); }

Term pi() { return intern(Op::Pi, Sort::Real, {}); }
Term infinity() { return intern(Op::Infinity, Sort::Real, {}); }
Term negative_infinity() { return intern(Op::NegativeInfinity, Sort::Real, {}); }
Term not_a_number() { return intern(Op::NaN, Sort::Real, {}); }

Term undefined(Sort sort, std::string_view origin, Terms identity) {
  return intern({.op = Op::Undefined, .sort = sort, .args = std::move(identity), .name = intern_name(origin)});
}

Term load(std::string_view buffer, Sort sort, Term address) {
  return intern({.op = Op::Load, .sort = sort, .args = {address}, .name = intern_name(buffer)});
}

Term element(std::string_view tensor, Sort sort, Terms indices) {
  return intern({.op = Op::Element, .sort = sort, .args = std::move(indices), .name = intern_name(tensor)});
}

Term opaque(Op op, Sort sort, Terms args) {
  TRILIFT_ASSERT(is_opaque(op) && op != Op::Load && op != Op::Element && op != Op::Primitive);
  return intern({.op = op, .sort = sort, .args = std::move(args), .name = intern_name(info(op).name)});
}

}  // namespace trilift
