// A softmax divides by a "mass": a sum of exp(a - shift), where the shift is the largest `a`. Every term may underflow
// but the one whose `a` is the shift, which is 1. So the rule goes through each way in which the shift can get its
// value, and finds a lower bound on the mass in each.

#include <algorithm>

#include "ranges/evaluation.h"

namespace trilift::ranges {
namespace {

using Kind = Node::Kind;

bool is_exponential(const Node* node) { return node->is(Op::Exp) || node->is(Op::Exp2); }
bool is_sum(const Node* node) { return node->kind == Kind::Fold && node->op == Op::Add; }

/// The difference in `exp((a - shift) * scale)`, or null. The factors around it are added to `scales`.
const Node* difference_in(const Node* node, const Context& context, std::vector<const Node*>& scales) {
  node = context.settled(node);
  if (node->is(Op::Sub)) return node;
  for (std::size_t side = 0; node->is(Op::Mul) && side < 2; ++side) {
    const Node* found = difference_in(node->operands[side], context, scales);
    if (found == nullptr) continue;
    scales.push_back(node->operands[1 - side]);
    return found;
  }
  return nullptr;
}

}  // namespace

/// Unless the real value is 0 or not finite, both values are at least the result.
double Evaluation::least_nonzero(const Node* mass, Context& context) {
  mass = context.settled(mass);
  // The conditions here may speak of a lane or an iteration other than the winner's.
  Context& bare = context.bare();
  std::set<const Node*> seen;
  std::vector<const Node*> shifts;
  find_shifts(mass, bare, seen, shifts);
  for (const Node* shift : shifts) {
    if (!of(shift, bare).is_faithful() || !is_void(mass, shift, nullptr, true, bare)) continue;
    const double least = least_over_winners(mass, shift, {}, bare);
    if (least > 0) return std::min(least, 1.0);
  }
  return std::min(least_term(mass, nullptr, bare), 1.0);
}

/// Matches:  a sum of terms that are padding's 0, or else at least some bound, as `exp(x)` is for a small `x`.
/// Gives:    that bound, since a real sum that is not 0 has a term that is not.
double Evaluation::least_term(const Node* mass, const Node* assumed, Context& context) {
  mass = context.settled(mass);
  tally_.step();
  if (mass == assumed || (mass->kind == Kind::Constant && mass->constant == 0)) return HUGE_VAL;
  const Range range = of(mass, context);
  if (!range.is_never_negative()) return 0;
  const std::vector<const Node*>& parts = mass->operands;
  if (mass->kind == Kind::Masked) {
    return std::min(least_term(parts[0], assumed, context.where(mass->terms[0])),
                    least_term(parts[1], assumed, context.where(!mass->terms[0])));
  }
  if (mass->is(Op::Add) && mass->index == 1)
    return std::min(least_term(parts[0], assumed, context), least_term(parts[1], assumed, context));
  if (is_sum(mass) && mass->operation->code == ttir::Code::Reduce) {
    Context& inner = context.with_lane(static_cast<std::int64_t>(mass->index));
    return least_term(graph_.body(mass, inner.lanes().back().variable), assumed, inner);
  }
  if (mass->kind == Kind::Result) {
    return std::min(least_term(graph_.initial(mass), assumed, context),
                    least_term(graph_.next(mass), graph_.carried(mass), context.bare()));
  }
  if (!is_exponential(mass)) return range.low;
  const Range exponent = of(parts[0], context);
  if (!exponent.is_faithful()) return 0;
  return rounded(unrounded(mass->op, between(exponent.low, exponent.high), {}), mass->dtype,
                 error_of(mass->op, mass->dtype, true))
      .low;
}

/// Only a guess: the rule is checked for each.
void Evaluation::find_shifts(const Node* mass, Context& context, std::set<const Node*>& seen,
                             std::vector<const Node*>& shifts) {
  if (!seen.insert(mass).second) return;
  tally_.step();
  const auto search_within = [&](const Node* inner, Context& there, Term variable) {
    std::vector<const Node*> found;
    find_shifts(inner, there, seen, found);
    std::ranges::copy_if(found, std::back_inserter(shifts),
                         [&](const Node* shift) { return !graph_.may_vary_with(shift, variable); });
  };
  std::vector<const Node*> scales;
  if (is_exponential(mass)) {
    if (const Node* difference = difference_in(mass->operands[0], context, scales))
      shifts.push_back(difference->operands[1]);
  } else if (is_sum(mass)) {
    Context& inner = context.with_lane(static_cast<std::int64_t>(mass->index));
    const Term lane = inner.lanes().back().variable;
    search_within(graph_.body(mass, lane), inner, lane.is_number() ? fresh("none") : lane);
  } else if (mass->is_of_loop()) {
    std::ranges::copy(graph_.siblings(mass), std::back_inserter(shifts));
    if (mass->kind == Kind::Result)
      search_within(graph_.next(mass), context, graph_.indices().iteration(*mass->operation));
  } else if (mass->is(Op::Add) || mass->is(Op::Mul) || mass->kind == Kind::Masked || mass->kind == Kind::Narrowed) {
    for (const Node* operand : mass->operands) find_shifts(operand, context, seen, shifts);
  }
}

/// Whether the real mass is 0 or not finite whenever the shift is not finite, as when a whole row is masked. `assumed`
/// is taken to be so. With `may_be_one`, a constant of 1 or more will do too: a loop may start from that.
bool Evaluation::is_void(const Node* mass, const Node* shift, const Node* assumed, bool may_be_one, Context& context) {
  tally_.step();
  if (mass == assumed) return true;
  if (mass->kind == Kind::Constant) return mass->constant == 0 || (may_be_one && mass->constant >= 1);
  const auto part_is_void = [&](const Node* part) { return is_void(part, shift, assumed, false, context); };
  if (is_exponential(mass)) {
    std::vector<const Node*> scales;
    const Node* difference = difference_in(mass->operands[0], context, scales);
    return difference != nullptr && difference->operands[1] == shift;
  }
  if (mass->is(Op::Mul)) return std::ranges::any_of(mass->operands, part_is_void);
  if (mass->is(Op::Add) || mass->kind == Kind::Masked || mass->kind == Kind::Narrowed) {
    return std::ranges::all_of(mass->operands, part_is_void);
  }
  if (is_sum(mass)) {
    Context& inner = context.with_lane(static_cast<std::int64_t>(mass->index));
    return is_void(graph_.body(mass, inner.lanes().back().variable), shift, assumed, false, inner);
  }
  if (!mass->is_of_loop()) return false;
  if (shift->kind == mass->kind && shift->operation == mass->operation) {
    return is_void(graph_.initial(mass), graph_.initial(shift), nullptr, may_be_one, context) &&
           is_void(graph_.next(mass), graph_.next(shift), nullptr, false, context);
  }
  return mass->kind == Kind::Result && !graph_.may_vary_with(shift, graph_.indices().iteration(*mass->operation)) &&
         part_is_void(graph_.initial(mass)) && is_void(graph_.next(mass), shift, graph_.carried(mass), false, context);
}

/// A lower bound on the mass, if the shift is finite and has the value of `candidate` (times the winner's factor).
double Evaluation::least_over_winners(const Node* mass, const Node* candidate, Winner winner, Context& context) {
  candidate = context.settled(candidate);
  tally_.step();
  if (candidate == winner.passed || (candidate->kind == Kind::Constant && !std::isfinite(candidate->constant)))
    return HUGE_VAL;
  const Node* scale = winner.scale;
  winner.equals.push_back(scale == nullptr
                              ? candidate
                              : graph_.arithmetic(Op::Mul, scale->dtype, {candidate, winner.factor}, scale->where));
  const auto least_if = [&](const Node* part, Context& there) { return least_over_winners(mass, part, winner, there); };
  const std::vector<const Node*>& parts = candidate->operands;
  if (candidate->is_maximum(Kind::Arithmetic))
    return std::min(least_if(parts[0], context), least_if(parts[1], context));
  if (candidate->kind == Kind::Masked) {
    return std::min(least_if(parts[0], context.where(candidate->terms[0])),
                    least_if(parts[1], context.where(!candidate->terms[0])));
  }
  if (candidate->is_maximum(Kind::Fold)) {
    Context& inner = context.with_lane(static_cast<std::int64_t>(candidate->index));
    return least_if(graph_.body(candidate, inner.lanes().back().variable), inner);
  }
  const double least = least_given(mass, winner, context);
  if (least > 0) return least;
  for (std::size_t side = 0; scale == nullptr && candidate->is(Op::Mul) && side < 2; ++side) {
    if (!parts[side]->is_maximum(Kind::Fold)) continue;
    winner.scale = candidate;
    winner.factor = parts[1 - side];
    return least_if(parts[side], context);
  }
  if (candidate->kind != Kind::Result) return 0;
  // The number of the iteration is free to mean the winner's only if nothing here has its own.
  const Term iteration = graph_.indices().iteration(*candidate->operation);
  const auto varies = [&](const Node* node) { return graph_.may_vary_with(node, iteration); };
  if (varies(mass) || std::ranges::any_of(winner.equals, varies) || !winner.iterations.empty()) return 0;
  const double from_start = least_if(graph_.initial(candidate), context);
  winner.passed = graph_.carried(candidate);
  winner.iterations.push_back(iteration);
  return std::min(from_start, least_if(graph_.next(candidate), context));
}

double Evaluation::least_given(const Node* mass, const Winner& winner, Context& context) {
  // What one rounding in 16 bits may take away, and a size at which nothing is subnormal.
  constexpr double kKept = 1 - 0x1p-7;
  constexpr double kLeast = 0x1p-14;
  const auto after_rounding = [](double least) { return least * kKept < kLeast ? 0 : least * kKept; };
  mass = context.settled(mass);
  tally_.step();
  const Range range = of(mass, context);
  if (!range.is_never_negative() || !range.has_finite()) return 0;
  const std::vector<const Node*>& parts = mass->operands;
  const auto least_of = [&](const Node* part) { return least_given(part, winner, context); };
  if (mass->is(Op::Add) || mass->is(Op::Mul)) {
    if (!is_never_negative(parts[0], context) || !is_never_negative(parts[1], context) || mass->index > 1)
      return range.low;
    const double a = least_of(parts[0]);
    const double b = least_of(parts[1]);
    if (mass->is(Op::Add)) return std::max(a, b);
    return a == 0 || b == 0 ? 0 : a == 1 || b == 1 ? a * b : after_rounding(a * b);
  }
  if (mass->kind == Kind::Narrowed) return after_rounding(least_of(parts[0]));
  if (is_sum(mass) && mass->operation->code == ttir::Code::Reduce) {
    double least = range.low;
    for (const Term lane : context.lanes_within(mass->index))
      least = std::max(least, least_of(graph_.body(mass, lane)));
    return least;
  }
  if (mass->is_of_loop()) return least_of_loop(mass, winner, context);
  std::vector<const Node*> scales;
  const Node* difference = is_exponential(mass) ? difference_in(parts[0], context, scales) : nullptr;
  const auto wins = [&](const Node* side) {
    return std::ranges::any_of(winner.equals, [&](const Node* equal) { return context.same(side, equal); });
  };
  if (difference == nullptr || !std::ranges::all_of(difference->operands, wins)) return range.low;
  double slack = fusion_slack(difference->operands[0], context) + fusion_slack(difference->operands[1], context);
  for (const Node* scale : scales) {
    const Range by = of(scale, context);
    if (!by.is_faithful()) return 0;
    slack *= 2 * by.magnitude();
  }
  return slack == 0 ? 1 : after_rounding(std::exp(-slack));
}

double Evaluation::least_of_loop(const Node* mass, const Winner& winner, Context& context) {
  const Term iteration = graph_.indices().iteration(*mass->operation);
  if (mass->kind == Kind::Result && std::ranges::count(winner.iterations, iteration) != 0) {
    return never_falls(mass, context) ? least_given(graph_.next(mass), winner, context) : 0;
  }
  const auto shift = std::ranges::find_if(winner.equals, [&](const Node* equal) {
    return equal->kind == mass->kind && equal->operation == mass->operation;
  });
  if (shift == winner.equals.end() || !of(*shift, context).is_faithful()) return 0;
  Hypothesis pair{graph_.carried(mass), graph_.carried(*shift), HUGE_VAL};
  for (const Hypothesis& open : masses_) {
    if (open.first->operation == mass->operation) return open.first == mass && open.second == *shift ? open.least : 0;
  }
  // By induction: whenever the shift is finite, the mass is at least some bound. A first pass finds the bound, and a
  // second checks that an iteration keeps it.
  const auto after_iteration = [&] {
    masses_.push_back(pair);
    const double least = least_over_winners(graph_.next(mass), graph_.next(*shift), {}, context.bare());
    masses_.pop_back();
    return least;
  };
  pair.least = std::min(
      {least_over_winners(graph_.initial(mass), graph_.initial(*shift), {}, context.bare()), after_iteration(), 1.0});
  return after_iteration() >= pair.least ? pair.least : 0;
}

}  // namespace trilift::ranges
