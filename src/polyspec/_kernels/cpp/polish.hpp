// The polish task: Weierstrass's correction of each root, and the proof that it is then right to
// the last place. polyspec/rootfinding/exact/polish.py is the definition, and gives that proof.
#pragma once

#include "polynomial.hpp"
#include "sort.hpp"

namespace polyspec::PS_TARGET {

// The product of z - z_k over the other roots z_k of a row, and the distance to the nearest.
template <class V>
struct Distances {
  Complex<V> product = as_complex(splat<V>(1));
  V nearest = infinity<V>();
  V equal_roots{};

  PS_FN void include(Complex<V> difference) {
    const V one = splat<V>(1);
    const V distance = largest_part(difference);
    const Mask<V> is_self = distance == 0;
    equal_roots = equal_roots + (is_self ? one : V{});
    nearest = is_self ? nearest : smaller(distance, nearest);
    product = product * Complex<V>{is_self ? one : difference.re, difference.im};
  }

  // At most the least |z - z_k|; zero unless just one root equals z.
  PS_FN V gap() const { return equal_roots == 1 ? nearest : V{}; }
};

// The correction of z is 2^shift value / divisor.
template <class V>
struct CorrectionTerms {
  Complex<V> value;    // of p(z)
  V bound;             // of the sum of |a_k| |z|^k
  Complex<V> divisor;  // of a_n prod (z - z_k), and of size about 1
  V shift;
  V gap;
  Mask<V> in_range;  // whether the others are right
};

template <class Team, bool IsComplex>
struct Polisher {
  using V = typename Team::V;
  using S = typename Team::S;
  using Column = typename Team::Column;
  static constexpr double kEps = Lanes<double>::eps;
  static constexpr int kColumns =
      Polynomial<Team>::kColumns + 4 * ComplexColumn<Team>::kColumns + 2;

  // Without exponents, no underflow matters while the end coefficients, z and each product of
  // distances are above this. Nothing overflows below its reciprocal.
  static constexpr double kPlainFloor = 0x1p-500;

  // Beyond this degree, the products of the distances between roots on a circle leave that range.
  static constexpr int kLargestPlainDegree = 1024;

  // Stands for the error of a correction that has not been computed.
  static constexpr double kMissing = -1;

  Team team;
  ComplexColumn<Team> coeffs;
  Column moduli;
  ComplexColumn<Team> rounding;  // each true coefficient is its double times 1 + this
  ComplexColumn<Team> roots;
  Team for_sorting;  // may borrow the columns below
  ComplexColumn<Team> corrections;
  Column correction_errors;
  Polynomial<Team> scaled;  // read only if some row needs it
  bool is_rounded;

  PS_FN Polisher(Team whole, const PolishJob& job)
      : team(whole),
        coeffs(team),
        moduli(team.column()),
        rounding(team),
        roots(team),
        for_sorting(team),
        corrections(team),
        correction_errors(team.column()),
        scaled(team),
        is_rounded(job.rounding != nullptr) {
    const int width = team.n + 1;
    team.each_item(0, width, [&](int k) {
      const auto a = read_number<IsComplex>(team, job.coeffs, width, k);
      coeffs.set(k, as_complex(a));
      moduli.set(k, modulus(a));
      if (is_rounded)
        rounding.set(k, as_complex(read_number<IsComplex>(team, job.rounding, width, k)));
    });
    read_points(team, job.starts, roots);
  }

  PS_FN Complex<V> low_part(int k, Complex<V> a) const {
    return is_rounded ? a * spread(team, rounding.get(k)) : Complex<V>{};
  }

  // Nearly every row needs no exponents, and takes a third of the time without them.
  PS_FN CorrectionTerms<V> plain_terms(Complex<V> z) const {
    const int n = team.n;
    const Complex<V> leading = spread(team, coeffs.get(n));
    const V radius = square_root(squared(z));
    DoubleDouble<Complex<V>> value{leading, low_part(n, leading)};
    V bound = team.spread(moduli.get(n));
    V least = smaller(radius, smaller(bound, team.spread(moduli.get(0))));
    Distances<V> distances;
    PS_UNROLL
    for (int k = n - 1; k >= 0; --k) {
      const Complex<V> a = spread(team, coeffs.get(k));
      value = IsComplex ? multiply_add(value, z, {a}) : multiply_add(value, z, a.re);
      if (is_rounded) value.low = value.low + low_part(k, a);
      bound = fused(bound, radius, team.spread(moduli.get(k)));
      distances.include(z - spread(team, roots.get(k)));
      least = smaller(least, largest_part(distances.product));
    }
    const Complex<V> divisor = leading * distances.product;
    const V size = largest_part(divisor);
    const Mask<V> in_range =
        smaller(least, size) > kPlainFloor && bound + taxicab(divisor) < 1 / kPlainFloor;
    const V exponent = exponent_field(size);
    return {value.rounded(), bound,           divisor * power_of_two(-exponent),
            -exponent,       distances.gap(), in_range};
  }

  PS_FN CorrectionTerms<V> scaled_terms(Complex<V> z) const {
    const int n = team.n;
    const auto low_parts = [&](int k, Complex<V> a) { return low_part(k, a); };
    const Evaluation<V> at = evaluate_accurately(team, scaled, z, low_parts);
    Distances<V> distances;
    V shift = at.exponent - team.spread(scaled.exponent.get(n));
    PS_UNROLL
    for (int k = 0; k < n; ++k) {
      distances.include(z - spread(team, roots.get(k)));
      const V carry = exponent_field(largest_part(distances.product));
      distances.product = distances.product * power_of_two(-carry);
      shift = shift - carry;
    }
    const Complex<V> divisor = spread(team, scaled.mantissa.get(n)) * distances.product;
    return {at.value, at.bound, divisor, shift, distances.gap(), V{} == V{}};
  }

  PS_FN Mask<V> is_missing(int j) const { return correction_errors.load(j) == kMissing; }

  // Stores the missing corrections whose terms are in range, with bounds on their errors. Returns
  // their share of each row's crowding.
  template <class Terms>
  PS_FN S store_corrections(Terms terms_at) const {
    const int n = team.n;
    const double noise = kHornerErrorFactor * squared((n + 1) * kEps);
    V crowding{};
    team.each_vector(0, n, [&](int j) {
      const Mask<V> wanted = team.within(j, n) && is_missing(j);
      if (!any(wanted)) return;
      // A real row's lower half plane repeats the arithmetic of the upper, to mirror it exactly.
      const Complex<V> root = roots.load(j);
      const Complex<V> z{root.re, IsComplex ? root.im : magnitude(root.im)};
      const CorrectionTerms<V> at = terms_at(z);
      const Complex<V> inverse = conjugate(at.divisor) * (1 / squared(at.divisor));
      const Complex<V> w = times_power_of_two(at.value * inverse, at.shift);
      const V value_error = times_power_of_two(at.bound * noise * taxicab(inverse), at.shift);
      const V error = value_error + taxicab(w) * (kProductErrorFactor * n * kEps) + kUnderflowError;

      const Mask<V> found = wanted && at.in_range;
      const Complex<V> correction{w.re, root.im == z.im ? w.im : -w.im};
      corrections.store(j, select(found, correction, corrections.load(j)));
      correction_errors.store(j, found ? error : correction_errors.load(j));
      crowding = found ? crowding + (taxicab(w) + error) / at.gap : crowding;
    });
    return team.total(crowding);
  }

  // Stores every correction of the pending rows, and returns their crowding.
  PS_FN S compute_corrections(const PolishJob& job, Mask<S> pending) const {
    const V marker = team.spread(pending ? splat<S>(kMissing) : S{});
    team.each_vector(0, team.n, [&](int j) { correction_errors.store(j, marker); });
    S crowding{};
    if (team.n <= kLargestPlainDegree)
      crowding = store_corrections([&](Complex<V> z) { return plain_terms(z); });
    if (all(count_where(team, [&](int j) { return is_missing(j); }) == 0)) return crowding;
    scaled.template read<IsComplex>(team, job.coeffs);
    return crowding + store_corrections([&](Complex<V> z) { return scaled_terms(z); });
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
    Mask<S> pending = count_where(team, [&](int j) { return is_finite(roots.load(j)); }) == team.n;
    const S failure = pending ? splat<S>(kInaccurate) : splat<S>(kNoConvergence);
    Mask<S> certified = no_row(team);
    for (int sweep = 0; sweep < kPolishSweeps && any(pending); ++sweep) {
      const S crowding = compute_corrections(job, pending);
      const Mask<S> accepted = correct(crowding) && pending;
      sort_pairs(for_sorting, roots.re, roots.im);
      if (any(accepted)) write_values(team, job.roots, accepted, root);
      certified = certified || accepted;
      pending = pending && !accepted && crowding <= kLargestCrowding;
    }
    write_per_row(team, job.status, certified ? splat<S>(kOk) : failure, every_row(team));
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
