#pragma once

#include <cstddef>
#include <memory>
#include <set>
#include <vector>

#include "program/program.h"
#include "ttir/flow.h"

namespace trilift::program {

/// By their indices in the run.
using Buffers = std::set<std::size_t>;

bool meets(const Buffers& some, const Buffers& others);
Buffers buffers_read(const Run& run, Term term);
bool has_real_variable(Term term);

/// Where the floats of one launch come from, and which of its operations may round them.
class FloatFlow {
 public:
  /// Follows the inputs' floats forward from the `data` buffers, and adds the buffers that they are stored to.
  FloatFlow(const Launch& launch, Buffers& data);

  /// As it was before any flag was set.
  [[nodiscard]] const ttir::Kernel& kernel() const { return *kernel_; }
  [[nodiscard]] const ttir::Flow& flow() const { return flow_; }

  /// Whether the value is a float that depends on the inputs' floats.
  [[nodiscard]] bool is_data(ttir::ValueId value) const { return is_data_[value]; }
  [[nodiscard]] bool is_real(ttir::ValueId value) const;
  [[nodiscard]] bool may_round(const ttir::Operation& operation, ttir::ValueId result) const;
  /// Whether a step that may round went into one of the floats.
  [[nodiscard]] bool is_computed(const std::vector<ttir::ValueId>& values) const;

  [[nodiscard]] Buffers buffers_of(const ttir::Operation& access) const;
  /// Those that the value is loaded from, if a load defines it.
  [[nodiscard]] Buffers buffers_read(ttir::ValueId value) const;
  /// The kernel's own addresses, masks and bounds.
  [[nodiscard]] std::vector<ttir::ValueId> own_roots() const;

 private:
  void follow_data(Buffers& data);

  const Launch& launch_;
  std::shared_ptr<const ttir::Kernel> kernel_;
  ttir::Flow flow_;
  std::vector<bool> is_data_;
};

}  // namespace trilift::program
