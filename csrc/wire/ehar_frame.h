/* Reads the frames that firmware_bridge writes (docs/formats.md). Values leave in g and rad/s. */
#ifndef EHAR_FRAME_H
#define EHAR_FRAME_H

#include "ehar_intake.h"

#define EHAR_FRAME_VERSION 1
#define EHAR_FRAME_MAX_BYTES 255

typedef struct {
    double rate;               /* Hz, nominal; 0 until a hello has come */
    double acceleration_range; /* g at 32768 counts */
    double rotation_range;     /* rad/s at 32768 counts; 0 without a gyroscope */
    int axes[3];               /* each output axis as 1, 2, 3 for the chip's x, y, z; negative if reversed */
} ehar_hello;

typedef struct {
    ehar_hello hello;
    uint32_t frames;   /* with a good checksum */
    int newer_version; /* set to a version that this code cannot read */
    uint32_t next_sequence;
    int sequenced;
    size_t held;
    uint8_t bytes[EHAR_FRAME_MAX_BYTES];
} ehar_frame;

/* Zero the state before the first call. The intake's tick is a microsecond. */
void ehar_frame_feed(ehar_frame *state, const uint8_t *bytes, size_t size, ehar_intake *intake);

#endif
