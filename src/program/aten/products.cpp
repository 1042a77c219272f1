#include "program/aten/table.h"

namespace trilift::program::aten {
namespace {

/// Contracts the last axis of `left` with `right`, for vectors, matrices and batches of matrices.
Cells product(Call& call, const char* left, const char* right) {
  return [a = call.tensor(left), b = call.tensor(right)](const Terms& i) {
    return over(Op::Sum, a.shape.at(a.rank() - 1), [&](Term k) {
      const Terms rows = slice(i, 0, a.rank() - 1);
      return a.at(inserted(rows, rows.size(), {k})) * b.at(b.rank() == 1 ? Terms{k} : with(i, i.size() - 2, k));
    });
  };
}

// With beta = 0, PyTorch does not read the addend, so NaN there does not spread. With alpha = 0 it skips the product.
void add_product(Call& call, const char* left, const char* right) {
  const Cells cells = product(call, left, right);
  const Term alpha = call.element("alpha");
  const Term beta = call.element("beta");
  const Tensor addend = call.tensor("self");
  call.define([&](const Terms& i) {
    return ite(eq(beta, 0), 0, beta * call.broadcast(addend, call.shape(), i)) + ite(eq(alpha, 0), 0, alpha * cells(i));
  });
}

}  // namespace

Table products() {
  return {
      {"mm", [](Call& c) { c.define(product(c, "self", "mat2")); }},
      {"bmm", [](Call& c) { c.define(product(c, "self", "mat2")); }},
      {"mv", [](Call& c) { c.define(product(c, "self", "vec")); }},
      {"dot", [](Call& c) { c.define(product(c, "self", "tensor")); }},
      {"addmm", [](Call& c) { add_product(c, "mat1", "mat2"); }},
      {"addmv", [](Call& c) { add_product(c, "mat", "vec"); }},
      {"baddbmm", [](Call& c) { add_product(c, "batch1", "batch2"); }},
  };
}

}  // namespace trilift::program::aten
