/* Tells a sensor on a wrist from one that lies about. Each minute is judged by its signs of life: a change of posture,
 * steady movement, or breathing. A knock is none, since the sensor comes to lie as it did before. */
#ifndef EHAR_WEAR_H
#define EHAR_WEAR_H

#include "ehar_detector.h"
#include "ehar_wear_breathing.h"

/* start is when that state began, at most 30 minutes ago. */
enum {
    EHAR_WORN,   /* value is an ehar_wear_sign */
    EHAR_REMOVED /* end is when the sensor last showed life, which can be longer ago than start */
};

typedef enum { EHAR_WEAR_MOVEMENT, EHAR_WEAR_BREATHING, EHAR_WEAR_POSTURE } ehar_wear_sign;

typedef struct {
    int put_down_minutes;      /* without life, of a sensor that would show breathing, on a wearer who was up. To 24 */
    int longest_pause_minutes; /* without life, that a sleeper may lie */
} ehar_wear_settings;

extern const ehar_wear_settings ehar_wear_defaults;

/* One bit for each of the last minutes, with the latest lowest. A minute with too little signal has none. */
typedef struct {
    uint32_t turned;    /* the posture changed */
    uint32_t active;    /* it changed several times */
    uint32_t stirred;   /* it changed, or the sensor moved for most of the minute */
    uint32_t wristlike; /* a wide turn or vigorous movement, which a bag in a car seldom has */
    uint32_t breathing;
    uint32_t lifeless; /* neither stirred nor breathing */
    uint32_t obscured; /* lifeless, but the sensor's steps or noise would hide breathing */
} ehar_wear_minutes;

/* Blocks of the open minute. */
typedef struct {
    uint8_t all, turned, moving, vigorous, flat;
} ehar_wear_blocks;

typedef struct {
    const ehar_wear_settings *settings;
    int removed;

    /* Private. */
    ehar_breathing breathing;
    ehar_triple part_sum, block_sum, low, high; /* g: of the open quarter of a second, and of the open block */
    ehar_triple level;                          /* g: the last block's mean */
    ehar_triple pose, minute_pose;              /* g: at the last turn, and at the minute's start */
    double minute_start, last_life, changed;    /* s */
    double last_wearer; /* s: as last_life, but a brief movement, which may be a nudge, does not count */
    ehar_wear_minutes minutes;
    ehar_wear_blocks blocks;
    uint8_t started, follows_on, part_samples, block_parts, turned_widely;
    uint8_t resting_minutes; /* for which the wearer still counts as resting, with no further breath seen */
} ehar_wear;

/* An ehar_detect. */
int ehar_wear_detect(void *wear, const ehar_input *input, ehar_detection *found);

#endif
