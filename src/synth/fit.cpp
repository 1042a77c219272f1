#include "synth/fit.h"

#include <algorithm>
#include <functional>
#include <vector>

namespace trilift::synth {
namespace {

using Values = std::vector<std::int64_t>;

/// An integer term, with its value in each example.
struct Column {
  Term term;
  Values values;
};

/// Values beyond this are constants such as a sentinel, and their products with sizes could overflow.
constexpr std::int64_t kLargestFitted = std::int64_t{1} << 40;
/// Three parts are tried only among this many of the simplest.
constexpr std::size_t kPartsOfTriples = 40;

Column column_of(const Grammar& grammar, const Problem& problem, Term over_sizes) {
  Values by_instance;
  for (std::size_t instance = 0; instance < grammar.instances.size(); ++instance) {
    by_instance.push_back(grammar.at(over_sizes, instance));
  }
  Column column{over_sizes, {}};
  for (const Example& example : problem.examples) column.values.push_back(by_instance[example.instance]);
  return column;
}

template <typename Operation>
Values zip(const Values& a, const Values& b, Operation operation) {
  Values result(a.size());
  std::ranges::transform(a, b, result.begin(), operation);
  return result;
}

bool is_uniform(const Values& values) {
  return std::ranges::adjacent_find(values, std::not_equal_to()) == values.end();
}

/// Terms over the sizes by which an index may be scaled or shifted.
Terms scales_of(const Grammar& grammar) {
  Terms scales = grammar.extents;
  for (const Term size : grammar.sizes) {
    if (std::ranges::find(scales, size) == scales.end()) scales.push_back(size);
  }
  return scales;
}

class IntegerFit {
 public:
  IntegerFit(const Grammar& grammar, const Problem& problem) : grammar_(grammar), problem_(problem) {
    for (std::size_t axis = 0; axis < problem.axes.size(); ++axis) {
      Column column{problem.axes[axis].variable, {}};
      for (const Example& example : problem.examples) column.values.push_back(example.indices[axis]);
      parts_.push_back(column);
    }
  }

  std::optional<Term> find(const Values& wanted) {
    if (is_uniform(wanted)) return Term(wanted[0]);
    for (const Column& axis : parts_) {
      if (axis.values == wanted) return axis.term;
    }
    add_offsets();
    add_parts();
    for (int count = 0; count <= 3; ++count) {
      const std::size_t end = count == 3 ? std::min(parts_.size(), kPartsOfTriples) : parts_.size();
      if (const auto found = sum_of_parts(wanted, count, end)) return found;
    }
    return std::nullopt;
  }

 private:
  void add_offsets() {
    const Terms scales = scales_of(grammar_);
    for (const Term scale : scales) {
      if (scale.is_number()) continue;
      for (const Term offset : {scale, -scale, 2 * scale, floor_div(scale, 2)}) {
        offsets_.push_back(column_of(grammar_, problem_, offset));
      }
    }
  }

  void add_parts() {
    const std::vector<Column> axes = parts_;
    std::vector<Column> scales;
    for (const Term scale : scales_of(grammar_)) scales.push_back(column_of(grammar_, problem_, scale));
    for (const int factor : {2, 3, 4}) scales.push_back(column_of(grammar_, problem_, factor));
    for (const Column& axis : axes) {
      parts_.push_back({-axis.term, zip(Values(axis.values.size()), axis.values, std::minus())});
    }
    for (const Column& scale : scales) {
      for (const Column& axis : axes) {
        parts_.push_back({axis.term * scale.term, zip(axis.values, scale.values, std::multiplies())});
      }
    }
    for (const Column& scale : scales) {
      if (std::ranges::min(scale.values) <= 0) continue;
      for (const Column& axis : axes) {
        Column quotient{floor_div(axis.term, scale.term), zip(axis.values, scale.values, std::divides())};
        if (is_uniform(quotient.values)) continue;
        parts_.push_back(quotient);
        parts_.push_back({floor_mod(axis.term, scale.term), zip(axis.values, scale.values, std::modulus())});
        parts_.push_back({quotient.term * scale.term, zip(quotient.values, scale.values, std::multiplies())});
      }
    }
  }

  /// `count` distinct parts from before `end`, and an offset.
  std::optional<Term> sum_of_parts(const Values& wanted, int count, std::size_t end) const {
    if (count == 0) return offset(wanted);
    Values left(wanted.size());
    for (std::size_t last = 0; last < end; ++last) {
      std::ranges::transform(wanted, parts_[last].values, left.begin(), std::minus());
      if (const auto rest = sum_of_parts(left, count - 1, last)) return *rest + parts_[last].term;
    }
    return std::nullopt;
  }

  std::optional<Term> offset(const Values& wanted) const {
    if (is_uniform(wanted)) return Term(wanted[0]);
    for (const Column& column : offsets_) {
      const std::int64_t shift = wanted[0] - column.values[0];
      const auto fits = [&](std::int64_t value, std::int64_t base) { return value == base + shift; };
      // Two sets of sizes are weak evidence, so the shift must be small.
      if (std::abs(shift) <= 1 && std::ranges::equal(wanted, column.values, fits)) return column.term + shift;
    }
    return std::nullopt;
  }

  const Grammar& grammar_;
  const Problem& problem_;
  std::vector<Column> parts_;
  std::vector<Column> offsets_;
};

std::optional<Term> fit_rationals_as_integers(const Grammar& grammar, const Problem& problem, bool inverted) {
  Values wanted;
  for (const Example& example : problem.examples) {
    if (!example.value.is_number() || (inverted && example.value.is_number(0))) return std::nullopt;
    const auto value = (inverted ? 1 / example.value.value() : example.value.value()).to_int();
    if (!value || *value > kLargestFitted || *value < -kLargestFitted) return std::nullopt;
    wanted.push_back(*value);
  }
  return IntegerFit(grammar, problem).find(wanted);
}

/// 1, each size, each product of two or three, and each of those less one; the simplest first.
std::vector<Column> counts_of(const Grammar& grammar, const Problem& problem) {
  Terms products = scales_of(grammar);
  std::erase_if(products, [](Term scale) { return scale.is_number(); });
  const Terms& sizes = grammar.sizes;
  for (std::size_t a = 0; a < sizes.size(); ++a) {
    for (std::size_t b = 0; b <= a; ++b) {
      products.push_back(sizes[a] * sizes[b]);
      for (std::size_t c = 0; c < b && b < a; ++c) products.push_back(sizes[a] * sizes[b] * sizes[c]);
    }
  }
  std::vector<Column> counts{column_of(grammar, problem, 1)};
  for (const int less : {0, 1}) {
    for (const Term product : products) counts.push_back(column_of(grammar, problem, product - less));
  }
  return counts;
}

/// `c` such that every example's number is `c * above / below`.
std::optional<Rational> common_factor(const Problem& problem, const Column& above, const Column& below) {
  std::optional<Rational> factor;
  for (std::size_t index = 0; index < problem.examples.size(); ++index) {
    if (above.values[index] == 0 || below.values[index] == 0) return std::nullopt;
    const Rational here = problem.examples[index].value.value() * Rational(below.values[index], above.values[index]);
    if (factor && *factor != here) return std::nullopt;
    factor = here;
  }
  return factor;
}

std::optional<Term> fit_ratio(const Grammar& grammar, const Problem& problem) {
  const std::vector<Column> counts = counts_of(grammar, problem);
  std::optional<Term> best;
  std::size_t least_cost = 0;
  for (const Column& above : counts) {
    for (const Column& below : counts) {
      const auto factor = common_factor(problem, above, below);
      if (!factor) continue;
      const Term ratio = real(*factor) * to_real(above.term) / to_real(below.term);
      const std::size_t cost = factor->text().size() + size_of(ratio);
      if (!best || cost < least_cost) {
        best = ratio;
        least_cost = cost;
      }
    }
  }
  return best;
}

}  // namespace

std::optional<Term> fit_integer(const Grammar& grammar, const Problem& problem) {
  return fit_rationals_as_integers(grammar, problem, false);
}

std::optional<Term> fit_real(const Grammar& grammar, const Problem& problem) {
  if (!std::ranges::all_of(problem.examples, [](const Example& example) { return example.value.is_number(); })) {
    return std::nullopt;
  }
  if (const auto whole = fit_rationals_as_integers(grammar, problem, false)) return to_real(*whole);
  if (const auto inverse = fit_rationals_as_integers(grammar, problem, true)) return real(1) / to_real(*inverse);
  return fit_ratio(grammar, problem);
}

}  // namespace trilift::synth
