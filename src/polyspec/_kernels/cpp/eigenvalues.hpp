// The eigenvalue task: from matrices or coefficients, through the QR algorithm, to sorted values.
// polyspec/companions/eigenvalues.py is the definition.
#pragma once

#include "polynomial.hpp"
#include "qr.hpp"
#include "sort.hpp"

namespace polyspec::PS_TARGET {

// The next three fill a matrix of zeros, and return the rows in which every entry is in range.

template <class Team, bool IsComplex>
PS_FN Mask<typename Team::V> read_matrix(const void* matrices, const Matrix<Team, IsComplex>& h) {
  using V = typename Team::V;
  const int n = h.n;
  V any_nonfinite{};
  h.each_entry([&](int i, int j) {
    h.set(i, j, read_number<IsComplex>(h.team, matrices, n * n, i * n + j));
    any_nonfinite = is_finite(h(i, j)) ? any_nonfinite : splat<V>(1);
  });
  return h.team.largest(any_nonfinite) == 0;
}

template <class Team, bool IsComplex>
PS_FN Mask<typename Team::V> read_companion(const void* coeffs, const Matrix<Team, IsComplex>& h) {
  using V = typename Team::V;
  const int n = h.n;
  const auto leading = read_number<IsComplex>(h.team, coeffs, n + 1, n);
  const V out_of_range = count_where(h.team, [&](int k) {
    const auto a = read_number<IsComplex>(h.team, coeffs, n + 1, k);
    const auto entry = -quotient(a, leading);
    h.set(k, n - 1, entry);
    if (k > 0) h.set(k, k - 1, h.as_number(as_complex(splat<V>(1))));
    return !is_finite(entry) || (largest_part(entry) < Lanes<V>::tiny && largest_part(a) != 0);
  });
  return out_of_range == 0;
}

// For the rows not yet `in_range`: a diagonal similarity of the companion matrix that is in range
// if the roots are. Its subdiagonal holds the Newton polygon's estimates of their moduli.
template <class Team, bool IsComplex>
PS_FN Mask<typename Team::V> read_graded_companion(Team team, const void* coeffs,
                                                   const Matrix<Team, IsComplex>& h,
                                                   Mask<typename Team::V> in_range) {
  using V = typename Team::V;
  const int n = h.n;
  const Polynomial<Team> p(team);
  p.template read<IsComplex>(team, coeffs);
  p.compute_envelope(team);
  const auto log_scale = [&](int k) {
    return k == n ? p.exponent.get(n) : nearest_integer(p.envelope().get(k));
  };
  const V out_of_range = count_where(team, [&](int k) {
    const Complex<V> last = times_power_of_two(-quotient(p.mantissa.get(k), p.mantissa.get(n)),
                                               p.exponent.get(k) - log_scale(k + 1));
    const V below = times_power_of_two(splat<V>(1), log_scale(k) - log_scale(k + 1));
    h.set(k, n - 1, select(in_range, h(k, n - 1), h.as_number(last)));
    if (k > 0) h.set(k, k - 1, select(in_range, h(k, k - 1), h.as_number(as_complex(below))));
    return !in_range && (!is_finite(last) || !is_finite(below) || below < Lanes<V>::tiny);
  });
  return out_of_range == 0;
}

// The eigenvalues of a matrix whose diagonal blocks have order 1 or 2.
template <class Team, bool IsComplex>
PS_FN void solve_diagonal_blocks(const Team& team, const Matrix<Team, IsComplex>& h,
                                 const ComplexColumn<Team>& values) {
  using V = typename Team::V;
  team.each_item(0, team.n, [&](int k) { values.set(k, as_complex(h(k, k))); });
  team.each_item(1, team.n, [&](int k) {
    const Mask<V> coupled = largest_part(h(k, k - 1)) != 0;
    if (!any(coupled)) return;
    const EigenvaluePair<V> pair =
        solve_two_by_two(as_complex(h(k - 1, k - 1)), as_complex(h(k - 1, k)),
                         as_complex(h(k, k - 1)), as_complex(h(k, k)));
    values.set(k - 1, select(coupled, pair.large, values.get(k - 1)));
    values.set(k, select(coupled, pair.small, values.get(k)));
  });
}

// Runs the QR algorithm on a packed copy of a Hessenberg matrix, in faster memory, and brings back
// the diagonal blocks.
template <class Team, bool IsComplex>
PS_FN bool iterate_on_copy(const Matrix<Team, IsComplex>& h, typename Team::T* memory) {
  Team team = h.team;
  team.scratch = memory;
  const Matrix<Team, IsComplex, PackedStorage> packed(team);
  h.each_entry([&](int i, int j) {
    if (i <= j + 1) packed.set(i, j, h(i, j));
  });
  const bool unconverged = FrancisIteration(packed).run();
  team.each_item(0, h.n, [&](int i) {
    for (int j = larger(i - 1, 0); j <= i + 1; ++j) h.set(i, j, packed(i, j));
  });
  return unconverged;
}

template <bool IsComplex>
struct EigenvaluesTask {
  using TaskJob = EigenvaluesJob;
  static constexpr bool kRunsAlongRow = false;
  PS_FN static constexpr int columns(int n) {
    return Matrix<AcrossRows<double>, IsComplex>::columns(n) + kColumnsBesideMatrix;
  }

  template <class Team>
  PS_FN static void run(Team team, const EigenvaluesJob& job) {
    solve(team, job, [](const auto& h) { return FrancisIteration(h).run(); });
  }

  // For a warp, whose shared memory has room for a matrix in PackedStorage.
  template <class Team>
  PS_FN static void run_packed(Team team, typename Team::T* shared, const EigenvaluesJob& job) {
    solve(team, job, [&](const auto& h) { return iterate_on_copy(h, shared); });
  }

  template <class Team, class F>
  PS_FN static void solve(Team team, const EigenvaluesJob& job, F iterate) {
    using V = typename Team::V;
    using Number = typename Matrix<Team, IsComplex>::Number;
    const bool general = job.form == kGeneralMatrices;
    const Matrix<Team, IsComplex> h(team);
    Mask<V> usable = general ? read_matrix(job.matrices, h) : read_companion(job.matrices, h);
    if (!general && !all(usable)) usable = read_graded_companion(team, job.matrices, h, usable);
    if (!all(usable))
      h.each_entry([&](int i, int j) { h.set(i, j, select(usable, h(i, j), Number{})); });
    V status = usable ? splat<V>(kOk) : splat<V>(general ? kNonFinite : kOutOfRange);

    h.balance(/*is_companion=*/!general);
    const V scaling_exponent = h.scale_to(working_exponent<V>());
    if (general) h.reduce_to_hessenberg();
    const Mask<V> unconverged = iterate(h);
    status = unconverged ? splat<V>(kNoConvergence) : status;

    const ComplexColumn<Team> values(team);
    solve_diagonal_blocks(team, h, values);
    const V overflows = count_where(team, [&](int k) {
      values.set(k, times_power_of_two(values.get(k), -scaling_exponent));
      return !is_finite(values.get(k));
    });
    status = status == splat<V>(kOk) && overflows > 0 ? splat<V>(kOutOfRange) : status;
    sort_pairs(team, values.re, values.im);
    const Complex<V> nan{not_a_number<V>(), not_a_number<V>()};
    write_values(team, job.eigenvalues, every_row(team),
                 [&](int k) { return select(status == splat<V>(kOk), values.get(k), nan); });
    write_per_row(team, job.status, status, every_row(team));
  }
};

}  // namespace polyspec::PS_TARGET
