// Any text is a kernel, or is refused in one of the two documented ways.

#include <cstddef>
#include <cstdint>
#include <string_view>

#include "ttir/flow.h"
#include "ttir/ir.h"

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  using namespace trilift;
  try {
    const ttir::Kernel kernel = ttir::parse({reinterpret_cast<const char*>(data), size});
    static_cast<void>(ttir::Flow(kernel).parameter_uses());
  } catch (const InputError&) {
    return 0;
  } catch (const Unsupported&) {
    return 0;
  }
  return 0;
}
