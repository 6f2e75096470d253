"""A CUDA device simulated on the CPU: it keeps track of where tensors are, and computes in real float16."""

from contextlib import contextmanager
from functools import partial
from unittest import mock

import torch
from torch.overrides import TorchFunctionMode
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves

from edgehar.training.fitting import trainer

CUDA, CPU = torch.device("cuda"), torch.device("cpu")
_MAY_MIX = ("copy_", "index", "index_put_", "_has_compatible_shallow_copy_type")  # as on a real one


def _tensors(*values):
    return [each for each in tree_leaves(values) if isinstance(each, torch.Tensor)]


def _place(tensor):
    """None for what torch's C++ made for itself, which a real build puts beside the other operands."""
    return getattr(tensor.untyped_storage(), "place", CPU)


def _put(result, place):
    for tensor in _tensors(result):
        tensor.untyped_storage().place = place
    return result


class _Operators(TorchDispatchMode):
    def __torch_dispatch__(self, operator, types, args=(), kwargs=None):
        operands, name = _tensors(args, kwargs), operator.overloadpacket.__name__
        places = {_place(each) for each in operands if each.ndim or _place(each) == CUDA}
        if {CPU, CUDA} <= places and name not in _MAY_MIX:
            raise RuntimeError(f"{name} expected all tensors to be on the same device")
        result, old = operator(*args, **kwargs or {}), [each.untyped_storage() for each in operands]
        new = [each for each in _tensors(result) if not any(each.untyped_storage() is storage for storage in old)]
        _put(new, CUDA if CUDA in places else CPU if CPU in places else None)
        return result


class _Functions(TorchFunctionMode):
    def __torch_function__(self, function, types, args=(), kwargs=None):
        kwargs, name = dict(kwargs or {}), getattr(function, "__name__", "")
        if function == torch.Tensor.device.__get__ and _place(args[0]) == CUDA:
            return CUDA
        if name in ("numpy", "__array__") and _place(args[0]) == CUDA:
            raise TypeError("can't convert cuda:0 device type tensor to numpy")
        if name in ("to", "cpu", "cuda"):
            return self._moved(function, name, args, kwargs)
        if name != "_parse_to" and kwargs.get("device") and torch.device(kwargs["device"]).type == "cuda":
            return _put(function(*args, **kwargs | {"device": CPU}), CUDA)
        result = function(*args, **kwargs)
        return result if _tensors(args, kwargs) else _put(result, CPU)

    @staticmethod
    def _moved(function, name, args, kwargs):
        tensor, *rest = args
        named = [each for each in (*rest, kwargs.pop("device", None)) if isinstance(each, str | torch.device)]
        if name == "to" and not named:
            return function(*args, **kwargs)
        place = torch.device(torch.device(named[0]).type if named else name)
        result = tensor.to(*[CPU, *rest[1:]] if rest else [], **kwargs)
        return _put(result if _place(tensor) == place else result.clone(), place)


@contextmanager
def simulated_gpu():
    half = partial(torch.autocast, "cpu", torch.float16)
    with (
        mock.patch.object(trainer, "choose_device", lambda name: CPU if name == "cpu" else CUDA),
        mock.patch.object(torch, "autocast", lambda _device, enabled: half(enabled)),
        mock.patch.object(torch.amp, "GradScaler", partial(torch.amp.GradScaler, "cpu")),
        _Functions(),
        _Operators(),
    ):
        yield
