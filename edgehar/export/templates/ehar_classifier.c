#include "ehar_classifier.h"

#include <string.h>

#define LISTENS (EHAR_MODEL_GESTURE_ROWS || EHAR_MODEL_MEASURE_COUNT)
#define INPUT_ROWS (EHAR_MODEL_STEP_ROWS ? EHAR_MODEL_STEP_ROWS : EHAR_MODEL_WINDOW)

enum { INPUT, SCORES, EMBEDDING };

static void init_chain(ehar_classifier *self) {
    ehar_chain *chain = &self->chain;
    self->decider.probabilities = self->probabilities;
    self->decider.belief = self->belief;
    self->decider.label = -1;
    chain->stream = &self->stream;
    chain->scores = self->scores;
    chain->embedding = self->embedding;
    chain->decider = &self->decider;
    chain->settings = &ehar_model_decision;
#if EHAR_MODEL_OPERATING_POINTS
    for (size_t n = 0; n < EHAR_MODEL_OPERATING_POINTS; n++) self->states[n].settings = ehar_model_operating_points + n;
    chain->occurrences = self->states;
    chain->found = self->found;
    chain->occurrence_count = EHAR_MODEL_OPERATING_POINTS;
#endif
}

ehar_status ehar_classifier_init(ehar_classifier *self, const ehar_engine *engine, double rate) {
    ehar_settings settings = ehar_model_front_end;
    settings.step_rows = EHAR_MODEL_STEP_ROWS;
    memset(self, 0, sizeof *self);
    self->engine = engine;
    init_chain(self);
#if EHAR_MODEL_CAUSAL
    ehar_status status = ehar_tensor_init(&self->tensor, &settings, NULL, 0);
#else
    ehar_status status =
        ehar_tensor_init(&self->tensor, &settings, self->scratch, EHAR_SCRATCH_FLOATS(EHAR_MODEL_WINDOW));
#endif
    if (status == EHAR_OK) status = ehar_stream_init(&self->stream, &self->tensor, self->storage, rate);
#if EHAR_MODEL_OWN_RESAMPLER
    if (status == EHAR_OK) status = ehar_detectors_attach(&self->detectors, &self->stream, &self->resampler);
#elif LISTENS
    if (status == EHAR_OK) status = ehar_detectors_attach(&self->detectors, &self->stream, NULL);
#endif
#define ADD(name)                                                                                                      \
    self->name.settings = &ehar_##name##_defaults;                                                                     \
    ehar_detectors_add(&self->detectors, ehar_##name##_detect, &self->name);
    EHAR_MODEL_MEASURES(ADD)
#if EHAR_MODEL_GESTURE_ROWS
    self->spotter.gestures = &ehar_model_gestures;
    self->spotter.paths = self->paths;
    ehar_detectors_add(&self->detectors, ehar_spotter_detect, &self->spotter);
#endif
    return status;
}

/* At the first push, since the engine's tensors need not be known before. */
static void bind_engine(ehar_classifier *self) {
    static const float scales[3] = EHAR_MODEL_SCALES;
    static const int zero_points[3] = EHAR_MODEL_ZERO_POINTS;
    static const size_t counts[3] = {INPUT_ROWS * EHAR_MODEL_CHANNELS, EHAR_MODEL_SCORES, EHAR_MODEL_EMBEDDING};
    const ehar_engine *engine = self->engine;
    ehar_chain *chain = &self->chain;
    ehar_port *ports = self->ports;
    for (int n = 0; n < 3; n++) {
        ports[n].count = counts[n];
        ports[n].quantized = 1;
        ports[n].scale = scales[n];
        ports[n].zero_point = zero_points[n];
    }
    ports[INPUT].tensor = engine->inputs[0];
    ports[SCORES].tensor = engine->outputs[EHAR_MODEL_SCORES_OUTPUT];
    ports[SCORES].values = self->scores;
    ports[EMBEDDING].tensor = engine->outputs[EHAR_MODEL_EMBEDDING && !EHAR_MODEL_SCORES_OUTPUT];
    ports[EMBEDDING].values = self->embedding;
    chain->ports = ports;
    chain->port_count = 3;
#if EHAR_MODEL_STEP_ROWS
    static const size_t past[] = EHAR_MODEL_PAST_BYTES;
    static const size_t held[] = EHAR_MODEL_HELD_BYTES;
    for (size_t n = 0; n < EHAR_MODEL_INPUTS - 1; n++) {
        self->layers[n].input = engine->inputs[n + 1];
        self->layers[n].output = engine->outputs[n + 2] + held[n] - past[n];
        self->layers[n].bytes = past[n];
    }
    ports[INPUT].values = (float *)self->stream.inputs.storage;
    chain->layers = self->layers;
    chain->layer_count = EHAR_MODEL_INPUTS - 1;
    chain->state = self->state;
    chain->blank = self->state; /* find_blank_state fills it when it is needed */
#else
    ports[INPUT].values = self->window;
    chain->window = self->window;
#endif
}

static int invoke(const ehar_classifier *self) { return self->engine->invoke(self->engine->context); }

/* A new signal needs the state of one that never moved. Working that out saves keeping it. */
static int find_blank_state(ehar_classifier *self) {
    ehar_chain *chain = &self->chain;
    const ehar_port *input = self->ports + INPUT;
    for (size_t rows = 0; rows <= EHAR_MODEL_WINDOW; rows += self->tensor.settings.hop) {
        memset(input->tensor, input->zero_point, input->count);
        ehar_states_write(chain->layers, chain->layer_count, chain->state);
        if (invoke(self)) return 1;
        ehar_chain_step(chain);
    }
    ehar_chain_write(chain);
    return 0;
}

static int run_engine(ehar_classifier *self) {
    if (EHAR_MODEL_STEP_ROWS && self->chain.hop.first && find_blank_state(self)) return 1;
    return invoke(self);
}

static void take_occurrences(ehar_classifier *self) {
#if EHAR_MODEL_OPERATING_POINTS
    for (size_t n = 0; n < self->chain.found_count && self->occurrence_count < EHAR_MOST_OCCURRENCES; n++)
        self->occurrences[self->occurrence_count++] = self->found[n];
#else
    (void)self;
#endif
}

static void take_detections(ehar_classifier *self) {
#if EHAR_MODEL_MEASURE_COUNT
    ehar_detection found;
    self->detection_count = 0;
    while (self->detection_count < EHAR_MODEL_MEASURE_COUNT && ehar_detectors_take(&self->detectors, &found)) {
        if (found.detector == EHAR_DETECTOR_gestures)
            self->gesture = found.kind;
        else
            self->detections[self->detection_count++] = found;
    }
#elif LISTENS
    ehar_detection found;
    if (ehar_detectors_take(&self->detectors, &found)) self->gesture = found.kind;
#else
    (void)self;
#endif
}

int ehar_classifier_push(ehar_classifier *self, const float sample[EHAR_MODEL_SAMPLE_WIDTH], double time) {
    ehar_block block = {
        .samples = sample, .times = time < 0 ? NULL : &time, .count = 1, .width = EHAR_MODEL_SAMPLE_WIDTH};
    ehar_chain *chain = &self->chain;
    ehar_event event;
    int label = EHAR_NOTHING;
    self->gesture = EHAR_NOTHING;
    self->occurrence_count = 0;
    if (!chain->ports) bind_engine(self);
    while ((event = ehar_chain_push(chain, &block)) != EHAR_DRAINED) {
        if ((event == EHAR_WINDOW_READY || event == EHAR_STEP) && run_engine(self)) return EHAR_ENGINE_FAILED;
        if (event == EHAR_STEP) ehar_chain_step(chain);
        if (event == EHAR_WINDOW_READY) label = ehar_chain_decide(chain);
        if (event == EHAR_GAP) ehar_chain_break(chain);
        if (event == EHAR_WINDOW_READY || event == EHAR_GAP) take_occurrences(self);
    }
    take_detections(self);
    return label;
}
