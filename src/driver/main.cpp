// trilift-engine: answers each line of JSON on standard input with one on standard output.

#include <malloc.h>
#include <sys/resource.h>

#include <algorithm>
#include <cstdlib>
#include <iostream>
#include <string>

#include "driver/protocol.h"
#include "driver/supervisor.h"

namespace {

/// Terms are walked recursively, and a reduction at concrete sizes is as deep as it is long.
void enlarge_stack() {
  constexpr rlim_t kBytes = rlim_t{120} << 20U;
  rlimit limit{};
  if (getrlimit(RLIMIT_STACK, &limit) != 0 || limit.rlim_cur >= kBytes) return;
  limit.rlim_cur = std::min(kBytes, limit.rlim_max);
  setrlimit(RLIMIT_STACK, &limit);
}

/// A large tile's lanes would otherwise be mapped, faulted in and unmapped for each operation.
void keep_freed_memory() {
#ifdef __GLIBC__
  mallopt(M_MMAP_THRESHOLD, 32 << 20);
  mallopt(M_TRIM_THRESHOLD, 128 << 20);
#endif
}

}  // namespace

int main() {
  enlarge_stack();
  keep_freed_memory();
  std::ios::sync_with_stdio(false);
  std::cin.tie(nullptr);
  trilift::driver::Supervisor supervisor;
  for (std::string request; std::getline(std::cin, request);) {
    if (!request.empty()) supervisor.answer(trilift::driver::respond(request, supervisor));
  }
  // The supervisor's thread is still running, and taking millions of terms apart would only waste time.
  std::_Exit(EXIT_SUCCESS);
}
