#include <gtest/gtest.h>

#include <functional>
#include <nlohmann/json.hpp>

#include "program/domain.h"
#include "program/reader.h"
#include "term/parse.h"

namespace trilift::program {
namespace {

using nlohmann::json;
using Texts = std::vector<std::string>;

constexpr const char* kKernel = R"(module {
  tt.func public @step(%x: !tt.ptr<f32>, %y: !tt.ptr<f32>, %z: !tt.ptr<f32>, %n: i32, %scale: f32) {
    %0 = tt.load %x : !tt.ptr<f32>
    %1 = tt.load %z : !tt.ptr<f32>
    %2 = tt.addptr %y, %n : !tt.ptr<f32>, i32
    tt.store %2, %0 : !tt.ptr<f32>
    tt.store %z, %scale : !tt.ptr<f32>
    tt.return
  }
})";

json parsed(const char* text) { return json::parse(text); }

json signature() {
  return parsed(R"({
    "symbols": [{"name": "M", "kind": "size", "sort": "int"}, {"name": "N", "kind": "size", "sort": "int"},
                {"name": "eps", "kind": "parameter", "sort": "real"}],
    "arguments": [{"name": "x", "kind": "tensor", "dtype": "f32", "shape": ["M", "N"], "strides": ["N", 1]}],
    "assume": [], "max_elements": 1073741824})");
}

json regime(const char* guard, const char* grid = "[1, 1, 1]") {
  json result = parsed(R"({"status": "ok", "target": {
    "buffers": [{"dtype": "f32", "size": ["*", "M", "N"], "argument": "x"}, {"dtype": "f32", "size": "N"}],
    "steps": [{"kind": "launch", "kernel": 0, "arguments": [{"buffer": 0, "offset": 0}, {"buffer": 1, "offset": 0},
      {"buffer": 1, "offset": 0}, {"value": ["ceil", ["/", "N", 4]]}, {"value": ["*", "eps", ["float", 1.44269504]]}]}],
    "outputs": [{"name": "y", "view": {"buffer": 1, "offset": 0, "shape": ["N"], "strides": [1]}}]}})");
  result["guard"] = parsed(guard);
  result["target"]["steps"][0]["grid"] = parsed(grid);
  return result;
}

json raising(const char* guard) { return {{"guard", parsed(guard)}, {"status", "raises"}, {"reason", "too wide"}}; }

json capture(const std::vector<json>& regimes, const char* assume = "[]") {
  json result = signature();
  result.update(parsed(R"({"format": "trilift-capture", "version": 1, "target": {"name": "op"}})"));
  result["kernels"] = json::array({{{"name", "step"}, {"ir", kKernel}}});
  result["regimes"] = regimes;
  result["assume"] = parsed(assume);
  return result;
}

Description described(const json& document) {
  const Capture read = read_capture(document);
  return describe_domain(read, cover(read));
}

testing::AssertionResult is_refused(const std::function<void()>& action, const std::string& words) {
  try {
    action();
  } catch (const InputError& error) {
    if (std::string(error.what()).find(words) != std::string::npos) return testing::AssertionSuccess();
    return testing::AssertionFailure() << error.what();
  }
  return testing::AssertionFailure() << "it was accepted";
}

TEST(Reader, ReadsLaunchesAndSharesKernels) {
  const Capture read = read_capture(capture({regime(R"([["<", "N", 9]])"), regime(R"([[">=", "N", 9]])")}));
  const auto& launch = std::get<Launch>(read.regimes[0].target.steps[0]);
  EXPECT_EQ(launch.kernel, std::get<Launch>(read.regimes[1].target.steps[0]).kernel);
  EXPECT_EQ(launch.arguments[3].value, parse_term("cdiv(N, 4)"));
  EXPECT_EQ(launch.arguments[4].value, parse_term("$eps * (1.0 / log(2.0))"));
  EXPECT_EQ(read.regimes[0].target.buffers[1].name, "y");
}

TEST(Reader, NamesWhatIsMalformed) {
  for (const auto& [path, value, words] : std::vector<std::array<const char*, 3>>{
           {"/version", "3", "version 3"},
           {"/symbols/1/name", R"("M")", "repeats the name"},
           {"/arguments/0/shape/0", R"("Q")", "arguments[0].shape[0] names the undeclared symbol 'Q'"},
           {"/arguments/0/shape/0", "1.5", "must be an integer"},
           {"/arguments/0/shape/0", R"("eps")", "must be an integer expression"},
           {"/arguments/0/strides", "[1]", "one stride for each size"},
           {"/regimes/0/guard", R"([["<", "N"]])", "wrong number of operands"},
           {"/regimes/0/guard", R"([["<", ["every", "x"], 1]])", "outside an assumption"},
           {"/regimes/0/target", "null", "lacks the key 'target'"},
           {"/regimes/0/target/buffers/0/dtype", R"("f16")", "its argument's dtype"},
           {"/regimes/0/target/outputs/0/view/buffer", "2", "less than 2"},
           {"/regimes/0/target/steps/0/arguments", "[]", "an argument for each parameter"},
           {"/reference", "{}", "lacks the key 'reference'"},
       }) {
    json document = capture({regime("[]")});
    document[json::json_pointer(path)] = parsed(value);
    EXPECT_TRUE(is_refused([&] { read_capture(document); }, words)) << path;
  }
}

TEST(Reader, ABlockLiesWithinTheStepsAndHasItsOwnCounter) {
  json looped = capture({regime("[]")});
  looped["symbols"].push_back(parsed(R"({"name": "k", "kind": "data", "sort": "int"})"));
  json& steps = looped["regimes"][0]["target"]["steps"];
  steps.insert(steps.begin(),
               parsed(R"({"kind": "loop", "counter": "k", "count": "M", "body": {"steps": 1, "buffers": []}})"));
  const Capture read = read_capture(looped);
  const std::vector<Step>& flat = read.regimes[0].target.steps;
  EXPECT_EQ(std::get<Repeat>(flat.at(1)).body.end, flat.size());
  for (const auto& [path, value, words] : std::vector<std::array<const char*, 3>>{
           {"/regimes/0/target/steps/0/body/steps", "2", "less than 2"},
           {"/regimes/0/target/steps/0/body/buffers", "[0]", "must not hold an argument"},
           {"/regimes/0/target/steps/0/counter", R"("M")", "must be a data symbol"},
       }) {
    json document = looped;
    document[json::json_pointer(path)] = parsed(value);
    EXPECT_TRUE(is_refused([&] { read_capture(document); }, words)) << path;
  }
}

TEST(Reader, AnUnknownOperatorLowersOnlyItsRegime) {
  json document = capture({regime(R"([["<", "N", 9]])"), regime(R"([[">=", "N", 9]])")});
  document["regimes"][1]["target"]["steps"][0] = parsed(
      R"({"kind": "aten", "op": "aten.median.default", "arguments": {}, "results": [], "file": "a.py", "line": 7})");
  const Capture read = read_capture(document);
  EXPECT_EQ(read.regimes[0].status, Regime::Status::Ok);
  EXPECT_EQ(read.regimes[1].status, Regime::Status::Unsupported);
  EXPECT_EQ(read.regimes[1].reason, "the operator aten.median.default (a.py:7)");
  EXPECT_EQ(describe_domain(read, cover(read)).conditions, Texts{"M*N <= 1073741824"});
}

TEST(Reader, AKernelsOutputsAreWhatItStoresTo) {
  json request = signature();
  request["text"] = kKernel;
  request["grid"] = {1, 1, 1};
  EXPECT_TRUE(is_refused([&] { read_ttir(request); }, "5 parameters, but 1 spec"));
  for (const char* name : {"y", "z"}) {
    json tensor = request["arguments"][0];
    tensor["name"] = name;
    request["arguments"].push_back(tensor);
  }
  request["arguments"].push_back(parsed(R"({"name": "n", "kind": "scalar", "value": "N"})"));
  request["arguments"].push_back(parsed(R"({"name": "scale", "kind": "scalar", "value": "eps"})"));
  const Capture read = read_ttir(request);
  const program::Run& run = read.regimes[0].target;
  ASSERT_EQ(run.outputs.size(), 2);
  EXPECT_EQ(run.outputs[0].name, "y");
  EXPECT_FALSE(run.buffers[run.outputs[1].view.value().buffer].is_argument);
  EXPECT_EQ(read.arguments[1].name, "z");
  EXPECT_EQ(cover(read).gap, "");
  request["arguments"][3]["value"] = "eps";
  EXPECT_TRUE(is_refused([&] { read_ttir(request); }, "a scalar of type i32"));
}

TEST(Domain, FindsAGapInTheCover) {
  const Cover found = cover(read_capture(capture({regime(R"([["<", "N", 900]])"), regime(R"([[">", "N", 900]])")})));
  EXPECT_NE(found.gap.find("N=900"), std::string::npos) << found.gap;
}

TEST(Domain, AnEmptyDomainIsAnError) {
  const auto is_empty = [](const json& document, const char* words) {
    return is_refused([&] { cover(read_capture(document)); }, words);
  };
  EXPECT_TRUE(is_empty(capture({raising("[]")}), "raises at every size: too wide"));
  EXPECT_TRUE(is_empty(capture({regime("[]", "[1, 65536, 1]")}), "CUDA's limits"));
  EXPECT_TRUE(
      is_empty(capture({regime("[]")}, R"([{"text": "big", "condition": [">", "N", 2000000000]}])"), "--max-elements"));
  EXPECT_TRUE(is_empty(capture({regime("[]")}, R"([{"text": "a", "condition": [">", ["every", "x"], "eps"]},
                                                    {"text": "b", "condition": ["<", "N", 5]},
                                                    {"text": "c", "condition": ["<=", ["every", "x"], "eps"]}])"),
                       "'a' and 'c' contradict"));
}

TEST(Domain, IsDescribedInFewConditions) {
  const Description tiled =
      described(capture({regime(R"([["<=", "N", 64]])", R"([1, ["ceil", ["/", "M", 8]], 1])"),
                         raising(R"([[">", "N", 128]])"), raising(R"([[">", "N", 64], ["<=", "N", 128]])")},
                        R"([{"text": "eps > 0", "condition": [">", "eps", 0]}])"));
  EXPECT_EQ(tiled.conditions, (Texts{"N <= 64", "M <= 524280"}));
  EXPECT_EQ(tiled.assumptions, Texts{"eps > 0"});
  EXPECT_EQ(described(capture({regime(R"([["==", ["%", "N", 16], 0]])"), raising(R"([["%", "N", 16]])")})).conditions,
            (Texts{"M*N <= 1073741824", "N % 16 == 0"}));
  const Description branching =
      described(capture({regime(R"([["<", "N", 9]])", R"([1, "M", 1])"), regime(R"([[">=", "N", 9]])")}));
  EXPECT_EQ(branching.conditions, (Texts{"M*N <= 1073741824", "N >= 9 or M <= 65535"}));
}

TEST(Domain, ListsARegimeThatIsBeyondTheLimitsThroughout) {
  const json document =
      capture({regime(R"([["<", "N", 70000]])"), regime(R"([[">=", "N", 70000]])", R"([1, "N", 1])")});
  EXPECT_EQ(described(document).conditions, (Texts{"M*N <= 1073741824", "N <= 69999"}));
}

Description described_with(const char* symbol, const std::vector<json>& regimes) {
  json document = capture(regimes);
  document["symbols"].push_back(parsed(symbol));
  return described(document);
}

TEST(Domain, ListsTheSizesAtWhichEveryChoiceFails) {
  const char* choice = R"({"name": "c", "kind": "choice", "sort": "int", "count": 2})";
  const Description grids =
      described_with(choice, {regime(R"([["==", "c", 0]])", R"([1, "N", 1])"),
                              regime(R"([["==", "c", 1]])", R"([1, ["ceil", ["/", "N", 2]], 1])")});
  EXPECT_EQ(grids.conditions, (Texts{"M*N <= 1073741824", "N <= 131070"}));
  const Description one =
      described_with(choice, {regime(R"([["==", "c", 0]])"), regime(R"([["==", "c", 1], ["<", "N", 9]])"),
                              raising(R"([["==", "c", 1], [">=", "N", 9]])")});
  EXPECT_EQ(one.conditions, Texts{"M*N <= 1073741824"});
  EXPECT_EQ(one.assumptions, Texts{"the autotuner picks no configuration that raises too wide"});
}

TEST(Domain, ListsTheSizesAtWhichEveryStrideFails) {
  const Description found =
      described_with(R"({"name": "s", "kind": "stride", "sort": "int"})",
                     {regime(R"([["==", "s", 1], ["<", "N", 9]])"), raising(R"([["==", "s", 1], [">=", "N", 9]])"),
                      regime(R"([["!=", "s", 1], ["<", "M", 5]])"), raising(R"([["!=", "s", 1], [">=", "M", 5]])")});
  EXPECT_EQ(found.conditions, (Texts{"M*N <= 1073741824", "N <= 8 or M <= 4"}));
  EXPECT_EQ(found.assumptions.size(), 2);
}

TEST(Domain, ChoosesSmallDistinctSizes) {
  json request = signature();
  request["guards"] = json::array();
  EXPECT_EQ(answer_uncovered(request)["point"], parsed(R"({"M": 2, "N": 3, "eps": 0.5})"));
  request["guards"] = parsed(R"([[[">", "N", 1]], [["<", "M", 70]]])");
  EXPECT_EQ(answer_uncovered(request)["point"], parsed(R"({"M": 70, "N": 1, "eps": 0.5})"));
  request["require"] = parsed(R"([["<", "M", "N"]])");
  EXPECT_EQ(answer_uncovered(request)["status"], "covered");
}

TEST(Domain, PrintsPython) {
  for (const char* text :
       {"M < N", "M <= N", "M*N >= 7", "2*(N // 2) + M", "N % M != 0", "(M + N) % 4 == 0", "-M + 3"}) {
    EXPECT_EQ(parse_term(python_text(parse_term(text))), parse_term(text)) << python_text(parse_term(text));
  }
}

}  // namespace
}  // namespace trilift::program
