/* An engine that has the host run each step of the network. */
#include "board.h"

static int8_t tensors[INPUT_BYTES + OUTPUT_BYTES];

static int invoke(void *context) {
    (void)context;
    send("I\0\0\0\0", 5), send(tensors, INPUT_BYTES), receive(tensors + INPUT_BYTES, OUTPUT_BYTES);
    return 0;
}

int start_engine(ehar_engine *engine) {
    static const size_t starts[] = {TENSOR_STARTS};
    for (int i = 0; i < EHAR_MODEL_INPUTS; i++) engine->inputs[i] = tensors + starts[i];
    for (int i = 0; i < EHAR_MODEL_OUTPUTS; i++) engine->outputs[i] = tensors + starts[EHAR_MODEL_INPUTS + i];
    engine->invoke = invoke;
    return 0;
}
