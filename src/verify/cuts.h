#pragma once

#include <string>
#include <utility>
#include <vector>

#include "algebra/unrolled/chains.h"
#include "program/program.h"
#include "verify/memory.h"

namespace trilift::verify {

/// Cuts a chain of layers into lemmas. A convolution, a matrix product or a pooling that the target stores gets a
/// name, and later steps see only a load of that name. Where the reference stores one that is shown to be equal, both
/// get the same name. So a norm of a convolution is compared as a norm of an input is.
///
/// A name stands for a term over `cell()` that is finite at every address, so it may be treated as an input.
class Cuts {
 public:
  /// The facts must hold throughout both runs.
  explicit Cuts(algebra::Facts facts) : facts_(std::move(facts)) {}

  /// Whether the regime is a plain sequence of steps, and its reference goes on after such a layer.
  static bool suit(const program::Regime& regime);
  /// Whether the value loads a name.
  static bool occur_in(Term value);

  /// For the memory of each run. This must outlive them.
  Memory::Naming for_target();
  Memory::Naming for_reference();
  /// Whether the target's values get new names from now on. Returns whether they did so far.
  bool set_naming(bool is_on) { return std::exchange(is_naming_, is_on); }

  [[nodiscard]] bool is_empty() const { return cuts_.empty(); }
  /// A value of the target, over the reference's names, and with the others spelled out. It is the same value if the
  /// target's loads are in bounds.
  [[nodiscard]] Term over_shared_names(Term value) const;
  /// Without any name.
  [[nodiscard]] Term spelled_out(Term value) const;

 private:
  struct Cut {
    std::string name;
    algebra::Chain chain;
    /// The cells that got the value. Null for a cut of the reference.
    Term where;
    /// Empty, or the name of a cut of the reference that has the same value in those cells.
    std::string twin;
  };

  Term named(Term value, Term where);
  Term matched(Term value, Memory::Write& write);
  [[nodiscard]] bool can_name(const algebra::Chain& chain) const;
  [[nodiscard]] bool is_stored_by(Memory::Write& write, const Cut& cut, const algebra::Chain& chain) const;
  Term add(const algebra::Chain& chain, Term where);
  [[nodiscard]] const Cut* cut_read_by(Term term) const;

  algebra::Facts facts_;
  bool is_naming_ = false;
  std::vector<Cut> cuts_;
  /// By a chain of the reference: its load, or null if it has no twin.
  Substitution matches_;
};

}  // namespace trilift::verify
