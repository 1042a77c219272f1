// State that a loop carries through memory: a load of cells that the iteration before stored.
//
//   for t in range(1, T):
//       tl.store(Y + t, tl.load(X + t) + gate * tl.load(Y + t - 1))
//
// The load's result becomes one more carried value, whose update is what the store leaves for the next iteration.

#include <algorithm>

#include "algebra/prove.h"
#include "algebra/simplify.h"
#include "term/traverse.h"
#include "ttir/codes.h"
#include "ttir/flow.h"
#include "verify/induction/solver.h"
#include "verify/kernel/summariser.h"

namespace trilift::verify {

namespace {

using ttir::Code;
using ttir::Operation;

/// The loads of floats at the top of a loop's body, each with a later store there that is the loop's only write to
/// their buffer.
class Candidates {
 public:
  Candidates(const ttir::Kernel& kernel, const program::Launch& launch)
      : kernel_(kernel), launch_(launch), flow_(kernel) {}

  [[nodiscard]] std::vector<std::pair<const Operation*, const Operation*>> in(const ttir::Region& body) const {
    std::vector<std::pair<const Operation*, const Operation*>> found;
    if (flow_.synchronises()) return found;
    for (const Operation& load : body.operations) {
      if (load.code != Code::Load || !is_float(kernel_.types[load.results[0]].dtype)) continue;
      const std::set<std::size_t> buffers = buffers_of(load);
      const std::vector<const Operation*> writes =
          buffers.size() == 1 ? writes_to(*buffers.begin(), body) : decltype(writes)();
      for (const Operation* store = &load; writes.size() == 1 && store <= &body.operations.back(); ++store) {
        if (store == writes[0] && store->code == Code::Store && buffers_of(*store) == buffers &&
            store->operands[0] != load.operands[0])
          found.emplace_back(&load, store);
      }
    }
    return found;
  }

 private:
  [[nodiscard]] std::set<std::size_t> buffers_of(const Operation& access) const {
    std::set<std::size_t> buffers;
    for (const std::size_t position : flow_.parameters_behind(access.operands[0]))
      buffers.insert(launch_.arguments.at(position).buffer.value());
    return buffers;
  }

  [[nodiscard]] std::vector<const Operation*> writes_to(std::size_t buffer, const ttir::Region& region) const {
    std::vector<const Operation*> writes;
    for (const Operation& operation : region.operations) {
      if (ttir::is_access(operation.code) && operation.code != Code::Load && buffers_of(operation).contains(buffer))
        writes.push_back(&operation);
      for (const ttir::Region& inner : operation.regions)
        std::ranges::copy(writes_to(buffer, inner), std::back_inserter(writes));
    }
    return writes;
  }

  const ttir::Kernel& kernel_;
  const program::Launch& launch_;
  ttir::Flow flow_;
};

}  // namespace

std::optional<Summariser::Forward> Summariser::forward(const Loop& loop, const Operation& load,
                                                       const Operation& store) {
  const Ledger::Rehearsal quiet(ledger_);
  const Path outside = enter(loop.runs, loop.counter);
  const auto made_by = [this](const Operation& operation, std::size_t mask) {
    return accesses(operation, values_[operation.operands[0]],
                    operation.operands.size() > mask ? values_[operation.operands[mask]].term : boolean(true));
  };
  const auto reads = made_by(load, 1);
  const auto writes = made_by(store, 2);
  const Trace trace = trace_;
  const Term loaded = this->load(load, values_of(load.operands));
  trace_ = trace;
  path_ = outside;
  if (reads.size() != 1 || writes.size() != 1) return std::nullopt;
  const Access& read = reads[0].first;
  const Access& write = writes[0].first;
  const DType stored = memory_.buffer(read.buffer).dtype;
  if (type(load.results[0]).dtype != stored || type(store.operands[1]).dtype != stored) return std::nullopt;
  const auto is_fixed = [](Term term) { return !term.involves_reals() && !term.contains(Op::Carried); };
  if (read.address == write.address || loaded.contains(Op::Carried) || loaded.sort() != Sort::Real ||
      !std::ranges::all_of(Terms{read.address, read.guard, write.address, write.guard}, is_fixed))
    return std::nullopt;
  const Inverse inverse = invert(write, host_facts_);
  if (!inverse.solved || !inverse.open.empty()) return std::nullopt;

  // The inverse only suggests the lanes. It also shows that no other lane or iteration writes the cell.
  const algebra::Facts later = path_.facts.assume(read.guard && loop.counter >= 1);
  Terms lanes = lane_indices(type(store.operands[0]).shape);
  for (Term& index : lanes)
    index = algebra::simplify(substitute(substitute(index, write.variables, inverse.solution), cell(), read.address),
                              later);
  const auto just_before = [&](Term term) { return at(substitute(term, loop.counter, loop.counter - 1), lanes); };
  if (!algebra::holds_quickly(algebra::simplify(eq(just_before(write.address), read.address), later), later) ||
      !algebra::prove(just_before(write.guard), later))
    return std::nullopt;

  const auto next = [&](Term term) { return substitute(term, loop.counter, loop.counter + 1); };
  std::ranges::transform(lanes, lanes.begin(), next);
  return Forward{load.results[0], store.operands[1], loaded,
                 algebra::simplify(next(reads[0].second), path_.facts.assume(next(loop.runs))), lanes};
}

// A rehearsal of an enclosing loop might not see what its one real execution does, so only outermost loops count.
void Summariser::forward_stores(Loop& loop, const Tiles& initial, Body& body) {
  if (path_.loops > 0 || ledger_.rehearsing() || !ttir::has_write(*body.region)) return;
  const auto candidates = Candidates(kernel_, launch_).in(*body.region);
  if (candidates.empty()) return;
  // Addresses need the integers, which are solved on a copy. Meanwhile nothing is known of what the candidates load.
  const std::set<ttir::ValueId> foreseen = foreseen_;
  for (const auto& [load, store] : candidates) {
    const ttir::Type& result = type(load->results[0]);
    values_[load->results[0]] = {carry("", result.shape, result.dtype, real(0), loop.counter, {}).placeholder};
    foreseen_.insert(load->results[0]);
  }
  Loop trial = loop;
  do {
    rehearse(trial, initial, body, false);
  } while (LoopSolver(trial, ledger_).solve_integers());
  foreseen_ = foreseen;
  for (const auto& [load, store] : candidates) {
    const std::optional<Forward> found = forward(trial, *load, *store);
    if (!found) continue;
    const ttir::Type& result = type(found->load);
    const std::string& name = kernel_.names[found->load];
    loop.carried.push_back(carry(name.empty() ? "the loaded value" : name, result.shape, result.dtype,
                                 substitute(found->stale, loop.counter, 0), loop.counter, {}));
    body.forwards.push_back(*found);
  }
}

Term Summariser::left_for_next(const Loop& loop, const Forward& forward) const {
  return ite(forward.is_live, at(values_[forward.stored].term, forward.lanes),
             substitute(forward.stale, loop.counter, loop.counter + 1));
}

}  // namespace trilift::verify
