#pragma once

#include <cstdint>
#include <functional>
#include <vector>

#include "program/program.h"

namespace trilift::execute {

/// Calls `function` on every operation of every launch, at any depth.
void for_each_operation(const program::Run& run,
                        const std::function<void(const ttir::Kernel&, const ttir::Operation&)>& function);

/// The extents above 1 of the run's tiles, in increasing order.
std::vector<std::int64_t> tile_extents(const program::Run& run);
/// The lanes of its largest tile.
std::int64_t largest_tile(const program::Run& run);

/// Equal for runs that differ only in the sizes of their tiles, and otherwise by rare accident.
std::uint64_t outline_of(const program::Run& run);

}  // namespace trilift::execute
