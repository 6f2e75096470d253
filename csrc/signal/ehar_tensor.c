#include "ehar_tensor.h"

#include <float.h>
#include <string.h>

#include "ehar_vector.h"

const char *ehar_vector_path(void) { return ehar_has_avx2() ? "avx2" : EHAR_VECTOR_PATH; }

size_t ehar_tensor_scratch_floats(size_t window) { return EHAR_SCRATCH_FLOATS(window); }

void ehar_timer_lap(ehar_timer *timer, ehar_stage stage) {
    if (!timer) return;
    const uint64_t now = timer->clock();
    timer->ticks[stage] += now - timer->mark;
    timer->mark = now;
}

static ehar_status check(const ehar_settings *settings) {
    if (!(settings->rate > 0.0)) return EHAR_BAD_RATE;
    if (settings->window == 0 || settings->hop == 0) return EHAR_BAD_WINDOW;
    if (settings->channel_count == 0 || settings->channel_count > EHAR_MAX_CHANNELS) return EHAR_BAD_CHANNEL;
    if ((unsigned)settings->gravity > EHAR_GRAVITY_MAHONY) return EHAR_BAD_SETTING;
    if (settings->gravity == EHAR_GRAVITY_MAHONY && !settings->has_rotation) return EHAR_BAD_SETTING;
    if (!(settings->clip >= 0.0f && settings->limit >= 0.0f)) return EHAR_BAD_SETTING;
    if (EHAR_IS_CAUSAL(settings)) {
        if (!EHAR_MAY_BE_CAUSAL) return EHAR_BAD_SETTING;
        const int streams = settings->causal && settings->gravity == EHAR_GRAVITY_STREAMING && !settings->has_rotation;
        for (size_t c = 0; c < EHAR_MOTION_SIGNALS; c++)
            if (!(settings->knee[c] > 0.0f)) return EHAR_BAD_SETTING;
        if (settings->step_rows && settings->step_rows < settings->hop) return EHAR_BAD_WINDOW;
        return streams && settings->channel_count == EHAR_MOTION_SIGNALS ? EHAR_OK : EHAR_BAD_SETTING;
    }
    if (settings->history || settings->step_rows) return EHAR_BAD_SETTING;
    for (size_t c = 0; c < settings->channel_count; c++) {
        const ehar_signal signal = settings->channels[c];
        const int turns = (signal >= EHAR_GX && signal <= EHAR_GZ) || signal == EHAR_YAW_RATE;
        if ((unsigned)signal >= EHAR_SIGNAL_COUNT || (turns && !settings->has_rotation)) return EHAR_BAD_CHANNEL;
    }
    return EHAR_OK;
}

ehar_status ehar_tensor_init(ehar_tensor *tensor, const ehar_settings *settings, float *scratch, size_t floats) {
    ehar_status status = check(settings);
    if (status != EHAR_OK) return status;
    memset(tensor, 0, sizeof *tensor);
    status = ehar_butterworth_design(&tensor->filter, settings->filter_order, settings->filter_cutoff);
    if (status != EHAR_OK) return status;
    const int per_window = settings->gravity == EHAR_GRAVITY_ZERO_PHASE;
    if (per_window && settings->window <= ehar_butterworth_padding(&tensor->filter)) return EHAR_BAD_WINDOW;

    tensor->settings = *settings;
    if (settings->clip == 0.0f) tensor->settings.clip = FLT_MAX;
    if (settings->limit == 0.0f) tensor->settings.limit = FLT_MAX;
    tensor->tracks = 1;
    if (EHAR_IS_CAUSAL(settings)) return EHAR_OK;

    if (floats < EHAR_SCRATCH_FLOATS(settings->window)) return EHAR_SHORT_BUFFER;
    memset(scratch, 0, floats * sizeof *scratch);
    tensor->padded = (settings->window + 3) / 4 * 4;
    tensor->tracks = (size_t)(1 + (settings->has_rotation != 0) + !per_window);
    tensor->acceleration = (ehar_triple *)scratch;
    tensor->rotation = tensor->acceleration + tensor->padded;
    tensor->gravity = tensor->rotation + tensor->padded + EHAR_MAX_PADDING;
    tensor->planes = (float *)(tensor->gravity + tensor->padded + EHAR_MAX_PADDING);
    for (size_t c = 0; c < settings->channel_count; c++) tensor->wanted |= 1u << settings->channels[c];
    return EHAR_OK;
}

float ehar_movement(const ehar_triple *samples, size_t count) {
    const vec first = vec_load(samples->axis);
    vec sum = vec_all(0.0f);
    vec squares = vec_all(0.0f);
    for (size_t i = 0; i < count; i++) {
        const vec change = vec_sub(vec_load(samples[i].axis), first);
        sum = vec_add(sum, change);
        squares = vec_mul_add(change, change, squares);
    }
    const float variance = vec_sum(squares) - vec_sum(vec_mul(sum, sum)) / (float)count;
    return variance > 0.0f ? sqrtf(variance / (float)(3 * count)) : 0.0f;
}

typedef struct {
    const float *plane;
    vec offset, scale, limit;
    float knee;
} channel;

EHAR_INLINE channel channel_at(const ehar_tensor *tensor, size_t c) {
    const ehar_settings *settings = &tensor->settings;
    const channel found = {tensor->planes + settings->channels[c] * tensor->padded, vec_all(settings->offset[c]),
                           vec_all(settings->scale[c]), vec_all(settings->limit), settings->knee[c]};
    return found;
}

/* Samples i to i + 3. */
EHAR_INLINE vec scaled(const channel *from, size_t i) {
    vec value = vec_load(from->plane + i);
    if (from->knee > 0.0f) value = vec_div(value, vec_sqrt(vec_add(vec_abs(value), vec_all(from->knee))));
    return vec_clamp(vec_mul(vec_sub(value, from->offset), from->scale), from->limit);
}

/* Channels c to c + 3 of a (time, channel) output, a 4 x 4 block at a time. length is a multiple of 4. */
static void interleave_four(const ehar_tensor *tensor, size_t c, size_t length, float *output) {
    const channel from[4] = {channel_at(tensor, c), channel_at(tensor, c + 1), channel_at(tensor, c + 2),
                             channel_at(tensor, c + 3)};
    const size_t stride = tensor->settings.channel_count;
    for (size_t i = 0; i < length; i += 4) {
        vec block[4] = {scaled(from, i), scaled(from + 1, i), scaled(from + 2, i), scaled(from + 3, i)};
        float *at = output + i * stride + c;
        vec_transpose(block);
        vec_store(at, block[0]), vec_store(at + stride, block[1]);
        vec_store(at + 2 * stride, block[2]), vec_store(at + 3 * stride, block[3]);
    }
}

static void lay_out(const ehar_tensor *tensor, float *output) {
    const ehar_settings *settings = &tensor->settings;
    const size_t length = settings->window, channels = settings->channel_count;
    const size_t time_stride = settings->channels_first ? 1 : channels;
    const size_t channel_stride = settings->channels_first ? length : 1;
    const size_t in_blocks = settings->channels_first || channels < 4 ? 0 : length / 4 * 4;
    for (size_t c = 0; in_blocks && c < channels; c += 4) /* the last four may overlap the four before */
        interleave_four(tensor, c + 4 <= channels ? c : channels - 4, in_blocks, output);
    for (size_t c = 0; in_blocks < length && c < channels; c++) {
        const channel from = channel_at(tensor, c);
        float *out = output + c * channel_stride, lanes[4];
        for (size_t i = in_blocks; i < length; i += 4) {
            vec_store(lanes, scaled(&from, i));
            for (size_t k = 0; k < 4 && i + k < length; k++) out[(i + k) * time_stride] = lanes[k];
        }
    }
}

/* From the window in the scratch memory to the output. */
static void finish(ehar_tensor *tensor, float *output) {
    const ehar_settings *settings = &tensor->settings;
    const vec clip = vec_all(settings->clip);
    tensor->motion = ehar_movement(tensor->acceleration, settings->window);
    for (ehar_triple *at = tensor->acceleration, *end = at + settings->window; at < end; at++)
        vec_store(at->axis, vec_clamp(vec_load(at->axis), clip));
    ehar_timer_lap(tensor->timer, EHAR_STAGE_WINDOW);
    if (settings->gravity == EHAR_GRAVITY_ZERO_PHASE) {
        memcpy(tensor->gravity, tensor->acceleration, settings->window * sizeof(ehar_triple));
        ehar_butterworth_zero_phase(&tensor->filter, tensor->gravity, settings->window);
    }
    ehar_timer_lap(tensor->timer, EHAR_STAGE_FILTER);
    ehar_attitude_signals(tensor->acceleration, settings->has_rotation ? tensor->rotation : NULL, tensor->gravity,
                          settings->window, (float)settings->rate, tensor->wanted, tensor->planes);
    ehar_timer_lap(tensor->timer, EHAR_STAGE_ATTITUDE);
    lay_out(tensor, output);
    ehar_timer_lap(tensor->timer, EHAR_STAGE_WINDOW);
}

static ehar_triple *track_scratch(const ehar_tensor *tensor, size_t track) {
    if (track == 0) return tensor->acceleration;
    return track == 1 && tensor->settings.has_rotation ? tensor->rotation : tensor->gravity;
}

void ehar_tensor_write(ehar_tensor *tensor, const ehar_window *ring, float *output) {
    for (size_t track = 0; track < tensor->tracks; track++) ehar_window_read(ring, track, track_scratch(tensor, track));
    finish(tensor, output);
}

void ehar_tensor_write_batch(ehar_tensor *tensor, const float *windows, size_t count, float *output, float *motions) {
    const size_t length = tensor->settings.window, width = 3 * tensor->tracks;
    for (size_t w = 0; w < count; w++, windows += length * width) {
        for (size_t track = 0; track < tensor->tracks; track++) {
            ehar_triple *samples = track_scratch(tensor, track);
            const float *from = windows + 3 * track;
            for (size_t i = 0; i < length; i++, from += width) vec_store(samples[i].axis, vec_load3(from));
        }
        finish(tensor, output + w * length * tensor->settings.channel_count);
        motions[w] = tensor->motion;
    }
}
