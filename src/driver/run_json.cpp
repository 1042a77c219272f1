#include "driver/run_json.h"

#include <cmath>
#include <nlohmann/json.hpp>

namespace trilift::driver {

using nlohmann::json;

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
  if (value.is_number()) return {.real = value.get<double>()};
  if (value == "-inf") return {.real = -HUGE_VAL};
  if (value == "inf") return {.real = HUGE_VAL};
  if (value == "nan") return {.real = std::nan("")};
  throw InputError("a float is a number, inf, -inf or nan, and not " + value.dump());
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
    written = {{"shape", layout.shape}, {"dtype", dtype_name(dtype)}};
    json& values = written["values"] = json::array();
    for (std::int64_t position = 0; position < layout.count(); ++position) {
      const execute::Cell cell = machine.read(output.view->buffer, layout.address(layout.cell(position)));
      values.push_back(write_number(cell.number, dtype));
    }
  }
  return outputs;
}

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

}  // namespace trilift::driver
