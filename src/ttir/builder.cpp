#include "ttir/builder.h"

#include <charconv>

#include "ttir/typing.h"

namespace trilift::ttir {
namespace {

/// Triton's own limit.
constexpr std::int64_t kMostLanes = 1 << 20;
/// Inlining and the structuring of branches can both multiply the text.
constexpr std::size_t kMostValues = 400'000;

/// Hints on alignment and scheduling, which do not change what is computed.
constexpr std::string_view kHints =
    "tt.divisibility* tt.contiguity* tt.constancy* tt.num_stages tt.loop_unroll_factor tt.flatten tt.warp_specialize "
    "tt.disallow_acc_multi_buffer llvm.loop_annotation";

bool unwrap(std::string_view& text, std::string_view prefix) {
  if (!text.starts_with(prefix) || !text.ends_with('>')) return false;
  text = text.substr(prefix.size(), text.size() - prefix.size() - 1);
  return true;
}

/// An entry that ends in `*` stands for any word that starts so.
bool lists(std::string_view list, std::string_view word) {
  while (!list.empty()) {
    const std::string_view entry = list.substr(0, list.find(' '));
    if (entry == word || (entry.ends_with('*') && word.starts_with(entry.substr(0, entry.size() - 1)))) return true;
    list.remove_prefix(std::min(list.size(), entry.size() + 1));
  }
  return false;
}

}  // namespace

void Builder::malformed(const std::string& what) const {
  syntax::malformed(statement_->line, std::string(statement_->name) + " " + what);
}

void Builder::unsupported(const std::string& what) const {
  if (where_.line != 0) throw Unsupported(what, where_);
  throw Unsupported(what + " (line " + std::to_string(statement_->line) + " of the Triton IR)");
}

Type Builder::parse_type(std::string_view text) const {
  const std::string_view whole = text;
  Type type;
  if (unwrap(text, "tensor<")) {
    while (!text.empty() && text[0] >= '0' && text[0] <= '9') {
      std::int64_t extent = 0;
      text.remove_prefix(std::from_chars(text.begin(), text.end(), extent).ptr - text.begin());
      if (!text.starts_with('x') || extent < 1 || extent > kMostLanes / lane_count(type)) {
        malformed("has a tile of an impossible shape");
      }
      text.remove_prefix(1);
      type.shape.push_back(extent);
    }
  }
  type.pointer = unwrap(text, "!tt.ptr<");
  // Global and constant memory are the same to a kernel.
  if (type.pointer && (text.ends_with(", 1") || text.ends_with(", 4"))) text.remove_suffix(3);
  if (const std::string_view space = ", \"constant\""; type.pointer && text.ends_with(space))
    text.remove_suffix(space.size());
  const std::optional<DType> dtype = parse_dtype(text == "i1"         ? "bool"
                                                 : text == "f8E4M3FN" ? "f8e4m3"
                                                 : text == "f8E5M2"   ? "f8e5m2"
                                                                      : text);
  if (!dtype || dtype == DType::U8) unsupported("the type " + std::string(whole));
  type.dtype = *dtype;
  return type;
}

std::vector<Type> Builder::parse_types(const syntax::Texts& texts) const {
  std::vector<Type> types;
  for (const std::string_view text : texts) types.push_back(parse_type(text));
  return types;
}

ValueId Builder::new_value(const Type& type) {
  if (kernel_->types.size() >= kMostValues) unsupported("a kernel this large");
  kernel_->types.push_back(type);
  kernel_->names.emplace_back();
  return static_cast<ValueId>(kernel_->types.size() - 1);
}

Values Builder::emit(Operation operation, const std::vector<Type>& results) {
  for (const Type& type : results) operation.results.push_back(new_value(type));
  operation.where = where_;
  if (!is_well_typed(*kernel_, operation)) malformed("has the wrong number or types of operands or results");
  region_->operations.push_back(std::move(operation));
  return region_->operations.back().results;
}

ValueId Builder::emit(Code code, Values operands, const Type& result) {
  return emit({.code = code, .operands = std::move(operands)}, {result})[0];
}

ValueId Builder::constant(double value, ValueId like) {
  Operation operation;
  if (is_float(type_of(like).dtype)) {
    operation.real = value;
  } else {
    operation.integer = static_cast<std::int64_t>(value);
  }
  return emit(std::move(operation), {type_of(like)})[0];
}

ValueId Builder::real(Op op, const Values& operands) {
  return emit({.code = Code::Real, .operands = operands, .op = op}, {type_of(operands[0])})[0];
}

ValueId Builder::compare(Comparison comparison, ValueId a, ValueId b, bool unordered) {
  return emit({.code = Code::CmpF, .operands = {a, b}, .comparison = comparison, .unordered = unordered},
              {{DType::Bool, false, type_of(a).shape}})[0];
}

ValueId Builder::select(ValueId condition, ValueId then, ValueId otherwise) {
  return emit(Code::Select, {condition, then, otherwise}, type_of(then));
}

ValueId Builder::high_product(ValueId a, ValueId b) {
  const Type narrow = type_of(a);
  const Type wide{DType::I64, false, narrow.shape};
  const ValueId product = emit(Code::MulI, {emit(Code::ExtUI, {a}, wide), emit(Code::ExtUI, {b}, wide)}, wide);
  return emit(Code::TruncI, {emit(Code::ShrUI, {product, constant(32, product)}, wide)}, narrow);
}

void Builder::mark_function(std::size_t start, std::string_view name, const Values& arguments) {
  for (std::size_t at = start; at + 1 < position(); ++at) region_->operations[at].is_inner_step = true;
  region_->operations.back().function = name;
  region_->operations.back().function_arguments = arguments;
}

void refuse_other_attributes(const Builder& builder, std::string_view understood) {
  const auto check = [&](std::string_view word) {
    if (lists(understood, word) || lists(kHints, word)) return;
    builder.unsupported(std::string(builder.statement().name) + " with " + std::string(word));
  };
  for (const auto& [key, value] : builder.statement().attributes) check(key);
  for (const std::string_view word : builder.statement().words) check(word);
}

}  // namespace trilift::ttir
