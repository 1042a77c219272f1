#pragma once

#include <array>
#include <bitset>
#include <cstdint>
#include <functional>
#include <memory>
#include <unordered_map>

#include "execute/run_log.h"

namespace trilift::execute {

/// A sparse array, so that a huge buffer costs only what is touched.
template <typename T>
class Paged {
 public:
  explicit Paged(RunLog& run_log) : log_(&run_log) {}

  T* find(std::int64_t address) {
    Page* found = page(address, false);
    return found != nullptr && found->present[address % kPage] ? &found->entries[address % kPage] : nullptr;
  }
  T& operator[](std::int64_t address) {
    Page& found = *page(address, true);
    found.present[address % kPage] = true;
    return found.entries[address % kPage];
  }
  template <typename Function>
  void for_each(const Function& function) const {
    for (const auto& [number, found] : pages_) {
      for (std::int64_t at = 0; at < kPage; ++at) {
        if (found.present[at]) function(number * kPage + at, found.entries[at]);
      }
    }
  }

 private:
  static constexpr std::int64_t kPage = 16;
  struct Page {
    std::array<T, kPage> entries;
    std::bitset<kPage> present;
  };

  Page* page(std::int64_t address, bool create) {
    const std::int64_t number = address / kPage;
    if (latest_ != nullptr && latest_number_ == number) return latest_;
    if (!create && pages_.empty()) return nullptr;
    auto found = pages_.find(number);
    if (found == pages_.end()) {
      if (!create) return nullptr;
      // One step for each two bytes, so that the budget bounds memory too.
      log_->charge(sizeof(Page) / 2);
      found = pages_.try_emplace(number).first;
    }
    latest_number_ = number;
    return latest_ = &found->second;
  }

  RunLog* log_;
  std::unordered_map<std::int64_t, Page> pages_;
  Page* latest_ = nullptr;
  std::int64_t latest_number_ = 0;
};

/// An element in memory. A `U8` or a `Bool` is non-negative here.
struct Cell {
  Number number;
  Term term;                       ///< In a run on terms.
  const Location* site = nullptr;  ///< Of the latest write.
};

/// One version of a buffer: the cells written so far, over contents that are made on demand.
class Storage {
 public:
  using Contents = std::function<Cell(std::int64_t address)>;

  Storage(Contents beneath, RunLog& run_log) : beneath_(std::move(beneath)), written_(run_log) {}

  Cell read(std::int64_t address) {
    const Cell* found = written_.find(address);
    return found != nullptr ? *found : beneath_(address);
  }
  void write(std::int64_t address, const Cell& cell) { written_[address] = cell; }
  [[nodiscard]] const Paged<Cell>& written() const { return written_; }
  /// From now on, a cell that was not written is `NotComputed`.
  void forget_unwritten() {
    beneath_ = [](std::int64_t) { return Cell{{0, 0, mark_of(Reason::NotComputed)}}; };
  }

 private:
  Contents beneath_;
  Paged<Cell> written_;
};

struct Heap {
  struct Buffer {
    const program::Buffer* declared = nullptr;
    std::int64_t size = 0;
    std::shared_ptr<Storage> storage;
    bool written = false;
    std::string label;  ///< What messages call it.
  };

  /// Starts a new version with the same contents, and gives the old one, which no longer changes.
  std::shared_ptr<Storage> freeze(std::size_t buffer, RunLog& run_log) {
    const std::shared_ptr<Storage> old = buffers[buffer].storage;
    buffers[buffer].storage = std::make_shared<Storage>([old](std::int64_t at) { return old->read(at); }, run_log);
    return old;
  }

  std::vector<Buffer> buffers;
};

}  // namespace trilift::execute
