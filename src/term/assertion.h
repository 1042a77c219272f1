#pragma once

#include <source_location>
#include <string>

#include "term/errors.h"

namespace trilift {

#ifdef TRILIFT_ASSERTIONS
inline constexpr bool kAssertions = true;
#else
inline constexpr bool kAssertions = false;
#endif

[[noreturn]] inline void assertion_failed(const char* condition,
                                          const std::source_location place = std::source_location::current()) {
  const Location where{place.file_name(), static_cast<int>(place.line())};
  throw InternalError(where.cite(std::string("the assertion ") + condition + " failed"));
}

}  // namespace trilift

/// Throws `InternalError` on a broken invariant, in builds with `TRILIFT_TESTS`. A release compiles the condition and
/// never evaluates it, so no verdict may rest on one: what input can cause needs a check of its own.
#define TRILIFT_ASSERT(...) \
  (!::trilift::kAssertions || (__VA_ARGS__) ? static_cast<void>(0) : ::trilift::assertion_failed(#__VA_ARGS__))
