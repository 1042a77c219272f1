#include "report/python_library.h"

#include "report/notation.h"
#include "term/primitives.h"

namespace trilift::report {

std::string randint_source() {
  const auto pair = [](const auto& numbers) { return std::to_string(numbers[0]) + ", " + std::to_string(numbers[1]); };
  // A product of two words may wrap in an `int64`, which leaves its bits as they should be.
  return fill(R"((seed, counter, word=0, rounds=@1, high=0):
        """A signed word of Philox-4x32, as in Triton."""
        mask, factors, steps = 2**32 - 1, (@2), (@3)
        key = [seed & mask, seed >> 32 & mask]
        state = [counter & mask, counter >> 32 & mask, high & mask, high >> 32 & mask]
        for _ in [None] * rounds:
            a, b = factors[0] * state[0], factors[1] * state[2]
            state = [b >> 32 & mask ^ state[1] ^ key[0], b & mask, a >> 32 & mask ^ state[3] ^ key[1], a & mask]
            key = [key[0] + steps[0] & mask, key[1] + steps[1] & mask]
        return (state[word] ^ 2**31) - 2**31
)",
              {std::to_string(kPhiloxRounds), pair(kPhiloxMultipliers), pair(kPhiloxKeySteps)});
}

std::string uniform_source() {
  return "(word):\n        return word.maximum(~word).float() * " + shortest_digits(kUniformScale) + "\n";
}

std::string recurrence_source(const std::string& torch) {
  return fill(R"((gate, term, start):
        """`start`, and then `h[t] = gate[t] * h[t - 1] + term[t]` along the last axis."""
        gate, term, start = @1.broadcast_tensors(gate, term, start)
        reach = 1
        while reach < term.shape[-1]:
            term = @1.cat([term[..., :reach], gate[..., reach:] * term[..., :-reach] + term[..., reach:]], -1)
            gate = @1.cat([gate[..., :reach], gate[..., reach:] * gate[..., :-reach]], -1)
            reach *= 2
        return @1.cat([start[..., :1], gate * start + term], -1)
)",
              {torch});
}

}  // namespace trilift::report
