#include "algebra/integers/totals.h"

#include <algorithm>

#include "algebra/integers/laws.h"
#include "algebra/integers/reindex.h"
#include "algebra/prove.h"
#include "algebra/reals/alignment.h"
#include "algebra/simplify.h"
#include "term/errors.h"
#include "term/polynomial.h"

namespace trilift::algebra {

namespace {

constexpr std::string_view kTotal = "total#";

bool is_sum_of_loads(Term term) {
  return term.is(Op::Sum) && term.sort() == Sort::Int && term.contains(Op::Load) && !term.involves_reals();
}

bool has_sum_of_loads(Term term) {
  bool found = false;
  visit(term, [&found](Term part) {
    found = found || is_sum_of_loads(part);
    return !found && part.contains(Op::Sum);
  });
  return found;
}

}  // namespace

bool Totals::is_total(Term load) { return load.name().starts_with(kTotal); }

// Matches:  sum(k | 0 <= k < n, length(k))
// Gives:    total(max(n, 0)). Conjuncts that read a tensor at `k` are a mask, which is part of the length.
Term Totals::named(Term term, Naming naming, const Facts& facts) {
  return transform(term, [&](Term part) {
    if (!is_sum_of_loads(part) || bound_count(part) != 1) return part;
    const Binder sum = open(part, {index_});
    Terms mask = conjuncts(sum.guard);
    if (std::erase(mask, index_ >= 0) == 0) return part;
    Term count;
    for (const Term last : unit_bounds(sum.guard, index_, -1)) {
      if (std::erase(mask, index_ <= last) == 1) count = count.is_null() ? last + 1 : minimum(count, last + 1);
    }
    const Term length = ite(all_of(mask), sum.body, 0);
    const auto is_constant = [this](Term variable) { return std::ranges::count(constants_, variable) > 0; };
    const auto is_fixed = [&](Term variable) { return variable == index_ || is_constant(variable); };
    if (count.is_null() || !std::ranges::all_of(length.variables(), is_fixed) || length.contains(Op::Undefined) ||
        length.contains(Op::Carried))
      return part;
    if (!totals_.contains(length)) {
      if (naming == Naming::Known || (naming == Naming::Running && std::ranges::all_of(count.variables(), is_constant)))
        return part;
      const Term total = introduce(length, facts);
      totals_[length] = total;
    }
    const Term total = totals_.at(length);
    return total.is_null() ? part : substitute(total, index_, maximum(count, 0));
  });
}

// The first two laws define the total. Order and a bound follow by induction, for as far as the lengths are in range.
Term Totals::introduce(Term length, const Facts& facts) {
  const Facts everywhere = Facts(facts.contents()).assume(known_);
  Term count;
  for (const Term read : closed_loads(length)) {
    const auto size = sizes_.find(read.name());
    const std::optional<Term> stride = linear_coefficient(read[0], index_);
    if (size == sizes_.end() || !stride || stride->is_number(0)) continue;
    const Term cells = stride->is_number(1) ? size->second - (read[0] - index_) : size->second;
    count = count.is_null() ? cells : simplify(minimum(count, cells), everywhere);
  }
  if (count.is_null()) return {};
  const Facts inside = everywhere.assume(in_range(index_, count));
  if (!holds_quickly(length >= 0, inside)) return {};

  const Term total = load(std::string(kTotal) + std::to_string(length.id()), Sort::Int, index_);
  const Sequence sequence{index_, count + 1, total};
  Laws& laws = *facts.contents().laws;
  laws.state({.claim = eq(sequence.at(0), 0)});
  const Law step{{index_}, in_range(index_, count), eq(sequence.at(index_ + 1), total + length)};
  laws.state_at(total, step);
  laws.state_at(sequence.at(index_ + 1), step);
  laws.state_sorted(sequence);
  for (const Term read : closed_loads(length))
    laws.state_at(read, {{index_}, in_range(index_, count), length <= sequence.at(count)});
  Terms bounds{bound_term(inside.about(length).range(length).upper).value_or(Term())};
  for (const Term fact : inside.about(length).conditions()) {
    if (fact.is(Op::NonNegative) && fact[0].sort() == Sort::Int && !(fact[0] + length).contains(Op::Load))
      bounds.push_back(fact[0] + length);
  }
  for (const Term most : bounds) {
    if (!most.is_null() && !most.mentions(index_) && inside.evident(length <= most))
      laws.state_at(total, {{index_}, in_range(index_, count + 1), total <= index_ * most});
  }
  return total;
}

// Matches:  starts = lengths.cumsum(0) - lengths
// Gives:    total(k), in place of total(k + 1) - length(k), where the laws show that it is the same.
Term Totals::with_starts(Term term, const Facts& facts) const {
  if (totals_.empty() || !term.contains(Op::Load)) return term;
  return transform(term, [&](Term part) {
    if (!part.is(Op::Polynomial) || !is_closed(part)) return part;
    for (const Term end : part.args()) {
      for (const auto& [length, total] : totals_) {
        if (total.is_null() || !end.is(Op::Load) || end.name() != total.name()) continue;
        const Term shorter = replace(part, end, substitute(total + length, index_, end[0] - 1));
        if (polynomial_of(shorter).atoms().size() < part.args().size() && holds_quickly(eq(part, shorter), facts))
          return shorter;
      }
    }
    return part;
  });
}

Term Totals::spelled_out(Term total) const {
  for (const auto& [length, own] : totals_) {
    const Term k = fresh("k");
    if (!own.is_null() && own.name() == total.name()) return big(Op::Sum, k, total[0], substitute(length, index_, k));
  }
  throw InternalError("no lengths have the total " + total.name());
}

Term with_totals(Term term, Totals::Naming naming, const Facts& facts) {
  const Laws* laws = facts.contents().laws.get();
  if (laws == nullptr || !laws->totals || (naming == Totals::Naming::Known && laws->totals->is_empty())) return term;
  if (!has_sum_of_loads(term)) return laws->totals->with_starts(term, facts);
  const Term plain = simplify(term, facts);
  const Term named = laws->totals->named(plain, naming, facts);
  // A sum may end at a rank among the totals, which shows only once those have their name.
  return named == plain ? term : with_totals(simplify(named, facts), naming, facts);
}

}  // namespace trilift::algebra
