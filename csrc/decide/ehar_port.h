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
} ehar_layer_state;

/* Between an engine's tensors and one stream's state, in which they lie end to end. */
void ehar_states_write(const ehar_layer_state *layers, size_t count, const uint8_t *state);
void ehar_states_read(const ehar_layer_state *layers, size_t count, uint8_t *state);

/* Earlier names, for programs that use them. */
#define ehar_carry ehar_layer_state
#define ehar_carries_write ehar_states_write
#define ehar_carries_read ehar_states_read

void ehar_port_write(const ehar_port *port);
void ehar_ports_read(const ehar_port *ports, size_t count);

#endif
