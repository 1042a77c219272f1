#include "verify/kernel/summariser.h"

#include "algebra/constants.h"
#include "algebra/extrema.h"
#include "algebra/integers/totals.h"
#include "algebra/prove.h"
#include "algebra/reals/special_values.h"
#include "algebra/simplify.h"
#include "term/primitives.h"
#include "verify/exactness.h"
#include "verify/kernel/choices.h"
#include "verify/kernel/promotion.h"

namespace trilift::verify {

namespace {

using ttir::Code;

Sort sort_in_kernel(const ttir::Type& type) {
  if (type.pointer) return Sort::Int;
  return type.dtype == DType::Bool ? Sort::Bool : sort_of(type.dtype);
}

Term parameter(Term value, const ttir::Type& type) {
  if (sort_in_kernel(type) == Sort::Real) return to_real(value);
  if (sort_in_kernel(type) == Sort::Bool) return value.sort() == Sort::Bool ? value : !eq(value, 0);
  return value.sort() == Sort::Bool ? ite(value, 1, 0) : value;
}

Term compare_floats(const ttir::Operation& operation, Term a, Term b) {
  if (operation.unordered && operation.comparison == ttir::Comparison::NotEqual) return !eq(a, b);
  const Term ordered = compare_ordered(operation.comparison, a, b);
  return operation.unordered ? ordered || !eq(a, a) || !eq(b, b) : ordered;
}

/// `where((a > b) | (a != a), a, b)` is the maximum that passes NaN on, and likewise the minimum. Null for any other
/// choice. As choices, the taps of an unrolled pooling would each double the cases.
Term as_extremum(Term condition, Term a, Term b) {
  if (a.sort() != Sort::Real || !condition.is(Op::Or)) return {};
  if (condition == (a > b || !eq(a, a))) return maximum(a, b);
  return condition == (a < b || !eq(a, a)) ? minimum(a, b) : Term();
}

}  // namespace

Summariser::Summariser(const program::Launch& launch, std::size_t step, const Options& options,
                       const algebra::Facts& facts, Memory& memory, Ledger& ledger)
    : launch_(launch),
      kernel_(promote_stores(launch)),
      flow_(kernel_),
      step_(step),
      options_(options),
      host_facts_(facts),
      memory_(memory),
      ledger_(ledger),
      path_{{}, boolean(true), facts},
      values_(kernel_.types.size()) {
  for (std::size_t axis = 0; axis < launch.grid.size(); ++axis) {
    path_.program.push_back(launch.grid[axis].is_number(1) ? Term(0) : program_id(axis));
    if (path_.program.back().is(Op::Variable)) path_.variables.push_back(path_.program.back());
    path_.guard = path_.guard && in_range(path_.program.back(), launch.grid[axis]);
  }
  path_.facts = facts.assume(path_.guard);
}

void Summariser::run() {
  Tiles arguments;
  for (std::size_t i = 0; i < launch_.arguments.size(); ++i) {
    const auto& [buffer, value] = launch_.arguments[i];
    arguments.push_back({parameter(value, type(kernel_.body.arguments.at(i))),
                         buffer ? Term(static_cast<std::int64_t>(*buffer)) : Term()});
  }
  if (options_.patterns) separate_lanes();
  perform(kernel_.body, arguments);
  check_races(trace_, host_facts_, ledger_, step_);
}

Doubt Summariser::doubt(std::optional<program::Fault> fault, std::string message, const Location& where) const {
  return {.fault = fault, .message = std::move(message), .where = where, .step = step_, .programs = {path_.program}};
}

Term Summariser::arbitrary(Sort sort, const Shape& shape, const Doubt& reason) {
  Terms identity = lane_variables(shape);
  identity.insert(identity.end(), path_.variables.begin(), path_.variables.end());
  identity.insert(identity.end(), {Term(static_cast<std::int64_t>(step_)), Term(++arbitraries_)});
  return ledger_.unknown(sort, reason, std::move(identity));
}

Term Summariser::settled(Term term, const algebra::Facts& facts, const char* role, const Location& where) {
  if (has_real_placeholder(term)) return term;
  term = algebra::with_totals(term, algebra::Totals::Naming::All, facts);
  return ledger_.require_defined(term, facts, doubt(std::nullopt, role, where));
}

Term Summariser::with_known_order(Term value, const Shape& shape) const {
  // A rehearsal's terms go into closed forms, which put other positions inside them that would then never be split.
  if (ledger_.rehearsing()) return value;
  if (value.sort() != Sort::Int || !algebra::has_position(value) || has_real_placeholder(value)) return value;
  const algebra::Facts facts = facts_in(shape);
  const algebra::Parts parts = algebra::split(value, facts);
  return algebra::holds_quickly(!parts.undefined, facts) ? parts.value : value;
}

Summariser::Tiles Summariser::values_of(const std::vector<ttir::ValueId>& ids) const {
  Tiles tiles;
  for (const ttir::ValueId id : ids) tiles.push_back(values_[id]);
  return tiles;
}

void Summariser::execute_rest(const ttir::Region& region, const std::vector<bool>& executed) {
  for (std::size_t index = 0; index < region.operations.size(); ++index) {
    if (executed[index]) continue;
    const ttir::Operation& operation = region.operations[index];
    ++position_;
    if (takes_lock(operation)) {
      index = critical_section(region, index, executed);
      continue;
    }
    const Tiles results = execute(operation, values_of(operation.operands));
    for (std::size_t i = 0; i < operation.results.size(); ++i) {
      if (!foreseen_.contains(operation.results[i])) values_[operation.results[i]] = results.at(i);
    }
    for (std::size_t i = 0; (operation.steers || operation.may_steer) && i < operation.results.size(); ++i) {
      const ttir::Type& result = type(operation.results[i]);
      if (is_float(result.dtype) && (operation.steers || is_made_of_indices(results[i].term)))
        require_exact(results[i].term, result.dtype, facts_in(result.shape), ledger_, doubt({}, "", operation.where));
    }
  }
}

Summariser::Tiles Summariser::execute(const ttir::Region& region, const Tiles& arguments) {
  for (std::size_t i = 0; i < region.arguments.size(); ++i) values_[region.arguments[i]] = arguments.at(i);
  execute_rest(region, std::vector<bool>(region.operations.size()));
  return values_of(region.yields);
}

void Summariser::perform(const ttir::Region& region, const Tiles& arguments) {
  const Tiles outside = values_;
  for (std::size_t i = 0; i < region.arguments.size(); ++i) values_[region.arguments[i]] = arguments.at(i);
  // A placeholder stands for a value at the iteration that an enclosing loop's own counter names.
  if (options_.patterns && !ledger_.rehearsing() && !turn_) {
    decode(region, 0);
  } else {
    execute_rest(region, std::vector<bool>(region.operations.size()));
  }
  values_ = outside;
}

Summariser::Path Summariser::enter(Term condition, Term counter) {
  Path outside = path_;
  path_.guard = path_.guard && condition;
  path_.facts = path_.facts.assume(condition);
  path_.regions.emplace_back(++position_, counter);
  if (!counter.is_null()) {
    path_.variables.push_back(counter);
    ++path_.loops;
  }
  return outside;
}

Summariser::Tiles Summariser::execute_if(Term condition, const ttir::Region& region, const Tiles& arguments,
                                         Term counter) {
  const Path outside = enter(condition, counter);
  Tiles results = execute(region, arguments);
  path_ = outside;
  return results;
}

void Summariser::perform_if(Term condition, const ttir::Region& region, const Tiles& arguments, Term counter) {
  const Path outside = enter(condition, counter);
  perform(region, arguments);
  path_ = outside;
}

Summariser::Tiles Summariser::branch(const ttir::Operation& operation, Term condition) {
  // In `if top > best: best = top`, the test has to keep the very term that the branch uses.
  Term taken = settled(condition, path_.facts, "a branch", operation.where);
  if (!has_real_placeholder(taken)) taken = algebra::simplify(taken, path_.facts);
  if (taken.is_true() || taken.is_false()) {
    const ttir::Region& region = operation.regions[taken.is_true() ? 0 : 1];
    if (!operation.results.empty()) return execute(region, {});
    const Path outside = path_;
    perform(region, {});
    path_ = outside;
    return {};
  }
  if (operation.results.empty()) {
    perform_if(taken, operation.regions[0], {});
    perform_if(!taken, operation.regions[1], {});
    return {};
  }
  Tiles results = execute_if(taken, operation.regions[0], {});
  const Tiles otherwise = execute_if(!taken, operation.regions[1], {});
  for (std::size_t i = 0; i < results.size(); ++i) {
    results[i] = choose(taken, results[i], otherwise[i]);
    if (const ttir::Type& result = type(operation.results[i]); !result.pointer && has_one_choice(results[i].term))
      results[i].term = plain_choice(results[i].term, facts_in(result.shape));
  }
  return results;
}

Tile Summariser::elementwise(const ttir::Operation& operation, const Tiles& operands) {
  const ttir::Type& result = type(operation.results.at(0));
  const ttir::Type& source = type(operation.operands.empty() ? operation.results[0] : operation.operands[0]);
  Terms terms;
  for (const Tile& operand : operands) terms.push_back(operand.term);
  const auto whole = [&](Term rounded) {
    return ite(apply(Op::Abs, {terms[0]}) < infinity(), to_real(rounded), terms[0]);
  };
  switch (operation.code) {
    case Code::Constant:
      if (is_float(result.dtype)) return {algebra::recover_constant(operation.real, result.dtype)};
      return {result.dtype == DType::Bool ? boolean(operation.integer != 0) : Term(operation.integer)};
    case Code::Poison:
      if (result.pointer) throw Unsupported("an undefined pointer", operation.where);
      return {arbitrary(sort_in_kernel(result), result.shape,
                        doubt(program::Fault::Uninitialised, "an undefined value", operation.where))};
    case Code::ProgramId:
      return {path_.program.at(operation.axis)};
    case Code::NumPrograms:
      return {launch_.grid.at(operation.axis)};
    case Code::MakeRange:
      return {(path_.lane.is_null() ? lane_position(result.shape) : path_.lane) + operation.integer};
    case Code::Real:
      return {trilift::apply(operation.op, terms)};
    case Code::FloorF:
      return {whole(apply(Op::Floor, {terms[0]}))};
    case Code::CeilF:
      return {whole(-apply(Op::Floor, {-terms[0]}))};
    case Code::RoundF:
      return {whole(nearest_integer(terms[0]))};
    case Code::BitCast:
      // A sum of bits under a mask with one live lane picks that lane's float, exactly.
      if (!is_float(source.dtype) && terms[0].is(Op::Sum))
        terms[0] = algebra::simplify(terms[0], facts_in(result.shape));
      return {reinterpreted(terms[0], source.dtype, result.dtype)};
    case Code::CmpF:
      return {compare_floats(operation, terms[0], terms[1])};
    case Code::Select:
      if (const Term extremum = as_extremum(terms[0], terms[1], terms[2]); !extremum.is_null()) return {extremum};
      return choose(terms[0], operands[1], operands[2]);
    case Code::Copy:
      return operands[0];
    case Code::AddPtr:
      return {terms[0] + integers(result.shape, operation).as_signed(terms[1], type(operation.operands[1]).dtype),
              operands[0].buffer};
    case Code::Gather: {
      Terms indices = lane_indices(result.shape);
      const Term index = integers(result.shape, operation).as_signed(terms[1], type(operation.operands[1]).dtype);
      indices[operation.axis] = index;
      const Term outside = arbitrary(terms[0].sort(), result.shape,
                                     doubt(program::Fault::OutOfBounds, "a gather outside its tile", operation.where));
      if (source.pointer) throw Unsupported("a gather of pointers", operation.where);
      return {ite(in_range(index, source.shape[operation.axis]), at(terms[0], indices), outside)};
    }
    default:
      break;
  }
  const Term value =
      source.pointer ? Term() : integers(result.shape, operation).operate(operation, terms, source.dtype, result.dtype);
  if (value.is_null()) throw Unsupported("an operation that has no summary", operation.where);
  return {value};
}

Summariser::Tiles Summariser::execute(const ttir::Operation& operation, const Tiles& operands) {
  switch (operation.code) {
    case Code::Load:
      return {{load(operation, operands)}};
    case Code::Store:
      store(operation, operands);
      return {};
    case Code::Atomic:
      arrive(operation, operands);
      return {{arbitrary(operands[1].term.sort(), type(operation.operands[1]).shape,
                         doubt(program::Fault::Race, "the value that an atomic returns", operation.where))}};
    case Code::Dot:
      return {{dot(operation, operands)}};
    case Code::Sort:
      return {{sort(operation, operands[0])}};
    case Code::Histogram:
      return {{histogram(operation, operands)}};
    case Code::Reduce:
    case Code::Scan:
      return reduce(operation, operands);
    case Code::For:
      return for_loop(operation, operands);
    case Code::While:
      return while_loop(operation, operands);
    case Code::If:
      return finishes_last(operation) ? Tiles() : branch(operation, operands[0].term);
    case Code::Barrier:
      trace_.barriers.push_back({.regions = path_.regions, .order = position_});
      return {};
    case Code::Assert:
      return {};
    case Code::Assume:
    case Code::Hint:
      check_hint(operation, operands[0].term);
      return {};
    default:
      break;
  }
  if (!operands.empty()) {
    Tiles moved =
        rearrange(operation, operands, type(operation.operands[0]).shape, type(operation.results.at(0)).shape);
    if (!moved.empty()) return moved;
  }
  Tile result = elementwise(operation, operands);
  const bool may_spell_a_choice =
      operation.code == Code::Select || operation.code == Code::AddI || operation.code == Code::SubI;
  if (may_spell_a_choice && result.buffer.is_null() && has_one_choice(result.term))
    result.term = plain_choice(result.term, facts_in(type(operation.results[0]).shape));
  return {result};
}

}  // namespace trilift::verify
