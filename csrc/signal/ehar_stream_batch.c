/* A stream's ordinary rows, many at a time. Without vectors it is left out, which saves the flash and the stack. */
#include "ehar_stream_parts.h"

#define BATCH_ROWS 64
#define BATCH_OUTPUTS 32
#define BATCH_SECONDS 1.0 /* at most, so that a batch closes no more than BATCH_EPOCHS */
#define BATCH_EPOCHS 2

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
        event = ehar_stream_take_output(stream, &sample);
    }
    return event;
}

/* What ehar_stream_read_row and ehar_stream_take_output do, for many ordinary rows at once. It takes at most room
 * outputs, and a listener's singly, so that only the last can bring an event. Returns 0 if the next row is not
 * ordinary. */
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

ehar_event ehar_stream_read_rows(ehar_stream *stream, ehar_block *block) {
    ehar_event event = EHAR_DRAINED;
    const int has_several = block->count - block->used > 1;
    if (EHAR_HAS_VECTORS && has_several && is_steady(stream) &&
        read_batch(stream, block, outputs_until_due(stream), &event))
        return event;
    return ehar_stream_read_row(stream, block);
}

/* Reads a row that brings the health check, if it is ordinary, and keeps any change for the next push. */
static int read_checked_row(ehar_stream *stream, ehar_block *block) {
    double time;
    ehar_triple sample;
    if (!gather(stream, block, 1, &time, &sample)) return 0;
    stream->health_changed = ehar_stream_read_row(stream, block) == EHAR_HEALTH_CHANGE;
    return 1;
}

int ehar_stream_read_ahead(ehar_stream *stream, ehar_block *block) {
    if (!EHAR_HAS_VECTORS || stream->resampler.ended) return 0;
    while (!stream->heard && !stream->health_changed && outputs_until_due(stream) > 1) {
        ehar_sample sample;
        ehar_event none;
        if (ehar_resampler_take(&stream->resampler, &sample)) {
            ehar_stream_take_output(stream, &sample);
            continue;
        }
        if (block->used == block->count) return 1;
        if (!is_steady(stream)) return 0;
        if (!read_batch(stream, block, outputs_until_due(stream) - 1, &none) && !read_checked_row(stream, block))
            return 0;
    }
    return 0;
}
