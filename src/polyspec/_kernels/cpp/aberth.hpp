// Aberth's iteration, with either evaluator. polyspec/rootfinding/aberth.py is the definition.
#pragma once

#include "evaluators.hpp"
#include "starts.hpp"

namespace polyspec::PS_TARGET {

// The most sweeps of a GPU's first launch, where a slow row would hold up the others of its warp.
// Empirical.
template <class Team>
constexpr int kEasySweeps = Team::kOneRow ? kPlainSweeps : Team::kFixedOrder ? 8 : 16;

// The approximations to the roots.
template <class Team>
struct Iterates {
  using T = typename Team::T;
  using V = typename Team::V;
  using S = typename Team::S;
  static constexpr int kColumns = 3;

  ComplexColumn<Team> z;
  typename Team::Column error_estimate;  // relative; kMoving until the root has converged

  PS_FN explicit Iterates(Team& team) : z(team), error_estimate(team.column()) {}

  PS_FN void set_moving(const Team& team, Mask<S> rows) const {
    const V estimate = team.spread(rows ? splat<S>(kMoving) : S{});
    team.each_vector(0, team.n, [&](int j) { error_estimate.store(j, estimate); });
  }

  // Moves each root by its relative error estimate, raised to `at_least` and then capped. By itself
  // Aberth's iteration cannot separate equal roots, or leave the real axis.
  PS_FN void perturb(const Team& team, T at_least) const {
    const T cap = T(1) / (kPerturbationDivisor * team.n);
    each_direction(team, [&](int j, Complex<V> direction) {
      const Complex<V> old = z.load(j);
      const V amount = clamp(error_estimate.load(j), at_least, cap);
      z.store(j, fused(old, direction * amount, old));
    });
  }

  // For starts of unknown accuracy, by an amount that one step can undo.
  PS_FN void perturb_starts(const Team& team) const {
    const V amount = splat<V>(square_root(Lanes<T>::eps));
    team.each_vector(0, team.n, [&](int j) { error_estimate.store(j, amount); });
    perturb(team, /*at_least=*/0);
  }

  // Replaces the starts by given(j), where that is in range.
  template <class Evaluator, class F>
  PS_FN void take_starts(const Team& team, const Evaluator& evaluator, F given) const {
    team.each_vector(0, team.n, [&](int j) {
      const Complex<V> start = given(j);
      z.store(j, select(evaluator.can_evaluate_at(start), start, z.load(j)));
    });
    perturb_starts(team);
  }

  PS_FN Mask<S> any_moving(const Team& team) const {
    return count_where(team, [&](int j) { return error_estimate.load(j) < 0; }) > 0;
  }

  // Of the roots that have converged.
  PS_FN S largest_error(const Team& team) const {
    return largest_over(team, 0, team.n, 0, [&](int j) { return error_estimate.load(j); });
  }

  PS_FN Mask<V> moving_at(const Team& team, int j) const {
    return team.within(j, team.n) && error_estimate.load(j) < 0;
  }

  // Steps the moving roots among those at the given indices, and stores them all in `next`.
  template <class Evaluator, int Count>
  PS_FN void step(const Team& team, const Evaluator& evaluator, const int (&indices)[Count],
                  const ComplexColumn<Team>& next) const {
    Complex<V> points[Count];
    StepTerms<V> terms[Count];
    // Lanes past the end get a point on the unit circle: what they hold may be subnormal, which is
    // slow.
    const Complex<V> filler{splat<V>(0.6), splat<V>(0.8)};
    PS_UNROLL_ALWAYS
    for (int i = 0; i < Count; ++i)
      points[i] = select(team.within(indices[i], team.n), z.load(indices[i]), filler);
    evaluator.evaluate(team, z, points, terms);
    PS_UNROLL_ALWAYS
    for (int i = 0; i < Count; ++i) correct(evaluator, indices[i], points[i], terms[i], next);
  }

  // Applies Aberth's correction to root j if it is moving, and tests it for convergence.
  template <class Evaluator>
  PS_FN void correct(const Evaluator& evaluator, int j, Complex<V> old, StepTerms<V> at,
                     const ComplexColumn<Team>& next) const {
    const Complex<V> divisor = fused(-at.value, at.repulsion, at.slope);
    const Complex<V> relative_step = at.value * conjugate(divisor) * (1 / squared(divisor));
    const Complex<V> stepped = fused(-old, relative_step, old);
    const Complex<V> sidestep =
        old * Complex<V>{splat<V>(kSidestepReal), splat<V>(kSidestepImaginary)};
    const Mask<V> at_noise_level = squared(at.value) <= at.noise_level * at.noise_level;

    // A last step sharpens a good root, but a large one is noise.
    const Mask<V> small_step = squared(relative_step) <= Lanes<T>::eps / kLastStepDivisor;
    const Complex<V> if_converged = select(small_step, stepped, old);
    const Complex<V> if_unconverged = select(evaluator.can_evaluate_at(stepped), stepped, sidestep);
    const Complex<V> moved = select(at_noise_level, if_converged, if_unconverged);

    const V error =
        at.noise_level * rough_reciprocal(larger(largest_part(at.slope), at.noise_level));
    const V old_estimate = error_estimate.load(j);
    const Mask<V> stops_early = evaluator.stops_early(squared(relative_step), at);
    next.store(j, select(old_estimate < 0, moved, old));
    const V new_estimate = at_noise_level || stops_early ? error : old_estimate;
    error_estimate.store(j, old_estimate < 0 ? new_estimate : old_estimate);
  }

  // Which roots share a step depends on their indices alone, and never on the other rows.
  template <class Evaluator>
  PS_FN void sweep(const Team& team, const Evaluator& evaluator,
                   const ComplexColumn<Team>& next) const {
    if constexpr (Team::kGpuThreads) {
      team.each_where([&](int j) { return moving_at(team, j); },
                      [&](int j) { step(team, evaluator, {j}, next); });
    } else {
      constexpr int at_once = Evaluator::kPointsAtOnce;
      team.each_vector(0, (team.n + at_once - 1) / at_once, [&](int position) {
        int j = position * at_once;
        if constexpr (at_once == 2) {
          const int partner = j + Team::kIndicesPerVector;
          if (partner < team.n && any(moving_at(team, partner))) {
            if (any(moving_at(team, j))) return step(team, evaluator, {j, partner}, next);
            j = partner;
          }
        }
        if (any(moving_at(team, j))) step(team, evaluator, {j}, next);
      });
    }
  }

  // Gathers the moving roots at the front, so that they fill whole vectors.
  PS_FN void pack(const Team& team) const {
    int front = 0;
    for (int j = 0; j < team.n; ++j) {
      if (error_estimate.get(j) >= 0) continue;
      team.exchange({z.re, z.im, error_estimate}, j, front);
      ++front;
    }
  }

  // `spare` holds the new roots during a sweep, for teams whose members run side by side.
  template <class Evaluator>
  PS_FN void iterate(const Team& team, const Evaluator& evaluator, int max_sweeps,
                     const ComplexColumn<Team>& spare) const {
    if constexpr (!Team::kUpdatesInPlace)
      team.each_vector(0, team.n, [&](int j) { spare.store(j, z.load(j)); });
    for (int done = 0; done < max_sweeps && any(any_moving(team)); ++done) {
      if constexpr (Team::kPacksMovingRoots) pack(team);
      sweep(team, evaluator, Team::kUpdatesInPlace ? z : spare);
      if constexpr (!Team::kUpdatesInPlace)
        team.each_vector(0, team.n, [&](int j) { z.store(j, spare.load(j)); });
    }
  }
};

}  // namespace polyspec::PS_TARGET
