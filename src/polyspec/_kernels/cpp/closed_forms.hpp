// Starts for degrees 3 and 4, from the formulas of Cardano and Ferrari. Nothing here affects
// accuracy: where a formula cancels, the iteration that follows takes a few more steps.
#pragma once

#include "complex.hpp"

namespace polyspec::PS_TARGET {

// The functions here are for moderate sizes, and give NaN or infinity where they break down.

template <class V>
PS_FN V inverse(V x) {
  return 1 / x;
}

template <class V>
PS_FN Complex<V> inverse(Complex<V> z) {
  return conjugate(z) * (1 / squared(z));
}

template <class V>
PS_FN Complex<V> either_square_root(V x) {
  const V root = square_root(magnitude(x));
  return {x < 0 ? V{} : root, x < 0 ? root : V{}};
}

template <class V>
PS_FN Complex<V> either_square_root(Complex<V> z) {
  const V major = square_root((square_root(squared(z)) + magnitude(z.re)) * Real<V>(0.5));
  const V minor = z.im / (major + major);
  return select(z.re < 0, Complex<V>{minor, major}, Complex<V>{major, minor});
}

// One cube root of w, to about eight digits.
template <class V>
PS_FN Complex<V> cube_root(Complex<V> w) {
  using T = Real<V>;
  // Scale w to about the unit circle. There two third-order steps, with no division, take a rough
  // guess to its inverse cube root y.
  const V norm = squared(w), exponent = exponent_field(norm);
  const V level = (exponent + (norm * power_of_two(-exponent) - T(0.957))) * T(-1.0 / 6);
  const V whole = nearest_integer(level), part = level - whole;
  const V scale =
      fused(fused(part, splat<V>(0.24), splat<V>(0.7)), part, splat<V>(1)) * power_of_two(whole);
  const Complex<V> unit = w * (scale * scale * scale);
  const V sign = phase(w.re), across = magnitude(unit.re);
  Complex<V> y{fused(across, splat<V>(0.13), splat<V>(0.88)) * sign,
               fused(across, splat<V>(0.18), splat<V>(-0.5)) * unit.im};
  PS_UNROLL_ALWAYS
  for (int step = 0; step < 2; ++step) {
    const Complex<V> miss = fused(-(unit * y), y * y, splat<V>(1));
    const Complex<V> series{fused(miss.re, splat<V>(2.0 / 9), splat<V>(1.0 / 3)),
                            miss.im * T(2.0 / 9)};
    y = fused(y * miss, series, y);
  }
  return (w * (scale * scale)) * (y * y);
}

// The roots of z^3 + a z^2 + b z + c. X is V or Complex<V>.
template <class V, class X>
PS_FN void solve_cubic(X a, X b, X c, Complex<V> (&roots)[3]) {
  using T = Real<V>;
  const X shift = a * splat<V>(-1.0 / 3), shift2 = shift * shift;
  const X p = shift2 - b * splat<V>(1.0 / 3);
  const X q = fused(shift, shift2 - b * splat<V>(0.5), c * splat<V>(-0.5));
  const Complex<V> root = either_square_root(fused(q, q, -(p * p * p)));
  const Complex<V> away = select((root * conjugate(q)).re < 0, -root, root);
  const Complex<V> u = cube_root(as_complex(q) + away), v = inverse(u) * p;
  const Complex<V> middle = as_complex(shift) - (u + v) * splat<V>(0.5);
  const Complex<V> side{(v.im - u.im) * T(0.8660254037844386),
                        (u.re - v.re) * T(0.8660254037844386)};
  roots[0] = as_complex(shift) + (u + v), roots[1] = middle + side, roots[2] = middle - side;
}

// The roots of z^4 + a z^3 + b z^2 + c z + d, as sums of the square roots of those of a cubic.
template <class V, class X>
PS_FN void solve_quartic(X a, X b, X c, X d, Complex<V> (&roots)[4]) {
  const X shift = a * splat<V>(-0.25), shift2 = shift * shift;
  const X p = b - shift2 * splat<V>(6);
  const X q = fused(shift, b * splat<V>(2) - shift2 * splat<V>(8), c);
  const X r = fused(shift, fused(shift, b - shift2 * splat<V>(3), c), d);
  Complex<V> squares[3];
  const X product = q * splat<V>(-0.125);
  solve_cubic(p * splat<V>(0.5), p * p * splat<V>(0.0625) - r * splat<V>(0.25),
              -(product * product), squares);
  // The smallest is the least accurate, and follows from the other two.
  const V norms[3] = {squared(squares[0]), squared(squares[1]), squared(squares[2])};
  const Mask<V> first_least = norms[0] < smaller(norms[1], norms[2]);
  const Complex<V> u = either_square_root(select(first_least, squares[1], squares[0]));
  const Complex<V> v =
      either_square_root(select(first_least || norms[1] < norms[2], squares[2], squares[1]));
  const Complex<V> w = inverse(u * v) * product, centre = as_complex(shift);
  roots[0] = (centre + u) + (v + w), roots[1] = (centre + u) - (v + w);
  roots[2] = (centre - u) + (v - w), roots[3] = (centre - u) - (v - w);
}

}  // namespace polyspec::PS_TARGET
