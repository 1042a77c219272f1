// A loop of the wrapper. Its body is run once, for any iteration, from memory of which this much is known:
//
//   - a cell that no earlier iteration writes is as it was before the loop;
//   - the cells of a carried view are at their closed form, which the invariant checker has accepted;
//   - any other cell is unknown.
//
// The counter then becomes one more variable of each write, as a program's id is, and memory inverts those writes.

#include <algorithm>
#include <map>

#include "algebra/prove.h"
#include "algebra/simplify.h"
#include "program/blocks.h"
#include "program/signature.h"
#include "verify/induction/solver.h"
#include "verify/wrapper/control.h"

namespace trilift::verify {
namespace {

/// A loop that has no invariant is unrolled if it is known to be no longer than this.
constexpr int kLongestUnrolled = 16;

bool has_same_cells(const Access& a, const Access& b) {
  return a.buffer == b.buffer && a.variables == b.variables && a.guard == b.guard && a.address == b.address;
}

/// Whether a term of a rehearsal is the same in the run that counts.
bool is_settled(Term term) { return !term.contains(Op::Carried) && !term.contains(Op::Undefined); }

bool starts_undefined(const Carried& value) { return value.initial.contains(Op::Undefined); }

/// The access, made in each iteration at which the condition holds.
Access in_each(Access access, Term counter, Term condition) {
  access.variables.insert(access.variables.begin(), counter);
  access.guard = condition && access.guard;
  return access;
}

}  // namespace

class Summary::Control::Iterations {
 public:
  /// Those from the `first` on.
  Iterations(Control& control, const program::Repeat& repeat, std::size_t step, int first)
      : control_(control),
        summary_(control.summary_),
        ledger_(summary_.ledger_),
        repeat_(repeat),
        step_(step),
        first_(first),
        uses_(program::uses_of(control.run_, step + 1, repeat.body)),
        loop_{first == 0 ? repeat.counter : fresh("step"), {}, {}, summary_.setting_.facts, {}, repeat.where} {
    loop_.trips = summary_.host(maximum(repeat.count - first, 0));
    loop_.runs = in_range(loop_.counter, summary_.host(repeat.count - first));
  }

  void run() {
    plan();
    LoopSolver solver(loop_, ledger_);
    for (bool solved_reals = false; !solver.is_done();) {
      rehearse(solved_reals);
      // A tensor that the first iteration fills has no start that a closed form could use.
      if (std::ranges::any_of(loop_.carried, starts_undefined) && may_peel()) return peel();
      if (solver.solve_integers()) continue;
      if (!solver.solve_reals() && !solver.solve_a_pair()) break;
      solver.solve_integers();
      solved_reals = true;
    }
    if (may_peel()) return peel();
    if (const algebra::Wide most = loop_.outside.range(loop_.trips).upper;
        !solver.is_done() && most <= kLongestUnrolled) {
      for (int number = 0; number < most; ++number) run_one(first_ + number);
      return;
    }
    solver.name_the_rest(step_);
    finish(solver);
  }

 private:
  /// The cells that hold a carried value at the start of an iteration. They may move with the counter, as `h[t - 1]`
  /// does. Any view will do, since its next value is read from memory.
  struct Place {
    program::View view;
    /// Whether it is taken to be all that matters of its buffer. Nothing is then known of the other cells.
    bool is_whole = false;
    Term when = boolean(true);  ///< The iterations in which the body is told of it.
  };

  [[nodiscard]] bool may_peel() const { return first_ == 0 && starts_differently(loop_); }

  void peel() {
    run_one(0);
    Iterations(control_, repeat_, step_, 1).run();
  }

  void run_one(int number) {
    const auto begin = [&] { set_counter(number); };
    control_.run_if(summary_.host(repeat_.count > number), step_ + 1, repeat_.body, begin);
  }

  /// The sizes of buffers keep the symbol, and there the equation gives its value.
  void set_counter(Term value) {
    summary_.data_[repeat_.counter] = value;
    summary_.setting_.facts = summary_.setting_.facts.define(repeat_.counter, value);
  }

  // What follows only guesses: which views are carried, and which cells an iteration writes.

  void plan() {
    const Terms varying = program::symbols_bound_in(control_.run_, step_, repeat_.body.end);
    for (const program::View& view : targets(step_ + 1, repeat_.body.end)) {
      if (!is_carried(view.buffer) && !view.address(axes_of(view)).mentions_any(varying) &&
          !program::element_count(view.shape).mentions_any(varying))
        carry_view(at_host(view));
    }
    if (uses_.written_by_kernels.empty() && !needs_footprints()) return;
    Effects effects = rehearse(false);
    if (!std::ranges::all_of(effects,
                             [](const Effect& effect) {
                               return is_settled(effect.access.address) && is_settled(effect.access.guard);
                             }) &&
        LoopSolver(loop_, ledger_).solve_integers())
      effects = rehearse(false);
    for (const Effect& effect : effects) footprints_[effect.access.buffer].push_back(effect.access);
    for (const std::size_t buffer : uses_.written_by_kernels) {
      const auto stays = [this](const Access& access) { return !access.address.mentions(loop_.counter); };
      const std::vector<Access>& accesses = footprints_[buffer];
      if (!is_carried(buffer) && std::ranges::all_of(accesses, stays) &&
          !std::ranges::all_of(accesses, [](const Access& access) { return access.gather.has_value(); }))
        carry_view(first_view_of(buffer));
    }
    std::erase_if(footprints_, [this](const auto& entry) {
      return is_whole(entry.first) || !uses_.read.contains(entry.first) ||
             !std::ranges::all_of(entry.second, [](const Access& access) {
               return is_settled(access.address) && is_settled(access.guard);
             });
    });
    if (!footprints_.empty()) carry_what_is_read_back(varying);
    // These were found under other guesses than the body will be run with.
    for (Carried& value : loop_.carried) value.form.reset();
  }

  [[nodiscard]] bool needs_footprints() const {
    return std::ranges::any_of(uses_.written,
                               [this](std::size_t buffer) { return uses_.read.contains(buffer) && !is_whole(buffer); });
  }

  // Matches:  h[:, t] = a * h[:, t - 1] + x[:, t]
  // Proposes: the cells that the iteration before has written are carried.
  void carry_what_is_read_back(Terms varying) {
    std::erase(varying, repeat_.counter);
    const Effects effects = rehearse(false);
    for (const program::View& written : targets(step_ + 1, repeat_.body.end)) {
      if (is_carried(written.buffer) || !footprints_.contains(written.buffer) ||
          written.address(axes_of(written)).mentions_any(varying) ||
          program::element_count(written.shape).mentions(repeat_.counter) ||
          program::element_count(written.shape).mentions_any(varying))
        continue;
      const std::string origin = left_earlier(written.buffer).name();
      const auto reads_back = [&](const Effect& effect) {
        const algebra::Facts facts = loop_.outside.assume(loop_.runs).assume(effect.access.guard);
        return std::ranges::count(origins_in(algebra::simplify(effect.access.value, facts)), origin) > 0;
      };
      if (std::ranges::none_of(effects, reads_back)) continue;
      program::View view = at_host(written);
      view.offset = substitute(substitute(view.offset, repeat_.counter, loop_.counter + first_), loop_.counter,
                               loop_.counter - 1);
      carry_view(view);
      if (!loop_.outside.evident(substitute(view.offset, loop_.counter, 0) >= 0))
        places_.back().when = loop_.counter >= 1;
    }
  }

  /// The views of the buffers that the loop writes, to which PyTorch's operations among these steps assign.
  [[nodiscard]] std::vector<program::View> targets(std::size_t begin, std::size_t end) const {
    std::vector<program::View> views;
    for (std::size_t step = begin; step < end; ++step) {
      const auto* assign = std::get_if<program::Assign>(&control_.run_.steps[step]);
      if (assign != nullptr && uses_.written.contains(assign->target.buffer)) views.push_back(assign->target);
    }
    return views;
  }

  /// The tensor as the wrapper has filled it, or else its storage.
  [[nodiscard]] program::View first_view_of(std::size_t buffer) const {
    const std::vector<program::View> views = targets(0, step_);
    const auto found = std::ranges::find(views, buffer, &program::View::buffer);
    return at_host(found != views.end() ? *found
                                        : program::View{buffer, 0, {summary_.memory_.buffer(buffer).size}, {1}});
  }

  [[nodiscard]] program::View at_host(program::View view) const {
    view.offset = summary_.host(view.offset);
    for (Term& extent : view.shape) extent = summary_.host(extent);
    for (Term& stride : view.strides) stride = summary_.host(stride);
    return view;
  }

  // From here on, nothing is guessed.

  void carry_view(const program::View& view) {
    const program::Buffer& buffer = summary_.memory_.buffer(view.buffer);
    Shape shape;
    for (const Term extent : view.shape)
      shape.push_back(extent.is_number() ? extent.value().to_int().value_or(kAnyExtent) : kAnyExtent);
    const Term address = substitute(view.address(lane_indices(shape)), loop_.counter, 0);
    Carried value =
        carry(buffer.name, shape, buffer.dtype, summary_.memory_.read(view.buffer, address), loop_.counter, {});
    value.extents = view.shape;
    value.initial = algebra::simplify(value.initial, loop_.outside.assume(value.in_bounds()));
    loop_.carried.push_back(std::move(value));
    places_.push_back(
        {view, view.offset.is_number(0) && program::element_count(view.shape) == summary_.host(buffer.size)});
  }

  [[nodiscard]] bool is_carried(std::size_t buffer) const {
    return std::ranges::any_of(places_, [buffer](const Place& place) { return place.view.buffer == buffer; });
  }

  [[nodiscard]] bool is_whole(std::size_t buffer) const {
    return std::ranges::any_of(places_,
                               [buffer](const Place& place) { return place.view.buffer == buffer && place.is_whole; });
  }

  [[nodiscard]] Term unknown_in(std::size_t buffer, const Doubt& reason) const {
    const Terms identity{cell(), static_cast<std::int64_t>(buffer), static_cast<std::int64_t>(step_), first_};
    return ledger_.unknown(sort_of(summary_.memory_.buffer(buffer).dtype), reason, identity);
  }

  [[nodiscard]] Term left_earlier(std::size_t buffer) const {
    const std::string& name = summary_.memory_.buffer(buffer).name;
    return unknown_in(buffer, {.message = "what an earlier iteration has left in " + name, .where = loop_.where});
  }

  void forget(std::size_t buffer, Term unknown) {
    const Term address = fresh("address");
    write(
        {buffer, {address}, in_range(address, summary_.host(summary_.memory_.buffer(buffer).size)), address, unknown});
  }

  /// Gives the cells of a carried view, as it lies after `count` iterations, a value over the lanes.
  void fill(std::size_t index, Term count, Term value, Term when) {
    const Carried& carried = loop_.carried[index];
    const program::View& view = places_[index].view;
    Terms variables;
    Terms axes = lane_indices(carried.shape);
    for (Term& axis : axes) {
      if (!axis.is_number()) axis = variables.emplace_back(fresh("i"));
    }
    write({view.buffer, variables, when && at(carried.in_bounds(), axes),
           substitute(view.address(axes), loop_.counter, count), at(value, axes)});
  }

  void write(Access access) {
    access.where = loop_.where;
    const bool is_derived = derived_.contains(access.buffer);
    control_.apply({std::move(access), true, is_derived});
  }

  /// Makes memory what it is at the start of an iteration. `values` has a term for each carried value, or null.
  void begin_iteration(const Terms& values) {
    if (first_ != 0) set_counter(loop_.counter + first_);
    for (const std::size_t buffer : uses_.written) {
      const auto footprint = footprints_.find(buffer);
      if (footprint == footprints_.end()) {
        forget(buffer, left_earlier(buffer));
        continue;
      }
      for (const Access& access : footprint->second) {
        const Term earlier = fresh("step");
        const auto then = [&](Term term) { return substitute(term, loop_.counter, earlier); };
        write(in_each({buffer, access.variables, then(access.guard), then(access.address), left_earlier(buffer)},
                      earlier, in_range(earlier, loop_.counter)));
      }
    }
    for (std::size_t index = 0; index < values.size(); ++index) {
      if (!values[index].is_null()) fill(index, loop_.counter, values[index], places_[index].when);
    }
  }

  /// Runs the body apart. `values` is called where unknown values differ from one iteration to the next.
  Effects run_body(const std::function<Terms()>& values, const std::function<void()>& after = {}) {
    const Terms outer = ledger_.within({});
    Terms counters = outer;
    counters.push_back(loop_.counter);
    ledger_.within(counters);
    Effects effects;
    try {
      effects = control_.run_apart(loop_.runs, step_ + 1, repeat_.body, [&] { begin_iteration(values()); }, after);
    } catch (...) {
      ledger_.within(outer);
      throw;
    }
    ledger_.within(outer);
    for (const Effect& effect : effects) {
      if (effect.is_derived || !effect.access.program.empty()) derived_.insert(effect.access.buffer);
    }
    return effects;
  }

  /// Runs the body on placeholders, with no obligations, to learn each value's update.
  Effects rehearse(bool solved_reals) {
    const Ledger::Rehearsal quiet(ledger_);
    const auto values = [&] {
      Terms terms;
      for (const Carried& value : loop_.carried) {
        const bool known = value.form && (solved_reals || value.initial.sort() != Sort::Real);
        terms.push_back(known ? value.form->during() : value.placeholder);
      }
      return terms;
    };
    return run_body(values, [this] {
      for (std::size_t index = 0; index < places_.size(); ++index) {
        Carried& value = loop_.carried[index];
        const program::View& view = places_[index].view;
        const Term address = substitute(view.address(lane_indices(value.shape)), loop_.counter, loop_.counter + 1);
        value.next = algebra::simplify(summary_.memory_.read(view.buffer, address),
                                       summary_.setting_.facts.assume(value.in_bounds()));
      }
    });
  }

  /// A carried value as a term over the lanes. One that has no closed form is a doubt only if something depends on it.
  Term value_of(const Carried& value, Term (ClosedForm::*moment)() const, const LoopSolver& solver) const {
    if (value.form) return (*value.form.*moment)();
    Doubt stuck = solver.obstacle(value);
    stuck.step = step_;
    Terms identity = lane_variables(value.shape);
    identity.push_back(ledger_.unknown(Sort::Int, stuck)[0]);
    return ledger_.unknown(value.initial.sort(), stuck, identity);
  }

  void finish(const LoopSolver& solver) {
    const Effects effects = run_body([&] {
      Terms values;
      for (const Carried& value : loop_.carried) values.push_back(value_of(value, &ClosedForm::during, solver));
      return values;
    });
    require_within_footprints(effects);
    for (auto effect = effects.begin(); effect != effects.end(); ++effect) {
      if (is_whole(effect->access.buffer)) continue;
      Effect all = *effect;
      all.access = in_each(effect->access, loop_.counter, loop_.runs);
      const auto may_overwrite = [&](const Effect& other) { return !keeps_order(other, effect->access); };
      if (std::any_of(effects.begin(), effect, may_overwrite)) {
        all.access.gather.reset();
        all.access.value = unknown_in(
            effect->access.buffer, {.message = "a cell that several iterations write", .where = effect->access.where});
      }
      control_.apply(all);
    }
    for (std::size_t index = 0; index < places_.size(); ++index) {
      const Carried& value = loop_.carried[index];
      const Place& place = places_[index];
      if (value.form) {
        ledger_.remark(Remark::Kind::Invariant, value.form->invariant().pattern + ": after {} iterations, {} = {}",
                       {loop_.counter, variable(value.name, value.initial.sort()), value.form->during()}, loop_.where);
      }
      if (place.view.offset.mentions(loop_.counter)) continue;
      if (place.is_whole) forget(place.view.buffer, left_earlier(place.view.buffer));
      fill(index, loop_.trips, value_of(value, &ClosedForm::after, solver), boolean(true));
    }
  }

  /// The body was told that earlier iterations write these cells alone. By induction they do, if it does.
  void require_within_footprints(const Effects& effects) {
    for (const Effect& effect : effects) {
      const auto footprint = footprints_.find(effect.access.buffer);
      const auto is_same = [&effect](const Access& access) { return has_same_cells(access, effect.access); };
      if (footprint == footprints_.end() || std::ranges::any_of(footprint->second, is_same)) continue;
      ledger_.doubt({std::nullopt, "the cells that an iteration writes are not known", effect.access.where, {}, step_},
                    loop_.outside);
    }
  }

  /// The writes of all iterations are applied in the order of the text. That is their real order if the `first` in the
  /// text never writes a cell in a later iteration than the `second` does.
  [[nodiscard]] bool keeps_order(const Effect& first, const Access& second) const {
    if (first.access.buffer != second.buffer || (second.gather && first.access.gather == second.gather)) return true;
    Memory::Write write(in_each(first.access, loop_.counter, loop_.runs), loop_.outside, first.patterns);
    const Inverse& inverse = write.inverse();
    const algebra::Facts facts = loop_.outside.assume(loop_.runs).assume(second.guard);
    const Term hit = algebra::simplify(substitute(inverse.hit, cell(), second.address), facts);
    return algebra::prove(substitute(inverse.solution[0], cell(), second.address) <= loop_.counter, facts.assume(hit));
  }

  Control& control_;
  Summary& summary_;
  Ledger& ledger_;
  const program::Repeat& repeat_;
  std::size_t step_;
  int first_;
  program::Uses uses_;
  Loop loop_;
  std::vector<Place> places_;  ///< One for each carried value.
  /// By buffer: the accesses with which an iteration is taken to write it. Without an entry, it may write any cell.
  std::map<std::size_t, std::vector<Access>> footprints_;
  std::set<std::size_t> derived_;  ///< The buffers that get values from kernels.
};

void Summary::Control::repeat(const program::Repeat& loop, std::size_t step) { Iterations(*this, loop, step, 0).run(); }

}  // namespace trilift::verify
