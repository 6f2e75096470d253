#include "ehar_health.h"

#include <string.h>

#include "ehar_vector.h"

/* A coarse sensor on a resting wrist repeats its values too, so each fault needs more than that. */
#define MOVING 0.3f           /* g of range on another axis, beside which a constant axis is stuck, */
#define CHANGING_SHARE 0.4f   /* if it changed in this share of samples. A sleeper's roll in ichi14 reaches 0.24 */
#define LOWEST_RAIL 1.45f     /* g: no sensor's range ends under 1.5 */
#define CLIPPED_SHARE 0.02f   /* of samples at the largest value, */
#define FEWEST_VISITS 2.0f    /* in this many runs: movement seldom peaks at the same value twice */
#define PINNED_RAIL 1.9f      /* g. Gravity cannot hold an axis there, so one run will do, */
#define PINNED_SHARE 0.25f    /* if it has this share of samples */
#define USUAL_RAIL_SPAN 0.06f /* g */
#define TINY 1e-9f

void ehar_health_reset(ehar_health *state) {
    memset(state, 0, sizeof *state);
    vec_store(state->low.axis, vec_all(1e30f));
    vec_store(state->high.axis, vec_all(-1e30f));
}

void ehar_health_add(ehar_health *state, const ehar_triple *acceleration) {
    const vec value = vec_load(acceleration->axis), zero = vec_all(0.0f), one = vec_all(1.0f);
    const vec change = vec_abs(vec_sub(value, vec_load(state->previous.axis)));
    const vec same = vec_if_less(change, vec_all(TINY), one, zero);
    const vec repeated = vec_mul(same, vec_abs(value));
    const vec plateau = vec_load(state->plateau.axis);
    const vec kept = vec_if_less(plateau, repeated, zero, one); /* a higher plateau starts the counts again */
    const vec on_plateau = vec_if_less(repeated, plateau, zero, one);
    const vec arrived = vec_max(vec_sub(on_plateau, vec_mul(kept, vec_load(state->on_plateau.axis))), zero);
    vec_store(state->plateau_count.axis, vec_mul_add(kept, vec_load(state->plateau_count.axis), on_plateau));
    vec_store(state->visits.axis, vec_mul_add(kept, vec_load(state->visits.axis), arrived));
    vec_store(state->on_plateau.axis, on_plateau);
    vec_store(state->changes.axis, vec_add(vec_load(state->changes.axis), vec_sub(one, same)));
    vec_store(state->plateau.axis, vec_max(plateau, repeated));
    vec_store(state->low.axis, vec_min(value, vec_load(state->low.axis)));
    vec_store(state->high.axis, vec_max(value, vec_load(state->high.axis)));
    vec_store(state->sum.axis, vec_add(value, vec_load(state->sum.axis)));
    vec_store(state->previous.axis, value);
    state->count++;
}

static int is_saturated(const ehar_health *state, int axis, float rail) {
    const float share = state->plateau_count.axis[axis] / (float)state->count;
    if (rail < LOWEST_RAIL || state->plateau.axis[axis] != rail) return 0;
    if (rail >= PINNED_RAIL && share > PINNED_SHARE) return 1;
    return share > CLIPPED_SHARE && state->visits.axis[axis] >= FEWEST_VISITS;
}

uint32_t ehar_health_faults(const ehar_health *state, float usual_rail) {
    if (state->count == 0) return 0;
    const float *low = state->low.axis, *high = state->high.axis, count = (float)state->count;
    float largest = 0.0f, mean_square = 0.0f;
    int moving = 0;
    for (int i = 0; i < 3; i++) {
        moving |= high[i] - low[i] > MOVING && state->changes.axis[i] > CHANGING_SHARE * count;
        largest = fmaxf(largest, fmaxf(high[i], -low[i]));
        mean_square += state->sum.axis[i] * state->sum.axis[i] / (count * count);
    }
    uint32_t faults = 0;
    for (int i = 0; i < 3; i++) {
        const float rail = fmaxf(high[i], -low[i]);
        if (state->plateau.axis[i] == rail && fabsf(rail - 2.0f) < 0.05f) faults |= EHAR_CLIPPED_AT_2_G;
        if (high[i] == low[i] && moving)
            faults |= (uint32_t)EHAR_STUCK_X << i;
        else if (fabsf(rail - usual_rail) > USUAL_RAIL_SPAN && is_saturated(state, i, rail))
            faults |= (uint32_t)EHAR_SATURATED_X << i;
    }
    /* A turning sensor also averages to little, but then some reading reaches 1 g; a linear one averages to nothing. */
    if (mean_square < 0.1f * 0.1f || largest < 0.4f) faults |= EHAR_NO_GRAVITY;
    if (mean_square > 4.0f * 4.0f) faults |= EHAR_TOO_LARGE;
    return faults;
}
