#pragma once

#include <map>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "algebra/integers/facts.h"
#include "term/term.h"

namespace trilift::algebra {

class Orders;
class Totals;

/// For all `variables` at which `guard` holds, so does `claim`.
struct Law {
  Terms variables;
  Term guard = boolean(true);
  Term claim;
};

/// The values of the load `cell` for `0 <= index < length`.
struct Sequence {
  Term index;
  Term length;
  Term cell;

  [[nodiscard]] Term at(Term position) const { return substitute(cell, index, position); }
  /// Of a sorted sequence: how many of its values are at most this one. Between offsets that is the owner plus 1.
  [[nodiscard]] Term rank(Term value) const;
};

/// The values of an integer term, for all `variables` at which `guard` holds.
struct Injection {
  Terms variables;
  Term guard;
  Term value;
  /// When not null, the values are all of `0 <= value < onto`.
  Term onto;

  /// Of distinct values: the variables at which the term has this one. Nothing is known of them if it never has.
  [[nodiscard]] Terms source(Term wanted) const;
  /// Values of the variables at which `value` is this term, if a guess finds some.
  [[nodiscard]] std::optional<Terms> place_of(Term term, const Facts& facts) const;
};

/// A law at one place.
struct Instance {
  Term premise;
  Term conclusion;
};

/// What holds of whole tensors. No quantifier reaches the prover: a law is stated at the loads that a question has.
/// A rank or a source is a load too, *derived* from a tensor, under a name that no buffer has.
class Laws {
 public:
  /// It is stated at each load that gives all of its variables their values.
  void state(const Law& law);
  /// Likewise, but only at the loads that match the pattern, whose address may be an `Op::Tuple` of the variables.
  void state_at(Term pattern, Law law);
  /// That no value is less than the one before it.
  void state_sorted(const Sequence& sequence);
  /// That no two values are equal.
  void state_distinct(const Injection& injection);

  [[nodiscard]] bool is_empty() const { return triggers_.empty(); }
  [[nodiscard]] bool govern(Term load) const { return triggers_.contains(load.name()); }
  [[nodiscard]] static bool is_derived(Term load);
  /// In an order in which a premise may need the conclusions before it.
  [[nodiscard]] std::vector<Instance> instances_at(Term load, const Facts& facts) const;
  /// The instances that take several of the loads: that two cells of a sorted sequence are in the order of their
  /// positions, the laws without variables, and those of which no one load has all variables. The first loads are
  /// served first.
  [[nodiscard]] Terms between(const Terms& loads, const Facts& facts) const;

  /// What a law without variables says that the load equals, or null.
  [[nodiscard]] Term value_of(Term load, const Facts& facts) const;
  /// The sorted sequence that the load reads or is a rank in, or null.
  [[nodiscard]] const Sequence* sequence_of(Term load) const;
  [[nodiscard]] const std::vector<Injection>& injections() const { return injections_; }
  /// The `x` of a load that is an injection's value at `source(x)`, or null.
  [[nodiscard]] Term sought_by(Term load) const;

  /// The sorts and masks that have names, and laws here. Null outside a proof.
  std::shared_ptr<Orders> orders;
  /// Likewise for running totals.
  std::shared_ptr<Totals> totals;

 private:
  struct Trigger {
    Term pattern;  ///< A load in the law.
    Law law;
  };

  std::map<std::string, std::vector<Trigger>> triggers_;  ///< By the pattern's name.
  std::vector<Instance> ground_;
  std::vector<Law> joint_;
  std::vector<Sequence> sequences_;
  std::vector<Injection> injections_;
};

/// Values of the variables at which the pattern is the load, if a guess finds some. With `divides`, the guess takes an
/// address apart by quotients, and otherwise by its terms.
std::optional<Terms> matching(Term pattern, const Terms& variables, Term load, const Facts& facts,
                              bool divides = false);

/// The loads in the term that the facts have laws for, and that use no variable of a big operator. Inner ones come
/// first.
Terms governed_loads(Term term, const Facts& facts);

}  // namespace trilift::algebra
