#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <unordered_map>
#include <vector>

#include "execute/launch_part.h"
#include "execute/races.h"
#include "execute/register.h"
#include "execute/storage.h"
#include "ttir/ir.h"

namespace trilift::execute {

/// Is told of each live lane's access, whether or not it is in bounds.
using Observer = std::function<void(const Triple& program, std::size_t buffer, std::int64_t address, bool stores)>;

/// Runs the programs of one launch, one after another.
class Interpreter {
 public:
  struct Setup {
    const ttir::Kernel* kernel = nullptr;
    Registers arguments;
    Triple grid{};
    std::vector<bool> writable;  ///< By buffer.
    bool partial = false;        ///< Some programs will not run.
    RaceDetector* races = nullptr;
    Observer observer;
  };

  Interpreter(Setup setup, Heap& memory, RunLog& run_log);

  void run(const Triple& program);

 private:
  using Operation = ttir::Operation;

  [[nodiscard]] const ttir::Type& type(ttir::ValueId value) const { return setup_.kernel->types[value]; }
  [[nodiscard]] const Register& operand(const Operation& operation, std::size_t index) const {
    return values_[operation.operands[index]];
  }
  [[nodiscard]] Registers values(const std::vector<ttir::ValueId>& ids, std::size_t from = 0) const;
  Registers enter(const ttir::Region& region, Registers arguments);
  void step(const Operation& operation);
  Register single_result(const Operation& operation);
  Register source(const Operation& operation);
  Register elementwise(const Operation& operation, std::array<const Register*, 3> operands, const ttir::Type& from,
                       const ttir::Type& to);
  [[nodiscard]] Register unknown(Mark mark, const ttir::Type& like) const;

  // float_rules.cpp
  /// None for an operation that computes no float of its own, or that the rules say nothing new about.
  std::optional<Register> in_machine_floats(const Operation& operation, const FloatRules& rules);

  // control.cpp
  /// The value of a scalar that steers the program. Without one, the program cannot go on.
  std::optional<std::int64_t> steering(const Register& value, std::string_view use, const Location& where);
  Registers abandon(const Operation& operation);
  Registers branch(const Operation& operation);
  Registers both_arms(const Operation& operation);
  Registers counted_loop(const Operation& operation);
  void pass_over(const Operation& loop, std::int64_t iterations, Registers& carried);
  Registers while_loop(const Operation& operation);
  Registers repeat(const Operation& operation);

  // across_lanes.cpp
  Register rearrange(const Operation& operation);
  Register gather(const Operation& operation);
  Registers split(const Operation& operation);
  Register stack(Registers parts, std::size_t size, DType dtype);
  Registers combine(const Operation& operation, Registers left, const Registers& right);
  Registers reduce(const Operation& operation);
  Registers scan(const Operation& operation);
  Register dot(const Operation& operation);

  // sorting.cpp
  Register sort(const Operation& operation);
  Register histogram(const Operation& operation);

  // access.cpp
  struct Target;
  Target target_of(const Operation& operation, std::size_t mask_position);
  bool reaches(Target& target, std::size_t lane);
  Register load(const Operation& operation);
  Register load_terms(const Operation& operation, Target& target);
  Register store(const Operation& operation);
  Cell stored_cell(const Operation& operation, const Target& target, std::size_t lane, const Cell& old);
  void forget_writable();

  Setup setup_;
  Heap* memory_;
  RunLog* log_;
  Registers values_;
  std::unordered_map<ttir::ValueId, const Operation*> products_;  ///< Those so far that a sum could fuse with.
  Triple program_{};
  Touch access_;
  Term path_;          ///< In a run on terms: the conditions on data under which this code runs.
  int combining_ = 0;  ///< Inside a reduction's or a scan's region, each scalar is a tile.
};

}  // namespace trilift::execute
