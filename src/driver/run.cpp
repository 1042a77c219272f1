#include "driver/run.h"

#include <algorithm>
#include <nlohmann/json.hpp>

#include "driver/run_json.h"
#include "execute/inputs.h"
#include "execute/machine.h"
#include "program/reader.h"
#include "program/relations.h"
#include "program/signature.h"

namespace trilift::driver {
namespace {

using nlohmann::json;
using program::Regime;

/// Whether no condition of the guard is false at the point. One on a data symbol without a value is neither.
bool may_apply(const Regime& regime, const execute::Point& point) {
  return std::ranges::none_of(regime.guard, [&](Term condition) {
    const Term rest = substitute(condition, point);
    return rest.variables().empty() && approximate(rest) == 0;
  });
}

}  // namespace

json answer_run(const json& request) {
  const program::Capture capture = program::read_capture(request.at("capture"));
  const execute::Point point = read_point(capture, request.at("point"));
  const auto contents = [&](const std::string& name) -> execute::Storage::Contents {
    const DType dtype = std::ranges::find(capture.arguments, name, &program::Argument::name)->dtype;
    return [dtype, values = &request.at("inputs").at(name)](std::int64_t address) {
      return execute::Cell{read_number(values->at(address), dtype)};
    };
  };
  execute::Mode mode;
  mode.budget = request.value("budget", mode.budget);
  const Regime* stopped = nullptr;
  for (const Regime& regime : capture.regimes) {
    if (!may_apply(regime, point)) continue;
    if (regime.status != Regime::Status::Ok) {
      stopped = &regime;
      continue;
    }
    execute::Machine machine(regime.target, point, {.mode = mode, .arguments = contents});
    try {
      machine.run();
    } catch (const Unsupported&) {
      // The steps after a count need make no sense if the count leads to another regime.
      if (may_apply(regime, machine.point())) throw;
    }
    if (!may_apply(regime, machine.point())) continue;
    if (machine.raised()) return {{"status", "raises"}, {"reason", "an index is out of range, or a divisor is zero"}};
    return {{"status", "ok"},
            {"outputs", write_outputs(regime.target, machine)},
            {"data", write_data(capture, machine.point())},
            {"cost", machine.run_log().spent()}};
  }
  if (stopped == nullptr) throw InputError("the point is in no regime of the capture");
  const char* limit = stopped->status == Regime::Status::Unsupported ? "unsupported" : "unknown";
  return {{"status", stopped->status == Regime::Status::Raises ? "raises" : limit}, {"reason", stopped->reason}};
}

json answer_draw(const json& request) {
  program::Capture capture = program::read_signature(program::Field(request, "request"));
  std::erase_if(capture.symbols, [](const auto& symbol) { return symbol.kind == program::Symbol::Kind::Choice; });
  const execute::Point point = read_point(capture, request.at("point"));
  json storages = json::object();
  const execute::Inputs inputs(capture, point, {.styles = {execute::Style::Random}, .seed = request.at("seed")});
  for (const program::Argument& argument : capture.arguments) {
    if (!program::is_related(capture, argument.name)) continue;
    const std::int64_t size = execute::value_at(program::storage_size(argument.shape, argument.strides), point);
    json& storage = storages[argument.name] = json::array();
    for (std::int64_t address = 0; address < size; ++address)
      storage.push_back(write_number(inputs.at(argument.name, address), argument.dtype));
  }
  return {{"status", "ok"}, {"inputs", storages}};
}

}  // namespace trilift::driver
