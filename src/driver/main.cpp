// Answers each line of standard input, a JSON request, with one line of JSON.

#include <iostream>
#include <nlohmann/json.hpp>
#include <string>

#include "program/reader.h"

namespace {

nlohmann::json answer(const std::string& line) {
  try {
    const auto request = nlohmann::json::parse(line);
    if (request.at("command") == "uncovered") return trilift::program::answer_uncovered(request);
    throw trilift::InputError("unknown command " + request.at("command").dump());
  } catch (const nlohmann::json::exception& error) {
    return {{"error", std::string("malformed request: ") + error.what()}, {"exit", 2}};
  } catch (const trilift::InputError& error) {
    return {{"error", error.what()}, {"exit", 2}};
  } catch (const std::exception& error) {
    return {{"error", error.what()}, {"exit", 70}};
  }
}

}  // namespace

int main() {
  for (std::string line; std::getline(std::cin, line);) std::cout << answer(line).dump() << '\n' << std::flush;
}
