"""Networks on ONNX Runtime, built from their stored weights when they are loaded.

A model folder therefore needs no exported copy. The few messages of ONNX's format are written here, since importing
the `onnx` package takes 0.7 s, which would nearly double the time for a short file.
"""

import os
import struct
from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from stressasr.common.errors import InputError
from stressasr.common.storage import Array

Value = str  # the name of a tensor in a graph

_IR_VERSION = 9
_OPSET = 20
_ELEMENT_TYPES = {np.dtype(np.float32): 1, np.dtype(np.uint8): 2, np.dtype(np.int8): 3, np.dtype(np.int64): 7}
_OWN_DOMAIN = "com.microsoft"  # of the operators that ONNX Runtime adds to the standard
_OWN_OPERATORS = ("DynamicQuantizeMatMul", "MatMulIntegerToFloat")
_OUTPUTS_AT_ONCE = 128  # whose weights are rounded; they should stay in the cache
_TINY = 1e-12
_LARGEST_WEIGHT = 63  # in 8 bits; AVX2 adds pairs of products in 16 bits, which 127 would overflow
_ZERO_BYTE = np.array(128, np.uint8)
_BYTE_STEP = np.array(1 / 127, np.float32)
_FLOAT = 1
_INT = 2
_INTS = 7  # the types of an attribute
_ERRORS_ONLY = 4  # ONNX Runtime's log level; it raises what it would print


class Session:
    """A graph that can be run, from several threads at once."""

    def __init__(self, model: bytes, inputs: Sequence[Value]) -> None:
        self._inputs = inputs
        self._session = _runtime().InferenceSession(model, _options(), providers=["CPUExecutionProvider"])
        self._session._model_bytes = None  # it keeps them for a change of provider, which we never make

    def __call__(self, *arrays: Array) -> list[Array]:
        feeds = {
            name: np.ascontiguousarray(array, np.float32) for name, array in zip(self._inputs, arrays, strict=True)
        }
        try:
            return list(self._session.run(None, feeds))
        except Exception as error:  # its errors have no common class
            if "alloc" in str(error).lower():
                raise MemoryError from error
            raise


def open_session(path: Path) -> Any:
    """ONNX Runtime's own session, for a file of someone else's."""
    try:
        return _runtime().InferenceSession(str(path), _options(), providers=["CPUExecutionProvider"])
    except Exception as error:  # its errors have no common class
        raise InputError(f"ONNX Runtime cannot load it: {error}") from error


class GraphBuilder:
    """Collects operators. An operand is the Value of an earlier one, or an array, which becomes a constant."""

    def __init__(self) -> None:
        self._fields: list[bytes] = []
        self._inputs: list[Value] = []
        self._count = 0
        self._scaled: dict[Value, tuple[Value, Value]] = {}  # rows that were divided by their sizes, and those
        self._bytes: dict[Value, tuple[Value, Value]] = {}  # the same, rounded

    def input(self, *shape: int | None) -> Value:
        """A float32 input. None stands for any length."""
        name = self._new_name()
        self._inputs.append(name)
        dimensions = b"".join(_field(1, b"" if size is None else _field(1, size)) for size in shape)
        self._fields.append(_field(11, _value_info(name, _field(2, dimensions))))
        return name

    def apply(self, operator: str, *operands: Value | Array | list[int], **attributes: float | Sequence[int]) -> Value:
        """One of ONNX's operators, with one output."""
        names = [operand if isinstance(operand, str) else self.constant(operand) for operand in operands]
        output = self._new_name()
        node = [*(_field(1, name) for name in names), _field(2, output), _field(4, operator)]
        node += [_field(7, _OWN_DOMAIN)] if operator in _OWN_OPERATORS else []
        node += [_field(5, _attribute(name, value)) for name, value in attributes.items()]
        self._fields.append(_field(1, b"".join(node)))
        return output

    def linear(self, rows: Value, weight: Array, bias: Array) -> Value:
        """For [rows, features]. `weight` is [outputs, inputs], as torch has it."""
        return self.apply("Gemm", rows, weight, bias, transB=1)

    def quantised_linear(self, rows: Value, weight: Array, bias: Array) -> Value:
        """As `linear`, in 8 bits. Each row and each output has a scale of its own."""
        integers, scales = _rounded(weight)
        if rows not in self._scaled:
            sizes = self._sizes(rows)
            self._scaled[rows] = (self.apply("Div", rows, sizes), sizes)
        scaled, sizes = self._scaled[rows]
        product = self.apply("DynamicQuantizeMatMul", scaled, integers.T, scales)
        return self.apply("Add", self.apply("Mul", product, sizes), bias)

    def even_linear(self, rows: Value, weight: Array, bias: Array) -> Value:
        """As `quantised_linear`, with one scale for all rows. That is faster, and suits rows that were normalised."""
        integers, scales = _rounded(weight)
        return self.apply("DynamicQuantizeMatMul", rows, integers.T, scales, np.zeros(len(scales), np.int8), bias)

    def rowwise_linear(self, rows: Value, weight: Array, bias: Array, least: float | None = None) -> Value:
        """As `quantised_linear`, but a row's result is the same among any other rows.

        Values that are known to be at least `least` get all the 8 bits for their one side.
        """
        integers, scales = _rounded(weight)
        step, zero = (_BYTE_STEP, _ZERO_BYTE) if least is None else (np.array(1 / 255), np.array(0, np.uint8))
        if least is not None:
            rows = self.apply("Sub", rows, np.array(least))
            bias = bias + least * scales * integers.sum(1)
        if rows not in self._bytes:
            sizes = self._sizes(rows)
            self._bytes[rows] = (self.apply("QuantizeLinear", self.apply("Div", rows, sizes), step, zero), sizes)
        rounded, sizes = self._bytes[rows]
        product = self.apply("Mul", self.apply("MatMulIntegerToFloat", rounded, integers.T, step, scales, zero), sizes)
        return self.apply("Add", product, bias) if bias.any() else product

    def _sizes(self, rows: Value) -> Value:
        return self.apply("Add", self.apply("ReduceMax", self.apply("Abs", rows), [1]), np.array(_TINY))

    def to_bytes(self, rows: Value) -> Value:
        """For `byte_linear`. Values beyond -1 and 1 are cut off."""
        return self.apply("QuantizeLinear", rows, _BYTE_STEP, _ZERO_BYTE)

    def byte_linear(self, rows: Value, weight: Array, bias: Array) -> Value:
        integers, scales = _rounded(weight)
        zeros = np.zeros(len(scales), np.int8)
        return self.apply("MatMulIntegerToFloat", rows, integers.T, _BYTE_STEP, scales, _ZERO_BYTE, zeros, bias)

    def session(self, *outputs: Value) -> Session:
        fields = [*self._fields, _field(2, "stressasr"), *(_field(12, _value_info(name)) for name in outputs)]
        opsets = _field(8, _field(2, _OPSET)) + _field(8, _field(1, _OWN_DOMAIN) + _field(2, 1))
        head = _field(1, _IR_VERSION) + opsets + _length_prefix(7, sum(map(len, fields)))
        return Session(b"".join([head, *fields]), self._inputs)

    def constant(self, values: Array | list[int]) -> Value:
        array = np.array(values, np.int64) if isinstance(values, list) else np.asarray(values, order="C")
        if array.dtype.kind == "f":
            array = array.astype(np.float32, copy=False)
        name = self._new_name()
        head = b"".join(_field(1, size) for size in array.shape)
        head += _field(2, _ELEMENT_TYPES[array.dtype]) + _field(8, name) + _length_prefix(9, array.nbytes)
        self._fields += [_length_prefix(5, len(head) + array.nbytes) + head, array.tobytes()]
        return name

    def _new_name(self) -> Value:
        self._count += 1
        return f"v{self._count}"


def _rounded(weight: Array) -> tuple[Array, Array]:
    """int8 [outputs, inputs], and each output's scale."""
    scales = np.empty(len(weight), np.float32)
    integers = np.empty(weight.shape, np.int8)
    for first in range(0, len(weight), _OUTPUTS_AT_ONCE):
        outputs = slice(first, first + _OUTPUTS_AT_ONCE)
        block = weight[outputs].astype(np.float32)
        scales[outputs] = (np.abs(block).max(1) + _TINY) / _LARGEST_WEIGHT
        integers[outputs] = np.rint(block / scales[outputs, None])
    return integers, scales


def _value_info(name: Value, shape: bytes = b"") -> bytes:
    tensor_type = _field(1, _ELEMENT_TYPES[np.dtype(np.float32)]) + shape
    return _field(1, name) + _field(2, _field(1, tensor_type))


def _attribute(name: str, value: float | Sequence[int]) -> bytes:
    if isinstance(value, int):
        return _field(1, name) + _field(3, value) + _field(20, _INT)
    if isinstance(value, float):
        return _field(1, name) + _varint(2 << 3 | 5) + struct.pack("<f", value) + _field(20, _FLOAT)
    return _field(1, name) + b"".join(_field(8, item) for item in value) + _field(20, _INTS)


def _field(number: int, value: int | str | bytes) -> bytes:
    """A field of a protocol buffer, by its number in onnx.proto."""
    if isinstance(value, int):
        return _varint(number << 3) + _varint(value)
    content = value.encode() if isinstance(value, str) else value
    return _length_prefix(number, len(content)) + content


def _length_prefix(number: int, length: int) -> bytes:
    return _varint(number << 3 | 2) + _varint(length)


def _varint(value: int) -> bytes:
    value %= 1 << 64
    digits = bytearray()
    while value > 0x7F:
        digits.append(value & 0x7F | 0x80)
        value >>= 7
    digits.append(value)
    return bytes(digits)


@cache
def _runtime() -> Any:
    """With one pool of memory for all sessions, since they run in turn."""
    import onnxruntime

    onnxruntime.set_default_logger_severity(_ERRORS_ONLY)
    onnxruntime.disable_telemetry_events()  # for a program that imported it before us
    arena = onnxruntime.OrtAllocatorType.ORT_ARENA_ALLOCATOR
    memory = onnxruntime.OrtMemoryInfo("Cpu", arena, 0, onnxruntime.OrtMemType.DEFAULT)
    with suppress(RuntimeError):  # older versions refuse if the user's program has a pool, which then serves us too
        onnxruntime.create_and_register_allocator(memory, None)
    return onnxruntime


def _options() -> Any:
    options = _runtime().SessionOptions()
    options.log_severity_level = _ERRORS_ONLY
    options.intra_op_num_threads = thread_count()
    options.enable_mem_pattern = False  # it would keep a plan for every length of audio
    options.add_session_config_entry("session.use_env_allocators", "1")
    options.add_session_config_entry("session.intra_op.allow_spinning", "0")
    return options


def thread_count() -> int:
    """As OMP_NUM_THREADS says, or else the cores that this process may use."""
    chosen = os.environ.get("OMP_NUM_THREADS", "")
    return int(chosen) if chosen.isdecimal() and int(chosen) else min(len(os.sched_getaffinity(0)), 8)
