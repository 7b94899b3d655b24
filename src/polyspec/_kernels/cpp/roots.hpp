// The `aberth` and `auto` root finders. polyspec/rootfinding/stages.py is their definition, and
// describes the stages.
#pragma once

#include "aberth.hpp"
#include "mixed_precision.hpp"
#include "real_expansion.hpp"
#include "single_sweeps.hpp"
#include "sort.hpp"
#include "starts.hpp"
#include "two_by_two.hpp"

namespace polyspec::PS_TARGET {

template <class Team, bool IsComplex>
struct RootFinder {
  using T = typename Team::T;
  using V = typename Team::V;
  using S = typename Team::S;

  enum Stage {
    kQuadraticFormula,
    kPlainFromGivenStarts,
    kPlain,
    kCompensated,
    kFirstDithered,
    kLastDithered = kFirstDithered + kDitherAttempts - 1,
  };

  // The formulas of degrees 3 and 4 cancel where the envelope spans more bits than this. Empirical.
  static constexpr T kFormulaSpan = sizeof(T) == 8 ? 16 : 10;

  // The scratch: the columns of the members below, and those of Expansion, the largest temporary.
  static constexpr int kColumns = Polynomial<Team>::kColumns + Iterates<Team>::kColumns +
                                  ComplexColumn<Team>::kColumns + Expansion<Team>::kColumns;

  Team team;
  Polynomial<Team> p;
  Iterates<Team> iterates;
  ComplexColumn<Team> candidate;  // the roots that a stage puts forward
  S envelope_top;                 // the envelope's largest value
  S envelope_span;                // how far below that its smallest is

  PS_FN RootFinder(Team whole, const RootsJob& job)
      : team(whole), p(team), iterates(team), candidate(team) {
    p.template read<IsComplex>(team, job.coeffs);
    envelope_top = p.largest_log_modulus(team);
    envelope_span = envelope_top - smaller(p.log_moduli.get(0), p.log_moduli.get(team.n));
    p.compute_envelope(team);
  }

  // By how many bits the Newton polygon puts the roots outside the normal range.
  PS_FN S bits_out_of_range() const {
    const S farthest = larger(p.largest_root_exponent(team.n), p.smallest_root_negated_exponent());
    return farthest - Lanes<T>::max_exponent;
  }

  // Sets the starts, and returns the rows whose starts are good: within a step of the roots. Only
  // the shortcuts give such starts: the formulas of degrees 3 and 4, and sweeps in single
  // precision. Only `auto` uses them, because it measures the outcome.
  PS_FN Mask<S> choose_starts(bool use_shortcuts) const {
    Mask<S> good = no_row(team);
    if constexpr (!Team::kOneRow) {
      if (use_shortcuts && (team.n == 3 || team.n == 4))
        good = start_from_formula<IsComplex>(team, p, iterates.z) && envelope_span < kFormulaSpan;
    }
    if (all(good)) return good;
    start_from_polygon(team, p, !good, iterates.z);
    if constexpr (sizeof(T) == 8 && Lanes<V>::width > 1) {
      if (!use_shortcuts) return good;
      const SingleSweeps<Team, IsComplex> sweeps(team, iterates.error_estimate);
      const Mask<S> suited = !good && envelope_span < sweeps.kEnvelopeSpan;
      if (any(suited)) good = sweeps.improve(team, p, envelope_top, suited, iterates.z) || good;
    }
    return good;
  }

  // Copies the iterates to `candidate`. Real rows get real roots and exact conjugate pairs: a root
  // whose imaginary part is within its error estimate is real, and the lower half plane mirrors the
  // upper. `rest` is the team with only the scratch that is still free.
  PS_FN void make_candidate(const Team& rest) const {
    const int n = team.n;
    team.each_vector(0, n, [&](int j) {
      Complex<V> z = iterates.z.load(j);
      if constexpr (!IsComplex) {
        const V error = iterates.error_estimate.load(j) * magnitude(z.re);
        z.im = magnitude(z.im) <= error ? V{} : z.im;
      }
      candidate.store(j, z);
    });
    if (IsComplex) return;
    sort_pairs(rest, candidate.im, candidate.re);
    team.each_item(0, (n + 1) / 2, [&](int j) {
      const Complex<S> lower = candidate.get(j);
      const Complex<S> upper = candidate.get(n - 1 - j);
      const Mask<S> paired = lower.im < 0 && upper.im > 0;
      candidate.set(j, select(paired, conjugate(upper), as_complex(lower.re)));
      candidate.set(n - 1 - j, select(paired, upper, as_complex(upper.re)));
    });
  }

  // Returns the candidate's min-max backward error, and may reorder its roots. With `as_sorted`,
  // the error has the same bits as ErrorsTask would give for the sorted roots.
  PS_FN S minmax_error(bool as_sorted) const {
    if (as_sorted) sort_pairs(team, candidate.re, candidate.im);
    Mask<S> by_real_factors = no_row(team);
    S error{};
    if constexpr (!IsComplex && !Team::kOneRow) {
      if (!as_sorted && team.n <= RealExpansion<Team>::kHighestDegree) {
        by_real_factors = envelope_span < RealExpansion<Team>::kEnvelopeSpan;
        error =
            RealExpansion<Team>(team, p.mantissa.re.load(team.n), candidate).minmax_error(team, p);
        if (all(by_real_factors)) return error;
      }
    }
    Team rest = team;
    const Expansion<Team> expansion(rest, p, candidate);
    expansion.subtract(team, p);
    const auto envelope = [&](int k) { return p.envelope().load(k); };
    return by_real_factors ? error : expansion.largest_relative(team, envelope);
  }

  // Degrees 1 and 2, as the eigenvalues of the companion matrix.
  PS_FN void solve_by_formula() const {
    const int n = team.n;
    const auto last_column = [&](int k) {
      return times_power_of_two(-quotient(p.mantissa.get(k), p.mantissa.get(n)),
                                p.exponent.get(k) - p.exponent.get(n));
    };
    team.each_item(0, 1, [&](int) {
      EigenvaluePair<S> roots{last_column(0), {}};
      if (n == 2)
        roots = solve_two_by_two<S>({}, roots.large, as_complex(splat<S>(1)), last_column(1));
      candidate.set(0, roots.large);
      candidate.set(1, roots.small);
    });
  }

  // Iterates in working precision. Returns the rows that the rootwise test accepts, in which each
  // residual is near the noise level; none unless `rootwise`.
  PS_FN Mask<S> solve_plainly(const RootsJob& job, Mask<S> pending, bool from_given_starts,
                              bool rootwise, int max_sweeps) const {
    Team rest = team;
    const Mask<S> good_starts = choose_starts(!from_given_starts && !rootwise);
    const PlainEvaluator<Team, IsComplex> evaluator(rest, p, envelope_top, envelope_span,
                                                    good_starts);
    if (from_given_starts) {
      read_points(team, job.starts, candidate);
      iterates.take_starts(team, evaluator, [&](int j) { return candidate.load(j); });
    }
    iterates.set_moving(team, pending && evaluator.in_range);
    iterates.iterate(team, evaluator, max_sweeps, candidate);
    make_candidate(rest);
    if (!rootwise) return no_row(team);

    const S large_residuals = count_where(team, [&](int j) {
      constexpr int factor_squared = kRootwiseNoiseFactor * kRootwiseNoiseFactor;
      StepTerms<V> at[1];
      evaluator.evaluate(team, candidate, {candidate.load(j)}, at);
      return !(squared(at[0].value) <= factor_squared * at[0].noise_level * at[0].noise_level);
    });
    return evaluator.in_range && !iterates.any_moving(team) && large_residuals == 0;
  }

  // The compensated stage, or a dithered one. Each goes on from the iterates of the stage before.
  PS_FN void solve_compensated(Mask<S> pending, int stage) const {
    const int attempt = stage - kFirstDithered;
    const bool dithered = attempt >= 0;
    T dither = 0;
    if (dithered) {
      const int size = kFirstDitherSize << (kDitherGrowthBits * attempt);
      dither = smaller<int>(team.n, size) * Lanes<T>::eps;
    }
    // 1 exceeds the cap, so every root moves by the cap.
    iterates.perturb(team, /*at_least=*/dithered ? 1 : 0);
    iterates.set_moving(team, pending);
    const CompensatedEvaluator<Team> evaluator{p, dither, attempt};
    iterates.iterate(team, evaluator, dithered ? kDitheredSweeps : kCompensatedSweeps, candidate);
    make_candidate(team);
  }

  // Takes each row through the stages until one is accepted, writes its results, and returns the
  // rows that it solved. If stages are left, an unsolved row gets its iterates as its results.
  template <int LastStage = kLastDithered, int PlainSweeps = kPlainSweeps>
  PS_FN Mask<S> solve(const RootsJob& job) const {
    const bool accepts_rootwise = job.acceptance == kAcceptRootwise;
    T* backward_errors = static_cast<T*>(job.backward_error);
    const S excess_bits = bits_out_of_range();
    Mask<S> pending = excess_bits < Lanes<T>::fraction_bits + kUnsolvableRangeBits;
    Mask<S> solved = no_row(team);
    const int first = team.n <= 2 && !accepts_rootwise ? kQuadraticFormula : kPlainFromGivenStarts;
    for (int stage = first; stage <= LastStage && any(pending); ++stage) {
      if (stage == kPlainFromGivenStarts && !job.starts) continue;
      Mask<S> accepted = no_row(team);
      const bool rootwise = accepts_rootwise && stage <= kPlain;
      if (stage == kQuadraticFormula)
        solve_by_formula();
      else if (stage <= kPlain)
        accepted =
            solve_plainly(job, pending, stage == kPlainFromGivenStarts, rootwise, PlainSweeps);
      else if constexpr (LastStage > kPlain)
        solve_compensated(pending, stage);

      const bool as_sorted = job.acceptance == kAcceptSortedMinMax;
      const S error = rootwise ? not_a_number<S>() : minmax_error(as_sorted);
      accepted = pending && (accepted || error <= T(job.tolerance));
      if (!any(accepted)) continue;
      sort_pairs(team, candidate.re, candidate.im);
      write_values(team, job.roots, accepted, [&](int j) { return candidate.get(j); });
      write_per_row(team, backward_errors, error, accepted);
      pending = pending && !accepted;
      solved = solved || accepted;
    }

    const S failure =
        excess_bits > -kNearRangeEndBits ? splat<S>(kOutOfRange) : splat<S>(kNoConvergence);
    write_per_row(team, job.status, solved ? splat<S>(kOk) : failure, every_row(team));
    if (all(solved)) return solved;
    const S nan = not_a_number<S>();
    const Mask<S> goes_on = LastStage < kLastDithered ? pending : no_row(team);
    write_values(team, job.roots, !solved,
                 [&](int j) { return select(goes_on, iterates.z.get(j), Complex<S>{nan, nan}); });
    write_per_row(team, backward_errors, nan, !solved);
    return solved;
  }
};

template <bool IsComplex>
struct RootsTask {
  using TaskJob = RootsJob;
  static constexpr bool kRunsAlongRow = true;
  PS_FN static constexpr int columns(int) { return kRootsColumns; }
  static_assert(kRootsColumns == RootFinder<AcrossRows<double>, IsComplex>::kColumns);

  template <class Team>
  PS_FN static void run(Team team, const RootsJob& job) {
    RootFinder<Team, IsComplex>(team, job).solve(job);
  }

  // A GPU takes two launches. The first returns whether it solved a row, and the second gets those
  // that it did not. A row in registers has good starts, and no use for floats.
  template <class Team>
  static constexpr bool kMixesPrecision = Team::kGpuThreads && sizeof(typename Team::T) == 8;

  template <class Team>
  PS_FN static bool run_if_easy(Team team, const RootsJob& job) {
    using Finder = RootFinder<Team, IsComplex>;
    if constexpr (kMixesPrecision<Team>)
      return MixedPrecision<Team, IsComplex>(team, job).solve_if_easy(job);
    else
      return Finder(team, job).template solve<Finder::kPlain, kEasySweeps<Team>>(job);
  }

  template <class Team>
  PS_FN static void run_hard(Team team, const RootsJob& job) {
    if constexpr (kMixesPrecision<Team>) {
      // Compensated steps would make `aberth` more than the plain iteration.
      const bool resumes = job.acceptance != kAcceptRootwise;
      const bool solved = resumes && MixedPrecision<Team, IsComplex>(team, job).resume(job);
      team.barrier();
      if (solved) return;
    }
    run(team, job);
  }
};

}  // namespace polyspec::PS_TARGET
