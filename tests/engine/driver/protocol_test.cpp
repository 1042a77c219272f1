#include "driver/protocol.h"

#include <gtest/gtest.h>
#include <sys/wait.h>
#include <unistd.h>

#include <array>
#include <cstdlib>
#include <nlohmann/json.hpp>
#include <sstream>
#include <vector>

namespace trilift::driver {
namespace {

using nlohmann::json;

/// The answers of one engine. It is a fork, because a supervisor ends its process when time runs out.
std::vector<json> answers_to(const std::vector<std::string>& requests) {
  std::array<int, 2> ends{};
  if (pipe(ends.data()) != 0 || std::fflush(stdout) != 0) throw std::runtime_error("no pipe to the engine");
  const pid_t child = fork();
  if (child == 0) {
    dup2(ends[1], STDOUT_FILENO);
    Supervisor supervisor;
    for (const std::string& request : requests) supervisor.answer(respond(request, supervisor));
    std::_Exit(EXIT_SUCCESS);
  }
  close(ends[1]);
  std::stringstream text;
  std::array<char, 4096> block{};
  for (ssize_t count = 0; (count = read(ends[0], block.data(), block.size())) > 0;) text.write(block.data(), count);
  close(ends[0]);
  int status = -1;
  waitpid(child, &status, 0);
  EXPECT_EQ(status, 0);
  std::vector<json> answers;
  for (std::string line; std::getline(text, line);) answers.push_back(json::parse(line));
  return answers;
}

json answer_to(const json& request) { return answers_to({request.dump()}).at(0); }

const std::string kKernel = R"(tt.func public @k(%y: !tt.ptr<f32>, %x: !tt.ptr<f32>) {
  %pid = tt.get_program_id x : i32
  %from = tt.addptr %x, %pid : !tt.ptr<f32>, i32
  %to = tt.addptr %y, %pid : !tt.ptr<f32>, i32
  %v = tt.load %from : !tt.ptr<f32>
  %r = arith.addf %v, %v : f32
  tt.store %to, %r : !tt.ptr<f32>
  tt.return
})";

/// `y = 2 * x`, with one program for each element. The wrapper raises beyond N = 100.
json doubling() {
  json capture = json::parse(R"({
    "format": "trilift-capture", "version": 1, "target": {"name": "op"}, "reference": null,
    "symbols": [{"name": "N", "kind": "size", "sort": "int"}], "assume": [], "max_elements": 1073741824,
    "arguments": [{"name": "x", "kind": "tensor", "dtype": "f32", "shape": ["N"], "strides": [1]}],
    "regimes": [
      {"guard": [["<=", "N", 100]], "status": "ok", "sample": {"N": 2}, "target": {
        "buffers": [{"dtype": "f32", "size": "N", "argument": "x"}, {"dtype": "f32", "size": "N"}],
        "steps": [{"kind": "launch", "kernel": 0, "grid": ["N", 1, 1],
                   "arguments": [{"buffer": 1, "offset": 0}, {"buffer": 0, "offset": 0}]}],
        "outputs": [{"name": "y", "view": {"buffer": 1, "offset": 0, "shape": ["N"], "strides": [1]}}]}},
      {"guard": [[">", "N", 100]], "status": "raises", "reason": "too long", "sample": {"N": 101}}]})");
  capture["kernels"] = {{{"name", "k"}, {"ir", kKernel}}};
  return capture;
}

json lift_request() { return {{"command", "lift"}, {"capture", doubling()}, {"options", {{"hints", false}}}}; }

json run_request(int size, const json& values) {
  return {{"command", "run"}, {"capture", doubling()}, {"point", {{"N", size}}}, {"inputs", {{"x", values}}}};
}

json with(json request, const std::string& pointer, const json& value) {
  request[json::json_pointer(pointer)] = value;
  return request;
}

void expect_usage_error(const json& answer, const std::string& words) {
  EXPECT_EQ(answer.value("exit", 0), 2) << answer;
  EXPECT_NE(answer.value("error", "").find(words), std::string::npos) << answer;
}

TEST(Protocol, LiftAnswersWithAReportAndItsText) {
  const json answer = answer_to(with(with(lift_request(), "/options/ascii", true), "/options/notes", {"my note"}));
  EXPECT_EQ(answer.at("report").at("verdict"), "proved");
  EXPECT_EQ(answer["report"]["outputs"][0]["text"], "y[i] = 2*x[i]");
  EXPECT_EQ(answer["report"]["domain"]["conditions"], json{"N <= 100"});
  EXPECT_EQ(answer["report"]["notes"][0], "my note");
  EXPECT_TRUE(answer.at("text").get<std::string>().starts_with("y[i] = 2*x[i]"));
  EXPECT_TRUE(answer.at("html").is_null());
  EXPECT_TRUE(answer_to(with(lift_request(), "/options/html", true)).at("html").is_string());
}

TEST(Protocol, AllowReachesThePipeline) {
  const json strays = with(lift_request(), "/capture/regimes/0/target/steps/0/grid/0", {"+", "N", 1});
  EXPECT_EQ(answer_to(strays)["report"]["findings"][0]["kind"], "out-of-bounds");
  const json allowed = answer_to(with(strays, "/options/allow", {"out-of-bounds"})).at("report");
  EXPECT_EQ(allowed["findings"], json::array());
  EXPECT_TRUE(allowed["warnings"].at(0).get<std::string>().starts_with("allowed: ")) << allowed;
}

TEST(Protocol, AnUnknownOperationIsAVerdictAndNotAnError) {
  std::string kernel = kKernel;
  kernel.replace(kernel.find("arith.addf"), 10, "novel.plus");
  const json report = answer_to(with(lift_request(), "/capture/kernels/0/ir", kernel)).at("report");
  EXPECT_EQ(report["verdict"], "unsupported");
  EXPECT_NE(report["reason"].get<std::string>().find("novel.plus"), std::string::npos) << report;
}

TEST(Protocol, EachBadRequestNamesItsCauseAndTheEngineGoesOn) {
  const auto lift_with = [](const std::string& pointer, const json& value) {
    return with(lift_request(), pointer, value).dump();
  };
  const std::vector<std::pair<std::string, std::string>> cases = {
      {"{\"command\": ", "malformed"},
      {"[]", "malformed"},
      {"{}", "command"},
      {R"({"command": "prove"})", "no command 'prove'"},
      {R"({"command": "lift"})", "capture"},
      {std::string(2000, '['), "nested"},
      {lift_with("/command", "check"), "no reference"},
      {lift_with("/options/allow", {"races"}), "not 'races'"},
      {lift_with("/options/without", {"proofs"}), "not 'proofs'"},
      {lift_with("/options/format", "roman"), "not 'roman'"},
      {lift_with("/options/timeout", "soon"), "malformed"},
      {lift_with("/capture/version", 99), "version 99"},
      {lift_with("/capture/regimes/0/target/steps/0/kernel", 3), "kernel"},
      {lift_with("/capture/assume/0", {{"text", "N > 100"}, {"condition", {">", "N", 100}}}), "the domain is empty"},
  };
  std::vector<std::string> requests;
  requests.reserve(cases.size() + 1);
  for (const auto& [request, cause] : cases) requests.push_back(request);
  requests.push_back(lift_request().dump());
  const std::vector<json> answers = answers_to(requests);
  ASSERT_EQ(answers.size(), requests.size());
  for (std::size_t index = 0; index < cases.size(); ++index) expect_usage_error(answers[index], cases[index].second);
  EXPECT_EQ(answers.back().at("report").at("verdict"), "proved");
}

TEST(Protocol, BracketsInAStringAreNotNesting) {
  const json request = with(lift_request(), "/options/notes", {"\\\"" + std::string(2000, '[')});
  EXPECT_EQ(answer_to(request).at("report").at("verdict"), "proved");
}

TEST(Protocol, UncoveredGivesAPointOutsideTheGuards) {
  json request = with(with(doubling(), "/command", "uncovered"), "/guards", json::parse(R"([[["!=", "N", 77]]])"));
  EXPECT_EQ(answer_to(request), json::parse(R"({"status": "point", "point": {"N": 77}})"));
  request["guards"].push_back(json::parse(R"([[">", "N", 70]])"));
  EXPECT_EQ(answer_to(request).at("status"), "covered");
}

TEST(Run, GivesTheOutputsWithTheirSpecialValues) {
  const json answer = answer_to(run_request(4, {1.5, "inf", "-inf", "nan"}));
  EXPECT_EQ(answer.at("status"), "ok");
  EXPECT_EQ(answer["outputs"], json::parse(R"([{"shape": [4], "dtype": "f32", "values": [3, "inf", "-inf", "nan"]}])"));
  EXPECT_GT(answer["cost"], 0);
}

TEST(Run, ACellThatNobodyWroteIsNull) {
  const json answer = answer_to(with(run_request(2, {1, 2}), "/capture/regimes/0/target/steps/0/grid/0", 1));
  EXPECT_EQ(answer.at("outputs")[0]["values"], json::parse("[2, null]"));
}

TEST(Run, ARegimeWithoutARunGivesItsStatus) {
  for (const char* status : {"raises", "unknown", "unsupported"}) {
    const json request = with(run_request(101, std::vector(101, 0.0)), "/capture/regimes/1/status", status);
    EXPECT_EQ(answer_to(request), (json{{"status", status}, {"reason", "too long"}}));
  }
}

TEST(Run, ASpentBudgetIsUnknown) {
  EXPECT_EQ(answer_to(with(run_request(100, std::vector(100, 0.0)), "/budget", 5)).at("status"), "unknown");
}

TEST(Run, RefusesAPointOrInputsThatDoNotFit) {
  const json request = run_request(3, {1, 2, 3});
  expect_usage_error(answer_to(with(request, "/capture/regimes/0/guard/0/2", 2)), "in no regime");
  expect_usage_error(answer_to(with(request, "/point", json::object())), "'N'");
  expect_usage_error(answer_to(with(request, "/inputs", json::object())), "'x'");
  expect_usage_error(answer_to(run_request(3, {1, 2})), "out of range");
  expect_usage_error(answer_to(run_request(3, {1, "two", 3})), "number");
}

}  // namespace
}  // namespace trilift::driver
