/* What the stream's own files share. It is no part of the interface. */
#ifndef EHAR_STREAM_PARTS_H
#define EHAR_STREAM_PARTS_H

#include "ehar_stream.h"
#include "ehar_vector.h"

#define LARGEST_READING 1e6f /* beyond any sensor, and small enough that no sum overflows */
#define LARGEST_TIME 1e12
#define SHORTEST_STEP 1e-3 /* of a period: a sample that follows sooner is a repeat */

static inline size_t smaller(size_t a, size_t b) { return a < b ? a : b; }

/* Returns 0 if a value is NaN, infinite or absurd. */
EHAR_INLINE int read_triple(const float *from, ehar_triple *to) {
    vec_store(to->axis, vec_load3(from));
    return fabsf(from[0]) + fabsf(from[1]) + fabsf(from[2]) < LARGEST_READING;
}

/* The next resampled sample begins a window. The listener carries on. */
void ehar_stream_restart_window(ehar_stream *stream);

/* The next row begins a signal. */
void ehar_stream_clear_signal(ehar_stream *stream);

/* Takes a resampled sample. Returns EHAR_DRAINED unless it completes a step or a window. */
ehar_event ehar_stream_take_output(ehar_stream *stream, const ehar_sample *sample);

/* Gives it the samples that its own resampler has ready. */
void ehar_stream_tell_listener(ehar_stream *stream);

/* Returns EHAR_DRAINED if there is nothing to report. A row that confirms a jump is left for the next call. */
ehar_event ehar_stream_read_row(ehar_stream *stream, ehar_block *block);

/* The same, but it reads many rows at once if they are ordinary, and takes their resampled samples too. */
ehar_event ehar_stream_read_rows(ehar_stream *stream, ehar_block *block);

#endif
