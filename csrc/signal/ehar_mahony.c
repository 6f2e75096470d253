#include "ehar_mahony.h"

#include <math.h>
#include <string.h>

#define FREE_FALL 0.1f /* g; a smaller reading says nothing about gravity */

static float length(const float v[3]) { return sqrtf(v[0] * v[0] + v[1] * v[1] + v[2] * v[2]); }

static void cross(const float a[3], const float b[3], float product[3]) {
    product[0] = a[1] * b[2] - a[2] * b[1];
    product[1] = a[2] * b[0] - a[0] * b[2];
    product[2] = a[0] * b[1] - a[1] * b[0];
}

void ehar_mahony_reset(ehar_mahony *state) { memset(state, 0, sizeof *state); }

void ehar_mahony_update(ehar_mahony *state, const ehar_mahony_settings *settings, const ehar_triple *acceleration,
                        const ehar_triple *rotation, float period) {
    float *gravity = state->gravity.axis;
    const float size = length(acceleration->axis);
    if (!state->started) {
        if (size < FREE_FALL) return;
        for (int i = 0; i < 3; i++) gravity[i] = acceleration->axis[i] / size;
        state->started = 1;
        return;
    }
    float error[3] = {0.0f, 0.0f, 0.0f}, turn[3], first[3], second[3];
    if (size >= FREE_FALL) cross(acceleration->axis, gravity, error);
    for (int i = 0; i < 3; i++) {
        /* The offset drops errors too small to matter before they decay into denormals. */
        const float pull = (error[i] / fmaxf(size, FREE_FALL) + 1.0f) - 1.0f;
        state->correction[i] += settings->integral_gain * pull * period;
        turn[i] = (rotation->axis[i] + settings->proportional_gain * pull + state->correction[i]) * period;
    }
    cross(gravity, turn, first); /* a second-order step keeps fast turns accurate at low rates */
    cross(first, turn, second);
    for (int i = 0; i < 3; i++) gravity[i] += first[i] + 0.5f * second[i];
    const float scale = 1.0f / length(gravity);
    for (int i = 0; i < 3; i++) gravity[i] *= scale;
}
