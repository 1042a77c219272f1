#include "floats/loss.h"

#include <algorithm>
#include <cmath>
#include <map>
#include <set>
#include <sstream>
#include <vector>

#include "execute/instrument.h"
#include "ttir/flow.h"

namespace trilift::floats {
namespace {

using execute::FloatRules;
using program::Fault;
using ttir::Code;

/// A difference counts as a cancellation when it is this many times smaller than its operands.
constexpr double kCancellation = 64;

bool same_line(const Location& a, const Location& b) { return a.line == b.line && a.file == b.file; }

std::string short_text(double value) {
  constexpr int kDigits = 3;
  std::ostringstream text;
  text.precision(kDigits);
  text << value;
  return text.str();
}

/// A line that rounds.
struct Line {
  Location where;
  DType narrowest = DType::F64;
  std::string out_of_range;  ///< How a value first left its type's range there, if one did.
  bool overflows = false;
};

/// Notes each line's sums: how far they cancel, and whether one is a running total.
class Sums : public execute::Instrument {
 public:
  struct Entry {
    Location where;
    double cancellation = 0;
    bool accumulates = false;
  };

  void after_operation(const ttir::Kernel& kernel, const ttir::Operation& operation,
                       execute::Registers& values) override {
    if (seen_.insert(&operation).second) order_.push_back(operation.where);
    const bool adds = operation.code == Code::Real && (operation.op == Op::Add || operation.op == Op::Sub);
    const bool folds = operation.code == Code::Dot || operation.code == Code::Atomic;
    if ((!adds && !folds) || operation.is_inner_step) return;
    const auto [found, is_new] = entries_.try_emplace(&operation, Entry{operation.where});
    Entry& entry = found->second;
    if (is_new) entry.accumulates = operation.code == Code::Atomic || takes_running_total(kernel, operation);
    const execute::Plane<double>& result = values[operation.results[0]].reals;
    for (std::size_t lane = 0; adds && lane < result.size(); ++lane) {
      const double ratio = std::abs(values[operation.operands[0]].reals[lane] / result[lane]);
      if (std::isfinite(ratio)) entry.cancellation = std::max(entry.cancellation, ratio);
    }
  }

  /// Over the sums of one line.
  [[nodiscard]] Entry at(const Location& where) const {
    Entry total{where};
    for (const auto& [operation, entry] : entries_) {
      if (!same_line(entry.where, where)) continue;
      total.cancellation = std::max(total.cancellation, entry.cancellation);
      total.accumulates = total.accumulates || entry.accumulates;
    }
    return total;
  }

  /// The first line to cancel once this one has run, or from the start if it is in no kernel.
  [[nodiscard]] Entry first_cancellation_from(const Location& where) const {
    auto line = std::ranges::find_if(order_, [&](const Location& each) { return same_line(each, where); });
    for (line = line == order_.end() ? order_.begin() : line; line != order_.end(); ++line) {
      if (Entry entry = at(*line); entry.cancellation >= kCancellation) return entry;
    }
    return {};
  }

 private:
  /// An operand that no operation defines is carried by a loop or a combiner, unless it is a parameter.
  static bool takes_running_total(const ttir::Kernel& kernel, const ttir::Operation& operation) {
    const ttir::Flow flow(kernel);
    return std::ranges::any_of(operation.operands, [&](ttir::ValueId operand) {
      return flow.definition(operand) == nullptr && std::ranges::count(kernel.body.arguments, operand) == 0;
    });
  }

  std::map<const ttir::Operation*, Entry> entries_;
  std::set<const ttir::Operation*> seen_;
  std::vector<Location> order_;  ///< The line of each operation, in the order in which they first run.
};

class Explainer {
 public:
  Explainer(const Call& call, const Hardware& hardware, const WrongCell& cell)
      : call_(call), hardware_(hardware), cell_(cell), rules_(rules_of(hardware)) {}

  std::optional<Loss> explain() {
    if (!is_right(value_under(nullptr, &sums_))) return std::nullopt;
    FloatRules watched = rules_;
    watched.on_rounding = [this](const Location& where, DType dtype, double exact, double rounded) {
      note(where, dtype, exact, rounded);
    };
    const double value = value_under(&watched);
    FloatRules wide = rules_;
    wide.wide_exponents = true;
    const bool is_range = is_right(wide);
    Loss loss = by_hardware().value_or(Loss());
    if (!loss.needs_hardware) loss = is_range ? by_range() : by_precision();
    loss.kind = is_range || !std::isfinite(value) ? Fault::FloatRange : Fault::FloatPrecision;
    return loss;
  }

 private:
  /// Null rules give the run in doubles.
  double value_under(const FloatRules* rules, execute::Instrument* instrument = nullptr) const {
    execute::Mode mode = call_.mode;
    mode.rounded = rules != nullptr;
    mode.float_rules = rules;
    mode.instrument = instrument;
    execute::Machine machine(*call_.run, call_.point, {mode, call_.arguments});
    machine.run();
    const program::View view = call_.run->outputs.at(cell_.output).view.value_or(program::View());
    const execute::Layout layout = machine.layout(view);
    const Number number = machine.read(view.buffer, layout.address(layout.cell(cell_.position))).number;
    return reason_of(number.mark) < Reason::Unspecified ? number.real : std::nan("");
  }

  [[nodiscard]] bool is_right(double value) const { return std::abs(value - cell_.exact) <= cell_.tolerance; }
  [[nodiscard]] bool is_right(const FloatRules& rules) const { return is_right(value_under(&rules)); }

  void note(const Location& where, DType dtype, double exact, double rounded) {
    auto line = std::ranges::find_if(lines_, [&](const Line& each) { return same_line(each.where, where); });
    if (line == lines_.end()) line = lines_.insert(line, {where});
    if (precision_of(dtype) < precision_of(line->narrowest)) line->narrowest = dtype;
    const bool overflows = std::isinf(rounded);
    const bool underflows = std::ilogb(exact) < least_exponent_of(dtype);
    if (line->overflows || (!overflows && (!underflows || !line->out_of_range.empty()))) return;
    line->overflows = overflows;
    line->out_of_range =
        short_text(exact) + (overflows ? " overflows " : " underflows in ") + std::string(dtype_name(dtype));
  }

  /// Those of the lines whose rounding alone spoils the cell; else those without whose rounding it is right.
  [[nodiscard]] std::vector<Line> guilty(const std::vector<Line>& suspects) const {
    for (const bool alone : {true, false}) {
      std::vector<Line> found;
      for (const Line& line : suspects) {
        FloatRules rules = rules_;
        rules.rounds_at = [&](const Location& where) { return same_line(where, line.where) == alone; };
        if (is_right(rules) != alone) found.push_back(line);
      }
      if (!found.empty()) return found;
    }
    return suspects;
  }

  [[nodiscard]] std::optional<Loss> by_hardware() const {
    if (hardware_.tf32 && is_right(rules_of({hardware_.fuses, false}))) {
      return Loss{
          .where = first_cut_dot(),
          .what = "this dot is in TF32, which keeps 11 bits of each operand (input_precision=\"ieee\" keeps all)",
          .needs_hardware = true};
    }
    if (!hardware_.fuses || !is_right(rules_of({false, hardware_.tf32}))) return std::nullopt;
    Loss loss{.what =
                  "the compiler fuses a product into this sum, so its rounding no longer cancels; without that fusion "
                  "the cell is right",
              .needs_hardware = true};
    for (const Line& line : lines_) {
      FloatRules rules = rules_;
      rules.fuses_at = [&](const Location& where) { return !same_line(where, line.where); };
      loss.where = line.where;
      if (is_right(rules)) break;
    }
    return loss;
  }

  [[nodiscard]] Location first_cut_dot() const {
    for (const program::Step& step : call_.run->steps) {
      const auto* launch = std::get_if<program::Launch>(&step);
      if (launch == nullptr) continue;
      const ttir::Flow flow(*launch->kernel);
      for (const ttir::Operation* operation : flow.operations()) {
        if (operation->operand_bits != 0) return operation->where;
      }
    }
    return {};
  }

  [[nodiscard]] Loss by_range() const {
    std::vector<Line> suspects = lines_;
    std::erase_if(suspects, [](const Line& line) { return line.out_of_range.empty(); });
    if (suspects.empty()) return by_precision();
    const Line line = guilty(suspects)[0];
    return {.where = line.where, .what = line.out_of_range};
  }

  [[nodiscard]] Loss by_precision() const {
    const std::vector<Line> found = guilty(lines_);
    if (found.empty()) return {.what = "rounding"};
    const auto accumulator = [](const Line& line) {
      return Loss{.where = line.where,
                  .what = "a narrow accumulator: the running sum is rounded to " +
                          std::string(dtype_name(line.narrowest)) + " at each step"};
    };
    const auto total = std::ranges::find_if(found, [&](const Line& line) { return sums_.at(line.where).accumulates; });
    // Any sum in 32 bits is a little off, which matters mostly where a later difference magnifies it.
    if (total != found.end() && bit_width(total->narrowest) < bit_width(DType::F32)) return accumulator(*total);
    const Line worst = std::ranges::max(found, {}, [&](const Line& line) { return sums_.at(line.where).cancellation; });
    Sums::Entry difference = sums_.at(worst.where);
    // The rounding that a difference lays bare may be on an earlier line. A still later difference may cancel more, as
    // in a backward pass, but by then the value is lost.
    if (difference.cancellation < kCancellation) difference = sums_.first_cancellation_from(found[0].where);
    if (difference.cancellation >= kCancellation) {
      return {.where = difference.where,
              .what = "a cancellation: a difference is " + short_text(difference.cancellation) +
                      " times smaller than its operands, which were rounded to " +
                      std::string(dtype_name(found[0].narrowest))};
    }
    return {
        .where = found[0].where,
        .what = "a value is rounded to " + std::string(dtype_name(found[0].narrowest)) + ", which keeps too few bits"};
  }

  const Call& call_;
  const Hardware& hardware_;
  const WrongCell& cell_;
  FloatRules rules_;
  Sums sums_;
  std::vector<Line> lines_;  ///< In the order in which they first round.
};

}  // namespace

FloatRules rules_of(const Hardware& hardware) {
  FloatRules rules{.cuts_operands = hardware.tf32};
  if (hardware.fuses) rules.fuses_at = [](const Location&) { return true; };
  return rules;
}

std::optional<Loss> explain_loss(const Call& call, const Hardware& hardware, const WrongCell& cell) {
  return Explainer(call, hardware, cell).explain();
}

}  // namespace trilift::floats
