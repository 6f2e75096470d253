#include "ehar_batch.h"

#include <string.h>

#define LYING_MOTION 0.015f /* g: the usual limit of a still window */

enum { INPUT, SCORES, EMBEDDING };

ehar_event ehar_batch_collect(ehar_batch *batch, ehar_chain *chain, ehar_port *ports, ehar_block *block) {
    while (batch->count < batch->capacity) {
        const size_t row = batch->count;
        ports[INPUT].tensor = batch->inputs + row * ports[INPUT].count;
        const ehar_event event = ehar_chain_push(chain, block);
        if (event != EHAR_WINDOW_READY && event != EHAR_STEP) return event;
        batch->hops[row] = chain->hop;
        batch->lying[row] = batch->removed && *batch->removed && chain->hop.motion < LYING_MOTION;
        if (batch->postures)
            memcpy(batch->postures + row * EHAR_POSTURE_FEATURES, chain->posture, sizeof chain->posture);
        batch->count++;
    }
    return EHAR_DRAINED;
}

static int decide_still(ehar_chain *chain) {
    ehar_decider *decider = chain->decider;
    const size_t classes = chain->settings->classes;
    memset(decider->belief, 0, (classes + EHAR_RESERVED_LABELS) * sizeof *decider->belief);
    decider->belief[classes + EHAR_STILL] = 1.0f;
    decider->label = (int)classes + EHAR_STILL;
    decider->confidence = 1.0f;
    chain->verdict[0] = chain->hop.t;
    ehar_chain_break(chain);
    return decider->label;
}

int ehar_batch_decide(ehar_batch *batch, ehar_chain *chain, ehar_port *ports, size_t until) {
    while (batch->decided < until) {
        const size_t row = batch->decided++;
        if (batch->hops[row].window == EHAR_NO_WINDOW) continue;
        chain->hop = batch->hops[row];
        if (batch->postures)
            memcpy(chain->posture, batch->postures + row * EHAR_POSTURE_FEATURES, sizeof chain->posture);
        ports[SCORES].tensor = batch->scores + row * ports[SCORES].count;
        ports[EMBEDDING].tensor = batch->embeddings + row * ports[EMBEDDING].count;
        const int before = chain->decider->label;
        batch->labels[row] = batch->lying[row] ? decide_still(chain) : ehar_chain_decide(chain);
        batch->confidence[row] = chain->decider->confidence;
        if (batch->labels[row] != before || chain->hop.window == EHAR_FIRST_WINDOW || chain->found_count) return 1;
    }
    return 0;
}
