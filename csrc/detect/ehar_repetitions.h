/* Counts the repetitions of any rhythmic exercise, without training.
 * A set is found when the last three periods of the signal are alike (as in de Cheveigne and Kawahara's YIN, 2002).
 * One of them becomes a template, which is then matched backward to the first repetition and forward to the last.
 * Daily life is full of brief rhythms, so a set needs evidence, unless it comes in a workout. */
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
    float least_evidence;     /* s of repetitions, each weighed by how far its difference is below following */
    int fewest;               /* repetitions in a set */
    int pause;                /* rows, the longest between two repetitions */
} ehar_repetitions_settings;

extern const ehar_repetitions_settings ehar_repetitions_defaults;

typedef struct {
    const ehar_repetitions_settings *settings;
    int count; /* of the set under way, once it has the fewest; else 0 */

    /* Private. */
    float rows[EHAR_REPETITIONS_ROWS][3], sizes[EHAR_REPETITIONS_ROWS], pattern[EHAR_REPETITIONS_LONGEST][3];
    float recent[5][4];      /* g: the last samples, with their lengths */
    float pose[3], variance; /* of the pattern */
    float rattle;            /* g squared, of late: what is too quick for the rows */
    double t;                /* s: of the last row */
    double workout_until;    /* s */
    int samples;             /* towards the next row */
    int filled, earliest;    /* rows: all, and the first that a new set may reach back to */

    /* Of the set under way. */
    double start;       /* s */
    int period;         /* rows, or 0 if there is none */
    int last, searched; /* rows: where the last repetition began, and where the search for the next goes on */
    int matches, gait_votes, half_before, seconds, walking_seconds;
    float differences, evidence;
    float smoothness; /* the pattern's variance less the rattle, added up: negative for scrubbing */
} ehar_repetitions;

/* An ehar_detect. */
int ehar_repetitions_detect(void *repetitions, const ehar_input *input, ehar_detection *found);

#endif
