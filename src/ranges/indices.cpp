#include "ranges/indices.h"

#include <algorithm>
#include <cmath>

#include "ttir/codes.h"
#include "verify/kernel/integers.h"

namespace trilift::ranges {
namespace {

using ttir::Code;
using ttir::ValueId;

Terms reshaped_lanes(const std::vector<std::int64_t>& from, const std::vector<std::int64_t>& to, const Terms& lanes) {
  Term position = 0;
  for (std::size_t axis = 0; axis < to.size(); ++axis) position = position * to[axis] + lanes[axis];
  Terms source(from.size(), 0);
  for (std::size_t axis = from.size(); axis-- > 0;) {
    const bool is_first =
        std::all_of(from.begin(), from.begin() + std::ptrdiff_t(axis), [](auto extent) { return extent == 1; });
    if (from[axis] != 1) source[axis] = is_first ? position : floor_mod(position, from[axis]);
    position = floor_div(position, from[axis]);
  }
  return source;
}

}  // namespace

Ends ends_of(const algebra::Intervals& intervals, Term integer) {
  const algebra::Interval found = intervals.of(integer);
  constexpr algebra::Wide kUnbounded = algebra::Interval::kUnbounded;
  return {found.lower <= -kUnbounded ? -HUGE_VAL : static_cast<double>(found.lower),
          found.upper >= kUnbounded ? HUGE_VAL : static_cast<double>(found.upper)};
}

void narrow(algebra::Intervals& intervals, Term condition) {
  constexpr int kRounds = 4;
  for (int round = 0; round < kRounds; ++round) {
    for (const Term part : conjuncts(condition)) {
      if ((!part.is(Op::NonNegative) && !part.is(Op::Zero)) || part.involves_reals()) continue;
      intervals.narrow(part[0]);
      if (part.is(Op::Zero)) intervals.narrow(-part[0]);
    }
  }
}

Terms source_lanes(const ttir::Kernel& kernel, const ttir::Operation& operation, const Terms& lanes) {
  const std::vector<std::int64_t>& from = kernel.types[operation.operands[0]].shape;
  if (operation.code == Code::Reshape) return reshaped_lanes(from, kernel.types[operation.results[0]].shape, lanes);
  Terms source = lanes;
  if (operation.code == Code::Splat) source.clear();
  if (operation.code == Code::ExpandDims) source.erase(source.begin() + operation.axis);
  for (std::size_t axis = 0; operation.code == Code::Transpose && axis < lanes.size(); ++axis) {
    source[operation.order[axis]] = lanes[axis];
  }
  for (std::size_t axis = 0; axis < from.size(); ++axis) {
    if (from[axis] == 1) source[axis] = 0;
  }
  return source;
}

Term lane_variable(std::size_t depth, std::int64_t extent) {
  // No symbol of a capture has a space in its name.
  return extent == 1 ? Term(0) : variable("lane " + std::to_string(depth) + " of " + std::to_string(extent));
}

std::vector<std::uint32_t> ids_of(const Terms& terms) {
  std::vector<std::uint32_t> ids;
  for (const Term term : terms) ids.push_back(term.id());
  return ids;
}

Indices::Indices(const program::Launch& launch, algebra::Intervals sizes)
    : launch_(launch), kernel_(*launch.kernel), flow_(kernel_), known_(std::move(sizes)) {
  survey(kernel_.body, {});
  for (const Term extent : launch.grid)
    bound(ids_.emplace_back(fresh("program")), ends_of(known_, extent).high, known_);
}

void Indices::survey(const ttir::Region& region, const Nest& nest) {
  for (const Operation& operation : region.operations) {
    nests_[&operation] = nest;
    if (operation.code == Code::While) throw Unsupported("there is no rule for a `while` loop", operation.where);
    for (std::size_t index = 0; index < operation.regions.size(); ++index) {
      for (const ValueId argument : operation.regions[index].arguments) {
        if (operation.code == Code::For) loops_[argument] = &operation;
      }
      Nest inner = nest;
      inner.emplace_back(&operation, index);
      survey(operation.regions[index], inner);
    }
  }
}

const ttir::Operation* Indices::loop_of(ValueId argument) const {
  const auto found = loops_.find(argument);
  return found == loops_.end() ? nullptr : found->second;
}

void Indices::bound(Term variable, double count, algebra::Intervals& intervals) const {
  constexpr double kLargest = 0x1p62;
  intervals.narrow(variable);
  // With no iteration at all, the variable must still have a value, or the sizes would seem to be impossible.
  if (count < kLargest) intervals.narrow(Term(static_cast<std::int64_t>(std::max(count, 1.0))) - 1 - variable);
}

double Indices::most_trips(const Operation& loop, const algebra::Intervals& intervals) {
  const double span = ends_of(intervals, at(loop.operands[1], {}) - at(loop.operands[0], {})).high;
  const double step = std::max(ends_of(intervals, at(loop.operands[2], {})).low, 1.0);
  return std::max(std::ceil(std::min(span, std::ldexp(1, bit_width(kernel_.types[loop.operands[0]].dtype))) / step),
                  0.0);
}

Term Indices::iteration(const Operation& loop) {
  if (const auto known = iterations_.find(&loop); known != iterations_.end()) return known->second;
  const Nest& nest = nest_of(loop);
  const auto depth = std::ranges::count_if(nest, [](const auto& level) { return level.first->code == Code::For; });
  const Terms key{at(loop.operands[0], {}), at(loop.operands[1], {}), at(loop.operands[2], {}), Term(depth)};
  Term& shared = shared_iterations_[ids_of(key)];
  if (shared.is_null()) bound(shared = fresh("iteration"), most_trips(loop, known_), known_);
  return iterations_[&loop] = shared;
}

algebra::Intervals Indices::within(algebra::Intervals sizes) {
  for (std::size_t axis = 0; axis < ids_.size(); ++axis)
    bound(ids_[axis], ends_of(sizes, launch_.grid[axis]).high, sizes);
  for (const Operation* operation : flow_.operations()) {
    if (operation->code == Code::For) bound(iteration(*operation), most_trips(*operation, sizes), sizes);
  }
  return sizes;
}

Term Indices::unknown(ValueId value, const Terms& lanes) const {
  const Operation* loop = loop_of(value);
  const Operation* made = loop != nullptr ? loop : flow_.definition(value);
  Terms places = lanes;
  if (loop != nullptr) places.push_back(iterations_.at(loop));
  for (const auto& [outer, region] : made != nullptr ? nest_of(*made) : Nest()) {
    if (outer->code == Code::For) places.push_back(iterations_.at(outer));
  }
  return element("value " + std::to_string(value), Sort::Int, places);
}

Term Indices::at(ValueId value, const Terms& lanes) {
  const auto key = std::pair(value, ids_of(lanes));
  if (const auto known = values_.find(key); known != values_.end()) return known->second;
  const Operation* loop = loop_of(value);
  const Operation* made = loop != nullptr ? loop : flow_.definition(value);
  for (const auto& [outer, region] : made != nullptr ? nest_of(*made) : Nest()) {
    if (outer->code == Code::For) iteration(*outer);
  }
  if (loop != nullptr) iteration(*loop);
  const ttir::Type& type = kernel_.types[value];
  const Term other = type.dtype == DType::Bool && !type.pointer ? eq(unknown(value, lanes), 1) : unknown(value, lanes);
  // A carried value that its own step depends on finds itself here.
  values_[key] = other;
  const Term found = compute(value, lanes);
  return values_[key] = !found.is_null() && found.sort() == other.sort() ? found : other;
}

Term Indices::compute(ValueId value, const Terms& lanes) {
  const Operation* made = flow_.definition(value);
  if (made == nullptr) return of_argument(value, lanes);
  if (made->wraps || made->results.size() != 1) return {};
  const bool is_layout = ttir::info(made->code).family == ttir::Family::Layout;
  return is_layout ? at(made->operands[0], source_lanes(kernel_, *made, lanes)) : of_operation(*made, lanes);
}

Term Indices::of_argument(ValueId value, const Terms& lanes) {
  const Operation* loop = loop_of(value);
  const std::vector<ValueId>& arguments = loop != nullptr ? loop->regions[0].arguments : kernel_.body.arguments;
  const std::size_t position = std::ranges::find(arguments, value) - arguments.begin();
  if (position == arguments.size()) return {};
  if (loop == nullptr)
    return launch_.arguments[position].value.involves_reals() ? Term() : launch_.arguments[position].value;
  const Term count = iteration(*loop);
  if (position == 0) return at(loop->operands[0], {}) + count * at(loop->operands[2], {});
  const Operation* advance = flow_.definition(loop->regions[0].yields[position - 1]);
  const bool adds = advance != nullptr && (advance->code == Code::AddI || advance->code == Code::AddPtr);
  if (!adds || advance->wraps || advance->operands[0] != value) return {};
  const Term step = at(advance->operands[1], lanes);
  return step.mentions(count) || step.sort() != Sort::Int ? Term()
                                                          : at(loop->operands[position + 2], lanes) + count * step;
}

Term Indices::of_operation(const Operation& operation, const Terms& lanes) {
  const Code code = operation.code;
  const ttir::Type& type = kernel_.types[operation.results[0]];
  if (code == Code::Constant)
    return type.dtype == DType::Bool ? boolean(operation.integer != 0) : Term(operation.integer);
  if (code == Code::ProgramId) return ids_[operation.axis];
  if (code == Code::NumPrograms) return launch_.grid[operation.axis];
  if (code == Code::MakeRange) return lanes[0] + operation.integer;
  const auto is_integer = [&](ValueId operand) {
    return kernel_.types[operand].pointer || !is_float(kernel_.types[operand].dtype);
  };
  if (!ttir::is_elementwise(code) || operation.operands.empty() || !std::ranges::all_of(operation.operands, is_integer))
    return {};
  Terms in;
  for (const ValueId operand : operation.operands)
    in.push_back(at(operand, kernel_.types[operand].shape.empty() ? Terms() : lanes));
  if (code == Code::Select) return in[1].sort() == Sort::Int ? ite(in[0], in[1], in[2]) : Term();
  if (std::ranges::all_of(in, [](Term term) { return term.sort() == Sort::Bool; })) {
    if (code == Code::AndI) return in[0] && in[1];
    if (code == Code::XorI && in[1].is_true()) return !in[0];
    return code == Code::OrI ? in[0] || in[1] : code == Code::ExtUI ? ite(in[0], 1, 0) : Term();
  }
  if (std::ranges::count(in, Sort::Bool, &Term::sort) != 0) return {};
  switch (code) {
    case Code::AddI:
    case Code::AddPtr:
      return in[0] + in[1];
    case Code::SubI:
      return in[0] - in[1];
    case Code::MulI:
      return in[0] * in[1];
    case Code::MinSI:
      return minimum(in[0], in[1]);
    case Code::MaxSI:
      return maximum(in[0], in[1]);
    case Code::ExtSI:
      return in[0];
    case Code::CmpI:
      return operation.is_unsigned ? Term() : verify::compare_ordered(operation.comparison, in[0], in[1]);
    case Code::DivSI:
    case Code::RemSI:
      // Triton's quotient rounds toward zero, and a term's rounds down.
      if (ends_of(known_, in[0]).low < 0 || ends_of(known_, in[1]).low < 1) return {};
      return code == Code::DivSI ? floor_div(in[0], in[1]) : floor_mod(in[0], in[1]);
    default:
      return {};
  }
}

}  // namespace trilift::ranges
