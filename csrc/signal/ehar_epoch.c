#include "ehar_epoch.h"

#include "ehar_vector.h"

#define ROUNDING 1e-4 /* s, by which a sample may come before its epoch */
#define ENMO 3        /* its place beside the three axes */

static ehar_epoch *close_epoch(ehar_epochs *epochs, double end, uint32_t faults) {
    ehar_epoch *epoch = epochs->closed + epochs->count++;
    const float samples = (float)epochs->samples;
    epoch->start = epochs->start;
    epoch->seconds = (float)(end - epochs->start);
    epoch->enmo = epochs->sum.axis[ENMO] / samples;
    epoch->samples = epochs->samples;
    epoch->faults = faults;
    for (int axis = 0; axis < 3; axis++) {
        const float apart = epochs->sum.axis[axis] / samples;
        const float variance = epochs->squares.axis[axis] / samples - apart * apart;
        epoch->mean[axis] = epochs->origin.axis[axis] + apart;
        epoch->variance[axis] = variance > 0.0f ? variance : 0.0f;
        epoch->low[axis] = epochs->low.axis[axis];
        epoch->high[axis] = epochs->high.axis[axis];
    }
    for (int n = 0; n < EHAR_MOST_TOTALS; n++) epoch->totals[n] = epochs->totals[n] ? *epochs->totals[n] : 0.0;
    epochs->samples = 0;
    return epoch;
}

/* Closes the open epoch, and those of a hole after it, up to this edge. */
static void close_until(ehar_epochs *epochs, double edge, uint32_t faults) {
    ehar_epoch *last = close_epoch(epochs, epochs->end, faults);
    double start = epochs->end;
    for (int added = 1; added < EHAR_EPOCH_SLACK - 1 && start < edge - 0.5; added++) {
        ehar_epoch *next = epochs->closed + epochs->count++;
        *next = *last;
        next->start = start;
        next->seconds = 1.0f;
        next->samples = 0;
        last = next;
        start += 1.0;
    }
    if (start < edge - 0.5) last->seconds += (float)(edge - start); /* only a very slow sensor gets here */
}

static void open_epoch(ehar_epochs *epochs, double time, const ehar_triple *acceleration, uint32_t faults) {
    const double edge = floor(time + epochs->phase + ROUNDING) - epochs->phase;
    const int follows_on = epochs->samples && !epochs->broken;
    if (follows_on)
        close_until(epochs, edge, faults);
    else
        ehar_epochs_end(epochs, faults);
    epochs->start = follows_on ? edge : time;
    epochs->end = edge + 1.0;
    epochs->broken = 0;
    /* Sums are about the first sample, or single precision would lose a still sensor's variance. */
    epochs->origin = *acceleration;
    epochs->origin.axis[ENMO] = 0.0f;
    epochs->low = epochs->origin;
    epochs->high = epochs->origin;
    vec_store(epochs->sum.axis, vec_all(0.0f));
    vec_store(epochs->squares.axis, vec_all(0.0f));
}

int ehar_epochs_add(ehar_epochs *epochs, double time, const ehar_triple *acceleration, uint32_t faults) {
    const int opens = !epochs->samples || epochs->broken || time + ROUNDING >= epochs->end;
    if (opens) open_epoch(epochs, time, acceleration, faults);
    const float *axes = acceleration->axis;
    const float excess = sqrtf(axes[0] * axes[0] + axes[1] * axes[1] + axes[2] * axes[2]) - 1.0f;
    const vec floors = vec_make(-INFINITY, -INFINITY, -INFINITY, 0.0f);
    const vec value = vec_max(vec_make(axes[0], axes[1], axes[2], excess), floors);
    const vec apart = vec_sub(value, vec_load(epochs->origin.axis));
    vec_store(epochs->sum.axis, vec_add(apart, vec_load(epochs->sum.axis)));
    vec_store(epochs->squares.axis, vec_mul_add(apart, apart, vec_load(epochs->squares.axis)));
    vec_store(epochs->low.axis, vec_min(value, vec_load(epochs->low.axis)));
    vec_store(epochs->high.axis, vec_max(value, vec_load(epochs->high.axis)));
    epochs->samples++;
    return opens && epochs->count + EHAR_EPOCH_SLACK >= epochs->capacity;
}

void ehar_epochs_break(ehar_epochs *epochs, double time) {
    if (epochs->broken) return;
    epochs->broken = 1;
    epochs->signal_end = time < epochs->end ? time : epochs->end;
}

void ehar_epochs_end(ehar_epochs *epochs, uint32_t faults) {
    if (epochs->samples) close_epoch(epochs, epochs->broken ? epochs->signal_end : epochs->end, faults);
}
