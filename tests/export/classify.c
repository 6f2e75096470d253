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
