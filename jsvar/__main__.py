"""`python -m jsvar` is the `jsvar` command."""

from jsvar.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
