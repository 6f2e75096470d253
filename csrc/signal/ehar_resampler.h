/* From timestamped samples to an even rate, without aliasing.
 * A cubic through the timestamps is read on an even grid, a whole multiple of the output rate and
 * no slower than the sensor. A linear-phase low-pass then keeps every nth point. Output sample k
 * lies exactly k periods after the first input; input already on that grid passes unchanged. */
#ifndef EHAR_RESAMPLER_H
#define EHAR_RESAMPLER_H

#include "ehar_common.h"

#define EHAR_RESAMPLER_TAPS 8
#define EHAR_RESAMPLER_KEPT_PHASES 5
#define EHAR_RESAMPLER_HISTORY 4

typedef struct {
    ehar_triple acceleration, rotation;
} ehar_sample;

typedef struct {
    double grid_period; /* s */
    double origin;      /* s, time of the first sample */
    double grid_index;  /* of the next point to read; whole, and exact for millions of years */
    double times[4];    /* s, oldest first */
    ehar_sample points[4];
    ehar_sample sums[EHAR_RESAMPLER_TAPS];                          /* outputs still being added up, oldest first */
    float weights[EHAR_RESAMPLER_KEPT_PHASES][EHAR_RESAMPLER_TAPS]; /* later phases are worked out each time */
    float gain;
    int factor, phase, early_outputs, has_rotation, started;
    int held_points; /* after the end of the input: grid points left to fill with the last sample */
    int ended;
} ehar_resampler;

/* Samples of acceleration, and room for their outputs. Before times and samples, the caller leaves room for
 * EHAR_RESAMPLER_HISTORY more. */
typedef struct {
    double *times; /* s, each later than the last */
    ehar_triple *samples;
    size_t count;
    ehar_triple *outputs;
    size_t room;
    size_t added, taken; /* samples and outputs, once it has been run */
} ehar_resampler_batch;

/* Rates in Hz. input_rate only sizes the anti-aliasing filter; the timestamps rule. */
ehar_status ehar_resampler_init(ehar_resampler *state, double input_rate, double output_rate, int has_rotation);

/* The next sample starts a new signal. */
void ehar_resampler_reset(ehar_resampler *state);

/* Adds one sample, later than the last. Take all its outputs before adding the next. */
void ehar_resampler_add(ehar_resampler *state, double time, const ehar_sample *sample);

/* Releases the outputs, up to the last sample's time, that were waiting for later input. */
void ehar_resampler_end(ehar_resampler *state);

/* Returns 1 and writes an output sample, or returns 0 when more input is needed. */
int ehar_resampler_take(ehar_resampler *state, ehar_sample *output);

/* The same as adding and taking in turn, and faster. It stops when the samples or the room run out, or sooner.
 * It is for a signal without rotation, that has started and not ended, and whose outputs have all been taken. */
void ehar_resampler_run(ehar_resampler *state, ehar_resampler_batch *batch);

#endif
