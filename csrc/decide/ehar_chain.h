/* All that comes before the engine as one call, and all that comes after it as another. */
#ifndef EHAR_CHAIN_H
#define EHAR_CHAIN_H

#include "ehar_decider.h"
#include "ehar_port.h"
#include "ehar_posture.h"
#include "ehar_stream.h"

typedef struct {
    ehar_stream *stream;
    float *window;
    const ehar_port *ports; /* the engine's input and then its outputs */
    size_t port_count;      /* 0 if the engine uses our floats in place */
    const float *scores, *embedding;
    ehar_decider *decider;
    const ehar_decider_settings *settings;
    double verdict[2]; /* the last decision's window end (s) and confidence */
    /* For a stepping graph. */
    const ehar_layer_state *layers;
    size_t layer_count;
    const uint8_t *blank; /* the state after a signal that never moved */
    uint8_t *state;
} ehar_chain;

/* ehar_stream_push, after which a ready window or step is in the engine's input. Run the engine then. */
ehar_event ehar_chain_push(ehar_chain *chain, ehar_block *block);

/* Once the engine has run on EHAR_STEP. */
void ehar_chain_step(ehar_chain *chain);

/* Once it has run on EHAR_WINDOW_READY: ehar_decide on its outputs. */
int ehar_chain_decide(ehar_chain *chain);

#endif
