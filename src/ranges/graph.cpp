#include "ranges/graph.h"

#include <algorithm>
#include <bit>

#include "ttir/codes.h"

namespace trilift::ranges {
namespace {

using ttir::Code;
using ttir::ValueId;
using Kind = Node::Kind;

[[noreturn]] void refuse(const ttir::Operation& operation) {
  throw Unsupported("there is no rule for this " + std::string(ttir::info(operation.code).name), operation.where);
}

bool is_layout(const ttir::Operation& operation) { return ttir::info(operation.code).family == ttir::Family::Layout; }

bool holds_all_of(DType wide, DType narrow) {
  return precision_of(wide) >= precision_of(narrow) && largest_of(wide) >= largest_of(narrow);
}

}  // namespace

Graph::Graph(const program::Launch& launch, const algebra::Intervals& sizes, bool masked_zero)
    : launch_(launch), kernel_(*launch.kernel), indices_(launch, sizes), masked_zero_(masked_zero) {
  if (indices_.flow().synchronises()) throw Unsupported("there is no rule for programs that synchronise", launch.where);
  for (const Operation* operation : indices_.flow().operations()) {
    if (ttir::writes_memory(operation->code)) written_.insert(buffer_of(*operation));
  }
  refuse_steering();
}

void Graph::refuse_steering() {
  const auto is_real = [&](ValueId value) {
    return !kernel_.types[value].pointer && is_float(kernel_.types[value].dtype);
  };
  const auto is_test = [&](ValueId value) { return tests_.contains(value); };
  const auto fail = [](const Operation& operation) {
    throw Unsupported("a float decides an integer", operation.where);
  };
  for (const Operation* operation : indices_.flow().operations()) {
    const Code code = operation->code;
    if (code == Code::For || ttir::info(code).family == ttir::Family::Directive) {
      if (code == Code::For && std::ranges::any_of(operation->operands, is_test)) fail(*operation);
      continue;
    }
    const bool gives_floats = !operation->results.empty() && std::ranges::all_of(operation->results, is_real);
    const bool takes_test = std::ranges::any_of(operation->operands, is_test);
    const bool is_logic = code == Code::AndI || code == Code::OrI || code == Code::XorI || is_layout(*operation);
    if (code == Code::CmpF || (takes_test && is_logic)) {
      tests_.insert(operation->results[0]);
    } else if (takes_test ? !gives_floats || (code != Code::Select && code != Code::UIToFP)
                          : !gives_floats && code != Code::Store && std::ranges::any_of(operation->operands, is_real)) {
      fail(*operation);
    }
  }
  for (const Operation* operation : indices_.flow().operations()) {
    for (const ttir::Region& region : operation->regions) {
      if (std::ranges::any_of(region.yields, is_test)) fail(*operation);
    }
  }
}

std::size_t Graph::buffer_of(const Operation& access) const {
  std::set<std::optional<std::size_t>> buffers;
  for (const std::size_t position : indices_.flow().parameters_behind(access.operands[0])) {
    const ValueId parameter = kernel_.body.arguments[position];
    const bool is_retyped = kernel_.types[parameter].dtype != kernel_.types[access.operands[0]].dtype;
    if (is_retyped && (is_float(kernel_.types[parameter].dtype) || is_float(kernel_.types[access.operands[0]].dtype)))
      refuse(access);
    buffers.insert(launch_.arguments[position].buffer);
  }
  const std::optional<std::size_t> only = buffers.size() == 1 ? *buffers.begin() : std::nullopt;
  if (!only) throw Unsupported("an access may be to one of several tensors", access.where);
  return *only;
}

const Node* Graph::make(const Node& node) {
  const Key key{node.kind,     node.dtype,         node.op,
                node.operands, ids_of(node.terms), std::bit_cast<std::uint64_t>(node.constant),
                node.index,    node.operation,     node.is_library_function};
  return &nodes_.try_emplace(key, node).first->second;
}

const Node* Graph::arithmetic(Op op, DType dtype, std::vector<const Node*> operands, const Location* where) {
  return make({.kind = Kind::Arithmetic,
               .dtype = dtype,
               .op = op,
               .operands = std::move(operands),
               .index = 1,
               .where = where});
}

const Node* Graph::at(ValueId value, const Terms& lanes) {
  const auto key = std::pair(value, ids_of(lanes));
  const auto known = values_.find(key);
  if (known != values_.end()) return known->second;
  const Node* node = compute(value, lanes);
  return values_[key] = node;
}

const Node* Graph::compute(ValueId value, const Terms& lanes) {
  const DType dtype = kernel_.types[value].dtype;
  const auto position_in = [&](const std::vector<ValueId>& values) -> std::size_t {
    return std::ranges::find(values, value) - values.begin();
  };
  if (const Operation* made = indices_.flow().definition(value))
    return of_operation(*made, position_in(made->results), lanes);
  if (const Operation* loop = indices_.loop_of(value)) {
    return make({.kind = Kind::Carried,
                 .dtype = dtype,
                 .terms = lanes,
                 .index = position_in(loop->regions[0].arguments) - 1,
                 .operation = loop,
                 .where = &loop->where});
  }
  return make(
      {.kind = Kind::Parameter, .dtype = dtype, .index = position_in(kernel_.body.arguments), .where = &launch_.where});
}

const Node* Graph::of_operation(const Operation& operation, std::size_t result, const Terms& lanes) {
  const std::vector<ValueId>& in = operation.operands;
  const DType dtype = kernel_.types[operation.results[result]].dtype;
  Node node{.dtype = dtype, .where = &operation.where};
  if (is_layout(operation)) return at(in[0], source_lanes(kernel_, operation, lanes));
  Terms other = lanes;
  switch (operation.code) {
    case Code::Constant:
      return constant(operation.real, dtype);
    case Code::Poison:
      return make({.kind = Kind::Undefined});
    case Code::Random:
      return make({.kind = Kind::Fraction, .dtype = dtype, .terms = lanes, .operation = &operation});
    case Code::Real:
      node = {
          .kind = Kind::Arithmetic,
          .dtype = dtype,
          .op = operation.op,
          .index = 1,
          .is_library_function = !operation.function.empty() && !is_extremum(operation.op) && operation.op != Op::Abs,
          .where = node.where};
      for (const ValueId operand : in) node.operands.push_back(at(operand, lanes));
      return make(node);
    case Code::Copy:
      if (holds_all_of(dtype, kernel_.types[in[0]].dtype)) return at(in[0], lanes);
      return make({.kind = Kind::Narrowed,
                   .dtype = dtype,
                   .operands = {at(in[0], lanes)},
                   .operation = operation.rounds_toward_zero ? &operation : nullptr,
                   .where = node.where});
    case Code::SIToFP:
    case Code::UIToFP: {
      const DType from = kernel_.types[in[0]].dtype;
      const bool is_signed = operation.code == Code::SIToFP;
      if (from == DType::Bool) return choice(in[0], lanes, constant(is_signed ? -1 : 1, dtype), constant(0, dtype));
      const Term integer = indices_.at(in[0], lanes);
      return make({.kind = Kind::Integer,
                   .dtype = dtype,
                   .terms = {is_signed ? integer : indices_.unknown(operation.results[0], lanes)},
                   .index = static_cast<std::size_t>(bit_width(from)),
                   .where = node.where});
    }
    case Code::Select:
      return choice(in[0], kernel_.types[in[0]].shape.empty() ? Terms() : lanes, at(in[1], lanes), at(in[2], lanes));
    case Code::If:
      return choice(in[0], {}, at(operation.regions[0].yields[result], lanes),
                    at(operation.regions[1].yields[result], lanes));
    case Code::Join:
      other.pop_back();
      return make({.kind = Kind::Masked,
                   .dtype = dtype,
                   .operands = {at(in[0], other), at(in[1], other)},
                   .terms = {eq(lanes.back(), 0)}});
    case Code::Split:
      other.emplace_back(static_cast<int>(result));
      return at(in[0], other);
    case Code::Load:
      return loaded(operation, lanes);
    case Code::Dot:
    case Code::Reduce:
    case Code::Scan:
      return folded(operation, lanes);
    case Code::For:
      return make({.kind = Kind::Result,
                   .dtype = dtype,
                   .terms = lanes,
                   .index = result,
                   .operation = &operation,
                   .where = node.where});
    default:
      refuse(operation);
  }
}

const Node* Graph::choice(ValueId condition, const Terms& lanes, const Node* then, const Node* otherwise) {
  if (!tests_.contains(condition)) {
    return make({.kind = Kind::Masked, .operands = {then, otherwise}, .terms = {indices_.at(condition, lanes)}});
  }
  const Operation* made = indices_.flow().definition(condition);
  if (is_layout(*made)) return choice(made->operands[0], source_lanes(kernel_, *made, lanes), then, otherwise);
  // The lanes tell apart choices that test the same floats under different masks.
  Node node{
      .kind = Kind::Tested, .operands = {then, otherwise}, .terms = lanes, .index = condition, .where = &made->where};
  add_tested(condition, lanes, node.operands);
  if (made->code == Code::CmpF) node.operation = made;
  return make(node);
}

void Graph::add_tested(ValueId condition, const Terms& lanes, std::vector<const Node*>& operands) {
  if (!tests_.contains(condition)) return;
  const Operation& made = *indices_.flow().definition(condition);
  for (const ValueId operand : made.operands) {
    if (made.code == Code::CmpF) {
      operands.push_back(at(operand, lanes));
    } else {
      add_tested(operand, is_layout(made) ? source_lanes(kernel_, made, lanes) : lanes, operands);
    }
  }
}

const Node* Graph::loaded(const Operation& load, const Terms& lanes) {
  const std::vector<ValueId>& in = load.operands;
  const DType dtype = kernel_.types[load.results[0]].dtype;
  const std::size_t buffer = buffer_of(load);
  // Two loads of one address give one value only if nothing stores to that buffer.
  const Node* cell = make({.kind = Kind::Cell,
                           .dtype = dtype,
                           .terms = {indices_.at(in[0], lanes)},
                           .index = buffer,
                           .operation = written_.contains(buffer) ? &load : nullptr});
  if (in.size() == 1) return cell;
  const Node* other = in.size() == 3 ? at(in[2], lanes)
                      : masked_zero_ ? constant(0, dtype)
                                     : make({.kind = Kind::Undefined});
  return choice(in[1], lanes, cell, other);
}

const Node* Graph::folded(const Operation& operation, const Terms& lanes) {
  const std::vector<std::int64_t>& shape = kernel_.types[operation.operands[0]].shape;
  Node fold{.kind = operation.code == Code::Scan ? Kind::Prefix : Kind::Fold,
            .dtype = kernel_.types[operation.results[0]].dtype,
            .terms = lanes,
            .operation = &operation,
            .where = &operation.where};
  if (operation.code == Code::Dot) {
    fold.index = shape.back();
    const Node* start = at(operation.operands[2], lanes);
    if (start->kind == Kind::Constant && start->constant == 0) return make(fold);
    return make({.kind = Kind::Arithmetic,
                 .dtype = fold.dtype,
                 .operands = {start, make(fold)},
                 .index = fold.index,
                 .where = fold.where});
  }
  const ttir::Region& region = operation.regions[0];
  if (region.operations.size() != 1 || region.arguments.size() != 2) refuse(operation);
  const Operation& only = region.operations[0];
  const bool is_plain = only.code == Code::Real && only.results == region.yields &&
                        std::ranges::is_permutation(only.operands, region.arguments);
  if (!is_plain || (only.op != Op::Add && !is_extremum(only.op))) refuse(operation);
  fold.op = only.op;
  fold.index = shape[operation.axis];
  return make(fold);
}

const Node* Graph::body(const Node* fold, Term lane) {
  const Operation& operation = *fold->operation;
  Terms lanes = fold->terms;
  if (operation.code != Code::Dot) {
    if (operation.code == Code::Scan) lanes.erase(lanes.begin() + operation.axis);
    lanes.insert(lanes.begin() + operation.axis, lane);
    return at(operation.operands[0], lanes);
  }
  const auto factor = [&](std::size_t side) {
    Terms own = lanes;
    own[own.size() - 1 - side] = lane;
    const Node* whole = at(operation.operands[side], own);
    if (operation.operand_bits == 0) return whole;
    return make({.kind = Kind::Narrowed,
                 .operands = {whole},
                 .index = static_cast<std::size_t>(operation.operand_bits),
                 .where = fold->where});
  };
  return arithmetic(Op::Mul, fold->dtype, {factor(0), factor(1)}, fold->where);
}

std::vector<const Node*> Graph::siblings(const Node* value) {
  const Operation& loop = *value->operation;
  std::vector<const Node*> found;
  for (std::size_t index = 0; index < loop.results.size(); ++index) {
    const ttir::Type& type = kernel_.types[loop.results[index]];
    if (index == value->index || type.pointer || !is_float(type.dtype) ||
        type.shape != kernel_.types[loop.results[value->index]].shape)
      continue;
    found.push_back(
        at(value->kind == Kind::Result ? loop.results[index] : loop.regions[0].arguments[index + 1], value->terms));
  }
  return found;
}

bool Graph::mentions(const Node* node, Term variable) {
  std::vector<const Node*> pending{node};
  for (std::set<const Node*> seen; !pending.empty();) {
    const Node* part = pending.back();
    pending.pop_back();
    if (!seen.insert(part).second) continue;
    if (std::ranges::any_of(part->terms, [&](Term term) { return term.mentions(variable); })) return true;
    pending.insert(pending.end(), part->operands.begin(), part->operands.end());
  }
  return false;
}

bool Graph::may_vary_with(const Node* node, Term variable) {
  const auto counts = [&](const Operation& loop) {
    return loop.code == Code::For && indices_.iteration(loop) == variable;
  };
  std::vector<const Node*> pending{node};
  for (std::set<const Node*> seen; !pending.empty();) {
    const Node* part = pending.back();
    pending.pop_back();
    if (!seen.insert(part).second) continue;
    const Operation* made = part->kind == Kind::Tested ? indices_.flow().definition(part->index) : part->operation;
    if (part->kind == Kind::Carried && counts(*made)) return true;
    if (made != nullptr &&
        std::ranges::any_of(indices_.nest_of(*made), [&](const auto& level) { return counts(*level.first); }))
      return true;
    pending.insert(pending.end(), part->operands.begin(), part->operands.end());
  }
  return mentions(node, variable);
}

}  // namespace trilift::ranges
