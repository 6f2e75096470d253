#include "ehar_window.h"

#include <string.h>

ehar_status ehar_window_init(ehar_window *window, ehar_triple *storage, size_t length, size_t hop, size_t tracks) {
    if (length == 0 || hop == 0 || tracks == 0) return EHAR_BAD_WINDOW;
    window->storage = storage;
    window->length = length;
    window->hop = hop;
    window->tracks = tracks;
    ehar_window_reset(window);
    return EHAR_OK;
}

void ehar_window_reset(ehar_window *window) {
    window->next = 0;
    window->until_due = window->length;
}

int ehar_window_add(ehar_window *window, const ehar_triple *tracks) {
    for (size_t track = 0; track < window->tracks; track++)
        window->storage[track * window->length + window->next] = tracks[track];
    if (++window->next == window->length) window->next = 0;
    if (--window->until_due) return 0;
    window->until_due = window->hop;
    return 1;
}

void ehar_window_extend(ehar_window *window, const ehar_triple *samples, size_t count) {
    size_t next = window->next;
    for (size_t i = 0; i < count; i++) {
        window->storage[next] = samples[i];
        if (++next == window->length) next = 0;
    }
    window->next = next;
    window->until_due -= count;
}

void ehar_window_read(const ehar_window *window, size_t track, ehar_triple *samples) {
    const ehar_triple *ring = window->storage + track * window->length;
    const size_t older = window->length - window->next;
    memcpy(samples, ring + window->next, older * sizeof *ring);
    memcpy(samples + older, ring, window->next * sizeof *ring);
}
