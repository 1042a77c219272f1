#include "algebra/effort.h"

#include <algorithm>
#include <chrono>
#include <limits>
#include <optional>
#include <utility>

#include "term/errors.h"

namespace trilift::algebra {
namespace {

constexpr std::uint64_t kUnlimited = std::numeric_limits<std::uint64_t>::max();

std::uint64_t spent = 0;
std::uint64_t limit = kUnlimited;
std::uint64_t interlude_at = kUnlimited;
std::function<void()> interlude;
std::optional<double> sand_ends_at;

double seconds_now() {
  return std::chrono::duration<double>(std::chrono::steady_clock::now().time_since_epoch()).count();
}

}  // namespace

Allowance::Allowance(std::uint64_t steps) : outer_limit_(limit) { limit = std::min(limit, spent + steps); }
Allowance::~Allowance() { limit = outer_limit_; }

void Allowance::cut_to(std::uint64_t steps) {
  if (limit != kUnlimited) limit = std::min(limit, spent + steps);
}

Hourglass::Hourglass(double seconds) { sand_ends_at = seconds_now() + seconds; }
Hourglass::~Hourglass() { sand_ends_at.reset(); }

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
  if (sand_ends_at && seconds_now() >= *sand_ends_at) throw Exhausted("it has used its share of the time limit");
}

std::uint64_t steps_spent() { return spent; }

}  // namespace trilift::algebra
