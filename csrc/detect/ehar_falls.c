#include "ehar_falls.h"

#include <math.h>

#include "ehar_perceptron.h"

#define RATE EHAR_DETECTOR_RATE
#define BEFORE EHAR_FALLS_BEFORE
#define WINDOW EHAR_FALLS_WINDOW
#define LEAST_IMPACT 1.7f   /* g at 20 Hz, which a sensor that clips at 2 g can still show */
#define ALONE 30            /* samples either side of an impact that hold no larger one */
#define FEWEST_AFTER 20     /* samples that must follow an impact, where the signal ends early */
#define ONE_FALL 8.0        /* s within which further impacts belong to the same fall */
#define MOVING 0.06f        /* g, mean change between samples: a slow walk has more, and a shift on the floor less */
#define MOVING_SECONDS 3    /* of that, in a row, to count as moving again */
#define BINS 10

/* Samples from the window's start: fine around the impact, and coarse away from it. */
static const int edges[BINS + 1] = {1, 20, 40, 50, 58, 63, 72, 90, 115, 145, WINDOW};

static float change_at(const ehar_triple *sample, const ehar_triple *before) {
    return sqrtf(ehar_squared_distance(sample->axis, before->axis, 3));
}

int ehar_falls_features(const ehar_triple *window, float features[EHAR_FALLS_FEATURES]) {
    const float peak = window[BEFORE].axis[3];
    float directions[BINS][3], *next = features, lowest = peak, path = 0.0f, rivals = 0.0f;
    if (peak < LEAST_IMPACT) return 0;
    for (int i = 1; i <= ALONE; i++)
        if (window[BEFORE - i].axis[3] >= peak || window[BEFORE + i].axis[3] > peak) return 0;
    for (int bin = 0; bin < BINS; bin++) {
        const float share = 1.0f / (float)(edges[bin + 1] - edges[bin]);
        float sum[4] = {0.0f}, change = 0.0f;
        for (int i = edges[bin]; i < edges[bin + 1]; i++) {
            for (int a = 0; a < 4; a++) sum[a] += window[i].axis[a] * share;
            change += change_at(window + i, window + i - 1) * share;
        }
        const float length = sqrtf(ehar_dot(sum, sum, 3)) + 1e-3f;
        for (int a = 0; a < 3; a++) directions[bin][a] = sum[a] / length;
        *next++ = logf(change + 0.02f); /* the floor hides how noisy a resting sensor is */
        *next++ = logf(sum[3] + 0.1f), *next++ = length / (sum[3] + 1e-3f);
        if (bin) path += sqrtf(ehar_squared_distance(directions[bin], directions[bin - 1], 3));
    }
    for (int bin = 0; bin < BINS; bin++) { /* how far the wrist is turned from where it was, and where it comes to lie */
        *next++ = sqrtf(ehar_squared_distance(directions[bin], directions[0], 3));
        *next++ = sqrtf(ehar_squared_distance(directions[bin], directions[BINS - 3], 3));
    }
    for (int i = BEFORE - RATE; i < BEFORE; i++) lowest = fminf(lowest, window[i].axis[3]);
    for (int i = 0; i < WINDOW; i++) /* a jump or a clap comes again */
        if (i < BEFORE - RATE || i > BEFORE + RATE) rivals = fmaxf(rivals, window[i].axis[3] / peak);
    *next++ = logf(peak), *next++ = lowest, *next++ = path, *next = rivals;
    return 1;
}

static void append(ehar_falls *state, const ehar_triple *sample) {
    state->ring[state->next] = *sample;
    state->next = state->next + 1 < WINDOW ? state->next + 1 : 0;
}

/* Judges the sample at BEFORE, whose time is t. */
static int judge(ehar_falls *state, double t, ehar_detection *found) {
    ehar_triple window[WINDOW];
    float features[EHAR_FALLS_FEATURES], odds, change = 0.0f;
    const int at = state->next + BEFORE;
    if (state->ring[at < WINDOW ? at : at - WINDOW].axis[3] < LEAST_IMPACT) return 0;
    if (state->has_fallen && t < state->impact + ONE_FALL) return 0;
    for (int i = 0, from = state->next; i < WINDOW; i++, from = from + 1 < WINDOW ? from + 1 : 0) window[i] = state->ring[from];
    if (!ehar_falls_features(window, features)) return 0;
    ehar_perceptron(state->settings->weights, features, EHAR_FALLS_FEATURES, &odds, 1);
    if (!(odds > state->settings->threshold)) return 0;
    for (int i = WINDOW - MOVING_SECONDS * RATE; i < WINDOW; i++) change += change_at(window + i, window + i - 1);
    state->down = state->has_fallen = 1, state->impact = t, state->moving_seconds = 0;
    found->kind = EHAR_FALL, found->start = found->end = t, found->value = change < MOVING * MOVING_SECONDS * RATE;
    found->confidence = 1.0f / (1.0f + expf(ehar_falls_defaults.threshold - odds));
    return 1;
}

static int moves_again(ehar_falls *state, float change, double t, ehar_detection *found) {
    state->change += change;
    if (++state->samples < RATE) return 0;
    state->moving_seconds = state->change > MOVING * RATE ? state->moving_seconds + 1 : 0;
    state->change = 0.0f, state->samples = 0;
    if (state->moving_seconds < MOVING_SECONDS) return 0;
    state->down = 0;
    found->kind = EHAR_MOVING_AGAIN, found->start = state->impact, found->end = t - MOVING_SECONDS;
    found->value = 0.0f, found->confidence = 1.0f;
    return 1;
}

int ehar_falls_detect(void *falls, const ehar_input *input, ehar_detection *found) {
    ehar_falls *state = falls;
    const ehar_triple last = state->ring[(state->next ? state->next : WINDOW) - 1];
    if (input->kind != EHAR_INPUT_SAMPLE) { /* a fall can tear a cable out: judge what there is, with its last pose held */
        int fell = 0;
        for (int held = 1; state->seen && !fell && held <= EHAR_FALLS_AFTER - FEWEST_AFTER; held++) {
            append(state, &last);
            fell = judge(state, input->t - (double)(EHAR_FALLS_AFTER - held) / RATE, found);
        }
        state->seen = 0;
        return fell;
    }
    ehar_triple sample = input->acceleration;
    sample.axis[3] = input->size;
    const float change = state->seen && state->down ? change_at(&sample, &last) : 0.0f;
    for (int i = state->seen ? WINDOW - 1 : 0; i < WINDOW; i++) append(state, &sample);
    state->seen = 1;
    if (judge(state, input->t - (double)EHAR_FALLS_AFTER / RATE, found)) return 1;
    return state->down && moves_again(state, change, input->t, found);
}
