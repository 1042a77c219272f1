#include "verify/induction/lockstep.h"

#include <algorithm>
#include <numeric>

#include "algebra/effort.h"
#include "algebra/prove.h"
#include "algebra/reals/alignment.h"
#include "algebra/reals/equality.h"
#include "algebra/series/advice.h"
#include "algebra/simplify.h"
#include "term/polynomial.h"
#include "term/traverse.h"
#include "verify/induction/recursion.h"

namespace trilift::verify {

namespace {

using algebra::Facts;

constexpr std::uint64_t kStepsInLockstep = 300'000;
constexpr std::size_t kMostMembers = 3;

/// The claim that each member of `ours` equals one of `theirs` after the same number of steps, wherever `valid` holds.
struct Pairing {
  const Recursion* ours;
  const Recursion* theirs;
  Term count;
  Terms indices;  ///< Variables for our indices. One that the facts speak of is the facts' own.
  Terms images;   ///< Their indices, over those.
  std::vector<std::size_t> partners;

  [[nodiscard]] Term our(Term term) const { return opened(*ours, term, indices); }
  [[nodiscard]] Term their(Term term) const { return opened(*theirs, term, images); }
  [[nodiscard]] Term inside() const { return our(ours->domain) && their(theirs->domain); }
  [[nodiscard]] Term reaches(Term steps) const {
    return count >= 0 && steps <= our(ours->trips) && steps <= their(theirs->trips);
  }

 private:
  [[nodiscard]] Term opened(const Recursion& recursion, Term term, const Terms& values) const {
    Substitution point{{recursion.counter, count}};
    for (std::size_t i = 0; i < values.size(); ++i) point[recursion.indices[i]] = values[i];
    return substitute(term, point);
  }
};

/// The term with each value of a paired recursion replaced, wherever the pairing speaks of it.
Term rewritten(Term term, const std::vector<Pairing>& pairings, const Terms& fixed) {
  return transform(term, [&](Term part) {
    const auto pairing = std::ranges::find(pairings, recursion_of(part), &Pairing::ours);
    if (pairing == pairings.end()) return part;
    Substitution point{{pairing->count, part[0]}};
    Term applies = boolean(true);
    for (std::size_t i = 0; i < pairing->indices.size(); ++i) {
      const Term index = pairing->indices[i];
      point[index] = part[i + 1];
      if (std::ranges::count(fixed, index) > 0) applies = applies && eq(index, part[i + 1]);
    }
    const auto& members = pairing->ours->members;
    const auto member = std::ranges::find(members, part.name(), &Recursion::Member::name) - members.begin();
    const Term twin = pairing->theirs->at(pairing->partners[member], pairing->count, pairing->images);
    return ite(applies && substitute(pairing->inside() && pairing->reaches(pairing->count), point),
               substitute(twin, point), part);
  });
}

/// Guesses the values that are still null, where the domain states them. The offsets that a Python loop reads are
/// indices of that kind:  for t in range(cu[n], cu[n + 1])
void solve_by_equations(Term domain, const Terms& unknowns, Terms& values) {
  Substitution known;
  for (std::size_t i = 0; i < unknowns.size(); ++i) {
    if (!values[i].is_null()) known[unknowns[i]] = values[i];
  }
  for (const Term part : conjuncts(substitute(domain, known))) {
    for (std::size_t i = 0; i < unknowns.size() && part.is(Op::Zero) && part[0].sort() == Sort::Int; ++i) {
      const Term factor = linear_coefficient(part[0], unknowns[i]).value_or(0);
      const Term value = unknowns[i] - factor * part[0];
      if ((factor.is_number(1) || factor.is_number(-1)) && !value.mentions_any(unknowns)) values[i] = value;
    }
  }
}

/// A recursion's value, which is its initial one after no steps. One side may skip an empty sequence that the other
/// runs its loop on.
Term with_start(Term value) {
  const Recursion& recursion = *recursion_of(value);
  const Terms indices(value.args().begin() + 1, value.args().end());
  const auto here = [&](Term term) { return substitute(term, recursion.indices, indices); };
  const Term initial = std::ranges::find(recursion.members, value.name(), &Recursion::Member::name)->initial;
  return ite(eq(value[0], 0) && here(recursion.domain), here(initial), value);
}

class Lockstep {
 public:
  explicit Lockstep(const Facts& facts) : facts_(facts), fixed_(all_of(facts.conditions()).variables()) {}

  bool pair(const Recursion& ours, const Recursion& theirs) {
    if (ours.members.size() != theirs.members.size() || ours.members.size() > kMostMembers) return false;
    Pairing pairing{&ours, &theirs, fresh("n"), renamed(ours.indices), renamed(theirs.indices)};
    pairing.partners.resize(ours.members.size());
    std::iota(pairing.partners.begin(), pairing.partners.end(), 0);
    for (const Terms& images : likely_images(pairing)) {
      pairing.images = images;
      do {
        if (!holds(pairing)) continue;
        proved_.push_back(pairing);
        return true;
      } while (std::ranges::next_permutation(pairing.partners).found);
    }
    return false;
  }

  [[nodiscard]] Term rewrite(Term term) const { return rewritten(term, proved_, fixed_); }

 private:
  [[nodiscard]] Terms renamed(Terms indices) const {
    for (Term& index : indices) index = std::ranges::count(fixed_, index) > 0 ? index : fresh(index.hint());
    return indices;
  }

  /// Guesses: their indices are those at which their step reads the cells that ours does.
  [[nodiscard]] std::vector<Terms> likely_images(const Pairing& pairing) const {
    const auto reads = [](const Recursion& recursion) {
      Term all = real(0);
      for (const Recursion::Member& member : recursion.members) all = all + member.next + member.initial;
      return all;
    };
    Terms unknowns = pairing.images;
    std::erase_if(unknowns, [this](Term index) { return std::ranges::count(fixed_, index) > 0; });
    const Term our_reads = pairing.our(reads(*pairing.ours));
    // Lanes that are masked have no twin.
    Facts live = facts_.assume(pairing.our(pairing.ours->domain) && pairing.count >= 0);
    visit(our_reads, [&live](Term part) {
      if (part.is(Op::Ite) && is_closed(part[0]) && !part[0].involves_reals() && part[2].is_number() &&
          !live.evident(!part[0]))
        live = live.assume(part[0]);
      return part.contains(Op::Ite);
    });
    const Terms theirs = algebra::closed_loads(pairing.their(reads(*pairing.theirs)));
    Terms ours = algebra::closed_loads(our_reads);
    std::erase_if(ours, [&](Term read) { return std::ranges::count(theirs, read.name(), &Term::name) == 0; });

    std::vector<Terms> guesses;
    for (const algebra::Twins& twins : algebra::likely_twins(theirs, ours)) {
      Terms values = algebra::likely_solution(unknowns, twins, live);
      solve_by_equations(pairing.their(pairing.theirs->domain), unknowns, values);
      std::ranges::replace(values, Term(), Term(0));
      Terms images = pairing.images;
      for (Term& image : images) image = substitute(image, unknowns, values);
      const auto is_foreign = [&](Term image) { return image.mentions(pairing.count) || image.mentions_any(unknowns); };
      if (std::ranges::none_of(images, is_foreign) && std::ranges::count(guesses, images) == 0)
        guesses.push_back(images);
    }
    return guesses;
  }

  /// The induction on the count. The facts say nothing of the indices that were renamed, so it is about all of them,
  /// and the step may use its hypothesis in any lane.
  [[nodiscard]] bool holds(const Pairing& pairing) const {
    std::vector<Pairing> assumed = proved_;
    assumed.push_back(pairing);
    const Facts at_start = facts_.assume(algebra::simplify(pairing.inside(), facts_));
    const Facts in_step = at_start.assume(algebra::simplify(pairing.reaches(pairing.count + 1), at_start));
    for (std::size_t i = 0; i < pairing.partners.size(); ++i) {
      const Recursion::Member& ours = pairing.ours->members[i];
      const Recursion::Member& theirs = pairing.theirs->members[pairing.partners[i]];
      if (!algebra::Comparer().equal(rewrite(pairing.our(ours.initial)), pairing.their(theirs.initial), at_start))
        return false;
      const Term next = rewritten(pairing.our(ours.next), assumed, fixed_);
      if (!algebra::Comparer().equal(algebra::simplify(next, in_step, algebra::Reals::Finite),
                                     pairing.their(theirs.next), in_step))
        return false;
    }
    return true;
  }

  Facts facts_;
  Terms fixed_;
  std::vector<Pairing> proved_;
};

}  // namespace

std::pair<Term, Term> in_lockstep(Term actual, Term expected, const Facts& facts, Ledger& ledger) {
  if (!actual.contains(Op::Element) && !expected.contains(Op::Element)) return {actual, expected};
  Lockstep lockstep(facts);
  std::vector<const Recursion*> paired;
  for (const Recursion* ours : recursions_in(actual)) {
    for (const Recursion* theirs : recursions_in(expected)) {
      if (ours == theirs || !algebra::within(kStepsInLockstep, [&] { return lockstep.pair(*ours, *theirs); })) continue;
      paired.insert(paired.end(), {ours, theirs});
      break;
    }
  }
  const auto forget = [&](Term part) {
    const Recursion* recursion = recursion_of(part);
    if (recursion == nullptr) return part;
    if (std::ranges::count(paired, recursion) > 0) return part[0].contains(Op::Load) ? with_start(part) : part;
    Terms identity = part.args();
    identity.push_back(variable(part.name()));
    return ledger.unknown(Sort::Real, recursion->obstacle, identity);
  };
  return {algebra::simplify(transform(lockstep.rewrite(actual), forget), facts), transform(expected, forget)};
}

}  // namespace trilift::verify
