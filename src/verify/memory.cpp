#include "verify/memory.h"

#include <algorithm>

#include "algebra/integers/laws.h"
#include "algebra/integers/totals.h"
#include "algebra/orders/orders.h"
#include "algebra/prove.h"
#include "algebra/simplify.h"
#include "term/assertion.h"
#include "verify/proposals.h"

namespace trilift::verify {

namespace {

/// Whether some point touches the cell. If one certain point does whenever any does, that needs no quantifier.
Term is_touched(const Inverse& inverse, const algebra::Facts& facts) {
  const Term by_any = exists(inverse.open, inverse.hit);
  if (inverse.solved || !algebra::simplify(by_any, facts).contains(Op::Exists)) return by_any;
  const Terms writer = propose_writer(inverse);
  if (writer.size() != inverse.open.size()) return by_any;
  const Term by_one = substitute(inverse.hit, inverse.open, writer);
  const auto follows = [known = facts.assume(inverse.hit)](Term part) { return algebra::holds_quickly(part, known); };
  return !by_one.mentions_any(inverse.open) && std::ranges::all_of(conjuncts(by_one), follows) ? by_one : by_any;
}

}  // namespace

const Inverse& Memory::Write::inverse() {
  if (inverse_) return *inverse_;
  if (access_.program.empty()) return inverse_.emplace(invert(access_, facts_));
  Inverse found = patterns_ ? invert(access_, facts_) : Inverse{.solved = false};
  if (!found.solved && (!patterns_ || !access_.gather)) {
    if (auto by_template = invert_by_template(access_, facts_)) return inverse_.emplace(std::move(*by_template));
  }
  return inverse_.emplace(found.hit.is_null() ? unsolved(access_) : std::move(found));
}

Term Memory::Write::value() {
  if (!value_.is_null()) return value_;
  value_ = inverse().value;
  if (value_.is_null()) {
    const Term live = algebra::simplify(access_.value, facts_.assume(access_.guard));
    value_ = substitute(live, access_.variables, inverse().solution);
  }
  if (!access_.gather && value_.mentions_any(inverse().open))
    value_ = algebra::simplify(value_, facts_.assume(inverse().hit));
  return value_;
}

bool Memory::Write::is_determinate() {
  // The simplifier would re-index what the template left unsolved, and so bring the patterns back.
  if (!patterns_ && (access_.gather || !inverse().solved)) return false;
  return access_.gather || inverse().hit.is_false() || !value().mentions_any(inverse().open);
}

Term Memory::Write::over(Term before, Term otherwise, const std::function<Term(Term, Term)>& named) {
  const Inverse& seen = inverse();
  if (access_.gather && is_determinate()) {
    const Term gathered = big(*access_.gather, {seen.open, seen.hit, value()});
    return apply(iterated(*access_.gather), {before, named(gathered, boolean(true))});
  }
  const Term hit = is_determinate() ? is_touched(seen, facts_) : exists(seen.open, seen.hit);
  return ite(hit, is_determinate() ? named(value(), hit) : otherwise, before);
}

Memory::Memory(const std::vector<program::Buffer>& buffers, Ledger& ledger, Naming naming)
    : buffers_(&buffers), ledger_(&ledger), naming_(std::move(naming)) {
  for (const program::Buffer& buffer : buffers) {
    states_.push_back({load(buffer.name, sort_of(buffer.dtype), cell())});
    if (!buffer.is_argument) renew(states_.size() - 1);
  }
}

void Memory::renew(std::size_t buffer) {
  const Doubt unwritten{program::Fault::Uninitialised, "a cell that nothing wrote", this->buffer(buffer).where};
  const Sort sort = sort_of(this->buffer(buffer).dtype);
  states_[buffer] = {ledger_->unknown(sort, unwritten, {cell(), static_cast<std::int64_t>(buffer)})};
}

Term Memory::contents(std::size_t buffer) {
  State& state = states_[buffer];
  for (; state.applied < state.writes.size(); ++state.applied) {
    Write& write = *state.writes[state.applied];
    const Doubt overwritten{std::nullopt, "a store that may write one cell several times", write.access().where};
    const Terms identity{cell(), static_cast<std::int64_t>(buffer), static_cast<std::int64_t>(state.applied)};
    const auto named = [&](Term value, Term where) {
      return naming_ ? naming_(value, where && in_range(cell(), this->buffer(buffer).size), write) : value;
    };
    state.contents = write.over(state.contents, ledger_->unknown(state.contents.sort(), overwritten, identity), named);
    if (const DType dtype = this->buffer(buffer).dtype; write.access().gather && !is_float(dtype)) {
      const Doubt wrapped{program::Fault::Overflow, "an atomic sum that wraps", write.access().where};
      state.contents = ite(fits(state.contents, dtype), state.contents, ledger_->unknown(Sort::Int, wrapped, identity));
    }
  }
  return state.contents;
}

bool Memory::has_written_argument() const {
  for (std::size_t index = 0; index < states_.size(); ++index) {
    if (buffer(index).is_argument && is_written(index)) return true;
  }
  return false;
}

std::size_t Memory::index_of(const std::string& name) const {
  const auto found = std::ranges::find(*buffers_, name, &program::Buffer::name);
  if (found == buffers_->end()) throw InternalError("no buffer is named " + name);
  return static_cast<std::size_t>(found - buffers_->begin());
}

Term Memory::resolve(Term term, const std::function<Term(Term)>& restated) {
  return transform(term, [&](Term part) {
    return part.is(Op::Load) && !algebra::Laws::is_derived(part) && !algebra::Totals::is_total(part) &&
                   !algebra::Orders::is_read(part)
               ? read(index_of(part.name()), restated(part[0]))
               : part;
  });
}

void Memory::write(const std::shared_ptr<Write>& write) {
  TRILIFT_ASSERT(write->access().value.sort() == sort_of(buffer(write->access().buffer).dtype));
  states_[write->access().buffer].writes.push_back(write);
}

}  // namespace trilift::verify
