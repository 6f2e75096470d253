#include "ehar_motion.h"

#include <string.h>

#include "ehar_lanes.h"

#define LAGS EHAR_MOTION_LONGEST_LAG
#define FREE_FALL 1e-3f    /* g; below this, gravity has no direction */
#define FAINT 0.02f        /* a vector this short counts as half a direction, since it is mostly noise */
#define USUAL_SECONDS 2.5f /* the time constant of gravity's usual direction */
#define DENORMAL_GUARD 1e-15f
/* Samples that go through each stage together, so that the processor need not wait for one sample's square roots. */
#define BLOCK (EHAR_HAS_VECTORS ? 20 : 1)
#define GROUPS (BLOCK / EHAR_LANE_COUNT)

/* What the stages hand on. A group is the samples that share one set of lanes. */
typedef struct {
    ehar_triple down[BLOCK], jerk[BLOCK], tilting[BLOCK], tilt[BLOCK];
    points across[GROUPS], jerks[GROUPS];
    lanes signals[GROUPS][EHAR_MOTION_SIGNALS];
    /* By axis and then by time, after those of the samples before the block. */
    float jerk_directions[3][1 + BLOCK];
    float across_directions[3][LAGS + BLOCK];
} workspace;

EHAR_INLINE points load_planes(const float *planes, size_t length, size_t at) {
    const points loaded = {
        lanes_load(planes + at),
        lanes_load(planes + length + at),
        lanes_load(planes + 2 * length + at),
    };
    return loaded;
}

EHAR_INLINE void store_planes(float *planes, size_t length, size_t at, points stored) {
    lanes_store(planes + at, stored.x);
    lanes_store(planes + length + at, stored.y);
    lanes_store(planes + 2 * length + at, stored.z);
}

EHAR_INLINE lanes length_of(points a) { return lanes_sqrt(lanes_add(points_dot(a, a), lanes_all(DENORMAL_GUARD))); }

/* What turns a vector of this length into a direction. */
EHAR_INLINE lanes shrinking(lanes length) { return lanes_div(lanes_all(1.0f), lanes_add(length, lanes_all(FAINT))); }

/* Splits the body's acceleration along gravity and across it, for count samples from the first. */
EHAR_INLINE void split(workspace *work, size_t first, size_t count, points measured, points gravity) {
    lanes *signals = work->signals[first / EHAR_LANE_COUNT];
    const lanes one = lanes_all(1.0f);
    const lanes to_unit = lanes_div(one, lanes_add(lanes_sqrt(points_dot(gravity, gravity)), lanes_all(FREE_FALL)));
    const points down = points_scale(gravity, to_unit);
    const points body = points_sub(measured, gravity);
    const lanes vertical = lanes_mul(points_dot(body, gravity), to_unit);
    signals[EHAR_MOTION_EXCESS] = lanes_sub(lanes_sqrt(points_dot(measured, measured)), one);
    signals[EHAR_MOTION_VERTICAL] = vertical;
    work->across[first / EHAR_LANE_COUNT] = points_sub(body, points_scale(down, vertical));
    points_store(work->down + first, count, down);
}

/* The changes from each sample to the next, which must be found in turn. */
EHAR_INLINE void follow(ehar_motion *state, workspace *work, const ehar_triple *acceleration, size_t count,
                        float rate) {
    if (!state->started) {
        state->acceleration = acceleration[0];
        state->down = work->down[0];
        state->usual_down = work->down[0];
        state->started = 1;
    }
    const vec share = vec_all(1.0f / (1.0f + USUAL_SECONDS * rate));
    vec last_measured = vec_load(state->acceleration.axis);
    vec last_down = vec_load(state->down.axis);
    vec usual_down = vec_load(state->usual_down.axis);
    for (size_t i = 0; i < count; i++) {
        const vec measured = vec_load(acceleration[i].axis);
        const vec down = vec_load(work->down[i].axis);
        const vec tilt = vec_sub(down, usual_down);
        vec_store(work->jerk[i].axis, vec_sub(measured, last_measured));
        vec_store(work->tilting[i].axis, vec_mul(vec_sub(down, last_down), vec_all(rate)));
        vec_store(work->tilt[i].axis, tilt);
        usual_down = vec_add(usual_down, vec_mul_add(tilt, share, vec_all(DENORMAL_GUARD)));
        last_measured = measured;
        last_down = down;
    }
    vec_store(state->acceleration.axis, last_measured);
    vec_store(state->down.axis, last_down);
    vec_store(state->usual_down.axis, usual_down);
}

/* The lengths and directions of those vectors. */
EHAR_INLINE void measure(workspace *work, size_t first, size_t count) {
    const size_t group = first / EHAR_LANE_COUNT;
    lanes *signals = work->signals[group];
    const points across = work->across[group];
    const lanes across_length = length_of(across);
    signals[EHAR_MOTION_ACROSS] = across_length;
    store_planes((float *)work->across_directions, LAGS + BLOCK, LAGS + first,
                 points_scale(across, shrinking(across_length)));

    const points jerk = points_load(work->jerk + first, count);
    const lanes jerk_length = length_of(jerk);
    signals[EHAR_MOTION_JERK] = jerk_length;
    work->jerks[group] = jerk;
    store_planes((float *)work->jerk_directions, 1 + BLOCK, 1 + first, points_scale(jerk, shrinking(jerk_length)));

    const points tilting = points_load(work->tilting + first, count);
    const lanes tilting_length = length_of(tilting);
    signals[EHAR_MOTION_TILTING] = tilting_length;
    signals[EHAR_MOTION_ALONG_TILTING] = lanes_mul(points_dot(across, tilting), shrinking(tilting_length));

    const points tilt = points_load(work->tilt + first, count);
    const lanes tilt_length = length_of(tilt);
    signals[EHAR_MOTION_TILT] = tilt_length;
    signals[EHAR_MOTION_ALONG_TILT] = points_dot(points_mul(across, tilt), points_all(shrinking(tilt_length)));
}

EHAR_INLINE lanes echo(const workspace *work, size_t first, size_t lag) {
    const points earlier = load_planes((const float *)work->across_directions, LAGS + BLOCK, LAGS + first - lag);
    return points_dot(work->across[first / EHAR_LANE_COUNT], earlier);
}

/* Adds the signals that look back at earlier directions, and writes the rows. */
EHAR_INLINE void look_back(workspace *work, size_t first, size_t count, float *rows) {
    const size_t group = first / EHAR_LANE_COUNT;
    lanes *signals = work->signals[group];
    const points earlier_jerk = load_planes((const float *)work->jerk_directions, 1 + BLOCK, first);
    signals[EHAR_MOTION_ALONG_JERK] = points_dot(work->jerks[group], earlier_jerk);
    signals[EHAR_MOTION_ECHO_2] = echo(work, first, 2);
    signals[EHAR_MOTION_ECHO_5] = echo(work, first, 5);
    signals[EHAR_MOTION_ECHO_10] = echo(work, first, 10);
    for (size_t signal = 0; signal < EHAR_MOTION_SIGNALS; signal += 4)
        lanes_store_columns(rows + first * EHAR_MOTION_SIGNALS + signal, EHAR_MOTION_SIGNALS, count, signals + signal);
}

/* count is 1 to BLOCK. */
EHAR_INLINE void update_block(ehar_motion *state, const ehar_triple *acceleration, const ehar_triple *gravity,
                              size_t count, float rate, float *rows) {
    workspace work;
    for (int axis = 0; axis < 3; axis++) {
        work.jerk_directions[axis][0] = state->jerk_direction[axis];
        memcpy(work.across_directions[axis], state->across_directions[axis], LAGS * sizeof(float));
    }
    for (size_t first = 0; first < count; first += EHAR_LANE_COUNT) {
        const size_t left = count - first;
        split(&work, first, left, points_load(acceleration + first, left), points_load(gravity + first, left));
    }
    follow(state, &work, acceleration, count, rate);
    for (size_t first = 0; first < count; first += EHAR_LANE_COUNT) measure(&work, first, count - first);
    for (size_t first = 0; first < count; first += EHAR_LANE_COUNT) look_back(&work, first, count - first, rows);
    for (int axis = 0; axis < 3; axis++) {
        state->jerk_direction[axis] = work.jerk_directions[axis][count];
        memcpy(state->across_directions[axis], work.across_directions[axis] + count, LAGS * sizeof(float));
    }
}

void ehar_motion_reset(ehar_motion *state) { memset(state, 0, sizeof *state); }

void ehar_motion_rows(ehar_motion *state, const ehar_triple *acceleration, const ehar_triple *gravity, size_t count,
                      float rate, float *rows) {
    for (size_t first = 0; first < count; first += BLOCK) {
        const size_t length = count - first < BLOCK ? count - first : BLOCK;
        update_block(state, acceleration + first, gravity + first, length, rate, rows + first * EHAR_MOTION_SIGNALS);
    }
}

void ehar_motion_update(ehar_motion *state, const ehar_triple *acceleration, const ehar_triple *gravity, float rate,
                        float signals[EHAR_MOTION_SIGNALS]) {
    ehar_motion_rows(state, acceleration, gravity, 1, rate, signals);
}
