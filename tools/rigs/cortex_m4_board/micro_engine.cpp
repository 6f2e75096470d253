// TensorFlow Lite Micro on the emulated board itself.
#include "board.h"
#include "tensorflow/lite/micro/micro_interpreter.h"
#include "tensorflow/lite/micro/micro_mutable_op_resolver.h"
#include "tensorflow/lite/schema/schema_generated.h"

void *__dso_handle;

int start_engine(ehar_engine *engine) {
  alignas(16) static uint8_t arena[EHAR_MODEL_ARENA];
  static tflite::MicroMutableOpResolver<EHAR_MODEL_OPERATORS> operators;
  EHAR_MODEL_ADD_OPERATORS(operators);
  static tflite::MicroInterpreter interpreter(tflite::GetModel(ehar_model_graph), operators, arena, sizeof arena);
  if (interpreter.AllocateTensors() != kTfLiteOk) return 1;
  for (size_t i = 0; i < EHAR_MODEL_INPUTS; i++) engine->inputs[i] = interpreter.input(i)->data.int8;
  for (size_t i = 0; i < EHAR_MODEL_OUTPUTS; i++) engine->outputs[i] = interpreter.output(i)->data.int8;
  engine->invoke = [](void *) -> int { return interpreter.Invoke() != kTfLiteOk; };
  return 0;
}
