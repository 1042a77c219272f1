#include "program/reader.h"

#include <algorithm>
#include <map>
#include <tuple>
#include <unordered_map>
#include <utility>

#include "program/aten/lowering.h"
#include "program/domain.h"
#include "program/family.h"
#include "program/launch.h"
#include "program/signature.h"
#include "program/steering.h"
#include "term/bits.h"

namespace trilift::program {
namespace {

constexpr int kVersion = 2;
constexpr int kDeepestBlock = 64;

/// The capture's kernels, each distinct text parsed once and only when a launch needs it.
class Kernels {
 public:
  explicit Kernels(std::vector<Field> fields) : fields_(std::move(fields)) {}

  std::shared_ptr<const ttir::Kernel> at(const Field& index) {
    const std::string& text = fields_[index.index(fields_.size())]["ir"].text();
    auto& kernel = parsed_[text];
    if (!kernel) kernel = std::make_shared<const ttir::Kernel>(ttir::parse(text));
    return kernel;
  }

 private:
  std::vector<Field> fields_;
  std::unordered_map<std::string_view, std::shared_ptr<const ttir::Kernel>> parsed_;
};

std::map<std::string, std::int64_t> read_sample(const Field& field, const Capture& capture) {
  std::map<std::string, std::int64_t> sample;
  for (const Symbol& symbol : capture.symbols) {
    const auto value = field.find(symbol.variable.name().c_str());
    if (!value || symbol.variable.sort() != Sort::Int || symbol.kind == Symbol::Kind::Data) continue;
    if (const auto number = value->integer().to_int()) sample.emplace(symbol.variable.name(), *number);
  }
  return sample;
}

Configs read_configs(const Field& owner) {
  Configs configs;
  for (const auto& [label, config] : owner["configs"].members()) configs[label] = config.dump();
  return configs;
}

class RunReader {
 public:
  /// `conditions` hold wherever the run applies. `prefix` sets its allocations' names apart from another run's,
  /// and is empty for the target.
  RunReader(const Capture& capture, Kernels& kernels, Terms conditions, std::string prefix)
      : capture_(capture),
        kernels_(kernels),
        conditions_(std::move(conditions)),
        prefix_(std::move(prefix)),
        expressions_(capture) {}

  Run read(const Field& field) {
    begin(field);
    while (next_ < steps_.size()) read_step(steps_.size());
    return std::move(run_);
  }

  /// Reads a member of the family, with all the variants of each launch in place of its own.
  void read(const Field& member, const Field& field, Family& family) {
    begin(member["target"]);
    const std::vector<Field> spans = member["spans"].items();
    const std::vector<Field> launches = field["launches"].items();
    if (spans.size() != launches.size()) member["spans"].reject("must have one for each launch of the family");
    std::vector<std::vector<Variant>> variants;
    std::vector<std::vector<std::size_t>> edges;
    for (std::size_t index = 0; index < spans.size(); ++index) {
      const std::vector<Field> ends = spans[index].items();
      if (ends.size() != 2) spans[index].reject("must be two positions");
      const std::size_t first = ends[0].index(steps_.size());
      const std::size_t last = ends[1].index(steps_.size() + 1);
      if (first < next_ || last <= first) spans[index].reject("must follow the one before");
      while (next_ < first) read_step(first);
      edges.push_back({run_.steps.size()});
      variants.emplace_back();
      for (const Field& variant : launches[index].items()) {
        variants.back().push_back(read_variant(variant));
        edges.back().push_back(run_.steps.size());
      }
      if (variants.back().empty()) launches[index].reject("must have a variant");
      next_ = last;
    }
    while (next_ < steps_.size()) read_step(steps_.size());
    const auto is_plain = [](const Step& step) {
      return std::holds_alternative<Assign>(step) || std::holds_alternative<Launch>(step) ||
             std::holds_alternative<Item>(step);
    };
    if (!std::ranges::all_of(run_.steps, is_plain)) member["family"].reject("must not be of a run with a loop");
    // What steers in any combination steers in the run that has every variant.
    mark_steering(run_);
    set_apart(variants, edges, family);
  }

 private:
  void begin(const Field& field) {
    for (const Field& buffer : field["buffers"].items()) run_.buffers.push_back(read_buffer(buffer));
    for (const Field& output : field["outputs"].items()) run_.outputs.push_back(read_output(output));
    name_allocations(field["buffers"].items());
    for (const Symbol& symbol : capture_.symbols) {
      if (symbol.kind == Symbol::Kind::Data) unread_.push_back(symbol.variable);
    }
    steps_ = field["steps"].items();
  }

  /// Its steps go to the end of the run.
  Variant read_variant(const Field& field) {
    Variant variant{.guard = expressions_.conditions(field["guard"]),
                    .sample = read_sample(field["sample"], capture_),
                    .configs = read_configs(field),
                    .tuning = field.flag("tuning")};
    const auto outside = std::tuple(steps_, conditions_);
    steps_ = field["steps"].items();
    conditions_.insert(conditions_.end(), variant.guard.begin(), variant.guard.end());
    for (next_ = 0; next_ < steps_.size();) {
      const Field kind = steps_[next_]["kind"];
      if (kind.text() != "launch" && kind.text() != "aten") kind.reject("must be launch or aten");
      read_step(steps_.size());
    }
    std::tie(steps_, conditions_) = outside;
    return variant;
  }

  /// Moves each variant's steps, which lie between two of the `edges`, out of the run.
  void set_apart(std::vector<std::vector<Variant>>& variants, const std::vector<std::vector<std::size_t>>& edges,
                 Family& family) {
    const std::vector<Step> all = std::exchange(run_.steps, {});
    const auto at = [&all](std::size_t position) { return all.begin() + static_cast<std::ptrdiff_t>(position); };
    std::size_t done = 0;
    for (std::size_t index = 0; index < variants.size(); ++index) {
      run_.steps.insert(run_.steps.end(), at(done), at(edges[index].front()));
      Slot& slot = family.slots.emplace_back(Slot{.position = run_.steps.size()});
      for (std::size_t own = 0; own < variants[index].size(); ++own) {
        Variant& variant = variants[index][own];
        variant.steps.assign(at(edges[index][own]), at(edges[index][own + 1]));
        for (const Step& step : variant.steps) {
          if (const auto* launch = std::get_if<Launch>(&step))
            variant.limit = variant.limit && grid_limit(capture_, launch->grid);
        }
        slot.variants.push_back(std::make_shared<const Variant>(std::move(variant)));
      }
      done = edges[index].back();
    }
    run_.steps.insert(run_.steps.end(), at(done), all.end());
    family.shared.target = std::move(run_);
  }

  [[nodiscard]] Buffer read_buffer(const Field& field) const {
    Buffer buffer{
        .dtype = read_dtype(field["dtype"]), .size = expressions_.integer(field["size"]), .where = field.location()};
    const auto name = field.find("argument");
    if (!name) return buffer;
    const auto argument = std::ranges::find(capture_.arguments, name->text(), &Argument::name);
    if (argument == capture_.arguments.end() || argument->kind != Argument::Kind::Tensor)
      name->reject("names no tensor");
    if (argument->dtype != buffer.dtype) field.reject("must have its argument's dtype");
    if (std::ranges::count(run_.buffers, name->text(), &Buffer::name) > 0) name->reject("has a buffer already");
    buffer.name = argument->name;
    buffer.is_argument = true;
    // The spec defines the storage. The front end's own figure may be simplified under the regime's guard.
    buffer.size = storage_size(capture_, *argument);
    return buffer;
  }

  [[nodiscard]] Output read_output(const Field& field) const {
    Output output{.name = field["name"].text()};
    if (const auto view = field.find("view")) output.view = read_view(*view);
    if (const auto source = field.find("gradient_of")) output.gradient_of = source->text();
    return output;
  }

  [[nodiscard]] View read_view(const Field& field) const {
    View view{field["buffer"].index(run_.buffers.size()), expressions_.integer(field["offset"]),
              expressions_.integers(field["shape"]), expressions_.integers(field["strides"])};
    if (view.shape.size() != view.strides.size()) field.reject("must have one stride for each size");
    return view;
  }

  /// An allocation takes the name of the output or the variable that it holds, for the sake of messages.
  void name_allocations(const std::vector<Field>& fields) {
    const auto christen = [&](Buffer& buffer, const std::string& wish) {
      if (!buffer.name.empty()) return;
      std::string name = prefix_ + wish;
      while (name.empty() || std::ranges::count(run_.buffers, name, &Buffer::name) > 0 ||
             std::ranges::count(capture_.arguments, name, &Argument::name) > 0) {
        name += "'";
      }
      buffer.name = name;
    };
    for (const Output& output : run_.outputs) {
      if (output.view) christen(run_.buffers[output.view->buffer], output.name);
    }
    for (std::size_t index = 0; index < run_.buffers.size(); ++index) {
      const auto variable = fields[index].find("carries");
      christen(run_.buffers[index], variable ? variable->text() : "tmp" + std::to_string(index));
    }
  }

  /// Reads the next step, with its blocks, which may reach as far as `end`.
  void read_step(std::size_t end) {
    const Field& field = steps_[next_++];
    const std::string& kind = field["kind"].text();
    if (kind == "launch") {
      Launch launch = read_launch(field);
      if (depth_ > 0) limit(grid_limit(capture_, launch.grid));
      run_.steps.emplace_back(std::move(launch));
    } else if (kind == "item") {
      const Item item = read_item(field);
      run_.steps.emplace_back(item);
      std::erase(unread_, item.symbol);
      for (const Term waiting : std::exchange(limits_, {})) limit(waiting);
    } else if (kind == "loop") {
      read_loop(field, end);
    } else if (kind == "branch") {
      read_branch(field, end);
    } else if (kind == "stop") {
      const auto failure = field.flag("raises") ? Check::Failure::Raises : Check::Failure::Unsupported;
      run_.steps.emplace_back(Check{boolean(false), failure, field["reason"].text(), field.location()});
    } else if (kind == "aten") {
      for (Assign& assign : aten::lower(read_call(field), run_, conditions_))
        run_.steps.emplace_back(std::move(assign));
    } else {
      field["kind"].reject("must be launch, aten, item, loop, branch or stop");
    }
  }

  void read_loop(const Field& field, std::size_t end) {
    Repeat loop{expressions_.integer(field["counter"]), expressions_.integer(field["count"]), {}, field.location()};
    if (std::erase(unread_, loop.counter) == 0) field["counter"].reject("must be a data symbol that has no value yet");
    // The limits on the body's allocations and grids are taken to be met, which they need not be if it never runs.
    run_.steps.emplace_back(
        Check{loop.count >= 1, Check::Failure::Unsupported, "a loop with no iterations", loop.where});
    const std::size_t position = run_.steps.size();
    run_.steps.emplace_back(loop);
    loop.body = read_block(field["body"], in_range(loop.counter, loop.count), end);
    unread_.push_back(loop.counter);
    run_.steps[position] = std::move(loop);
  }

  void read_branch(const Field& field, std::size_t end) {
    Branch branch{.condition = expressions_.condition(field["condition"]), .where = field.location()};
    const std::size_t position = run_.steps.size();
    run_.steps.emplace_back(branch);
    branch.then = read_block(field["then"], branch.condition, end);
    branch.otherwise = read_block(field["otherwise"], !branch.condition, end);
    run_.steps[position] = std::move(branch);
  }

  Block read_block(const Field& field, Term condition, std::size_t end) {
    if (depth_ == kDeepestBlock) field.reject("is nested too deeply");
    const std::size_t last = next_ + field["steps"].index(end - next_ + 1);
    const auto outside = std::tuple(conditions_, depth_, unread_, limits_);
    conditions_.push_back(condition);
    ++depth_;
    limits_.clear();
    Block block;
    for (const Field& local : field["buffers"].items()) {
      const Buffer& buffer = run_.buffers[block.locals.emplace_back(local.index(run_.buffers.size()))];
      if (buffer.is_argument) local.reject("must not hold an argument");
      limit(buffer.size <= integer(capture_.max_elements));
    }
    while (next_ < last) read_step(last);
    std::tie(conditions_, depth_, unread_, limits_) = outside;
    block.end = run_.steps.size();
    return block;
  }

  /// Within a block, adds one of the domain's limits on the target, as soon as its symbols have values.
  void limit(Term condition) {
    if (!prefix_.empty() || condition.is_true()) return;
    if (condition.mentions_any(unread_)) return limits_.push_back(condition);
    const auto is_known = [condition](Term known) { return known == condition; };
    if (std::ranges::any_of(conditions_, is_known)) return;
    conditions_.push_back(condition);
    run_.steps.emplace_back(Check{condition, Check::Failure::OverLimit});
  }

  Launch read_launch(const Field& field) {
    Launch launch{.kernel = kernels_.at(field["kernel"]),
                  .grid = read_grid(field["grid"], expressions_),
                  .where = field.location()};
    const ttir::Kernel& kernel = *launch.kernel;
    const std::vector<Field> arguments = field["arguments"].items();
    if (arguments.size() != kernel.body.arguments.size()) field.reject("must have an argument for each parameter");
    for (std::size_t index = 0; index < arguments.size(); ++index) {
      const Field& argument = arguments[index];
      const ttir::Type& type = kernel.types[kernel.body.arguments[index]];
      if (!type.pointer) {
        const auto value = read_scalar(argument["value"], type.dtype, expressions_);
        if (!value) throw Unsupported("a real value for " + describe_parameter(kernel, index), launch.where);
        launch.arguments.push_back({std::nullopt, *value});
        continue;
      }
      const std::size_t buffer = argument["buffer"].index(run_.buffers.size());
      if (!same_size(type.dtype, run_.buffers[buffer].dtype)) {
        throw Unsupported(describe_parameter(kernel, index) + " reads " +
                              std::string(dtype_name(run_.buffers[buffer].dtype)) + " memory as " +
                              std::string(dtype_name(type.dtype)),
                          launch.where);
      }
      launch.arguments.push_back({buffer, expressions_.integer(argument["offset"])});
    }
    return launch;
  }

  [[nodiscard]] Item read_item(const Field& field) const {
    const Item item{expressions_.value(field["symbol"]), read_view(field["view"]), field.location()};
    const auto symbol = std::ranges::find(capture_.symbols, item.symbol, &Symbol::variable);
    if (symbol == capture_.symbols.end() || symbol->kind != Symbol::Kind::Data)
      field["symbol"].reject("names no data symbol");
    if (item.symbol.sort() != sort_of(run_.buffers[item.view.buffer].dtype))
      field.reject("must have its symbol's sort");
    return item;
  }

  /// The type to which PyTorch rounds the call's Python floats. It computes in f32 for the shorter types.
  [[nodiscard]] DType float_type(const Field& arguments, const std::vector<View>& results) const {
    const auto dtype_of = [&](const View& view) { return run_.buffers[view.buffer].dtype; };
    if (!results.empty() && is_float(dtype_of(results[0]))) return std::max(dtype_of(results[0]), DType::F32);
    DType widest = DType::F32;
    for (const auto& [name, argument] : arguments.members()) {
      const auto view = argument.is_null() ? std::nullopt : argument.find("view");
      if (view) widest = std::max(widest, dtype_of(read_view(*view)));
    }
    return widest;
  }

  [[nodiscard]] aten::Operand read_operand(const Field& field, DType floats) const {
    if (field.is_null()) return {};
    if (const auto view = field.find("view")) return {read_view(*view)};
    if (const auto value = field.find("value")) return {expressions_.value(*value, floats)};
    if (const auto dtype = field.find("dtype")) return {dtype->text()};
    if (const auto text = field.find("text")) return {text->text()};
    std::vector<aten::Operand> items;
    for (const Field& item : field["list"].items()) {
      if (!item.is_null() && item.find("list")) item.reject("must not be a list");
      items.push_back(read_operand(item, floats));
    }
    return {items};
  }

  [[nodiscard]] aten::Invocation read_call(const Field& field) const {
    aten::Invocation call{.op = field["op"].text(), .where = field.location()};
    for (const Field& result : field["results"].items()) call.results.push_back(read_view(result));
    for (const Argument& argument : capture_.arguments) {
      if (argument.garbage) call.garbage.insert(argument.name);
    }
    const DType floats = float_type(field["arguments"], call.results);
    for (const auto& [name, argument] : field["arguments"].members()) {
      call.operands.emplace(name, read_operand(argument, floats));
    }
    return call;
  }

  const Capture& capture_;
  Kernels& kernels_;
  Terms conditions_;
  std::string prefix_;
  ExpressionReader expressions_;
  Run run_;
  std::vector<Field> steps_;
  std::size_t next_ = 0;  ///< Among `steps_`.
  int depth_ = 0;         ///< Of the block that is being read.
  Terms unread_;          ///< The data symbols that have no value yet.
  Terms limits_;          ///< Those on that block's allocations that wait for such a symbol.
};

Regime::Status read_status(const Field& field) {
  static const std::map<std::string, Regime::Status> statuses = {{"ok", Regime::Status::Ok},
                                                                 {"raises", Regime::Status::Raises},
                                                                 {"unsupported", Regime::Status::Unsupported},
                                                                 {"unknown", Regime::Status::Unknown}};
  const auto status = statuses.find(field.text());
  if (status == statuses.end()) field.reject("must be ok, raises, unsupported or unknown");
  return status->second;
}

Regime read_regime(const Field& field, const Capture& capture, Kernels& kernels) {
  Regime regime{.guard = ExpressionReader(capture).conditions(field["guard"]),
                .status = read_status(field["status"]),
                .tuning = field.flag("tuning")};
  if (const auto sample = field.find("sample")) regime.sample = read_sample(*sample, capture);
  if (const auto config = field.find("config")) regime.config = config->dump();
  if (regime.status != Regime::Status::Ok) {
    regime.reason = field["reason"].text();
    return regime;
  }
  const Terms conditions = conditions_of(capture, regime);
  try {
    regime.target = RunReader(capture, kernels, conditions, "").read(field["target"]);
    // A reference says what is meant, so its floats are read as exact wherever they go.
    mark_steering(regime.target);
    if (capture.has_reference) {
      regime.reference = RunReader(capture, kernels, conditions, "reference.").read(field["reference"]);
    }
  } catch (const Unsupported& unsupported) {
    regime.status = Regime::Status::Unsupported;
    regime.reason = unsupported.what();
    regime.target = {};
  }
  return regime;
}

/// Gives the members their family. One that is in doubt in any member says nothing, and so leaves a gap.
void read_family(const Field& field, const std::vector<std::size_t>& members, const std::vector<Field>& regimes,
                 Capture& capture, Kernels& kernels) {
  const auto is_ok = [&](std::size_t index) { return capture.regimes[index].status == Regime::Status::Ok; };
  if (members.empty() || !std::ranges::all_of(members, is_ok)) return;
  const auto family = std::make_shared<Family>(Family{.configs = read_configs(field)});
  Regime& shared = family->shared;
  shared = {.guard = ExpressionReader(capture).conditions(field["guard"]),
            .sample = capture.regimes[members[0]].sample,
            .tuning = field.flag("tuning")};
  const Terms conditions = conditions_of(capture, shared);
  const Field& member = regimes[members[0]];
  try {
    RunReader(capture, kernels, conditions, "").read(member, field, *family);
    if (capture.has_reference)
      shared.reference = RunReader(capture, kernels, conditions, "reference.").read(member["reference"]);
  } catch (const Unsupported& unsupported) {
    // The members stay plain regimes, and may be all that the family stands for.
    const ExpressionReader expressions(capture);
    Terms extent = shared.guard;
    for (const Field& launch : field["launches"].items()) {
      Terms guards;
      for (const Field& variant : launch.items()) guards.push_back(all_of(expressions.conditions(variant["guard"])));
      extent.push_back(any_of(guards));
    }
    Terms recorded;
    for (const std::size_t index : members) recorded.push_back(all_of(capture.regimes[index].guard));
    if (uncovered(capture, recorded, extent, true).answer != smt::Answer::Unsatisfiable)
      capture.regimes.push_back({shared.guard, Regime::Status::Unsupported, unsupported.what()});
    return;
  }
  for (const std::size_t index : members) capture.regimes[index].family = family;
}

}  // namespace

Capture read_capture(const nlohmann::json& capture) {
  const Field field(capture, "capture");
  if (field["format"].text() != "trilift-capture") field["format"].reject("must be \"trilift-capture\"");
  if (const Rational version = field["version"].integer(); version < Rational(1) || version > Rational(kVersion)) {
    throw InputError("the capture has version " + version.text() + ", and this trilift reads versions 1 to " +
                     std::to_string(kVersion) + "; capture the operator again");
  }
  Capture result = read_signature(field);
  result.name = field["target"]["name"].text();
  result.where = field["target"].location();
  result.has_reference = field.find("reference").has_value();
  for (const Field& note : field.items_at("notes")) result.notes.push_back(note.text());
  Kernels kernels(field["kernels"].items());
  const std::vector<Field> regimes = field["regimes"].items();
  const std::vector<Field> families = field.items_at("families");
  std::vector<std::vector<std::size_t>> members(families.size());
  for (const Field& regime : regimes) {
    if (const auto family = regime.find("family"))
      members[family->index(families.size())].push_back(result.regimes.size());
    result.regimes.push_back(read_regime(regime, result, kernels));
  }
  for (std::size_t index = 0; index < families.size(); ++index)
    read_family(families[index], members[index], regimes, result, kernels);
  return result;
}

}  // namespace trilift::program
