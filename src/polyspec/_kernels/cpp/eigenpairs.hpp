// Newton's method on one eigenvalue of a matrix polynomial, with its vectors and backward errors.
// A row of the job is one point. polyspec/matpoly/eigenproblem/newton.py is the definition, and
// gives the reasons.
#pragma once

#include "entries.hpp"

namespace polyspec::PS_TARGET {

// The value of a polynomial at one point, and inverse iteration on it.
template <class Team>
struct PolynomialAtPoint {
  using V = typename Team::V;
  using Number = Complex<V>;
  using Reals = Entries<Team, false>;
  using Numbers = Entries<Team, true>;
  static constexpr double kEps = Lanes<V>::eps;
  static constexpr double kUnderflow = 0x1p-509;  // above every number whose square underflows
  static constexpr double kLeastScale = 0x1p-255;

  // The right vector or the left one. The left one is held conjugated, as a null vector of P^T.
  struct Side {
    Numbers vector;
    Reals moduli;
    Reals units;  // of the caller's columns, or rows
    int across;   // the stride between the equations that the vector must meet
    int along;    // and that within one
  };

  struct Errors {
    V residual;  // of the unit vector, in the caller's units, over least_norm
    V entrywise;
    V length;        // of the vector, in the caller's units
    V terms;         // |y|^T |P| |x|
    Number product;  // y^H P x
  };

  int n;
  Numbers value, derivative, factors;
  Reals moduli;
  Numbers work;
  Reals pivot_rows;
  Side right, left;
  V log_determinant{};
  V least_norm{};  // a lower bound on s(z)

  PS_FN explicit PolynomialAtPoint(Team& team)
      : n(team.n),
        value(team, n),
        derivative(team, n),
        factors(team, n),
        moduli(team, n),
        work(team, 1),
        pivot_rows(team, 1),
        right{{team, 1}, {team, 1}, {team, 1}, n, 1},
        left{{team, 1}, {team, 1}, {team, 1}, 1, n} {}

  // Horner's rule. coefficient(k, entry) is the k-th from the top.
  template <class F>
  PS_FN void evaluate(Number v, int degree, F coefficient) {
    const V radius = modulus(v);
    for (int entry = 0; entry < n * n; ++entry) {
      const auto top = coefficient(0, entry);
      Number sum = as_complex(top);
      Number slope{};
      V size = modulus(top);
      for (int k = 1; k <= degree; ++k) {
        const auto a = coefficient(k, entry);
        slope = fused(slope, v, sum);
        sum = fused(sum, v, a);
        size = fused(size, radius, modulus(a));
      }
      value.set(entry, sum);
      derivative.set(entry, slope);
      moduli.set(entry, size);
    }
  }

  // Scales each equation of a side so that its largest term is about 1. `units` belongs to them.
  PS_FN void equilibrate(const Side& side, Reals units) {
    for (int i = 0; i < n; ++i) {
      V largest = splat<V>(kLeastScale);
      for (int j = 0; j < n; ++j)
        largest = larger(moduli[i * side.across + j * side.along], largest);
      const V exponent = exponent_field(largest);
      const V scale = power_of_two(-exponent);
      units.set(i, units[i] * power_of_two(exponent));
      log_determinant = log_determinant + exponent;
      for (int j = 0; j < n; ++j) {
        const int entry = i * side.across + j * side.along;
        value.set(entry, value[entry] * scale);
        derivative.set(entry, derivative[entry] * scale);
        moduli.set(entry, moduli[entry] * scale);
      }
    }
  }

  PS_FN void bound_norm() {
    V largest{};
    for (int j = 0; j < n; ++j) {
      V sum{};
      for (int i = 0; i < n; ++i)
        sum = sum + squared(moduli[i * n + j] * left.units[i] * right.units[j]);
      largest = larger(sum, largest);
    }
    least_norm = square_root(largest);
  }

  // P = L D U after partial pivoting, with unit triangles. The diagonal holds 1 / D.
  PS_FN void factorise() {
    for (int entry = 0; entry < n * n; ++entry) factors.set(entry, value[entry]);
    V mantissa = splat<V>(1);  // of the squared modulus of the determinant
    for (int k = 0; k < n; ++k) {
      pivot_rows.set(k, factors.pivot_row(n, n, k));
      factors.exchange_rows(n, n, k, pivot_rows[k]);

      const V largest = squared(factors[k * n + k]);
      const Number least_pivot = as_complex(splat<V>(kEps * kEps));
      const Number pivot = select(largest < squared(least_pivot), least_pivot, factors[k * n + k]);
      const Number inverse = conjugate(pivot) * (1 / squared(pivot));
      const V product = mantissa * squared(pivot);
      const V exponent = exponent_field(product);
      mantissa = product * power_of_two(-exponent);
      log_determinant = log_determinant + exponent * 0.5;

      factors.set(k * n + k, inverse);
      for (int i = k + 1; i < n; ++i) {
        const Number multiplier = factors[i * n + k] * inverse;
        factors.set(i * n + k, multiplier);
        for (int j = k + 1; j < n; ++j)
          factors.set(i * n + j, fused(-multiplier, factors[k * n + j], factors[i * n + j]));
      }
      for (int j = k + 1; j < n; ++j) factors.set(k * n + j, factors[k * n + j] * inverse);
    }
    log_determinant = log_determinant + log2_of_mantissa(mantissa) * 0.5;
  }

  // Overwrites `work` with the solution of P w = work, or of P^T w = work.
  PS_FN void solve(const Side& side, bool transposed) const {
    const auto eliminate = [&](int i, int begin, int end, Number sum) {
      for (int j = begin; j < end; ++j)
        sum = fused(-factors[i * side.across + j * side.along], work[j], sum);
      work.set(i, sum);
    };
    for (int k = 0; k < n && !transposed; ++k) work.exchange_rows(n, 1, k, pivot_rows[k]);
    for (int i = 1; i < n; ++i) eliminate(i, 0, i, work[i]);
    for (int i = n - 1; i >= 0; --i) eliminate(i, i + 1, n, work[i] * factors[i * n + i]);
    for (int k = n - 1; k >= 0 && transposed; --k) work.exchange_rows(n, 1, k, pivot_rows[k]);
  }

  // The sum of the moduli of the terms in equation i.
  PS_FN V terms_of(const Side& side, int i) const {
    V sum{};
    for (int j = 0; j < n; ++j)
      sum = fused(moduli[i * side.across + j * side.along], side.moduli[j], sum);
    return sum;
  }

  PS_FN Number product_with(Numbers matrix, const Side& side, int i) const {
    Number sum{};
    for (int j = 0; j < n; ++j)
      sum = fused(matrix[i * side.across + j * side.along], side.vector[j], sum);
    return sum;
  }

  // Puts in `work` the moduli of the terms of each equation, with the other side's phases.
  PS_FN void weigh(const Side& side, const Side& other, V floor) const {
    for (int i = 0; i < n; ++i) {
      const V size = (terms_of(side, i) + floor) / (taxicab(other.vector[i]) + kUnderflow);
      work.set(i, conjugate(other.vector[i]) * size);
    }
  }

  // Takes `work` for the side's vector, with a largest entry of about 1.
  PS_FN void adopt(const Side& side) const {
    V largest{};
    for (int i = 0; i < n; ++i) largest = larger(taxicab(work[i]), largest);
    const V scale = 1 / largest;
    for (int i = 0; i < n; ++i) {
      side.vector.set(i, work[i] * scale);
      side.moduli.set(i, square_root(squared(side.vector[i])));
    }
  }

  PS_FN void iterate(Mask<V> is_end) const {
    for (int i = 0; i < n; ++i) {
      const V start = 1 / splat<V>(i + kStartOffset);
      work.set(i, as_complex(start));
      left.moduli.set(i, start);
    }
    const V floor = is_end ? splat<V>(1) : splat<V>(kEps * kEps);
    PS_UNROLL
    for (int turn = 0; turn < 2 * kInverseIterations; ++turn) {
      const bool transposed = turn % 2 == 1;
      const Side side = transposed ? left : right;
      if (turn > 0) weigh(side, transposed ? right : left, floor);
      solve(side, transposed);
      adopt(side);
    }
  }

  PS_FN Errors measure(const Side& side, const Side& other) const {
    V largest{};
    for (int j = 0; j < n; ++j) largest = larger(side.moduli[j] / side.units[j], largest);
    const V scale = 1 / largest;
    const V residual_scale = scale / larger(least_norm, splat<V>(kUnderflow));

    Errors errors{};
    V squared_length{}, squared_residual{}, worst_ratio{}, most_residuals{}, least_terms{};
    for (int i = 0; i < n; ++i) {
      const Number r = product_with(value, side, i);
      const V residual = square_root(squared(r)) + kUnderflow;
      const V terms = terms_of(side, i);
      const V weight = other.moduli[i];
      squared_length = squared_length + squared(side.moduli[i] / side.units[i] * scale);
      squared_residual = squared_residual + squared(r * other.units[i] * residual_scale);
      worst_ratio = larger(residual / terms, worst_ratio);
      most_residuals = fused(weight + kRootEps, residual, most_residuals);
      least_terms = fused(larger(weight - kRootEps, V{}), terms, least_terms);
      errors.terms = fused(weight, terms, errors.terms);
      errors.product = fused(other.vector[i], r, errors.product);
    }
    errors.residual = square_root(squared_residual / squared_length);
    errors.entrywise = smaller(worst_ratio, most_residuals / least_terms);
    errors.length = largest * square_root(squared_length);
    return errors;
  }

  // y^H P' x.
  PS_FN Number slope() const {
    Number sum{};
    for (int i = 0; i < n; ++i)
      sum = fused(left.vector[i], product_with(derivative, right, i), sum);
    return sum;
  }
};

template <bool IsComplex>
struct EigenpairsTask {
  using TaskJob = EigenpairsJob;
  static constexpr bool kRunsAlongRow = false;
  PS_FN static constexpr int columns(int n) { return kEigenpairMatrices * n + kEigenpairVectors; }

  template <class Team>
  PS_FN static void run(Team team, const EigenpairsJob& job) {
    using V = typename Team::V;
    using Number = Complex<V>;
    constexpr int kParts = IsComplex ? 2 : 1;
    const int n = team.n;
    const int degree = int(job.degree);
    const Number one = as_complex(splat<V>(1));
    PolynomialAtPoint<Team> p(team);

    int64 polynomials[Lanes<V>::width];
    each_lane<V>(
        [&](int i) { polynomials[i] = job.polynomial[smaller(team.row + i, team.rows - 1)]; });
    const auto unit = [&](int k) {
      return from_lanes<V>([&](int i) { return job.units[polynomials[i] * 2 * n + k]; });
    };
    const auto rounded = [&](V x) {
      const V scaled = x * (job.eps / Lanes<V>::eps + 1);
      return scaled - (scaled - x);
    };

    Number z = read_number<true>(team, job.starts, 1, 0);
    const Mask<V> is_infinite = magnitude(z.re) == infinity<V>();
    const Mask<V> is_end = is_infinite || taxicab(z) == 0;
    z = select(is_end, z, Number{rounded(z.re), rounded(z.im)});

    // A lane that has stopped repeats its last evaluation, which gives the same bits.
    for (int64 step = 0;; ++step) {
      const Mask<V> reversed = squared(z) > 1;
      const Number v = select(is_end, Number{}, select(reversed, quotient(one, z), z));
      const V direction = reversed ? splat<V>(1) : splat<V>(-1);
      const double* tops[Lanes<V>::width];
      int64 strides[Lanes<V>::width];
      each_lane<V>([&](int i) {
        const bool ascends = lane(direction, i) > 0;
        const int64 top = polynomials[i] * (degree + 1) + (ascends ? 0 : degree);
        tops[i] = static_cast<const double*>(job.coeffs) + top * n * n * kParts;
        strides[i] = (ascends ? kParts : -kParts) * n * n;
      });
      p.evaluate(v, degree, [&](int k, int entry) {
        const auto part = [&](int index) {
          return from_lanes<V>([&](int i) { return tops[i][k * strides[i] + index]; });
        };
        if constexpr (IsComplex)
          return Number{part(2 * entry), part(2 * entry + 1)};
        else
          return part(entry);
      });
      for (int i = 0; i < n; ++i) {
        p.left.units.set(i, unit(i));
        p.right.units.set(i, unit(n + i));
      }
      p.log_determinant = V{};
      p.equilibrate(p.right, p.left.units);
      p.equilibrate(p.left, p.right.units);
      p.bound_norm();
      p.factorise();
      p.iterate(is_end);

      const auto right = p.measure(p.right, p.left);
      const auto left = p.measure(p.left, p.right);
      const auto worse = [](V a, V b) { return is_finite(a + b) ? larger(a, b) : infinity<V>(); };
      const V normwise = worse(right.residual, left.residual);
      const V entrywise = is_end ? V{} : worse(right.entrywise, left.entrywise);
      const V error =
          larger(normwise / job.normwise_tolerance, entrywise / job.entrywise_tolerance);
      const Number slope = p.slope();
      const Mask<V> moves = !is_end && error > kNewtonStoppingShare;
      if (step < job.steps && any(moves)) {
        const Number change = quotient(right.product, slope);
        const Number moved =
            select(reversed, fused(z, quotient(change, v - change), z), z - change);
        const Mask<V> is_usable = is_finite(moved) && taxicab(moved) != 0;
        z = select(moves && is_usable, Number{rounded(moved.re), rounded(moved.im)}, z);
        continue;
      }

      const V relative_slope = modulus(slope) * (is_end ? splat<V>(1) : modulus(v));
      const V radius = right.terms / relative_slope * (entrywise + job.eps);
      write_number(team, job.values, 1, 0, z);
      write_number(team, job.error, 1, 0, error);
      write_number(team, job.radius, 1, 0, is_end ? V{} : radius);
      write_number(team, job.log_determinant, 1, 0, p.log_determinant);
      if (!job.right) return;
      write_number(team, job.residual, 1, 0, normwise * p.least_norm);
      write_number(team, job.slope, 1, 0, relative_slope / right.length / left.length);
      for (int i = 0; i < n; ++i) {
        write_number(team, job.right, n, i,
                     p.right.vector[i] * (1 / (p.right.units[i] * right.length)));
        write_number(team, job.left, n, i,
                     conjugate(p.left.vector[i]) * (1 / (p.left.units[i] * left.length)));
      }
      return;
    }
  }
};

}  // namespace polyspec::PS_TARGET
