#include "ehar_health.h"

#include <string.h>

#include "ehar_vector.h"

#define MOVING 0.3f       /* g of range on another axis, beside which a constant axis is stuck */
#define LOWEST_RAIL 1.2f  /* g: no sensor's range ends lower */
#define TINY 1e-9f

void ehar_health_reset(ehar_health *state) {
    memset(state, 0, sizeof *state);
    vec_store(state->low.axis, vec_all(1e30f));
    vec_store(state->high.axis, vec_all(-1e30f));
}

void ehar_health_add(ehar_health *state, const ehar_triple *acceleration) {
    const vec value = vec_load(acceleration->axis), zero = vec_all(0.0f), tiny = vec_all(TINY);
    const vec repeated = vec_if_less(vec_abs(vec_sub(value, vec_load(state->previous.axis))), tiny, vec_abs(value), zero);
    const vec plateau = vec_load(state->plateau.axis);
    const vec kept = vec_if_less(plateau, repeated, zero, vec_load(state->plateau_count.axis));
    vec_store(state->plateau_count.axis, vec_add(kept, vec_if_less(repeated, plateau, zero, vec_all(1.0f))));
    vec_store(state->plateau.axis, vec_max(plateau, repeated));
    vec_store(state->low.axis, vec_min(value, vec_load(state->low.axis)));
    vec_store(state->high.axis, vec_max(value, vec_load(state->high.axis)));
    vec_store(state->sum.axis, vec_add(value, vec_load(state->sum.axis)));
    vec_store(state->previous.axis, value);
    state->count++;
}

uint32_t ehar_health_faults(const ehar_health *state, float usual_rail) {
    if (state->count == 0) return 0;
    const float *low = state->low.axis, *high = state->high.axis, count = (float)state->count;
    float widest = 0.0f, largest = 0.0f, mean_square = 0.0f;
    for (int i = 0; i < 3; i++) {
        widest = fmaxf(widest, high[i] - low[i]);
        largest = fmaxf(largest, fmaxf(high[i], -low[i]));
        mean_square += state->sum.axis[i] * state->sum.axis[i] / (count * count);
    }
    uint32_t faults = 0;
    for (int i = 0; i < 3; i++) {
        const float rail = fmaxf(high[i], -low[i]);
        const int may_be_rail = rail >= LOWEST_RAIL && fabsf(rail - usual_rail) > 0.06f;
        if (state->plateau.axis[i] == rail && fabsf(rail - 2.0f) < 0.05f) faults |= EHAR_CLIPPED_AT_2_G;
        if (high[i] == low[i] && widest > MOVING)
            faults |= (uint32_t)EHAR_STUCK_X << i;
        else if (may_be_rail && state->plateau.axis[i] == rail && state->plateau_count.axis[i] > 0.02f * count)
            faults |= (uint32_t)EHAR_SATURATED_X << i;
    }
    /* A turning sensor also averages to little, but then some reading reaches 1 g; a linear one averages to nothing. */
    if (mean_square < 0.1f * 0.1f || largest < 0.4f) faults |= EHAR_NO_GRAVITY;
    if (mean_square > 4.0f * 4.0f) faults |= EHAR_TOO_LARGE;
    return faults;
}
