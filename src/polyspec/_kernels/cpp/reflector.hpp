// Householder reflectors of order 3.
#pragma once

#include "qr_teams.hpp"

namespace polyspec::PS_TARGET {

// The matrix I - weight v v^H, v = (1, second, third), that takes (x, y, z) to (image, 0, 0).
template <class V, class Number>
struct Reflector {
  Number second;
  Number third;
  Number image;
  V weight;
  Number weighted_second = second * weight;
  Number weighted_third = third * weight;
};

// For any finite numbers. It is exactly the identity where y and z are zero.
template <class V, class Number>
PS_FN Reflector<V, Number> scaled_reflector(Number x, Number y, Number z) {
  const V tail = larger(largest_part(y), largest_part(z));
  const V exponent = exponent_field(larger(largest_part(x), tail));
  const V unit = power_of_two(-exponent);  // so that no square is out of range
  const V norm = square_root(squared(x * unit) + (squared(y * unit) + squared(z * unit)));
  const V pivot = modulus(x * unit) + norm;
  const Number direction = phase(x);
  const Mask<V> is_identity = tail < Lanes<V>::tiny;
  const Number scale = conjugate(direction) * (is_identity ? V{} : 1 / pivot);
  const Number image = select(is_identity, x, -direction * (norm * power_of_two(exponent)));
  return {y * unit * scale, z * unit * scale, image, is_identity ? V{} : pivot / norm};
}

#ifdef __CUDACC__
// Most GPUs are slow at double precision, even at comparing. So these compare sizes as integers,
// and leave out the scaling where it would change no rounding.

// The top 32 bits of |x|, which grow with it.
template <class T>
PS_FN int size_key(T x) {
  return int(bit_cast<Bits<T>>(x) >> (8 * sizeof(T) - 32)) & 0x7fffffff;
}

template <class T>
PS_FN int size_key(Complex<T> z) {
  return larger(size_key(z.re), size_key(z.im));
}

// Whether the squares of x, and of the larger of y and z, are in range to their last bits.
template <class T, class Number>
PS_FN bool needs_no_scaling(Number x, Number y, Number z) {
  constexpr int root_of_range = Lanes<T>::max_exponent / 2;
  const int floor = size_key(power_of_two(T(Lanes<T>::fraction_bits - root_of_range)));
  const int ceiling = size_key(power_of_two(T(root_of_range - 1)));  // for a sum of six squares
  const int head = size_key(x);
  const int tail = larger(size_key(y), size_key(z));
  return smaller(head, tail) >= floor && larger(head, tail) < ceiling;
}

template <class Team, class T>
PS_FN Reflector<T, T> unscaled_reflector(const Team& team, T x, T y, T z) {
  const T norm = ::copysign(square_root(squared(x) + (squared(y) + squared(z))), x);
  const T pivot = x + norm;
  T quotients[] = {1, pivot};
  divide_each(team, quotients, {pivot, norm});
  const auto [scale, weight] = quotients;
  return {y * scale, z * scale, -norm, weight};
}

template <class Team, class T>
PS_FN Reflector<T, Complex<T>> unscaled_reflector(const Team& team, Complex<T> x, Complex<T> y,
                                                  Complex<T> z) {
  T lengths[] = {squared(x), squared(x) + (squared(y) + squared(z))};
  take_square_roots(team, lengths);
  const auto [head, norm] = lengths;
  const T pivot = head + norm;
  T quotients[] = {1, pivot, x.re, x.im};
  divide_each(team, quotients, {pivot, norm, head, head});
  const auto [inverse, weight, cosine, sine] = quotients;
  const Complex<T> direction{cosine, sine};
  const Complex<T> scale = conjugate(direction) * inverse;
  return {y * scale, z * scale, -direction * norm, weight};
}
#endif

template <class Team, class Number>
PS_FN Reflector<typename Team::V, Number> reflector([[maybe_unused]] const Team& team, Number x,
                                                    Number y, Number z) {
#ifdef __CUDACC__
  if (kLanesAreFree<Team> && needs_no_scaling<typename Team::T>(x, y, z))
    return unscaled_reflector(team, x, y, z);
#endif
  return scaled_reflector<typename Team::V>(x, y, z);
}

}  // namespace polyspec::PS_TARGET
