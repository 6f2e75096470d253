/* A stream's input, a row at a time: any row, whatever its stamp and its values. */
#include "ehar_stream_parts.h"

#define MOST_BRIDGE_ALLOWANCE 5.0 /* s */

void ehar_stream_tell_listener(ehar_stream *stream) {
    ehar_sample sample;
    while (ehar_resampler_take(stream->listener_resampler, &sample))
        stream->heard |= stream->listener(stream->context, &sample.acceleration, stream->listener_outputs++);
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
    ehar_stream_tell_listener(stream);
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
        ehar_stream_clear_signal(stream);
        return EHAR_GAP;
    }
    stream->bridge_allowance -= stream->gap;
    stream->hole_start = stream->last_time;
    stream->hole_end = time;
    stream->last = stream->resampler.points[3];
    stream->bridge_samples = (uint32_t)(step / stream->period + 0.5);
    stream->bridge_left = stream->bridge_samples;
    if (missing <= stream->longest_window_hole) return EHAR_HOLE;
    ehar_stream_restart_window(stream);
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

ehar_event ehar_stream_read_row(ehar_stream *stream, ehar_block *block) {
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
