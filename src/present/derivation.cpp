#include "present/derivation.h"

#include <set>

namespace trilift::present {
namespace {

/// Finds the links that an equality rests on.
class Tracer {
 public:
  Tracer(const EGraph& graph, const Saturation& saturation)
      : graph_(graph),
        saturation_(saturation),
        uplinks_(graph.size()),
        depths_(graph.size(), -1),
        used_(graph.links().size()) {
    std::vector<std::vector<std::size_t>> incident(graph.size());
    for (std::size_t index = 0; index < graph.links().size(); ++index) {
      incident[graph.links()[index].a].push_back(index);
      incident[graph.links()[index].b].push_back(index);
    }
    for (Id start = 0; start < graph.size(); ++start) {
      if (depths_[start] >= 0) continue;
      depths_[start] = 0;
      for (std::vector<Id> stack{start}; !stack.empty();) {
        const Id id = stack.back();
        stack.pop_back();
        for (const std::size_t link : incident[id]) {
          const Id next = across(link, id);
          if (depths_[next] >= 0) continue;
          depths_[next] = depths_[id] + 1;
          uplinks_[next] = link;
          stack.push_back(next);
        }
      }
    }
  }

  /// From a node, as it was added, to its class's extracted term.
  void trace_extraction(const Extractor& extractor, Id id) {
    if (!extracted_.insert(id).second) return;
    trace(id, extractor.best(id));
    const ENode& best = graph_.node(extractor.best(id));
    for (std::size_t index = 0; index < best.arity; ++index) trace_extraction(extractor, best.operands[index]);
  }

  [[nodiscard]] const std::set<std::int32_t>& causes() const { return causes_; }

 private:
  [[nodiscard]] Id across(std::size_t link, Id from) const {
    return graph_.links()[link].a == from ? graph_.links()[link].b : graph_.links()[link].a;
  }

  void trace(Id a, Id b) {
    while (a != b) {
      if (depths_[a] < depths_[b]) std::swap(a, b);
      use(uplinks_[a]);
      a = across(uplinks_[a], a);
    }
  }

  void use(std::size_t index) {
    if (used_[index]) return;
    used_[index] = true;
    const Link& link = graph_.links()[index];
    if (link.cause == Link::kCongruence) {
      for (std::size_t operand = 0; operand < graph_.node(link.a).arity; ++operand) {
        trace(graph_.node(link.a).operands[operand], graph_.node(link.b).operands[operand]);
      }
    } else if (link.cause >= 0) {
      causes_.insert(link.cause);
      const Firing& application = saturation_.applications[link.cause];
      for (const auto& [a, b] : application.pattern->premises(graph_, application.match)) trace(a, b);
    }
  }

  const EGraph& graph_;
  const Saturation& saturation_;
  std::vector<std::size_t> uplinks_;
  std::vector<int> depths_;
  std::vector<bool> used_;
  std::set<Id> extracted_;
  std::set<std::int32_t> causes_;
};

}  // namespace

std::vector<Rewrite> derivation(const EGraph& graph, const Saturation& saturation, Extractor& extractor, Id root) {
  Tracer tracer(graph, saturation);
  tracer.trace_extraction(extractor, root);
  std::vector<Rewrite> rewrites;
  for (const std::int32_t cause : tracer.causes()) {
    const auto& [pattern, match] = saturation.applications[cause];
    if (pattern->rule().routine) continue;
    Terms holes;
    for (std::size_t hole = 0; hole < pattern->hole_count(); ++hole) holes.push_back(extractor.term(match.holes[hole]));
    const Term before = pattern->spelled(graph, match, holes, true);
    const Term after = pattern->spelled(graph, match, holes, false);
    if (before != after) rewrites.push_back({std::string(pattern->rule().name), before, after});
  }
  return rewrites;
}

}  // namespace trilift::present
