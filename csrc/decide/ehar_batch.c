#include "ehar_batch.h"

ehar_event ehar_batch_collect(ehar_batch *batch, ehar_stream *stream, ehar_block *block) {
    while (batch->count < batch->capacity) {
        const ehar_event event = ehar_stream_push(stream, block, NULL);
        if (event != EHAR_WINDOW_READY && event != EHAR_STEP) return event;
        const int16_t decides = event == EHAR_STEP ? 0 : stream->outputs == stream->ring.length ? 2 : 1;
        const ehar_hop hop = {stream->window_end, batch->steps ? *batch->steps : 0.0, stream->tensor->motion, stream->steps == 1, decides};
        ehar_port port = batch->port;
        port.tensor = batch->inputs + batch->count * port.count, port.values = (float *)stream->inputs.storage;
        ehar_port_write(&port);
        if (batch->postures && decides)
            ehar_posture(stream->ring.storage, stream->ring.length, stream->ring.next, batch->postures + batch->count * EHAR_POSTURE_FEATURES);
        batch->hops[batch->count++] = hop;
    }
    return EHAR_DRAINED;
}

void ehar_batch_decide(const ehar_hop *hops, size_t count, const ehar_port outputs[2], const float *postures,
                       ehar_decider *decider, const ehar_decider_settings *settings, int32_t *labels, float *confidence) {
    for (size_t n = 0; n < count; n++) {
        if (!hops[n].decides) continue;
        if (hops[n].decides == 2) decider->label = -1;
        ehar_port ports[2] = {outputs[0], outputs[1]};
        for (int i = 0; i < 2; i++) ports[i].tensor = (int8_t *)ports[i].tensor + n * ports[i].count;
        ehar_ports_read(ports, 2);
        const float *posture = postures ? postures + n * EHAR_POSTURE_FEATURES : NULL;
        labels[n] = ehar_decide_with_posture(decider, settings, ports[0].values, ports[1].values, posture, hops[n].motion);
        confidence[n] = decider->confidence;
    }
}
