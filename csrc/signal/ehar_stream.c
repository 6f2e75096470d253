#include "ehar_stream.h"

#include <string.h>

#include "ehar_vector.h"

#define HEALTH_SECONDS 5.0
#define LARGEST_READING 1e6f /* beyond any sensor, and small enough that no sum overflows */
#define LARGEST_TIME 1e12
#define SHORTEST_STEP 1e-3 /* of a period: a sample that follows sooner is a repeat */
/* Seconds missing that are bridged. tools/studies/holes.py measures what longer and shorter ones cost. */
#define LONGEST_WINDOW_HOLE 1.0
#define LONGEST_LISTENER_HOLE 2.0
#define MOST_BRIDGE_ALLOWANCE 5.0 /* s */

static void tell_listener(ehar_stream *stream) {
    ehar_sample sample;
    while (ehar_resampler_take(stream->listener_resampler, &sample))
        stream->heard |= stream->listener(stream->context, &sample.acceleration, stream->listener_outputs++);
}

static void restart_window(ehar_stream *stream) {
    const ehar_settings *settings = &stream->tensor->settings;
    ehar_causal_reset(&stream->causal);
    ehar_mahony_reset(&stream->mahony);
    ehar_window_reset(&stream->ring);
    if (stream->inputs.length) memset(stream->inputs.storage, 0, stream->inputs.length * sizeof(ehar_triple));
    stream->until_step = (settings->window - 1) % settings->hop + 1; /* so that a step ends with the first window */
    stream->inputs.next = settings->step_rows ? EHAR_ROW_TRIPLES * (settings->step_rows - stream->until_step) : 0;
    stream->steps = 0;
    stream->windows = 0;
}

static void clear_signal(ehar_stream *stream) {
    if (stream->listener) stream->heard |= stream->listener(stream->context, NULL, stream->outputs);
    if (stream->listener_resampler) ehar_resampler_reset(stream->listener_resampler);
    if (EHAR_KEEPS_EPOCHS && stream->epochs)
        ehar_epochs_break(stream->epochs, stream->last_time - stream->first_time + stream->period);
    ehar_resampler_reset(&stream->resampler);
    restart_window(stream);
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
    clear_signal(stream);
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
    tell_listener(stream);
}

/* The next resampled sample as the ring's tracks, with the causal gravity estimate if there is one. */
static int take_tracks(ehar_stream *stream, ehar_triple tracks[3]) {
    const ehar_tensor *tensor = stream->tensor;
    const ehar_settings *settings = &tensor->settings;
    ehar_sample sample;
    do { /* what bridges a hole that is too long for a window goes to the listener alone */
        if (!ehar_resampler_take(&stream->resampler, &sample)) return 0;
        if (stream->listener && !stream->listener_resampler)
            stream->heard |= stream->listener(stream->context, &sample.acceleration, stream->outputs);
    } while (stream->outputs++ < stream->window_from);
    tracks[0] = sample.acceleration;
    tracks[1] = sample.rotation;
    if (EHAR_IS_CAUSAL(settings)) {
        ehar_window *inputs = &stream->inputs;
        if (tensor->timer) ehar_timer_lap(tensor->timer, EHAR_STAGE_RESAMPLE);
        if (inputs->next == inputs->length) { /* a step keeps the rows that overlap the next; a window is a ring */
            inputs->next = settings->step_rows ? inputs->length - EHAR_ROW_TRIPLES * settings->hop : 0;
            memmove(inputs->storage, inputs->storage + inputs->length - inputs->next,
                    inputs->next * sizeof(ehar_triple));
        }
        stream->row = (float *)(inputs->storage + inputs->next);
        ehar_causal_row(&stream->causal, tensor, tracks, stream->row);
        inputs->next += EHAR_ROW_TRIPLES;
        return 1;
    }
    if (settings->gravity == EHAR_GRAVITY_ZERO_PHASE) return 1;

    ehar_triple *gravity = &tracks[tensor->tracks - 1];
    vec_store(gravity->axis, vec_clamp(vec_load(sample.acceleration.axis), vec_all(settings->clip)));
    ehar_timer_lap(tensor->timer, EHAR_STAGE_RESAMPLE);
    if (settings->gravity == EHAR_GRAVITY_STREAMING) {
        ehar_butterworth_stream(&tensor->filter, &stream->causal.filter, gravity, 1);
        ehar_timer_lap(tensor->timer, EHAR_STAGE_FILTER);
    } else {
        ehar_mahony_update(&stream->mahony, &settings->mahony, gravity, &sample.rotation,
                           (float)(1.0 / settings->rate));
        *gravity = stream->mahony.gravity;
        ehar_timer_lap(tensor->timer, EHAR_STAGE_ATTITUDE);
    }
    return 1;
}

/* Returns 0 if a value is NaN, infinite or absurd. */
EHAR_INLINE int read_triple(const float *from, ehar_triple *to) {
    vec_store(to->axis, vec_make(from[0], from[1], from[2], 0.0f));
    return fabsf(from[0]) + fabsf(from[1]) + fabsf(from[2]) < LARGEST_READING;
}

static ehar_event check_health(ehar_stream *stream, const ehar_triple *acceleration) {
    ehar_health_add(&stream->health, acceleration);
    if (stream->health.count < stream->health_rows) return EHAR_DRAINED;
    const uint32_t before = stream->faults;
    stream->faults =
        (before & EHAR_CLIPPED_AT_2_G) | ehar_health_faults(&stream->health, stream->tensor->settings.clip);
    ehar_health_reset(&stream->health);
    return stream->faults == before ? EHAR_DRAINED : EHAR_HEALTH_CHANGE;
}

EHAR_INLINE void resample(ehar_stream *stream, double time, const ehar_sample *sample) {
    ehar_resampler_add(&stream->resampler, time, sample);
    if (!stream->listener_resampler) return;
    ehar_resampler_add(stream->listener_resampler, time, sample);
    tell_listener(stream);
}

/* Takes a sample that arrived. Returns EHAR_DRAINED if there is nothing to report. */
EHAR_INLINE ehar_event accept(ehar_stream *stream, double time, const ehar_sample *sample) {
    stream->last_time = time;
    resample(stream, time, sample);
    const ehar_event event = EHAR_WATCHES_HEALTH ? check_health(stream, &sample->acceleration) : EHAR_DRAINED;
    if (!EHAR_KEEPS_EPOCHS || !stream->epochs) return event;
    if (!ehar_epochs_add(stream->epochs, time - stream->first_time, &sample->acceleration, stream->faults))
        return event;
    stream->health_changed = event == EHAR_HEALTH_CHANGE;
    return EHAR_EPOCHS_FULL;
}

static void begin_signal(ehar_stream *stream, double time) {
    if (!stream->started) {
        stream->first_time = time;
        stream->timeline.clock_from = time;
    }
    stream->started = 1;
    stream->restarted = 0;
    stream->hole_start = time;
    stream->hole_end = time;
}

/* The timeline's held sample has been confirmed: decides what becomes of the time before it. */
static ehar_event meet_jump(ehar_stream *stream) {
    const double time = stream->timeline.held_time;
    const double step = time - stream->last_time;
    stream->bridge_samples = 1;
    stream->bridge_left = 1;
    if (stream->restarted || step <= stream->max_gap) return EHAR_DRAINED;

    const double arrived = stream->last_time - stream->hole_end + stream->period;
    const double allowance = stream->bridge_allowance + arrived;
    stream->bridge_allowance = allowance < MOST_BRIDGE_ALLOWANCE ? allowance : MOST_BRIDGE_ALLOWANCE;
    stream->gap = step - stream->period;
    const double missing = stream->gap - stream->period / 2; /* so that rounding cannot decide a hole at a limit */
    if (missing > stream->longest_listener_hole || missing > stream->bridge_allowance) {
        clear_signal(stream);
        return EHAR_GAP;
    }
    stream->bridge_allowance -= stream->gap;
    stream->hole_start = stream->last_time;
    stream->hole_end = time;
    stream->last = stream->resampler.points[3];
    stream->bridge_samples = (uint32_t)(step / stream->period + 0.5);
    stream->bridge_left = stream->bridge_samples;
    if (missing <= stream->longest_window_hole) return EHAR_HOLE;
    restart_window(stream);
    stream->window_from = (uint64_t)((time - stream->resampler.origin) * stream->tensor->settings.rate + 0.5);
    return EHAR_GAP;
}

static void draw_between(const ehar_triple *from, const ehar_triple *to, float share, ehar_triple *drawn) {
    for (int axis = 0; axis < 4; axis++)
        drawn->axis[axis] = from->axis[axis] + share * (to->axis[axis] - from->axis[axis]);
}

/* Gives the next sample on the line across a hole, and at last the held sample itself. */
static ehar_event bridge(ehar_stream *stream) {
    const ehar_sample *held = &stream->timeline.held;
    if (--stream->bridge_left == 0) {
        if (stream->restarted) begin_signal(stream, stream->timeline.held_time);
        return accept(stream, stream->timeline.held_time, held);
    }
    const double share = 1.0 - (double)stream->bridge_left / stream->bridge_samples;
    ehar_sample drawn;
    draw_between(&stream->last.acceleration, &held->acceleration, (float)share, &drawn.acceleration);
    draw_between(&stream->last.rotation, &held->rotation, (float)share, &drawn.rotation);
    resample(stream, stream->hole_start + share * (stream->hole_end - stream->hole_start), &drawn);
    return EHAR_DRAINED;
}

static ehar_stamp_verdict judge_stamp(ehar_stream *stream, double time, const ehar_sample *sample) {
    if (!stream->started) return EHAR_STAMP_FOLLOWS;
    const ehar_spacing spacing = {
        .last_time = stream->last_time,
        .shortest = SHORTEST_STEP * stream->period,
        .longest = stream->max_gap,
        .period = stream->period,
    };
    return ehar_timeline_judge(&stream->timeline, &spacing, time, sample);
}

/* Returns EHAR_DRAINED if there is nothing to report. A row that confirms a jump is left for the next call. */
static ehar_event read_row(ehar_stream *stream, ehar_block *block) {
    if (stream->bridge_left) return bridge(stream);
    const float *row = block->samples + block->used * block->width;
    const double stamp = block->times ? block->times[block->used] : (double)stream->rows * stream->period;
    const double time = stamp + stream->timeline.shift;
    const double step = time - stream->last_time;
    ehar_sample sample = {{{0.0f}}, {{0.0f}}};
    int usable = read_triple(row, &sample.acceleration) && fabs(stamp) < LARGEST_TIME;
    if (stream->resampler.has_rotation) usable &= read_triple(row + 3, &sample.rotation);

    const int steady = !(stream->restarted | stream->timeline.holding);
    ehar_stamp_verdict verdict = usable ? EHAR_STAMP_FOLLOWS : EHAR_STAMP_REPEATS;
    if (usable && !(steady && step > SHORTEST_STEP * stream->period && step <= stream->max_gap)) {
        verdict = judge_stamp(stream, time, &sample);
        if (verdict == EHAR_STAMP_CONFIRMS) return meet_jump(stream);
        if (verdict == EHAR_STAMP_FOLLOWS && stream->restarted) begin_signal(stream, time);
    }
    block->used++;
    stream->rows++;
    if (verdict == EHAR_STAMP_FOLLOWS) return accept(stream, time, &sample);
    stream->dropped += verdict == EHAR_STAMP_REPEATS;
    return EHAR_DRAINED;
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
    ehar_triple tracks[3];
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
        } else if (take_tracks(stream, tracks)) {
            if (tensor->settings.step_rows && --stream->until_step == 0) {
                stream->until_step = tensor->settings.hop;
                stream->steps++;
                event = EHAR_STEP;
            }
            if (ehar_window_add(&stream->ring, tracks)) event = EHAR_WINDOW_READY;
        } else if (stream->resampler.ended) {
            clear_signal(stream);
        } else if (block->used < block->count) {
            event = read_row(stream, block);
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

size_t ehar_stream_tracks(ehar_stream *stream, ehar_block *block, float *tracks, size_t capacity) {
    ehar_triple taken[3];
    size_t written = 0;
    while (written < capacity) {
        if (take_tracks(stream, taken)) {
            for (size_t track = 0; track < stream->tensor->tracks; track++, tracks += 3)
                memcpy(tracks, taken[track].axis, 3 * sizeof *tracks);
            if (stream->tensor->settings.causal) {
                memcpy(tracks, stream->row, EHAR_MOTION_SIGNALS * sizeof *tracks);
                tracks += EHAR_MOTION_SIGNALS;
            }
            written++;
        } else if (block->used < block->count) {
            read_row(stream, block);
        } else if (stream->resampler.started && !stream->resampler.ended) {
            ehar_stream_end(stream);
        } else {
            break;
        }
    }
    return written;
}
