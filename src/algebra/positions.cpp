#include "algebra/positions.h"

#include <algorithm>

#include "algebra/advice.h"
#include "algebra/extrema.h"
#include "algebra/reals/alignment.h"
#include "algebra/simplify.h"
#include "term/polynomial.h"

namespace trilift::algebra {
namespace {

class Namer {
 public:
  Namer(Term term, const Facts& facts) : original_(facts), named_{term, facts} {}

  Named run() {
    name_positions();
    places_ = likely_places(named_.term, names_);
    for (const Term place : places_) {
      // A place is below the length of the axis that it was found along, which is one of the sizes in its position.
      assume_if_shown(place >= 0);
      for (const Term size : substitute(place, names_, positions_).variables()) {
        if (size.sort() == Sort::Int && !size.is_fresh()) assume_if_shown(place < size);
      }
    }
    // A sum that picks the lane at a position is now a read at that position.
    named_.term = simplify(named_.term, named_.facts, Reals::Finite);
    Terms reads = closed_loads(named_.term);
    std::erase_if(reads, [this](Term read) { return !read.mentions_any(names_); });
    for (const Term extremum :
         outermost([](Term part) { return part.sort() == Sort::Real && (part.is(Op::BigMax) || part.is(Op::BigMin)); }))
      replace_if_reached(extremum, reads);
    return named_;
  }

 private:
  /// The newest come first, so replacing one leaves the later ones as they are.
  [[nodiscard]] Terms outermost(const std::function<bool(Term)>& is_wanted) const {
    Terms found;
    visit(named_.term, [&](Term part) {
      if (!is_closed(part) || !is_wanted(part)) return true;
      found.push_back(part);
      return false;
    });
    std::ranges::sort(found, std::greater(), &Term::id);
    return found;
  }

  [[nodiscard]] bool is_shown(Term condition) const {
    return follows_from_extrema(substitute(condition, names_, positions_), original_, smt::kThorough);
  }

  void assume_if_shown(Term condition) {
    if (!named_.facts.evident(condition) && is_shown(condition)) named_.facts = named_.facts.assume(condition);
  }

  void name_positions() {
    const auto is_position = [](Term part) {
      return part.sort() == Sort::Int && (is_big(part.op()) || part.is(Op::Ite)) && has_position(part);
    };
    for (const Term position : outermost(is_position)) {
      const auto twin = std::ranges::find_if(names_, [&](Term name) { return is_shown(eq(name, position)); });
      const Term name = twin == names_.end() ? fresh("position") : *twin;
      named_.term = replace(named_.term, position, name);
      if (twin != names_.end()) continue;
      names_.push_back(name);
      positions_.push_back(position);
    }
  }

  void replace_if_reached(Term extremum, const Terms& reads) {
    std::vector<Terms> instances;
    for (const Term read : reads)
      std::ranges::copy(likely_instances(open(extremum), read), std::back_inserter(instances));
    for (const Term place : bound_count(extremum) == 1 ? places_ : Terms()) instances.push_back({place});
    for (const Terms& values : instances) {
      const Term candidate = open(extremum, values).body;
      if (!is_shown(apply(Op::Zero, {extremum - candidate}))) continue;
      named_.term = replace(named_.term, extremum, candidate);
      return;
    }
  }

  const Facts& original_;
  Named named_;
  Terms names_;
  Terms positions_;
  Terms places_;
};

}  // namespace

Named with_positions_named(Term term, const Facts& facts) { return Namer(term, facts).run(); }

}  // namespace trilift::algebra
