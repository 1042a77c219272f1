#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "algebra/integers/facts.h"
#include "algebra/reals/special_values.h"
#include "term/term.h"

namespace trilift::algebra {

class Laws;

/// What a row is sorted by: an integer, or a real that is no NaN, in the parts of `special_values.h`.
struct Key {
  Term above = boolean(false);
  Term below = boolean(false);
  Term value;

  /// The key by which the order is the reverse.
  [[nodiscard]] Key reversed() const;
  /// The parts as one value.
  [[nodiscard]] Term whole() const;
  [[nodiscard]] Key with(const Terms& variables, const Terms& values) const;
  [[nodiscard]] Term is_finite() const { return !above && !below; }
  [[nodiscard]] Term beats(const Key& other) const;
};

/// The keys for `0 <= lane < extent`.
struct Row {
  Term lane;
  Term extent;
  Key key;

  [[nodiscard]] Key at(Term position) const { return key.with({lane}, {position}); }
};

/// The permutation that sorts a row, largest key first. It is a load under a name that no buffer has, so the prover
/// knows of it only what its laws say, and what `precedes` does.
struct Order {
  enum class Kind : std::uint8_t {
    Stable,  ///< Equal keys stay in the order of their lanes.
    Open,    ///< Equal keys come in an order that nobody knows.
    Kept,    ///< Stable, where the key is 1 for a lane that a mask keeps, and otherwise 0.
  };

  Kind kind = Kind::Stable;
  std::string name;
  Terms arguments;  ///< What the row depends on, such as its index.
  Row row;
  Term keeps;  ///< Of `Kind::Kept`: the mask, over the row's lane.

  [[nodiscard]] Term lane_at(Term rank) const;
  /// Of `Kind::Kept`: how many lanes the mask keeps.
  [[nodiscard]] Term count() const;
  /// That a stable order has the first lane before the second.
  [[nodiscard]] Term precedes(Term lane, Term other) const;
  [[nodiscard]] bool is_same(const Order& other) const { return name == other.name && arguments == other.arguments; }
};

/// A load that is `order.lane_at(rank)`, or, with no rank, `order.count()`.
struct OrderRead {
  Term load;
  Order order;
  Term rank;
};

/// The orders that a proof has named. A name is defined by its row for all arguments, so its laws hold under any facts.
class Orders {
 public:
  /// Which of the two runs sort.
  struct Sorters {
    bool target = false;
    bool reference = false;
  };

  /// `constants` are the symbols that nothing binds or renames, so that a row need not take them as arguments. `known`
  /// holds of them throughout the proof.
  Orders(Laws& laws, Terms constants, Term known, Sorters sorters)
      : laws_(&laws), constants_(std::move(constants)), known_(known), sorters_(sorters) {}

  /// Each is none for a row that uses a value which is only a placeholder. Equal rows get the same stable order.
  std::optional<Order> stable(const Row& row);
  /// Unlike any other, and for each value of `apart` another.
  std::optional<Order> open(const Row& row, const Terms& apart);
  std::optional<Order> kept(Term lane, Term extent, Term mask);

  /// How many lanes have an integer below `key`, which is where the group of `key` starts once they are sorted. The
  /// row's keys are those integers, negated. It is a load of `length` sorted offsets, or null unless the row is a whole
  /// vector and its integers are below `length - 1`.
  Term start_of(Term key, const Row& row, Term length, const Facts& facts);
  /// Such a load as a sum. Any other term as it is.
  [[nodiscard]] Term start_spelled_out(Term load) const;

  /// Those in the term whose arguments use no variable of a big operator within it. A rank may.
  [[nodiscard]] std::vector<OrderRead> reads_in(Term term) const;
  [[nodiscard]] std::optional<OrderRead> read(Term term) const;
  [[nodiscard]] static bool is_read(Term load);
  [[nodiscard]] bool is_empty() const { return definitions_.empty(); }
  /// Sums and extrema are restated in terms of orders only where a sort gives that a use.
  [[nodiscard]] Sorters sorters() const { return sorters_; }

 private:
  /// The offsets of the groups of equal keys in a stable order.
  struct Groups {
    std::string order;
    Term length;

    [[nodiscard]] Term start_of(Term key) const;
  };

  std::optional<Order> named(Order order, const Terms& apart);
  void state_laws(const Order& order);
  void state_brackets(const Order& order, const Groups& groups);

  Laws* laws_;
  Terms constants_;
  Term known_;
  Sorters sorters_;
  std::vector<Groups> groups_;
  /// By name. Their arguments are `parameters_`.
  std::map<std::string, Order> definitions_;
  Terms parameters_;
  Term lane_ = fresh("k");
};

/// Those of a proof, or null if the facts are not a proof's.
Orders* orders_of(const Facts& facts);

}  // namespace trilift::algebra
