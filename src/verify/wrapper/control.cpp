#include "verify/wrapper/control.h"

#include <algorithm>

#include "algebra/prove.h"
#include "algebra/reals/special_values.h"
#include "algebra/simplify.h"
#include "program/blocks.h"
#include "term/assertion.h"
#include "verify/induction/loop.h"

namespace trilift::verify {
namespace {

/// Whether the access uses one of the symbols, other than as a variable of its own.
bool is_open_in(const Access& access, Terms symbols) {
  for (const Term own : access.variables) std::erase(symbols, own);
  return access.guard.mentions_any(symbols) || access.address.mentions_any(symbols) ||
         access.value.mentions_any(symbols);
}

}  // namespace

void Summary::Control::run_steps(std::size_t begin, std::size_t end) {
  for (std::size_t step = begin; step < end;) {
    const program::Step& current = run_.steps[step];
    std::size_t next = step + 1;
    if (const auto* assign = std::get_if<program::Assign>(&current)) summary_.run_step(*assign, step);
    if (const auto* launch = std::get_if<program::Launch>(&current)) summary_.run_step(*launch, step);
    if (const auto* item = std::get_if<program::Item>(&current)) summary_.run_step(*item, step);
    if (const auto* test = std::get_if<program::Check>(&current)) check(*test, step);
    if (const auto* choice = std::get_if<program::Branch>(&current)) {
      branch(*choice, step);
      next = choice->otherwise.end;
    }
    if (const auto* loop = std::get_if<program::Repeat>(&current)) {
      repeat(*loop, step);
      next = loop->body.end;
    }
    step = next;
  }
}

Summary::Control::Effects Summary::Control::run_apart(Term condition, std::size_t begin, const program::Block& block,
                                                      const std::function<void()>& before,
                                                      const std::function<void()>& after) {
  Summary& s = summary_;
  const auto outside = std::tuple(s.setting_, s.memory_, s.data_, s.data_from_kernels_, s.derived_, s.is_in_block_);
  s.setting_.facts = s.setting_.facts.assume(condition);
  s.is_in_block_ = true;
  for (const std::size_t local : block.locals) s.memory_.renew(local);
  if (before) before();
  std::vector<std::size_t> earlier;
  for (std::size_t buffer = 0; buffer < s.memory_.buffer_count(); ++buffer)
    earlier.push_back(s.memory_.writes(buffer).size());

  run_steps(begin, block.end);

  const program::Uses uses = program::uses_of(run_, begin, block);
  const Terms bound = program::symbols_bound_in(run_, begin, block.end);
  Effects effects;
  for (std::size_t buffer = 0; buffer < earlier.size(); ++buffer) {
    const auto& writes = s.memory_.writes(buffer);
    if (std::ranges::count(block.locals, buffer) > 0) continue;
    for (std::size_t index = earlier[buffer]; index < writes.size(); ++index) {
      TRILIFT_ASSERT(uses.written.contains(buffer));
      Memory::Write& write = *writes[index];
      const Access& access = write.access();
      if (is_open_in(access, bound))
        s.ledger_.doubt({.message = "a value that an iteration reads is not known", .where = access.where},
                        s.setting_.facts);
      effects.push_back({access, write.uses_patterns(), std::ranges::count(s.derived_, &write) > 0});
    }
  }
  if (after) after();
  std::tie(s.setting_, s.memory_, s.data_, s.data_from_kernels_, s.derived_, s.is_in_block_) = outside;
  return effects;
}

void Summary::Control::apply(const Effect& effect) {
  const auto write = std::make_shared<Memory::Write>(effect.access, summary_.setting_.facts, effect.patterns);
  if (effect.is_derived) summary_.derived_.push_back(write.get());
  summary_.memory_.write(write);
}

void Summary::Control::run_if(Term condition, std::size_t begin, const program::Block& block,
                              const std::function<void()>& before) {
  const algebra::Facts facts = summary_.setting_.facts;
  if (algebra::prove(!condition, facts)) return;
  const Term guard = algebra::prove(condition, facts) ? boolean(true) : condition;
  for (Effect& effect : run_apart(condition, begin, block, before)) {
    effect.access.guard = effect.access.guard && guard;
    if (!algebra::holds_quickly(!effect.access.guard, facts)) apply(effect);
  }
}

Term Summary::Control::condition_of(Term condition) const {
  const Term known = summary_.host(condition);
  if (has_real_placeholder(known) || summary_.ledger_.must_stay_open(known, summary_.setting_.facts)) return known;
  return algebra::simplify(algebra::split(known, summary_.setting_.facts).value, summary_.setting_.facts);
}

// The second block sees the first one's writes, which its condition rules out.
void Summary::Control::branch(const program::Branch& branch, std::size_t step) {
  const Term condition = condition_of(branch.condition);
  run_if(condition, step + 1, branch.then);
  run_if(!condition, branch.then.end, branch.otherwise);
}

void Summary::Control::check(const program::Check& check, std::size_t step) {
  using Failure = program::Check::Failure;
  const Term condition = condition_of(check.condition);
  algebra::Facts& facts = summary_.setting_.facts;
  if (check.failure == Failure::OverLimit) {
    facts = facts.assume(condition);
    return;
  }
  const std::string what = check.failure == Failure::Raises ? "an iteration may raise " : "an iteration may meet ";
  summary_.ledger_.require(condition, facts, {std::nullopt, what + check.reason, check.where, {}, step});
}

}  // namespace trilift::verify
