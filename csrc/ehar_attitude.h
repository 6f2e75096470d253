/* Attitude and the signals derived from an estimate of gravity. */
#ifndef EHAR_ATTITUDE_H
#define EHAR_ATTITUDE_H

#include "ehar_common.h"

typedef enum {
    EHAR_AX, EHAR_AY, EHAR_AZ,                                        /* g, as measured */
    EHAR_GX, EHAR_GY, EHAR_GZ,                                        /* rad/s */
    EHAR_GRAVITY_X, EHAR_GRAVITY_Y, EHAR_GRAVITY_Z,                   /* g, the estimate */
    EHAR_BODY_X, EHAR_BODY_Y, EHAR_BODY_Z,                            /* g, measured less the estimate */
    EHAR_TRANSLATIONAL_X, EHAR_TRANSLATIONAL_Y, EHAR_TRANSLATIONAL_Z, /* g, measured less 1 g along the estimate */
    EHAR_ROLL,       /* rad, atan2(-y, -z) of the estimate */
    EHAR_PITCH,      /* rad, asin(x / magnitude) of the estimate */
    EHAR_MAGNITUDE,  /* g, of the measured acceleration */
    EHAR_VERTICAL,   /* g, body acceleration along gravity */
    EHAR_HORIZONTAL, /* g, size of the body acceleration across gravity */
    EHAR_YAW_RATE,   /* rad/s, about gravity */
    EHAR_SIGNAL_COUNT
} ehar_signal;

/* Writes each signal whose bit is set in wanted to planes + signal * count. count is a multiple
 * of 4. rotation may be NULL if no wanted signal needs it. Finite input gives finite output. */
void ehar_attitude_signals(const ehar_triple *acceleration, const ehar_triple *rotation, const ehar_triple *gravity,
                           size_t count, uint32_t wanted, float *planes);

#endif
