// Spin locks. The operations under one are executed twice, as the first program to take it and as a later one:
//
//   while tl.atomic_cas(lock + group, 0, 1) == 1: pass
//   if tl.load(used + group) != 0: share += tl.load(total + group * N + columns)
//   tl.store(total + group * N + columns, share);  tl.atomic_xchg(used + group, 1)
//   tl.debug_barrier();  tl.atomic_xchg(lock + group, 0)
//
// If a later program adds a share to what it finds, and the first adds the same share to 0 or to what was there, then
// in any order the cell ends as an atomic sum would leave it. That needs each cell to have one lock and one flag.

#include "verify/kernel/locks.h"

#include <algorithm>

#include "algebra/prove.h"
#include "algebra/simplify.h"
#include "ttir/codes.h"
#include "verify/kernel/summariser.h"

namespace trilift::verify {
namespace {

using ttir::Atomic;
using ttir::Code;
using ttir::Operation;

bool exchanges(const Operation& operation) {
  return operation.code == Code::Atomic &&
         (operation.atomic == Atomic::Exchange || operation.atomic == Atomic::CompareExchange);
}

/// The atomic of a loop that does nothing but try it again.
const Operation* attempt_in(const Operation& loop) {
  if (loop.code != Code::While || !loop.operands.empty() || !loop.results.empty() ||
      !loop.regions[1].operations.empty())
    return nullptr;
  const std::vector<Operation>& test = loop.regions[0].operations;
  const auto attempt = std::ranges::find_if(test, exchanges);
  const auto effects = std::ranges::count_if(test, [](const Operation& each) { return !ttir::is_pure(each.code); });
  return attempt != test.end() && effects == 1 ? &*attempt : nullptr;
}

template <typename Visit>
void each_operation(const Operation& operation, const Visit& visit) {
  visit(operation);
  for (const ttir::Region& region : operation.regions) {
    for (const Operation& inner : region.operations) each_operation(inner, visit);
  }
}

/// `t` such that the value is `found ⊕ t` for the operator that `gather` iterates, if `found` occurs in no other way.
Term share_in(Term value, Term found, Op gather) {
  if (value == found) return big(gather, {{}, boolean(false), real(0)});
  const bool subtracts = gather == Op::Sum && value.is(Op::Sub);
  if (!value.is(iterated(gather)) && !subtracts) return {};
  const Term tag = found[0];
  for (const std::size_t side : {0, 1}) {
    if (value[1 - side].mentions(tag) || (subtracts && side == 1)) continue;
    Terms args = value.args();
    args[side] = share_in(value[side], found, gather);
    if (!args[side].is_null()) return rebuild(value, args);
  }
  return {};
}

/// Whether the term has one value at all the points of the access that touch a cell.
bool is_decided_by_cell(Term term, const Access& access, const Inverse& inverse, const algebra::Facts& facts) {
  const Term seen = algebra::simplify(substitute(term, access.variables, inverse.solution), facts.assume(inverse.hit));
  return !seen.mentions_any(inverse.open);
}

[[noreturn]] void refuse(const std::string& what, const Location& where) { throw Unsupported(what, where); }

}  // namespace

std::optional<Term> Turn::found_at(const Access& access, Sort sort) const {
  if (sort == Sort::Int) return flag.is_null() ? std::nullopt : std::optional(flag);
  if (tag.is_null()) return std::nullopt;
  return opaque(Op::Carried, Sort::Real, {tag, static_cast<std::int64_t>(access.buffer), 0, access.address});
}

bool Summariser::takes_lock(const Operation& operation) { return attempt_in(operation) != nullptr; }

Access Summariser::lock_cell(const Operation& atomic) {
  const Tiles operands = values_of(atomic.operands);
  const bool is_plain = type(atomic.operands[0]).shape.empty() && !is_float(type(atomic.operands[0]).dtype) &&
                        (operands.size() < 3 || operands[2].term.is_true());
  const auto found = is_plain ? accesses(atomic, operands[0], boolean(true)) : decltype(accesses(atomic, {}, {}))();
  if (found.size() != 1 || !operands[1].term.is_number())
    refuse("a lock that is not one integer, set to a constant", atomic.where);
  Access access = found[0].first;
  access.value = operands[1].term;
  return access;
}

/// Returns the lock's cell, with the value that it has while it is free.
Access Summariser::acquire(const Operation& loop, Term& taken) {
  const Operation& attempt = *attempt_in(loop);
  const ttir::Region& test = loop.regions[0];
  const auto spins_on = [&](Term seen) {
    values_[attempt.results[0]] = {seen};
    std::vector<bool> skipped;
    for (const Operation& operation : test.operations) skipped.push_back(&operation == &attempt);
    execute_rest(test, skipped);
    return values_[test.yields[0]].term;
  };
  spins_on(0);
  Access lock = lock_cell(attempt);
  taken = lock.value;
  lock.value = algebra::simplify(memory_.read(lock.buffer, lock.address), path_.facts);
  const bool expects_free = attempt.atomic == Atomic::Exchange || values_[attempt.operands[3]].term == lock.value;
  if (!lock.value.is_number() || !expects_free || !spins_on(taken).is_true() || !spins_on(lock.value).is_false())
    refuse("a lock that is not shown to start free, and to hold a program back once it is taken", loop.where);
  if (taken_.try_emplace(lock.buffer, taken).first->second != taken)
    refuse("locks in one tensor that are taken with different values", loop.where);
  if (!attempt.acquires) refuse("a lock whose atomic does not acquire", loop.where);
  return lock;
}

Turn Summariser::take_turn(const ttir::Region& region, const std::vector<bool>& skipped, Turn turn) {
  turn_ = std::move(turn);
  execute_rest(region, skipped);
  turn = std::move(turn_.value());
  turn_.reset();
  for (Access& store : turn.stores) store.value = algebra::simplify(store.value, host_facts_.assume(store.guard));
  return turn;
}

std::size_t Summariser::critical_section(const ttir::Region& region, std::size_t start, std::vector<bool> skipped) {
  const std::vector<Operation>& all = region.operations;
  if (turn_ || !path_.lane.is_null()) refuse("a lock under another lock, or for each lane", all[start].where);
  Term taken;
  const Access lock = acquire(all[start], taken);
  const auto frees = [&](const Operation& each) {
    const auto value = exchanges(each) ? flow_.constant(each.operands[1]) : std::nullopt;
    return value && lock.value.is_number(*value);
  };
  const auto release = std::find_if(all.begin() + static_cast<std::ptrdiff_t>(start), all.end(), frees);
  if (release == all.end()) refuse("a lock that is not released by an atomic in the same block", all[start].where);
  const auto end = static_cast<std::size_t>(release - all.begin());

  Turn first;
  std::vector<ttir::ValueId> results;
  for (std::size_t index = 0; index < all.size(); ++index) {
    skipped[index] = skipped[index] || index <= start || index >= end;
    if (skipped[index]) continue;
    results.insert(results.end(), all[index].results.begin(), all[index].results.end());
    each_operation(all[index], [&](const Operation& operation) {
      if (operation.code == Code::Atomic && operation.atomic != Atomic::Exchange)
        refuse("an atomic other than an exchange under a lock", operation.where);
      if (!ttir::writes_memory(operation.code)) return;
      for (const std::size_t position : flow_.parameters_behind(operation.operands[0]))
        first.shared.insert(launch_.arguments.at(position).buffer.value());
    });
  }
  // A branch on the flag gives each turn its own barriers, so those of one serve neither the other nor what follows.
  const auto up_to_release = [&, outer_barriers = trace_.barriers.size()](const Turn& start) {
    Turn turn = take_turn(region, skipped, start);
    ++position_;
    if (!ledger_.rehearsing())
      require_barrier(turn, {.where = release->where, .regions = path_.regions, .order = position_});
    trace_.barriers.resize(outer_barriers);
    return turn;
  };
  Turn later{.shared = first.shared, .tag = fresh("found")};
  first = up_to_release(first);
  const Tiles as_first = values_of(results);
  for (const Access& store : first.stores) {
    if (store.value.sort() == Sort::Int) later.flag = store.value;
  }
  later = up_to_release(later);
  // A value that outlives the lock must not tell which turn it was.
  for (std::size_t i = 0; i < results.size(); ++i) {
    Tile& value = values_[results[i]];
    if (value.buffer != as_first[i].buffer) refuse("a pointer that depends on the order under a lock", lock.where);
    if (value.term != as_first[i].term)
      value.term = arbitrary(value.term.sort(), type(results[i]).shape,
                             doubt(program::Fault::Race, "a value read under a lock", lock.where));
  }

  ++position_;
  const Access freed = lock_cell(*release);
  const bool expects_taken = release->atomic == Atomic::Exchange || values_[release->operands[3]].term == taken;
  if (freed.buffer != lock.buffer || freed.address != lock.address || !expects_taken || !release->releases)
    refuse("a lock that is not shown to be released", release->where);
  values_[release->results[0]] = {taken};
  if (!ledger_.rehearsing()) {
    accumulate(first, later, lock);
    return end;
  }
  // A loop's invariants come from its rehearsal, in which these cells must not seem to keep their old values.
  for (const Turn* turn : {&first, &later}) {
    for (Access store : turn->stores) {
      Terms identity = store.variables;
      identity.insert(identity.end(), {Term(static_cast<std::int64_t>(step_)), Term(++arbitraries_)});
      store.value = ledger_.unknown(store.value.sort(), doubt(std::nullopt, "a value stored under a lock", store.where),
                                    std::move(identity));
      memory_.write(std::make_shared<Memory::Write>(store, host_facts_, true));
    }
  }
  return end;
}

void Summariser::require_barrier(const Turn& turn, const Access& release) {
  for (const std::vector<Access>* kind : {&turn.loads, &turn.stores}) {
    for (const Access& access : *kind) {
      if (!is_complete_before(trace_, access, release))
        refuse("a lock that one lane may release before the others have finished, for want of tl.debug_barrier()",
               release.where);
    }
  }
}

/// Checks that the first program sets one flag to a constant, which the later ones leave, and writes that.
std::optional<Access> Summariser::set_flag(const Turn& first, const Turn& later, const Access& lock) {
  const auto on_integers = [this](const Access& access) { return !is_float(memory_.buffer(access.buffer).dtype); };
  std::optional<Access> flag;
  if (const auto found = std::ranges::find_if(first.stores, on_integers); found != first.stores.end()) flag = *found;
  const bool is_always_set = flag && flag->value.is_number() && flag->variables == path_.variables &&
                             algebra::holds_quickly(flag->guard, path_.facts);
  for (const std::vector<Access>* kind : {&first.loads, &first.stores, &later.loads, &later.stores}) {
    for (const Access& access : *kind) {
      if (!on_integers(access)) continue;
      const bool is_flag = is_always_set && access.buffer == flag->buffer && access.address == flag->address;
      if (!is_flag || (!access.value.is_null() && access.value != flag->value))
        refuse("an integer under a lock that is not one flag, which the first program sets", access.where);
    }
  }
  if (!flag) return flag;
  // A turn's loads see memory as the turn found it, and so would miss its own store.
  for (const Access& load : first.loads) {
    if (on_integers(load) && load.order > flag->order)
      refuse("a flag that a program loads again after it has set it under a lock", load.where);
  }
  const auto write = std::make_shared<Memory::Write>(*flag, host_facts_, true);
  ledger_.require(boolean(is_decided_by_cell(lock.address, *flag, write->inverse(), host_facts_)), path_.facts,
                  doubt(program::Fault::Race, "programs that share a flag may take different locks", flag->where));
  memory_.write(trace_.guarded.emplace_back(write));
  return flag;
}

/// That any two programs with one flag store to the same cells. Otherwise the first would not set up all of them.
void Summariser::require_same_cells(const Access& store, const Access& flag) {
  Terms others;
  for (const Term variable : path_.variables) others.push_back(fresh(variable.name()));
  const auto other = [&](Term term) { return substitute(term, path_.variables, others); };
  const algebra::Facts both =
      host_facts_.assume(store.guard && other(path_.guard)).assume(eq(flag.address, other(flag.address)));
  ledger_.require(other(store.guard) && eq(store.address, other(store.address)), both,
                  doubt(std::nullopt, "programs that share a flag may store to different cells", store.where));
}

void Summariser::accumulate(const Turn& first, const Turn& later, const Access& lock) {
  trace_.locks.push_back(std::make_shared<Memory::Write>(lock, host_facts_, true));
  const std::optional<Access> flag = set_flag(first, later, lock);
  for (const std::size_t buffer : later.shared) {
    const auto only_store = [&](const Turn& turn) {
      const auto store = std::ranges::find(turn.stores, buffer, &Access::buffer);
      // The lock guards the cells that are stored to, and says nothing of what other cells hold.
      const auto is_stray = [&](const Access& load) {
        return load.buffer == buffer &&
               (load.order > store->order || !algebra::holds_quickly(store->guard && eq(load.address, store->address),
                                                                     host_facts_.assume(load.guard)));
      };
      if (std::ranges::count(turn.stores, buffer, &Access::buffer) != 1 || std::ranges::any_of(turn.loads, is_stray))
        refuse("a tensor whose cells are not loaded and then stored to once under a lock", lock.where);
      return *store;
    };
    if (is_float(memory_.buffer(buffer).dtype))
      accumulate(only_store(first), only_store(later), *later.found_at(only_store(later), Sort::Real), lock, flag);
  }
}

void Summariser::accumulate(const Access& first, Access store, Term found, const Access& lock,
                            const std::optional<Access>& flag) {
  Term share;
  for (const Op gather : {Op::Sum, Op::BigMax, Op::BigMin, Op::BigMaxNum, Op::BigMinNum}) {
    if (!share.is_null()) break;
    share = share_in(store.value, found, gather);
    store.gather = gather;
  }
  const bool is_alike =
      first.address == store.address && first.guard == store.guard && first.variables == store.variables;
  const algebra::Facts there = host_facts_.assume(store.guard);
  const Term onto_old = replace(store.value, found, memory_.read(store.buffer, store.address));
  const bool keeps_old = first.value == algebra::simplify(onto_old, there);
  if (share.is_null() || !is_alike || (!keeps_old && (!flag || first.value != algebra::simplify(share, there))))
    refuse("a store under a lock that is no sum or extremum of what each program brings", store.where);

  Access alone = store;
  std::erase_if(alone.variables, [this](Term variable) { return std::ranges::count(path_.variables, variable) > 0; });
  alone.guard = algebra::simplify(store.guard, path_.facts);
  ledger_.require(boolean(invert(alone, path_.facts).open.empty()), there,
                  doubt(program::Fault::Race, "one program may store to a cell twice under a lock", store.where));
  store.value = share;
  const auto sum = std::make_shared<Memory::Write>(store, host_facts_, true);
  const auto is_decided = [&](const Access& by) {
    return is_decided_by_cell(by.address, store, sum->inverse(), host_facts_);
  };
  ledger_.require(
      boolean(is_decided(lock) && (!flag || is_decided(*flag))), there,
      doubt(program::Fault::Race, "programs that store to one cell may take different locks or flags", store.where));
  if (!keeps_old) {
    require_same_cells(store, *flag);
    Access start = store;
    start.value = big(*store.gather, {{}, boolean(false), real(0)});
    start.gather.reset();
    memory_.write(std::make_shared<Memory::Write>(start, host_facts_, true));
  }
  memory_.write(trace_.guarded.emplace_back(sum));
  ledger_.remark(Remark::Kind::Obligation, "under the lock at {}, each program joins its share to the cell {}",
                 {lock.address, store.address}, store.where);
}

}  // namespace trilift::verify
