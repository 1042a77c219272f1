#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <vector>

#include "execute/races.h"
#include "execute/storage.h"
#include "execute/tile.h"
#include "ttir/ir.h"

namespace trilift::execute {

/// A grid's extents, or a program's place in it.
using Triple = std::array<std::int64_t, 3>;

/// Is told of each live lane's access, whether or not it is in bounds.
using Observer = std::function<void(const Triple& program, std::size_t buffer, std::int64_t address, bool stores)>;

/// Runs the programs of one launch, one after another.
class Interpreter {
 public:
  struct Setup {
    const ttir::Kernel* kernel = nullptr;
    Tiles arguments;
    Triple grid{};
    std::vector<bool> writable;  ///< By buffer.
    bool partial = false;        ///< Some programs will not run.
    RaceDetector* races = nullptr;
    Observer observer;
  };

  Interpreter(Setup setup, Memory& memory, RunLog& run_log);

  void run(const Triple& program);

 private:
  using Operation = ttir::Operation;

  [[nodiscard]] const ttir::Type& type(ttir::ValueId value) const { return setup_.kernel->types[value]; }
  [[nodiscard]] const Tile& operand(const Operation& operation, std::size_t index) const {
    return values_[operation.operands[index]];
  }
  [[nodiscard]] Tiles values(const std::vector<ttir::ValueId>& ids, std::size_t from = 0) const;
  Tiles enter(const ttir::Region& region, Tiles arguments);
  void step(const Operation& operation);
  Tile single_result(const Operation& operation);
  Tile source(const Operation& operation);
  Tile elementwise(const Operation& operation, std::array<const Tile*, 3> operands, const ttir::Type& from,
                   const ttir::Type& to);
  [[nodiscard]] Tile unknown(Mark mark, const ttir::Type& like) const;

  // control.cpp
  /// The value of a scalar that steers the program. Without one, the program cannot go on.
  std::optional<std::int64_t> steering(const Tile& value, std::string_view use, const Location& where);
  Tiles abandon(const Operation& operation);
  Tiles branch(const Operation& operation);
  Tiles both_arms(const Operation& operation);
  Tiles counted_loop(const Operation& operation);
  void pass_over(const Operation& loop, std::int64_t iterations, Tiles& carried);
  Tiles while_loop(const Operation& operation);

  // across_lanes.cpp
  Tile rearrange(const Operation& operation);
  Tile gather(const Operation& operation);
  Tiles split(const Operation& operation);
  Tile stack(Tiles parts, std::size_t size, DType dtype);
  Tiles combine(const Operation& operation, Tiles left, const Tiles& right);
  Tiles reduce(const Operation& operation);
  Tiles scan(const Operation& operation);
  Tile dot(const Operation& operation);

  // access.cpp
  struct Target;
  Target target_of(const Operation& operation, std::size_t mask_position);
  bool reaches(Target& target, std::size_t lane);
  Tile load(const Operation& operation);
  Tile load_terms(const Operation& operation, Target& target);
  Tile store(const Operation& operation);
  Cell stored_cell(const Operation& operation, const Target& target, std::size_t lane, const Cell& old);
  void forget_writable();

  Setup setup_;
  Memory* memory_;
  RunLog* log_;
  Tiles values_;
  Triple program_{};
  Access access_;
  Term path_;          ///< In a run on terms: the conditions on data under which this code runs.
  int combining_ = 0;  ///< Inside a reduction's or a scan's region, each scalar is a tile.
};

}  // namespace trilift::execute
