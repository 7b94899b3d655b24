// What the threads of a CUDA block do together for a tally: counting, and finding extremes.
#pragma once

#include "cuda_team.hpp"

namespace polyspec::PS_TARGET {

// ---- Keys ----

// A double as an integer of the same sign and order, since most GPUs compare doubles slowly. Its
// magnitude is the bits of the double's, so both zeros are 0, and NaN lies beyond the infinities.
using Key = int64;

constexpr Key kInfinity = 0x7ff0000000000000;
constexpr Key kNotANumber = kInfinity + 1;
constexpr uint64 kSignBit = uint64(1) << 63;

PS_FN Key key_of(double x) {
  const uint64 bits = bit_cast<uint64>(x);
  return bits & kSignBit ? -Key(bits ^ kSignBit) : Key(bits);
}

PS_FN double double_of(Key key) {
  return bit_cast<double>(key < 0 ? uint64(-key) | kSignBit : uint64(key));
}

PS_FN Key magnitude(Key key) { return key < 0 ? -key : key; }
PS_FN bool is_nan(Key key) { return magnitude(key) > kInfinity; }
PS_FN bool is_finite(Key key) { return magnitude(key) < kInfinity; }

// ---- Counting ----

// Partial counts in shared memory. A counter has one possible slot, which the first to come takes.
struct CounterCache {
  static constexpr int kSlots = 1024;
  static constexpr uint32 kVacant = ~0u;

  uint32 owners[kSlots];
  uint32 counts[kSlots];

  // Each thread clears its own share of the slots.
  PS_FN void clear() {
    for (int slot = threadIdx.x; slot < kSlots; slot += kBlockThreads) {
      owners[slot] = kVacant;
      counts[slot] = 0;
    }
  }
};

// Counters in global memory, behind a cache. A counter that many rows hit is likely to get its
// slot, and then costs one global atomic for each flush.
struct BlockCounters {
  CounterCache& cache;
  uint64* totals;

  PS_FN void add(int64 index, uint32 amount = 1) {
    const uint32 counter = uint32(index);
    const uint32 slot = counter % CounterCache::kSlots;
    const uint32 owner = atomicCAS(&cache.owners[slot], CounterCache::kVacant, counter);
    if (owner == CounterCache::kVacant || owner == counter) {
      atomicAdd(&cache.counts[slot], amount);
    } else {
      atomicAdd(&totals[counter], uint64(amount));
    }
  }

  // Every thread of the block must call this.
  PS_FN void flush() {
    __syncthreads();
    for (int slot = threadIdx.x; slot < CounterCache::kSlots; slot += kBlockThreads) {
      const uint32 count = cache.counts[slot];
      if (count != 0) atomicAdd(&totals[cache.owners[slot]], uint64(count));
    }
    cache.clear();
    __syncthreads();
  }
};

template <class F>
PS_FN void each_own_row(TallyTile tile, F body) {
  for (int64 row = tile.start + threadIdx.x; row < tile.stop; row += kBlockThreads) body(row);
}

// ---- Extremes ----

struct RankedRow {
  Key value;
  int64 row;

  // The larger value comes first, and then the earlier row.
  PS_FN bool precedes(RankedRow other) const {
    return value != other.value ? value > other.value : row < other.row;
  }
};

// The first of the threads' candidates. Every thread of the block must call this.
PS_FN RankedRow first_in_block(RankedRow candidate) {
  __shared__ RankedRow first_in_warp[kBlockThreads / kWarpThreads];
  for (int distance = kWarpThreads / 2; distance > 0; distance /= 2) {
    const RankedRow other{__shfl_xor_sync(kWholeWarp, candidate.value, distance),
                          __shfl_xor_sync(kWholeWarp, candidate.row, distance)};
    if (other.precedes(candidate)) candidate = other;
  }
  if (threadIdx.x % kWarpThreads == 0) first_in_warp[threadIdx.x / kWarpThreads] = candidate;
  __syncthreads();
  for (const RankedRow& other : first_in_warp) {
    if (other.precedes(candidate)) candidate = other;
  }
  __syncthreads();
  return candidate;
}

// Writes value, row, value, row, ... for a tile's largest values, leaving out NaN. Places that
// remain get the value -inf. Every thread of the block must call this.
template <class F>
PS_FN void list_largest(TallyTile tile, int64 count, double* list, F value_of_row) {
  const RankedRow none{-kInfinity, -1};
  const auto own_first_after = [&](RankedRow listed) {
    RankedRow first = none;
    each_own_row(tile, [&](int64 row) {
      const RankedRow next{value_of_row(row), row};
      if (!is_nan(next.value) && listed.precedes(next) && next.precedes(first)) first = next;
    });
    return first;
  };
  RankedRow own = own_first_after({kInfinity, -1});
  for (int64 place = 0; place < count; ++place) {
    const RankedRow first = first_in_block(own);
    if (threadIdx.x == 0) {
      list[2 * place] = double_of(first.value);
      list[2 * place + 1] = double(first.row);
    }
    if (own.row == first.row && own.row != none.row) own = own_first_after(first);
  }
}

}  // namespace polyspec::PS_TARGET
