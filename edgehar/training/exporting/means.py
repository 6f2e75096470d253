"""Turns an int8 TFLite model's global average pools into means.

LiteRT's fast kernels have no int8 average pool, so one would split the graph in two, at a tenth of a step's time.
"""

from __future__ import annotations

import numpy as np


def pools_as_means(model: bytes) -> bytes:
    import flatbuffers
    from ai_edge_litert import schema_py_generated as schema

    proto = schema.ModelT.InitFromPackedBuf(model, 0)
    graph, kinds = proto.subgraphs[0], schema.BuiltinOperator
    pools = [
        each for each in graph.operators if proto.operatorCodes[each.opcodeIndex].builtinCode == kinds.AVERAGE_POOL_2D
    ]
    if not pools or any(
        [pool.builtinOptions.filterHeight, pool.builtinOptions.filterWidth]
        != list(graph.tensors[pool.inputs[0]].shape[1:3])
        or list(graph.tensors[pool.outputs[0]].shape[1:3]) != [1, 1]
        or pool.builtinOptions.fusedActivationFunction
        for pool in pools
    ):
        return model
    values, axes = schema.BufferT(), schema.TensorT()
    values.data = np.array([1, 2], "<i4").view(np.uint8)
    axes.shape, axes.type, axes.buffer = [2], schema.TensorType.INT32, len(proto.buffers)
    proto.buffers.append(values)
    graph.tensors.append(axes)
    for pool in pools:
        code = proto.operatorCodes[pool.opcodeIndex]
        code.builtinCode = code.deprecatedBuiltinCode = kinds.MEAN
        pool.inputs = [pool.inputs[0], len(graph.tensors) - 1]
        pool.builtinOptionsType, pool.builtinOptions = schema.BuiltinOptions.ReducerOptions, schema.ReducerOptionsT()
        pool.builtinOptions.keepDims = True
    builder = flatbuffers.Builder(len(model))
    builder.Finish(proto.Pack(builder), b"TFL3")
    return bytes(builder.Output())
