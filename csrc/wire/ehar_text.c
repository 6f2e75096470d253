#include "ehar_text.h"

#include <math.h>
#include <string.h>

#define FAILURES_AS_GAP 3 /* fewer unreadable lines in a row may be debug output, not lost samples */
#define ROTATION 0x70u
#define GRAVITY 0x380u

static int is_end(uint8_t c) { return c == '\n' || c == '\r'; }

static void reject(ehar_text *state, ehar_intake *intake) {
    intake->rejected++;
    if (state->failures < UINT32_MAX) state->failures++;
}

static void skip(ehar_text *state, uint32_t count, ehar_intake *intake) {
    if (!state->rows && intake->delivered && intake->pause == 0.0) ehar_intake_skip(intake, count);
    for (; state->rows && count && state->count < state->capacity; count--)
        for (size_t i = 0, row = state->count++; i < EHAR_TEXT_ROW; i++) state->rows[row * EHAR_TEXT_ROW + i] = NAN;
}

/* A gyroscope's line may be missing, or come more slowly: its last values stand. */
static void close_sample(ehar_text *state, ehar_intake *intake) {
    double *sample = state->sample;
    if (state->wanted & ~state->filled & ~ROTATION) {
        if (state->filled & ~ROTATION) skip(state, 1, intake);
    } else {
        for (int i = 1; i <= 3 && (state->wanted & GRAVITY); i++) sample[i] += sample[i + 6];
        if (!state->rows)
            ehar_intake_add(intake, sample + 1, sample[0]);
        else if (state->count < state->capacity)
            memcpy(state->rows + state->count++ * EHAR_TEXT_ROW, sample, EHAR_TEXT_ROW * sizeof *sample);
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
    const uint8_t *end = state->tabular ? ehar_text_cells(text, state->separator, state->point, state->named_cell, &line)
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
    if (state->filled && (kind == state->kinds || (kind->fills & state->filled & ~ROTATION))) close_sample(state, intake);
    for (int i = 0; i < kind->picks; i++) state->sample[kind->slots[i]] = line.values[kind->fields[i]];
    state->filled |= kind->fills;
    if (state->filled == state->wanted) close_sample(state, intake);
    return end;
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
    const uint8_t *at = bytes, *end = bytes + size, *whole_end = end;
    while (whole_end > bytes && !is_end(whole_end[-1])) whole_end--;
    if (whole_end > bytes && (state->held || state->discarding)) {
        while (!is_end(*at)) at++;
        hold(state, bytes, (size_t)(at - bytes), intake);
        state->partial[state->held] = '\n';
        if (!state->discarding) take_line(state, state->partial, intake);
        state->held = 0;
        state->discarding = 0;
    }
    while (at < whole_end) at = is_end(*at) ? at + 1 : take_line(state, at, intake) + 1;
    hold(state, whole_end, (size_t)(end - whole_end), intake);
}
