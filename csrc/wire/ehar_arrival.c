#include "ehar_arrival.h"

#define POINTS EHAR_ARRIVAL_POINTS

void ehar_arrival_reset(ehar_arrival *state, double spacing) {
    state->spacing = spacing;
    state->count = state->newest = 0;
}

void ehar_arrival_add(ehar_arrival *state, double number, double time, double period) {
    const size_t last = state->newest;
    if (state->count && number <= state->number[last]) return;
    if (state->count == 0 || time - state->slot_start >= state->spacing) {
        state->newest = (last + 1) % POINTS;
        if (state->count < POINTS) state->count++;
        state->slot_start = time;
    } else if (period > 0.0 && time - state->time[last] > (number - state->number[last]) * period) {
        return;
    }
    state->number[state->newest] = number;
    state->time[state->newest] = time;
}

double ehar_arrival_period(const ehar_arrival *state, double seconds, double *span) {
    const double *number = state->number, *time = state->time;
    size_t used = 0, corners = 0;
    uint8_t hull[POINTS];
    while (used < state->count && time[state->newest] - time[(state->newest + POINTS - used) % POINTS] <= seconds)
        used++;
    *span = 0.0;
    if (used < 3) return 0.0;
    const size_t first = state->newest + POINTS + 1 - used;
    for (size_t k = 0; k < used; k++) {
        const size_t c = (first + k) % POINTS;
        while (corners >= 2) {
            const size_t a = hull[corners - 2], b = hull[corners - 1];
            if ((time[b] - time[a]) * (number[c] - number[a]) < (time[c] - time[a]) * (number[b] - number[a])) break;
            corners--;
        }
        hull[corners++] = (uint8_t)c;
    }
    /* The edge under the middle point is the line that the points as a whole lie closest above. */
    const double middle = number[(first + used / 2) % POINTS];
    size_t edge = 1;
    while (edge + 1 < corners && number[hull[edge]] <= middle) edge++;
    *span = time[state->newest] - time[first % POINTS];
    return (time[hull[edge]] - time[hull[edge - 1]]) / (number[hull[edge]] - number[hull[edge - 1]]);
}
