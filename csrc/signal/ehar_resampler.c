#include "ehar_resampler.h"

#include <string.h>

#include "ehar_vector.h"

#define TAPS EHAR_RESAMPLER_TAPS
#define HALF (TAPS / 2)
#define MAX_FACTOR 4096
#define ON_GRID 1e-3 /* of a grid period: closer than this, a sample is the grid point */

/* A windowed sinc as a polynomial: the sinc's first three pairs of zeros, and a sevenfold pair that
 * closes it at 4 output periods. Within 0.2 dB to 0.31 of the output rate, 36 dB down from 0.69. */
EHAR_INLINE vec kernel(vec distance) {
    const vec one = vec_all(1.0f), square = vec_mul(distance, distance);
    const vec edge = vec_mul_add(square, vec_all(-1.0f / 16.0f), one);
    const vec edge2 = vec_mul(edge, edge), edge4 = vec_mul(edge2, edge2);
    const vec zeros = vec_mul(vec_mul(vec_sub(one, square), vec_mul_add(square, vec_all(-1.0f / 4.0f), one)),
                              vec_mul_add(square, vec_all(-1.0f / 9.0f), one));
    return vec_mul(vec_mul(zeros, edge), vec_mul(edge2, edge4));
}

/* What a grid point at this phase gives to each unfinished output, oldest first. Scaled to add up
 * to the same for every phase, so that a constant comes out exactly constant. */
static void tap_weights(const ehar_resampler *state, int phase, float weights[TAPS]) {
    const vec offset = vec_all((float)phase * state->gain);
    static const float distances[TAPS] = {3.0f, 2.0f, 1.0f, 0.0f, -1.0f, -2.0f, -3.0f, -4.0f};
    for (int i = 0; i < TAPS; i += 4) vec_store(weights + i, kernel(vec_add(offset, vec_load(distances + i))));
    const float scale = state->gain / vec_sum(vec_add(vec_load(weights), vec_load(weights + 4)));
    for (int i = 0; i < TAPS; i++) weights[i] *= scale;
}

ehar_status ehar_resampler_init(ehar_resampler *state, double input_rate, double output_rate, int has_rotation) {
    if (!(input_rate > 0.0 && output_rate > 0.0 && input_rate / output_rate <= MAX_FACTOR)) return EHAR_BAD_RATE;
    memset(state, 0, sizeof *state);
    const double least = input_rate / output_rate - 0.05;
    state->factor = least > 1.0 ? (int)least + ((int)least < least) : 1;
    state->gain = 1.0f / (float)state->factor;
    state->grid_period = 1.0 / (output_rate * state->factor);
    state->has_rotation = has_rotation;
    for (int phase = 0; phase < EHAR_RESAMPLER_KEPT_PHASES && phase < state->factor; phase++)
        tap_weights(state, phase, state->weights[phase]);
    return EHAR_OK;
}

void ehar_resampler_reset(ehar_resampler *state) { state->started = state->ended = 0; }

EHAR_INLINE void accumulate(ehar_triple *sum, vec value, float weight) {
    vec_store(sum->axis, vec_mul_add(value, vec_all(weight), vec_load(sum->axis)));
}

/* Spreads a grid point over the outputs around it. Returns 1 if that finished one. */
static int decimate(ehar_resampler *state, const ehar_sample *point, ehar_sample *output) {
    const vec acceleration = vec_load(point->acceleration.axis), rotation = vec_load(point->rotation.axis);
    const unsigned oldest = (unsigned)state->oldest;
    float computed[TAPS];
    const int kept = state->phase < EHAR_RESAMPLER_KEPT_PHASES;
    const float *weights = kept ? state->weights[state->phase] : computed;
    if (!kept) tap_weights(state, state->phase, computed);
    for (unsigned tap = 0; tap < TAPS; tap++)
        accumulate(&state->sums[(oldest + tap) % TAPS].acceleration, acceleration, weights[tap]);
    if (state->has_rotation)
        for (unsigned tap = 0; tap < TAPS; tap++)
            accumulate(&state->sums[(oldest + tap) % TAPS].rotation, rotation, weights[tap]);
    if (++state->phase < state->factor) return 0;
    state->phase = 0;
    *output = state->sums[oldest];
    memset(&state->sums[oldest], 0, sizeof *output);
    state->oldest = (int)((oldest + 1) % TAPS);
    if (state->early_outputs == 0) return 1;
    state->early_outputs--;
    return 0;
}

static void start(ehar_resampler *state, double time, const ehar_sample *sample) {
    for (int i = 0; i < 4; i++) {
        state->times[i] = time - (3 - i) * state->grid_period;
        state->points[i] = *sample;
    }
    state->origin = time;
    state->grid_index = 0.0;
    state->started = 1;
    if (state->factor == 1) return;
    /* The signal is taken to have held its first value, which fills the filter without a transient. */
    ehar_sample unused;
    memset(state->sums, 0, sizeof state->sums);
    state->phase = 0;
    state->early_outputs = TAPS - 1;
    for (int i = 0; i < HALF * state->factor; i++) decimate(state, sample, &unused);
}

void ehar_resampler_add(ehar_resampler *state, double time, const ehar_sample *sample) {
    if (!state->started) {
        start(state, time, sample);
        return;
    }
    for (int i = 0; i < 3; i++) {
        state->times[i] = state->times[i + 1];
        state->points[i] = state->points[i + 1];
    }
    state->times[3] = time;
    state->points[3] = *sample;
}

void ehar_resampler_end(ehar_resampler *state) {
    if (!state->started || state->ended) return;
    const ehar_sample last = state->points[3];
    const double last_index = floor((state->times[3] - state->origin) / state->grid_period + ON_GRID);
    const double last_output = floor(last_index / state->factor);
    const double final_index = state->factor == 1 ? last_index : (last_output + HALF) * state->factor - 1.0;
    state->held_points = (int)(final_index - state->grid_index) + 1;
    state->ended = 1;
    ehar_resampler_add(state, 2.0 * state->times[3] - state->times[2], &last);
}

EHAR_INLINE void blend(ehar_triple *out, const ehar_triple *before, const ehar_triple *from, const ehar_triple *to,
                       const ehar_triple *after, const float weights[3]) {
    const vec start_value = vec_load(from->axis), end_value = vec_load(to->axis);
    vec value = vec_mul_add(vec_sub(end_value, start_value), vec_all(weights[0]), start_value);
    value = vec_mul_add(vec_sub(end_value, vec_load(before->axis)), vec_all(weights[1]), value);
    vec_store(out->axis, vec_mul_add(vec_sub(vec_load(after->axis), start_value), vec_all(weights[2]), value));
}

/* A Hermite cubic between the two middle samples. Slopes come from the neighbours on both sides,
 * so two timestamps that nearly coincide cannot make it overshoot. */
static void interpolate(const ehar_resampler *state, double time, ehar_sample *point) {
    const double *t = state->times;
    const ehar_sample *p = state->points;
    const float span = (float)(t[2] - t[1]);
    float ratios[4];
    vec_store(ratios, vec_div(vec_make((float)(time - t[1]), span, span, 1.0f),
                              vec_make(span, (float)(t[2] - t[0]), (float)(t[3] - t[1]), 1.0f)));
    const float u = ratios[0], rest = 1.0f - u;
    const float weights[3] = {u * u * (3.0f - 2.0f * u), u * rest * rest * ratios[1], -u * u * rest * ratios[2]};
    blend(&point->acceleration, &p[0].acceleration, &p[1].acceleration, &p[2].acceleration, &p[3].acceleration,
          weights);
    point->rotation = p[1].rotation;
    if (state->has_rotation)
        blend(&point->rotation, &p[0].rotation, &p[1].rotation, &p[2].rotation, &p[3].rotation, weights);
}

int ehar_resampler_take(ehar_resampler *state, ehar_sample *output) {
    while (state->started && !(state->ended && state->held_points <= 0)) {
        const double time = state->origin + state->grid_index * state->grid_period;
        ehar_sample point;
        if (time <= state->times[2])
            interpolate(state, time, &point);
        else if (state->ended || fabs(time - state->times[3]) <= ON_GRID * state->grid_period)
            point = state->points[3];
        else
            return 0;
        state->grid_index += 1.0;
        state->held_points -= state->ended;
        if (state->factor == 1) {
            *output = point;
            return 1;
        }
        if (decimate(state, &point, output)) return 1;
    }
    return 0;
}
