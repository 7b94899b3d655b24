// Error-free transformations, and complex arithmetic in twice the working precision.
#pragma once

#include "complex.hpp"

namespace polyspec::PS_TARGET {

// The unevaluated sum high + low, of doubles or of floats.
template <class X>
struct DoubleDouble {
  X high{};
  X low{};

  template <class V>
  PS_FN DoubleDouble operator*(V power_of_two) const {
    return {high * power_of_two, low * power_of_two};
  }
  PS_FN X rounded() const { return high + low; }
};

template <class X>
PS_FN DoubleDouble<X> two_sum(X a, X b) {
  const X sum = a + b;
  const X b_part = sum - a;
  return {sum, (a - (sum - b_part)) + (b - b_part)};
}

template <class V>
PS_FN DoubleDouble<V> two_product(V a, V b) {
  const V product = a * b;
#ifdef PS_HAS_FMA
  return {product, fused(a, b, -product)};
#else
  // Dekker's product, from halves whose products are exact.
  constexpr Real<V> splitter = (1 << (Lanes<V>::fraction_bits / 2 + 1)) + 1;
  const V a_big = a * splitter;
  const V a_high = a_big - (a_big - a);
  const V a_low = a - a_high;
  const V b_big = b * splitter;
  const V b_high = b_big - (b_big - b);
  const V b_low = b - b_high;
  return {product, ((a_high * b_high - product) + a_high * b_low + a_low * b_high) + a_low * b_low};
#endif
}

// a b + c d + e.
template <class V>
PS_FN DoubleDouble<V> sum_of_products(V a, V b, V c, V d, V e) {
  const DoubleDouble<V> ab = two_product(a, b);
  const DoubleDouble<V> cd = two_product(c, d);
  const DoubleDouble<V> both = two_sum(ab.high, cd.high);
  const DoubleDouble<V> total = two_sum(both.high, e);
  return {total.high, (ab.low + cd.low) + (both.low + total.low)};
}

// x w + c.
template <class V>
PS_FN DoubleDouble<Complex<V>> multiply_add(DoubleDouble<Complex<V>> x, Complex<V> w,
                                            DoubleDouble<Complex<V>> c) {
  const DoubleDouble<V> re = sum_of_products(x.high.re, w.re, -x.high.im, w.im, c.high.re);
  const DoubleDouble<V> im = sum_of_products(x.high.re, w.im, x.high.im, w.re, c.high.im);
  return {{re.high, im.high}, fused(x.low, w, c.low) + Complex<V>{re.low, im.low}};
}

// The same for a real c in working precision.
template <class V>
PS_FN DoubleDouble<Complex<V>> multiply_add(DoubleDouble<Complex<V>> x, Complex<V> w, V c) {
  const DoubleDouble<V> re = sum_of_products(x.high.re, w.re, -x.high.im, w.im, c);
  const DoubleDouble<V> first = two_product(x.high.re, w.im);
  const DoubleDouble<V> second = two_product(x.high.im, w.re);
  const DoubleDouble<V> im = two_sum(first.high, second.high);
  return {{re.high, im.high}, fused(x.low, w, Complex<V>{re.low, first.low + second.low + im.low})};
}

}  // namespace polyspec::PS_TARGET
