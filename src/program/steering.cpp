#include "program/steering.h"

#include <algorithm>
#include <cmath>
#include <set>
#include <utility>

#include "program/blocks.h"
#include "term/evaluate.h"
#include "term/traverse.h"
#include "ttir/codes.h"
#include "ttir/flow.h"

namespace trilift::program {
namespace {

using ttir::Code;
using ttir::Operation;
using ttir::ValueId;
/// By their indices in the run.
using Buffers = std::set<std::size_t>;

constexpr const char* kNarrowed = "an index from a float that is first cast to a narrower float";

constexpr const char* kNotHeld = "an index from a float that is bounded by a number which its type cannot hold";

/// What the steps from some point of a run to its end do with indices that they make from the inputs' floats.
struct DataIndices {
  bool exist = false;
  std::set<DType> rounded_in;

  /// A term does not say in which type it rounds, so a check of `x * 5` in `f32` would pass for one of it in `f16`.
  void round_in(DType dtype, const Location& where) {
    rounded_in.insert(dtype);
    if (rounded_in.size() > 1)
      throw Unsupported("indices from floats that are computed and checked in different float types", where);
  }
};

/// Whether the type keeps the number between the same halves, since an index may be the nearest integer.
bool holds_as_bound(DType dtype, Term number) {
  const double exact = 2 * number.value().to_double();
  const double held = round_to(dtype, exact);
  return std::floor(held) == std::floor(exact) && std::ceil(held) == std::ceil(exact);
}

bool has_real_variable(Term term) { return std::ranges::count(term.variables(), Sort::Real, &Term::sort) > 0; }

bool has_access(const ttir::Region& region) {
  return std::ranges::any_of(region.operations, [](const Operation& operation) {
    return ttir::is_access(operation.code) || std::ranges::any_of(operation.regions, has_access);
  });
}

class LaunchSteering {
 public:
  explicit LaunchSteering(Launch& launch)
      : launch_(launch), kernel_(launch.kernel), flow_(*kernel_), is_data_(kernel_->types.size()) {}

  /// Follows the inputs' floats forward, into the kernel's values and the buffers that it stores to.
  void follow_data(Buffers& data) {
    for (std::size_t position = 0; position < launch_.arguments.size(); ++position) {
      const ValueId parameter = kernel_->body.arguments[position];
      is_data_[parameter] = is_real(parameter) && has_real_variable(launch_.arguments[position].value);
    }
    const auto is_data = [this](ValueId value) -> bool { return is_data_[value]; };
    for (bool changed = true; changed;) {
      const std::size_t buffers = data.size();
      changed = false;
      for (ValueId value = 0; value < is_data_.size(); ++value) {
        if (is_data_[value] || !is_real(value)) continue;
        // Floats that are drawn or decoded are as arbitrary as an input's.
        is_data_[value] = std::ranges::any_of(flow_.sources(value), is_data) || meets(buffers_read(value), data) ||
                          flow_.made_by(value, Code::Random) != nullptr ||
                          flow_.made_by(value, Code::BitCast) != nullptr;
        changed = changed || is_data_[value];
      }
      for (const Operation* operation : flow_.operations()) {
        if (ttir::writes_memory(operation->code) && is_data_[operation->operands[1]])
          data.merge(buffers_of(*operation));
      }
      changed = changed || data.size() != buffers;
    }
  }

  /// Follows addresses, masks and bounds backward, with what is stored to the `steering` buffers, and adds the buffers
  /// that those are loaded from. Returns whether it met arithmetic on the inputs' floats.
  bool follow_steering(Buffers& steering, DataIndices& indices) {
    bool by_data = false;
    std::set<const Operation*> flagged;
    std::set<const Operation*> on_data;
    std::vector<bool> reached(is_data_.size());
    std::vector<ValueId> roots = own_roots();
    const auto enter = [&](ValueId value) {
      if (reached[value]) return false;
      reached[value] = true;
      const Operation* operation = flow_.definition(value);
      if (operation == nullptr) return true;
      steering.merge(buffers_read(value));
      if (operation->code == Code::If) roots.push_back(operation->operands[0]);
      if (operation->code == Code::CmpF && (is_data_[operation->operands[0]] || is_data_[operation->operands[1]])) {
        // In `x > 1.0 / n` the threshold is a value like any other, unless it may be the range check of an index:
        // in `x <= n - 1` it can round up to `n`.
        by_data = by_data || is_computed(operation->operands);
        return indices.exist;
      }
      if (indices.exist) refuse_inexact_literal(*operation, value);
      if (!may_round(*operation, value)) return true;
      if (indices.exist && is_data_[value]) indices.round_in(kernel_->types[value].dtype, operation->where);
      by_data = by_data || is_data_[value];
      (is_data_[value] ? on_data : flagged).insert(operation);
      return !is_data_[value];
    };
    do {
      flow_.trace_back(std::exchange(roots, {}), enter);
      for (const Operation* operation : flow_.operations()) {
        if (ttir::writes_memory(operation->code) && !reached[operation->operands[1]] &&
            meets(buffers_of(*operation), steering))
          roots.push_back(operation->operands[1]);
      }
    } while (!roots.empty());

    for (std::size_t position = 0; position < launch_.arguments.size(); ++position) {
      const ValueId parameter = kernel_->body.arguments[position];
      // The launcher rounds a Python float to the parameter's type.
      const bool is_kept = is_data_[parameter] && kernel_->types[parameter].dtype == DType::F64;
      if (reached[parameter] && is_real(parameter) && !is_kept && std::ranges::count(launch_.steering, position) == 0 &&
          !launch_.arguments[position].value.variables().empty())
        launch_.steering.push_back(position);
    }
    if (!flagged.empty() || !on_data.empty()) {
      // Other launches share the kernel, and may use its results in other ways.
      auto copy = std::make_shared<ttir::Kernel>(*kernel_);
      set_flags(kernel_->body, copy->body, flagged, &Operation::steers);
      set_flags(kernel_->body, copy->body, on_data, &Operation::may_steer);
      launch_.kernel = std::move(copy);
    }
    return by_data;
  }

  /// Follows the floats that become indices as numbers, and not through a comparison, with what is stored to the
  /// `numeric` buffers, and adds the buffers that those are loaded from. A rounding on the way that leaves no trace in
  /// a term cannot be allowed for: `x.to(tl.float16)` takes 15.999 to 16.
  void refuse_hidden_rounding(Buffers& numeric, DataIndices& indices) const {
    std::vector<bool> reached(is_data_.size());
    std::vector<ValueId> roots = own_roots();
    const auto enter = [&](ValueId value) {
      const Operation* operation = flow_.definition(value);
      if (reached[value]) return false;
      reached[value] = true;
      indices.exist = indices.exist || is_data_[value];
      if (operation == nullptr) return true;
      numeric.merge(buffers_read(value));
      if (operation->code == Code::CmpF) return false;
      if (!may_round(*operation, value)) return true;
      if (operation->code == Code::Copy && is_data_[value]) throw Unsupported(kNarrowed, operation->where);
      if (operation->code == Code::Dot && !is_data_[value] &&
          kernel_->types[operation->operands[0]].dtype == DType::F32)
        throw Unsupported("an index from a dot of f32 tiles, which may be computed in TF32", operation->where);
      return !is_data_[value];
    };
    do {
      flow_.trace_back(std::exchange(roots, {}), enter);
      for (const Operation* operation : flow_.operations()) {
        if (!ttir::writes_memory(operation->code) || !meets(buffers_of(*operation), numeric)) continue;
        const ValueId stored = operation->operands[1];
        if (operation->code == Code::Atomic && operation->atomic == ttir::Atomic::Add && is_real(stored) &&
            !is_data_[stored])
          throw Unsupported("an index from an atomic sum of floats", operation->where);
        if (!reached[stored]) roots.push_back(stored);
      }
    } while (!roots.empty());
  }

 private:
  static bool meets(const Buffers& some, const Buffers& others) {
    return std::ranges::any_of(some, [&](std::size_t buffer) { return others.contains(buffer); });
  }

  [[nodiscard]] bool is_real(ValueId value) const {
    return !kernel_->types[value].pointer && is_float(kernel_->types[value].dtype);
  }

  [[nodiscard]] Buffers buffers_of(const Operation& access) const {
    Buffers buffers;
    for (const std::size_t position : flow_.parameters_behind(access.operands[0]))
      buffers.insert(launch_.arguments.at(position).buffer.value());
    return buffers;
  }

  /// Those that the value is loaded from, if a load defines it.
  [[nodiscard]] Buffers buffers_read(ValueId value) const {
    const Operation* operation = flow_.definition(value);
    return operation != nullptr && ttir::reads_memory(operation->code) ? buffers_of(*operation) : Buffers();
  }

  [[nodiscard]] bool may_round(const Operation& operation, ValueId result) const {
    if (!is_real(result)) return false;
    switch (operation.code) {
      case Code::Real:
        return can_round(operation.op);
      case Code::Copy:
        return precision_of(kernel_->types[result].dtype) < precision_of(kernel_->types[operation.operands[0]].dtype);
      case Code::Reduce:
      case Code::Scan:
        // On data the combiner's own operations tell a maximum from a sum. On indices only the whole can be checked.
        return !is_data_[result];
      default:
        return operation.code == Code::SIToFP || operation.code == Code::UIToFP || operation.code == Code::Dot;
    }
  }

  /// A literal is read as its shortest decimal, which for the `f32` 123456792 is 123456790.
  void refuse_inexact_literal(const Operation& operation, ValueId result) const {
    if (operation.code == Code::Constant && is_real(result) && std::isfinite(operation.real) &&
        std::abs(operation.real) > std::ldexp(1.0, precision_of(kernel_->types[result].dtype)))
      throw Unsupported(kNotHeld, operation.where);
  }

  /// Whether a step that may round went into one of the floats.
  [[nodiscard]] bool is_computed(const std::vector<ValueId>& values) const {
    bool found = false;
    flow_.trace_back(values, [&](ValueId value) {
      const Operation* operation = flow_.definition(value);
      found = found || (operation != nullptr && may_round(*operation, value));
      return !found && is_real(value);
    });
    return found;
  }

  [[nodiscard]] std::vector<ValueId> own_roots() const {
    std::vector<ValueId> roots;
    for (const Operation* operation : flow_.operations()) {
      const std::vector<ValueId>& in = operation->operands;
      if (ttir::is_access(operation->code)) {
        const std::size_t mask = operation->code == Code::Load ? 1 : 2;
        roots.push_back(in[0]);
        if (mask < in.size()) roots.push_back(in[mask]);
      }
      if (operation->code == Code::Gather) roots.push_back(in[1]);
      if (operation->code == Code::For) roots.insert(roots.end(), {in[0], in[1], in[2]});
      if (operation->code == Code::While) roots.push_back(operation->regions[0].yields[0]);
      if (operation->code == Code::If && std::ranges::any_of(operation->regions, has_access)) roots.push_back(in[0]);
    }
    return roots;
  }

  static void set_flags(const ttir::Region& original, ttir::Region& copy, const std::set<const Operation*>& flagged,
                        bool Operation::* flag) {
    for (std::size_t index = 0; index < original.operations.size(); ++index) {
      const Operation& operation = original.operations[index];
      copy.operations[index].*flag = flagged.contains(&operation);
      // A combiner runs on stand-ins for lanes, of which nothing can be shown. Its result is checked instead.
      if (ttir::info(operation.code).family == ttir::Family::Fold) continue;
      for (std::size_t inner = 0; inner < operation.regions.size(); ++inner)
        set_flags(operation.regions[inner], copy.operations[index].regions[inner], flagged, flag);
    }
  }

  Launch& launch_;
  std::shared_ptr<const ttir::Kernel> kernel_;  ///< As it was before any flag was set.
  ttir::Flow flow_;
  std::vector<bool> is_data_;  ///< By value: a float that depends on the inputs' floats.
};

class RunSteering {
 public:
  explicit RunSteering(Run& run) : run_(run) {
    for (std::size_t buffer = 0; buffer < run.buffers.size(); ++buffer) {
      if (run.buffers[buffer].is_argument && is_float(run.buffers[buffer].dtype)) data_.insert(buffer);
    }
  }

  [[nodiscard]] const Buffers& buffers() const { return steering_; }

  void mark() {
    std::vector<std::optional<LaunchSteering>> launches(run_.steps.size());
    std::vector<bool> on_data(run_.steps.size());
    until_settled([&] {
      for (std::size_t step = 0; step < run_.steps.size(); ++step) {
        if (auto* launch = std::get_if<Launch>(&run_.steps[step])) launches[step].emplace(*launch).follow_data(data_);
        if (const auto* assign = std::get_if<Assign>(&run_.steps[step])) on_data[step] = follow_data(*assign);
      }
    });
    until_settled([&] { follow_backward(launches, on_data); });
  }

 private:
  /// In a loop, a step also feeds those before it.
  void until_settled(const std::function<void()>& pass) {
    const bool has_loop = !loop_symbols(run_).empty();
    const auto state = [this] { return std::tuple(data_.size(), steering_.size(), numeric_.size(), indices_.exist); };
    for (bool again = true; again;) {
      const auto before = state();
      pass();
      again = has_loop && state() != before;
    }
  }

  void follow_backward(std::vector<std::optional<LaunchSteering>>& launches, const std::vector<bool>& on_data) {
    for (std::size_t step = run_.steps.size(); step-- > 0;) {
      if (auto& launch = launches[step]) {
        launch->refuse_hidden_rounding(numeric_, indices_);
        run_.steered_by_data = launch->follow_steering(steering_, indices_) || run_.steered_by_data;
      }
      if (auto* assign = std::get_if<Assign>(&run_.steps[step])) {
        follow_steering(*assign, on_data[step]);
        follow_numbers(*assign, on_data[step]);
        if (on_data[step]) refuse_rounded_checks(*assign);
      }
      // An integer that the wrapper reads may become a size or an offset.
      const auto* item = std::get_if<Item>(&run_.steps[step]);
      if (item != nullptr && item->symbol.sort() == Sort::Int) {
        steering_.insert(item->view.buffer);
        numeric_.insert(item->view.buffer);
      }
    }
  }

  [[nodiscard]] Buffers buffers_read(Term term) const {
    Buffers buffers;
    visit(term, [&](Term part) {
      if (part.is(Op::Load)) {
        const auto buffer = std::ranges::find(run_.buffers, part.name(), &Buffer::name);
        buffers.insert(static_cast<std::size_t>(buffer - run_.buffers.begin()));
      }
      return part.contains(Op::Load);
    });
    return buffers;
  }

  /// Returns whether the step reads the inputs' floats.
  bool follow_data(const Assign& assign) {
    const bool on_data =
        has_real_variable(assign.value) ||
        std::ranges::any_of(buffers_read(assign.value), [this](std::size_t buffer) { return data_.contains(buffer); });
    if (on_data && is_float(run_.buffers[assign.target.buffer].dtype)) data_.insert(assign.target.buffer);
    return on_data;
  }

  void follow_steering(Assign& assign, bool on_data) {
    const bool steers = steering_.contains(assign.target.buffer);
    // Each index that a step takes from a tensor is among what it requires to be in range.
    steering_.merge(buffers_read(assign.required));
    if (!steers) return;
    bool rounds = false;
    visit(assign.value, [&rounds](Term part) {
      rounds = rounds || (part.sort() == Sort::Real && can_round(part.op()));
      return part.involves_reals();
    });
    run_.steered_by_data = run_.steered_by_data || (on_data && rounds);
    assign.steers = !on_data && assign.value.involves_reals();
    if (!on_data || !rounds) steering_.merge(buffers_read(assign.value));
  }

  /// As `refuse_hidden_rounding`. PyTorch also rounds a scalar to the tensor's type: in `f16`, `clamp(0, 4095)` can
  /// give 4096. The verifier must show such a step's scalars exact.
  void follow_numbers(Assign& assign, bool on_data) {
    numeric_.merge(buffers_read(assign.required));
    if (!numeric_.contains(assign.target.buffer)) return;
    const DType dtype = run_.buffers[assign.target.buffer].dtype;
    indices_.exist = indices_.exist || (on_data && is_float(dtype));
    visit(assign.value, [&](Term part) {
      if (part.sort() == Sort::Bool || (on_data && part.sort() == Sort::Real && can_round(part.op()))) return false;
      const bool is_rounded = on_data && is_float(dtype) && part.sort() == Sort::Real;
      if (part.is(Op::Load)) {
        const auto source = std::ranges::find(run_.buffers, part.name(), &Buffer::name);
        numeric_.insert(static_cast<std::size_t>(source - run_.buffers.begin()));
        if (is_rounded && precision_of(dtype) < precision_of(source->dtype)) throw Unsupported(kNarrowed, assign.where);
      }
      if (is_rounded && is_cast_integer(part)) {
        if (part.contains(Op::Load)) throw Unsupported(kNotHeld, assign.where);
        assign.steers = true;
      }
      if (is_rounded && part.is_number() && !holds_as_bound(dtype, part)) throw Unsupported(kNotHeld, assign.where);
      return true;
    });
  }

  /// Unlike `floor(x)`, which is a float before and after.
  static bool is_cast_integer(Term term) {
    return term.is(Op::ToReal) && !(term.contains(Op::Load) && term[0].involves_reals());
  }

  /// A comparison may be the range check of an index, and PyTorch rounds its threshold to the tensor's type.
  void refuse_rounded_checks(const Assign& assign) {
    const DType dtype = run_.buffers[assign.target.buffer].dtype;
    if (!indices_.exist || !steering_.contains(assign.target.buffer)) return;
    const Buffers sources = buffers_read(assign.value);
    visit(assign.value, [&](Term part) {
      if (part.sort() != Sort::Real) return true;
      if (is_float(dtype)) {
        if (can_round(part.op())) indices_.round_in(dtype, assign.where);
        return true;
      }
      const auto rounds = [&](std::size_t source) {
        return is_float(run_.buffers[source].dtype) && !holds_as_bound(run_.buffers[source].dtype, part);
      };
      if (is_cast_integer(part) || (part.is_number() && std::ranges::any_of(sources, rounds)))
        throw Unsupported(kNotHeld, assign.where);
      return true;
    });
  }

  Run& run_;
  DataIndices indices_;
  Buffers data_;      ///< Those that may hold floats which depend on the inputs' floats.
  Buffers steering_;  ///< Those whose contents reach an address, a mask or a bound in a later step.
  Buffers numeric_;   ///< Those of them that do so as numbers, and not only through a comparison.
};

}  // namespace

void mark_steering(Run& run) { RunSteering(run).mark(); }

std::set<std::string> steering_arguments(Run run) {
  RunSteering steering(run);
  steering.mark();
  std::set<std::string> names;
  for (const std::size_t buffer : steering.buffers()) {
    if (run.buffers.at(buffer).is_argument) names.insert(run.buffers[buffer].name);
  }
  return names;
}

}  // namespace trilift::program
