// Batcher's merge exchange, whose comparisons do not depend on the data and so suit lanes.
#pragma once

#include "teams.hpp"

namespace polyspec::PS_TARGET {

// Sorts the n pairs by `major`, and equal ones by `minor`.
template <class Team, class Column>
PS_FN void sort_pairs(const Team& team, Column major, Column minor) {
  const int n = team.n;
  int levels = 0;
  PS_UNROLL
  for (int bit = 0; bit < 30; ++bit) levels += (1 << bit) < n;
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

}  // namespace polyspec::PS_TARGET
