#include <algorithm>
#include <charconv>
#include <optional>
#include <unordered_map>

#include "term/evaluate.h"
#include "term/primitives.h"
#include "ttir/builder.h"
#include "ttir/typing.h"

namespace trilift::ttir {
namespace {

using syntax::Text;

std::optional<Text> attribute(const Builder& builder, Text key) {
  for (const auto& [name, value] : builder.statement().attributes) {
    if (name == key) return value;
  }
  return std::nullopt;
}

template <typename Integer>
Integer whole_number(const Builder& builder, Text text, int base = 10) {
  Integer value = 0;
  const auto [end, error] = std::from_chars(text.begin(), text.end(), value, base);
  if (error != std::errc() || end != text.end()) builder.malformed("lacks a number, or has one out of range");
  return value;
}

int integer_attribute(const Builder& builder, Text key) {
  return whole_number<int>(builder, attribute(builder, key).value_or(""));
}

/// The position of the statement's first keyword among `choices`.
std::size_t keyword(const Builder& builder, std::initializer_list<Text> choices) {
  const syntax::Texts& words = builder.statement().words;
  const auto* found = words.empty() ? choices.end() : std::find(choices.begin(), choices.end(), words[0]);
  if (found == choices.end()) builder.malformed("lacks a keyword");
  return found - choices.begin();
}

Type last_type(const Builder& builder) {
  if (builder.statement().types.empty()) builder.malformed("lacks a type");
  return builder.parse_type(builder.statement().types.back());
}

double float_literal(const Builder& builder, Text text, DType dtype) {
  if (text.starts_with("0x"))
    return from_bits(dtype, static_cast<std::int64_t>(whole_number<std::uint64_t>(builder, text.substr(2), 16)));
  double value = 0;
  const auto [end, error] = std::from_chars(text.begin(), text.end(), value);
  if (error != std::errc() || end != text.end()) builder.malformed("has a malformed number");
  return round_to(dtype, value);
}

std::int64_t integer_literal(const Builder& builder, Text text, DType dtype) {
  if (text == "true" || text == "false") return text == "true" ? 1 : 0;
  const std::int64_t value = text.starts_with('-')
                                 ? whole_number<std::int64_t>(builder, text)
                                 : static_cast<std::int64_t>(whole_number<std::uint64_t>(builder, text));
  return wrap_to(dtype, value);
}

// Each lowering is handed the operation with its code and operands filled in.

Values plain(Builder& builder, Operation& operation) { return builder.emit(operation, {last_type(builder)}); }
Values effect(Builder& builder, Operation& operation) { return builder.emit(operation, {}); }
Values dropped(Builder& /*builder*/, Operation& /*operation*/) { return {}; }

Values constant(Builder& builder, Operation& operation) {
  const syntax::Statement& statement = builder.statement();
  if (statement.words.size() != 1) builder.malformed("needs one literal");
  Text text = statement.words[0];
  const bool truth = statement.types.empty() && (text == "true" || text == "false");
  const Type type = truth ? Type{DType::Bool, false, {}} : last_type(builder);
  if (text.starts_with("dense<")) text = text.substr(6, text.size() - 7);
  if (text.starts_with('[') || text.starts_with('"')) builder.unsupported("a constant tile whose lanes differ");
  if (is_float(type.dtype)) {
    operation.real = float_literal(builder, text, type.dtype);
  } else {
    operation.integer = integer_literal(builder, text, type.dtype);
  }
  return builder.emit(operation, {type});
}

Values on_grid_axis(Builder& builder, Operation& operation) {
  operation.axis = static_cast<int>(keyword(builder, {"x", "y", "z"}));
  return plain(builder, operation);
}

Values on_axis(Builder& builder, Operation& operation) {
  operation.axis = integer_attribute(builder, "axis");
  return plain(builder, operation);
}

Values range(Builder& builder, Operation& operation) {
  operation.integer = integer_attribute(builder, "start");
  if (integer_attribute(builder, "end") - operation.integer != lane_count(last_type(builder))) {
    builder.malformed("has a range that differs from its type");
  }
  return plain(builder, operation);
}

Values transpose(Builder& builder, Operation& operation) {
  Text order = attribute(builder, "order").value_or("");
  for (std::size_t start = order.find(' '); start != Text::npos; start = order.find(' ')) {
    order.remove_prefix(start + 1);
    operation.order.push_back(whole_number<int>(builder, order.substr(0, order.find_first_of(",>"))));
  }
  return plain(builder, operation);
}

Values unsplat(Builder& builder, Operation& operation) {
  Type type = last_type(builder);
  type.shape.clear();
  return builder.emit(operation, {type});
}

Values split(Builder& builder, Operation& operation) {
  return builder.emit(operation, {last_type(builder), last_type(builder)});
}

Values concatenate(Builder& builder, Operation& operation) {
  Type type = last_type(builder);
  const std::int64_t half = lane_count(type) / 2;
  type.shape = {half, 2};
  const Values joined = builder.emit(operation, {type});
  type.shape = {2, half};
  const Values rows = builder.emit({.code = Code::Transpose, .operands = joined, .order = {1, 0}}, {type});
  return {builder.emit(Code::Reshape, rows, last_type(builder))};
}

Values comparison_of(Builder& builder, Operation& operation) {
  return builder.emit(operation, {{DType::Bool, false, last_type(builder).shape}});
}

Values compare_integers(Builder& builder, Operation& operation) {
  const std::size_t index = keyword(builder, {"eq", "ne", "slt", "sle", "sgt", "sge", "ult", "ule", "ugt", "uge"});
  operation.is_unsigned = index >= 6;
  operation.comparison = static_cast<Comparison>(operation.is_unsigned ? index - 4 : index);
  return comparison_of(builder, operation);
}

Values compare_floats(Builder& builder, Operation& operation) {
  const std::size_t index = keyword(builder, {"oeq", "one", "olt", "ole", "ogt", "oge", "false", "ord",  //
                                              "ueq", "une", "ult", "ule", "ugt", "uge", "uno", "true"});
  operation.unordered = index >= 8;
  operation.comparison = static_cast<Comparison>(index % 8);
  return comparison_of(builder, operation);
}

/// Other bit casts stay a `Copy` until float atomics, which Triton writes with them, have been merged.
Values bit_cast(Builder& builder, Operation& operation) {
  if (operation.operands.size() == 1 && !last_type(builder).pointer && is_float(last_type(builder).dtype)) {
    const Type from = builder.type_of(operation.operands[0]);
    if (is_float(from.dtype) && from != last_type(builder)) operation.code = Code::BitCast;
  }
  return plain(builder, operation);
}

/// A cast to 8 bits rounds to the nearest value and saturates, as NVIDIA's `cvt.rn.satfinite` does.
Values float_cast(Builder& builder, Operation& operation) {
  const std::optional<Op> rounding = rounding_to(last_type(builder).dtype);
  operation.rounds_toward_zero = attribute(builder, "rounding") == "rtz";
  if (rounding && operation.operands.size() == 1) {
    if (operation.rounds_toward_zero) builder.unsupported("a cast to an 8-bit float that rounds towards zero");
    const ValueId wide = builder.emit(Code::Copy, operation.operands, {DType::F64, false, last_type(builder).shape});
    operation.operands = {builder.real(*rounding, {wide})};
  }
  return plain(builder, operation);
}

Values from_integer(Builder& builder, Operation& operation) {
  if (!rounding_to(last_type(builder).dtype)) return plain(builder, operation);
  Operation cast{.code = Code::Copy,
                 .operands = builder.emit(operation, {{DType::F64, false, last_type(builder).shape}})};
  return float_cast(builder, cast);
}

Values dot(Builder& builder, Operation& operation) {
  // The other precisions split each operand into enough parts to keep about all of its bits.
  constexpr int kBitsOfTf32 = 11;
  const bool is_f32 = !operation.operands.empty() && builder.type_of(operation.operands[0]).dtype == DType::F32;
  if (is_f32 && attribute(builder, "inputPrecision") == "tf32") operation.operand_bits = kBitsOfTf32;
  return plain(builder, operation);
}

Values add_pointer(Builder& builder, Operation& operation) {
  if (operation.operands.empty()) builder.malformed("lacks its operands");
  return builder.emit(operation, {builder.type_of(operation.operands[0])});
}

Values load(Builder& builder, Operation& operation) {
  Type type = last_type(builder);
  type.pointer = false;
  return builder.emit(operation, {type});
}

void read_ordering(const Builder& builder, Operation& operation) {
  const auto says = [&](Text word) { return std::ranges::count(builder.statement().words, word) > 0; };
  operation.acquires = says("acquire") || says("acq_rel");
  operation.releases = says("release") || says("acq_rel");
}

Values compare_and_exchange(Builder& builder, Operation& operation) {
  const Values in = operation.operands;
  if (in.size() != 3) builder.malformed("lacks a part");
  if (is_float(last_type(builder).dtype)) builder.unsupported("atomic_cas on floats");
  const Type truths{DType::Bool, false, last_type(builder).shape};
  operation.operands = {in[0], in[2], builder.emit({.code = Code::Constant, .integer = 1}, {truths})[0], in[1]};
  operation.atomic = Atomic::CompareExchange;
  read_ordering(builder, operation);
  return plain(builder, operation);
}

Values atomic(Builder& builder, Operation& operation) {
  read_ordering(builder, operation);
  const std::size_t index = keyword(builder, {"fadd", "add", "max", "min", "umax", "umin", "and", "or", "xor", "exch"});
  operation.atomic = static_cast<Atomic>(index == 0 ? 0 : index - 1);
  return plain(builder, operation);
}

Values clamp(Builder& builder, Operation& operation) {
  const Values& in = operation.operands;
  const std::optional<Text> propagate = attribute(builder, "propagateNan");
  if (in.size() != 3 || (propagate != "all" && propagate != "none")) builder.malformed("lacks a part");
  const ValueId raised = builder.real(propagate == "all" ? Op::Max : Op::MaxNum, {in[0], in[1]});
  return {builder.real(propagate == "all" ? Op::Min : Op::MinNum, {raised, in[2]})};
}

Values high_product(Builder& builder, Operation& operation) {
  const Type type = last_type(builder);
  if (type.dtype != DType::I32) builder.unsupported("tt.mulhiui on 64 bits");
  const Values& in = operation.operands;
  if (in.size() != 2 || builder.type_of(in[0]) != type || builder.type_of(in[1]) != type)
    builder.malformed("lacks a part");
  return {builder.high_product(in[0], in[1])};
}

Values float_remainder(Builder& builder, Operation& operation) {
  return {lower_function(builder, "fmod", operation.operands, last_type(builder))};
}

Values external(Builder& builder, Operation& operation) {
  Text symbol = attribute(builder, "symbol").value_or("");
  if (!symbol.starts_with('"')) builder.malformed("lacks a symbol");
  symbol = symbol.substr(1, symbol.size() - 2);
  // What capture writes for `tl.sort`. Triton's passes may move it before a splat, where it has nothing to do.
  if (symbol == "trilift.sort.ascending" || symbol == "trilift.sort.descending") {
    if (operation.operands.size() == 1 && last_type(builder).shape.empty()) return operation.operands;
    operation.code = Code::Sort;
    operation.reverse = symbol.ends_with("descending");
    return plain(builder, operation);
  }
  const Text name = libdevice_function(symbol);
  if (name.empty()) builder.unsupported("the external function " + std::string(symbol));
  return {lower_function(builder, name, operation.operands, last_type(builder))};
}

struct Row {
  Code code = Code::Real;
  Values (*lower)(Builder&, Operation&) = plain;
  Text understood;  ///< Attributes and keywords that the lowering reads, or that do not change the result.
  Op op = Op::Add;
};

Row real(Op op) { return {.op = op}; }

// Wrapping is tracked whether or not the compiler is told that there is none.
constexpr Text kNoWrap = "overflow<*";
constexpr Text kCaching = "cachePolicy cacheModifier evictionPolicy cache evict isVolatile ignore_cta";
constexpr Text kAtomics = "fadd add max min umax umin and or xor exch relaxed acquire release acq_rel gpu sys";

const std::unordered_map<Text, Row>& table() {
  static const std::unordered_map<Text, Row> rows = {
      {"arith.constant", {Code::Constant, constant, "*"}},
      {"ub.poison", {Code::Poison}},
      {"tt.get_program_id", {Code::ProgramId, on_grid_axis, "x y z"}},
      {"tt.get_num_programs", {Code::NumPrograms, on_grid_axis, "x y z"}},
      {"tt.make_range", {Code::MakeRange, range, "start end"}},
      {"tt.splat", {Code::Splat}},
      {"tt.unsplat", {Code::Reshape, unsplat}},
      {"tt.broadcast", {Code::Broadcast}},
      {"tt.expand_dims", {Code::ExpandDims, on_axis, "axis"}},
      {"tt.reshape", {Code::Reshape, plain, "allow_reorder efficient_layout"}},
      {"tt.trans", {Code::Transpose, transpose, "order"}},
      {"tt.join", {Code::Join}},
      {"tt.cat", {Code::Join, concatenate}},
      {"tt.split", {Code::Split, split}},
      {"tt.gather", {Code::Gather, on_axis, "axis efficient_layout"}},
      {"tt.histogram", {Code::Histogram}},
      {"arith.addi", {Code::AddI, plain, kNoWrap}},
      {"arith.subi", {Code::SubI, plain, kNoWrap}},
      {"arith.muli", {Code::MulI, plain, kNoWrap}},
      {"tt.mulhiui", {Code::MulI, high_product}},
      {"arith.divsi", {Code::DivSI}},
      {"arith.divui", {Code::DivUI}},
      {"arith.remsi", {Code::RemSI}},
      {"arith.remui", {Code::RemUI}},
      {"arith.andi", {Code::AndI}},
      {"arith.ori", {Code::OrI}},
      {"arith.xori", {Code::XorI}},
      {"arith.shli", {Code::ShlI, plain, kNoWrap}},
      {"arith.shrsi", {Code::ShrSI}},
      {"arith.shrui", {Code::ShrUI}},
      {"arith.minsi", {Code::MinSI}},
      {"arith.maxsi", {Code::MaxSI}},
      {"arith.minui", {Code::MinUI}},
      {"arith.maxui", {Code::MaxUI}},
      {"math.absi", {Code::AbsI}},
      {"arith.cmpi", {Code::CmpI, compare_integers, "eq ne slt sle sgt sge ult ule ugt uge"}},
      {"arith.cmpf",
       {Code::CmpF, compare_floats, "oeq one olt ole ogt oge false ord ueq une ult ule ugt uge uno true"}},
      {"arith.select", {Code::Select}},
      {"arith.addf", real(Op::Add)},
      {"arith.subf", real(Op::Sub)},
      {"arith.mulf", real(Op::Mul)},
      {"arith.divf", real(Op::Div)},
      {"arith.negf", real(Op::Neg)},
      {"arith.maximumf", real(Op::Max)},
      {"arith.minimumf", real(Op::Min)},
      {"arith.maxnumf", real(Op::MaxNum)},
      {"arith.minnumf", real(Op::MinNum)},
      {"math.absf", real(Op::Abs)},
      {"math.powf", real(Op::Pow)},
      {"tt.precise_sqrt", real(Op::Sqrt)},
      {"tt.precise_divf", real(Op::Div)},
      {"arith.remf", {Code::Real, float_remainder}},
      {"tt.clampf", {Code::Real, clamp, "propagateNan"}},
      {"tt.extern_elementwise", {Code::Real, external, "libname libpath pure symbol"}},
      {"arith.extsi", {Code::ExtSI}},
      {"arith.extui", {Code::ExtUI}},
      {"arith.trunci", {Code::TruncI, plain, kNoWrap}},
      {"arith.sitofp", {Code::SIToFP, from_integer}},
      {"arith.uitofp", {Code::UIToFP, from_integer}},
      {"arith.fptosi", {Code::FPToSI}},
      {"arith.fptoui", {Code::FPToUI}},
      {"arith.extf", {Code::Copy}},
      {"arith.truncf", {Code::Copy, float_cast}},
      {"tt.fp_to_fp", {Code::Copy, float_cast, "rounding"}},
      {"arith.bitcast", {Code::Copy, bit_cast}},
      {"tt.bitcast", {Code::Copy, bit_cast}},
      {"tt.addptr", {Code::AddPtr, add_pointer}},
      {"tt.load", {Code::Load, load, kCaching}},
      {"tt.store", {Code::Store, effect, kCaching}},
      {"tt.atomic_rmw", {Code::Atomic, atomic, kAtomics}},
      {"tt.atomic_cas", {Code::Atomic, compare_and_exchange, kAtomics}},
      {"tt.dot", {Code::Dot, dot, "inputPrecision maxNumImpreciseAcc"}},
      {"gpu.barrier", {Code::Barrier, effect}},
      {"ttg.barrier", {Code::Barrier, effect, "all local global_read global_write tensor_read tensor_write"}},
      {"llvm.intr.assume", {Code::Assume, effect}},
      {"tt.assert", {Code::Assert, effect, "\"*"}},
      {"tt.print", {Code::Constant, dropped, "\"* hex isSigned"}},
  };
  return rows;
}

}  // namespace

Values lower_operation(Builder& builder, const Values& operands) {
  const Text name = builder.statement().name;
  const auto found = table().find(name);
  if (found == table().end()) {
    if (!name.starts_with("math.")) builder.unsupported("the operation " + std::string(name));
    refuse_other_attributes(builder, "");
    return {lower_function(builder, name.substr(5), operands, last_type(builder))};
  }
  const Row& row = found->second;
  refuse_other_attributes(builder, row.understood);
  Operation operation{.code = row.code, .operands = operands, .op = row.op};
  return row.lower(builder, operation);
}

}  // namespace trilift::ttir
