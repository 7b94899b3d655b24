// Better starts for the SIMD root finder, from a fixed number of sweeps in single precision.
// Each 64-bit lane holds two floats, so one instruction serves two roots. Nothing here affects
// accuracy: the sweeps in full precision that follow decide when a root is done.
#pragma once

#include "aberth.hpp"

namespace polyspec::PS_TARGET {

constexpr uint64 kLowWord = 0xffffffffull;
constexpr uint64 kBiasChange = uint64(1023 - 127) << 52;

// A double whose bits are x as a float, twice. Truncates, and flushes what could turn subnormal.
template <class V>
PS_FN V narrow(V x) {
  const Bits<V> bits = bit_cast<Bits<V>>(x), size = bit_cast<Bits<V>>(magnitude(x));
  const Bits<V> word = (size - kBiasChange) >> 29 | (bits ^ size) >> 32;
  return magnitude(x) > 0x1p-60 ? bit_cast<V>(word | word << 32) : V{};
}

template <class V>
PS_FN V widen(V twice) {
  const Bits<V> word = bit_cast<Bits<V>>(twice) & kLowWord;
  const V x = bit_cast<V>((((word & 0x7fffffff) << 29) + kBiasChange) | (word >> 31) << 63);
  return magnitude(x) > 0x1p-60 ? x : V{};
}

template <class Team, bool IsComplex>
struct CoarseSweeps {
  using V = typename Team::V;
  using S = typename Team::S;

  // Rows whose Newton polygon rises or falls by more bits than this keep their starts.
  static constexpr double kLevelRange = 36;

  ComplexColumn<Team> coefficient, z;

  PS_FN explicit CoarseSweeps(Team& team) : coefficient(team), z(team) {}

  PS_FN static Floats item(const Team& team, typename Team::Column column, int k) {
    return bit_cast<Floats>(team.spread(column.get(k)));
  }

  PS_FN static Floats load_pair(typename Team::Column column, int j) {
    const Bits<V> low = bit_cast<Bits<V>>(column.load(j));
    const Bits<V> high = bit_cast<Bits<V>>(column.load(j + Team::kIndicesPerVector));
    return bit_cast<Floats>((low & kLowWord) | (high & ~kLowWord));
  }

  PS_FN static void store_pair(typename Team::Column column, int j, Floats pair) {
    const Bits<V> bits = bit_cast<Bits<V>>(pair);
    column.store(j, bit_cast<V>((bits & kLowWord) | bits << 32));
    column.store(j + Team::kIndicesPerVector, bit_cast<V>((bits & ~kLowWord) | bits >> 32));
  }

  PS_FN void step(const Team& team, int j) const {
    const int n = team.n;
    const Complex<Floats> old{load_pair(z.re, j), load_pair(z.im, j)};
    const Floats norm = squared(old);
    const Complex<Floats> x = select(norm > 1, conjugate(old) * (1 / norm), old);
    const auto pick = [&](typename Team::Column column, int k) {
      return norm > 1 ? item(team, column, k) : item(team, column, n - k);
    };
    Complex<Floats> value{pick(coefficient.re, 0), pick(coefficient.im, 0)}, derivative, sum;
    for (int k = 1; k <= n; ++k) {
      const Floats a = pick(coefficient.re, k);
      derivative = fused(derivative, x, value);
      value = IsComplex ? fused(value, x, Complex<Floats>{a, pick(coefficient.im, k)})
                        : fused(value, x, a);
      sum = add_reciprocal(sum,
                           old - Complex<Floats>{item(team, z.re, k - 1), item(team, z.im, k - 1)});
    }
    Complex<Floats> slope = derivative * x;
    slope = select(norm > 1, value * splat<Floats>(n) - slope, slope);
    const Complex<Floats> divisor = fused(-value, old * sum, slope);
    Complex<Floats> next =
        fused(-(old * value * conjugate(divisor)), rough_reciprocal(squared(divisor)), old);
    // A real root's imaginary part would soon be subnormal, which is slow.
    next.im = fused(next.re, splat<Floats>(0x1p-30), next.im);
    const Floats length = taxicab(next);
    next = select(length > 0x1p-40f && length < 0x1p40f, next, old);
    store_pair(z.re, j, next.re), store_pair(z.im, j, next.im);
  }

  // `p` has its levels raised to the envelope, whose largest is `peak`.
  PS_FN void improve(const Team& team, const Polynomial<Team>& p, S peak,
                     const ComplexColumn<Team>& roots) const {
    const int n = team.n;
    const Mask<S> suits = peak - smaller(p.level.get(0), p.level.get(n)) < kLevelRange;
    if (!any(suits)) return;
    const Mask<V> rows = spread_mask(team, suits);
    const V top = team.spread(nearest_integer(peak) - kLevelRange / 2);
    team.each_vector(0, n + Team::kIndicesPerVector, [&](int k) {
      const Complex<V> a = times_power_of_two(p.mantissa.load(k), p.exponent.load(k) - top);
      const Complex<V> start = select(rows && team.indices(k) < n, roots.load(k), Complex<V>{});
      coefficient.store(k, select(rows, Complex<V>{narrow(a.re), narrow(a.im)}, Complex<V>{}));
      z.store(k, {narrow(start.re), narrow(start.im)});
    });
    for (int sweep = 0; sweep < (n < 8 ? 5 : 6); ++sweep)
      team.each_vector(0, (n + 1) / 2, [&](int position) { step(team, 2 * position); });
    team.each_vector(0, n, [&](int j) {
      roots.store(
          j, select(rows, Complex<V>{widen(z.re.load(j)), widen(z.im.load(j))}, roots.load(j)));
    });
  }
};

}  // namespace polyspec::PS_TARGET
