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

void ehar_attitude_signals(const ehar_triple *acceleration, const ehar_triple *rotation, const ehar_triple *gravity,
                           size_t count, uint32_t wanted, float *planes) {
    const vec zero = vec_all(0.0f);
    const uint32_t gravity_free = BITS(EHAR_AX, 6) | BITS(EHAR_MAGNITUDE, 1);
    for (size_t i = 0; i < count; i += 4) {
        float *out = planes + i;
        vec measured[4], turning[4] = {zero, zero, zero, zero}, down[4], unit[3], body[3], other[3];
        load_axes(acceleration + i, measured);
        store_axes(out + EHAR_AX * count, count, measured);
        if (rotation) {
            load_axes(rotation + i, turning);
            store_axes(out + EHAR_GX * count, count, turning);
        }
        if (wanted & BITS(EHAR_MAGNITUDE, 1))
            vec_store(out + EHAR_MAGNITUDE * count, vec_sqrt(vec_dot3(measured, measured)));
        if (!(wanted & ~gravity_free)) continue;

        load_axes(gravity + i, down);
        subtract_axes(measured, down, body);
        scale_axes(down, vec_div(vec_all(1.0f), vec_max(vec_sqrt(vec_dot3(down, down)), vec_all(FREE_FALL))), unit);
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
    }
}
