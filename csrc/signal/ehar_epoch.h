/* Adds the raw acceleration up by epochs of one second, from which minutes and days are made. */
#ifndef EHAR_EPOCH_H
#define EHAR_EPOCH_H

#include "ehar_common.h"

#define EHAR_MOST_TOTALS 6
/* Epochs that one sample may close. The caller's buffer needs this many beyond those that it wants to wait for. */
#define EHAR_EPOCH_SLACK 4

typedef struct {
    double start;                                /* s since the first sample */
    double totals[EHAR_MOST_TOTALS];             /* what the measures' running totals stood at when it closed */
    float seconds;                               /* that it covers, bridged holes included: 1 but at a signal's ends */
    float enmo;                                  /* g: the mean of the length less 1 g, with negatives as 0 */
    float mean[3], variance[3], low[3], high[3]; /* g, and g squared */
    uint32_t samples; /* that arrived. With none, it lies in a hole, and repeats the figures of the epoch before */
    uint32_t faults;  /* the stream's, when it closed */
} ehar_epoch;

typedef struct {
    /* Set by the caller. */
    ehar_epoch *closed;
    size_t capacity;
    size_t count;                           /* of those closed. Set it to 0 once they are taken */
    double phase;                           /* s: added to a time, it puts the edges of epochs on whole numbers */
    const double *totals[EHAR_MOST_TOTALS]; /* or NULL */

    /* Private. */
    ehar_triple origin, sum, squares, low, high; /* about the epoch's first sample; the fourth value is ENMO */
    double start, end;                           /* s, of the open epoch */
    double signal_end;                           /* s, once the signal has broken off */
    uint32_t samples;
    int broken;
} ehar_epochs;

/* time is in seconds since the first sample. Returns 1 if the closed epochs must be taken before the next call. */
int ehar_epochs_add(ehar_epochs *epochs, double time, const ehar_triple *acceleration, uint32_t faults);

/* The signal breaks off at this time. The epoch stays open, since the measures may still add to their totals. */
void ehar_epochs_break(ehar_epochs *epochs, double time);

/* Closes the last epoch of a signal that has broken off. */
void ehar_epochs_end(ehar_epochs *epochs, uint32_t faults);

#endif
