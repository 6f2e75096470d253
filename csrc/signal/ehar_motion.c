#include "ehar_motion.h"

#include <string.h>

#include "ehar_vector.h"

#define LAGS EHAR_MOTION_LONGEST_LAG
#define FREE_FALL 1e-3f    /* g; below this, gravity has no direction */
#define FAINT 0.02f        /* a vector this short counts as half a direction, since it is mostly noise */
#define USUAL_SECONDS 2.5f /* the time constant of gravity's usual direction */
#define DENORMAL_GUARD 1e-15f

/* The sums of four vectors, as one. */
EHAR_INLINE vec sums(vec a, vec b, vec c, vec d) {
    vec rows[4];
    rows[0] = a, rows[1] = b, rows[2] = c, rows[3] = d;
    vec_transpose(rows);
    return vec_add(vec_add(rows[0], rows[1]), rows[2]);
}

EHAR_INLINE vec earlier(const ehar_motion *state, unsigned lag) {
    const unsigned at = state->next + LAGS - lag;
    return vec_load(state->across_directions[at < LAGS ? at : at - LAGS].axis);
}

void ehar_motion_reset(ehar_motion *state) { memset(state, 0, sizeof *state); }

void ehar_motion_update(ehar_motion *state, const ehar_triple *acceleration, const ehar_triple *gravity, float rate,
                        float signals[EHAR_MOTION_SIGNALS]) {
    const vec measured = vec_load(acceleration->axis), slow = vec_load(gravity->axis), body = vec_sub(measured, slow);
    float first[4], sizes[4], shrink[4], dots[4];
    vec_store(first, sums(vec_mul(measured, measured), vec_mul(slow, slow), vec_mul(body, slow), vec_all(0.0f)));
    const float to_unit = 1.0f / (sqrtf(first[1]) + FREE_FALL), vertical = first[2] * to_unit;
    const vec down = vec_mul(slow, vec_all(to_unit)), across = vec_sub(body, vec_mul(down, vec_all(vertical)));
    if (!state->started) {
        state->acceleration = *acceleration;
        vec_store(state->down.axis, down), vec_store(state->usual_down.axis, down);
        state->started = 1;
    }
    const vec jerk = vec_sub(measured, vec_load(state->acceleration.axis));
    const vec tilting = vec_mul(vec_sub(down, vec_load(state->down.axis)), vec_all(rate));
    const vec usual = vec_load(state->usual_down.axis), tilt = vec_sub(down, usual);
    const vec squares = sums(vec_mul(across, across), vec_mul(jerk, jerk), vec_mul(tilting, tilting), vec_mul(tilt, tilt));
    const vec lengths = vec_sqrt(vec_add(squares, vec_all(DENORMAL_GUARD)));
    vec_store(sizes, lengths);
    vec_store(shrink, vec_div(vec_all(1.0f), vec_add(lengths, vec_all(FAINT))));
    vec_store(dots, sums(vec_mul(across, tilting), vec_mul(jerk, vec_load(state->jerk_direction.axis)),
                         vec_all(0.0f), vec_all(0.0f)));

    vec_store(signals + EHAR_MOTION_EXCESS, vec_make(sqrtf(first[0]) - 1.0f, vertical, sizes[0], sizes[1]));
    vec_store(signals + EHAR_MOTION_TILTING, vec_make(sizes[2], sizes[3], dots[0] * shrink[2], dots[1]));
    vec_store(signals + EHAR_MOTION_ECHO_2,
              sums(vec_mul(across, earlier(state, 2)), vec_mul(across, earlier(state, 5)),
                   vec_mul(across, earlier(state, 10)), vec_mul(vec_mul(across, tilt), vec_all(shrink[3]))));

    const vec pull = vec_mul_add(tilt, vec_all(1.0f / (1.0f + USUAL_SECONDS * rate)), vec_all(DENORMAL_GUARD));
    state->acceleration = *acceleration;
    vec_store(state->down.axis, down), vec_store(state->usual_down.axis, vec_add(usual, pull));
    vec_store(state->jerk_direction.axis, vec_mul(jerk, vec_all(shrink[1])));
    vec_store(state->across_directions[state->next].axis, vec_mul(across, vec_all(shrink[0])));
    state->next = state->next + 1 < LAGS ? state->next + 1 : 0;
}
