// Better starts for the SIMD root finder, from sweeps in single precision.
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
  using Pair = Complex<Floats>;

  // Floats suit the rows whose Newton polygon rises and falls by fewer bits than this.
  static constexpr double kLevelRange = 36;

  // Up to this degree few roots are large enough to overflow, and no polynomial is reversed.
  static constexpr int kUnreversedDegree = 10;

  // A root rests once n times the square of its relative step is below this, which leaves it about
  // as accurate as a float can be. The first few sweeps are far from that.
  static constexpr float kRestingStep = 0x1p-20f;
  static constexpr int kUnwatchedSweeps = 5, kSweeps = 12;

  ComplexColumn<Team> coefficient, z;
  typename Team::Column unrest;  // two to an entry; a root rests when this is not above zero

  PS_FN CoarseSweeps(Team team, typename Team::Column spare)
      : coefficient(team), z(team), unrest(spare) {}

  PS_FN Mask<Floats> moving_at(int j) const { return !(bit_cast<Floats>(unrest.load(j)) <= 0); }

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

  template <bool Reverses>
  PS_FN void step(const Team& team, int j, float resting) const {
    const int n = team.n;
    const Pair old{load_pair(z.re, j), load_pair(z.im, j)};
    const Floats norm = squared(old);
    const Pair x = Reverses ? select(norm > 1, conjugate(old) * (1 / norm), old) : old;
    const auto pick = [&](typename Team::Column column, int k) {
      if (!Reverses) return item(team, column, n - k);
      return norm > 1 ? item(team, column, k) : item(team, column, n - k);
    };
    const auto next_coefficient = [&](int k) {
      if constexpr (IsComplex)
        return Pair{pick(coefficient.re, k), pick(coefficient.im, k)};
      else
        return pick(coefficient.re, k);
    };
    const auto gap = [&](int k) { return old - Pair{item(team, z.re, k), item(team, z.im, k)}; };
    Pair slope = as_complex(next_coefficient(0));
    Pair value = fused(x, next_coefficient(0), as_complex(next_coefficient(1)));
    Pair sum = add_reciprocal({}, gap(0));
    for (int k = 2; k <= n; ++k) {
      slope = fused(slope, x, value);
      value = fused(value, x, next_coefficient(k));
      sum = add_reciprocal(sum, gap(k - 1));
    }
    if (Reverses) {
      slope = slope * x;
      slope = select(norm > 1, value * splat<Floats>(n) - slope, slope), value = value * old;
    }
    const Pair divisor = fused(-value, sum, slope), change = value * conjugate(divisor);
    const Floats size = squared(divisor), scale = rough_reciprocal(size);
    // A real root's imaginary part would soon be subnormal, which is slow.
    const Pair nudged{old.re, fused(old.re, splat<Floats>(0x1p-30), old.im)};
    const Pair next = fused(-change, scale, nudged);
    const Floats length = squared(next);
    const Mask<Floats> moving = moving_at(j);
    const Floats stride = squared(next - old) * (size * scale);  // NaN after an overflow
    unrest.store(j, bit_cast<V>(moving ? fused(norm, splat<Floats>(-resting), stride) : Floats{}));

    const Pair kept = select(moving && length > 0x1p-80f && length < 0x1p80f, next, old);
    store_pair(z.re, j, kept.re), store_pair(z.im, j, kept.im);
  }

  template <class F>
  PS_FN static void each_pair(const Team& team, F body) {
    team.each_vector(0, (team.n + 1) / 2, [&](int position) { body(2 * position); });
  }

  template <bool Reverses>
  PS_FN void iterate(const Team& team) const {
    const float resting = kRestingStep / team.n;
    bool moved = true;
    for (int sweep = 0; sweep < kSweeps && moved; ++sweep) {
      moved = false;
      each_pair(team, [&](int j) {
        if (sweep < kUnwatchedSweeps || any(moving_at(j)))
          step<Reverses>(team, j, resting), moved = true;
      });
    }
  }

  // `peak` is p's highest level. Returns the rows whose roots have all come to rest.
  PS_FN Mask<S> improve(const Team& team, const Polynomial<Team>& p, S peak, Mask<S> suits,
                        const ComplexColumn<Team>& roots) const {
    const int n = team.n;
    const Mask<V> rows = spread_mask(team, suits);
    const bool reverses = n > kUnreversedDegree;
    const V top = team.spread(nearest_integer(peak) - (reverses ? kLevelRange / 2 : -8));
    team.each_vector(0, n + Team::kIndicesPerVector, [&](int k) {
      const Complex<V> a = times_power_of_two(p.mantissa.load(k), p.exponent.load(k) - top);
      const Mask<V> present = rows && team.indices(k) < n;
      const Complex<V> start = select(present, roots.load(k), Complex<V>{});
      coefficient.re.store(k, rows ? narrow(a.re) : V{});
      if (IsComplex) coefficient.im.store(k, rows ? narrow(a.im) : V{});
      z.store(k, {narrow(start.re), narrow(start.im)});
      unrest.store(k, present ? narrow(splat<V>(1)) : V{});
    });
    each_pair(team, [&](int j) { unrest.store(j, bit_cast<V>(load_pair(unrest, j))); });
    reverses ? iterate<true>(team) : iterate<false>(team);
    V restless{};
    each_pair(team, [&](int j) { restless = Bits<V>(moving_at(j)) != 0 ? splat<V>(1) : restless; });
    team.each_vector(0, n, [&](int j) {
      roots.store(
          j, select(rows, Complex<V>{widen(z.re.load(j)), widen(z.im.load(j))}, roots.load(j)));
    });
    return suits && team.largest(restless) == 0;
  }
};

}  // namespace polyspec::PS_TARGET
