#include "verify/variants.h"

#include <algorithm>
#include <numeric>

#include "algebra/constants.h"
#include "algebra/effort.h"
#include "algebra/integers/totals.h"
#include "algebra/prove.h"
#include "algebra/reals/equality.h"
#include "algebra/reals/special_values.h"
#include "algebra/simplify.h"
#include "algebra/unrolled/stages.h"
#include "program/blocks.h"
#include "smt/solver.h"
#include "term/traverse.h"
#include "verify/induction/lockstep.h"
#include "verify/workers.h"

namespace trilift::verify {
namespace {

constexpr std::uint64_t kStepsInAVariant = 1'000'000;
/// A comparison that fails only splits the family, so it gets far less than one with the reference.
constexpr std::uint64_t kStepsInAComparison = 300'000;
/// Variants share what is known of their facts, up to a point: a proof may hold only so many cases.
constexpr std::size_t kVariantsToAProof = 8;
constexpr int kDeepestCase = 6;

/// The same facts, as the start of another proof.
algebra::Facts afresh(const algebra::Facts& facts) {
  const Term all = all_of(facts.conditions());
  algebra::Facts copy(facts.contents());
  for (const Term variable : all.variables()) {
    if (const Term value = facts.resolve(variable); value != variable) copy = copy.define(variable, value);
  }
  return copy.assume(all);
}

/// Whether both are defined, and are the same number, the same infinity, or both NaN.
bool is_same_value(Term guess, Term actual, const algebra::Facts& facts, Ledger& ledger) {
  std::tie(actual, guess) = in_lockstep(actual, guess, facts, ledger);
  if (actual == guess || algebra::with_chains_of(guess, actual, facts) == guess) return true;
  const auto parts = [&facts](Term term) {
    return algebra::split(algebra::with_totals(term, algebra::Totals::Naming::Known, facts), facts);
  };
  const algebra::Parts want = parts(guess);
  const algebra::Parts got = parts(actual);
  algebra::Comparer comparer;
  algebra::Facts known = facts;
  if (!algebra::prove(comparer.canonical(!want.undefined && !got.undefined, known), known)) return false;
  for (const auto special : {&algebra::Parts::nan, &algebra::Parts::above, &algebra::Parts::below}) {
    const Term wanted = comparer.canonical(want.*special, known);
    if (!algebra::prove(eq(comparer.canonical(got.*special, known), wanted), known)) return false;
    if (wanted.is_true()) return true;
    known = known.assume(!wanted);
  }
  return comparer.equal(got.value, want.value, known);
}

bool is_choice_of_indices(Term term) {
  return term.is(Op::Ite) && !term[0].involves_reals() && !term[0].contains(Op::Undefined);
}

/// Whether two reals are computed by the same steps, but for the zeros that a larger tile adds to a sum:
///   sum(k < 32, q[k]*h[k])    and    sum(k < 64, ite(k < 32, q[k], 0) * ite(k < 32, h[k], 0))
/// The parts that they share, which may be all that earlier launches computed, are never looked into.
bool is_same_but_for_padding(Term a, Term b, const algebra::Facts& facts, Ledger& ledger) {
  algebra::spend();
  if (a == b) return true;
  for (const auto& [choice, other] : {std::pair(a, b), std::pair(b, a)}) {
    if (!is_choice_of_indices(choice)) continue;
    if (facts.evident(choice[0])) return is_same_but_for_padding(choice[1], other, facts, ledger);
    if (facts.evident(!choice[0])) return is_same_but_for_padding(choice[2], other, facts, ledger);
  }
  if (a.sort() != Sort::Real || b.sort() != Sort::Real || a.op() != b.op()) return false;
  if (a.is(Op::Sum) && bound_count(a) == bound_count(b)) {
    const Binder first = open(a);
    const Binder second = open(b, first.variables);
    const auto adds_only_zeros = [&](const Binder& own, const Binder& other) {
      const algebra::Facts beyond = facts.assume(own.guard && !other.guard);
      return facts.assume(own.guard).evident(other.guard) ||
             is_same_value(real(0), algebra::simplify(own.body, beyond), beyond, ledger);
    };
    const Term both = first.guard && second.guard;
    return !both.involves_reals() && !both.contains(Op::Undefined) &&
           is_same_but_for_padding(first.body, second.body, facts.assume(both), ledger) &&
           adds_only_zeros(first, second) && adds_only_zeros(second, first);
  }
  const bool is_operation = !a.args().empty() && !is_big(a.op()) && std::ranges::all_of(a.args(), is_closed);
  return is_operation && a.name() == b.name() && std::ranges::equal(a.args(), b.args(), [&](Term own, Term other) {
           return is_same_but_for_padding(own, other, facts, ledger);
         });
}

/// Whether all that can be shown of a buffer with the contents `guess` holds of one with the contents `actual`.
bool stands_for(Term guess, Term actual, std::size_t buffer, const algebra::Facts& facts, Ledger& ledger,
                int depth = 0) {
  if (is_same_but_for_padding(guess, actual, facts, ledger)) return true;
  guess = algebra::simplify(guess, facts);
  actual = algebra::simplify(actual, facts);
  // Nothing can be shown of a cell that holds an unknown of its own, so a variant may write padding there.
  const Terms own_identity{cell(), static_cast<std::int64_t>(buffer)};
  if (guess == actual || (guess.is(Op::Undefined) && guess.args() == own_identity)) return true;
  for (const Term side : {guess, actual}) {
    if (!is_choice_of_indices(side) || depth == kDeepestCase) continue;
    return std::ranges::all_of(std::array{true, false}, [&](bool holds) {
      const Term condition = holds ? side[0] : !side[0];
      const auto arm = [&](Term term) { return term.is(Op::Ite) && term[0] == side[0] ? term[holds ? 1 : 2] : term; };
      return arm(guess) == arm(actual) || algebra::holds_quickly(!condition, facts) ||
             stands_for(arm(guess), arm(actual), buffer, facts.assume(condition), ledger, depth + 1);
    });
  }
  return is_same_but_for_padding(guess, actual, facts, ledger) || is_same_value(guess, actual, facts, ledger) ||
         algebra::prove(boolean(false), facts);
}

bool is_same_launch(const program::Step& a, const program::Step& b) {
  const auto* first = std::get_if<program::Launch>(&a);
  const auto* second = std::get_if<program::Launch>(&b);
  const auto parts = [](const program::LaunchArgument& argument) { return std::pair(argument.buffer, argument.value); };
  return first != nullptr && second != nullptr && first->kernel == second->kernel && first->grid == second->grid &&
         first->steering == second->steering &&
         std::ranges::equal(first->arguments, second->arguments, {}, parts, parts);
}

/// False where the variant at this position of `order` is likely to be settled by the proofs of those before it.
bool needs_its_own_proof(const std::vector<std::shared_ptr<const program::Variant>>& variants,
                         const std::vector<std::size_t>& order, std::size_t position) {
  const program::Variant& variant = *variants[order[position]];
  return !variant.tuning && std::ranges::none_of(std::span(order).first(position), [&](std::size_t earlier) {
    return std::ranges::equal(variant.steps, variants[earlier]->steps, is_same_launch);
  });
}

/// Whether the attempt succeeds, and the report would say nothing of it beyond what it says of `known`.
bool adds_nothing(const Proof& known, const std::function<bool(Proof&)>& attempt) {
  const std::size_t constants = algebra::recovered_constants().size();
  Proof notes;
  const auto is_known = [&known](const std::string& warning) {
    return std::ranges::count(known.warnings, warning) > 0;
  };
  return attempt(notes) && notes.doubts.empty() && std::ranges::all_of(notes.warnings, is_known) &&
         algebra::recovered_constants().size() == constants;
}

Terms contents_of(Memory& memory) {
  Terms contents;
  for (std::size_t buffer = 0; buffer < memory.buffer_count(); ++buffer) contents.push_back(memory.contents(buffer));
  return contents;
}

/// The contents as another variant would leave them. Only the leader names what it stores.
Terms without_new_names(Memory snapshot, Cuts* cuts) {
  const bool was_naming = cuts != nullptr && cuts->set_naming(false);
  Terms contents = contents_of(snapshot);
  if (was_naming) cuts->set_naming(true);
  return contents;
}

}  // namespace

Term VariantProof::condition_of(const program::Variant& variant, const Summary& summary) const {
  const Term limit = summary.host(variant.limit);
  const bool is_plain = !limit.involves_reals() && !limit.contains(Op::Undefined);
  return program::without_choices(capture_, all_of(variant.guard)) && (is_plain ? limit : boolean(true));
}

Summary VariantProof::summarise(const Setting& setting, Cuts* cuts) {
  const program::Run& shared = family_.shared.target;
  const std::span<const program::Step> steps(shared.steps);
  Summary summary(shared.buffers, setting, options_, ledger_);
  if (cuts != nullptr) summary.memory() = Memory(shared.buffers, ledger_, cuts->for_target());
  std::size_t done = 0;
  std::size_t added = 0;
  for (std::size_t index = 0; index < picks_.size(); ++index) {
    const program::Slot& slot = family_.slots[index];
    const program::Variant& variant = *slot.variants[picks_[index]];
    summary.run_on(steps.subspan(done, slot.position - done), done + added);
    done = slot.position;
    contents_of(summary.memory());  // Once, and not in each copy.
    Passage& passage = passages_.emplace_back(Passage{.before = summary, .step = done + added});
    const auto earlier = static_cast<std::ptrdiff_t>(ledger_.proof().doubts.size());
    const algebra::Facts outside = summary.exchange(summary.setting().facts.assume(condition_of(variant, summary)));
    summary.run_on(variant.steps, passage.step);
    summary.exchange(outside);
    passage.after = without_new_names(summary.memory(), cuts);
    passage.is_safe = is_waived({{ledger_.proof().doubts.begin() + earlier, ledger_.proof().doubts.end()}}, options_);
    added += variant.steps.size();
  }
  summary.run_on(steps.subspan(done), done + added);
  return summary;
}

void VariantProof::compare(Picks& candidates, Picks& unlike, Proof& proof) {
  // One variant that is unlike sends such a family back to its members, whatever the others do.
  std::optional<bool> is_given_up;
  for (std::size_t index = 0; index < passages_.size(); ++index) {
    const Passage& passage = passages_[index];
    const auto& variants = family_.slots[index].variants;
    std::vector<std::size_t> order = std::exchange(candidates[index], {});
    // Trial runs are made of the other variants' launches.
    std::ranges::stable_partition(order, [&](std::size_t each) { return !variants[each]->tuning; });
    std::vector<const program::Variant*> alike{variants[picks_[index]].get()};
    auto holds_of = [&, setting = passage.before.setting(), tried = std::size_t{0}](const program::Variant& variant,
                                                                                    Proof& notes) mutable {
      if (tried++ % kVariantsToAProof == 0) setting.facts = afresh(passage.before.setting().facts);
      return passage.is_safe && is_alike(passage, variant, setting, notes);
    };
    SharedTasks tasks(order.size());
    for (std::size_t position = 0; position < order.size(); ++position) {
      const program::Variant& variant = *variants[order[position]];
      const bool is_done = tasks.is_done_by_a_worker(position);
      bool stays = &variant == alike[0] || (!is_done && passage.is_safe && only_repeats(variant, alike, passage));
      if (!stays && !is_given_up.value_or(false)) {
        if (is_done || holds_of(variant, proof)) alike.push_back(&variant);
        stays = alike.back() == &variant || is_never_taken(passage, variant);
        if (!stays && !is_given_up) is_given_up = program::is_recorded_whole(capture_, family_);
      }
      (stays ? candidates : unlike)[index].push_back(order[position]);
      if (alike.back() != &variant || !tasks.wants_workers(position)) continue;
      tasks.start_workers([&](std::size_t other) { return needs_its_own_proof(variants, order, other); },
                          [&](std::size_t other) {
                            return adds_nothing(proof,
                                                [&](Proof& notes) { return holds_of(*variants[order[other]], notes); });
                          });
    }
  }
}

// A launch that has been shown alike needs no second proof, as when two configurations differ only in their warps.
// Nor does a sequence of them in which none reads a buffer that one writes, as in a tuner's trials: each writes what it
// would have written first, so each cell ends as one of them alone would leave it.
bool VariantProof::only_repeats(const program::Variant& variant, const std::vector<const program::Variant*>& alike,
                                const Passage& passage) const {
  const algebra::Facts facts = passage.before.setting().facts;
  const auto is_known = [&](const program::Step& step) {
    return std::ranges::any_of(alike, [&](const program::Variant* other) {
      return other->steps.size() == 1 && is_same_launch(step, other->steps[0]) &&
             facts.assume(condition_of(variant, passage.before)).evident(condition_of(*other, passage.before));
    });
  };
  if (variant.steps.empty() || !std::ranges::all_of(variant.steps, is_known)) return false;
  const program::Uses uses = program::uses_of({.steps = variant.steps}, 0, {.end = variant.steps.size()});
  return variant.steps.size() == 1 ||
         std::ranges::none_of(uses.read, [&uses](std::size_t buffer) { return uses.written.contains(buffer); });
}

bool VariantProof::is_alike(const Passage& passage, const program::Variant& variant, const Setting& setting,
                            Proof& proof) {
  const auto is_alike_in = [&](const Setting& part) {
    Summary summary = passage.before;
    summary.exchange(part.facts);
    summary.run_on(variant.steps, passage.step);
    const Terms contents = contents_of(summary.memory());
    return is_waived(ledger_.proof(), options_) && algebra::within(kStepsInAComparison, [&] {
             for (std::size_t buffer = 0; buffer < contents.size(); ++buffer) {
               if (contents[buffer] == passage.after[buffer]) continue;
               const Term size = summary.host(summary.memory().buffer(buffer).size);
               if (!stands_for(passage.after[buffer], contents[buffer], buffer,
                               part.facts.assume(in_range(cell(), size)), ledger_))
                 return false;
             }
             return true;
           });
  };
  bool holds = false;
  try {
    holds = algebra::within(kStepsInAVariant, [&] {
      return std::ranges::all_of(settings_within(setting, condition_of(variant, passage.before)), is_alike_in);
    });
  } catch (const Unsupported&) {
    holds = false;
  }
  const Proof own = ledger_.take();
  if (!holds || !is_waived(own, options_)) return false;
  proof.doubts.insert(proof.doubts.end(), own.doubts.begin(), own.doubts.end());
  proof.warnings.insert(proof.warnings.end(), own.warnings.begin(), own.warnings.end());
  return true;
}

bool VariantProof::is_never_taken(const Passage& passage, const program::Variant& variant) const {
  Terms conditions = passage.before.setting().facts.conditions();
  std::erase_if(conditions, [](Term condition) { return condition.involves_reals(); });
  conditions.insert(conditions.end(), {program::extent_of(family_), all_of(variant.guard), variant.limit});
  return smt::check(conditions, 4 * smt::kQuick).answer == smt::Answer::Unsatisfiable;
}

Picks all_variants(const program::Family& family) {
  Picks all;
  for (const program::Slot& slot : family.slots) {
    std::vector<std::size_t>& own = all.emplace_back(slot.variants.size());
    std::iota(own.begin(), own.end(), 0);
  }
  return all;
}

bool is_waived(const Proof& proof, const Options& options) {
  return std::ranges::all_of(proof.doubts, [&](const Doubt& doubt) {
    return doubt.fault && std::ranges::count(options.semantics.allowed, *doubt.fault) > 0;
  });
}

Picks unlike_variants(const program::Capture& capture, const program::Regime& leader, Picks candidates,
                      const Options& options) {
  Picks unlike(candidates.size());
  for (const Setting& setting : settings_of(capture, leader)) {
    Ledger ledger(options.semantics.allowed);
    VariantProof variants(capture, *leader.family, leader.picks, options, ledger);
    // The slot in which this stops counts as unsafe.
    algebra::within(kStepsInAVariant, [&] {
      try {
        variants.summarise(setting);
        return true;
      } catch (const Unsupported&) {
        return false;
      }
    });
    Proof ignored = ledger.take();
    variants.compare(candidates, unlike, ignored);
  }
  return unlike;
}

}  // namespace trilift::verify
