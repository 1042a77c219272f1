#pragma once

#include <cstddef>
#include <cstdint>
#include <map>
#include <set>
#include <tuple>
#include <vector>

#include "ranges/indices.h"

namespace trilift::ranges {

/// One lane of a float in a kernel, with each rounding kept. One node is one value, within an iteration.
struct Node {
  enum class Kind : std::uint8_t {
    Constant,
    Undefined,
    Parameter,   ///< At the position `index`.
    Cell,        ///< Of the buffer `index`, at the address `terms[0]`.
    Integer,     ///< `terms[0]`, of `index` bits, converted.
    Fraction,    ///< A random number from 0 to 1.
    Arithmetic,  ///< `op`. For a sum, `index` counts the roundings that its first operand goes through.
    Narrowed,    ///< Cast to a smaller type; or cut to `index` bits, if that is not 0.
    Masked,      ///< The first operand where the integers' condition `terms[0]` holds, else the second.
    Tested,      ///< One of the first two operands, by comparisons of the others. `operation` if there is just one.
    Fold,        ///< `op` over the `index` lanes of `Graph::body`. A dot is a sum of products.
    Prefix,      ///< The same over some of those lanes, and at least one.
    Carried,     ///< The value `index` of the loop `operation`, at the start of an iteration.
    Result,      ///< The same after the loop.
  };
  Kind kind = Kind::Constant;
  DType dtype = DType::F32;
  Op op = Op::Add;
  std::vector<const Node*> operands;
  Terms terms;  ///< From `Fold` on, the lanes.
  double constant = 0;
  std::size_t index = 0;
  const ttir::Operation* operation = nullptr;
  bool is_library_function = false;
  const Location* where = nullptr;  ///< The first line that computes it.

  [[nodiscard]] bool is(Op other) const { return kind == Kind::Arithmetic && op == other; }
  [[nodiscard]] bool is_maximum(Kind of) const { return kind == of && (op == Op::Max || op == Op::MaxNum); }
  [[nodiscard]] bool is_of_loop() const { return kind == Kind::Carried || kind == Kind::Result; }
};

/// The floats of one launch. Its constructor throws `Unsupported` if a float can decide an integer, and so an address,
/// a mask or a loop's bound: the two runs that a `Range` speaks of must agree on those.
class Graph {
 public:
  Graph(const program::Launch& launch, const algebra::Intervals& sizes, bool masked_zero);

  [[nodiscard]] const ttir::Kernel& kernel() const { return kernel_; }
  Indices& indices() { return indices_; }
  [[nodiscard]] std::size_t buffer_of(const ttir::Operation& access) const;

  const Node* at(ttir::ValueId value, const Terms& lanes);
  const Node* arithmetic(Op op, DType dtype, std::vector<const Node*> operands, const Location* where);

  /// What a fold takes in at this lane.
  const Node* body(const Node* fold, Term lane);
  // The parts of a loop's value, at its lanes.
  const Node* initial(const Node* value) { return at(value->operation->operands[value->index + 3], value->terms); }
  const Node* carried(const Node* value) {
    return at(value->operation->regions[0].arguments[value->index + 1], value->terms);
  }
  const Node* next(const Node* value) { return at(value->operation->regions[0].yields[value->index], value->terms); }
  /// The loop's other floats of the same shape, at the same time and lanes.
  std::vector<const Node*> siblings(const Node* value);

  /// Whether a lane's or an iteration's variable may change the value; and whether it is seen to be in it.
  bool may_vary_with(const Node* node, Term variable);
  static bool mentions(const Node* node, Term variable);

 private:
  using Operation = ttir::Operation;
  using Key = std::tuple<Node::Kind, DType, Op, std::vector<const Node*>, std::vector<std::uint32_t>, std::uint64_t,
                         std::size_t, const Operation*, bool>;

  void refuse_steering();
  const Node* make(const Node& node);
  const Node* compute(ttir::ValueId value, const Terms& lanes);
  const Node* of_operation(const Operation& operation, std::size_t result, const Terms& lanes);
  const Node* choice(ttir::ValueId condition, const Terms& lanes, const Node* then, const Node* otherwise);
  void add_tested(ttir::ValueId condition, const Terms& lanes, std::vector<const Node*>& operands);
  const Node* loaded(const Operation& load, const Terms& lanes);
  const Node* folded(const Operation& operation, const Terms& lanes);
  const Node* constant(double value, DType dtype) { return make({.dtype = dtype, .constant = value}); }

  const program::Launch& launch_;
  const ttir::Kernel& kernel_;
  Indices indices_;
  bool masked_zero_;
  std::set<std::size_t> written_;  ///< Buffers.
  std::set<ttir::ValueId> tests_;  ///< The conditions that depend on floats.
  std::map<Key, Node> nodes_;
  std::map<std::pair<ttir::ValueId, std::vector<std::uint32_t>>, const Node*> values_;
};

}  // namespace trilift::ranges
