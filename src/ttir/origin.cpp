#include <charconv>

#include "ttir/syntax.h"

namespace trilift::ttir::syntax {
namespace {

/// Aliases can be cyclic, or share so much that following them all would never end.
constexpr int kMostLocations = 400;

class OriginReader {
 public:
  explicit OriginReader(const File& file) : file_(&file) {}

  /// Consumes one location from the front of `text`.
  Origin read(Text& text) {
    if (++count_ > kMostLocations) return {};
    if (accept(text, "loc(")) return enclosed(text);
    if (accept(text, "callsite(")) {
      const Origin callee = read(text);
      accept(text, " at ");
      const Origin caller = enclosed(text);
      return callee.where.line != 0 ? callee : caller;
    }
    if (accept(text, "fused[")) return fused(text);
    if (text.starts_with('#')) return alias(text);
    if (text.starts_with('"')) return file_or_name(text);
    accept(text, "unknown");
    return {};
  }

 private:
  static bool accept(Text& text, Text prefix) {
    if (!text.starts_with(prefix)) return false;
    text.remove_prefix(prefix.size());
    return true;
  }

  static Text take_until(Text& text, Text stops) {
    const Text taken = text.substr(0, text.find_first_of(stops));
    text.remove_prefix(taken.size());
    return taken;
  }

  /// MLIR writes a byte that is not printable ASCII as a backslash and two hexadecimal digits.
  static std::string string(Text& text) {
    std::string result;
    text.remove_prefix(1);
    while (!text.empty() && !accept(text, "\"")) {
      result += take_until(text, "\\\"");
      if (!accept(text, "\\") || text.empty()) continue;
      const Text digits = text.substr(0, 2);
      unsigned byte = 0;
      const bool hexadecimal = std::from_chars(digits.begin(), digits.end(), byte, 16).ptr == digits.end();
      result += hexadecimal ? static_cast<char>(byte) : text[0];
      text.remove_prefix(hexadecimal ? digits.size() : 1);
    }
    return result;
  }

  Origin enclosed(Text& text) {
    Origin inner = read(text);
    accept(text, ")");
    return inner;
  }

  Origin fused(Text& text) {
    Origin first = read(text);
    while (accept(text, ", ")) {
      const Origin next = read(text);
      if (first.where.line == 0) first = next;
    }
    accept(text, "]");
    return first;
  }

  Origin alias(Text& text) {
    const auto found = file_->locations.find(take_until(text, " ),]"));
    if (found == file_->locations.end()) return {};
    Text definition = found->second;
    return read(definition);
  }

  Origin file_or_name(Text& text) {
    const std::string quoted = string(text);
    if (!accept(text, ":")) {
      Origin named = accept(text, "(") ? enclosed(text) : Origin{};
      named.name = quoted;
      return named;
    }
    Origin result{{quoted, 0}, ""};
    const Text digits = take_until(text, " ),]");
    std::from_chars(digits.begin(), digits.end(), result.where.line);
    if (accept(text, " to ")) take_until(text, " ),]");
    return quoted.find("/triton/language/") == std::string::npos ? result : Origin{};
  }

  const File* file_;
  int count_ = 0;
};

}  // namespace

Origin origin_of(const File& file, Text location) { return OriginReader(file).read(location); }

}  // namespace trilift::ttir::syntax
