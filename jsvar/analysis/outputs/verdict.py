"""The result of a test."""

from dataclasses import dataclass

import pandas as pd

from jsvar.display.tables import to_latex


@dataclass(frozen=True, repr=False)
class Test:
    """A statistic, with its degrees of freedom and p-value under the hypothesis `null`."""

    __test__ = False

    name: str
    null: str
    statistic: float
    df: int
    pvalue: float

    def to_frame(self) -> pd.DataFrame:
        row = {"test": self.name, "null": self.null, "statistic": self.statistic, "df": self.df}
        return pd.DataFrame([row | {"pvalue": self.pvalue}])

    def to_latex(self, digits: int = 3) -> str:
        """The row of `to_frame` as a booktabs tabular."""
        return to_latex(self.to_frame(), digits)

    def __repr__(self) -> str:
        pvalue = "< 0.0001" if self.pvalue < 1e-4 else f"= {self.pvalue:.4f}"
        return (
            f"{self.name}\nH0: {self.null}\n"
            f"statistic = {self.statistic:.3f}, df = {self.df}, p-value {pvalue}"
        )


def chi_squared(name: str, null: str, statistic: float, df: int) -> Test:
    from scipy.special import chdtrc

    pvalue = 1.0 if df == 0 else float(chdtrc(df, max(float(statistic), 0.0)))
    return Test(name, null, float(statistic), int(df), pvalue)
