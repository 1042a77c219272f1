#pragma once

#include <cstdint>

#include "algebra/series/pieces.h"

namespace trilift::algebra {

/// Whether a piece joins a model's family only if it reads all that the model does, or also if it reads less.
enum class Reads : std::uint8_t { All, Some };

/// Pieces that read the same cells, each written over the variables of the first, their model.
struct Family {
  Pieces pieces;
  std::vector<std::size_t> members;  ///< Where each came from.
};

/// Puts the best models first, and gives each piece variables of its own.
void order_as_models(Pieces& pieces, Reads mode);
/// The model, and those of the other pieces that are not `gone` and can be written over its variables.
Family family_of(std::size_t model, const Pieces& pieces, const std::vector<bool>& gone, Reads mode,
                 const Facts& facts);

}  // namespace trilift::algebra
