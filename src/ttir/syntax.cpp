#include "ttir/syntax.h"

#include <algorithm>
#include <cctype>
#include <charconv>

namespace trilift::ttir::syntax {
namespace {

constexpr int kDeepestRegion = 64;
constexpr int kMostResults = 4096;

bool is_digit(char c) { return c >= '0' && c <= '9'; }
bool is_word_character(char c) {
  return std::isalnum(static_cast<unsigned char>(c)) != 0 || c == '_' || c == '.' || c == '$';
}

bool is_type(Text token) {
  if (token.starts_with('!') || token.starts_with("tensor<") || token == "bf16" || token == "index") return true;
  return token.size() > 1 && (token[0] == 'i' || token[0] == 'f') && is_digit(token[1]);
}

/// Splits the text into tokens. A line's end is a token; `loc(...)` and `word<...>` are one each.
class Scanner {
 public:
  explicit Scanner(Text text) : text_(text) { advance(); }

  /// Empty at the end of the text.
  [[nodiscard]] Text peek() const { return token_; }
  [[nodiscard]] int line() const { return line_; }
  Text take() {
    const Text token = token_;
    if (token.empty()) malformed(line_, "the text ends too early");
    advance();
    return token;
  }
  bool accept(Text token) {
    if (token_ != token) return false;
    advance();
    return true;
  }
  void expect(Text token) {
    if (!accept(token)) malformed(line_, "expected '" + std::string(token) + "'");
  }
  void skip_lines() {
    while (accept("\n")) continue;
  }

 private:
  [[nodiscard]] char at(std::size_t position) const { return position < text_.size() ? text_[position] : '\0'; }

  void advance() {
    if (token_ == "\n") ++line_;
    while (at(next_) == ' ' || at(next_) == '\t' || at(next_) == '\r') ++next_;
    if (at(next_) == '/' && at(next_ + 1) == '/') next_ = std::min(text_.find('\n', next_), text_.size());
    const std::size_t start = next_;
    if (next_ < text_.size()) skip_token();
    token_ = text_.substr(start, next_ - start);
  }

  void skip_token() {
    const char first = at(next_);
    if (first == '"') {
      skip_string();
    } else if (first == '@' && at(next_ + 1) == '"') {
      ++next_;
      skip_string();
    } else if (first == '-' && at(next_ + 1) == '>') {
      next_ += 2;
    } else if (is_word_character(first) || Text("%^@#!-").find(first) != Text::npos) {
      skip_word();
    } else {
      ++next_;
    }
  }

  void skip_word() {
    const std::size_t start = next_++;
    const char first = at(start);
    const bool numeric = is_digit(first) || first == '-';
    for (;; ++next_) {
      const char c = at(next_);
      const bool in_exponent = numeric && (c == '+' || c == '-') && std::tolower(at(next_ - 1)) == 'e';
      if (!is_word_character(c) && !in_exponent && !(first == '%' && (c == '#' || c == '-'))) break;
    }
    if (at(next_) == '<') {
      skip_bracketed('<', '>');
    } else if (at(next_) == '(' && text_.substr(start, next_ - start) == "loc") {
      skip_bracketed('(', ')');
    }
  }

  void skip_string() {
    for (++next_; at(next_) != '"'; next_ += at(next_) == '\\' ? 2 : 1) {
      if (next_ >= text_.size() || at(next_) == '\n') malformed(line_, "a string is not closed");
    }
    ++next_;
  }

  void skip_bracketed(char opening, char closing) {
    int depth = 0;
    do {
      const char c = at(next_);
      if (next_ >= text_.size() || c == '\n') malformed(line_, std::string(1, opening).append(" is not closed"));
      if (c == '"') {
        skip_string();
        continue;
      }
      if (c == opening) ++depth;
      if (c == closing) --depth;
      ++next_;
    } while (depth > 0);
  }

  Text text_;
  Text token_;
  std::size_t next_ = 0;
  int line_ = 1;
};

class Reader {
 public:
  explicit Reader(Text text) : in_(text) {}

  File file() {
    File result;
    for (in_.skip_lines(); !in_.peek().empty(); in_.skip_lines()) {
      if (in_.peek().starts_with('#')) {
        const Text alias = in_.take();
        in_.expect("=");
        result.locations[alias] = in_.take();
      } else {
        collect(statement(), result.functions);
      }
    }
    return result;
  }

 private:
  static void collect(Statement top, std::vector<Statement>& functions) {
    if (top.name == "tt.func") {
      functions.push_back(std::move(top));
      return;
    }
    if (top.name != "module" || top.regions.size() != 1) malformed(top.line, "expected a module or a tt.func");
    for (Block& block : top.regions[0]) {
      for (Statement& inner : block.statements) collect(std::move(inner), functions);
    }
  }

  Statement statement() {
    Statement result;
    result.line = in_.line();
    if (in_.peek().starts_with('%')) read_results(result);
    result.name = in_.take();
    if (result.name.starts_with('"')) result.name = result.name.substr(1, result.name.size() - 2);
    if (result.name.empty() || std::isalpha(static_cast<unsigned char>(result.name[0])) == 0) {
      malformed(result.line, "expected the name of an operation");
    }
    if (result.name == "tt.func") {
      while (in_.peek() != "(") result.words.push_back(in_.take());
      result.parameters = parameters(result);
    }
    read_parts(result);
    return result;
  }

  void read_results(Statement& into) {
    do {
      const Text name = in_.take();
      int count = 1;
      if (in_.accept(":")) {
        const Text digits = in_.take();
        count = 0;
        std::from_chars(digits.begin(), digits.end(), count);
      }
      if (!name.starts_with('%') || count < 1 || count > kMostResults) malformed(into.line, "expected a result");
      into.results.emplace_back(name, count);
    } while (in_.accept(","));
    in_.expect("=");
  }

  void read_parts(Statement& into) {
    int parentheses = 0;
    bool after_arrow = false;
    while (!in_.peek().empty() && in_.peek() != "}" && (in_.peek() != "\n" || parentheses > 0)) {
      const Text token = in_.take();
      if (token == "(" || token == ")") {
        parentheses += token == "(" ? 1 : -1;
        if (parentheses < 0) malformed(into.line, "')' closes nothing");
      } else if (token == "->" || token == ":" || token == "to") {
        after_arrow = token != ":";
      } else if (token == "{") {
        read_braces(into);
      } else if (is_type(token)) {
        into.types.push_back(token);
        if (after_arrow) into.result_types.push_back(token);
      } else if (token.size() > 1 || Text(",*[]<>|\n").find(token[0]) == Text::npos) {
        read_part(token, into);
      }
    }
    if (parentheses != 0) malformed(into.line, "'(' is not closed");
  }

  void read_part(Text token, Statement& into) {
    if (token.starts_with('%')) {
      (in_.accept("=") ? into.bindings : into.operands).push_back(token);
    } else if (token.starts_with('^')) {
      into.successors.push_back(successor(token));
    } else if (token.starts_with("loc(")) {
      into.location = token;
    } else if (in_.accept("=")) {
      into.attributes.emplace_back(token, in_.take());
    } else {
      into.words.push_back(token);
    }
  }

  void read_braces(Statement& into) {
    if (in_.peek() == "\n") {
      into.regions.push_back(region());
    } else {
      read_attributes(into);
    }
  }

  /// After the opening brace. Of a value, only the first token is kept.
  void read_attributes(Statement& into) {
    while (!in_.accept("}")) {
      const Text key = in_.take();
      into.attributes.emplace_back(key, in_.accept("=") ? in_.take() : Text());
      for (int depth = 0; depth > 0 || (in_.peek() != "}" && !in_.accept(","));) {
        const Text token = in_.take();
        if (token == "[" || token == "{") ++depth;
        if (token == "]" || token == "}") --depth;
      }
    }
  }

  Successor successor(Text label) {
    Successor result{label, {}};
    if (!in_.accept("(")) return result;
    while (!in_.accept(")")) {
      const Text token = in_.take();
      if (token.starts_with('%')) result.operands.push_back(token);
    }
    return result;
  }

  std::vector<Parameter> parameters(Statement& owner) {
    std::vector<Parameter> result;
    in_.expect("(");
    for (in_.skip_lines(); !in_.accept(")"); in_.skip_lines()) {
      Parameter parameter;
      parameter.name = in_.take();
      in_.expect(":");
      parameter.type = in_.take();
      if (in_.accept("{")) read_attributes(owner);
      if (in_.peek().starts_with("loc(")) parameter.location = in_.take();
      in_.accept(",");
      result.push_back(parameter);
    }
    return result;
  }

  /// After the opening brace.
  Blocks region() {
    if (++depth_ > kDeepestRegion) malformed(in_.line(), "regions are nested too deeply");
    Blocks blocks;
    for (in_.skip_lines(); !in_.accept("}"); in_.skip_lines()) {
      if (in_.peek().starts_with('^')) {
        Statement header;
        blocks.push_back({in_.take(), {}, {}});
        if (in_.peek() == "(") blocks.back().parameters = parameters(header);
        if (!header.attributes.empty()) malformed(in_.line(), "a block's argument has attributes");
        in_.expect(":");
        continue;
      }
      if (blocks.empty()) blocks.emplace_back();
      blocks.back().statements.push_back(statement());
    }
    --depth_;
    return blocks;
  }

  Scanner in_;
  int depth_ = 0;
};

}  // namespace

void malformed(int line, const std::string& what) {
  throw InputError("line " + std::to_string(line) + " of the Triton IR: " + what);
}

File read(Text text) { return Reader(text).file(); }

}  // namespace trilift::ttir::syntax
