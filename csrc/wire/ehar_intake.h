/* Where every wire protocol delivers: readings become g and rad/s on the model's axes, and get a
 * time that only moves forward, whatever the device's clock does. */
#ifndef EHAR_INTAKE_H
#define EHAR_INTAKE_H

#include "ehar_arrival.h"

typedef struct {
    /* Set by the caller. */
    float *samples; /* capacity rows of width floats */
    double *times;  /* s */
    size_t capacity, width;
    int source_axis[3];            /* which value each axis of acceleration is; its rotation is 3 further round */
    double acceleration_scale[3];  /* g for one unit on the wire, signed */
    double acceleration_offset[3]; /* g, added after that */
    double rotation_scale[3];      /* rad/s for one unit on the wire, signed */
    double period;                 /* s between samples */
    double tick;                   /* s for one unit of the device's clock; 0 if it sends none */
    double pause;                  /* s known to be missing before the next sample */
    int unsigned_counts;           /* 16-bit counts, whose negatives may be printed as if unsigned */
    int counting_clock;            /* the stamps count samples, so only the host can time them */
    int trusted_clock;             /* checksummed, so a jump needs no second sample to confirm it */
    /* Read by the caller. */
    size_t count;                       /* rows not yet taken */
    uint64_t delivered, lost, repeated; /* samples */
    uint64_t rejected;                  /* lines or frames that could not be read */
    uint64_t mended;                    /* such negatives */
    uint64_t resets;                    /* times the device's clock started again */
    double time;                        /* s, of the last sample */
    ehar_arrival arrival;
    /* Private. */
    double first_stamp, last_stamp, doubted_stamp, number, time_excess;
    int stamped, doubting, after_long_step;
} ehar_intake;

/* values holds width numbers, or all that source_axis names. Zeros on every axis are a sensor asleep, and
 * count as lost. stamp is ignored unless tick is set. */
void ehar_intake_add(ehar_intake *intake, const double *values, double stamp);

/* Rows of stamp and then width values, from a protocol decoded elsewhere. */
void ehar_intake_add_rows(ehar_intake *intake, const double *rows, size_t count);

/* The same, for rows that begin spacing doubles apart. */
void ehar_intake_add_spaced(ehar_intake *intake, const double *rows, size_t count, size_t spacing);

/* Counts samples that were sent but never arrived, and leaves room for them in time. */
void ehar_intake_skip(ehar_intake *intake, uint32_t count);

/* The device has said that it started again. */
void ehar_intake_restart(ehar_intake *intake);

/* Points block at the rows added since the last call, which stay valid until more are added, and
 * returns their count. They had arrived by now (s, the host's clock), which is noted for measuring the rate. */
size_t ehar_intake_take(ehar_intake *intake, ehar_block *block, double now);

#endif
