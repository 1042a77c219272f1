#pragma once

#include <optional>
#include <string>

#include "driver/regimes.h"

namespace trilift::driver {

/// For a proved operator: the size beyond `--max-elements` at which its 32-bit offsets wrap, if there is one.
std::optional<std::string> wrap_note(const Regimes& regimes);

}  // namespace trilift::driver
