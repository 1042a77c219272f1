#include "term/node.h"

#include <algorithm>
#include <array>
#include <deque>
#include <iterator>
#include <unordered_set>
#include <utility>

#include "term/assertion.h"
#include "term/census.h"
#include "term/errors.h"

namespace trilift {

namespace {

/// A node takes about 250 bytes, so this keeps the table within 2 GB.
constexpr std::size_t kMostTerms = 8'000'000;

bool is_same(const Node& a, const Node& b) {
  return a.op == b.op && a.sort == b.sort && a.name == b.name && a.value == b.value && a.args == b.args &&
         (a.op != Op::Polynomial || a.polynomial == b.polynomial);
}

std::size_t mixed(std::size_t hash, std::size_t part) {
  hash = (hash + part) * 0x9E3779B97F4A7C15ULL;
  return hash ^ (hash >> 29U);
}

std::size_t content_hash(const Polynomial& polynomial) {
  std::size_t hash = 1;
  for (const auto& monomial : polynomial.monomials()) {
    hash = mixed(hash, monomial.coefficient.hash());
    for (const Term atom : monomial.atoms) hash = mixed(hash, std::hash<const void*>()(atom.node()));
  }
  return hash;
}

std::size_t content_hash(const Node& node) {
  if (node.op == Op::Polynomial && node.polynomial) return content_hash(*node.polynomial);
  std::size_t hash = mixed(static_cast<std::size_t>(node.op) * 4, static_cast<std::size_t>(node.sort));
  hash = mixed(mixed(hash, node.value.hash()), std::hash<const void*>()(node.name));
  for (const Term arg : node.args) hash = mixed(hash, std::hash<const void*>()(arg.node()));
  return hash;
}

/// The nodes by their hashes. It outgrows the processor's caches, so a search reads one place in an array and then the
/// node that it finds, where one in a `std::unordered_set` would read a chain of others.
class Table {
 public:
  template <typename Matches>
  [[nodiscard]] const Node* find(std::size_t hash, const Matches& matches) const {
    for (std::size_t place = hash; at(place).node != nullptr; ++place) {
      if (at(place).hash == hash && matches(*at(place).node)) return at(place).node;
    }
    return nullptr;
  }

  void insert(std::size_t hash, const Node* node) {
    if (2 * ++count_ > entries_.size()) {
      for (const Entry& entry : std::exchange(entries_, std::vector<Entry>(2 * entries_.size()))) {
        if (entry.node != nullptr) put(entry);
      }
    }
    put({hash, node});
  }

 private:
  struct Entry {
    std::size_t hash = 0;
    const Node* node = nullptr;
  };

  [[nodiscard]] const Entry& at(std::size_t place) const { return entries_[place & (entries_.size() - 1)]; }

  void put(const Entry& entry) {
    std::size_t place = entry.hash;
    while (at(place).node != nullptr) ++place;
    entries_[place & (entries_.size() - 1)] = entry;
  }

  std::vector<Entry> entries_ = std::vector<Entry>(1024);  ///< A power of two, and at least half are free.
  std::size_t count_ = 0;
};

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

Table& table() {
  static auto& instance = *new Table();
  return instance;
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
  const std::size_t hash = content_hash(node);
  if (const Node* found = table().find(hash, [&node](const Node& other) { return is_same(node, other); }))
    return Term(found);
  if (nodes.size() >= kMostTerms) throw Exhausted("more than " + std::to_string(kMostTerms) + " terms");
  node.id = static_cast<std::uint32_t>(nodes.size());
  Node& stored = nodes.emplace_back(std::move(node));
  derive(stored);
  table().insert(hash, &stored);
  return Term(&stored);
}

Term find_polynomial(const Polynomial& polynomial) {
  const Node* found = table().find(content_hash(polynomial), [&polynomial](const Node& node) {
    return node.op == Op::Polynomial && node.polynomial == polynomial;
  });
  return found != nullptr ? Term(found) : Term();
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
  constexpr std::int64_t kSmall = 64;
  static std::array<Term, 2 * kSmall> small;
  if (const auto number = value.to_int(); number && *number >= -kSmall && *number < kSmall) {
    Term& known = small.at(*number + kSmall);
    if (known.is_null()) known = intern({.op = Op::Number, .sort = Sort::Int, .value = value});
    return known;
  }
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
