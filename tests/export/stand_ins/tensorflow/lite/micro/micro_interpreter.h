// See Chirale_TensorFlowLite.h.
