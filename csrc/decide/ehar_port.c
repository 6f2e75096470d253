#include "ehar_port.h"

#include <string.h>

#include "ehar_avx2.h"
#include "ehar_vector.h"

#define GROUP 16 /* values that are quantized at a time */

/* The shift makes the values positive, so that truncating rounds; NaN ends up as the lowest code. */
static int8_t quantize(float value, float inverse, float shift) {
    const float level = value * inverse + shift;
    if (!(level > 0.0f)) return INT8_MIN;
    return level < 255.0f ? (int8_t)((int)level + INT8_MIN) : INT8_MAX;
}

EHAR_INLINE void quantize_group(int8_t *codes, const float *values, vec inverse, vec shift) {
    const vec zero = vec_all(0.0f);
    vec levels[4];
    for (int i = 0; i < 4; i++) {
        const vec level = vec_mul_add(vec_load(values + 4 * i), inverse, shift);
        levels[i] = vec_if_less(zero, level, vec_min(level, vec_all(255.0f)), zero);
    }
    vec_store_codes(codes, levels);
}

void ehar_port_write(const ehar_port *port) {
    const float *values = port->values;
    const size_t count = port->count;
    if (!port->quantized) {
        memcpy(port->tensor, values, count * sizeof(float));
        return;
    }
    const float inverse = 1.0f / port->scale;
    const float shift = (float)port->zero_point + 128.5f;
    int8_t *codes = port->tensor;
    size_t done = 0;
#if EHAR_MAY_HAVE_AVX2
    if (ehar_has_avx2()) done = ehar_avx2_quantize(codes, values, count, inverse, shift);
#endif
    for (; EHAR_HAS_VECTORS && done + GROUP <= count; done += GROUP)
        quantize_group(codes + done, values + done, vec_all(inverse), vec_all(shift));
    for (; done < count; done++) codes[done] = quantize(values[done], inverse, shift);
}

void ehar_ports_read(const ehar_port *ports, size_t count) {
    for (size_t n = 0; n < count; n++) {
        const ehar_port port = ports[n];
        const int8_t *restrict codes = port.tensor;
        if (!port.quantized)
            memcpy(port.values, port.tensor, port.count * sizeof(float));
        else
            for (size_t i = 0; i < port.count; i++) port.values[i] = (float)(codes[i] - port.zero_point) * port.scale;
    }
}

void ehar_states_write(const ehar_layer_state *layers, size_t count, const uint8_t *state) {
    for (size_t i = 0; i < count; i++) {
        memcpy(layers[i].input, state, layers[i].bytes);
        state += layers[i].bytes;
    }
}

void ehar_states_read(const ehar_layer_state *layers, size_t count, uint8_t *state) {
    for (size_t i = 0; i < count; i++) {
        memcpy(state, layers[i].output, layers[i].bytes);
        state += layers[i].bytes;
    }
}
