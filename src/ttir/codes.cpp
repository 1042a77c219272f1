#include "ttir/codes.h"

namespace trilift::ttir {
namespace {

// clang-format off
constexpr auto kRows = std::to_array<CodeInfo>({
    {Code::Constant,    "constant",    Family::Source,            Lanes::Own,    Effect::None},
    {Code::Poison,      "poison",      Family::Source,            Lanes::Own,    Effect::None},
    {Code::ProgramId,   "programid",   Family::Source,            Lanes::Own,    Effect::None},
    {Code::NumPrograms, "numprograms", Family::Source,            Lanes::Own,    Effect::None},
    {Code::MakeRange,   "makerange",   Family::Source,            Lanes::Own,    Effect::None},
    {Code::Splat,       "splat",       Family::Layout,            Lanes::Own,    Effect::None},
    {Code::Broadcast,   "broadcast",   Family::Layout,            Lanes::Across, Effect::None},
    {Code::ExpandDims,  "expanddims",  Family::Layout,            Lanes::Across, Effect::None},
    {Code::Reshape,     "reshape",     Family::Layout,            Lanes::Across, Effect::None},
    {Code::Transpose,   "transpose",   Family::Layout,            Lanes::Across, Effect::None},
    {Code::Join,        "join",        Family::Shuffle,           Lanes::Across, Effect::None},
    {Code::Split,       "split",       Family::Shuffle,           Lanes::Across, Effect::None},
    {Code::Gather,      "gather",      Family::Shuffle,           Lanes::Across, Effect::None},
    {Code::AddI,        "addi",        Family::IntegerArithmetic, Lanes::Own,    Effect::None},
    {Code::SubI,        "subi",        Family::IntegerArithmetic, Lanes::Own,    Effect::None},
    {Code::MulI,        "muli",        Family::IntegerArithmetic, Lanes::Own,    Effect::None},
    {Code::DivSI,       "divsi",       Family::IntegerDivision,   Lanes::Own,    Effect::None},
    {Code::DivUI,       "divui",       Family::IntegerDivision,   Lanes::Own,    Effect::None},
    {Code::RemSI,       "remsi",       Family::IntegerDivision,   Lanes::Own,    Effect::None},
    {Code::RemUI,       "remui",       Family::IntegerDivision,   Lanes::Own,    Effect::None},
    {Code::AndI,        "andi",        Family::IntegerArithmetic, Lanes::Own,    Effect::None},
    {Code::OrI,         "ori",         Family::IntegerArithmetic, Lanes::Own,    Effect::None},
    {Code::XorI,        "xori",        Family::IntegerArithmetic, Lanes::Own,    Effect::None},
    {Code::ShlI,        "shli",        Family::IntegerArithmetic, Lanes::Own,    Effect::None},
    {Code::ShrSI,       "shrsi",       Family::IntegerArithmetic, Lanes::Own,    Effect::None},
    {Code::ShrUI,       "shrui",       Family::IntegerArithmetic, Lanes::Own,    Effect::None},
    {Code::MinSI,       "minsi",       Family::IntegerArithmetic, Lanes::Own,    Effect::None},
    {Code::MaxSI,       "maxsi",       Family::IntegerArithmetic, Lanes::Own,    Effect::None},
    {Code::MinUI,       "minui",       Family::IntegerArithmetic, Lanes::Own,    Effect::None},
    {Code::MaxUI,       "maxui",       Family::IntegerArithmetic, Lanes::Own,    Effect::None},
    {Code::AbsI,        "absi",        Family::IntegerArithmetic, Lanes::Own,    Effect::None},
    {Code::CmpI,        "cmpi",        Family::Comparison,        Lanes::Own,    Effect::None},
    {Code::CmpF,        "cmpf",        Family::Comparison,        Lanes::Own,    Effect::None},
    {Code::Select,      "select",      Family::Selection,         Lanes::Own,    Effect::None},
    {Code::Real,        "real",        Family::FloatArithmetic,   Lanes::Own,    Effect::None},
    {Code::FloorF,      "floorf",      Family::FloatArithmetic,   Lanes::Own,    Effect::None},
    {Code::CeilF,       "ceilf",       Family::FloatArithmetic,   Lanes::Own,    Effect::None},
    {Code::RoundF,      "roundf",      Family::FloatArithmetic,   Lanes::Own,    Effect::None},
    {Code::ExtSI,       "extsi",       Family::IntegerCast,       Lanes::Own,    Effect::None},
    {Code::ExtUI,       "extui",       Family::IntegerCast,       Lanes::Own,    Effect::None},
    {Code::TruncI,      "trunci",      Family::IntegerCast,       Lanes::Own,    Effect::None},
    {Code::SIToFP,      "sitofp",      Family::FloatCast,         Lanes::Own,    Effect::None},
    {Code::UIToFP,      "uitofp",      Family::FloatCast,         Lanes::Own,    Effect::None},
    {Code::FPToSI,      "fptosi",      Family::FloatCast,         Lanes::Own,    Effect::None},
    {Code::FPToUI,      "fptoui",      Family::FloatCast,         Lanes::Own,    Effect::None},
    {Code::Copy,        "copy",        Family::FloatCast,         Lanes::Own,    Effect::None},
    {Code::BitCast,     "bitcast",     Family::FloatCast,         Lanes::Own,    Effect::None},
    {Code::Random,      "random",      Family::Generator,         Lanes::Own,    Effect::None},
    {Code::AddPtr,      "addptr",      Family::Offset,            Lanes::Own,    Effect::None},
    {Code::Load,        "load",        Family::Access,            Lanes::Own,    Effect::Reads},
    {Code::Store,       "store",       Family::Access,            Lanes::Own,    Effect::Writes},
    {Code::Atomic,      "atomic",      Family::Access,            Lanes::Own,    Effect::ReadsAndWrites},
    {Code::Dot,         "dot",         Family::Fold,              Lanes::Across, Effect::None},
    {Code::Reduce,      "reduce",      Family::Fold,              Lanes::Across, Effect::OfRegions},
    {Code::Scan,        "scan",        Family::Fold,              Lanes::Across, Effect::OfRegions},
    {Code::Sort,        "sort",        Family::Shuffle,           Lanes::Across, Effect::None},
    {Code::Histogram,   "histogram",   Family::Fold,              Lanes::Across, Effect::None},
    {Code::For,         "for",         Family::Control,           Lanes::Own,    Effect::OfRegions},
    {Code::While,       "while",       Family::Control,           Lanes::Own,    Effect::OfRegions},
    {Code::If,          "if",          Family::Control,           Lanes::Own,    Effect::OfRegions},
    {Code::Barrier,     "barrier",     Family::Directive,         Lanes::Across, Effect::Orders},
    {Code::Assume,      "assume",      Family::Directive,         Lanes::Own,    Effect::Claims},
    {Code::Hint,        "hint",        Family::Directive,         Lanes::Own,    Effect::Claims},
    {Code::Assert,      "assert",      Family::Directive,         Lanes::Own,    Effect::Claims},
});
// clang-format on

constexpr bool is_indexed_by_code() {
  for (std::size_t index = 0; index < kRows.size(); ++index) {
    if (static_cast<std::size_t>(kRows.at(index).code) != index) return false;
  }
  return kRows.size() == kCodeCount;
}

static_assert(is_indexed_by_code(), "each code needs one row, at its place in `Code`");

}  // namespace

const CodeInfo& info(Code code) { return kRows.at(static_cast<std::size_t>(code)); }

bool reads_memory(Code code) {
  return info(code).effect == Effect::Reads || info(code).effect == Effect::ReadsAndWrites;
}

bool writes_memory(Code code) {
  return info(code).effect == Effect::Writes || info(code).effect == Effect::ReadsAndWrites;
}

bool is_elementwise(Code code) {
  const Family family = info(code).family;
  return is_pure(code) && !crosses_lanes(code) && family != Family::Source && family != Family::Layout;
}

bool is_integer_arithmetic(Code code) {
  return info(code).family == Family::IntegerArithmetic || info(code).family == Family::IntegerDivision;
}

}  // namespace trilift::ttir
