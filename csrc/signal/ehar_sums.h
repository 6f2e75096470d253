/* Sums of products, inline, for a caller whose count is a constant. ehar_perceptron.h has them as functions. */
#ifndef EHAR_SUMS_H
#define EHAR_SUMS_H

#include <stddef.h>

#include "ehar_vector.h"

/* Each keeps two vectors of sums, so that the additions overlap. */
EHAR_INLINE float sum_of_products(const float *a, const float *b, size_t count) {
    const size_t whole = count - count % 8;
    vec first = vec_all(0.0f);
    vec second = vec_all(0.0f);
    for (size_t i = 0; i < whole; i += 8) {
        first = vec_mul_add(vec_load(a + i), vec_load(b + i), first);
        second = vec_mul_add(vec_load(a + i + 4), vec_load(b + i + 4), second);
    }
    float sum = vec_sum(vec_add(first, second));
    for (size_t i = whole; i < count; i++) sum += a[i] * b[i];
    return sum;
}

EHAR_INLINE float sum_of_squared_differences(const float *a, const float *b, size_t count) {
    const size_t whole = count - count % 8;
    vec first = vec_all(0.0f);
    vec second = vec_all(0.0f);
    for (size_t i = 0; i < whole; i += 8) {
        const vec early = vec_sub(vec_load(a + i), vec_load(b + i));
        const vec late = vec_sub(vec_load(a + i + 4), vec_load(b + i + 4));
        first = vec_mul_add(early, early, first);
        second = vec_mul_add(late, late, second);
    }
    float sum = vec_sum(vec_add(first, second));
    for (size_t i = whole; i < count; i++) sum += (a[i] - b[i]) * (a[i] - b[i]);
    return sum;
}

#endif
