#include "report/prose.h"

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <filesystem>
#include <fstream>
#include <set>
#include <sstream>
#include <utility>

#include "execute/register.h"
#include "refute/tolerance.h"
#include "report/equations.h"

namespace trilift::report {
namespace {

std::string integers_text(const std::vector<std::int64_t>& values) {
  std::string text;
  for (const std::int64_t value : values) text += (text.empty() ? "" : ", ") + std::to_string(value);
  return text;
}

std::string value_text(const Number& value, DType dtype) {
  return is_float(dtype) ? refute::number_text(value.real) : std::to_string(value.integer);
}

/// A longer axis shows its first half of this many, and its last.
std::int64_t most_shown(const refute::Input& input, std::size_t axis) { return axis + 1 == input.shape.size() ? 8 : 3; }

std::string values_text(const refute::Input& input, std::size_t axis, std::size_t offset) {
  if (axis == input.shape.size()) return value_text(input.values.at(offset), input.dtype);
  const auto extent = static_cast<std::size_t>(input.shape[axis]);
  const auto shown = static_cast<std::size_t>(most_shown(input, axis));
  std::string text = "[";
  for (std::size_t index = 0; index < extent; ++index) {
    if (index != 0) text += ", ";
    if (extent > shown && index == shown / 2) {
      text += "..., ";
      index = extent - 1;
    }
    text += values_text(input, axis + 1, offset * extent + index);
  }
  return text + "]";
}

/// "x[37] = 5" for the elements that a shortened list hides and that matter: the one at the wrong cell's indices, those
/// that the search chose one by one, and any that is larger than all that are shown.
std::vector<std::string> hidden_values(const refute::Input& input, const refute::Finding& finding) {
  const execute::Layout dense{0, input.shape, execute::row_major_strides(input.shape)};
  const execute::Layout stored{0, input.shape, input.strides.empty() ? dense.strides : input.strides};
  const auto is_shown = [&](const execute::Indices& cell) {
    for (std::size_t axis = 0; axis < cell.size(); ++axis) {
      const std::int64_t most = most_shown(input, axis);
      if (input.shape[axis] > most && cell[axis] >= most / 2 && cell[axis] + 1 < input.shape[axis]) return false;
    }
    return true;
  };
  const auto size_at = [&](std::int64_t position) {
    return std::abs(input.values[position].real + static_cast<double>(input.values[position].integer));
  };
  double largest = 0;
  for (std::int64_t position = 0; position < dense.count(); ++position) {
    if (is_shown(dense.cell(position))) largest = std::max(largest, size_at(position));
  }
  constexpr std::size_t kMost = 4;
  constexpr double kOutlier = 8;
  std::vector<std::string> texts;
  for (std::int64_t position = 0; position < dense.count() && texts.size() < kMost; ++position) {
    const execute::Indices cell = dense.cell(position);
    const bool matters = (finding.difference && finding.difference->cell == cell) ||
                         finding.recipe.pinned.contains({input.name, stored.address(cell)}) ||
                         size_at(position) > kOutlier * largest;
    if (!matters || is_shown(cell)) continue;
    texts.push_back(execute::cell_name(input.name, cell) + " = " + value_text(input.values[position], input.dtype));
  }
  return texts;
}

std::string prettified(std::string condition, bool ascii) {
  if (ascii) return condition;
  for (const auto& [plain, pretty] :
       {std::pair("<=", "≤"), {">=", "≥"}, {"==", "="}, {"!=", "≠"}, {"**", "^"}, {"*", "·"}}) {
    for (std::size_t at = condition.find(plain); at != std::string::npos; at = condition.find(plain, at)) {
      condition.replace(at, std::string_view(plain).size(), pretty);
    }
  }
  return condition;
}

/// Removes the conditions "name <= number" or "name >= number" and gives the tightest of the numbers.
std::optional<Rational> take_bound(std::vector<std::string>& conditions, const std::string& name, bool upper) {
  std::optional<Rational> tightest;
  std::erase_if(conditions, [&](const std::string& condition) {
    for (const bool strict : {false, true}) {
      const std::string prefix = name + (upper ? " <" : " >") + (strict ? " " : "= ");
      auto bound = condition.starts_with(prefix) ? Rational::parse(condition.substr(prefix.size())) : std::nullopt;
      if (!bound) continue;
      if (strict) bound = *bound + Rational(upper ? -1 : 1);
      if (!tightest || (*bound < *tightest) == upper) tightest = bound;
      return true;
    }
    return false;
  });
  return tightest;
}

std::string count_text(const Rational& count, bool ascii) {
  const auto value = static_cast<std::uint64_t>(count.to_int().value_or(0));
  if (value < 1024 || !std::has_single_bit(value)) return count.text();
  const std::string exponent = std::to_string(std::countr_zero(value));
  return ascii ? "2^" + exponent : "2" + unicode_notation().superscript(exponent);
}

template <typename Stream>
std::vector<std::string> printable_lines(Stream stream) {
  std::vector<std::string> lines;
  for (std::string line; std::getline(stream, line);) {
    std::erase_if(line, [](char c) { return c != '\t' && static_cast<unsigned char>(c) < ' '; });
    lines.push_back(line);
  }
  return lines;
}

}  // namespace

std::string_view verdict_name(Verdict verdict) {
  static constexpr std::array<std::string_view, 5> kNames{"proved", "refuted", "bounded", "unknown", "unsupported"};
  return kNames.at(static_cast<std::size_t>(verdict));
}

std::string_view fault_name(program::Fault fault) {
  static constexpr std::array<std::string_view, 12> kNames{
      "wrong-value", "wrong-shape",    "out-of-bounds",   "race",      "uninitialised", "overflow",
      "nan",         "input-modified", "autotune-unsafe", "no-kernel", "float-range",   "float-precision"};
  return kNames.at(static_cast<std::size_t>(fault));
}

std::string headline_of(const refute::Finding& finding) {
  static constexpr std::array<std::string_view, 12> kWords{"wrong value",
                                                           "wrong shape",
                                                           "out-of-bounds access",
                                                           "race",
                                                           "uninitialised value",
                                                           "integer overflow",
                                                           "NaN",
                                                           "input modified",
                                                           "unsafe autotuning",
                                                           "no Triton kernel contributes",
                                                           "floats leave their range",
                                                           "floats lose precision"};
  std::string text(kWords.at(static_cast<std::size_t>(finding.kind)));
  for (const auto& size : finding.sizes) {
    text += (&size == finding.sizes.data() ? " at " : ", ") + size.first + "=" + std::to_string(size.second);
  }
  return text;
}

std::vector<std::string> inputs_of(const refute::Finding& finding) {
  std::vector<std::string> lines;
  for (const refute::Input& input : finding.inputs) {
    std::string line = input.name;
    line += input.is_tensor && !finding.listed ? " of shape [" + integers_text(input.shape) + "]"
                                               : " = " + values_text(input, 0, 0);
    if (!input.strides.empty()) line += " with strides (" + integers_text(input.strides) + ")";
    for (const Number& value : input.storage) {
      line += (&value == input.storage.data() ? " in the storage [" : ", ") + value_text(value, input.dtype);
    }
    lines.push_back(input.storage.empty() ? line : line + "]");
    if (finding.listed) std::ranges::move(hidden_values(input, finding), std::back_inserter(lines));
  }
  return lines;
}

std::vector<std::string> notes_of(const Report& report, bool ascii) {
  std::vector<std::string> notes = without_repeats(report.notes);
  const FloatRange range = report.float_range.value_or(FloatRange());
  std::vector<std::string> limits;
  for (const auto& [name, bound] : range.bounds) {
    // A bound has three digits, so a large one reads best with an exponent, whole though it is.
    if (std::isfinite(bound)) limits.push_back((std::ostringstream() << "|" << name << "| <= " << bound).str());
  }
  if (!range.obstacle.empty()) notes.insert(notes.begin(), "no safe range of floats was proved: " + range.obstacle);
  if (range.bounds.empty()) return notes;
  if (!limits.empty() && limits.size() < range.bounds.size()) limits.emplace_back("any other finite input");
  const std::string scope = limits.empty() ? "any finite input" : prettified(listed(limits), ascii);
  notes.insert(notes.begin(), "in floats, no overflow or NaN does harm at any size for " + scope);
  return notes;
}

std::string float_warning(const refute::Finding& finding) {
  constexpr std::size_t kLongestInputs = 60;
  std::string call;
  for (const auto& [name, size] : finding.sizes)
    call += (call.empty() ? "at " : ", ") + name + "=" + std::to_string(size);
  const std::string inputs = listed(inputs_of(finding));
  if (inputs.size() <= kLongestInputs) call += (call.empty() ? "with " : " with ") + inputs;
  return std::string(fault_name(finding.kind)) + ": " + call + (call.empty() ? "" : ", ") +
         finding.where.cite(finding.message);
}

std::vector<refute::Blame> other_lines_of(const refute::Finding& finding) {
  std::vector<refute::Blame> lines;
  if (finding.rival.line != 0) {
    const bool is_itself = finding.rival.text() == finding.where.text();
    lines.push_back({finding.rival, is_itself ? "the other access is this same one, in another program or lane"
                                              : "this is the other access"});
  }
  if (finding.cause) lines.push_back(*finding.cause);
  return lines;
}

std::string scope_text(const OutputFormula& output, bool ascii) {
  std::vector<std::string> conditions;
  for (const Term condition : output.derived_if) conditions.push_back(python_condition(condition));
  return prettified(listed(conditions), ascii);
}

std::string domain_text(const program::Capture& capture, const Report& report, bool ascii) {
  std::vector<std::string> conditions = without_repeats(report.domain);
  const std::string limit = " <= " + capture.max_elements.text();
  std::erase_if(conditions, [&](const std::string& condition) { return condition.ends_with(limit); });
  std::string unbounded;
  std::vector<std::string> ranges;
  for (const program::Symbol& symbol : capture.symbols) {
    if (symbol.kind != program::Symbol::Kind::Size) continue;
    const std::string& name = symbol.variable.name();
    const Rational least = std::erase(conditions, name + " != 0") > 0 ? 1 : symbol.least;
    const Rational lower = std::max(take_bound(conditions, name, false).value_or(0), least);
    const std::optional<Rational> upper = take_bound(conditions, name, true);
    if (upper && *upper < capture.max_elements) {
      ranges.push_back(lower == *upper ? name + " == " + lower.text()
                                       : lower.text() + " <= " + name + " <= " + upper->text());
    } else if (lower != Rational(1)) {
      ranges.push_back(name + " >= " + lower.text());
    } else {
      unbounded += (unbounded.empty() ? "" : ", ") + name;
    }
  }
  if (!unbounded.empty()) ranges.insert(ranges.begin(), unbounded + " >= 1");
  std::string text = ranges.empty() ? "at these sizes" : "for all " + listed(ranges);
  if (!conditions.empty()) text += " with " + listed(conditions);
  text = prettified(text, ascii) + ", over the reals";
  return ranges.empty() ? text : text + ", up to " + count_text(capture.max_elements, ascii) + " elements";
}

std::vector<std::string> assumptions_of(const program::Capture& capture, const Report& report, bool ascii) {
  std::vector<std::string> sentences = report.assumptions;
  const Typesetter typesetter(capture, report.outputs, ascii ? ascii_notation() : unicode_notation());
  for (const OutputFormula& output : report.outputs) {
    if (!output.formula) continue;
    for (const Term condition : output.value_conditions) {
      if (!condition.is_true())
        sentences.push_back(typesetter.printer_for(output, *output.formula).print(condition, 200));
    }
  }
  return without_repeats(sentences);
}

std::vector<std::string> all_assumptions_of(const program::Capture& capture, const Report& report, bool ascii) {
  std::vector<std::string> sentences = assumptions_of(capture, report, ascii);
  sentences.insert(sentences.end(), report.standing_assumptions.begin(), report.standing_assumptions.end());
  return without_repeats(sentences);
}

std::vector<std::string> source_lines(const Report& report, const std::string& file) {
  if (const auto given = report.sources.find(file); given != report.sources.end()) {
    return printable_lines(std::istringstream(given->second));
  }
  // A saved capture may name any path, so only what looks like a source file is opened.
  static constexpr std::uintmax_t kLargest = 4 << 20;
  std::error_code error;
  if (!file.ends_with(".py") && !file.ends_with(".ttir")) return {};
  if (!std::filesystem::is_regular_file(file, error) || std::filesystem::file_size(file, error) > kLargest) return {};
  return printable_lines(std::ifstream(file));
}

std::string source_text(const Report& report, const Location& where) {
  const std::vector<std::string> lines = source_lines(report, where.file);
  if (where.line < 1 || std::cmp_greater(where.line, lines.size())) return {};
  const std::string& line = lines[where.line - 1];
  return line.substr(std::min(line.find_first_not_of(" \t"), line.size()));
}

std::string with_superscripts(std::string sentence) {
  for (std::size_t at = sentence.find(" 2^"); at != std::string::npos; at = sentence.find(" 2^", at + 1)) {
    const std::size_t digits = std::min(sentence.find_first_not_of("0123456789", at + 3), sentence.size()) - at - 3;
    if (digits != 0)
      sentence.replace(at + 2, digits + 1, unicode_notation().superscript(sentence.substr(at + 3, digits)));
  }
  return sentence;
}

std::string listed(const std::vector<std::string>& items) {
  std::string text;
  for (std::size_t index = 0; index < items.size(); ++index) {
    if (index != 0) text += index + 1 == items.size() ? " and " : ", ";
    text += items[index];
  }
  return text;
}

std::vector<std::string> without_repeats(const std::vector<std::string>& items) {
  std::set<std::string> seen;
  std::vector<std::string> result;
  for (const std::string& item : items) {
    if (seen.insert(item).second) result.push_back(item);
  }
  return result;
}

}  // namespace trilift::report
