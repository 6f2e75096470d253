#include "ehar_butterworth.h"

#include "ehar_vector.h"

#define PI 3.14159265358979323846
/* Added to the state so that it settles near this value, not among the slow denormals. */
#define DENORMAL_GUARD 1e-15f

/* From 0 to a quarter turn, by its series. The C library's would take 8 KB of a microcontroller's flash. */
static double sine(double angle) {
    double term = angle, sum = angle;
    for (int n = 2; n < 24; n += 2) sum += term *= -angle * angle / (n * (n + 1));
    return sum;
}

static ehar_section first_order(double warped) {
    const double gain = warped / (1.0 + warped);
    ehar_section section = {0};
    section.slope_to_level = 1.0f; /* the slope holds only the denormal guard */
    section.error_to_level = (float)(2.0 * gain);
    section.error_to_output = (float)gain;
    return section;
}

static ehar_section second_order(double warped, double damping) {
    const double a1 = 1.0 / (1.0 + warped * (warped + damping)), a2 = warped * a1, a3 = warped * a2;
    ehar_section section;
    section.slope_to_slope = (float)(2.0 * a1 - 1.0);
    section.error_to_slope = (float)(2.0 * a2);
    section.slope_to_level = (float)(2.0 * a2);
    section.error_to_level = (float)(2.0 * a3);
    section.slope_to_output = (float)a2;
    section.error_to_output = (float)a3;
    return section;
}

ehar_status ehar_butterworth_design(ehar_butterworth *filter, int order, double cutoff) {
    if (order < 1 || order > 2 * EHAR_MAX_SECTIONS) return EHAR_BAD_ORDER;
    if (!(cutoff > 0.0 && cutoff < 1.0)) return EHAR_BAD_CUTOFF;
    const double warped = sine(PI * cutoff / 2.0) / sine(PI * (1.0 - cutoff) / 2.0);
    int next = 0;
    if (order % 2) filter->sections[next++] = first_order(warped);
    for (int pair = order / 2 - 1; pair >= 0; pair--) /* the most resonant section goes last */
        filter->sections[next++] = second_order(warped, 2.0 * sine(PI * (2 * pair + 1) / (2.0 * order)));
    filter->order = order;
    return EHAR_OK;
}

void ehar_butterworth_reset(ehar_butterworth_state *state) { state->started = 0; }

static void start(const ehar_butterworth *filter, ehar_butterworth_state *state, const ehar_triple *first) {
    const vec value = vec_load(first->axis);
    for (int s = 0; s < (filter->order + 1) / 2; s++) {
        vec_store(state->slope[s].axis, vec_all(0.0f));
        vec_store(state->level[s].axis, value);
    }
    state->started = 1;
}

EHAR_INLINE vec step(const ehar_section *gain, vec *slope, vec *level, vec input) {
    const vec error = vec_sub(input, *level), old_slope = *slope, old_level = *level;
    *slope = vec_mul_add(vec_all(gain->error_to_slope), error,
                         vec_mul_add(vec_all(gain->slope_to_slope), old_slope, vec_all(DENORMAL_GUARD)));
    *level = vec_mul_add(vec_all(gain->error_to_level), error,
                         vec_mul_add(vec_all(gain->slope_to_level), old_slope, old_level));
    return vec_mul_add(vec_all(gain->error_to_output), error,
                       vec_mul_add(vec_all(gain->slope_to_output), old_slope, old_level));
}

/* Two sections to a pass: their recursions overlap in the pipeline and their state fits in registers. */
static void run(const ehar_butterworth *filter, ehar_butterworth_state *state, ehar_triple *first, size_t count,
                ptrdiff_t stride) {
    const int sections = (filter->order + 1) / 2;
    if (!state->started) start(filter, state, first);
    for (int s = 0; s < sections; s += 2) {
        const int paired = s + 1 < sections, t = s + paired;
        const ehar_section early = filter->sections[s], late = filter->sections[t];
        vec slope = vec_load(state->slope[s].axis), level = vec_load(state->level[s].axis);
        vec late_slope = vec_load(state->slope[t].axis), late_level = vec_load(state->level[t].axis);
        for (size_t i = 0; i < count; i++) {
            float *sample = first[(ptrdiff_t)i * stride].axis;
            vec value = step(&early, &slope, &level, vec_load(sample));
            if (paired) value = step(&late, &late_slope, &late_level, value);
            vec_store(sample, value);
        }
        vec_store(state->slope[t].axis, late_slope);
        vec_store(state->level[t].axis, late_level);
        vec_store(state->slope[s].axis, slope);
        vec_store(state->level[s].axis, level);
    }
}

void ehar_butterworth_stream(const ehar_butterworth *filter, ehar_butterworth_state *state, ehar_triple *samples,
                             size_t count) {
    if (count) run(filter, state, samples, count, 1);
}

size_t ehar_butterworth_padding(const ehar_butterworth *filter) { return (size_t)(3 * (filter->order + 1)); }

void ehar_butterworth_zero_phase(const ehar_butterworth *filter, ehar_triple *samples, size_t count) {
    const size_t padding = ehar_butterworth_padding(filter);
    ehar_triple *last = samples + count - 1;
    const vec head = vec_load(samples->axis), tail = vec_load(last->axis);
    for (size_t i = 1; i <= padding; i++) {
        vec_store((samples - i)->axis, vec_sub(vec_add(head, head), vec_load(samples[i].axis)));
        vec_store(last[i].axis, vec_sub(vec_add(tail, tail), vec_load((last - i)->axis)));
    }
    ehar_butterworth_state state;
    ehar_butterworth_reset(&state);
    run(filter, &state, samples - padding, count + 2 * padding, 1);
    ehar_butterworth_reset(&state);
    run(filter, &state, last + padding, count + padding, -1);
}
