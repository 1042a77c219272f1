#include <algorithm>
#include <cmath>
#include <nlohmann/json.hpp>

#include "report/equations.h"
#include "report/explanation.h"
#include "report/prose.h"
#include "report/report.h"
#include "report/torch.h"

namespace trilift::report {
namespace {

using Json = nlohmann::ordered_json;

Json real_json(double value) {
  if (std::isnan(value)) return "nan";
  if (std::isinf(value)) return value > 0 ? "inf" : "-inf";
  return value;
}

Json text_or_null(const std::string& text) { return text.empty() ? Json() : Json(text); }

Json values_json(const refute::Input& input, std::size_t axis = 0, std::size_t offset = 0) {
  if (axis == input.shape.size()) {
    const Number& value = input.values.at(offset);
    if (input.dtype == DType::Bool) return value.integer != 0;
    return is_float(input.dtype) ? real_json(value.real) : Json(value.integer);
  }
  Json list = Json::array();
  const auto extent = static_cast<std::size_t>(input.shape[axis]);
  for (std::size_t index = 0; index < extent; ++index)
    list.push_back(values_json(input, axis + 1, offset * extent + index));
  return list;
}

/// The values that an input has in a finding that is not listed, without nesting.
Json pattern_json(refute::Input input) {
  if (input.is_tensor) input.shape = {std::ssize(input.values)};
  return values_json(input);
}

void add_inputs(Json& json, const refute::Finding& finding) {
  Json inputs = Json::object();
  Json patterns = Json::object();
  Json strides = Json::object();
  Json gradients = Json::array();
  Json gradient_strides = Json::array();
  bool strided_gradients = false;
  for (const refute::Input& input : finding.inputs) {
    if (!finding.listed) patterns[input.name] = pattern_json(input);
    if (input.incoming_gradient) {
      if (finding.listed) gradients.push_back(values_json(input));
      gradient_strides.push_back(input.strides.empty() ? Json() : Json(input.strides));
      strided_gradients = strided_gradients || !input.strides.empty();
    } else {
      if (finding.listed) inputs[input.name] = values_json(input);
      if (!input.strides.empty()) strides[input.name] = input.strides;
    }
  }
  if (strided_gradients) strides["grad_outputs"] = gradient_strides;
  json["inputs"] = finding.listed ? inputs : Json();
  if (!finding.listed) json["input_patterns"] = patterns;
  if (!gradients.empty()) json["grad_outputs"] = gradients;
  if (!strides.empty()) json["strides"] = strides;
}

Json finding_json(const Report& report, const refute::Finding& finding) {
  Json json;
  json["kind"] = fault_name(finding.kind);
  json["message"] = finding.message;
  json["file"] = text_or_null(finding.where.file);
  json["line"] = finding.where.line == 0 ? Json() : Json(finding.where.line);
  json["source"] = text_or_null(source_text(report, finding.where));
  if (finding.cause) json["cause"] = finding.cause->what;
  if (finding.cause && finding.cause->where.text() != finding.where.text()) {
    json["cause_file"] = finding.cause->where.file;
    json["cause_line"] = finding.cause->where.line;
    json["cause_source"] = text_or_null(source_text(report, finding.cause->where));
  }
  if (finding.rival.line != 0) {
    json["rival_file"] = finding.rival.file;
    json["rival_line"] = finding.rival.line;
  }
  json["sizes"] = Json::object();
  for (const auto& [name, size] : finding.sizes) json["sizes"][name] = size;
  add_inputs(json, finding);
  for (const execute::LaunchPart& part : finding.parts)
    json["programs"].push_back({{"kernel", part.kernel}, {"grid", part.grid}, {"run", part.programs}});
  if (!finding.config.empty()) json["config"] = Json::parse(finding.config);
  if (finding.difference) {
    Json& difference = json["difference"];
    difference["output"] = finding.difference->name;
    difference["cell"] = finding.difference->cell;
    difference["kernel"] = finding.difference->kernel ? real_json(*finding.difference->kernel) : Json();
    difference["reference"] = finding.difference->reference ? real_json(*finding.difference->reference) : Json();
    if (finding.difference->exact) difference["exact"] = real_json(*finding.difference->exact);
  }
  return json;
}

Json outputs_json(const program::Capture& capture, const Report& report, bool ascii) {
  static constexpr std::array<std::string_view, 3> kSources{"synthesis", "summary", "reference"};
  Typesetter text(capture, report.outputs, ascii ? ascii_notation() : unicode_notation());
  Typesetter latex(capture, report.outputs, latex_notation());
  Json outputs = Json::array();
  for (const OutputFormula& output : report.outputs) {
    Json json;
    json["name"] = output.name;
    json["shape"] = output.is_none ? Json() : Json::array();
    for (const Term extent : output.shape) json["shape"].push_back(python_condition(extent));
    json["dtype"] = output.is_none ? Json() : Json(dtype_name(output.dtype));
    json["text"] = output.formula ? Json(plain_text(text.equation(output, *output.formula))) : Json();
    json["latex"] = output.formula ? Json(latex_text(latex.equation(output, *output.formula))) : Json();
    json["known_as"] = text_or_null(output.known_as.value_or(""));
    json["source"] = output.formula ? Json(kSources.at(static_cast<std::size_t>(output.source))) : Json();
    if (!output.gradient_of.empty()) json["gradient_of"] = output.gradient_of;
    if (output.reference) json["reference_text"] = plain_text(text.equation(output, *output.reference));
    for (const Term condition : output.derived_if) json["derived_if"].push_back(python_condition(condition));
    outputs.push_back(json);
  }
  return outputs;
}

/// "Any finite value" is the largest of the argument's type, so that each bound is a number.
Json float_range_json(const program::Capture& capture, const FloatRange& range) {
  Json json;
  for (const auto& [name, bound] : range.bounds) {
    const program::Argument& argument = *std::ranges::find(capture.arguments, name, &program::Argument::name);
    json[name] =
        std::min(bound, largest_of(argument.kind == program::Argument::Kind::Tensor ? argument.dtype : DType::F32));
  }
  return json;
}

Json explanation_json(const program::Capture& capture, const Report& report, bool ascii) {
  Json steps = Json::array();
  for (const Section& section : explanation_of(capture, report, ascii)) {
    for (const ExplanationLine& step : section.steps) {
      Json json;
      json["kind"] = section.kind;
      json["text"] = step.text;
      json["file"] = text_or_null(step.where.file);
      json["line"] = step.where.line == 0 ? Json() : Json(step.where.line);
      json["variants"] = step.variants;
      steps.push_back(json);
    }
  }
  return steps;
}

}  // namespace

std::string render_json(const program::Capture& capture, const Report& report, const Rendering& style) {
  std::vector<std::string> warnings = without_repeats(report.warnings);
  Json json;
  json["schema"] = 1;
  json["verdict"] = verdict_name(report.verdict);
  json["reason"] = text_or_null(report.reason);
  json["outputs"] = outputs_json(capture, report, style.ascii);
  json["torch"] = Json();
  try {
    if (has_formulas(report.outputs)) json["torch"] = torch_module(capture, report.outputs);
  } catch (const Unsupported& error) {
    warnings.push_back(std::string("no PyTorch was exported: ") + error.what());
  }
  json["domain"]["conditions"] = without_repeats(report.domain);
  json["domain"]["regimes"] = report.regimes;
  json["assumptions"] = all_assumptions_of(capture, report, style.ascii);
  json["findings"] = Json::array();
  for (const refute::Finding& finding : report.findings) json["findings"].push_back(finding_json(report, finding));
  json["warnings"] = warnings;
  for (const refute::Finding& finding : report.float_warnings)
    json["float_warnings"].push_back(finding_json(report, finding));
  json["notes"] = notes_of(report, style.ascii);
  if (report.float_range) json["float_range"] = float_range_json(capture, *report.float_range);
  json["proved_if"] = report.proved_if;
  if (!report.checked_sizes.empty()) json["checked_sizes"] = report.checked_sizes;
  if (style.explain) json["explanation"] = explanation_json(capture, report, style.ascii);
  json["solver_queries"] = report.solver_queries;
  json["seconds"]["engine"] = std::round(report.engine_seconds * 1e4) / 1e4;
  return json.dump(-1, ' ', false, Json::error_handler_t::replace);
}

}  // namespace trilift::report
