#include "ehar_occurrence.h"

#define ROUNDING 1e-3 /* s: a sum of hops may fall this far short of the time that it stands for */

static int report(const ehar_occurrence *state, int kind, double end, ehar_detection *found) {
    found->kind = kind;
    found->start = state->start;
    found->end = end;
    found->value = (float)state->settings->label;
    found->confidence = state->mean;
    found->detector = 0;
    return 1;
}

static void add_positive(ehar_occurrence *state, double t, double elapsed, float probability) {
    if (state->positives == 0) {
        const double window_start = t - (double)state->settings->window;
        state->start = window_start > state->earliest_start ? window_start : state->earliest_start;
        state->evidence = 0.0;
        state->mean = 0.0f;
    } else {
        state->evidence += elapsed;
    }
    state->positives++;
    state->mean += (probability - state->mean) / (float)state->positives;
    state->last_positive = t;
}

int ehar_occurrence_push(ehar_occurrence *state, double t, const float *probabilities, float motion,
                         ehar_detection *found) {
    const ehar_occurrence_settings *settings = state->settings;
    const float probability = probabilities[settings->label];
    const double elapsed = t - state->last_window;
    state->last_window = t;

    if (motion >= settings->least_motion && probability >= settings->threshold) {
        add_positive(state, t, elapsed, probability);
        if (state->sure || state->evidence + ROUNDING < (double)settings->duration) return 0;
        state->sure = 1;
        return report(state, EHAR_OCCURRENCE_SURE, t, found);
    }
    if (state->sure) {
        if (t - state->last_positive + ROUNDING < (double)settings->hold_off) return 0;
        return ehar_occurrence_close(state, found);
    }
    state->evidence -= elapsed;
    if (state->evidence < -ROUNDING) state->positives = 0;
    return 0;
}

int ehar_occurrence_close(ehar_occurrence *state, ehar_detection *found) {
    const int was_sure = state->sure;
    state->sure = 0;
    state->positives = 0;
    if (!was_sure) return 0;
    state->earliest_start = state->last_positive;
    return report(state, EHAR_OCCURRENCE_ENDED, state->last_positive, found);
}

size_t ehar_occurrence_replay(const ehar_occurrence_settings *settings, const double *times, const float *probabilities,
                              size_t classes, const float *motion, size_t count, ehar_detection *found) {
    ehar_occurrence state = {.settings = settings};
    size_t written = 0;
    for (size_t n = 0; n < count; n++)
        if (ehar_occurrence_push(&state, times[n], probabilities + n * classes, motion[n], found + written)) written++;
    if (ehar_occurrence_close(&state, found + written)) written++;
    return written;
}
