// How a GPU solves a row of doubles: it iterates in single precision, and takes only the last step
// and the check in double. This has no definition, since every row that it accepts is measured.
#pragma once

#include "scaled_row.hpp"

namespace polyspec::PS_TARGET {

// The thresholds here decide only which launch solves a row, and how soon.
template <class Team, bool IsComplex>
struct MixedPrecision {
  using Row = ScaledRow<Team, IsComplex>;
  using Singles = typename Row::Singles;

  // A row is hard if single precision may leave a root with more relative error than this.
  static constexpr float kLargestEasyError = 0x1p-14f;

  // Where double precision may leave more than this, p' is lost in rounding too, and only the
  // stages can solve the row.
  static constexpr double kLargestResumedError = 0.125;

  // The most steps in double precision that an easy row's root takes.
  static constexpr int kPolishingSteps = 3;

  // Call the square of a relative step, times the sum of |z / (z - z_k)|^2, its crowding. The step
  // leaves a relative error of about its crowding times the error of the neighbours, which are
  // floats. That error is taken as the step itself, but at least kFloatError.
  static constexpr float kFloatError = 0x1p-21f;
  static constexpr float kPolishedError = float(Lanes<double>::eps / 4);
  static constexpr float kLargestCrowding = 0x1p-10f;  // beyond which the row is hard

  // In a hard row, only roots that may be off by more than this many eps take compensated steps.
  static constexpr int kCompensatedError = 8;

  // A root is real if its imaginary part is within this many times its usual error.
  static constexpr int kRealMargin = 8;

  // The arrangement of a real row's roots: those in the lower half plane, the real ones, the rest.
  struct Arrangement {
    typename Singles::Column source;  // the index of the iterate that goes in each place
    int pairs;
    bool is_symmetric;
  };

  // The floats are q.rough, the iterates, and five more. The doubles are q's coefficients, the
  // roots, and four more: for an expansion, or for a hard row's iterates and moduli.
  static_assert(Polynomial<Singles>::kColumns + Iterates<Singles>::kColumns + 5 ==
                2 * Row::kSingleColumns);
  static_assert(Row::kSingleColumns + 2 * ComplexColumn<Team>::kColumns + 4 <= kRootsColumns);

  Row q;
  Team team;
  Singles singles;
  ComplexColumn<Team> roots;  // arranged

  PS_FN MixedPrecision(Team whole, const RootsJob& job)
      : q(whole, job.coeffs), team(q.team), singles(q.singles), roots(team) {}

  // The first launch. Returns whether it solved the row. If not, and floats can hold it, it leaves
  // its iterates in place of the results.
  PS_FN bool solve_if_easy(const RootsJob& job) const {
    if (!q.fits_floats()) return false;
    Singles rest = singles;
    const Iterates<Singles> rough(rest);
    iterate_in_single(rest, rough, job);
    if (finish_in_double(rest, rough, job)) return true;
    const double unit = normal_power_of_two(q.shift);
    write_values(team, job.roots, true, [&](int j) { return widen(rough.z.get(j)) * unit; });
    return false;
  }

  // The second launch goes on from there, with all n roots free, in plain and then in compensated
  // arithmetic. That resolves a cluster that rounding has made of a multiple root.
  PS_FN bool resume(const RootsJob& job) const {
    if (!q.fits_floats()) return false;
    const int n = team.n;
    Team rest = team;
    const Iterates<Team> iterates(rest);
    using Plain = PlainEvaluator<Team, IsComplex, Noise::kTypical>;
    using Compensated = PlainEvaluator<Team, IsComplex, Noise::kCompensated>;
    team.each_vector(0, n, [&](int j) { iterates.z.store(j, q.scaled_point(job.roots, j)); });
    iterates.perturb_starts(team);
    iterates.set_moving(team, true);
    iterates.iterate(team, Plain(rest, q.coefficients), kPlainSweeps, roots);

    if (iterates.largest_error(team) > kLargestResumedError) return false;

    const double small_error = kCompensatedError * Lanes<double>::eps;
    team.each_vector(0, n, [&](int j) {
      if (iterates.error_estimate.load(j) > small_error) iterates.error_estimate.store(j, kMoving);
    });
    iterates.iterate(team, Compensated(rest, q.coefficients), kCompensatedSweeps, roots);
    if (iterates.any_moving(team)) return false;

    const Arrangement arrangement = arrange(singles, iterates);
    if (!arrangement.is_symmetric) return false;
    team.each_vector(arrangement.pairs, n, [&](int place) {
      put(arrangement, place, iterates.z.get(source_of(arrangement, place)));
    });
    return q.accept(team, singles, roots, job);
  }

  PS_FN void iterate_in_single(Singles rest, const Iterates<Singles>& rough,
                               const RootsJob& job) const {
    const ComplexColumn<Singles> spare(rest);
    const PlainEvaluator<Singles, IsComplex, Noise::kTypical> evaluator(
        rest, q.rough, q.envelope_top, q.envelope_span, /*good_starts=*/true);
    start_from_polygon(rest, q.rough, every_row(rest), rough.z);
    if (job.starts) {
      // They are often sorted, which is the worst order for the check.
      const int64 stride = golden_stride(team.n);
      const auto given = [&](int j) {
        return narrow(q.scaled_point(job.starts, j * stride % team.n));
      };
      rough.take_starts(rest, evaluator, given);
    }
    rough.set_moving(rest, true);
    rough.iterate(rest, evaluator, kEasySweeps<Team>, spare);
  }

  // Returns whether the row was accepted.
  PS_FN bool finish_in_double(Singles rest, const Iterates<Singles>& rough,
                              const RootsJob& job) const {
    if (rough.any_moving(rest) || rough.largest_error(rest) > kLargestEasyError) return false;
    const Arrangement arrangement = arrange(rest, rough);
    if (!arrangement.is_symmetric) return false;
    if (!polish(rough, arrangement)) return false;
    return q.accept(team, rest, roots, job);
  }

  // Each group keeps the order of the starts, in which any run spreads around the circle.
  template <class AnyIterates>
  PS_FN Arrangement arrange(Singles rest, const AnyIterates& iterates) const {
    const auto source = rest.column();
    if (IsComplex) return {source, 0, true};
    const auto side = rest.column();
    rest.each_vector(0, rest.n, [&](int j) {
      const auto z = iterates.z.load(j);
      const auto error_bound = iterates.error_estimate.load(j) * kRealMargin;
      const bool is_real = magnitude(z.im) <= error_bound * magnitude(z.re);
      side.store(j, is_real ? 0 : z.im < 0 ? -1 : 1);
      source.store(j, float(j));
    });
    const float lower = count_where(rest, [&](int j) { return side.load(j) < 0; });
    const float upper = count_where(rest, [&](int j) { return side.load(j) > 0; });
    sort_pairs(rest, side, source);
    return {source, int(upper), lower == upper};
  }

  PS_FN static int source_of(const Arrangement& arrangement, int place) {
    return IsComplex ? place : int(arrangement.source.get(place));
  }

  // Stores a real root or one of the upper half plane, and with that its conjugate.
  PS_FN void put(const Arrangement& arrangement, int place, Complex<double> z) const {
    const int mirror = team.n - 1 - place;
    const bool has_conjugate = mirror < arrangement.pairs;
    roots.store(place, IsComplex || has_conjugate ? z : as_complex(z.re));
    if (has_conjugate) roots.store(mirror, conjugate(z));
  }

  // Takes each root to double precision, and returns whether all got there.
  PS_FN bool polish(const Iterates<Singles>& rough, const Arrangement& arrangement) const {
    constexpr float polished = 0;
    constexpr float crowded = 1;
    const auto state = rough.error_estimate;  // by place: one of those two, or kMoving
    team.each_vector(0, team.n, [&](int place) {
      state.store(place, place < arrangement.pairs ? polished : float(kMoving));
    });
    PS_UNROLL
    for (int step = 0; step < kPolishingSteps; ++step) {
      const auto is_moving = [&](int place) { return state.load(place) < 0; };
      team.each_where(is_moving, [&](int place) {
        const Complex<float> start = rough.z.get(source_of(arrangement, place));
        const Complex<double> z = step == 0 ? widen(start) : roots.load(place);
        const Neighbours neighbours = neighbours_of(start, rough.z);
        const Complex<double> relative_step = aberth_step(z, neighbours.repulsion);
        put(arrangement, place, fused(-z, relative_step, z));

        const float step_square = squared(narrow(relative_step));
        const float crowding = step_square * neighbours.closeness;
        const float error = crowding * larger(rough_square_root(step_square), kFloatError);
        if (error < kPolishedError) state.store(place, polished);
        if (!(crowding < kLargestCrowding)) state.store(place, crowded);
      });
    }
    return count_where(singles, [&](int place) { return state.load(place) != polished; }) == 0;
  }

  struct Neighbours {
    Complex<float> repulsion;  // the sum of z / (z - z_k) over the others
    float closeness;           // that of its squared moduli
  };

  PS_FN Neighbours neighbours_of(Complex<float> z, const ComplexColumn<Singles>& all_roots) const {
    Complex<float> sum{};
    float squares = 0;
    PS_UNROLL_HOT
    for (int k = 0; k < team.n; ++k) {
      const Complex<float> gap = z - all_roots.get(k);
      const Complex<float> reciprocal = conjugate(gap) * inverse_square(gap);
      sum = sum + reciprocal;
      squares = squares + squared(reciprocal);
    }
    return {z * sum, squared(z) * squares};
  }

  // Aberth's correction over z. Outside the unit disc it comes from the reversed polynomial.
  PS_FN Complex<double> aberth_step(Complex<double> z, Complex<float> repulsion) const {
    const int n = team.n;
    const double square = squared(z);
    const bool reversed = square > 1;
    const Complex<double> x = reversed ? conjugate(z) * (1 / square) : z;
    const int first = reversed ? 0 : n;
    const int direction = reversed ? 1 : -1;
    Complex<double> derivative = as_complex(q.coefficient(first));
    Complex<double> value =
        fused(x, q.coefficient(first), as_complex(q.coefficient(first + direction)));
    PS_UNROLL_HOT
    for (int k = 2; k <= n; ++k) {
      derivative = fused(derivative, x, value);
      value = fused(value, x, q.coefficient(first + k * direction));
    }
    // Reversed, z p'(z) is n times the value less the slope, on the value's scale.
    const Complex<double> slope = derivative * (reversed ? -x : x);
    const Complex<float> weight = as_complex(reversed ? float(n) : 0.f) - repulsion;
    const Complex<double> divisor = fused(value, widen(weight), slope);
    const double size = squared(divisor);
    const double estimate = rough_reciprocal(size);
    // A third-order step triples its bits.
    const double residual = fused(-size, estimate, 1.0);
    const double reciprocal = fused(estimate, fused(residual, residual, residual), estimate);
    return value * conjugate(divisor) * reciprocal;
  }
};

}  // namespace polyspec::PS_TARGET
