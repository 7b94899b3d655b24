// From a matrix polynomial to a matrix for the QR algorithm: balancing, counting the eigenvalues 0
// and infinity, and shifting and inverting the companion pencil. The definitions, which give the
// reasons, are balanced.py and starts.py in polyspec/matpoly/eigenproblem.
#pragma once

#include "row_reduction.hpp"

namespace polyspec::PS_TARGET {

// The caller's coefficients, and the powers of two that balance them.
template <class Team, bool IsComplex>
struct BalancedPolynomial {
  using V = typename Team::V;

  Entries<Team, false> log_rows, log_columns, log_largest;
  Team team;
  const void* coeffs;
  int n, degree;
  V log_scale{};

  PS_FN BalancedPolynomial(Team& owner, const void* coeffs, int degree)
      : log_rows(owner, 1),
        log_columns(owner, 1),
        log_largest(owner, owner.n),
        team(owner),
        coeffs(coeffs),
        n(owner.n),
        degree(degree) {}

  PS_FN int64 entries() const { return int64(degree + 1) * n * n; }
  PS_FN int64 index(int k, int i, int j) const { return (int64(k) * n + i) * n + j; }
  PS_FN auto given(int k, int i, int j) const {
    return read_number<IsComplex>(team, coeffs, entries(), index(k, i, j));
  }
  PS_FN V exponent(int k, int i, int j) const { return exponent_of(largest_part(given(k, i, j))); }
  PS_FN auto operator()(int k, int i, int j) const {
    return times_power_of_two(given(k, i, j), log_scale * double(k) - log_rows[i] - log_columns[j]);
  }

  PS_FN V mean_log_modulus() const {
    V log_product{}, root_count{};
    for (int i = 0; i < n; ++i) {
      V lowest = splat<V>(-1);
      V span{}, at_lowest{}, at_highest{};
      for (int k = 0; k <= degree; ++k) {
        V largest = splat<V>(kNoExponent);
        for (int j = 0; j < n; ++j) largest = larger(exponent(k, i, j) - log_columns[j], largest);
        const Mask<V> is_nonzero = largest > kExponentFloor;
        at_lowest = is_nonzero && lowest < 0 ? largest : at_lowest;
        lowest = is_nonzero && lowest < 0 ? splat<V>(k) : lowest;
        at_highest = is_nonzero ? largest : at_highest;
        span = is_nonzero ? double(k) - lowest : span;
      }
      log_product = log_product + (at_lowest - at_highest);
      root_count = root_count + span;
    }
    return nearest_integer(log_product / larger(root_count, splat<V>(1)));
  }

  // The largest exponent in each row or column, after the scaling of the others.
  PS_FN void equilibrate(Entries<Team, false> logs, Entries<Team, false> others, int across,
                         int along) const {
    for (int i = 0; i < n; ++i) {
      V largest = splat<V>(kNoExponent);
      for (int j = 0; j < n; ++j)
        largest = larger(log_largest[i * across + j * along] - others[j], largest);
      logs.set(i, largest > kExponentFloor ? largest : V{});
    }
  }

  PS_FN void balance(int passes) {
    for (int j = 0; j < n; ++j) log_columns.set(j, V{});
    for (int pass = 0; pass < passes; ++pass) {
      log_scale = mean_log_modulus();
      for (int i = 0; i < n; ++i) {
        for (int j = 0; j < n; ++j) {
          V largest = splat<V>(kNoExponent);
          for (int k = 0; k <= degree; ++k)
            largest = larger(exponent(k, i, j) + log_scale * double(k), largest);
          log_largest.set(i * n + j, largest);
        }
      }
      equilibrate(log_rows, log_columns, n, 1);
      equilibrate(log_columns, log_rows, 1, n);
    }
  }
};

template <bool IsComplex>
struct LinearisationTask {
  using TaskJob = LinearisationJob;
  static constexpr bool kRunsAlongRow = false;
  PS_FN static constexpr int columns(int n) {
    const int numbers = (2 * kLongestChain + 2) * n + kLongestChain + 3;
    const int reals = 2 * n + 6;
    return (IsComplex ? 2 : 1) * numbers + reals;
  }

  template <class Team>
  PS_FN static void run(Team team, const LinearisationJob& job) {
    using V = typename Team::V;
    BalancedPolynomial<Team, IsComplex> p(team, job.coeffs, int(job.degree));
    const RowReduction<Team, IsComplex> reduction(team, p.degree);
    p.balance(int(job.passes));
    const Mask<V> is_exact = write_balanced(p, job);
    PS_UNROLL
    for (int end = 0; end < 2; ++end) {
      const V count = reduction.count_infinite(p, /*reversed=*/end == 1, job.eps);
      write_number(team, end == 0 ? job.infinite : job.zero, 1, 0, count);
    }
    const V inverse_norm = write_matrix(p, reduction.elimination.entries, job);
    write_number(team, job.inverse_norm, 1, 0, is_exact ? inverse_norm : infinity<V>());
  }

  // Returns whether no entry underflows.
  template <class Team>
  PS_FN static auto write_balanced(const BalancedPolynomial<Team, IsComplex>& p,
                                   const LinearisationJob& job) {
    using V = typename Team::V;
    const int n = p.n;
    Mask<V> is_exact = every_row(p.team);
    for (int k = 0; k <= p.degree; ++k) {
      for (int i = 0; i < n; ++i) {
        for (int j = 0; j < n; ++j) {
          const auto entry = p(k, i, j);
          const Mask<V> is_zero = largest_part(p.given(k, i, j)) == 0;
          is_exact = is_exact && (is_zero || largest_part(entry) >= Lanes<V>::tiny);
          write_number(p.team, job.balanced, p.entries(), p.index(k, i, j), entry);
        }
      }
    }
    V top_row = p.log_rows[0];
    V top_column = p.log_columns[0];
    for (int i = 1; i < n; ++i) {
      top_row = larger(p.log_rows[i], top_row);
      top_column = larger(p.log_columns[i], top_column);
    }
    for (int i = 0; i < n; ++i) {
      write_number(p.team, job.units, 2 * n, i, power_of_two(p.log_rows[i] - top_row));
      write_number(p.team, job.units, 2 * n, n + i, power_of_two(p.log_columns[i] - top_column));
    }
    write_number(p.team, job.log_scale, 1, 0, p.log_scale);
    write_number(p.team, job.log_factor, 1, 0, top_row + top_column);
    return is_exact;
  }

  // Writes the shifted and inverted pencil. Returns the sum of the moduli in P(shift)'s inverse.
  template <class Team>
  PS_FN static auto write_matrix(const BalancedPolynomial<Team, IsComplex>& p,
                                 Entries<Team, IsComplex> work, const LinearisationJob& job) {
    using V = typename Team::V;
    using Number = typename Entries<Team, IsComplex>::Number;
    const int n = p.n;
    const int width = 2 * n;
    const int64 order = int64(p.degree) * n;
    const V shift = splat<V>(job.shift);
    const Number one{splat<V>(1)};

    // Gauss and Jordan's elimination takes [P(shift), I] to [I, the inverse].
    for (int i = 0; i < n; ++i) {
      for (int j = 0; j < n; ++j) {
        Number sum{};
        for (int k = p.degree; k >= 0; --k) sum = fused(sum, shift, p(k, i, j));
        work.set(i * width + j, sum);
        work.set(i * width + n + j, i == j ? one : Number{});
      }
    }
    for (int k = 0; k < n; ++k) {
      work.exchange_rows(n, width, k, work.pivot_row(n, width, k));
      const Number inverse = quotient(one, work[k * width + k]);
      for (int j = k + 1; j < width; ++j) work.set(k * width + j, work[k * width + j] * inverse);
      for (int i = 0; i < n; ++i) {
        const Number multiplier = work[i * width + k];
        for (int j = k + 1; j < width && i != k; ++j)
          work.set(i * width + j, fused(-multiplier, work[k * width + j], work[i * width + j]));
      }
    }
    V inverse_norm{};
    for (int i = 0; i < n; ++i) {
      for (int j = 0; j < n; ++j) {
        inverse_norm = inverse_norm + modulus(work[i * width + n + j]);
        work.set(i * width + j, Number{});
      }
    }

    // The left half now holds the partial sums of Horner's rule, one after another.
    for (int k = p.degree; k >= 1; --k) {
      for (int j = 0; j < n; ++j) {
        const int64 column = int64(k - 1) * n + j;
        for (int i = 0; i < n; ++i)
          work.set(i * width + j, fused(work[i * width + j], shift, p(k, i, j)));
        for (int i = 0; i < n; ++i) {
          Number entry{};
          for (int m = 0; m < n; ++m)
            entry = fused(-work[i * width + n + m], work[m * width + j], entry);
          for (int64 row = i; row < order; row += n) {
            write_number(p.team, job.matrices, order * order, row * order + column, entry);
            entry = fused(entry, shift, row == column ? one : Number{});
          }
        }
      }
    }
    return inverse_norm;
  }
};

}  // namespace polyspec::PS_TARGET
