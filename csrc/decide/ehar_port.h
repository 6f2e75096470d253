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

void ehar_port_write(const ehar_port *port);
void ehar_ports_read(const ehar_port *ports, size_t count);

#endif
