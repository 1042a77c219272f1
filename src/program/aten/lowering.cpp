#include "program/aten/lowering.h"

#include <stdexcept>

#include "program/aten/table.h"

namespace trilift::program::aten {
namespace {

/// "add" for "aten.add_.Tensor". An operator's overloads and its in-place form share a lowering.
std::string base_name(const std::string& op) {
  if (!op.starts_with("aten.")) return "";
  std::string name = op.substr(5, op.find('.', 5) - 5);
  if (name.ends_with('_') && !name.ends_with("__")) name.pop_back();
  return name;
}

const Table& table() {
  static const Table all = [] {
    Table result;
    for (const auto part :
         {arithmetic, activations, construction, reductions, products, windows, indexing, sorting, layers}) {
      result.merge(part());
    }
    return result;
  }();
  return all;
}

}  // namespace

std::vector<Assign> lower(const Invocation& invocation, const Run& run, const Terms& conditions) {
  const auto lowering = table().find(base_name(invocation.op));
  if (lowering == table().end()) {
    const std::string name = base_name(invocation.op);
    const char* advice = name == "bernoulli" || name == "native_dropout" ? "; --eval turns a module's dropout off" : "";
    throw Unsupported("the operator " + invocation.op + advice, invocation.where);
  }
  Call call(invocation, run, conditions);
  try {
    lowering->second(call);
  } catch (const std::out_of_range&) {
    call.refuse("on operands of these ranks");
  }
  return call.finish();
}

}  // namespace trilift::program::aten
