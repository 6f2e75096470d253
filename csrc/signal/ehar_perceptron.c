#include "ehar_perceptron.h"

#include "ehar_avx2.h"
#include "ehar_sums.h"

#define HIDDEN EHAR_PERCEPTRON_HIDDEN

float ehar_dot(const float *a, const float *b, size_t count) { return sum_of_products(a, b, count); }

float ehar_squared_distance(const float *a, const float *b, size_t count) {
    return sum_of_squared_differences(a, b, count);
}

static void hidden_layer(const float *weights, const float *inputs, size_t count, float hidden[HIDDEN]) {
#if EHAR_MAY_HAVE_AVX2
    if (ehar_has_avx2()) {
        ehar_avx2_hidden_layer(weights, inputs, count, hidden);
        return;
    }
#endif
    const float *biases = weights + count * HIDDEN;
    vec sums[HIDDEN / 4];
    for (size_t k = 0; k < HIDDEN / 4; k++) sums[k] = vec_load(biases + 4 * k);
    for (size_t i = 0; i < count; i++) {
        const float *row = weights + i * HIDDEN;
        const vec input = vec_all(inputs[i]);
        for (size_t k = 0; k < HIDDEN / 4; k++) sums[k] = vec_mul_add(vec_load(row + 4 * k), input, sums[k]);
    }
    for (size_t k = 0; k < HIDDEN / 4; k++) vec_store(hidden + 4 * k, vec_max(sums[k], vec_all(0.0f)));
}

void ehar_perceptron(const float *weights, const float *inputs, size_t input_count, float *outputs,
                     size_t output_count) {
    float hidden[HIDDEN];
    hidden_layer(weights, inputs, input_count, hidden);
    const float *output_weights = weights + (input_count + 1) * HIDDEN;
    for (size_t n = 0; n < output_count; n++) {
        const float *row = output_weights + n * (HIDDEN + 1);
        outputs[n] = ehar_dot(row, hidden, HIDDEN) + row[HIDDEN];
    }
}
