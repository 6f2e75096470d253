#include "ehar_port.h"

#include <string.h>

#include "ehar_vector.h"

/* Sixteen values. The shift makes them positive, so that truncating rounds; NaN ends up as the lowest code. */
EHAR_INLINE void quantize(int8_t *codes, const float *values, vec inverse, vec shift) {
    const vec zero = vec_all(0.0f);
    vec levels[4];
    for (int i = 0; i < 4; i++) {
        const vec level = vec_mul_add(vec_load(values + 4 * i), inverse, shift);
        levels[i] = vec_if_less(zero, level, vec_min(level, vec_all(255.0f)), zero);
    }
    vec_store_codes(codes, levels);
}

void ehar_port_write(const ehar_port *port) {
    const ehar_port end = *port;
    if (!end.quantized) {
        memcpy(end.tensor, end.values, end.count * sizeof(float));
        return;
    }
    const vec inverse = vec_all(1.0f / end.scale), shift = vec_all((float)end.zero_point + 128.5f);
    const size_t rest = end.count % 16, whole = end.count - rest;
    int8_t *codes = end.tensor, last_codes[16] = {0};
    float last_values[16] = {0.0f};
    memcpy(last_values, end.values + whole, rest * sizeof(float));
    for (size_t i = 0; i < end.count; i += 16)
        quantize(i < whole ? codes + i : last_codes, i < whole ? end.values + i : last_values, inverse, shift);
    memcpy(codes + whole, last_codes, rest);
}

void ehar_ports_read(const ehar_port *ports, size_t count) {
    for (const ehar_port *port = ports; port < ports + count; port++) {
        const ehar_port end = *port;
        const int8_t *restrict codes = end.tensor;
        if (!end.quantized)
            memcpy(end.values, end.tensor, end.count * sizeof(float));
        else
            for (size_t i = 0; i < end.count; i++) end.values[i] = (float)(codes[i] - end.zero_point) * end.scale;
    }
}

void ehar_states_write(const ehar_layer_state *layers, size_t count, const uint8_t *state) {
    for (size_t i = 0; i < count; state += layers[i++].bytes) memcpy(layers[i].input, state, layers[i].bytes);
}

void ehar_states_read(const ehar_layer_state *layers, size_t count, uint8_t *state) {
    for (size_t i = 0; i < count; state += layers[i++].bytes) memcpy(state, layers[i].output, layers[i].bytes);
}
