// What a step of Aberth's iteration needs at a point: in plain arithmetic, and in compensated
// arithmetic of unlimited range. polyspec/rootfinding/aberth.py is the definition.
#pragma once

#include "polynomial.hpp"
#include "repulsion.hpp"

namespace polyspec::PS_TARGET {

// All but the last share an arbitrary scale.
template <class V>
struct StepTerms {
  Complex<V> value;      // p(z)
  Complex<V> slope;      // z p'(z)
  V noise_level;         // the |p(z)| at which to stop
  V bound;               // the sum of |a_k| |z|^k
  Complex<V> repulsion;  // z times the sum of 1 / (z - z_k)
};

// The |p(z)| at which a root stops.
enum class Noise {
  kBounded,      // a bound on the rounding error
  kTypical,      // its usual size, which takes a cluster further before a dearer arithmetic must
  kCompensated,  // the same, with the rounding errors of p(z) carried along, but not those of p'(z)
};

// Horner's rule, on the coefficients scaled to the middle of the range.
template <class Team, bool IsComplex, Noise Level = Noise::kBounded>
struct PlainEvaluator {
  using T = typename Team::T;
  using V = typename Team::V;
  using S = typename Team::S;
  using Column = typename Team::Column;

  // The sums for several points share a loop, so that they hide each other's latency.
  static constexpr int kPointsAtOnce = Lanes<V>::width > 1 ? 2 : 1;

  // Whether these doubles are a GPU's scaled row, whose terms need no scaling of their own.
  static constexpr bool kInFloatRange = Level != Noise::kBounded && sizeof(T) == 8;

  // Squares of root differences, and sums of coefficients, must stay in range.
  static constexpr T kRootExponent = Lanes<T>::max_exponent / 2 - Lanes<T>::fraction_bits;
  static constexpr T kCoefficientExponent =
      Lanes<T>::max_exponent - Lanes<T>::fraction_bits - kCoefficientMarginBits;

  // After a step of relative size r, a root is off by r^2 times the error in its repulsion. Among
  // close neighbours that error is the rough reciprocals'. So a root with a good start has
  // converged, with no further evaluation, once r^2 (1 + |repulsion|) is below this.
  // A hard row's neighbours may be far from converged, so its whole repulsion may be in error.
  static constexpr T kEarlyStop = kInFloatRange    ? Lanes<T>::eps / 4
                                  : sizeof(T) == 8 ? 0x1p-40
                                                   : 0x1p-22;

  ComplexColumn<Team> coefficients;
  Column moduli;     // of complex coefficients
  Mask<S> in_range;  // the rows that this arithmetic can solve
  V early_stop;      // kEarlyStop in the rows with good starts, and zero in the others

  // The envelope's largest value is `top`, and its smallest is `span` below that.
  PS_FN PlainEvaluator(Team& team, const Polynomial<Team>& p, S top, S span, Mask<S> good_starts)
      : coefficients(team), moduli(team.column()) {
    const int n = team.n;
    early_stop = team.spread(good_starts ? splat<S>(kEarlyStop) : S{});
    in_range = can_solve(p, n, span);
    const V centre = team.spread(nearest_integer(in_range ? top - span * T(0.5) : top));
    team.each_vector(0, n + 1, [&](int k) {
      const Complex<V> mantissa = p.mantissa.load(k);
      const V scale = power_of_two(p.exponent.load(k) - centre);
      coefficients.store(k, mantissa * scale);
      if (IsComplex) moduli.store(k, square_root(squared(mantissa)) * scale);
    });
  }

  // For coefficients that are in range already, and good starts. A real row gives only `re`.
  PS_FN PlainEvaluator(Team team, const ComplexColumn<Team>& scaled)
      : coefficients(scaled), moduli(team.column()), in_range(true), early_stop(kEarlyStop) {
    if (!IsComplex) return;
    team.each_vector(0, team.n + 1,
                     [&](int k) { moduli.store(k, square_root(squared(scaled.load(k)))); });
  }

  PS_FN static Mask<S> can_solve(const Polynomial<Team>& p, int n, S span) {
    return span < 2 * kCoefficientExponent && p.smallest_root_negated_exponent() < kRootExponent &&
           p.largest_root_exponent(n) < kRootExponent;
  }

  PS_FN Mask<V> can_evaluate_at(Complex<V> z) const {
    const V limit = power_of_two(splat<V>(kRootExponent + kIterateSlackBits));
    const V size = taxicab(z);
    // 1 / limit < size < limit, in one comparison.
    return larger(1 - size * limit, size - limit) < 0;
  }

  PS_FN Mask<V> stops_early(V step_square, const StepTerms<V>& at) const {
    const Mask<V> is_short = step_square * (taxicab(at.repulsion) + 1) < early_stop;
    if constexpr (Level != Noise::kCompensated) return is_short;
    // The slope may be off by eps times the bound, and the step by the same share of itself.
    return is_short && 4 * step_square * squared(at.bound) < squared(at.slope);
  }

  PS_FN static V noise_level(int n, V bound, Complex<V> slope) {
    constexpr T eps = Lanes<T>::eps;
    if constexpr (Level == Noise::kBounded) return bound * (kPlainNoiseFactor * n * eps);
    // The slope stands for the rounding of z, and in plain arithmetic for that of 1 / z too.
    if constexpr (Level == Noise::kTypical) return (bound + 2 * taxicab(slope)) * eps;
    return (bound * (kCompensatedNoiseFactor * n * eps) + taxicab(slope)) * eps;
  }

  // Outside the unit disc this evaluates the reversed polynomial at 1 / z, which cannot overflow.
  template <int Count>
  PS_FN void evaluate(const Team& team, const ComplexColumn<Team>& roots,
                      const Complex<V> (&z)[Count], StepTerms<V> (&terms)[Count]) const {
    const int n = team.n;
    V square[Count];      // |z|^2
    Complex<V> x[Count];  // z or 1 / z
    V radius[Count];      // |x|
    Complex<V> value[Count];
    [[maybe_unused]] Complex<V> compensation[Count];
    Complex<V> derivative[Count];
    V bound[Count];  // the sum of |a_k| |x|^k
    Complex<V> reciprocal_sum[Count];
    // The entry that step k of Horner's rule takes for point i.
    const auto entry = [&](int i, Column column, int k) {
      if constexpr (Team::kGpuThreads)
        return column.get((square[i] > 1 ? 0 : n) + (square[i] > 1 ? 1 : -1) * k);
      else
        return square[i] > 1 ? team.spread(column.get(k)) : team.spread(column.get(n - k));
    };
    PS_UNROLL_ALWAYS
    for (int i = 0; i < Count; ++i) {
      square[i] = squared(z[i]);
      const V inverse = 1 / square[i];
      x[i] = select(square[i] > 1, conjugate(z[i]) * inverse, z[i]);
      radius[i] = rough_square_root(smaller(inverse, square[i]));
      value[i] = {entry(i, coefficients.re, 0), IsComplex ? entry(i, coefficients.im, 0) : V{}};
      bound[i] = IsComplex ? entry(i, moduli, 0) : magnitude(value[i].re);
    }
    PS_UNROLL_HOT
    for (int k = 1; k <= n; ++k) {
      PS_UNROLL_ALWAYS
      for (int i = 0; i < Count; ++i) {
        const Complex<V> a{entry(i, coefficients.re, k),
                           IsComplex ? entry(i, coefficients.im, k) : V{}};
        derivative[i] = fused(derivative[i], x[i], value[i]);
        if constexpr (Level == Noise::kCompensated) {
          const DoubleDouble<Complex<V>> old{value[i], compensation[i]};
          const auto sum = IsComplex ? multiply_add(old, x[i], {a}) : multiply_add(old, x[i], a.re);
          value[i] = sum.high;
          compensation[i] = sum.low;
        } else {
          value[i] = IsComplex ? fused(value[i], x[i], a) : fused(value[i], x[i], a.re);
        }
        bound[i] = fused(bound[i], radius[i], IsComplex ? entry(i, moduli, k) : magnitude(a.re));
        if constexpr (kInFloatRange) continue;
        const Complex<V> gap = z[i] - spread(team, roots.get(k - 1));
        reciprocal_sum[i] = add_reciprocal(reciprocal_sum[i], gap);
      }
    }
    PS_UNROLL_ALWAYS
    for (int i = 0; i < Count; ++i) {
      if constexpr (Level == Noise::kCompensated) {
        // Where x stands for 1 / z, it is too large by this share of itself.
        const Complex<V> excess = multiply_add<V>({z[i]}, x[i], splat<V>(-1)).rounded();
        const Complex<V> change = select(square[i] > 1, derivative[i] * x[i] * excess, {});
        value[i] = value[i] + (compensation[i] - change);
      }
      const V scale = kInFloatRange ? splat<V>(1) : power_of_two(-exponent_field(bound[i]));
      const Complex<V> scaled = value[i] * scale;
      const Complex<V> slope = derivative[i] * x[i] * scale;
      terms[i].value = scaled;
      terms[i].slope = select(square[i] > 1, scaled * splat<V>(n) - slope, slope);
      terms[i].bound = bound[i] * scale;
      terms[i].noise_level = noise_level(n, terms[i].bound, terms[i].slope);
      if constexpr (kInFloatRange) reciprocal_sum[i] = mixed_reciprocal_sum(team, roots, z[i]);
      terms[i].repulsion = z[i] * reciprocal_sum[i];
    }
  }
};

// A fixed pseudo-random number in [-1, 1), from a multiplicative hash of its arguments.
template <class T>
PS_FN T dither_pattern(uint32 k, uint32 attempt) {
  uint32 hash = (k + 1) * 0x9e3779b9u + attempt * 0x7f4a7c15u;
  hash = (hash ^ (hash >> 16)) * 0x85ebca6bu;
  hash = (hash ^ (hash >> 13)) * 0xc2b2ae35u;
  const int signed_top_half = int(hash >> 16) - 0x8000;
  return T(signed_top_half) * T(0x1p-15);
}

// The compensated Horner rule, with coefficient k times 1 + dither * dither_pattern(k, attempt).
template <class Team>
struct CompensatedEvaluator {
  using T = typename Team::T;
  using V = typename Team::V;

  static constexpr int kPointsAtOnce = 1;

  Polynomial<Team> p;
  T dither;
  int attempt;

  PS_FN Mask<V> stops_early(V, const StepTerms<V>&) const { return V{} != 0; }

  PS_FN Mask<V> can_evaluate_at(Complex<V> z) const { return is_finite(z) && largest_part(z) > 0; }

  PS_FN void evaluate(const Team& team, const ComplexColumn<Team>& roots,
                      const Complex<V> (&points)[1], StepTerms<V> (&terms)[1]) const {
    constexpr T eps = Lanes<T>::eps;
    constexpr T largest_exponent = Lanes<T>::max_exponent - 1;
    const Complex<V> z = points[0];
    const auto dithered = [&](int k, Complex<V> a) {
      return a * splat<V>(dither * dither_pattern<T>(k, attempt));
    };
    const Evaluation<V> at = evaluate_accurately(team, p, z, dithered);

    // In units of |z|, a gap that would overflow is as good as any very large one.
    const V z_exponent = exponent_field(largest_part(z));
    const V unit = power_of_two(clamp(-z_exponent, -largest_exponent, largest_exponent));
    const T largest_gap = power_of_two(largest_exponent / 2 - kGapMarginBits);
    Complex<V> reciprocal_sum{};
    PS_UNROLL
    for (int k = 0; k < team.n; ++k) {
      const Complex<V> gap = z * unit - spread(team, roots.get(k)) * unit;
      const Complex<V> capped{clamp(gap.re, -largest_gap, largest_gap),
                              clamp(gap.im, -largest_gap, largest_gap)};
      reciprocal_sum = add_reciprocal(reciprocal_sum, capped);
    }

    // In units of eps, or the squares that a step takes would underflow in single precision.
    const V per_eps = splat<V>(1 / eps);
    terms[0].value = at.value * per_eps;
    terms[0].slope = at.slope * per_eps;
    terms[0].bound = at.bound * per_eps;
    terms[0].noise_level = taxicab(at.slope) + at.bound * (kCompensatedNoiseFactor * team.n * eps);
    terms[0].repulsion = z * unit * reciprocal_sum;
  }
};

}  // namespace polyspec::PS_TARGET
