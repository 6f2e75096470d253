#include "ehar_steps.h"

#define MOST_MISSED 2     /* s, after which a bout is over */
#define EDGE_SECONDS 2.0f /* at each end of a signal, that no window's middle second covers */

/* Chosen on the open sets' held-out people. */
const ehar_steps_settings ehar_steps_defaults = {
    .weights = ehar_gait_weights,
    .begin = 1.5f,  /* log-odds */
    .go_on = -1.5f, /* log-odds */
    .confirm_seconds = 4,
};

static int is_confirmed(const ehar_steps *state) { return state->bout_seconds == state->settings->confirm_seconds; }

static void end_bout(ehar_steps *state) {
    state->bout_seconds = 0;
    state->unconfirmed = 0.0f;
}

static void count_second(ehar_steps *state, ehar_gait gait) {
    const ehar_steps_settings *settings = state->settings;
    const float seconds = state->windows ? 1.0f : 1.0f + EDGE_SECONDS;
    state->windows = 1;
    state->cadence = 0.0f;
    if (!(gait.odds > settings->go_on)) {
        if (state->missed_seconds < MOST_MISSED)
            state->missed_seconds++;
        else
            end_bout(state);
        return;
    }
    state->cadence = gait.cadence;
    state->unconfirmed += state->cadence * seconds;
    state->missed_seconds = 0;
    if (!is_confirmed(state) && gait.odds > settings->begin) state->bout_seconds++;
    if (!is_confirmed(state)) return;
    state->total += state->unconfirmed;
    state->unconfirmed = 0.0f;
}

static void end_signal(ehar_steps *state, const ehar_context *context) {
    const float since_judged = (float)(context->window.filled % EHAR_DETECTOR_RATE) / EHAR_DETECTOR_RATE;
    if (is_confirmed(state)) state->total += state->cadence * (EDGE_SECONDS + since_judged);
    end_bout(state);
    state->windows = 0;
    state->cadence = 0.0f;
}

int ehar_steps_detect(void *steps, const ehar_input *input, ehar_detection *found) {
    ehar_steps *state = steps;
    (void)found;
    if (input->kind != EHAR_INPUT_SAMPLE)
        end_signal(state, input->context);
    else if (ehar_gait_follow(input))
        count_second(state, ehar_gait_now(input->context, state->settings->weights));
    else
        return 0;
    input->context->walking = is_confirmed(state);
    return 0;
}
