/* An exported model's whole path as a shared library, whose interpreter is the caller's. */
#include "ehar_classifier.h"

static ehar_engine engine;
static ehar_classifier classifier;

int begin(int (*invoke)(void *), int8_t **inputs, int8_t **outputs, double rate) {
    engine.invoke = invoke;
    for (int i = 0; i < EHAR_MODEL_INPUTS; i++) engine.inputs[i] = inputs[i];
    for (int i = 0; i < EHAR_MODEL_OUTPUTS; i++) engine.outputs[i] = outputs[i];
    return (int)ehar_classifier_init(&classifier, &engine, rate);
}

const char *push(const float *sample) {
    const int label = ehar_classifier_push(&classifier, sample, -1);
    return label < 0 ? NULL : ehar_model_labels[label];
}

const char *gesture(void) { return classifier.gesture < 0 ? NULL : ehar_model_gesture_names[classifier.gesture]; }

#if EHAR_MODEL_MEASURE_COUNT
double steps(void) { return classifier.steps.total; }

/* The repetitions of a set that the last push ended, -1 for a fall, and else 0. */
int found(void) {
    for (int n = 0; n < classifier.detection_count; n++) {
        const ehar_detection *each = classifier.detections + n;
        if (each->detector == EHAR_DETECTOR_repetitions) return (int)each->value;
        if (each->detector == EHAR_DETECTOR_falls && each->kind == EHAR_FALL) return -1;
    }
    return 0;
}
#endif
