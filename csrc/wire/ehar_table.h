/* Reads a tidy delimited table, for files on a host. Anything untidy is left to a general reader. */
#ifndef EHAR_TABLE_H
#define EHAR_TABLE_H

#include "ehar_common.h"

enum { EHAR_SKIP_CELL, EHAR_NUMBER_CELL, EHAR_TEXT_CELL };

typedef struct {
    int kind;
    size_t offset; /* in an output row, of a double or of text_size bytes */
} ehar_cell;

typedef struct {
    const ehar_cell *cells;
    size_t width, row_size, text_size;
    uint8_t separator, point;
} ehar_table;

/* rows must be zeroed. Returns 1 if text is exactly count lines, each ending in LF, with width cells and a plain
 * number wherever one is wanted. A cell may be in quotes, but not hold one or a line end. */
int ehar_table_read(const ehar_table *table, const uint8_t *text, size_t size, uint8_t *rows, size_t count);

#endif
