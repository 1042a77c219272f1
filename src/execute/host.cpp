#include <cmath>
#include <unordered_map>

#include "execute/elementwise.h"
#include "execute/float_rules.h"
#include "execute/instrument.h"
#include "execute/machine.h"
#include "execute/sorted_row.h"
#include "program/expression.h"
#include "term/nest.h"
#include "term/stabilise.h"

namespace trilift::execute {
namespace {

/// A lazy run still computes this many cells at once.
constexpr std::int64_t kEagerCells = 16;
constexpr std::uint64_t kCellCost = 40;
/// With this, the large budget of a run on demand still bounds memory.
constexpr std::uint64_t kCostOfKeepingACell = 100;
constexpr std::uint64_t kTermCost = 400;

/// A softmax is lowered without its shift, and as it stands would leave the range of doubles beyond 700.
Term evaluable(Term value) {
  if (!value.contains(Op::Sum) || !value.contains(Op::Exp)) return value;
  static std::unordered_map<Term, Term> known;
  const auto found = known.find(value);
  return found != known.end() ? found->second : known[value] = stabilise(value, true);
}

/// Writes out the big operators and the loads of a term in which every size and index is a number.
class Expander {
 public:
  using Reader = std::function<Term(const std::string& buffer, std::int64_t address)>;

  Expander(Reader reader, RunLog& run_log, const Location& where)
      : reader_(std::move(reader)), log_(&run_log), where_(&where) {}

  Term expand(Term term) {
    if (term.args().empty()) return term;
    if (const auto found = done_.find(term); found != done_.end()) return found->second;
    log_->charge(kTermCost);
    const Term result = compute(term);
    done_.emplace(term, result);
    return result;
  }

 private:
  std::int64_t number(Term term) {
    const Term value = expand(term);
    if (!value.is_number()) throw Unsupported("an index that depends on data", *where_);
    return value_at(value, {});
  }

  Term compute(Term term) {
    if (term.is(Op::Load)) return reader_(term.name(), number(term[0]));
    if (is_big(term.op())) return written_out(term);
    Terms args;
    for (const Term arg : term.args()) args.push_back(expand(arg));
    // Elements are finite here.
    if (term.is(Op::Less) && args[1].is(Op::Infinity))
      return boolean(!args[0].is(Op::Infinity) && !args[0].is(Op::NaN));
    const bool arithmetic = is_real_operator(term.op()) && term.sort() == Sort::Real;
    return arithmetic ? apply_finite(term.op(), args[0], args.size() > 1 ? args[1] : Term()) : rebuild(term, args);
  }

  Term written_out(Term term) {
    const Binder binder = open(term);
    const Op op = iterated(term.op());
    // An extremum of integers has no identity, and that of the reals stands in for it.
    const Term like = is_extremum(op) ? real(0) : binder.body;
    const Term neutral = big(term.op(), {{}, boolean(false), like});
    Term total;
    Substitution at;
    enumerate(nest_over(binder.variables, binder.guard), 0, at, [&] {
      const Term guard = expand(substitute(binder.guard, at));
      if (guard.is_false()) return;
      Term part = expand(substitute(binder.body, at));
      if (!guard.is_true() && neutral.sort() != part.sort()) throw Unsupported("a reduction over data", *where_);
      if (!guard.is_true()) part = ite(guard, part, neutral);
      total = total.is_null() ? part : folded(op, total, part);
    });
    return total.is_null() ? neutral : total;
  }

  static Term folded(Op op, Term a, Term b) {
    if (a.sort() == Sort::Real) return apply_finite(op, a, b);
    if (op == Op::Add || op == Op::Mul) return op == Op::Add ? a + b : a * b;
    return apply(op, {a, b});
  }

  void enumerate(const std::vector<NestLevel>& nest, std::size_t level, Substitution& at,
                 const std::function<void()>& visit) {
    if (level == nest.size()) return visit();
    const auto tightest = [&](const Terms& bounds, Op op) {
      Term result = bounds[0];
      for (const Term bound : bounds) result = apply(op, {result, bound});
      return number(substitute(result, at));
    };
    const std::int64_t last = tightest(nest[level].upper, Op::Min);
    for (std::int64_t value = tightest(nest[level].lower, Op::Max); value <= last; ++value) {
      log_->charge(kTermCost);
      at[nest[level].variable] = Term(value);
      enumerate(nest, level + 1, at, visit);
    }
  }

  Reader reader_;
  RunLog* log_;
  const Location* where_;
  std::unordered_map<Term, Term> done_;
};

}  // namespace

/// The cells of one host operation, computed from the buffers as they were before it.
class Machine::Assignment {
 public:
  Assignment(Machine& machine, const program::Assign& assign)
      : machine_(machine),
        assign_(assign),
        point_(machine.point_),
        dtype_(machine.run_->buffers[assign.target.buffer].dtype),
        cost_(kCellCost + 3 * size_of(assign.value)),
        evaluator_([this](Term read, std::span<const std::int64_t> at) { return loaded(read, at[0]); },
                   machine.setup_.mode.budget / cost_),
        expander_([this](const std::string& name, std::int64_t at) { return source(buffer_named(name), at).term; },
                  machine.log_, assign.where) {
    if (machine.setup_.mode.on_terms) return;
    bind_point(evaluator_, machine.point_);
    const bool rounds_once = machine.setup_.mode.float_rules != nullptr && !assign.steers;
    if (rounds() && !rounds_once && dtype_ != DType::F64 && !assign.ranking) evaluator_.round_to_single();
    if (machine.setup_.mode.rounded) evaluator_.keep_signs_of_zeros();
  }

  /// With `frozen`, later steps do not change what it reads.
  void take_sources(bool frozen) {
    const auto take = [&](Term term) {
      if (!term.is(Op::Load) || sources_.contains(term.name())) return true;
      Heap& memory = machine_.memory_;
      for (std::size_t index = 0; index < memory.buffers.size(); ++index) {
        if (memory.buffers[index].declared->name != term.name()) continue;
        sources_[term.name()] = memory.buffers[index];
        if (frozen) memory.freeze(index, machine_.log_);
      }
      return true;
    };
    visit(assign_.value, take);
    visit(assign_.required, take);
    if (assign_.ranking) visit(assign_.ranking->key, take);
  }

  Cell cell(const Indices& indices) {
    const Mode& mode = machine_.setup_.mode;
    const Cell result = mode.on_terms ? on_terms(indices) : on_numbers(indices);
    if (mode.instrument != nullptr) mode.instrument->after_assignment(result);
    return result;
  }

 private:
  [[nodiscard]] bool rounds() const { return machine_.setup_.mode.rounded || assign_.steers; }

  [[nodiscard]] const Heap::Buffer& buffer_named(const std::string& name) const {
    const auto found = sources_.find(name);
    if (found == sources_.end()) throw InternalError("a host operation reads " + name + ", which is no buffer");
    return found->second;
  }

  /// A long sum spends its time here, so each load looks up its buffer's name once.
  Number loaded(Term load, std::int64_t address) {
    auto known = std::ranges::find(loads_, load, &decltype(loads_)::value_type::first);
    if (known == loads_.end()) known = loads_.emplace(known, load, &buffer_named(load.name()));
    return source(*known->second, address).number;
  }

  static Cell source(const Heap::Buffer& buffer, std::int64_t address) {
    if (address >= 0 && address < buffer.size) return buffer.storage->read(address);
    return {{0, 0, mark_of(Reason::Undefined)}, undefined(sort_of(buffer.declared->dtype))};
  }

  Cell on_terms(const Indices& indices) {
    Substitution at = point_;
    for (std::size_t axis = 0; axis < indices.size(); ++axis) at[assign_.axes[axis]] = Term(indices[axis]);
    return {{}, expander_.expand(substitute(assign_.value, at)), &assign_.where};
  }

  Cell on_numbers(const Indices& indices) {
    RunLog& run_log = machine_.log_;
    const std::uint64_t before = evaluator_.work();
    for (std::size_t axis = 0; axis < indices.size(); ++axis) evaluator_.bind(assign_.axes[axis], indices[axis]);
    if (!assign_.required.is_true()) {
      const Number allowed = evaluator_(assign_.required);
      run_log.report_use(allowed.mark, "an index", assign_.where);
      if (allowed.integer == 0 && reason_of(allowed.mark) < Reason::Undefined) machine_.raised_ = true;
    }
    const bool has_two_zeros = run_log.mode().rounded && !assign_.with_signed_zeros.is_null();
    Number number = assign_.ranking ? ranked(*assign_.ranking, indices)
                                    : evaluator_(evaluable(has_two_zeros ? assign_.with_signed_zeros : assign_.value));
    run_log.charge(cost_ * (1 + evaluator_.work() - before));
    if (!is_float(dtype_)) return {{0, wrap_to(dtype_, number.integer), number.mark}, {}, &assign_.where};
    if (rounds()) number.real = rounded_in(run_log.mode(), assign_.where, dtype_, number.real);
    if (number.mark == 0 && std::isnan(number.real)) {
      number.mark = run_log.mark(Reason::MadeNaN, assign_.where, "an operation that makes a NaN");
    }
    return {{number.real, 0, number.mark}, {}, &assign_.where};
  }

  Number ranked(const program::Ranking& ranking, const Indices& indices) {
    Indices row;
    for (std::size_t axis = 0; axis < indices.size(); ++axis) {
      if (ranking.key.mentions(assign_.axes[axis])) row.push_back(indices[axis]);
    }
    auto sorted = rows_.find(row);
    if (sorted == rows_.end()) {
      const Term key = program::as_number(ranking.key);
      std::vector<Number> keys;
      for (std::int64_t lane = 0, extent = evaluator_(ranking.extent).integer; lane < extent; ++lane) {
        machine_.log_.charge(2 * kCellCost);
        evaluator_.bind(ranking.lane, lane);
        keys.push_back(evaluator_(key));
      }
      const bool descending = ranking.descending || ranking.key.sort() == Sort::Bool;
      sorted = rows_.try_emplace(row, std::move(keys), key.sort() == Sort::Real, descending).first;
    }
    return sorted->second.answer(ranking, evaluator_(ranking.rank).integer);
  }

  Machine& machine_;
  const program::Assign& assign_;
  Point point_;  ///< In a loop, the machine's has moved on by the time that a lazy run computes a cell.
  DType dtype_;
  std::uint64_t cost_;  ///< Of one evaluation of the value, or of a point of one of its big operators.
  std::map<std::string, Heap::Buffer> sources_;
  std::vector<std::pair<Term, const Heap::Buffer*>> loads_;
  std::map<Indices, SortedRow> rows_;  ///< Of a ranking, by the axes that its key uses.
  Evaluator evaluator_;
  Expander expander_;
};

void Machine::assign(const program::Assign& assign) {
  const Layout target = layout(assign.target);
  const std::int64_t count = target.count();
  // On demand, even one cell may be the sum of all that came before.
  const bool deferred = setup_.mode.lazy && (count > kEagerCells || setup_.on_demand) && target.is_nested();
  const auto assignment = std::make_shared<Assignment>(*this, assign);
  assignment->take_sources(deferred && !setup_.on_demand);
  Heap::Buffer& buffer = memory_.buffers[assign.target.buffer];
  buffer.written = true;
  if (deferred) {
    const auto computed = std::make_shared<Paged<Cell>>(log_);
    const auto contents = [this, assignment, target, computed, old = buffer.storage](std::int64_t address) {
      if (const Cell* known = computed->find(address)) return *known;
      if (setup_.on_demand) log_.charge(kCostOfKeepingACell);
      const std::optional<Indices> indices = target.cell_at(address);
      const Cell cell = indices ? assignment->cell(*indices) : old->read(address);
      return (*computed)[address] = cell;
    };
    buffer.storage = std::make_shared<Storage>(contents, log_);
    return;
  }
  if (static_cast<std::uint64_t>(count) > setup_.mode.budget / kCellCost)
    throw Exhausted("a tensor is too large to compute");
  std::vector<std::pair<std::int64_t, Cell>> cells;
  for (std::int64_t position = 0; position < count; ++position) {
    const Indices indices = target.cell(position);
    cells.emplace_back(target.address(indices), assignment->cell(indices));
  }
  // On demand, this is the only write in place, so what earlier steps will read needs no keeping until now.
  if (setup_.on_demand) memory_.freeze(assign.target.buffer, log_);
  for (const auto& [address, cell] : cells) {
    if (address < 0 || address >= buffer.size) throw Unsupported("a view that exceeds its storage", assign.where);
    buffer.storage->write(address, cell);
  }
}

}  // namespace trilift::execute
