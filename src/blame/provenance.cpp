#include "blame/provenance.h"

#include <algorithm>
#include <cmath>
#include <map>
#include <set>
#include <unordered_map>
#include <unordered_set>

#include "blame/draft.h"
#include "execute/instrument.h"
#include "ttir/typing.h"

namespace trilift::blame {
namespace {

using execute::Machine;
using ttir::Code;

constexpr std::uint64_t kBudget = 20'000'000;
/// Two values that agree this closely are the same quantity, computed in two orders.
constexpr double kAgreement = 1e-7;

using Address = std::pair<std::size_t, std::int64_t>;  ///< A buffer, and a place in it.

/// Notes which line makes each term, and what each access touches or masks off.
class Recorder : public execute::Instrument {
 public:
  struct Accesses {
    std::map<Address, const Location*> live;
    std::map<Address, const Location*> masked;                                  ///< The line of the mask.
    std::map<std::size_t, std::pair<const Location*, std::int64_t>> by_buffer;  ///< The first line, and the live lanes.
  };

  void after_operation(const ttir::Kernel& kernel, const ttir::Operation& operation,
                       execute::Registers& values) override {
    for (const ttir::ValueId result : operation.results) {
      const execute::Plane<Term>& terms = values[result].terms;
      for (std::size_t lane = 0; lane < terms.size(); ++lane) makers_.try_emplace(terms[lane], &operation.where);
    }
    if (ttir::is_access(operation.code)) note_access(kernel, operation, values);
  }
  void after_assignment(const execute::Cell& cell) override { makers_.try_emplace(cell.term, cell.site); }

  [[nodiscard]] const Location* maker(Term term) const {
    const auto found = makers_.find(term);
    return found == makers_.end() ? nullptr : found->second;
  }
  [[nodiscard]] const Accesses& loads() const { return loads_; }
  [[nodiscard]] const Accesses& stores() const { return stores_; }

 private:
  void note_access(const ttir::Kernel& kernel, const ttir::Operation& access, const execute::Registers& values) {
    Accesses& accesses = access.code == Code::Load ? loads_ : stores_;
    const std::size_t position = access.code == Code::Load ? 1 : 2;
    const execute::Register* mask = nullptr;
    const Location* mask_line = &access.where;
    if (access.operands.size() > position) {
      mask = &values[access.operands[position]];
      const ttir::Flow& flow = flows_.try_emplace(&kernel, kernel).first->second;
      const ttir::Operation* made = flow.definition(unstretched(flow, access.operands[position]));
      if (made != nullptr) mask_line = &made->where;
    }
    const execute::Register& pointers = values[access.operands[0]];
    for (std::int64_t lane = 0; lane < ttir::lane_count(kernel.types[access.operands[0]]); ++lane) {
      const Address address{pointers.buffers[lane], pointers.integers[lane]};
      const bool is_live = mask == nullptr || mask->symbolic() || mask->integers[lane] != 0;
      (is_live ? accesses.live : accesses.masked).try_emplace(address, is_live ? &access.where : mask_line);
      accesses.by_buffer.try_emplace(address.first, &access.where, 0).first->second.second += is_live ? 1 : 0;
    }
  }

  std::unordered_map<Term, const Location*> makers_;
  std::map<const ttir::Kernel*, ttir::Flow> flows_;
  Accesses loads_;
  Accesses stores_;
};

class Tracer {
 public:
  Tracer(const program::Capture& capture, const refute::Experiment& experiment, const refute::OutputCell& cell,
         const program::Semantics& semantics)
      : capture_(capture),
        regime_(capture.regimes[experiment.regime]),
        point_(experiment.point),
        cell_(cell),
        mode_{.on_terms = true, .masked_zero = semantics.masked_zero, .budget = kBudget},
        inputs_(capture, experiment.point, experiment.recipe),
        evaluator_([this](Term read, std::span<const std::int64_t> at) { return inputs_.at(read.name(), at[0]); }) {}

  std::optional<Lead> trace() {
    const auto [address, got] = run(regime_.target, &recorder_);
    if (recorder_.stores().by_buffer.contains(address.first) || got.is_number() || got.is(Op::Undefined)) {
      if (!recorder_.stores().live.contains(address) && !got.contains(Op::Element)) return unwritten(address);
    }
    if (!regime_.reference || got.contains(Op::Undefined)) return std::nullopt;
    const Term expected = run(*regime_.reference, nullptr).second;
    std::set<Term, TermOrder> needed;
    for (const Term part : live_parts(expected)) {
      if (part.is(Op::Element)) needed.insert(part);
      const bool is_computed = part.sort() == Sort::Real && part.contains(Op::Element);
      if (is_computed && std::isfinite(value_of(part))) known_.insert(value_of(part));
    }
    std::set<Term, TermOrder> read;
    for (const Term part : live_parts(got)) {
      if (part.is(Op::Element)) read.insert(part);
    }
    if (std::optional<Lead> lead = wrong_reads(read, needed)) return lead;
    drops_maxima_ = agree(value_of(got), value_of(without_maxima(got)));
    const auto [stray, where] = deepest_stray(got);
    if (where == nullptr) return std::nullopt;
    return Lead{
        {*where, "this is the first step towards " + cell_text() + " whose result the reference never computes"},
        stray.is(Op::Element)};
  }

 private:
  /// Floats become elements by their address. Integers keep their values, so that they can be indices.
  std::pair<Address, Term> run(const program::Run& run, Recorder* recorder) {
    const auto contents = [this](const std::string& name) -> execute::Storage::Contents {
      const bool is_real = is_float(std::ranges::find(capture_.arguments, name, &program::Argument::name)->dtype);
      return [this, name, is_real](std::int64_t address) {
        return execute::Cell{{},
                             is_real ? element(name, Sort::Real, {address}) : Term(inputs_.at(name, address).integer)};
      };
    };
    execute::Mode mode = mode_;
    mode.instrument = recorder;
    Machine machine(run, point_, {mode, contents});
    machine.run();
    const program::View view = run.outputs.at(cell_.output).view.value_or(program::View());
    const Address address{view.buffer, machine.layout(view).address(cell_.indices)};
    return {address, machine.read(address.first, address.second).term};
  }

  [[nodiscard]] std::string cell_text() const {
    return execute::cell_name(regime_.target.outputs[cell_.output].name, cell_.indices);
  }

  [[nodiscard]] std::string element_text(Term read) const {
    const execute::Layout& layout = inputs_.layout(read.name());
    const std::int64_t address = execute::value_at(read[0], {});
    for (std::int64_t position = 0; position < layout.count(); ++position) {
      if (layout.address(layout.cell(position)) == address)
        return execute::cell_name(read.name(), layout.cell(position));
    }
    return "a gap between the elements of " + read.name();
  }

  [[nodiscard]] Address address_of(Term read) const {
    const std::vector<program::Buffer>& buffers = regime_.target.buffers;
    return {std::ranges::find(buffers, read.name(), &program::Buffer::name) - buffers.begin(),
            execute::value_at(read[0], {})};
  }

  [[nodiscard]] std::optional<Lead> unwritten(const Address& address) const {
    const Recorder::Accesses& stores = recorder_.stores();
    if (const auto found = stores.masked.find(address); found != stores.masked.end()) {
      return Lead{{*found->second, "this mask leaves out the lane that would write " + cell_text()}, true};
    }
    const auto writer = stores.by_buffer.find(address.first);
    const Term size = regime_.target.buffers[address.first].size;
    if (writer != stores.by_buffer.end() && (writer->second.second >= substitute(size, point_)).is_true()) {
      return Lead{{*writer->second.first, "this store has enough lanes, but none has the address of " + cell_text()},
                  true};
    }
    for (const program::Step& step : regime_.target.steps) {
      const auto* launch = std::get_if<program::Launch>(&step);
      if (launch == nullptr) continue;
      const std::vector<ttir::ParameterUse> uses = ttir::Flow(*launch->kernel).parameter_uses();
      for (std::size_t index = 0; index < uses.size(); ++index) {
        if (!uses[index].writes || launch->arguments[index].buffer != address.first) continue;
        const Term programs = substitute(launch->grid[0] * launch->grid[1] * launch->grid[2], point_);
        const std::string subject =
            programs == Term(0) ? "this launch has an empty grid, so nothing" : "no program of this launch";
        return Lead{{launch->where, subject + " writes " + cell_text()}, true};
      }
    }
    return std::nullopt;
  }

  /// A tensor that only one side reads at all is a matter of the formula, not of indices.
  [[nodiscard]] std::optional<Lead> wrong_reads(const std::set<Term, TermOrder>& read,
                                                const std::set<Term, TermOrder>& needed) const {
    const auto stray_in = [](const std::set<Term, TermOrder>& these, const std::set<Term, TermOrder>& those) {
      const auto found = std::ranges::find_if(these, [&](Term each) {
        return !those.contains(each) && std::ranges::count(those, each.name(), &Term::name) != 0;
      });
      return found == these.end() ? Term() : *found;
    };
    const Recorder::Accesses& loads = recorder_.loads();
    if (const Term extra = stray_in(read, needed); !extra.is_null() && loads.live.contains(address_of(extra))) {
      const std::string what =
          "this load brings " + element_text(extra) + " into " + cell_text() + ", which the reference does not";
      return Lead{{*loads.live.at(address_of(extra)), what}, true};
    }
    const Term missing = stray_in(needed, read);
    if (missing.is_null()) return std::nullopt;
    const Address address = address_of(missing);
    const std::string need = element_text(missing) + ", which the reference uses for " + cell_text();
    if (loads.masked.contains(address)) return Lead{{*loads.masked.at(address), "this mask leaves out " + need}, true};
    if (loads.live.contains(address) || !loads.by_buffer.contains(address.first)) return std::nullopt;
    return Lead{{*loads.by_buffer.at(address.first).first, "this load never reaches " + need}, true};
  }

  double value_of(Term term) { return evaluator_(term).real; }
  static bool agree(double a, double b) { return std::abs(a - b) <= kAgreement * std::abs(a); }

  /// The operands that decide the value on these inputs.
  Terms live_operands(Term term) {
    if (term.is(Op::Element)) return {};
    if (term.is(Op::Ite)) return {term[0], evaluator_(term[0]).integer != 0 ? term[1] : term[2]};
    return term.args();
  }

  Terms live_parts(Term term) {
    Terms parts{term};
    std::unordered_set<Term> seen{term};
    for (std::size_t at = 0; at < parts.size(); ++at) {
      for (const Term operand : live_operands(parts[at])) {
        if (seen.insert(operand).second) parts.push_back(operand);
      }
    }
    return parts;
  }

  /// A softmax subtracts a maximum that changes nothing, and that the reference's lowering does not have.
  static Term without_maxima(Term term) {
    return transform(term, [](Term part) { return part.is(Op::Max) && part.sort() == Sort::Real ? real(0) : part; });
  }

  [[nodiscard]] bool is_known_value(double value) const {
    const auto above = known_.lower_bound(value - kAgreement * std::abs(value));
    return above != known_.end() && agree(value, *above);
  }

  bool is_known(Term term) {
    if (term.sort() != Sort::Real) return false;
    // Kernels often hold the negative or the reciprocal of what a reference holds.
    const auto has_a_form = [&](double value) {
      return is_known_value(value) || is_known_value(-value) || is_known_value(1 / value);
    };
    const bool picks_a_constant = term.is(Op::Ite) && !live_operands(term)[1].contains(Op::Element);
    if (picks_a_constant) return is_known_value(value_of(term));
    if (has_a_form(value_of(term))) return true;
    if (!drops_maxima_ || !term.contains(Op::Max)) return false;
    const Term plain = without_maxima(term);
    return !plain.contains(Op::Element) || has_a_form(value_of(plain));
  }

  /// Factors may be grouped otherwise than in the reference, so of two strange operands the larger is followed.
  std::pair<Term, const Location*> deepest_stray(Term term) {
    const Location* where = nullptr;
    for (;;) {
      if (const Location* made = recorder_.maker(term); made != nullptr && term.sort() != Sort::Bool) where = made;
      Term next;
      for (const Term operand : live_operands(term)) {
        if (!operand.contains(Op::Element) || is_known(operand)) continue;
        // A condition has no value to compare, so it is followed only for the sake of what it tests.
        if (operand.sort() == Sort::Bool && std::ranges::all_of(live_parts(operand), [&](Term part) {
              return part.sort() != Sort::Real || !part.contains(Op::Element) || is_known(part);
            })) {
          continue;
        }
        if (next.is_null() || size_of(operand) > size_of(next)) next = operand;
      }
      if (next.is_null()) return {term, where};
      term = next;
    }
  }

  const program::Capture& capture_;
  const program::Regime& regime_;
  const execute::Point& point_;
  const refute::OutputCell& cell_;
  execute::Mode mode_;
  execute::Inputs inputs_;
  Evaluator evaluator_;
  Recorder recorder_;
  std::set<double> known_;  ///< All that the reference computes for the cell.
  bool drops_maxima_ = false;
};

}  // namespace

std::optional<Lead> follow_back(const program::Capture& capture, const refute::Experiment& experiment,
                                const program::Semantics& semantics) {
  if (!experiment.cell) return std::nullopt;
  try {
    return Tracer(capture, experiment, *experiment.cell, semantics).trace();
  } catch (const Exhausted&) {
    return std::nullopt;
  } catch (const Unsupported&) {
    return std::nullopt;
  }
}

}  // namespace trilift::blame
