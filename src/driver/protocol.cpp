#include "driver/protocol.h"

#include <chrono>
#include <nlohmann/json.hpp>
#include <optional>

#include "driver/float_requests.h"
#include "driver/like_example.h"
#include "driver/run.h"
#include "program/field.h"
#include "program/reader.h"
#include "report/prose.h"
#include "smt/solver.h"
#include "verify/workers.h"

namespace trilift::driver {
namespace {

using nlohmann::json;

constexpr int kExitUsage = 2;
constexpr int kExitFault = 70;
constexpr double kDefaultSeconds = 120;
constexpr double kShareOfSynthesis = 0.25;
/// Processor time for what only adorns a verdict.
constexpr double kSecondsAfterVerdict = 8;

struct Request {
  AnalysisOptions options;
  report::Rendering style;
  double seconds = kDefaultSeconds;
  bool html = false;
  std::vector<std::string> notes;
  std::vector<std::string> audit_notes;  ///< What the audit left out, which matters only beside a proof.
  std::vector<std::string> warnings;
  std::map<std::string, std::string> sources;
  bool awaits_floats = false;  ///< The full search for faults of floats is asked for, and `add_floats` has not come.
};

struct Analysis {
  program::Capture capture;
  report::Report report;
  Request request;
};

/// Kept because the client looks for faults of floats only once it has the verdict and the formula.
std::optional<Analysis>& last_analysis() {
  static std::optional<Analysis> last;
  return last;
}

std::string line_of(const json& value) { return value.dump(-1, ' ', false, json::error_handler_t::replace); }

std::string failure(const std::string& message, int exit) { return line_of({{"error", message}, {"exit", exit}}); }

std::string malformed(const std::string& message) {
  return line_of({{"error", message}, {"exit", kExitUsage}, {"malformed", true}});
}

program::Fault fault_named(const std::string& name) {
  for (int code = 0; code <= static_cast<int>(program::Fault::FloatPrecision); ++code) {
    if (report::fault_name(static_cast<program::Fault>(code)) == name) return static_cast<program::Fault>(code);
  }
  throw InputError("--allow takes a kind of finding, such as race, not '" + name + "'");
}

bool& technique_named(const std::string& name, AnalysisOptions& options) {
  if (name == "top-down") return options.techniques.top_down;
  if (name == "pruning") return options.techniques.pruning;
  if (name == "patterns") return options.patterns;
  if (name == "simplify") return options.simplify;
  throw InputError("--without takes top-down, pruning, patterns or simplify, not '" + name + "'");
}

report::Format format_named(const std::string& name) {
  if (name == "text") return report::Format::Text;
  if (name == "latex") return report::Format::Latex;
  if (name == "torch") return report::Format::Torch;
  throw InputError("--format takes text, latex or torch, not '" + name + "'");
}

Request read_options(const json& given, Command command) {
  using Names = std::vector<std::string>;
  Request request;
  request.options.command = command;
  request.options.semantics.masked_zero = given.value("masked_zero", false);
  for (const std::string& name : given.value("allow", Names())) {
    request.options.semantics.allowed.push_back(fault_named(name));
  }
  for (const std::string& name : given.value("without", Names())) technique_named(name, request.options) = false;
  request.options.cross_check = given.value("cross_check", true);
  request.awaits_floats = request.options.floats = given.value("floats", false);
  request.options.hints = given.value("hints", true);
  request.options.processors = given.value("processors", verify::processor_count());
  request.style = {.format = format_named(given.value("format", "text")),
                   .ascii = given.value("ascii", false),
                   .colour = given.value("colour", false),
                   .explain = given.value("explain", false)};
  request.seconds = given.value("timeout", kDefaultSeconds);
  request.options.seconds_to_synthesise = request.seconds * kShareOfSynthesis;
  request.html = given.value("html", false);
  request.notes = given.value("notes", Names());
  return request;
}

std::string render(const program::Capture& capture, report::Report report, const Request& request) {
  report.notes.insert(report.notes.begin(), request.notes.begin(), request.notes.end());
  if (report.verdict == report::Verdict::Proved) {
    report.notes.insert(report.notes.end(), request.audit_notes.begin(), request.audit_notes.end());
  }
  report.warnings.insert(report.warnings.end(), request.warnings.begin(), request.warnings.end());
  const bool is_searched = report.verdict == report::Verdict::Proved || report.verdict == report::Verdict::Bounded;
  if (request.awaits_floats && is_searched) report.warnings.push_back(incomplete_search("it gave no result in time"));
  report.sources = request.sources;
  if (request.options.floats && !report.float_range) report.float_range.emplace();
  const json html = request.html ? json(report::render_html(capture, report, request.options.semantics)) : json();
  return R"({"report":)" + report::render_json(capture, report, request.style) + R"(,"text":)" +
         line_of(report::render_terminal(capture, report, request.style)) + R"(,"html":)" + line_of(html) + "}";
}

std::string answer_analysis(const json& message, Command command, Supervisor& supervisor) {
  const auto start = std::chrono::steady_clock::now();
  Request request = read_options(message.value("options", json::object()), command);
  request.sources = message.value(json::json_pointer("/capture/sources"), request.sources);
  request.warnings = message.value(json::json_pointer("/capture/warnings"), request.warnings);
  if (message.contains("capture")) {
    const std::vector<std::string> unaudited = {"this capture was never audited against real runs: capture it again"};
    request.audit_notes = message.value(json::json_pointer("/capture/audit/notes"), unaudited);
  }
  program::Capture capture;
  Request brief = request;
  brief.html = false;
  const Announcer progress = [&](report::Report report) {
    report.engine_seconds = request.seconds;
    supervisor.set_last_words(render(capture, report, brief));
    const bool settled = report.verdict != report::Verdict::Unknown && report.verdict != report::Verdict::Unsupported;
    if (settled) supervisor.hurry(kSecondsAfterVerdict);
  };
  progress(stopped_while("reading the capture"));
  supervisor.start_clock(request.seconds);

  report::Report report;
  try {
    capture = message.contains("ttir") ? program::read_ttir(message.at("ttir"))
                                       : program::read_capture(message.at("capture"));
    if (message.contains("premises")) request.options.premises = Premises(message, capture);
    report = analyse_like_example(capture, request.options, progress);
  } catch (const Unsupported& limit) {
    report = {.verdict = report::Verdict::Unsupported, .reason = limit.what()};
  } catch (const Exhausted& limit) {
    report = {.reason = limit.what()};
  } catch (const std::bad_alloc&) {
    report = {.reason = "the engine ran out of memory"};
  }
  report.solver_queries = smt::query_count();
  report.engine_seconds = std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count();
  Analysis& last = last_analysis().emplace(std::move(capture), std::move(report), std::move(request));
  return render(last.capture, last.report, last.request);
}

std::string answer_add_floats(const json& message) {
  std::optional<Analysis>& last = last_analysis();
  if (!last) throw program::Malformed("add_floats must follow lift or check");
  add_floats(message, last->capture, last->request.options.semantics, last->report);
  last->request.awaits_floats = false;
  return render(last->capture, last->report, last->request);
}

/// A run on numbers that meets a limit of the executor's has a `status`, and is no error.
json or_its_limit(json (*run)(const json&), const json& message) {
  try {
    return run(message);
  } catch (const Unsupported& limit) {
    return {{"status", "unsupported"}, {"reason", limit.what()}};
  } catch (const Exhausted& limit) {
    return {{"status", "unknown"}, {"reason", limit.what()}};
  }
}

std::string answer(const json& message, Supervisor& supervisor) {
  const std::string command = message.at("command");
  if (command == "uncovered") return line_of(program::answer_uncovered(message));
  if (command == "run") return line_of(or_its_limit(answer_run, message));
  if (command == "draw") return line_of(or_its_limit(answer_draw, message));
  if (command == "run_floats") return line_of(or_its_limit(answer_run_floats, message));
  if (command == "add_floats") return answer_add_floats(message);
  if (command == "lift") return answer_analysis(message, Command::Lift, supervisor);
  if (command == "check") return answer_analysis(message, Command::Check, supervisor);
  throw InputError("the engine has no command '" + command +
                   "': it has lift, check, run, draw, run_floats, add_floats and uncovered");
}

/// The JSON library copies and prints recursively, and takes many times a text's size to hold it.
void refuse_excess(const std::string& request) {
  constexpr std::size_t kMostMegabytes = 512;
  constexpr int kDeepest = 1000;
  if (request.size() > kMostMegabytes << 20U) {
    throw InputError("the request is larger than " + std::to_string(kMostMegabytes) + " MB");
  }
  int depth = 0;
  bool quoted = false;
  for (std::size_t at = 0; at < request.size(); ++at) {
    const char c = request[at];
    if (c == '\\') ++at;
    if (c == '"') quoted = !quoted;
    if (!quoted && (c == ']' || c == '}')) --depth;
    if (!quoted && (c == '[' || c == '{') && ++depth > kDeepest) {
      throw InputError("the request is nested more than " + std::to_string(kDeepest) + " deep");
    }
  }
}

}  // namespace

std::string respond(const std::string& request, Supervisor& supervisor) {
  try {
    refuse_excess(request);
    return answer(json::parse(request), supervisor);
  } catch (const program::Malformed& error) {
    return malformed(error.what());
  } catch (const InputError& error) {
    return failure(error.what(), kExitUsage);
  } catch (const json::exception& error) {
    return malformed(std::string("the request is malformed: ") + error.what());
  } catch (const std::exception& error) {
    return failure(error.what(), kExitFault);
  }
}

}  // namespace trilift::driver
