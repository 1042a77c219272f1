#pragma once

#include <cstddef>
#include <optional>
#include <set>
#include <string>
#include <vector>

#include "program/program.h"

namespace trilift::driver {

/// A condition on sizes and parameters, as one `--assume`, that only calls in `proved` regimes meet. The `live` regimes
/// must cover the domain. The sample of `anchor`, a proved regime, meets it, and so do as many others as a greedy
/// choice allows.
std::optional<std::string> proved_part(const program::Capture& capture, const std::vector<std::size_t>& live,
                                       const std::set<std::size_t>& proved, std::size_t anchor);

}  // namespace trilift::driver
