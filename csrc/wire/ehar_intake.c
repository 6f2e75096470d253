#include "ehar_intake.h"

#include <math.h>

#define LARGEST_VALUE 3e10 /* above six unsigned 32-bit counts */
#define DAY 86400.0
#define LARGEST_STAMP 1e19
#define SUSPECT_JUMP 1.0  /* s forward */
#define LONGEST_REPEAT 2.0 /* s backward; further back is a clock that started again */
#define RESTART_PAUSE 0.5 /* s, enough to keep a window from spanning it */

/* Compensated, or a week of small steps would round off into a drift. */
static void advance(ehar_intake *intake, double step) {
    const double wanted = step - intake->time_excess, before = intake->time;
    intake->time = before + wanted;
    intake->time_excess = (intake->time - before) - wanted;
}

void ehar_intake_skip(ehar_intake *intake, uint32_t count) {
    if (intake->tick > 0.0 && !intake->trusted_clock) return; /* the next stamp will show them */
    intake->lost += count;
    intake->number += count;
    if (intake->tick == 0.0) advance(intake, count * intake->period);
}

void ehar_intake_restart(ehar_intake *intake) {
    if (!intake->stamped) return;
    intake->stamped = 0;
    intake->resets++;
    intake->pause = fmax(intake->pause, RESTART_PAUSE);
}

/* Seconds from the last stamp to this one, across the wrap of a 16- or 32-bit counter. */
static double elapsed(const ehar_intake *intake, double stamp) {
    static const double wraps[2] = {65536.0, 4294967296.0};
    const double ticks = stamp - intake->last_stamp;
    if (intake->tick == 1.0 && fabs(ticks + DAY) < 60.0) return ticks + DAY; /* a time of day, past midnight */
    for (int i = 0; i < 2; i++) {
        const double wrap = wraps[i], near = fmin(wrap / 8.0, (LONGEST_REPEAT + intake->pause) / intake->tick);
        if (fabs(intake->last_stamp) >= wrap || fabs(stamp) >= wrap) continue;
        if (ticks < 0.0 && ticks + wrap < near) return (ticks + wrap) * intake->tick;
        if (i == 1 && ticks > 0.0 && wrap - ticks < near) return (ticks - wrap) * intake->tick; /* a repeat from before it */
    }
    return ticks * intake->tick;
}

/* Seconds since the last sample, or 0 to drop this one. */
static double clock_step(ehar_intake *intake, double stamp) {
    double step = intake->stamped ? elapsed(intake, stamp) : 0.0;
    if (intake->stamped && (step > SUSPECT_JUMP + intake->pause || step < -LONGEST_REPEAT)) {
        const double since_doubt = (stamp - intake->doubted_stamp) * intake->tick;
        if (!intake->trusted_clock && !(intake->doubting && since_doubt > 0.0 && since_doubt < SUSPECT_JUMP)) {
            intake->doubting = 1;
            intake->doubted_stamp = stamp;
            return 0.0; /* the next sample's step counts it as lost */
        }
        if (step < 0.0) ehar_intake_restart(intake);
    } else if (intake->stamped && step <= 0.0) {
        intake->repeated++;
        return 0.0;
    }
    if (!intake->stamped) step = intake->period + intake->pause;
    intake->stamped = 1;
    intake->doubting = 0;
    intake->last_stamp = stamp;
    return step;
}

/* Without sequence numbers, a long step is the only sign of loss. Long steps one after another are a slower rate. */
static void count_missing(ehar_intake *intake, double step) {
    const int is_long = step > 1.9 * intake->period;
    if (is_long && !intake->after_long_step) {
        const double missing = floor(fmin(step / intake->period - 0.5, 1e9));
        intake->lost += (uint64_t)missing;
        intake->number += missing;
    }
    intake->after_long_step = is_long;
}

void ehar_intake_add(ehar_intake *intake, const double *values, double stamp) {
    double size = 0.0;
    const int *axes = intake->source_axis;
    double read[6] = {values[axes[0]], values[axes[1]], values[axes[2]]};
    for (size_t i = 3; i < intake->width; i++) read[i] = values[(axes[i - 3] + 3) % 6];
    for (size_t i = 0; intake->unsigned_counts && i < intake->width; i++) {
        const double wrap = read[i] < 65536.0 ? 65536.0 : 4294967296.0;
        if (read[i] >= wrap - 32768.0 && read[i] < wrap) read[i] -= wrap, intake->mended++;
    }
    for (size_t i = 0; i < intake->width; i++) size += fabs(read[i]);
    const int asleep = read[0] == 0.0 && read[1] == 0.0 && read[2] == 0.0;
    const int clocked = intake->tick > 0.0;
    if (!(size < LARGEST_VALUE) || asleep || (clocked && !(fabs(stamp) < LARGEST_STAMP)) ||
        intake->count == intake->capacity) {
        ehar_intake_skip(intake, 1);
        return;
    }
    const double step = clocked ? clock_step(intake, stamp) : intake->period + intake->pause;
    if (step <= 0.0) return;
    if (step > SUSPECT_JUMP / 4.0 + 2.0 * intake->period) ehar_arrival_reset(&intake->arrival, intake->arrival.spacing);
    if (clocked && !intake->trusted_clock && intake->delivered) count_missing(intake, step);
    advance(intake, step);
    intake->pause = 0.0;
    intake->number += 1.0;
    intake->delivered++;

    float *row = intake->samples + intake->count * intake->width;
    intake->times[intake->count++] = intake->time;
    for (int i = 0; i < 3; i++) row[i] = (float)(read[i] * intake->acceleration_scale[i] + intake->acceleration_offset[i]);
    if (intake->width == 6)
        for (int i = 0; i < 3; i++) row[3 + i] = (float)(read[3 + i] * intake->rotation_scale[i]);
}

void ehar_intake_add_rows(ehar_intake *intake, const double *rows, size_t count) {
    for (size_t i = 0; i < count; i++, rows += 1 + intake->width) ehar_intake_add(intake, rows + 1, rows[0]);
}

size_t ehar_intake_take(ehar_intake *intake, ehar_block *block, double now) {
    const double time = intake->tick > 0.0 && !intake->counting_clock ? intake->time : now;
    if (intake->count) ehar_arrival_add(&intake->arrival, intake->number, time, intake->period);
    const ehar_block taken = {intake->samples, intake->times, intake->count, intake->width, 0};
    *block = taken;
    intake->count = 0;
    return taken.count;
}
