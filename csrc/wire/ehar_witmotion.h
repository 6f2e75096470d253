/* WitMotion's 11-byte serial frames and 20-byte BLE frames. Values leave in g and rad/s. */
#ifndef EHAR_WITMOTION_H
#define EHAR_WITMOTION_H

#include "ehar_intake.h"

typedef struct {
    uint8_t bytes[22];
    size_t held;
    double values[6];
    int awaiting_rotation, in_step;
    uint32_t frames, rotation_frames;
} ehar_witmotion;

/* Zero the state before the first call. */
void ehar_witmotion_feed(ehar_witmotion *state, const uint8_t *bytes, size_t size, ehar_intake *intake);

#endif
