// A polynomial held as mantissas and exponents: its Newton polygon, and its accurate evaluation.
// The definitions are polyspec/_core/scaled_polynomial.py and polyspec/accuracy/residuals.py.
#pragma once

#include "double_double.hpp"
#include "teams.hpp"

namespace polyspec::PS_TARGET {

template <class Team>
struct Polynomial {
  using T = typename Team::T;
  using V = typename Team::V;
  using S = typename Team::S;
  using Column = typename Team::Column;
  static constexpr int kColumns = 4;

  ComplexColumn<Team> mantissa;
  Column exponent;
  Column log_moduli;  // log2 |a_k|, until compute_envelope overwrites it

  PS_FN explicit Polynomial(Team& team)
      : mantissa(team), exponent(team.column()), log_moduli(team.column()) {}

  template <bool IsComplex>
  PS_FN void read(const Team& team, const void* coeffs) const {
    team.each_item(0, team.n + 1, [&](int k) {
      mantissa.set(k, as_complex(read_number<IsComplex>(team, coeffs, team.n + 1, k)));
    });
    normalise<IsComplex>(team);
  }

  // Splits the coefficients that `mantissa` holds.
  template <bool IsComplex>
  PS_FN void normalise(const Team& team) const {
    team.each_vector(0, team.n + 1, [&](int k) {
      if constexpr (IsComplex) {
        const Scaled<V> a = decompose(mantissa.load(k));
        const V square = larger(squared(a.mantissa), splat<V>(1));
        const V whole = exponent_field(square);
        const V log_square = whole + log2_of_mantissa(square * power_of_two(-whole));
        mantissa.store(k, a.mantissa);
        exponent.store(k, a.exponent);
        log_moduli.store(k, a.exponent + log_square * T(0.5));
      } else {
        const V a = mantissa.re.load(k);
        const V a_exponent = exponent_of(magnitude(a));
        const V a_mantissa = times_power_of_two(a, -a_exponent);
        mantissa.re.store(k, a_mantissa);
        exponent.store(k, a_exponent);
        const V fraction = log2_of_mantissa(larger(magnitude(a_mantissa), splat<V>(1)));
        log_moduli.store(k, a_exponent + fraction);
      }
    });
  }

  PS_FN S largest_log_modulus(const Team& team) const {
    return largest_over(team, 0, team.n + 1, kNoExponent,
                        [&](int k) { return log_moduli.load(k); });
  }

  // Raises log_moduli to their upper concave envelope, by gift wrapping. Borrows one more column.
  PS_FN void compute_envelope(Team team) const {
    const Column reciprocal = team.column();
    team.each_vector(1, team.n + 1, [&](int k) { reciprocal.store(k, 1 / team.indices(k)); });
    S current = log_moduli.get(0);
    PS_UNROLL
    for (int k = 0; k + 1 < team.n; ++k) {
      const S slope = largest_over(team, k + 1, team.n + 1, kNoExponent, [&](int j) {
        return (log_moduli.load(j) - team.spread(current)) * reciprocal.load(j - k);
      });
      // The envelope starts at the first nonzero coefficient.
      current = current < T(kExponentFloor) ? log_moduli.get(k + 1) : current + slope;
      team.each_item(0, 1, [&](int) { log_moduli.set(k + 1, current); });
    }
  }

  // log2 of the Newton polygon's heights. This and the next two need compute_envelope first.
  PS_FN const Column& envelope() const { return log_moduli; }

  // The Newton polygon's estimates of log2 |z| for the largest root, and -log2 |z| for the least.
  PS_FN S largest_root_exponent(int n) const { return envelope().get(n - 1) - envelope().get(n); }
  PS_FN S smallest_root_negated_exponent() const { return envelope().get(1) - envelope().get(0); }
};

// p(z), z p'(z) and the sum of |a_k| |z|^k, each divided by 2^exponent.
template <class V>
struct Evaluation {
  Complex<V> value;
  Complex<V> slope;
  V bound;
  V exponent;
};

// Compensated Horner evaluation. The running sums share an exponent that follows their size, so
// no z and no coefficients are out of range. Coefficient k, scaled to a, is taken as
// a + low_part(k, a).
template <class Team, class V, class LowPart>
PS_FN Evaluation<V> evaluate_accurately(const Team& team, const Polynomial<Team>& p, Complex<V> z,
                                        LowPart low_part) {
  const Scaled<V> point = decompose(z);
  const V radius = square_root(squared(point.mantissa));
  DoubleDouble<Complex<V>> value{};
  DoubleDouble<Complex<V>> derivative{};
  V bound{};
  V exponent = splat<V>(kNoExponent);
  PS_UNROLL
  for (int k = team.n; k >= 0; --k) {
    const V product_exponent = exponent + point.exponent;
    const V a_exponent = team.spread(p.exponent.get(k));
    exponent = larger(product_exponent + exponent_field(larger(bound, splat<V>(1))), a_exponent);
    const V shrink = power_of_two(product_exponent - exponent);
    const Complex<V> factor = point.mantissa * shrink;
    const Complex<V> a = spread(team, p.mantissa.get(k)) * power_of_two(a_exponent - exponent);
    derivative = multiply_add(derivative, factor, value * shrink);
    value = multiply_add(value, factor, {a, low_part(k, a)});
    bound = fused(bound, radius * shrink, square_root(squared(a)));
  }
  return {value.rounded(), derivative.rounded() * point.mantissa, bound, exponent};
}

}  // namespace polyspec::PS_TARGET
