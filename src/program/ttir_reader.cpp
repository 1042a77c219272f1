// A kernel's IR and a spec for each of its parameters, as a capture of one launch.

#include <algorithm>

#include "program/launch.h"
#include "program/reader.h"
#include "program/relations.h"
#include "program/signature.h"
#include "program/steering.h"
#include "ttir/flow.h"

namespace trilift::program {
namespace {

std::string type_text(const ttir::Type& type) {
  return (type.pointer ? "a pointer to " : "a scalar of type ") + std::string(dtype_name(type.dtype));
}

/// Adds the buffers and outputs for a tensor, and gives the buffer that the kernel receives.
std::size_t add_tensor(Run& run, const Capture& capture, const Argument& argument, ttir::ParameterUse use) {
  const Location& where = capture.where;
  const Term size = storage_size(capture, argument);
  const bool is_input = use.reads || !use.writes;
  run.buffers.push_back({argument.name, argument.dtype, size, is_input, where});
  if (!use.writes) return run.buffers.size() - 1;
  if (is_input) {
    run.buffers.push_back({argument.name + "'", argument.dtype, size, false, where});
    const Term cell = fresh("i");
    run.steps.emplace_back(Assign{.target = {run.buffers.size() - 1, 0, {size}, {1}},
                                  .axes = {cell},
                                  .value = load(argument.name, sort_of(argument.dtype), cell),
                                  .where = where});
  }
  run.outputs.push_back({run.buffers.back().name, View{run.buffers.size() - 1, 0, argument.shape, argument.strides}});
  if (is_input) run.outputs.back().name = argument.name + "_out";
  return run.buffers.size() - 1;
}

}  // namespace

Capture read_ttir(const nlohmann::json& ttir) {
  const Field field(ttir, "ttir");
  Capture capture = read_signature(field);
  const ExpressionReader expressions(capture);
  const auto kernel = std::make_shared<const ttir::Kernel>(ttir::parse(field["text"].text()));
  capture.name = kernel->name;
  capture.where = field.location();
  const std::vector<ttir::ParameterUse> uses = ttir::Flow(*kernel).parameter_uses();
  if (uses.size() != capture.arguments.size()) {
    throw InputError(kernel->name + " has " + std::to_string(uses.size()) + " parameters, but " +
                     std::to_string(capture.arguments.size()) + " specs were given");
  }

  Regime regime;
  Launch launch{.kernel = kernel, .grid = read_grid(field["grid"], expressions), .where = capture.where};
  const std::vector<Field> specs = field["arguments"].items();
  std::vector<Argument> inputs;
  for (std::size_t index = 0; index < uses.size(); ++index) {
    const Argument& argument = capture.arguments[index];
    const ttir::Type& type = kernel->types[kernel->body.arguments[index]];
    const bool is_scalar = argument.kind == Argument::Kind::Scalar && !type.pointer;
    if (argument.kind == Argument::Kind::Tensor && type.pointer && points_to(type.dtype, argument.dtype)) {
      launch.arguments.push_back({add_tensor(regime.target, capture, argument, uses[index]), 0});
    } else if (const auto value =
                   is_scalar ? read_scalar(specs[index]["value"], type.dtype, expressions) : std::nullopt) {
      launch.arguments.push_back({std::nullopt, *value});
      if (!is_float(type.dtype) && type.dtype != DType::Bool) {
        for (const Term bound : conjuncts(fits(*value, type.dtype))) regime.guard.push_back(bound);
      }
    } else {
      throw InputError(describe_parameter(*kernel, index) + " is " + type_text(type) +
                       ", which its spec is not; write " +
                       (type.pointer           ? std::string(dtype_name(type.dtype)) + "[N]"
                        : is_float(type.dtype) ? "real"
                                               : "N or int") +
                       ", for example");
    }
    if (uses[index].reads || !uses[index].writes) {
      inputs.push_back(argument);
    } else if (std::ranges::count(capture.assumptions, argument.name, &Assumption::tensor) > 0 ||
               is_related(capture, argument.name)) {
      throw InputError("an assumption names " + argument.name + ", which " + kernel->name + " never reads");
    }
  }
  if (regime.target.outputs.empty()) throw InputError(kernel->name + " stores to none of its parameters");
  regime.target.steps.emplace_back(std::move(launch));
  mark_steering(regime.target);
  capture.arguments = std::move(inputs);
  capture.regimes = {regime,
                     {.guard = {!all_of(regime.guard)},
                      .status = Regime::Status::Raises,
                      .reason = "an integer does not fit its parameter's type"}};
  return capture;
}

}  // namespace trilift::program
