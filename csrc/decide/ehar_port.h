/* Copies between our floats and an engine's tensor, which may be int8. */
#ifndef EHAR_PORT_H
#define EHAR_PORT_H

#include "ehar_common.h"

typedef struct {
    void *tensor;
    float *values;
    size_t count;
    int quantized; /* value = (int8 - zero_point) * scale */
    float scale;
    int zero_point;
} ehar_port;

/* A layer's last frames, which a stepping graph gives out with its new ones and must be given again. */
typedef struct {
    void *input;
    const void *output; /* where the part to keep begins */
    size_t bytes;
} ehar_carry;

/* Between an engine's tensors and one stream's state, in which they lie end to end. */
void ehar_carries_write(const ehar_carry *carries, size_t count, const uint8_t *state);
void ehar_carries_read(const ehar_carry *carries, size_t count, uint8_t *state);

void ehar_port_write(const ehar_port *port);
void ehar_ports_read(const ehar_port *ports, size_t count);

#endif
