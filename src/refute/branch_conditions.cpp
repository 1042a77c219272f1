#include "refute/branch_conditions.h"

#include <algorithm>
#include <unordered_set>

namespace trilift::refute {
namespace {

constexpr std::size_t kMostLeads = 40;

class Collector {
 public:
  /// `path` holds wherever the term is evaluated. A shared subterm is followed along its first path only.
  void follow(Term term, Term path) {
    if (term.args().empty() || leads_.size() >= kMostLeads || !seen_.insert(term).second) return;
    if (is_big(term.op())) return follow(open(term), path);
    if (term.is(Op::Ite)) {
      add(path && term[0]);
      add(path && !term[0]);
      follow(term[0], path);
      follow(term[1], path && term[0]);
      follow(term[2], path && !term[0]);
      return;
    }
    if (is_extremum(term.op())) {
      add(path && term[0] < term[1]);
      add(path && term[0] > term[1]);
    }
    if (term.is(Op::Less) || term.is(Op::LessEqual)) add(path && eq(term[0], term[1]));
    if (term.is(Op::NonNegative) && term.involves_reals()) add(path && apply(Op::Zero, {term[0]}));
    for (const Term operand : term.args()) follow(operand, path);
  }

  [[nodiscard]] const Terms& leads() const { return leads_; }

 private:
  void follow(const Binder& binder, Term path) {
    const Terms limits = conjuncts(binder.guard);
    // A range has two limits, and a point beyond one of those says nothing.
    for (std::size_t index = 0; limits.size() > 2 * binder.variables.size() && index < limits.size(); ++index) {
      Terms others = limits;
      others[index] = !limits[index];
      add(path && all_of(others));
    }
    follow(binder.guard, path);
    follow(binder.body, path && binder.guard);
  }

  void add(Term lead) {
    if (!lead.is_false() && std::ranges::count(leads_, lead) == 0) leads_.push_back(lead);
  }

  std::unordered_set<Term> seen_;
  Terms leads_;
};

}  // namespace

Terms leads_in(const Terms& terms) {
  Collector collector;
  for (const Term term : terms) collector.follow(term, boolean(true));
  return collector.leads();
}

}  // namespace trilift::refute
