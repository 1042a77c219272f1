#include "verify/ledger.h"

#include <algorithm>

#include "algebra/effort.h"
#include "algebra/integers/laws.h"
#include "algebra/prove.h"
#include "algebra/reals/special_values.h"

namespace trilift::verify {

namespace {

/// Past this many doubts the proof is lost anyway, and obligations get only quick reasoning.
constexpr std::size_t kPatience = 2;
/// Further doubts only guide the search for a counterexample.
constexpr std::uint64_t kStepsAfterADoubt = 100'000;

}  // namespace

std::vector<std::string> origins_in(Term term) {
  std::vector<std::string> origins;
  visit(term, [&origins](Term part) {
    if (part.is(Op::Undefined) && std::ranges::count(origins, part.name()) == 0) origins.emplace_back(part.name());
    return part.contains(Op::Undefined);
  });
  return origins;
}

Term keeping_undefined(Term term, const std::function<bool(const std::string&)>& is_kept) {
  return transform(term, [&is_kept](Term part) {
    return part.is(Op::Undefined) && std::ranges::none_of(origins_in(part), is_kept) ? fresh("any", part.sort()) : part;
  });
}

Term Ledger::unknown(Sort sort, const Doubt& reason, Terms identity) {
  const std::string origin = reason.where.cite(reason.message);
  reasons_.emplace(origin, reason);
  if (identity.empty()) identity.emplace_back(++anonymous_);
  identity.insert(identity.end(), counters_.begin(), counters_.end());
  return undefined(sort, origin, std::move(identity));
}

bool Ledger::is_fault(const std::string& origin) const {
  const auto reason = reasons_.find(origin);
  return reason != reasons_.end() &&
         (reason->second.fault == program::Fault::Uninitialised || reason->second.fault == program::Fault::Overflow);
}

std::optional<Doubt> Ledger::stuck_loop_in(Term term) const {
  for (const std::string& origin : origins_in(term)) {
    const auto reason = reasons_.find(origin);
    if (reason != reasons_.end() && !reason->second.witness.empty()) return reason->second;
  }
  return std::nullopt;
}

bool Ledger::require(Term claim, const algebra::Facts& facts, Doubt doubt) {
  if (rehearsing()) return true;
  if (proof_.doubts.size() < kPatience ? algebra::prove(claim, facts) : algebra::holds_quickly(claim, facts))
    return true;
  this->doubt(std::move(doubt), facts, !claim);
  return false;
}

bool Ledger::must_stay_open(Term term, const algebra::Facts& facts) const {
  const auto is_gap = [this](const std::string& origin) { return !is_fault(origin); };
  return rehearsing() && std::ranges::any_of(origins_in(term), is_gap) &&
         !algebra::holds_quickly(!algebra::split(keeping_undefined(term, is_gap), facts).undefined, facts);
}

Term Ledger::require_defined(Term term, const algebra::Facts& facts, const Doubt& doubt) {
  if (must_stay_open(term, facts)) return term;
  const algebra::Parts parts = algebra::split(term, facts);
  if (!rehearsing() && !algebra::prove(!parts.undefined, facts)) blame(term, facts, doubt);
  return parts.value;
}

void Ledger::blame(Term term, const algebra::Facts& facts, const Doubt& doubt) {
  const std::size_t before = proof_.doubts.size();
  // What follows a loop with no invariant is in doubt only because of it, so that loop is named first.
  std::vector<std::string> suspects = origins_in(term);
  std::ranges::stable_partition(suspects, [this](const std::string& origin) {
    return reasons_.contains(origin) && !reasons_.at(origin).witness.empty();
  });
  for (const std::string& suspect : suspects) {
    const Term alone = keeping_undefined(term, [&suspect](const std::string& origin) { return origin == suspect; });
    const Term when = algebra::split(alone, facts).undefined;
    const auto reason = reasons_.find(suspect);
    if (reason == reasons_.end() || algebra::holds_quickly(!when, facts)) continue;
    Doubt cause = doubt;
    cause.fault = reason->second.fault;
    cause.message = doubt.message + " may depend on " + reason->second.message;
    if (reason->second.where.line != 0) cause.where = reason->second.where;
    if (!cause.step) cause.step = reason->second.step;
    const Terms& leads = reason->second.witness;
    for (const Term lead : leads.empty() ? Terms{boolean(true)} : leads) this->doubt(cause, facts, when && lead);
  }
  if (proof_.doubts.size() > before) return;
  Doubt vague = doubt;
  vague.message += facts.contents().may_be_garbage.empty() ? " is not shown to be defined" : " may depend on garbage";
  this->doubt(std::move(vague), facts, algebra::split(term, facts).undefined);
}

void Ledger::doubt(Doubt doubt, const algebra::Facts& facts, Term when) {
  if (rehearsing()) return;
  doubt.witness = facts.assume(when).about(when).conditions();
  // With these, a model's cells are likelier to be part of tensors that obey the laws.
  if (const Terms reads = algebra::governed_loads(all_of(doubt.witness), facts); !reads.empty()) {
    for (const Term read : reads) {
      for (const auto& [premise, conclusion] : facts.contents().laws->instances_at(read, facts))
        doubt.witness.push_back(implies(premise, conclusion));
    }
    for (const Term pair : facts.contents().laws->between(reads, facts)) doubt.witness.push_back(pair);
  }
  if (std::ranges::count(allowed_, doubt.fault) == 0) algebra::Allowance::cut_to(kStepsAfterADoubt);
  proof_.doubts.push_back(std::move(doubt));
}

void Ledger::remark(Remark::Kind kind, std::string text, Terms terms, const Location& where) {
  if (!rehearsing()) proof_.remarks.push_back({kind, std::move(text), std::move(terms), where});
}

void Ledger::warn(const std::string& message) {
  if (!rehearsing() && std::ranges::find(proof_.warnings, message) == proof_.warnings.end()) {
    proof_.warnings.push_back(message);
  }
}

Proof Ledger::take() { return std::exchange(proof_, {}); }

}  // namespace trilift::verify
