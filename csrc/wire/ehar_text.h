/* Samples from lines of text: bare numbers with any separator, labelled ones, or JSON. */
#ifndef EHAR_TEXT_H
#define EHAR_TEXT_H

#include "ehar_intake.h"

#define EHAR_TEXT_MAX_LINE 1024
#define EHAR_TEXT_MAX_FIELDS 32

typedef struct {
    double values[EHAR_TEXT_MAX_FIELDS]; /* "nan", "inf", "ovf" and "null" count as NaN */
    int count;                           /* -1 if the line is malformed */
    uint32_t shape;                      /* a hash of the labels and separators up to the last number */
} ehar_text_line;

typedef struct {
    /* Set by the caller: what a sample's line looks like, and which of its numbers is what. */
    uint32_t shape;
    int count, stamp_field, value_fields[6];
    int discarding; /* ignore input up to the next line end, which may close half a line */
    /* Private. */
    uint32_t failures;
    size_t held;
    uint8_t partial[EHAR_TEXT_MAX_LINE + 1];
} ehar_text;

/* Reads a number without its sign, from text that has a line end somewhere. Returns the position after it. */
const uint8_t *ehar_text_number(const uint8_t *text, uint8_t point, double *value);

/* Reads one line, which must end in CR or LF. Returns the position of that byte. */
const uint8_t *ehar_text_parse(const uint8_t *text, ehar_text_line *line);

void ehar_text_feed(ehar_text *state, const uint8_t *bytes, size_t size, ehar_intake *intake);

#endif
