/* A detector of your own, behind the interface that steps and sleep use: it reports each knock on the sensor.
 *   edgehar export everyday --out out
 *   cc -Iout/mcu -Iout/mcu/csrc own_detector.c out/mcu/csrc/ehar_[a-z]*.c -lm -o knocks
 * It reads lines of "ax ay az" in g, at 50 Hz. */
#include <stdio.h>

#include "ehar_detector.h"
#include "ehar_model.h"

#define KNOCK 2.0f /* g */

typedef struct {
    int above;
} knocks;

static int knocks_detect(void *context, const ehar_input *input, ehar_detection *found) {
    knocks *state = context;
    const int was_above = state->above;
    state->above = input->kind == EHAR_INPUT_SAMPLE && input->size > KNOCK;
    found->kind = 0, found->start = found->end = input->t, found->value = input->size, found->confidence = 1.0f;
    return state->above && !was_above;
}

int main(void) {
    static ehar_triple storage[EHAR_MODEL_TRACKS * EHAR_MODEL_WINDOW];
    static float window[EHAR_MODEL_WINDOW * EHAR_MODEL_CHANNELS], sample[3];
    static ehar_tensor tensor;
    static ehar_stream stream;
    static ehar_detectors bank;
    static knocks state;
    if (ehar_tensor_init(&tensor, &ehar_model_front_end, NULL, 0) || ehar_stream_init(&stream, &tensor, storage, 50.0) ||
        ehar_detectors_attach(&bank, &stream, NULL) || ehar_detectors_add(&bank, knocks_detect, &state))
        return 1;
    while (scanf("%f %f %f", sample, sample + 1, sample + 2) == 3) {
        ehar_block block = {sample, NULL, 1, 3, 0};
        while (ehar_stream_push(&stream, &block, window) != EHAR_DRAINED) continue;
        for (ehar_detection found; ehar_detectors_take(&bank, &found);) printf("knock at %.1f s\n", found.start);
    }
    return 0;
}
