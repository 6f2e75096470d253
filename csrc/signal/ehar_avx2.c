#include "ehar_avx2.h"

#if EHAR_MAY_HAVE_AVX2
#include <immintrin.h>

#include "ehar_motion.h"
#include "ehar_perceptron.h"

#define SIGNALS EHAR_MOTION_SIGNALS
#define PAIRS (EHAR_RESAMPLER_TAPS / 2)
#define HIGH_THEN_LOW 0x21 /* picks one vector's high half, and the next one's low half */
#define HIDDEN EHAR_PERCEPTRON_HIDDEN

EHAR_FOR_AVX2 static inline __m256 joined(const float *low, const float *high) {
    return _mm256_insertf128_ps(_mm256_castps128_ps256(vec_load(low)), vec_load(high), 1);
}

EHAR_FOR_AVX2 static inline vec halves_added(__m256 a) {
    return vec_add(_mm256_castps256_ps128(a), _mm256_extractf128_ps(a, 1));
}

EHAR_FOR_AVX2 size_t ehar_avx2_decimate(ehar_resampler *state, const ehar_triple *grid, size_t count,
                                        ehar_triple *restrict outputs) {
    ehar_sample *kept = state->sums;
    int phase = state->phase;
    size_t finished = 0;
    __m256 sums[PAIRS]; /* each of two outputs */
    for (int k = 0; k < PAIRS; k++) sums[k] = joined(kept[2 * k].acceleration.axis, kept[2 * k + 1].acceleration.axis);
    for (size_t i = 0; i < count; i++) {
        const __m256 point = joined(grid[i].axis, grid[i].axis);
        const __m256 weights = _mm256_loadu_ps(state->weights[phase]);
        for (int k = 0; k < PAIRS; k++) {
            const __m256i taps =
                _mm256_setr_epi32(2 * k, 2 * k, 2 * k, 2 * k, 2 * k + 1, 2 * k + 1, 2 * k + 1, 2 * k + 1);
            sums[k] += point * _mm256_permutevar8x32_ps(weights, taps);
        }
        if (++phase < state->factor) continue;
        phase = 0;
        vec_store(outputs[finished++].axis, _mm256_castps256_ps128(sums[0]));
        for (int k = 0; k < PAIRS; k++) {
            const __m256 next = k + 1 < PAIRS ? sums[k + 1] : _mm256_setzero_ps();
            sums[k] = _mm256_permute2f128_ps(sums[k], next, HIGH_THEN_LOW);
        }
    }
    for (int k = 0; k < PAIRS; k++) {
        vec_store(kept[2 * k].acceleration.axis, _mm256_castps256_ps128(sums[k]));
        vec_store(kept[2 * k + 1].acceleration.axis, _mm256_extractf128_ps(sums[k], 1));
    }
    state->phase = phase;
    return finished;
}

EHAR_FOR_AVX2 size_t ehar_avx2_compress(float *rows, size_t count, const float *knee, const float *scale, float limit) {
    const size_t even = count - count % 2;
    const __m256 sign = _mm256_set1_ps(-0.0f);
    const __m256 highest = _mm256_set1_ps(limit);
    const __m256 lowest = _mm256_set1_ps(-limit);
    for (size_t column = 0; column < 2 * SIGNALS; column += 8) { /* two rows are three vectors */
        const __m256 knees = joined(knee + column % SIGNALS, knee + (column + 4) % SIGNALS);
        const __m256 scales = joined(scale + column % SIGNALS, scale + (column + 4) % SIGNALS);
        for (size_t row = 0; row < even; row += 2) {
            float *at = rows + row * SIGNALS + column;
            const __m256 value = _mm256_loadu_ps(at);
            const __m256 root = _mm256_sqrt_ps(_mm256_andnot_ps(sign, value) + knees);
            _mm256_storeu_ps(at, _mm256_max_ps(_mm256_min_ps(value / root * scales, highest), lowest));
        }
    }
    return even;
}

/* From 0 to 255. NaN gives 0, since max gives its second argument then. */
EHAR_FOR_AVX2 static inline __m256i levels(const float *values, float inverse, float shift) {
    const __m256 level = _mm256_loadu_ps(values) * _mm256_set1_ps(inverse) + _mm256_set1_ps(shift);
    return _mm256_cvttps_epi32(_mm256_min_ps(_mm256_max_ps(level, _mm256_setzero_ps()), _mm256_set1_ps(255.0f)));
}

EHAR_FOR_AVX2 size_t ehar_avx2_quantize(int8_t *codes, const float *values, size_t count, float inverse, float shift) {
    const size_t whole = count - count % 16;
    for (size_t i = 0; i < whole; i += 16) {
        const __m256i mixed =
            _mm256_packs_epi32(levels(values + i, inverse, shift), levels(values + i + 8, inverse, shift));
        const __m256i words = _mm256_permute4x64_epi64(mixed, _MM_SHUFFLE(3, 1, 2, 0));
        const __m128i bytes = _mm_packus_epi16(_mm256_castsi256_si128(words), _mm256_extracti128_si256(words, 1));
        _mm_storeu_si128((__m128i *)(codes + i), _mm_xor_si128(bytes, _mm_set1_epi8(-128)));
    }
    return whole;
}

EHAR_FOR_AVX2 float ehar_avx2_long_dot(const float *a, const float *b, size_t count) {
    __m256 first = _mm256_setzero_ps();
    __m256 second = _mm256_setzero_ps();
    for (size_t i = 0; i < count; i += 16) {
        first += _mm256_loadu_ps(a + i) * _mm256_loadu_ps(b + i);
        second += _mm256_loadu_ps(a + i + 8) * _mm256_loadu_ps(b + i + 8);
    }
    return vec_sum(vec_add(halves_added(first), halves_added(second)));
}

EHAR_FOR_AVX2 void ehar_avx2_hidden_layer(const float *weights, const float *inputs, size_t count, float *hidden) {
    __m256 sums[HIDDEN / 8];
    for (size_t k = 0; k < HIDDEN / 8; k++) sums[k] = _mm256_loadu_ps(weights + count * HIDDEN + 8 * k);
    for (size_t i = 0; i < count; i++) {
        const __m256 input = _mm256_set1_ps(inputs[i]);
        for (size_t k = 0; k < HIDDEN / 8; k++) sums[k] += _mm256_loadu_ps(weights + i * HIDDEN + 8 * k) * input;
    }
    for (size_t k = 0; k < HIDDEN / 8; k++)
        _mm256_storeu_ps(hidden + 8 * k, _mm256_max_ps(sums[k], _mm256_setzero_ps()));
}
#endif
