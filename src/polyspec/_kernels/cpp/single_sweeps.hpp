// Better starts for the SIMD root finder, from sweeps of Aberth's iteration in single precision.
// Each 64-bit lane holds two floats, so one instruction serves two roots. This has no definition:
// the sweeps in full precision that follow decide when a root has converged.
#pragma once

#include "evaluators.hpp"

namespace polyspec::PS_TARGET {

// Doubles and floats are converted by their bits, which stays within each 64-bit lane.
constexpr uint64 kLowWord = 0xffffffffull;

// Smaller numbers become zero, because their products could be subnormal floats, which are slow.
constexpr double kFlushBelow = 0x1p-60;

// A double whose bits are x as a float, twice. It truncates.
template <class V>
PS_FN V to_float_pair(V x) {
  const Bits<V> bits = bit_cast<Bits<V>>(x);
  const Bits<V> unsigned_bits = bit_cast<Bits<V>>(magnitude(x));
  const Bits<V> sign_bit = bits ^ unsigned_bits;
  const Bits<V> word = (unsigned_bits - kBiasChange) >> kDroppedBits | sign_bit >> 32;
  return magnitude(x) > kFlushBelow ? bit_cast<V>(word | word << 32) : V{};
}

template <class V>
PS_FN V from_float_pair(V pair) {
  const Bits<V> word = bit_cast<Bits<V>>(pair) & kLowWord;
  const Bits<V> unsigned_bits = ((word & 0x7fffffff) << kDroppedBits) + kBiasChange;
  const Bits<V> sign_bit = (word >> 31) << 63;
  const V x = bit_cast<V>(unsigned_bits | sign_bit);
  return magnitude(x) > kFlushBelow ? x : V{};
}

// The thresholds here are empirical, and decide only how good the starts are.
template <class Team, bool IsComplex>
struct SingleSweeps {
  using V = typename Team::V;
  using S = typename Team::S;
  using Column = typename Team::Column;
  using Pair = Complex<Floats>;  // two roots in each 64-bit lane

  // Floats suit the rows whose envelope spans fewer bits than this.
  static constexpr double kEnvelopeSpan = 36;

  // Up to this degree few roots are large enough to overflow, and no polynomial is reversed. The
  // largest coefficient is then scaled to this many bits below 1, as a margin for those that are.
  static constexpr int kUnreversedDegree = 10;
  static constexpr double kUnreversedMarginBits = 8;

  // A root has converged once n times the square of its relative step is below this, which leaves
  // it about as accurate as a float can be. The first few sweeps are far from that.
  static constexpr float kConvergedStep = 0x1p-20f;
  static constexpr int kUntestedSweeps = 5;
  static constexpr int kMostSweeps = 12;

  // Each step adds this times the real part to the imaginary part, which in a real root would
  // otherwise soon be subnormal, and slow.
  static constexpr double kOffAxis = 0x1p-30;

  // A step is refused unless it leaves |z|^2 between these.
  static constexpr float kLeastSquare = 0x1p-80f;
  static constexpr float kMostSquare = 0x1p80f;

  // Each entry holds its float twice.
  ComplexColumn<Team> coefficients;
  ComplexColumn<Team> z;
  // For a pair of roots in each entry: by how much the squared step missed the test of convergence.
  Column excess;

  PS_FN SingleSweeps(Team team, Column spare) : coefficients(team), z(team), excess(spare) {}

  PS_FN Mask<Floats> moving_at(int j) const { return !(bit_cast<Floats>(excess.load(j)) <= 0); }

  PS_FN static Floats item(const Team& team, Column column, int k) {
    return bit_cast<Floats>(team.spread(column.get(k)));
  }

  // The vector at index j and the next one, interleaved.
  PS_FN static Floats load_pair(Column column, int j) {
    const Bits<V> low = bit_cast<Bits<V>>(column.load(j));
    const Bits<V> high = bit_cast<Bits<V>>(column.load(j + Team::kIndicesPerVector));
    return bit_cast<Floats>((low & kLowWord) | (high & ~kLowWord));
  }

  PS_FN static void store_pair(Column column, int j, Floats pair) {
    const Bits<V> bits = bit_cast<Bits<V>>(pair);
    column.store(j, bit_cast<V>((bits & kLowWord) | bits << 32));
    column.store(j + Team::kIndicesPerVector, bit_cast<V>((bits & ~kLowWord) | bits >> 32));
  }

  // If `Reverses`, roots outside the unit disc use the reversed polynomial at 1 / z.
  template <bool Reverses>
  PS_FN void step(const Team& team, int j, float tolerance) const {
    const int n = team.n;
    const Pair old{load_pair(z.re, j), load_pair(z.im, j)};
    const Floats square = squared(old);
    const Pair x = Reverses ? select(square > 1, conjugate(old) * (1 / square), old) : old;
    const auto entry = [&](Column column, int k) {
      if (!Reverses) return item(team, column, n - k);
      return square > 1 ? item(team, column, k) : item(team, column, n - k);
    };
    // The one that step k of Horner's rule takes.
    const auto coefficient = [&](int k) {
      if constexpr (IsComplex)
        return Pair{entry(coefficients.re, k), entry(coefficients.im, k)};
      else
        return entry(coefficients.re, k);
    };
    const auto gap = [&](int k) { return old - Pair{item(team, z.re, k), item(team, z.im, k)}; };

    Pair derivative = as_complex(coefficient(0));
    Pair value = fused(x, coefficient(0), as_complex(coefficient(1)));
    Pair reciprocal_sum = add_reciprocal({}, gap(0));
    for (int k = 2; k <= n; ++k) {
      derivative = fused(derivative, x, value);
      value = fused(value, x, coefficient(k));
      reciprocal_sum = add_reciprocal(reciprocal_sum, gap(k - 1));
    }
    if (Reverses) {
      // Both gain a factor z, which leaves their ratio that of p and p' on either side.
      const Pair slope = derivative * x;
      derivative = select(square > 1, value * splat<Floats>(n) - slope, slope);
      value = value * old;
    }

    const Pair divisor = fused(-value, reciprocal_sum, derivative);
    const Pair numerator = value * conjugate(divisor);
    const Floats denominator = squared(divisor);
    const Floats reciprocal = rough_reciprocal(denominator);
    const Pair off_axis{old.re, fused(old.re, splat<Floats>(kOffAxis), old.im)};
    const Pair next = fused(-numerator, reciprocal, off_axis);
    const Floats next_square = squared(next);
    const Mask<Floats> moving = moving_at(j);
    // The second factor is about 1, but NaN after an overflow, which keeps the root moving.
    const Floats step_square = squared(next - old) * (denominator * reciprocal);
    const Floats new_excess = fused(square, splat<Floats>(-tolerance), step_square);
    excess.store(j, bit_cast<V>(moving ? new_excess : Floats{}));

    const Pair kept =
        select(moving && next_square > kLeastSquare && next_square < kMostSquare, next, old);
    store_pair(z.re, j, kept.re);
    store_pair(z.im, j, kept.im);
  }

  template <class F>
  PS_FN static void each_pair(const Team& team, F body) {
    team.each_vector(0, (team.n + 1) / 2, [&](int position) { body(2 * position); });
  }

  template <bool Reverses>
  PS_FN void iterate(const Team& team) const {
    const float tolerance = kConvergedStep / team.n;
    bool moved = true;
    for (int sweep = 0; sweep < kMostSweeps && moved; ++sweep) {
      moved = false;
      each_pair(team, [&](int j) {
        if (sweep < kUntestedSweeps || any(moving_at(j))) {
          step<Reverses>(team, j, tolerance);
          moved = true;
        }
      });
    }
  }

  // Improves the roots of the `suited` rows, and returns those rows in which all have converged.
  // `top` is the largest value of p's envelope.
  PS_FN Mask<S> improve(const Team& team, const Polynomial<Team>& p, S top, Mask<S> suited,
                        const ComplexColumn<Team>& roots) const {
    const int n = team.n;
    const Mask<V> rows = spread_mask(team, suited);
    const bool reverses = n > kUnreversedDegree;
    const double scaled_top = reverses ? kEnvelopeSpan / 2 : -kUnreversedMarginBits;
    const V shift = team.spread(nearest_integer(top) - scaled_top);
    team.each_vector(0, n + Team::kIndicesPerVector, [&](int k) {
      const Complex<V> a = times_power_of_two(p.mantissa.load(k), p.exponent.load(k) - shift);
      const Mask<V> is_root = rows && team.indices(k) < n;
      const Complex<V> start = select(is_root, roots.load(k), Complex<V>{});
      coefficients.re.store(k, rows ? to_float_pair(a.re) : V{});
      if (IsComplex) coefficients.im.store(k, rows ? to_float_pair(a.im) : V{});
      z.store(k, {to_float_pair(start.re), to_float_pair(start.im)});
      excess.store(k, is_root ? to_float_pair(splat<V>(1)) : V{});
    });
    each_pair(team, [&](int j) { excess.store(j, bit_cast<V>(load_pair(excess, j))); });

    if (reverses)
      iterate<true>(team);
    else
      iterate<false>(team);

    V still_moving{};
    each_pair(team, [&](int j) {
      still_moving = Bits<V>(moving_at(j)) != 0 ? splat<V>(1) : still_moving;
    });
    team.each_vector(0, n, [&](int j) {
      const Complex<V> improved{from_float_pair(z.re.load(j)), from_float_pair(z.im.load(j))};
      roots.store(j, select(rows, improved, roots.load(j)));
    });
    return suited && team.largest(still_moving) == 0;
  }
};

}  // namespace polyspec::PS_TARGET
