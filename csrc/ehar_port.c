#include "ehar_port.h"

#include <string.h>

#include "ehar_vector.h"

void ehar_port_write(const ehar_port *port) {
    if (!port->quantized) {
        memcpy(port->tensor, port->values, port->count * sizeof(float));
        return;
    }
    int8_t *tensor = port->tensor;
    const float *values = port->values;
    const size_t count = port->count;
    /* Shifted to be positive, so that truncating rounds. */
    const vec inverse = vec_all(1.0f / port->scale), shift = vec_all((float)port->zero_point + 128.5f);
    for (size_t done = 0; done < count; done += 16) {
        const size_t size = count - done < 16 ? count - done : 16;
        float group[16] = {0.0f};
        int8_t codes[16];
        const float *from = size == 16 ? values + done : memcpy(group, values + done, size * sizeof(float));
        for (int i = 0; i < 16; i += 4) {
            const vec level = vec_mul_add(vec_load(from + i), inverse, shift);
            vec_store(group + i, vec_if_less(vec_all(0.0f), level, vec_min(level, vec_all(255.0f)), vec_all(0.0f)));
        }
        for (int i = 0; i < 16; i++) codes[i] = (int8_t)((int)group[i] - 128);
        if (size == 16)
            memcpy(tensor + done, codes, 16);
        else
            memcpy(tensor + done, codes, size);
    }
}

void ehar_ports_read(const ehar_port *ports, size_t count) {
    for (const ehar_port *port = ports; port < ports + count; port++) {
        const ehar_port end = *port;
        const int8_t *codes = end.tensor;
        if (!end.quantized)
            memcpy(end.values, end.tensor, end.count * sizeof(float));
        else
            for (size_t i = 0; i < end.count; i++) end.values[i] = (float)(codes[i] - end.zero_point) * end.scale;
    }
}
