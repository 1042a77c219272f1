// The order of a run's steps: the wrapper's loops, and the branches in them.

#include "program/blocks.h"
#include "execute/machine.h"

namespace trilift::execute {
namespace {

/// Each step substitutes the point into its terms, which costs far more than an operation on a lane.
constexpr std::uint64_t kCostOfAStepInALoop = 1000;
/// A lazy run keeps a version of a buffer for each write, and reads through them all by recursion.
constexpr std::size_t kMostLazyIterations = 256;

}  // namespace

void Machine::run_steps(std::size_t begin, std::size_t end) {
  for (std::size_t step = begin; step < end && !stopped_;) {
    const program::Step& current = run_->steps[step];
    std::size_t next = step + 1;
    if (const auto* assignment = std::get_if<program::Assign>(&current)) assign(*assignment);
    if (const auto* launched = std::get_if<program::Launch>(&current)) launch(*launched, step);
    if (const auto* item = std::get_if<program::Item>(&current)) read_item(*item);
    if (const auto* loop = std::get_if<program::Repeat>(&current)) {
      repeat(*loop, step);
      next = loop->body.end;
    }
    if (const auto* branch = std::get_if<program::Branch>(&current)) {
      const bool is_taken = is_met(branch->condition, branch->where);
      run_block(is_taken ? step + 1 : branch->then.end, is_taken ? branch->then : branch->otherwise);
      next = branch->otherwise.end;
    }
    if (const auto* check = std::get_if<program::Check>(&current); check && !is_met(check->condition, check->where)) {
      if (check->failure == program::Check::Failure::Unsupported) throw Unsupported(check->reason, check->where);
      stopped_ = raised_ = true;
    }
    step = next;
  }
}

void Machine::run_block(std::size_t begin, const program::Block& block) {
  for (const std::size_t local : block.locals)
    memory_.buffers[local].storage = std::make_shared<Storage>(initial_contents(run_->buffers[local]), log_);
  run_steps(begin, block.end);
}

void Machine::repeat(const program::Repeat& loop, std::size_t step) {
  const std::int64_t count = value_at(loop.count, point_);
  const std::uint64_t cost = kCostOfAStepInALoop * (loop.body.end - step);
  const bool keeps_versions = setup_.mode.lazy || setup_.programs;
  if (count > 0 && (static_cast<std::uint64_t>(count) > setup_.mode.budget / cost ||
                    (keeps_versions && iterations_ + count > kMostLazyIterations)))
    throw Exhausted("a loop of the wrapper is too long to run");
  const Terms symbols = program::symbols_bound_in(*run_, step, loop.body.end);
  for (std::int64_t iteration = 0; iteration < count && !stopped_; ++iteration) {
    log_.charge(cost);
    ++iterations_;
    point_[loop.counter] = Term(iteration);
    allocate();
    run_block(step + 1, loop.body);
    for (const Term symbol : symbols) point_.erase(symbol);
  }
}

bool Machine::is_met(Term condition, const Location& where) const {
  const Term value = substitute(condition, point_);
  if (!value.variables().empty() || value.contains(Op::Element))
    throw Unsupported("a branch that depends on data", where);
  return approximate(value) != 0;
}

}  // namespace trilift::execute
