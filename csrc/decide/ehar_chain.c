#include "ehar_chain.h"

ehar_event ehar_chain_push(ehar_chain *chain, ehar_block *block) {
    const ehar_event event = ehar_stream_push(chain->stream, block, chain->window);
    if (event == EHAR_WINDOW_READY && chain->port_count) {
        ehar_port_write(chain->ports);
        ehar_timer_lap(chain->stream->timer, EHAR_STAGE_WINDOW);
    }
    return event;
}

int ehar_chain_decide(ehar_chain *chain) {
    if (chain->port_count) ehar_ports_read(chain->ports + 1, chain->port_count - 1);
    const float motion = chain->stream->tensor->motion;
    const int label = ehar_decide(chain->decider, chain->settings, chain->scores, chain->embedding, motion);
    chain->verdict[0] = chain->stream->window_end;
    chain->verdict[1] = chain->decider->confidence;
    return label;
}
