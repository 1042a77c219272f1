#include "report/picture.h"

#include <algorithm>
#include <cmath>
#include <map>
#include <set>
#include <utility>

#include "execute/inputs.h"
#include "execute/machine.h"
#include "refute/tolerance.h"

namespace trilift::report {
namespace {

using execute::Layout;
using execute::Triple;
using std::int64_t;
using State = Picture::State;

constexpr std::uint64_t kBudget = 30'000'000;
constexpr int64_t kColumns = 16;
constexpr int64_t kRows = 12;

double value_of(const Number& number) { return number.real + static_cast<double>(number.integer); }

/// The first of `shown` positions out of `count`, placed so that `focus` is among them.
int64_t window_start(int64_t focus, int64_t shown, int64_t count) {
  return std::clamp<int64_t>(focus - shown / 2, 0, std::max<int64_t>(count - shown, 0));
}

class Painter {
 public:
  Painter(const program::Capture& capture, const refute::Finding& finding, const program::Semantics& semantics)
      : finding_(finding), regime_(capture.regimes[finding.regime]), inputs_(capture, finding.point, finding.recipe) {
    execute::Machine::Setup setup{{.masked_zero = semantics.masked_zero, .budget = kBudget}, inputs_.contents()};
    if (regime_.reference) reference_.emplace(*regime_.reference, finding.point, setup).run();
    // A read that precedes the write it races with is marked only in a second run.
    target_.emplace(regime_.target, finding.point, setup).run();
    setup.hazards = target_->hazards();
    setup.observer = [this](const Triple& program, std::size_t buffer, int64_t address, bool stores) {
      const bool strays = address < 0 || address >= target_->memory().buffers[buffer].size;
      if (stores || strays) (strays ? strays_ : writers_)[buffer][address].insert(program);
      for (std::size_t axis = 1; axis < program.size(); ++axis) {
        if (program.at(axis) != 0) grid_rank_ = std::max(grid_rank_, axis + 1);
      }
    };
    target_.emplace(regime_.target, finding.point, setup).run();
  }

  std::vector<Picture> paint() {
    std::vector<Picture> pictures;
    std::map<std::size_t, std::string> names;
    for (std::size_t index = 0; index < regime_.target.outputs.size(); ++index) {
      const program::Output& output = regime_.target.outputs[index];
      if (!output.view) continue;
      names.emplace(output.view->buffer, output.name);
      pictures.push_back(paint_output(index, *output.view));
    }
    for (const auto& [buffer, written] : writers_) {
      if (finding_.kind == program::Fault::InputModified && regime_.target.buffers[buffer].is_argument) {
        pictures.push_back(paint_argument(buffer));
      }
    }
    for (const auto& [buffer, addresses] : strays_) {
      pictures.push_back(
          paint_strays(names.emplace(buffer, regime_.target.buffers[buffer].name).first->second, buffer));
    }
    return pictures;
  }

 private:
  using Accesses = std::map<int64_t, std::set<Triple>>;

  std::vector<std::size_t> numbered(const std::set<Triple>& programs, Picture& picture) const {
    std::vector<std::size_t> numbers;
    for (const Triple& program : programs) {
      std::string label;
      for (std::size_t axis = 0; axis < grid_rank_; ++axis)
        label += (axis == 0 ? "" : ",") + std::to_string(program.at(axis));
      numbers.push_back(std::ranges::find(picture.programs, label) - picture.programs.begin());
      if (numbers.back() == picture.programs.size()) picture.programs.push_back(label);
    }
    return numbers;
  }

  /// `expected` gives what a cell should hold, if that is known; `state` is that of a cell which holds something else.
  template <typename Expected>
  Picture paint_tensor(const std::string& name, std::size_t buffer, const Layout& layout, int64_t focus, State state,
                       const Expected& expected) {
    const int64_t count = layout.count();
    const int64_t width = layout.shape.size() > 1 ? std::max<int64_t>(layout.shape.back(), 1) : kColumns;
    const int64_t height = (count + width - 1) / width;
    const int64_t top = window_start(focus / width, kRows, height);
    const int64_t left = window_start(focus % width, kColumns, width);
    Picture picture{name};
    for (int64_t row = top; row < std::min(top + kRows, height); ++row) {
      picture.rows.emplace_back();
      for (int64_t column = left; column < std::min({left + kColumns, width, count - row * width}); ++column) {
        const execute::Indices indices = layout.cell(row * width + column);
        const int64_t address = layout.address(indices);
        Picture::Cell cell = judged(buffer, address, expected(indices), state);
        cell.name = execute::cell_name(name, indices);
        cell.programs = numbered(writers_[buffer][address], picture);
        picture.rows.back().push_back(cell);
      }
    }
    if (height > kRows || width > kColumns) {
      picture.title += ", from " + picture.rows.front().front().name + " to " + picture.rows.back().back().name;
    }
    return picture;
  }

  Picture::Cell judged(std::size_t buffer, int64_t address, const std::optional<Number>& expected, State if_different) {
    const execute::Cell found = target_->read(buffer, address);
    const Reason reason = reason_of(found.number.mark);
    if (reason == Reason::Raced) return {.state = State::Raced};
    if (reason == Reason::Undefined || reason == Reason::NotComputed) {
      return {.state = found.site == nullptr ? State::Unwritten : State::Undefined};
    }
    Picture::Cell cell{.value = refute::number_text(value_of(found.number))};
    if (!expected || expected->mark != 0) return cell;
    const DType dtype = regime_.target.buffers[buffer].dtype;
    if (refute::margin_of(value_of(found.number), value_of(*expected), dtype) >= refute::kLeastMargin) {
      cell.state = if_different;
      cell.detail = (if_different == State::Wrong ? "not " : "was ") + refute::number_text(value_of(*expected));
    }
    return cell;
  }

  Picture paint_output(std::size_t index, const program::View& view) {
    const Layout layout = target_->layout(view);
    const std::string& name = regime_.target.outputs[index].name;
    const bool paired = reference_ && regime_.reference->outputs.size() == regime_.target.outputs.size();
    const std::optional<program::View> counterpart = paired ? regime_.reference->outputs[index].view : std::nullopt;
    const Layout other = counterpart ? reference_->layout(*counterpart) : Layout();
    int64_t focus = layout.count() - 1;
    if (finding_.difference && finding_.difference->name == name &&
        finding_.difference->cell.size() == layout.shape.size()) {
      focus = 0;
      for (std::size_t axis = 0; axis < layout.shape.size(); ++axis)
        focus = focus * layout.shape[axis] + finding_.difference->cell[axis];
    }
    return paint_tensor(name, view.buffer, layout, focus, State::Wrong, [&](const execute::Indices& cell) {
      if (!counterpart || other.shape != layout.shape) return std::optional<Number>();
      return std::optional(reference_->read(counterpart->buffer, other.address(cell)).number);
    });
  }

  Picture paint_argument(std::size_t buffer) {
    const std::string& name = regime_.target.buffers[buffer].name;
    const Layout& layout = inputs_.layout(name);
    return paint_tensor(name, buffer, layout, 0, State::Modified, [&](const execute::Indices& cell) {
      return std::optional(inputs_.at(name, layout.address(cell)));
    });
  }

  Picture paint_strays(const std::string& name, std::size_t buffer) {
    const Accesses& accesses = strays_.at(buffer);
    const int64_t size = target_->memory().buffers[buffer].size;
    Picture picture{"offsets into " + name + ": " + std::to_string(accesses.size()) + " accessed outside 0 to " +
                        std::to_string(size - 1),
                    {{}}};
    std::vector<Picture::Cell>& row = picture.rows[0];
    bool shows_storage = false;
    const auto show_storage = [&] {
      if (std::exchange(shows_storage, true)) return;
      row.push_back({.name = name, .value = size == 1 ? "0" : "0…" + std::to_string(size - 1), .is_range = true});
    };
    for (const auto& [address, programs] : accesses) {
      if (address >= 0) show_storage();
      if (std::ssize(row) >= kColumns - 1) break;
      const std::string offset = std::to_string(address);
      row.push_back({"offset " + offset, offset, "", numbered(programs, picture), State::OutOfBounds});
    }
    show_storage();
    return picture;
  }

  const refute::Finding& finding_;
  const program::Regime& regime_;
  execute::Inputs inputs_;
  std::optional<execute::Machine> target_;
  std::optional<execute::Machine> reference_;
  std::map<std::size_t, Accesses> writers_;  ///< By buffer, like `strays_`.
  std::map<std::size_t, Accesses> strays_;
  std::size_t grid_rank_ = 1;
};

}  // namespace

std::vector<Picture> pictures_of(const program::Capture& capture, const refute::Finding& finding,
                                 const program::Semantics& semantics) {
  if (!finding.listed || finding.regime >= capture.regimes.size()) return {};
  try {
    return Painter(capture, finding, semantics).paint();
  } catch (const Exhausted&) {
    return {};
  } catch (const Unsupported&) {
    return {};
  }
}

}  // namespace trilift::report
