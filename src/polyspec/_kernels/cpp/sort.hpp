// Sorts whose comparisons do not depend on the data, and so suit lanes.
#pragma once

#include "teams.hpp"

namespace polyspec::PS_TARGET {

// Batcher's merge exchange.
template <class Team, class Column>
PS_FN void sort_by_network(const Team& team, Column major, Column minor) {
  const int n = team.n;
  int bits = 0;  // of an index
  PS_UNROLL
  for (int span = 1; span < n; span *= 2) ++bits;
  PS_UNROLL
  for (int position = bits - 1; position >= 0; --position) {
    PS_UNROLL
    for (int pass = bits; pass > position; --pass) {
      const int bit = 1 << position;
      const int side = pass == bits ? 0 : bit;
      const int distance = pass == bits ? bit : (1 << pass) - bit;
      team.each_item(0, (n + 1) / 2, [&](int m) {
        const int i = m + (m & -bit) + side;  // the m-th i with (i & bit) == side
        const int j = i + distance;
        if (j >= n) return;
        const auto major_i = major.get(i);
        const auto major_j = major.get(j);
        const auto minor_i = minor.get(i);
        const auto minor_j = minor.get(j);
        const auto exchange = major_j < major_i || (major_j == major_i && minor_j < minor_i);
        major.set(i, exchange ? major_j : major_i);
        major.set(j, exchange ? major_i : major_j);
        minor.set(i, exchange ? minor_j : minor_i);
        minor.set(j, exchange ? minor_i : minor_j);
      });
    }
  }
}

// Counts the pairs that precede each one. Borrows three columns.
template <class Team, class Column>
PS_FN void sort_by_rank(Team team, Column major, Column minor) {
  using V = typename Team::V;
  const Column rank = team.column();
  const Column old_major = team.column();
  const Column old_minor = team.column();
  team.each_vector(0, team.n, [&](int j) {
    const V major_j = major.load(j);
    const V minor_j = minor.load(j);
    const V index_j = team.indices(j);
    V count{};
    V index_k{};
    for (int k = 0; k < team.n; ++k) {
      const V major_k = team.spread(major.get(k));
      const V minor_k = team.spread(minor.get(k));
      // Negative if pair k comes first.
      const V tie_break = minor_k == minor_j ? index_k - index_j : minor_k - minor_j;
      const V order = major_k == major_j ? tie_break : major_k - major_j;
      count = order < 0 ? count + 1 : count;
      index_k = index_k + 1;
    }
    rank.store(j, count);
    old_major.store(j, major_j);
    old_minor.store(j, minor_j);
  });
  team.each_item(0, team.n, [&](int j) {
    // NaN, or a cancelled run, leaves ranks that mean nothing.
    const int position = int(clamp(rank.get(j), 0, team.n - 1));
    major.set(position, old_major.get(j));
    minor.set(position, old_minor.get(j));
  });
}

// The same for GPU threads, in integer instructions, which are cheaper there than comparisons of
// doubles. Zeros lose their sign. Borrows two columns.
template <class Team, class Column>
PS_FN void sort_by_integer_rank(Team team, Column major, Column minor) {
  using T = typename Team::T;
  constexpr Bits<T> sign_bit = ~(~Bits<T>(0) >> 1);
  // Keys are unsigned integers in the order of their numbers, kept in the columns as bits.
  const auto to_key = [](T x) {
    const Bits<T> bits = bit_cast<Bits<T>>(x);
    return bit_cast<T>(bits & sign_bit ? sign_bit - (bits ^ sign_bit) : sign_bit + bits);
  };
  const auto from_key = [](Bits<T> key) {
    return bit_cast<T>(key & sign_bit ? key ^ sign_bit : (sign_bit - key) | sign_bit);
  };
  const Column major_keys = team.column();
  const Column minor_keys = team.column();
  team.each_vector(0, team.n, [&](int j) {
    major_keys.store(j, to_key(major.load(j)));
    minor_keys.store(j, to_key(minor.load(j)));
  });
  team.each_vector(0, team.n, [&](int j) {
    const Bits<T> major_j = bit_cast<Bits<T>>(major_keys.load(j));
    const Bits<T> minor_j = bit_cast<Bits<T>>(minor_keys.load(j));
    int rank = 0;
    PS_UNROLL_HOT
    for (int k = 0; k < team.n; ++k) {
      const Bits<T> major_k = bit_cast<Bits<T>>(major_keys.load(k));
      const Bits<T> minor_k = bit_cast<Bits<T>>(minor_keys.load(k));
      const bool wins_tie = (minor_k < minor_j) | ((minor_k == minor_j) & (k < j));
      rank += (major_k < major_j) | ((major_k == major_j) & wins_tie);
    }
    major.set(rank, from_key(major_j));
    minor.set(rank, from_key(minor_j));
  });
}

// Sorts the n pairs by `major`, and equal ones by `minor`.
template <class Team, class Column>
PS_FN void sort_pairs(const Team& team, Column major, Column minor) {
  if constexpr (Team::kGpuThreads)
    sort_by_integer_rank(team, major, minor);
  else if constexpr (Team::kOneRow)
    sort_by_rank(team, major, minor);
  else
    sort_by_network(team, major, minor);
}

}  // namespace polyspec::PS_TARGET
