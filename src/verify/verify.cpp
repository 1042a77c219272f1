#include "verify/verify.h"

#include <algorithm>
#include <list>
#include <map>
#include <memory>

#include "algebra/effort.h"
#include "algebra/prove.h"
#include "algebra/reals/equality.h"
#include "algebra/reals/special_values.h"
#include "algebra/simplify.h"
#include "program/family.h"
#include "verify/comparison.h"
#include "verify/cuts.h"
#include "verify/formulas.h"
#include "verify/garbage.h"
#include "verify/quotients.h"
#include "verify/run_summary.h"
#include "verify/vacuity.h"
#include "verify/variants.h"

namespace trilift::verify {

using program::Fault;

/// For each of safety, unchanged inputs and equality, in one regime.
constexpr std::uint64_t kStepsInAProof = 1'500'000;

class Verifier::State {
 public:
  /// The runs in one setting.
  struct Case {
    Summary target;
    std::shared_ptr<Cuts> cuts;
    std::optional<Summary> reference;
    std::vector<Terms> axes;  ///< By output.
    Terms values;
    /// By output: the value conditions of the formula last proved, and what holds of its axes.
    std::map<std::size_t, std::pair<Terms, Term>> demanded;
  };

  State(const program::Capture& capture, const program::Regime& regime, Options options)
      : capture(capture), regime(regime), options(std::move(options)), ledger(this->options.semantics.allowed) {}

  std::list<Case>& cases() {
    if (safety) return cases_;
    summarise_each_case();
    if (!safety.value().holds() && give_up_cuts()) summarise_each_case();
    return cases_;
  }

  /// What the ledger records during some steps of the proof. Running out of effort is one more doubt.
  Proof attempt(const std::function<void()>& steps) {
    try {
      const algebra::Allowance allowance(kStepsInAProof);
      steps();
    } catch (const Exhausted& limit) {
      Proof proof = ledger.take();
      proof.doubts.push_back({.message = limit.what(), .where = capture.where});
      return proof;
    }
    return ledger.take();
  }

  /// Runs a comparison in each case. It proves nothing if some case could not be summarised.
  Proof in_each_case(const std::function<void(Case&)>& compare) {
    cases();
    if (!complete_) return {.doubts = {safety.value().doubts.back()}};
    return attempt([&] { std::ranges::for_each(cases_, compare); });
  }

  /// Likewise for a comparison with the reference. A name hides what it stands for, and means nothing to the search
  /// for a counterexample, so a proof with cuts that fails is made again without them.
  Proof against_reference(const std::function<void(Case&)>& compare) {
    Proof proof = in_each_case(compare);
    if ((proof.holds() && about_reference.empty()) || !give_up_cuts()) return proof;
    summarise_each_case();
    return safety.value().holds() ? in_each_case(compare) : Proof{.doubts = safety.value().doubts};
  }

  /// The reference's summary. Doubts about it stay in `about_reference`.
  Summary& reference(Case& one) {
    if (one.reference) return *one.reference;
    Proof outside = ledger.take();
    try {
      one.reference.emplace(regime.reference.value(), Summary::Role::Reference, one.target.setting(), options, ledger,
                            one.cuts->for_reference());
    } catch (const Exhausted&) {
      ledger.restore(std::move(outside));
      throw;
    }
    for (Doubt& doubt : ledger.take().doubts) {
      about_reference.push_back({std::nullopt, "in the reference, " + doubt.message, doubt.where, doubt.witness});
    }
    ledger.restore(std::move(outside));
    return *one.reference;
  }

  [[nodiscard]] Doubt about_output(const Case& one, std::size_t index) const {
    const program::Output& output = regime.target.outputs[index];
    Doubt doubt{
        .message = "the output " + output.name, .where = capture.where, .output = index, .cell = one.axes[index]};
    if (output.view && one.target.memory().is_written(output.view->buffer)) {
      doubt.where = one.target.memory().writes(output.view->buffer).back()->access().where;
    }
    return doubt;
  }

  void compare_with_reference(Case& one, std::size_t index) {
    Summary& expected = reference(one);
    const auto& got = regime.target.outputs[index].view;
    const auto& want = regime.reference.value().outputs[index].view;
    const Doubt doubt = about_output(one, index);
    const Doubt misshapen{
        Fault::WrongShape, doubt.message + " may differ in shape or dtype", doubt.where, {}, {}, {}, index};
    const algebra::Facts& facts = expected.setting().facts;
    if (!got && !want) return;
    if (!got || !want || got->shape.size() != want->shape.size() ||
        one.target.memory().buffer(got->buffer).dtype != expected.memory().buffer(want->buffer).dtype) {
      ledger.require(boolean(false), facts, misshapen);
      return;
    }
    Terms same;
    for (std::size_t axis = 0; axis < got->shape.size(); ++axis)
      same.push_back(eq(one.target.host(got->shape[axis]), expected.host(want->shape[axis])));
    if (!ledger.require(all_of(same), facts, misshapen)) return;
    const Terms& axes = one.axes[index];
    const algebra::Facts in_cell = expected.facts_at(*want, axes);
    // Reading the reference is what finds the twins of the target's cuts.
    const Term wanted = expected.value_at(*want, axes);
    const Term shared = one.cuts->over_shared_names(one.values[index]);
    require_equal(shared == one.values[index] ? shared : algebra::simplify(shared, in_cell), wanted, boolean(true),
                  Excuse::ExpectedNaN, in_cell, ledger, doubt);
  }

  void compare_argument(Case& one, const std::string& name) {
    const auto final_state = [&name](const program::Run& run, Summary& summary, Term address) {
      const auto buffer = std::ranges::find(run.buffers, name, &program::Buffer::name);
      const auto index = static_cast<std::size_t>(buffer - run.buffers.begin());
      return buffer == run.buffers.end() || !summary.memory().is_written(index) ? Term()
                                                                                : summary.memory().read(index, address);
    };
    const Term address = fresh("address");
    const Term got = final_state(regime.target, one.target, address);
    const Term want = regime.reference ? final_state(*regime.reference, reference(one), address) : Term();
    if (got.is_null() && want.is_null()) return;
    const program::Run& run = got.is_null() ? regime.reference.value() : regime.target;
    const program::Buffer& buffer = *std::ranges::find(run.buffers, name, &program::Buffer::name);
    const Term original = load(name, sort_of(buffer.dtype), address);
    // The reference's facts include the regime's conditions on what it reads from tensors.
    const Setting& setting = regime.reference ? reference(one).setting() : one.target.setting();
    const algebra::Facts facts = setting.facts.assume(in_range(address, one.target.host(buffer.size)));
    Doubt doubt{Fault::InputModified, "the argument " + name + " afterwards", capture.where};
    if (!got.is_null())
      doubt.where = one.target.memory().writes(one.target.memory().index_of(name)).back()->access().where;
    require_equal(algebra::simplify(got.is_null() ? original : one.cuts->over_shared_names(got), facts),
                  want.is_null() ? original : want, boolean(true), Excuse::ExpectedNaN, facts, ledger, doubt);
  }

  [[nodiscard]] std::optional<program::Formula> formula(Summary& summary,
                                                        const std::optional<program::View>& view) const {
    if (!view) return std::nullopt;
    try {
      const algebra::Allowance allowance(kStepsInAProof);
      const Terms axes = axes_of(*view);
      const algebra::Facts facts = summary.facts_at(*view, axes);
      const auto value = as_formula(without_names(summary.value_at(*view, axes), facts), capture, facts);
      if (!value) return std::nullopt;
      return program::Formula{axes, substitute(*value, summary.setting().quotients)};
    } catch (const Exhausted&) {
      return std::nullopt;
    }
  }

  [[nodiscard]] Term without_names(Term value, const algebra::Facts& facts) const {
    const Term whole = spelled_out(value);
    return whole == value ? value : algebra::simplify(whole, facts);
  }

  const program::Capture& capture;
  const program::Regime& regime;
  Options options;
  Ledger ledger;
  std::optional<Proof> safety;
  std::vector<Doubt> about_reference;
  Picks unlike;

 private:
  /// The summaries are the leader's, so they say nothing of the family unless each variant does as the leader's does.
  void compare_variants(Proof& proof) {
    if (!is_waived(proof, options)) return;
    Picks all = all_variants(*regime.family);
    unlike = Picks(all.size());
    for (VariantProof& one : variants_) one.compare(all, unlike, proof);
    for (std::size_t slot = 0; slot < unlike.size(); ++slot) {
      if (unlike[slot].empty()) continue;
      proof.doubts.push_back(
          {.message = "the variants of a launch are not shown to do the same", .where = capture.where});
      complete_ = false;
    }
  }

  Summary target_in(const Setting& setting, Cuts& cuts) {
    if (!program::is_leader(regime))
      return {regime.target, Summary::Role::Target, setting, options, ledger, cuts.for_target()};
    return variants_.emplace_back(capture, *regime.family, regime.picks, options, ledger).summarise(setting, &cuts);
  }

  [[nodiscard]] Term spelled_out(Term term) const {
    for (const std::shared_ptr<Cuts>& cuts : cuts_) term = cuts->spelled_out(term);
    return term;
  }

  /// Whether any had been made.
  bool give_up_cuts() {
    makes_cuts_ = false;
    return !std::ranges::all_of(cuts_, &Cuts::is_empty);
  }

  void summarise_each_case() {
    cases_.clear();
    variants_.clear();
    cuts_.clear();
    about_reference.clear();
    complete_ = false;
    ledger.take();
    Proof proof = attempt([this] {
      for (const Setting& setting : settings_of(capture, regime)) summarise(setting);
      complete_ = true;
    });
    // Contents are worked out when they are first read. Those that no output needs, and other variants, get no names.
    for (const std::shared_ptr<Cuts>& cuts : cuts_) cuts->set_naming(false);
    if (complete_ && program::is_leader(regime)) compare_variants(proof);
    for (Remark& remark : proof.remarks) {
      for (Term& term : remark.terms) term = spelled_out(term);
    }
    safety = std::move(proof);
  }

  void summarise(const Setting& setting) {
    const std::shared_ptr<Cuts> cuts = cuts_.emplace_back(std::make_shared<Cuts>(setting.facts));
    cuts->set_naming(makes_cuts_);
    std::list<Case> made;
    Case& one = made.emplace_back(Case{target_in(setting, *cuts), cuts});
    for (std::size_t index = 0; index < regime.target.outputs.size(); ++index) {
      const auto& view = regime.target.outputs[index].view;
      one.axes.push_back(view ? axes_of(*view) : Terms());
      one.values.push_back(view ? one.target.value_at(*view, one.axes.back()) : Term());
      if (view) require_written(one, index, one.target.facts_at(*view, one.axes.back()));
    }
    cases_.splice(cases_.end(), made);
  }

  /// Only faults count here. What the prover does not know of a value matters when the value is compared.
  void require_written(Case& one, std::size_t index, const algebra::Facts& facts) {
    if (!one.values[index].contains(Op::Undefined)) return;
    const Term value = keeping_undefined(without_garbage(one.values[index], facts),
                                         [this](const std::string& origin) { return ledger.is_fault(origin); });
    if (!value.contains(Op::Undefined)) return;
    // Whether a scale of zero is in the domain is known only when the value is compared, which needs it defined too.
    const Term by_zero = divides_by_zero(value, facts);
    algebra::Comparer comparer;
    const algebra::Facts usual = facts.assume(!by_zero).assume(comparer.canonical(!by_zero, facts));
    const Abstracted linear = without_rounded_quotients(value, value, comparer, usual);
    // A doubt about the value as it is has the better witness.
    if (linear.actual != value && algebra::prove(!algebra::split(linear.actual, usual.assume(linear.known)).undefined,
                                                 usual.assume(linear.known)))
      return;
    ledger.require_defined(value, usual, about_output(one, index));
  }

  std::list<Case> cases_;
  std::list<VariantProof> variants_;  ///< Of a leader: one for each case.
  bool complete_ = false;
  std::vector<std::shared_ptr<Cuts>> cuts_;  ///< Also those of a case that could not be summarised.
  bool makes_cuts_ = options.patterns && Cuts::suit(regime);
};

Verifier::Verifier(const program::Capture& capture, const program::Regime& regime, const Options& options)
    : state_(std::make_unique<State>(capture, regime, options)) {}

Verifier::~Verifier() = default;

const Proof& Verifier::safety() {
  state_->cases();
  return state_->safety.value();
}

const Picks& Verifier::unlike_variants() {
  state_->cases();
  return state_->unlike;
}

Proof Verifier::inputs_unchanged() {
  return state_->against_reference([this](State::Case& one) {
    for (const program::Argument& argument : state_->capture.arguments) {
      if (argument.kind == program::Argument::Kind::Tensor && !argument.out)
        state_->compare_argument(one, argument.name);
    }
  });
}

Proof Verifier::equals(std::size_t output, const program::Formula& formula) {
  const program::View& view = state_->regime.target.outputs.at(output).view.value();
  const Terms demands = value_conditions(formula.value, state_->capture);
  Terms needed;
  Proof proof = state_->in_each_case([&](State::Case& one) {
    const Terms& axes = one.axes[output];
    const algebra::Facts facts = one.target.facts_at(view, axes);
    const auto lowered = [&](Term term) {
      return algebra::simplify(over_memory(substitute(term, formula.axes, axes), state_->capture), facts);
    };
    Terms assumed;
    Terms stated;  // The same conditions, over elements.
    for (const Term demand : demands) {
      const algebra::Facts so_far = facts.assume(all_of(assumed));
      const Term condition = algebra::simplify(algebra::split(lowered(demand), so_far).value, so_far);
      if (algebra::holds_quickly(condition, so_far)) continue;
      // A demand that no input meets cannot be assumed. The proof may yet go through without it.
      if (algebra::holds_quickly(algebra::Comparer().canonical(!condition, so_far), so_far)) continue;
      assumed.push_back(condition);
      stated.push_back(substitute(demand, formula.axes, axes));
      if (std::ranges::count(needed, demand) == 0) needed.push_back(demand);
    }
    require_equal(state_->without_names(one.values[output], facts), lowered(formula.value), all_of(assumed),
                  Excuse::None, facts, state_->ledger, state_->about_output(one, output));
    if (!state_->ledger.proof().holds()) return;
    Term unmet = where_unmet(stated, state_->capture, facts);
    // One input must serve every output: `log(x)` and `log(-x)` each have a domain, and together they have none.
    Terms joint = stated;
    algebra::Facts joint_facts = facts;
    for (const auto& [earlier, demanded] : one.demanded) {
      if (earlier >= output || demanded.first.empty()) continue;
      joint.insert(joint.end(), demanded.first.begin(), demanded.first.end());
      joint_facts = joint_facts.assume(demanded.second);
    }
    if (unmet.is_false() && !stated.empty() && joint.size() > stated.size())
      unmet = where_unmet(joint, state_->capture, joint_facts);
    if (unmet.is_false()) {
      one.demanded[output] = {stated, all_of(facts.conditions())};
    } else {
      Doubt doubt = state_->about_output(one, output);
      doubt.fault = Fault::NaN;
      doubt.message += " may have a cell in which no input keeps each function inside its domain";
      state_->ledger.doubt(std::move(doubt), facts, unmet);
    }
  });
  proof.value_conditions = needed;
  if (proof.holds())
    proof.remarks.push_back({Remark::Kind::Equality, "every cell of " + state_->regime.target.outputs[output].name +
                                                         " is written, and equals the formula"});
  return proof;
}

Proof Verifier::equals_reference() {
  const std::size_t count = state_->regime.target.outputs.size();
  Proof proof = state_->against_reference([&](State::Case& one) {
    if (count != state_->regime.reference.value().outputs.size()) {
      state_->ledger.doubt({Fault::WrongShape, "the number of outputs differs", state_->capture.where},
                           one.target.setting().facts);
      return;
    }
    for (std::size_t index = 0; index < count; ++index) state_->compare_with_reference(one, index);
  });
  proof.doubts.insert(proof.doubts.end(), state_->about_reference.begin(), state_->about_reference.end());
  if (proof.holds())
    proof.remarks.push_back(
        {Remark::Kind::Equality, "every cell of each output is written, and equals the reference's"});
  return proof;
}

std::optional<program::Formula> Verifier::summary(std::size_t output) {
  if (state_->cases().empty()) return std::nullopt;
  return state_->formula(state_->cases().front().target, state_->regime.target.outputs.at(output).view);
}

std::optional<program::Formula> Verifier::reference_summary(std::size_t output) {
  const auto& reference = state_->regime.reference;
  if (state_->cases().empty() || !reference || output >= reference->outputs.size()) return std::nullopt;
  return state_->formula(state_->reference(state_->cases().front()), reference->outputs[output].view);
}

bool Verifier::kernel_contributes() {
  return std::ranges::any_of(state_->cases(), [this](State::Case& one) {
    return std::ranges::any_of(state_->regime.target.outputs, [&one](const program::Output& output) {
      return output.view && one.target.from_kernel(*output.view);
    });
  });
}

}  // namespace trilift::verify
