#include "ehar_butterworth.h"

#include "ehar_vector.h"

#define PI 3.14159265358979323846
/* Added to the state so that it settles near this value, not among the slow denormals. */
#define DENORMAL_GUARD 1e-15f
/* With vectors, two sections' recursions overlap in the pipeline, and their state fits in registers. */
#define SECTIONS_A_PASS (EHAR_HAS_VECTORS ? 2 : 1)

/* From 0 to a quarter turn, by its series. The C library's would take 8 KB of a microcontroller's flash. */
static double sine(double angle) {
    double term = angle;
    double sum = angle;
    for (int n = 2; n < 24; n += 2) {
        term *= -angle * angle / (n * (n + 1));
        sum += term;
    }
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
    const double a1 = 1.0 / (1.0 + warped * (warped + damping));
    const double a2 = warped * a1;
    const double a3 = warped * a2;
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
    const vec error = vec_sub(input, *level);
    const vec old_slope = *slope;
    const vec old_level = *level;
    *slope = vec_mul_add(vec_all(gain->error_to_slope), error,
                         vec_mul_add(vec_all(gain->slope_to_slope), old_slope, vec_all(DENORMAL_GUARD)));
    *level = vec_mul_add(vec_all(gain->error_to_level), error,
                         vec_mul_add(vec_all(gain->slope_to_level), old_slope, old_level));
    return vec_mul_add(vec_all(gain->error_to_output), error,
                       vec_mul_add(vec_all(gain->slope_to_output), old_slope, old_level));
}

/* to may be from, and a stride of -1 goes backward from there. */
static void run(const ehar_butterworth *filter, ehar_butterworth_state *state, const ehar_triple *from, ehar_triple *to,
                size_t count, ptrdiff_t stride) {
    const int sections = (filter->order + 1) / 2;
    if (!state->started) start(filter, state, from);
    int early = 0;
    do {
        const int paired = SECTIONS_A_PASS == 2 && early + 1 < sections;
        const int late = early + paired;
        const ehar_section early_gain = filter->sections[early];
        const ehar_section late_gain = filter->sections[late];
        vec early_slope = vec_load(state->slope[early].axis);
        vec early_level = vec_load(state->level[early].axis);
        vec late_slope = vec_load(state->slope[late].axis);
        vec late_level = vec_load(state->level[late].axis);
        for (size_t i = 0; i < count; i++) {
            const ptrdiff_t at = (ptrdiff_t)i * stride;
            vec value = step(&early_gain, &early_slope, &early_level, vec_load(from[at].axis));
            if (paired) value = step(&late_gain, &late_slope, &late_level, value);
            vec_store(to[at].axis, value);
        }
        vec_store(state->slope[late].axis, late_slope);
        vec_store(state->level[late].axis, late_level);
        vec_store(state->slope[early].axis, early_slope);
        vec_store(state->level[early].axis, early_level);
        from = to;
        early += SECTIONS_A_PASS;
    } while (early < sections);
}

void ehar_butterworth_copy(const ehar_butterworth *filter, ehar_butterworth_state *state, const ehar_triple *samples,
                           ehar_triple *filtered, size_t count) {
    if (count) run(filter, state, samples, filtered, count, 1);
}

void ehar_butterworth_stream(const ehar_butterworth *filter, ehar_butterworth_state *state, ehar_triple *samples,
                             size_t count) {
    ehar_butterworth_copy(filter, state, samples, samples, count);
}

size_t ehar_butterworth_padding(const ehar_butterworth *filter) { return (size_t)(3 * (filter->order + 1)); }

void ehar_butterworth_zero_phase(const ehar_butterworth *filter, ehar_triple *samples, size_t count) {
    const size_t padding = ehar_butterworth_padding(filter);
    ehar_triple *last = samples + count - 1;
    const vec head = vec_load(samples->axis);
    const vec tail = vec_load(last->axis);
    for (size_t i = 1; i <= padding; i++) {
        vec_store((samples - i)->axis, vec_sub(vec_add(head, head), vec_load(samples[i].axis)));
        vec_store(last[i].axis, vec_sub(vec_add(tail, tail), vec_load((last - i)->axis)));
    }
    ehar_butterworth_state state;
    ehar_butterworth_reset(&state);
    run(filter, &state, samples - padding, samples - padding, count + 2 * padding, 1);
    ehar_butterworth_reset(&state);
    run(filter, &state, last + padding, last + padding, count + padding, -1);
}
