#include "ehar_resampler.h"

#include <string.h>

#include "ehar_avx2.h"
#include "ehar_lanes.h"

#define TAPS EHAR_RESAMPLER_TAPS
#define HISTORY EHAR_RESAMPLER_HISTORY
#define HALF (TAPS / 2)
#define MAX_FACTOR 4096
#define RUN_POINTS 64 /* of the grid, that a run keeps on the stack */
#define ON_GRID 1e-3  /* of a grid period: closer than this, a sample is the grid point */

/* A windowed sinc as a polynomial: the sinc's first three pairs of zeros, and a sevenfold pair that
 * closes it at 4 output periods. Within 0.2 dB to 0.31 of the output rate, 36 dB down from 0.69. */
EHAR_INLINE lanes kernel(lanes distance) {
    const lanes one = lanes_all(1.0f);
    const lanes square = lanes_mul(distance, distance);
    const lanes edge = lanes_mul_add(square, lanes_all(-1.0f / 16.0f), one);
    const lanes edge2 = lanes_mul(edge, edge);
    const lanes edge4 = lanes_mul(edge2, edge2);
    const lanes zeros =
        lanes_mul(lanes_mul(lanes_sub(one, square), lanes_mul_add(square, lanes_all(-1.0f / 4.0f), one)),
                  lanes_mul_add(square, lanes_all(-1.0f / 9.0f), one));
    return lanes_mul(lanes_mul(zeros, edge), lanes_mul(edge2, edge4));
}

/* What a grid point at this phase gives to each unfinished output, oldest first. Scaled to add up
 * to the same for every phase, so that a constant comes out exactly constant. */
EHAR_SELDOM static void tap_weights(const ehar_resampler *state, int phase, float weights[TAPS]) {
    const lanes offset = lanes_all((float)phase * state->gain);
    static const float distances[TAPS] = {3.0f, 2.0f, 1.0f, 0.0f, -1.0f, -2.0f, -3.0f, -4.0f};
    for (int i = 0; i < TAPS; i += EHAR_LANE_COUNT)
        lanes_store(weights + i, kernel(lanes_add(offset, lanes_load(distances + i))));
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

void ehar_resampler_reset(ehar_resampler *state) {
    state->started = 0;
    state->ended = 0;
}

/* The weights of the present phase. computed is room for those that are not kept. */
EHAR_INLINE const float *phase_weights(const ehar_resampler *state, int phase, float computed[TAPS]) {
    if (phase < EHAR_RESAMPLER_KEPT_PHASES) return state->weights[phase];
    tap_weights(state, phase, computed);
    return computed;
}

EHAR_INLINE void accumulate(ehar_triple *sum, vec value, float weight) {
    vec_store(sum->axis, vec_mul_add(value, vec_all(weight), vec_load(sum->axis)));
}

/* Whether the output that has just been finished lies at or after the first sample. */
EHAR_INLINE int is_due(ehar_resampler *state) {
    if (state->early_outputs == 0) return 1;
    state->early_outputs--;
    return 0;
}

/* Spreads a grid point over the outputs around it. Returns 1 if that finished one. */
static int decimate(ehar_resampler *state, const ehar_sample *point, ehar_sample *output) {
    const vec acceleration = vec_load(point->acceleration.axis);
    const vec rotation = vec_load(point->rotation.axis);
    ehar_sample *sums = state->sums;
    float computed[TAPS];
    const float *weights = phase_weights(state, state->phase, computed);
    for (int tap = 0; tap < TAPS; tap++) accumulate(&sums[tap].acceleration, acceleration, weights[tap]);
    if (state->has_rotation)
        for (int tap = 0; tap < TAPS; tap++) accumulate(&sums[tap].rotation, rotation, weights[tap]);
    if (++state->phase < state->factor) return 0;
    state->phase = 0;
    *output = sums[0];
    for (int tap = 1; tap < TAPS; tap++) sums[tap - 1] = sums[tap];
    memset(&sums[TAPS - 1], 0, sizeof *sums);
    return is_due(state);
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

/* A Hermite cubic between the two middle of four samples. Slopes come from the neighbours on both sides,
 * so two timestamps that nearly coincide cannot make it overshoot. */
typedef struct {
    float rise, first_slope, second_slope;
} cubic_weights;

/* Seconds, as that cubic sees its four times and the one between them. */
typedef struct {
    float offset;      /* from the second to the one between */
    float span;        /* from the second to the third */
    float first_span;  /* from the first to the third */
    float second_span; /* from the second to the fourth */
} cubic_spans;

EHAR_INLINE cubic_spans spans_at(const double times[4], double time) {
    const cubic_spans spans = {
        .offset = (float)(time - times[1]),
        .span = (float)(times[2] - times[1]),
        .first_span = (float)(times[2] - times[0]),
        .second_span = (float)(times[3] - times[1]),
    };
    return spans;
}

EHAR_INLINE cubic_weights weigh(cubic_spans spans) {
    const float gone = spans.offset / spans.span;
    const float left = 1.0f - gone;
    const cubic_weights weights = {
        .rise = gone * gone * (3.0f - 2.0f * gone),
        .first_slope = gone * left * left * (spans.span / spans.first_span),
        .second_slope = -gone * gone * left * (spans.span / spans.second_span),
    };
    return weights;
}

EHAR_INLINE vec blend(vec before, vec from, vec to, vec after, cubic_weights weights) {
    vec value = vec_mul_add(vec_sub(to, from), vec_all(weights.rise), from);
    value = vec_mul_add(vec_sub(to, before), vec_all(weights.first_slope), value);
    return vec_mul_add(vec_sub(after, from), vec_all(weights.second_slope), value);
}

static void interpolate(const ehar_resampler *state, double time, ehar_sample *point) {
    const ehar_sample *known = state->points;
    const cubic_weights weights = weigh(spans_at(state->times, time));
    vec_store(point->acceleration.axis,
              blend(vec_load(known[0].acceleration.axis), vec_load(known[1].acceleration.axis),
                    vec_load(known[2].acceleration.axis), vec_load(known[3].acceleration.axis), weights));
    point->rotation = known[1].rotation;
    if (!state->has_rotation) return;
    vec_store(point->rotation.axis, blend(vec_load(known[0].rotation.axis), vec_load(known[1].rotation.axis),
                                          vec_load(known[2].rotation.axis), vec_load(known[3].rotation.axis), weights));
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

/* The grid points that lie between samples. An array for each field lets the compiler weigh many at once. */
typedef struct {
    float offset[RUN_POINTS], span[RUN_POINTS], first_span[RUN_POINTS], second_span[RUN_POINTS];
    const ehar_triple *known[RUN_POINTS]; /* the first of its four samples */
    ehar_triple *point[RUN_POINTS];
    size_t count;
} cubics;

EHAR_INLINE void add_cubic(cubics *list, cubic_spans spans, const ehar_triple *known, ehar_triple *point) {
    const size_t i = list->count++;
    list->offset[i] = spans.offset;
    list->span[i] = spans.span;
    list->first_span[i] = spans.first_span;
    list->second_span[i] = spans.second_span;
    list->known[i] = known;
    list->point[i] = point;
}

EHAR_INLINE void interpolate_all(const cubics *list) {
    float rise[RUN_POINTS];
    float first_slope[RUN_POINTS];
    float second_slope[RUN_POINTS];
    const size_t count = list->count;
    for (size_t i = 0; i < count; i++) {
        const cubic_spans spans = {list->offset[i], list->span[i], list->first_span[i], list->second_span[i]};
        const cubic_weights weights = weigh(spans);
        rise[i] = weights.rise;
        first_slope[i] = weights.first_slope;
        second_slope[i] = weights.second_slope;
    }
    for (size_t i = 0; i < count; i++) {
        const ehar_triple *known = list->known[i];
        const cubic_weights weights = {rise[i], first_slope[i], second_slope[i]};
        vec_store(list->point[i]->axis, blend(vec_load(known[0].axis), vec_load(known[1].axis), vec_load(known[2].axis),
                                              vec_load(known[3].axis), weights));
    }
}

/* The first half of a run: adds samples, and reads up to wanted points of the grid. Returns how many it read. */
EHAR_INLINE size_t read_grid(ehar_resampler *state, ehar_resampler_batch *batch, ehar_triple *grid, size_t wanted) {
    double *times = batch->times - HISTORY; /* these two move on, so that they are always the latest four */
    ehar_triple *known = batch->samples - HISTORY;
    const double *const last_times = times + batch->count;
    for (int i = 0; i < HISTORY; i++) {
        times[i] = state->times[i];
        known[i] = state->points[i].acceleration;
    }
    const double origin = state->origin;
    const double period = state->grid_period;
    double index = state->grid_index;
    double time = origin + index * period;
    size_t count = 0;
    cubics between;
    between.count = 0;
    while (count < wanted) {
        if (time <= times[2]) {
            add_cubic(&between, spans_at(times, time), known, grid + count);
        } else if (fabs(time - times[3]) <= ON_GRID * period) {
            grid[count] = known[3];
        } else {
            if (times == last_times) break;
            times++;
            known++;
            continue;
        }
        count++;
        index += 1.0;
        time = origin + index * period;
    }
    interpolate_all(&between);
    for (int i = 0; i < HISTORY; i++) {
        state->times[i] = times[i];
        state->points[i].acceleration = known[i];
    }
    state->grid_index = index;
    batch->added = (size_t)(times + HISTORY - batch->times);
    return count;
}

/* The second half: decimate, with the sums in registers. Returns how many outputs were finished. */
EHAR_INLINE size_t decimate_grid(ehar_resampler *state, const ehar_triple *grid, size_t count,
                                 ehar_triple *restrict outputs) {
    const int factor = state->factor;
#if EHAR_MAY_HAVE_AVX2
    if (ehar_has_avx2() && factor <= EHAR_RESAMPLER_KEPT_PHASES && !state->early_outputs)
        return ehar_avx2_decimate(state, grid, count, outputs);
#endif
    int phase = state->phase;
    size_t finished = 0;
    vec sums[TAPS];
    for (int tap = 0; tap < TAPS; tap++) sums[tap] = vec_load(state->sums[tap].acceleration.axis);
    for (size_t i = 0; i < count; i++) {
        float computed[TAPS];
        const float *weights = phase_weights(state, phase, computed);
        const vec point = vec_load(grid[i].axis);
        for (int tap = 0; tap < TAPS; tap++) sums[tap] = vec_mul_add(point, vec_all(weights[tap]), sums[tap]);
        if (++phase < factor) continue;
        phase = 0;
        if (is_due(state)) vec_store(outputs[finished++].axis, sums[0]);
        for (int tap = 1; tap < TAPS; tap++) sums[tap - 1] = sums[tap];
        sums[TAPS - 1] = vec_all(0.0f);
    }
    for (int tap = 0; tap < TAPS; tap++) vec_store(state->sums[tap].acceleration.axis, sums[tap]);
    state->phase = phase;
    return finished;
}

EHAR_INLINE void run(ehar_resampler *state, ehar_resampler_batch *batch) {
    ehar_triple grid[RUN_POINTS];
    const int decimates = state->factor > 1;
    const size_t until_full = batch->room * (size_t)state->factor - (size_t)state->phase;
    const size_t wanted = until_full > RUN_POINTS ? RUN_POINTS : until_full;
    const size_t count = read_grid(state, batch, decimates ? grid : batch->outputs, wanted);
    batch->taken = decimates ? decimate_grid(state, grid, count, batch->outputs) : count;
}

/* The same code, which then weighs eight points at a time. */
EHAR_FOR_AVX2 static void run_with_avx2(ehar_resampler *state, ehar_resampler_batch *batch) { run(state, batch); }

void ehar_resampler_run(ehar_resampler *state, ehar_resampler_batch *batch) {
    if (ehar_has_avx2())
        run_with_avx2(state, batch);
    else
        run(state, batch);
}
