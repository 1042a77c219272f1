#include "verify/kernel/promotion.h"

#include <algorithm>
#include <map>
#include <set>
#include <utility>
#include "ttir/codes.h"
#include "ttir/flow.h"

namespace trilift::verify {
namespace {

using ttir::Code;
using ttir::Operation;
using ttir::ValueId;

constexpr const char* kStoredValue = "the stored value";

bool is_access(const Operation& operation) { return ttir::is_access(operation.code); }

/// The operand of an access that is its mask, if it has one.
std::optional<ValueId> mask_of(const Operation& access) {
  const std::size_t place = access.code == Code::Load ? 1 : 2;
  return access.operands.size() > place ? std::optional(access.operands[place]) : std::nullopt;
}

/// Whether this is a loop whose first test can be made ahead of it.
bool has_plain_test(const Operation& loop) {
  const auto is_plain = [](const Operation& step) {
    return ttir::is_pure(step.code) && step.regions.empty() && step.results.size() == 1;
  };
  return loop.code == Code::For ||
         (loop.code == Code::While && std::ranges::all_of(loop.regions[0].operations, is_plain));
}

class Promoter {
 public:
  explicit Promoter(const program::Launch& launch) : kernel_(*launch.kernel) {
    const ttir::Flow flow(*launch.kernel);
    for (const Operation* operation : flow.operations()) {
      if (!is_access(*operation)) continue;
      std::set<std::size_t> buffers;
      for (const std::size_t position : flow.parameters_behind(operation->operands[0]))
        buffers.insert(launch.arguments.at(position).buffer.value());
      if (buffers.size() == 1) buffers_[operation->operands[0]] = *buffers.begin();
    }
  }

  ttir::Kernel run() {
    rewrite(kernel_.body);
    return std::move(kernel_);
  }

 private:
  void rewrite(ttir::Region& region) {
    std::vector<Operation> done;
    for (Operation& operation : region.operations) {
      for (ttir::Region& inner : operation.regions) rewrite(inner);
      std::vector<Operation> after;
      while (has_plain_test(operation) && promote_one(operation, done, after)) {
      }
      done.push_back(std::move(operation));
      done.insert(done.end(), after.begin(), after.end());
    }
    region.operations = std::move(done);
  }

  /// How many accesses in the region may touch the buffer.
  [[nodiscard]] std::size_t accesses_to(std::size_t buffer, const ttir::Region& region) const {
    std::size_t count = 0;
    for (const Operation& operation : region.operations) {
      const auto known = is_access(operation) ? buffers_.find(operation.operands[0]) : buffers_.end();
      if (is_access(operation) && (known == buffers_.end() || known->second == buffer)) ++count;
      for (const ttir::Region& inner : operation.regions) count += accesses_to(buffer, inner);
    }
    return count;
  }

  static std::set<ValueId> varying_in(const ttir::Region& body) {
    std::set<ValueId> varying(body.arguments.begin(), body.arguments.end());
    for (const Operation& operation : body.operations) {
      if (!ttir::is_pure(operation.code) ||
          std::ranges::any_of(operation.operands, [&](auto id) { return varying.contains(id); }))
        varying.insert(operation.results.begin(), operation.results.end());
    }
    return varying;
  }

  bool promote_one(Operation& loop, std::vector<Operation>& before, std::vector<Operation>& after) {
    const ttir::Region& body = loop.regions.back();
    const std::set<ValueId> varying = varying_in(body);
    for (const Operation& store : body.operations) {
      if (store.code != Code::Store || varying.contains(store.operands[0]) || !buffers_.contains(store.operands[0]))
        continue;
      const auto mask = mask_of(store);
      if ((mask && varying.contains(*mask)) || kernel_.types[store.operands[1]].pointer) continue;
      const auto same_cells = std::ranges::count_if(body.operations, [&](const Operation& other) {
        return (other.code == Code::Load || other.code == Code::Store) && other.operands[0] == store.operands[0] &&
               mask_of(other) == mask;
      });
      if (std::cmp_not_equal(same_cells, accesses_to(buffers_.at(store.operands[0]), body))) continue;
      promote(loop, Operation(store), varying, before, after);
      return true;
    }
    return false;
  }

  ValueId new_value(const ttir::Type& type) {
    kernel_.types.push_back(type);
    kernel_.names.emplace_back();
    return static_cast<ValueId>(kernel_.types.size() - 1);
  }

  ValueId emit(std::vector<Operation>& into, Operation operation, const ttir::Type& type) {
    operation.results = {new_value(type)};
    return into.emplace_back(std::move(operation)).results[0];
  }

  /// Whether the loop runs at all.
  ValueId emit_first_test(const Operation& loop, std::vector<Operation>& into) {
    if (loop.code == Code::For) {
      const Operation test{.code = Code::CmpI,
                           .operands = {loop.operands[0], loop.operands[1]},
                           .where = loop.where,
                           .comparison = ttir::Comparison::Less};
      return emit(into, test, {DType::Bool});
    }
    const ttir::Region& test = loop.regions[0];
    std::map<ValueId, ValueId> copies;
    const auto copy_of = [&copies](ValueId id) { return copies.contains(id) ? copies.at(id) : id; };
    for (std::size_t i = 0; i < test.arguments.size(); ++i) copies[test.arguments[i]] = loop.operands[i];
    for (Operation step : test.operations) {
      const ValueId result = step.results[0];
      const ttir::Type type = kernel_.types[result];
      std::ranges::transform(step.operands, step.operands.begin(), copy_of);
      copies[result] = emit(into, std::move(step), type);
    }
    return copy_of(test.yields[0]);
  }

  void promote(Operation& loop, const Operation& store, const std::set<ValueId>& varying,
               std::vector<Operation>& before, std::vector<Operation>& after) {
    const ValueId pointer = store.operands[0];
    const ttir::Type type = kernel_.types[store.operands[1]];
    ttir::Region& body = loop.regions.back();
    ValueId held = body.arguments.emplace_back(new_value(type));
    kernel_.names[held] = kStoredValue;
    std::optional<Location> first_load;
    std::vector<Operation> kept;
    for (Operation& operation : body.operations) {
      if (!is_access(operation) || operation.operands[0] != pointer) {
        const bool steady = ttir::is_pure(operation.code) && !varying.contains(operation.results.at(0));
        (steady ? before : kept).push_back(std::move(operation));
      } else if (operation.code == Code::Store) {
        const auto mask = mask_of(operation);
        held = mask ? emit(kept, {Code::Select, {*mask, operation.operands[1], held}}, type) : operation.operands[1];
      } else {
        first_load = first_load.value_or(operation.where);
        const auto mask = mask_of(operation);
        std::vector<ValueId> operands{held};
        if (mask) {
          const bool has_other = operation.operands.size() > 2;
          operands = {
              *mask, held,
              has_other ? operation.operands[2] : emit(kept, {.code = Code::Poison, .where = operation.where}, type)};
        }
        kept.push_back({mask ? Code::Select : Code::Copy, operands, operation.results, {}, operation.where});
      }
    }
    body.operations = std::move(kept);
    body.yields.push_back(held);

    // A loop that does not run touches nothing.
    const ttir::Type lanes{DType::Bool, false, type.shape};
    ValueId live = emit_first_test(loop, before);
    live = emit(before, {.code = Code::Splat, .operands = {live}}, lanes);
    if (const auto mask = mask_of(store)) live = emit(before, {.code = Code::AndI, .operands = {live, *mask}}, lanes);
    loop.operands.push_back(
        first_load ? emit(before, {.code = Code::Load, .operands = {pointer, live}, .where = *first_load}, type)
                   : emit(before, {.code = Code::Poison, .where = store.where}, type));
    if (loop.code == Code::While) {
      // The test hands the value on, to the body or out of the loop.
      ttir::Region& test = loop.regions[0];
      test.yields.push_back(test.arguments.emplace_back(new_value(type)));
      kernel_.names[test.arguments.back()] = kStoredValue;
    }
    loop.results.push_back(new_value(type));
    after.push_back({.code = Code::Store, .operands = {pointer, loop.results.back(), live}, .where = store.where});
  }

  ttir::Kernel kernel_;
  /// For each access's pointer that can only be into one buffer.
  std::map<ValueId, std::size_t> buffers_;
};

}  // namespace

ttir::Kernel promote_stores(const program::Launch& launch) { return Promoter(launch).run(); }

}  // namespace trilift::verify
