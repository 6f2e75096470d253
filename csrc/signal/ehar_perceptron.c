#include "ehar_perceptron.h"

#include "ehar_vector.h"

#define HIDDEN EHAR_PERCEPTRON_HIDDEN

/* Two sums, so that the additions overlap. */
EHAR_INLINE float sum_of_products(const float *a, const float *b, size_t count, int of_differences) {
    vec sums[2] = {vec_all(0.0f), vec_all(0.0f)};
    size_t i = 0;
    for (; i + 8 <= count; i += 8)
        for (size_t k = 0; k < 2; k++) {
            const vec left = vec_load(a + i + 4 * k), right = vec_load(b + i + 4 * k), apart = vec_sub(left, right);
            sums[k] = of_differences ? vec_mul_add(apart, apart, sums[k]) : vec_mul_add(left, right, sums[k]);
        }
    float sum = vec_sum(vec_add(sums[0], sums[1]));
    for (i = count - count % 8; i < count; i++) sum += of_differences ? (a[i] - b[i]) * (a[i] - b[i]) : a[i] * b[i];
    return sum;
}

float ehar_dot(const float *a, const float *b, size_t count) { return sum_of_products(a, b, count, 0); }

float ehar_squared_distance(const float *a, const float *b, size_t count) { return sum_of_products(a, b, count, 1); }

void ehar_perceptron(const float *weights, const float *inputs, size_t input_count, float *outputs, size_t output_count) {
    vec sums[HIDDEN / 4];
    float hidden[HIDDEN];
    for (size_t k = 0; k < HIDDEN / 4; k++) sums[k] = vec_load(weights + input_count * HIDDEN + 4 * k);
    for (size_t i = 0; i < input_count; i++, weights += HIDDEN)
        for (size_t k = 0; k < HIDDEN / 4; k++) sums[k] = vec_mul_add(vec_load(weights + 4 * k), vec_all(inputs[i]), sums[k]);
    for (size_t k = 0; k < HIDDEN / 4; k++) vec_store(hidden + 4 * k, vec_max(sums[k], vec_all(0.0f)));
    weights += HIDDEN;
    for (size_t n = 0; n < output_count; n++, weights += HIDDEN + 1) outputs[n] = ehar_dot(weights, hidden, HIDDEN) + weights[HIDDEN];
}
