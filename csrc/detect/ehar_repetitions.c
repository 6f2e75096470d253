#include "ehar_repetitions.h"

#include <math.h>
#include <string.h>

#include "ehar_perceptron.h"

#define RATE 10 /* Hz of the rows, which are every other sample */
#define ROWS EHAR_REPETITIONS_ROWS
#define GAIT_ROWS (EHAR_GAIT_WINDOW * RATE / EHAR_DETECTOR_RATE)
#define SHORTEST 7
#define LONGEST EHAR_REPETITIONS_LONGEST
#define FORGOTTEN 80          /* rows dropped at a time, when all are filled */
#define SHORTEST_SPAN 25      /* rows compared to find a set, however short its period */
#define SHORTEST_STEP 2       /* rows: from shaking the arms out */
#define LONGEST_STEP 7        /* to a stroll */
#define RUNNING_STRIDE 8      /* rows, at the most */
#define WALKING_STRIDE 13
#define BOUNCE 0.05f          /* of the variance, that the length's must reach to speak of gait */
#define REBOUND 0.1f          /* by which the length's difference falls again at a step */
#define GAIT_SWEEP 0.8f       /* the mean's length over the mean length. An arm that sweeps further is not walking */
#define PLAIN_RUNNING 0.35f   /* but it is running, at two strides to a period, if a step differs by less than this */
#define GAIT_VOTES 3          /* a set is no set if more than one repetition in this many looks like gait */
#define STEADY_ARM 0.9f       /* a gait's steadiness, that walks exceed and jumping jacks do not */
#define MOST_BOUNCES 3.0f     /* in one repetition. A jumping jack has two, and two strides have four */
#define BRIEF 65              /* rows, within which a hanging arm's swing dies away */
#define SWAY 0.25f            /* g, the most that such a swing's standard deviation is */
#define SIMPLER 0.1f          /* how much larger a shorter period's difference may be, and still be preferred */
#define CLOSE_REPEAT 0.25f    /* a difference that is no chance */
#define POSE_WEIGHT 0.3f      /* of a change in the mean, beside one in the shape */
#define LEARNING 0.3f         /* how much of each repetition goes into the template */
#define HALF_MATCH 0.25f       /* the difference below which half a repetition is there */
#define NOISE 1e-4f           /* g squared */

const ehar_repetitions_settings ehar_repetitions_defaults = {
    .finding = 0.45f,
    .following = 0.45f,
    .gait = 0.8f,
    .stride_gait = 1.1f,
    .walking = 1.5f,   /* log-odds */
    .faintest = 0.05f, /* g */
    .fewest = 4,       /* repetitions */
    .pause = 10,       /* rows */
};

typedef struct {
    float difference;
    int at;
} match;

/* The variance of count rows, summed over the axes, and their mean. */
static float moments(const float *rows, int count, float mean[3]) {
    mean[0] = mean[1] = mean[2] = 0.0f;
    for (int i = 0; i < 3 * count; i += 3) mean[0] += rows[i], mean[1] += rows[i + 1], mean[2] += rows[i + 2];
    for (int a = 0; a < 3; a++) mean[a] /= (float)count;
    return fmaxf(ehar_dot(rows, rows, 3 * (size_t)count) / (float)count - ehar_dot(mean, mean, 3), 0.0f) + NOISE;
}

static float difference_from_pattern(const ehar_repetitions *state, int at) {
    float mean[3];
    const float variance = moments(state->rows[at], state->period, mean), moved = ehar_squared_distance(mean, state->pose, 3);
    const float apart = ehar_squared_distance(state->rows[at], state->pattern[0], 3 * (size_t)state->period) / (float)state->period;
    return (apart - (1.0f - POSE_WEIGHT) * moved) / (variance + state->variance);
}

/* The best place for the template to start, from one row to another. */
static match best_between(const ehar_repetitions *state, int first, int last) {
    match best = {INFINITY, 0};
    for (int at = first > 0 ? first : 0; at <= last && at + state->period <= state->filled; at++) {
        const float difference = difference_from_pattern(state, at);
        if (difference < best.difference) best.difference = difference, best.at = at;
    }
    return best;
}

/* Whether the template's first (0) or second (1) half is found at about this row. */
static int has_half(const ehar_repetitions *state, int half, int row) {
    const int count = state->period / 2, slack = state->period / 4;
    const float *pattern = state->pattern[half * (state->period - count)];
    for (int at = row > slack ? row - slack : 0; at <= row + slack && at + count <= state->filled; at++)
        if (ehar_squared_distance(state->rows[at], pattern, 3 * (size_t)count) < HALF_MATCH * 2 * state->variance * (float)count) return 1;
    return 0;
}

static void learn(ehar_repetitions *state, int at, float share) {
    for (int i = 0; i < state->period; i++)
        for (int a = 0; a < 3; a++) state->pattern[i][a] += share * (state->rows[at + i][a] - state->pattern[i][a]);
    state->variance = moments(state->pattern[0], state->period, state->pose);
}

/* The repetitions from one match to the next: two or more if the time between was as lively, and was no pause. */
static int repetitions_between(const ehar_repetitions *state, int earlier, int later) {
    float mean[3];
    const int periods = (4 * (later - earlier) + state->period) / (4 * state->period), skipped = later - earlier - state->period;
    return periods > 1 && moments(state->rows[earlier + state->period], skipped, mean) > state->variance / 2 ? periods : 1;
}

static int span_of(int period) { return 2 * period > SHORTEST_SPAN ? 2 * period : SHORTEST_SPAN; }

/* Whether the latest rows are of walking, running or shaking. */
static int is_gait(const ehar_repetitions *state) {
    const int span = span_of(state->period) + state->period;
    const float *sizes = state->sizes + state->filled - span;
    float level = 0.0f, mean[3];
    for (int i = 0; i < span; i++) level += sizes[i] / (float)span;
    const float variance = ehar_dot(sizes, sizes, (size_t)span) / (float)span - level * level + NOISE;
    if (variance < BOUNCE * moments(state->rows[state->filled - span], span, mean)) return 0;
    const int sweeps = state->period > RUNNING_STRIDE && sqrtf(ehar_dot(mean, mean, 3)) < GAIT_SWEEP * level;
    const float most = sweeps ? PLAIN_RUNNING : state->period <= WALKING_STRIDE ? state->settings->stride_gait : state->settings->gait;
    const int longest = sweeps ? RUNNING_STRIDE / 2 : LONGEST_STEP;
    float before = 0.0f;
    for (int lag = SHORTEST_STEP - 1; lag <= longest && 3 * lag <= 2 * state->period; lag++) {
        const float difference = ehar_squared_distance(sizes, sizes + lag, (size_t)(span - lag)) / (float)(span - lag) / (2 * variance);
        if (difference < most && difference < before - REBOUND) return 1; /* it swings the other way, and comes back */
        before = fmaxf(before, difference);
    }
    return 0;
}

/* Whether the last seconds are of stepping. A jumping jack bounces as a stride does, but its arms sweep once each time. */
static int is_walking(const ehar_repetitions *state, ehar_context *context) {
    if (context->window.filled < EHAR_GAIT_WINDOW) return 0;
    const ehar_gait gait = ehar_gait_now(context, ehar_gait_weights);
    const float steps = gait.cadence * (float)state->period / RATE;
    return gait.odds > state->settings->walking && (gait.steadiness > STEADY_ARM || steps > MOST_BOUNCES);
}

/* The period with which the latest rows repeat, or 0. */
static int find_period(const ehar_repetitions *state) {
    float sum[3] = {0.0f}, squares = 0.0f, differences[3] = {0.0f}, least = state->settings->finding + SIMPLER;
    const float *end = (const float *)state->rows + 3 * state->filled, faintest = state->settings->faintest;
    int summed = 0, period = 0;
    float mean[3];
    const float at_rest = faintest / 2; /* such a wrist needs no search */
    if (state->filled < SHORTEST_SPAN || moments(end - 3 * SHORTEST_SPAN, SHORTEST_SPAN, mean) < at_rest * at_rest) return 0;
    for (int lag = SHORTEST - 1; lag <= LONGEST && span_of(lag) + lag <= state->filled - state->earliest; lag++) {
        const int span = span_of(lag);
        if (least < CLOSE_REPEAT && 2 * lag > 5 * period) break; /* a repetition has two peaks at the most */
        for (; summed < span + lag; summed++)
            for (int a = 0; a < 3; a++) sum[a] += end[a - 3 * summed - 3], squares += end[a - 3 * summed - 3] * end[a - 3 * summed - 3];
        const float variance = (squares - ehar_dot(sum, sum, 3) / (float)summed) / (float)summed;
        differences[0] = differences[1], differences[1] = differences[2], differences[2] = 1.0f;
        if (variance > faintest * faintest)
            differences[2] = ehar_squared_distance(end - 3 * span, end - 3 * (span + lag), 3 * (size_t)span) / (float)span / (2 * variance);
        if (!(differences[1] < differences[0] && differences[1] <= differences[2])) continue;
        /* The bottom of the parabola through the three: a quick period lies between two rows, and its double on one. */
        const float tilt = differences[0] - differences[2], bend = differences[0] - 2 * differences[1] + differences[2];
        const float lowest = differences[1] - tilt * tilt / (8 * bend);
        if (lowest < least - SIMPLER) least = lowest, period = lag - 1;
    }
    return period;
}

/* The row of the middle period at which the wrist is slowest and nearest 1 g, as it is between repetitions. */
static int resting_row(const ehar_repetitions *state) {
    match best = {INFINITY, 0};
    for (int at = state->filled - 2 * state->period - state->period / 2; at < state->filled - state->period - state->period / 2; at++) {
        const float speed = sqrtf(ehar_squared_distance(state->rows[at + 1], state->rows[at - 1], 3));
        const float unrest = speed + fabsf(state->sizes[at] - 1.0f);
        if (unrest < best.difference) best.difference = unrest, best.at = at;
    }
    return best.at;
}

static double time_of(const ehar_repetitions *state, int row) { return state->t - (double)(state->filled - row) / RATE; }

static void seek(ehar_repetitions *state, ehar_context *context) {
    const int period = state->period = find_period(state), near = period * 2 / 3, far = period * 3 / 2;
    const int walking = period && is_walking(state, context);
    /* No set reaches back beyond a window of walking. */
    if (walking && state->earliest < state->filled - GAIT_ROWS) state->earliest = state->filled - GAIT_ROWS;
    if (!period || walking || is_gait(state)) {
        state->period = 0;
        return;
    }
    int first = state->last = resting_row(state);
    learn(state, first, 1.0f);
    state->gait_votes = state->seconds = state->walking_seconds = 0;
    state->matches = 1, state->differences = 0.0f, state->searched = first + near;
    for (int from = first - near; from >= state->earliest && first - from < far + state->settings->pause;) {
        const int to = from - (far - near);
        const match found = best_between(state, to > state->earliest ? to : state->earliest, from);
        from = to - 1;
        if (!(found.difference < state->settings->following)) continue;
        state->matches += repetitions_between(state, found.at, first);
        first = found.at, from = first - near;
    }
    state->start = time_of(state, first), state->half_before = has_half(state, 1, first - period / 2);
}

static int is_set(const ehar_repetitions *state) {
    if (state->matches * state->period < BRIEF && state->variance < SWAY * SWAY) return 0;
    return state->matches >= state->settings->fewest && GAIT_VOTES * state->gait_votes <= state->matches &&
           GAIT_VOTES * state->walking_seconds <= state->seconds;
}

static int close_set(ehar_repetitions *state, ehar_detection *found) {
    /* A template that begins in mid-repetition leaves half of one at either end. */
    state->matches += state->half_before && has_half(state, 0, state->last + state->period);
    const int whole = is_set(state);
    found->kind = EHAR_SET, found->start = state->start, found->end = time_of(state, state->last + state->period);
    found->value = (float)state->matches, found->confidence = 1.0f - state->differences / (float)state->matches;
    if (whole) state->earliest = state->last + state->period;
    state->period = state->count = 0;
    return whole;
}

/* Looks for the next repetition once there are rows enough for it, or no more will come. */
static int follow(ehar_repetitions *state, int ending, ehar_detection *found) {
    const int period = state->period, near = period * 2 / 3, far = period * 3 / 2;
    while (state->searched + (ending ? 0 : far - near) + period <= state->filled) {
        const match next = best_between(state, state->searched, state->searched + far - near);
        state->searched += far - near + 1;
        if (next.difference < state->settings->following) {
            state->matches += repetitions_between(state, state->last, next.at), state->differences += next.difference;
            state->last = next.at, state->searched = next.at + near;
            state->gait_votes += is_gait(state);
            learn(state, next.at, LEARNING);
        } else if (state->searched - state->last > far + state->settings->pause) {
            return close_set(state, found);
        }
    }
    state->count = is_set(state) ? state->matches : 0;
    return ending && close_set(state, found);
}

static void forget_oldest(ehar_repetitions *state) {
    memmove(state->rows, state->rows[FORGOTTEN], (ROWS - FORGOTTEN) * sizeof *state->rows);
    memmove(state->sizes, state->sizes + FORGOTTEN, (ROWS - FORGOTTEN) * sizeof *state->sizes);
    state->earliest = state->earliest > FORGOTTEN ? state->earliest - FORGOTTEN : 0;
    state->filled -= FORGOTTEN;
    if (state->period) state->last -= FORGOTTEN, state->searched -= FORGOTTEN;
}

int ehar_repetitions_detect(void *repetitions, const ehar_input *input, ehar_detection *found) {
    ehar_repetitions *state = repetitions;
    if (input->kind != EHAR_INPUT_SAMPLE) {
        if (!state->period) seek(state, input->context);
        const int ended = state->period && follow(state, 1, found);
        state->samples = state->filled = state->earliest = 0;
        return ended;
    }
    if (ehar_gait_follow(input) && state->period) {
        state->seconds++;
        state->walking_seconds += is_walking(state, input->context);
    }
    for (int i = state->samples ? 4 : 0; i < 5; i++) {
        memmove(state->recent, state->recent[1], 4 * sizeof *state->recent);
        memcpy(state->recent[4], input->acceleration.axis, 3 * sizeof(float));
        state->recent[4][3] = input->size;
    }
    state->samples = state->samples % 2 + 1;
    if (state->samples == 1) return 0;
    if (state->filled == ROWS) forget_oldest(state);
    float (*recent)[4] = state->recent;
    for (int a = 0; a < 3; a++) /* a quarter of a second's mean: a repetition's shape is slower, and a plate's rattle faster */
        state->rows[state->filled][a] = (recent[0][a] + recent[1][a] + recent[2][a] + recent[3][a] + recent[4][a]) / 5;
    state->sizes[state->filled++] = (recent[1][3] + 2 * recent[2][3] + recent[3][3]) / 4;
    state->t = input->t;
    if (!state->period && state->filled % RATE == 0) seek(state, input->context);
    return state->period && follow(state, 0, found);
}
