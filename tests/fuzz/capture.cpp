// Any JSON is a capture, or is refused in one of the documented ways.

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <nlohmann/json.hpp>
#include <random>
#include <string>
#include <vector>

#include "program/reader.h"

extern "C" std::size_t LLVMFuzzerMutate(std::uint8_t* data, std::size_t size, std::size_t room);

namespace {

using nlohmann::json;

void collect(json& value, std::vector<json*>& parts) {
  parts.push_back(&value);
  if (!value.is_structured()) return;
  for (json& part : value) collect(part, parts);
}

/// Changes one part of the document. Changed bytes would hardly ever get past the JSON parser.
void mutate(json& document, std::mt19937& random) {
  static const json awkward = json::parse(R"([null, true, 0, 1, -1, 2, -3, 64, 2147483648, 9223372036854775807,
      -9223372036854775808, 18446744073709551616, 0.5, "", "bool", "i64", "f16", [], {}, ["float", "nan"],
      ["float", "-inf"], ["float", 1e308], ["float", 5e-324], ["float", 0]])");
  static const json operators = {"+", "*", "min", "and", "-", "/", "//", "%", "**", "<", "==", "floor", "real", "log"};
  const auto any = [&](const auto& items) -> decltype(auto) { return items[random() % items.size()]; };
  std::vector<json*> parts;
  collect(document, parts);
  json& part = *any(parts);
  const auto relative = [&] {
    const json* other = any(parts);
    for (int tries = 0; tries < 8 && other->type() != part.type(); ++tries) other = any(parts);
    return *other;
  };
  const auto way = random() % 6;
  if (way == 0 && part.is_structured() && !part.empty()) {
    part.erase(std::next(part.begin(), static_cast<std::ptrdiff_t>(random() % part.size())));
  } else if (way == 1 && part.is_array() && !part.empty()) {
    part.push_back(json(any(part)));
  } else if (way == 2) {
    part = json::array({any(operators), part, random() % 2 == 0 ? any(awkward) : part});
  } else {
    part = way == 3 ? any(awkward) : relative();
  }
}

}  // namespace

extern "C" std::size_t LLVMFuzzerCustomMutator(std::uint8_t* data, std::size_t size, std::size_t room, unsigned seed) {
  std::mt19937 random(seed);
  json document = json::parse(data, data + size, nullptr, false);
  if (document.is_discarded() || random() % 16 == 0) return LLVMFuzzerMutate(data, size, room);
  mutate(document, random);
  const std::string text = document.dump();
  if (text.size() > room) return size;
  std::ranges::copy(text, data);
  return text.size();
}

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  using namespace trilift;
  const json document = json::parse(data, data + size, nullptr, false);
  if (document.is_discarded()) return -1;
  try {
    document.contains("grid") ? program::read_ttir(document) : program::read_capture(document);
  } catch (const InputError&) {
    return 0;
  } catch (const Unsupported&) {
    return 0;
  } catch (const Exhausted&) {
    return 0;
  }
  return 0;
}
