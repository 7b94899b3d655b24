// The GPU's teams, beside AcrossRows in a thread's registers. They add to the interface:
//
//   each_where(wanted, f)  calls f(j) for the roots j that are wanted, with few lanes left idle
//   in_single(columns)     a team of floats, whose scratch is that many of this team's columns
//   barrier()              must lie between two uses of the same scratch as different types
#pragma once

#include "cuda_threads.hpp"
#include "teams.hpp"

namespace polyspec::PS_TARGET {

// One row a thread. Scratch comes in tiles, in which entry k of several rows lie side by side:
// those of a warp in global memory, so that accesses coalesce, or one in a thread's local memory.
template <class Number, int TileRows = kWarpThreads>
struct OneThread : AcrossRows<Number, int, Fixed<TileRows>> {
  static constexpr bool kGpuThreads = true;

  unsigned working_lanes;

  PS_FN void barrier() const { __syncwarp(working_lanes); }

  // Each thread walks its own mask, so a warp takes as many rounds as its busiest thread needs.
  template <class Test, class F>
  PS_FN void each_where(Test wanted, F body) const {
    static_assert(kLargestThreadDegree <= 32, "the mask has a bit for each root");
    uint32 mask = 0;
    this->each_vector(0, this->n, [&](int j) { mask |= uint32(wanted(j)) << j; });
    each_set_bit(mask, body);
  }

  PS_FN OneThread<float, TileRows> in_single(int columns) {
    const int lane = Warp{}.rank() % TileRows;
    float* first = reinterpret_cast<float*>(this->column(columns).data - lane);
    return {{this->n, this->row, this->rows, first + lane, {}}, working_lanes};
  }
};

// One row for a Warp, or for Blocks. Every thread runs the whole kernel, and takes its share of
// each loop between two barriers.
template <class Number, class Threads>
struct Together : OneRow<Number> {
  using T = Number;
  using V = Number;
  using S = Number;
  using Column = typename AcrossRows<Number>::Column;
  static constexpr bool kUpdatesInPlace = false;
  static constexpr bool kPacksMovingRoots = false;
  static constexpr bool kGpuThreads = true;

  T* scratch;
  Threads threads;

  PS_FN void barrier() const { threads.barrier(); }

  PS_FN Column column(int count = 1) {
    const Column taken{scratch, {}};
    scratch += count * int64(this->n + 1);
    return taken;
  }

  PS_FN Together<float, Threads> in_single(int columns) {
    return {{this->n, this->row}, reinterpret_cast<float*>(column(columns).data), threads};
  }

  template <class F>
  PS_FN void each_vector(int begin, int end, F body) const {
    barrier();
    PS_UNROLL
    for (int j = begin + threads.rank(); j < end; j += threads.size()) body(j);
    barrier();
  }

  template <class F>
  PS_FN void each_item(int begin, int end, F body) const {
    each_vector(begin, end, body);
  }

  template <class Test, class F>
  PS_FN void each_where(Test wanted, F body) const {
    barrier();
    threads.each_where(this->n, wanted, body);
    barrier();
  }

  template <class Compute, class Store>
  PS_FN void each_vector_downward(int begin, int end, Compute compute, Store store) const {
    PS_UNROLL
    for (int stop = end; stop > begin; stop -= threads.size()) {
      const int j = stop - 1 - threads.rank();
      const auto value = compute(larger(j, begin));
      barrier();
      if (j >= begin) store(j, value);
    }
    barrier();
  }

  PS_FN V indices(int j) const { return V(j); }
  PS_FN bool within(int, int) const { return true; }
  PS_FN V spread(S value) const { return value; }

  PS_FN S largest(V value) const {
    return threads.reduce(value, [](T a, T b) { return larger(a, b); });
  }

  PS_FN S total(V value) const {
    return threads.reduce(value, [](T a, T b) { return a + b; });
  }

  template <int Count>
  PS_FN void exchange(const Column (&columns)[Count], int j, S other) const {
    each_item(0, 1, [&](int) {
      for (const Column& column : columns) swap_entries(column, j, int(other));
    });
  }
};

}  // namespace polyspec::PS_TARGET
