#include "present/runner.h"

#include <map>

namespace trilift::present {

Saturation saturate(EGraph& graph, const std::vector<Pattern>& patterns, const Limits& limits) {
  Saturation result;
  const std::size_t most_nodes = graph.size() + limits.new_nodes;
  std::vector<std::size_t> allowances(patterns.size(), limits.matches);
  graph.rebuild();
  for (int iteration = 0; iteration < limits.iterations; ++iteration) {
    std::map<Op, std::vector<Id>> by_operator;
    for (const Id id : graph.live()) by_operator[graph.node(id).op].push_back(id);

    // All searching precedes all merging, so no rule sees a graph that needs a rebuild.
    bool pending = false;
    std::vector<Firing> found;
    std::vector<Match> matches;
    for (std::size_t index = 0; index < patterns.size(); ++index) {
      matches.clear();
      for (const Id id : by_operator[patterns[index].root()]) {
        if (matches.size() <= allowances[index]) patterns[index].search(graph, id, matches);
      }
      if (matches.size() > allowances[index]) {
        allowances[index] *= 2;
        pending = true;
        continue;
      }
      for (const Match& match : matches) found.push_back({&patterns[index], match});
    }

    for (const Firing& application : found) {
      if (graph.size() >= most_nodes) break;
      const Id right = application.pattern->instantiate(graph, application.match);
      if (graph.merge(application.match.parts[0], right, static_cast<std::int32_t>(result.applications.size()))) {
        result.applications.push_back(application);
        pending = true;
      }
    }
    graph.rebuild();
    if (graph.size() >= most_nodes) {
      result.stop = Stop::NodeLimit;
      return result;
    }
    if (!pending) return result;
  }
  result.stop = Stop::IterationLimit;
  return result;
}

}  // namespace trilift::present
