// Where Aberth's iteration starts. polyspec/rootfinding/stages.py is the definition.
#pragma once

#include "closed_forms.hpp"
#include "polynomial.hpp"

namespace polyspec::PS_TARGET {

// The golden angle, (sqrt(5) - 1) / 2 of a revolution, in two parts. The first times an index is
// exact, so that single precision keeps the fraction at high indices.
constexpr double kGoldenAngleHigh = 79.0 / 128;
constexpr double kGoldenAngleLow = 0.0008464887498949;

// The cosines and sines of the golden angle and of kFirstDirection.
constexpr double kGoldenCosine = -0.7373688780783197;
constexpr double kGoldenSine = -0.6754902942615238;
constexpr double kFirstCosine = 0.7730104533627370;
constexpr double kFirstSine = 0.6343932841636455;
static_assert(kFirstDirection == 7.0 / 64, "kFirstCosine and kFirstSine must follow it");

// The terms of the series for a direction, which give five digits.
constexpr int kDirectionTerms = 3;

// Steps of the golden angle, any run of which spreads evenly around the circle.
template <class V>
PS_FN Complex<V> golden_direction(V index) {
  using T = Real<V>;
  const V high = index * T(kGoldenAngleHigh);
  const V low = index * T(kGoldenAngleLow) + T(kFirstDirection);
  const V revolutions = (high - nearest_integer(high)) + low;
  const V fraction = revolutions - nearest_integer(revolutions - T(0.5));
  Complex<V> direction;
  cosine_and_sine<kDirectionTerms>(fraction, direction.re, direction.im);
  return direction;
}

// A step of about the golden angle among n places, which visits them all.
PS_FN int golden_stride(int n) {
  for (int stride = int(n * float(kGoldenAngleHigh));; ++stride) {
    int divisor = n;
    for (int rest = stride; rest != 0;) {  // Euclid's algorithm
      const int next = divisor % rest;
      divisor = rest;
      rest = next;
    }
    if (divisor == 1) return stride;
  }
}

// Calls body(j, direction). With one index a vector, each direction is a rotation of the last.
template <class Team, class F>
PS_FN void each_direction(const Team& team, F body) {
  using V = typename Team::V;
  const Complex<V> rotation{splat<V>(kGoldenCosine), splat<V>(kGoldenSine)};
  Complex<V> direction{splat<V>(kFirstCosine), splat<V>(kFirstSine)};
  team.each_vector(0, team.n, [&](int j) {
    body(j, Team::kOneRow ? golden_direction(team.indices(j)) : direction);
    direction = direction * rotation;
  });
}

// The slopes of the envelope give the moduli.
template <class Team>
PS_FN void start_from_polygon(const Team& team, const Polynomial<Team>& p,
                              Mask<typename Team::S> wanted, const ComplexColumn<Team>& z) {
  using V = typename Team::V;
  constexpr Real<V> limit = Lanes<V>::max_exponent - kStartMarginBits;
  const Mask<V> rows = spread_mask(team, wanted);
  each_direction(team, [&](int j, Complex<V> direction) {
    const V log_modulus = clamp(p.envelope().load(j) - p.envelope().load(j + 1), -limit, limit);
    const Complex<V> start = direction * times_exp2(splat<V>(1), log_modulus);
    z.store(j, select(rows, start, z.load(j)));
  });
}

// For degree 3 or 4. Returns the rows in which the formula has not broken down.
template <bool IsComplex, class Team>
PS_FN Mask<typename Team::V> start_from_formula(const Team& team, const Polynomial<Team>& p,
                                                const ComplexColumn<Team>& z) {
  using V = typename Team::V;
  using T = Real<V>;
  // The iteration cannot separate equal roots, or leave the real axis. So root j is rotated by
  // j + 1 times this angle, which is small enough for one step to undo.
  constexpr T kRotation = sizeof(T) == 8 ? T(0x1p-29) : T(0x1p-18);
  // A root that is NaN, or beyond this or its reciprocal, shows that the formula broke down.
  constexpr T kLargestRoot = T(0x1p30);

  const int n = team.n;
  const auto mantissa = [&](int k) {
    if constexpr (IsComplex)
      return p.mantissa.load(k);
    else
      return p.mantissa.re.load(k);
  };
  const auto scale = inverse(mantissa(n));
  const auto monic = [&](int k) {
    return times_power_of_two(mantissa(k), p.exponent.load(k) - p.exponent.load(n)) * scale;
  };
  Mask<V> usable = every_row(team);
  const auto start_at = [&](int j, Complex<V> root) {
    const T angle = kRotation * (j + 1);
    const V size = taxicab(root);
    usable = usable && size > 1 / kLargestRoot && size < kLargestRoot;
    z.store(j, fused(Complex<V>{-root.im, root.re}, splat<V>(angle), root));
  };
  if (n == 3) {
    Complex<V> roots[3];
    solve_cubic(monic(2), monic(1), monic(0), roots);
    start_at(0, roots[0]);
    start_at(1, roots[1]);
    start_at(2, roots[2]);
  } else {
    Complex<V> roots[4];
    solve_quartic(monic(3), monic(2), monic(1), monic(0), roots);
    start_at(0, roots[0]);
    start_at(1, roots[1]);
    start_at(2, roots[2]);
    start_at(3, roots[3]);
  }
  return usable;
}

}  // namespace polyspec::PS_TARGET
