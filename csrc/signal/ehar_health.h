/* Watches raw acceleration for faults that would otherwise just give wrong labels. */
#ifndef EHAR_HEALTH_H
#define EHAR_HEALTH_H

#include "ehar_common.h"

typedef enum {
    EHAR_STUCK_X = 1, /* shifted left by 1 and 2 for y and z */
    EHAR_SATURATED_X = 8,
    EHAR_NO_GRAVITY = 64,
    EHAR_TOO_LARGE = 128,
    EHAR_CLIPPED_AT_2_G = 256 /* no fault for a model, but it flattens an impact */
} ehar_fault;

typedef struct {
    ehar_triple low, high, sum, previous; /* g */
    ehar_triple plateau;                  /* g: the largest size at which two samples in a row were equal */
    ehar_triple plateau_count;            /* samples that repeated it */
    ehar_triple visits, on_plateau;       /* separate runs of those; and 1 during one */
    ehar_triple changes;                  /* samples that differed from the one before */
    uint32_t count;
} ehar_health;

void ehar_health_reset(ehar_health *state);
void ehar_health_add(ehar_health *state, const ehar_triple *acceleration);

/* The faults, as ehar_fault bits, of the samples since the last reset. Give it several seconds.
 * Clipping at usual_rail (g), as the training sensor clipped, is no fault. */
uint32_t ehar_health_faults(const ehar_health *state, float usual_rail);

#endif
