#include "driver/restrictions.h"

#include <algorithm>
#include <ranges>
#include <set>

#include "execute/survey.h"
#include "program/domain.h"
#include "term/traverse.h"

namespace trilift::driver {
namespace {

using Family = std::vector<Restriction>;
using program::Argument;
using program::Fault;
using program::python_text;

constexpr std::int64_t kLeastUsefulBound = 4;

Term element_count(const Terms& shape) {
  Term count = 1;
  for (const Term extent : shape) count = count * extent;
  return count;
}

Restriction both(const Restriction& a, const Restriction& b) {
  if (a.conditions.empty()) return b;
  Restriction result{a.text + " and " + b.text, a.conditions};
  result.conditions.insert(result.conditions.end(), b.conditions.begin(), b.conditions.end());
  return result;
}

Restriction multiple_of(Term size, std::int64_t tile) {
  const std::string text = python_text(size);
  return {(size.is(Op::Variable) ? text : "(" + text + ")") + " % " + std::to_string(tile) + " == 0",
          {eq(floor_mod(size, tile), 0)}};
}

Restriction at_most(Term size, std::int64_t bound) {
  return {python_text(size) + (bound == 1 ? " == " : " <= ") + std::to_string(bound), {size <= bound}};
}

Restriction contiguous(const Argument& argument) {
  Restriction restriction{argument.name + ".is_contiguous()", {}};
  Term stride = 1;
  for (std::size_t axis = argument.shape.size(); axis-- > 0;) {
    restriction.conditions.push_back(eq(argument.strides[axis], stride));
    stride = stride * argument.shape[axis];
  }
  return restriction;
}

Substitution point_of(const program::Capture& capture, const refute::Finding& finding) {
  Substitution point;
  for (const auto& [name, value] : finding.sizes) point[variable(name)] = value;
  for (const refute::Input& input : finding.inputs) {
    const auto argument = std::ranges::find(capture.arguments, input.name, &Argument::name);
    if (argument == capture.arguments.end()) continue;
    for (std::size_t axis = 0; axis < input.strides.size(); ++axis) {
      if (argument->strides[axis].is(Op::Variable)) point.emplace(argument->strides[axis], input.strides[axis]);
    }
  }
  return point;
}

class Proposer {
 public:
  Proposer(const program::Capture& capture, const std::vector<refute::Finding>& findings)
      : capture_(capture), first_(findings[0]) {
    for (const refute::Finding& finding : findings) points_.push_back(point_of(capture, finding));
    for (const program::Symbol& symbol : capture.symbols) {
      if (symbol.kind == program::Symbol::Kind::Size) sizes_.push_back(symbol.variable);
    }
    // The last size is the likeliest to be tiled.
    std::ranges::reverse(sizes_);
    counts_ = sizes_;
    for (const program::Step& step : capture.regimes[first_.regime].target.steps) {
      if (const auto* launch = std::get_if<program::Launch>(&step)) learn_from(*launch);
    }
  }

  Family propose() {
    if (first_.kind == Fault::Overflow) {
      add_element_limits();
      return proposed_;
    }
    add_contiguity();
    add_upper_bounds();
    add_divisibility();
    add_equalities();
    add_joint_divisibility();
    add_unit_sizes();
    return proposed_;
  }

 private:
  /// Notes the kernel's tile extents, and each count that it is given, such as M*N.
  void learn_from(const program::Launch& launch) {
    for (const ttir::Type& type : launch.kernel->types) tiles_.insert(type.shape.begin(), type.shape.end());
    tiles_.erase(1);
    for (const program::LaunchArgument& argument : launch.arguments) {
      const Term count = argument.value;
      const auto is_size = [&](Term variable) { return std::ranges::count(sizes_, variable) > 0; };
      if (argument.buffer || !count.is(Op::Polynomial) || !std::ranges::all_of(count.args(), is_size)) continue;
      if (std::ranges::count(counts_, count) == 0) counts_.insert(counts_.begin(), count);
    }
  }

  void add(Family family) {
    std::erase_if(family, [&](const Restriction& restriction) {
      const Term condition = all_of(restriction.conditions);
      return std::ranges::any_of(points_, [&](const auto& point) { return substitute(condition, point).is_true(); });
    });
    proposed_.insert(proposed_.end(), family.begin(), family.end());
  }

  void add_element_limits() {
    Terms counts;
    for (const Argument& argument : capture_.arguments) {
      const Term count = element_count(argument.shape);
      if (!count.is_number() && std::ranges::count(counts, count) == 0) counts.push_back(count);
    }
    for (const program::Output& output : capture_.regimes[first_.regime].target.outputs) {
      const Term count = output.view ? element_count(output.view->shape) : Term(1);
      if (!count.is_number() && std::ranges::count(counts, count) == 0) counts.push_back(count);
    }
    Family family;
    for (const int power : {31, 30}) {
      Restriction all;
      for (const Term count : counts) {
        all =
            both(all, {python_text(count) + " <= 2**" + std::to_string(power), {count <= (std::int64_t{1} << power)}});
      }
      family.push_back(all);
    }
    add(family);
  }

  void add_contiguity() {
    Family family;
    Restriction all;
    for (const Argument& argument : capture_.arguments) {
      if (!argument.strided) continue;
      family.push_back(contiguous(argument));
      all = both(all, family.back());
    }
    if (family.size() > 1) family.push_back(all);
    add(family);
  }

  /// A finding is at the smallest failing sizes, so the bound just below it is the weakest that can hold.
  void add_upper_bounds() {
    for (const Term count : counts_) {
      const Term failing = substitute(count, points_[0]);
      const std::int64_t bound = (failing.is_number() ? failing.value().to_int().value_or(0) : 0) - 1;
      if (bound >= kLeastUsefulBound) add({at_most(count, bound)});
    }
  }

  void add_divisibility() {
    for (const Term count : counts_) {
      Family family;
      for (const std::int64_t tile : tiles_) family.push_back(multiple_of(count, tile));
      add(family);
    }
  }

  void add_joint_divisibility() {
    if (sizes_.size() < 2 || tiles_.empty()) return;
    Restriction all;
    for (const Term size : sizes_) all = both(all, multiple_of(size, *tiles_.rbegin()));
    add({all});
  }

  void add_equalities() {
    for (std::size_t a = 0; a < sizes_.size(); ++a) {
      for (std::size_t b = 0; b < a; ++b) {
        add({{python_text(sizes_[a]) + " == " + python_text(sizes_[b]), {eq(sizes_[a], sizes_[b])}}});
      }
    }
  }

  void add_unit_sizes() {
    for (const Term size : sizes_) add({at_most(size, 1)});
  }

  const program::Capture& capture_;
  const refute::Finding& first_;
  std::vector<Substitution> points_;
  Terms sizes_;
  Terms counts_;
  std::set<std::int64_t> tiles_;
  Family proposed_;
};

}  // namespace

std::vector<Family> propose_bounds(const program::Capture& capture, std::size_t regime) {
  // A loop takes a tile at a time, or else a row, and the verifier unrolls at most 16 iterations.
  std::vector<std::int64_t> strides = execute::tile_extents(capture.regimes[regime].target);
  strides = strides.empty() ? std::vector<std::int64_t>{1} : std::vector<std::int64_t>{strides.back(), 1};
  std::vector<Family> families;
  for (const std::int64_t stride : strides) {
    for (const program::Symbol& symbol : capture.symbols | std::views::reverse) {
      if (symbol.kind != program::Symbol::Kind::Size) continue;
      Family& family = families.emplace_back();
      for (const std::int64_t iterations : {1, 2, 4, 16}) {
        if (iterations * stride >= kLeastUsefulBound) family.push_back(at_most(symbol.variable, iterations * stride));
      }
    }
  }
  return families;
}

Family propose_restrictions(const program::Capture& capture, const std::vector<refute::Finding>& findings) {
  return findings.empty() ? Family() : Proposer(capture, findings).propose();
}

}  // namespace trilift::driver
