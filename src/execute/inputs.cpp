#include "execute/inputs.h"

#include <algorithm>
#include <cfloat>
#include <cmath>
#include <unordered_set>

#include "execute/machine.h"
#include "execute/related.h"
#include "program/relations.h"

namespace trilift::execute {
namespace {

using std::int64_t;
using std::uint64_t;

/// What the gaps of a strided tensor hold, as the report promises.
constexpr double kGap = 7;
/// Above this, a finding does not list its inputs, so gaps may hold anything.
constexpr int64_t kMostListed = 65'536;

/// The finaliser of SplitMix64.
uint64_t scramble(uint64_t x) {
  x = (x ^ x >> 30U) * 0xBF58476D1CE4E5B9U;
  x = (x ^ x >> 27U) * 0x94D049BB133111EBU;
  return x ^ x >> 31U;
}

/// From 1 to `count`.
double draw(uint64_t random, uint64_t count) { return static_cast<double>((random >> 8U) % count + 1); }
double sign(uint64_t random) { return (random & 1U) != 0 ? -1 : 1; }

}  // namespace

class Inputs::Filler {
 public:
  Filler(const program::Capture& capture, std::size_t index, const Point& point, const Recipe& recipe)
      : argument_(capture.arguments[index]),
        recipe_(recipe),
        style_(recipe.styles[index % recipe.styles.size()]),
        index_(index),
        layout_{0, values_at(argument_.shape, point), values_at(argument_.strides, point)},
        last_(layout_.count() == 0 ? 0 : layout_.address(layout_.cell(layout_.count() - 1))) {
    if (recipe.scales_weights && index > 0 && layout_.shape.size() > 1 && last_ > 0) {
      // Terms of random sign add up to the root of their number, and then each period adds the same again.
      const double length = static_cast<double>(layout_.count()) / static_cast<double>(layout_.shape[0]);
      const double growth = std::max(std::sqrt(length), recipe.repeats ? length / std::sqrt(kPeriod) : 0);
      scale_ = std::exp2(-std::round(std::log2(growth)) - 2);
    }
    if (argument_.strided && layout_.count() <= kMostListed) {
      for (int64_t at = 0; at < layout_.count(); ++at) occupied_.insert(layout_.address(layout_.cell(at)));
    }
    for (const program::Assumption& assumption : capture.assumptions) {
      if (assumption.tensor == argument_.name) assumptions_.push_back(&assumption);
    }
    if (assumptions_.empty()) return;
    bind_point(evaluator_, point);
    find_allowed_values();
  }

  [[nodiscard]] const Layout& layout() const { return layout_; }

  Number at(int64_t address) {
    if (!recipe_.repeats || address < 0 || address == last_ || !fixed_.empty() || !occupied_.empty())
      return drawn(address);
    std::optional<Number>& known = period_[address % kPeriod];
    if (!known) known = drawn(address % kPeriod);
    return *known;
  }

  /// What it would hold if it were in no relation.
  [[nodiscard]] Wishes wishes() {
    Wishes result{.layout = layout_, .scattered = style_ >= Style::Random};
    result.value = [this](int64_t address) {
      // The least index allowed is often a mark, as -1 is for a skipped slot.
      const bool seeks_least = style_ == Style::Negative && !recipe_.pinned.contains({argument_.name, address});
      return seeks_least ? real(address, 0) : element(address);
    };
    for (const auto& [place, value] : recipe_.pinned) {
      if (place.first == argument_.name) result.pinned.push_back(place.second);
    }
    return result;
  }

  void fix(RelatedCells cells) { fixed_ = std::move(cells); }

 private:
  Number drawn(int64_t address) {
    const double value = !occupied_.empty() && !occupied_.contains(address) ? fitted(kGap) : element(address);
    // Like the infinity of a division by zero, garbage excuses the cells of a reference that it makes infinite.
    if (argument_.garbage && std::isinf(value)) return {value, 0, mark_of(Reason::DividedByZero)};
    // A finding lists its inputs, and would lose the sign of a zero.
    return is_float(argument_.dtype) ? Number{value == 0 ? 0 : value} : Number{0, static_cast<int64_t>(value)};
  }

  double element(int64_t address) {
    if (const auto found = fixed_.find(address); found != fixed_.end()) return found->second;
    const uint64_t random = scramble(scramble(recipe_.seed * 1021 + index_ + 1) + address + recipe_.shift);
    if (!recipe_.pinned.empty()) {
      const auto found = recipe_.pinned.find({argument_.name, address});
      if (found != recipe_.pinned.end() && allows(unrounded(found->second))) return unrounded(found->second);
    }
    if (argument_.garbage && is_garbage(address)) return garbage();
    if (argument_.neginf && is_infinite(address, random) && allows(-HUGE_VAL)) return -HUGE_VAL;
    const double wished = is_float(argument_.dtype) ? scale_ * real(address, random) : whole(address, random);
    if ((style_ == Style::Landmarks || style_ == Style::Level) && allows(unrounded(wished))) return unrounded(wished);
    if (assumptions_.empty()) return fitted(wished);
    // The edges of an index's range matter as much as its small values.
    const bool seeks_edges = !is_float(argument_.dtype) && style_ >= Style::Random && random % 3 == 0;
    for (const double value : {wished, -wished, 1 / (1 + std::abs(wished))}) {
      if (!seeks_edges && allows(fitted(value))) return fitted(value);
      if (!is_float(argument_.dtype)) break;
    }
    if (allowed_.empty()) throw Exhausted("found no value of " + argument_.name + " that satisfies the assumptions");
    return allowed_[(style_ < Style::Random ? static_cast<uint64_t>(std::abs(wished)) : random >> 16U) %
                    allowed_.size()];
  }

  /// Whole slices along one axis, as the unused slots of a cache are, or else scattered elements.
  [[nodiscard]] bool is_garbage(int64_t address) const {
    if (recipe_.infinities == 0) return false;
    const uint64_t random = scramble(recipe_.seed + index_);
    const std::size_t axis = (recipe_.seed + 1) % (layout_.shape.size() + 1);
    if (axis == layout_.shape.size() || layout_.strides[axis] == 0)
      return static_cast<int>(scramble(random + address) >> 59U) < recipe_.infinities;
    const int64_t extent = layout_.shape[axis];
    const int64_t used = recipe_.infinities > 8 ? extent : (extent * (8 - recipe_.infinities) / 8) + 1;
    return extent > 1 && address / layout_.strides[axis] % extent >= std::min(used, extent - 1);
  }

  [[nodiscard]] double garbage() const {
    const uint64_t kind = argument_.dtype == DType::F8E4M3 ? 0 : recipe_.seed / 8 % 4;
    return kind == 2 ? HUGE_VAL : kind == 3 ? -HUGE_VAL : std::nan("");
  }

  [[nodiscard]] bool is_infinite(int64_t address, uint64_t random) const {
    if (recipe_.infinities <= 8) return static_cast<int>(random >> 61U) < recipe_.infinities;
    return !layout_.shape.empty() && (address + 1) % layout_.shape.back() != 0;
  }

  [[nodiscard]] double real(int64_t address, uint64_t random) const {
    const double counted = static_cast<double>((address + recipe_.shift + index_) % 7 + 1);
    const double progress = static_cast<double>(address) / static_cast<double>(std::max<int64_t>(last_, 1));
    switch (style_) {
      case Style::Ones:
        return 1;
      case Style::Counting:
        return counted;
      case Style::Zeros:
        return 0;
      case Style::Negative:
        return -counted;
      case Style::Random:
        return sign(random) * draw(random, 12) / 4;
      case Style::Fraction:
        return draw(random, 15) / 16;
      case Style::Tied:
        return draw(random, 3) - 2;
      case Style::Fine:
        return sign(random) * draw(random, 1024) / 256;
      case Style::Tiny:
        return sign(random) * draw(random, 8) / 2048;
      case Style::Minute:
        return std::ldexp(sign(random) * draw(random, 4), -12 - static_cast<int>(recipe_.seed % 5) * 6);
      case Style::Large:
        return sign(random) * draw(random, 40);
      case Style::Vast:
        return std::ldexp(sign(random) * draw(random, 8), 6 + static_cast<int>(recipe_.seed % 4) * 7);
      case Style::Landmarks:
        return landmark(random);
      case Style::Level:
        return level(random);
      case Style::Rising:
        return address == last_ ? 12 : std::round(progress * 64) / 16;
      case Style::Falling:
        return address == 0 ? 12 : -std::round(progress * 64) / 16;
      default:
        return address == last_ || random % std::max<uint64_t>(64, last_ / 2) == 0 ? 16 : 0;
    }
  }

  [[nodiscard]] double whole(int64_t address, uint64_t random) const {
    switch (style_) {
      case Style::Counting:
        return static_cast<double>((address + recipe_.shift + index_) % 7);
      case Style::Random:
        return draw(random, 8) - 1;
      case Style::Fine:
        // Packed fields need all of the bits. An index has an assumption, or is out of bounds soon enough.
        if (assumptions_.empty() && recipe_.seed % 2 == 0 && argument_.dtype != DType::Bool) {
          const DType word = argument_.dtype == DType::I64 ? DType::I32 : argument_.dtype;
          return static_cast<double>(wrap_to(word, static_cast<int64_t>(random >> 8U)));
        }
        return draw(random, 8) - 1;
      case Style::Fraction:
      case Style::Tiny:
      case Style::Minute:
        return draw(random, 2) - 1;
      case Style::Vast:
        // Two of these overflow their type.
        if (recipe_.seed % 2 == 0)
          return sign(random) * std::ldexp(draw(random, 3) + 4, bit_width(argument_.dtype) - 4);
        return real(address, random);
      default:
        return real(address, random);
    }
  }

  [[nodiscard]] double landmark(uint64_t random) const {
    if (recipe_.landmarks.empty()) return 0;
    const std::size_t index = (random >> 24U) % recipe_.landmarks.size();
    const double centre = recipe_.landmarks[index];
    const double between = (centre + recipe_.landmarks[(index + 1) % recipe_.landmarks.size()]) / 2;
    const std::array around{centre,      centre,     -centre, centre + 1,     centre - 1,     2 * centre,
                            -2 * centre, centre / 2, between, centre * 1.015, centre * 0.985, 0.0};
    return around[(random >> 8U) % around.size()];
  }

  [[nodiscard]] double level(uint64_t random) const {
    if (recipe_.landmarks.empty()) return 0;
    // Padding and thresholds are the constants that are farthest from 0.
    const std::size_t count = recipe_.landmarks.size();
    const std::size_t rank = recipe_.seed / 4 % count;
    const double centre = recipe_.landmarks[recipe_.seed % 2 == 0 ? rank : count - 1 - rank];
    return (recipe_.seed / 2 % 2 == 0 ? 2 : -2) * centre + draw(random, 3) - 2;
  }

  [[nodiscard]] double unrounded(double value) const {
    const double near = fitted(value);
    return is_float(argument_.dtype) && !rounding_to(argument_.dtype) && std::abs(near - value) <= std::abs(value) / 128
               ? value
               : near;
  }

  /// The nearest finite value of the tensor's type.
  [[nodiscard]] double fitted(double value) const {
    const DType dtype = argument_.dtype;
    if (is_float(dtype)) {
      const double largest = std::min<double>(largest_of(dtype), FLT_MAX);
      return round_to(dtype, std::clamp(value, -largest, largest));
    }
    if (dtype == DType::Bool) return std::fmod(std::abs(std::round(value)), 2);
    const double half = std::ldexp(1, std::min(bit_width(dtype), 53) - 1);
    return dtype == DType::U8 ? std::min(std::abs(std::round(value)), 255.0)
                              : std::clamp(std::round(value), -half, half - 1);
  }

  Number evaluate(const program::Assumption& assumption, Term term, double value) {
    evaluator_.bind(assumption.element, Number{value, std::isfinite(value) ? static_cast<int64_t>(value) : 0});
    return evaluator_(term);
  }

  bool allows(double value) {
    return std::ranges::all_of(assumptions_, [&](const program::Assumption* assumption) {
      return evaluate(*assumption, assumption->condition, value).integer != 0;
    });
  }

  /// Tries the places where a comparison in the assumptions would turn if it were linear, and points between them.
  void find_allowed_values() {
    std::vector<double> edges{0};
    for (const program::Assumption* assumption : assumptions_) {
      visit(assumption->condition, [&](Term term) {
        if (!is_comparison(term.op())) return true;
        const Term difference = to_real(term.args().size() == 1 ? term[0] : term[0] - term[1]);
        const double at_zero = evaluate(*assumption, difference, 0).real;
        const double root = at_zero / (at_zero - evaluate(*assumption, difference, 1).real);
        if (std::isfinite(root)) edges.push_back(root);
        return true;
      });
    }
    for (const double edge : edges) {
      for (const double other : edges) {
        for (const double value : {edge + 1, edge - 1, 2 * edge, (edge + other) / 2, (3 * edge + other) / 4}) {
          if (allows(fitted(value))) allowed_.push_back(fitted(value));
        }
      }
    }
    std::ranges::sort(allowed_, {}, [](double value) { return std::pair(std::abs(value), -value); });
    allowed_.erase(std::unique(allowed_.begin(), allowed_.end()), allowed_.end());
  }

  const program::Argument& argument_;
  const Recipe& recipe_;
  Style style_;
  std::size_t index_;
  Layout layout_;
  int64_t last_;  ///< The last cell's address.
  double scale_ = 1;
  std::array<std::optional<Number>, kPeriod> period_;
  std::unordered_set<int64_t> occupied_;
  std::vector<const program::Assumption*> assumptions_;
  std::vector<double> allowed_;
  RelatedCells fixed_;
  Evaluator evaluator_;
};

Inputs::Inputs(const program::Capture& capture, const Point& point, Recipe recipe) : recipe_(std::move(recipe)) {
  for (std::size_t index = 0; index < capture.arguments.size(); ++index) {
    if (capture.arguments[index].kind != program::Argument::Kind::Tensor) continue;
    tensors_[capture.arguments[index].name] = std::make_unique<Filler>(capture, index, point, recipe_);
  }
  if (capture.relations.empty()) return;
  std::map<std::string, Wishes> wishes;
  for (const auto& [name, filler] : tensors_) {
    if (program::is_related(capture, name)) wishes.emplace(name, filler->wishes());
  }
  for (auto& [name, cells] : draw_related(capture, point, wishes, recipe_.seed + recipe_.shift))
    tensor(name).fix(std::move(cells));
}

Inputs::~Inputs() = default;

Inputs::Filler& Inputs::tensor(const std::string& argument) const {
  const auto found = tensors_.find(argument);
  if (found == tensors_.end()) throw InternalError("there is no tensor argument " + argument);
  return *found->second;
}

const Layout& Inputs::layout(const std::string& argument) const { return tensor(argument).layout(); }

Number Inputs::at(const std::string& argument, int64_t address) const { return tensor(argument).at(address); }

std::function<Storage::Contents(const std::string&)> Inputs::contents() const {
  return [this](const std::string& argument) {
    return [&found = tensor(argument)](int64_t address) { return Cell{found.at(address)}; };
  };
}

Evaluator::Reader Inputs::reader() const {
  return [this](Term read, std::span<const int64_t> indices) {
    Filler& found = tensor(read.name());
    if (read.is(Op::Load)) return found.at(indices[0]);
    const Indices& shape = found.layout().shape;
    const bool inside =
        std::ranges::equal(indices, shape, [](int64_t at, int64_t size) { return at >= 0 && at < size; });
    return inside ? found.at(found.layout().address(indices)) : Number{0, 0, mark_of(Reason::Undefined)};
  };
}

}  // namespace trilift::execute
