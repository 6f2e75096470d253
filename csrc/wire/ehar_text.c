#include "ehar_text.h"

#include <math.h>
#include <string.h>

#include "ehar_bytes.h"

#define FAILURES_AS_GAP 3 /* fewer unreadable lines in a row may be debug output, not lost samples */
/* Bits of a sample's slots. */
#define ROTATION 0x70u
#define GRAVITY 0x380u
#define BATCH_LINES 32
#define UNUSED_PLACE EHAR_TEXT_ROW /* in a batch's row, for the numbers that fill no slot */
#define BATCH_WIDTH (EHAR_TEXT_ROW + 1)

static void reject(ehar_text *state, ehar_intake *intake) {
    intake->rejected++;
    if (state->failures < UINT32_MAX) state->failures++;
}

static void skip(ehar_text *state, uint32_t count, ehar_intake *intake) {
    if (!state->rows) {
        if (intake->delivered && intake->pause == 0.0) ehar_intake_skip(intake, count);
        return;
    }
    for (; count && state->count < state->capacity; count--) {
        double *row = state->rows + state->count++ * EHAR_TEXT_ROW;
        for (size_t i = 0; i < EHAR_TEXT_ROW; i++) row[i] = NAN;
    }
}

/* For a file: count samples, which begin spacing doubles apart. */
static void keep_rows(ehar_text *state, const double *samples, size_t count, size_t spacing) {
    for (size_t i = 0; i < count && state->count < state->capacity; i++)
        memcpy(state->rows + state->count++ * EHAR_TEXT_ROW, samples + i * spacing, EHAR_TEXT_ROW * sizeof *samples);
}

/* A gyroscope's line may be missing, or come more slowly: its last values stand. */
static void close_sample(ehar_text *state, ehar_intake *intake) {
    const uint32_t missing = state->wanted & ~state->filled & ~ROTATION;
    if (!missing) {
        if (state->wanted & GRAVITY)
            for (int i = 1; i <= 3; i++) state->sample[i] += state->sample[i + 6];
        if (state->rows)
            keep_rows(state, state->sample, 1, EHAR_TEXT_SLOTS);
        else
            ehar_intake_add(intake, state->sample + 1, state->sample[0]);
    } else if (state->filled & ~ROTATION) {
        skip(state, 1, intake);
    }
    state->filled = 0;
}

static const ehar_text_kind *kind_of(ehar_text *state, const ehar_text_line *line) {
    if (state->sectioned && line->count == 0) state->heading = line->shape;
    const uint32_t heading = line->count ? state->heading : 0;
    for (const ehar_text_kind *kind = state->kinds; kind < state->kinds + state->kind_count; kind++)
        if (kind->count == line->count && (state->tabular || (kind->shape == line->shape && kind->heading == heading)))
            return kind;
    return NULL;
}

static const uint8_t *take_line(ehar_text *state, const uint8_t *text, ehar_intake *intake) {
    ehar_text_line line;
    const uint8_t *end = state->tabular
                             ? ehar_text_cells(text, state->separator, state->point, state->named_cell, &line)
                             : ehar_text_parse(text, &line);
    if (line.count == 0 && line.shape == 0) return end;
    const ehar_text_kind *kind = kind_of(state, &line);
    if (!kind || end - text > EHAR_TEXT_MAX_LINE) {
        reject(state, intake);
        return end;
    }
    if (state->tabular && kind->shape != line.shape) return end;
    for (int i = 0; state->tabular && i < kind->picks; i++) {
        if (!isinf(line.values[kind->fields[i]])) continue;
        reject(state, intake);
        return end;
    }
    if (state->failures >= FAILURES_AS_GAP) skip(state, state->failures / (uint32_t)state->kind_count, intake);
    state->failures = 0;
    state->opened |= kind == state->kinds;
    if (!kind->picks || !state->opened) return end;
    if (state->filled && (kind == state->kinds || (kind->fills & state->filled & ~ROTATION)))
        close_sample(state, intake);
    for (int i = 0; i < kind->picks; i++) state->sample[kind->slots[i]] = line.values[kind->fields[i]];
    state->filled |= kind->fills;
    if (state->filled == state->wanted) close_sample(state, intake);
    return end;
}

/* Returns 0 unless each line is a whole sample by itself, with a cell for each slot. */
static int describe_table(const ehar_text *state, ehar_decimal_table *table) {
    const ehar_text_kind *kind = state->kinds;
    if (!state->tabular || state->kind_count != 1 || state->sectioned || state->named_cell >= 0) return 0;
    if (kind->shape != 0 || kind->count > EHAR_MOST_DECIMALS) return 0;
    if (!kind->picks || kind->fills != state->wanted || (state->wanted & GRAVITY)) return 0;
    for (int i = 0; i < kind->count; i++) table->columns[i].place = UNUSED_PLACE;
    for (int i = 0; i < kind->picks; i++) {
        const uint8_t field = kind->fields[i];
        if (field >= kind->count || table->columns[field].place != UNUSED_PLACE) return 0;
        table->columns[field].place = kind->slots[i];
    }
    table->count = (size_t)kind->count;
    table->knows_layouts = 0;
    table->width = BATCH_WIDTH;
    table->separator = state->separator ? state->separator : ' ';
    table->point = state->point == table->separator ? '.' : state->point;
    return 1;
}

static void take_lines(ehar_text *state, const uint8_t *at, const uint8_t *end, ehar_intake *intake) {
    ehar_decimal_table table;
    double batch[BATCH_LINES * BATCH_WIDTH];
    const int is_table = describe_table(state, &table);
    if (is_table) memset(batch, 0, sizeof batch); /* as the slots that no line fills are */
    while (at < end) {
        const int is_settled = is_table && state->opened && !state->failures;
        const size_t count = is_settled ? ehar_text_decimals(&table, &at, end, batch, BATCH_LINES) : 0;
        if (count && state->rows)
            keep_rows(state, batch, count, BATCH_WIDTH);
        else if (count)
            ehar_intake_add_spaced(intake, batch, count, BATCH_WIDTH);
        else if (ehar_is_line_end(*at))
            at++;
        else
            at = take_line(state, at, intake) + 1;
    }
}

static void hold(ehar_text *state, const uint8_t *bytes, size_t size, ehar_intake *intake) {
    if (state->discarding) return;
    if (size > EHAR_TEXT_MAX_LINE - state->held) {
        reject(state, intake);
        state->discarding = 1;
        return;
    }
    memcpy(state->partial + state->held, bytes, size);
    state->held += size;
}

void ehar_text_feed(ehar_text *state, const uint8_t *bytes, size_t size, ehar_intake *intake) {
    const uint8_t *at = bytes;
    const uint8_t *end = bytes + size;
    const uint8_t *whole_end = end;
    while (whole_end > bytes && !ehar_is_line_end(whole_end[-1])) whole_end--;
    if (whole_end > bytes && (state->held || state->discarding)) {
        while (!ehar_is_line_end(*at)) at++;
        hold(state, bytes, (size_t)(at - bytes), intake);
        state->partial[state->held] = '\n';
        if (!state->discarding) take_line(state, state->partial, intake);
        state->held = 0;
        state->discarding = 0;
    }
    take_lines(state, at, whole_end, intake);
    hold(state, whole_end, (size_t)(end - whole_end), intake);
}
