#include <algorithm>
#include <charconv>
#include <optional>
#include <unordered_map>
#include <utility>

#include "ttir/builder.h"
#include "ttir/passes.h"

namespace trilift::ttir {
namespace {

using syntax::Block;
using syntax::Statement;
using syntax::Text;

/// Of regions, early returns and calls together.
constexpr int kDeepestNesting = 128;
constexpr std::size_t kMostStatements = 400'000;
constexpr std::size_t kMostBlocks = 2000;

Text symbol_of(const Statement& statement) {
  const auto found = std::ranges::find_if(statement.words, [](Text word) { return word.starts_with('@'); });
  if (found == statement.words.end()) syntax::malformed(statement.line, "expected the name of a function");
  return *found;
}

/// The blocks of a function and, for each, the first block that every path from it reaches.
class Flow {
 public:
  Flow(const Statement& function, const Builder& builder) : blocks_(function.regions[0]), joins_(blocks_.size()) {
    if (blocks_.size() > kMostBlocks) builder.unsupported("a function with this many branches");
    std::vector<bool> entered(blocks_.size());
    find_join(0, entered, builder);
  }

  /// Stands for the function's return.
  [[nodiscard]] std::size_t exit() const { return blocks_.size(); }
  [[nodiscard]] const Block& block(std::size_t index) const { return blocks_[index]; }
  [[nodiscard]] std::size_t join(std::size_t index) const { return joins_[index].value_or(exit()); }
  [[nodiscard]] std::size_t index(Text label, int line) const {
    const auto found = std::ranges::find(blocks_, label, &Block::label);
    if (found == blocks_.end()) syntax::malformed(line, "there is no block " + std::string(label));
    return found - blocks_.begin();
  }

 private:
  void find_join(std::size_t from, std::vector<bool>& entered, const Builder& builder) {
    if (joins_[from]) return;
    if (entered[from]) builder.unsupported("a loop made of branches");
    if (blocks_[from].statements.empty()) builder.malformed("has an empty block");
    entered[from] = true;
    const Statement& last = blocks_[from].statements.back();
    std::optional<std::size_t> meeting;
    for (const syntax::Successor& successor : last.successors) {
      const std::size_t next = index(successor.label, last.line);
      find_join(next, entered, builder);
      meeting = meeting ? meet(*meeting, next) : next;
    }
    joins_[from] = meeting.value_or(exit());
  }

  [[nodiscard]] std::size_t meet(std::size_t a, std::size_t b) const {
    std::vector<bool> after_a(exit());
    for (; a != exit(); a = join(a)) after_a[a] = true;
    while (b != exit() && !after_a[b]) b = join(b);
    return b;
  }

  const syntax::Blocks& blocks_;
  std::vector<std::optional<std::size_t>> joins_;
};

class KernelReader {
 public:
  explicit KernelReader(Text text) : file_(syntax::read(text)) {}

  Kernel translate() {
    const Statement& entry = entry_function();
    kernel_.name = symbol_of(entry).substr(1);
    Builder builder = builder_for(entry, kernel_.body);
    kernel_.body.arguments = new_arguments(builder, entry.parameters);
    for (const ValueId parameter : kernel_.body.arguments) {
      if (!kernel_.types[parameter].shape.empty()) builder.unsupported("a tile as a kernel's parameter");
    }
    if (!inline_function(entry, kernel_.body.arguments, kernel_.body).empty()) builder.malformed("returns a value");
    merge_float_atomics(kernel_);
    recognise_philox(kernel_);
    remove_dead_values(kernel_);
    separate_bit_casts(kernel_);
    refuse_uses_of_order(kernel_, shuffled_);
    mark_hashes(kernel_);
    return std::move(kernel_);
  }

 private:
  /// The names defined while it lives are forgotten after it.
  class Scope {
   public:
    Scope(KernelReader& owner, const Builder& builder) : scopes_(owner.scopes_) {
      if (scopes_.size() >= kDeepestNesting) builder.unsupported("regions, returns or calls nested this deeply");
      scopes_.emplace_back();
    }
    Scope(const Scope&) = delete;
    Scope& operator=(const Scope&) = delete;
    ~Scope() { scopes_.pop_back(); }

   private:
    std::vector<std::unordered_map<Text, Values>>& scopes_;
  };

  [[nodiscard]] const Statement& entry_function() const {
    const auto is_public = [](const Statement& function) { return std::ranges::count(function.words, "private") == 0; };
    if (std::ranges::count_if(file_.functions, is_public) != 1) {
      throw InputError("the Triton IR must hold exactly one public tt.func");
    }
    return *std::ranges::find_if(file_.functions, is_public);
  }

  const syntax::Origin& origin(Text location) {
    const auto [entry, added] = origins_.try_emplace(location);
    if (added) entry->second = syntax::origin_of(file_, location);
    return entry->second;
  }

  Builder builder_for(const Statement& statement, Region& region) {
    const Location& where = origin(statement.location).where;
    return {kernel_, region, statement, where.line != 0 ? where : caller_};
  }

  Values new_arguments(Builder& builder, const std::vector<syntax::Parameter>& parameters) {
    Values values;
    for (const syntax::Parameter& parameter : parameters) {
      values.push_back(builder.new_value(builder.parse_type(parameter.type)));
      kernel_.names.back() = origin(parameter.location).name;
    }
    return values;
  }

  void bind(const Builder& builder, const std::vector<syntax::Parameter>& parameters, const Values& values) {
    if (parameters.size() != values.size()) builder.malformed("passes the wrong number of values");
    for (std::size_t index = 0; index < values.size(); ++index) {
      if (builder.parse_type(parameters[index].type) != kernel_.types[values[index]]) {
        builder.malformed("passes a value of the wrong type");
      }
      scopes_.back()[parameters[index].name] = {values[index]};
    }
  }

  [[nodiscard]] ValueId lookup(Text reference, int line) const {
    const Text name = reference.substr(0, reference.find('#'));
    std::size_t index = 0;
    if (name != reference) std::from_chars(reference.begin() + name.size() + 1, reference.end(), index);
    for (std::size_t depth = scopes_.size(); depth > function_scope_; --depth) {
      const auto found = scopes_[depth - 1].find(name);
      if (found != scopes_[depth - 1].end() && index < found->second.size()) return found->second[index];
    }
    syntax::malformed(line, std::string(reference) + " is not defined");
  }

  [[nodiscard]] Values lookup(const syntax::Texts& references, int line) const {
    Values values;
    for (const Text reference : references) values.push_back(lookup(reference, line));
    return values;
  }

  [[nodiscard]] std::vector<Type> types_of(const Values& values) const {
    std::vector<Type> types;
    for (const ValueId value : values) types.push_back(kernel_.types[value]);
    return types;
  }

  Values inline_function(const Statement& function, const Values& arguments, Region& into) {
    const Builder builder = builder_for(function, into);
    refuse_other_attributes(builder, "@* public private attributes noinline");
    if (function.regions.size() != 1 || function.regions[0].empty()) builder.malformed("has no body");
    const std::size_t outer = std::exchange(function_scope_, scopes_.size());
    const Scope scope(*this, builder);
    bind(builder, function.parameters, arguments);
    const Flow flow(function, builder);
    Values results = follow(flow, 0, {}, flow.exit(), into);
    function_scope_ = outer;
    return results;
  }

  /// Lowers the blocks from `at` up to `stop`, and gives the values that are passed to `stop`.
  Values follow(const Flow& flow, std::size_t at, Values passed, std::size_t stop, Region& into) {
    for (; at != stop; at = flow.join(at)) {
      const Block& block = flow.block(at);
      const Statement& last = block.statements.back();
      Builder builder = builder_for(last, into);
      bind(builder, block.parameters, passed);
      for (std::size_t index = 0; index + 1 < block.statements.size(); ++index) lower(block.statements[index], into);
      count(builder);
      refuse_other_attributes(builder, "");
      if (last.name == "tt.return" && last.successors.empty()) {
        passed = lookup(last.operands, last.line);
      } else if (last.name == "cf.br" && last.successors.size() == 1) {
        passed = lookup(last.successors[0].operands, last.line);
      } else if (last.name == "cf.cond_br" && last.successors.size() == 2) {
        passed = branch(flow, flow.join(at), builder);
      } else {
        builder.malformed("cannot end a function's block");
      }
    }
    return passed;
  }

  Values branch(const Flow& flow, std::size_t join, Builder& builder) {
    const Statement& statement = builder.statement();
    Operation operation{.code = Code::If, .operands = lookup(statement.operands, statement.line)};
    for (const syntax::Successor& successor : statement.successors) {
      const Scope scope(*this, builder);
      Region arm;
      arm.yields = follow(flow, flow.index(successor.label, statement.line), lookup(successor.operands, statement.line),
                          join, arm);
      operation.regions.push_back(std::move(arm));
    }
    const std::vector<Type> results = types_of(operation.regions[0].yields);
    return builder.emit(std::move(operation), results);
  }

  void count(const Builder& builder) {
    if (++statements_ > kMostStatements) builder.unsupported("a kernel this large");
  }

  void lower(const Statement& statement, Region& into) {
    Builder builder = builder_for(statement, into);
    count(builder);
    const Values operands = lookup(statement.operands, statement.line);
    Values results;
    if (statement.name == "tt.call") {
      results = call(builder, operands, into);
    } else if (!statement.regions.empty()) {
      results = structured(builder, operands);
    } else {
      results = lower_operation(builder, operands);
      check_declared_types(builder, operands, results);
      if (results.size() == 1) lower_hints(builder, results[0]);
    }
    if (statement.name == "tt.cat" || std::ranges::count(statement.words, "allow_reorder") != 0) {
      shuffled_.insert(shuffled_.end(), results.begin(), results.end());
    }
    define(builder, results);
  }

  void check_declared_types(const Builder& builder, const Values& operands, const Values& results) const {
    for (const Type& type : builder.parse_types(builder.statement().types)) {
      const auto matches = [&](ValueId value) { return kernel_.types[value] == type; };
      if (std::ranges::none_of(operands, matches) && std::ranges::none_of(results, matches)) {
        builder.malformed("names a type that none of its values has");
      }
    }
  }

  void define(const Builder& builder, const Values& results) {
    auto next = results.begin();
    for (const auto& [name, count] : builder.statement().results) {
      if (results.end() - next < count) builder.malformed("has fewer results than are named");
      scopes_.back()[name] = Values(next, next + count);
      next += count;
    }
    if (results.size() == 1) kernel_.names[results[0]] = origin(builder.statement().location).name;
  }

  Values call(const Builder& builder, const Values& operands, Region& into) {
    refuse_other_attributes(builder, "@*");
    const Text callee = symbol_of(builder.statement());
    const auto found = std::ranges::find(file_.functions, callee, symbol_of);
    if (found == file_.functions.end()) builder.malformed("calls " + std::string(callee) + ", which is not defined");
    const Location outer = caller_;
    if (const Location& here = origin(builder.statement().location).where; here.line != 0) caller_ = here;
    Values results = inline_function(*found, operands, into);
    caller_ = outer;
    return results;
  }

  Values structured(Builder& builder, const Values& operands) {
    const Statement& statement = builder.statement();
    Operation operation{.operands = operands};
    std::vector<Type> bound = types_of(operands);
    if (statement.name == "scf.for") {
      refuse_other_attributes(builder, "step iter_args");
      operation.code = Code::For;
      if (bound.size() >= 3) bound.erase(bound.begin(), bound.begin() + 2);
    } else if (statement.name == "scf.while") {
      refuse_other_attributes(builder, "do attributes");
      operation.code = Code::While;
    } else if (statement.name == "scf.if") {
      refuse_other_attributes(builder, "else");
      operation.code = Code::If;
      bound.clear();
    } else if (statement.name == "tt.reduce" || statement.name == "tt.scan") {
      refuse_other_attributes(builder, "axis reverse");
      operation.code = statement.name == "tt.scan" ? Code::Scan : Code::Reduce;
      read_fold_attributes(statement, operation);
      bound.clear();
    } else {
      builder.unsupported("the operation " + std::string(statement.name));
    }
    if (bound.size() != statement.bindings.size()) builder.malformed("binds the wrong number of values");
    for (const syntax::Blocks& blocks : statement.regions) {
      operation.regions.push_back(region(builder, blocks, std::exchange(bound, {})));
    }
    if (operation.code == Code::If && operation.regions.size() == 1) operation.regions.emplace_back();
    return builder.emit(std::move(operation), builder.parse_types(statement.result_types));
  }

  static void read_fold_attributes(const Statement& statement, Operation& operation) {
    operation.axis = -1;
    for (const auto& [key, value] : statement.attributes) {
      if (key == "axis") std::from_chars(value.begin(), value.end(), operation.axis);
      if (key == "reverse") operation.reverse = value == "true";
    }
  }

  /// `bound` has the types of the statement's bindings, if they are this region's arguments.
  Region region(Builder& builder, const syntax::Blocks& blocks, const std::vector<Type>& bound) {
    Region result;
    const Scope scope(*this, builder);
    for (std::size_t index = 0; index < bound.size(); ++index) {
      const Text name = builder.statement().bindings[index];
      result.arguments.push_back(builder.new_value(bound[index]));
      scopes_.back()[name] = {result.arguments.back()};
      kernel_.names.back() = source_name(name);
    }
    if (blocks.empty()) return result;
    if (blocks.size() > 1) builder.unsupported("a branch inside " + std::string(builder.statement().name));
    const Values arguments = new_arguments(builder, blocks[0].parameters);
    bind(builder, blocks[0].parameters, arguments);
    result.arguments.insert(result.arguments.end(), arguments.begin(), arguments.end());
    for (const Statement& statement : blocks[0].statements) {
      const bool yields = statement.name == "scf.yield" || statement.name == "scf.condition" ||
                          statement.name == "tt.reduce.return" || statement.name == "tt.scan.return";
      if (yields && &statement == &blocks[0].statements.back()) {
        refuse_other_attributes(builder_for(statement, result), "");
        result.yields = lookup(statement.operands, statement.line);
      } else {
        lower(statement, result);
      }
    }
    return result;
  }

  /// A loop's bindings have no location, but are printed as the user's name with a number that makes it unique.
  static std::string source_name(Text name) {
    name.remove_prefix(1);
    const Text stem = name.substr(0, name.find_last_not_of("0123456789") + 1);
    if (stem.empty() || stem == "arg") return {};
    return std::string(stem.ends_with('_') ? stem.substr(0, stem.size() - 1) : name);
  }

  syntax::File file_;
  Kernel kernel_;
  std::unordered_map<Text, syntax::Origin> origins_;
  std::vector<std::unordered_map<Text, Values>> scopes_;
  std::size_t function_scope_ = 0;  ///< Scopes below it are the callers'.
  Location caller_;                 ///< For the operations of a library function that was not inlined.
  Values shuffled_;
  std::size_t statements_ = 0;
};

}  // namespace

Kernel parse(std::string_view text) { return KernelReader(text).translate(); }

}  // namespace trilift::ttir
