#include "ehar_decider.h"

#include "ehar_avx2.h"
#include "ehar_posture.h"
#include "ehar_vector.h"

#define UNKNOWN_SOFTNESS                                                                                               \
    0.08f                   /* of the way from the threshold to full familiarity: there, the odds of unknown are 1:e */
#define UNKNOWN_WEIGHT 0.8f /* an unfamiliar window still says a little about the classes */
#define LEAVE_UNKNOWN 0.5f  /* unknown is mostly the passage between two activities, so it is not sticky */
#define LEAST_PROBABILITY 1e-3f /* added before its logarithm is taken */
#define LEAST_EXPONENT -60.0f   /* of a probability beside the largest, which keeps it from the slow denormals */
#define LEAST_LENGTH 1e-12f     /* of an embedding */

/* Over a multiple of 16 floats, in four vectors of sums, so that the additions overlap. */
static float long_dot(const float *a, const float *b, size_t count) {
#if EHAR_MAY_HAVE_AVX2
    if (ehar_has_avx2()) return ehar_avx2_long_dot(a, b, count);
#endif
    vec sums[4] = {vec_all(0.0f), vec_all(0.0f), vec_all(0.0f), vec_all(0.0f)};
    for (size_t i = 0; i < count; i += 16)
        for (size_t k = 0; k < 4; k++) sums[k] = vec_mul_add(vec_load(a + i + 4 * k), vec_load(b + i + 4 * k), sums[k]);
    return vec_sum(vec_add(vec_add(sums[0], sums[1]), vec_add(sums[2], sums[3])));
}

static float dot(const float *a, const float *b, size_t count) {
    const size_t whole = count - count % 16;
    float sum = long_dot(a, b, whole);
    for (size_t i = whole; i < count; i++) sum += a[i] * b[i];
    return sum;
}

static float length_of(const float *embedding, size_t size) {
    return sqrtf(dot(embedding, embedding, size)) + LEAST_LENGTH;
}

static size_t largest(const float *values, size_t count) {
    size_t best = 0;
    for (size_t i = 1; i < count; i++)
        if (values[i] > values[best]) best = i;
    return best;
}

static void score_with_head(const ehar_decider_settings *settings, const float *embedding, const float *posture,
                            float *logits) {
    const size_t size = settings->embedding_size;
    const float length = length_of(embedding, size);
    for (size_t k = 0; k < settings->classes; k++) {
        const float *row = settings->head + k * (size + 1);
        logits[k] = dot(row, embedding, size) / length + row[size];
        if (settings->posture_head && posture)
            logits[k] += dot(settings->posture_head + k * EHAR_POSTURE_FEATURES, posture, EHAR_POSTURE_FEATURES);
    }
}

static void take_scores(const ehar_decider_settings *settings, const float *scores, float *logits) {
    const int are_probabilities = !EHAR_ONLY_NETWORKS && settings->scores_are_probabilities;
    for (size_t k = 0; k < settings->classes; k++)
        logits[k] = are_probabilities ? logf(fmaxf(scores[k], 0.0f) + LEAST_PROBABILITY) : scores[k];
}

/* Turns logits into probabilities, in place. Returns the likeliest class. */
static size_t softmax(float *values, size_t count, float temperature) {
    const size_t best = largest(values, count);
    const float top = values[best];
    const float sharpness = 1.0f / temperature;
    float sum = 0.0f;
    for (size_t k = 0; k < count; k++) {
        const float exponent = (values[k] - top) * sharpness;
        values[k] = expf(exponent > LEAST_EXPONENT ? exponent : LEAST_EXPONENT); /* NaN ends up as the least too */
        sum += values[k];
    }
    for (size_t k = 0; k < count; k++) values[k] /= sum;
    return best;
}

EHAR_INLINE float largest_product(const float *rows, size_t count, const float *embedding, size_t size) {
    float nearest = 0.0f;
    for (size_t row = 0; row < count; row++) {
        const float product = dot(rows + row * size, embedding, size);
        if (product > nearest) nearest = product;
    }
    return nearest;
}

/* The same code, with the wider dot product inlined. */
EHAR_FOR_AVX2 EHAR_FLATTEN static float largest_product_with_avx2(const float *rows, size_t count,
                                                                  const float *embedding, size_t size) {
    return largest_product(rows, count, embedding, size);
}

/* The cosine to the nearest prototype. */
static float similarity(const ehar_decider_settings *settings, const float *embedding) {
    const size_t size = settings->embedding_size;
    const size_t count = settings->prototype_count;
    if (count == 0) return 0.0f;
    const float nearest = ehar_has_avx2() ? largest_product_with_avx2(settings->prototypes, count, embedding, size)
                                          : largest_product(settings->prototypes, count, embedding, size);
    return nearest / length_of(embedding, size);
}

/* One step of a hidden Markov model's forward pass: strong evidence switches at once, weak evidence must persist. */
static size_t smooth(ehar_decider *state, const ehar_decider_settings *settings, int still, float unknown) {
    const size_t classes = settings->classes;
    const size_t count = classes + EHAR_RESERVED_LABELS;
    float *belief = state->belief;
    float freed = state->label < 0 ? 1.0f : 0.0f;
    float sum = 0.0f;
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
        belief[k] = (belief[k] + freed) * (evidence + settings->evidence_floor);
        sum += belief[k];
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
    const size_t classes = settings->classes;
    if (settings->head)
        score_with_head(settings, embedding, posture, state->probabilities);
    else
        take_scores(settings, scores, state->probabilities);
    const size_t best = softmax(state->probabilities, classes, settings->temperature);
    state->familiarity = settings->similarity_weight * similarity(settings, embedding) +
                         (1.0f - settings->similarity_weight) * state->probabilities[best];
    float unknown = 0.0f;
    if (settings->least_familiarity >= 0.0f) {
        const float margin =
            (state->familiarity - settings->least_familiarity) / (1.001f - settings->least_familiarity);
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
    state->label = (int)label;
    return state->label;
}
