/* The direction of gravity from a gyroscope and an accelerometer: Mahony's complementary filter,
 * reduced to the one vector that roll and pitch depend on. */
#ifndef EHAR_MAHONY_H
#define EHAR_MAHONY_H

#include "ehar_common.h"

typedef struct {
    float proportional_gain; /* 1/s: how fast the accelerometer pulls the estimate */
    float integral_gain;     /* 1/s^2: how fast the gyroscope's bias is learnt */
} ehar_mahony_settings;

typedef struct {
    ehar_triple gravity; /* g, of unit length */
    float correction[3]; /* rad/s, the negative of the gyroscope's bias */
    int started;
} ehar_mahony;

void ehar_mahony_reset(ehar_mahony *state);

/* acceleration in g, rotation in rad/s, period in s. */
void ehar_mahony_update(ehar_mahony *state, const ehar_mahony_settings *settings, const ehar_triple *acceleration,
                        const ehar_triple *rotation, float period);

#endif
