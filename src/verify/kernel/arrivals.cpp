// Counters by which the last program of a group to arrive finishes the group's work:
//
//   tl.store(partials + pid, partial)
//   if tl.atomic_add(counter, 1) == tl.num_programs(0) - 1:
//       tl.store(total, tl.sum(tl.load(partials + slots, mask=slots < tl.num_programs(0))))
//
// If the test is shown to hold for the last arrival alone, the branch runs once for each counter, after all that its
// programs did before they arrived. Which program runs it is unknown, so nothing in it may depend on that.

#include <algorithm>

#include "algebra/prove.h"
#include "algebra/simplify.h"
#include "verify/kernel/summariser.h"

namespace trilift::verify {
namespace {

using ttir::Code;
using ttir::Operation;

/// A value that is an atomic's old value plus a constant.
struct Ticket {
  ttir::ValueId old;
  std::int64_t offset = 0;
};

std::optional<Ticket> ticket_in(ttir::ValueId value, const ttir::Flow& flow) {
  if (flow.made_by(value, Code::Atomic) != nullptr) return Ticket{value};
  if (const Operation* wider = flow.made_by(value, Code::ExtSI)) return ticket_in(wider->operands[0], flow);
  const Operation* sum = flow.made_by(value, Code::AddI);
  if (sum == nullptr || flow.constant(sum->operands[1]) != 1 || flow.made_by(sum->operands[0], Code::Atomic) == nullptr)
    return std::nullopt;
  return Ticket{sum->operands[0], 1};
}

}  // namespace

void Summariser::arrive(const Operation& atomic, const Tiles& operands) {
  const bool counts = atomic.atomic == ttir::Atomic::Add && atomic.acquires && atomic.releases &&
                      operands[1].term.is_number(1) && operands[1].term.sort() == Sort::Int &&
                      type(atomic.operands[0]).shape.empty() && operands[0].buffer.is_number() && path_.loops == 0 &&
                      !turn_ && !trace_.arrival && flow_.synchronises();
  const auto buffer = static_cast<std::size_t>(counts ? operands[0].buffer.value().to_int().value_or(0) : 0);
  const Term before = counts ? memory_.contents(buffer) : Term();
  store(atomic, operands);
  // In an unrolled loop, the same atomic may count in one iteration and not in the next.
  counters_.erase(atomic.results[0]);
  if (counts) counters_[atomic.results[0]] = {trace_.writes.back(), before};
}

bool Summariser::finishes_last(const Operation& branch) {
  const Operation* test = flow_.made_by(branch.operands[0], Code::CmpI);
  if (test == nullptr || test->is_unsigned || !branch.results.empty() || trace_.arrival || turn_) return false;
  const std::size_t side = ticket_in(test->operands[0], flow_) ? 0 : 1;
  const std::optional<Ticket> ticket = ticket_in(test->operands[side], flow_);
  if (!ticket || !counters_.contains(ticket->old)) return false;
  const auto& [write, before] = counters_.at(ticket->old);
  const Access& arrival = write->access();
  const std::size_t arm = branch.regions[0].operations.empty() ? 1 : 0;
  if (!branch.regions[1 - arm].operations.empty() || arrival.variables != path_.variables ||
      arrival.program != path_.program || arrival.guard != path_.guard)
    return false;

  // The variables in the counter's address name the group, and the others tell its programs apart.
  Terms groups;
  Terms members;
  for (std::size_t i = 0; i < path_.variables.size(); ++i) {
    const bool names_group = arrival.address.mentions(path_.variables[i]);
    if (names_group && write->inverse().solution[i].mentions_any(write->inverse().open)) return false;
    (names_group ? groups : members).push_back(path_.variables[i]);
  }
  const Term count = algebra::simplify(big(Op::Sum, {members, path_.guard, 1}), path_.facts);
  const Term start = algebra::simplify(substitute(before, cell(), arrival.address), path_.facts);
  const DType dtype = type(test->operands[0]).dtype;
  const Term bound = settled(integers({}, *test).as_signed(values_[test->operands[1 - side]].term, dtype), path_.facts,
                             "a branch", branch.where);
  const Term rank = fresh("rank");
  const Term seen = start + rank + ticket->offset;
  const Term holds =
      side == 0 ? compare_ordered(test->comparison, seen, bound) : compare_ordered(test->comparison, bound, seen);
  const Term is_last = eq(arm == 0 ? holds : !holds, eq(rank, count - 1)) && fits(seen, type(ticket->old).dtype);
  if (!start.is_number() || !algebra::prove(is_last, path_.facts.assume(in_range(rank, count)))) return false;

  const Path outside = path_;
  const Tiles values = values_;
  Terms unknown;
  for (const Term member : members) unknown.push_back(fresh(member.name()));
  const auto restate = [&](Term& term) { term = term.is_null() ? term : substitute(term, members, unknown); };
  for (Tile& value : values_) {
    restate(value.term);
    restate(value.buffer);
  }
  std::ranges::for_each(path_.program, restate);
  path_.variables = groups;
  path_.guard = algebra::simplify(exists(members, outside.guard), host_facts_);
  path_.facts = host_facts_.assume(path_.guard);
  path_.group = arrival.address;
  trace_.arrival = write;
  const std::size_t earlier = trace_.writes.size();
  const std::size_t guarded = trace_.guarded.size();
  perform_if(boolean(true), branch.regions[arm], {});
  for (std::size_t index = earlier; index < trace_.writes.size(); ++index) {
    const Access& store = trace_.writes[index]->access();
    const Term value = algebra::simplify(store.value, host_facts_.assume(store.guard));
    const bool depends = opaque(Op::Tuple, Sort::Int, {store.address, store.guard, value}).mentions_any(unknown);
    ledger_.require(boolean(!depends), host_facts_.assume(store.guard),
                    doubt(program::Fault::Race, "the store may depend on which program arrives last", store.where));
  }
  if (trace_.guarded.size() != guarded) throw Unsupported("a lock that the last program takes", branch.where);
  path_ = outside;
  values_ = values;
  return true;
}

}  // namespace trilift::verify
