#include "ehar_knocks.h"

const ehar_knocks_settings ehar_knocks_defaults = {
    .least_size = 2.0f, /* g */
};

int ehar_knocks_detect(void *knocks, const ehar_input *input, ehar_detection *found) {
    ehar_knocks *state = knocks;
    const int was_above = state->above;
    state->above = input->kind == EHAR_INPUT_SAMPLE && input->size > state->settings->least_size;
    if (!state->above || was_above) return 0;
    if (input->context->walking) return 0; /* a runner's arm swings as hard */
    state->total += 1.0;
    found->kind = EHAR_KNOCK;
    found->start = input->t;
    found->end = input->t;
    found->value = input->size;
    found->confidence = 1.0f;
    return 1;
}
