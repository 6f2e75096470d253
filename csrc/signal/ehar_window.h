/* A ring buffer that says when a window is due. Any hop works, also one longer than the window. */
#ifndef EHAR_WINDOW_H
#define EHAR_WINDOW_H

#include "ehar_common.h"

typedef struct {
    ehar_triple *storage; /* tracks * length, the caller's */
    size_t length, hop, tracks, next, until_due;
} ehar_window;

/* A track is one three-axis signal. length and hop are in samples. */
ehar_status ehar_window_init(ehar_window *window, ehar_triple *storage, size_t length, size_t hop, size_t tracks);

void ehar_window_reset(ehar_window *window);

/* Appends one sample of each track. Returns 1 if it completes a window. */
int ehar_window_add(ehar_window *window, const ehar_triple *tracks);

/* Appends count samples to a ring of one track. They must be fewer than until_due. */
void ehar_window_extend(ehar_window *window, const ehar_triple *samples, size_t count);

/* Copies one track of the latest window, oldest sample first. */
void ehar_window_read(const ehar_window *window, size_t track, ehar_triple *samples);

#endif
