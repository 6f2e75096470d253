/* Finds falls. At each impact, a perceptron reads the seconds around it: the drop, the turn, and the quiet afterwards.
 * Where near misses keep coming, as in sport or housework, it takes more to raise an alarm.
 * It was fitted and tested on staged falls only. Nobody's safety should rest on it. */
#ifndef EHAR_FALLS_H
#define EHAR_FALLS_H

#include "ehar_detector.h"

/* Samples before an impact, after it, and in all. */
#define EHAR_FALLS_BEFORE 60
#define EHAR_FALLS_AFTER 120
#define EHAR_FALLS_WINDOW 181
#define EHAR_FALLS_FEATURES 54

enum {
    EHAR_FALL,        /* start is the impact; value is 1 if the wearer has hardly moved since */
    EHAR_MOVING_AGAIN /* start is the impact, and end is when the movement began */
};

typedef struct {
    const float *weights; /* for ehar_perceptron: the log-odds of a fall */
    float threshold;      /* log-odds */
} ehar_falls_settings;

extern const ehar_falls_settings ehar_falls_defaults;

typedef struct {
    const ehar_falls_settings *settings;
    int down;     /* there was a fall, and no real movement since */
    int doubtful; /* the last fall came while the sensor seemed to be off the wrist */

    /* Private. */
    ehar_triple ring[EHAR_FALLS_WINDOW]; /* with the length as the fourth value */
    double impact;                       /* s: of the last fall */
    double misses_since;                 /* s: when the first of new_misses came */
    float old_misses, new_misses;        /* near misses, which fade: those before that time, and since */
    float change;                        /* g, from sample to sample, added up over this second */
    int next, seen, has_fallen, samples, moving_seconds;
} ehar_falls;

/* An ehar_detect. */
int ehar_falls_detect(void *falls, const ehar_input *input, ehar_detection *found);

/* window holds samples as the ring does, oldest first. Returns 0, and writes nothing, unless it has an impact at
 * BEFORE. */
int ehar_falls_features(const ehar_triple *window, float features[EHAR_FALLS_FEATURES]);

#endif
