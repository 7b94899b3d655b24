// The realness task: the proof that a row has as many real roots as were computed.
// polyspec/rootfinding/realness.py is the definition, and gives that proof.
//
// It needs only bounds, so it works in single precision whatever it reads. A row with a root
// outside 2^-59 to 2^62 is left unproved.
#pragma once

#include "teams.hpp"

namespace polyspec::PS_TARGET {

// A float's bits, read as a fixed-point number, follow the chords of log2 between the powers of
// two. They are below it by less than this.
constexpr float kChordError = 0.087f;

// A whole number below 2^23 as a float.
template <class V>
PS_FN V as_float(Bits<V> whole) {
  constexpr float scale = integer_scale<float>();
  return bit_cast<V>(whole | bit_cast<uint32>(scale)) - scale;
}

// At least 2^x, to four digits, by the inverse of those chords. It is at most 2^100.
template <class V>
PS_FN V exp2_from_above(V x) {
  constexpr int dropped_bits = 31 - Lanes<V>::fraction_bits;
  constexpr float unit = 1 << (Lanes<V>::fraction_bits - dropped_bits);
  constexpr float offset = integer_scale<float>() + unit * Lanes<V>::max_exponent;
  const V fixed_point = fused(clamp(x, -100, 100), splat<V>(unit), splat<V>(offset));
  return bit_cast<V>(bit_cast<Bits<V>>(fixed_point) << dropped_bits & (~0u >> 1));
}

// A product of positive normal floats, of any size.
template <class V>
struct LongProduct {
  // The mantissa may double with each factor, so `carry` must be called after this many.
  static constexpr int kFactorsPerCarry = 120;

  V mantissa = splat<V>(1);
  Bits<V> exponent_fields{};  // of the factors since the last carry
  V exponent{};

  PS_FN static V mantissa_of(V x) {
    constexpr uint32 fraction = (1u << Lanes<V>::fraction_bits) - 1;
    return bit_cast<V>((bit_cast<Bits<V>>(x) & fraction) | bit_cast<uint32>(1.0f));
  }

  PS_FN void multiply(V factor) {
    exponent_fields += bit_cast<Bits<V>>(factor) >> Lanes<V>::fraction_bits;
    mantissa = mantissa * mantissa_of(factor);
  }

  PS_FN void carry(int factors) {
    exponent_fields += bit_cast<Bits<V>>(mantissa) >> Lanes<V>::fraction_bits;
    exponent += as_float<V>(exponent_fields) - float((factors + 1) * Lanes<V>::max_exponent);
    mantissa = mantissa_of(mantissa);
    exponent_fields = Bits<V>{};
  }

  // After a carry.
  PS_FN V log2_from_below() const { return exponent + (mantissa - 1); }
};

template <class Team>
struct RealnessProof {
  using V = typename Team::V;
  using S = typename Team::S;
  static constexpr float kEps = Lanes<float>::eps;

  // Rounding the roots changes a distance d from z by about e = eps |z| at most, and with
  // t = 1 / (4 n), (d - e)^2 >= (1 - t) (d^2 - e^2 / t). So each squared distance is lowered by
  // this times n e^2. The n factors of sqrt(1 - t) are above 7/8, which kRealnessCrowding allows.
  static constexpr float kRoundingFactor = 5;

  // From this degree, that would be more than the closest roots of a random polynomial are apart.
  // So t is 16 / n instead, and the factors of sqrt(1 - t) cost this many bits.
  static constexpr int kHighDegree = 4096;
  static constexpr float kHighDegreeRoundingFactor = kRoundingFactor / 64;
  static constexpr float kHighDegreeLoss = 12;

  // Squared distances are also lowered by the first of these, for whatever underflows, and must
  // then exceed it. Squared moduli must be below the second.
  static constexpr float kLeastSquare = 0x1p-120f;
  static constexpr float kLargestSquare = 0x1p124f;

  // In bits for each degree: covers the rounding of the product, and of n log2 |z|.
  static constexpr float kLogarithmError = 0x1p-15f;

  Team team;
  ComplexColumn<Team> roots;
  typename Team::Column log_sizes;   // at least log2 |a_k / a_n|
  typename Team::Column log_moduli;  // of the roots
  bool is_complex;
  S backward_error;
  Mask<S> leading_is_normal;

  PS_FN RealnessProof(Team whole, const RealnessJob& job)
      : team(whole),
        roots(team),
        log_sizes(team.column()),
        log_moduli(team.column()),
        is_complex(job.is_complex) {
    if (job.is_single)
      read<float>(job);
    else
      read<double>(job);
    team.each_vector(0, team.n, [&](int j) {
      const V square = squared(roots.load(j));
      const V fraction = log2_of_mantissa(LongProduct<V>::mantissa_of(square));
      log_moduli.store(j, (exponent_field(square) + fraction) * 0.5f);
    });
  }

  template <class Number>
  PS_FN void read(const RealnessJob& job) {
    const int n = team.n;
    const auto rounded = [&](const void* array, int64 width, int64 k) {
      return team.template read_as<Number>(array, width, k, [](Number x) { return float(x); });
    };
    backward_error = rounded(job.backward_error, 1, 0) + float(job.measurement_error);
    team.each_item(0, n, [&](int j) {
      roots.set(j, {rounded(job.roots, 2 * n, 2 * j), rounded(job.roots, 2 * n, 2 * j + 1)});
    });

    const auto log_size = [&](int k) {
      if (!is_complex) return biased_log<Number>(job.coeffs, n + 1, k);
      return larger(biased_log<Number>(job.coeffs, 2 * n + 2, 2 * k),
                    biased_log<Number>(job.coeffs, 2 * n + 2, 2 * k + 1));
    };
    const S leading = log_size(n);
    leading_is_normal = leading >= 1;
    // A modulus is at most half a bit above its larger part.
    const S offset = (is_complex ? kChordError + 0.5f : kChordError) - leading;
    team.each_item(0, n, [&](int k) { log_sizes.set(k, log_size(k) + offset); });
  }

  // log2 of an entry's size plus the exponent's bias, from its top bits. It is low by less than
  // kChordError. That of a subnormal number is in [0, 1), and may be high by any amount.
  template <class Number>
  PS_FN S biased_log(const void* array, int64 width, int64 k) const {
    constexpr int lower_bits = 8 * (sizeof(Number) - sizeof(float));
    const auto top_word = [](Number x) {
      return bit_cast<float>(uint32(bit_cast<Bits<Number>>(x) >> lower_bits));
    };
    const S word = magnitude(team.template read_as<Number>(array, width, k, top_word));
    constexpr int dropped_bits = 31 - Lanes<float>::fraction_bits;
    const S whole = as_float<S>(bit_cast<Bits<S>>(word) >> dropped_bits);
    return whole * (1.0f / (1 << (Lanes<Number>::fraction_bits - lower_bits - dropped_bits)));
  }

  // Bounds the share of root j in the crowding, over n times the backward error.
  PS_FN V share(int j) const {
    const int n = team.n;
    const Complex<V> z = roots.load(j);
    const V square = squared(z);
    const V log_modulus = log_moduli.load(j);
    const bool is_high_degree = n >= kHighDegree;
    const float rounding_factor = is_high_degree ? kHighDegreeRoundingFactor : kRoundingFactor;
    const V allowance =
        fused(square, splat<V>(rounding_factor * kEps * kEps * n), splat<V>(kLeastSquare));

    // In place of its distance from itself, the root has its modulus.
    const V own_index = team.indices(j);
    LongProduct<V> product;
    V squared_gap = square;
    V log_largest_term = log_modulus * float(n);
    V index{};
    PS_UNROLL
    for (int first = 0; first < n; first += product.kFactorsPerCarry) {
      const int end = smaller(first + product.kFactorsPerCarry, n);
      PS_UNROLL_HOT
      for (int k = first; k < end; ++k) {
        const Complex<V> d = z - spread(team, roots.get(k));
        const V lowered = fused(d.re, d.re, fused(d.im, d.im, -allowance));
        const V factor = index == own_index ? square : lowered;
        product.multiply(factor);
        squared_gap = smaller(factor, squared_gap);
        const V log_term = fused(index, log_modulus, team.spread(log_sizes.get(k)));
        log_largest_term = larger(log_term, log_largest_term);
        index = index + 1;
      }
      product.carry(end - first);
    }
    const V if_real = is_complex ? V{} : squared_gap;
    const V squared_clearance = z.im == 0 ? if_real : z.im * z.im;
    product.multiply(squared_clearance);
    product.carry(1);

    const float lost_bits = kLogarithmError * n + (is_high_degree ? kHighDegreeLoss : 0);
    const V log_numerator = log_largest_term + (log_modulus + lost_bits);
    const V bound =
        exp2_from_above(fused(product.log2_from_below(), splat<V>(-0.5), log_numerator));
    const Mask<V> in_range =
        square < kLargestSquare && smaller(squared_gap, squared_clearance) > kLeastSquare;
    return in_range ? bound : infinity<V>();
  }

  PS_FN void flag_unproved(const RealnessJob& job) const {
    const int n = team.n;
    V shares{};
    team.each_vector(0, n, [&](int j) { shares = team.within(j, n) ? shares + share(j) : shares; });
    const S crowding = team.total(shares) * backward_error * float(n);
    const Mask<S> proved = leading_is_normal && crowding <= float(kRealnessCrowding);
    const Mask<S> unproved = is_finite(backward_error) && !proved;
    if (any(unproved)) write_per_row(team, job.status, splat<S>(kAmbiguous), unproved);
  }
};

struct RealnessTask {
  using TaskJob = RealnessJob;
  static constexpr bool kRunsAlongRow = true;
  PS_FN static constexpr int columns(int) { return kRealnessColumns; }

  template <class Team>
  PS_FN static void run(Team team, const RealnessJob& job) {
    RealnessProof<Team>(team, job).flag_unproved(job);
  }
};

}  // namespace polyspec::PS_TARGET
