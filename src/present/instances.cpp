#include "present/instances.h"

#include <algorithm>
#include <map>
#include <optional>

#include "term/parse.h"
#include "term/traverse.h"

namespace trilift::present {
namespace {

using Tensors = std::vector<const program::Argument*>;

/// An operand's indices: `outer`, with those that the function's definition gives inserted at `position`.
struct Layout {
  const program::Argument* tensor = nullptr;
  Terms outer;
  std::size_t position = 0;
};

Terms without(Terms terms, std::size_t position, std::size_t count) {
  const auto first = terms.begin() + static_cast<std::ptrdiff_t>(position);
  terms.erase(first, first + static_cast<std::ptrdiff_t>(count));
  return terms;
}

/// `dim` is where the function's own axes are; without it they are last.
std::optional<Instance> instance_of(const Function& function, const Tensors& tensors, const Terms& axes,
                                    const Terms& shape, std::optional<std::size_t> dim) {
  const Terms result = parse_term(function.result).args();
  if (dim.value_or(0) + result.size() > shape.size()) return std::nullopt;
  const std::size_t start = dim.value_or(shape.size() - result.size());
  const Terms outer_axes = without(axes, start, result.size());
  const Terms outer_shape = without(shape, start, result.size());

  Instance instance{std::string(function.call), {}};
  Substitution sizes;
  std::map<std::string, Layout> layouts;
  std::vector<bool> spanned(outer_shape.size());
  for (std::size_t index = 0; index < tensors.size(); ++index) {
    const Term operand = parse_term(function.operands[index]);
    const program::Argument& tensor = *tensors[index];
    const std::size_t own = operand.args().size();
    if (dim.value_or(0) + own > tensor.shape.size()) return std::nullopt;
    if (operand.sort() == Sort::Int && is_float(tensor.dtype)) return std::nullopt;
    Layout layout{&tensor, {}, dim.value_or(tensor.shape.size() - own)};
    for (std::size_t axis = 0; axis < own; ++axis) {
      const Term extent = tensor.shape[layout.position + axis];
      if (sizes.emplace(operand[axis], extent).first->second != extent) return std::nullopt;
    }
    const Terms outer = without(tensor.shape, layout.position, own);
    const bool may_broadcast = operand.name() != "w" && operand.name() != "b";
    if (outer.size() > (may_broadcast ? outer_shape.size() : 0) || (dim && outer != outer_shape)) return std::nullopt;
    for (std::size_t axis = 0; axis < outer.size(); ++axis) {
      const std::size_t target = axis + outer_shape.size() - outer.size();
      const bool spans = outer[axis] == outer_shape[target];
      if (!spans && !outer[axis].is_number(1)) return std::nullopt;
      spanned[target] = spanned[target] || spans;
      layout.outer.push_back(outer[axis].is_number(1) ? Term(0) : outer_axes[target]);
    }
    layouts[operand.name()] = layout;
    instance.call = replaced(instance.call, "{" + operand.name() + "}", tensor.name);
  }
  if (std::ranges::count(spanned, false) != 0) return std::nullopt;
  for (std::size_t axis = 0; axis < result.size(); ++axis) {
    if (substitute(result[axis], sizes) != shape[start + axis]) return std::nullopt;
    sizes[variable(axis + 1 == result.size() ? "j" : "i")] = axes[start + axis];
  }
  instance.value = transform(substitute(parse_term(function.value), sizes), [&](Term term) {
    if (!term.is(Op::Element)) return term;
    const Layout& layout = layouts.at(term.name());
    Terms indices = layout.outer;
    indices.insert(indices.begin() + static_cast<std::ptrdiff_t>(layout.position), term.args().begin(),
                   term.args().end());
    const Term read = element(layout.tensor->name, sort_of(layout.tensor->dtype), indices);
    return term.sort() == Sort::Real ? to_real(read) : read;
  });
  return instance;
}

/// A reduction of one tensor over all of its axes.
Instance total_of(const Function& function, const program::Argument& tensor) {
  Term count = 1;
  for (const Term extent : tensor.shape) count = count * extent;
  const auto widen = [&](const auto& self, Term term, const Terms& indices) -> Term {
    if (term.is(Op::Element)) return to_real(element(tensor.name, sort_of(tensor.dtype), indices));
    if (term.is(Op::Variable)) return count;
    if (is_big(term.op())) {
      Binder binder{{}, boolean(true), {}};
      for (const Term extent : tensor.shape) {
        binder.variables.push_back(fresh("k"));
        binder.guard = binder.guard && in_range(binder.variables.back(), extent);
      }
      binder.body = self(self, open(term).body, binder.variables);
      return big(term.op(), binder);
    }
    Terms args;
    for (const Term arg : term.args()) args.push_back(self(self, arg, indices));
    return rebuild(term, args);
  };
  const std::string call = replaced(std::string(function.call), "{x}", tensor.name);
  const bool needs_dim = function.call.starts_with("torch.logsumexp");
  const std::string every = ", dim=list(range(" + std::to_string(tensor.shape.size()) + "))";
  return {replaced(call, "{dim}", needs_dim ? every : ""), widen(widen, parse_term(function.value), {})};
}

}  // namespace

std::string replaced(std::string text, std::string_view from, std::string_view to) {
  for (std::size_t at = text.find(from); at != std::string::npos; at = text.find(from, at + to.size())) {
    text.replace(at, from.size(), to);
  }
  return text;
}

std::vector<Instance> instances_of(const Function& function, Tensors tensors, const Terms& axes, const Terms& shape) {
  std::vector<Instance> instances;
  if (tensors.size() != function.operands.size()) return instances;
  const auto offer = [&](std::optional<Instance> instance, const std::string& dim) {
    if (instance) instances.push_back({replaced(instance->call, "{dim}", dim), instance->value});
  };
  const bool has_dim = function.call.find("{dim}") != std::string_view::npos;
  const bool reduces = has_dim && function.result == "r[]";
  if (reduces && shape.empty() && tensors[0]->shape.size() > 1) instances.push_back(total_of(function, *tensors[0]));
  std::ranges::sort(tensors);
  do {
    if (!has_dim) offer(instance_of(function, tensors, axes, shape, std::nullopt), "");
    for (std::size_t dim = 0; has_dim && dim < tensors[0]->shape.size(); ++dim) {
      const std::string keyword = ", dim=" + std::to_string(dim);
      offer(instance_of(function, tensors, axes, shape, dim), keyword);
      if (reduces && dim < shape.size() && shape[dim].is_number(1)) {
        offer(instance_of(function, tensors, without(axes, dim, 1), without(shape, dim, 1), dim),
              keyword + ", keepdim=True");
      }
    }
  } while (std::ranges::next_permutation(tensors).found);
  return instances;
}

}  // namespace trilift::present
