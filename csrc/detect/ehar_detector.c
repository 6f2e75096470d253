#include "ehar_detector.h"

#include <math.h>
#include <string.h>

static void keep(ehar_detectors *bank, const ehar_detection *found) {
    if (bank->held == EHAR_MOST_DETECTIONS) return;
    bank->waiting[(bank->first + bank->held) % EHAR_MOST_DETECTIONS] = *found;
    bank->held++;
}

static void offer(ehar_detectors *bank, const ehar_input *input) {
    bank->context.followed = 0;
    for (unsigned n = 0; n < bank->count; n++) {
        const ehar_detector *detector = bank->detectors + n;
        ehar_detection found;
        while (detector->detect(detector->state, input, &found)) {
            found.detector = (int)n;
            keep(bank, &found);
            if (input->kind != EHAR_INPUT_END) break;
        }
    }
    if (input->kind != EHAR_INPUT_SAMPLE) bank->context.window.filled = 0;
}

static int feed(void *context, const ehar_triple *acceleration, uint64_t number) {
    ehar_detectors *bank = context;
    const ehar_stream *stream = bank->stream;
    ehar_input input = {.kind = EHAR_INPUT_GAP, .context = &bank->context};
    if (acceleration) {
        const float *axes = acceleration->axis;
        if (number == 0) bank->origin = stream->resampler.origin - stream->first_time;
        bank->last = bank->origin + (double)number * (1.0 / EHAR_DETECTOR_RATE);
        const double time = bank->last + stream->first_time;
        input.kind = EHAR_INPUT_SAMPLE;
        input.acceleration = *acceleration;
        input.size = sqrtf(axes[0] * axes[0] + axes[1] * axes[1] + axes[2] * axes[2]);
        input.bridged = time < stream->hole_end && time > stream->hole_start;
    }
    input.t = bank->last;
    offer(bank, &input);
    return bank->held > 0;
}

ehar_status ehar_detectors_attach(ehar_detectors *bank, ehar_stream *stream, ehar_resampler *resampler) {
    const int shared = stream->tensor->settings.rate == EHAR_DETECTOR_RATE;
    if (!shared && !resampler) return EHAR_BAD_RATE;
    memset(bank, 0, sizeof *bank);
    bank->stream = stream;
    stream->listener = feed;
    stream->context = bank;
    stream->listener_resampler = shared ? NULL : resampler;
    stream->listener_rate = EHAR_DETECTOR_RATE;
    return ehar_stream_restart(stream, 1.0 / stream->period);
}

ehar_status ehar_detectors_add(ehar_detectors *bank, ehar_detect detect, void *state) {
    const ehar_detector detector = {detect, state};
    if (bank->count == EHAR_MOST_DETECTORS) return EHAR_SHORT_BUFFER;
    bank->detectors[bank->count++] = detector;
    return EHAR_OK;
}

void ehar_detectors_end(ehar_detectors *bank) {
    const ehar_input input = {.kind = EHAR_INPUT_END, .t = bank->last, .context = &bank->context};
    offer(bank, &input);
}

int ehar_detectors_take(ehar_detectors *bank, ehar_detection *detection) {
    if (!bank->held) return 0;
    *detection = bank->waiting[bank->first];
    bank->first = (bank->first + 1) % EHAR_MOST_DETECTIONS;
    bank->held--;
    return 1;
}
