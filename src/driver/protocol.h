#pragma once

#include <string>

#include "driver/supervisor.h"

namespace trilift::driver {

/// The line of JSON that answers a request, as docs/engine.md describes. A failure is an answer too.
std::string respond(const std::string& request, Supervisor& supervisor);

}  // namespace trilift::driver
