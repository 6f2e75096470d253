/* For a long recording and an int8 stepping graph: gathers many hops for the engine, and decides them afterwards. */
#ifndef EHAR_BATCH_H
#define EHAR_BATCH_H

#include "ehar_decider.h"
#include "ehar_port.h"
#include "ehar_posture.h"
#include "ehar_stream.h"

typedef struct {
    double t, steps; /* s, the window's end; and the running total then */
    float motion;    /* g */
    int16_t first;   /* it begins a signal, so the engine's state must be blank */
    int16_t decides; /* 0 until a window is whole, 2 for the first since a gap, and then 1 */
} ehar_hop;

typedef struct {
    ehar_port port; /* the engine's input, for its size and scale */
    ehar_hop *hops;
    int8_t *inputs;      /* port.count for each hop */
    float *postures;     /* EHAR_POSTURE_FEATURES for each hop, or NULL */
    const double *steps; /* or NULL */
    size_t capacity, count;
} ehar_batch;

/* As ehar_stream_push, but it keeps steps and windows to itself. EHAR_DRAINED also means that the batch is full. */
ehar_event ehar_batch_collect(ehar_batch *batch, ehar_stream *stream, ehar_block *block);

/* The tensors of outputs, the scores and the embedding, hold a row for each hop. */
void ehar_batch_decide(const ehar_hop *hops, size_t count, const ehar_port outputs[2], const float *postures,
                       ehar_decider *decider, const ehar_decider_settings *settings, int32_t *labels, float *confidence);

#endif
