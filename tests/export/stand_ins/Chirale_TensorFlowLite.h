// Declares only what the example calls, with TensorFlow Lite Micro's signatures.
enum TfLiteStatus { kTfLiteOk };
struct TfLiteTensor {
  union { int8_t *int8; } data;
};
namespace tflite {
struct Model;
const Model *GetModel(const void *);
struct MicroOpResolver {};
template <unsigned> struct MicroMutableOpResolver : MicroOpResolver {
  TfLiteStatus AddAveragePool2D(), AddConcatenation(), AddConv2D(), AddFullyConnected(), AddMaxPool2D(), AddPad(),
      AddMean(), AddQuantize(), AddReshape(), AddSlice(), AddStridedSlice();
};
struct MicroInterpreter {
  MicroInterpreter(const Model *, const MicroOpResolver &, uint8_t *arena, size_t size);
  TfLiteStatus AllocateTensors(), Invoke();
  TfLiteTensor *input(size_t), *output(size_t);
};
}
