/* Finds short gestures in a continuous signal, by dynamic time warping against a few examples of each.
 * A match may start anywhere (as in Sakurai et al.'s SPRING, 2007), and run from half to twice an example's speed. */
#ifndef EHAR_SPOTTER_H
#define EHAR_SPOTTER_H

#include "ehar_detector.h"

/* A row: the acceleration, lightly smoothed, and then its change. */
#define EHAR_GESTURE_ROW 6
/* Samples for which it remembers how fast the signal changed. */
#define EHAR_SPOTTER_MEMORY 256

typedef struct {
    uint32_t gesture, rows;
    float effort;    /* what matching the best resting signal would cost */
    float threshold; /* a match counts if it costs less than this share of that */
} ehar_example;

typedef struct {
    const ehar_example *examples;
    const float *rows; /* every example's, end to end */
    size_t example_count, row_count;
    uint32_t patience; /* samples for which a match waits for a better one */
} ehar_gestures;

typedef struct {
    float cost;
    uint32_t length; /* samples */
} ehar_path;

typedef struct {
    uint64_t start, end; /* the numbers of its first and last samples */
    uint32_t example;
    float share,
        merit; /* of its effort that it cost; and how far below its threshold that is, times the effort's root */
} ehar_match;

typedef struct {
    const ehar_gestures *gestures;
    ehar_path *paths; /* 2 * row_count, the caller's */
    ehar_match found; /* when ehar_spotter_listen returns 1 */

    /* Private. */
    ehar_match best;
    ehar_triple earlier[2];
    uint8_t paces[EHAR_SPOTTER_MEMORY]; /* a ring, in 64ths of a g */
    uint64_t number;
    int waiting;
} ehar_spotter;

/* An ehar_detect, whose kind is the gesture's number. Confidence is a half at the threshold, and 1 for the example
 * itself. */
int ehar_spotter_detect(void *spotter, const ehar_input *input, ehar_detection *found);

/* The same as an ehar_listener, whose context is an ehar_spotter. */
int ehar_spotter_listen(void *spotter, const ehar_triple *acceleration, uint64_t number);

/* count rows of ax, ay, az as rows of an example. */
void ehar_gesture_rows(const float *samples, size_t count, float *rows);

/* For each of count samples, the share of its effort that each example's best match ending there costs. */
void ehar_spotter_shares(ehar_spotter *spotter, const float *samples, size_t count, float *shares);

#endif
