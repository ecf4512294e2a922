"""Rows of the stacked results, as ranges and as bytes."""

import numpy as np

from jsvar.batch.tracing import Field


def allocate(fields: list[Field], count: int) -> list[np.ndarray]:
    return [np.empty((count, *field.shape), field.dtype) for field in fields]


def spans_of(mask: np.ndarray) -> list[range]:
    """The runs of true values."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return [range(start, stop) for start, stop in edges.reshape(-1, 2).tolist()]


def pack(results: list[np.ndarray], span: range) -> bytes:
    """The rows `span` of one array after another. JAX runs only on little-endian machines."""
    return b"".join(x[span.start : span.stop].tobytes() for x in results)


def unpack(payload: bytes, results: list[np.ndarray], span: range) -> None:
    """Undo `pack`, dropping rows beyond the end of `results`."""
    offset = 0
    for result in results:
        rows = result[span.start : span.stop]
        rows[...] = np.frombuffer(payload, rows.dtype, rows.size, offset).reshape(rows.shape)
        offset += len(span) * result[:1].nbytes
