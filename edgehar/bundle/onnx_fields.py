"""The numbers of the fields in onnx.proto that edgehar reads or writes."""


class Model:
    GRAPH = 7
    FUNCTIONS = 25


class Graph:
    NODE = 1
    INITIALIZER = 5
    INPUT = 11
    OUTPUT = 12
    VALUE_INFO = 13
    SPARSE_INITIALIZER = 15


class Node:
    INPUT = 1
    OUTPUT = 2
    OPERATOR = 4
    ATTRIBUTE = 5
    DOC_STRING = 6
    DOMAIN = 7
    METADATA = 9


class Attribute:
    NAME = 1
    INTEGER = 3
    TENSOR = 5
    GRAPH = 6
    INTEGERS = 8
    STRINGS = 9
    TENSORS = 10
    GRAPHS = 11
    TYPE = 20
    SPARSE_TENSOR = 22
    SPARSE_TENSORS = 23


class Tensor:
    DIMENSIONS = 1
    DATA_TYPE = 2
    NAME = 8
    RAW_DATA = 9
    EXTERNAL_DATA = 13
    DATA_LOCATION = 14


class ValueInfo:
    NAME = 1
    TYPE = 2


DATA_TYPES = {
    "float32": 1, "uint8": 2, "int8": 3, "uint16": 4, "int16": 5, "int32": 6, "int64": 7, "bool": 9,
    "float16": 10, "float64": 11,
}  # fmt: skip
"""TensorProto.DataType, by NumPy's names."""
