/* The whole path for one sensor, around an interpreter that you own: samples in, labels out. No heap. */
#ifndef EHAR_CLASSIFIER_H
#define EHAR_CLASSIFIER_H

#include "ehar_model.h"

#ifdef __cplusplus
extern "C" {
#endif

#define EHAR_NOTHING (-1)
#define EHAR_ENGINE_FAILED (-2)
#define EHAR_MOST_OCCURRENCES (2 * EHAR_MODEL_OPERATING_POINTS)

/* A detection's `detector`, as in EHAR_DETECTOR_falls. */
#define EHAR_PLACE(name) EHAR_DETECTOR_##name,
enum { EHAR_MODEL_MEASURES(EHAR_PLACE) EHAR_DETECTOR_gestures };

/* An interpreter that has loaded ehar_model_graph. */
typedef struct {
    int (*invoke)(void *context); /* returns 0 if it ran */
    void *context;
    int8_t *inputs[EHAR_MODEL_INPUTS], *outputs[EHAR_MODEL_OUTPUTS]; /* its tensors, in its own order */
} ehar_engine;

typedef struct {
    ehar_decider decider; /* its confidence is the last label's */
    int gesture;          /* after a push: an index into ehar_model_gesture_names, or EHAR_NOTHING */
#define EHAR_MEMBER(name) ehar_##name name;
    EHAR_MODEL_MEASURES(EHAR_MEMBER) /* as in steps.total, sleep.asleep, falls.down and repetitions.count */
#if EHAR_MODEL_MEASURE_COUNT
    ehar_detection detections[EHAR_MODEL_MEASURE_COUNT]; /* after a push: what the measures found in it */
    int detection_count;
#endif
#if EHAR_MODEL_OPERATING_POINTS
    /* After a push: each activity that has become sure, or has ended. Its kind is EHAR_OCCURRENCE_SURE or _ENDED, and
     * its value an index into ehar_model_labels. */
    ehar_detection occurrences[EHAR_MOST_OCCURRENCES];
#endif
    int occurrence_count;

    /* Private. */
    ehar_chain chain;
    ehar_port ports[3];
#if EHAR_MODEL_OPERATING_POINTS
    ehar_occurrence states[EHAR_MODEL_OPERATING_POINTS];
    ehar_detection found[EHAR_MODEL_OPERATING_POINTS];
#endif
    const ehar_engine *engine;
    ehar_tensor tensor;
    ehar_stream stream;
    ehar_triple storage[EHAR_MODEL_STORAGE];
    float probabilities[EHAR_MODEL_CLASSES], belief[EHAR_MODEL_CLASSES + EHAR_RESERVED_LABELS];
    float scores[EHAR_MODEL_SCORES], embedding[EHAR_MODEL_EMBEDDING + 1];
#if EHAR_MODEL_STEP_ROWS
    ehar_layer_state layers[EHAR_MODEL_INPUTS - 1];
    uint8_t state[EHAR_MODEL_STATE_BYTES];
#else
    float window[EHAR_MODEL_WINDOW * EHAR_MODEL_CHANNELS];
#endif
#if !EHAR_MODEL_CAUSAL
    float scratch[EHAR_SCRATCH_FLOATS(EHAR_MODEL_WINDOW)];
#endif
#if EHAR_MODEL_GESTURE_ROWS || EHAR_MODEL_MEASURE_COUNT
    ehar_detectors detectors;
#endif
#if EHAR_MODEL_OWN_RESAMPLER
    ehar_resampler resampler;
#endif
#if EHAR_MODEL_GESTURE_ROWS
    ehar_spotter spotter;
    ehar_path paths[2 * EHAR_MODEL_GESTURE_ROWS];
#endif
} ehar_classifier;

/* rate is the sensor's, in Hz. engine must outlive the classifier. */
ehar_status ehar_classifier_init(ehar_classifier *self, const ehar_engine *engine, double rate);

/* sample is in g, then rad/s if the model takes them. time is in seconds, or negative if the samples are evenly spaced.
 * Returns an index into ehar_model_labels when there is a new decision, and otherwise one of the two codes above.
 * The push that ends a hole may complete several windows, and returns the last one's label. */
int ehar_classifier_push(ehar_classifier *self, const float sample[EHAR_MODEL_SAMPLE_WIDTH], double time);

#ifdef __cplusplus
}
#endif

#endif
