#pragma once

#include <cstddef>

namespace trilift {

/// How many different terms this process has made. Each costs far more time and memory than one that is found again.
std::size_t terms_made();

}  // namespace trilift
