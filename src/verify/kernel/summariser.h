#pragma once

#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <set>
#include <utility>
#include <vector>

#include "algebra/integers/facts.h"
#include "program/program.h"
#include "ttir/flow.h"
#include "verify/induction/loop.h"
#include "verify/kernel/integers.h"
#include "verify/kernel/locks.h"
#include "verify/kernel/tile.h"
#include "verify/ledger.h"
#include "verify/memory.h"
#include "verify/races.h"

namespace trilift::verify {

/// Executes a kernel once, with symbolic program ids, loop counters and lanes, applying its writes to memory and
/// discharging its obligations. The cost depends on neither the size of a tile nor that of a tensor.
class Summariser {
 public:
  Summariser(const program::Launch& launch, std::size_t step, const Options& options, const algebra::Facts& facts,
             Memory& memory, Ledger& ledger);
  void run();

 private:
  using Tiles = std::vector<Tile>;

  /// Which programs and iterations reach the operation at hand.
  struct Path {
    Terms variables;
    Term guard;
    algebra::Facts facts;
    std::vector<std::pair<int, Term>> regions;
    std::size_t loops = 0;
    Terms program;                   ///< The three ids.
    std::vector<std::string> steps;  ///< How the variables were re-indexed.
    Term lane;                       ///< Null, unless each lane runs as a program of its own.
    Term group;                      ///< As `Access::group`.
  };

  // summariser.cpp
  [[nodiscard]] Tiles values_of(const std::vector<ttir::ValueId>& ids) const;
  Tiles execute(const ttir::Region& region, const Tiles& arguments);
  /// Executes the region for its effects alone, which leaves it free to change the path's variables.
  void perform(const ttir::Region& region, const Tiles& arguments);
  void execute_rest(const ttir::Region& region, const std::vector<bool>& executed);
  /// Narrows the path to where the condition holds, as the body of a loop if there is a counter. Returns the old path.
  Path enter(Term condition, Term counter);
  Tiles execute_if(Term condition, const ttir::Region& region, const Tiles& arguments, Term counter = {});
  void perform_if(Term condition, const ttir::Region& region, const Tiles& arguments, Term counter = {});
  Tiles execute(const ttir::Operation& operation, const Tiles& operands);
  Tile elementwise(const ttir::Operation& operation, const Tiles& operands);
  Tiles branch(const ttir::Operation& operation, Term condition);
  /// The value of a mask, a bound or an address, which has to be defined wherever the facts hold.
  Term settled(Term term, const algebra::Facts& facts, const char* role, const Location& where);
  [[nodiscard]] const ttir::Type& type(ttir::ValueId value) const { return kernel_.types[value]; }
  [[nodiscard]] algebra::Facts facts_in(const Shape& shape) const { return path_.facts.assume(lanes_in_range(shape)); }
  [[nodiscard]] Integers integers(const Shape& shape, const ttir::Operation& operation) const {
    return {facts_in(shape), ledger_, operation};
  }
  [[nodiscard]] Doubt doubt(std::optional<program::Fault> fault, std::string message, const Location& where) const;

  /// An integer that reals choose, such as an argmax, with its comparisons split if that shows it to be defined. Only
  /// then can its range be known, which spares every later use of it a check against wrapping.
  [[nodiscard]] Term with_known_order(Term value, const Shape& shape) const;
  /// A value of which nothing is known, and which may differ in each lane, program and iteration.
  Term arbitrary(Sort sort, const Shape& shape, const Doubt& reason);

  // grid.cpp
  /// A region's arithmetic on scalar integers, which can be executed before the rest.
  struct Prelude {
    std::vector<bool> executed;          ///< By operation.
    std::vector<ttir::ValueId> indices;  ///< The results that the rest uses, and that depend on the path's variables.
    Term choice;                         ///< A condition on those variables that picks pointers or sizes, or null.
  };
  /// Makes the lane one of the path's variables, and every tile a scalar, if the kernel decodes its lanes' positions
  /// and no lane sees another.
  void separate_lanes();
  Prelude execute_prelude(const ttir::Region& region);
  /// Executes the region, whose arguments are set, over variables that suit the results of its prelude.
  void decode(const ttir::Region& region, int splits);
  void reindex_path(std::vector<ttir::ValueId> indices);

  // accesses.cpp
  /// One access for each buffer that the pointers may point into, with its bounds checked.
  std::vector<std::pair<Access, Term>> accesses(const ttir::Operation& operation, const Tile& pointer, Term mask);
  Term load(const ttir::Operation& operation, const Tiles& operands);
  void store(const ttir::Operation& operation, const Tiles& operands);

  // locks.cpp
  static bool takes_lock(const ttir::Operation& operation);
  /// Executes the lock that is taken at `start`, up to its release, and returns the position of that.
  std::size_t critical_section(const ttir::Region& region, std::size_t start, std::vector<bool> skipped);
  /// The cell of an atomic that takes or frees a lock, with the value that it stores.
  Access lock_cell(const ttir::Operation& atomic);
  Access acquire(const ttir::Operation& loop, Term& taken);
  Turn take_turn(const ttir::Region& region, const std::vector<bool>& skipped, Turn turn);
  void require_barrier(const Turn& turn, const Access& release);
  std::optional<Access> set_flag(const Turn& first, const Turn& later, const Access& lock);
  void require_same_cells(const Access& store, const Access& flag);
  void accumulate(const Turn& first, const Turn& later, const Access& lock);
  /// One store, as the first program makes it and as a later one does, which has `found` in the cell.
  void accumulate(const Access& first, Access store, Term found, const Access& lock, const std::optional<Access>& flag);

  // arrivals.cpp
  /// Executes an atomic, and notes it if it may count the programs that have arrived.
  void arrive(const ttir::Operation& atomic, const Tiles& operands);
  /// Executes the branch, if it is shown to be taken by the last program to arrive and by no other.
  bool finishes_last(const ttir::Operation& branch);

  // hints.cpp
  void check_hint(const ttir::Operation& operation, Term operand);

  // reductions.cpp
  Term dot(const ttir::Operation& operation, const Tiles& operands);
  Tiles reduce(const ttir::Operation& operation, const Tiles& operands);

  // sorting.cpp
  Term sort(const ttir::Operation& operation, const Tile& operand);
  Term histogram(const ttir::Operation& operation, const Tiles& operands);

  // bisection.cpp
  /// The results of a while loop, if it is a bisection that is shown to find some value.
  std::optional<Tiles> bisect(const ttir::Operation& operation, const Tiles& operands);

  // loops.cpp
  /// A load whose live lanes, in each iteration but the first, read what a store left in the iteration before.
  struct Forward {
    ttir::ValueId load;
    ttir::ValueId stored;
    Term stale;    ///< The load's result if the loop had stored nothing.
    Term is_live;  ///< The load's mask in the next iteration,
    Terms lanes;   ///< and the store's lanes that it then reads.
  };
  /// A loop's body, and its arguments as a function of the carried values.
  struct Body {
    const ttir::Region* region;
    std::function<Tiles(Term iteration, const Tiles&)> arguments;
    bool peeled = false;
    std::vector<Forward> forwards;  ///< The carried values that follow the region's own.
  };
  Tiles for_loop(const ttir::Operation& operation, const Tiles& operands);
  Tiles while_loop(const ttir::Operation& operation, const Tiles& operands);
  [[nodiscard]] Loop begin_loop(const ttir::Operation& operation, const std::vector<ttir::ValueId>& values,
                                const Tiles& initial, Term runs, Term trips) const;
  /// Gives the counters of a flat loop their next values before the body computes them.
  void foresee(const Loop& loop, const Body& body);
  /// Executes the body on placeholders, with no obligations, to learn each value's update.
  void rehearse(Loop& loop, const Tiles& initial, const Body& body, bool solved_reals);
  /// Readies the body to be executed from these carried values, and returns the region's arguments.
  Tiles start_iteration(const Loop& loop, const Body& body, Tiles values);
  Tiles finish_loop(Loop& loop, const Tiles& initial, Body body);
  /// Executes the first iteration on its own, and the others as a loop.
  Tiles peel(const Loop& loop, const Tiles& initial, const Body& body);
  /// Executes each iteration in turn, of at most `most`.
  Tiles unroll(const Loop& loop, Tiles values, const Body& body, std::int64_t most);

  // forwarding.cpp
  /// Adds a carried value to the loop for each such load.
  void forward_stores(Loop& loop, const Tiles& initial, Body& body);
  /// Like the next, it needs the values of a rehearsal that has just ended.
  std::optional<Forward> forward(const Loop& loop, const ttir::Operation& load, const ttir::Operation& store);
  [[nodiscard]] Term left_for_next(const Loop& loop, const Forward& forward) const;

  const program::Launch& launch_;
  ttir::Kernel kernel_;
  ttir::Flow flow_;
  std::size_t step_;
  const Options& options_;
  algebra::Facts host_facts_;
  Memory& memory_;
  Ledger& ledger_;

  Path path_;
  Tiles values_;
  std::set<ttir::ValueId> foreseen_;  ///< Results that keep the value that they were given beforehand.
  Trace trace_;
  std::optional<Turn> turn_;           ///< While a lock is held.
  std::map<std::size_t, Term> taken_;  ///< By buffer: what a lock in it holds while it is taken.
  /// By an atomic's result: its write, and what its buffer held before.
  std::map<ttir::ValueId, std::pair<std::shared_ptr<Memory::Write>, Term>> counters_;
  std::vector<std::pair<Loop, Tiles>> finished_;  ///< The loops whose values are all solved, with their results.
  int position_ = 0;
  int arbitraries_ = 0;
};

}  // namespace trilift::verify
