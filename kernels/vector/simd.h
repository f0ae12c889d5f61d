/* The few operations that differ between instruction sets. Everything else is written once, in
   Cython, on `vec`: GCC and Clang give vector types the arithmetic operators of double. */
#ifndef FASTLIFE_SIMD_H
#define FASTLIFE_SIMD_H

#include <math.h>
#include <stdint.h>
#include <string.h>

#if defined(FASTLIFE_AVX512)
#include <immintrin.h>
#define WIDTH 8
typedef __m512d vec;
typedef __mmask8 mask;
/* Subtracting zero changes no bit, and turns a double into a vec. */
#define splat(x) ((x) - _mm512_setzero_pd())
#define load _mm512_loadu_pd
#define store(p, x) _mm512_storeu_pd(p, splat(x))
#define compare(a, b, how) _mm512_cmp_pd_mask(splat(a), splat(b), how)
#define both(a, b) ((mask)((a) & (b)))
#define either(a, b) ((mask)((a) | (b)))
#define negate(a) _knot_mask8(a)
#define some(a) ((a) != 0)
#define choose(m, a, b) _mm512_mask_blend_pd(m, splat(b), splat(a))
#define sign_bit(x) _mm512_movepi64_mask(_mm512_castpd_si512(x))
#define at_most(limit, x) _mm512_min_pd(splat(limit), splat(x))
#define at_least(limit, x) _mm512_max_pd(splat(limit), splat(x))
#define magnitude _mm512_abs_pd
#define with_sign(x, s) _mm512_or_pd(magnitude(x), _mm512_and_pd(s, splat(-0.0)))
#define root _mm512_sqrt_pd
#define fused(a, b, c) _mm512_fmadd_pd(splat(a), splat(b), splat(c))
#define times_power_of_two(x, k) _mm512_scalef_pd(splat(x), k)
#define total _mm512_reduce_add_pd
#define largest _mm512_reduce_max_pd

static inline vec significand_of(vec x, vec *exponent) {
    *exponent = _mm512_getexp_pd(x);
    return _mm512_getmant_pd(x, _MM_MANT_NORM_1_2, _MM_MANT_SIGN_zero);
}

#elif defined(FASTLIFE_AVX2)
#include <immintrin.h>
#define WIDTH 4
typedef __m256d vec;
typedef __m256d mask;
#define splat(x) ((x) - _mm256_setzero_pd())
#define load _mm256_loadu_pd
#define store(p, x) _mm256_storeu_pd(p, splat(x))
#define compare(a, b, how) _mm256_cmp_pd(splat(a), splat(b), how)
#define both _mm256_and_pd
#define either _mm256_or_pd
#define negate(a) _mm256_xor_pd(a, _mm256_castsi256_pd(_mm256_set1_epi64x(-1)))
#define some(a) (_mm256_movemask_pd(a) != 0)
#define choose(m, a, b) _mm256_blendv_pd(splat(b), splat(a), m)
#define sign_bit(x) (x)
#define at_most(limit, x) _mm256_min_pd(splat(limit), splat(x))
#define at_least(limit, x) _mm256_max_pd(splat(limit), splat(x))
#define magnitude(x) _mm256_andnot_pd(splat(-0.0), x)
#define with_sign(x, s) _mm256_or_pd(magnitude(x), _mm256_and_pd(s, splat(-0.0)))
#define root _mm256_sqrt_pd
#define fused(a, b, c) _mm256_fmadd_pd(splat(a), splat(b), splat(c))
#define nearest(x) _mm256_round_pd(x, _MM_FROUND_TO_NEAREST_INT | _MM_FROUND_NO_EXC)
#define times_power_of_two(x, k) scale_in_two_steps(splat(x), k)

static inline vec power_of_two(vec k) {
    return _mm256_castsi256_pd(_mm256_slli_epi64(_mm256_castpd_si256(k + (0x1p52 + 1023)), 52));
}

/* Two steps reach the subnormals and infinity. */
static inline vec scale_in_two_steps(vec x, vec k) {
    vec half = nearest(k * 0.5);
    return x * power_of_two(half) * power_of_two(k - half);
}

static inline vec significand_of(vec x, vec *exponent) {
    mask subnormal = compare(x, 0x1p-1022, _CMP_LT_OQ);
    vec normal = choose(subnormal, x * 0x1p54, x);
    vec field = _mm256_castsi256_pd(_mm256_srli_epi64(_mm256_castpd_si256(normal), 52));
    *exponent = _mm256_or_pd(field, splat(0x1p52)) - choose(subnormal, 0x1p52 + 1077, 0x1p52 + 1023);
    return _mm256_or_pd(_mm256_andnot_pd(splat(-HUGE_VAL), normal), splat(1.0));
}

static inline double total(vec x) { return (x[0] + x[2]) + (x[1] + x[3]); }

static inline double largest(vec x) {
    vec pairs = _mm256_max_pd(x, _mm256_permute_pd(x, 5));
    return pairs[0] > pairs[2] ? pairs[0] : pairs[2];
}

#else
#define WIDTH 1
typedef double vec;
typedef int mask;
#define splat(x) ((double)(x))
#define load(p) (*(p))
#define store(p, x) (*(p) = (x))
#define below(a, b) ((a) < (b))
#define up_to(a, b) ((a) <= (b))
#define equal(a, b) ((a) == (b))
#define both(a, b) ((a) && (b))
#define either(a, b) ((a) || (b))
#define negate(a) (!(a))
#define some(a) (a)
#define choose(m, a, b) ((m) ? (a) : (b))
#define sign_bit(x) (signbit(x) != 0)
#define magnitude fabs
#define with_sign copysign
#define root sqrt
#define fused fma
#define times_power_of_two(x, k) ldexp(x, (int)(k))
#define total(x) (x)
#define largest(x) (x)

static inline vec at_most(vec limit, vec x) { return limit < x ? limit : x; }
static inline vec at_least(vec limit, vec x) { return limit > x ? limit : x; }

static inline vec significand_of(vec x, vec *exponent) {
    int power;
    double half = frexp(x, &power);
    *exponent = power - 1;
    return 2 * half;
}
#endif

/* One step of WIDTH SFC64 generators, as odd multiples of 2^-53. */
#if WIDTH > 1
typedef uint64_t words __attribute__((vector_size(8 * WIDTH), aligned(8), may_alias));
#else
typedef uint64_t words;
#endif

static inline vec next_uniform(uint64_t *a, uint64_t *b, uint64_t *c, uint64_t counter) {
    words second = *(words *)b, third = *(words *)c, raw = *(words *)a + second + counter;
    vec shifted;
    *(words *)a = second ^ (second >> 11);
    *(words *)b = third + (third << 3);
    *(words *)c = ((third << 24) | (third >> 40)) + raw;
    raw = (raw >> 12) | 0x3FF0000000000000ULL;
    memcpy(&shifted, &raw, sizeof shifted);
    return shifted - 0.9999999999999999;
}

#if WIDTH > 1
#define below(a, b) compare(a, b, _CMP_LT_OQ)
#define up_to(a, b) compare(a, b, _CMP_LE_OQ)
#define equal(a, b) compare(a, b, _CMP_EQ_OQ)
#define first_lane(x) ((x)[0])
#define prefetch(p) __builtin_prefetch(p, 0, 2)
#else
#define first_lane(x) (x)
#define prefetch(p) ((void)0)
#endif

#endif
