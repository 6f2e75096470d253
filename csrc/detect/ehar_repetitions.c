#include "ehar_repetitions.h"

#include <math.h>
#include <string.h>

#include "ehar_perceptron.h"

#define RATE 10 /* Hz of the rows, which are every other sample */
#define ROWS EHAR_REPETITIONS_ROWS
#define GAIT_ROWS (EHAR_GAIT_WINDOW * RATE / EHAR_DETECTOR_RATE)
#define SHORTEST 7
#define LONGEST EHAR_REPETITIONS_LONGEST
#define FORGOTTEN 80     /* rows dropped at a time, when all are filled */
#define SHORTEST_SPAN 25 /* rows compared to find a set, however short its period */
#define SHORTEST_STEP 2  /* rows: from shaking the arms out */
#define LONGEST_STEP 7   /* to a stroll */
#define RUNNING_STRIDE 8 /* rows, at the most */
#define WALKING_STRIDE 13
#define BOUNCE 0.05f        /* of the variance, that the length's must reach to speak of gait */
#define REBOUND 0.1f        /* by which the length's difference falls again at a step */
#define GAIT_SWEEP 0.8f     /* the mean's length over the mean length. An arm that sweeps further is not walking */
#define PLAIN_RUNNING 0.35f /* but it is running, at two strides to a period, if a step differs by less than this */
#define GAIT_VOTES 3        /* a set is no set if more than one repetition in this many looks like gait */
#define STEADY_ARM 0.9f     /* a gait's steadiness, that walks exceed and jumping jacks do not */
#define MOST_BOUNCES 3.0f   /* in one repetition. A jumping jack has two, and two strides have four */
#define BRIEF 65            /* rows, within which a hanging arm's swing dies away */
#define SWAY 0.25f          /* g, the most that such a swing's standard deviation is */
#define SIMPLER 0.1f        /* how much larger a shorter period's difference may be, and still be preferred */
#define CLOSE_REPEAT 0.25f  /* a difference that is no chance */
#define POSE_WEIGHT 0.3f    /* of a change in the mean, beside one in the shape */
#define LEARNING 0.3f       /* how much of each repetition goes into the template */
#define HALF_MATCH 0.25f    /* the difference below which half a repetition is there */
#define NOISE 1e-4f         /* g squared */

/* Chosen on the open sets' days without exercise, physio_arm and synthetic lifts: tools/studies/repetitions.py. */
#define LONGEST_CREDIT 25     /* rows of one repetition that count as evidence: a few slow ones can be chance */
#define WORKOUT_SECONDS 300.0 /* after a set with evidence, in which the next needs none */
#define RATTLE_ROWS 20.0f     /* over which the rattle is averaged */
#define WIDEST_SCRUB 0.6f     /* g of standard deviation. Washing hands has less, and jumping more */
#define UNLIKELY 2.0f         /* times the evidence, where the wearer seems asleep or the sensor off the wrist */

const ehar_repetitions_settings ehar_repetitions_defaults = {
    .finding = 0.45f,
    .following = 0.45f,
    .gait = 0.8f,
    .stride_gait = 1.1f,
    .walking = 1.5f,        /* log-odds */
    .faintest = 0.05f,      /* g */
    .least_evidence = 2.0f, /* s */
    .fewest = 4,            /* repetitions */
    .pause = 10,            /* rows */
};

typedef struct {
    float difference;
    int at;
} match;

/* The variance of count rows, summed over the axes, and their mean. */
static float moments(const float *rows, int count, float mean[3]) {
    float x = 0.0f, y = 0.0f, z = 0.0f;
    for (int i = 0; i < 3 * count; i += 3) {
        x += rows[i];
        y += rows[i + 1];
        z += rows[i + 2];
    }
    mean[0] = x / (float)count;
    mean[1] = y / (float)count;
    mean[2] = z / (float)count;
    const float mean_square = ehar_dot(rows, rows, 3 * (size_t)count) / (float)count;
    return fmaxf(mean_square - ehar_dot(mean, mean, 3), 0.0f) + NOISE;
}

/* The mean squared distance between two runs of rows. */
static float rows_apart(const float *one, const float *other, int count) {
    return ehar_squared_distance(one, other, 3 * (size_t)count) / (float)count;
}

static float difference_from_pattern(const ehar_repetitions *state, int at) {
    float mean[3];
    const float variance = moments(state->rows[at], state->period, mean);
    const float at_rest = state->settings->faintest / 2;
    if (variance < at_rest * at_rest) return INFINITY; /* or the template could learn stillness, which repeats well */
    const float moved = ehar_squared_distance(mean, state->pose, 3);
    const float apart = rows_apart(state->rows[at], state->pattern[0], state->period);
    return (apart - (1.0f - POSE_WEIGHT) * moved) / (variance + state->variance);
}

/* The best place for the template to start, from one row to another. */
static match best_between(const ehar_repetitions *state, int first, int last) {
    match best = {INFINITY, 0};
    for (int at = first > 0 ? first : 0; at <= last && at + state->period <= state->filled; at++) {
        const float difference = difference_from_pattern(state, at);
        if (difference < best.difference) best = (match){difference, at};
    }
    return best;
}

/* Whether the template's first (0) or second (1) half is found at about this row. */
static int has_half(const ehar_repetitions *state, int half, int row) {
    const int count = state->period / 2;
    const int slack = state->period / 4;
    const float *pattern = state->pattern[half * (state->period - count)];
    for (int at = row > slack ? row - slack : 0; at <= row + slack && at + count <= state->filled; at++)
        if (rows_apart(state->rows[at], pattern, count) < HALF_MATCH * 2 * state->variance) return 1;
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
    const int periods = (4 * (later - earlier) + state->period) / (4 * state->period);
    const int skipped = later - earlier - state->period;
    if (periods <= 1) return 1;
    return moments(state->rows[earlier + state->period], skipped, mean) > state->variance / 2 ? periods : 1;
}

static int span_of(int period) { return 2 * period > SHORTEST_SPAN ? 2 * period : SHORTEST_SPAN; }

/* Whether the latest rows are of walking, running or shaking. */
static int is_gait(const ehar_repetitions *state) {
    const int span = span_of(state->period) + state->period;
    const float *sizes = state->sizes + state->filled - span;
    float mean[3];
    float level = 0.0f;
    for (int i = 0; i < span; i++) level += sizes[i] / (float)span;
    const float variance = ehar_dot(sizes, sizes, (size_t)span) / (float)span - level * level + NOISE;
    if (variance < BOUNCE * moments(state->rows[state->filled - span], span, mean)) return 0;
    const int sweeps = state->period > RUNNING_STRIDE && sqrtf(ehar_dot(mean, mean, 3)) < GAIT_SWEEP * level;
    const float usual = state->period <= WALKING_STRIDE ? state->settings->stride_gait : state->settings->gait;
    const float most = sweeps ? PLAIN_RUNNING : usual;
    const int longest = sweeps ? RUNNING_STRIDE / 2 : LONGEST_STEP;
    float before = 0.0f;
    for (int lag = SHORTEST_STEP - 1; lag <= longest && 3 * lag <= 2 * state->period; lag++) {
        const float difference =
            ehar_squared_distance(sizes, sizes + lag, (size_t)(span - lag)) / (float)(span - lag) / (2 * variance);
        if (difference < most && difference < before - REBOUND) return 1; /* it swings the other way, and comes back */
        before = fmaxf(before, difference);
    }
    return 0;
}

/* Whether the last seconds are of stepping. A jumping jack bounces as a stride does, but its arms sweep once each time.
 */
static int is_walking(const ehar_repetitions *state, ehar_context *context) {
    if (context->window.filled < EHAR_GAIT_WINDOW) return 0;
    const ehar_gait gait = ehar_gait_now(context, ehar_gait_weights);
    const float steps = gait.cadence * (float)state->period / RATE;
    return gait.odds > state->settings->walking && (gait.steadiness > STEADY_ARM || steps > MOST_BOUNCES);
}

static int is_at_rest(const ehar_repetitions *state) {
    float mean[3];
    const float at_rest = state->settings->faintest / 2;
    if (state->filled < SHORTEST_SPAN) return 1;
    return moments(state->rows[state->filled - SHORTEST_SPAN], SHORTEST_SPAN, mean) < at_rest * at_rest;
}

/* The bottom of the parabola through the three: a quick period lies between two rows, and its double on one. */
static float lowest_between(const float values[3]) {
    const float tilt = values[0] - values[2];
    const float bend = values[0] - 2 * values[1] + values[2];
    return values[1] - tilt * tilt / (8 * bend);
}

/* The period with which the latest rows repeat, or 0. */
static int find_period(const ehar_repetitions *state) {
    if (is_at_rest(state)) return 0;
    const float *end = (const float *)state->rows + 3 * state->filled;
    const float faintest = state->settings->faintest;
    float sum[3] = {0.0f};
    float squares = 0.0f;
    int summed = 0;
    float differences[3] = {0.0f}; /* at the last three lags */
    float least = state->settings->finding + SIMPLER;
    int period = 0;
    for (int lag = SHORTEST - 1; lag <= LONGEST && span_of(lag) + lag <= state->filled - state->earliest; lag++) {
        const int span = span_of(lag);
        if (least < CLOSE_REPEAT && 2 * lag > 5 * period) break; /* a repetition has two peaks at the most */
        for (; summed < span + lag; summed++) {
            const float *row = end - 3 * (summed + 1);
            for (int a = 0; a < 3; a++) {
                sum[a] += row[a];
                squares += row[a] * row[a];
            }
        }
        const float variance = (squares - ehar_dot(sum, sum, 3) / (float)summed) / (float)summed;
        differences[0] = differences[1];
        differences[1] = differences[2];
        differences[2] = 1.0f;
        if (variance > faintest * faintest)
            differences[2] = rows_apart(end - 3 * span, end - 3 * (span + lag), span) / (2 * variance);
        if (!(differences[1] < differences[0] && differences[1] <= differences[2])) continue;
        const float lowest = lowest_between(differences);
        if (lowest < least - SIMPLER) {
            least = lowest;
            period = lag - 1;
        }
    }
    return period;
}

/* The row of the middle period at which the wrist is slowest and nearest 1 g, as it is between repetitions. */
static int resting_row(const ehar_repetitions *state) {
    match best = {INFINITY, 0};
    const int first = state->filled - 2 * state->period - state->period / 2;
    for (int at = first; at < first + state->period; at++) {
        const float speed = sqrtf(ehar_squared_distance(state->rows[at + 1], state->rows[at - 1], 3));
        const float unrest = speed + fabsf(state->sizes[at] - 1.0f);
        if (unrest < best.difference) best = (match){unrest, at};
    }
    return best.at;
}

static double time_of(const ehar_repetitions *state, int row) {
    return state->t - (double)(state->filled - row) / RATE;
}

/* Rows from one repetition's start to the next, without a pause: the fewest and the most. */
static int nearest(const ehar_repetitions *state) { return state->period * 2 / 3; }
static int farthest(const ehar_repetitions *state) { return state->period * 3 / 2; }

static void count_match(ehar_repetitions *state, match found, int earlier, int later) {
    const int credited = state->period < LONGEST_CREDIT ? state->period : LONGEST_CREDIT;
    state->matches += repetitions_between(state, earlier, later);
    state->differences += found.difference;
    state->evidence += (state->settings->following - found.difference) * (float)credited / RATE;
}

/* Counts the repetitions before the template's own. Returns the row at which the first began. */
static int follow_back(ehar_repetitions *state) {
    const int width = farthest(state) - nearest(state);
    int first = state->last;
    int from = first - nearest(state);
    while (from >= state->earliest && first - from < farthest(state) + state->settings->pause) {
        const int to = from - width;
        const match found = best_between(state, to > state->earliest ? to : state->earliest, from);
        from = to - 1;
        if (!(found.difference < state->settings->following)) continue;
        count_match(state, found, found.at, first);
        first = found.at;
        from = first - nearest(state);
    }
    return first;
}

static void open_set(ehar_repetitions *state) {
    state->last = resting_row(state);
    state->searched = state->last + nearest(state);
    learn(state, state->last, 1.0f);
    state->matches = 1;
    state->gait_votes = 0;
    state->seconds = 0;
    state->walking_seconds = 0;
    state->differences = 0.0f;
    state->evidence = 0.0f;
    state->smoothness = state->variance - state->rattle;
    const int first = follow_back(state);
    state->start = time_of(state, first);
    state->half_before = has_half(state, 1, first - state->period / 2);
}

static void seek(ehar_repetitions *state, ehar_context *context) {
    state->period = find_period(state);
    if (!state->period) return;
    const int walking = is_walking(state, context);
    /* No set reaches back beyond a window of walking. */
    if (walking && state->earliest < state->filled - GAIT_ROWS) state->earliest = state->filled - GAIT_ROWS;
    if (walking || is_gait(state))
        state->period = 0;
    else
        open_set(state);
}

static int has_evidence(const ehar_repetitions *state, const ehar_context *context) {
    const float needed = state->settings->least_evidence * (context->asleep || context->removed ? UNLIKELY : 1.0f);
    const int scrubs = state->smoothness <= 0.0f && state->variance < WIDEST_SCRUB * WIDEST_SCRUB;
    return state->evidence >= needed && !scrubs;
}

static int is_set(const ehar_repetitions *state, const ehar_context *context) {
    const int swing = state->matches * state->period < BRIEF && state->variance < SWAY * SWAY;
    const int gait =
        GAIT_VOTES * state->gait_votes > state->matches || GAIT_VOTES * state->walking_seconds > state->seconds;
    if (swing || gait || state->matches < state->settings->fewest) return 0;
    return state->t < state->workout_until || has_evidence(state, context);
}

static int close_set(ehar_repetitions *state, const ehar_context *context, ehar_detection *found) {
    /* A template that begins in mid-repetition leaves half of one at either end. */
    if (state->half_before && has_half(state, 0, state->last + state->period)) state->matches++;
    const int whole = is_set(state, context);
    found->kind = EHAR_SET;
    found->start = state->start;
    found->end = time_of(state, state->last + state->period);
    found->value = (float)state->matches;
    found->confidence = 1.0f - state->differences / (float)state->matches;
    if (whole) state->earliest = state->last + state->period;
    if (whole && has_evidence(state, context)) state->workout_until = state->t + WORKOUT_SECONDS;
    state->period = 0;
    state->count = 0;
    return whole;
}

/* Looks for the next repetition once there are rows enough for it, or no more will come. */
static int follow(ehar_repetitions *state, const ehar_input *input, ehar_detection *found) {
    const int ending = input->kind != EHAR_INPUT_SAMPLE;
    const int width = farthest(state) - nearest(state);
    while (state->searched + (ending ? 0 : width) + state->period <= state->filled) {
        const match next = best_between(state, state->searched, state->searched + width);
        state->searched += width + 1;
        if (next.difference < state->settings->following) {
            count_match(state, next, state->last, next.at);
            state->last = next.at;
            state->searched = next.at + nearest(state);
            state->gait_votes += is_gait(state);
            state->smoothness += state->variance - state->rattle;
            learn(state, next.at, LEARNING);
        } else if (state->searched - state->last > farthest(state) + state->settings->pause) {
            return close_set(state, input->context, found);
        }
    }
    state->count = is_set(state, input->context) ? state->matches : 0;
    return ending && close_set(state, input->context, found);
}

static void forget_oldest(ehar_repetitions *state) {
    memmove(state->rows, state->rows[FORGOTTEN], (ROWS - FORGOTTEN) * sizeof *state->rows);
    memmove(state->sizes, state->sizes + FORGOTTEN, (ROWS - FORGOTTEN) * sizeof *state->sizes);
    state->earliest = state->earliest > FORGOTTEN ? state->earliest - FORGOTTEN : 0;
    state->filled -= FORGOTTEN;
    if (!state->period) return;
    state->last -= FORGOTTEN;
    state->searched -= FORGOTTEN;
}

/* A row is a quarter of a second's mean: a repetition's shape is slower, and a plate's rattle faster. */
static void add_row(ehar_repetitions *state) {
    if (state->filled == ROWS) forget_oldest(state);
    float (*recent)[4] = state->recent;
    float rattle = 0.0f;
    for (int a = 0; a < 3; a++) {
        const float mean = (recent[0][a] + recent[1][a] + recent[2][a] + recent[3][a] + recent[4][a]) / 5;
        state->rows[state->filled][a] = mean;
        rattle += (recent[2][a] - mean) * (recent[2][a] - mean);
    }
    state->rattle += (rattle + NOISE - state->rattle) / RATTLE_ROWS;
    state->sizes[state->filled++] = (recent[1][3] + 2 * recent[2][3] + recent[3][3]) / 4;
}

static int end_signal(ehar_repetitions *state, const ehar_input *input, ehar_detection *found) {
    if (!state->period) seek(state, input->context);
    const int ended = state->period && follow(state, input, found);
    state->samples = 0;
    state->filled = 0;
    state->earliest = 0;
    return ended;
}

int ehar_repetitions_detect(void *repetitions, const ehar_input *input, ehar_detection *found) {
    ehar_repetitions *state = repetitions;
    if (input->kind != EHAR_INPUT_SAMPLE) return end_signal(state, input, found);
    if (ehar_gait_follow(input) && state->period) {
        state->seconds++;
        state->walking_seconds += is_walking(state, input->context);
    }
    const int copies = state->samples ? 1 : 5; /* the first sample stands for those before it too */
    for (int i = 0; i < copies; i++) {
        memmove(state->recent, state->recent[1], 4 * sizeof *state->recent);
        memcpy(state->recent[4], input->acceleration.axis, 3 * sizeof(float));
        state->recent[4][3] = input->size;
    }
    state->samples = state->samples % 2 + 1;
    if (state->samples == 1) return 0;
    add_row(state);
    state->t = input->t;
    if (!state->period && state->filled % RATE == 0) seek(state, input->context);
    return state->period && follow(state, input, found);
}
