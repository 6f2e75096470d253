/* Eight floats at a time, for an x86-64 processor that turns out to have AVX2: call these only if ehar_has_avx2().
 * Each does its caller's arithmetic in its caller's order, and fuses nothing, so the results are the same to the bit.
 */
#ifndef EHAR_AVX2_H
#define EHAR_AVX2_H

#include "ehar_resampler.h"
#include "ehar_vector.h"

#if EHAR_MAY_HAVE_AVX2
/* For ehar_resampler.c: decimates count points, if all its phases' weights are kept and no output is early.
 * Returns how many outputs were finished. */
size_t ehar_avx2_decimate(ehar_resampler *state, const ehar_triple *grid, size_t count, ehar_triple *outputs);

/* For ehar_causal.c, on rows of 12 floats. Returns how many it did: it leaves an odd one. */
size_t ehar_avx2_compress(float *rows, size_t count, const float *knee, const float *scale, float limit);

/* For ehar_port.c. Returns how many it did: a multiple of 16. */
size_t ehar_avx2_quantize(int8_t *codes, const float *values, size_t count, float inverse, float shift);

/* For ehar_decider.c: the sum of products over a multiple of 16 floats. */
float ehar_avx2_long_dot(const float *a, const float *b, size_t count);

/* For ehar_perceptron.c: its 32 hidden values. */
void ehar_avx2_hidden_layer(const float *weights, const float *inputs, size_t count, float *hidden);
#endif

#endif
