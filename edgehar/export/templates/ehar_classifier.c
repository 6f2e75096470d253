#include "ehar_classifier.h"

#include <string.h>

#define DETECTS (EHAR_MODEL_GESTURE_ROWS || EHAR_MODEL_MEASURE_COUNT)

static const float scales[3] = EHAR_MODEL_SCALES;
static const int zero_points[3] = EHAR_MODEL_ZERO_POINTS;

ehar_status ehar_classifier_init(ehar_classifier *self, const ehar_engine *engine, double rate) {
    ehar_settings settings = ehar_model_front_end;
    settings.step_rows = EHAR_MODEL_STEP_ROWS;
    memset(self, 0, sizeof *self);
    self->engine = engine;
    self->decider.probabilities = self->probabilities, self->decider.belief = self->belief, self->decider.label = -1;
#if EHAR_MODEL_CAUSAL
    ehar_status status = ehar_tensor_init(&self->tensor, &settings, NULL, 0);
#else
    ehar_status status = ehar_tensor_init(&self->tensor, &settings, self->scratch, EHAR_SCRATCH_FLOATS(EHAR_MODEL_WINDOW));
#endif
    if (status == EHAR_OK) status = ehar_stream_init(&self->stream, &self->tensor, self->storage, rate);
#if EHAR_MODEL_OWN_RESAMPLER
    if (status == EHAR_OK) status = ehar_detectors_attach(&self->detectors, &self->stream, &self->resampler);
#elif DETECTS
    if (status == EHAR_OK) status = ehar_detectors_attach(&self->detectors, &self->stream, NULL);
#endif
#define ADD(name) \
    self->name.settings = &ehar_##name##_defaults, ehar_detectors_add(&self->detectors, ehar_##name##_detect, &self->name);
    EHAR_MODEL_MEASURES(ADD)
#if EHAR_MODEL_GESTURE_ROWS
    self->spotter.gestures = &ehar_model_gestures, self->spotter.paths = self->paths;
    ehar_detectors_add(&self->detectors, ehar_spotter_detect, &self->spotter);
#endif
    return status;
}

#if EHAR_MODEL_STEP_ROWS
#define OUTPUT NULL
#define INPUT_VALUES (EHAR_MODEL_STEP_ROWS * EHAR_MODEL_CHANNELS)

static int step(ehar_classifier *self) {
    static const size_t past[] = EHAR_MODEL_PAST_BYTES, held[] = EHAR_MODEL_HELD_BYTES;
    ehar_layer_state layers[EHAR_MODEL_INPUTS - 1];
    for (size_t i = 0; i < EHAR_MODEL_INPUTS - 1; i++) {
        const ehar_layer_state layer = {self->engine->inputs[i + 1], self->engine->outputs[i + 2] + held[i] - past[i], past[i]};
        layers[i] = layer;
    }
    ehar_states_write(layers, EHAR_MODEL_INPUTS - 1, self->state);
    if (self->engine->invoke(self->engine->context)) return 1;
    ehar_states_read(layers, EHAR_MODEL_INPUTS - 1, self->state);
    return 0;
}

/* A new signal first needs the state of one that never moved. Working that out saves keeping it. */
static int run(ehar_classifier *self) {
    for (size_t rows = 0; self->stream.steps == 1 && rows <= EHAR_MODEL_WINDOW; rows += self->tensor.settings.hop) {
        memset(self->engine->inputs[0], zero_points[0], INPUT_VALUES);
        if (step(self)) return 1;
    }
    const ehar_port input = {self->engine->inputs[0], (float *)self->stream.inputs.storage, INPUT_VALUES, 1, scales[0], zero_points[0]};
    ehar_port_write(&input);
    return step(self);
}
#else
#define OUTPUT self->window

static int run(ehar_classifier *self) {
    const ehar_port input = {self->engine->inputs[0], self->window, EHAR_MODEL_WINDOW * EHAR_MODEL_CHANNELS, 1, scales[0], zero_points[0]};
    ehar_port_write(&input);
    return self->engine->invoke(self->engine->context);
}
#endif

static int decide(ehar_classifier *self) {
    int8_t *const *outputs = self->engine->outputs;
    const ehar_port ports[2] = {
        {outputs[EHAR_MODEL_SCORES_OUTPUT], self->scores, EHAR_MODEL_SCORES, 1, scales[1], zero_points[1]},
        {outputs[EHAR_MODEL_EMBEDDING && !EHAR_MODEL_SCORES_OUTPUT], self->embedding, EHAR_MODEL_EMBEDDING, 1, scales[2], zero_points[2]},
    };
    float posture[EHAR_POSTURE_FEATURES];
    const ehar_window *ring = &self->stream.ring;
    ehar_ports_read(ports, 2);
    if (EHAR_MODEL_POSTURE) ehar_posture(ring->storage, ring->length, ring->next, posture);
    return ehar_decide_with_posture(&self->decider, &ehar_model_decision, self->scores, self->embedding,
                                    EHAR_MODEL_POSTURE ? posture : NULL, self->tensor.motion);
}

#if DETECTS
static void take_detections(ehar_classifier *self) {
    ehar_detection found;
#if EHAR_MODEL_MEASURE_COUNT
    self->detection_count = 0;
    while (self->detection_count < EHAR_MODEL_MEASURE_COUNT && ehar_detectors_take(&self->detectors, &found)) {
        if (found.detector == EHAR_DETECTOR_gestures) self->gesture = found.kind;
        else self->detections[self->detection_count++] = found;
    }
#else
    if (ehar_detectors_take(&self->detectors, &found)) self->gesture = found.kind;
#endif
}
#endif

int ehar_classifier_push(ehar_classifier *self, const float sample[EHAR_MODEL_SAMPLE_WIDTH], double time) {
    ehar_block block = {sample, time < 0 ? NULL : &time, 1, EHAR_MODEL_SAMPLE_WIDTH, 0};
    int label = self->gesture = EHAR_NOTHING;
    for (ehar_event event; (event = ehar_stream_push(&self->stream, &block, OUTPUT)) != EHAR_DRAINED;) {
        if ((event == EHAR_WINDOW_READY || event == EHAR_STEP) && run(self)) return EHAR_ENGINE_FAILED;
        if (event == EHAR_WINDOW_READY) label = decide(self);
        if (event == EHAR_GAP) self->decider.label = -1;
    }
#if DETECTS
    take_detections(self);
#endif
    return label;
}
