// The groups of GPU threads that can share a row: a warp, and one or more blocks.
//
//   rank(), size()          a thread's index in the group, and the number of them
//   barrier()               waits for the group, and orders its reads and writes
//   reduce(value, combine)  gives every thread the same bits, so that all take the same branches
//   each_where(end, wanted, body)  shares out the indices that are wanted; it has no barriers
#pragma once

#include "lanes.hpp"

namespace polyspec::PS_TARGET {

constexpr unsigned kWholeWarp = 0xffffffffu;

// A block of one warp.
struct Warp {
  PS_FN int rank() const { return int(threadIdx.x) % kWarpThreads; }
  PS_FN static constexpr int size() { return kWarpThreads; }
  PS_FN void barrier() const { __syncwarp(); }

  template <class T, class F>
  PS_FN T reduce(T value, F combine) const {
    PS_UNROLL_ALWAYS
    for (int distance = kWarpThreads / 2; distance > 0; distance /= 2)
      value = combine(value, __shfl_down_sync(kWholeWarp, value, distance));
    return __shfl_sync(kWholeWarp, value, 0);
  }

  // In a function of its own, so that every use of each_where has the same one.
  PS_FN static short* index_list() {
    __shared__ short indices[kLargestWarpDegree];
    return indices;
  }

  // Lists the wanted indices first, so that they fill as few rounds as possible.
  template <class Test, class F>
  PS_FN void each_where(int end, Test wanted, F body) const {
    short* listed = index_list();
    const unsigned lower_lanes = (1u << rank()) - 1;
    int count = 0;
    PS_UNROLL
    for (int first = 0; first < end; first += kWarpThreads) {
      const int j = first + rank();
      const bool is_wanted = j < end && wanted(j);
      const unsigned votes = __ballot_sync(kWholeWarp, is_wanted);
      if (is_wanted) listed[count + __popc(votes & lower_lanes)] = short(j);
      count += __popc(votes);
    }
    barrier();
    PS_UNROLL
    for (int i = rank(); i < count; i += kWarpThreads) body(int(listed[i]));
  }
};

// Only maxima and counts are reduced across blocks, so their number changes no result.
struct Blocks {
  // A block that waits for the others sleeps this long between reads of their counter.
  static constexpr unsigned kPollNanoseconds = 20;

  int block;  // this one's index among the row's
  int blocks;

  // Used only if there are several blocks, which must then be launched cooperatively.
  void* partials;    // one of the row's numbers for each block
  uint64* arrivals;  // at barriers, by all blocks so far; zero at launch

  PS_FN int rank() const { return block * kBlockThreads + int(threadIdx.x); }
  PS_FN int size() const { return blocks * kBlockThreads; }

  PS_FN void barrier() const {
    __syncthreads();
    if (blocks == 1) return;
    if (threadIdx.x == 0) {
      __threadfence();
      const uint64 barriers_passed = atomicAdd(arrivals, 1ull) / blocks;
      const uint64 everyone = (barriers_passed + 1) * blocks;
      while (*static_cast<volatile uint64*>(arrivals) < everyone) {
#if !defined(__CUDA_ARCH__) || __CUDA_ARCH__ >= 700
        __nanosleep(kPollNanoseconds);
#endif
      }
      __threadfence();
    }
    __syncthreads();
  }

  template <class T, class F>
  PS_FN T reduce(T value, F combine) const {
    constexpr int warps = kBlockThreads / kWarpThreads;
    __shared__ T of_warps[warps];
    const Warp warp;
    const T of_warp = warp.reduce(value, combine);
    if (warp.rank() == 0) of_warps[threadIdx.x / kWarpThreads] = of_warp;
    __syncthreads();
    T result = of_warps[0];
    PS_UNROLL_ALWAYS
    for (int k = 1; k < warps; ++k) result = combine(result, of_warps[k]);
    if (blocks > 1) {
      T* of_blocks = static_cast<T*>(partials);
      if (threadIdx.x == 0) of_blocks[block] = result;
      barrier();
      result = of_blocks[0];
      for (int k = 1; k < blocks; ++k) result = combine(result, of_blocks[k]);
    }
    barrier();
    return result;
  }

  template <class Test, class F>
  PS_FN void each_where(int end, Test wanted, F body) const {
    PS_UNROLL
    for (int j = rank(); j < end; j += size())
      if (wanted(j)) body(j);
  }
};

}  // namespace polyspec::PS_TARGET
