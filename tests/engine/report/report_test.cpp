#include "report/report.h"

#include <gtest/gtest.h>

#include <cmath>
#include <fstream>

#include "captures.h"

namespace trilift::report {
namespace {

program::Capture capture() { return testing::capture_of({"x[M,N]"}); }

Report proved() {
  return {.verdict = Verdict::Proved,
          .outputs = {{.name = "y",
                       .shape = {variable("M")},
                       .formula = testing::formula_of("log(x[i,0])", 1),
                       .known_as = "torch.log(x[:, 0])",
                       .value_conditions = {parse_term("x[i,0] > 0")}}},
          .domain = {"N <= 1048576", "M*N <= 1073741824", "N % 2 == 0"},
          .regimes = 21,
          .notes = {"offsets wrap"}};
}

Report refuted() {
  const std::string file = ::testing::TempDir() + "trilift_norm.py";
  std::ofstream(file) << "def kernel():\n    total = a < b  # </script>\n";
  Report report = proved();
  report.verdict = Verdict::Refuted;
  report.outputs[0].reference = testing::formula_of("x[i,0]", 1);
  report.findings = {{.message = "y differs",
                      .where = {file, 2},
                      .sizes = {{"M", 1}, {"N", 2}},
                      .inputs = {{.name = "x", .shape = {1, 2}, .strides = {0, 2}, .values = {{2.5}, {-HUGE_VAL}}}},
                      .difference = refute::Difference{0, "y", {0}, 2.0 / 3, 2.5}}};
  report.proved_if = {"N <= 1"};
  report.notes.clear();
  return report;
}

bool has(const std::string& text, const std::string& part) { return text.find(part) != std::string::npos; }

TEST(Terminal, ShowsAProof) {
  EXPECT_EQ(render_terminal(capture(), proved(), {}),
            "y[i] = log(x[i,0])      torch.log(x[:, 0])\n\n"
            "proved for all M ≥ 1 and 1 ≤ N ≤ 1048576 with N % 2 = 0, over the reals, up to 2³⁰ elements\n"
            "assuming: x[i,0] > 0\n"
            "note: offsets wrap\n");
  const std::string ascii = render_terminal(capture(), proved(), {.ascii = true});
  EXPECT_TRUE(has(ascii, "1 <= N <= 1048576 with N % 2 == 0, over the reals, up to 2^30 elements")) << ascii;
  EXPECT_TRUE(has(render_terminal(capture(), proved(), {.colour = true}), "\x1b[1;32mproved\x1b[0m"));
  EXPECT_TRUE(has(render_terminal(capture(), proved(), {.format = Format::Torch}), "\n\n# proved for all"));
}

TEST(Terminal, ShowsACounterexample) {
  EXPECT_EQ(render_terminal(capture(), refuted(), {}),
            "refuted: wrong value at M=1, N=2\n"
            "  trilift_norm.py:2   total = a < b  # </script>\n"
            "  y differs\n"
            "  x = [[2.5, -inf]] with strides (0, 2)\n"

            "  kernel      y[i] = log(x[i,0])\n"
            "                     ^^^^      ^\n"
            "  reference   y[i] = x[i,0]\n\n"
            "proved if N <= 1\n");
}

TEST(Terminal, ExplainsEachStepOnce) {
  Report report = proved();
  for (const int block : {64, 64, 128}) {
    report.remarks.push_back({verify::Remark::Kind::Obligation, "{} holds", {fresh("lane") < block}, {"a/k.py", 7}});
  }
  const std::string text = render_terminal(capture(), report, {.explain = true});
  EXPECT_TRUE(has(text, "\nObligations\n  k.py:7  lane < 64 holds  (and 1 with other numbers)\n")) << text;
}

TEST(Json, HasTheContractsFields) {
  const std::string json = render_json(capture(), refuted(), {});
  for (const char* part : {R"({"schema":1,"verdict":"refuted","reason":null,"outputs":[{"name":"y","shape":["M"],)",
                           R"("kind":"wrong-value")", R"("sizes":{"M":1,"N":2},"inputs":{"x":[[2.5,"-inf"]]})",
                           R"("strides":{"x":[0,2]})", R"("regimes":21)", R"("source":"synthesis")"}) {
    EXPECT_TRUE(has(json, part)) << part << " in " << json;
  }
}

TEST(Json, WarnsWhenNothingCanBeExported) {
  Report report = proved();
  report.outputs[0].formula = testing::formula_of("x[i,0] * $item", 1);
  const std::string json = render_json(capture(), report, {});
  EXPECT_TRUE(has(json, R"("torch":null)") && has(json, "the arguments do not determine item")) << json;
}

TEST(Html, KeepsSourceAsText) {
  const std::string html = render_html(capture(), refuted(), {});
  EXPECT_TRUE(has(html, R"(<span class="marked"><i>2</i>    total = a &lt; b  # &lt;/script&gt;</span>)")) << html;
  EXPECT_FALSE(has(html, "</script>"));
}

}  // namespace
}  // namespace trilift::report
