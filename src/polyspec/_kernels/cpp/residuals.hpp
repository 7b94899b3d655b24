// The rootwise scan: what evaluating p at each computed root says about that root.
#pragma once

#include "polynomial.hpp"

namespace polyspec::PS_TARGET {

// log2 of the product of |z - z_k| over the roots other than those at index j.
template <class Team, class V>
PS_FN V log_separation(const Team& team, const ComplexColumn<Team>& roots, int j, Complex<V> z) {
  const V half = splat<V>(0.5);
  V product = splat<V>(1), exponent{};
  PS_UNROLL
  for (int k = 0; k < team.n; ++k) {
    const Complex<V> other = spread(team, roots.get(k));
    const Mask<V> overflows = !is_finite(z - other), self = team.indices(j) == Real<V>(k);
    const Scaled<V> gap = decompose(select(overflows, z * half - other * half, z - other));
    product = self ? product : product * squared(gap.mantissa);
    const V excess = exponent_field(larger(product, splat<V>(1)));
    product = product * power_of_two(-excess);
    const V own = overflows ? gap.exponent + 1 : gap.exponent;
    exponent = exponent + (self ? V{} : own) + excess * half;
  }
  const V fraction = logarithm<5>(larger(product, splat<V>(1))) * Real<V>(0.7213475204444817);
  return product == 0 ? -infinity<V>() : exponent + fraction;
}

// input: coefficients. points: finite roots. With s = sum |a_k| |z|^k, `measures` gets n numbers
// each of |p(z)| / s, then s / |z p'(z)|, then log2(s / |a_n prod (z - z_k)|).
// The last needs option 1; with option 0 only the first is stored.
template <bool IsComplex>
struct ResidualsTask {
  static constexpr bool kRunsAlongRow = true;
  PS_FN static constexpr int columns(int) { return 9; }

  template <class Team>
  PS_FN static void run(Team team, const Job& job) {
    using T = typename Team::T;
    using V = typename Team::V;
    const int n = team.n;
    const Polynomial<Team> p(team);
    const ComplexColumn<Team> roots(team);
    const auto residual = team.column(), condition = team.column(), leverage = team.column();
    p.template read<IsComplex>(team, job);
    read_points(team, job, roots);
    team.each_vector(0, n, [&](int j) {
      const Complex<V> z = roots.load(j);
      const Evaluation<V> at = evaluate_accurately(team, p, z);
      residual.store(j, at.bound == 0 ? V{} : modulus(at.value) / at.bound);
      if (job.option == 0) return;
      condition.store(j, at.bound / modulus(at.slope));
      const V log_bound = logarithm<5>(larger(at.bound, splat<V>(1))) * T(1.4426950408889634);
      leverage.store(j, (at.exponent - team.spread(p.level.get(n))) + log_bound -
                            log_separation(team, roots, j, z));
    });
    T* measures = static_cast<T*>(job.measures);
    const int width = job.option == 0 ? n : 3 * n;
    team.each_item(0, n, [&](int j) {
      team.write(measures, width, j, residual.get(j), every_row(team));
      if (job.option == 0) return;
      team.write(measures, width, n + j, condition.get(j), every_row(team));
      team.write(measures, width, 2 * n + j, leverage.get(j), every_row(team));
    });
  }
};

}  // namespace polyspec::PS_TARGET
