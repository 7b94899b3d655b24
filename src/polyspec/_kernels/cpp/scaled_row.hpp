// A GPU's row of doubles, scaled by powers of two so that floats can hold it and no later step
// needs exponents. The scaling leaves the min-max backward error as it is.
//
// A workstation card takes up to 64 times as long over an FP64 instruction as over any other. So
// here and in mixed_precision.hpp, all that can be is done in integers and floats.
#pragma once

#include "aberth.hpp"
#include "real_expansion.hpp"
#include "sort.hpp"

namespace polyspec::PS_TARGET {

// The nearest normal power of two to 2^e.
PS_FN double normal_power_of_two(int e) {
  constexpr int bias = Lanes<double>::max_exponent;
  const int field = larger(1, smaller(e + bias, 2 * bias));
  return bit_cast<double>(uint64(field) << Lanes<double>::fraction_bits);
}

// floor(log2) of the larger part. Subnormal numbers all get that of the largest.
PS_FN float whole_exponent(Complex<double> a) {
  const uint64 bits = larger(bit_cast<uint64>(a.re) << 1, bit_cast<uint64>(a.im) << 1);
  const int field = int(bits >> (Lanes<double>::fraction_bits + 1));
  return bits == 0 ? float(kNoExponent) : float(field - Lanes<double>::max_exponent);
}

PS_FN float narrow(double x) { return float(x); }
PS_FN Complex<float> narrow(Complex<double> z) { return {float(z.re), float(z.im)}; }
PS_FN Complex<double> widen(Complex<float> z) { return {z.re, z.im}; }

// q(w) = p(2^shift w) times a power of two, whose end coefficients have about the same size.
template <class Team, bool IsComplex>
struct ScaledRow {
  using Singles = decltype(static_cast<Team*>(nullptr)->in_single(0));

  // The scratch that holds floats, at two of their columns to one.
  static constexpr int kSingleColumns = 6;

  // The largest coefficient gets this exponent, and the end ones must have at least its negative.
  static constexpr int kTopExponent = int(PlainEvaluator<Singles, IsComplex>::kCoefficientExponent);

  // Up to this, the roots that floats can hold stay normal doubles when the scaling is undone.
  static constexpr int kLargestShift = 900;

  // The low parts of an expansion are the errors that working precision would make, and its own
  // errors are at most about their square. It is trusted if they are below this, on the scale of
  // the envelope.
  static constexpr float kLargestLowPart = 0x1p-30f;

  Team team;
  Singles singles;
  ComplexColumn<Team> coefficients;
  Polynomial<Singles> rough;  // q in floats, with its envelope less kTopExponent
  int shift;
  float envelope_top;
  float envelope_span;

  PS_FN ScaledRow(Team whole, const void* coeffs)
      : team(whole), singles(team.in_single(kSingleColumns)), coefficients(team), rough(singles) {
    const int n = team.n;
    const auto given = [&](int k) { return read_number<IsComplex>(team, coeffs, n + 1, k); };
    const auto exponent = [&](int k) { return whole_exponent(as_complex(given(k))); };
    shift = int(nearest_integer((exponent(0) - exponent(n)) / n));
    const int top = int(largest_over(singles, 0, n + 1, kNoExponent,
                                     [&](int k) { return exponent(k) + k * shift; }));
    team.each_vector(0, n + 1, [&](int k) {
      const int e = k * shift + kTopExponent - top;
      const Complex<double> a =
          as_complex(given(k) * normal_power_of_two(e / 2) * normal_power_of_two(e - e / 2));
      coefficients.re.store(k, a.re);
      if (IsComplex) coefficients.im.store(k, a.im);
      rough.mantissa.store(k, narrow(a));
    });
    rough.template normalise<IsComplex>(singles);
    envelope_top = rough.largest_log_modulus(singles);
    envelope_span = envelope_top - smaller(rough.log_moduli.get(0), rough.log_moduli.get(n));
    // The envelope is a running sum, which loses least near zero.
    singles.each_vector(0, n + 1, [&](int k) {
      rough.log_moduli.store(k, rough.log_moduli.load(k) - kTopExponent);
    });
    rough.compute_envelope(singles);
  }

  PS_FN bool fits_floats() const {
    return envelope_span < envelope_top + kTopExponent && larger(shift, -shift) <= kLargestShift &&
           PlainEvaluator<Singles, IsComplex>::can_solve(rough, team.n, envelope_span);
  }

  PS_FN auto coefficient(int k) const {
    if constexpr (IsComplex)
      return coefficients.get(k);
    else
      return coefficients.re.get(k);
  }

  // Point j of this row, in an array of n a row, as a value of w.
  PS_FN Complex<double> scaled_point(const void* points, int64 j) const {
    return read_number<true>(team, points, team.n, j) * normal_power_of_two(-shift);
  }

  // The min-max backward error that an expansion shows, or infinity if it cannot be trusted.
  template <class AnyExpansion>
  PS_FN float error_of(const AnyExpansion& expansion) const {
    const int n = team.n;
    return largest_over(singles, 0, n, 0, [&](int k) {
      const float whole = nearest_integer(rough.envelope().load(k));
      const double coarse_scale = normal_power_of_two(-int(whole) - kTopExponent);
      const float fine_scale = times_exp2(1.f, whole - rough.envelope().load(k));
      const auto relative = [&](auto x) { return modulus(narrow(x * coarse_scale)) * fine_scale; };
      const auto expanded = expansion.load(n - k);
      const decltype(expanded.high) given{coefficient(k)};
      const float error = relative((expanded.high - given) + expanded.low);
      const bool trusted = is_finite(error) && relative(expanded.low) <= kLargestLowPart;
      return trusted ? error : infinity<float>();
    });
  }

  // For roots in the order of their starts, and arranged as RealExpansion needs if the row is real.
  // The two teams have only the scratch that is free.
  PS_FN float minmax_error(Team rest, Singles rest_of_singles,
                           const ComplexColumn<Team>& roots) const {
    const Complex<double> leading = as_complex(coefficient(team.n));
    float error;
    if constexpr (IsComplex)
      error = error_of(ComplexExpansion(rest, leading, [&](int j) { return roots.get(j); }));
    else
      error = error_of(RealExpansion<Team>(rest, leading.re, roots));
    if (!Team::kOneRow || is_finite(error)) return error;

    // At degrees in the hundreds, that order may not be good enough.
    const ComplexColumn<Singles> rough_roots(rest_of_singles);
    const auto order = rest_of_singles.column();
    team.each_vector(0, team.n, [&](int j) {
      rough_roots.store(j, narrow(roots.load(j)));
      order.store(j, float(j));
    });
    put_in_leja_order(rest_of_singles, rough_roots, order);
    const auto in_leja_order = [&](int j) { return roots.get(int(order.get(j))); };
    return error_of(ComplexExpansion(rest, leading, in_leja_order));
  }

  // Writes the results of a row if its roots pass the check, and returns whether they did.
  PS_FN bool accept(Team rest, Singles rest_of_singles, const ComplexColumn<Team>& roots,
                    const RootsJob& job) const {
    const double error = minmax_error(rest, rest_of_singles, roots);
    if (!(error <= job.tolerance)) return false;
    sort_pairs(rest, roots.re, roots.im);
    const double unit = normal_power_of_two(shift);
    write_values(team, job.roots, true, [&](int j) { return roots.get(j) * unit; });
    const double reported = job.acceptance == kAcceptRootwise ? not_a_number<double>() : error;
    write_per_row(team, static_cast<double*>(job.backward_error), reported, true);
    write_per_row(team, job.status, kOk, true);
    return true;
  }

  // As Expansion, with no exponents, and with the factors in the order given.
  struct ComplexExpansion {
    using Entry = DoubleDouble<Complex<double>>;

    ComplexColumn<Team> high;
    ComplexColumn<Team> low;

    PS_FN Entry load(int k) const { return {high.load(k), low.load(k)}; }

    template <class F>
    PS_FN ComplexExpansion(Team team, Complex<double> leading, F root) : high(team), low(team) {
      const auto store = [&](int k, Entry entry) {
        high.store(k, entry.high);
        low.store(k, entry.low);
      };
      team.each_vector(0, team.n + 1, [&](int k) { store(k, k == 0 ? Entry{leading} : Entry{}); });
      PS_UNROLL
      for (int degree = 1; degree <= team.n; ++degree) {
        const Complex<double> constant = -root(degree - 1);
        const auto new_entry = [&](int k) { return multiply_add(load(k - 1), constant, load(k)); };
        team.each_vector_downward(1, degree + 1, new_entry, store);
      }
    }
  };
};

}  // namespace polyspec::PS_TARGET
