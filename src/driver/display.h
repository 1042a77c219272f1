#pragma once

#include <vector>

#include "driver/regimes.h"
#include "report/report.h"

namespace trilift::driver {

/// After a successful `check`: gives each output the reference's formula, if one formula serves in all regimes.
void show_reference(Regimes& regimes, bool simplify, std::vector<report::OutputFormula>& outputs);

/// After a wrong value: gives each output the kernel's formula and the reference's, as they are in its regime.
/// Neither is proved, so one that contradicts the finding is left out.
void show_both(Regimes& regimes, const refute::Finding& finding, bool simplify,
               std::vector<report::OutputFormula>& outputs);

}  // namespace trilift::driver
