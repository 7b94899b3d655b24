// For peak.py: a loop of nothing but fused multiply-adds, and a way into the counting kernels.
#include <immintrin.h>

#include "cpu.hpp"

#ifdef __AVX512F__
using Vector = __m512d;
#define FMA _mm512_fmadd_pd
#else
using Vector = __m256d;
#define FMA _mm256_fmadd_pd
#endif

// Twelve independent chains hide the latency. Returns the number of instructions.
extern "C" long saturate(long rounds) {
  Vector sums[12] = {}, factor = {};
  asm volatile("" : "+v"(factor));
  for (long round = 0; round < rounds; ++round) {
#pragma GCC unroll 12
    for (Vector& sum : sums) {
      sum = FMA(factor, factor, sum);
      asm volatile("" : "+v"(sum));
    }
  }
  return 12 * rounds;
}

// The kernels that peak.py has rewritten count in these two, which the compiler leaves alone.
register long fused_count asm("r14");
register long other_count asm("r15");

extern "C" void count(int task, const void* input, const void* points, void* values, void* measures,
                      signed char* status, long rows, long n, long option, double tolerance,
                      bool along_row, long* counts) {
  const int cancel = 0;
  const long fused_before = fused_count, other_before = other_count;
  polyspec::baseline::run({polyspec::Task(task), false, false, along_row, &cancel},
                          {input, points, values, measures, status, rows, n, option, tolerance});
  counts[0] = fused_count - fused_before, counts[1] = other_count - other_before;
  fused_count = fused_before, other_count = other_before;
}
