/* The manual's loop, around an interpreter that is the caller's. */
#include "ehar_classifier.h"

static ehar_engine engine;
static ehar_classifier classifier;
static void (*announce)(const char *label, double start);

int begin(int (*invoke)(void *), int8_t **inputs, int8_t **outputs, double rate, void (*told)(const char *, double)) {
    engine.invoke = invoke;
    announce = told;
    for (int i = 0; i < EHAR_MODEL_INPUTS; i++) engine.inputs[i] = inputs[i];
    for (int i = 0; i < EHAR_MODEL_OUTPUTS; i++) engine.outputs[i] = outputs[i];
    return (int)ehar_classifier_init(&classifier, &engine, rate);
}

void push(const float *sample) {
#include "loop.inc"
}
