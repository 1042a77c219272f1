#include "driver/run.h"

#include <algorithm>
#include <cmath>
#include <nlohmann/json.hpp>

#include "execute/inputs.h"
#include "execute/machine.h"
#include "program/reader.h"
#include "program/relations.h"
#include "program/signature.h"

namespace trilift::driver {
namespace {

using nlohmann::json;
using program::Regime;

execute::Point read_point(const program::Capture& capture, const json& given) {
  execute::Point point;
  for (const program::Symbol& symbol : capture.symbols) {
    if (symbol.kind == program::Symbol::Kind::Data) continue;
    const json& value = given.at(symbol.variable.name());
    point[symbol.variable] = symbol.variable.sort() == Sort::Real ? real(Rational::exactly(value.get<double>()))
                                                                  : Term(value.get<std::int64_t>());
  }
  return point;
}

Number read_number(const json& value, DType dtype) {
  if (!is_float(dtype)) return {.integer = value.get<std::int64_t>()};
  if (value == "-inf") return {.real = -HUGE_VAL};
  if (value == "inf") return {.real = HUGE_VAL};
  if (value == "nan") return {.real = std::nan("")};
  return {.real = value.get<double>()};
}

json write_number(const Number& number, DType dtype) {
  if (reason_of(number.mark) >= Reason::Unspecified && reason_of(number.mark) != Reason::Wrapped) return nullptr;
  if (!is_float(dtype)) return number.integer;
  if (std::isnan(number.real)) return "nan";
  if (std::isinf(number.real)) return number.real > 0 ? "inf" : "-inf";
  return number.real;
}

json write_outputs(const program::Run& run, execute::Machine& machine) {
  json outputs = json::array();
  for (const program::Output& output : run.outputs) {
    json& written = outputs.emplace_back();
    if (!output.view) continue;
    const execute::Layout layout = machine.layout(*output.view);
    const DType dtype = run.buffers[output.view->buffer].dtype;
    written = {{"shape", layout.shape}, {"dtype", dtype_name(dtype)}, {"values", json::array()}};
    for (std::int64_t position = 0; position < layout.count(); ++position) {
      const execute::Cell cell = machine.read(output.view->buffer, layout.address(layout.cell(position)));
      written["values"].push_back(write_number(cell.number, dtype));
    }
  }
  return outputs;
}

/// The values that the run's `item` steps have read.
json write_data(const program::Capture& capture, const execute::Point& point) {
  json data = json::object();
  for (const program::Symbol& symbol : capture.symbols) {
    const auto found = point.find(symbol.variable);
    if (symbol.kind != program::Symbol::Kind::Data || found == point.end()) continue;
    const bool is_real = symbol.variable.sort() == Sort::Real;
    data[symbol.variable.name()] =
        is_real ? json(approximate(found->second)) : json(execute::value_at(found->second, {}));
  }
  return data;
}

/// Whether no condition of the guard is false at the point. One on a data symbol without a value is neither.
bool may_apply(const Regime& regime, const execute::Point& point) {
  return std::ranges::none_of(regime.guard, [&](Term condition) {
    const Term rest = substitute(condition, point);
    return rest.variables().empty() && approximate(rest) == 0;
  });
}

json run_at_point(const json& request) {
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

}  // namespace

json answer_run(const json& request) {
  try {
    return run_at_point(request);
  } catch (const Unsupported& limit) {
    return {{"status", "unsupported"}, {"reason", limit.what()}};
  } catch (const Exhausted& limit) {
    return {{"status", "unknown"}, {"reason", limit.what()}};
  }
}

json answer_draw(const json& request) {
  program::Capture capture = program::read_signature(program::Field(request, "request"));
  std::erase_if(capture.symbols, [](const auto& symbol) { return symbol.kind == program::Symbol::Kind::Choice; });
  const execute::Point point = read_point(capture, request.at("point"));
  json storages = json::object();
  try {
    const execute::Inputs inputs(capture, point, {.styles = {execute::Style::Random}, .seed = request.at("seed")});
    for (const program::Argument& argument : capture.arguments) {
      if (!program::is_related(capture, argument.name)) continue;
      const std::int64_t size = execute::value_at(program::storage_size(argument.shape, argument.strides), point);
      json& storage = storages[argument.name] = json::array();
      for (std::int64_t address = 0; address < size; ++address)
        storage.push_back(write_number(inputs.at(argument.name, address), argument.dtype));
    }
  } catch (const Exhausted& limit) {
    return {{"status", "unknown"}, {"reason", limit.what()}};
  }
  return {{"status", "ok"}, {"inputs", storages}};
}

}  // namespace trilift::driver
