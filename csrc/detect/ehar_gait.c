#include "ehar_gait.h"

#include <math.h>
#include <string.h>

#include "ehar_perceptron.h"

#define RATE EHAR_DETECTOR_RATE
#define WINDOW EHAR_GAIT_WINDOW
#define LAGS 34         /* samples, from 1: a stride at 70 steps a minute */
#define VECTOR_LAGS 16  /* every other, from 4 */
#define SPAN 64         /* samples in each product, so that every lag is centred on the window's middle */
#define FAINTEST 0.025f /* g, the length's standard deviation. The slowest open walks have twice that */
#define NOISE 1e-4f     /* g squared */
#define REFINING 0.12f  /* how far the autocorrelation's peak may move the perceptron's stride, as a share of it */
#define CLEAR_PEAK 0.3f /* correlation */
#define STEADINESS_FEATURE (EHAR_GAIT_FEATURES - 3)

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

int ehar_gait_features(const float *signal, float features[EHAR_GAIT_FEATURES]) {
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
        for (int a = 0; a < 3; a++)
            change += ehar_squared_distance(axes[a] + first, axes[a] + first + 2, RATE - 2) / RATE;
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
        if (peak < CLEAR_PEAK || peak <= before || peak < after || fabsf((float)lag - stride) > REFINING * stride)
            continue;
        return 2.0f * RATE / ((float)lag + 0.5f * (before - after) / (before - 2.0f * peak + after));
    }
    return cadence;
}

int ehar_gait_add(ehar_gait_window *window, const ehar_input *input) {
    if (window->filled == WINDOW) {
        window->filled -= RATE;
        for (int a = 0; a < 4; a++)
            memmove(window->signal[a], window->signal[a] + RATE, (WINDOW - RATE) * sizeof(float));
    }
    for (int a = 0; a < 3; a++) window->signal[a][window->filled] = input->acceleration.axis[a];
    window->signal[3][window->filled] = input->size;
    return ++window->filled == WINDOW;
}

ehar_gait ehar_gait_judge(const ehar_gait_window *window, const float *weights) {
    ehar_gait gait = {-INFINITY, 0.0f, 1.0f};
    float features[EHAR_GAIT_FEATURES], said[2];
    if (!ehar_gait_features((const float *)window->signal, features)) return gait;
    ehar_perceptron(weights, features, EHAR_GAIT_FEATURES, said, 2);
    gait.odds = said[0], gait.steadiness = features[STEADINESS_FEATURE];
    gait.cadence = refined(features, expf(fminf(fmaxf(said[1], -0.5f), 1.5f)));
    return gait;
}

int ehar_gait_follow(const ehar_input *input) {
    ehar_context *context = input->context;
    if (!context->followed) {
        ehar_gait_add(&context->window, input);
        context->judged_with = NULL;
        context->followed = 1;
    }
    return context->window.filled == WINDOW;
}

ehar_gait ehar_gait_now(ehar_context *context, const float *weights) {
    if (context->judged_with != weights) context->gait = ehar_gait_judge(&context->window, weights);
    context->judged_with = weights;
    return context->gait;
}
