// The errors task: a_n prod (z - z_j), expanded in twice the working precision and compared with p.
// polyspec/accuracy/expansion.py is the definition.
#pragma once

#include "polynomial.hpp"

namespace polyspec::PS_TARGET {

// An increasing, nearly linear function of log x, read off the bits of x.
template <class V>
PS_FN V rough_logarithm(V x) {
  constexpr int shift = 8 * sizeof(Real<V>) - Lanes<V>::fraction_bits;
  return bit_cast<V>((bit_cast<Bits<V>>(x) >> shift) | bit_cast<Bits<Real<V>>>(Real<V>(1)));
}

// Reorders the roots so that those up to any point are an even sample of them all, which keeps
// the partial products from growing. Each next root is the one where the logarithmic potential of
// those taken lags most behind its share of the whole: a weighted Leja order. Any further
// columns are reordered with them. Borrows two columns.
template <class Team, class... Columns>
PS_FN void put_in_leja_order(Team team, const ComplexColumn<Team>& roots, Columns... carried) {
  using V = typename Team::V;
  using S = typename Team::S;
  const int n = team.n;
  const auto mean_log_distance = team.column();  // from each root to all the roots
  const auto lag = team.column();  // the sum, over those taken, of the excess over that mean
  const Real<V> resolution = Real<V>(kLejaResolution) / n;
  const auto log_distance = [&](Complex<V> z, Complex<S> source) {
    const V size = taxicab(z);
    const V distance = taxicab(z - spread(team, source)) + size * resolution;
    return rough_logarithm(distance) - rough_logarithm(size);
  };
  team.each_vector(0, n, [&](int j) {
    const Complex<V> z = roots.load(j);
    V sum{};
    for (int k = 0; k < n; ++k) sum = sum + log_distance(z, roots.get(k));
    mean_log_distance.store(j, sum / Real<V>(n));
    lag.store(j, V{});
  });
  for (int i = 1; i + 1 < n; ++i) {
    const Complex<S> taken = roots.get(i - 1);
    V best = -infinity<V>();
    V best_index = splat<V>(i);
    team.each_vector(i, n, [&](int j) {
      const V excess = log_distance(roots.load(j), taken) - mean_log_distance.load(j);
      const V updated = lag.load(j) + excess;
      lag.store(j, updated);
      const Mask<V> is_best = team.within(j, n) && updated >= best;  // ties go to the last
      best = is_best ? updated : best;
      best_index = is_best ? team.indices(j) : best_index;
    });
    const Mask<V> is_best_lane = best == team.spread(team.largest(best));
    const S next = team.largest(is_best_lane ? best_index : splat<V>(i));
    team.exchange({roots.re, roots.im, mean_log_distance, lag, carried...}, i, next);
  }
}

// Entry k is the coefficient of z^(n - k). Each has its own exponent, so none is out of range.
template <class Team>
struct Expansion {
  using V = typename Team::V;
  using S = typename Team::S;
  static constexpr int kColumns = 7;  // five of its own, and two for the Leja order

  static constexpr int kUnorderedDegree =
      sizeof(Real<V>) == 8 ? kUnorderedDegreeDouble : kUnorderedDegreeSingle;

  struct Entry {
    DoubleDouble<Complex<V>> mantissa;
    V exponent;
  };

  ComplexColumn<Team> high;
  ComplexColumn<Team> low;
  typename Team::Column exponent;

  PS_FN Entry load(int k) const { return {{high.load(k), low.load(k)}, exponent.load(k)}; }

  PS_FN void store(int k, Entry entry) const {
    high.store(k, entry.mantissa.high);
    low.store(k, entry.mantissa.low);
    exponent.store(k, entry.exponent);
  }

  // Leaves the roots in another order.
  PS_FN Expansion(Team& team, const Polynomial<Team>& p, const ComplexColumn<Team>& roots)
      : high(team), low(team), exponent(team.column()) {
    const int n = team.n;
    if (n > kUnorderedDegree) put_in_leja_order(team, roots);
    team.each_vector(0, n + 1, [&](int k) { store(k, {{}, splat<V>(kNoExponent)}); });
    team.each_item(0, 1, [&](int) {
      high.set(0, p.mantissa.get(n));
      exponent.set(0, p.exponent.get(n));
    });
    PS_UNROLL
    for (int degree = 1; degree <= n; ++degree) {
      multiply_by_factor(team, degree, decompose(spread(team, -roots.get(degree - 1))));
      if (degree % kStepsBetweenRescaling == 0) rescale(team, degree);
    }
  }

  // By z + constant, which gives a product of the given degree.
  PS_FN void multiply_by_factor(const Team& team, int degree, Scaled<V> constant) const {
    const auto new_entry = [&](int k) {
      const Entry before = load(k - 1);
      const Entry here = load(k);
      const V product_exponent = before.exponent + constant.exponent;
      const V common = larger(product_exponent, here.exponent);
      const Complex<V> factor = constant.mantissa * power_of_two(product_exponent - common);
      const DoubleDouble<Complex<V>> addend = here.mantissa * power_of_two(here.exponent - common);
      return Entry{multiply_add(before.mantissa, factor, addend), common};
    };
    team.each_vector_downward(1, degree + 1, new_entry,
                              [&](int k, Entry entry) { store(k, entry); });
  }

  PS_FN void rescale(const Team& team, int degree) const {
    team.each_vector(1, degree + 1, [&](int k) {
      const Entry entry = load(k);
      const DoubleDouble<Complex<V>> sum = two_sum(entry.mantissa.high, entry.mantissa.low);
      const V shift = exponent_of(largest_part(sum.high));
      store(k, {{times_power_of_two(sum.high, -shift), times_power_of_two(sum.low, -shift)},
                entry.exponent + shift});
    });
  }

  // Replaces each entry by its difference from p's coefficient, in ascending order.
  PS_FN void subtract(const Team& team, const Polynomial<Team>& p) const {
    const int n = team.n;
    team.each_item(0, (n + 1) / 2, [&](int k) {
      swap_entries(high.re, k, n - k);
      swap_entries(high.im, k, n - k);
      swap_entries(low.re, k, n - k);
      swap_entries(low.im, k, n - k);
      swap_entries(exponent, k, n - k);
    });
    team.each_vector(0, n, [&](int k) {
      const Entry entry = load(k);
      const V given_exponent = p.exponent.load(k);
      const V common = larger(entry.exponent, given_exponent);
      const DoubleDouble<Complex<V>> expanded =
          entry.mantissa * power_of_two(entry.exponent - common);
      const Complex<V> given = p.mantissa.load(k) * power_of_two(given_exponent - common);
      high.store(k, (expanded.high - given) + expanded.low);
      exponent.store(k, common);
    });
  }

  // After subtract: the largest |difference| / 2^log_scale(k). NaN counts as infinite.
  template <class F>
  PS_FN S largest_relative(const Team& team, F log_scale) const {
    return largest_over(team, 0, team.n, 0, [&](int k) {
      const Scaled<V> error = decompose(high.load(k));
      const V size = square_root(squared(error.mantissa));
      const V ratio = times_exp2(size, (exponent.load(k) + error.exponent) - log_scale(k));
      return is_finite(ratio) ? ratio : infinity<V>();
    });
  }
};

template <bool IsComplex>
struct ErrorsTask {
  using TaskJob = ErrorsJob;
  static constexpr bool kRunsAlongRow = true;
  PS_FN static constexpr int columns(int) { return kErrorsColumns; }

  template <class Team>
  PS_FN static void run(Team team, const ErrorsJob& job) {
    using T = typename Team::T;
    using V = typename Team::V;
    static_assert(kErrorsColumns == Polynomial<Team>::kColumns + ComplexColumn<Team>::kColumns +
                                        Expansion<Team>::kColumns);
    const Polynomial<Team> p(team);
    const ComplexColumn<Team> roots(team);
    p.template read<IsComplex>(team, job.coeffs);
    if (job.measure == kMinMaxError) p.compute_envelope(team);
    read_points(team, job.roots, roots);
    const Expansion<Team> expansion(team, p, roots);
    expansion.subtract(team, p);
    if (job.measure == kCoefficientErrors) {
      write_values(team, job.coefficient_errors, every_row(team), [&](int k) {
        return times_power_of_two(expansion.high.get(k), expansion.exponent.get(k));
      });
      return;
    }
    const V largest = team.spread(p.largest_log_modulus(team));
    const auto error = expansion.largest_relative(team, [&](int k) {
      // For the min-max error, the envelope has taken the place of log_moduli.
      const V log_scale = job.measure == kNormwiseError ? largest : p.log_moduli.load(k);
      if (job.measure != kComponentwiseError) return log_scale;
      return log_scale < T(kExponentFloor) ? infinity<V>() : log_scale;  // zeros do not count
    });
    write_per_row(team, job.backward_error, error, every_row(team));
  }
};

}  // namespace polyspec::PS_TARGET
