// Lane types and their primitives. A lane type V is a float, a double, or a SIMD vector of either.
// Comparisons give masks, and `mask ? a : b` selects lane by lane.
//
// Compile with contraction off: every fused multiply-add is written out.
#pragma once

#include "jobs.hpp"

// On a GPU, PS_UNROLL flattens loops over a fixed degree, which keeps their arrays in registers.
// PS_UNROLL_HOT does too, and otherwise unrolls a little. PS_UNROLL_ALWAYS is for short loops.
#if defined(__CUDACC__)
#define PS_FN __device__ __forceinline__
#ifdef PS_FIXED_ORDER
#define PS_UNROLL _Pragma("unroll")
#define PS_UNROLL_HOT _Pragma("unroll")
#else
#define PS_UNROLL _Pragma("unroll 1")
#define PS_UNROLL_HOT _Pragma("unroll 4")
#endif
#define PS_UNROLL_ALWAYS _Pragma("unroll")
#else
#define PS_FN inline __attribute__((always_inline))
#define PS_UNROLL
#define PS_UNROLL_HOT
#define PS_UNROLL_ALWAYS _Pragma("GCC unroll 20")
#endif

#if defined(__CUDACC__)  // a lane is one scalar
#elif defined(__AVX512F__)
#include <immintrin.h>
#define PS_VECTOR_BYTES 64
#define PS_X86(name) _mm512_##name
#elif defined(__AVX2__)
#include <immintrin.h>
#define PS_VECTOR_BYTES 32
#define PS_X86(name) _mm256_##name
#elif defined(__SSE2__)
#include <emmintrin.h>
#define PS_VECTOR_BYTES 16
#define PS_X86(name) _mm_##name
#elif defined(__aarch64__)
#include <arm_neon.h>
#define PS_VECTOR_BYTES 16
#endif

#if !defined(PS_X86) || defined(__FMA__)
#define PS_HAS_FMA
#endif

// Each instruction set gets a namespace of its own, or the linker would merge their functions.
#ifndef PS_TARGET
#define PS_TARGET device
#endif

namespace polyspec::PS_TARGET {

template <class V>
struct Lanes;

template <>
struct Lanes<double> {
  using Real = double;
  using Bits = uint64;
  static constexpr int width = 1;
  static constexpr int fraction_bits = 52;
  static constexpr int max_exponent = 1023;
  static constexpr double eps = 0x1p-52;
  static constexpr double tiny = 0x1p-1022;
  static constexpr double huge = 0x1.fffffffffffffp1023;
};

template <>
struct Lanes<float> {
  using Real = float;
  using Bits = uint32;
  static constexpr int width = 1;
  static constexpr int fraction_bits = 23;
  static constexpr int max_exponent = 127;
  static constexpr float eps = 0x1p-23f;
  static constexpr float tiny = 0x1p-126f;
  static constexpr float huge = 0x1.fffffep127f;
};

template <class V>
using Real = typename Lanes<V>::Real;
template <class V>
using Bits = typename Lanes<V>::Bits;
template <class V>
using Mask = decltype(V{} < V{});

template <class To, class From>
PS_FN To bit_cast(From from) {
  To to;
#ifdef __CUDACC__
  memcpy(&to, &from, sizeof to);
#else
  __builtin_memcpy(&to, &from, sizeof to);
#endif
  return to;
}

#ifdef __CUDACC__
PS_FN double fused(double a, double b, double c) { return ::fma(a, b, c); }
PS_FN float fused(float a, float b, float c) { return ::fmaf(a, b, c); }
PS_FN double square_root(double x) { return ::sqrt(x); }
PS_FN float square_root(float x) { return ::sqrtf(x); }
#else
#ifdef PS_HAS_FMA
PS_FN double fused(double a, double b, double c) { return __builtin_fma(a, b, c); }
PS_FN float fused(float a, float b, float c) { return __builtin_fmaf(a, b, c); }
#else
template <class V>
PS_FN V fused(V a, V b, V c) {
  return a * b + c;
}
#endif
PS_FN double square_root(double x) { return __builtin_sqrt(x); }
PS_FN float square_root(float x) { return __builtin_sqrtf(x); }
#endif

PS_FN bool any(bool mask) { return mask; }

// At least 14 bits of 1/x, if both are normal.
template <class V>
PS_FN V rough_reciprocal(V x) {
  return Real<V>(1) / x;
}

#ifdef PS_VECTOR_BYTES
using Doubles = double __attribute__((vector_size(PS_VECTOR_BYTES)));
using Floats = float __attribute__((vector_size(PS_VECTOR_BYTES)));

template <>
struct Lanes<Doubles> : Lanes<double> {
  using Bits = uint64 __attribute__((vector_size(PS_VECTOR_BYTES)));
  static constexpr int width = PS_VECTOR_BYTES / 8;
};

template <>
struct Lanes<Floats> : Lanes<float> {
  using Bits = uint32 __attribute__((vector_size(PS_VECTOR_BYTES)));
  static constexpr int width = PS_VECTOR_BYTES / 4;
};

#ifdef PS_X86
PS_FN Doubles square_root(Doubles x) { return PS_X86(sqrt_pd)(x); }
PS_FN Floats square_root(Floats x) { return PS_X86(sqrt_ps)(x); }
#ifdef PS_HAS_FMA
PS_FN Doubles fused(Doubles a, Doubles b, Doubles c) { return PS_X86(fmadd_pd)(a, b, c); }
PS_FN Floats fused(Floats a, Floats b, Floats c) { return PS_X86(fmadd_ps)(a, b, c); }
#endif
#else
PS_FN Doubles square_root(Doubles x) { return vsqrtq_f64(x); }
PS_FN Floats square_root(Floats x) { return vsqrtq_f32(x); }
PS_FN Doubles fused(Doubles a, Doubles b, Doubles c) { return vfmaq_f64(c, a, b); }
PS_FN Floats fused(Floats a, Floats b, Floats c) { return vfmaq_f32(c, a, b); }
#endif

PS_FN bool any(Mask<Floats> mask) {
#if defined(__AVX512F__)
  return _mm512_movepi32_mask((__m512i)mask) != 0;
#elif defined(PS_X86)
  return PS_X86(movemask_ps)((Floats)mask) != 0;
#else
  return vmaxvq_u32((uint32x4_t)mask) != 0;
#endif
}
PS_FN bool any(Mask<Doubles> mask) { return any((Mask<Floats>)mask); }

#ifdef __AVX512F__
PS_FN Doubles rough_reciprocal(Doubles x) { return _mm512_rcp14_pd(x); }
PS_FN Floats rough_reciprocal(Floats x) { return _mm512_rcp14_ps(x); }
#endif

#else
using Doubles = double;
using Floats = float;
#endif

template <class M>
PS_FN bool all(M mask) {
  return !any(!mask);
}

// The square root of a normal x: at least 26 bits of a double, and 22 of a float.
template <class V>
PS_FN V rough_square_root(V x) {
  return square_root(x);
}

// By one step of Newton's iteration, from a rough 1 / sqrt(x).
template <class V>
PS_FN V square_root_from_inverse(V x, V inverse) {
  const V root = x * inverse;
  return fused(fused(-root, root, x), inverse * 0.5, root);
}

#if defined(__AVX512F__) && defined(PS_VECTOR_BYTES)
PS_FN Doubles rough_square_root(Doubles x) {
  return square_root_from_inverse(x, (Doubles)_mm512_rsqrt14_pd(x));
}
#endif

#ifdef __CUDA_ARCH__
// The approximate instructions. A division or a square root takes about eight.
PS_FN float rough_reciprocal(float x) {
  asm("rcp.approx.ftz.f32 %0, %0;" : "+f"(x));
  return x;
}

PS_FN double rough_reciprocal(double x) {
  asm("rcp.approx.ftz.f64 %0, %0;" : "+d"(x));
  return x;
}

PS_FN float rough_square_root(float x) {
  asm("sqrt.approx.ftz.f32 %0, %0;" : "+f"(x));
  return x;
}

PS_FN double rough_square_root(double x) {
  double inverse;
  asm("rsqrt.approx.ftz.f64 %0, %1;" : "=d"(inverse) : "d"(x));
  return square_root_from_inverse(x, inverse);
}
#endif

// Calls body(k) for each bit k that is set, from the lowest.
template <class F>
PS_FN void each_set_bit(uint32 mask, F body) {
  PS_UNROLL
  for (; mask != 0; mask &= mask - 1) {
#ifdef __CUDACC__
    body(__ffs(mask) - 1);
#else
    body(__builtin_ctz(mask));
#endif
  }
}

// x in every lane. Subtracting zero is the one broadcast that keeps -0 and costs nothing.
template <class V, class X>
PS_FN V splat(X x) {
  return Real<V>(x) - V{};
}

template <class V>
PS_FN Real<V> lane(V v, [[maybe_unused]] int i) {
  if constexpr (Lanes<V>::width == 1)
    return v;
  else
    return v[i];
}

template <class V, class F>
PS_FN void each_lane(F body) {
  PS_UNROLL_ALWAYS
  for (int i = 0; i < Lanes<V>::width; ++i) body(i);
}

// The V whose lane i is value(i).
template <class V, class F>
PS_FN V from_lanes(F value) {
  if constexpr (Lanes<V>::width == 1) {
    return value(0);
  } else {
    V v{};
    each_lane<V>([&](int i) { v[i] = value(i); });
    return v;
  }
}

template <class V>
PS_FN V magnitude(V x) {
  return bit_cast<V>(bit_cast<Bits<V>>(x) & (~Bits<Real<V>>(0) >> 1));
}

// These two return b when either argument is NaN.
template <class V>
PS_FN V larger(V a, V b) {
  return a > b ? a : b;
}

template <class V>
PS_FN V smaller(V a, V b) {
  return a < b ? a : b;
}

template <class V>
PS_FN V clamp(V x, Real<V> low, Real<V> high) {
  return smaller(larger(x, splat<V>(low)), splat<V>(high));
}

template <class V>
PS_FN Real<V> largest_lane(V v) {
  Real<V> largest = lane(v, 0);
  for (int i = 1; i < Lanes<V>::width; ++i) largest = larger(largest, lane(v, i));
  return largest;
}

template <class V>
PS_FN V infinity() {
  constexpr Bits<Real<V>> exponent = 2 * Lanes<V>::max_exponent + 1;
  return splat<V>(bit_cast<Real<V>>(exponent << Lanes<V>::fraction_bits));
}

template <class V>
PS_FN V not_a_number() {
  return splat<V>(bit_cast<Real<V>>(~Bits<Real<V>>(0) >> 1));
}

}  // namespace polyspec::PS_TARGET
