"""Which memory is the host's and which the GPU's. Neither shows in a tensor, which is really on the CPU or on meta."""

from __future__ import annotations

import enum
import weakref
from collections.abc import Sequence
from typing import Any

import torch
import torch.utils._device

from trilift.capture.frames import Unsupported, genuine
from trilift.capture.pytorch.operators import aten, aten_name, members, packets, tensors_in, written_by

CUDA = torch.device("cuda", 0)
CPU = torch.device("cpu")


class Place(enum.Enum):
    HOST = "the host's memory"
    PINNED = "the host's memory, page-locked"
    GPU = "the GPU's memory"


_places: weakref.WeakKeyDictionary[torch.UntypedStorage, Place] = weakref.WeakKeyDictionary()
_unseen = Place.HOST


def presume_gpu() -> None:
    """For code that ran before the stand-in GPU was there, and so had to make all its tensors on the CPU."""
    global _unseen
    _unseen = Place.GPU


def place_of(tensor: torch.Tensor) -> Place:
    """Where a tensor is meant to be, whether it was made at import or during a run."""
    with torch._C.DisableTorchFunction():
        place = _places.get(tensor.untyped_storage()) if tensor.layout == torch.strided else None
        return place or (Place.GPU if tensor.is_meta else _unseen)


def made_for_the_host() -> list[tuple[torch.UntypedStorage, bool]]:
    """The storages that were seen to be made for the host, each with whether it is pinned."""
    return [(storage, place is Place.PINNED) for storage, place in _places.items() if place is not Place.GPU]


def is_on_gpu(tensor: torch.Tensor) -> bool:
    return place_of(tensor) is Place.GPU


def put(tensor: torch.Tensor, place: Place) -> None:
    with torch._C.DisableTorchFunction():
        if tensor.layout == torch.strided:
            _places[tensor.untyped_storage()] = place


def common_place(tensors: Sequence[torch.Tensor]) -> Place:
    return Place.GPU if any(map(is_on_gpu, tensors)) else Place.HOST


def _named(device: Any) -> Place | None:
    """None for the meta device, which PyTorch's own code passes on when it means "where the operands are"."""
    device = torch.device("cuda", device) if isinstance(device, int) else torch.device(device)
    if device.type == "meta":
        return None
    if device.type != "cpu" and (device.type, device.index or 0) != ("cuda", 0):
        raise Unsupported(f"the device {device}")
    return Place.HOST if device.type == "cpu" else Place.GPU


def requested_place(func: Any, kwargs: dict[str, Any]) -> Place | None:
    """Where a call is told to put its result: by its own keywords, or by the default device."""
    device, default = kwargs.get("device"), torch.utils._device.CURRENT_DEVICE
    if device is None and default is not None and func in torch.utils._device._device_constructors():
        device = default
    place = None if device is None else _named(device)
    if kwargs.get("pin_memory") and place is Place.GPU:
        raise genuine(RuntimeError("Only dense CPU tensors can be pinned"))
    return Place.PINNED if kwargs.get("pin_memory") else place


def relocated(kwargs: dict[str, Any], actual: torch.device) -> dict[str, Any]:
    return kwargs | {"device": actual} | ({"pin_memory": False} if "pin_memory" in kwargs else {})


def _is_device(value: Any) -> bool:
    return value is None or isinstance(value, torch.device | str) or type(value) is int


def _to(tensor: torch.Tensor, /, *args: Any, **kwargs: Any) -> torch.Tensor:
    if "tensor" in kwargs:
        args = (kwargs.pop("tensor"), *args)
    if args and isinstance(args[0], torch.Tensor):
        args = (device_of(args[0]), args[0].dtype, *args[1:])
    names = ("device", "dtype", "non_blocking", "copy")[0 if args and _is_device(args[0]) else 1 :]
    return moved(tensor, **dict(zip(names, args, strict=False)), **kwargs)


def moved(
    tensor: torch.Tensor,
    device: Any = None,
    dtype: Any = None,
    non_blocking: bool = False,
    copy: bool = False,
    memory_format: Any = None,
) -> torch.Tensor:
    """`Tensor.to`, which copies between the host and the GPU."""
    own = common_place([tensor])
    place = (None if device is None else _named(device)) or own
    if non_blocking and (own, place) == (Place.GPU, Place.HOST):
        raise Unsupported("a copy to the host that does not block")
    result: torch.Tensor = _TO(
        tensor, dtype or tensor.dtype, False, copy or place is not own, memory_format=memory_format
    )
    if result is not tensor:
        put(result, place)
    return result


def _cuda(tensor: torch.Tensor, device: Any = None, non_blocking: bool = False, memory_format: Any = None) -> Any:
    if device is not None and _named(device) is Place.HOST:
        raise genuine(RuntimeError("Invalid device, must be cuda device"))
    return moved(tensor, CUDA, None, non_blocking, memory_format=memory_format)


def _pin_memory(tensor: torch.Tensor) -> torch.Tensor:
    if is_on_gpu(tensor):
        raise genuine(RuntimeError("cannot pin a CUDA tensor: only dense CPU tensors can be pinned"))
    if place_of(tensor) is not Place.PINNED:
        tensor = tensor.new_empty_strided(tensor.shape, tensor.stride()).copy_(tensor)
        put(tensor, Place.PINNED)
    return tensor


def _type(tensor: torch.Tensor, dtype: Any = None, non_blocking: bool = False) -> Any:
    """A type such as `torch.cuda.FloatTensor` names a device too."""
    if dtype is None:
        return ("torch.cuda." if is_on_gpu(tensor) else "torch.") + _TYPE(tensor).rpartition(".")[2]
    if isinstance(dtype, torch.dtype):
        return moved(tensor, None, dtype)
    kind = next((kind for kind in torch._tensor_classes if dtype in (kind, f"{kind.__module__}.{kind.__name__}")), None)
    if kind is None or kind.is_sparse:
        raise Unsupported(f"the tensor type {dtype}")
    return moved(tensor, CUDA if kind.is_cuda else CPU, kind.dtype, non_blocking)


def device_of(tensor: torch.Tensor) -> torch.device:
    return CUDA if is_on_gpu(tensor) else CPU


_TO: Any = torch.Tensor.to
_TYPE = torch.Tensor.type

# In place of a method of tensors, with its parameters.
METHODS: dict[Any, Any] = {
    torch.Tensor.to: _to,
    torch.Tensor.cuda: _cuda,
    torch.Tensor.cpu: lambda tensor, memory_format=None: moved(tensor, CPU, memory_format=memory_format),
    torch.Tensor.type_as: lambda tensor, other: moved(tensor, device_of(other), other.dtype),
    torch.Tensor.type: _type,
    torch.Tensor.pin_memory: _pin_memory,
    torch.Tensor.is_pinned: lambda tensor: place_of(tensor) is Place.PINNED,
    **dict.fromkeys((torch.Tensor.get_device, torch.get_device), lambda tensor: 0 if is_on_gpu(tensor) else -1),
}
PROPERTIES: dict[Any, Any] = {
    torch.Tensor.device: device_of,
    torch.Tensor.is_cuda: is_on_gpu,
    torch.Tensor.is_cpu: lambda tensor: not is_on_gpu(tensor),
    torch.Tensor.is_meta: lambda _: False,
}
# These give a tensor that is somewhere already, or no tensor at all.
PLACELESS = members(torch, "device") | members(torch._C._nn, "_parse_to")

_TAKE_HOST_SCALARS = packets("""
    add sub rsub mul div floor_divide remainder fmod pow maximum minimum eq ne lt le gt ge bitwise_and bitwise_or
    bitwise_xor where masked_fill fill index_put _index_put_impl_
""")
_INDEXING = packets("index index_put _index_put_impl_")


def require_one_device(func: Any, named: dict[str, Any], is_common: bool) -> None:
    """Raises where PyTorch refuses to mix devices. That is certain only of common operators."""
    operands = tensors_in(named)
    hosted = [tensor for tensor in operands if not is_on_gpu(tensor)]
    if len(hosted) in (0, len(operands)) or func.overloadpacket is aten.copy_:
        return
    family = {func.overloadpacket, getattr(aten, aten_name(func) or "", None)}
    if family & _INDEXING and is_on_gpu(named["self"]):
        hosted = [tensor for tensor in hosted if tensor is named.get("values")]
    refused = [tensor for tensor in hosted if tensor.dim() or any(tensor is each for each in written_by(func, named))]
    if not refused and (not hosted or family & _TAKE_HOST_SCALARS):
        return
    if is_common and any(tensor.numel() != 0 for tensor in refused):
        raise mixed_devices()
    raise Unsupported(f"{func} on tensors of both the host and the GPU")


def mixed_devices() -> RuntimeError:
    return genuine(RuntimeError("Expected all tensors to be on the same device, but found cuda:0 and cpu"))


def require_reachable(tensor: torch.Tensor) -> None:
    """As Triton's launcher, which lets the null pointer of an empty tensor through."""
    if place_of(tensor) is Place.PINNED:
        # Steps are modelled in order, and the host does not wait for a kernel before it reads or writes this memory.
        raise Unsupported("a kernel that is given pinned memory of the host")
    if place_of(tensor) is Place.HOST and tensor.numel() != 0:
        raise genuine(ValueError("Pointer argument cannot be accessed from Triton (cpu tensor?)"))
