#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "execute/interpreter.h"
#include "execute/layout.h"
#include "execute/point.h"
#include "execute/writers.h"

namespace trilift::execute {

class DeferredLaunch;

/// One run of a program at a point. It refers to the program and to what `Setup` refers to.
class Machine {
 public:
  struct Setup {
    Mode mode;
    /// The contents of the argument with this name.
    std::function<Storage::Contents(const std::string&)> arguments;
    /// The programs to run in a step, if not all. What the others would write is `NotComputed`.
    std::function<std::optional<std::vector<Triple>>(std::size_t step, const Triple& grid)> programs;
    /// The `hazards` of an earlier run that was set up in the same way.
    std::map<std::size_t, Hazards> hazards;
    Observer observer;
    /// Where not all programs run, those that may write this run too, if they are few. It is then computed.
    std::optional<Place> watched;
    /// In a lazy run on numbers: no program runs until a cell that it may write is read, and each cell can be computed.
    bool on_demand = false;
  };

  Machine(const program::Run& run, Point point, Setup setup);
  Machine(const Machine&) = delete;
  Machine& operator=(const Machine&) = delete;

  /// Throws `Exhausted` and `Unsupported`. The run_log then holds what was met until there.
  void run();

  [[nodiscard]] RunLog& run_log() { return log_; }
  [[nodiscard]] const RunLog& run_log() const { return log_; }
  [[nodiscard]] const Heap& memory() const { return memory_; }
  /// The point, with the data symbols that have been read.
  [[nodiscard]] const Point& point() const { return point_; }
  /// By step: what a second run needs to mark the reads that come before the writes they race with.
  [[nodiscard]] const std::map<std::size_t, Hazards>& hazards() const { return hazards_; }
  /// Whether PyTorch would have raised, for an index out of range.
  [[nodiscard]] bool raised() const { return raised_; }
  /// Whether a kernel orders its programs by atomics. Its results may depend on that order with no race.
  [[nodiscard]] bool synchronises() const { return synchronises_; }

  /// In a run on demand: the programs that have run so far.
  [[nodiscard]] std::vector<LaunchPart> parts_run() const;

  [[nodiscard]] Layout layout(const program::View& view) const;
  /// A cell that is out of bounds is `Undefined`. In a lazy run, this can throw `Exhausted`.
  Cell read(std::size_t buffer, std::int64_t address);

 private:
  class Assignment;

  Storage::Contents initial_contents(const program::Buffer& buffer);
  void allocate();
  Register argument_tile(const program::LaunchArgument& argument, const ttir::Type& type, const Location& where);
  bool add_writers(const program::Launch& launch, const Registers& arguments, const Triple& grid,
                   std::vector<Triple>& programs);
  void launch(const program::Launch& launch, std::size_t step);
  void defer(Interpreter::Setup launch, bool synchronises);
  void read_item(const program::Item& item);
  // blocks.cpp
  void run_steps(std::size_t begin, std::size_t end);
  void run_block(std::size_t begin, const program::Block& block);
  void repeat(const program::Repeat& loop, std::size_t step);
  /// Throws `Unsupported` if that depends on data of which only terms are known.
  [[nodiscard]] bool is_met(Term condition, const Location& where) const;
  // host.cpp
  void assign(const program::Assign& assign);

  const program::Run* run_;
  Point point_;
  Setup setup_;
  RunLog log_;
  Heap memory_;
  std::map<std::size_t, Hazards> hazards_;
  std::vector<std::shared_ptr<DeferredLaunch>> deferred_;
  std::size_t iterations_ = 0;  ///< Of all of the wrapper's loops, so far.
  bool stopped_ = false;        ///< By a `Check`.
  bool raised_ = false;
  bool synchronises_ = false;
};

/// For `Setup::programs`: the whole of a small grid, else its corners and `extra`.
std::optional<std::vector<Triple>> corner_programs(const Triple& grid, const std::vector<Triple>& extra = {});

/// Tells the evaluator the numbers of the point.
void bind_point(Evaluator& evaluator, const Point& point);

}  // namespace trilift::execute
