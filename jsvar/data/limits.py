"""Limits on size, far above real use, so that a slip is refused before it fills the memory."""

from jsvar.errors import InputError

MAX_FILE_BYTES = 500 * 2**20
MAX_FILE_COLUMNS = 20_000
MAX_CELLS = 100_000_000
MAX_ROWS = 10_000_000
MAX_VARIABLES = 200
MAX_LAGS = 1_000
MAX_REGRESSOR_BYTES = 8 * 2**30
MAX_DRAWS = 100_000_000
MAX_DRAW_BYTES = 16 * 2**30

_FLOAT_BYTES = 8


def check_file(name: str, size: int) -> None:
    """Refuse a file of `size` bytes before any of it is read."""
    _check_bytes(
        f"{name} holds", size, MAX_FILE_BYTES, "file size", "Save only the series you need."
    )


def check_table(rows: int, columns: int) -> None:
    """Refuse a table, which may hold many more series than a model will use."""
    _check_count(rows, MAX_ROWS, "rows")
    _check_count(columns, MAX_FILE_COLUMNS, "columns in a file")


def check_cells(dates: int, series: int) -> None:
    """Refuse to widen a long file whose series share so few dates that the table would be huge."""
    _check_count(int(dates) * int(series), MAX_CELLS, "cells")


def check_model(rows: int, variables: int, lags: int) -> None:
    """Refuse a VAR that is too large in any direction, or in all of them together."""
    _check_count(rows, MAX_ROWS, "rows")
    _check_count(variables, MAX_VARIABLES, "variables")
    _check_count(lags, MAX_LAGS, "lags")
    _check_bytes(
        f"The regressors of {rows:,} rows, {variables:,} variables and {lags:,} lags need",
        int(rows) * int(variables) * (int(lags) + 1) * _FLOAT_BYTES,
        MAX_REGRESSOR_BYTES,
        "memory for regressors",
        "Use fewer rows, variables or lags.",
    )


def check_draws(draws: int, numbers_per_draw: int) -> None:
    """Refuse draws whose results could not all be kept in memory."""
    _check_count(draws, MAX_DRAWS, "draws")
    _check_bytes(
        f"{draws:,} draws of {numbers_per_draw:,} numbers each need",
        int(draws) * int(numbers_per_draw) * _FLOAT_BYTES,
        MAX_DRAW_BYTES,
        "memory for draws",
        "Use fewer draws or a shorter horizon.",
    )


def _check_count(count: int, limit: int, what: str) -> None:
    if count > limit:
        raise InputError(f"{count:,} {what} are more than the limit of {limit:,} {what}.")


def _check_bytes(subject: str, size: int, limit: int, what: str, advice: str) -> None:
    if size > limit:
        raise InputError(
            f"{subject} {_size(size)}, more than the limit of {_size(limit)} on {what}. {advice}"
        )


def _size(size: int) -> str:
    return f"{size / 2**30:,.1f} GiB" if size >= 2**30 else f"{size / 2**20:,.0f} MiB"
