// The sum of 1 / (z - z_k) over the other roots, which keeps the iterates apart. It only steers a
// step, so rough reciprocals are enough.
#pragma once

#include "teams.hpp"

namespace polyspec::PS_TARGET {

// About 1 / |gap|^2, and finite for the zero gap between a root and itself.
template <class V>
PS_FN V inverse_square(Complex<V> gap) {
  return rough_reciprocal(fused(gap.re, gap.re, fused(gap.im, gap.im, splat<V>(Lanes<V>::tiny))));
}

// Adds 1 / gap to a sum, or nothing for a zero gap.
template <class V>
PS_FN Complex<V> add_reciprocal(Complex<V> sum, Complex<V> gap) {
  return fused(conjugate(gap), inverse_square(gap), sum);
}

// Converting between doubles and floats by their bits, in integer instructions.
constexpr uint64 kBiasChange = uint64(Lanes<double>::max_exponent - Lanes<float>::max_exponent)
                               << Lanes<double>::fraction_bits;
constexpr int kDroppedBits = Lanes<double>::fraction_bits - Lanes<float>::fraction_bits;

// Clamped to sizes whose squares a float can hold.
PS_FN float truncated(double x) {
  const uint64 bits = bit_cast<uint64>(x);
  const uint64 size = larger(smaller(bits << 1 >> 1, bit_cast<uint64>(0x1p60)), kBiasChange);
  return bit_cast<float>(uint32((size - kBiasChange) >> kDroppedBits) | uint32(bits >> 63) << 31);
}

// For a GPU thread, and roots that floats can hold. Only the near neighbours take FP64
// instructions.
template <class Team>
PS_FN Complex<double> mixed_reciprocal_sum(const Team& team, const ComplexColumn<Team>& roots,
                                           Complex<double> z) {
  // Floats give 14 bits of a gap that is at least this share of |z|.
  constexpr float kLeastGap = 0x1p-8f;
  const Complex<float> rough_z{truncated(z.re), truncated(z.im)};
  const float least_square = squared(rough_z * kLeastGap);
  const auto same_bits = [](double a, double b) {
    return bit_cast<uint64>(a) == bit_cast<uint64>(b);
  };
  Complex<float> of_far{};
  Complex<double> of_near{};
  // A mask holds the near ones, so that the threads of a warp take theirs in the same rounds.
  constexpr int mask_bits = 32;
  PS_UNROLL
  for (int first = 0; first < team.n; first += mask_bits) {
    uint32 near = 0;
    PS_UNROLL
    for (int k = first; k < smaller<int>(team.n, first + mask_bits); ++k) {
      const Complex<double> other = roots.get(k);
      const Complex<float> gap = rough_z - Complex<float>{truncated(other.re), truncated(other.im)};
      const bool is_far = squared(gap) > least_square;
      const bool is_z = same_bits(z.re, other.re) && same_bits(z.im, other.im);
      of_far = select(is_far, add_reciprocal(of_far, gap), of_far);
      near |= uint32(!is_far && !is_z) << (k - first);
    }
    each_set_bit(near, [&](int k) { of_near = add_reciprocal(of_near, z - roots.get(first + k)); });
  }
  return of_near + Complex<double>{of_far.re, of_far.im};
}

}  // namespace polyspec::PS_TARGET
