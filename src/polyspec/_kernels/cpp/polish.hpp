// The polish task: Weierstrass's correction of each root, and the proof that it is then right to
// the last place. polyspec/rootfinding/exact/polish.py is the definition, and gives that proof.
#pragma once

#include "polynomial.hpp"
#include "sort.hpp"

namespace polyspec::PS_TARGET {

// What the other roots z_k of its row say of a root z.
template <class V>
struct Distances {
  Scaled<V> product;  // of z - z_k
  V gap;              // at most the least |z - z_k|; zero unless just one root equals z
};

template <class Team, class V>
PS_FN Distances<V> distances_from(const Team& team, const ComplexColumn<Team>& roots,
                                  Complex<V> z) {
  const V one = splat<V>(1);
  Complex<V> product = as_complex(one);
  V exponent{};
  V gap = infinity<V>();
  V equal_roots{};
  PS_UNROLL
  for (int k = 0; k < team.n; ++k) {
    const Complex<V> difference = z - spread(team, roots.get(k));
    const V distance = largest_part(difference);
    const Mask<V> is_self = distance == 0;
    equal_roots = equal_roots + (is_self ? one : V{});
    gap = smaller(gap, is_self ? gap : distance);
    product = product * Complex<V>{is_self ? one : difference.re, difference.im};
    const V carry = exponent_field(largest_part(product));
    product = product * power_of_two(-carry);
    exponent = exponent + carry;
  }
  return {{product, exponent}, equal_roots == 1 ? gap : V{}};
}

template <class Team, bool IsComplex>
struct Polisher {
  using V = typename Team::V;
  using S = typename Team::S;
  using Column = typename Team::Column;
  static constexpr double kEps = Lanes<double>::eps;
  static constexpr int kColumns =
      Polynomial<Team>::kColumns + 3 * ComplexColumn<Team>::kColumns + 1;

  Team team;
  Polynomial<Team> p;
  ComplexColumn<Team> rounding;  // each true coefficient is that of p times 1 + this
  ComplexColumn<Team> roots;
  Team for_sorting;  // may borrow the three columns below
  ComplexColumn<Team> corrections;
  Column correction_errors;

  PS_FN Polisher(Team whole, const PolishJob& job)
      : team(whole),
        p(team),
        rounding(team),
        roots(team),
        for_sorting(team),
        corrections(team),
        correction_errors(team.column()) {
    p.template read<IsComplex>(team, job.coeffs);
    read_points(team, job.starts, roots);
    if (!job.rounding) return;
    team.each_item(0, team.n + 1, [&](int k) {
      rounding.set(k, as_complex(read_number<IsComplex>(team, job.rounding, team.n + 1, k)));
    });
  }

  // Stores each root's correction and a bound on its error, and returns the row's crowding.
  PS_FN S compute_corrections(bool is_rounded) const {
    const int n = team.n;
    const double noise = kHornerErrorFactor * squared((n + 1) * kEps);
    const auto low_part = [&](int k, Complex<V> a) {
      return is_rounded ? a * spread(team, rounding.get(k)) : Complex<V>{};
    };
    V crowding{};
    team.each_vector(0, n, [&](int j) {
      // A real row's lower half plane repeats the arithmetic of the upper, to stay its mirror
      // image.
      const Complex<V> root = roots.load(j);
      const Complex<V> z{root.re, IsComplex ? root.im : magnitude(root.im)};
      const Evaluation<V> at = evaluate_accurately(team, p, z, low_part);
      const Distances<V> distances = distances_from(team, roots, z);

      const Complex<V> divisor = spread(team, p.mantissa.get(n)) * distances.product.mantissa;
      const Complex<V> inverse = conjugate(divisor) * (1 / squared(divisor));
      const V shift = at.exponent - team.spread(p.exponent.get(n)) - distances.product.exponent;
      const Complex<V> w = times_power_of_two(at.value * inverse, shift);
      const V value_error = times_power_of_two(at.bound * noise * taxicab(inverse), shift);
      const V error = value_error + taxicab(w) * (kProductErrorFactor * n * kEps) + kUnderflowError;

      corrections.store(j, select(root.im == z.im, w, conjugate(w)));
      correction_errors.store(j, error);
      crowding = team.within(j, n) ? crowding + (taxicab(w) + error) / distances.gap : crowding;
    });
    return team.total(crowding);
  }

  // Corrects the roots, and returns the rows in which they are then certified.
  PS_FN Mask<S> correct(S crowding) const {
    const S accurate_roots = count_where(team, [&](int j) {
      const Complex<V> w = corrections.load(j);
      const V w_error = correction_errors.load(j);
      const V error = w_error + 2 * team.spread(crowding) * (taxicab(w) + w_error);
      const Complex<V> z = roots.load(j) - w;
      roots.store(j,
                  {magnitude(z.re) <= error ? V{} : z.re, magnitude(z.im) <= error ? V{} : z.im});
      return is_finite(z) && error <= largest_part(z) * (kCertifiedError * kEps);
    });
    return crowding <= kLargestCrowding && accurate_roots == team.n;
  }

  PS_FN void solve(const PolishJob& job) const {
    const auto root = [&](int j) { return roots.get(j); };
    Mask<S> pending = every_row(team);
    Mask<S> certified = no_row(team);
    for (int sweep = 0; sweep < kPolishSweeps && any(pending); ++sweep) {
      const S crowding = compute_corrections(job.rounding != nullptr);
      const Mask<S> accepted = correct(crowding) && pending;
      sort_pairs(for_sorting, roots.re, roots.im);
      if (any(accepted)) write_values(team, job.roots, accepted, root);
      certified = certified || accepted;
      pending = pending && !accepted && crowding <= kLargestCrowding;
    }
    const S status = certified ? splat<S>(kOk) : splat<S>(kInaccurate);
    write_per_row(team, job.status, status, every_row(team));
    if (all(certified)) return;
    read_points(team, job.starts, roots);
    write_values(team, job.roots, !certified, root);
  }
};

template <bool IsComplex>
struct PolishTask {
  using TaskJob = PolishJob;
  static constexpr bool kRunsAlongRow = true;
  PS_FN static constexpr int columns(int) { return kPolishColumns; }
  static_assert(kPolishColumns == Polisher<AcrossRows<double>, IsComplex>::kColumns);

  template <class Team>
  PS_FN static void run(Team team, const PolishJob& job) {
    Polisher<Team, IsComplex>(team, job).solve(job);
  }
};

}  // namespace polyspec::PS_TARGET
