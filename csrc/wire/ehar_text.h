/* Samples from lines of text, by a grammar that was worked out from the first lines. A sample may span several. */
#ifndef EHAR_TEXT_H
#define EHAR_TEXT_H

#include "ehar_intake.h"
#include "ehar_token.h"

#define EHAR_TEXT_MAX_LINE 1024
#define EHAR_TEXT_MAX_KINDS 32
/* A sample's slots: the stamp, acceleration, rotation, and gravity that is to be added to the acceleration. */
#define EHAR_TEXT_SLOTS 10
/* Doubles in a row for a file: the stamp, acceleration and rotation. */
#define EHAR_TEXT_ROW 7

/* One kind of line, and which of its numbers fill which slots. */
typedef struct {
    uint32_t shape, heading;
    int count, picks;
    uint8_t fields[EHAR_TEXT_SLOTS], slots[EHAR_TEXT_SLOTS];
    uint32_t fills; /* a bit for each of those slots */
} ehar_text_kind;

typedef struct {
    /* Set by the caller. */
    ehar_text_kind kinds[EHAR_TEXT_MAX_KINDS]; /* the first opens a sample */
    int kind_count;
    uint32_t wanted; /* bits of all the slots that are filled */
    int sectioned;   /* a line's kind also depends on the heading, a line without numbers, above it */
    int tabular;     /* one kind, read by ehar_text_cells; lines of another shape are another device's */
    uint8_t separator, point;
    int named_cell;
    int discarding; /* ignore input up to the next line end, which may close half a line */
    double *rows;   /* for a file: samples go here, not to an intake. An unreadable one is NaN */
    size_t capacity, count;

    /* Private. */
    double sample[EHAR_TEXT_SLOTS];
    uint32_t filled, heading, failures;
    int opened;
    size_t held;
    uint8_t partial[EHAR_TEXT_MAX_LINE + 1];
} ehar_text;

/* The intake's rejected count goes up for each line that is of no known kind. */
void ehar_text_feed(ehar_text *state, const uint8_t *bytes, size_t size, ehar_intake *intake);

#endif
