/* The front end of a causal model, which turns each sample into one row of the engine's input, once. */
#ifndef EHAR_CAUSAL_H
#define EHAR_CAUSAL_H

#include "ehar_motion.h"
#include "ehar_tensor.h"

/* A row of the input as a ring stores it. */
#define EHAR_ROW_TRIPLES 3
/* A row as training keeps it: the acceleration, then the input's row. */
#define EHAR_CAUSAL_FLOATS 15

typedef struct {
    ehar_butterworth_state filter;
    ehar_motion motion;
} ehar_causal;

void ehar_causal_reset(ehar_causal *state);

/* acceleration is in g, at the model's rate. */
void ehar_causal_row(ehar_causal *state, const ehar_tensor *tensor, const ehar_triple *acceleration,
                     float row[EHAR_MOTION_SIGNALS]);

/* The same for count samples, which is faster. */
void ehar_causal_rows(ehar_causal *state, const ehar_tensor *tensor, const ehar_triple *acceleration, size_t count,
                      float *rows);

/* For training: count clips of length rows of ax, ay, az, each through a fresh front end from its own first row.
 * Gives the last window + history rows of each, with zeros where the clip had not begun. */
void ehar_causal_clips(const ehar_tensor *tensor, const float *clips, size_t count, size_t length,
                       const int32_t *firsts, float *output);

#endif
