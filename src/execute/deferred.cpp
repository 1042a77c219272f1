#include "execute/deferred.h"

#include <utility>

namespace trilift::execute {
namespace {

/// A written cell and its history stay for the whole run. With this, a large budget still bounds memory.
constexpr std::uint64_t kCostOfKeepingACell = 300;

}  // namespace

DeferredLaunch::DeferredLaunch(Interpreter::Setup setup, Heap memory, bool synchronises, RunLog& run_log)
    : log_(&run_log),
      memory_(std::move(memory)),
      part_{setup.kernel->name, setup.grid, {}},
      writers_(*setup.kernel, setup.arguments, setup.grid, run_log),
      races_(run_log, memory_.buffers.size(), nullptr, synchronises),
      interpreter_(watched(std::move(setup)), memory_, run_log) {}

Interpreter::Setup DeferredLaunch::watched(Interpreter::Setup setup) {
  setup.races = &races_;
  setup.observer = [log = log_](const Triple&, std::size_t, std::int64_t, bool stores) {
    if (stores) log->charge(kCostOfKeepingACell);
  };
  return setup;
}

Cell DeferredLaunch::read(const Place& place) {
  if (std::exchange(is_cut_short_, true)) throw Exhausted("a launch was cut short");
  const std::vector<Triple> programs = writers_.take(place);
  for (std::size_t done = 0; done < programs.size(); ++done) {
    const std::uint64_t before = log_->spent();
    part_.programs.push_back(programs[done]);
    interpreter_.run(programs[done]);
    // The first program may have paid for earlier steps, which the others share. The second shows what each costs.
    if (done == 1 && programs.size() / 2 > log_->mode().budget / (log_->spent() - before))
      throw Exhausted("too many programs may write a cell");
  }
  const Cell cell = memory_.buffers[place.buffer].storage->read(place.address);
  is_cut_short_ = false;
  return cell;
}

}  // namespace trilift::execute
