// Finds Philox by what it computes. Compilers fold and reorder its early rounds, so the search is on expressions in a
// canonical form: it guesses a key and a counter from a late round, and runs the rounds forward from those. A value is
// replaced only if its expression is identical to one of the results.

#include <algorithm>
#include <array>
#include <map>
#include <optional>
#include <tuple>

#include "term/primitives.h"
#include "ttir/builder.h"
#include "ttir/flow.h"
#include "ttir/passes.h"
#include "ttir/words.h"

namespace trilift::ttir {
namespace {

/// From this round on, each word depends on all of the key and the counter, so those are defined before it is.
constexpr int kFewestRounds = 4;
constexpr int kMostRounds = 20;

using Word = Words::Id;
using Kind = Words::Kind;

struct State {
  std::array<Word, 4> counter;
  std::array<Word, 2> key;
};

struct Output {
  State start;
  int rounds;
  int word;
};

/// Of an odd number, modulo 2^32. Each step doubles the number of correct bits.
std::uint32_t inverse_of(std::uint32_t odd) {
  std::uint32_t inverse = odd;
  while (inverse * odd != 1) inverse *= 2 - odd * inverse;
  return inverse;
}

/// A round has two sides. Side `s` multiplies word `2 - 2s`, and makes words `2s` and `2s + 1` of the product.
std::uint32_t multiplier_of(std::size_t side) { return kPhiloxMultipliers[1 - side]; }

class Finder {
 public:
  explicit Finder(Words& words) : words_(words) {}

  void learn_from(Word word) {
    for (const std::size_t side : {0, 1}) {
      std::optional<State> state = outputs_.contains(word) ? std::nullopt : state_before(word, side);
      if (!state) continue;
      for (int round = 0; round < kMostRounds && follows_a_round(*state); ++round) state = previous(*state);
      if (follows_a_round(*state)) continue;
      State later = *state;
      for (int rounds = 1; rounds <= kMostRounds; ++rounds) {
        later = next(later);
        for (int index = 0; index < 4 && rounds >= kFewestRounds; ++index)
          outputs_.emplace(later.counter.at(index), Output{*state, rounds, index});
      }
    }
  }

  [[nodiscard]] const Output* output(Word word) const {
    const auto found = outputs_.find(word);
    return found == outputs_.end() || words_[word].kind == Kind::Constant ? nullptr : &found->second;
  }

 private:
  /// The even word of a side, as `high(multiplied) ^ odd ^ key`.
  struct Mixture {
    Word multiplied;
    Word odd;
    Word key;
  };

  std::optional<Mixture> unmixed(Word word, std::size_t side) {
    const Words::Expression mixed = words_[word];
    const auto part = [&](Kind kind) {
      return std::ranges::find_if(mixed.parts, [&](Word each) {
        return words_[each].kind == kind && words_[each].constant == multiplier_of(side);
      });
    };
    const auto high = part(Kind::HighProduct);
    const auto low = part(Kind::Product);
    if (mixed.kind != Kind::Xor || high == mixed.parts.end() || low == mixed.parts.end()) return std::nullopt;
    return Mixture{words_[*high].parts[0], *low, words_.exclusive_or(word, words_.exclusive_or(*high, *low))};
  }

  /// The whole state two rounds before the word.
  std::optional<State> state_before(Word word, std::size_t side) {
    const std::size_t other = 1 - side;
    const auto last = unmixed(word, side);
    const auto middle = last ? unmixed(last->multiplied, other) : std::nullopt;
    const auto first = middle ? unmixed(middle->multiplied, side) : std::nullopt;
    if (!last || !middle || !first) return std::nullopt;
    State state{};
    state.counter.at(2 * side) = middle->multiplied;
    state.counter.at(2 * side + 1) = words_.product(first->multiplied, multiplier_of(side));
    state.counter.at(2 * other) = words_[last->odd].parts[0];
    state.counter.at(2 * other + 1) = middle->odd;
    state.key.at(side) = words_.sum(first->key, kPhiloxKeySteps[side]);
    state.key.at(other) = middle->key;
    return state;
  }

  [[nodiscard]] bool follows_a_round(const State& state) const {
    // The products of a constant counter are folded away.
    const Words::Expression& key = words_[state.key[0]];
    if (key.kind == Kind::Sum && key.constant == kPhiloxKeySteps[0]) return true;
    const auto is_high = [this](Word word) {
      return words_[word].kind == Kind::HighProduct &&
             std::ranges::count(kPhiloxMultipliers, words_[word].constant) > 0;
    };
    return std::ranges::any_of(state.counter, [&](Word word) {
      return is_high(word) || (words_[word].kind == Kind::Xor && std::ranges::any_of(words_[word].parts, is_high));
    });
  }

  State next(const State& state) {
    State result{};
    for (const std::size_t side : {0, 1}) {
      const Word multiplied = state.counter.at(2 - 2 * side);
      const Word rest = words_.exclusive_or(state.counter.at(2 * side + 1), state.key.at(side));
      result.counter.at(2 * side) = words_.exclusive_or(words_.high_product(multiplied, multiplier_of(side)), rest);
      result.counter.at(2 * side + 1) = words_.product(multiplied, multiplier_of(side));
      result.key.at(side) = words_.sum(state.key.at(side), kPhiloxKeySteps[side]);
    }
    return result;
  }

  State previous(const State& state) {
    State result{};
    for (const std::size_t side : {0, 1}) {
      const Word multiplied = words_.product(state.counter.at(2 * side + 1), inverse_of(multiplier_of(side)));
      result.key.at(side) = words_.sum(state.key.at(side), -kPhiloxKeySteps[side]);
      const Word rest = words_.exclusive_or(state.counter.at(2 * side), result.key.at(side));
      result.counter.at(2 - 2 * side) = multiplied;
      result.counter.at(2 * side + 1) = words_.exclusive_or(words_.high_product(multiplied, multiplier_of(side)), rest);
    }
    return result;
  }

  Words& words_;
  std::map<Word, Output> outputs_;
};

class Replacer {
 public:
  Replacer(Kernel& kernel, const Kernel& original)
      : kernel_(kernel), flow_(original), words_(original, flow_), finder_(words_) {
    for (const Operation* operation : flow_.operations()) {
      if (operation->code == Code::XorI && is_word(operation->results[0]))
        finder_.learn_from(words_.of(operation->results[0]));
    }
  }

  void replace(Region& region) {
    Region rewritten;
    for (Operation& operation : region.operations) {
      for (Region& inner : operation.regions) replace(inner);
      if (const Output* output = drawn_by(operation)) {
        const syntax::Statement none;
        Builder builder(kernel_, rewritten, none, operation.where);
        const Type type{DType::I32, false, builder.type_of(operation.results[0]).shape};
        const auto pair = [&](Word low, Word high) {
          const ValueId first = words_.emit(low, builder, type);
          return joined(builder, first, words_.emit(high, builder, type));
        };
        const auto& [counter, key] = output->start;
        operation = {.code = Code::Random,
                     .operands = {pair(key[0], key[1]), pair(counter[0], counter[1]), pair(counter[2], counter[3])},
                     .results = operation.results,
                     .where = operation.where,
                     .integer = output->rounds,
                     .axis = output->word};
      }
      rewritten.operations.push_back(std::move(operation));
    }
    region.operations = std::move(rewritten.operations);
  }

 private:
  [[nodiscard]] bool is_word(ValueId value) const {
    return kernel_.types[value].dtype == DType::I32 && !kernel_.types[value].pointer;
  }

  static ValueId joined(Builder& builder, ValueId low, ValueId high) {
    const Type wide{DType::I64, false, builder.type_of(low).shape};
    const ValueId upper = builder.emit(Code::ExtSI, {high}, wide);
    const ValueId raised = builder.emit(Code::ShlI, {upper, builder.constant(32, upper)}, wide);
    return builder.emit(Code::AddI, {builder.emit(Code::ExtUI, {low}, wide), raised}, wide);
  }

  /// The word that the operation gives, or gives as the float of `tl.rand`.
  const Output* drawn_by(const Operation& operation) {
    if ((operation.code == Code::XorI || operation.code == Code::MulI) && is_word(operation.results[0]))
      return finder_.output(words_.of(operation.results[0]));
    if (operation.code != Code::Real || operation.op != Op::Mul ||
        kernel_.types[operation.results[0]].dtype != DType::F32)
      return nullptr;
    for (const std::size_t side : {0, 1}) {
      const Operation* scale = flow_.made_by(operation.operands[side], Code::Constant);
      const Operation* cast = flow_.made_by(operation.operands[1 - side], Code::SIToFP);
      if (scale == nullptr || scale->real != kUniformScale || cast == nullptr) continue;
      if (const auto word = made_non_negative(cast->operands[0])) return finder_.output(*word);
    }
    return nullptr;
  }

  /// The `x` in `where(x < 0, ~x, x)`.
  std::optional<Word> made_non_negative(ValueId value) {
    const Operation* choice = is_word(value) ? flow_.made_by(value, Code::Select) : nullptr;
    const Operation* test = choice != nullptr ? flow_.made_by(choice->operands[0], Code::CmpI) : nullptr;
    if (test == nullptr || test->comparison != Comparison::Less || test->is_unsigned || !is_word(test->operands[0]))
      return std::nullopt;
    const Word word = words_.of(choice->operands[2]);
    const Word flipped = words_.of(choice->operands[1]);
    const bool complements = flipped == words_.exclusive_or(word, words_.constant(~0U)) ||
                             flipped == words_.sum(words_.product(word, ~0U), ~0U);
    const bool tests_sign = words_.of(test->operands[0]) == word && words_.of(test->operands[1]) == words_.constant(0);
    return complements && tests_sign ? std::optional(word) : std::nullopt;
  }

  Kernel& kernel_;
  Flow flow_;
  Words words_;
  Finder finder_;
};

bool has_multiplier(const Region& region) {
  return std::ranges::any_of(region.operations, [](const Operation& operation) {
    return (operation.code == Code::Constant &&
            static_cast<std::uint32_t>(operation.integer) == kPhiloxMultipliers[0]) ||
           std::ranges::any_of(operation.regions, has_multiplier);
  });
}

}  // namespace

void recognise_philox(Kernel& kernel) {
  if (!has_multiplier(kernel.body)) return;
  const Kernel original = kernel;
  Replacer(kernel, original).replace(kernel.body);
}

}  // namespace trilift::ttir
