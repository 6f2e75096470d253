/* Types that every part of the front end shares. */
#ifndef EHAR_COMMON_H
#define EHAR_COMMON_H

#include <stddef.h>
#include <stdint.h>

/* Define EHAR_CAUSAL_ONLY to leave out all that a causal model does not use. */
#ifdef EHAR_CAUSAL_ONLY
#define EHAR_IS_CAUSAL(settings) ((void)(settings), 1)
#define EHAR_ONLY_NETWORKS (1)
#else
#define EHAR_IS_CAUSAL(settings) ((settings)->causal)
#define EHAR_ONLY_NETWORKS (0)
#endif

/* Define EHAR_NO_HEALTH if nothing would report a stuck or saturated axis. */
#ifdef EHAR_NO_HEALTH
#define EHAR_WATCHES_HEALTH (0)
#else
#define EHAR_WATCHES_HEALTH (1)
#endif

/* Define EHAR_NO_EPOCHS if no minutes are kept, EHAR_NO_POSTURE if the model has no posture head, and
 * EHAR_NO_OCCURRENCES if it has no operating point. */
#ifdef EHAR_NO_EPOCHS
#define EHAR_KEEPS_EPOCHS (0)
#else
#define EHAR_KEEPS_EPOCHS (1)
#endif
#ifdef EHAR_NO_POSTURE
#define EHAR_MAY_USE_POSTURE (0)
#else
#define EHAR_MAY_USE_POSTURE (1)
#endif
#ifdef EHAR_NO_OCCURRENCES
#define EHAR_MAY_DETECT (0)
#else
#define EHAR_MAY_DETECT (1)
#endif

typedef enum {
    EHAR_OK = 0,
    EHAR_BAD_ORDER,
    EHAR_BAD_CUTOFF,
    EHAR_BAD_RATE,
    EHAR_BAD_WINDOW,
    EHAR_BAD_CHANNEL,
    EHAR_BAD_SETTING,
    EHAR_SHORT_BUFFER
} ehar_status;

/* One reading of a three-axis sensor, padded to the width of a vector register. */
typedef struct {
    float axis[4];
} ehar_triple;

/* Rows of ax, ay, az in g, followed by gx, gy, gz in rad/s if the width is 6. */
typedef struct {
    const float *samples;
    const double *times; /* s; NULL if the samples are evenly spaced at the input rate */
    size_t count, width; /* rows, and floats in a row */
    size_t used;         /* rows read so far */
} ehar_block;

#endif
