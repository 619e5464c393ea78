"""Power spectra and autocorrelations of many frames.

numpy 1 transforms one row at a time in double precision. Here 16 frames share each vector instruction, and a real
frame of N samples is one complex transform of N / 2.
"""

from functools import cache
from typing import Any

import numpy as np

from stressasr.common.jit import jit
from stressasr.common.simd import add, load, multiply, splat, store, subtract
from stressasr.common.storage import Array

_LANES = 16  # frames that are transformed together


def power_spectra(samples: Array, hop: int, taper: Array, size: int) -> Array:
    """float32 [frames, size // 2 + 1].

    A frame begins every `hop` float32 samples. It loses its mean, is tapered, and is padded to `size`, a power of two.
    """
    power = np.empty(((len(samples) - len(taper)) // hop + 1, size // 2 + 1), np.float32)
    _transform_frames(samples, hop, taper, *_tables(size), power, np.empty(0, np.float32))
    return power


def autocorrelations(samples: Array, hop: int, taper: Array, size: int, lags: int) -> tuple[Array, Array]:
    """Of the same frames: float32 [frames, lags], circular and times `size`; and the peaks of their middle thirds."""
    found = np.empty(((len(samples) - len(taper)) // hop + 1, lags), np.float32)
    peaks = np.empty(len(found), np.float32)
    _transform_frames(samples, hop, taper, *_tables(size), found, peaks)
    return found, peaks


@cache
def _tables(size: int) -> tuple[Array, Array, Array]:
    """The real and imaginary parts of the roots of unity, and the bit-reversed order of `size // 2` points."""
    roots = np.exp(-2j * np.pi * np.arange(size // 2 + 1) / size)
    order = np.zeros(1, np.int64)
    while len(order) < size // 2:
        order = np.concatenate([2 * order, 2 * order + 1])
    return roots.real.astype(np.float32), roots.imag.astype(np.float32), order


@jit(nogil=True, error_model="numpy")
def _transform_frames(
    samples: Array, hop: int, taper: Array, cosines: Array, sines: Array, order: Array, found: Array, peaks: Array
) -> None:
    """With `peaks` it transforms twice. The power spectrum is real and even, so that gives the autocorrelation."""
    size = 2 * len(order)
    signal = np.empty((size, _LANES), np.float32)
    real = np.empty((size // 2 + 1, _LANES), np.float32)
    imaginary = np.empty_like(real)
    work = np.empty((2, size // 2, _LANES), np.float32)
    largest = np.empty(_LANES, np.float32)
    for first in range(0, len(found), _LANES):
        lanes = min(_LANES, len(found) - first)
        signal[:] = 0
        for lane in range(lanes):
            frame = samples[(first + lane) * hop :]
            for sample in range(len(taper)):
                signal[sample, lane] = frame[sample]
        _centre_and_taper(signal, taper)
        if len(peaks):
            largest[:] = 0
            for sample in range(len(taper) // 3, 2 * len(taper) // 3):
                for lane in range(_LANES):
                    largest[lane] = max(largest[lane], abs(signal[sample, lane]))
            for lane in range(lanes):
                peaks[first + lane] = largest[lane]
        _real_transform(signal, cosines, sines, order, work, real, imaginary)
        for index in range(len(real)):
            for lane in range(_LANES):
                real[index, lane] = real[index, lane] ** 2 + imaginary[index, lane] ** 2
        if len(peaks):
            for index in range(size):
                for lane in range(_LANES):
                    signal[index, lane] = real[min(index, size - index), lane]
            _real_transform(signal, cosines, sines, order, work, real, imaginary)
        for lane in range(lanes):
            for index in range(found.shape[1]):
                found[first + lane, index] = real[index, lane]


@jit(inline="always")
def _centre_and_taper(signal: Array, taper: Array) -> None:
    """The first sample is taken off first, so that a constant signal becomes exactly zero."""
    offset = load(signal, 0, _LANES)
    total = splat(0.0, _LANES)
    for sample in range(len(taper)):
        total = add(total, subtract(load(signal, sample * _LANES, _LANES), offset))
    mean = add(offset, multiply(total, splat(1 / len(taper), _LANES)))
    for sample in range(len(taper)):
        centred = subtract(load(signal, sample * _LANES, _LANES), mean)
        store(signal, sample * _LANES, multiply(centred, splat(taper[sample], _LANES)))


@jit(inline="always")
def _real_transform(
    signal: Array, cosines: Array, sines: Array, order: Array, work: Array, real: Array, imaginary: Array
) -> None:
    """Even samples are the real part of a complex signal, and odd ones its imaginary part. Arrays end in the lanes."""
    half = len(order)
    parts = half * _LANES  # from a real part in `work` to its imaginary part
    for index in range(half):
        store(work, order[index] * _LANES, load(signal, 2 * index * _LANES, _LANES))
        store(work, parts + order[index] * _LANES, load(signal, (2 * index + 1) * _LANES, _LANES))
    _butterflies(work, half, cosines, sines)
    one_half = splat(0.5, _LANES)
    for index in range(half + 1):
        own = index % half * _LANES
        mirrored = (half - index) % half * _LANES
        even_real = add(load(work, own, _LANES), load(work, mirrored, _LANES))
        even_imaginary = subtract(load(work, parts + own, _LANES), load(work, parts + mirrored, _LANES))
        odd_real = add(load(work, parts + own, _LANES), load(work, parts + mirrored, _LANES))
        odd_imaginary = subtract(load(work, mirrored, _LANES), load(work, own, _LANES))
        turned_real, turned_imaginary = _turn(odd_real, odd_imaginary, cosines[index], sines[index])
        store(real, index * _LANES, multiply(one_half, add(even_real, turned_real)))
        store(imaginary, index * _LANES, multiply(one_half, add(even_imaginary, turned_imaginary)))


@jit(inline="always")
def _butterflies(work: Array, points: int, cosines: Array, sines: Array) -> None:
    """Cooley and Tukey's (1965) transform, in place, of points in bit-reversed order."""
    parts = points * _LANES
    span = 1
    while span < points:
        for start in range(0, points, 2 * span):
            for step in range(span):
                low = (start + step) * _LANES
                high = low + span * _LANES
                root = step * (points // span)
                real, imaginary = _turn(
                    load(work, high, _LANES), load(work, parts + high, _LANES), cosines[root], sines[root]
                )
                low_real = load(work, low, _LANES)
                low_imaginary = load(work, parts + low, _LANES)
                store(work, low, add(low_real, real))
                store(work, high, subtract(low_real, real))
                store(work, parts + low, add(low_imaginary, imaginary))
                store(work, parts + high, subtract(low_imaginary, imaginary))
        span *= 2


@jit(inline="always")
def _turn(real: Any, imaginary: Any, cosine: float, sine: float) -> tuple[Any, Any]:
    """Complex vectors times one root of unity."""
    cosines = splat(cosine, _LANES)
    sines = splat(sine, _LANES)
    return subtract(multiply(cosines, real), multiply(sines, imaginary)), add(
        multiply(cosines, imaginary), multiply(sines, real)
    )
