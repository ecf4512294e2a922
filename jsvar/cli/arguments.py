"""The command line's options. The library checks their values, and holds most defaults."""

import argparse
import csv
from collections.abc import Callable
from typing import Any, NoReturn

import jsvar
from jsvar.cli import console
from jsvar.errors import InputError
from jsvar.reporting.folder import FORMATS

_EXAMPLES = """examples:
  jsvar demo
  jsvar read oil.csv
  jsvar fit oil.csv --lags 24 --method hckml --draws 1000 --out oil
  jsvar fit fred.csv --columns GDPC1,CPIAUCSL,FEDFUNDS --transform GDPC1=dlog400,CPIAUCSL=dlog400
  jsvar fit GDPC1.csv UNRATE.csv FEDFUNDS.csv --aggregate mean
  jsvar fit us.csv --exclude 2020Q2..2020Q3 --compare ml,pml --figures pdf
  jsvar fit monetary.csv --lags 12 --instrument surprise --robust

A list is separated by commas or by spaces. `jsvar fit --help` shows every option."""
# Equal to "hckml" but an object of its own, so that `is` tells whether --method was given.
DEFAULT_METHOD: str = type("str", (str,), {})("hckml")


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see {self.prog} --help)")

    def _print_message(self, message: str, file: Any = None) -> None:
        console.show(message)


class _List(argparse.Action):
    """`a,b,c` or `a b c`. Names that hold commas can be given in the second way.

    `const` may be a function that converts each.
    """

    def __call__(self, parser: Any, namespace: Any, values: Any, option: Any = None) -> None:
        if len(values) == 1:
            values = next(csv.reader([values[0].replace("\n", " ")], skipinitialspace=True))
        earlier = getattr(namespace, self.dest) or []
        try:
            items = [(self.const or str)(value) for value in values if value]
        except argparse.ArgumentTypeError as error:
            raise argparse.ArgumentError(self, str(error)) from None
        setattr(namespace, self.dest, earlier + items)


def parser() -> argparse.ArgumentParser:
    style: dict[str, Any] = {"allow_abbrev": False}
    top = _Parser(
        prog="jsvar",
        description="Structural VARs identified by non-Gaussianity.",
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        **style,
    )
    top.add_argument("--version", action="version", version=f"jsvar {jsvar.__version__}")
    commands = top.add_subparsers(dest="command", required=True, metavar="COMMAND")
    about = "shocks and responses in bundled US quarterly data"
    demo = commands.add_parser("demo", help=about, description=f"Find {about}.", **style)
    _draws(demo.add_argument)
    _output(demo.add_argument, "jsvar-demo")
    about = "what is understood of data files: layout, dates, series and what is left out"
    read = commands.add_parser(
        "read",
        help=about,
        description=f"Show {about}.",
        usage="jsvar read FILE... [options]",
        **style,
    )
    _files(read.add_argument)
    _data(read.add_argument_group("data").add_argument)
    about = "a data file's shocks, responses, tests and report"
    fit = commands.add_parser(
        "fit",
        help=about,
        description=f"Make {about}.",
        usage="jsvar fit FILE... [options]",
        **style,
    )
    _files(fit.add_argument)
    groups = {"data": _data, "model": _model, "method": _method}
    groups |= {"changing variances": _variances, "instruments, zeros and signs": _restrictions}
    groups |= {"labels": _labels, "bootstrap": _bootstrap, "responses": _responses}
    groups |= {"tests": _tests, "figures and tables": _figures}
    for title, fill in groups.items():
        fill(fit.add_argument_group(title).add_argument)
    _output(fit.add_argument_group("output").add_argument, "jsvar-results")
    return top


def given(options: argparse.Namespace, *names: str) -> dict[str, Any]:
    """The options that the user set, so that the others keep the library's defaults."""
    return {name: value for name in names if (value := getattr(options, name, None)) is not None}


Add = Callable[..., Any]
# A switch that is None when absent, like every other option without a default.
_SWITCH = {"action": "store_const", "const": True}


def _names(metavar: str = "NAME", nargs: str = "+") -> dict[str, Any]:
    return {"action": _List, "nargs": nargs, "metavar": metavar}


def _count(least: int) -> dict[str, Any]:
    def count(word: str) -> int:
        if not (word.isascii() and word.isdigit() and least <= int(word) < 2**63):
            raise argparse.ArgumentTypeError(f"expected a whole number from {least}, got {word!r}")
        return int(word)

    return {"type": count, "metavar": "N"}


def _files(add: Add) -> None:
    about = "text, Excel, Stata, MATLAB, Parquet or JMulTi; several are joined by date"
    add("files", nargs="+", metavar="FILE", help=about)


def _data(add: Add) -> None:
    add("--columns", **_names(), help="the series, in order (default: all)")
    add("--exog", **_names(), help="columns to use as exogenous regressors")
    add("--start", metavar="DATE", help="first date of the data, presample included")
    add("--end", metavar="DATE", help="last date")
    add(
        "--transform",
        **_names("[NAME=]HOW"),
        help="level, log, log100, diff, dlog, dlog100, dlog400 or dlog1200; without NAME, for all",
    )
    add(
        "--frequency",
        help="daily, weekly, monthly, quarterly, semiannual or annual "
        "(default: a file's finest, and of several files the coarsest)",
    )
    add(
        "--aggregate",
        **_names("[NAME=]HOW"),
        help="mean, last or sum, to bring finer series to that frequency; without NAME, for all",
    )
    add("--common-days", action="store_true", help="drop the days that any daily series lacks")
    add("--sheet", help="name or position (from 0) of a sheet, or of a MATLAB matrix or struct")
    add("--layout", help="columns, rows, long or year-grid (default: found)")
    add("--dates", metavar="NAME", help="the date column (default: found)")
    add("--no-dates", action="store_true", help="read the rows as undated")
    add("--dayfirst", action="store_const", const=True, help="01/02/2020 is in February")
    add("--monthfirst", action="store_const", const=False, dest="dayfirst", help="it is in January")
    add("--decimal", metavar="MARK", help="the decimal mark, '.' or ','")
    add("--delimiter", metavar="MARK", help="one character, 'tab' or 'space'")
    add("--encoding", help="that of a text file, if neither Unicode nor Windows-1252")
    add("--header-line", **_count(0), help="the line with the names; 0 if there is none")
    add("--missing", **_names("MARK"), help="more marks for missing values, as in --missing=-999")


def _lags(word: str) -> str | int | list[int]:
    if word.isalpha():
        return word.lower()
    if "," in word:
        return [_count(1)["type"](lag.strip()) for lag in word.split(",") if lag]
    return _count(0)["type"](word)


def _model(add: Add) -> None:
    about = "a number; a list such as 1,2,12; or aic, bic or hq (default: 4)"
    add("--lags", type=_lags, default=4, help=about)
    add("--max-lags", **_count(0), help="the longest order that a criterion considers")
    add("--trend", default="c", choices=["n", "c", "ct", "ctt"], help="default: c, a constant")
    add("--dof-adjust", action="store_true", help="divide the covariance by T less the regressors")
    add("--exclude", **_names("DATE"), help="dates to leave out, or spans such as 2020-03..2020-08")
    add("--dummies", **_names("DATE"), help="a regressor for each of these dates or spans")
    about = "dummies for the quarter, month or weekday; or for a cycle of N rows"
    add("--seasonal", **_count(2), nargs="?", const=True, help=about)


def _method(add: Add) -> None:
    add(
        "--method",
        default=DEFAULT_METHOD,
        help="hckml (default), kml, ml, pml, tsvd, gmm, fastica, jade, hosvd, cholesky, "
        "variance-regimes, smooth-transition, garch-ml, distance-covariance, cramer-von-mises, "
        "proxy, long-run, zeros or sign-restricted",
    )
    about = "other methods, or saved .jsvar files, to match and compare with"
    add("--compare", **_names("METHOD"), help=about)
    add("--variance-bandwidth", type=float, metavar="PERIODS", help="for hckml")
    add(
        "--density",
        **_names("DENSITY"),
        help="for likelihoods, one or one per shock: t, skewed-t, mixture, secant or subgaussian, "
        "with any parameters after colons, as in t:5",
    )
    add("--stage", choices=["two-step", "three-step", "joint"], help="for ml")
    add("--rank", **_count(1), help="for tsvd, hosvd and gmm: the number of shocks to identify")
    add("--pit", **_SWITCH, help="for distance-covariance: use the shocks' ranks")
    add("--starts", **_count(1), help="starting points of the search")
    add("--option", **_names("NAME=VALUE"), help="any other option of the method, as in skewness=0")
    add(
        "--complete",
        **_names(nargs="*"),
        help="after --rank or --instrument, add the other shocks recursively, in this order",
    )


def _variances(add: Add) -> None:
    add("--regimes", **_names("DATE"), help="for variance-regimes: the dates at which they end")
    add("--regimes-by", metavar="COLUMN", help="for variance-regimes: a column that numbers them")
    add("--transition", metavar="COLUMN", help="for smooth-transition, in place of time")
    add("--transition-lag", **_count(0), help="take that column so many periods earlier")
    add("--location", help="the transition's middle: a date or a value (default: estimated)")
    add("--speed", type=float, help="the log of its speed (default: estimated)")


def _restrictions(add: Add) -> None:
    each = lambda metavar: {"action": "append", "metavar": metavar}
    add("--instrument", **_names("COLUMN"), help="for proxy: one column a shock; it may have gaps")
    add("--instrument-file", metavar="FILE", help="where the instruments are, if not with the data")
    add("--instrument-dates", metavar="FIRST..LAST", help="use the instruments only in this span")
    add("--first-stage", **_names(), help="each instrument's variable (default: the first ones)")
    about = "no effect on impact, as in shock2:output,prices (one use per shock)"
    add("--zeros", **each("SHOCK:NAMES"), help=about)
    add("--long-run-zeros", **each("SHOCK:NAMES"), help="no effect in the long run, likewise")
    about = "for sign-restricted: a shock's sign at a date, as in policy:1979-10=+"
    add("--narrative", **each("SHOCK:DATE=SIGN"), help=about)
    about = "for sign-restricted: bounds on a ratio of impacts, as in demand:output/price=0..0.1"
    add("--ratio", **each("SHOCK:A/B=LOW..HIGH"), help=about)
    add("--candidates", **_count(1), help="for sign-restricted: rotations (default: 100000)")


def _labels(add: Add) -> None:
    add(
        "--signs",
        action="append",
        metavar="SHOCK:SIGNS",
        help="name the shock with these signs, as in policy:rate=+,output=- (one use per shock); "
        "for sign-restricted, impose them",
    )
    add("--closest", **_SWITCH, help="if no shock has all the signs, take the closest")
    add("--sign-horizon", **_count(0), help="the signs hold from impact to this horizon")
    add("--label-by", **_names(), help="name shocks after the columns that they correlate with")
    add("--label-like", metavar="FIT", help="match the shocks to those of a saved fit")
    add("--order", **_names("SHOCK"), help="shocks to put first, by name or position (from 0)")
    add("--flip", **_names("SHOCK"), help="shocks whose sign to change, likewise")
    add("--names", **_names(), help="the shocks' names, after any ordering")


def _draws(add: Add) -> None:
    add("--draws", **_count(0), default=1000, help="default: 1000; 0 for the delta method")
    add("--seed", **_count(0), default=0, help="default: 0")


def _bootstrap(add: Add) -> None:
    _draws(add)
    add("--scheme", help="auto (default), block, iid, volatility, garch, wild or rademacher")
    add("--block-length", **_count(1), help="the periods in a block")
    add("--search", choices=["local", "global"], help="start at the estimate, or search again")
    add("--bias-correct", action=argparse.BooleanOptionalAction, help="bootstrap after bootstrap")
    add("--fixed-design", **_SWITCH, help="keep the observed regressors")


def _responses(add: Add) -> None:
    add("--horizon", **_count(0), default=20, help="default: 20")
    add("--cumulative", **_names(nargs="*"), help="cumulate these variables; alone, all of them")
    add(
        "--scale",
        action="append",
        metavar="SHOCK[:NAME]=SIZE",
        help="multiply a shock, or make it move a variable by SIZE, as in policy:rate=0.25",
    )
    add("--levels", **_names("LEVEL"), help="of the bands (default: 0.68,0.95)")
    add("--band", choices=["percentile", "hall", "sup-t"], help="the kind of band")
    about = "add bands that hold for nearly Gaussian shocks, or for a weak instrument"
    add("--robust", action="store_true", help=about)
    about = "add each shock's contributions, with bands, in this span or in the whole sample"
    add("--history", nargs="?", const="..", metavar="FIRST..LAST", help=about)
    add("--no-earlier-shocks", **_SWITCH, help="count only the shocks within that span")


def _tests(add: Add) -> None:
    add(
        "--break",
        "--break-date",
        dest="breaks",
        **_names("DATE"),
        help="test for a change in transmission after each date",
    )
    add("--break-shock", metavar="SHOCK", help="lead with this shock's test, not the rotation's")
    add("--break-slopes", choices=["common", "separate"], help="one VAR, or one for each regime")
    add("--rank-test", action="store_true", help="test how many shocks are non-Gaussian")
    add("--influence", **_SWITCH, help="show how far each date turns each shock")
    add("--volatility-test", **_SWITCH, help="test whether changing variances identify each shock")
    add("--chow", metavar="DATE", help="test for a change in the reduced form after this date")
    about = "test that each of these instruments is correlated with one shock only"
    add("--instrument-test", **_names("COLUMN"), help=about)
    about = "test whether some shock has these signs, written as for --signs"
    add("--sign-test", action="append", metavar="SHOCK:SIGNS", help=about)


def _format(word: str) -> str:
    if word.lower() not in FORMATS:
        raise argparse.ArgumentTypeError(f"expected {' or '.join(FORMATS)}, got {word!r}")
    return word.lower()


def _figures(add: Add) -> None:
    about = "also write every figure as pdf, svg or png"
    add("--figures", **_names("FORMAT"), const=_format, help=about)
    about = "write LaTeX tables of the responses and variance shares at these horizons"
    add("--tables", **_names("N"), const=_count(0)["type"], help=about)
    add("--plot-shocks", **_names("SHOCK"), help="show only the responses to these shocks")
    add("--plot-variables", **_names(), help="show only these variables")
    about = "what to call variables and shocks, as in 'GDPC1=Real GDP'"
    add("--display-names", **_names("NAME=TEXT"), help=about)
    add("--units", **_names("NAME=UNIT"), help="the variables' units, as in GDPC1=percent")
    add("--greyscale", **_SWITCH, help="greys, dashes and hatching in place of colours")
    add("--figure-width", type=float, metavar="INCHES", help="the lettering keeps its size")


def _output(add: Add, folder: str) -> None:
    add("--out", default=folder, metavar="DIR", help=f"default: {folder}")
    add("--json", action="store_true", help="print one JSON object in place of the summary")
    add("--no-cache", action="store_true", help="neither use nor keep compiled code")
