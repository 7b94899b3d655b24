// Sorts whose comparisons do not depend on the data, and so suit lanes.
#pragma once

#include "teams.hpp"

namespace polyspec::PS_TARGET {

// Batcher's merge exchange.
template <class Team, class Column>
PS_FN void sort_by_network(const Team& team, Column major, Column minor) {
  const int n = team.n;
  int levels = 0;
  PS_UNROLL
  for (int span = 1; span < n; span *= 2) ++levels;
  PS_UNROLL
  for (int level = levels - 1; level >= 0; --level) {
    PS_UNROLL
    for (int pass = levels; pass > level; --pass) {
      const int bit = 1 << level, side = pass == levels ? 0 : bit;
      const int distance = pass == levels ? bit : (1 << pass) - bit;
      team.each_item(0, (n + 1) / 2, [&](int m) {
        const int i = m + (m & -bit) + side, j = i + distance;  // the m-th i with (i & bit) == side
        if (j >= n) return;
        const auto a = major.get(i), b = major.get(j), a2 = minor.get(i), b2 = minor.get(j);
        const auto exchange = b < a || (b == a && b2 < a2);
        major.set(i, exchange ? b : a), major.set(j, exchange ? a : b);
        minor.set(i, exchange ? b2 : a2), minor.set(j, exchange ? a2 : b2);
      });
    }
  }
}

// Counts the pairs that precede each one. Takes three more columns.
template <class Team, class Column>
PS_FN void sort_by_rank(Team team, Column major, Column minor) {
  using V = typename Team::V;
  const Column rank = team.column(), old_major = team.column(), old_minor = team.column();
  team.each_vector(0, team.n, [&](int j) {
    const V a = major.load(j), a2 = minor.load(j), index = team.indices(j);
    V count{}, other{};
    for (int k = 0; k < team.n; ++k, other = other + 1) {
      const V b = team.spread(major.get(k)), b2 = team.spread(minor.get(k));
      const V order = b == a ? (b2 == a2 ? other - index : b2 - a2) : b - a;
      count = order < 0 ? count + 1 : count;
    }
    rank.store(j, count), old_major.store(j, a), old_minor.store(j, a2);
  });
  team.each_item(0, team.n, [&](int j) {
    // NaN, or a cancelled run, leaves ranks that mean nothing.
    const int place = int(clamp(rank.get(j), 0, team.n - 1));
    major.set(place, old_major.get(j)), minor.set(place, old_minor.get(j));
  });
}

// Sorts the n pairs by `major`, and equal ones by `minor`.
template <class Team, class Column>
PS_FN void sort_pairs(const Team& team, Column major, Column minor) {
  if constexpr (Team::kOneRow)
    sort_by_rank(team, major, minor);
  else
    sort_by_network(team, major, minor);
}

}  // namespace polyspec::PS_TARGET
