/* Signals of a wrist's movement that stay the same however the sensor is turned or mirrored.
 * Each is a length or a dot product, of this sample and earlier ones only, and is zero at rest. */
#ifndef EHAR_MOTION_H
#define EHAR_MOTION_H

#include "ehar_common.h"

#define EHAR_MOTION_SIGNALS 12
#define EHAR_MOTION_LONGEST_LAG 10

/* Body is the acceleration less the estimate of gravity, and across is its part at right angles to gravity. */
typedef enum {
    EHAR_MOTION_EXCESS,        /* g, the acceleration's size less 1 */
    EHAR_MOTION_VERTICAL,      /* g, body along gravity */
    EHAR_MOTION_ACROSS,        /* g, the size of across */
    EHAR_MOTION_JERK,          /* g, the size of the change since the last sample */
    EHAR_MOTION_TILTING,       /* rad/s, how fast gravity's direction moves */
    EHAR_MOTION_TILT,          /* rad, roughly, from its usual direction of the last few seconds */
    EHAR_MOTION_ALONG_TILTING, /* g, across along that movement */
    EHAR_MOTION_ALONG_JERK,    /* g, the change along the change before it */
    EHAR_MOTION_ECHO_2,        /* g, across along what it was 2, 5 and 10 samples ago */
    EHAR_MOTION_ECHO_5,
    EHAR_MOTION_ECHO_10,
    EHAR_MOTION_ALONG_TILT /* g, across along the tilt */
} ehar_motion_signal;

typedef struct {
    ehar_triple acceleration, down, usual_down; /* of the last sample */
    float jerk_direction[3];
    float across_directions[3][EHAR_MOTION_LONGEST_LAG]; /* by axis, oldest first */
    int started;
} ehar_motion;

/* The next sample starts a new signal. */
void ehar_motion_reset(ehar_motion *state);

/* acceleration and gravity in g, rate in Hz. */
void ehar_motion_update(ehar_motion *state, const ehar_triple *acceleration, const ehar_triple *gravity, float rate,
                        float signals[EHAR_MOTION_SIGNALS]);

/* The same for count samples, which is faster. Each gets a row of EHAR_MOTION_SIGNALS. */
void ehar_motion_rows(ehar_motion *state, const ehar_triple *acceleration, const ehar_triple *gravity, size_t count,
                      float rate, float *rows);

#endif
