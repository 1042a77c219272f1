#include "verify/races.h"

#include <algorithm>

#include "algebra/prove.h"
#include "algebra/simplify.h"

namespace trilift::verify {

namespace {

using program::Fault;

bool encloses(const Access& barrier, const Access& access) {
  return barrier.regions.size() <= access.regions.size() &&
         std::equal(barrier.regions.begin(), barrier.regions.end(), access.regions.begin());
}

bool barrier_between(const Trace& trace, const Access& a, const Access& b) {
  return std::ranges::any_of(trace.barriers, [&](const Access& barrier) {
    return (a.order < barrier.order) != (b.order < barrier.order) && (encloses(barrier, a) || encloses(barrier, b));
  });
}

/// Whether the same lanes make both accesses, each at one address in one iteration, as in an update in place.
bool is_same_point(const Access& a, const Access& b) {
  return a.address == b.address && a.guard == b.guard && a.variables == b.variables && a.program == b.program &&
         a.regions == b.regions && a.lane == b.lane && a.lanes == b.lanes;
}

class Races {
 public:
  Races(const Trace& trace, const algebra::Facts& facts, Ledger& ledger, std::size_t step)
      : trace_(trace), facts_(facts), ledger_(ledger), step_(step) {}

  void check_alone(Memory::Write& write) {
    const Access& access = write.access();
    const Inverse& inverse = write.inverse();
    if (write.is_determinate()) {
      if (access.gather) return;
      const Terms writers = as_seen(access.program, write, cell());
      if (std::ranges::any_of(writers, [&](Term id) { return id.mentions_any(inverse.open); })) {
        ledger_.warn(access.where.cite("several programs may store the same value to one cell"));
      }
      return;
    }
    // Such as a store to a tensor that is empty in this regime.
    if (algebra::holds_quickly(!access.guard, facts_)) return;
    const Terms again = as_seen(access.variables, write, access.address);
    Terms same;
    for (std::size_t i = 0; i < again.size(); ++i) same.push_back(eq(again[i], access.variables[i]));
    ledger_.doubt({Fault::Race,
                   "the store is not shown to write each cell once",
                   access.where,
                   {},
                   step_,
                   {access.program, as_seen(access.program, write, access.address)}},
                  facts_.assume(access.guard), substitute(inverse.hit, cell(), access.address) && !all_of(same));
  }

  void check_pair(Memory::Write& write, Memory::Write& later) {
    // Quotients that decode an address are gone from its inverse, so disjoint cells are plainer there.
    if (write.access().buffer == later.access().buffer && later.access().address.contains(Op::FloorDiv)) {
      const algebra::Facts around = facts_.assume(later.inverse().hit);
      if (algebra::holds_quickly(!algebra::simplify(write.inverse().hit, around), around)) return;
    }
    check_pair(write, later.access());
  }

  void check_pair(Memory::Write& write, const Access& other) {
    const Access& access = write.access();
    const bool commutes =
        access.gather && access.gather == other.gather && !is_exclusive(access) && !is_exclusive(other);
    if (access.buffer != other.buffer || commutes) return;
    if (is_same_point(access, other) && write.inverse().open.empty()) return;
    const algebra::Facts around = facts_.assume(other.guard);
    const Term hit = algebra::simplify(substitute(write.inverse().hit, cell(), other.address), around);
    if (hit.is_false()) return;
    const auto writer = [&](Term term) { return as_seen({term}, write, other.address)[0]; };

    Terms same;
    if (access.group.is_null() && other.group.is_null()) {
      for (std::size_t axis = 0; axis < access.program.size(); ++axis)
        same.push_back(eq(writer(access.program[axis]), other.program[axis]));
    } else {
      const Term mine = group_of(access);
      const Term theirs = group_of(other);
      same.push_back(mine.is_null() || theirs.is_null() ? boolean(false) : eq(writer(mine), theirs));
    }
    if (access.group.is_null() == other.group.is_null() && !barrier_between(trace_, access, other)) {
      same.push_back(boolean(access.lanes == other.lanes) && eq(writer(access.lane), other.lane));
    }
    Terms ordered;
    for (std::size_t i = 0; i < std::min(access.regions.size(), other.regions.size()); ++i) {
      if (access.regions[i].first != other.regions[i].first) break;
      const Term counter = other.regions[i].second;
      if (!counter.is_null())
        ordered.push_back(access.order < other.order ? writer(counter) <= counter : counter <= writer(counter));
    }
    const std::string what = std::string(other.value.is_null() ? "the load" : "the store") + " may touch a cell that " +
                             access.where.cite("a store") + " writes ";
    Doubt doubt{Fault::Race, what + "from another program or lane",
                other.where, {},
                step_,       {other.program, as_seen(access.program, write, other.address)}};
    if (!ledger_.require(all_of(same), around.assume(hit), doubt)) return;
    doubt.fault.reset();
    doubt.message = what + "in another iteration";
    ledger_.require(all_of(ordered), around.assume(hit), doubt);
  }

  /// Memory does not record that a lock is taken, so not even the program that holds it may use its cell.
  void check_untouched(Memory::Write& lock, const Access& other) {
    if (lock.access().buffer != other.buffer) return;
    const algebra::Facts around = facts_.assume(other.guard);
    ledger_.require(!algebra::simplify(substitute(lock.inverse().hit, cell(), other.address), around), around,
                    {std::nullopt,
                     "the access may touch the cell of " + lock.access().where.cite("a lock"),
                     other.where,
                     {},
                     step_});
  }

  /// The store is in the iteration before the load's, so a barrier counts if it is after the one or before the other.
  void check_forwarded(Memory::Write& write, const Access& load) {
    const Access& store = write.access();
    const auto loop = std::ranges::find_if_not(load.regions, &Term::is_null, &std::pair<int, Term>::second);
    if (store.buffer != load.buffer ||
        std::ranges::count(store.regions, loop->first, &std::pair<int, Term>::first) == 0)
      return check_pair(write, load);
    const bool has_barrier = std::ranges::any_of(trace_.barriers, [&](const Access& barrier) {
      return barrier.regions == load.regions && store.regions == load.regions &&
             (barrier.order < load.order || barrier.order > store.order);
    });
    const Term is_same_lane =
        boolean(store.lanes == load.lanes) && eq(as_seen({store.lane}, write, load.address)[0], load.lane);
    ledger_.require(boolean(has_barrier) || is_same_lane, facts_.assume(load.guard),
                    {Fault::Race,
                     "the load may touch a cell that " + store.where.cite("a store") + " writes from another lane",
                     load.where,
                     {},
                     step_,
                     {load.program, load.program}});
  }

 private:
  /// Whether an atomic sum of the cell could upset it, although it is a sum too.
  [[nodiscard]] bool is_exclusive(const Access& access) const {
    const auto is_it = [&access](const std::shared_ptr<Memory::Write>& write) {
      return write && &write->access() == &access;
    };
    return is_it(trace_.arrival) || std::ranges::any_of(trace_.guarded, is_it);
  }

  /// The counter whose last program makes the access, or comes after it. Null if there is none.
  [[nodiscard]] Term group_of(const Access& access) const {
    if (!access.group.is_null()) return access.group;
    const Access& arrival = trace_.arrival->access();
    const bool arrives =
        access.program == arrival.program && algebra::holds_quickly(arrival.guard, facts_.assume(access.guard));
    return arrives && (&access == &arrival || is_complete_before(trace_, access, arrival)) ? arrival.address : Term();
  }

  /// Terms over the write's variables, at the point that writes the address.
  static Terms as_seen(Terms terms, Memory::Write& write, Term address) {
    for (Term& term : terms)
      term = substitute(substitute(term, write.access().variables, write.inverse().solution), cell(), address);
    return terms;
  }

  const Trace& trace_;
  const algebra::Facts& facts_;
  Ledger& ledger_;
  std::size_t step_;
};

}  // namespace

bool is_complete_before(const Trace& trace, const Access& access, const Access& atomic) {
  const auto is_between = [&](const Access& barrier) {
    return access.order < barrier.order && barrier.order < atomic.order && encloses(barrier, atomic);
  };
  return access.order < atomic.order && (access.lanes == 1 || std::ranges::any_of(trace.barriers, is_between));
}

void check_races(const Trace& trace, const algebra::Facts& facts, Ledger& ledger, std::size_t step) {
  Races races(trace, facts, ledger, step);
  for (const auto& lock : trace.locks) {
    for (const auto* writes : {&trace.writes, &trace.guarded}) {
      for (const auto& other : *writes) races.check_untouched(*lock, other->access());
    }
    for (const auto* loads : {&trace.loads, &trace.forwarded}) {
      for (const Access& load : *loads) races.check_untouched(*lock, load);
    }
  }
  for (const auto& write : trace.guarded) {
    for (const auto& other : trace.writes) races.check_pair(*write, *other);
    for (const Access& load : trace.loads) races.check_pair(*write, load);
    for (const auto& other : trace.guarded) {
      if (other != write) races.check_pair(*write, *other);
    }
  }
  for (auto write = trace.writes.begin(); write != trace.writes.end(); ++write) {
    races.check_alone(**write);
    for (auto later = write + 1; later != trace.writes.end(); ++later) races.check_pair(**write, **later);
    for (const Access& load : trace.loads) races.check_pair(**write, load);
    for (const Access& load : trace.forwarded) races.check_forwarded(**write, load);
    std::string steps;
    for (const std::string& name : (*write)->inverse().steps) steps += (steps.empty() ? " (by " : ", ") + name;
    const Access& access = (*write)->access();
    if ((*write)->is_determinate() && !access.gather) {
      ledger.remark(Remark::Kind::Reindexing,
                    "the address {} determines the value stored" + steps + (steps.empty() ? "" : ")"), {access.address},
                    access.where);
    }
  }
}

}  // namespace trilift::verify
