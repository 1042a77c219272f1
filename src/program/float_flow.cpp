#include "program/float_flow.h"

#include <algorithm>

#include "term/traverse.h"
#include "ttir/codes.h"

namespace trilift::program {
namespace {

using ttir::Code;
using ttir::Operation;
using ttir::ValueId;

bool has_access(const ttir::Region& region) {
  return std::ranges::any_of(region.operations, [](const Operation& operation) {
    return ttir::is_access(operation.code) || std::ranges::any_of(operation.regions, has_access);
  });
}

}  // namespace

bool meets(const Buffers& some, const Buffers& others) {
  return std::ranges::any_of(some, [&](std::size_t buffer) { return others.contains(buffer); });
}

Buffers buffers_read(const Run& run, Term term) {
  Buffers buffers;
  visit(term, [&](Term part) {
    if (part.is(Op::Load)) {
      const auto buffer = std::ranges::find(run.buffers, part.name(), &Buffer::name);
      buffers.insert(static_cast<std::size_t>(buffer - run.buffers.begin()));
    }
    return part.contains(Op::Load);
  });
  return buffers;
}

bool has_real_variable(Term term) { return std::ranges::count(term.variables(), Sort::Real, &Term::sort) > 0; }

FloatFlow::FloatFlow(const Launch& launch, Buffers& data)
    : launch_(launch), kernel_(launch.kernel), flow_(*kernel_), is_data_(kernel_->types.size()) {
  follow_data(data);
}

void FloatFlow::follow_data(Buffers& data) {
  for (std::size_t position = 0; position < launch_.arguments.size(); ++position) {
    const ValueId parameter = kernel_->body.arguments[position];
    is_data_[parameter] = is_real(parameter) && has_real_variable(launch_.arguments[position].value);
  }
  const auto holds_data = [this](ValueId value) { return is_data(value); };
  for (bool changed = true; changed;) {
    const std::size_t buffers = data.size();
    changed = false;
    for (ValueId value = 0; value < is_data_.size(); ++value) {
      if (is_data_[value] || !is_real(value)) continue;
      // Floats that are drawn or decoded are as arbitrary as an input's.
      is_data_[value] = std::ranges::any_of(flow_.sources(value), holds_data) || meets(buffers_read(value), data) ||
                        flow_.made_by(value, Code::Random) != nullptr || flow_.made_by(value, Code::BitCast) != nullptr;
      changed = changed || is_data_[value];
    }
    for (const Operation* operation : flow_.operations()) {
      if (ttir::writes_memory(operation->code) && is_data_[operation->operands[1]]) data.merge(buffers_of(*operation));
    }
    changed = changed || data.size() != buffers;
  }
}

bool FloatFlow::is_real(ValueId value) const {
  return !kernel_->types[value].pointer && is_float(kernel_->types[value].dtype);
}

bool FloatFlow::may_round(const Operation& operation, ValueId result) const {
  if (!is_real(result)) return false;
  switch (operation.code) {
    case Code::Real:
      return can_round(operation.op);
    case Code::Copy:
      return precision_of(kernel_->types[result].dtype) < precision_of(kernel_->types[operation.operands[0]].dtype);
    case Code::Reduce:
    case Code::Scan:
      // On data the combiner's own operations tell a maximum from a sum. On indices only the whole can be checked.
      return !is_data_[result];
    default:
      return operation.code == Code::SIToFP || operation.code == Code::UIToFP || operation.code == Code::Dot;
  }
}

bool FloatFlow::is_computed(const std::vector<ValueId>& values) const {
  bool found = false;
  flow_.trace_back(values, [&](ValueId value) {
    const Operation* operation = flow_.definition(value);
    found = found || (operation != nullptr && may_round(*operation, value));
    return !found && is_real(value);
  });
  return found;
}

Buffers FloatFlow::buffers_of(const Operation& access) const {
  Buffers buffers;
  for (const std::size_t position : flow_.parameters_behind(access.operands[0]))
    buffers.insert(launch_.arguments.at(position).buffer.value());
  return buffers;
}

Buffers FloatFlow::buffers_read(ValueId value) const {
  const Operation* operation = flow_.definition(value);
  return operation != nullptr && ttir::reads_memory(operation->code) ? buffers_of(*operation) : Buffers();
}

std::vector<ValueId> FloatFlow::own_roots() const {
  std::vector<ValueId> roots;
  for (const Operation* operation : flow_.operations()) {
    const std::vector<ValueId>& in = operation->operands;
    if (ttir::is_access(operation->code)) {
      const std::size_t mask = operation->code == Code::Load ? 1 : 2;
      roots.push_back(in[0]);
      if (mask < in.size()) roots.push_back(in[mask]);
    }
    if (operation->code == Code::Gather) roots.push_back(in[1]);
    if (operation->code == Code::For) roots.insert(roots.end(), {in[0], in[1], in[2]});
    if (operation->code == Code::While) roots.push_back(operation->regions[0].yields[0]);
    if (operation->code == Code::If && std::ranges::any_of(operation->regions, has_access)) roots.push_back(in[0]);
  }
  return roots;
}

}  // namespace trilift::program
