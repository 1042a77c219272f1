#include "execute/machine.h"

#include <algorithm>
#include <cmath>
#include <limits>

#include "execute/deferred.h"
#include "ttir/flow.h"

namespace trilift::execute {

Machine::Machine(const program::Run& run, Point point, Setup setup)
    : run_(&run), point_(std::move(point)), setup_(std::move(setup)), log_(setup_.mode) {}

void Machine::run() {
  for (const program::Buffer& buffer : run_->buffers) {
    memory_.buffers.push_back({&buffer, 0, std::make_shared<Storage>(initial_contents(buffer), log_), false,
                               buffer.is_argument ? buffer.name : buffer.where.cite("a temporary tensor")});
  }
  for (const program::Output& output : run_->outputs) {
    if (output.view && !run_->buffers[output.view->buffer].is_argument)
      memory_.buffers[output.view->buffer].label = output.name;
  }
  allocate();
  run_steps(0, run_->steps.size());
}

Storage::Contents Machine::initial_contents(const program::Buffer& buffer) {
  if (buffer.is_argument && setup_.mode.rounded && is_float(buffer.dtype)) {
    return [exact = setup_.arguments(buffer.name), dtype = buffer.dtype](std::int64_t address) {
      const Number number = exact(address).number;
      return Cell{{round_to(dtype, number.real), 0, number.mark}};
    };
  }
  if (buffer.is_argument) return setup_.arguments(buffer.name);
  const Mark mark = log_.mark(Reason::Undefined, buffer.where, "memory that is allocated and never written");
  const Cell blank{{0, 0, mark}, setup_.mode.on_terms ? undefined(sort_of(buffer.dtype)) : Term()};
  return [blank](std::int64_t) { return blank; };
}

/// A size that depends on data is known only after its `Item`. Until then there is no limit, as a loop may be filling
/// the buffer with pieces whose total is read afterwards.
void Machine::allocate() {
  for (Heap::Buffer& buffer : memory_.buffers) {
    const Term size = substitute(buffer.declared->size, point_);
    buffer.size = size.variables().empty() ? value_at(size, {}) : std::numeric_limits<std::int64_t>::max();
  }
}

Layout Machine::layout(const program::View& view) const {
  return {value_at(view.offset, point_), values_at(view.shape, point_), values_at(view.strides, point_)};
}

Cell Machine::read(std::size_t buffer, std::int64_t address) {
  const Heap::Buffer& found = memory_.buffers[buffer];
  if (address >= 0 && address < found.size) return found.storage->read(address);
  return {{0, 0, mark_of(Reason::Undefined)}, undefined(sort_of(found.declared->dtype))};
}

Register Machine::argument_tile(const program::LaunchArgument& argument, const ttir::Type& type,
                                const Location& where) {
  using Integers = Plane<std::int64_t>;
  if (argument.buffer) {
    return {.integers = Integers(value_at(argument.value, point_)), .buffers = Plane<std::uint32_t>(*argument.buffer)};
  }
  const Term value = substitute(argument.value, point_);
  if (is_float(type.dtype)) {
    if (setup_.mode.on_terms) return {.terms = Plane<Term>(to_real(value))};
    const double number = approximate(value);
    return {.reals = Plane<double>(setup_.mode.rounded ? round_to(type.dtype, number) : number)};
  }
  if (value.contains(Op::Element) || !value.variables().empty()) {
    if (!setup_.mode.on_terms) throw Unsupported("a kernel's argument that has no value", where);
    return {.terms = Plane<Term>(value)};
  }
  return {.integers = Integers(wrap_to(type.dtype, Evaluator()(value).integer))};
}

/// Returns whether all the writers of the watched place are now among the programs.
bool Machine::add_writers(const program::Launch& launch, const Registers& arguments, const Triple& grid,
                          std::vector<Triple>& programs) {
  constexpr std::size_t kMostWriters = 8;
  try {
    for (const Triple& writer :
         Writers(*launch.kernel, arguments, grid, log_).take(setup_.watched.value_or(Place()), kMostWriters)) {
      if (std::ranges::count(programs, writer) == 0) programs.push_back(writer);
    }
  } catch (const Exhausted&) {
    return false;
  }
  return true;
}

void Machine::defer(Interpreter::Setup launch, bool synchronises) {
  Heap before = memory_;
  const std::vector<bool> writable = launch.writable;
  for (std::size_t buffer = 0; buffer < writable.size(); ++buffer) {
    if (writable[buffer]) before.freeze(buffer, log_);
  }
  const auto deferred = std::make_shared<DeferredLaunch>(std::move(launch), std::move(before), synchronises, log_);
  deferred_.push_back(deferred);
  for (std::size_t buffer = 0; buffer < writable.size(); ++buffer) {
    const auto contents = [deferred, buffer](std::int64_t address) { return deferred->read({buffer, address}); };
    if (writable[buffer]) memory_.buffers[buffer].storage = std::make_shared<Storage>(contents, log_);
  }
}

std::vector<LaunchPart> Machine::parts_run() const {
  std::vector<LaunchPart> parts;
  for (const auto& launch : deferred_) parts.push_back(launch->part());
  return parts;
}

void Machine::launch(const program::Launch& launch, std::size_t step) {
  const Indices extents = values_at(launch.grid, point_);
  const Triple grid{extents[0], extents[1], extents[2]};
  const std::int64_t count = Layout{0, extents, {}}.count();
  if (count == 0) return;
  const ttir::Flow flow(*launch.kernel);
  const std::vector<ttir::ParameterUse> uses = flow.parameter_uses();
  synchronises_ = synchronises_ || flow.synchronises();
  std::optional<std::vector<Triple>> chosen = setup_.programs ? setup_.programs(step, grid) : std::nullopt;

  const std::size_t occasion = step + (iterations_ * run_->steps.size());
  const auto known = setup_.hazards.find(occasion);
  RaceDetector races(log_, memory_.buffers.size(), known == setup_.hazards.end() ? nullptr : &known->second,
                     flow.synchronises());
  std::vector<bool> writable(memory_.buffers.size());
  Registers arguments;
  for (std::size_t index = 0; index < launch.arguments.size(); ++index) {
    const program::LaunchArgument& argument = launch.arguments[index];
    arguments.push_back(
        argument_tile(argument, launch.kernel->types[launch.kernel->body.arguments[index]], launch.where));
    if (!setup_.mode.on_terms && std::ranges::count(launch.steering, index) > 0) {
      const DType dtype = launch.kernel->types[launch.kernel->body.arguments[index]].dtype;
      arguments.back().reals = Plane<double>(round_to(dtype, arguments.back().reals[0]));
    }
    if (!argument.buffer || !uses[index].writes || writable[*argument.buffer]) continue;
    writable[*argument.buffer] = memory_.buffers[*argument.buffer].written = true;
    if (chosen) memory_.freeze(*argument.buffer, log_);
  }
  if (setup_.on_demand) return defer({launch.kernel.get(), std::move(arguments), grid, writable}, flow.synchronises());
  if (const auto& watched = setup_.watched;
      chosen && watched && writable[watched->buffer] && add_writers(launch, arguments, grid, *chosen)) {
    memory_.buffers[watched->buffer].storage->write(watched->address, read(watched->buffer, watched->address));
  }
  const bool detects_races = !setup_.mode.on_terms;
  Interpreter interpreter({launch.kernel.get(), std::move(arguments), grid, writable, chosen.has_value(),
                           detects_races ? &races : nullptr, setup_.observer},
                          memory_, log_);

  if (chosen) {
    for (const Triple& program : *chosen) interpreter.run(program);
  } else {
    for (std::int64_t done = 0; done < count; ++done) {
      const std::int64_t at = setup_.mode.reversed ? count - 1 - done : done;
      const std::uint64_t before = log_.spent();
      interpreter.run({at % grid[0], at / grid[0] % grid[1], at / grid[0] / grid[1]});
      // A grid that is plainly beyond the budget is given up at once.
      const std::uint64_t each = log_.spent() - before;
      if (done == 0 && static_cast<std::uint64_t>(count) / 4 > setup_.mode.budget / each) {
        throw Exhausted("a grid is too large to run");
      }
    }
  }
  for (std::size_t buffer = 0; chosen && buffer < writable.size(); ++buffer) {
    if (writable[buffer]) memory_.buffers[buffer].storage->forget_unwritten();
  }
  if (!races.hazards().empty()) hazards_[occasion] = races.hazards();
}

void Machine::read_item(const program::Item& item) {
  const Cell cell = read(item.view.buffer, layout(item.view).offset);
  const Number& number = cell.number;
  if (setup_.mode.on_terms) {
    point_[item.symbol] = item.symbol.sort() == Sort::Real ? to_real(cell.term) : cell.term;
  } else {
    log_.report_use(number.mark, "a value that the wrapper reads", item.where);
    if (reason_of(number.mark) >= Reason::Unspecified || !std::isfinite(number.real)) {
      throw Exhausted("the wrapper reads a value that is not a known number");
    }
    const Rational value = Rational::exactly(number.real) + number.integer;
    point_[item.symbol] = item.symbol.sort() == Sort::Real ? real(value) : integer(value.floor());
  }
  allocate();
}

std::optional<std::vector<Triple>> corner_programs(const Triple& grid, const std::vector<Triple>& extra) {
  constexpr std::int64_t kSmallGrid = 4;
  if (Layout{0, {grid[0], grid[1], grid[2]}, {}}.count() <= kSmallGrid) return std::nullopt;
  std::vector<Triple> programs;
  const auto add = [&](const Triple& program) {
    for (std::size_t axis = 0; axis < grid.size(); ++axis) {
      if (program[axis] < 0 || program[axis] >= grid[axis]) return;
    }
    if (std::ranges::find(programs, program) == programs.end()) programs.push_back(program);
  };
  for (const Triple& program : extra) add(program);
  for (const std::int64_t z : {grid[2] - 1, std::int64_t{0}}) {
    for (const std::int64_t y : {grid[1] - 1, std::int64_t{0}}) {
      for (const std::int64_t x : {grid[0] - 1, std::int64_t{0}}) add({x, y, z});
    }
  }
  return programs;
}

void bind_point(Evaluator& evaluator, const Point& point) {
  for (const auto& [symbol, value] : point) {
    evaluator.bind(symbol, symbol.sort() == Sort::Real ? Number{approximate(value)} : Number{0, value_at(value, {})});
  }
}

}  // namespace trilift::execute
