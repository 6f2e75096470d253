/* Four floats at a time: SSE2, NEON, or plain C (forced by EHAR_PORTABLE).
 * Only what the compiler's target guarantees is assumed, so a build runs on any CPU of its kind. AVX2 is used where the
 * CPU says at run time that it has it, unless EHAR_NO_AVX2 is defined. */
#ifndef EHAR_VECTOR_H
#define EHAR_VECTOR_H

#include <math.h>
#include <stdint.h>

/* EHAR_NO_INLINING makes a build for a sanitizer or a debugger many times quicker. */
#if defined(__GNUC__) && !defined(EHAR_NO_INLINING)
#define EHAR_INLINE static inline __attribute__((always_inline))
#define EHAR_SELDOM __attribute__((noinline)) /* keeps a function out of the loops that seldom call it */
#define EHAR_FLATTEN __attribute__((flatten)) /* inlines all that a function calls */
#else
#define EHAR_INLINE static inline
#define EHAR_FLATTEN
#define EHAR_SELDOM
#endif

#if defined(__x86_64__) && defined(__SSE2__) && defined(__GNUC__) && !defined(EHAR_PORTABLE) && !defined(EHAR_NO_AVX2)
#define EHAR_MAY_HAVE_AVX2 1
#define EHAR_FOR_AVX2 __attribute__((target("avx2")))
EHAR_INLINE int ehar_has_avx2(void) { return __builtin_cpu_supports("avx2"); }
#else
#define EHAR_MAY_HAVE_AVX2 0
#define EHAR_FOR_AVX2
EHAR_INLINE int ehar_has_avx2(void) { return 0; }
#endif

#if defined(__SSE2__) && !defined(EHAR_PORTABLE)
#include <emmintrin.h>
#define EHAR_VECTOR_PATH "sse2"
#define EHAR_HAS_VECTORS 1
typedef __m128 vec;
#define vec_load _mm_loadu_ps
#define vec_store _mm_storeu_ps
#define vec_all _mm_set1_ps
#define vec_add _mm_add_ps
#define vec_sub _mm_sub_ps
#define vec_mul _mm_mul_ps
#define vec_div _mm_div_ps
#define vec_min _mm_min_ps
#define vec_max _mm_max_ps
#define vec_sqrt _mm_sqrt_ps
EHAR_INLINE vec vec_make(float a, float b, float c, float d) { return _mm_setr_ps(a, b, c, d); }
EHAR_INLINE vec vec_abs(vec a) { return _mm_andnot_ps(_mm_set1_ps(-0.0f), a); }
EHAR_INLINE vec vec_if_less(vec a, vec b, vec yes, vec no) {
    const vec mask = _mm_cmplt_ps(a, b);
    return _mm_or_ps(_mm_and_ps(mask, yes), _mm_andnot_ps(mask, no));
}
EHAR_INLINE void vec_transpose(vec rows[4]) { _MM_TRANSPOSE4_PS(rows[0], rows[1], rows[2], rows[3]); }
/* Sixteen values from 0 to 255, truncated, less 128. */
EHAR_INLINE void vec_store_codes(int8_t *to, const vec levels[4]) {
    const __m128i low = _mm_packs_epi32(_mm_cvttps_epi32(levels[0]), _mm_cvttps_epi32(levels[1]));
    const __m128i high = _mm_packs_epi32(_mm_cvttps_epi32(levels[2]), _mm_cvttps_epi32(levels[3]));
    _mm_storeu_si128((__m128i *)to, _mm_xor_si128(_mm_packus_epi16(low, high), _mm_set1_epi8(-128)));
}

#elif defined(__ARM_NEON) && !defined(EHAR_PORTABLE)
#include <arm_neon.h>
#define EHAR_VECTOR_PATH "neon"
#define EHAR_HAS_VECTORS 1
typedef float32x4_t vec;
#define vec_load vld1q_f32
#define vec_store vst1q_f32
#define vec_all vdupq_n_f32
#define vec_add vaddq_f32
#define vec_sub vsubq_f32
#define vec_mul vmulq_f32
#define vec_min vminq_f32
#define vec_max vmaxq_f32
#define vec_abs vabsq_f32
#if defined(__aarch64__)
#define vec_div vdivq_f32
#define vec_sqrt vsqrtq_f32
#else
/* 32-bit NEON only estimates reciprocals; two Newton steps reach float precision. */
EHAR_INLINE vec vec_div(vec a, vec b) {
    vec inverse = vrecpeq_f32(b);
    inverse = vmulq_f32(inverse, vrecpsq_f32(b, inverse));
    inverse = vmulq_f32(inverse, vrecpsq_f32(b, inverse));
    return vmulq_f32(a, inverse);
}
EHAR_INLINE vec vec_sqrt(vec a) {
    const vec safe = vmaxq_f32(a, vdupq_n_f32(1e-30f));
    vec inverse = vrsqrteq_f32(safe);
    inverse = vmulq_f32(inverse, vrsqrtsq_f32(vmulq_f32(safe, inverse), inverse));
    inverse = vmulq_f32(inverse, vrsqrtsq_f32(vmulq_f32(safe, inverse), inverse));
    return vmulq_f32(a, inverse);
}
#endif
EHAR_INLINE vec vec_make(float a, float b, float c, float d) {
    const vec made = {a, b, c, d};
    return made;
}
EHAR_INLINE vec vec_if_less(vec a, vec b, vec yes, vec no) { return vbslq_f32(vcltq_f32(a, b), yes, no); }
EHAR_INLINE void vec_transpose(vec rows[4]) {
    const float32x4x2_t upper = vtrnq_f32(rows[0], rows[1]);
    const float32x4x2_t lower = vtrnq_f32(rows[2], rows[3]);
    rows[0] = vcombine_f32(vget_low_f32(upper.val[0]), vget_low_f32(lower.val[0]));
    rows[1] = vcombine_f32(vget_low_f32(upper.val[1]), vget_low_f32(lower.val[1]));
    rows[2] = vcombine_f32(vget_high_f32(upper.val[0]), vget_high_f32(lower.val[0]));
    rows[3] = vcombine_f32(vget_high_f32(upper.val[1]), vget_high_f32(lower.val[1]));
}
EHAR_INLINE void vec_store_codes(int8_t *to, const vec levels[4]) {
    for (int half = 0; half < 2; half++) {
        const uint16x8_t words =
            vcombine_u16(vmovn_u32(vcvtq_u32_f32(levels[2 * half])), vmovn_u32(vcvtq_u32_f32(levels[2 * half + 1])));
        vst1_s8(to + 8 * half, vreinterpret_s8_u8(veor_u8(vmovn_u16(words), vdup_n_u8(128))));
    }
}

#else
#define EHAR_VECTOR_PATH "portable"
#define EHAR_HAS_VECTORS 0
typedef struct {
    float lane[4];
} vec;
/* Spelled out, not looped, so that compilers keep the lanes in registers. */
#define EHAR_EACH_LANE(formula) return vec_make(formula(0), formula(1), formula(2), formula(3))
#define EHAR_LOAD(i) from[i]
#define EHAR_ADD(i) a.lane[i] + b.lane[i]
#define EHAR_SUB(i) a.lane[i] - b.lane[i]
#define EHAR_MUL(i) a.lane[i] * b.lane[i]
#define EHAR_DIV(i) a.lane[i] / b.lane[i]
#define EHAR_SQRT(i) sqrtf(a.lane[i])
#define EHAR_ABS(i) fabsf(a.lane[i])
#define EHAR_PICK(i) a.lane[i] < b.lane[i] ? yes.lane[i] : no.lane[i]
EHAR_INLINE vec vec_make(float a, float b, float c, float d) {
    const vec made = {{a, b, c, d}};
    return made;
}
EHAR_INLINE vec vec_load(const float *from) { EHAR_EACH_LANE(EHAR_LOAD); }
EHAR_INLINE void vec_store(float *to, vec a) {
    to[0] = a.lane[0];
    to[1] = a.lane[1];
    to[2] = a.lane[2];
    to[3] = a.lane[3];
}
EHAR_INLINE vec vec_all(float a) { return vec_make(a, a, a, a); }
EHAR_INLINE vec vec_add(vec a, vec b) { EHAR_EACH_LANE(EHAR_ADD); }
EHAR_INLINE vec vec_sub(vec a, vec b) { EHAR_EACH_LANE(EHAR_SUB); }
EHAR_INLINE vec vec_mul(vec a, vec b) { EHAR_EACH_LANE(EHAR_MUL); }
EHAR_INLINE vec vec_div(vec a, vec b) { EHAR_EACH_LANE(EHAR_DIV); }
EHAR_INLINE vec vec_sqrt(vec a) { EHAR_EACH_LANE(EHAR_SQRT); }
EHAR_INLINE vec vec_abs(vec a) { EHAR_EACH_LANE(EHAR_ABS); }
EHAR_INLINE vec vec_if_less(vec a, vec b, vec yes, vec no) { EHAR_EACH_LANE(EHAR_PICK); }
EHAR_INLINE vec vec_min(vec a, vec b) { return vec_if_less(a, b, a, b); }
EHAR_INLINE vec vec_max(vec a, vec b) { return vec_if_less(a, b, b, a); }
EHAR_INLINE void vec_transpose(vec rows[4]) {
    const vec a = rows[0], b = rows[1], c = rows[2], d = rows[3];
    for (int i = 0; i < 4; i++) rows[i] = vec_make(a.lane[i], b.lane[i], c.lane[i], d.lane[i]);
}
EHAR_INLINE void vec_store_codes(int8_t *to, const vec levels[4]) {
    for (int i = 0; i < 16; i++) to[i] = (int8_t)((int)levels[i / 4].lane[i % 4] - 128);
}
#endif

/* a * b + c. Every 64-bit ARM does it in one instruction, which rounds once. */
#if EHAR_HAS_VECTORS && defined(__aarch64__)
EHAR_INLINE vec vec_mul_add(vec a, vec b, vec c) { return vfmaq_f32(c, a, b); }
#else
EHAR_INLINE vec vec_mul_add(vec a, vec b, vec c) { return vec_add(vec_mul(a, b), c); }
#endif
EHAR_INLINE vec vec_load3(const float *from) { return vec_make(from[0], from[1], from[2], 0.0f); }
EHAR_INLINE vec vec_clamp(vec a, vec limit) { return vec_max(vec_min(a, limit), vec_sub(vec_all(0.0f), limit)); }
EHAR_INLINE vec vec_dot3(const vec a[3], const vec b[3]) {
    return vec_mul_add(a[0], b[0], vec_mul_add(a[1], b[1], vec_mul(a[2], b[2])));
}
EHAR_INLINE float vec_sum(vec a) {
#if EHAR_HAS_VECTORS && defined(__aarch64__)
    return vaddvq_f32(a);
#else
    float values[4];
    vec_store(values, a);
    return (values[0] + values[1]) + (values[2] + values[3]);
#endif
}

#endif
