// The min-max backward error of real roots and conjugate pairs, at a quarter of the cost of
// expansion.hpp: the factors are real quadratics, and moderate sizes need no exponents.
#pragma once

#include "expansion.hpp"

namespace polyspec::PS_TARGET {

template <class Team>
struct RealExpansion {
  using T = typename Team::T;
  using V = typename Team::V;

  static constexpr int kHighestDegree = Expansion<Team>::kUnorderedDegree;

  // If the Newton polygon rises and falls by fewer bits, every partial product stays in range.
  static constexpr T kLevelRange = Lanes<T>::max_exponent - 3 * Lanes<T>::fraction_bits - 16;

  typename Team::Column high, low;  // entry k is the coefficient of z^(n - k)

  PS_FN Twofold<V> load(int k) const { return {high.load(k), low.load(k)}; }
  PS_FN void store(int k, Twofold<V> x) const { high.store(k, x.high), low.store(k, x.low); }

  // Roots j and n - 1 - j are both real, or are conjugates.
  PS_FN RealExpansion(Team team, const Polynomial<Team>& p, const ComplexColumn<Team>& roots)
      : high(team.column()), low(team.column()) {
    const int n = team.n;
    const V leading = p.mantissa.re.load(n);
    store(0, {leading, V{}});
    if (n % 2) store(1, two_product(leading, -roots.re.load(n / 2)));
    team.each_item(0, n / 2, [&](int j) {
      const Complex<V> first = roots.load(j), second = roots.load(n - 1 - j);
      multiply_by_factor(2 * j + n % 2, two_sum(-first.re, -second.re),
                         sum_of_products(first.re, second.re, first.im, first.im, V{}));
    });
  }

  // By z^2 + b z + c.
  PS_FN void multiply_by_factor(int degree, Twofold<V> b, Twofold<V> c) const {
    Twofold<V> one_before = load(0), two_before{};
    PS_UNROLL
    for (int k = 1; k <= degree + 2; ++k) {
      const Twofold<V> here = k <= degree ? load(k) : Twofold<V>{};
      const Twofold<V> sum =
          sum_of_products(b.high, one_before.high, c.high, two_before.high, here.high);
      const V rest = fused(b.low, one_before.high, fused(b.high, one_before.low, here.low));
      store(k, {sum.high,
                fused(c.low, two_before.high, fused(c.high, two_before.low, rest)) + sum.low});
      two_before = one_before, one_before = here;
    }
  }

  // `p` has its levels raised to the envelope. NaN counts as infinite.
  PS_FN V minmax_error(const Team& team, const Polynomial<Team>& p) const {
    const V unit = p.exponent.load(team.n);
    return largest_over(team, 0, team.n, 0, [&](int k) {
      const Twofold<V> ours = load(team.n - k);
      const V theirs = p.mantissa.re.load(k) * power_of_two(p.exponent.load(k) - unit);
      const V ratio =
          times_exp2(magnitude((ours.high - theirs) + ours.low), unit - p.level.load(k));
      return is_finite(ratio) ? ratio : infinity<V>();
    });
  }
};

}  // namespace polyspec::PS_TARGET
