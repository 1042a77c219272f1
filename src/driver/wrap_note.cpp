#include "driver/wrap_note.h"

#include <algorithm>

#include "smt/solver.h"

namespace trilift::driver {
namespace {

constexpr int kWidestPower = 34;
constexpr std::size_t kMostDoubts = 2;

/// The least power of two such that the wrap can happen with every buffer within it.
std::optional<int> first_wrapping_power(const program::Capture& wider, const verify::Doubt& doubt,
                                        const Rational& proved_up_to) {
  const program::Regime& regime = wider.regimes[0];
  for (int power = 1; power <= kWidestPower; ++power) {
    const Rational limit = Rational(2).pow(power);
    if (limit <= proved_up_to) continue;
    Terms conditions = program::conditions_of(wider, regime);
    conditions.insert(conditions.end(), doubt.witness.begin(), doubt.witness.end());
    for (const program::Buffer& buffer : regime.target.buffers) conditions.push_back(buffer.size <= integer(limit));
    if (smt::check(conditions, smt::kQuick).answer == smt::Answer::Satisfiable) return power;
  }
  return std::nullopt;
}

std::optional<std::string> find_note(const program::Capture& wider, const Regimes& regimes) {
  verify::Verifier verifier(wider, wider.regimes[0], regimes.options());
  std::optional<int> first;
  Location where;
  std::size_t tried = 0;
  for (const verify::Doubt& doubt : verifier.safety().doubts) {
    if (doubt.fault != program::Fault::Overflow || doubt.witness.empty() || tried++ >= kMostDoubts) continue;
    const auto power = first_wrapping_power(wider, doubt, regimes.capture().max_elements);
    if (power && (!first || *power < *first)) {
      first = power;
      where = doubt.where;
    }
  }
  if (!first) return std::nullopt;
  const std::string size =
      *first == 32 ? "beyond 2^31" : "between 2^" + std::to_string(*first - 1) + " and 2^" + std::to_string(*first);
  return where.cite("32-bit offsets wrap " + size + " elements");
}

}  // namespace

std::optional<std::string> wrap_note(const Regimes& regimes) {
  const program::Capture& capture = regimes.capture();
  const Rational widest = Rational(2).pow(kWidestPower);
  if (capture.max_elements >= widest) return std::nullopt;
  // The regime of the largest tiles reaches the largest sizes before its grid is full.
  const program::Capture wider{.name = capture.name,
                               .where = capture.where,
                               .has_reference = capture.has_reference,
                               .symbols = capture.symbols,
                               .arguments = capture.arguments,
                               .assumptions = capture.assumptions,
                               .max_elements = widest,
                               .regimes = {regimes[regimes.order().back()]}};
  try {
    return find_note(wider, regimes);
  } catch (const Unsupported&) {
    return std::nullopt;
  } catch (const Exhausted&) {
    return std::nullopt;
  }
}

}  // namespace trilift::driver
