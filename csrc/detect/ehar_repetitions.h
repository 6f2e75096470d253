/* Counts the repetitions of any rhythmic exercise, without training.
 * A set is found when the last three periods of the signal are alike (as in de Cheveigne and Kawahara's YIN, 2002).
 * One of them becomes a template, which is then matched backward to the first repetition and forward to the last. */
#ifndef EHAR_REPETITIONS_H
#define EHAR_REPETITIONS_H

#include "ehar_gait.h"

/* Rows at 10 Hz: those that are kept, and the longest repetition's. */
#define EHAR_REPETITIONS_ROWS 400
#define EHAR_REPETITIONS_LONGEST 64

enum { EHAR_SET }; /* value is its repetitions */

/* Differences are squared distances over the two variances: 0 for a perfect repeat, and 1 for none. */
typedef struct {
    float finding, following; /* differences below which a set is found, and goes on */
    float gait, stride_gait;  /* and below which the length's repeat, a step later, shows walking or shaking:
                               * at any period, and at one as short as a stride */
    float walking;            /* log-odds of stepping, above which a second is of walking */
    float faintest;           /* g, a repetition's standard deviation */
    int fewest;               /* repetitions in a set */
    int pause;                /* rows, the longest between two repetitions */
} ehar_repetitions_settings;

extern const ehar_repetitions_settings ehar_repetitions_defaults;

typedef struct {
    const ehar_repetitions_settings *settings;
    int count; /* of the set under way, once it has the fewest; else 0 */

    /* Private. */
    float rows[EHAR_REPETITIONS_ROWS][3], sizes[EHAR_REPETITIONS_ROWS], pattern[EHAR_REPETITIONS_LONGEST][3];
    float recent[5][4], pose[3], variance, differences;
    double start, t;
    int samples, filled, earliest, period, last, searched, matches, gait_votes, half_before, seconds, walking_seconds;
} ehar_repetitions;

/* An ehar_detect. */
int ehar_repetitions_detect(void *repetitions, const ehar_input *input, ehar_detection *found);

#endif
