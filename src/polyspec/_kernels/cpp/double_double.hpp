// Error-free transformations, and complex arithmetic in twice the working precision.
#pragma once

#include "complex.hpp"

namespace polyspec::PS_TARGET {

// The unevaluated sum high + low.
template <class X>
struct Twofold {
  X high{}, low{};

  template <class V>
  PS_FN Twofold operator*(V power_of_two) const {
    return {high * power_of_two, low * power_of_two};
  }
  PS_FN X rounded() const { return high + low; }
};

template <class X>
PS_FN Twofold<X> two_sum(X a, X b) {
  const X sum = a + b, b_part = sum - a;
  return {sum, (a - (sum - b_part)) + (b - b_part)};
}

template <class V>
PS_FN Twofold<V> two_product(V a, V b) {
  const V product = a * b;
#ifdef PS_HAS_FMA
  return {product, fused(a, b, -product)};
#else
  constexpr Real<V> splitter = (1 << (Lanes<V>::fraction_bits / 2 + 1)) + 1;
  const V a_big = a * splitter, a_high = a_big - (a_big - a), a_low = a - a_high;
  const V b_big = b * splitter, b_high = b_big - (b_big - b), b_low = b - b_high;
  return {product, ((a_high * b_high - product) + a_high * b_low + a_low * b_high) + a_low * b_low};
#endif
}

// a b + c d + e.
template <class V>
PS_FN Twofold<V> sum_of_products(V a, V b, V c, V d, V e) {
  const Twofold<V> ab = two_product(a, b), cd = two_product(c, d);
  const Twofold<V> both = two_sum(ab.high, cd.high), all = two_sum(both.high, e);
  return {all.high, (ab.low + cd.low) + (both.low + all.low)};
}

// x w + c.
template <class V>
PS_FN Twofold<Complex<V>> multiply_add(Twofold<Complex<V>> x, Complex<V> w, Twofold<Complex<V>> c) {
  const Twofold<V> re = sum_of_products(x.high.re, w.re, -x.high.im, w.im, c.high.re);
  const Twofold<V> im = sum_of_products(x.high.re, w.im, x.high.im, w.re, c.high.im);
  return {{re.high, im.high}, fused(x.low, w, c.low) + Complex<V>{re.low, im.low}};
}

}  // namespace polyspec::PS_TARGET
