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
/* Ordinary rows are read many at a time where there are vectors. A microcontroller saves the flash and the stack. */
#define BATCH_ROWS 64
#define BATCH_OUTPUTS 32
#define BATCH_SECONDS 1.0 /* at most, so that a batch closes no more than BATCH_EPOCHS */
#define BATCH_EPOCHS 2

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
    stream->waiting = 0;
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

static size_t smaller(size_t a, size_t b) { return a < b ? a : b; }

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

/* Takes a resampled sample. Returns EHAR_DRAINED unless it completes a step or a window. */
EHAR_INLINE ehar_event take_output(ehar_stream *stream, const ehar_sample *sample) {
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
    if (!EHAR_IS_CAUSAL(settings)) return event;
    stream->waiting++;
    if (event != EHAR_DRAINED || stream->waiting == stream->ring.length) write_rows(stream);
    return event;
}

/* Returns 0 if a value is NaN, infinite or absurd. */
EHAR_INLINE int read_triple(const float *from, ehar_triple *to) {
    vec_store(to->axis, vec_load3(from));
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

/* Whether rows that simply follow on can bring nothing but resampled samples, and the health check. */
static int is_steady(const ehar_stream *stream) {
    const ehar_epochs *epochs = stream->epochs;
    if (stream->restarted || stream->timeline.holding || stream->bridge_left) return 0;
    if (stream->resampler.has_rotation || stream->listener_resampler) return 0;
    return !EHAR_KEEPS_EPOCHS || !epochs || epochs->count + BATCH_EPOCHS + EHAR_EPOCH_SLACK < epochs->capacity;
}

/* Resampled samples up to the one that completes a step or a window. */
static size_t outputs_until_due(const ehar_stream *stream) {
    const size_t until_window = stream->ring.until_due;
    return stream->tensor->settings.step_rows ? smaller(stream->until_step, until_window) : until_window;
}

static size_t rows_before_health_check(const ehar_stream *stream) {
    return stream->health.count < stream->health_rows ? stream->health_rows - stream->health.count - 1 : 0;
}

/* Copies the block's next rows, for as long as they are usable and follow on. Returns how many. */
static size_t gather(const ehar_stream *stream, const ehar_block *block, size_t most, double *restrict times,
                     ehar_triple *restrict samples) {
    const double shortest = SHORTEST_STEP * stream->period;
    const double latest = EHAR_KEEPS_EPOCHS && stream->epochs ? stream->last_time + BATCH_SECONDS : (double)INFINITY;
    double last_time = stream->last_time;
    double number = (double)stream->rows;
    for (size_t i = 0; i < most; i++) {
        const size_t row = block->used + i;
        const double stamp = block->times ? block->times[row] : number * stream->period;
        const double time = stamp + stream->timeline.shift;
        const double step = time - last_time;
        if (!(step > shortest && step <= stream->max_gap && time < latest && fabs(stamp) < LARGEST_TIME)) return i;
        if (!read_triple(block->samples + row * block->width, samples + i)) return i;
        times[i] = time;
        last_time = time;
        number += 1.0;
    }
    return most;
}

/* With the call inlined, its sums stay in registers from one sample to the next. */
EHAR_FLATTEN static void add_health(ehar_health *restrict health, const ehar_triple *restrict samples, size_t count) {
    for (size_t i = 0; i < count; i++) ehar_health_add(health, samples + i);
}

EHAR_FOR_AVX2 EHAR_FLATTEN static void add_health_with_avx2(ehar_health *restrict health,
                                                            const ehar_triple *restrict samples, size_t count) {
    add_health(health, samples, count);
}

/* What accept does beside resampling, for rows that are known to fill neither the health check nor the epochs. */
static void watch_rows(ehar_stream *restrict stream, const double *times, const ehar_triple *restrict samples,
                       size_t count) {
    if (EHAR_WATCHES_HEALTH && ehar_has_avx2())
        add_health_with_avx2(&stream->health, samples, count);
    else if (EHAR_WATCHES_HEALTH)
        add_health(&stream->health, samples, count);
    if (EHAR_KEEPS_EPOCHS && stream->epochs)
        for (size_t i = 0; i < count; i++)
            ehar_epochs_add(stream->epochs, times[i] - stream->first_time, samples + i, stream->faults);
}

/* Only the last of them may bring an event. Most models need nothing done to the others but to keep them. */
static ehar_event take_outputs(ehar_stream *stream, const ehar_triple *outputs, size_t count) {
    const ehar_settings *settings = &stream->tensor->settings;
    size_t kept = 0;
    if (count > 1 && stream->ring.tracks == 1 && stream->outputs >= stream->window_from) {
        kept = smaller(count - 1, stream->ring.length - stream->waiting - 1);
        ehar_window_extend(&stream->ring, outputs, kept);
        stream->outputs += kept;
        if (settings->step_rows) stream->until_step -= kept;
        if (EHAR_IS_CAUSAL(settings)) stream->waiting += kept;
    }
    ehar_event event = EHAR_DRAINED;
    for (size_t i = kept; i < count; i++) {
        const ehar_sample sample = {.acceleration = outputs[i]};
        event = take_output(stream, &sample);
    }
    return event;
}

/* What read_row and take_output do, for many ordinary rows at once. It takes at most room outputs, and a
 * listener's singly, so that only the last can bring an event. Returns 0 if the next row is not ordinary. */
static int read_batch(ehar_stream *stream, ehar_block *block, size_t room, ehar_event *event) {
    double time_buffer[EHAR_RESAMPLER_HISTORY + BATCH_ROWS];
    ehar_triple sample_buffer[EHAR_RESAMPLER_HISTORY + BATCH_ROWS];
    double *times = time_buffer + EHAR_RESAMPLER_HISTORY;
    ehar_triple *samples = sample_buffer + EHAR_RESAMPLER_HISTORY;
    ehar_triple outputs[BATCH_OUTPUTS];
    ehar_resampler_batch batch = {.times = times,
                                  .samples = samples,
                                  .outputs = outputs,
                                  .room = stream->listener ? 1 : smaller(room, BATCH_OUTPUTS)};
    size_t most = smaller(block->count - block->used, BATCH_ROWS);
    most = smaller(most, batch.room * (size_t)stream->resampler.factor);
    if (EHAR_WATCHES_HEALTH) most = smaller(most, rows_before_health_check(stream));
    batch.count = gather(stream, block, most, times, samples);
    if (!batch.count) return 0;

    ehar_resampler_run(&stream->resampler, &batch);
    block->used += batch.added;
    stream->rows += batch.added;
    stream->last_time = times[batch.added - 1];
    watch_rows(stream, times, samples, batch.added);
    if (batch.taken) *event = take_outputs(stream, outputs, batch.taken);
    return 1;
}

static ehar_event read_rows(ehar_stream *stream, ehar_block *block) {
    ehar_event event = EHAR_DRAINED;
    const int has_several = block->count - block->used > 1;
    if (EHAR_HAS_VECTORS && has_several && is_steady(stream) &&
        read_batch(stream, block, outputs_until_due(stream), &event))
        return event;
    return read_row(stream, block);
}

/* Reads a row that brings the health check, if it is ordinary, and keeps any change for the next push. */
static int read_checked_row(ehar_stream *stream, ehar_block *block) {
    double time;
    ehar_triple sample;
    if (!gather(stream, block, 1, &time, &sample)) return 0;
    stream->health_changed = read_row(stream, block) == EHAR_HEALTH_CHANGE;
    return 1;
}

int ehar_stream_read_ahead(ehar_stream *stream, ehar_block *block) {
    if (!EHAR_HAS_VECTORS || stream->resampler.ended) return 0;
    while (!stream->heard && !stream->health_changed && outputs_until_due(stream) > 1) {
        ehar_sample sample;
        ehar_event none;
        if (ehar_resampler_take(&stream->resampler, &sample)) {
            take_output(stream, &sample);
            continue;
        }
        if (block->used == block->count) return 1;
        if (!is_steady(stream)) return 0;
        if (!read_batch(stream, block, outputs_until_due(stream) - 1, &none) && !read_checked_row(stream, block))
            return 0;
    }
    return 0;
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
            event = take_output(stream, &sample);
        } else if (stream->resampler.ended) {
            clear_signal(stream);
        } else if (block->used < block->count) {
            event = read_rows(stream, block);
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
    ehar_triple samples[BATCH_OUTPUTS];
    float signals[BATCH_OUTPUTS][EHAR_MOTION_SIGNALS];
    for (size_t first = 0; first < count; first += BATCH_OUTPUTS) {
        const size_t length = smaller(count - first, BATCH_OUTPUTS);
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
            read_row(stream, block);
        } else if (stream->resampler.started && !stream->resampler.ended) {
            ehar_stream_end(stream);
        } else {
            break;
        }
    }
    if (causal) add_signals(stream, tracks, written);
    return written;
}
