/* The one chain from samples to decisions: all that comes before the engine as one call, and all that comes after it
 * as another. A port, a file and a microcontroller all go through it. */
#ifndef EHAR_CHAIN_H
#define EHAR_CHAIN_H

#include "ehar_decider.h"
#include "ehar_occurrence.h"
#include "ehar_port.h"
#include "ehar_posture.h"
#include "ehar_stream.h"

enum { EHAR_NO_WINDOW, EHAR_LATER_WINDOW, EHAR_FIRST_WINDOW };

/* All that the decision needs to know of one call of the engine. */
typedef struct {
    double t;       /* s, the window's end */
    double steps;   /* their running total then */
    float motion;   /* g */
    int16_t first;  /* it begins a signal, so a stepping graph's state must be blank */
    int16_t window; /* whether it completes a window, and whether that is the first since a gap */
} ehar_hop;

typedef struct {
    ehar_stream *stream;
    float *window;
    const ehar_port *ports; /* the engine's input and then its outputs */
    size_t port_count;      /* 0 if the engine uses our floats in place */
    const float *scores, *embedding;
    ehar_decider *decider;
    const ehar_decider_settings *settings;
    double verdict[4]; /* the last decision's window end (s), confidence and steps; and 1 if the block is drained */
    /* For a stepping graph. */
    const ehar_layer_state *layers;
    size_t layer_count;
    const uint8_t *blank; /* the state after a signal that never moved */
    uint8_t *state;
    const double *steps; /* their running total, or NULL */
    /* For a model with operating points: one of each, for each label that it detects. */
    ehar_occurrence *occurrences;
    ehar_detection *found;
    size_t occurrence_count;
    size_t found_count; /* after ehar_chain_decide or ehar_chain_break */
    /* Written by ehar_chain_push. */
    ehar_block *block;
    ehar_hop hop;
    float posture[EHAR_POSTURE_FEATURES]; /* if the decision uses it */
} ehar_chain;

/* ehar_stream_push, after which a ready window or step is in the engine's input. Run the engine then. */
ehar_event ehar_chain_push(ehar_chain *chain, ehar_block *block);

/* Writes that input again, if the engine has been used for something else since. */
void ehar_chain_write(const ehar_chain *chain);

/* Once the engine has run on EHAR_STEP. */
void ehar_chain_step(ehar_chain *chain);

/* Once it has run on EHAR_WINDOW_READY: ehar_decide on its outputs. */
int ehar_chain_decide(ehar_chain *chain);

/* That, and then ehar_stream_read_ahead on the block that was last pushed. It often saves the last push of a block,
 * which counts where a call costs as much as it does from Python. */
int ehar_chain_decide_and_read(ehar_chain *chain);

/* On EHAR_GAP, and at the end: ends each occurrence that is under way. */
void ehar_chain_break(ehar_chain *chain);

#endif
