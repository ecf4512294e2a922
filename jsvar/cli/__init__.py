"""The `jsvar` command. Nothing slow is imported until the arguments and the folder are checked."""

import shlex
import sys
from collections.abc import Sequence
from pathlib import Path

from jsvar.cli import agreement, console, startup
from jsvar.cli.arguments import parser
from jsvar.data.notices import on_command_line
from jsvar.errors import InputError
from jsvar.reporting import folder


def main(argv: Sequence[str] | None = None) -> int:
    """Returns the exit status: 0, or 2 for bad input. Ctrl-C ends the process with 130."""
    try:
        with console.interruptible(), on_command_line():
            _run(sys.argv[1:] if argv is None else list(argv), own_process=argv is None)
    except InputError as error:
        console.tell(f"jsvar: error: {error}")
        return 2
    except MemoryError:
        console.tell("jsvar: error: out of memory. Use fewer draws, lags or variables.")
        return 2
    return 0


def _run(words: list[str], own_process: bool) -> None:
    if not words:
        console.show(parser().format_help())
        return
    options = parser().parse_args(words)
    if options.command == "read":
        from jsvar.cli import reading

        reading.show(options)
        return
    if options.command == "fit":
        agreement.settle(options)
    out = Path(options.out).expanduser()
    for source in [*getattr(options, "files", ()), getattr(options, "instrument_file", None)]:
        folder.check(out, Path(source).expanduser() if source else None)
    cache = startup.prepare_process(not options.no_cache) if own_process else None

    from jsvar.cli import commands
    from jsvar.reporting.files import contents

    with console.relayed_warnings() as (ours, others):
        command = commands.demo if options.command == "demo" else commands.fit
        results = command(options, shlex.join(["jsvar", *words]))
        results.warnings = ours
        files = contents(results)
    startup.mend(cache, others)
    with console.uninterrupted():
        folder.publish(out, files)
    console.show(files[folder.RECORD if options.json else folder.SUMMARY].decode())
    console.tell(f"\nThe results are in {out}. Open {out / folder.PAGE} to see them.")
