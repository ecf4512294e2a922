"""Names for series that a file describes by several labels, such as country, item and unit."""

import re

import pandas as pd

# These tell series apart, but say less to a reader than the labels beside them.
_OPAQUE = re.compile(r"(series.?)?key|vector|vecteur|coord.*|dguid|uom_id|line|title.*", re.I)
# SDMX writes "US: United States" when asked for both code and label.
_CODE_AND_LABEL = r"^([A-Z0-9_]+): ?\S.*$"


def short_names(labels: pd.DataFrame) -> list[str]:
    """A name for each row, from as few of the columns that vary as tell the rows apart."""
    labels = _plainest_first(labels)
    count = lambda columns: len(labels[columns].drop_duplicates()) if columns else 1
    used: list[int] = []
    for j in labels.columns:
        used += [j] * (count([*used, j]) > count(used))
    for j in used[::-1]:
        if count(rest := [k for k in used if k != j]) == count(used):
            used = rest
    return [" ".join(filter(None, row)) for row in labels[used].to_numpy().tolist()]


def other_names(labels: pd.DataFrame, names: list[str]) -> dict[str, str]:
    """The labels that belong to one series alone, each with the name of that series."""
    owners: dict[str, set[str]] = {}
    for name, row in zip(names, labels.astype(str).to_numpy().tolist(), strict=True):
        for text in filter(None, row):
            owners.setdefault(" ".join(text.split()), set()).add(name)
    return {text: own.pop() for text, own in owners.items() if len(own) == 1}


def _plainest_first(labels: pd.DataFrame) -> pd.DataFrame:
    """The columns with the opaque ones last, and with codes alone where labels follow them."""
    order = sorted(
        range(labels.shape[1]),
        key=lambda j: bool(_OPAQUE.fullmatch(labels.columns[j].partition(":")[0])),
    )
    labels = labels.iloc[:, order].astype(str).set_axis(order, axis=1)
    for j in order:
        codes = labels[j].str.extract(_CODE_AND_LABEL)[0]
        if codes.notna().all() and codes.nunique() == labels[j].nunique():
            labels[j] = codes
    return labels
