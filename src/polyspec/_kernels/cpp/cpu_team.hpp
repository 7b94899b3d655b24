// The CPU team for one polynomial of high degree: SIMD lanes hold its consecutive roots.
#pragma once

#include "teams.hpp"

namespace polyspec::PS_TARGET {

template <class Lane>
struct AlongRow : OneRow<Real<Lane>> {
  using T = Real<Lane>;
  using V = Lane;
  using S = T;
  static constexpr int kWidth = Lanes<V>::width;
  static constexpr int kIndicesPerVector = kWidth;
  static constexpr bool kUpdatesInPlace = true;
  static constexpr bool kPacksMovingRoots = true;
  static constexpr bool kGpuThreads = false;

  T* scratch;
  const int* cancel;

  struct Column {
    typedef V Unaligned __attribute__((aligned(sizeof(T))));
    T* data;
    PS_FN V load(int j) const { return *reinterpret_cast<const Unaligned*>(data + j); }
    PS_FN void store(int j, V value) const { *reinterpret_cast<Unaligned*>(data + j) = value; }
    PS_FN S get(int j) const { return data[j]; }
    PS_FN void set(int j, S value) const { data[j] = value; }
  };

  // A vector may start at the last of the n + 1 entries, so a column ends with one of padding.
  static constexpr int64 vectors_per_column(int64 n) { return n / kWidth + 2; }

  PS_FN Column column(int count = 1) {
    const Column taken{scratch};
    scratch += count * vectors_per_column(this->n) * kWidth;
    return taken;
  }

  // Once cancelled, the vector loops do nothing and the kernel soon runs out.
  PS_FN bool cancelled() const { return __atomic_load_n(cancel, __ATOMIC_RELAXED) != 0; }

  template <class F>
  PS_FN void each_vector(int begin, int end, F body) const {
    for (int j = begin; j < end && !cancelled(); j += kWidth) body(j);
  }

  template <class F>
  PS_FN void each_item(int begin, int end, F body) const {
    for (int j = begin; j < end; ++j) body(j);
  }

  template <class Compute, class Store>
  PS_FN void each_vector_downward(int begin, int end, Compute compute, Store store) const {
    if (cancelled()) return;
    const int last_vector = begin + (end - begin - 1) / kWidth * kWidth;
    for (int j = last_vector; j >= begin; j -= kWidth) store(j, compute(j));
  }

  PS_FN V indices(int j) const {
    return from_lanes<V>([](int i) { return T(i); }) + T(j);
  }
  PS_FN Mask<V> within(int j, int end) const { return indices(j) < T(end); }
  PS_FN V spread(S value) const { return splat<V>(value); }
  PS_FN S largest(V value) const { return largest_lane(value); }

  PS_FN S total(V value) const {
    S sum = 0;
    for (int i = 0; i < kWidth; ++i) sum += lane(value, i);
    return sum;
  }

  template <int Count>
  PS_FN void exchange(const Column (&columns)[Count], int j, S other) const {
    for (const Column& column : columns) swap_entries(column, j, int(other));
  }
};

}  // namespace polyspec::PS_TARGET
