#include "ehar_sleep.h"

#include <string.h>

#include "ehar_perceptron.h"
#include "ehar_vector.h"

#define RATE EHAR_DETECTOR_RATE
#define EPOCH EHAR_SLEEP_EPOCH_SECONDS
#define EPOCHS EHAR_SLEEP_EPOCHS
#define NOW (EPOCHS - EHAR_SLEEP_AHEAD - 1)
#define TURN 0.07f         /* g that a second's mean must move: 4 degrees, and more than the steps of a coarse sensor */
#define SHAKE 0.12f        /* g of range within a second, likewise */
#define COUNT 0.1f         /* g of range, added up over an epoch's moving seconds, to one activity count */
#define UNKNOWN_PAST 3     /* moving seconds in each epoch before the stream: a quiet evening, so that it starts awake */
#define UNKNOWN_COUNTS 10  /* and their activity count */
#define LONGEST_GAP 300.0  /* s. Across a shorter one the state is kept */
#define UNWORN_EPOCHS 120  /* an hour without movement (van Hees et al., 2013) */
#define PAUSE_EPOCHS 2     /* of stillness, after which a movement shows that a wearer is there */
#define ACTIVE_SECONDS 10  /* in an epoch. Two such in a row may end with the sensor being put down */

static float mean_of(const uint8_t *moving, int first, int count, int any) {
    int sum = 0;
    for (int i = first; i < first + count; i++) sum += any ? moving[i] > 0 : moving[i];
    return (float)sum / (float)count;
}

void ehar_sleep_features(const uint8_t *epochs, float features[EHAR_SLEEP_FEATURES]) {
    const uint8_t *moving = epochs, *counts = epochs + EPOCHS;
    int since = 0, until = 0;
    while (since < NOW && !moving[NOW - since]) since++;
    while (until < EHAR_SLEEP_AHEAD && !moving[NOW + until]) until++;
    const float found[EHAR_SLEEP_FEATURES] = {
        logf(1.0f + moving[NOW]),
        logf(0.2f + mean_of(moving, NOW - 3, 3, 0)),
        logf(0.2f + mean_of(moving, NOW - 20, 20, 0)),
        logf(0.2f + mean_of(moving, NOW + 1, 4, 0)),
        mean_of(moving, NOW - 12, 12, 1),
        mean_of(moving, NOW - 40, 40, 1),
        mean_of(moving, 0, NOW, 1),
        mean_of(moving, NOW + 1, EHAR_SLEEP_AHEAD, 1),
        logf(1.0f + (float)since),
        logf(1.0f + (float)until),
        logf(0.5f + mean_of(counts, NOW - 10, 11, 0)),
        logf(0.5f + mean_of(counts, NOW + 1, 8, 0)),
        logf(0.5f + mean_of(counts, NOW - 60, 61, 0)),
    };
    memcpy(features, found, sizeof found);
}

static int change_to(ehar_sleep *state, int asleep, double t, float odds, ehar_detection *found) {
    if (asleep == state->asleep) return 0;
    found->kind = state->asleep = asleep;
    found->start = found->end = t, found->value = 0.0f, found->confidence = 1.0f / (1.0f + expf(-fabsf(odds)));
    return 1;
}

/* A sensor that was put down never moves again. A sleeper does, so sleep needs a movement out of stillness first. */
static void follow_wear(ehar_sleep *state, int seconds) {
    if (seconds && state->still_epochs >= PAUSE_EPOCHS) state->worn = 1;
    state->active_epochs = seconds >= ACTIVE_SECONDS ? state->active_epochs + (state->active_epochs < 2) : 0;
    state->still_epochs = seconds ? 0 : state->still_epochs + (state->still_epochs < UNWORN_EPOCHS);
    if (state->active_epochs == 2 || state->still_epochs == UNWORN_EPOCHS) state->worn = 0;
}

/* Judges the epoch that now has all its later ones, and opens the next. */
static int close_epoch(ehar_sleep *state, ehar_detection *found) {
    const float *weights = state->settings->weights;
    const double t = state->epoch_start - EHAR_SLEEP_AHEAD * EPOCH;
    float features[EHAR_SLEEP_FEATURES];
    for (int row = 0; row < 2; row++) memmove(state->epochs[row], state->epochs[row] + 1, EPOCHS - 1);
    state->epochs[0][EPOCHS - 1] = (uint8_t)(state->seconds < EPOCH ? state->seconds : EPOCH);
    state->epochs[1][EPOCHS - 1] = (uint8_t)fminf(state->activity / COUNT + 0.5f, UINT8_MAX);
    state->seconds = 0, state->activity = 0.0f, state->epoch_start += EPOCH;
    if (state->unjudged < EHAR_SLEEP_AHEAD) return state->unjudged++, 0;
    ehar_sleep_features((const uint8_t *)state->epochs, features);
    const float odds = ehar_dot(weights, features, EHAR_SLEEP_FEATURES) + weights[EHAR_SLEEP_FEATURES];
    const int asleep = state->asleep ? odds > -state->settings->margin && state->still_epochs < UNWORN_EPOCHS
                                     : odds > state->settings->margin && state->worn;
    return change_to(state, asleep, t, odds, found);
}

static void add(ehar_sleep *state, const ehar_triple *acceleration) {
    const vec value = vec_load(acceleration->axis);
    if (!state->samples++) state->sum = state->low = state->high = *acceleration;
    else {
        vec_store(state->sum.axis, vec_add(value, vec_load(state->sum.axis)));
        vec_store(state->low.axis, vec_min(value, vec_load(state->low.axis)));
        vec_store(state->high.axis, vec_max(value, vec_load(state->high.axis)));
    }
    if (state->samples < RATE) return;
    ehar_triple mean;
    vec_store(mean.axis, vec_mul(vec_load(state->sum.axis), vec_all(1.0f / RATE)));
    const float range = sqrtf(ehar_squared_distance(state->low.axis, state->high.axis, 3));
    if (range > SHAKE || ehar_squared_distance(mean.axis, state->pose.axis, 3) > TURN * TURN)
        state->seconds++, state->activity += range, state->pose = mean;
    state->samples = 0;
}

int ehar_sleep_detect(void *sleep, const ehar_input *input, ehar_detection *found) {
    ehar_sleep *state = sleep;
    if (input->kind == EHAR_INPUT_GAP) return state->samples = 0;
    if (input->kind == EHAR_INPUT_END) { /* the last epochs are judged as if the very last went on */
        while (state->started && state->epoch_start - EHAR_SLEEP_AHEAD * EPOCH < input->t) {
            state->seconds = state->epochs[0][EPOCHS - 1], state->activity = state->epochs[1][EPOCHS - 1] * COUNT;
            if (close_epoch(state, found)) return 1;
        }
        return state->started = 0;
    }
    int changed = 0;
    if (!state->started || input->t > state->epoch_start + LONGEST_GAP) { /* nothing is known of the time between */
        changed = change_to(state, EHAR_AWAKE, input->t, 0.0f, found);
        memset(state->epochs[0], UNKNOWN_PAST, EPOCHS), memset(state->epochs[1], UNKNOWN_COUNTS, EPOCHS);
        state->started = 1, state->activity = 0.0f, state->epoch_start = input->t, state->pose = input->acceleration;
        state->seconds = state->unjudged = state->still_epochs = state->worn = 0;
    } else if (input->t + 0.5 / RATE >= state->epoch_start + EPOCH) {
        follow_wear(state, state->seconds);
        changed = close_epoch(state, found);
    }
    add(state, &input->acceleration);
    input->context->asleep = state->asleep;
    return changed;
}
