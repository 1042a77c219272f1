#include "synth/structure.h"

#include <algorithm>
#include <functional>
#include <set>
#include <unordered_set>

#include "term/errors.h"

namespace trilift::synth {
namespace {

constexpr std::size_t kLongestChain = 20'000;

void check_length(const Terms& chain) {
  if (chain.size() > kLongestChain) throw Exhausted("a reduction is too long to search");
}

Term sort_chains(Term term, std::unordered_map<Term, Term>& done) {
  if (term.args().empty()) return term;
  if (const auto known = done.find(term); known != done.end()) return known->second;
  const bool is_chain = reduction_of(term.op()).has_value();
  Terms operands = is_chain ? flatten(term, term.op()) : term.args();
  for (Term& operand : operands) operand = sort_chains(operand, done);
  if (!is_chain) return done[term] = rebuild(term, operands);
  std::ranges::sort(operands, TermOrder());
  Term result = operands[0];
  for (std::size_t next = 1; next < operands.size(); ++next) result = apply(term.op(), {result, operands[next]});
  return done[term] = result;
}

}  // namespace

std::optional<Op> reduction_of(Op op) {
  // Cells on terms hold no NaN to ignore, and their conditions are never reduced.
  return op == Op::MaxNum || op == Op::MinNum || op == Op::Or ? std::nullopt : big_operator_of(op);
}

Terms flatten(Term term, Op op) {
  const bool idempotent = op == Op::Max || op == Op::Min;
  std::unordered_set<Term> seen;
  Terms chain;
  Terms pending{term};
  while (!pending.empty()) {
    const Term next = pending.back();
    pending.pop_back();
    if (idempotent && !seen.insert(next).second) continue;
    if (next.is(op)) {
      pending.insert(pending.end(), next.args().rbegin(), next.args().rend());
    } else {
      chain.push_back(next);
      check_length(chain);
    }
  }
  return chain;
}

bool is_constant(Term term) { return !term.contains(Op::Element) && term.variables().empty(); }

bool precedes(Term a, Term b) {
  if (a == b) return false;
  if (a.op() != b.op()) return a.op() < b.op();
  if (a.is_number()) return a.value() < b.value();
  if ((a.is(Op::Element) || a.is(Op::Variable)) && a.name() != b.name()) return a.name() < b.name();
  const auto [left, right] = std::ranges::mismatch(a.args(), b.args());
  if (left == a.args().end() || right == b.args().end()) return a.args().size() < b.args().size();
  return precedes(*left, *right);
}

Term with_sorted_chains(Term term) {
  std::unordered_map<Term, Term> done;
  return sort_chains(term, done);
}

std::uint64_t mix(std::uint64_t seed, std::uint64_t value) {
  std::uint64_t state = (seed * 0x9e3779b97f4a7c15U) + value + 0x632be59bd9b4e019U;
  state = (state ^ (state >> 30U)) * 0xbf58476d1ce4e5b9U;
  state = (state ^ (state >> 27U)) * 0x94d049bb133111ebU;
  return state ^ (state >> 31U);
}

std::uint64_t Skeletons::of(Term term) {
  if (is_constant(term)) return 0;
  if (const auto known = known_.find(term); known != known_.end()) return known->second;
  std::uint64_t hash = mix(1, static_cast<std::uint64_t>(term.op()));
  if (term.is(Op::Element) || term.is(Op::Variable)) hash = mix(hash, std::hash<std::string>()(term.name()));
  if (reduction_of(term.op()) || term.is(Op::And) || term.is(Op::Or) || term.is(Op::Polynomial)) {
    std::set<std::uint64_t> kinds;
    for (const Term operand : flatten(term, term.op())) kinds.insert(of(operand));
    for (const std::uint64_t kind : kinds) hash = mix(hash, kind);
  } else {
    for (const Term operand : term.args()) hash = mix(hash, of(operand));
  }
  return known_[term] = hash;
}

bool Skeletons::is_partial_sum(Term term) {
  if (!term.is(Op::Add)) return false;
  const Terms summands = expanded_summands(term);
  return std::ranges::all_of(summands, [&](Term summand) { return of(summand) == of(summands[0]); });
}

Terms Skeletons::expanded_summands(Term term) {
  Terms result;
  const auto add_each = [&](Term sum, const std::function<Term(Term)>& wrap) {
    for (const Term summand : expanded_summands(sum)) result.push_back(wrap(summand));
    check_length(result);
  };
  for (const Term summand : flatten(term, Op::Add)) {
    if (summand.is(Op::Sub)) {
      add_each(summand[0], std::identity());
      add_each(summand[1], [](Term part) { return -part; });
    } else if (summand.is(Op::Neg)) {
      add_each(summand[0], [](Term part) { return -part; });
    } else if ((summand.is(Op::Mul) || summand.is(Op::Div)) && is_partial_sum(summand[0])) {
      add_each(summand[0], [&](Term part) { return rebuild(summand, {part, summand[1]}); });
    } else if (summand.is(Op::Mul) && is_partial_sum(summand[1])) {
      add_each(summand[1], [&](Term part) { return summand[0] * part; });
    } else {
      result.push_back(summand);
    }
  }
  return result;
}

}  // namespace trilift::synth
