#include "algebra/effort.h"

#include <algorithm>
#include <limits>
#include <utility>

#include "term/errors.h"

namespace trilift::algebra {
namespace {

constexpr std::uint64_t kUnlimited = std::numeric_limits<std::uint64_t>::max();

std::uint64_t spent = 0;
std::uint64_t limit = kUnlimited;
std::uint64_t interlude_at = kUnlimited;
std::function<void()> interlude;

}  // namespace

Allowance::Allowance(std::uint64_t steps) : outer_limit_(limit) { limit = std::min(limit, spent + steps); }
Allowance::~Allowance() { limit = outer_limit_; }

void Allowance::cut_to(std::uint64_t steps) {
  if (limit != kUnlimited) limit = std::min(limit, spent + steps);
}

Interlude::Interlude(std::uint64_t steps, std::function<void()> task) {
  interlude_at = spent + steps;
  interlude = std::move(task);
}

Interlude::~Interlude() { interlude_at = kUnlimited; }

bool within(std::uint64_t steps, const std::function<bool()>& attempt) {
  try {
    const Allowance allowance(steps);
    return attempt();
  } catch (const Exhausted&) {
    spend();
    return false;
  }
}

void spend(std::uint64_t steps) {
  spent += steps;
  if (spent > interlude_at) {
    interlude_at = kUnlimited;
    interlude();
  }
  if (spent > limit) throw Exhausted("the proof takes too many steps");
}

std::uint64_t steps_spent() { return spent; }

}  // namespace trilift::algebra
