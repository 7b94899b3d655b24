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

  // If the envelope spans fewer bits than this, every partial product stays in range, along with
  // its low part and that part's rounding error. The margin beyond those is empirical; see
  // test_the_check_of_real_rows_measures_the_true_error.
  static constexpr int kMarginBits = 16;
  static constexpr T kEnvelopeSpan =
      Lanes<T>::max_exponent - 3 * Lanes<T>::fraction_bits - kMarginBits;

  // z^2 + b z + c.
  struct Factor {
    DoubleDouble<V> b;
    DoubleDouble<V> c;

    // The coefficient of the product, from three consecutive ones of the other factor.
    PS_FN DoubleDouble<V> times(DoubleDouble<V> here, DoubleDouble<V> one_before,
                                DoubleDouble<V> two_before) const {
      const DoubleDouble<V> sum =
          sum_of_products(b.high, one_before.high, c.high, two_before.high, here.high);
      V low_terms = fused(b.high, one_before.low, here.low);
      low_terms = fused(b.low, one_before.high, low_terms);
      low_terms = fused(c.high, two_before.low, low_terms);
      low_terms = fused(c.low, two_before.high, low_terms);
      return {sum.high, low_terms + sum.low};
    }
  };

  struct DoubleColumn {
    typename Team::Column high;
    typename Team::Column low;

    PS_FN explicit DoubleColumn(Team& team) : high(team.column()), low(team.column()) {}
    PS_FN DoubleDouble<V> load(int k) const { return {high.load(k), low.load(k)}; }
    PS_FN void store(int k, DoubleDouble<V> x) const {
      high.store(k, x.high);
      low.store(k, x.low);
    }
  };

  DoubleColumn product;  // entry k is the coefficient of z^(n - k)

  PS_FN DoubleDouble<V> load(int k) const { return product.load(k); }

  // Roots j and n - 1 - j are both real, or are conjugates.
  PS_FN RealExpansion(Team team, V leading, const ComplexColumn<Team>& roots) : product(team) {
    const int n = team.n;
    const auto factor = [&](int j) {
      const Complex<V> first = roots.load(j);
      const Complex<V> second = roots.load(n - 1 - j);
      return Factor{two_sum(-first.re, -second.re),
                    sum_of_products(first.re, second.re, first.im, first.im, V{})};
    };
    team.each_item(0, 1, [&](int) {
      product.store(0, {leading, V{}});
      if (n % 2) product.store(1, two_product(leading, -roots.re.load(n / 2)));
    });
    if constexpr (Team::kOneRow)
      multiply_together(team, factor);
    else
      team.each_item(0, n / 2, [&](int j) { multiply_by_factor(2 * j + n % 2, factor(j)); });
  }

  // Multiplies a product of the given degree.
  PS_FN void multiply_by_factor(int degree, Factor factor) const {
    DoubleDouble<V> one_before = load(0);
    DoubleDouble<V> two_before{};
    PS_UNROLL
    for (int k = 1; k <= degree + 2; ++k) {
      const DoubleDouble<V> here = k <= degree ? load(k) : DoubleDouble<V>{};
      product.store(k, factor.times(here, one_before, two_before));
      two_before = one_before;
      one_before = here;
    }
  }

  // The same for all the factors, by GPU threads that share a row. Borrows two more columns.
  template <class F>
  PS_FN void multiply_together(Team team, F factor) const {
    const int n = team.n;
    const DoubleColumn factors(team);
    team.each_vector(0, n / 2, [&](int j) {
      const Factor found = factor(j);
      factors.store(2 * j, found.b);
      factors.store(2 * j + 1, found.c);
    });
    team.each_vector(1 + n % 2, n + 1, [&](int k) { product.store(k, {}); });
    PS_UNROLL
    for (int j = 0; j < n / 2; ++j) {
      const Factor next{factors.load(2 * j), factors.load(2 * j + 1)};
      const auto new_entry = [&](int k) {
        return next.times(load(k), load(k - 1), k > 1 ? load(k - 2) : DoubleDouble<V>{});
      };
      const int new_degree = 2 * j + n % 2 + 2;
      team.each_vector_downward(1, new_degree + 1, new_entry,
                                [&](int k, DoubleDouble<V> entry) { product.store(k, entry); });
    }
  }

  // NaN counts as infinite.
  PS_FN V minmax_error(const Team& team, const Polynomial<Team>& p) const {
    const V leading_exponent = p.exponent.load(team.n);
    return largest_over(team, 0, team.n, 0, [&](int k) {
      const DoubleDouble<V> expanded = load(team.n - k);
      const V given = p.mantissa.re.load(k) * power_of_two(p.exponent.load(k) - leading_exponent);
      const V error = magnitude((expanded.high - given) + expanded.low);
      const V ratio = times_exp2(error, leading_exponent - p.envelope().load(k));
      return is_finite(ratio) ? ratio : infinity<V>();
    });
  }
};

}  // namespace polyspec::PS_TARGET
