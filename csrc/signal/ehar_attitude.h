/* Attitude and the signals derived from an estimate of gravity. */
#ifndef EHAR_ATTITUDE_H
#define EHAR_ATTITUDE_H

#include "ehar_common.h"

typedef enum {
    EHAR_AX,
    EHAR_AY,
    EHAR_AZ, /* g, as measured */
    EHAR_GX,
    EHAR_GY,
    EHAR_GZ, /* rad/s */
    EHAR_GRAVITY_X,
    EHAR_GRAVITY_Y,
    EHAR_GRAVITY_Z, /* g, the estimate */
    EHAR_BODY_X,
    EHAR_BODY_Y,
    EHAR_BODY_Z, /* g, measured less the estimate */
    EHAR_TRANSLATIONAL_X,
    EHAR_TRANSLATIONAL_Y,
    EHAR_TRANSLATIONAL_Z, /* g, measured less 1 g along the estimate */
    EHAR_ROLL,            /* rad, atan2(-y, -z) of the estimate */
    EHAR_PITCH,           /* rad, asin(x / magnitude) of the estimate */
    EHAR_MAGNITUDE,       /* g, of the measured acceleration */
    EHAR_VERTICAL,        /* g, body acceleration along gravity */
    EHAR_HORIZONTAL,      /* g, size of the body acceleration across gravity */
    EHAR_YAW_RATE,        /* rad/s, about gravity */
    EHAR_SWEEP_X,
    EHAR_SWEEP_Y,
    EHAR_SWEEP_Z, /* 1/s, how fast the direction of gravity moves */
    EHAR_SWING_X,
    EHAR_SWING_Y,
    EHAR_SWING_Z, /* rad/s, the rotation that moves it: a gyroscope's reading, less yaw */
    EHAR_RISE,    /* g s, running sum of the magnitude less its mean over the window: roughly the upward speed */
    EHAR_SIGNAL_COUNT
} ehar_signal;

/* Writes each signal whose bit is set in wanted to planes + signal * count, where count is length
 * rounded up to a multiple of 4. Each input has count samples, and gravity a spare one before and after
 * them. rotation may be NULL if no wanted signal needs it. Finite input gives finite output. */
void ehar_attitude_signals(const ehar_triple *acceleration, const ehar_triple *rotation, ehar_triple *gravity,
                           size_t length, float rate, uint32_t wanted, float *planes);

#endif
