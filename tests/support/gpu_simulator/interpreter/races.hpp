// The race detector. Two accesses to a byte race if one changes it, at most one is atomic, and
// nothing orders them. Running in lockstep orders nothing, and nor does a shuffle or a vote.
#pragma once

#include <algorithm>
#include <array>
#include <map>
#include <unordered_map>
#include <vector>

#include "launch.hpp"

namespace simulator {

// Advances at every barrier and fence of a launch, starting from 1.
using Time = u32;

enum class AccessKind : u32 { kRead, kWrite, kAtomic, kVolatileRead };

struct Access {
  Time time;  // zero for no access
  u32 block;
  u32 thread : 10;
  AccessKind kind : 2;
  u32 instruction : 20;

  u32 warp() const { return thread / kLanes; }
  u32 lane() const { return thread % kLanes; }
};

// For some blocks, a time before which all their accesses are visible.
using Horizons = std::map<u32, Time>;

inline void merge(Horizons& into, const Horizons& from) {
  for (const auto& [block, time] : from) into[block] = std::max(into[block], time);
}

// A fence and then an atomic publish the accesses of a block to each block that reads the atomic.
// That is coarser than CUDA's rule, which speaks of threads; shuffled schedules show the rest.
struct BlockOrder {
  Time last_barrier = 0;
  Horizons acquired;
};

struct WarpOrder {
  Time last_full_sync = 0;
  Time last_fence = 0;
  Time last_partial_sync = 0;
  std::array<std::array<Time, kLanes>, kLanes> seen{};  // [a][b]: lane a sees b's accesses to here

  // Whether every lane has seen the same accesses of the other lanes.
  bool is_uniform() const { return last_partial_sync <= last_full_sync; }

  // Orders some of the lanes, and passes on what each of them has already seen.
  void synchronise(Mask members, Time now) {
    last_partial_sync = now;
    std::array<Time, kLanes> pooled{};
    for (int lane = 0; lane < kLanes; ++lane) {
      if (!(members >> lane & 1)) continue;
      for (int other = 0; other < kLanes; ++other) {
        pooled[other] = std::max(pooled[other], seen[lane][other]);
      }
      pooled[lane] = now;
    }
    for (int lane = 0; lane < kLanes; ++lane) {
      if (members >> lane & 1) seen[lane] = pooled;
    }
  }
};

// What is remembered about a piece of memory.
struct History {
  Access write;
  // Reads or atomics since then. Of many unordered ones, the two that lie farthest apart are kept:
  // a barrier that orders both of those orders them all.
  Access shared_uses[2];
};

// The histories of a memory. Each page is cut as finely as its smallest access.
class Shadow {
 public:
  template <class Visit>
  void each_history(u64 address, unsigned bytes, Visit visit) {
    Page& page = page_at(address / kPageBytes);
    const int log_bytes = __builtin_ctz(bytes);
    if (log_bytes < page.log_grain) page.refine(log_bytes);
    History* first = &page.histories[address % kPageBytes >> page.log_grain];
    for (unsigned k = 0; k < bytes >> page.log_grain; ++k) visit(first[k]);
  }

  void clear() {
    pages_.clear();
    recent_.fill({});
  }

 private:
  static constexpr int kLogPageBytes = 10;
  static constexpr u64 kPageBytes = 1 << kLogPageBytes;

  struct Page {
    int log_grain = kLogPageBytes;
    std::vector<History> histories{History{}};

    void refine(int finer) {
      std::vector<History> pieces(kPageBytes >> finer);
      for (size_t k = 0; k < pieces.size(); ++k) pieces[k] = histories[k >> (log_grain - finer)];
      histories.swap(pieces);
      log_grain = finer;
    }
  };

  struct Recent {
    u64 number = 0;
    Page* page = nullptr;
  };

  Page& page_at(u64 number) {
    Recent& recent = recent_[number % recent_.size()];
    if (!recent.page || recent.number != number) recent = {number, &pages_[number]};
    return *recent.page;
  }

  std::unordered_map<u64, Page> pages_;
  std::array<Recent, 256> recent_;
};

// Checks the accesses of one warp.
struct RaceCheck {
  const BlockOrder& block_order;
  const WarpOrder& warp_order;

  void record(History& history, const Access& access) const {
    require_order(history.write, access);
    if (access.kind == AccessKind::kVolatileRead) return;
    for (const Access& use : history.shared_uses) {
      if (use.kind != access.kind) require_order(use, access);
    }
    auto& [first, second] = history.shared_uses;
    if (access.kind == AccessKind::kWrite) {
      history = {access, {}};
    } else if (precedes(first, access)) {
      first = access;
    } else if (precedes(second, access) || distance(first, access) > distance(first, second)) {
      second = access;
    }
  }

 private:
  enum Distance { kSameWarp, kSameBlock, kOtherBlock };

  static Distance distance(const Access& one, const Access& other) {
    if (one.block != other.block) return kOtherBlock;
    return one.warp() == other.warp() ? kSameWarp : kSameBlock;
  }

  bool precedes(const Access& earlier, const Access& later) const {
    if (!earlier.time) return true;
    if (earlier.block != later.block) {
      const auto horizon = block_order.acquired.find(earlier.block);
      return horizon != block_order.acquired.end() && earlier.time < horizon->second;
    }
    if (earlier.thread == later.thread || earlier.time < block_order.last_barrier) return true;
    if (earlier.warp() != later.warp()) return false;
    return earlier.time < warp_order.last_full_sync ||
           earlier.time < warp_order.seen[later.lane()][earlier.lane()];
  }

  void require_order(const Access& earlier, const Access& later) const {
    if (!precedes(earlier, later)) report(earlier, later);
  }

  [[noreturn, gnu::noinline]] static void report(Access earlier, Access later) {
    const auto describe = [](const Access& access) {
      const char* kinds[] = {"a read", "a write", "an atomic", "a volatile read"};
      return kinds[int(access.kind)] + (" by thread " + std::to_string(access.thread)) +
             " of block " + std::to_string(access.block);
    };
    const std::string parties[] = {"lanes", "warps", "blocks"};
    throw Fault{"race between " + parties[distance(earlier, later)] + ": " + describe(later) +
                    " after " + describe(earlier),
                int(earlier.instruction)};
  }
};

}  // namespace simulator
