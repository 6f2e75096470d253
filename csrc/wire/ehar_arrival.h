/* The sample period, from when samples arrive.
 * Bursts, stalls and a stale backlog only ever make samples late, so the true clock is the lower
 * edge of the (sample number, arrival time) points, which an average would miss. */
#ifndef EHAR_ARRIVAL_H
#define EHAR_ARRIVAL_H

#include "ehar_common.h"

#define EHAR_ARRIVAL_POINTS 64

typedef struct {
    double number[EHAR_ARRIVAL_POINTS], time[EHAR_ARRIVAL_POINTS]; /* a ring; time in s */
    double spacing;                                                /* s: one point is kept for each such slot */
    double slot_start;
    size_t count, newest;
} ehar_arrival;

void ehar_arrival_reset(ehar_arrival *state, double spacing);

/* Sample number had arrived by time. period, the best guess so far or 0, picks a slot's promptest point. */
void ehar_arrival_add(ehar_arrival *state, double number, double time, double period);

/* The period over the last seconds, or 0 if too little is known. span gets the seconds it rests on. */
double ehar_arrival_period(const ehar_arrival *state, double seconds, double *span);

#endif
