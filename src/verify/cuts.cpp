#include "verify/cuts.h"

#include <algorithm>

#include "algebra/effort.h"
#include "algebra/prove.h"
#include "algebra/reals/alignment.h"
#include "algebra/reals/special_values.h"
#include "algebra/simplify.h"
#include "algebra/unrolled/stages.h"
#include "term/traverse.h"

namespace trilift::verify {

namespace {

using algebra::Chain;

/// No argument has a space in its name.
constexpr std::string_view kPrefix = "layer ";
constexpr std::size_t kFewestUnrolled = 3;
constexpr algebra::Wide kWidestWindow = 16;

// Which chains get names decides only how long a proof takes. A sum of squares or the maximum of a row must not, as
// later steps need its sign or its bound.

bool is_weighted(const Binder& link) {
  const Term body = link.body;
  if (!body.is(Op::Mul) || body.contains(Op::Sum) || body.contains(Op::BigMax)) return false;
  const auto varies = [&link](Term factor) {
    return factor.contains(Op::Load) && (link.variables.empty() || factor.mentions_any(link.variables));
  };
  return (body[0].is(Op::Load) || body[1].is(Op::Load)) && varies(body[0]) && varies(body[1]) &&
         !algebra::read_alike(body[0], body[1]);
}

bool is_window(const Binder& link, const algebra::Facts& facts) {
  return std::ranges::all_of(link.variables, [&](Term variable) {
    const algebra::Interval range = facts.assume(link.guard).range(variable);
    return range.upper - range.lower < kWidestWindow;
  });
}

bool is_layer(const Chain& chain, const algebra::Facts& facts) {
  const std::vector<Binder> links = algebra::links_of(chain);
  if (links.empty()) return false;
  const bool is_unrolled = links.size() >= kFewestUnrolled;
  if (chain.op == Op::Sum && std::ranges::all_of(links, is_weighted)) return is_unrolled || !links[0].variables.empty();
  return (is_unrolled || links[0].variables.size() > 1) &&
         std::ranges::all_of(links, [&facts](const Binder& link) { return is_window(link, facts); });
}

/// Loops, sorts and values that the wrapper reads keep terms in places where names could not be changed.
bool is_plain_sequence(const program::Run& run) {
  return std::ranges::all_of(run.steps, [](const program::Step& step) {
    const auto* assign = std::get_if<program::Assign>(&step);
    return assign != nullptr ? !assign->ranking : std::holds_alternative<program::Launch>(step);
  });
}

Term read_of(const std::string& name, Term address) { return load(name, Sort::Real, address); }

}  // namespace

bool Cuts::suit(const program::Regime& regime) {
  if (!regime.reference || !is_plain_sequence(regime.target) || !is_plain_sequence(*regime.reference)) return false;
  const std::vector<program::Step>& steps = regime.reference->steps;
  return !steps.empty() && std::any_of(steps.begin(), steps.end() - 1, [](const program::Step& step) {
    const auto* assign = std::get_if<program::Assign>(&step);
    return assign != nullptr && std::ranges::any_of(algebra::chains_in(assign->value), [](const Chain& chain) {
             return is_layer(chain, algebra::Facts());
           });
  });
}

bool Cuts::occur_in(Term value) {
  bool found = false;
  visit(value, [&found](Term part) {
    found = found || (part.is(Op::Load) && part.name().starts_with(kPrefix));
    return !found && part.contains(Op::Load);
  });
  return found;
}

Memory::Naming Cuts::for_target() {
  return [this](Term value, Term where, Memory::Write&) { return is_naming_ ? named(value, where) : value; };
}

Memory::Naming Cuts::for_reference() {
  return [this](Term value, Term, Memory::Write& write) { return is_empty() ? value : matched(value, write); };
}

bool Cuts::can_name(const Chain& chain) const {
  const Term known = all_of(facts_.conditions());
  const auto is_fixed = [known](Term variable) {
    return variable == cell() || !variable.is_fresh() || known.mentions(variable);
  };
  if (!std::ranges::all_of(chain.whole.variables(), is_fixed) || chain.whole.contains(Op::Carried)) return false;
  const algebra::Parts parts = algebra::split(chain.whole, facts_);
  return algebra::holds_quickly(parts.finite() && !parts.pole, facts_);
}

Term Cuts::add(const Chain& chain, Term where) {
  cuts_.push_back({std::string(kPrefix) + std::to_string(fresh("layer").id()), chain, where});
  return read_of(cuts_.back().name, cell());
}

Term Cuts::named(Term value, Term where) {
  return algebra::with_chains(value, [&](const Chain& chain) {
    for (const Cut& cut : cuts_) {
      if (cut.chain.whole == chain.whole && cut.where == where) return read_of(cut.name, cell());
    }
    return is_layer(chain, facts_) && can_name(chain) ? add(chain, where) : Term();
  });
}

// The reference's write reaches every cell that got the cut's value, so a claim about its points covers them all.
bool Cuts::is_stored_by(Memory::Write& write, const Cut& cut, const Chain& chain) const {
  const Term own = over_shared_names(cut.chain.whole);
  if (cut.chain.op != chain.op || !algebra::read_alike(own, chain.whole)) return false;
  if (own == chain.whole) return true;
  const Inverse& inverse = write.inverse();
  const algebra::Facts stored = facts_.assume(algebra::simplify(cut.where, facts_));
  if (!algebra::holds_quickly(algebra::simplify(exists(inverse.open, inverse.hit), stored), stored)) return false;
  const Access& access = write.access();
  algebra::Facts there = facts_.assume(access.guard);
  const auto at_point = [&](Term term) { return algebra::simplify(substitute(term, cell(), access.address), there); };
  there = there.assume(at_point(cut.where));
  return algebra::equal_chains({chain.op, at_point(own)}, {chain.op, at_point(chain.whole)}, there);
}

Term Cuts::matched(Term value, Memory::Write& write) {
  return algebra::with_chains(value, [&](const Chain& chain) {
    if (const auto known = matches_.find(chain.whole); known != matches_.end()) return known->second;
    Term shared;
    for (std::size_t i = 0; i < cuts_.size(); ++i) {
      if (cuts_[i].where.is_null() || !cuts_[i].twin.empty() || !is_stored_by(write, cuts_[i], chain)) continue;
      if (shared.is_null() && !can_name(chain)) break;
      if (shared.is_null()) shared = add(chain, {});
      cuts_[i].twin = shared.name();
    }
    return matches_[chain.whole] = shared;
  });
}

const Cuts::Cut* Cuts::cut_read_by(Term term) const {
  const auto cut = term.is(Op::Load) ? std::ranges::find(cuts_, term.name(), &Cut::name) : cuts_.end();
  return cut == cuts_.end() ? nullptr : &*cut;
}

Term Cuts::over_shared_names(Term value) const {
  if (cuts_.empty()) return value;
  return transform(value, [this](Term part) {
    const Cut* cut = cut_read_by(part);
    if (cut == nullptr || cut->where.is_null()) return part;
    if (!cut->twin.empty()) return read_of(cut->twin, part[0]);
    return substitute(over_shared_names(cut->chain.whole), cell(), part[0]);
  });
}

Term Cuts::spelled_out(Term value) const {
  if (cuts_.empty()) return value;
  return transform(value, [this](Term part) {
    const Cut* cut = cut_read_by(part);
    return cut == nullptr ? part : substitute(spelled_out(cut->chain.whole), cell(), part[0]);
  });
}

}  // namespace trilift::verify
