/* Unless a constant names another source, it was chosen on the open sets and ichi14: see tools/studies/wear.py. */
#include "ehar_wear.h"

#include <string.h>

#include "ehar_perceptron.h"
#include "ehar_vector.h"

#define MINUTE 60.0 /* s */
#define PART_SAMPLES (EHAR_DETECTOR_RATE / EHAR_BREATHING_RATE)
#define BLOCK_PARTS (5 * EHAR_BREATHING_RATE) /* posture is a mean over 5 s (van Hees et al., PLoS ONE 10, 2015) */
#define FEWEST_BLOCKS 4                       /* of a minute's 12, to call it lifeless */
#define REMEMBERED 29                         /* minutes: an event comes at most 30 after its time */

/* What a block shows. */
#define TURN 0.07f          /* g that the mean must move: 4 degrees, and more than a coarse sensor's steps */
#define WIDE_TURN 0.5f      /* g: 30 degrees */
#define SWAY 0.01f          /* g, root mean square under 1 Hz. Typing has three times that */
#define MOVING_RANGE 0.25f  /* g */
#define VIGOROUS_RANGE 0.6f /* g: a walk */
#define FLAT_RANGE 1e-4f    /* g: an axis with less has steps that are larger than its noise */

/* What a minute shows. */
#define ACTIVE_TURNS 3
#define OBSCURING_NOISE 0.0015f /* g, in the band above breathing: as much as a lying wrist's breathing */

/* Resting: mostly still, with breathing seen. */
#define RESTING_BREATHS 3     /* minutes of those remembered */
#define BREATHS_SINCE_TURN 2  /* minutes. A sensor cannot come off without moving */
#define UP_MINUTES 15         /* the wearer is up after this many, */
#define UP_STIRRED_MINUTES 12 /* of which this many were stirred */

/* Removal. */
#define NUDGED_MINUTES 3    /* that may interrupt put_down_minutes */
#define SETTLED_MINUTES 5   /* that must have passed since the last of those */
#define OBSCURED_MINUTES 24 /* without life, where breathing would not show, */
#define BUSY_MINUTES 7      /* after this many active ones within BUSY_SPAN. No sleeper in ichi14 does that */
#define BUSY_SPAN 8
#define SUSTAINED_MINUTES 3  /* of movement in a row, that are more than a nudge */
#define NO_WEARER_MINUTES 60 /* of nothing but nudges, where breathing would show */

/* Return. */
#define PUT_ON_MINUTES 5 /* of life in a row */
#define WRISTLIKE_MINUTES 3
#define BREATHING_MINUTES 3 /* within BREATHING_SPAN */
#define BREATHING_SPAN 10
#define POSTURE_CHANGES 4 /* with stillness between, in the minutes remembered */

const ehar_wear_settings ehar_wear_defaults = {
    .put_down_minutes = 17,
    .longest_pause_minutes = 120, /* ichi14's longest is 81 */
};

static uint32_t latest(uint32_t minutes, int span) { return minutes & ((1u << span) - 1u); }

static int count(uint32_t minutes, int span) {
    int found = 0;
    for (uint32_t left = latest(minutes, span); left; left &= left - 1u) found++;
    return found;
}

/* How many of the latest minutes in a row. */
static int run(uint32_t minutes) {
    int length = 0;
    while (length < REMEMBERED && minutes >> length & 1u) length++;
    return length;
}

/* How many minutes ago the oldest one within the span began. */
static int oldest(uint32_t minutes, int span) {
    int ago = 0;
    for (uint32_t left = latest(minutes, span); left; left >>= 1) ago++;
    return ago;
}

static int farther_than(const ehar_triple *one, const ehar_triple *other, float distance) {
    return ehar_squared_distance(one->axis, other->axis, 3) > distance * distance;
}

static void open_block(ehar_wear *state) {
    vec_store(state->block_sum.axis, vec_all(0.0f));
    vec_store(state->low.axis, vec_all(INFINITY));
    vec_store(state->high.axis, vec_all(-INFINITY));
    state->block_parts = 0;
}

static void close_block(ehar_wear *state, double t) {
    ehar_wear_blocks *blocks = &state->blocks;
    const float sway = ehar_breathing_close_block(&state->breathing);
    vec_store(state->level.axis, vec_mul(vec_load(state->block_sum.axis), vec_all(1.0f / BLOCK_PARTS)));
    int flat = 0;
    for (int axis = 0; axis < 3; axis++) flat |= state->high.axis[axis] - state->low.axis[axis] < FLAT_RANGE;

    blocks->all++;
    if (flat) blocks->flat++;
    const int sways = !flat && sway > SWAY * SWAY * BLOCK_PARTS;
    if (sways || farther_than(&state->low, &state->high, MOVING_RANGE)) blocks->moving++;
    if (farther_than(&state->low, &state->high, VIGOROUS_RANGE)) blocks->vigorous++;
    if (farther_than(&state->level, &state->minute_pose, WIDE_TURN)) state->turned_widely = 1;
    if (farther_than(&state->level, &state->pose, TURN)) {
        /* Heat makes a sensor drift that far over hours, but not within a minute. */
        if (farther_than(&state->level, &state->minute_pose, TURN / 4) || blocks->turned) {
            blocks->turned++;
            state->last_life = t;
        }
        state->pose = state->level;
        ehar_breathing_restart(&state->breathing, &state->level); /* or the turn would ring on, like breathing */
    }
    open_block(state);
}

static void add(ehar_wear *state, const ehar_triple *acceleration, double t) {
    const vec value = vec_load(acceleration->axis);
    vec_store(state->part_sum.axis, vec_add(value, vec_load(state->part_sum.axis)));
    if (++state->part_samples < PART_SAMPLES) return;

    ehar_triple mean;
    vec_store(mean.axis, vec_mul(vec_load(state->part_sum.axis), vec_all(1.0f / PART_SAMPLES)));
    vec_store(state->part_sum.axis, vec_all(0.0f));
    state->part_samples = 0;
    vec_store(state->block_sum.axis, vec_add(vec_load(mean.axis), vec_load(state->block_sum.axis)));
    vec_store(state->low.axis, vec_min(value, vec_load(state->low.axis)));
    vec_store(state->high.axis, vec_max(value, vec_load(state->high.axis)));
    ehar_breathing_add(&state->breathing, &mean);
    if (++state->block_parts == BLOCK_PARTS) close_block(state, t);
}

static void remember(uint32_t *minutes, int happened) { *minutes = *minutes << 1 | (happened ? 1u : 0u); }

static void close_minute(ehar_wear *state) {
    const ehar_wear_blocks blocks = state->blocks;
    const ehar_breathing_verdict verdict = ehar_breathing_judge(&state->breathing);
    const int enough = blocks.all >= FEWEST_BLOCKS;
    const int stirred = blocks.turned || (enough && 2 * blocks.moving > blocks.all);
    const int coarse = blocks.flat > 0; /* its flicker between two steps mimics breathing */
    const int breathing = enough && !blocks.turned && verdict.seen && !coarse;
    const int lifeless = enough && !stirred && !breathing;

    ehar_wear_minutes *minutes = &state->minutes;
    remember(&minutes->turned, blocks.turned);
    remember(&minutes->active, blocks.turned >= ACTIVE_TURNS);
    remember(&minutes->stirred, stirred && !breathing);
    remember(&minutes->wristlike, state->turned_widely || (enough && 2 * blocks.vigorous > blocks.all));
    remember(&minutes->breathing, breathing);
    remember(&minutes->lifeless, lifeless);
    remember(&minutes->obscured, lifeless && (coarse || verdict.noise > OBSCURING_NOISE));

    state->minute_start += MINUTE;
    /* One minute of breathing alone may be chance. */
    const int breathes = breathing && count(minutes->breathing, BREATHING_SPAN) > 1;
    if (breathes || (stirred && !blocks.turned)) state->last_life = state->minute_start;
    if (run(minutes->stirred) >= SUSTAINED_MINUTES || breathes) state->last_wearer = state->last_life;
    memset(&state->blocks, 0, sizeof state->blocks);
    state->turned_widely = 0;
    state->minute_pose = state->level;
}

/* A resting wearer's breathing can go unseen for long, so stillness then says little. */
static void follow_rest(ehar_wear *state) {
    const ehar_wear_minutes *minutes = &state->minutes;
    const int mostly_still = 2 * count(minutes->stirred, REMEMBERED) < REMEMBERED;
    const int rests = mostly_still && count(minutes->breathing, REMEMBERED) >= RESTING_BREATHS;
    const int left_on = count(minutes->breathing, run(~minutes->turned)) >= BREATHS_SINCE_TURN;
    if (state->resting_minutes) state->resting_minutes--;
    if (count(minutes->stirred, UP_MINUTES) >= UP_STIRRED_MINUTES) state->resting_minutes = 0;
    if (minutes->breathing & 1u && (rests || left_on))
        state->resting_minutes = (uint8_t)fminf((float)state->settings->longest_pause_minutes, UINT8_MAX);
}

static int is_obscured(const ehar_wear_minutes *minutes) {
    return 2 * count(minutes->obscured, REMEMBERED) > count(minutes->lifeless, REMEMBERED);
}

/* Returns whether the sensor is off, and since when. */
static int was_removed(const ehar_wear *state, double *since) {
    const ehar_wear_minutes *minutes = &state->minutes;
    const int still = run(minutes->lifeless);
    *since = is_obscured(minutes) ? state->last_life : state->last_wearer;
    if (!still) return 0;
    if (state->minute_start - state->last_life >= MINUTE * state->settings->longest_pause_minutes) return 1;
    if (state->resting_minutes) return 0;
    if (is_obscured(minutes))
        return still == OBSCURED_MINUTES && count(minutes->active >> still, BUSY_SPAN) >= BUSY_MINUTES;

    const int span = state->settings->put_down_minutes + NUDGED_MINUTES;
    const int put_down =
        still >= SETTLED_MINUTES && count(minutes->lifeless, span) >= state->settings->put_down_minutes;
    const int mostly_lifeless = 2 * count(minutes->lifeless, REMEMBERED) > REMEMBERED;
    return put_down || (mostly_lifeless && state->minute_start - *since >= MINUTE * NO_WEARER_MINUTES);
}

/* Returns for how many minutes the sensor has been worn, or 0. */
static int minutes_worn(const ehar_wear_minutes *minutes, ehar_wear_sign *sign) {
    const uint32_t alive = minutes->stirred | minutes->breathing;
    const int lively = run(alive | alive << 1); /* a single quiet minute does not end it */
    if (!(alive & 1u)) return 0;
    *sign = EHAR_WEAR_MOVEMENT;
    if (run(alive) >= PUT_ON_MINUTES && count(minutes->wristlike, lively) >= WRISTLIKE_MINUTES)
        return oldest(alive, lively);

    if (count(minutes->breathing, BREATHING_SPAN) >= BREATHING_MINUTES) {
        const int span = lively > BREATHING_SPAN ? lively : BREATHING_SPAN;
        if (count(minutes->active, span) <= 1) *sign = EHAR_WEAR_BREATHING;
        return oldest(alive, span);
    }
    const uint32_t out_of_stillness = minutes->turned & minutes->lifeless >> 1;
    if (is_obscured(minutes) && count(out_of_stillness, REMEMBERED) >= POSTURE_CHANGES) {
        if (2 * count(minutes->active, REMEMBERED) < count(minutes->turned, REMEMBERED)) *sign = EHAR_WEAR_POSTURE;
        return oldest(minutes->turned, REMEMBERED);
    }
    return 0;
}

static int change_state(ehar_wear *state, double since, ehar_wear_sign sign, ehar_detection *found) {
    const double earliest = state->minute_start - MINUTE * REMEMBERED;
    state->removed = !state->removed;
    found->kind = state->removed ? EHAR_REMOVED : EHAR_WORN;
    found->end = since > state->changed ? since : state->changed;
    found->start = found->end > earliest ? found->end : earliest;
    found->value = (float)sign;
    found->confidence = 1.0f;
    state->changed = state->minute_start;

    /* What proved the last state is no evidence for the next. */
    ehar_wear_minutes *minutes = &state->minutes;
    if (state->removed) {
        *minutes = (ehar_wear_minutes){.lifeless = minutes->lifeless, .obscured = minutes->obscured};
    } else {
        minutes->lifeless = 0;
        minutes->obscured = 0;
        state->changed = found->start;
        state->last_wearer = state->minute_start;
        if (sign == EHAR_WEAR_BREATHING) state->resting_minutes = REMEMBERED;
    }
    return 1;
}

static int judge_minute(ehar_wear *state, ehar_detection *found) {
    close_minute(state);
    follow_rest(state);
    ehar_wear_sign sign = EHAR_WEAR_MOVEMENT;
    if (state->removed) {
        const int minutes = minutes_worn(&state->minutes, &sign);
        return minutes && change_state(state, state->minute_start - MINUTE * minutes, sign, found);
    }
    double since;
    return was_removed(state, &since) && change_state(state, since, sign, found);
}

/* At the first sample, and at the first after a gap. The state is kept, and time without signal proves nothing. */
static void resume(ehar_wear *state, const ehar_input *input) {
    if (!state->started) {
        state->minute_start = input->t;
        state->last_life = input->t;
        state->last_wearer = input->t;
        state->changed = input->t;
        state->pose = input->acceleration;
        state->minute_pose = input->acceleration;
        state->started = 1;
    }
    const double missed = input->t - (state->minute_start + MINUTE);
    if (missed > MINUTE * REMEMBERED) {
        memset(&state->minutes, 0, sizeof state->minutes);
        state->minute_start = input->t;
        state->last_life = input->t;
        state->last_wearer = input->t;
    } else if (missed > 0.0) {
        state->last_life += missed;
        state->last_wearer += missed;
        while (input->t >= state->minute_start + 2 * MINUTE) close_minute(state);
    }
    state->level = input->acceleration;
    ehar_breathing_restart(&state->breathing, &state->level);
    vec_store(state->part_sum.axis, vec_all(0.0f));
    state->part_samples = 0;
    open_block(state);
    state->follows_on = 1;
}

int ehar_wear_detect(void *wear, const ehar_input *input, ehar_detection *found) {
    ehar_wear *state = wear;
    if (input->kind != EHAR_INPUT_SAMPLE) {
        state->follows_on = 0;
        return 0;
    }
    if (!state->follows_on) resume(state, input);
    const int minute_is_over =
        !state->part_samples && input->t + 0.5 / EHAR_DETECTOR_RATE >= state->minute_start + MINUTE;
    const int changed = minute_is_over && judge_minute(state, found);
    /* The line across a hole is slow and smooth, as breathing is. */
    add(state, input->bridged ? &state->level : &input->acceleration, input->t);
    input->context->removed = state->removed;
    return changed;
}
