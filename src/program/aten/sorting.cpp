#include "program/aten/table.h"
#include "program/expression.h"
#include "program/ranking.h"

namespace trilift::program::aten {
namespace {

using Question = Ranking::Question;
using Promise = Ranking::Promise;

/// The first elements along the axis `dim` in sorted order, as many as the results have room for, and their places.
void sort(Call& call, bool descending, Promise promise) {
  const Tensor self = call.tensor("self");
  const std::size_t axis = call.axis("dim", self.rank());
  for (const Question question : {Question::SortedKey, Question::SortedLane}) {
    call.define_ranked(question == Question::SortedKey ? 0 : 1, [&](const Terms& i) {
      const Term lane = fresh("k");
      return Ranking{.question = question,
                     .lane = lane,
                     .extent = i.empty() ? Term(1) : self.shape.at(axis),
                     .key = self.at(with(i, axis, lane)),
                     .rank = i.empty() ? Term(0) : i.at(axis),
                     .descending = descending,
                     .promise = promise,
                     .may_be_rounded = self.may_be_nan};
    });
  }
}

void whole_sort(Call& call) {
  const bool is_stable = call.flag("stable");
  sort(call, call.flag("descending"), is_stable ? Promise::Stable : Promise::Sorted);
}

void top_k(Call& call) {
  const bool is_single = call.scalar("k").is_number(1);
  const bool is_sorted = call.flag("sorted") || is_single;
  sort(call, call.flag("largest"), is_sorted ? Promise::Sorted : Promise::Unsorted);
}

/// Its results are not PyTorch's, whose shape is not known yet. They are the row-major positions of all elements, with
/// those that are not zero first, and the number of these.
void nonzero(Call& call) {
  const Tensor self = call.tensor("self");
  const Term lane = fresh("k");
  Terms indices(self.rank());
  Term span = 1;
  for (std::size_t axis = self.rank(); axis-- > 0;) {
    const Term wider = span * self.shape[axis];
    indices[axis] = floor_div(lane, span) - (axis == 0 ? Term(0) : self.shape[axis] * floor_div(lane, wider));
    span = wider;
  }
  const Term kept = as_condition(self.at(indices));
  call.define_ranked(0, [&](const Terms& i) { return Ranking{Question::KeptLane, lane, span, kept, i.at(0)}; });
  call.define_ranked(1, [&](const Terms&) { return Ranking{Question::KeptCount, lane, span, kept}; });
}

/// For each value, how many elements of its row of `sequence` come before it.
void search(Call& call, const char* sequence) {
  call.ignore({"out_int32"});
  const Tensor sorted = call.tensor(sequence);
  const Tensor values = call.tensor("self");
  const bool right = call.flag("right");
  const bool after_equals = call.has("side") ? call.text("side") == "right" : right;
  call.define_ranked(0, [&](const Terms& i) {
    const Term lane = fresh("k");
    Terms place = inserted(slice(i, 0, sorted.rank() - 1), sorted.rank() - 1, {lane});
    if (call.has("sorter")) place.back() = call.tensor("sorter").at(place);
    const Term element = sorted.at(place);
    // Negated, as in PyTorch, so that a NaN goes to the end.
    const Term is_before = after_equals ? !(element > values.at(i)) : !(element >= values.at(i));
    return Ranking{Question::Boundary, lane, sorted.shape.back(), is_before};
  });
}

}  // namespace

Table sorting() {
  return {
      {"sort", whole_sort},
      {"topk", top_k},
      {"nonzero", nonzero},
      {"searchsorted", [](Call& c) { search(c, "sorted_sequence"); }},
      {"bucketize", [](Call& c) { search(c, "boundaries"); }},
  };
}

}  // namespace trilift::program::aten
