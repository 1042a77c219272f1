#include "driver/exclusions.h"

#include <algorithm>
#include <functional>

#include "ttir/flow.h"

namespace trilift::driver {
namespace {

using program::Argument;
using program::Run;
using ttir::Operation;

bool has_operation(const Run& run, const std::function<bool(const Operation*)>& is_wanted) {
  return std::ranges::any_of(run.steps, [&](const program::Step& step) {
    const auto* launch = std::get_if<program::Launch>(&step);
    return launch != nullptr && std::ranges::any_of(ttir::Flow(*launch->kernel).operations(), is_wanted);
  });
}

bool loads_without_other(const Run& run) {
  return has_operation(run, [](const Operation* operation) {
    return operation->code == ttir::Code::Load && operation->operands.size() == 2;
  });
}

bool reads_sign_of_zero(const Run& run) {
  return has_operation(run, [](const Operation* operation) { return operation->reads_sign; }) ||
         std::ranges::any_of(run.steps, [](const program::Step& step) {
           const auto* assign = std::get_if<program::Assign>(&step);
           return assign != nullptr && !assign->with_signed_zeros.is_null();
         });
}

bool writes_an_argument(const Run& run) {
  return std::ranges::any_of(run.steps, [&run](const program::Step& step) {
    if (const auto* assign = std::get_if<program::Assign>(&step)) return run.buffers[assign->target.buffer].is_argument;
    const auto* launch = std::get_if<program::Launch>(&step);
    if (launch == nullptr) return false;
    const std::vector<ttir::ParameterUse> uses = ttir::Flow(*launch->kernel).parameter_uses();
    for (std::size_t position = 0; position < uses.size(); ++position) {
      const std::optional<std::size_t>& buffer = launch->arguments[position].buffer;
      if (uses[position].writes && buffer && run.buffers[*buffer].is_argument) return true;
    }
    return false;
  });
}

}  // namespace

Exclusions exclusions_of(const program::Capture& capture, const std::vector<std::size_t>& live,
                         const program::Semantics& semantics) {
  const auto in_some_run = [&](const std::function<bool(const Run&)>& holds) {
    return std::ranges::any_of(live, [&](std::size_t index) {
      const program::Regime& regime = capture.regimes[index];
      return holds(regime.target) || (regime.reference && holds(*regime.reference));
    });
  };
  const auto arguments = [&](const std::function<bool(const Argument&)>& counts) {
    return std::ranges::count_if(capture.arguments, [&](const Argument& argument) {
      return argument.kind == Argument::Kind::Tensor && counts(argument);
    });
  };
  Exclusions result;
  const auto state = [&result](bool bears, const char* sentence) {
    (bears ? result.bearing : result.standing).emplace_back(sentence);
  };

  if (semantics.masked_zero)
    state(in_some_run(loads_without_other), "a masked load without `other` gives 0 (--masked-zero)");
  if (in_some_run(&Run::steered_by_data)) state(true, "which cells a computed float selects is decided over the reals");
  const auto gradients = arguments(&Argument::incoming_gradient);
  if (arguments([](const Argument& each) { return each.incoming_gradient && !each.strided && !each.shape.empty(); }) >
      0)
    state(true, "incoming gradients are contiguous (see --strided-grad)");
  // A lone output always has a gradient when its backward runs.
  if (gradients > 0) state(gradients > 1, "no incoming gradient is None");
  state(gradients > 0, "grad mode is on, and only arguments marked :grad require gradients");
  if (arguments([](const Argument&) { return true; }) > 1)
    state(in_some_run(writes_an_argument), "no two arguments share memory");
  state(false, "each argument starts at offset 0 of a storage of its own");
  if (arguments([](const Argument& each) { return !each.incoming_gradient && !each.strided && !each.shape.empty(); }) >
      0)
    state(false, "arguments that are not marked :strided are contiguous");
  if (arguments(&Argument::garbage) > 0) {
    state(true, capture.has_reference ? "cells that the reference computes from garbage are left out"
                                      : "the elements that the formula uses are not garbage");
    state(false, "an element that is garbage may be overwritten");
    state(false, "no input is NaN or infinite unless it is marked :garbage, or is -inf and marked :neginf");
  } else {
    state(false, "no input is NaN or +inf, nor -inf unless it is marked :neginf");
  }
  state(in_some_run(reads_sign_of_zero), "every zero counts as +0");
  state(false, "floats are real numbers: rounding is not modelled");
  if (capture.has_reference) {
    state(false, "no 64-bit integer wraps in a PyTorch operation of the reference");
    state(false, "the floats from which the reference computes an index are exact");
  }
  return result;
}

}  // namespace trilift::driver
