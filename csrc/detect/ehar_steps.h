/* Counts steps: the gait's cadence, added up over confirmed bouts. */
#ifndef EHAR_STEPS_H
#define EHAR_STEPS_H

#include "ehar_gait.h"

typedef struct {
    const float *weights; /* for ehar_gait_judge */
    float begin, go_on;   /* log-odds that a bout's seconds must reach, before it is confirmed and afterwards */
    int confirm_seconds;  /* a shorter bout is not counted; a longer one is, from its first step */
} ehar_steps_settings;

extern const ehar_steps_settings ehar_steps_defaults;

typedef struct {
    const ehar_steps_settings *settings;
    double total; /* steps, with a fraction */

    /* Private. */
    float unconfirmed, cadence;
    int windows, bout_seconds, missed_seconds;
} ehar_steps;

/* An ehar_detect. It reports nothing: read total. */
int ehar_steps_detect(void *steps, const ehar_input *input, ehar_detection *found);

#endif
