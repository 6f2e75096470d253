/* One sensor's way through the front end: samples in at any rate, engine inputs out.
 * A hole in the signal is bridged by a straight line. A longer gap restarts the window, and a still longer one the
 * listener too. */
#ifndef EHAR_STREAM_H
#define EHAR_STREAM_H

#include "ehar_causal.h"
#include "ehar_epoch.h"
#include "ehar_health.h"
#include "ehar_resampler.h"
#include "ehar_tensor.h"
#include "ehar_timeline.h"

typedef enum {
    EHAR_DRAINED,       /* the input is used up */
    EHAR_WINDOW_READY,  /* the output holds a window that ends at window_end */
    EHAR_GAP,           /* gap seconds were missing; the next window starts after them */
    EHAR_HEALTH_CHANGE, /* faults has changed */
    EHAR_STEP,          /* the output holds a step's rows, but the first window is not yet whole */
    EHAR_HEARD,         /* the listener has something to tell */
    EHAR_HOLE,          /* gap seconds were missing, and the windows carry on across them */
    EHAR_EPOCHS_FULL    /* the closed epochs must be taken */
} ehar_event;

/* Is given each resampled sample with its number since the last gap, or NULL at a gap or the end.
 * Returns 1 to have EHAR_HEARD reported. */
typedef int (*ehar_listener)(void *context, const ehar_triple *acceleration, uint64_t number);

typedef struct {
    ehar_tensor *tensor;
    ehar_listener listener; /* or NULL */
    void *context;
    ehar_resampler *listener_resampler; /* NULL if the listener takes the model's own samples */
    double listener_rate;               /* Hz, of that resampler */
    uint64_t listener_outputs;
    ehar_timer *timer;   /* NULL unless profiling */
    ehar_epochs *epochs; /* NULL unless minutes are kept */
    ehar_timeline timeline;
    ehar_resampler resampler;
    ehar_causal causal; /* its filter also serves other models with streaming gravity */
    ehar_mahony mahony;
    ehar_window ring;
    ehar_window inputs; /* a causal model's latest rows */
    float *row;         /* the newest of them */
    size_t waiting;     /* the ring's newest samples, whose rows are worked out together once they are needed */
    ehar_health health;
    double period;                                     /* s between input samples */
    double max_gap;                                    /* s: a longer step from one sample to the next is a hole */
    double longest_window_hole, longest_listener_hole; /* s missing, that each carries on across */
    double hole_start, hole_end;          /* s, on the input's clock: the samples on either side of the latest hole */
    double bridge_allowance;              /* s that may be bridged, so that never more is drawn than has arrived */
    ehar_sample last;                     /* the last sample before a hole */
    uint32_t bridge_samples, bridge_left; /* on the line across the hole, with the real one that ends it */
    uint64_t window_from;                 /* the first resampled sample after the gap that restarted the window */
    double first_time;                    /* s, on the input's clock */
    double last_time;                     /* s, on the input's clock */
    double window_end;                    /* s since the first sample */
    double gap;                           /* s */
    uint64_t rows;                        /* read, usable or not */
    uint64_t dropped; /* not finite, or not later than the row before. The timeline counts those with wild stamps */
    uint64_t outputs; /* resampled samples since the last gap */
    uint32_t faults, health_rows;
    size_t until_step;
    uint64_t steps;   /* since the last gap: at the first, the engine's state must be blank */
    uint64_t windows; /* since the last gap */
    int started, restarted, heard;
    int health_changed; /* and has not been reported, because the epochs filled at the same sample */
} ehar_stream;

/* Seconds between two samples beyond which there is a hole. */
double ehar_longest_bridged(double input_rate);

/* Triples of storage that a stream needs: tensor->tracks * window, and a causal model's rows. */
size_t ehar_stream_storage(const ehar_tensor *tensor);

/* storage, like tensor, must outlive the stream. */
ehar_status ehar_stream_init(ehar_stream *stream, ehar_tensor *tensor, ehar_triple *storage, double input_rate);

/* Starts the next window afresh at a new input rate. Time runs on. */
ehar_status ehar_stream_restart(ehar_stream *stream, double input_rate);

/* Reads rows until something happens. Call it again with the same block until it is drained.
 * A stepping model's output may be NULL: its rows also lie in inputs.storage. */
ehar_event ehar_stream_push(ehar_stream *stream, ehar_block *block, float *output);

/* Reads on for as long as nothing would be reported. Returns 1 if that drained the block, which then needs no push. */
int ehar_stream_read_ahead(ehar_stream *stream, ehar_block *block);

/* Seconds from the first sample to a resampled one, by its number since the last gap. */
double ehar_stream_time(const ehar_stream *stream, uint64_t number);

/* Marks the end of the input, so that the next pushes give any window that was waiting for more. */
void ehar_stream_end(ehar_stream *stream);

/* For training: the rows that would enter the ring, as (time, track, 3), from a whole recording and
 * a fresh stream; a causal model's have EHAR_CAUSAL_FLOATS.
 * Returns how many were written. Gaps are the caller's to split at. */
size_t ehar_stream_tracks(ehar_stream *stream, ehar_block *block, float *tracks, size_t capacity);

#endif
