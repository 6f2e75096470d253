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

typedef struct {
    ehar_input_kind kind;
    ehar_triple acceleration; /* g */
    float size;               /* g, its length */
    double t;                 /* s of sensor time; at a gap or the end, the last sample's */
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
