#include "ehar_causal.h"

#include <string.h>

#include "ehar_vector.h"

void ehar_causal_reset(ehar_causal *state) {
    ehar_butterworth_reset(&state->filter);
    ehar_motion_reset(&state->motion);
}

void ehar_causal_row(ehar_causal *state, const ehar_tensor *tensor, const ehar_triple *acceleration,
                     float row[EHAR_MOTION_SIGNALS]) {
    const ehar_settings *settings = &tensor->settings;
    ehar_triple gravity = *acceleration;
    ehar_butterworth_stream(&tensor->filter, &state->filter, &gravity, 1);
    if (tensor->timer) ehar_timer_lap(tensor->timer, EHAR_STAGE_FILTER);
    ehar_motion_update(&state->motion, acceleration, &gravity, (float)settings->rate, row);
    for (size_t c = 0; c < EHAR_MOTION_SIGNALS; c += 4) {
        const vec value = vec_load(row + c), root = vec_sqrt(vec_add(vec_abs(value), vec_load(settings->knee + c)));
        vec_store(row + c, vec_clamp(vec_mul(vec_div(value, root), vec_load(settings->scale + c)), vec_all(settings->limit)));
    }
    if (tensor->timer) ehar_timer_lap(tensor->timer, EHAR_STAGE_ATTITUDE);
}

void ehar_causal_clips(const ehar_tensor *tensor, const float *clips, size_t count, size_t length,
                       const int32_t *firsts, float *output) {
    const size_t rows = tensor->settings.window + tensor->settings.history, unseen = length - rows;
    memset(output, 0, count * rows * EHAR_MOTION_SIGNALS * sizeof *output);
    for (size_t clip = 0; clip < count; clip++, clips += 3 * length, output += rows * EHAR_MOTION_SIGNALS) {
        ehar_causal state;
        float unused[EHAR_MOTION_SIGNALS];
        ehar_causal_reset(&state);
        for (size_t i = (size_t)firsts[clip]; i < length; i++) {
            const ehar_triple sample = {{clips[3 * i], clips[3 * i + 1], clips[3 * i + 2], 0.0f}};
            ehar_causal_row(&state, tensor, &sample, i < unseen ? unused : output + (i - unseen) * EHAR_MOTION_SIGNALS);
        }
    }
}
