#include "program/field.h"

#include <cmath>
#include <limits>
#include <nlohmann/json.hpp>

namespace trilift::program {

bool Field::is_null() const { return value_->is_null(); }
bool Field::is_boolean() const { return value_->is_boolean(); }
bool Field::is_number() const { return value_->is_number(); }
bool Field::is_text() const { return value_->is_string(); }

Field Field::operator[](const char* key) const {
  const auto found = find(key);
  if (!found) reject("lacks the key '" + std::string(key) + "'");
  return *found;
}

std::optional<Field> Field::find(const char* key) const {
  if (!value_->is_object()) reject("must be an object");
  const auto found = value_->find(key);
  if (found == value_->end() || found->is_null()) return std::nullopt;
  return Field(*found, path_ + "." + key);
}

std::vector<std::pair<std::string, Field>> Field::members() const {
  if (!value_->is_object()) reject("must be an object");
  std::vector<std::pair<std::string, Field>> result;
  for (auto member = value_->begin(); member != value_->end(); ++member) {
    result.emplace_back(member.key(), Field(member.value(), path_ + "." + member.key()));
  }
  return result;
}

std::vector<Field> Field::items() const {
  if (!value_->is_array()) reject("must be a list");
  std::vector<Field> result;
  for (const auto& item : *value_) result.emplace_back(item, path_ + "[" + std::to_string(result.size()) + "]");
  return result;
}

std::vector<Field> Field::items_at(const char* key) const {
  const auto found = find(key);
  return found ? found->items() : std::vector<Field>();
}

bool Field::flag(const char* key) const {
  const auto found = find(key);
  return found && found->boolean();
}

bool Field::boolean() const {
  if (!is_boolean()) reject("must be true or false");
  return value_->get<bool>();
}

Rational Field::integer() const {
  if (value_->is_number_unsigned()) {
    const auto value = value_->get<std::uint64_t>();
    return Rational(static_cast<std::int64_t>(value / 2)) * 2 + static_cast<std::int64_t>(value % 2);
  }
  if (value_->is_number_integer()) return value_->get<std::int64_t>();
  // The JSON library rounds an integer beyond 64 bits, which is harmless only for a power of two.
  const double magnitude = is_number() ? std::abs(number()) : 0;
  if (magnitude < 0x1p64) reject("must be an integer");
  if (magnitude != std::ldexp(1.0, std::ilogb(magnitude))) reject("must fit in 64 bits");
  return Rational::exactly(number());
}

std::size_t Field::index(std::size_t count) const {
  const std::int64_t value = integer().to_int().value_or(-1);
  if (value < 0 || static_cast<std::size_t>(value) >= count) {
    reject("must be at least 0 and less than " + std::to_string(count));
  }
  return static_cast<std::size_t>(value);
}

double Field::number() const {
  if (!is_number()) reject("must be a number");
  return value_->get<double>();
}

const std::string& Field::text() const {
  if (!is_text()) reject("must be a string");
  return value_->get_ref<const std::string&>();
}

Location Field::location() const {
  const auto file = find("file");
  const auto line = find("line");
  return {file ? file->text() : "", line ? static_cast<int>(line->index(std::numeric_limits<int>::max())) : 0};
}

std::string Field::dump() const { return value_->dump(); }

void Field::reject(const std::string& problem) const { throw Malformed("malformed input: " + path_ + " " + problem); }

}  // namespace trilift::program
