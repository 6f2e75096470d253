#include "ehar_chain.h"

ehar_event ehar_chain_push(ehar_chain *chain, ehar_block *block) {
    const ehar_event event = ehar_stream_push(chain->stream, block, chain->window);
    if (event != EHAR_WINDOW_READY && event != EHAR_STEP) return event;
    if (chain->port_count) ehar_port_write(chain->ports);
    ehar_states_write(chain->layers, chain->layer_count, chain->stream->steps > 1 ? chain->state : chain->blank);
    ehar_timer_lap(chain->stream->timer, EHAR_STAGE_WINDOW);
    return event;
}

void ehar_chain_step(ehar_chain *chain) { ehar_states_read(chain->layers, chain->layer_count, chain->state); }

int ehar_chain_decide(ehar_chain *chain) {
    const ehar_stream *stream = chain->stream;
    float posture[EHAR_POSTURE_FEATURES];
    ehar_chain_step(chain);
    if (chain->port_count) ehar_ports_read(chain->ports + 1, chain->port_count - 1);
    if (chain->settings->posture_head) ehar_posture(stream->ring.storage, stream->ring.length, stream->ring.next, posture);
    const int label =
        ehar_decide_with_posture(chain->decider, chain->settings, chain->scores, chain->embedding, posture, stream->tensor->motion);
    chain->verdict[0] = stream->window_end;
    chain->verdict[1] = chain->decider->confidence;
    return label;
}
