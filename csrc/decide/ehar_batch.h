/* The chain with long blocks, for an int8 stepping graph: its two halves are called for many hops in turn, so that the
 * engine can take them all at once in between. */
#ifndef EHAR_BATCH_H
#define EHAR_BATCH_H

#include "ehar_chain.h"

typedef struct {
    ehar_hop *hops;
    int8_t *inputs;  /* the engine's input, for each hop */
    float *postures; /* EHAR_POSTURE_FEATURES for each hop, or NULL */
    size_t capacity, count;
    const int *removed; /* or NULL: whether the sensor is off the wrist */
    uint8_t *lying;     /* for each hop: it is, and hardly moves. That is called still, without the engine */
    /* For the second half. */
    int8_t *scores, *embeddings; /* the engine's outputs, for each hop */
    int32_t *labels;
    float *confidence;
    size_t decided; /* hops */
} ehar_batch;

/* ehar_chain_push, but it keeps steps and windows in the batch. EHAR_DRAINED also means that the batch is full.
 * ports are the chain's own, which it points at the batch's rows. */
ehar_event ehar_batch_collect(ehar_batch *batch, ehar_chain *chain, ehar_port *ports, ehar_block *block);

/* ehar_chain_decide for each window before the hop numbered until. Returns 1 early, at a decision that begins a bout or
 * has a detection. */
int ehar_batch_decide(ehar_batch *batch, ehar_chain *chain, ehar_port *ports, size_t until);

#endif
