#include "driver/float_requests.h"

#include <algorithm>
#include <map>
#include <nlohmann/json.hpp>
#include <optional>

#include "driver/run_json.h"
#include "floats/loss.h"
#include "program/field.h"
#include "program/reader.h"
#include "refute/refute.h"
#include "refute/tolerance.h"
#include "report/prose.h"

namespace trilift::driver {
namespace {

using nlohmann::json;
using Contents = std::function<execute::Storage::Contents(const std::string&)>;

/// Each tensor's list repeats to the end of its storage, so that a long one takes little text.
Contents read_cycles(const program::Capture& capture, const json& inputs) {
  std::map<std::string, std::vector<Number>> cycles;
  for (const program::Argument& argument : capture.arguments) {
    if (argument.kind != program::Argument::Kind::Tensor) continue;
    std::vector<Number>& cycle = cycles[argument.name];
    for (const json& value : inputs.at(argument.name)) cycle.push_back(read_number(value, argument.dtype));
    if (cycle.empty()) cycle.emplace_back();
  }
  return [cycles](const std::string& name) -> execute::Storage::Contents {
    return
        [cycle = cycles.at(name)](std::int64_t address) { return execute::Cell{cycle[address % std::ssize(cycle)]}; };
  };
}

json loss_json(const std::optional<floats::Loss>& loss) {
  if (!loss) return nullptr;
  return {{"kind", report::fault_name(loss->kind)},
          {"file", loss->where.file},
          {"line", loss->where.line},
          {"what", loss->what},
          {"needs_hardware", loss->needs_hardware}};
}

void list_inputs(const program::Capture& capture, const Contents& contents, refute::Finding& finding) {
  const auto layout_of = [&](const program::Argument& tensor) {
    return execute::Layout{0, execute::values_at(tensor.shape, finding.point),
                           execute::values_at(tensor.strides, finding.point)};
  };
  std::int64_t elements = 0;
  for (const program::Argument& argument : capture.arguments) {
    if (argument.kind == program::Argument::Kind::Tensor) elements += layout_of(argument).count();
  }
  finding.listed = elements <= refute::kMostListed;
  for (const program::Argument& argument : capture.arguments) {
    if (argument.kind == program::Argument::Kind::Scalar)
      finding.inputs.push_back(refute::scalar_input(argument, finding.point));
    if (argument.kind != program::Argument::Kind::Tensor) continue;
    const execute::Layout layout = layout_of(argument);
    refute::Input& input =
        finding.inputs.emplace_back(argument.name, argument.dtype, true, argument.incoming_gradient, layout.shape);
    if (argument.strided) input.strides = layout.strides;
    const execute::Storage::Contents storage = contents(argument.name);
    for (std::int64_t position = 0; position < layout.count(); ++position) {
      if (!finding.listed && position == refute::kPattern) position = layout.count() - 1;
      input.values.push_back(storage(layout.address(layout.cell(position))).number);
    }
  }
}

refute::Finding read_finding(const json& given, const program::Capture& capture) {
  const std::size_t regime = given.at("regime");
  const execute::Point point = read_point(capture, given.at("point"));
  refute::Finding finding{.regime = regime, .config = capture.regimes.at(regime).config, .point = point};
  if (const auto config = given.find("config"); config != given.end() && !config->is_null())
    finding.config = config->dump();
  for (const program::Symbol& symbol : capture.symbols) {
    if (symbol.kind != program::Symbol::Kind::Size) continue;
    finding.sizes.emplace_back(symbol.variable.name(), execute::value_at(symbol.variable, point));
  }
  list_inputs(capture, read_cycles(capture, given.at("inputs")), finding);
  const bool is_range = given.at("kind") == report::fault_name(program::Fault::FloatRange);
  finding.kind = is_range ? program::Fault::FloatRange : program::Fault::FloatPrecision;
  finding.where = given.at("line") == 0 ? capture.where : Location{given.at("file"), given.at("line")};
  const std::size_t output = given.at("output");
  const auto value = [&](const char* key) { return read_number(given.at(key), DType::F64).real; };
  const refute::Difference difference{output,           capture.regimes.at(regime).target.outputs.at(output).name,
                                      given.at("cell"), value("kernel"),
                                      value("pytorch"), value("exact")};
  finding.difference = difference;
  finding.message = execute::cell_name(difference.name, difference.cell) + " is " +
                    refute::number_text(value("kernel")) + ", where PyTorch gives " +
                    refute::number_text(value("pytorch")) + " and the exact value is " +
                    refute::number_text(value("exact")) + ": " + given.at("what").get<std::string>();
  return finding;
}

}  // namespace

json answer_run_floats(const json& request) {
  // Hundreds of calls share a capture, so a request that has none means the last.
  static program::Capture capture;
  if (request.contains("capture")) {
    capture = {};
    capture = program::read_capture(request.at("capture"));
  }
  if (capture.regimes.size() != 1) throw program::Malformed("run_floats needs a capture of one regime");
  const floats::Hardware hardware{request.at("fuses"), request.at("tf32")};
  floats::Call call{&capture.regimes[0].target,
                    read_point(capture, request.at("point")),
                    read_cycles(capture, request.at("inputs")),
                    {.masked_zero = request.at("masked_zero"), .budget = request.at("budget")}};
  if (request.contains("explain")) {
    const json& cell = request.at("explain");
    const floats::WrongCell wrong{cell.at("output"), cell.at("position"), cell.at("exact"), cell.at("tolerance")};
    return {{"status", "ok"}, {"loss", loss_json(floats::explain_loss(call, hardware, wrong))}};
  }
  bool has_fused = false;
  execute::FloatRules rules = floats::rules_of(hardware);
  if (hardware.fuses) rules.fuses_at = [&](const Location&) { return has_fused = true; };
  call.mode.rounded = true;
  call.mode.float_rules = &rules;
  execute::Machine machine(*call.run, call.point, {call.mode, call.arguments});
  machine.run();
  if (machine.raised()) return {{"status", "raises"}};
  return {{"status", "ok"},
          {"outputs", write_outputs(*call.run, machine)},
          {"data", write_data(capture, machine.point())},
          {"has_fused", has_fused},
          {"cost", machine.run_log().spent()}};
}

void add_floats(const json& request, const program::Capture& capture, const program::Semantics& semantics,
                report::Report& report) {
  for (const json& note : request.at("notes")) report.notes.push_back(note);
  const bool refutes = request.at("refutes");
  for (const json& given : request.at("findings")) {
    const refute::Finding finding = read_finding(given, capture);
    if (refutes && std::ranges::count(semantics.allowed, finding.kind) == 0) {
      report.findings.push_back(finding);
      continue;
    }
    report.float_warnings.push_back(finding);
    report.warnings.push_back((refutes ? "allowed: " : "") + report::float_warning(finding) +
                              (refutes ? "" : "; see --floats"));
  }
  if (const auto gap = request.find("gap"); refutes && gap != request.end() && !gap->is_null())
    report.warnings.push_back(incomplete_search(*gap));
  if (report.findings.empty()) return;
  if (report.verdict == report::Verdict::Proved) report.notes.emplace_back("over the reals, the operator is proved");
  report.verdict = report::Verdict::Refuted;
  report.reason.clear();
  report.checked_sizes.clear();
  report.proved_if.clear();
}

std::string incomplete_search(const std::string& reason) {
  return "the search for faults of floats is incomplete: " + reason;
}

}  // namespace trilift::driver
