/* The numbers on a line of text, and a hash of what stands between them. */
#ifndef EHAR_TOKEN_H
#define EHAR_TOKEN_H

#include "ehar_number.h"

#define EHAR_TEXT_MAX_FIELDS 64

typedef struct {
    double values[EHAR_TEXT_MAX_FIELDS]; /* "nan", "inf", "ovf" and "null" are NaN; a time of day is its seconds */
    uint32_t starts[EHAR_TEXT_MAX_FIELDS], ends[EHAR_TEXT_MAX_FIELDS]; /* bytes into the line */
    int count;                                                         /* -1 if there are too many */
    uint32_t shape; /* of the words and marks up to the last number; of all of them if there is none */
} ehar_text_line;

/* In all of these, the text must have a CR or LF somewhere ahead, and the position after what was read is returned. */

/* A line of a log. Colour codes and spaces count for nothing. */
const uint8_t *ehar_text_parse(const uint8_t *text, ehar_text_line *line);

/* A line of a table: a value for each cell, which is infinite unless it is a number or holds a time of day.
 * A separator of 0 means runs of blanks. The shape is the hash of the cell named_cell alone. */
const uint8_t *ehar_text_cells(const uint8_t *text, uint8_t separator, uint8_t point, int named_cell,
                               ehar_text_line *line);

#endif
