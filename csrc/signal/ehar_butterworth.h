/* Butterworth low-pass filters on three axes at once, streaming or zero-phase.
 * Each second-order section is in state-variable form: the same response as the usual biquad,
 * but accurate in single precision even at cutoffs far below the sample rate. */
#ifndef EHAR_BUTTERWORTH_H
#define EHAR_BUTTERWORTH_H

#include "ehar_common.h"

#define EHAR_MAX_SECTIONS 4
#define EHAR_MAX_PADDING 27

/* With error = input - level, each field is the gain of one path. */
typedef struct {
    float slope_to_slope, error_to_slope;
    float slope_to_level, error_to_level;
    float slope_to_output, error_to_output;
} ehar_section;

typedef struct {
    ehar_section sections[EHAR_MAX_SECTIONS];
    int order;
} ehar_butterworth;

typedef struct {
    ehar_triple slope[EHAR_MAX_SECTIONS], level[EHAR_MAX_SECTIONS];
    int started;
} ehar_butterworth_state;

/* order is 1 to 8; cutoff is a fraction of the Nyquist frequency, between 0 and 1. */
ehar_status ehar_butterworth_design(ehar_butterworth *filter, int order, double cutoff);

/* The next sample starts the filter as if that value had always been there. */
void ehar_butterworth_reset(ehar_butterworth_state *state);

/* Filters in place. */
void ehar_butterworth_stream(const ehar_butterworth *filter, ehar_butterworth_state *state, ehar_triple *samples,
                             size_t count);

/* The same, from one buffer into another. */
void ehar_butterworth_copy(const ehar_butterworth *filter, ehar_butterworth_state *state, const ehar_triple *samples,
                           ehar_triple *filtered, size_t count);

/* Samples mirrored at each end by the zero-phase pass. */
size_t ehar_butterworth_padding(const ehar_butterworth *filter);

/* Filters forward and backward in place, as scipy.signal.sosfiltfilt does. count must exceed the
 * padding, and the buffer must have that much spare room before and after the samples. */
void ehar_butterworth_zero_phase(const ehar_butterworth *filter, ehar_triple *samples, size_t count);

#endif
