/* From a network's outputs to a label: calibration, still, unknown and smoothing. */
#ifndef EHAR_DECIDER_H
#define EHAR_DECIDER_H

#include "ehar_common.h"

/* A label is a class, or one of these added to the class count. */
enum { EHAR_STILL, EHAR_UNKNOWN, EHAR_RESERVED_LABELS };

typedef struct {
    size_t classes, embedding_size, prototype_count;
    const float *head;       /* classes rows of weights and then a bias; NULL to use the network's own scores */
    const float *prototypes; /* unit-length embeddings of known movement */
    const uint8_t *quiet;    /* for each class: may it be motionless? */
    int scores_are_probabilities;
    float temperature;
    float still_motion;        /* g: a window that moves less is still; 0 for never */
    float similarity_weight;   /* familiarity = this * nearest prototype's cosine + the rest * top probability */
    float least_familiarity;   /* below it a window is unknown; negative for never */
    float switch_chance;       /* prior that the activity changes between windows; 0 turns smoothing off */
    float evidence_floor;      /* no one window rules a label out further than this */
    const float *posture_head; /* classes rows of weights on ehar_posture's features, beside head's; or NULL */
} ehar_decider_settings;

typedef struct {
    float *probabilities; /* classes floats, the caller's */
    float *belief;        /* classes + EHAR_RESERVED_LABELS floats, the caller's */
    int label;            /* -1 before the first window; set it so to forget the past */
    float confidence, familiarity;
} ehar_decider;

/* embedding may be NULL if there is neither head nor prototypes. Returns the label. */
int ehar_decide(ehar_decider *state, const ehar_decider_settings *settings, const float *scores, const float *embedding,
                float motion);

/* The same, for a model that may have a posture_head. */
int ehar_decide_with_posture(ehar_decider *state, const ehar_decider_settings *settings, const float *scores,
                             const float *embedding, const float *posture, float motion);

#endif
