#include "ehar_sleep.h"

#include <string.h>

#include "ehar_perceptron.h"
#include "ehar_vector.h"

#define RATE EHAR_DETECTOR_RATE
#define EPOCH EHAR_SLEEP_EPOCH_SECONDS
#define EPOCHS EHAR_SLEEP_EPOCHS
#define NOW (EPOCHS - EHAR_SLEEP_AHEAD - 1)
#define TURN 0.07f        /* g that a second's mean must move: 4 degrees, and more than the steps of a coarse sensor */
#define SHAKE 0.12f       /* g of range within a second, likewise */
#define COUNT 0.1f        /* g of range, added up over an epoch's moving seconds, to one activity count */
#define UNKNOWN_PAST 3    /* moving seconds in each epoch before the stream: a quiet evening, so that it starts awake */
#define UNKNOWN_COUNTS 10 /* and their activity count */
#define LONGEST_GAP 300.0 /* s. Across a shorter one the state is kept */
#define UNWORN_EPOCHS 240 /* two hours without movement. The longest pause in ichi14 is 81 minutes */
#define PAUSE_EPOCHS 2    /* of stillness, after which a movement shows that a wearer is there */
#define ACTIVE_SECONDS 10 /* in an epoch, */
#define ACTIVE_EPOCHS 2   /* and this many such in a row may end with the sensor being put down */

enum { MOVING_SECONDS, ACTIVITY_COUNTS }; /* the rows of epochs */

static float mean_of(const uint8_t *epochs, int first, int count) {
    int sum = 0;
    for (int i = first; i < first + count; i++) sum += epochs[i];
    return (float)sum / (float)count;
}

static float share_moving(const uint8_t *moving, int first, int count) {
    int sum = 0;
    for (int i = first; i < first + count; i++) sum += moving[i] > 0;
    return (float)sum / (float)count;
}

void ehar_sleep_features(const uint8_t *epochs, float features[EHAR_SLEEP_FEATURES]) {
    const uint8_t *moving = epochs + MOVING_SECONDS * EPOCHS;
    const uint8_t *counts = epochs + ACTIVITY_COUNTS * EPOCHS;
    int since = 0;
    int until = 0;
    while (since < NOW && !moving[NOW - since]) since++;
    while (until < EHAR_SLEEP_AHEAD && !moving[NOW + until]) until++;
    const float found[EHAR_SLEEP_FEATURES] = {
        logf(1.0f + moving[NOW]),
        logf(0.2f + mean_of(moving, NOW - 3, 3)),
        logf(0.2f + mean_of(moving, NOW - 20, 20)),
        logf(0.2f + mean_of(moving, NOW + 1, 4)),
        share_moving(moving, NOW - 12, 12),
        share_moving(moving, NOW - 40, 40),
        share_moving(moving, 0, NOW),
        share_moving(moving, NOW + 1, EHAR_SLEEP_AHEAD),
        logf(1.0f + (float)since),
        logf(1.0f + (float)until),
        logf(0.5f + mean_of(counts, NOW - 10, 11)),
        logf(0.5f + mean_of(counts, NOW + 1, 8)),
        logf(0.5f + mean_of(counts, NOW - 60, 61)),
    };
    memcpy(features, found, sizeof found);
}

static int change_to(ehar_sleep *state, int asleep, double t, float odds, ehar_detection *found) {
    if (asleep == state->asleep) return 0;
    state->asleep = asleep;
    found->kind = asleep ? EHAR_ASLEEP : EHAR_AWAKE;
    found->start = t;
    found->end = t;
    found->value = 0.0f;
    found->confidence = 1.0f / (1.0f + expf(-fabsf(odds)));
    return 1;
}

static int one_more(int count, int most) { return count < most ? count + 1 : most; }

/* A sensor that was put down never moves again. A sleeper does, so sleep needs a movement out of stillness first.
 * This is all that guards against a table where the wear detector is not running. */
static void follow_wear(ehar_sleep *state) {
    if (state->seconds && state->still_epochs >= PAUSE_EPOCHS) state->worn = 1;
    state->active_epochs = state->seconds >= ACTIVE_SECONDS ? one_more(state->active_epochs, ACTIVE_EPOCHS) : 0;
    state->still_epochs = state->seconds ? 0 : one_more(state->still_epochs, UNWORN_EPOCHS);
    if (state->active_epochs == ACTIVE_EPOCHS || state->still_epochs == UNWORN_EPOCHS) state->worn = 0;
}

static void append(uint8_t row[EPOCHS], float value) {
    memmove(row, row + 1, EPOCHS - 1);
    row[EPOCHS - 1] = (uint8_t)fmaxf(fminf(value, UINT8_MAX), 0.0f);
}

/* Judges the epoch that now has all its later ones, and opens the next. */
static int close_epoch(ehar_sleep *state, const ehar_context *context, ehar_detection *found) {
    const double t = state->epoch_start - EHAR_SLEEP_AHEAD * EPOCH;
    append(state->epochs[MOVING_SECONDS], (float)(state->seconds < EPOCH ? state->seconds : EPOCH));
    append(state->epochs[ACTIVITY_COUNTS], state->activity / COUNT + 0.5f);
    state->seconds = 0;
    state->activity = 0.0f;
    state->epoch_start += EPOCH;
    if (state->unjudged < EHAR_SLEEP_AHEAD) {
        state->unjudged++;
        return 0;
    }
    const ehar_sleep_settings *settings = state->settings;
    float features[EHAR_SLEEP_FEATURES];
    ehar_sleep_features((const uint8_t *)state->epochs, features);
    const float odds =
        ehar_dot(settings->weights, features, EHAR_SLEEP_FEATURES) + settings->weights[EHAR_SLEEP_FEATURES];
    const int stays_asleep = odds > -settings->margin && state->still_epochs < UNWORN_EPOCHS;
    const int falls_asleep = odds > settings->margin && state->worn;
    const int asleep = !context->removed && (state->asleep ? stays_asleep : falls_asleep);
    return change_to(state, asleep, t, odds, found);
}

static void close_second(ehar_sleep *state) {
    ehar_triple mean;
    vec_store(mean.axis, vec_mul(vec_load(state->sum.axis), vec_all(1.0f / RATE)));
    const float range = sqrtf(ehar_squared_distance(state->low.axis, state->high.axis, 3));
    if (range > SHAKE || ehar_squared_distance(mean.axis, state->pose.axis, 3) > TURN * TURN) {
        state->seconds++;
        state->activity += range;
        state->pose = mean;
    }
    state->samples = 0;
}

static void add(ehar_sleep *state, const ehar_triple *acceleration) {
    const vec value = vec_load(acceleration->axis);
    if (state->samples == 0) {
        state->sum = *acceleration;
        state->low = *acceleration;
        state->high = *acceleration;
    } else {
        vec_store(state->sum.axis, vec_add(value, vec_load(state->sum.axis)));
        vec_store(state->low.axis, vec_min(value, vec_load(state->low.axis)));
        vec_store(state->high.axis, vec_max(value, vec_load(state->high.axis)));
    }
    if (++state->samples == RATE) close_second(state);
}

/* At the first sample, and after a long gap: nothing is known of the time before. */
static int start(ehar_sleep *state, const ehar_input *input, ehar_detection *found) {
    memset(state->epochs[MOVING_SECONDS], UNKNOWN_PAST, EPOCHS);
    memset(state->epochs[ACTIVITY_COUNTS], UNKNOWN_COUNTS, EPOCHS);
    state->started = 1;
    state->epoch_start = input->t;
    state->pose = input->acceleration;
    state->activity = 0.0f;
    state->seconds = 0;
    state->unjudged = 0;
    state->still_epochs = 0;
    state->worn = 0;
    return change_to(state, 0, input->t, 0.0f, found);
}

/* The last epochs are judged as if the very last went on. */
static int end(ehar_sleep *state, const ehar_input *input, ehar_detection *found) {
    while (state->started && state->epoch_start - EHAR_SLEEP_AHEAD * EPOCH < input->t) {
        state->seconds = state->epochs[MOVING_SECONDS][EPOCHS - 1];
        state->activity = state->epochs[ACTIVITY_COUNTS][EPOCHS - 1] * COUNT;
        if (close_epoch(state, input->context, found)) return 1;
    }
    state->started = 0;
    return 0;
}

int ehar_sleep_detect(void *sleep, const ehar_input *input, ehar_detection *found) {
    ehar_sleep *state = sleep;
    if (input->kind == EHAR_INPUT_END) return end(state, input, found);
    if (input->kind == EHAR_INPUT_GAP) {
        state->samples = 0;
        return 0;
    }
    int changed = 0;
    if (!state->started || input->t > state->epoch_start + LONGEST_GAP) {
        changed = start(state, input, found);
    } else if (input->t + 0.5 / RATE >= state->epoch_start + EPOCH) {
        follow_wear(state);
        changed = close_epoch(state, input->context, found);
    }
    add(state, &input->acceleration);
    input->context->asleep = state->asleep;
    return changed;
}
