"""FFTs on the device that holds the array."""

from gpusar.backend.arrays import is_cuda
from gpusar.backend.threads import thread_count
from gpusar.model.samples import Array


def fft(array: Array, size: int | None = None, axis: int = -1, *, overwrite: bool = False) -> Array:
    return _transform("fft", array, size, axis, overwrite)


def ifft(
    array: Array, size: int | None = None, axis: int = -1, *, overwrite: bool = False, scaled: bool = True
) -> Array:
    """Not dividing by the size saves a GPU one pass."""
    return _transform("ifft", array, size, axis, overwrite, scaled)


def rfft(array: Array, size: int) -> Array:
    """The bins from 0 to size // 2 of real rows."""
    return fft(array, size)[..., : size // 2 + 1] if is_cuda(array) else _transform("rfft", array, size, -1, False)


def _transform(name: str, array: Array, size: int | None, axis: int, overwrite: bool, scaled: bool = True) -> Array:
    if is_cuda(array):
        from gpusar.backend.cuda.fft import transform

        return transform(array, size, axis, inverse=name == "ifft", overwrite=overwrite, scaled=scaled)
    import scipy.fft

    workers = thread_count() if array.size > 1 << 18 else 1
    return getattr(scipy.fft, name)(array, size, axis, None if scaled else "forward", overwrite, workers)


def convolved(values: Array, response: Array) -> Array:
    """Two real arrays, circularly, on the shape of `response`."""
    if is_cuda(values):
        from gpusar.backend.cuda import fft

        return fft.convolved(values, response)
    from scipy.fft import irfft2, rfft2

    return irfft2(rfft2(values, response.shape) * rfft2(response), response.shape)
