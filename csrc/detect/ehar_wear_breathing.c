#include "ehar_wear_breathing.h"

#include <string.h>

#include "ehar_vector.h"

#define LEAST_RATIO 3.0f        /* of the two bands' power on one axis. White noise passes in 3 minutes of 1,000 */
#define QUIET_AXIS_FLOOR 0.1f   /* of all axes' noise, added to each one's: rounding can silence an axis */
#define LOUDEST_SHARE 0.4f      /* of the power in one block. A single slip has more, and breathing goes on */
#define DEEPEST_BREATH 0.02f    /* g, root mean square. Resting wrists in the open sets have less; vehicles sway more */
#define AGAINST_DENORMALS 1e-9f /* g. A constant input would decay into them, and they are slow */

/* A fourth-order Butterworth band-pass as two sections, each (1 - z^-2) / (1 + a[0] z^-1 + a[1] z^-2). */
typedef struct {
    float gain;
    float first[2], second[2];
} band_pass;

/* scipy.signal.butter(2, [0.15, 0.42], "band", fs=4) */
static const band_pass breaths = {
    .gain = 0.03431363f,
    .first = {-1.3838628f, 0.66464512f},
    .second = {-1.76233255f, 0.82631339f},
};

/* scipy.signal.butter(2, [0.55, 0.85], "band", fs=4): above breathing, and below most pulses. */
static const band_pass reference = {
    .gain = 0.04125354f,
    .first = {-0.51222604f, 0.69548981f},
    .second = {-1.05137594f, 0.73902146f},
};

EHAR_INLINE vec resonate(ehar_triple outputs[2], const float a[2], vec input) {
    const vec last = vec_load(outputs[0].axis);
    const vec feedback = vec_mul_add(vec_all(a[0]), last, vec_mul(vec_all(a[1]), vec_load(outputs[1].axis)));
    const vec output = vec_sub(vec_add(input, vec_all(AGAINST_DENORMALS)), feedback);
    vec_store(outputs[1].axis, last);
    vec_store(outputs[0].axis, output);
    return output;
}

/* change is the input less that of two samples ago. */
static void filter(ehar_band *band, const band_pass *design, const ehar_triple *change) {
    const vec two_ago = vec_load(band->first[1].axis);
    const vec middle = resonate(band->first, design->first, vec_mul(vec_load(change->axis), vec_all(design->gain)));
    const vec output = resonate(band->second, design->second, vec_sub(middle, two_ago));
    vec_store(band->block.axis, vec_mul_add(output, output, vec_load(band->block.axis)));
}

static float sum_of_axes(const ehar_triple *triple) { return triple->axis[0] + triple->axis[1] + triple->axis[2]; }

static void silence(ehar_band *band) {
    memset(band->first, 0, sizeof band->first);
    memset(band->second, 0, sizeof band->second);
}

static float close_band(ehar_band *band) {
    const float power = sum_of_axes(&band->block);
    vec_store(band->total.axis, vec_add(vec_load(band->total.axis), vec_load(band->block.axis)));
    vec_store(band->block.axis, vec_all(0.0f));
    return power;
}

void ehar_breathing_restart(ehar_breathing *state, const ehar_triple *pose) {
    silence(&state->breaths);
    silence(&state->reference);
    state->inputs[0] = *pose;
    state->inputs[1] = *pose;
}

void ehar_breathing_add(ehar_breathing *state, const ehar_triple *acceleration) {
    ehar_triple change;
    vec_store(change.axis, vec_sub(vec_load(acceleration->axis), vec_load(state->inputs[1].axis)));
    state->inputs[1] = state->inputs[0];
    state->inputs[0] = *acceleration;
    filter(&state->breaths, &breaths, &change);
    filter(&state->reference, &reference, &change);
    state->samples++;
}

float ehar_breathing_close_block(ehar_breathing *state) {
    const vec loudest = vec_max(vec_load(state->loudest_block.axis), vec_load(state->breaths.block.axis));
    vec_store(state->loudest_block.axis, loudest);
    return close_band(&state->breaths) + close_band(&state->reference);
}

ehar_breathing_verdict ehar_breathing_judge(ehar_breathing *state) {
    const float samples = (float)(state->samples ? state->samples : 1);
    const float noise = sum_of_axes(&state->reference.total);
    const int gentle = sum_of_axes(&state->breaths.total) < DEEPEST_BREATH * DEEPEST_BREATH * samples;
    ehar_breathing_verdict verdict = {.seen = 0, .noise = sqrtf(noise / samples)};
    for (int axis = 0; axis < 3; axis++) {
        const float power = state->breaths.total.axis[axis];
        const int stands_out = power > LEAST_RATIO * (state->reference.total.axis[axis] + QUIET_AXIS_FLOOR * noise);
        const int goes_on = state->loudest_block.axis[axis] < LOUDEST_SHARE * power;
        if (gentle && stands_out && goes_on) verdict.seen = 1;
    }
    vec_store(state->breaths.total.axis, vec_all(0.0f));
    vec_store(state->reference.total.axis, vec_all(0.0f));
    vec_store(state->loudest_block.axis, vec_all(0.0f));
    state->samples = 0;
    return verdict;
}
