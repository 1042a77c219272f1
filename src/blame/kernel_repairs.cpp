// Repairs inside a kernel: the slips that people make, each undone at every place where it could have been made.

#include <algorithm>
#include <cmath>
#include <map>
#include <memory>
#include <set>

#include "blame/draft.h"
#include "blame/repair.h"
#include "refute/tolerance.h"
#include "ttir/typing.h"

namespace trilift::blame {
namespace {

using program::Fault;
using ttir::Code;
using ttir::Comparison;
using ttir::Operation;
using ttir::ValueId;

/// An operator, what the user calls it, and the one that it is mistaken for.
template <typename Operator>
struct Sibling {
  Operator written;
  std::string_view name;
  Operator meant;
};

// clang-format off
constexpr Sibling<Code> kIntegerSiblings[] = {
    {Code::AddI, "+", Code::SubI},         {Code::SubI, "-", Code::AddI},         {Code::MulI, "*", Code::AddI},
    {Code::DivSI, "//", Code::RemSI},      {Code::RemSI, "%", Code::DivSI},       {Code::AndI, "&", Code::OrI},
    {Code::OrI, "|", Code::AndI},          {Code::MinSI, "minimum", Code::MaxSI}, {Code::MaxSI, "maximum", Code::MinSI},
    {Code::ShlI, "<<", Code::ShrSI},       {Code::ShrSI, ">>", Code::ShlI}};
constexpr Sibling<Op> kRealSiblings[] = {
    {Op::Add, "+", Op::Sub},               {Op::Sub, "-", Op::Add},               {Op::Mul, "*", Op::Div},
    {Op::Div, "/", Op::Mul},               {Op::Max, "maximum", Op::Min},         {Op::Min, "minimum", Op::Max},
    {Op::MaxNum, "maximum", Op::MinNum},   {Op::MinNum, "minimum", Op::MaxNum},   {Op::Exp, "exp", Op::Exp2},
    {Op::Exp2, "exp2", Op::Exp},           {Op::Log, "log", Op::Log2},            {Op::Log2, "log2", Op::Log},
    {Op::Sqrt, "sqrt", Op::Rsqrt},         {Op::Rsqrt, "rsqrt", Op::Sqrt},        {Op::Sin, "sin", Op::Cos},
    {Op::Cos, "cos", Op::Sin}};
constexpr Sibling<Comparison> kComparisonSiblings[] = {
    {Comparison::Less, "<", Comparison::LessEqual},       {Comparison::LessEqual, "<=", Comparison::Less},
    {Comparison::Greater, ">", Comparison::GreaterEqual}, {Comparison::GreaterEqual, ">=", Comparison::Greater},
    {Comparison::Equal, "==", Comparison::NotEqual},      {Comparison::NotEqual, "!=", Comparison::Equal}};
// clang-format on

/// "`+`", or nothing for an operator that has no row.
template <typename Operator, std::size_t kCount>
std::string name_in(const Sibling<Operator> (&table)[kCount], Operator written) {
  const auto* row = std::ranges::find(table, written, &Sibling<Operator>::written);
  return row == std::end(table) ? "" : "`" + std::string(row->name) + "`";
}

bool is_index(const ttir::Type& type) { return !type.pointer && !is_float(type.dtype) && type.dtype != DType::Bool; }
bool is_fold(Code code) { return code == Code::Reduce || code == Code::Scan || code == Code::Dot; }
std::size_t mask_position(const Operation& access) { return access.code == Code::Load ? 1 : 2; }

class Repairer {
 public:
  Repairer(const program::Run& run, std::size_t step, Fault fault)
      : run_(run),
        step_(step),
        fault_(fault),
        launch_(std::get<program::Launch>(run.steps[step])),
        kernel_(*launch_.kernel),
        flow_(kernel_),
        variables_(kernel_.body.arguments.begin(), kernel_.body.arguments.end()) {
    for (const Operation* operation : flow_.operations()) survey(*operation);
  }

  KernelRepairs all() {
    // Each site lists its scope, so the list grows with the square of the kernel.
    constexpr std::size_t kLargestKernel = 1500;
    if (flow_.operations().size() > kLargestKernel) return {};
    std::vector<std::shared_ptr<const Site>> sites;
    for (Site& site : sites_of(kernel_)) {
      if (!site.operation->is_inner_step) sites.push_back(std::make_shared<const Site>(std::move(site)));
    }
    for (const auto change : {&Repairer::change_operator, &Repairer::mask_padding, &Repairer::change_structure,
                              &Repairer::change_operands}) {
      for (const std::shared_ptr<const Site>& site : sites) {
        site_ = site;
        (this->*change)(*site->operation);
      }
    }
    return std::move(repairs_);
  }

 private:
  void survey(const Operation& operation) {
    for (const ValueId operand : operation.operands) {
      used_.insert(operand);
      // What a later line uses was given a name by the user.
      const ValueId source = unstretched(flow_, operand);
      const Operation* made = flow_.definition(source);
      if (made == nullptr || (made->where.line != operation.where.line && made->code != Code::Constant)) {
        variables_.insert(source);
      }
    }
    if (ttir::is_access(operation.code) && operation.operands.size() > mask_position(operation)) {
      flow_.trace_back({operation.operands[mask_position(operation)]}, [&](ValueId value) {
        const bool is_truth = kernel_.types[value].dtype == DType::Bool;
        if (is_truth) masks_.insert(unstretched(flow_, value));
        return is_truth;
      });
    }
    if (!is_fold(operation.code)) return;
    flow_.trace_back(operation.operands, [&](ValueId value) {
      if (!is_float(kernel_.types[value].dtype) || kernel_.types[value].pointer) return false;
      const Operation* made = flow_.definition(value);
      if (made != nullptr && is_fold(made->code) && made->code != Code::Dot) return false;
      folded_by_.try_emplace(value, &operation);
      return true;
    });
  }

  [[nodiscard]] std::string name_of(ValueId value) const {
    const Operation* made = flow_.definition(value);
    if (made == nullptr) return kernel_.names[value].empty() ? "another variable" : "`" + kernel_.names[value] + "`";
    const bool is_named = variables_.contains(value) && !kernel_.names[value].empty() && !masks_.contains(value);
    if (made->code == Code::Constant) {
      return refute::number_text(is_float(kernel_.types[value].dtype) ? made->real
                                                                      : static_cast<double>(made->integer));
    }
    if (is_named) return "`" + kernel_.names[value] + "`";
    if (made->where.line == site_->operation->where.line) return masks_.contains(value) ? "the mask" : "an operand";
    return (masks_.contains(value) ? "the mask of line " : "a value of line ") + std::to_string(made->where.line);
  }

  Repair& offer(std::string change, std::function<void(Draft&)> edit,
                Repairs KernelRepairs::* group = &KernelRepairs::operations) {
    const auto apply = [run = &run_, step = step_, site = site_, edit = std::move(edit)] {
      program::Run changed = *run;
      std::shared_ptr<const ttir::Kernel>& kernel = std::get<program::Launch>(changed.steps[step]).kernel;
      Draft draft(*kernel, *site);
      edit(draft);
      kernel = std::make_shared<const ttir::Kernel>(std::move(draft).finish());
      return std::optional(std::move(changed));
    };
    return (repairs_.*group).emplace_back(site_->operation->where, std::move(change), apply);
  }

  template <typename Operator, std::size_t kCount>
  Repair* offer_sibling(const Sibling<Operator> (&table)[kCount], Operator Operation::* field) {
    const auto* row = std::ranges::find(table, site_->operation->*field, &Sibling<Operator>::written);
    if (row == std::end(table)) return nullptr;
    return &offer("with " + name_in(table, row->meant) + " in place of " + name_in(table, row->written),
                  [field, row](Draft& draft) { draft.operation().*field = row->meant; });
  }

  void change_operator(const Operation& operation) {
    const Code code = operation.code;
    std::string name = name_in(kIntegerSiblings, code);
    offer_sibling(kIntegerSiblings, &Operation::code);
    if (code == Code::Real) {
      name = name_in(kRealSiblings, operation.op);
      if (name.empty()) name = "`" + std::string(info(operation.op).name) + "`";
      offer_sibling(kRealSiblings, &Operation::op);
    }
    if (code == Code::CmpI || code == Code::CmpF) {
      name = name_in(kComparisonSiblings, operation.comparison);
      Repair* repair = offer_sibling(kComparisonSiblings, &Operation::comparison);
      if (repair != nullptr) repair->needs_reference = code == Code::CmpF;
    }
    if (code == Code::DivSI) {
      offer("if this `//` rounds up", [](Draft& draft) {
        const std::vector<ValueId> in = draft.operation().operands;
        const ValueId slack = draft.emit(Code::SubI, in[1], draft.constant(1, in[1]));
        draft.operation().operands[0] = draft.emit(Code::AddI, in[0], slack);
      });
    }
    for (int axis = 0; (code == Code::ProgramId || code == Code::NumPrograms) && axis < 3; ++axis) {
      if (axis == operation.axis) continue;
      offer("with axis " + std::to_string(axis) + " of the grid",
            [axis](Draft& draft) { draft.operation().axis = axis; });
    }
    if (code == Code::Select) {
      offer("with the two choices swapped",
            [](Draft& draft) { std::swap(draft.operation().operands[1], draft.operation().operands[2]); });
    }
    if (code == Code::Transpose) name = "transposition";
    if (name.empty()) return;
    const bool is_ordered = code == Code::Real ? operation.op == Op::Sub || operation.op == Op::Div
                                               : code == Code::SubI || code == Code::CmpI || code == Code::CmpF;
    if (is_ordered) {
      offer("with the operands of " + name + " swapped",
            [](Draft& draft) { std::ranges::reverse(draft.operation().operands); });
    }
    for (const ValueId operand : operation.operands) {
      if (kernel_.types[operand] != kernel_.types[operation.results[0]]) continue;
      offer("without this " + name, [operand](Draft& draft) {
        draft.divert();
        draft.deliver(operand);
      });
    }
  }

  /// Calls `use` with each of the kernel's masks that is in scope, in each way that it fits the shape.
  void for_each_mask(const Shape& shape, const std::function<void(ValueId, const Shape&)>& use) const {
    for (const ValueId mask : site_->scope) {
      if (!masks_.contains(mask) || kernel_.types[mask].shape.empty() != shape.empty()) continue;
      for (const Shape& alignment : alignments(kernel_.types[mask].shape, shape)) use(mask, alignment);
    }
  }

  /// Padding is harmless until a fold takes it in. The first value at which masking it helps is where it went wrong.
  void mask_padding(const Operation& operation) {
    if (operation.results.size() != 1 || !folded_by_.contains(operation.results[0])) return;
    const ttir::Type& type = kernel_.types[operation.results[0]];
    if (type.shape.empty() || operation.operands.empty() || ttir::info(operation.code).family == ttir::Family::Layout)
      return;
    const Location& fold = folded_by_.at(operation.results[0])->where;
    for_each_mask(type.shape, [&](ValueId mask, const Shape& alignment) {
      for (const double fill : {0.0, -HUGE_VAL, HUGE_VAL}) {
        // A NaN's finding already names the line that made it, so its cause is the fold that lets it spread.
        const bool at_fold = fault_ == Fault::NaN && operation.code != Code::Load;
        const std::string text = "if the lanes outside " + name_of(mask) + " are " + refute::number_text(fill);
        const bool is_elsewhere = !at_fold && fold.line != operation.where.line;
        Repair& repair =
            offer(text + (is_elsewhere ? " here: they reach the reduction of line " + std::to_string(fold.line)
                                       : " in this reduction"),
                  [=](Draft& draft) {
                    const ValueId value = draft.divert();
                    const ValueId inside = draft.stretched(mask, alignment, type.shape);
                    const ValueId other = draft.constant(fill, value);
                    draft.deliver(draft.emit({.code = Code::Select, .operands = {inside, value, other}}, type));
                  });
        if (at_fold) repair.where = fold;
        repair.needs_reference = fault_ == Fault::WrongValue;
      }
    });
  }

  void change_structure(const Operation& operation) {
    if (ttir::is_access(operation.code)) tighten_mask(operation);
    if (operation.code == Code::For) accumulate(operation);
    if (operation.code == Code::MakeRange) offset_range(operation);
    if (operation.code == Code::Store && is_float(kernel_.types[operation.operands[1]].dtype)) {
      offer("if this store is an atomic sum", [](Draft& draft) {
        draft.operation().code = Code::Atomic;
        draft.operation().results = {draft.new_value(draft.type_of(draft.operation().operands[1]))};
      });
    }
    if (operation.code != Code::Select || fault_ != Fault::NaN) return;
    if (!is_float(kernel_.types[operation.results[0]].dtype) || kernel_.types[operation.results[0]].pointer) return;
    for (const std::size_t fallback : {1, 2}) {
      offer("if this choice also avoids the lanes that are NaN", [fallback](Draft& draft) {
        const ValueId value = draft.divert();
        const ttir::Type type = draft.type_of(value);
        const ValueId is_nan = draft.emit(
            {.code = Code::CmpF, .operands = {value, value}, .comparison = Comparison::Never, .unordered = true},
            {DType::Bool, false, type.shape});
        const ValueId other = draft.operation().operands[fallback];
        draft.deliver(draft.emit({.code = Code::Select, .operands = {is_nan, other, value}}, type));
      });
    }
  }

  void tighten_mask(const Operation& access) {
    const ttir::Type& pointer = kernel_.types[access.operands[0]];
    const std::size_t position = mask_position(access);
    const bool is_masked = access.operands.size() > position;
    for_each_mask(pointer.shape, [&](ValueId mask, const Shape& alignment) {
      Repair& repair = offer("if this access is also under " + name_of(mask), [=](Draft& draft) {
        const ValueId inside = draft.stretched(mask, alignment, pointer.shape);
        const ValueId both = is_masked ? draft.emit(Code::AndI, draft.operation().operands[position], inside) : inside;
        Operation& changed = draft.operation();
        changed.operands.resize(std::max(changed.operands.size(), position + 1));
        changed.operands[position] = both;
        if (changed.code == Code::Load && !is_masked) changed.operands.push_back(draft.constant(0, changed.results[0]));
      });
      repair.is_sweeping = true;
      repair.needs_reference = fault_ != Fault::OutOfBounds;
    });
  }

  /// A range that every program, or every iteration, takes from the start.
  void offset_range(const Operation& range) {
    const ttir::Type& type = kernel_.types[range.results[0]];
    const ttir::Type scalar{type.dtype, false, {}};
    const auto offer_start = [&](std::string change, const std::function<ValueId(Draft&)>& start) {
      offer(std::move(change), [=](Draft& draft) {
        const ValueId lanes = draft.divert();
        draft.deliver(draft.emit(Code::AddI, lanes, draft.stretched(start(draft), {1}, type.shape)));
      });
    };
    for (int axis = 0; axis < 3; ++axis) {
      if (launch_.grid[axis] == Term(1)) continue;
      offer_start("if this range starts at the program's own tile", [=](Draft& draft) {
        const ValueId id = draft.emit({.code = Code::ProgramId, .axis = axis}, scalar);
        return draft.emit(Code::MulI, id, draft.constant(static_cast<double>(type.shape[0]), id));
      });
    }
    for (const Operation* loop : flow_.operations()) {
      if (loop->code != Code::For) continue;
      const ValueId counter = loop->regions[0].arguments[0];
      if (std::ranges::count(site_->scope, counter) == 0 || kernel_.types[counter] != scalar) continue;
      offer_start("if this range starts at " + name_of(counter), [counter](Draft&) { return counter; });
    }
  }

  /// `total = part` in a loop, where `total += part` was meant.
  void accumulate(const Operation& loop) {
    const ttir::Region& body = loop.regions[0];
    for (std::size_t index = 0; index < body.yields.size(); ++index) {
      const ttir::Type& type = kernel_.types[body.yields[index]];
      const Operation* made = flow_.definition(body.yields[index]);
      if (made == nullptr || type.pointer || !is_float(type.dtype)) continue;
      for (const Op op : {Op::Add, Op::Max, Op::Min}) {
        const std::string change =
            "if this is joined with the earlier iterations' value by " + name_in(kRealSiblings, op);
        offer(change, [=](Draft& draft) {
          const ValueId joined = draft.new_value(type);
          ttir::Region& changed = draft.operation().regions[0];
          changed.operations.push_back({.code = Code::Real,
                                        .operands = {changed.arguments[index + 1], changed.yields[index]},
                                        .results = {joined},
                                        .op = op});
          changed.yields[index] = joined;
        }).where = made->where;
      }
    }
  }

  void change_operands(const Operation& operation) {
    const ttir::Family family = ttir::info(operation.code).family;
    if (family == ttir::Family::Layout || family == ttir::Family::Directive) return;
    for (std::size_t position = 0; position < operation.operands.size(); ++position) {
      const ValueId source = unstretched(flow_, operation.operands[position]);
      const ttir::Type& type = kernel_.types[source];
      const Operation* made = flow_.definition(source);
      const bool is_constant = made != nullptr && made->code == Code::Constant;
      const bool is_bound = operation.code == Code::CmpI || (operation.code == Code::For && position < 3);
      if (variables_.contains(source) || (is_constant && is_index(type))) use_other_variable(operation, position);
      if (is_constant && is_float(type.dtype)) use_other_constant(operation, position, *made);
      if (!is_index(type)) continue;
      if (operation.code == Code::AddPtr) scale_by_parameter(position);
      if (is_bound || is_constant || variables_.contains(source)) shift(position, is_bound);
      if (made != nullptr && made->code == Code::ProgramId && operation.code != Code::MulI) scale_by_tile(position);
    }
  }

  Repair& offer_operand(std::size_t position, std::string change, std::function<ValueId(Draft&, ValueId)> make,
                        Repairs KernelRepairs::* group = &KernelRepairs::operands) {
    const auto edit = [position, make = std::move(make)](Draft& draft) {
      draft.operation().operands[position] = make(draft, draft.operation().operands[position]);
    };
    return offer(std::move(change), edit, group);
  }

  void use_other_variable(const Operation& operation, std::size_t position) {
    const ValueId source = unstretched(flow_, operation.operands[position]);
    const ttir::Type& type = kernel_.types[operation.operands[position]];
    for (const ValueId other : site_->scope) {
      if (other == source || !variables_.contains(other) || kernel_.types[other] != kernel_.types[source]) continue;
      for (const Shape& alignment : alignments(kernel_.types[other].shape, type.shape)) {
        offer_operand(
            position, "with " + name_of(other) + " in place of " + name_of(source),
            [=](Draft& draft, ValueId) { return draft.stretched(other, alignment, type.shape); },
            used_.contains(other) || flow_.definition(other) != nullptr ? &KernelRepairs::operands
                                                                        : &KernelRepairs::forgotten);
      }
    }
  }

  void use_other_constant(const Operation& operation, std::size_t position, const Operation& constant) {
    for (const double value : {0.0, 1.0, -constant.real, -HUGE_VAL, HUGE_VAL}) {
      if (value == constant.real) continue;
      Repair& repair = offer_operand(
          position, "with " + refute::number_text(value) + " in place of " + refute::number_text(constant.real),
          [value](Draft& draft, ValueId old) { return draft.constant(value, old); }, &KernelRepairs::operations);
      // A loop's first values are set before it. Triton merges equal constants, and then keeps no line for them.
      if (operation.code == Code::For && constant.where.line != 0) repair.where = constant.where;
    }
  }

  void shift(std::size_t position, bool is_bound) {
    const ValueId operand = site_->operation->operands[position];
    const std::string subject = name_of(unstretched(flow_, operand));
    const auto add = [](Draft& draft, Code code, ValueId old, ValueId amount) {
      const Shape shape = draft.type_of(old).shape;
      return draft.emit(code, old, draft.stretched(amount, Shape(shape.size(), 1), shape));
    };
    for (const Code code : {Code::AddI, Code::SubI}) {
      offer_operand(position, "with " + subject + (code == Code::AddI ? " + 1" : " - 1"),
                    [code](Draft& draft, ValueId old) { return draft.emit(code, old, draft.constant(1, old)); });
    }
    // A bound between two positions may lack the difference of their lengths, as a causal mask often does.
    if (!is_bound || position != 1) return;
    std::vector<ValueId> sizes;
    for (std::size_t index = 0; index < launch_.arguments.size(); ++index) {
      const ValueId parameter = kernel_.body.arguments[index];
      const bool is_size = launch_.arguments[index].value.is(Op::Variable) &&
                           kernel_.types[parameter] == ttir::Type{kernel_.types[operand].dtype, false, {}};
      constexpr std::size_t kMostSizes = 4;
      if (is_size && sizes.size() < kMostSizes && std::ranges::count(site_->scope, parameter) != 0)
        sizes.push_back(parameter);
    }
    for (const ValueId more : sizes) {
      for (const ValueId less : sizes) {
        if (more == less) continue;
        offer_operand(
            position, "with " + name_of(more) + " - " + name_of(less) + " added to " + subject,
            [=](Draft& draft, ValueId old) { return add(draft, Code::SubI, add(draft, Code::AddI, old, more), less); });
      }
    }
  }

  void scale_by_parameter(std::size_t position) {
    const ttir::Type& type = kernel_.types[site_->operation->operands[position]];
    for (const ValueId stride : kernel_.body.arguments) {
      if (kernel_.types[stride] != ttir::Type{type.dtype, false, {}}) continue;
      const auto scaled = [=](Draft& draft, ValueId old) {
        return draft.emit(Code::MulI, old, draft.stretched(stride, Shape(type.shape.size(), 1), type.shape));
      };
      offer_operand(position, "if this offset is multiplied by " + name_of(stride), scaled,
                    used_.contains(stride) ? &KernelRepairs::operands : &KernelRepairs::forgotten);
    }
  }

  void scale_by_tile(std::size_t position) {
    for (const std::int64_t extent : tile_extents(kernel_)) {
      if (extent == 1) continue;
      offer_operand(
          position, "if the program's id is multiplied by " + std::to_string(extent),
          [extent](Draft& draft, ValueId old) {
            return draft.emit(Code::MulI, old, draft.constant(static_cast<double>(extent), old));
          },
          &KernelRepairs::operations);
    }
  }

  const program::Run& run_;
  std::size_t step_;
  Fault fault_;
  const program::Launch& launch_;
  const ttir::Kernel& kernel_;
  ttir::Flow flow_;
  std::set<ValueId> variables_;  ///< Parameters, and the values that one line makes and another uses.
  std::set<ValueId> masks_;      ///< Those of the accesses, and their parts.
  std::set<ValueId> used_;
  std::map<ValueId, const Operation*> folded_by_;  ///< By float: the first fold that it reaches.
  std::shared_ptr<const Site> site_;               ///< The one for which repairs are being listed.
  KernelRepairs repairs_;
};

}  // namespace

KernelRepairs kernel_repairs(const program::Run& run, std::size_t step, Fault fault) {
  return Repairer(run, step, fault).all();
}

}  // namespace trilift::blame
