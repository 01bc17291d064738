/* a = b + s a moves what a Runge-Kutta stage must: it reads two arrays and writes one of them back. */
typedef double vec __attribute__((vector_size(8 * LANES)));

void triad(vec *restrict a, const vec *restrict b, long doubles, long repeats) {
  for (long r = 0; r < repeats; r++) {
#pragma GCC unroll 4
    for (long i = 0; i < doubles / LANES; i++) a[i] = b[i] + 0.5 * a[i];
    __asm__ volatile("" ::: "memory"); /* or the compiler may fuse the repeats into one pass */
  }
}
