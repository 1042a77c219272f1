#pragma once

#include <cstdint>
#include <map>
#include <memory>
#include <tuple>
#include <vector>

#include "ranges/graph.h"
#include "ranges/range.h"

namespace trilift::ranges {

/// What is known of the lane under study. A context owns those that extend it, and remembers its own results.
class Context {
 public:
  struct Lane {
    Term variable;
    std::int64_t extent = 1;
  };

  /// Where a condition on integers holds too, such as a store's mask.
  Context& where(Term condition);
  /// Where a value, if it is finite, is within these.
  Context& where(const Node* node, double low, double high);
  /// With one more lane variable, which is then `lanes().back()`.
  Context& with_lane(std::int64_t extent);
  /// With these lanes and no conditions: those may speak of another iteration.
  Context& bare();

  [[nodiscard]] const std::vector<Lane>& lanes() const { return lanes_; }
  /// The variables that can index an axis of this extent.
  [[nodiscard]] Terms lanes_within(std::size_t extent) const;
  /// The node without the masks that are decided here.
  [[nodiscard]] const Node* settled(const Node* node) const;
  /// Whether the two are the same computation here.
  [[nodiscard]] bool same(const Node* a, const Node* b) const;
  [[nodiscard]] Range limited(const Node* node, Range range) const;

  std::map<const Node*, Range>& ranges() { return ranges_; }

 private:
  using Limit = std::tuple<const Node*, double, double>;
  using Step = std::tuple<std::uint32_t, Limit, std::int64_t>;

  /// Returns whether the child is new.
  bool child(const Step& step, Context*& found);
  [[nodiscard]] bool knows(Term condition) const;

  Terms truths_;
  std::vector<Limit> limits_;
  std::vector<Lane> lanes_;
  std::map<Step, std::unique_ptr<Context>> children_;
  std::map<const Node*, Range> ranges_;
  mutable std::map<std::pair<const Node*, const Node*>, bool> sameness_;
};

}  // namespace trilift::ranges
