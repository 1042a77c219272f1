#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <vector>

#include "algebra/integers/facts.h"
#include "program/program.h"
#include "verify/access.h"
#include "verify/ledger.h"

namespace trilift::verify {

/// The contents of a run's buffers, each as one term over `cell()` and the arguments' cells. A copy is a snapshot.
class Memory {
 public:
  /// A write, inverted when first needed.
  class Write {
   public:
    Write(Access access, algebra::Facts facts, bool patterns)
        : access_(std::move(access)), facts_(std::move(facts)), patterns_(patterns) {}
    [[nodiscard]] const Access& access() const { return access_; }
    [[nodiscard]] bool uses_patterns() const { return patterns_; }
    const Inverse& inverse();
    /// Whether all points that touch a cell leave the same value there, or gather their values atomically.
    bool is_determinate();
    /// The buffer's contents after this write. `named` gets what it adds to them, and the cells that this is for.
    Term over(Term before, Term otherwise, const std::function<Term(Term value, Term where)>& named);

   private:
    Term value();

    Access access_;
    algebra::Facts facts_;
    bool patterns_;
    std::optional<Inverse> inverse_;
    Term value_;
  };

  /// Gives a value, over `cell()`, with names for some of its parts: see `cuts.h`. `where` holds of the buffer's cells
  /// that get the value.
  using Naming = std::function<Term(Term value, Term where, Write& write)>;

  Memory(const std::vector<program::Buffer>& buffers, Ledger& ledger, Naming naming = {});

  /// Over `cell()`.
  Term contents(std::size_t buffer);
  Term read(std::size_t buffer, Term address) { return substitute(contents(buffer), cell(), address); }
  /// The term with each load replaced by what its buffer now holds there.
  /// `restated` may give an equal address in place of each.
  Term resolve(Term term, const std::function<Term(Term)>& restated = std::identity());
  void write(const std::shared_ptr<Write>& write);
  /// Makes the buffer a new allocation.
  void renew(std::size_t buffer);
  [[nodiscard]] std::size_t buffer_count() const { return states_.size(); }

  [[nodiscard]] bool is_written(std::size_t buffer) const { return !states_[buffer].writes.empty(); }
  [[nodiscard]] bool has_written_argument() const;
  [[nodiscard]] const std::vector<std::shared_ptr<Write>>& writes(std::size_t buffer) const {
    return states_[buffer].writes;
  }
  [[nodiscard]] const program::Buffer& buffer(std::size_t index) const { return (*buffers_)[index]; }
  [[nodiscard]] std::size_t index_of(const std::string& name) const;

 private:
  struct State {
    Term contents;
    std::vector<std::shared_ptr<Write>> writes;
    std::size_t applied = 0;
  };

  const std::vector<program::Buffer>* buffers_;
  Ledger* ledger_;
  Naming naming_;
  std::vector<State> states_;
};

}  // namespace trilift::verify
