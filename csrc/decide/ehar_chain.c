#include "ehar_chain.h"

static int uses_posture(const ehar_chain *chain) { return EHAR_MAY_USE_POSTURE && chain->settings->posture_head; }

static void describe_hop(ehar_chain *chain, ehar_event event) {
    const ehar_stream *stream = chain->stream;
    ehar_hop *hop = &chain->hop;
    hop->t = stream->window_end;
    hop->steps = chain->steps ? *chain->steps : 0.0;
    hop->motion = stream->tensor->motion;
    hop->first = stream->steps == 1;
    hop->window = EHAR_NO_WINDOW;
    if (event != EHAR_WINDOW_READY) return;
    hop->window = stream->windows == 1 ? EHAR_FIRST_WINDOW : EHAR_LATER_WINDOW;
    if (uses_posture(chain)) ehar_posture(stream->ring.storage, stream->ring.length, stream->ring.next, chain->posture);
}

void ehar_chain_write(const ehar_chain *chain) {
    if (chain->port_count) ehar_port_write(chain->ports);
    ehar_states_write(chain->layers, chain->layer_count, chain->hop.first ? chain->blank : chain->state);
}

ehar_event ehar_chain_push(ehar_chain *chain, ehar_block *block) {
    const ehar_event event = ehar_stream_push(chain->stream, block, chain->window);
    if (event != EHAR_WINDOW_READY && event != EHAR_STEP) return event;
    chain->block = block;
    describe_hop(chain, event);
    ehar_chain_write(chain);
    ehar_timer_lap(chain->stream->timer, EHAR_STAGE_WINDOW);
    return event;
}

void ehar_chain_step(ehar_chain *chain) { ehar_states_read(chain->layers, chain->layer_count, chain->state); }

static void follow_occurrences(ehar_chain *chain) {
    const float *probabilities = chain->decider->probabilities;
    chain->found_count = 0;
    for (size_t n = 0; n < chain->occurrence_count; n++) {
        ehar_detection *found = chain->found + chain->found_count;
        if (ehar_occurrence_push(chain->occurrences + n, chain->hop.t, probabilities, chain->hop.motion, found))
            chain->found_count++;
    }
}

void ehar_chain_break(ehar_chain *chain) {
    chain->found_count = 0;
    for (size_t n = 0; EHAR_MAY_DETECT && n < chain->occurrence_count; n++)
        if (ehar_occurrence_close(chain->occurrences + n, chain->found + chain->found_count)) chain->found_count++;
}

int ehar_chain_decide(ehar_chain *chain) {
    const ehar_hop *hop = &chain->hop;
    const float *posture = uses_posture(chain) ? chain->posture : NULL;
    ehar_chain_step(chain);
    if (chain->port_count) ehar_ports_read(chain->ports + 1, chain->port_count - 1);
    if (hop->window == EHAR_FIRST_WINDOW) chain->decider->label = -1;
    const int label = ehar_decide_with_posture(chain->decider, chain->settings, chain->scores, chain->embedding,
                                               posture, hop->motion);
    chain->verdict[0] = hop->t;
    chain->verdict[1] = chain->decider->confidence;
    chain->verdict[2] = hop->steps;
    chain->verdict[3] = 0.0;
    if (EHAR_MAY_DETECT) follow_occurrences(chain);
    return label;
}

int ehar_chain_decide_and_read(ehar_chain *chain) {
    const int label = ehar_chain_decide(chain);
    chain->verdict[3] = ehar_stream_read_ahead(chain->stream, chain->block);
    return label;
}
