#include "algebra/series/families.h"

#include <algorithm>

#include "algebra/series/advice.h"
#include "term/traverse.h"

namespace trilift::algebra {

namespace {

/// The piece over the model's variables and with the model's loads, if the twins are shown to read the same cells.
///
/// The model's variables join the piece's, each fixed to one value by an equation, which leaves the sum as it was. The
/// piece's own are then eliminated. So the values are a mere guess.
std::optional<Piece> placed_by(const Twins& twins, Piece piece, const Piece& model, const Facts& facts) {
  const Facts inside = facts.assume(piece.guard);
  Terms values = likely_solution(model.variables, twins, inside);
  const Terms own = piece.variables;
  Terms spare = own;
  std::erase_if(spare, [&](Term variable) {
    return std::ranges::any_of(values, [variable](Term value) { return !value.is_null() && value.mentions(variable); });
  });
  for (auto next = spare.begin(); Term& value : values) {
    if (value.is_null() && next == spare.end()) return std::nullopt;
    if (value.is_null()) value = *next++;
    if (value.mentions_any(model.variables)) return std::nullopt;
  }
  for (const auto& [theirs, mine] : twins) {
    const Term same = eq(substitute(theirs[0], model.variables, values), mine[0]);
    if (theirs.name() != mine.name() || theirs.sort() != mine.sort() || !inside.evident(same)) return std::nullopt;
  }
  // All at once, through variables: one twin may be another's read, or occur in its address.
  Substitution loads;
  Twins outermost_first = twins;
  std::ranges::sort(outermost_first, std::greater(), [](const auto& twin) { return twin.second.id(); });
  for (const auto& [theirs, mine] : outermost_first) {
    const Term hole = fresh("read", mine.sort());
    loads[hole] = theirs;
    for (Term& factor : piece.factors) factor = replace(factor, mine, hole);
    if (!piece.gate.is_null()) piece.gate = replace(piece.gate, mine, hole);
  }
  for (Term& factor : piece.factors) factor = substitute(factor, loads);
  if (!piece.gate.is_null()) piece.gate = substitute(piece.gate, loads);

  for (std::size_t i = 0; i < values.size(); ++i) piece.guard = piece.guard && eq(model.variables[i], values[i]);
  for (std::size_t round = 0; round < own.size(); ++round) {
    for (const Term variable : Terms(piece.variables.rbegin(), piece.variables.rend()))
      eliminate(piece, variable, facts);
  }
  if (!piece.variables.empty()) return std::nullopt;
  piece.variables = model.variables;
  return piece;
}

std::optional<Piece> placed(const Piece& piece, const Piece& model, Reads mode, const Facts& facts) {
  const Terms theirs = reads_of(model);
  const Terms mine = reads_of(piece);
  if (mode == Reads::All && theirs.size() != mine.size()) return std::nullopt;
  for (const Twins& twins : likely_twins(theirs, mine)) {
    if (auto result = placed_by(twins, piece, model, facts)) return result;
  }
  return std::nullopt;
}

/// The piece with variables that no other has. Two that come from one sum share them at first.
Piece renamed(Piece piece) {
  for (Term& variable : piece.variables) {
    const Term name = fresh("k");
    substitute_in(piece, variable, name);
    variable = name;
  }
  return piece;
}

}  // namespace

// The best model has the most freedom, and was cut up the least.
void order_as_models(Pieces& pieces, Reads mode) {
  std::ranges::transform(pieces, pieces.begin(), renamed);
  std::ranges::stable_sort(pieces, {}, [mode](const Piece& piece) {
    return std::tuple(mode == Reads::Some ? -std::ssize(reads_of(piece)) : 0, -std::ssize(piece.variables),
                      size_of(piece.guard) + size_of(piece.decay));
  });
}

Family family_of(std::size_t model, const Pieces& pieces, const std::vector<bool>& gone, Reads mode,
                 const Facts& facts) {
  Family family{{pieces[model]}, {model}};
  for (std::size_t other = 0; other < pieces.size(); ++other) {
    if (other == model || gone[other]) continue;
    if (auto piece = placed(pieces[other], pieces[model], mode, facts)) {
      family.pieces.push_back(std::move(*piece));
      family.members.push_back(other);
    }
  }
  return family;
}

}  // namespace trilift::algebra
