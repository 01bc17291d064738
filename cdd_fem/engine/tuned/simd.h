/* A `vec` holds one value from each of LANES cells, so scalar formulas work on a whole batch at once. */
#include <math.h>
#include <stddef.h>
#include <stdint.h>
#ifdef __SSE2__
#include <immintrin.h>
#endif

typedef double vec __attribute__((vector_size(8 * LANES)));
typedef int64_t mask __attribute__((vector_size(8 * LANES)));

#define FOR(i, count) for (ptrdiff_t i = 0; i < (count); i++)
#define UNROLLED _Pragma("GCC unroll 27")
#define INLINE static inline __attribute__((always_inline))

INLINE vec splat(double x) { return x - (vec){0}; }
INLINE vec choose(mask where, vec a, vec b) { return (vec)((where & (mask)a) | (~where & (mask)b)); }
INLINE vec magnitude(vec x) { return (vec)((mask)x & INT64_MAX); }

INLINE vec each(double (*function)(double), vec x) {
  FOR(lane, LANES) x[lane] = function(x[lane]);
  return x;
}

INLINE vec each_pair(double (*function)(double, double), vec x, vec y) {
  FOR(lane, LANES) x[lane] = function(x[lane], y[lane]);
  return x;
}

INLINE vec shuffle(vec x, mask lanes) {
#ifndef __clang__
  return __builtin_shuffle(x, lanes);
#else
  vec y;
  FOR(lane, LANES) y[lane] = x[lanes[lane]];
  return y;
#endif
}

INLINE vec root(vec x) {
#if LANES == 8
  return _mm512_sqrt_pd(x);
#elif LANES == 4
  return _mm256_sqrt_pd(x);
#else
  return each(sqrt, x);
#endif
}

/* The far tails of a smeared loop underflow, and many processors crawl through subnormal numbers. */
#ifdef __SSE2__
INLINE unsigned flush_subnormals(void) {
  unsigned mode = _mm_getcsr();
  _mm_setcsr(mode | 0x8040);
  return mode;
}
INLINE void restore_subnormals(unsigned mode) { _mm_setcsr(mode); }
#else
INLINE unsigned flush_subnormals(void) { return 0; }
INLINE void restore_subnormals(unsigned mode) { (void)mode; }
#endif

/* The hardware does not foresee so many short streams. An address past the end does no harm. */
INLINE void prefetch(const vec *first, ptrdiff_t count) {
  for (ptrdiff_t i = 0; i < count; i += 8 / LANES) __builtin_prefetch(first + i, 0, 1);
}

/* One batch of cells, as the generated functions see it. Fields are [field][node]. */
typedef struct {
  vec *u;
  const vec *const *data, *geometry;
  const double *constants;
} Batch;
