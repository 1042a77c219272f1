#include "algebra/unrolled/stages.h"

#include <algorithm>
#include <array>
#include <map>

#include "algebra/advice.h"
#include "algebra/effort.h"
#include "algebra/reals/alignment.h"
#include "algebra/reals/equality.h"
#include "algebra/reals/signs.h"
#include "algebra/simplify.h"
#include "algebra/unrolled/termwise.h"
#include "term/traverse.h"

namespace trilift::algebra {

namespace {

constexpr std::uint64_t kStepsForAStage = 30'000;
constexpr std::uint64_t kStepsForAllStages = 200'000;
/// A mean, of a pooling, of a norm, of a convolution.
constexpr int kDeepestNest = 4;
/// The ordinary comparison joins or writes out fewer.
constexpr std::size_t kFewestLinks = 3;

bool has_reduction(Term term) {
  return term.contains(Op::Sum) || term.contains(Op::BigMax) || term.contains(Op::BigMin);
}

/// The subterms that apply a function and are used several times, the innermost first.
Terms shared_values(Term value) {
  std::map<Term, int, TermOrder> uses;
  visit(value, [&uses](Term part) {
    if (part.sort() != Sort::Real || is_big(part.op())) return false;
    for (const Term arg : part.args()) ++uses[arg];
    return true;
  });
  Terms shared;
  for (const auto& [part, count] : uses) {
    const bool is_curved = std::ranges::any_of(std::array{Op::Exp, Op::Tanh, Op::Sigmoid, Op::Erf},
                                               [whole = part](Op op) { return whole.contains(op); });
    // Quotients of sums, as in a softmax, cancel only as a whole.
    if (count > 1 && part.sort() == Sort::Real && is_curved && !is_function(part.op()) && !has_reduction(part))
      shared.push_back(part);
  }
  return shared;
}

/// `Σ (f - m)²` as `Σ f² - 2m·Σ f + n·m²`, if `m` is the same in every term. Otherwise null.
Term in_moments(Term sum, const Facts& facts) {
  if (!sum.is(Op::Sum) || sum.sort() != Sort::Real) return {};
  const Binder terms = open(sum);
  const Term body = terms.body;
  const bool is_square = (body.is(Op::Mul) && body[0] == body[1]) || (body.is(Op::Pow) && body[1].is_number(2));
  if (!is_square || !body[0].is(Op::Sub) || body[0][1].mentions_any(terms.variables)) return {};
  const Term value = body[0][0];
  const Term centre = body[0][1];
  const auto total = [&](Term each) {
    return simplify(big(Op::Sum, {terms.variables, terms.guard, each}), facts, Reals::Finite);
  };
  // The centre is defined if the sum is, and has a term.
  const Term count = total(real(1));
  if (!is_positive(count, facts)) return {};
  return total(value * value) - real(2) * centre * total(value) + count * centre * centre;
}

/// The finite part, with each variance outside big operators in terms of moments, and without a clamp at 0.
Term prepared(Term value, const Facts& facts) {
  value = simplify(value, facts, Reals::Finite);
  Terms parts;
  visit(value, [&parts](Term part) {
    if (part.is(Op::Sum) || (part.is(Op::Max) && part[1].is_number(0) && part[0].is(Op::Sub))) parts.push_back(part);
    return part.contains(Op::Sum) && !is_big(part.op());
  });
  // The outer ones go first, while they are still as they were found.
  std::ranges::sort(parts, std::ranges::greater(), &Term::id);
  for (const Term part : parts) {
    const Term plain = part.is(Op::Sum) ? in_moments(part, facts) : part[0];
    if (!plain.is_null() && (part.is(Op::Sum) || sign_of(plain, facts).never_negative))
      value = replace(value, part, plain);
  }
  return value;
}

class Stages {
 public:
  bool equal(Term a, Term b, const Facts& facts, int depth) {
    if (a == b) return true;
    if (has_reduction(a) || has_reduction(b)) {
      a = prepared(a, facts);
      b = prepared(b, facts);
      if (depth < kDeepestNest) name_common_chains(a, b, facts, depth);
    }
    while (name_a_common_value(a, b, facts)) {
    }
    return comparer_.equal(a, b, facts);
  }

  bool same_chain(const Chain& a, const Chain& b, Reals reals, const Facts& facts, int depth) {
    return equal_termwise(a, b, reals, facts, [this, depth](Term own, Term other, const Facts& there) {
      return equal(own, other, there, depth + 1);
    });
  }

 private:
  void name_common_chains(Term& a, Term& b, const Facts& facts, int depth) {
    const std::vector<Chain> models = chains_in(b);
    Substitution names;
    a = with_chains(a, [&](const Chain& own) {
      for (const Chain& other : models) {
        if (!same_chain(own, other, Reals::Finite, facts, depth)) continue;
        return names.try_emplace(other.whole, fresh("stage", Sort::Real)).first->second;
      }
      return Term();
    });
    b = with_chains(
        b, [&names](const Chain& other) { return names.contains(other.whole) ? names.at(other.whole) : Term(); });
  }

  bool name_a_common_value(Term& a, Term& b, const Facts& facts) {
    for (const Term theirs : shared_values(b)) {
      for (const Term mine : shared_values(a)) {
        if (!read_alike(mine, theirs) || seen_nonzero(mine - theirs, facts)) continue;
        if (!within(kStepsForAStage, [&] { return comparer_.equal(mine, theirs, facts); })) continue;
        const Term stage = fresh("stage", Sort::Real);
        a = replace(a, mine, stage);
        b = replace(b, theirs, stage);
        return true;
      }
    }
    return false;
  }

  Comparer comparer_;
};

bool is_nested(const Chain& chain) {
  return std::ranges::any_of(links_of(chain), [](const Binder& link) { return link.body.contains(Op::Sum); });
}

bool is_unrolled(const Chain& chain) { return links_of(chain).size() >= kFewestLinks; }

bool is_contraction(const Chain& chain) {
  const std::vector<Binder> links = links_of(chain);
  if (links.size() != 1 || links[0].variables.size() < 2 || !links[0].body.is(Op::Mul)) return false;
  return links[0].body[0].is(Op::Load) && links[0].body[1].is(Op::Load) && links[0].body[0] != links[0].body[1];
}

}  // namespace

bool equal_in_stages(Term a, Term b, const Facts& facts) {
  return within(kStepsForAllStages, [&] { return Stages().equal(a, b, facts, 0); });
}

bool has_stages(Term value) { return !shared_values(value).empty(); }

bool equal_chains(const Chain& a, const Chain& b, const Facts& facts) {
  return Stages().same_chain(a, b, Reals::Extended, facts, 0);
}

Term with_chains_of(Term model, Term term, const Facts& facts) {
  const std::vector<Chain> models = chains_in(model);
  if (models.empty()) return term;
  return with_chains(term, [&](const Chain& own) {
    for (const Chain& other : models) {
      // A mean and a variance read alike, and are slow to tell apart.
      if (own.op != other.op || !read_alike(own.whole, other.whole) || is_nested(own) != is_nested(other)) continue;
      // Any other sum keeps its spelling, by which `signs.h` knows the moments of a variance.
      const bool is_worth_trying = is_unrolled(own) || is_unrolled(other) || is_contraction(other);
      if (is_worth_trying && equal_chains(own, other, facts)) return other.whole;
    }
    return Term();
  });
}

}  // namespace trilift::algebra
