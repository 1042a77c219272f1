#pragma once

#include <sys/types.h>

#include <functional>

namespace trilift::driver {

/// The processors that this process may use.
unsigned processor_count();

/// A task in a copy of this process. Terms and the solver serve one thread, so this is how work runs in parallel.
/// The copy ends with this object, or with this process. It may also fail to start, so nothing may depend on it.
class Worker {
 public:
  explicit Worker(const std::function<void()>& task);
  Worker(const Worker&) = delete;
  Worker& operator=(const Worker&) = delete;
  ~Worker();

  [[nodiscard]] bool busy();

 private:
  pid_t process_ = -1;
};

}  // namespace trilift::driver
