#include "program/steering.h"

#include <algorithm>
#include <set>
#include <utility>

#include "program/blocks.h"
#include "program/float_flow.h"
#include "program/hidden_rounding.h"
#include "term/traverse.h"
#include "ttir/codes.h"

namespace trilift::program {
namespace {

using ttir::Code;
using ttir::Operation;
using ttir::ValueId;

void set_flags(const ttir::Region& original, ttir::Region& copy, const std::set<const Operation*>& flagged,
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

/// Follows addresses, masks and bounds backward, with what is stored to the `steering` buffers, and adds the buffers
/// that those are loaded from. Returns whether it met arithmetic on the inputs' floats.
bool mark_launch(Launch& launch, const FloatFlow& floats, Buffers& steering, HiddenRounding& rounding) {
  bool by_data = false;
  std::set<const Operation*> flagged;
  std::set<const Operation*> on_data;
  std::vector<bool> reached(floats.kernel().types.size());
  std::vector<ValueId> roots = floats.own_roots();
  const auto enter = [&](ValueId value) {
    if (reached[value]) return false;
    reached[value] = true;
    const Operation* operation = floats.flow().definition(value);
    if (operation == nullptr) return true;
    steering.merge(floats.buffers_read(value));
    if (operation->code == Code::If) roots.push_back(operation->operands[0]);
    if (operation->code == Code::CmpF &&
        (floats.is_data(operation->operands[0]) || floats.is_data(operation->operands[1]))) {
      // In `x > 1.0 / n` the threshold is a value like any other, unless it may be the range check of an index:
      // in `x <= n - 1` it can round up to `n`.
      by_data = by_data || floats.is_computed(operation->operands);
      return rounding.has_data_indices();
    }
    rounding.refuse_rounded_check(floats, *operation, value);
    if (!floats.may_round(*operation, value)) return true;
    by_data = by_data || floats.is_data(value);
    (floats.is_data(value) ? on_data : flagged).insert(operation);
    return !floats.is_data(value);
  };
  do {
    floats.flow().trace_back(std::exchange(roots, {}), enter);
    for (const Operation* operation : floats.flow().operations()) {
      if (ttir::writes_memory(operation->code) && !reached[operation->operands[1]] &&
          meets(floats.buffers_of(*operation), steering))
        roots.push_back(operation->operands[1]);
    }
  } while (!roots.empty());

  for (std::size_t position = 0; position < launch.arguments.size(); ++position) {
    const ValueId parameter = floats.kernel().body.arguments[position];
    // The launcher rounds a Python float to the parameter's type.
    const bool is_kept = floats.is_data(parameter) && floats.kernel().types[parameter].dtype == DType::F64;
    if (reached[parameter] && floats.is_real(parameter) && !is_kept &&
        std::ranges::count(launch.steering, position) == 0 && !launch.arguments[position].value.variables().empty())
      launch.steering.push_back(position);
  }
  if (!flagged.empty() || !on_data.empty()) {
    // Other launches share the kernel, and may use its results in other ways.
    auto copy = std::make_shared<ttir::Kernel>(floats.kernel());
    set_flags(floats.kernel().body, copy->body, flagged, &Operation::steers);
    set_flags(floats.kernel().body, copy->body, on_data, &Operation::may_steer);
    launch.kernel = std::move(copy);
  }
  return by_data;
}

class RunSteering {
 public:
  explicit RunSteering(Run& run) : run_(run), rounding_(run) {
    for (std::size_t buffer = 0; buffer < run.buffers.size(); ++buffer) {
      if (run.buffers[buffer].is_argument && is_float(run.buffers[buffer].dtype)) data_.insert(buffer);
    }
  }

  [[nodiscard]] const Buffers& buffers() const { return steering_; }

  void mark() {
    std::vector<std::optional<FloatFlow>> launches(run_.steps.size());
    std::vector<bool> on_data(run_.steps.size());
    until_settled([&] {
      for (std::size_t step = 0; step < run_.steps.size(); ++step) {
        if (const auto* launch = std::get_if<Launch>(&run_.steps[step])) launches[step].emplace(*launch, data_);
        if (const auto* assign = std::get_if<Assign>(&run_.steps[step])) on_data[step] = follow_data(*assign);
      }
    });
    until_settled([&] { follow_backward(launches, on_data); });
  }

 private:
  /// In a loop, a step also feeds those before it.
  void until_settled(const std::function<void()>& pass) {
    const bool has_loop = !loop_symbols(run_).empty();
    const auto state = [this] { return std::tuple(data_.size(), steering_.size(), rounding_.progress()); };
    for (bool again = true; again;) {
      const auto before = state();
      pass();
      again = has_loop && state() != before;
    }
  }

  void follow_backward(const std::vector<std::optional<FloatFlow>>& launches, const std::vector<bool>& on_data) {
    for (std::size_t step = run_.steps.size(); step-- > 0;) {
      if (const auto& floats = launches[step]) {
        rounding_.follow(*floats);
        if (mark_launch(std::get<Launch>(run_.steps[step]), *floats, steering_, rounding_)) run_.steered_by_data = true;
      }
      if (auto* assign = std::get_if<Assign>(&run_.steps[step])) {
        follow_steering(*assign, on_data[step]);
        rounding_.follow(*assign, on_data[step]);
        if (on_data[step] && steering_.contains(assign->target.buffer)) rounding_.refuse_rounded_check(*assign);
      }
      // An integer that the wrapper reads may become a size or an offset.
      const auto* item = std::get_if<Item>(&run_.steps[step]);
      if (item != nullptr && item->symbol.sort() == Sort::Int) {
        steering_.insert(item->view.buffer);
        rounding_.follow(*item);
      }
    }
  }

  /// Returns whether the step reads the inputs' floats.
  bool follow_data(const Assign& assign) {
    const bool on_data = has_real_variable(assign.value) ||
                         std::ranges::any_of(buffers_read(run_, assign.value),
                                             [this](std::size_t buffer) { return data_.contains(buffer); });
    if (on_data && is_float(run_.buffers[assign.target.buffer].dtype)) data_.insert(assign.target.buffer);
    return on_data;
  }

  void follow_steering(Assign& assign, bool on_data) {
    const bool steers = steering_.contains(assign.target.buffer);
    // Each index that a step takes from a tensor is among what it requires to be in range.
    steering_.merge(buffers_read(run_, assign.required));
    if (!steers) return;
    bool rounds = false;
    visit(assign.value, [&rounds](Term part) {
      rounds = rounds || (part.sort() == Sort::Real && can_round(part.op()));
      return part.involves_reals();
    });
    run_.steered_by_data = run_.steered_by_data || (on_data && rounds);
    assign.steers = !on_data && assign.value.involves_reals();
    if (!on_data || !rounds) steering_.merge(buffers_read(run_, assign.value));
  }

  Run& run_;
  HiddenRounding rounding_;
  Buffers data_;      ///< Those that may hold floats which depend on the inputs' floats.
  Buffers steering_;  ///< Those whose contents reach an address, a mask or a bound in a later step.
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
