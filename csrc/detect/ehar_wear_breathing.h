/* Looks for breathing in a still sensor: power at 9 to 25 breaths a minute, against the band above it.
 * A sensor's noise and a table's knocks fill both bands alike, and a body fills the lower one. */
#ifndef EHAR_WEAR_BREATHING_H
#define EHAR_WEAR_BREATHING_H

#include "ehar_common.h"

/* Hz, of the samples that it takes. */
#define EHAR_BREATHING_RATE 4

typedef struct {
    ehar_triple first[2], second[2]; /* each section's last two outputs, latest first */
    ehar_triple block, total;        /* g squared, summed over the open block's samples, and over the closed blocks' */
} ehar_band;

typedef struct {
    /* Private. */
    ehar_band breaths, reference;
    ehar_triple inputs[2];     /* g: the last two */
    ehar_triple loudest_block; /* of breaths */
    int samples;               /* since the last verdict */
} ehar_breathing;

typedef struct {
    int seen;
    float noise; /* g, root mean square, in the reference band */
} ehar_breathing_verdict;

/* Forgets the filters' past, as if the sensor had always lain at this pose (g). */
void ehar_breathing_restart(ehar_breathing *state, const ehar_triple *pose);

void ehar_breathing_add(ehar_breathing *state, const ehar_triple *acceleration);

/* Call it every few seconds. Returns the block's power in both bands, in g squared, summed over its samples. */
float ehar_breathing_close_block(ehar_breathing *state);

/* Judges the blocks since the last verdict, which should be about a minute's. */
ehar_breathing_verdict ehar_breathing_judge(ehar_breathing *state);

#endif
