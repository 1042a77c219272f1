#pragma once

#include <cstdint>
#include <map>
#include <memory>
#include <string>
#include <vector>

#include "execute/layout.h"
#include "execute/point.h"
#include "execute/storage.h"

namespace trilift::execute {

/// A way to fill a tensor. Earlier ones are simpler to read.
enum class Style : std::uint8_t {
  Ones,
  Counting,  ///< 1, 2, 3, ...
  Zeros,
  Negative,
  Random,    ///< Quarters between -3 and 3, other than 0.
  Fraction,  ///< Between 0 and 1.
  Tied,      ///< -1, 0 and 1.
  Fine,      ///< Between -4 and 4, with hardly any ties.
  Tiny,
  Minute,
  Large,
  Vast,
  Landmarks,  ///< At and around the recipe's landmarks.
  Level,      ///< All near one landmark, which the recipe's seed picks.
  Rising,     ///< Grows with the address, so that the last cell is the largest.
  Falling,
  Spike,  ///< Zero, but for a large value at the end and now and then.
};

inline constexpr std::uint64_t kStyles = static_cast<std::uint64_t>(Style::Spike) + 1;

/// A prime, so that values which repeat do not line up with rows or tiles.
inline constexpr std::int64_t kPeriod = 61;

/// All inputs of a run, in little space.
struct Recipe {
  std::vector<Style> styles;  ///< By argument, repeated as needed.
  std::uint64_t seed = 0;
  std::int64_t shift = 0;  ///< Each address gets the value that was meant for one this much further on.
  /// Out of 8: how many elements are -inf, in the tensors that allow it. 9 for all but the last of each row. It also
  /// says how much of a tensor is garbage.
  int infinities = 0;
  std::vector<double> landmarks;                                  ///< In increasing order.
  std::map<std::pair<std::string, std::int64_t>, double> pinned;  ///< By argument and address.
  /// Each storage repeats its first `kPeriod` elements, up to its last, which is its own.
  bool repeats = false;
  /// Divides each matrix of floats, after the first tensor, by about what a sum along its rows grows to.
  bool scales_weights = false;
};

/// The contents of the tensor arguments, made on demand. Each element fits its type and satisfies the assumptions.
/// A landmark or a pinned value is not rounded to its type, since a literal stands for the number that was meant too.
class Inputs {
 public:
  /// Throws `Exhausted` when it finds no tensors that satisfy the capture's relations at this point.
  Inputs(const program::Capture& capture, const Point& point, Recipe recipe);
  Inputs(const Inputs&) = delete;
  Inputs& operator=(const Inputs&) = delete;
  ~Inputs();

  [[nodiscard]] const Layout& layout(const std::string& argument) const;
  /// Throws `Exhausted` when it finds no value that satisfies the assumptions.
  [[nodiscard]] Number at(const std::string& argument, std::int64_t address) const;
  /// For `Machine::Setup::arguments`.
  [[nodiscard]] std::function<Storage::Contents(const std::string&)> contents() const;
  /// For an `Evaluator` of formulas.
  [[nodiscard]] Evaluator::Reader reader() const;

 private:
  class Filler;
  [[nodiscard]] Filler& tensor(const std::string& argument) const;

  Recipe recipe_;
  std::map<std::string, std::unique_ptr<Filler>> tensors_;
};

}  // namespace trilift::execute
