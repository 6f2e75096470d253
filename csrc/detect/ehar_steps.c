#include "ehar_steps.h"

#include <math.h>
#include <string.h>

#include "ehar_perceptron.h"

#define RATE EHAR_DETECTOR_RATE
#define WINDOW EHAR_STEPS_WINDOW
#define LAGS 34          /* samples, from 1: a stride at 70 steps a minute */
#define VECTOR_LAGS 16   /* every other, from 4 */
#define SPAN 64          /* samples in each product, so that every lag is centred on the window's middle */
#define FAINTEST 0.025f  /* g, the length's standard deviation. The slowest open walks have twice that */
#define NOISE 1e-4f      /* g squared */
#define REFINING 0.12f   /* how far the autocorrelation's peak may move the perceptron's stride, as a share of it */
#define CLEAR_PEAK 0.3f  /* correlation */
#define MOST_MISSED 2    /* s, after which a bout is over */
#define EDGE_SECONDS 2.0f /* at each end of a signal, that no window's middle second covers */

static float centre(const float *from, float *to) {
    float sum = 0.0f;
    for (int i = 0; i < WINDOW; i++) sum += from[i];
    for (int i = 0; i < WINDOW; i++) to[i] = from[i] - sum / WINDOW;
    return sum / WINDOW;
}

static float lagged(const float *values, int lag) {
    const float *first = values + (WINDOW - SPAN - lag) / 2;
    return ehar_dot(first, first + lag, SPAN) / SPAN;
}

int ehar_steps_features(const float *signal, float features[EHAR_STEPS_FEATURES]) {
    float size[WINDOW], axes[3][WINDOW], *next = features, gravity = 0.0f, power = NOISE, along = NOISE, cubes = 0.0f;
    const float level = centre(signal + 3 * WINDOW, size), variance = ehar_dot(size, size, WINDOW) / WINDOW;
    if (variance < FAINTEST * FAINTEST) return 0;
    for (int lag = 1; lag <= LAGS; lag++) *next++ = lagged(size, lag) / variance;
    float mean[3];
    for (int a = 0; a < 3; a++) {
        mean[a] = centre(signal + a * WINDOW, axes[a]);
        gravity += mean[a] * mean[a], power += ehar_dot(axes[a], axes[a], WINDOW) / WINDOW;
    }
    for (int lag = 4; lag < 4 + 2 * VECTOR_LAGS; lag += 2)
        *next++ = (lagged(axes[0], lag) + lagged(axes[1], lag) + lagged(axes[2], lag)) / power;
    for (int first = 0; first < WINDOW; first += RATE) { /* each second's share of the bounce, and of all the change */
        float change = NOISE;
        for (int a = 0; a < 3; a++) change += ehar_squared_distance(axes[a] + first, axes[a] + first + 2, RATE - 2) / RATE;
        *next++ = sqrtf(ehar_dot(size + first, size + first, RATE) / RATE / variance);
        *next++ = logf(change / variance);
    }
    for (int i = 0; i < WINDOW; i++) {
        const float vertical = axes[0][i] * mean[0] + axes[1][i] * mean[1] + axes[2][i] * mean[2];
        along += vertical * vertical, cubes += size[i] * size[i] * size[i];
    }
    *next++ = logf(variance), *next++ = logf(power / variance), *next++ = level - 1.0f;
    *next++ = sqrtf(gravity) / level, *next++ = along / WINDOW / (gravity + NOISE) / power;
    *next = cubes / WINDOW / (variance * sqrtf(variance));
    return 1;
}

/* Steps a second: the perceptron says which peak of the autocorrelation is the stride, and the peak says where. */
static float refined(const float *correlation, float cadence) {
    const float stride = 2.0f * RATE / cadence;
    for (int lag = 2; lag < LAGS; lag++) {
        const float before = correlation[lag - 2], peak = correlation[lag - 1], after = correlation[lag];
        if (peak < CLEAR_PEAK || peak <= before || peak < after || fabsf((float)lag - stride) > REFINING * stride) continue;
        return 2.0f * RATE / ((float)lag + 0.5f * (before - after) / (before - 2.0f * peak + after));
    }
    return cadence;
}

static void judge_second(ehar_steps *state) {
    const ehar_steps_settings *settings = state->settings;
    float features[EHAR_STEPS_FEATURES], said[2] = {-INFINITY, 0.0f};
    if (ehar_steps_features(state->signal[0], features)) ehar_perceptron(settings->weights, features, EHAR_STEPS_FEATURES, said, 2);
    const int first = !state->windows;
    state->windows = 1, state->cadence = 0.0f;
    if (!(said[0] > settings->go_on)) {
        if (state->missed_seconds < MOST_MISSED) state->missed_seconds++;
        else state->bout_seconds = 0, state->unconfirmed = 0.0f;
        return;
    }
    state->cadence = refined(features, expf(fminf(fmaxf(said[1], -0.5f), 1.5f)));
    state->unconfirmed += state->cadence * (first ? 1.0f + EDGE_SECONDS : 1.0f);
    state->missed_seconds = 0;
    if (state->bout_seconds < settings->confirm_seconds) state->bout_seconds += said[0] > settings->begin;
    if (state->bout_seconds == settings->confirm_seconds) state->total += state->unconfirmed, state->unconfirmed = 0.0f;
}

int ehar_steps_detect(void *steps, const ehar_input *input, ehar_detection *found) {
    ehar_steps *state = steps;
    (void)found;
    if (input->kind != EHAR_INPUT_SAMPLE) {
        const float unjudged = EDGE_SECONDS + (float)(state->filled - (WINDOW - RATE)) / RATE;
        if (state->bout_seconds == state->settings->confirm_seconds) state->total += state->cadence * unjudged;
        state->filled = state->windows = state->bout_seconds = 0;
        state->unconfirmed = state->cadence = 0.0f;
        return 0;
    }
    for (int a = 0; a < 3; a++) state->signal[a][state->filled] = input->acceleration.axis[a];
    state->signal[3][state->filled] = input->size;
    if (++state->filled < WINDOW) return 0;
    judge_second(state);
    state->filled = WINDOW - RATE;
    for (int a = 0; a < 4; a++) memmove(state->signal[a], state->signal[a] + RATE, (WINDOW - RATE) * sizeof(float));
    return 0;
}
