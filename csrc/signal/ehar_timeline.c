#include "ehar_timeline.h"

#define LONGEST_REPEAT 10.0  /* s back that a sender may go to send samples again */
#define RESTART_SLACK 2.0    /* s: a step back to this near the clock's first stamp is a restart all the same */
#define RESTART_PAUSE 1.0    /* s that a restart is taken to last, as it is in a file */
#define LONGEST_AGREEING 2.0 /* s after a jump, within which the next stamp agrees with it */
#define WILD_JUMP 3600.0     /* s. A packet's stamps may all be wild, so a longer jump must hold for a while */
#define WILD_PATIENCE 0.5    /* s */

void ehar_timeline_drop_held(ehar_timeline *timeline) {
    timeline->strays += (uint64_t)timeline->holding;
    timeline->holding = 0;
}

static int is_repeat(const ehar_timeline *timeline, const ehar_spacing *spacing, double time) {
    const double back = spacing->last_time - time;
    if (back < -spacing->shortest || back > LONGEST_REPEAT) return 0;
    return back <= RESTART_SLACK || time > timeline->clock_from + RESTART_SLACK;
}

/* Changes the shift, so that the held sample comes at this time. */
static void restart_clock(ehar_timeline *timeline, double time) {
    timeline->shift += time - timeline->held_time;
    timeline->held_time = time;
    timeline->clock_from = time;
}

static void confirm(ehar_timeline *timeline, const ehar_spacing *spacing) {
    const double jump = timeline->held_time - spacing->last_time;
    const int after_first_stamp = spacing->last_time == timeline->clock_from;
    const int has_just_restarted = timeline->restarts && spacing->last_time - timeline->clock_from < LONGEST_AGREEING;
    timeline->holding = 0;
    if (after_first_stamp && (jump < 0.0 || jump > WILD_JUMP)) {
        restart_clock(timeline, spacing->last_time + spacing->period);
    } else if (has_just_restarted && jump > LONGEST_REPEAT - RESTART_SLACK) { /* a stale packet, and no restart */
        restart_clock(timeline, spacing->last_time + spacing->period);
    } else if (jump < 0.0) {
        restart_clock(timeline, spacing->last_time + RESTART_PAUSE);
        timeline->restarts++;
    }
}

static int is_too_soon(const ehar_timeline *timeline, const ehar_spacing *spacing, double time) {
    const double jump = time - spacing->last_time;
    const int is_wild = (jump > WILD_JUMP || jump < -WILD_JUMP) && spacing->last_time != timeline->clock_from;
    return is_wild && time - timeline->jumped_at < WILD_PATIENCE;
}

ehar_stamp_verdict ehar_timeline_judge(ehar_timeline *timeline, const ehar_spacing *spacing, double time,
                                       const ehar_sample *sample) {
    const double step = time - spacing->last_time;
    if (step > spacing->shortest && step <= spacing->longest) {
        ehar_timeline_drop_held(timeline);
        return EHAR_STAMP_FOLLOWS;
    }
    const double since_held = time - timeline->held_time;
    const int agrees = since_held > spacing->shortest && since_held <= LONGEST_AGREEING + spacing->longest;
    const int turns_forward = timeline->held_time < spacing->last_time && step > 0.0;
    const int goes_on = timeline->holding && agrees && !turns_forward;
    if (goes_on && !is_too_soon(timeline, spacing, time)) {
        confirm(timeline, spacing);
        return EHAR_STAMP_CONFIRMS;
    }
    if (is_repeat(timeline, spacing, time)) return EHAR_STAMP_REPEATS;
    if (!goes_on) timeline->jumped_at = time;
    ehar_timeline_drop_held(timeline);
    timeline->held = *sample;
    timeline->held_time = time;
    timeline->holding = 1;
    return EHAR_STAMP_HELD;
}
