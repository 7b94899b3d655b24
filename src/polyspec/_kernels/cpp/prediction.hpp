// The errors that the model of balanced QR predicts in a polynomial's coefficients, on a GPU.
// polyspec/accuracy/error_model.py and polyspec/companions/bands.py are the definitions.
#pragma once

#include "balancing.hpp"
#include "polynomial.hpp"

namespace polyspec::PS_TARGET {

// The secular equation is solved in three or four steps; this only bounds the loop.
constexpr int kMostSecularSteps = 8;

// As `settled` in polyspec/_core/scaling.py: a logarithm that should be a half becomes one.
PS_FN double settled(double logarithm) {
  constexpr double kStepsPerUnit = 0x1p20;
  return nearest_integer(logarithm * kStepsPerUnit) * (1 / kStepsPerUnit);
}

// The two nonzero bands of a companion matrix B. The team is one thread, with one polynomial that
// is nonzero at both ends.
template <class Team>
struct Bands {
  using Column = typename Team::Column;

  int n;
  Column subdiagonal;  // entry i is B[i, i - 1], a power of two; the first is zero
  Column last_column;  // entry i is |B[i, n - 1]|

  PS_FN explicit Bands(Team& team)
      : n(team.n), subdiagonal(team.column()), last_column(team.column()) {}

  // Fills the bands with those of the balanced matrix. Returns whether its entries are in range.
  template <bool IsComplex>
  PS_FN bool read_and_balance(Team team, const void* coeffs) const {
    const ComplexColumn<Team> last(team);
    if (!read_monic<IsComplex>(team, coeffs, last) && !read_graded<IsComplex>(team, coeffs, last)) {
      return false;
    }
    const Column below = team.column();
    const Column exponents = team.column();
    subdiagonal.set(0, 0);
    for (int i = 0; i < n; ++i) {
      below.set(i, subdiagonal.get(i));
      last_column.set(i, taxicab(last.get(i)));
    }
    balance_bands(team, below, last_column, exponents);
    for (int i = 0; i < n; ++i) {
      const double shift_below = i > 0 ? exponents.get(i - 1) - exponents.get(i) : 0;
      subdiagonal.set(i, times_power_of_two(subdiagonal.get(i), shift_below));
      const double shift = exponents.get(n - 1) - exponents.get(i);
      const Complex<double> entry = times_power_of_two(last.get(i), shift);
      last_column.set(i, IsComplex ? modulus(entry) : magnitude(entry.re));
    }
    return true;
  }

  template <bool IsComplex>
  PS_FN bool read_monic(const Team& team, const void* coeffs,
                        const ComplexColumn<Team>& last) const {
    const auto leading = read_number<IsComplex>(team, coeffs, n + 1, n);
    for (int k = 0; k < n; ++k) {
      const auto a = read_number<IsComplex>(team, coeffs, n + 1, k);
      const auto entry = quotient(a, leading);
      if (!is_finite(entry)) return false;
      // A quotient below the normal range has lost digits, unless it is exact.
      const bool is_tiny = largest_part(entry) < Lanes<double>::tiny;
      if (is_tiny && largest_part(entry * leading - a) != 0) return false;
      last.set(k, as_complex(entry));
      subdiagonal.set(k, 1);
    }
    return true;
  }

  // A diagonal similarity of the companion matrix that is in range if the roots are.
  template <bool IsComplex>
  PS_FN bool read_graded(Team team, const void* coeffs, const ComplexColumn<Team>& last) const {
    const Polynomial<Team> p(team);
    p.template read<IsComplex>(team, coeffs);
    p.compute_envelope(team);
    const auto log_scale = [&](int k) {
      return k == n ? p.exponent.get(n) : nearest_integer(settled(p.envelope().get(k)));
    };
    for (int k = 0; k < n; ++k) {
      const Complex<double> ratio = quotient(p.mantissa.get(k), p.mantissa.get(n));
      const Complex<double> entry = times_power_of_two(ratio, p.exponent.get(k) - log_scale(k + 1));
      const double below = times_power_of_two(1.0, log_scale(k) - log_scale(k + 1));
      if (!is_finite(entry) || !is_finite(below) || below < Lanes<double>::tiny) return false;
      last.set(k, entry);
      subdiagonal.set(k, below);
    }
    return true;
  }

  // The 2-norm, from the secular equation of diag(subdiagonal^2) plus a matrix of rank one.
  PS_FN double norm(Team team) const {
    double largest_below = 0;
    double largest_entry = 0;
    for (int i = 0; i < n; ++i) {
      largest_below = larger(largest_below, subdiagonal.get(i));
      largest_entry = larger(largest_entry, larger(largest_below, last_column.get(i)));
    }
    const double exponent = exponent_of(largest_entry);
    const auto scaled_square = [&](double x) { return squared(times_power_of_two(x, -exponent)); };
    const double largest_diagonal = scaled_square(largest_below);

    const Column gaps = team.column();
    const Column weights = team.column();
    double near_weight = 0;
    double x = 0;  // the total weight, which is an upper bound
    for (int i = 0; i < n; ++i) {
      gaps.set(i, largest_diagonal - scaled_square(subdiagonal.get(i)));
      weights.set(i, scaled_square(last_column.get(i)));
      x += weights.get(i);
      if (gaps.get(i) == 0) near_weight += weights.get(i);
    }
    for (int step = 0; step < kMostSecularSteps; ++step) {
      double value = 0;
      double slope = 0;
      for (int i = 0; i < n; ++i) {
        if (gaps.get(i) == 0) continue;
        const double reciprocal = 1 / (x + gaps.get(i));
        value += weights.get(i) * reciprocal;
        slope += weights.get(i) * reciprocal * reciprocal;
      }
      // One pole, of the same value and slope, stands for all those at a nonzero gap.
      const double lumped_distance = slope > 0 ? value / slope : x;
      const double lumped_gap = magnitude(lumped_distance - x);
      const double half_sum = (near_weight + value * lumped_distance - lumped_gap) / 2;
      const double previous = x;
      x = half_sum + square_root(half_sum * half_sum + near_weight * lumped_gap);
      if (magnitude(x - previous) <= Lanes<double>::eps * (largest_diagonal + x)) break;
    }
    return times_power_of_two(square_root(largest_diagonal + x), exponent);
  }

  // Sums the first-order effects on each coefficient k, over the scale T[k, k] of the balancing.
  PS_FN void first_order_sums(Team team, int subdiagonals, const Column& sums) const {
    const auto over_subdiagonal = [&](double x, int i) {
      return subdiagonal.get(i) > 0 ? x / subdiagonal.get(i) : x;
    };
    for (int k = 0; k < n; ++k) sums.set(k, 0);
    // The main diagonal and those above it are summed forward, and multiply a[k + 1 :].
    const Column higher_coeffs = team.column();
    for (int i = 1; i < n; ++i) higher_coeffs.set(i - 1, over_subdiagonal(last_column.get(i), i));
    higher_coeffs.set(n - 1, 1);
    for (int diagonal = 0; diagonal < n; ++diagonal) {
      double forward = 0;
      for (int k = 0; k + diagonal < n; ++k) {
        forward = 1 + forward * over_subdiagonal(subdiagonal.get(k), k + diagonal);
        sums.set(k, sums.get(k) + forward * higher_coeffs.get(k + diagonal));
      }
    }
    // The subdiagonals are summed backward, and multiply a[k - depth].
    for (int depth = 0; depth < subdiagonals; ++depth) {
      double backward = 0;
      for (int k = n - 2; k >= depth; --k) {
        if (k + 2 < n) backward *= over_subdiagonal(subdiagonal.get(k - depth + 1), k + 2);
        backward += 1;
        sums.set(k, sums.get(k) + backward * over_subdiagonal(last_column.get(k - depth), k + 1));
      }
    }
  }
};

template <bool IsComplex>
struct PredictionTask {
  using TaskJob = PredictionJob;
  static constexpr bool kRunsAlongRow = false;

  // The most is in use while the Newton polygon of a graded matrix is found.
  PS_FN static constexpr int columns(int) { return 9; }

  template <class Team>
  PS_FN static void run(Team team, const PredictionJob& job) {
    const int n = team.n;
    const auto is_zero = [&](int k) {
      return largest_part(read_number<IsComplex>(team, job.coeffs, n + 1, k)) == 0;
    };
    int first = 0;
    int last = n;
    while (last > 0 && is_zero(last)) --last;
    while (first < last && is_zero(first)) ++first;

    // Zero coefficients at the ends give exact roots, and so no errors.
    double* errors = job.errors + team.row * n;
    for (int k = 0; k < n; ++k) errors[k] = 0;
    const int64 offset = (team.row * (n + 1) + first) * (IsComplex ? 2 : 1);
    const double* coeffs = static_cast<const double*>(job.coeffs) + offset;
    using Alone = AcrossRows<double, int, decltype(team.stride)>;
    const Alone alone{last - first, 0, 1, team.scratch, team.stride};
    const bool in_range = first == last || predict(alone, coeffs, job, errors + first);
    job.status[team.row] = in_range ? kOk : kOutOfRange;
  }

  template <class Team>
  PS_FN static bool predict(Team team, const double* coeffs, const PredictionJob& job,
                            double* errors) {
    const int n = team.n;
    const Bands<Team> bands(team);
    if (!bands.template read_and_balance<IsComplex>(team, coeffs)) return false;
    const Scaled<double> norm = decompose(as_complex(bands.norm(team)));
    const auto sums = team.column();
    bands.first_order_sums(team, int(job.subdiagonals), sums);

    // Error k is eps * norm(B) * |a_n| * T[k, k] * sums[k], where T[k, k] is the product of B's
    // subdiagonal below k. Each factor may be out of range when the product is not.
    const auto leading = decompose(as_complex(read_number<IsComplex>(team, coeffs, n + 1, n)));
    const double factor = job.eps * norm.mantissa.re * modulus(leading.mantissa);
    double exponent = norm.exponent + leading.exponent;
    for (int k = n - 1; k >= 0; --k) {
      errors[k] = times_power_of_two(sums.get(k) * factor, exponent);
      if (bands.subdiagonal.get(k) > 0) exponent += exponent_of(bands.subdiagonal.get(k));
    }
    return true;
  }
};

}  // namespace polyspec::PS_TARGET
