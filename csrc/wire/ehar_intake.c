#include "ehar_intake.h"

#include <math.h>

#include "ehar_vector.h"

#define LARGEST_VALUE 3e10 /* above six unsigned 32-bit counts */
#define DAY 86400.0        /* s */
#define LARGEST_STAMP 1e19
#define SUSPECT_JUMP 1.0 /* s forward */
#define WRAP_REACH 2.0   /* s on either side of a counter's wrap */
/* These five are as in ehar_timeline.c, so that a port's clock is judged as any other. */
#define LONGEST_REPEAT 10.0 /* s backward; further back is a clock that started again */
#define RESTART_SLACK 2.0   /* s: so is a step back to this near the clock's first stamp */
#define RESTART_PAUSE 1.0   /* s that a restart is taken to last */
#define WILD_JUMP 3600.0    /* s. A longer jump must hold for a while */
#define WILD_PATIENCE 0.5   /* s */
#define LONG_STEP 1.9       /* periods, beyond which samples are taken to be missing */
#define WRAP_16 65536.0     /* counts */
#define WRAP_32 4294967296.0
#define LARGEST_COUNT 32768.0 /* of a signed 16-bit reading */

/* Compensated, or a week of small steps would round off into a drift. */
EHAR_INLINE void advance(double *time, double *excess, double step) {
    const double wanted = step - *excess;
    const double before = *time;
    *time = before + wanted;
    *excess = (*time - before) - wanted;
}

void ehar_intake_skip(ehar_intake *intake, uint32_t count) {
    if (intake->tick > 0.0 && !intake->trusted_clock) return; /* the next stamp will show them */
    intake->lost += count;
    intake->number += count;
    if (intake->tick == 0.0) advance(&intake->time, &intake->time_excess, count * intake->period);
}

void ehar_intake_restart(ehar_intake *intake) {
    if (!intake->stamped) return;
    intake->stamped = 0;
    intake->resets++;
    intake->pause = fmax(intake->pause, RESTART_PAUSE - intake->period);
}

/* Seconds from the last stamp to this one, across the wrap of a 16- or 32-bit counter. */
static double elapsed(const ehar_intake *intake, double stamp) {
    static const double wraps[2] = {WRAP_16, WRAP_32};
    const double ticks = stamp - intake->last_stamp;
    if (intake->tick == 1.0 && fabs(ticks + DAY) < 60.0) return ticks + DAY; /* a time of day, past midnight */
    for (int i = 0; i < 2; i++) {
        const double wrap = wraps[i];
        const double near = fmin(wrap / 8.0, (WRAP_REACH + intake->pause) / intake->tick);
        if (fabs(intake->last_stamp) >= wrap || fabs(stamp) >= wrap) continue;
        if (ticks < 0.0 && ticks + wrap < near) return (ticks + wrap) * intake->tick;
        if (i == 1 && ticks > 0.0 && wrap - ticks < near)
            return (ticks - wrap) * intake->tick; /* a repeat from before it */
    }
    return ticks * intake->tick;
}

static int starts_again(const ehar_intake *intake, double step, double stamp) {
    const int near_first_stamp = (stamp - intake->first_stamp) * intake->tick <= RESTART_SLACK;
    return step < -LONGEST_REPEAT || (step < -RESTART_SLACK && near_first_stamp);
}

/* Whether earlier stamps agree with this one's jump. */
static int is_confirmed(ehar_intake *intake, double step, double stamp) {
    const double since_doubt = (stamp - intake->doubted_stamp) * intake->tick;
    if (intake->doubting && since_doubt > 0.0 && since_doubt < SUSPECT_JUMP)
        return fabs(step) <= WILD_JUMP || since_doubt >= WILD_PATIENCE;
    intake->doubting = 1;
    intake->doubted_stamp = stamp;
    return 0;
}

/* Seconds since the last sample, or 0 to drop this one. */
static double clock_step(ehar_intake *intake, double stamp) {
    double step = intake->stamped ? elapsed(intake, stamp) : 0.0;
    if (intake->stamped && (step > SUSPECT_JUMP + intake->pause || starts_again(intake, step, stamp))) {
        if (!intake->trusted_clock && !is_confirmed(intake, step, stamp))
            return 0.0; /* the next step counts it as lost */
        if (step < 0.0) ehar_intake_restart(intake);
    } else if (intake->stamped && step <= 0.0) {
        intake->repeated++;
        return 0.0;
    }
    if (!intake->stamped) {
        step = intake->period + intake->pause;
        intake->first_stamp = stamp;
    }
    intake->stamped = 1;
    intake->doubting = 0;
    intake->last_stamp = stamp;
    return step;
}

/* Without sequence numbers, a long step is the only sign of loss. Long steps one after another are a slower rate. */
static void count_missing(ehar_intake *intake, double step) {
    const int is_long = step > LONG_STEP * intake->period;
    if (is_long && !intake->after_long_step) {
        const double missing = floor(fmin(step / intake->period - 0.5, 1e9));
        intake->lost += (uint64_t)missing;
        intake->number += missing;
    }
    intake->after_long_step = is_long;
}

/* A negative count that was printed as if it were unsigned. */
static double mended(ehar_intake *intake, double count) {
    const double wrap = count < WRAP_16 ? WRAP_16 : WRAP_32;
    if (!(count >= wrap - LARGEST_COUNT && count < wrap)) return count;
    intake->mended++;
    return count - wrap;
}

/* One sensor's three values, on the model's axes and in the wire's units. */
typedef struct {
    double x, y, z;
} reading;

static const reading no_rotation = {0.0, 0.0, 0.0};

EHAR_INLINE reading pick_acceleration(const ehar_intake *intake, const double *values) {
    const int *axes = intake->source_axis;
    const reading picked = {values[axes[0]], values[axes[1]], values[axes[2]]};
    return picked;
}

EHAR_INLINE reading pick_rotation(const ehar_intake *intake, const double *values) {
    const int *axes = intake->source_axis;
    const reading picked = {values[(axes[0] + 3) % 6], values[(axes[1] + 3) % 6], values[(axes[2] + 3) % 6]};
    return picked;
}

static void mend(ehar_intake *intake, reading *counts) {
    counts->x = mended(intake, counts->x);
    counts->y = mended(intake, counts->y);
    counts->z = mended(intake, counts->z);
}

EHAR_INLINE double size_of(reading read) { return fabs(read.x) + fabs(read.y) + fabs(read.z); }

/* Neither absurd, nor all zeros, which a sensor sends while it is asleep. */
EHAR_INLINE int is_usable(reading acceleration, reading rotation, int has_rotation) {
    const double size = size_of(acceleration);
    return size > 0.0 && (has_rotation ? size + size_of(rotation) : size) < LARGEST_VALUE;
}

EHAR_INLINE void write_row(const ehar_intake *intake, reading acceleration, reading rotation, int has_rotation,
                           float *row) {
    row[0] = (float)(acceleration.x * intake->acceleration_scale[0] + intake->acceleration_offset[0]);
    row[1] = (float)(acceleration.y * intake->acceleration_scale[1] + intake->acceleration_offset[1]);
    row[2] = (float)(acceleration.z * intake->acceleration_scale[2] + intake->acceleration_offset[2]);
    if (!has_rotation) return;
    row[3] = (float)(rotation.x * intake->rotation_scale[0]);
    row[4] = (float)(rotation.y * intake->rotation_scale[1]);
    row[5] = (float)(rotation.z * intake->rotation_scale[2]);
}

/* Moves the time on to a sample's. Returns 0 if the sample is to be dropped. */
static int place_in_time(ehar_intake *intake, double stamp) {
    const int clocked = intake->tick > 0.0;
    const double step = clocked ? clock_step(intake, stamp) : intake->period + intake->pause;
    if (step <= 0.0) return 0;
    if (step > SUSPECT_JUMP / 4.0 + 2.0 * intake->period) ehar_arrival_reset(&intake->arrival, intake->arrival.spacing);
    if (clocked && !intake->trusted_clock && intake->delivered) count_missing(intake, step);
    advance(&intake->time, &intake->time_excess, step);
    intake->pause = 0.0;
    intake->number += 1.0;
    return 1;
}

void ehar_intake_add(ehar_intake *intake, const double *values, double stamp) {
    const int has_rotation = intake->width == 6;
    reading acceleration = pick_acceleration(intake, values);
    reading rotation = has_rotation ? pick_rotation(intake, values) : no_rotation;
    if (intake->unsigned_counts) {
        mend(intake, &acceleration);
        mend(intake, &rotation);
    }
    const int has_absurd_stamp = intake->tick > 0.0 && !(fabs(stamp) < LARGEST_STAMP);
    if (!is_usable(acceleration, rotation, has_rotation) || has_absurd_stamp || intake->count == intake->capacity) {
        ehar_intake_skip(intake, 1);
        return;
    }
    if (!place_in_time(intake, stamp)) return;
    write_row(intake, acceleration, rotation, has_rotation, intake->samples + intake->count * intake->width);
    intake->times[intake->count] = intake->time;
    intake->count++;
    intake->delivered++;
}

/* Whether a usable sample that comes a period or so after the last has nothing to change but the time. */
static int is_steady(const ehar_intake *intake) {
    if (intake->unsigned_counts || intake->pause != 0.0 || !(intake->period > 0.0)) return 0;
    return intake->tick == 0.0 || (intake->stamped && !intake->doubting && !intake->after_long_step);
}

/* What ehar_intake_add does, up to the first row that is not such a one. Returns how many it added. */
EHAR_INLINE size_t add_steadily(ehar_intake *intake, const double *rows, size_t count, size_t spacing,
                                int has_rotation) {
    const size_t room = intake->capacity - intake->count;
    const size_t most = count < room ? count : room;
    const size_t width = has_rotation ? 6 : 3;
    const double tick = intake->tick;
    const double longest = fmin(fmin(LONG_STEP * intake->period, SUSPECT_JUMP), tick * WRAP_32 / 2);
    float *restrict samples = intake->samples + intake->count * width;
    double *restrict times = intake->times + intake->count;
    double time = intake->time;
    double excess = intake->time_excess;
    double last_stamp = intake->last_stamp;
    double step = intake->period;
    size_t added = 0;
    for (; added < most; added++) {
        const double *row = rows + added * spacing;
        const reading acceleration = pick_acceleration(intake, row + 1);
        const reading rotation = has_rotation ? pick_rotation(intake, row + 1) : no_rotation;
        if (!is_usable(acceleration, rotation, has_rotation)) break;
        if (tick > 0.0) {
            step = (row[0] - last_stamp) * tick;
            if (!(step > 0.0 && step <= longest && row[0] < LARGEST_STAMP)) break;
            last_stamp = row[0];
        }
        advance(&time, &excess, step);
        times[added] = time;
        write_row(intake, acceleration, rotation, has_rotation, samples + added * width);
    }
    intake->time = time;
    intake->time_excess = excess;
    intake->last_stamp = last_stamp;
    intake->number += (double)added;
    intake->count += added;
    intake->delivered += added;
    return added;
}

void ehar_intake_add_spaced(ehar_intake *intake, const double *rows, size_t count, size_t spacing) {
    size_t done = 0;
    while (done < count) {
        if (is_steady(intake) && intake->width == 6)
            done += add_steadily(intake, rows + done * spacing, count - done, spacing, 1);
        else if (is_steady(intake))
            done += add_steadily(intake, rows + done * spacing, count - done, spacing, 0);
        if (done == count) return;
        const double *row = rows + done++ * spacing;
        ehar_intake_add(intake, row + 1, row[0]);
    }
}

void ehar_intake_add_rows(ehar_intake *intake, const double *rows, size_t count) {
    ehar_intake_add_spaced(intake, rows, count, 1 + intake->width);
}

size_t ehar_intake_take(ehar_intake *intake, ehar_block *block, double now) {
    const double time = intake->tick > 0.0 && !intake->counting_clock ? intake->time : now;
    if (intake->count) ehar_arrival_add(&intake->arrival, intake->number, time, intake->period);
    const ehar_block taken = {
        .samples = intake->samples,
        .times = intake->times,
        .count = intake->count,
        .width = intake->width,
    };
    *block = taken;
    intake->count = 0;
    return taken.count;
}
