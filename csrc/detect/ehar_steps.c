#include "ehar_steps.h"

#define MOST_MISSED 2     /* s, after which a bout is over */
#define EDGE_SECONDS 2.0f /* at each end of a signal, that no window's middle second covers */

/* Chosen on the open sets' held-out people. */
const ehar_steps_settings ehar_steps_defaults = {ehar_gait_weights, 1.5f, -1.0f, 4};

static void judge_second(ehar_steps *state) {
    const ehar_steps_settings *settings = state->settings;
    const ehar_gait gait = ehar_gait_judge(&state->window, settings->weights);
    const int first = !state->windows;
    state->windows = 1, state->cadence = 0.0f;
    if (!(gait.odds > settings->go_on)) {
        if (state->missed_seconds < MOST_MISSED) state->missed_seconds++;
        else state->bout_seconds = 0, state->unconfirmed = 0.0f;
        return;
    }
    state->cadence = gait.cadence;
    state->unconfirmed += state->cadence * (first ? 1.0f + EDGE_SECONDS : 1.0f);
    state->missed_seconds = 0;
    if (state->bout_seconds < settings->confirm_seconds) state->bout_seconds += gait.odds > settings->begin;
    if (state->bout_seconds == settings->confirm_seconds) state->total += state->unconfirmed, state->unconfirmed = 0.0f;
}

int ehar_steps_detect(void *steps, const ehar_input *input, ehar_detection *found) {
    ehar_steps *state = steps;
    (void)found;
    if (input->kind == EHAR_INPUT_SAMPLE) {
        if (ehar_gait_add(&state->window, input)) judge_second(state);
        return 0;
    }
    const float unjudged = EDGE_SECONDS + (float)(state->window.filled % EHAR_DETECTOR_RATE) / EHAR_DETECTOR_RATE;
    if (state->bout_seconds == state->settings->confirm_seconds) state->total += state->cadence * unjudged;
    state->window.filled = state->windows = state->bout_seconds = 0;
    state->unconfirmed = state->cadence = 0.0f;
    return 0;
}
