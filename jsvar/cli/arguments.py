"""The command line's options. The library checks their values, and holds most defaults."""

import argparse
import csv
from collections.abc import Callable
from typing import Any, NoReturn

import jsvar
from jsvar.cli import console
from jsvar.errors import InputError

_EXAMPLES = """examples:
  jsvar demo
  jsvar read oil.csv
  jsvar fit oil.csv --lags 24 --method hckml --draws 1000 --out oil
  jsvar fit fred.csv --columns GDPC1,CPIAUCSL,FEDFUNDS --transform GDPC1=dlog400,CPIAUCSL=dlog400
  jsvar fit GDPC1.csv UNRATE.csv FEDFUNDS.csv --aggregate mean

A list is separated by commas or by spaces. `jsvar fit --help` shows every option."""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see {self.prog} --help)")

    def _print_message(self, message: str, file: Any = None) -> None:
        console.show(message)


class _List(argparse.Action):
    """`a,b,c` or `a b c`. Names that hold commas can be given in the second way."""

    def __call__(self, parser: Any, namespace: Any, values: Any, option: Any = None) -> None:
        if len(values) == 1:
            values = next(csv.reader([values[0].replace("\n", " ")], skipinitialspace=True))
        earlier = getattr(namespace, self.dest) or []
        setattr(namespace, self.dest, earlier + [value for value in values if value])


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
    groups = {"data": _data, "model": _model, "method": _method, "labels": _labels}
    groups |= {"bootstrap": _bootstrap, "responses": _responses, "tests": _tests}
    for title, fill in groups.items():
        fill(fit.add_argument_group(title).add_argument)
    _output(fit.add_argument_group("output").add_argument, "jsvar-results")
    return top


def given(options: argparse.Namespace, *names: str) -> dict[str, Any]:
    """The options that the user set, so that the others keep the library's defaults."""
    return {name: value for name in names if (value := getattr(options, name, None)) is not None}


Add = Callable[..., Any]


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


def _model(add: Add) -> None:
    lags = lambda word: word.lower() if word.isalpha() else _count(0)["type"](word)
    add("--lags", type=lags, default=4, help="a number, or aic, bic or hq (default: 4)")
    add("--max-lags", **_count(0), help="the longest order that a criterion considers")
    add("--trend", default="c", choices=["n", "c", "ct", "ctt"], help="default: c, a constant")
    add("--dof-adjust", action="store_true", help="divide the covariance by T less the regressors")


def _method(add: Add) -> None:
    add(
        "--method",
        default="hckml",
        help="hckml (default), kml, ml, pml, tsvd, gmm, fastica, jade, hosvd, cholesky, "
        "variance-regimes, smooth-transition, garch-ml, distance-covariance or cramer-von-mises",
    )
    add("--variance-bandwidth", type=float, metavar="PERIODS", help="for hckml")
    add(
        "--density",
        **_names("DENSITY"),
        help="for likelihoods, one or one per shock: t, skewed-t, mixture, secant or subgaussian, "
        "with any parameters after colons, as in t:5",
    )
    add(
        "--regimes",
        **_names("DATE"),
        help="for variance-regimes: the dates at which they end",
    )
    add("--regimes-by", metavar="COLUMN", help="for variance-regimes: a column of labels")
    add("--transition", metavar="COLUMN", help="for smooth-transition, in place of time")
    add("--stage", choices=["two-step", "three-step", "joint"], help="for ml")
    add("--rank", **_count(1), help="for tsvd, hosvd and gmm: the number of shocks to identify")
    add("--starts", **_count(1), help="starting points of the search")
    add("--option", **_names("NAME=VALUE"), help="any other option of the method, as in skewness=0")
    add(
        "--complete",
        **_names(nargs="*"),
        help="after --rank, add the other shocks recursively, in this order of the variables",
    )


def _labels(add: Add) -> None:
    add(
        "--signs",
        action="append",
        metavar="SHOCK:SIGNS",
        help="name the shock with these signs, as in policy:rate=+,output=- (one use per shock)",
    )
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
    add("--fixed-design", action="store_const", const=True, help="keep the observed regressors")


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
    add("--robust", action="store_true", help="add bands that hold for nearly Gaussian shocks")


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


def _output(add: Add, folder: str) -> None:
    add("--out", default=folder, metavar="DIR", help=f"default: {folder}")
    add("--json", action="store_true", help="print one JSON object in place of the summary")
    add("--no-cache", action="store_true", help="neither use nor keep compiled code")
