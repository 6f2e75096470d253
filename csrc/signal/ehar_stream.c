#include "ehar_stream.h"

#include <string.h>

#include "ehar_stream_parts.h"

#define HEALTH_SECONDS 5.0
#define TRAINING_ROWS 20 /* whose signals are worked out at a time */
/* Seconds missing that are bridged. tools/studies/holes.py measures what longer and shorter ones cost. */
#define LONGEST_WINDOW_HOLE 1.0
#define LONGEST_LISTENER_HOLE 2.0

void ehar_stream_restart_window(ehar_stream *stream) {
    const ehar_settings *settings = &stream->tensor->settings;
    ehar_causal_reset(&stream->causal);
    ehar_mahony_reset(&stream->mahony);
    ehar_window_reset(&stream->ring);
    if (stream->inputs.length) memset(stream->inputs.storage, 0, stream->inputs.length * sizeof(ehar_triple));
    stream->until_step = (settings->window - 1) % settings->hop + 1; /* so that a step ends with the first window */
    stream->inputs.next = settings->step_rows ? EHAR_ROW_TRIPLES * (settings->step_rows - stream->until_step) : 0;
    stream->waiting = 0;
    stream->steps = 0;
    stream->windows = 0;
}

void ehar_stream_clear_signal(ehar_stream *stream) {
    if (stream->listener) stream->heard |= stream->listener(stream->context, NULL, stream->outputs);
    if (stream->listener_resampler) ehar_resampler_reset(stream->listener_resampler);
    if (EHAR_KEEPS_EPOCHS && stream->epochs)
        ehar_epochs_break(stream->epochs, stream->last_time - stream->first_time + stream->period);
    ehar_resampler_reset(&stream->resampler);
    ehar_stream_restart_window(stream);
    stream->outputs = 0;
    stream->listener_outputs = 0;
    stream->window_from = 0;
    stream->bridge_allowance = 0.0;
    stream->restarted = 1;
}

double ehar_longest_bridged(double input_rate) { return input_rate < 10.0 ? 2.5 / input_rate : 0.25; }

ehar_status ehar_stream_restart(ehar_stream *stream, double input_rate) {
    const ehar_settings *settings = &stream->tensor->settings;
    ehar_status status = ehar_resampler_init(&stream->resampler, input_rate, settings->rate, settings->has_rotation);
    if (status == EHAR_OK && stream->listener_resampler)
        status = ehar_resampler_init(stream->listener_resampler, input_rate, stream->listener_rate, 0);
    if (status != EHAR_OK) return status;
    stream->period = 1.0 / input_rate;
    stream->max_gap = ehar_longest_bridged(input_rate);
    stream->health_rows = (uint32_t)(HEALTH_SECONDS * input_rate) + 1;
    ehar_stream_clear_signal(stream);
    return EHAR_OK;
}

static size_t input_triples(const ehar_settings *settings) {
    const size_t rows = settings->step_rows ? settings->step_rows : settings->window + settings->history;
    return settings->causal ? EHAR_ROW_TRIPLES * rows : 0;
}

size_t ehar_stream_storage(const ehar_tensor *tensor) {
    return tensor->tracks * tensor->settings.window + input_triples(&tensor->settings);
}

ehar_status ehar_stream_init(ehar_stream *stream, ehar_tensor *tensor, ehar_triple *storage, double input_rate) {
    memset(stream, 0, sizeof *stream);
    stream->tensor = tensor;
    stream->longest_window_hole = LONGEST_WINDOW_HOLE;
    stream->longest_listener_hole = LONGEST_LISTENER_HOLE;
    ehar_health_reset(&stream->health);
    stream->inputs.storage = storage + tensor->tracks * tensor->settings.window;
    stream->inputs.length = input_triples(&tensor->settings);
    const ehar_status status =
        ehar_window_init(&stream->ring, storage, tensor->settings.window, tensor->settings.hop, tensor->tracks);
    return status == EHAR_OK ? ehar_stream_restart(stream, input_rate) : status;
}

double ehar_stream_time(const ehar_stream *stream, uint64_t number) {
    return stream->resampler.origin - stream->first_time + (double)number / stream->tensor->settings.rate;
}

void ehar_stream_end(ehar_stream *stream) {
    ehar_timeline_drop_held(&stream->timeline);
    ehar_resampler_end(&stream->resampler);
    if (!stream->listener_resampler) return;
    ehar_resampler_end(stream->listener_resampler);
    ehar_stream_tell_listener(stream);
}

/* Counts a resampled sample, and tells the listener. Returns 0 if it bridges a hole that is too long for a window. */
EHAR_INLINE int announce(ehar_stream *stream, const ehar_triple *acceleration) {
    if (stream->listener && !stream->listener_resampler)
        stream->heard |= stream->listener(stream->context, acceleration, stream->outputs);
    return stream->outputs++ >= stream->window_from;
}

/* A resampled sample as the ring's tracks, with an estimate of gravity if the model keeps one there. */
EHAR_INLINE void make_tracks(ehar_stream *stream, const ehar_sample *sample, ehar_triple tracks[3]) {
    const ehar_tensor *tensor = stream->tensor;
    const ehar_settings *settings = &tensor->settings;
    tracks[0] = sample->acceleration;
    tracks[1] = sample->rotation;
    if (EHAR_IS_CAUSAL(settings) || settings->gravity == EHAR_GRAVITY_ZERO_PHASE) return;

    ehar_triple *gravity = &tracks[tensor->tracks - 1];
    vec_store(gravity->axis, vec_clamp(vec_load(sample->acceleration.axis), vec_all(settings->clip)));
    ehar_timer_lap(tensor->timer, EHAR_STAGE_RESAMPLE);
    if (settings->gravity == EHAR_GRAVITY_STREAMING) {
        ehar_butterworth_stream(&tensor->filter, &stream->causal.filter, gravity, 1);
        ehar_timer_lap(tensor->timer, EHAR_STAGE_FILTER);
    } else {
        ehar_mahony_update(&stream->mahony, &settings->mahony, gravity, &sample->rotation,
                           (float)(1.0 / settings->rate));
        *gravity = stream->mahony.gravity;
        ehar_timer_lap(tensor->timer, EHAR_STAGE_ATTITUDE);
    }
}

/* A step keeps the rows that overlap the next. A window is a ring. */
static void make_room(ehar_window *inputs, const ehar_settings *settings) {
    inputs->next = settings->step_rows ? inputs->length - EHAR_ROW_TRIPLES * settings->hop : 0;
    memmove(inputs->storage, inputs->storage + inputs->length - inputs->next, inputs->next * sizeof(ehar_triple));
}

/* Turns the samples that wait in the ring into a causal model's rows. */
static void write_rows(ehar_stream *stream) {
    const ehar_window *ring = &stream->ring;
    ehar_window *inputs = &stream->inputs;
    ehar_timer_lap(stream->tensor->timer, EHAR_STAGE_RESAMPLE);
    while (stream->waiting) {
        if (inputs->next == inputs->length) make_room(inputs, &stream->tensor->settings);
        const size_t first = (ring->next < stream->waiting ? ring->next + ring->length : ring->next) - stream->waiting;
        const size_t room = (inputs->length - inputs->next) / EHAR_ROW_TRIPLES;
        const size_t count = smaller(smaller(stream->waiting, ring->length - first), room);
        ehar_causal_rows(&stream->causal, stream->tensor, ring->storage + first, count,
                         (float *)(inputs->storage + inputs->next));
        inputs->next += count * EHAR_ROW_TRIPLES;
        stream->waiting -= count;
        stream->row = (float *)(inputs->storage + inputs->next - EHAR_ROW_TRIPLES);
    }
}

ehar_event ehar_stream_take_output(ehar_stream *stream, const ehar_sample *sample) {
    const ehar_settings *settings = &stream->tensor->settings;
    ehar_event event = EHAR_DRAINED;
    ehar_triple tracks[3];
    if (!announce(stream, &sample->acceleration)) return event;
    make_tracks(stream, sample, tracks);
    if (settings->step_rows && --stream->until_step == 0) {
        stream->until_step = settings->hop;
        stream->steps++;
        event = EHAR_STEP;
    }
    if (ehar_window_add(&stream->ring, tracks)) event = EHAR_WINDOW_READY;
    if (!EHAR_MAY_BE_CAUSAL || !EHAR_IS_CAUSAL(settings)) return event;
    stream->waiting++;
    if (event != EHAR_DRAINED || stream->waiting == stream->ring.length) write_rows(stream);
    return event;
}

static void write_input(ehar_stream *stream, float *output) {
    ehar_tensor *tensor = stream->tensor;
    if (!EHAR_IS_CAUSAL(&tensor->settings)) {
        ehar_tensor_write(tensor, &stream->ring, output);
        return;
    }
    tensor->motion = ehar_movement(stream->ring.storage, stream->ring.length);
    if (output) ehar_window_read(&stream->inputs, 0, (ehar_triple *)output);
    ehar_timer_lap(tensor->timer, EHAR_STAGE_WINDOW);
}

ehar_event ehar_stream_push(ehar_stream *stream, ehar_block *block, float *output) {
    ehar_tensor *tensor = stream->tensor;
    ehar_event event = EHAR_DRAINED;
    ehar_sample sample;
    if (stream->health_changed) {
        stream->health_changed = 0;
        return EHAR_HEALTH_CHANGE;
    }
    tensor->timer = stream->timer;
    if (tensor->timer) tensor->timer->mark = tensor->timer->clock();
    while (event == EHAR_DRAINED) {
        if (stream->heard) {
            stream->heard = 0;
            event = EHAR_HEARD;
        } else if (ehar_resampler_take(&stream->resampler, &sample)) {
            event = ehar_stream_take_output(stream, &sample);
        } else if (stream->resampler.ended) {
            ehar_stream_clear_signal(stream);
        } else if (block->used < block->count) {
            event = ehar_stream_read_rows(stream, block);
        } else {
            break;
        }
    }
    ehar_timer_lap(tensor->timer, EHAR_STAGE_RESAMPLE);
    if (event == EHAR_WINDOW_READY) {
        stream->window_end = ehar_stream_time(stream, stream->outputs);
        stream->windows++;
    }
    if (event == EHAR_WINDOW_READY || event == EHAR_STEP) write_input(stream, output);
    tensor->timer = NULL;
    return event;
}

/* Adds a causal model's signals to count rows for training, each of which begins with its acceleration. */
static void add_signals(ehar_stream *stream, float *rows, size_t count) {
    ehar_triple samples[TRAINING_ROWS];
    float signals[TRAINING_ROWS][EHAR_MOTION_SIGNALS];
    for (size_t first = 0; first < count; first += TRAINING_ROWS) {
        const size_t length = smaller(count - first, TRAINING_ROWS);
        float *batch = rows + first * EHAR_CAUSAL_FLOATS;
        for (size_t i = 0; i < length; i++) read_triple(batch + i * EHAR_CAUSAL_FLOATS, samples + i);
        ehar_causal_rows(&stream->causal, stream->tensor, samples, length, (float *)signals);
        for (size_t i = 0; i < length; i++) memcpy(batch + i * EHAR_CAUSAL_FLOATS + 3, signals[i], sizeof *signals);
    }
}

size_t ehar_stream_tracks(ehar_stream *stream, ehar_block *block, float *tracks, size_t capacity) {
    const int causal = stream->tensor->settings.causal;
    const size_t width = causal ? EHAR_CAUSAL_FLOATS : 3 * stream->tensor->tracks;
    ehar_sample sample;
    ehar_triple taken[3];
    size_t written = 0;
    while (written < capacity) {
        if (ehar_resampler_take(&stream->resampler, &sample)) {
            if (!announce(stream, &sample.acceleration)) continue;
            make_tracks(stream, &sample, taken);
            for (size_t track = 0; track < stream->tensor->tracks; track++)
                memcpy(tracks + written * width + 3 * track, taken[track].axis, 3 * sizeof *tracks);
            written++;
        } else if (block->used < block->count) {
            ehar_stream_read_row(stream, block);
        } else if (stream->resampler.started && !stream->resampler.ended) {
            ehar_stream_end(stream);
        } else {
            break;
        }
    }
    if (causal) add_signals(stream, tracks, written);
    return written;
}
