#include "ehar_decider.h"

#include "ehar_posture.h"
#include "ehar_vector.h"

#define UNKNOWN_SOFTNESS 0.08f /* of the way from the threshold to full familiarity: there, the odds of unknown are 1:e */
#define UNKNOWN_WEIGHT 0.8f    /* an unfamiliar window still says a little about the classes */
#define LEAVE_UNKNOWN 0.5f     /* unknown is mostly the passage between two activities, so it is not sticky */

static float dot(const float *a, const float *b, size_t size) {
    vec sums[4] = {vec_all(0.0f), vec_all(0.0f), vec_all(0.0f), vec_all(0.0f)}; /* four, so that the additions overlap */
    size_t i = 0;
    for (; i + 16 <= size; i += 16)
        for (size_t k = 0; k < 4; k++) sums[k] = vec_mul_add(vec_load(a + i + 4 * k), vec_load(b + i + 4 * k), sums[k]);
    float sum = vec_sum(vec_add(vec_add(sums[0], sums[1]), vec_add(sums[2], sums[3])));
    for (; i < size; i++) sum += a[i] * b[i];
    return sum;
}

static size_t largest(const float *values, size_t count) {
    size_t best = 0;
    for (size_t i = 1; i < count; i++)
        if (values[i] > values[best]) best = i;
    return best;
}

static size_t calibrate(const ehar_decider_settings *settings, const float *scores, const float *embedding,
                        const float *posture, float *probabilities) {
    const size_t size = settings->embedding_size;
    const float length = settings->head ? sqrtf(dot(embedding, embedding, size)) + 1e-12f : 1.0f;
    for (size_t k = 0; k < settings->classes; k++) {
        if (settings->head) {
            const float *row = settings->head + k * (size + 1);
            probabilities[k] = dot(row, embedding, size) / length + row[size];
            if (settings->posture_head && posture)
                probabilities[k] += dot(settings->posture_head + k * EHAR_POSTURE_FEATURES, posture, EHAR_POSTURE_FEATURES);
        } else {
            probabilities[k] = !EHAR_ONLY_NETWORKS && settings->scores_are_probabilities ? logf(fmaxf(scores[k], 0.0f) + 1e-3f) : scores[k];
        }
    }
    const size_t best = largest(probabilities, settings->classes);
    const float top = probabilities[best], sharpness = 1.0f / settings->temperature;
    float sum = 0.0f;
    for (size_t k = 0; k < settings->classes; k++) {
        const float exponent = (probabilities[k] - top) * sharpness;
        sum += probabilities[k] = expf(exponent > -60.0f ? exponent : -60.0f); /* NaN ends up as -60 too */
    }
    for (size_t k = 0; k < settings->classes; k++) probabilities[k] /= sum;
    return best;
}

static float similarity(const ehar_decider_settings *settings, const float *embedding) {
    const size_t size = settings->embedding_size;
    float nearest = 0.0f;
    if (settings->prototype_count == 0) return nearest;
    for (size_t p = 0; p < settings->prototype_count; p++) {
        const float product = dot(settings->prototypes + p * size, embedding, size);
        if (product > nearest) nearest = product;
    }
    return nearest / (sqrtf(dot(embedding, embedding, size)) + 1e-12f);
}

/* One step of a hidden Markov model's forward pass: strong evidence switches at once, weak evidence must persist. */
static size_t smooth(ehar_decider *state, const ehar_decider_settings *settings, int still, float unknown) {
    const size_t classes = settings->classes, count = classes + EHAR_RESERVED_LABELS;
    float *belief = state->belief, freed = state->label < 0 ? 1.0f : 0.0f, sum = 0.0f;
    for (size_t k = 0; k < count; k++) {
        const float change = k == classes + EHAR_UNKNOWN ? LEAVE_UNKNOWN : settings->switch_chance;
        if (state->label < 0) belief[k] = 0.0f;
        freed += change * belief[k];
        belief[k] -= change * belief[k];
    }
    freed /= (float)count;
    unknown *= UNKNOWN_WEIGHT;
    for (size_t k = 0; k < count; k++) {
        float evidence;
        if (still || k == classes + EHAR_STILL)
            evidence = still && k == classes + EHAR_STILL ? 1.0f : 0.0f;
        else
            evidence = k < classes ? (1.0f - unknown) * state->probabilities[k] : unknown;
        sum += belief[k] = (belief[k] + freed) * (evidence + settings->evidence_floor);
    }
    for (size_t k = 0; k < count; k++) belief[k] /= sum;
    return largest(belief, count);
}

int ehar_decide(ehar_decider *state, const ehar_decider_settings *settings, const float *scores, const float *embedding,
                float motion) {
    return ehar_decide_with_posture(state, settings, scores, embedding, NULL, motion);
}

int ehar_decide_with_posture(ehar_decider *state, const ehar_decider_settings *settings, const float *scores,
                             const float *embedding, const float *posture, float motion) {
    const size_t classes = settings->classes, best = calibrate(settings, scores, embedding, posture, state->probabilities);
    state->familiarity = settings->similarity_weight * similarity(settings, embedding) +
                         (1.0f - settings->similarity_weight) * state->probabilities[best];
    float unknown = 0.0f;
    if (settings->least_familiarity >= 0.0f) {
        const float margin = (state->familiarity - settings->least_familiarity) / (1.001f - settings->least_familiarity);
        unknown = 1.0f / (1.0f + expf(margin / UNKNOWN_SOFTNESS));
    }
    if (!(unknown <= 1.0f)) unknown = 1.0f;
    const int still = motion < settings->still_motion && (!settings->quiet[best] || unknown > 0.5f);

    size_t label = still ? classes + EHAR_STILL : unknown > 0.5f ? classes + EHAR_UNKNOWN : best;
    if (settings->switch_chance > 0.0f) label = smooth(state, settings, still, unknown);
    if (label < classes)
        state->confidence = still ? 0.0f : state->probabilities[label];
    else
        state->confidence = label == classes + EHAR_STILL ? (float)still : unknown;
    return state->label = (int)label;
}
