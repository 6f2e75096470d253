#include "ehar_posture.h"

#include <math.h>
#include <string.h>

#define PER_AXIS (EHAR_POSTURE_FEATURES / 3)
#define NOISE 0.01f /* g: ratios of less movement than this fade to nothing */

typedef struct {
    float low, high, squares, cubes, products, steps, step_squares, step_products, bends, circling, drift;
} sums;

static sums add_up(const ehar_triple *samples, size_t count, size_t first, int axis, const float mean[3]) {
    const int other = (axis + 1) % 3;
    float before = samples[first].axis[axis] - mean[axis], beside_before = samples[first].axis[other] - mean[other];
    float step_before = 0.0f;
    sums all = {before, before, 0.0f, 0.0f, 0.0f, 0.0f, 0.0f, 0.0f, 0.0f, 0.0f, 0.0f};
    for (size_t i = 0, at = first; i < count; i++, at = at + 1 < count ? at + 1 : 0) {
        const float value = samples[at].axis[axis] - mean[axis], beside = samples[at].axis[other] - mean[other];
        const float step = value - before, beside_step = beside - beside_before;
        if (value < all.low) all.low = value;
        if (value > all.high) all.high = value;
        all.squares += value * value, all.cubes += value * value * value, all.products += value * beside;
        all.steps += fabsf(step), all.step_squares += step * step, all.step_products += step * beside_step;
        all.bends += fabsf(step - step_before), all.circling += value * beside_step - beside * step;
        all.drift += 2 * i < count ? -value : value;
        before = value, beside_before = beside, step_before = step;
    }
    return all;
}

void ehar_posture(const ehar_triple *samples, size_t count, size_t first, float features[EHAR_POSTURE_FEATURES]) {
    const float share = 1.0f / (float)count;
    float mean[3] = {0.0f, 0.0f, 0.0f}, spread[3], pace[3];
    sums all[3];
    for (size_t i = 0; i < count; i++)
        for (int axis = 0; axis < 3; axis++) mean[axis] += samples[i].axis[axis] * share;
    for (int axis = 0; axis < 3; axis++) {
        all[axis] = add_up(samples, count, first, axis, mean);
        spread[axis] = sqrtf(all[axis].squares * share + NOISE * NOISE);
        pace[axis] = sqrtf(all[axis].step_squares * share + NOISE * NOISE);
    }
    for (int a = 0, b = 1; a < 3; a++, b = (b + 1) % 3) {
        const float own[PER_AXIS] = {
            mean[a],
            mean[a] * mean[a],
            mean[a] * mean[b],
            mean[a] + all[a].low,
            mean[a] + all[a].high,
            sqrtf(spread[a]),
            sqrtf(all[a].steps * share + NOISE),
            sqrtf(all[a].bends * share + NOISE),
            all[a].cubes * share / (spread[a] * spread[a] * (all[a].high - all[a].low + NOISE)),
            all[a].products * share / (spread[a] * spread[b]),
            all[a].step_products * share / (pace[a] * pace[b]),
            all[a].circling * share / (spread[a] * pace[b] + spread[b] * pace[a]),
            all[a].drift * share,
        };
        memcpy(features + a * PER_AXIS, own, sizeof own);
    }
}

void ehar_posture_batch(const float *windows, size_t count, size_t length, size_t width, ehar_triple *scratch,
                        float *features) {
    for (; count; count--, features += EHAR_POSTURE_FEATURES) {
        for (size_t i = 0; i < length; i++, windows += width) memcpy(scratch[i].axis, windows, 3 * sizeof *windows);
        ehar_posture(scratch, length, 0, features);
    }
}
