/* Counts steps. Each second, a perceptron reads the last few seconds' autocorrelation, and says whether the wearer
 * was stepping in the middle of them and how fast. The count is that cadence added up over confirmed bouts. */
#ifndef EHAR_STEPS_H
#define EHAR_STEPS_H

#include "ehar_detector.h"

#define EHAR_STEPS_WINDOW 100
#define EHAR_STEPS_FEATURES 66

typedef struct {
    const float *weights; /* for ehar_perceptron: the log-odds of stepping, and the log of steps a second */
    float begin, go_on;   /* log-odds that a bout's seconds must reach, before it is confirmed and afterwards */
    int confirm_seconds;  /* a shorter bout is not counted; a longer one is, from its first step */
} ehar_steps_settings;

extern const ehar_steps_settings ehar_steps_defaults;

typedef struct {
    const ehar_steps_settings *settings;
    double total; /* steps, with a fraction */

    /* Private. */
    float signal[4][EHAR_STEPS_WINDOW]; /* x, y, z and the length */
    float unconfirmed, cadence;
    int filled, windows, bout_seconds, missed_seconds;
} ehar_steps;

/* An ehar_detect. It reports nothing: read total. */
int ehar_steps_detect(void *steps, const ehar_input *input, ehar_detection *found);

/* signal is as in the state. Returns 0, and writes nothing, if it is too faint for steps. */
int ehar_steps_features(const float *signal, float features[EHAR_STEPS_FEATURES]);

#endif
