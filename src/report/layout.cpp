#include "report/layout.h"

#include <algorithm>
#include <cctype>
#include <string_view>
#include <utility>

namespace trilift::report {
namespace {

bool continues_character(char byte) { return (static_cast<unsigned char>(byte) & 0xC0U) == 0x80U; }

/// The first place of `word`, from `from` on, that is outside all brackets.
std::size_t find_outermost(const std::string& text, std::string_view word, std::size_t from) {
  int depth = 0;
  for (std::size_t at = from; at < text.size(); ++at) {
    if (std::string_view("([{").find(text[at]) != std::string_view::npos) ++depth;
    if (std::string_view(")]}").find(text[at]) != std::string_view::npos) --depth;
    if (depth == 0 && text.compare(at, word.size(), word) == 0) return at;
  }
  return std::string::npos;
}

/// Names and numbers, and every other character by itself.
std::vector<std::string> tokens_of(const std::string& text) {
  const auto is_word = [](char c) { return std::isalnum(static_cast<unsigned char>(c)) != 0 || c == '.' || c == '_'; };
  std::vector<std::string> tokens;
  for (std::size_t at = 0; at < text.size(); ++at) {
    const bool continues = at > 0 && (continues_character(text[at]) || (is_word(text[at]) && is_word(text[at - 1])));
    (continues ? tokens.back() : tokens.emplace_back()) += text[at];
  }
  return tokens;
}

/// Which tokens of `a` are in a longest subsequence that it has in common with `b`.
std::vector<bool> shared_tokens(const std::vector<std::string>& a, const std::vector<std::string>& b) {
  // A space that happens to line up must not outweigh a name.
  const auto worth = [&](std::size_t i, std::size_t j) { return a[i] != b[j] ? 0 : a[i] == " " ? 1 : 4; };
  std::vector<std::vector<int>> best(a.size() + 1, std::vector<int>(b.size() + 1));
  for (std::size_t i = a.size(); i-- > 0;) {
    for (std::size_t j = b.size(); j-- > 0;) {
      best[i][j] = std::max({best[i + 1][j], best[i][j + 1], best[i + 1][j + 1] + worth(i, j)});
    }
  }
  std::vector<bool> shared(a.size());
  for (std::size_t i = 0, j = 0; i < a.size() && j < b.size();) {
    if (worth(i, j) > 0 && best[i][j] == best[i + 1][j + 1] + worth(i, j)) {
      shared[i++] = true;
      ++j;
    } else {
      ++(best[i + 1][j] >= best[i][j + 1] ? i : j);
    }
  }
  return shared;
}

}  // namespace

std::size_t width(const std::string& text) { return text.size() - std::ranges::count_if(text, continues_character); }

std::vector<std::string> as_cases(const std::string& equation, std::size_t columns) {
  constexpr std::string_view kIs = " = ";
  constexpr std::string_view kIf = " if ";
  constexpr std::string_view kElse = " else ";
  const std::size_t sign = find_outermost(equation, kIs, 0);
  if (width(equation) <= columns || sign == std::string::npos) return {equation};
  std::vector<std::pair<std::string, std::string>> cases;
  std::size_t at = sign + kIs.size();
  for (std::size_t end = 0; (end = find_outermost(equation, kElse, at)) != std::string::npos; at = end + kElse.size()) {
    const std::size_t test = find_outermost(equation, kIf, at);
    cases.emplace_back(equation.substr(at, test - at), equation.substr(test + 1, end - test - 1));
  }
  if (cases.empty()) return {equation};
  cases.emplace_back(equation.substr(at), "otherwise");
  std::size_t widest = 0;
  for (const auto& [value, test] : cases) widest = std::max(widest, width(value));
  const std::string head = equation.substr(0, sign + kIs.size());
  std::vector<std::string> rows;
  for (const auto& [value, test] : cases) {
    rows.push_back(rows.empty() ? head : std::string(width(head), ' '));
    rows.back().append(value).append(widest - width(value) + 3, ' ').append(test);
  }
  return rows;
}

std::string marks_of_difference(const std::string& text, const std::vector<std::string>& others) {
  constexpr std::size_t kMostTokens = 400;
  const std::vector<std::string> tokens = tokens_of(text);
  std::vector<bool> shared;
  for (const std::string& other : others) {
    if (std::max(tokens.size(), width(other)) > kMostTokens) return {};
    std::vector<bool> found = shared_tokens(tokens, tokens_of(other));
    if (std::ranges::count(found, true) > std::ranges::count(shared, true)) shared = std::move(found);
  }
  // Only the first of several cases has the left side.
  const auto sign = text.starts_with(' ') ? tokens.begin() : std::ranges::find(tokens, "=");
  std::fill_n(shared.begin(), std::min(sign - tokens.begin() + 1, std::ssize(shared)), true);
  std::string row;
  for (std::size_t index = 0; index < shared.size(); ++index) {
    // A space is marked only between two marks.
    const bool joins = row.ends_with('^') && index + 1 < shared.size() && !shared[index + 1];
    row.append(width(tokens[index]), (tokens[index] == " " ? joins : !shared[index]) ? '^' : ' ');
  }
  row.erase(row.find_last_not_of(' ') + 1);
  return 3 * static_cast<std::size_t>(std::ranges::count(row, '^')) > 2 * width(text) ? "" : row;
}

}  // namespace trilift::report
