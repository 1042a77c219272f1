#include "present/background.h"

#include <algorithm>
#include <optional>

#include "smt/solver.h"
#include "term/traverse.h"

namespace trilift::present {

namespace {

/// What the wrapper insists on, as with `assert T % 128 == 0`.
Terms conditions_of_every_run(const program::Capture& capture) {
  std::optional<Terms> common;
  for (const program::Regime& regime : capture.regimes) {
    if (regime.status != program::Regime::Status::Ok) continue;
    if (!common) common = regime.guard;
    std::erase_if(*common, [&](Term condition) {
      return condition.involves_reals() || std::ranges::count(regime.guard, condition) == 0;
    });
  }
  return common.value_or(Terms());
}

}  // namespace

Background::Background(const program::Capture& capture, const Terms& axes, const Terms& shape) : capture_(capture) {
  for (const program::Symbol& symbol : capture.symbols) {
    if (symbol.kind == program::Symbol::Kind::Size) conditions_.push_back(symbol.variable >= symbol.least);
  }
  for (const program::Assumption& assumption : capture.assumptions) {
    if (assumption.tensor.empty()) conditions_.push_back(assumption.condition);
  }
  std::ranges::copy(conditions_of_every_run(capture), std::back_inserter(conditions_));
  for (std::size_t axis = 0; axis < axes.size(); ++axis) conditions_.push_back(in_range(axes[axis], shape.at(axis)));
}

bool Background::proves(Term claim, Term hypothesis) {
  const Term known = all_of(conditions_) && hypothesis;
  const Terms parts = conjuncts(known);
  if (std::ranges::all_of(conjuncts(claim), [&](Term part) { return std::ranges::count(parts, part) != 0; }))
    return true;
  const Term doubt = known && !claim;
  const auto [answer, is_new] = proved_.emplace(doubt, false);
  if (is_new) answer->second = smt::check({doubt}, smt::kQuick).answer == smt::Answer::Unsatisfiable;
  return answer->second;
}

Traits Background::sign_of(Term value, Term hypothesis) {
  if (value.sort() == Sort::Real && !(all_of(conditions_) && hypothesis).mentions(value)) return kFinite;
  if (proves(!apply(Op::NonNegative, {-value}), hypothesis)) return kFinite | kPositive;
  return proves(apply(Op::NonNegative, {value}), hypothesis) ? kFinite | kNonNegative : kFinite;
}

Traits Background::traits_of(Term leaf) {
  switch (leaf.op()) {
    case Op::Infinity:
      return kPositive;
    case Op::NegativeInfinity:
      return kNonZero;
    case Op::Variable:
      return sign_of(leaf);
    case Op::ToReal:
      return leaf[0].involves_reals() || leaf.contains(Op::Undefined) ? 0 : sign_of(leaf[0]);
    case Op::Element: {
      const auto argument = std::ranges::find(capture_.arguments, leaf.name(), &program::Argument::name);
      if (argument == capture_.arguments.end()) return 0;
      if (argument->garbage) return 0;
      if (argument->neginf) return kOrdered;
      Traits traits = kFinite;
      for (const program::Assumption& assumption : capture_.assumptions) {
        if (assumption.tensor == leaf.name()) traits |= sign_of(assumption.element, assumption.condition);
      }
      return traits;
    }
    default:
      return 0;
  }
}

bool Background::is_inhabited(const Binder& binder) {
  const Terms origin(binder.variables.size(), 0);
  return proves(substitute(binder.guard, binder.variables, origin)) || proves(exists(binder.variables, binder.guard));
}

}  // namespace trilift::present
