#pragma once

#include "execute/register.h"
#include "execute/storage.h"
#include "ttir/ir.h"

namespace trilift::execute {

/// Watches a run, through `Mode::instrument`.
class Instrument {
 public:
  Instrument() = default;
  Instrument(const Instrument&) = delete;
  Instrument& operator=(const Instrument&) = delete;
  virtual ~Instrument() = default;

  /// After each operation of a kernel, those in regions first. `values` holds all of the kernel's, by id.
  virtual void after_operation(const ttir::Kernel& kernel, const ttir::Operation& operation, Registers& values) = 0;
  /// After a host operation has computed a cell.
  virtual void after_assignment(const Cell& /*cell*/) {}
};

}  // namespace trilift::execute
