/* Uses an exported folder as firmware would. The network's outputs are read from a file, in place of TFLite Micro. */
#include <stdio.h>

#include "ehar_model.h"

static struct {
    float samples[260][3], scores[EHAR_MODEL_SCORES], embedding[EHAR_MODEL_EMBEDDING];
} given;
static float scratch[EHAR_SCRATCH_FLOATS(EHAR_MODEL_WINDOW)], window[EHAR_MODEL_WINDOW * EHAR_MODEL_CHANNELS];
static float probabilities[EHAR_MODEL_CLASSES], belief[EHAR_MODEL_CLASSES + EHAR_RESERVED_LABELS];
static ehar_triple ring[EHAR_MODEL_TRACKS * EHAR_MODEL_WINDOW];

int main(int argc, char **argv) {
    if (argc != 3 || fread(&given, sizeof given, 1, fopen(argv[1], "rb")) != 1) return 1;
    ehar_tensor tensor;
    ehar_stream stream;
    ehar_decider decider = {probabilities, belief, -1, 0, 0};
    ehar_block block = {(const float *)given.samples, NULL, 260, 3, 0};
    if (ehar_tensor_init(&tensor, &ehar_model_front_end, scratch, sizeof scratch / sizeof *scratch)) return 2;
    if (ehar_stream_init(&stream, &tensor, ring, 50)) return 3;
    for (ehar_event event; (event = ehar_stream_push(&stream, &block, window)) != EHAR_WINDOW_READY;)
        if (event == EHAR_DRAINED) return 4;
    const int label = ehar_decide(&decider, &ehar_model_decision, given.scores, given.embedding, tensor.motion);
    printf("%s\n%f\n", ehar_model_labels[label], decider.confidence);
    FILE *output = fopen(argv[2], "wb");
    fwrite(window, sizeof window, 1, output);
    fwrite(ehar_model_tflite, EHAR_MODEL_BYTES, 1, output);
    return fclose(output);
}
