/* The one interface of all detectors, and the bank that feeds them from a stream's front end.
 * A detector is a function and the state that its caller owns. It sees each sample once, at 20 Hz whatever the
 * sensor's rate and the model's, so its answers cannot depend on how the samples were cut into blocks. */
#ifndef EHAR_DETECTOR_H
#define EHAR_DETECTOR_H

#include "ehar_stream.h"

#define EHAR_DETECTOR_RATE 20
#define EHAR_MOST_DETECTORS 8
#define EHAR_MOST_DETECTIONS 16

typedef enum {
    EHAR_INPUT_SAMPLE,
    EHAR_INPUT_GAP, /* the next sample, if one comes, does not follow on from the last */
    EHAR_INPUT_END  /* none will come, so nothing should be held back */
} ehar_input_kind;

/* Samples over which the gait is judged. */
#define EHAR_GAIT_WINDOW 100

typedef struct {
    float signal[4][EHAR_GAIT_WINDOW]; /* x, y, z and the length */
    int filled;                        /* set it to 0 at a gap */
} ehar_gait_window;

typedef struct {
    float odds;       /* log-odds of stepping */
    float cadence;    /* steps a second */
    float steadiness; /* the mean's length over the mean length: 1 for a wrist that does not turn */
} ehar_gait;

/* What the detectors of one stream know together. Each flag is 0 unless the detector named is running. */
typedef struct {
    int walking; /* steps: a bout of walking or running is under way */
    int asleep;  /* sleep */
    int removed; /* wear: the sensor is off the wrist */

    /* Private, for ehar_gait_follow and ehar_gait_now. */
    ehar_gait_window window;
    ehar_gait gait;
    const float *judged_with; /* the weights that gave gait for this window, or NULL */
    int followed;             /* the window has the present sample */
} ehar_context;

typedef struct {
    ehar_input_kind kind;
    ehar_triple acceleration; /* g */
    float size;               /* g, its length */
    double t;                 /* s of sensor time; at a gap or the end, the last sample's */
    int bridged;              /* the sample did not arrive: it lies on the line across a hole */
    ehar_context *context;
} ehar_input;

typedef struct {
    int kind;          /* the detector's header names these */
    double start, end; /* s of sensor time */
    float value, confidence;
    int detector; /* its place in the bank */
} ehar_detection;

/* Returns 1 if it has written a detection. At the end it is called until it returns 0. */
typedef int (*ehar_detect)(void *state, const ehar_input *input, ehar_detection *found);

typedef struct {
    ehar_detect detect;
    void *state;
} ehar_detector;

typedef struct {
    /* Private. */
    ehar_detector detectors[EHAR_MOST_DETECTORS];
    ehar_detection waiting[EHAR_MOST_DETECTIONS]; /* a ring */
    unsigned count, first, held;
    const ehar_stream *stream;
    ehar_context context;
    double origin, last; /* s: of the first sample since a gap, and of the latest */
} ehar_detectors;

/* Has the stream feed the bank, which starts empty. EHAR_HEARD from the stream then means that detections wait.
 * resampler is needed, and must outlive the stream, unless the model's rate is EHAR_DETECTOR_RATE. */
ehar_status ehar_detectors_attach(ehar_detectors *bank, ehar_stream *stream, ehar_resampler *resampler);

/* The state must be zeroed, and its settings set. */
ehar_status ehar_detectors_add(ehar_detectors *bank, ehar_detect detect, void *state);

/* Once the stream has ended and is drained: has each detector give what it was holding back. */
void ehar_detectors_end(ehar_detectors *bank);

/* Returns 1 and the oldest waiting detection, or 0. */
int ehar_detectors_take(ehar_detectors *bank, ehar_detection *detection);

#endif
