#include "refute/descent.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "refute/tolerance.h"
#include "term/evaluate.h"

namespace trilift::refute {
namespace {

constexpr int kSweeps = 6;
/// Steps are powers of two, from the range of activations to the resolution of float32.
constexpr int kLongestStep = 6;
constexpr int kShortestStep = -18;
/// What a strict comparison lacks when its sides are equal.
constexpr double kHair = 1e-9;

class Descent {
 public:
  Descent(const Terms& unknowns, std::vector<double> start, Term condition, const Terms& sides)
      : unknowns_(unknowns), condition_(condition), sides_(sides), values_(std::move(start)) {
    for (std::size_t index = 0; index < unknowns.size(); ++index) set(index, values_[index]);
    best_ = score();
  }

  std::vector<double> run() {
    for (int sweep = 0; sweep < kSweeps; ++sweep) {
      const Score before = best_;
      for (int power = kLongestStep; power >= kShortestStep && best_ > Score{0, -kAmpleMargin}; --power) {
        for (std::size_t index = 0; index < unknowns_.size(); ++index) {
          if (!moves(index, std::ldexp(1.0, power))) moves(index, -std::ldexp(1.0, power));
        }
      }
      if (best_ == before) break;
    }
    return values_;
  }

 private:
  /// How far the condition is from holding, and then the margin between the sides, negated.
  using Score = std::pair<double, double>;

  void set(std::size_t index, double value) { evaluator_.bind(unknowns_[index], Number{values_[index] = value}); }

  bool moves(std::size_t index, double step) {
    const double old = values_[index];
    set(index, old + step);
    if (const Score now = score(); now < best_) {
      best_ = now;
      return true;
    }
    set(index, old);
    return false;
  }

  Score score() {
    const double margin = sides_.empty() ? kAmpleMargin : margin_of(value(sides_[0]), value(sides_[1]), DType::F32);
    // An infinite margin here is mostly a double's overflow.
    return {distance(condition_, true), std::isfinite(margin) ? -std::min(margin, kAmpleMargin) : 0};
  }

  double value(Term term) { return evaluator_(to_real(term)).real; }

  /// 0 exactly when the condition has the wanted truth value.
  double distance(Term condition, bool wanted) {
    if ((evaluator_(condition).integer != 0) == wanted) return 0;
    if (condition.is(Op::Not)) return distance(condition[0], !wanted);
    if (condition.is(Op::And) || condition.is(Op::Or)) {
      const bool needs_all = condition.is(Op::And) == wanted;
      double total = needs_all ? 0 : HUGE_VAL;
      for (const Term part : condition.args()) {
        total = needs_all ? total + distance(part, wanted) : std::min(total, distance(part, wanted));
      }
      return total;
    }
    if (!is_comparison(condition.op())) return 1;
    const double gap = std::abs(value(condition[0]) - (condition.args().size() == 2 ? value(condition[1]) : 0));
    return std::isnan(gap) ? HUGE_VAL : gap + kHair;
  }

  const Terms& unknowns_;
  Term condition_;
  const Terms& sides_;
  std::vector<double> values_;
  Evaluator evaluator_;
  Score best_;
};

}  // namespace

std::vector<double> descend(const Terms& unknowns, std::vector<double> start, Term condition, const Terms& sides) {
  return Descent(unknowns, std::move(start), condition, sides).run();
}

}  // namespace trilift::refute
