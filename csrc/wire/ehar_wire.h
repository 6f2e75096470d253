/* A read's bytes to a block of samples in one call, whichever of our parsers the sensor needs. */
#ifndef EHAR_WIRE_H
#define EHAR_WIRE_H

#include "ehar_frame.h"
#include "ehar_text.h"
#include "ehar_witmotion.h"

typedef struct {
    ehar_text *text; /* one of these three is set */
    ehar_witmotion *witmotion;
    ehar_frame *frame;
    ehar_intake *intake;
    ehar_block *block;
} ehar_wire;

/* Feeds the parser, and then is ehar_intake_take. */
size_t ehar_wire_receive(const ehar_wire *wire, const uint8_t *bytes, size_t size, double now);

#endif
