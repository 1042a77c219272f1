#pragma once

#include <stdexcept>
#include <string>

namespace trilift {

/// A place in the user's source. `line` is 0 when it is not known.
struct Location {
  std::string file;
  int line = 0;

  /// "file.py:17" without the folder, or an empty string.
  [[nodiscard]] std::string text() const {
    return line == 0 ? std::string() : file.substr(file.find_last_of('/') + 1) + ":" + std::to_string(line);
  }
  /// The message, followed by this place when it is known.
  [[nodiscard]] std::string cite(const std::string& message) const {
    return line == 0 ? message : message + " (" + text() + ")";
  }
};

/// Wrong usage or unreadable input: exit code 2.
struct InputError : std::runtime_error {
  using std::runtime_error::runtime_error;
};

/// Valid input that trilift has no meaning for: the verdict `unsupported`.
struct Unsupported : std::runtime_error {
  explicit Unsupported(const std::string& what, const Location& where = {}) : std::runtime_error(where.cite(what)) {}
};

/// A budget ran out. It lowers the verdict and never narrows the domain.
struct Exhausted : std::runtime_error {
  using std::runtime_error::runtime_error;
};

/// A fault in trilift: exit code 70.
struct InternalError : std::logic_error {
  using std::logic_error::logic_error;
};

}  // namespace trilift
