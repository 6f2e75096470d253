#include "ehar_causal.h"

#include <string.h>

#include "ehar_avx2.h"
#include "ehar_lanes.h"

#define SIGNALS EHAR_MOTION_SIGNALS
#define BLOCK (EHAR_HAS_VECTORS ? 20 : 1) /* samples at a time, on the stack */

void ehar_causal_reset(ehar_causal *state) {
    ehar_butterworth_reset(&state->filter);
    ehar_motion_reset(&state->motion);
}

/* signal / sqrt(|signal| + knee), scaled and limited. */
static void compress(const ehar_settings *settings, float *rows, size_t count) {
    size_t done = 0;
#if EHAR_MAY_HAVE_AVX2
    if (ehar_has_avx2()) done = ehar_avx2_compress(rows, count, settings->knee, settings->scale, settings->limit);
#endif
    const lanes limit = lanes_all(settings->limit);
    for (size_t signal = 0; signal < SIGNALS; signal += EHAR_LANE_COUNT) {
        const lanes knee = lanes_load(settings->knee + signal);
        const lanes scale = lanes_load(settings->scale + signal);
        for (size_t row = done; row < count; row++) {
            float *at = rows + row * SIGNALS + signal;
            const lanes value = lanes_load(at);
            const lanes root = lanes_sqrt(lanes_add(lanes_abs(value), knee));
            lanes_store(at, lanes_clamp(lanes_mul(lanes_div(value, root), scale), limit));
        }
    }
}

void ehar_causal_rows(ehar_causal *state, const ehar_tensor *tensor, const ehar_triple *acceleration, size_t count,
                      float *rows) {
    const ehar_settings *settings = &tensor->settings;
    while (count) {
        const size_t length = count < BLOCK ? count : BLOCK;
        ehar_triple gravity[BLOCK];
        ehar_butterworth_copy(&tensor->filter, &state->filter, acceleration, gravity, length);
        ehar_timer_lap(tensor->timer, EHAR_STAGE_FILTER);
        ehar_motion_rows(&state->motion, acceleration, gravity, length, (float)settings->rate, rows);
        compress(settings, rows, length);
        ehar_timer_lap(tensor->timer, EHAR_STAGE_ATTITUDE);
        acceleration += length;
        rows += length * SIGNALS;
        count -= length;
    }
}

void ehar_causal_row(ehar_causal *state, const ehar_tensor *tensor, const ehar_triple *acceleration,
                     float row[EHAR_MOTION_SIGNALS]) {
    ehar_causal_rows(state, tensor, acceleration, 1, row);
}

/* Puts a clip's samples from first to end through the front end. rows is NULL if they only warm it up. */
static void run_clip(ehar_causal *state, const ehar_tensor *tensor, const float *clip, size_t first, size_t end,
                     float *rows) {
    ehar_triple samples[BLOCK];
    float unused[BLOCK * SIGNALS];
    for (size_t at = first; at < end; at += BLOCK) {
        const size_t length = end - at < BLOCK ? end - at : BLOCK;
        for (size_t i = 0; i < length; i++) vec_store(samples[i].axis, vec_load3(clip + 3 * (at + i)));
        ehar_causal_rows(state, tensor, samples, length, rows ? rows + (at - first) * SIGNALS : unused);
    }
}

void ehar_causal_clips(const ehar_tensor *tensor, const float *clips, size_t count, size_t length,
                       const int32_t *firsts, float *output) {
    const size_t rows = tensor->settings.window + tensor->settings.history;
    const size_t unseen = length - rows;
    memset(output, 0, count * rows * SIGNALS * sizeof *output);
    for (size_t n = 0; n < count; n++) {
        const float *clip = clips + n * 3 * length;
        const size_t first = (size_t)firsts[n];
        const size_t first_seen = first > unseen ? first : unseen;
        ehar_causal state;
        ehar_causal_reset(&state);
        run_clip(&state, tensor, clip, first, first_seen, NULL);
        run_clip(&state, tensor, clip, first_seen, length, output + (n * rows + first_seen - unseen) * SIGNALS);
    }
}
