#pragma once

#include <string>

// What an exported formula needs and PyTorch lacks, as sources for `PythonScope::local_function`.

namespace trilift::report {

/// Takes the arguments of a `Primitive::RandInt`, of which the counter is a tensor.
std::string randint_source();
/// Makes `tl.rand`'s float of that word.
std::string uniform_source();

/// A scan by doubling. It only multiplies gates together, so it overflows no sooner than the recurrence does.
std::string recurrence_source(const std::string& torch);

}  // namespace trilift::report
