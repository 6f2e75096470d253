#include "ehar_attitude.h"

#include "ehar_vector.h"

#define HALF_PI 1.57079632679f
#define FREE_FALL 1e-6f /* g; below this, gravity has no direction */
#define BITS(first, count) (((1u << (count)) - 1u) << (first))

/* Odd polynomial for atan on 0..1 (least-squares fit, error under 2e-6 rad), unfolded to four quadrants. */
EHAR_INLINE vec arctangent(vec y, vec x) {
    const vec zero = vec_all(0.0f), size_x = vec_abs(x), size_y = vec_abs(y);
    const vec larger = vec_max(vec_max(size_x, size_y), vec_all(1e-20f));
    const vec ratio = vec_div(vec_min(size_x, size_y), larger);
    const vec floored = vec_max(ratio, vec_all(1e-9f)), square = vec_mul(floored, floored);
    vec angle = vec_mul_add(square, vec_all(-0.011465448f), vec_all(0.051949627f));
    angle = vec_mul_add(square, angle, vec_all(-0.115728627f));
    angle = vec_mul_add(square, angle, vec_all(0.193234976f));
    angle = vec_mul_add(square, angle, vec_all(-0.332568267f));
    angle = vec_mul(ratio, vec_mul_add(square, angle, vec_all(0.999974489f)));
    angle = vec_if_less(size_x, size_y, vec_sub(vec_all(HALF_PI), angle), angle);
    angle = vec_if_less(x, zero, vec_sub(vec_all(2.0f * HALF_PI), angle), angle);
    return vec_if_less(y, zero, vec_sub(zero, angle), angle);
}

/* Four samples, turned into one vector for each axis. */
EHAR_INLINE void load_axes(const ehar_triple *samples, vec axes[4]) {
    axes[0] = vec_load(samples[0].axis), axes[1] = vec_load(samples[1].axis);
    axes[2] = vec_load(samples[2].axis), axes[3] = vec_load(samples[3].axis);
    vec_transpose(axes);
}

EHAR_INLINE void store_axes(float *plane, size_t count, const vec axes[3]) {
    vec_store(plane, axes[0]), vec_store(plane + count, axes[1]), vec_store(plane + 2 * count, axes[2]);
}

EHAR_INLINE void subtract_axes(const vec a[3], const vec b[3], vec difference[3]) {
    difference[0] = vec_sub(a[0], b[0]), difference[1] = vec_sub(a[1], b[1]), difference[2] = vec_sub(a[2], b[2]);
}

EHAR_INLINE void scale_axes(const vec a[3], vec factor, vec scaled[3]) {
    scaled[0] = vec_mul(a[0], factor), scaled[1] = vec_mul(a[1], factor), scaled[2] = vec_mul(a[2], factor);
}

EHAR_INLINE void cross_axes(const vec a[3], const vec b[3], vec product[3]) {
    product[0] = vec_sub(vec_mul(a[1], b[2]), vec_mul(a[2], b[1]));
    product[1] = vec_sub(vec_mul(a[2], b[0]), vec_mul(a[0], b[2]));
    product[2] = vec_sub(vec_mul(a[0], b[1]), vec_mul(a[1], b[0]));
}

/* For four samples, the next less the previous, as one vector for each axis. */
EHAR_INLINE void load_changes(const ehar_triple *samples, vec axes[4]) {
    for (int i = 0; i < 4; i++) axes[i] = vec_sub(vec_load(samples[i + 1].axis), vec_load(samples[i - 1].axis));
    vec_transpose(axes);
}

/* Continues the line through two samples, so that a central difference at an end is the one-sided one. */
static void extrapolate(const ehar_triple *inner, const ehar_triple *end, ehar_triple *beyond) {
    const vec last = vec_load(end->axis);
    vec_store(beyond->axis, vec_add(last, vec_sub(last, vec_load(inner->axis))));
}

static void integrate_about_mean(const float *values, size_t length, float period, float *sums) {
    float sum = 0.0f;
    for (size_t i = 0; i < length; i++) sums[i] = sum += values[i] - values[0];
    const vec drift = vec_all(sum / (float)length);
    vec steps = vec_make(1.0f, 2.0f, 3.0f, 4.0f);
    for (size_t i = 0; i < length; i += 4, steps = vec_add(steps, vec_all(4.0f))) {
        for (size_t spare = length; spare < i + 4; spare++) sums[spare] = 0.0f;
        vec_store(sums + i, vec_mul(vec_sub(vec_load(sums + i), vec_mul(steps, drift)), vec_all(period)));
    }
}

void ehar_attitude_signals(const ehar_triple *acceleration, const ehar_triple *rotation, ehar_triple *gravity,
                           size_t length, float rate, uint32_t wanted, float *planes) {
    const vec zero = vec_all(0.0f);
    const size_t count = (length + 3) / 4 * 4, step = length > 1;
    const uint32_t of_magnitude = BITS(EHAR_MAGNITUDE, 1) | BITS(EHAR_RISE, 1);
    const uint32_t gravity_free = BITS(EHAR_AX, 6) | of_magnitude;
    extrapolate(gravity + step, gravity, gravity - 1);
    extrapolate(gravity + length - 1 - step, gravity + length - 1, gravity + length);
    for (size_t i = 0; i < count; i += 4) {
        float *out = planes + i;
        vec measured[4], turning[4] = {zero, zero, zero, zero}, down[4], unit[3], body[3], other[3];
        load_axes(acceleration + i, measured);
        store_axes(out + EHAR_AX * count, count, measured);
        if (rotation) {
            load_axes(rotation + i, turning);
            store_axes(out + EHAR_GX * count, count, turning);
        }
        if (wanted & of_magnitude) vec_store(out + EHAR_MAGNITUDE * count, vec_sqrt(vec_dot3(measured, measured)));
        if (!(wanted & ~gravity_free)) continue;

        load_axes(gravity + i, down);
        subtract_axes(measured, down, body);
        const vec to_unit = vec_div(vec_all(1.0f), vec_max(vec_sqrt(vec_dot3(down, down)), vec_all(FREE_FALL)));
        scale_axes(down, to_unit, unit);
        if (wanted & BITS(EHAR_GRAVITY_X, 3)) store_axes(out + EHAR_GRAVITY_X * count, count, down);
        if (wanted & BITS(EHAR_BODY_X, 3)) store_axes(out + EHAR_BODY_X * count, count, body);
        if (wanted & BITS(EHAR_TRANSLATIONAL_X, 3)) {
            subtract_axes(measured, unit, other);
            store_axes(out + EHAR_TRANSLATIONAL_X * count, count, other);
        }
        if (wanted & BITS(EHAR_ROLL, 1))
            vec_store(out + EHAR_ROLL * count, arctangent(vec_sub(zero, down[1]), vec_sub(zero, down[2])));
        if (wanted & BITS(EHAR_PITCH, 1)) { /* the arcsine as an arctangent, which stays exact near 90 degrees */
            const vec across = vec_sqrt(vec_mul_add(down[1], down[1], vec_mul(down[2], down[2])));
            vec_store(out + EHAR_PITCH * count, arctangent(down[0], across));
        }
        if (wanted & BITS(EHAR_VERTICAL, 2)) {
            const vec vertical = vec_dot3(body, unit);
            scale_axes(unit, vertical, other);
            subtract_axes(body, other, other);
            vec_store(out + EHAR_VERTICAL * count, vertical);
            vec_store(out + EHAR_HORIZONTAL * count, vec_sqrt(vec_dot3(other, other)));
        }
        if (wanted & BITS(EHAR_YAW_RATE, 1)) vec_store(out + EHAR_YAW_RATE * count, vec_dot3(turning, unit));
        if (wanted & BITS(EHAR_SWEEP_X, 6)) {
            vec change[4], swing[3];
            load_changes(gravity + i, change);
            scale_axes(change, vec_mul(to_unit, vec_all(rate / 2.0f)), other);
            cross_axes(other, unit, swing);
            cross_axes(unit, swing, other);
            store_axes(out + EHAR_SWING_X * count, count, swing);
            store_axes(out + EHAR_SWEEP_X * count, count, other);
        }
    }
    if (wanted & BITS(EHAR_RISE, 1))
        integrate_about_mean(planes + EHAR_MAGNITUDE * count, length, 1.0f / rate, planes + EHAR_RISE * count);
}
