// A guess at what a chunked computation comes to. The pieces of one family tile a range, and that range is bounded by
// those of their own bounds in which no chunk shows.

#include <algorithm>

#include "algebra/reals/normal_form.h"
#include "algebra/series/advice.h"
#include "algebra/series/families.h"
#include "algebra/simplify.h"
#include "term/errors.h"
#include "term/traverse.h"

namespace trilift::algebra {

namespace {

/// The sum of `summand` over a plain range, with the pieces that it comes from.
struct Stretch {
  Terms variables;
  Term guard;
  Term summand;
  Pieces pieces;
};

Term product_of(const Terms& factors) {
  Term product = real(1);
  for (const Term factor : factors)
    product = factor.is(Op::Div) && factor[0].is_number(1) ? product / factor[1] : product * factor;
  return product;
}

/// The tightest plain bounds on the points at which the count is not zero.
Term hull_of(Term count, const Pieces& pieces, const Facts& facts) {
  const Facts somewhere = facts.assume(!apply(Op::Zero, {count}));
  Terms bounds;
  Terms tried;
  for (const Piece& piece : pieces) {
    for (const Term part : conjuncts(piece.guard && simplify(piece.guard, facts))) {
      if (part.involves_reals() || (!part.is(Op::NonNegative) && !part.is(Op::Zero)) || part.contains(Op::FloorDiv) ||
          part.contains(Op::Min) || part.contains(Op::Load))
        continue;
      for (const Term bound : {part[0] >= 0, part[0] < 0, part[0] <= 0, part[0] > 0}) {
        if (std::ranges::count(tried, bound) > 0) continue;
        tried.push_back(bound);
        if (follows_linearly(bound, somewhere)) bounds.push_back(bound);
      }
    }
  }
  return simplify(all_of(bounds), facts);
}

/// The values that a count may have throughout its hull: one of its weights, or a distance between two indices.
Terms likely_counts(Term count, const Terms& weights) {
  Terms guesses = weights;
  Terms ends = count.variables();
  ends.emplace_back(0);
  for (const Term high :
       std::ranges::all_of(weights, [](Term weight) { return weight.is_number(); }) ? Terms() : ends) {
    for (const Term low : ends) {
      for (const int offset : {0, 1, -1}) guesses.push_back(to_real(high - low + offset));
    }
  }
  std::erase_if(guesses, [](Term guess) { return !guess.is_number() && !guess.is(Op::ToReal); });
  std::erase_if(guesses, [](Term guess) { return guess.contains(Op::FloorDiv); });
  return guesses;
}

bool bounds_a_product(Term variable, Term decay) {
  if (decay.is(Op::Mul)) return bounds_a_product(variable, decay[0]) || bounds_a_product(variable, decay[1]);
  return decay.is(Op::Product) && decay[0].mentions(variable);
}

class Unchunker {
 public:
  explicit Unchunker(Term whole) : expander_(whole) {}

  Term plain(Term value, const Facts& facts) {
    if (!has_big_operator(value) || value.sort() != Sort::Real) return value;
    const bool divides = value.is(Op::Div) && value[1].contains(Op::Sum) && !value[1].is(Op::Exp);
    const bool is_function_of_series = (is_function(value.op()) && !value.is(Op::Exp) && !value.is(Op::Exp2)) ||
                                       is_extremum(value.op()) || value.is(Op::Pow);
    if (divides || is_function_of_series) return with_plain_operands(value, facts);
    Term total = real(0);
    for (const Stretch& stretch : stretches(expander_.of(value, facts), facts)) {
      const Piece& model = stretch.pieces[0];
      const Term decay = plain_decay(model.decay, facts.assume(model.guard));
      // Two recurrences that meet, as in a gate's gradient, would become one sum over all pairs of steps.
      const auto is_a_step = [&](Term variable) { return bounds_a_product(variable, decay); };
      if (std::ranges::count_if(stretch.variables, is_a_step) > 1) throw Exhausted("a product has no fixed end");
      total = total + big(Op::Sum, {stretch.variables, stretch.guard, stretch.summand * decay});
    }
    return total;
  }

 private:
  /// For a term that does not come apart into pieces.
  Term with_plain_operands(Term term, const Facts& facts) {
    if (!has_big_operator(term) || is_big(term.op())) return term;
    Terms args = term.args();
    for (Term& arg : args) arg = arg.sort() == Sort::Bool ? with_plain_operands(arg, facts) : plain(arg, facts);
    return rebuild(term, args);
  }

  Term plain_decay(Term decay, const Facts& facts) {
    std::vector<Binder> products;
    for (Stretch stretch : stretches(expander_.logarithm_of(decay, facts), facts)) {
      Term summand = stretch.summand;
      // A gate that is the same at each step has been counted.
      if (stretch.variables.empty() && summand.is(Op::Mul) && summand[0].is(Op::ToReal)) {
        stretch.variables = {fresh("k")};
        stretch.guard = in_range(stretch.variables[0], summand[0][0]);
        summand = summand[1];
      }
      const Term gate = summand.is(Op::Log) ? summand[0] : apply(Op::Exp, {summand});
      const auto same = std::ranges::find_if(products, [&](const Binder& other) {
        return other.variables.size() == stretch.variables.size() &&
               substitute(stretch.guard, stretch.variables, other.variables) == other.guard;
      });
      if (same == products.end()) {
        products.push_back({stretch.variables, stretch.guard, gate});
      } else {
        same->body = same->body * substitute(gate, stretch.variables, same->variables);
      }
    }
    Term all = real(1);
    for (const Binder& product : products) all = all * big(Op::Product, product);
    return all;
  }

  /// Throws `Exhausted` if some family does not tile a plain range.
  std::vector<Stretch> stretches(Pieces pieces, const Facts& facts) {
    std::vector<Stretch> all;
    order_as_models(pieces, Reads::All);
    std::vector<bool> gone(pieces.size());
    for (std::size_t model = 0; model < pieces.size(); ++model) {
      if (gone[model]) continue;
      const Family family = family_of(model, pieces, gone, Reads::All, facts);
      for (const std::size_t member : family.members) gone[member] = true;
      const auto before = std::ssize(all);
      for (Stretch& stretch : by_summand(family.pieces, facts)) {
        const auto same = std::ranges::find(all.begin() + before, all.end(), stretch.guard, &Stretch::guard);
        if (same == all.end()) {
          all.push_back(std::move(stretch));
        } else {
          same->summand = same->summand + stretch.summand;
        }
      }
    }
    return all;
  }

  std::vector<Stretch> by_summand(const Pieces& family, const Facts& facts) {
    NormalForm forms;
    std::vector<std::pair<Form, Stretch>> groups;
    for (Piece piece : family) {
      for (Term& factor : piece.factors) factor = with_plain_operands(factor, facts.assume(piece.guard));
      const Term summand = piece.gate.is_null() ? product_of(piece.factors) : apply(Op::Log, {piece.gate});
      const Form key = forms.of(piece.gate.is_null() ? summand : piece.gate, facts);
      auto group = std::ranges::find(groups, key, [](const auto& each) { return each.first; });
      const bool is_shorter = !summand.is(Op::Log) && size_of(key.term()) < size_of(summand);
      if (group == groups.end())
        group =
            groups.insert(group, {key, {.variables = piece.variables, .summand = is_shorter ? key.term() : summand}});
      group->second.pieces.push_back(piece);
    }
    std::vector<Stretch> all;
    for (auto& [key, stretch] : groups) {
      Term count = real(0);
      Terms weights;
      for (const Piece& piece : stretch.pieces) {
        count = count + ite(piece.guard, piece.weight, real(0));
        weights.push_back(piece.weight);
      }
      if (follows_linearly(apply(Op::Zero, {count}), facts)) continue;
      stretch.guard = hull_of(count, stretch.pieces, facts);
      const Terms guesses = likely_counts(count, weights);
      const auto weight = std::ranges::find_if(guesses, [&](Term guess) {
        return follows_linearly(apply(Op::Zero, {count - guess}), facts.assume(stretch.guard));
      });
      if (weight == guesses.end()) throw Exhausted("the pieces of a sum make no plain range");
      stretch.summand = *weight * stretch.summand;
      all.push_back(std::move(stretch));
    }
    return all;
  }

  Expander expander_;
};

}  // namespace

Term likely_unchunked(Term value, const Facts& facts) { return Unchunker(value).plain(value, facts); }

}  // namespace trilift::algebra
