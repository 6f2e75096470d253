/* libFuzzer's entry: any bytes, through each parser and on through the front end.
 * The first byte chooses the parser and its settings, the second how the rest is split into reads. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "ehar_frame.h"
#include "ehar_stream.h"
#include "ehar_table.h"
#include "ehar_text.h"
#include "ehar_witmotion.h"

#define CAPACITY 40
#define WINDOW 16

static void front_end(ehar_stream *stream, ehar_block *block) {
    float output[WINDOW * 2];
    for (ehar_event event; (event = ehar_stream_push(stream, block, output)) != EHAR_DRAINED;)
        for (int i = 0; i < WINDOW * 2 && event == EHAR_WINDOW_READY; i++)
            if (!isfinite(output[i])) abort();
}

static void read_table(const uint8_t *text, size_t size) {
    static const ehar_cell cells[4] = {
        {EHAR_TEXT_CELL, 16}, {EHAR_NUMBER_CELL, 0}, {EHAR_SKIP_CELL, 0}, {EHAR_NUMBER_CELL, 8}};
    static const ehar_table table = {cells, 4, 21, 5, ',', ','};
    uint8_t rows[3 * 21] = {0};
    ehar_table_read(&table, text, size, rows, 3);
}

static ehar_text_kind kind_like(const char *text, uint32_t heading, int first_slot) {
    ehar_text_line line;
    ehar_text_parse((const uint8_t *)text, &line);
    ehar_text_kind kind = {.shape = line.shape, .heading = heading, .count = line.count, .picks = line.count};
    for (int i = 0; i < line.count; i++)
        kind.fields[i] = (uint8_t)i, kind.slots[i] = (uint8_t)(first_slot + i), kind.fills |= 1u << (first_slot + i);
    return kind;
}

/* A line to a sample, several lines under headings, or a table. */
static ehar_text grammar(int choice) {
    ehar_text text = {.kinds = {kind_like("0,0,0,0\n", 0, 0)}, .kind_count = 1, .wanted = 0xF};
    if (choice % 4 == 1) {
        text.kinds[2] = kind_like("A\n", 0, 0);
        text.kinds[0].heading = text.kinds[2].shape;
        text.kinds[1] = kind_like("g 0 0 0 0 0 0\n", text.kinds[2].shape, 4);
        text.kind_count = 3, text.sectioned = 1, text.wanted = 0x3FF;
    } else if (choice % 4 > 1) {
        text.tabular = 1, text.kinds[0].shape = 0, text.named_cell = choice & 8 ? 1 : -1;
        text.separator = choice % 4 == 2 ? ',' : 0, text.point = choice & 4 ? ',' : '.';
    }
    return text;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    if (size < 2) return 0;
    static const ehar_settings settings = {.rate = 32,
                                           .window = WINDOW,
                                           .hop = 3,
                                           .filter_order = 2,
                                           .filter_cutoff = 0.1,
                                           .channel_count = 2,
                                           .channels = {EHAR_ROLL, EHAR_HORIZONTAL},
                                           .scale = {1, 1}};
    float samples[CAPACITY * 6], scratch[EHAR_SCRATCH_FLOATS(WINDOW)];
    double times[CAPACITY], latest = -1.0, span;
    const int kind = data[0] % 3, wide = data[0] & 4, clocked = kind == 2 || (kind == 0 && (data[0] & 8));
    ehar_intake intake = {.samples = samples,
                          .times = times,
                          .capacity = CAPACITY,
                          .width = wide ? 6 : 3,
                          .source_axis = {0, 1, 2},
                          .acceleration_scale = {1, 1, 1},
                          .rotation_scale = {1, 1, 1},
                          .period = 0.02,
                          .tick = clocked ? (kind == 2 ? 1e-6 : 1e-3) : 0,
                          .trusted_clock = kind == 2};
    double rows[4 * EHAR_TEXT_ROW];
    ehar_text text = grammar(data[0] >> 4);
    if (data[1] & 1) text.rows = rows, text.capacity = 4;
    intake.unsigned_counts = data[1] & 2;
    ehar_witmotion witmotion = {.held = 0};
    ehar_frame frame = {.held = 0};
    ehar_triple ring[WINDOW];
    ehar_tensor tensor;
    ehar_stream stream;
    ehar_block block;
    ehar_arrival_reset(&intake.arrival, 0.05);
    ehar_tensor_init(&tensor, &settings, scratch, sizeof scratch / sizeof *scratch);
    ehar_stream_init(&stream, &tensor, ring, 50);

    for (size_t at = 2, step = 1 + (size_t)data[1] * 8; at < size; at += step) {
        const size_t count = size - at < step ? size - at : step;
        uint8_t *read = memcpy(malloc(count), data + at, count); /* exact, so that reading past it is caught */
        if (kind == 0) ehar_text_feed(&text, read, count, &intake);
        if (kind == 0) read_table(read, count);
        if (kind == 1) ehar_witmotion_feed(&witmotion, read, count, &intake);
        if (kind == 2) ehar_frame_feed(&frame, read, count, &intake);
        free(read);
        text.count = 0;
        for (size_t i = 0, taken = ehar_intake_take(&intake, &block, (double)at / 1000); i < taken; i++) {
            if (!(times[i] >= latest) || !isfinite(samples[i * intake.width])) abort();
            latest = times[i];
        }
        ehar_arrival_period(&intake.arrival, 5, &span);
        front_end(&stream, &block);
    }
    return 0;
}
