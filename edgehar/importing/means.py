"""Turns an int8 TFLite model's global average pools into means.

LiteRT's fast kernels have no int8 average pool, so one would split the graph in two, at a tenth of a step's time.
"""

from __future__ import annotations


def pools_as_means(model: bytes) -> bytes:
    from edgehar.runtime.engines.tflite_graph import KINDS, Graph, schema

    edited = Graph(model)
    graph, pools = edited.main, edited.operators(KINDS.AVERAGE_POOL_2D)
    if not pools or any(
        [pool.builtinOptions.filterHeight, pool.builtinOptions.filterWidth]
        != list(graph.tensors[pool.inputs[0]].shape[1:3])
        or list(graph.tensors[pool.outputs[0]].shape[1:3]) != [1, 1]
        or pool.builtinOptions.fusedActivationFunction
        for pool in pools
    ):
        return model
    for pool in pools:
        code = edited.proto.operatorCodes[pool.opcodeIndex]
        code.builtinCode = code.deprecatedBuiltinCode = KINDS.MEAN
        pool.inputs = [pool.inputs[0], edited.constant([1, 2])]
        pool.builtinOptionsType, pool.builtinOptions = schema.BuiltinOptions.ReducerOptions, schema.ReducerOptionsT()
        pool.builtinOptions.keepDims = True
    return edited.packed()
