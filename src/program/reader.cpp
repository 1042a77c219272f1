#include "program/reader.h"

#include <algorithm>
#include <map>
#include <unordered_map>

#include "program/aten/lowering.h"
#include "program/domain.h"
#include "program/launch.h"
#include "program/signature.h"
#include "program/steering.h"

namespace trilift::program {
namespace {

constexpr int kVersion = 1;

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

class RunReader {
 public:
  /// `conditions` hold wherever the run applies. `prefix` sets its allocations' names apart from another run's.
  RunReader(const Capture& capture, Kernels& kernels, const Terms& conditions, std::string prefix)
      : capture_(capture),
        kernels_(kernels),
        conditions_(conditions),
        prefix_(std::move(prefix)),
        expressions_(capture) {}

  Run read(const Field& field) {
    for (const Field& buffer : field["buffers"].items()) run_.buffers.push_back(read_buffer(buffer));
    for (const Field& output : field["outputs"].items()) run_.outputs.push_back(read_output(output));
    name_allocations();
    for (const Field& step : field["steps"].items()) read_step(step);
    return std::move(run_);
  }

 private:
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

  /// An allocation takes the name of the output that it holds, for the sake of messages.
  void name_allocations() {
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
      christen(run_.buffers[index], "tmp" + std::to_string(index));
    }
  }

  void read_step(const Field& field) {
    const std::string& kind = field["kind"].text();
    if (kind == "launch") {
      run_.steps.emplace_back(read_launch(field));
    } else if (kind == "item") {
      run_.steps.emplace_back(read_item(field));
    } else if (kind == "aten") {
      for (Assign& assign : aten::lower(read_call(field), run_, conditions_))
        run_.steps.emplace_back(std::move(assign));
    } else {
      field["kind"].reject("must be launch, aten or item");
    }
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
      if (!points_to(type.dtype, run_.buffers[buffer].dtype)) {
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
    const DType floats = float_type(field["arguments"], call.results);
    for (const auto& [name, argument] : field["arguments"].members()) {
      call.operands.emplace(name, read_operand(argument, floats));
    }
    return call;
  }

  const Capture& capture_;
  Kernels& kernels_;
  const Terms& conditions_;
  std::string prefix_;
  ExpressionReader expressions_;
  Run run_;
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

std::map<std::string, std::int64_t> read_sample(const Field& field, const Capture& capture) {
  std::map<std::string, std::int64_t> sample;
  for (const Symbol& symbol : capture.symbols) {
    const auto value = field.find(symbol.variable.name().c_str());
    if (!value || symbol.variable.sort() != Sort::Int || symbol.kind == Symbol::Kind::Data) continue;
    if (const auto number = value->integer().to_int()) sample.emplace(symbol.variable.name(), *number);
  }
  return sample;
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

}  // namespace

Capture read_capture(const nlohmann::json& capture) {
  const Field field(capture, "capture");
  if (field["format"].text() != "trilift-capture") field["format"].reject("must be \"trilift-capture\"");
  if (const Rational version = field["version"].integer(); version != Rational(kVersion)) {
    throw InputError("the capture has version " + version.text() + ", and this trilift reads version " +
                     std::to_string(kVersion) + "; capture the operator again");
  }
  Capture result = read_signature(field);
  result.name = field["target"]["name"].text();
  result.where = field["target"].location();
  result.has_reference = field.find("reference").has_value();
  for (const Field& note : field.items_at("notes")) result.notes.push_back(note.text());
  Kernels kernels(field["kernels"].items());
  for (const Field& regime : field["regimes"].items()) result.regimes.push_back(read_regime(regime, result, kernels));
  return result;
}

}  // namespace trilift::program
