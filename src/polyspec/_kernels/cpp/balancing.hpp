// Parlett and Reinsch's balancing: one step of it, and the whole for companion matrices.
// polyspec/companions/balancing.py and bands.py are the definitions.
#pragma once

#include "teams.hpp"

namespace polyspec::PS_TARGET {

PS_FN constexpr int most_balancing_passes(int n) {
  return kBalancingPassesPerOrder * n + kBalancingExtraPasses;
}

// The power of two that brings the ratio of a column's norm to its row's into [1/2, 2).
template <class V>
struct BalancingStep {
  V exponent;
  V column_factor;
  V row_factor;
  Mask<V> gains;  // elsewhere the step is too small to take, and changes nothing

  PS_FN BalancingStep(V column_norm, V row_norm) {
    using T = Real<V>;
    constexpr T ceiling = Lanes<T>::huge / kNormCeilingDivisor;
    constexpr T largest_step = Lanes<T>::max_exponent / 2;
    const V column = smaller(column_norm, splat<V>(ceiling));
    const V row = smaller(row_norm, splat<V>(ceiling));
    // The largest whole number for which column 2^gap < row.
    V gap = exponent_of(row) - exponent_of(column);
    gap = times_power_of_two(column, gap) >= row ? gap - 1 : gap;
    const V half_gap = nearest_integer(gap * T(0.5) + T(0.25));  // rounded up
    exponent = clamp(half_gap, -largest_step, largest_step);
    const V new_sum = column * power_of_two(exponent) + row * power_of_two(-exponent);
    gains = column > 0 && row > 0 && new_sum < (column + row) * T(kBalancingGain);
    exponent = gains ? exponent : V{};
    column_factor = power_of_two(exponent);
    row_factor = power_of_two(-exponent);
  }
};

// Balances companion matrices in O(n) a pass, given the sizes of the entries in their subdiagonal
// and their last column, which it overwrites. `exponents` gets log2 of the diagonal scaling.
template <class Team, class Column>
PS_FN void balance_bands(const Team& team, Column below, Column last, Column exponents) {
  static_assert(!Team::kOneRow, "each step needs the one before it");
  using V = typename Team::V;
  const int n = team.n;
  team.each_item(0, n, [&](int i) { exponents.set(i, V{}); });
  bool changed = true;
  for (int pass = 0; changed && pass < most_balancing_passes(n); ++pass) {
    changed = false;
    V last_column_norm{};
    team.each_item(0, n, [&](int i) {
      const bool is_last = i == n - 1;
      const V row_norm = is_last ? below.get(i) : below.get(i) + last.get(i);
      const V column_norm = is_last ? last_column_norm : below.get(i + 1);
      const BalancingStep<V> step(column_norm, row_norm);
      changed = changed || any(step.gains);
      exponents.set(i, exponents.get(i) + step.exponent);
      below.set(i, below.get(i) * step.row_factor);
      if (is_last) {
        team.each_item(0, i, [&](int j) { last.set(j, last.get(j) * step.column_factor); });
      } else {
        below.set(i + 1, below.get(i + 1) * step.column_factor);
        last.set(i, last.get(i) * step.row_factor);
        last_column_norm = last_column_norm + last.get(i);
      }
    });
  }
}

struct BalancingTask {
  using TaskJob = BalancingJob;
  static constexpr bool kRunsAlongRow = false;
  PS_FN static constexpr int columns(int) { return kBalancingColumns; }

  template <class Team>
  PS_FN static void run(Team team, const BalancingJob& job) {
    const int n = team.n;
    const auto below = team.column();
    const auto last = team.column();
    const auto exponents = team.column();
    team.each_item(0, n, [&](int i) {
      below.set(i, team.read(job.subdiagonal, n, i));
      last.set(i, team.read(job.last_column, n, i));
    });
    balance_bands(team, below, last, exponents);
    team.each_item(
        0, n, [&](int i) { team.write(job.exponents, n, i, exponents.get(i), every_row(team)); });
  }
};

}  // namespace polyspec::PS_TARGET
