#pragma once

#include <cstdint>
#include <span>
#include <utility>
#include <vector>

#include "algebra/integers/facts.h"
#include "program/program.h"
#include "verify/ledger.h"
#include "verify/memory.h"
#include "verify/setting.h"

namespace trilift::verify {

/// What a run leaves in memory, in one setting, as terms over the arguments' cells.
class Summary {
 public:
  /// A reference says what is meant, so the 64-bit integers of its PyTorch operations are taken to be exact.
  enum class Role : std::uint8_t { Target, Reference };

  /// Executes the run's steps, recording their obligations in the ledger.
  Summary(const program::Run& run, Role role, Setting setting, const Options& options, Ledger& ledger,
          Memory::Naming naming = {});

  /// Of a target that has made no step yet.
  Summary(const std::vector<program::Buffer>& buffers, Setting setting, const Options& options, Ledger& ledger)
      : role_(Role::Target),
        setting_(std::move(setting)),
        options_(options),
        ledger_(ledger),
        memory_(buffers, ledger) {}

  /// Executes further steps, none of which has a block. The first is at `position` in its run.
  void run_on(std::span<const program::Step> steps, std::size_t position);
  /// Gives the facts that were known so far, and goes on with these.
  algebra::Facts exchange(algebra::Facts facts) { return std::exchange(setting_.facts, std::move(facts)); }

  /// The setting, with what the run has learnt of the values that it read.
  [[nodiscard]] const Setting& setting() const { return setting_; }
  [[nodiscard]] Memory& memory() { return memory_; }
  [[nodiscard]] const Memory& memory() const { return memory_; }
  /// An expression of the host's, simplified, with the values that the run read filled in.
  [[nodiscard]] Term host(Term term) const;
  /// The facts for a cell of the view.
  [[nodiscard]] algebra::Facts facts_at(const program::View& view, const Terms& indices) const;
  /// The simplified value of that cell.
  Term value_at(const program::View& view, const Terms& indices);
  /// Whether some cell of the view may hold what a kernel stored, or something computed from that.
  bool from_kernel(const program::View& view);

 private:
  /// Runs the wrapper's loops and the branches in them.
  class Control;

  void run_step(const program::Assign& assign, std::size_t step);
  void run_step(const program::Launch& launch, std::size_t step);
  void run_step(const program::Item& item, std::size_t step);
  /// A term of a step, with what its buffers now hold and what the wrapper has read in place of its loads and symbols.
  Term resolved(Term term);
  /// Likewise, with the finite part of each position that is an address, where these facts show it to be defined.
  Term resolved_within(Term term, const algebra::Facts& facts);
  Term ranked(const program::Assign& assign, const algebra::Facts& facts);
  void require_exact_steps(const program::Assign& assign, const algebra::Facts& facts, std::size_t step);
  bool reads_from_kernel(Term term);
  bool holds_kernel_data(std::size_t buffer, Term address, const algebra::Facts& facts);

  Role role_;
  Setting setting_;
  const Options& options_;
  Ledger& ledger_;
  Memory memory_;
  Substitution data_;
  Terms data_from_kernels_;
  bool is_in_block_ = false;
  /// The host's writes whose values come from kernels.
  std::vector<const Memory::Write*> derived_;
};

/// A variable for each axis of the view.
Terms axes_of(const program::View& view);

}  // namespace trilift::verify
