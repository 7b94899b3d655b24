// The residuals task: what evaluating p at each computed root says about that root.
// polyspec/accuracy/residuals.py is the definition.
#pragma once

#include "polynomial.hpp"

namespace polyspec::PS_TARGET {

// The terms of the series for the logarithms here, which give about nine digits.
constexpr int kWeightLogarithmTerms = 5;

// log2 of the product of |z - z_k| over the roots other than those at index j.
template <class Team, class V>
PS_FN V log_separation(const Team& team, const ComplexColumn<Team>& roots, int j, Complex<V> z) {
  const V half = splat<V>(0.5);
  // The product so far is sqrt(square) 2^exponent.
  V square = splat<V>(1);
  V exponent{};
  PS_UNROLL
  for (int k = 0; k < team.n; ++k) {
    const Complex<V> other = spread(team, roots.get(k));
    const Mask<V> overflows = !is_finite(z - other);
    const Mask<V> is_self = team.indices(j) == Real<V>(k);
    const Scaled<V> gap = decompose(select(overflows, z * half - other * half, z - other));
    square = is_self ? square : square * squared(gap.mantissa);
    const V carry = exponent_field(larger(square, splat<V>(1)));
    square = square * power_of_two(-carry);
    const V gap_exponent = overflows ? gap.exponent + 1 : gap.exponent;
    exponent = exponent + (is_self ? V{} : gap_exponent) + carry * half;
  }
  const V fraction =
      logarithm<kWeightLogarithmTerms>(larger(square, splat<V>(1))) * Real<V>(kLog2OfE / 2);
  return square == 0 ? -infinity<V>() : exponent + fraction;
}

template <bool IsComplex>
struct ResidualsTask {
  using TaskJob = ResidualsJob;
  static constexpr bool kRunsAlongRow = true;
  PS_FN static constexpr int columns(int) { return kResidualsColumns; }

  template <class Team>
  PS_FN static void run(Team team, const ResidualsJob& job) {
    using T = typename Team::T;
    using V = typename Team::V;
    const int n = team.n;
    const Polynomial<Team> p(team);
    const ComplexColumn<Team> roots(team);
    const auto residual = team.column();
    const auto condition = team.column();
    const auto log_weight = team.column();
    p.template read<IsComplex>(team, job.coeffs);
    read_points(team, job.roots, roots);
    team.each_vector(0, n, [&](int j) {
      const Complex<V> z = roots.load(j);
      const auto no_low_part = [](int, Complex<V>) { return Complex<V>{}; };
      const Evaluation<V> at = evaluate_accurately(team, p, z, no_low_part);
      residual.store(j, at.bound == 0 ? V{} : modulus(at.value) / at.bound);
      if (!job.condition) return;
      condition.store(j, at.bound / modulus(at.slope));
      const V log_bound =
          logarithm<kWeightLogarithmTerms>(larger(at.bound, splat<V>(1))) * T(kLog2OfE);
      const V log_monic_bound = (at.exponent - team.spread(p.log_moduli.get(n))) + log_bound;
      log_weight.store(j, log_monic_bound - log_separation(team, roots, j, z));
    });
    team.each_item(0, n, [&](int j) {
      team.write(job.residual, n, j, residual.get(j), every_row(team));
      if (!job.condition) return;
      team.write(job.condition, n, j, condition.get(j), every_row(team));
      team.write(job.log_weight, n, j, log_weight.get(j), every_row(team));
    });
  }
};

}  // namespace polyspec::PS_TARGET
