#include "program/blocks.h"

#include <algorithm>

#include "term/traverse.h"
#include "ttir/flow.h"

namespace trilift::program {
namespace {

std::vector<std::size_t> locals_of(const Step& step) {
  if (const auto* loop = std::get_if<Repeat>(&step)) return loop->body.locals;
  const auto* branch = std::get_if<Branch>(&step);
  if (branch == nullptr) return {};
  std::vector<std::size_t> locals = branch->then.locals;
  locals.insert(locals.end(), branch->otherwise.locals.begin(), branch->otherwise.locals.end());
  return locals;
}

void add_uses(const Run& run, const Assign& assign, Uses& uses) {
  uses.written.insert(assign.target.buffer);
  for (const Term term : {assign.value, assign.required}) {
    visit(term, [&](Term part) {
      if (part.is(Op::Load))
        uses.read.insert(std::ranges::find(run.buffers, part.name(), &Buffer::name) - run.buffers.begin());
      return part.contains(Op::Load);
    });
  }
}

void add_uses(const Launch& launch, Uses& uses) {
  const std::vector<ttir::ParameterUse> parameters = ttir::Flow(*launch.kernel).parameter_uses();
  for (std::size_t position = 0; position < parameters.size(); ++position) {
    const std::optional<std::size_t>& buffer = launch.arguments[position].buffer;
    if (buffer && parameters[position].reads) uses.read.insert(*buffer);
    if (!buffer || !parameters[position].writes) continue;
    uses.written.insert(*buffer);
    uses.written_by_kernels.insert(*buffer);
  }
}

}  // namespace

Terms symbols_bound_in(const Run& run, std::size_t begin, std::size_t end) {
  Terms symbols;
  for (std::size_t step = begin; step < end; ++step) {
    if (const auto* loop = std::get_if<Repeat>(&run.steps[step])) symbols.push_back(loop->counter);
    if (const auto* item = std::get_if<Item>(&run.steps[step])) symbols.push_back(item->symbol);
  }
  return symbols;
}

Terms loop_symbols(const Run& run) {
  Terms symbols;
  for (std::size_t step = 0; step < run.steps.size(); ++step) {
    const auto* loop = std::get_if<Repeat>(&run.steps[step]);
    if (loop == nullptr) continue;
    std::ranges::copy(symbols_bound_in(run, step, loop->body.end), std::back_inserter(symbols));
    step = loop->body.end - 1;
  }
  return symbols;
}

Conditional conditional_parts(const Run& run) {
  Conditional parts;
  std::size_t end = 0;
  for (std::size_t step = 0; step < run.steps.size(); ++step) {
    if (const auto* branch = std::get_if<Branch>(&run.steps[step])) end = std::max(end, branch->otherwise.end);
    if (step >= end) continue;
    parts.steps.insert(step);
    for (const std::size_t buffer : locals_of(run.steps[step])) parts.buffers.insert(buffer);
  }
  return parts;
}

Uses uses_of(const Run& run, std::size_t begin, const Block& block) {
  Uses uses;
  std::vector<std::size_t> locals = block.locals;
  for (std::size_t step = begin; step < block.end; ++step) {
    if (const auto* assign = std::get_if<Assign>(&run.steps[step])) add_uses(run, *assign, uses);
    if (const auto* launch = std::get_if<Launch>(&run.steps[step])) add_uses(*launch, uses);
    if (const auto* item = std::get_if<Item>(&run.steps[step])) uses.read.insert(item->view.buffer);
    std::ranges::copy(locals_of(run.steps[step]), std::back_inserter(locals));
  }
  for (const std::size_t buffer : locals) {
    for (auto* set : {&uses.read, &uses.written, &uses.written_by_kernels}) set->erase(buffer);
  }
  return uses;
}

}  // namespace trilift::program
