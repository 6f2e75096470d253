#include "ehar_table.h"

#include <string.h>

#include "ehar_number.h"

/* Returns where it ends, or NULL. */
static const uint8_t *read_content(const ehar_table *table, const ehar_cell *cell, const uint8_t *at, uint8_t end,
                                   uint8_t *row) {
    if (cell->kind == EHAR_NUMBER_CELL) {
        double value;
        while (*at == ' ') at++;
        const int negative = *at == '-';
        at += negative | (*at == '+');
        if (*at < '0' || *at > '9') return NULL;
        at = ehar_text_number(at, table->point == end ? '.' : table->point, &value);
        value = negative ? -value : value;
        memcpy(row + cell->offset, &value, sizeof value);
        while (*at == ' ') at++;
        return at;
    }
    const uint8_t *start = at;
    for (; *at != end && *at != '\n'; at++)
        if (*at == '"' || *at == 0) return NULL;
    if (cell->kind == EHAR_SKIP_CELL) return at;
    if ((size_t)(at - start) > table->text_size) return NULL;
    memcpy(row + cell->offset, start, (size_t)(at - start));
    return at;
}

static const uint8_t *read_cell(const ehar_table *table, const ehar_cell *cell, const uint8_t *at, uint8_t *row) {
    if (*at != '"') return read_content(table, cell, at, table->separator, row);
    at = read_content(table, cell, at + 1, '"', row);
    return at && *at == '"' ? at + 1 : NULL;
}

int ehar_table_read(const ehar_table *table, const uint8_t *text, size_t size, uint8_t *rows, size_t count) {
    const uint8_t *at = text, *end = text + size;
    if (size == 0 || end[-1] != '\n') return 0;
    for (; count && at < end; count--, rows += table->row_size) {
        for (size_t c = 0; c < table->width; c++) {
            at = read_cell(table, &table->cells[c], at, rows);
            if (!at || *at++ != (c + 1 == table->width ? '\n' : table->separator)) return 0;
        }
    }
    return count == 0 && at == end;
}
