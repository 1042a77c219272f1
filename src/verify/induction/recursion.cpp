#include "verify/induction/recursion.h"

#include <algorithm>
#include <deque>
#include <map>
#include <set>

#include "algebra/prove.h"
#include "algebra/reals/equality.h"
#include "algebra/reals/special_values.h"
#include "algebra/simplify.h"
#include "term/traverse.h"

namespace trilift::verify {

namespace {

struct Registry {
  std::deque<Recursion> all;
  std::map<std::string, std::size_t, std::less<>> by_name;
};

Registry& registry() {
  static Registry only;
  return only;
}

/// The finite part of a value that is shown to be finite. Else null.
Term finite_part(Term value, const algebra::Facts& facts) {
  if (value.contains(Op::Carried)) return {};
  const algebra::Parts parts = algebra::split(algebra::simplify(value, facts), facts);
  if (!algebra::prove(algebra::Comparer().canonical(parts.finite(), facts), facts)) return {};
  return algebra::simplify(parts.value, facts, algebra::Reals::Finite);
}

}  // namespace

Term Recursion::at(std::size_t member, Term count, const Terms& values) const {
  Terms arguments{count};
  arguments.insert(arguments.end(), values.begin(), values.end());
  return element(members[member].name, Sort::Real, std::move(arguments));
}

const Recursion* recursion_of(Term term) {
  if (!term.is(Op::Element)) return nullptr;
  const auto found = registry().by_name.find(term.name());
  return found == registry().by_name.end() ? nullptr : &registry().all[found->second];
}

std::vector<const Recursion*> recursions_in(Term term) {
  std::set<std::size_t> numbers;
  for (Terms pending{term}; !pending.empty();) {
    const Term next = pending.back();
    pending.pop_back();
    visit(next, [&](Term part) {
      const Recursion* recursion = recursion_of(part);
      if (recursion != nullptr && numbers.insert(registry().by_name.at(part.name())).second) {
        for (const Recursion::Member& member : recursion->members)
          pending.insert(pending.end(), {member.initial, member.next});
      }
      return part.contains(Op::Element);
    });
  }
  std::vector<const Recursion*> found;
  for (const std::size_t number : numbers) found.push_back(&registry().all[number]);
  return found;
}

// The invariant is that every lane of each subject is finite. A name is taken to be finite, so the step is that the
// update of the names is.
bool RecursionChecker::check(const Terms& subjects, Loop& loop, const Doubt& obstacle) {
  const Carried& first = loop.owner_of(subjects.at(0));
  const algebra::Facts outside = loop.outside.assume(first.in_bounds());
  Recursion recursion{
      .counter = loop.counter, .domain = all_of(outside.conditions()), .trips = loop.trips, .obstacle = obstacle};

  std::set<Term, TermOrder> variables;
  const auto note = [&variables](Term term) { variables.insert(term.variables().begin(), term.variables().end()); };
  note(recursion.domain);
  note(recursion.trips);
  if (variables.contains(loop.counter)) return false;
  Terms updates;
  for (const Term subject : subjects) {
    const Carried& value = loop.owner_of(subject);
    if (value.form || subject != value.placeholder || subject.sort() != Sort::Real || value.shape != first.shape ||
        value.extents != first.extents || value.initial.mentions(loop.counter))
      return false;
    note(value.initial);
    note(updates.emplace_back(loop.with_closed_forms(value.next)));
    // No argument has such a name.
    recursion.members.push_back({fresh(value.name + " ").name()});
  }
  for (const Carried& value : loop.carried) variables.erase(value.tag());
  variables.erase(loop.counter);
  for (const Term variable : variables) {
    // A name has to show all that a later substitution may change, and the capture's own reals never do.
    if (variable.sort() != Sort::Int && variable.is_fresh()) return false;
    if (variable.sort() == Sort::Int) recursion.indices.push_back(variable);
  }

  const auto named = [&](Term part) {
    if (!is_placeholder(part)) return part;
    const auto subject = std::ranges::find(subjects, part[0], [](Term placeholder) { return placeholder[0]; });
    if (subject == subjects.end() || part[1] != (*subject)[1] || part[2] != (*subject)[2]) return part;
    Terms values = recursion.indices;
    for (Term& value : values) value = at(value, lanes_of(part));
    return recursion.at(static_cast<std::size_t>(subject - subjects.begin()), loop.counter, values);
  };
  for (std::size_t i = 0; i < subjects.size(); ++i) {
    Recursion::Member& member = recursion.members[i];
    member.initial = finite_part(loop.owner_of(subjects[i]).initial, outside);
    member.next = finite_part(transform(updates[i], named), loop.inside(first));
    if (member.initial.is_null() || member.next.is_null()) return false;
  }

  for (std::size_t i = 0; i < subjects.size(); ++i) {
    registry().by_name.emplace(recursion.members[i].name, registry().all.size());
    std::ranges::find(loop.carried, subjects[i], &Carried::placeholder)->form =
        ClosedForm(recursion.at(i, loop.counter, recursion.indices), recursion.at(i, loop.trips, recursion.indices),
                   {.pattern = "recursion"});
  }
  registry().all.push_back(std::move(recursion));
  return true;
}

}  // namespace trilift::verify
