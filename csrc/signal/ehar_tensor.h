/* One window of samples to the engine's input: gravity, derived signals, scaling and layout. */
#ifndef EHAR_TENSOR_H
#define EHAR_TENSOR_H

#include "ehar_attitude.h"
#include "ehar_butterworth.h"
#include "ehar_mahony.h"
#include "ehar_motion.h"
#include "ehar_window.h"

#define EHAR_MAX_CHANNELS 28

/* Define EHAR_NO_CAUSAL to leave out what only a causal model uses. */
#ifdef EHAR_NO_CAUSAL
#define EHAR_MAY_BE_CAUSAL (0)
#else
#define EHAR_MAY_BE_CAUSAL (1)
#endif

typedef enum {
    EHAR_GRAVITY_ZERO_PHASE, /* low-pass, forward and backward over each window */
    EHAR_GRAVITY_STREAMING,  /* causal low-pass over the whole stream */
    EHAR_GRAVITY_MAHONY      /* gyroscope and accelerometer fused */
} ehar_gravity_method;

typedef struct {
    double rate;   /* Hz, the model's */
    size_t window; /* samples */
    size_t hop;    /* samples */
    int has_rotation;
    float clip; /* g: acceleration is clipped as the training sensor clipped it; 0 for none */
    ehar_gravity_method gravity;
    int filter_order;
    double filter_cutoff; /* fraction of the Nyquist frequency */
    ehar_mahony_settings mahony;
    size_t channel_count;
    ehar_signal channels[EHAR_MAX_CHANNELS];
    float
        knee[EHAR_MAX_CHANNELS]; /* if set, signal / sqrt(|signal| + knee) comes first: small movements survive int8 */
    float offset[EHAR_MAX_CHANNELS], scale[EHAR_MAX_CHANNELS]; /* value = (signal - offset) * scale */
    float limit;                                               /* on the size of a scaled value; 0 for none */
    int channels_first;                                        /* (channel, time) in place of (time, channel) */
    int causal;       /* the channels are ehar_motion.h's, with a knee and a scale: see ehar_causal.h */
    size_t history;   /* samples before the window that a causal model also sees; zeros until they have come */
    size_t step_rows; /* if not 0, the engine keeps the past itself, and takes only this many rows every hop */
} ehar_settings;

typedef enum {
    EHAR_STAGE_RESAMPLE,
    EHAR_STAGE_FILTER,
    EHAR_STAGE_ATTITUDE,
    EHAR_STAGE_WINDOW,
    EHAR_STAGE_COUNT
} ehar_stage;

/* Adds up the time in each stage, in the clock's own ticks. */
typedef struct {
    uint64_t (*clock)(void);
    uint64_t mark, ticks[EHAR_STAGE_COUNT];
} ehar_timer;

/* What all streams of one model can share, so long as they run one at a time. */
typedef struct {
    ehar_settings settings;
    ehar_butterworth filter;
    ehar_triple *acceleration, *rotation, *gravity;
    float *planes;
    size_t padded, tracks;
    uint32_t wanted;
    float motion;      /* g, root mean square of the last window about its mean, per axis */
    ehar_timer *timer; /* of the stream being served, if it is profiled */
} ehar_tensor;

/* Floats of scratch memory for a window of this many samples. */
#define EHAR_SCRATCH_FLOATS(window) ((((window) + 3) / 4 * 4) * (12 + EHAR_SIGNAL_COUNT) + 8 * EHAR_MAX_PADDING)
size_t ehar_tensor_scratch_floats(size_t window);

/* A causal model needs no scratch memory. */
ehar_status ehar_tensor_init(ehar_tensor *tensor, const ehar_settings *settings, float *scratch, size_t floats);

/* Writes window * channel_count floats. The ring's tracks are acceleration, then rotation if the
 * model has it, then gravity unless that is found per window. */
void ehar_tensor_write(ehar_tensor *tensor, const ehar_window *ring, float *output);

/* The same for count windows, each laid out as (time, track, 3). motions takes count floats. */
void ehar_tensor_write_batch(ehar_tensor *tensor, const float *windows, size_t count, float *output, float *motions);

/* g: the root mean square of samples about their mean, per axis. */
float ehar_movement(const ehar_triple *samples, size_t count);

/* Charges the time since the last call to a stage. */
void ehar_timer_lap(ehar_timer *timer, ehar_stage stage);

/* What this processor runs: "avx2", "sse2", "neon" or "portable". */
const char *ehar_vector_path(void);

#endif
