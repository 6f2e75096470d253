#include "ehar_falls.h"

#include <math.h>

#include "ehar_perceptron.h"

#define RATE EHAR_DETECTOR_RATE
#define BEFORE EHAR_FALLS_BEFORE
#define WINDOW EHAR_FALLS_WINDOW
#define LEAST_IMPACT 1.7f /* g at 20 Hz, which a sensor that clips at 2 g can still show */
#define ALONE 30          /* samples either side of an impact that hold no larger one */
#define FEWEST_AFTER 20   /* samples that must follow an impact, where the signal ends early */
#define ONE_FALL 8.0      /* s within which further impacts belong to the same fall */
#define MOVING 0.06f      /* g, mean change between samples: a slow walk has more, and a shift on the floor less */
#define MOVING_SECONDS 3  /* of that, in a row, to count as moving again */
#define BINS 10
#define SIZE 3 /* the place in a sample of its length */

/* Near misses. Chosen on the open sets held out, with falls placed throughout their days: tools/studies/falls.py. */
#define NEAR_MISS 4.5f     /* log-odds under the usual threshold, at which an impact counts as half of one */
#define MISS_MEMORY 300.0f /* s, in which they fade to 1/e */
#define MOST_CAUTION 2.5f  /* log-odds that they may add to the threshold */

/* Samples from the window's start: fine around the impact, and coarse away from it. */
static const int edges[BINS + 1] = {1, 20, 40, 50, 58, 63, 72, 90, 115, 145, WINDOW};

static float distance(const float *one, const float *other) { return sqrtf(ehar_squared_distance(one, other, 3)); }

static float change_at(const ehar_triple *sample, const ehar_triple *before) {
    return distance(sample->axis, before->axis);
}

static int has_impact(const ehar_triple *window) {
    const float peak = window[BEFORE].axis[SIZE];
    if (peak < LEAST_IMPACT) return 0;
    for (int i = 1; i <= ALONE; i++)
        if (window[BEFORE - i].axis[SIZE] >= peak || window[BEFORE + i].axis[SIZE] > peak) return 0;
    return 1;
}

/* Writes three features of the bin, and the direction of its mean. */
static void describe_bin(const ehar_triple *window, int bin, float *features, float direction[3]) {
    const float share = 1.0f / (float)(edges[bin + 1] - edges[bin]);
    float mean[4] = {0.0f};
    float change = 0.0f;
    for (int i = edges[bin]; i < edges[bin + 1]; i++) {
        for (int a = 0; a < 4; a++) mean[a] += window[i].axis[a] * share;
        change += change_at(window + i, window + i - 1) * share;
    }
    const float length = sqrtf(ehar_dot(mean, mean, 3)) + 1e-3f;
    for (int a = 0; a < 3; a++) direction[a] = mean[a] / length;
    features[0] = logf(change + 0.02f); /* the floor hides how noisy a resting sensor is */
    features[1] = logf(mean[SIZE] + 0.1f);
    features[2] = length / (mean[SIZE] + 1e-3f);
}

int ehar_falls_features(const ehar_triple *window, float features[EHAR_FALLS_FEATURES]) {
    if (!has_impact(window)) return 0;
    float directions[BINS][3];
    float *next = features;
    float path = 0.0f;
    for (int bin = 0; bin < BINS; bin++) {
        describe_bin(window, bin, next, directions[bin]);
        next += 3;
        if (bin) path += distance(directions[bin], directions[bin - 1]);
    }
    /* How far the wrist is turned from where it was, and from where it comes to lie. */
    for (int bin = 0; bin < BINS; bin++) {
        *next++ = distance(directions[bin], directions[0]);
        *next++ = distance(directions[bin], directions[BINS - 3]);
    }
    const float peak = window[BEFORE].axis[SIZE];
    float lowest = peak;
    for (int i = BEFORE - RATE; i < BEFORE; i++) lowest = fminf(lowest, window[i].axis[SIZE]);
    float rivals = 0.0f; /* a jump or a clap comes again */
    for (int i = 0; i < WINDOW; i++)
        if (i < BEFORE - RATE || i > BEFORE + RATE) rivals = fmaxf(rivals, window[i].axis[SIZE] / peak);
    *next++ = logf(peak);
    *next++ = lowest;
    *next++ = path;
    *next = rivals;
    return 1;
}

static void append(ehar_falls *state, const ehar_triple *sample) {
    state->ring[state->next] = *sample;
    state->next = state->next + 1 < WINDOW ? state->next + 1 : 0;
}

/* The more impacts of late were nearly falls, the less one more means. A stumble within the same fall is not among
 * them, nor is an alarm. Returns log-odds. */
static float caution(ehar_falls *state, double t) {
    const float elapsed = (float)(t - state->misses_since);
    if (elapsed > (float)ONE_FALL) {
        state->old_misses = (state->old_misses + state->new_misses) * expf(-elapsed / MISS_MEMORY);
        state->new_misses = 0.0f;
        state->misses_since = t;
    }
    return fminf(logf(1.0f + state->old_misses), MOST_CAUTION);
}

static int stayed_down(const ehar_triple *window) {
    float change = 0.0f;
    for (int i = WINDOW - MOVING_SECONDS * RATE; i < WINDOW; i++) change += change_at(window + i, window + i - 1);
    return change < MOVING * MOVING_SECONDS * RATE;
}

/* Judges the sample at BEFORE, whose time is t. */
static int judge(ehar_falls *state, double t, const ehar_context *context, ehar_detection *found) {
    const int at = state->next + BEFORE;
    if (state->ring[at < WINDOW ? at : at - WINDOW].axis[SIZE] < LEAST_IMPACT) return 0;
    if (state->has_fallen && t < state->impact + ONE_FALL) return 0;
    ehar_triple window[WINDOW];
    for (int i = 0; i < WINDOW; i++) window[i] = state->ring[(state->next + i) % WINDOW];
    float features[EHAR_FALLS_FEATURES];
    if (!ehar_falls_features(window, features)) return 0;

    float plain_odds;
    ehar_perceptron(state->settings->weights, features, EHAR_FALLS_FEATURES, &plain_odds, 1);
    const float usual = ehar_falls_defaults.threshold;
    const float odds = plain_odds - caution(state, t);
    if (!(odds > state->settings->threshold)) {
        state->new_misses += 1.0f / (1.0f + expf(usual - NEAR_MISS - plain_odds));
        return 0;
    }
    state->down = 1;
    state->has_fallen = 1;
    state->impact = t;
    state->moving_seconds = 0;
    /* It is not held back: a sleeper who lay still can be taken for a table, and then fall out of bed. */
    state->doubtful = context->removed;
    found->kind = EHAR_FALL;
    found->start = t;
    found->end = t;
    found->value = (float)stayed_down(window);
    found->confidence = 1.0f / (1.0f + expf(usual - odds));
    return 1;
}

static int moves_again(ehar_falls *state, float change, double t, ehar_detection *found) {
    state->change += change;
    if (++state->samples < RATE) return 0;
    state->moving_seconds = state->change > MOVING * RATE ? state->moving_seconds + 1 : 0;
    state->change = 0.0f;
    state->samples = 0;
    if (state->moving_seconds < MOVING_SECONDS) return 0;
    state->down = 0;
    found->kind = EHAR_MOVING_AGAIN;
    found->start = state->impact;
    found->end = t - MOVING_SECONDS;
    found->value = 0.0f;
    found->confidence = 1.0f;
    return 1;
}

static const ehar_triple *last_sample(const ehar_falls *state) {
    return &state->ring[(state->next ? state->next : WINDOW) - 1];
}

/* A fall can tear a cable out, so what there is gets judged, with its last pose held. */
static int end_signal(ehar_falls *state, const ehar_input *input, ehar_detection *found) {
    if (!state->seen) return 0;
    state->seen = 0;
    const ehar_triple last = *last_sample(state);
    for (int held = 1; held <= EHAR_FALLS_AFTER - FEWEST_AFTER; held++) {
        append(state, &last);
        if (judge(state, input->t - (double)(EHAR_FALLS_AFTER - held) / RATE, input->context, found)) return 1;
    }
    return 0;
}

int ehar_falls_detect(void *falls, const ehar_input *input, ehar_detection *found) {
    ehar_falls *state = falls;
    if (input->kind != EHAR_INPUT_SAMPLE) return end_signal(state, input, found);
    ehar_triple sample = input->acceleration;
    sample.axis[SIZE] = input->size;
    /* A line from an impact across a hole would hold several g for longer than any fall does. */
    if (input->bridged && input->size > 1.0f)
        for (int a = 0; a < 4; a++) sample.axis[a] /= input->size;
    if (!state->seen) {
        for (int i = 0; i < WINDOW; i++) state->ring[i] = sample;
        state->seen = 1;
    }
    const float change = state->down ? change_at(&sample, last_sample(state)) : 0.0f;
    append(state, &sample);
    if (judge(state, input->t - (double)EHAR_FALLS_AFTER / RATE, input->context, found)) return 1;
    return state->down && moves_again(state, change, input->t, found);
}
