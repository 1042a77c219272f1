#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <string_view>

#include "ttir/ir.h"

namespace trilift::ttir {

/// What an operation's results are made from.
enum class Family : std::uint8_t {
  Source,             ///< No operand.
  Layout,             ///< The lanes of its one operand, repeated or in another order.
  Shuffle,            ///< Lanes picked from several tiles, or by index.
  IntegerArithmetic,  ///< Integers of one type give that type.
  IntegerDivision,    ///< The same, for quotients and remainders.
  IntegerCast,
  Comparison,
  Selection,
  FloatArithmetic,
  FloatCast,  ///< To or from a float, or between pointers.
  Generator,  ///< Integers give a random number.
  Offset,     ///< A pointer plus an integer.
  Access,
  Fold,  ///< Many lanes combined.
  Control,
  Directive,  ///< No result: it speaks to the compiler or the scheduler.
};

/// Whether a lane needs any other lane. Operations in its regions answer for themselves.
enum class Lanes : std::uint8_t { Own, Across };

enum class Effect : std::uint8_t {
  None,
  Reads,
  Writes,
  ReadsAndWrites,
  Orders,     ///< Keeps the accesses before it apart from those after it.
  Claims,     ///< States something of its operand, so it must stay although nothing uses it.
  OfRegions,  ///< Whatever the operations in its regions do.
};

/// One row for each code. No column has a default.
struct CodeInfo {
  constexpr CodeInfo(Code its_code, std::string_view its_name, Family its_family, Lanes its_lanes, Effect its_effect)
      : code(its_code), name(its_name), family(its_family), lanes(its_lanes), effect(its_effect) {}

  Code code;
  std::string_view name;
  Family family;
  Lanes lanes;
  Effect effect;
};

inline constexpr std::size_t kCodeCount = static_cast<std::size_t>(Code::Count);

const CodeInfo& info(Code code);

/// Whether its results depend on its operands and the program alone, so that it may be moved, repeated or dropped.
inline bool is_pure(Code code) { return info(code).effect == Effect::None; }
inline bool is_access(Code code) { return info(code).family == Family::Access; }
inline bool crosses_lanes(Code code) { return info(code).lanes == Lanes::Across; }
bool reads_memory(Code code);
bool writes_memory(Code code);
/// Whether it is pure, and each lane of its result depends on that lane of its operands alone.
bool is_elementwise(Code code);
/// Whether it takes integers of one type and gives that type.
bool is_integer_arithmetic(Code code);

}  // namespace trilift::ttir
