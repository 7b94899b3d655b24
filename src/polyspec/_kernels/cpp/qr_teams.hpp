// What the QR algorithm asks of a team beyond teams.hpp. It is a long chain of short steps, and
// these keep the threads that share a matrix from all repeating them. None changes a result.
//
//   once(team, compute)                 compute(), which only one warp runs
//   store_once(team, store)             store(), which only one thread runs
//   divide_each(team, tops, bottoms)    replaces each top by its quotient, in one instruction
//   take_square_roots(team, values)     the same for square roots
//   last_where(team, begin, end, test)  the largest index that passes a test, or 0
//
// The last three are for GPUs alone.
#pragma once

#include "teams.hpp"
#ifdef __CUDACC__
#include "cuda_team.hpp"
#endif

// For the lambdas of the inner loops, which GCC may otherwise leave as calls in so large a kernel.
#ifdef __CUDACC__
#define PS_INLINE
#else
#define PS_INLINE __attribute__((always_inline))
#endif

namespace polyspec::PS_TARGET {

template <class Team, class F>
PS_FN auto once(const Team&, F compute) {
  return compute();
}

template <class Team, class F>
PS_FN void store_once(const Team&, F store) {
  store();
}

#ifndef __CUDACC__
// A row's number or a count of sweeps, in each lane of a V.
template <class V>
using Index = V;

// Whether a lane can branch, and index its matrix, without regard to the others.
template <class Team>
constexpr bool kLanesAreFree = false;

#else
template <class V>
using Index = int;

template <>
struct Lanes<int> {
  using Real = int;
  static constexpr int width = 1;
};

// Registers cannot be indexed.
template <class Team>
constexpr bool kLanesAreFree = !Team::kFixedOrder;

template <class T, class Threads, class F>
PS_FN void store_once(const Together<T, Threads>& team, F store) {
  team.barrier();
  if (team.threads.rank() == 0) store();
  team.barrier();
}

template <class T, class F>
PS_FN auto once(const Together<T, Blocks>&, F compute) {
  using Result = decltype(compute());
  struct Words {  // shared memory cannot hold a type that has a constructor
    T word[sizeof(Result) / sizeof(T)];
  };
  __shared__ Words published;
  if (threadIdx.x < kWarpThreads) {
    const Result result = compute();
    if (threadIdx.x == 0) published = bit_cast<Words>(result);
  }
  __syncthreads();
  const Words words = published;
  __syncthreads();
  return bit_cast<Result>(words);
}

// Replaces left[i] by operation(left[i], right[i]). Where a warp's lanes all hold the same numbers,
// lane i does so for the rest.
template <class Team, class T, int Count, class F>
PS_FN void side_by_side(T (&left)[Count], const T (&right)[Count], F operation) {
  if constexpr (Team::kOneRow) {
    T own_left = left[0];
    T own_right = right[0];
    PS_UNROLL_ALWAYS
    for (int i = 1; i < Count; ++i) {
      own_left = Warp{}.rank() == i ? left[i] : own_left;
      own_right = Warp{}.rank() == i ? right[i] : own_right;
    }
    const T result = operation(own_left, own_right);
    PS_UNROLL_ALWAYS
    for (int i = 0; i < Count; ++i) left[i] = __shfl_sync(kWholeWarp, result, i);
  } else {
    PS_UNROLL_ALWAYS
    for (int i = 0; i < Count; ++i) left[i] = operation(left[i], right[i]);
  }
}

template <class Team, class T, int Count>
PS_FN void divide_each(const Team&, T (&tops)[Count], const T (&bottoms)[Count]) {
  side_by_side<Team>(tops, bottoms, [](T top, T bottom) { return top / bottom; });
}

template <class Team, class T, int Count>
PS_FN void take_square_roots(const Team&, T (&values)[Count]) {
  side_by_side<Team>(values, values, [](T value, T) { return square_root(value); });
}

template <class Team, class F>
PS_FN int last_where(const Team& team, int begin, int end, F passes) {
  if constexpr (Team::kOneRow) {
    int last = 0;
    team.each_item(begin, end, [&](int k) { last = passes(k) ? k : last; });
    return team.threads.reduce(last, [](int a, int b) { return larger(a, b); });
  } else {
    PS_UNROLL
    for (int k = end - 1; k >= begin; --k)
      if (passes(k)) return k;
    return 0;
  }
}
#endif

}  // namespace polyspec::PS_TARGET
