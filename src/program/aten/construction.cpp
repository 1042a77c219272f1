#include "program/aten/table.h"
#include "term/bits.h"

namespace trilift::program::aten {
namespace {

void fill(Call& call, Term value) {
  call.ignore({"self"});
  call.define([&](const Terms&) { return value; });
}

void copy(Call& call, const char* source) {
  call.ignore({"self"});
  call.map({source}, [](const Terms& x) { return x[0]; });
}

/// A whole storage as another dtype, in little-endian order.
void reinterpret(Call& call) {
  const Tensor self = call.tensor("self");
  const DType to = call.dtype();
  if (!call.has("dtype") || self.rank() != 1 || to == DType::Bool) call.refuse("to this dtype");
  const DType from = self.dtype == DType::Bool ? DType::U8 : self.dtype;
  const auto bits_at = [&](Term index) { return reinterpreted(self.at({index}), from, DType::I64); };
  call.define([&](const Terms& i) {
    Term bits = 0;
    if (const int parts = bit_width(from) / bit_width(to); parts > 1) {
      Term rest = bits = bits_at(floor_div(i.at(0), parts));
      for (int part = 1; part < parts; ++part) {
        rest = floor_div(rest, values_in(to));
        bits = ite(eq(floor_mod(i.at(0), parts), part), rest, bits);
      }
    } else {
      const int count = bit_width(to) / bit_width(from);
      for (int part = count - 1; part >= 0; --part) {
        const Term digit = bits_at(i.at(0) * count + part);
        bits = part == count - 1 ? digit : bits * values_in(from) + wrapped(digit, from, Reading::Unsigned);
      }
    }
    if (is_float(to)) return reinterpreted(bits, DType::I64, to);
    return wrapped(bits, to, is_unsigned(to) ? Reading::Unsigned : Reading::Signed);
  });
}

void arange(Call& call) {
  call.ignore({"end"});
  const auto bound = [&](const char* name, int otherwise) {
    const Term value = call.scalar(name, otherwise);
    if (value.sort() == Sort::Real && !is_float(call.dtype())) call.refuse("with real bounds and an integer result");
    return value;
  };
  call.define([&](const Terms& i) { return bound("start", 0) + bound("step", 1) * i.at(0); });
}

void linspace(Call& call) {
  const Term start = call.scalar("start");
  const Term gaps = maximum(call.scalar("steps") - 1, 1);
  if (!is_float(call.dtype())) call.refuse("with an integer result");
  call.define([&](const Terms& i) { return start + (call.scalar("end") - start) * to_real(i.at(0)) / gaps; });
}

void eye(Call& call) {
  call.ignore({"n", "m"});
  call.define([](const Terms& i) { return eq(i.at(0), i.at(1)); });
}

void concatenate(Call& call) {
  const std::size_t axis = call.axis("dim", call.shape().size());
  const auto parts = call.tensors("tensors");
  call.define([&](const Terms& i) {
    Term value;
    Term end = call.shape().at(axis);
    for (auto next = parts.rbegin(); next != parts.rend(); ++next) {
      const std::optional<Tensor>& part = *next;
      // An empty part may have any rank.
      if (!part || part->rank() != i.size() || part->shape[axis].is_number(0)) continue;
      const Term start = end - part->shape[axis];
      const Term cell = call.converted(part->at(with(i, axis, i[axis] - start)), call.dtype());
      value = value.is_null() ? cell : ite(i[axis] < end, cell, value);
      end = start;
    }
    return value.is_null() ? Term(0) : value;
  });
}

void triangle(Call& call, bool lower) {
  const Tensor self = call.tensor("self");
  const Term diagonal = call.scalar("diagonal");
  call.define([&](const Terms& i) {
    const Term above = i.at(i.size() - 1) - i.at(i.size() - 2);
    return ite(lower ? above <= diagonal : above >= diagonal, self.at(i), 0);
  });
}

void flip(Call& call) {
  const Tensor self = call.tensor("self");
  const Axes axes = call.scalars("dims").empty() ? Axes() : call.axes("dims", self.rank());
  call.define([&](Terms i) {
    for (const std::size_t axis : axes) i.at(axis) = self.shape[axis] - 1 - i.at(axis);
    return self.at(i);
  });
}

void roll(Call& call) {
  const Tensor self = call.tensor("self");
  const Terms shifts = call.scalars("shifts");
  const Terms dims = call.scalars("dims");
  call.define([&](Terms i) {
    if (dims.empty()) {
      Term flat = 0;
      for (std::size_t axis = 0; axis < i.size(); ++axis) flat = flat * self.shape.at(axis) + i[axis];
      flat = flat - shifts.at(0);
      for (std::size_t axis = i.size(); axis-- > 0; flat = floor_div(flat, self.shape[axis])) {
        i[axis] = floor_mod(flat, self.shape[axis]);
      }
    }
    for (std::size_t next = 0; next < dims.size(); ++next) {
      const std::size_t axis = call.axis_of(dims[next], "dims", self.rank());
      i.at(axis) = floor_mod(i.at(axis) - shifts.at(next), self.shape.at(axis));
    }
    return self.at(i);
  });
}

void repeat(Call& call) {
  const Tensor self = call.tensor("self");
  const Terms repeats = call.scalars("repeats");
  call.define([&](const Terms& i) {
    const std::size_t added = i.size() - self.rank();
    Terms own = slice(i, added, i.size());
    for (std::size_t axis = 0; axis < own.size(); ++axis) {
      if (!repeats.at(added + axis).is_number(1)) own[axis] = floor_mod(own[axis], self.shape[axis]);
    }
    return self.at(own);
  });
}

/// `source` maps an index, less the padding before it, to one within the extent.
void pad(Call& call, const char* widths_name, Term (*source)(Term index, Term extent)) {
  const Tensor self = call.tensor("self");
  const Terms widths = call.scalars(widths_name);
  call.define([&](Terms i) {
    Terms inside;
    for (std::size_t pair = 0; 2 * pair < widths.size(); ++pair) {
      const std::size_t axis = self.rank() - 1 - pair;
      const Term index = i.at(axis) - widths[2 * pair];
      inside.push_back(call.unless_known(index >= 0) && call.unless_known(index < self.shape.at(axis)));
      i[axis] = source == nullptr || inside.back().is_true() ? index : source(index, self.shape[axis]);
    }
    if (source != nullptr) return self.at(i);
    return ite(all_of(inside), self.at(i), call.element("value"));
  });
}

void pad_by_reflection(Call& call) {
  pad(call, "padding", [](Term i, Term n) { return ite(i < 0, -i, ite(i < n, i, 2 * (n - 1) - i)); });
}

void pad_by_replication(Call& call) {
  pad(call, "padding", [](Term i, Term n) { return minimum(maximum(i, 0), n - 1); });
}

/// An index that counts from the end when it is negative.
Term from_either_end(const Call& call, Term index, Term extent) {
  return ite(call.unless_known(index >= 0), index, index + extent);
}

/// `rest` gives the cells outside the slice that `source` fills.
void embed_slice(Call& call, const char* source, const Cells& rest) {
  const Tensor part = call.tensor(source);
  const std::size_t axis = call.axis("dim", part.rank());
  const Term step = call.scalar("step");
  Term start = from_either_end(call, call.scalar("start", 0), call.shape().at(axis));
  if (!call.holds(start >= 0)) start = maximum(start, 0);
  call.ignore({"end"});  // The part's own extent says where it ends.
  call.define([&](const Terms& i) {
    const Term offset = i.at(axis) - start;
    const Term inside = call.unless_known(offset >= 0) && call.unless_known(offset < part.shape.at(axis) * step) &&
                        eq(floor_mod(offset, step), 0);
    return ite(inside, part.at(with(i, axis, floor_div(offset, step))), rest(i));
  });
}

void embed_row(Call& call, const char* source, const Cells& rest) {
  const Tensor part = call.tensor(source);
  const std::size_t axis = call.axis("dim", call.shape().size());
  const Term index = from_either_end(call, call.scalar("index"), call.shape().at(axis));
  call.define([&](const Terms& i) { return ite(eq(i.at(axis), index), part.at(without(i, axis)), rest(i)); });
}

Cells zeros(Call& call) {
  call.ignore({"input_sizes"});
  return [](const Terms&) { return Term(0); };
}

}  // namespace

Table construction() {
  return {
      {"zeros", [](Call& c) { fill(c, 0); }},
      {"zeros_like", [](Call& c) { fill(c, 0); }},
      {"new_zeros", [](Call& c) { fill(c, 0); }},
      {"zero", [](Call& c) { fill(c, 0); }},
      {"ones", [](Call& c) { fill(c, 1); }},
      {"ones_like", [](Call& c) { fill(c, 1); }},
      {"new_ones", [](Call& c) { fill(c, 1); }},
      {"full", [](Call& c) { fill(c, c.element("fill_value")); }},
      {"full_like", [](Call& c) { fill(c, c.element("fill_value")); }},
      {"new_full", [](Call& c) { fill(c, c.element("fill_value")); }},
      {"fill", [](Call& c) { fill(c, c.element("value")); }},
      {"scalar_tensor", [](Call& c) { fill(c, c.element("s")); }},
      {"copy", [](Call& c) { copy(c, "src"); }},
      {"clone", [](Call& c) { copy(c, "self"); }},
      {"_to_copy", [](Call& c) { copy(c, "self"); }},
      {"view_copy", reinterpret},
      {"arange", arange},
      {"linspace", linspace},
      {"eye", eye},
      {"cat", concatenate},
      {"tril", [](Call& c) { triangle(c, true); }},
      {"triu", [](Call& c) { triangle(c, false); }},
      {"flip", flip},
      {"roll", roll},
      {"repeat", repeat},
      {"constant_pad_nd", [](Call& c) { pad(c, "pad", nullptr); }},
      {"reflection_pad1d", pad_by_reflection},
      {"reflection_pad2d", pad_by_reflection},
      {"replication_pad1d", pad_by_replication},
      {"replication_pad2d", pad_by_replication},
      {"slice_scatter", [](Call& c) { embed_slice(c, "src", c.tensor("self").at); }},
      {"slice_backward", [](Call& c) { embed_slice(c, "grad_output", zeros(c)); }},
      {"select_scatter", [](Call& c) { embed_row(c, "src", c.tensor("self").at); }},
      {"select_backward", [](Call& c) { embed_row(c, "grad_output", zeros(c)); }},
  };
}

}  // namespace trilift::program::aten
