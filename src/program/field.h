#pragma once

#include <cstddef>
#include <cstdint>
#include <nlohmann/json_fwd.hpp>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "term/errors.h"
#include "term/rational.h"

namespace trilift::program {

/// A document that is not in its format. That is the user's mistake only if the document is a file of theirs.
struct Malformed : InputError {
  using InputError::InputError;
};

/// A part of a JSON document and the way to it. An accessor that meets something else throws `Malformed`, naming it.
class Field {
 public:
  Field(const nlohmann::json& value, std::string path) : value_(&value), path_(std::move(path)) {}

  [[nodiscard]] bool is_null() const;
  [[nodiscard]] bool is_boolean() const;
  [[nodiscard]] bool is_number() const;
  [[nodiscard]] bool is_text() const;

  Field operator[](const char* key) const;
  /// None when the key is absent or null.
  [[nodiscard]] std::optional<Field> find(const char* key) const;
  [[nodiscard]] std::vector<std::pair<std::string, Field>> members() const;
  [[nodiscard]] std::vector<Field> items() const;
  /// The items under a key that may be absent.
  [[nodiscard]] std::vector<Field> items_at(const char* key) const;
  /// The truth value under a key that may be absent.
  [[nodiscard]] bool flag(const char* key) const;

  [[nodiscard]] bool boolean() const;
  [[nodiscard]] Rational integer() const;
  /// An integer in `0 <= index < count`.
  [[nodiscard]] std::size_t index(std::size_t count) const;
  [[nodiscard]] double number() const;
  [[nodiscard]] const std::string& text() const;
  /// From the keys `file` and `line`, which may be absent.
  [[nodiscard]] Location location() const;
  [[nodiscard]] std::string dump() const;

  /// Throws "malformed input: PATH `problem`".
  [[noreturn]] void reject(const std::string& problem) const;

 private:
  const nlohmann::json* value_;
  std::string path_;
};

}  // namespace trilift::program
