#include "ranges/runs.h"

#include <algorithm>

#include "ranges/host.h"
#include "ttir/typing.h"

namespace trilift::ranges {
namespace {

using ttir::Code;
using ttir::Operation;

bool is_in_loop(Graph& graph, const Operation& operation) {
  return std::ranges::any_of(graph.indices().nest_of(operation),
                             [](const auto& level) { return level.first->code == Code::For; });
}

/// Whether a load may see what this launch has stored. That of another program would be a race.
bool reads_own_writes(Graph& graph) {
  std::set<std::size_t> written;
  std::set<std::size_t> read_in_loops;
  for (const Operation* operation : graph.indices().flow().operations()) {
    if (!ttir::is_access(operation->code)) continue;
    const std::size_t buffer = graph.buffer_of(*operation);
    if (operation->code != Code::Load) {
      if (is_in_loop(graph, *operation) && read_in_loops.contains(buffer)) return true;
      written.insert(buffer);
    } else if (written.contains(buffer)) {
      return true;
    } else if (is_in_loop(graph, *operation)) {
      read_in_loops.insert(buffer);
    }
  }
  return false;
}

/// What the live lanes of a store or an atomic bring.
Range stored_by(const Operation& write, Graph& graph, Evaluation& evaluation) {
  Context root;
  Context* context = &root;
  Terms lanes;
  for (const std::int64_t extent : graph.kernel().types[write.operands[0]].shape) {
    context = &context->with_lane(extent);
    lanes.push_back(context->lanes().back().variable);
  }
  if (write.operands.size() > 2) context = &context->where(graph.indices().at(write.operands[2], lanes));
  return evaluation.of(graph.at(write.operands[1], lanes), *context);
}

/// How often one cell can get an atomic's values, if every lane of every program has its address.
double most_updates(const Operation& atomic, const program::Launch& launch, Graph& graph,
                    const algebra::Intervals& integers) {
  auto count = static_cast<double>(ttir::lane_count(graph.kernel().types[atomic.operands[0]]));
  for (const Term extent : launch.grid) count *= std::max(ends_of(integers, extent).high, 1.0);
  for (const auto& [outer, region] : graph.indices().nest_of(atomic)) {
    if (outer->code == Code::For) count *= std::max(graph.indices().most_trips(*outer, integers), 1.0);
  }
  return count;
}

/// The buffers after the launch, if its loads see `seen`.
std::vector<Range> after_writes(const program::Launch& launch, Graph& graph, const algebra::Intervals& integers,
                                std::vector<Range> buffers, Evaluation& evaluation) {
  struct Total {
    Range terms = between(0, 0);
    double additions = 0;
    const Operation* atomic = nullptr;
  };
  std::map<std::size_t, Total> totals;
  for (const Operation* write : graph.indices().flow().operations()) {
    if (!ttir::writes_memory(write->code) || !is_float(graph.kernel().types[write->operands[0]].dtype)) continue;
    const std::size_t buffer = graph.buffer_of(*write);
    Range value = stored_by(*write, graph, evaluation);
    if (write->code == Code::Atomic && write->atomic == ttir::Atomic::Add) {
      const double count = most_updates(*write, launch, graph, integers);
      const Total old = totals[buffer];
      totals[buffer] = {unrounded(Op::Add, old.terms, multiples(value, count)), old.additions + count, write};
      continue;
    }
    buffers[buffer] = either(buffers[buffer], value);
    // A maximum can turn what is unclaimed into a finite result.
    if (write->code == Code::Atomic && buffers[buffer].unclaimed) buffers[buffer].spoiled = true;
  }
  for (const auto& [buffer, total] : totals) {
    const DType dtype = graph.kernel().types[total.atomic->operands[0]].dtype;
    Range& range = buffers[buffer];
    range = accumulated(unrounded(Op::Add, multiples(range, 1), total.terms), total.additions, dtype);
    if (range.spoiled && range.culprit == nullptr) range.culprit = &total.atomic->where;
  }
  return buffers;
}

Range assigned(const program::Assign& assign, DType dtype, algebra::Intervals integers,
               const std::map<std::string, Range>& reals, Tally& tally) {
  if (assign.ranking || (!is_float(dtype) && assign.value.involves_reals())) {
    throw Unsupported("a float decides an integer or an order", assign.where);
  }
  if (!is_float(dtype)) return {};
  for (std::size_t axis = 0; axis < assign.axes.size(); ++axis)
    narrow(integers, in_range(assign.axes[axis], assign.target.shape[axis]));
  if (integers.is_empty()) return {};
  const Host host{integers, reals, dtype == DType::F64 ? dtype : DType::F32, tally, dtype};
  Range range = rounded(host.of(assign.value), dtype);
  if (range.culprit == nullptr && !range.is_safe()) range.culprit = &assign.where;
  return range;
}

algebra::Intervals within(algebra::Intervals sizes, const program::Variant& variant) {
  narrow(sizes, all_of(variant.guard) && variant.limit);
  return sizes;
}

}  // namespace

RunRanges::RunRanges(const program::Regime& regime, const algebra::Intervals& sizes, bool masked_zero)
    : run_(program::is_leader(regime) ? regime.family->shared.target : regime.target) {
  prepare(run_.steps, sizes, masked_zero);
  if (program::is_leader(regime)) slots_ = regime.family->slots;
  for (const program::Slot& slot : slots_) {
    for (const auto& variant : slot.variants) {
      if (const algebra::Intervals own = within(sizes, *variant); !own.is_empty())
        prepare(variant->steps, own, masked_zero);
    }
  }
}

void RunRanges::prepare(Steps steps, const algebra::Intervals& sizes, bool masked_zero) {
  for (const program::Step& step : steps) {
    if (const auto* launch = std::get_if<program::Launch>(&step)) {
      graphs_[launch] = std::make_unique<Graph>(*launch, sizes, masked_zero);
    } else if (const auto* item = std::get_if<program::Item>(&step)) {
      if (item->symbol.sort() == Sort::Real)
        throw Unsupported("the wrapper reads a float out of a tensor", item->where);
    } else if (!std::holds_alternative<program::Assign>(step)) {
      throw Unsupported("there is no rule for a loop in the wrapper");
    }
  }
}

void RunRanges::follow(Steps steps, const algebra::Intervals& sizes, Reals& reals, Tally& tally) const {
  for (const program::Step& step : steps) {
    if (const auto* launched = std::get_if<program::Launch>(&step))
      launch(*launched, *graphs_.at(launched), sizes, reals, tally);
    if (const auto* assign = std::get_if<program::Assign>(&step)) {
      const program::Buffer& buffer = run_.buffers[assign->target.buffer];
      reals[buffer.name] = either(reals[buffer.name], assigned(*assign, buffer.dtype, sizes, reals, tally));
    }
  }
}

// Variants that are equal over the reals may round and overflow differently, so the next step may meet any one's range.
void RunRanges::follow(const program::Slot& slot, const algebra::Intervals& sizes, Reals& reals, Tally& tally) const {
  const Reals before = reals;
  for (const auto& variant : slot.variants) {
    const algebra::Intervals own = within(sizes, *variant);
    if (own.is_empty()) continue;
    Reals after = before;
    follow(variant->steps, own, after, tally);
    for (const program::Buffer& buffer : run_.buffers)
      reals[buffer.name] = either(reals[buffer.name], after[buffer.name]);
  }
}

Range RunRanges::results(const algebra::Intervals& sizes, const Reals& inputs, Tally& tally) {
  Reals reals = inputs;
  for (const program::Buffer& buffer : run_.buffers) reals.try_emplace(buffer.name);
  std::size_t done = 0;
  for (const program::Slot& slot : slots_) {
    follow(Steps(run_.steps).subspan(done, slot.position - done), sizes, reals, tally);
    follow(slot, sizes, reals, tally);
    done = slot.position;
  }
  follow(Steps(run_.steps).subspan(done), sizes, reals, tally);
  Range all;
  for (std::size_t index = 0; index < run_.buffers.size(); ++index) {
    const auto is_shown = [&](const program::Output& output) { return output.view && output.view->buffer == index; };
    const program::Buffer& buffer = run_.buffers[index];
    if (buffer.is_argument || std::ranges::any_of(run_.outputs, is_shown)) all = either(all, reals[buffer.name]);
  }
  return all;
}

void RunRanges::launch(const program::Launch& launch, Graph& graph, const algebra::Intervals& sizes, Reals& reals,
                       Tally& tally) const {
  std::vector<Range> parameters(launch.arguments.size());
  for (std::size_t position = 0; position < parameters.size(); ++position) {
    const ttir::Type& type = graph.kernel().types[graph.kernel().body.arguments[position]];
    const Term value = launch.arguments[position].value;
    if (!type.pointer && is_float(type.dtype)) {
      parameters[position] = rounded(Host{sizes, reals, DType::F64, tally}.of(value), type.dtype);
    } else if (value.involves_reals() && !value.variables().empty()) {
      throw Unsupported("a float decides an integer", launch.where);
    }
  }
  std::vector<Range> before;
  for (const program::Buffer& buffer : run_.buffers) before.push_back(reals[buffer.name]);
  const algebra::Intervals integers = graph.indices().within(sizes);
  std::vector<Range> seen = before;
  constexpr int kRounds = 4;
  for (int round = 1;; ++round) {
    Evaluation evaluation(graph, integers, seen, parameters, tally);
    std::vector<Range> after = after_writes(launch, graph, integers, before, evaluation);
    if (!reads_own_writes(graph) ||
        std::ranges::equal(seen, after, [](const Range& a, const Range& b) { return a.covers(b); })) {
      for (std::size_t index = 0; index < after.size(); ++index) reals[run_.buffers[index].name] = after[index];
      return;
    }
    if (round == kRounds)
      throw Unsupported("a kernel loads what it has stored, and no range holds for both", launch.where);
    std::ranges::transform(seen, after, seen.begin(), either);
  }
}

}  // namespace trilift::ranges
